//! The codec and the tables, without sockets: `cargo bench --features internals --bench parts`.
#![allow(missing_docs, reason = "criterion's macros make public functions")]

use std::hint::black_box;
use std::time::Duration;

use criterion::{BatchSize, Criterion, criterion_group, criterion_main};
use larder::internals::Bench;
use larder::wire::{Data, DataBuilder, Interest, InterestBuilder, Name};

/// The default store's.
const CAPACITY: u64 = 65_536;
const SEGMENTS: u64 = 20;
const MANY_ROUTES: u64 = 100_000;
const POLICIES: [&str; 8] = [
    "lru", "fifo", "random", "lfu", "lpf", "utility", "tinylfu", "adaptive",
];
/// The faces of the node, in the order of its settings.
const DOWNSTREAM: usize = 0;
const UPSTREAM: usize = 1;

/// An Interest and its Data.
struct Exchange {
    interest: Interest,
    data: Data,
}

impl Exchange {
    fn new(number: u64) -> Self {
        let object = number / SEGMENTS;
        let name: Name = format!("/video/{}/{object}", object % MANY_ROUTES)
            .parse()
            .unwrap();
        let name = name.with_segment(number % SEGMENTS);
        let data = DataBuilder::new(name.clone())
            .freshness(Duration::from_secs(60))
            .final_segment(SEGMENTS - 1);
        Self {
            interest: InterestBuilder::new(name).build(number as u32).unwrap(),
            data: data.build(&[0; 1024]).unwrap(),
        }
    }

    /// Returns the bytes that the node sends.
    fn pass_through(&self, node: &mut Bench) -> usize {
        node.receive(DOWNSTREAM, self.interest.as_bytes())
            + node.receive(UPSTREAM, self.data.as_bytes())
    }
}

fn codec(criterion: &mut Criterion) {
    let Exchange { interest, data } = Exchange::new(12_345);
    criterion.bench_function("decode an Interest", |run| {
        run.iter(|| Interest::decode(black_box(interest.as_bytes())))
    });
    criterion.bench_function("decode Data", |run| {
        run.iter(|| Data::decode(black_box(data.as_bytes())))
    });
    criterion.bench_function("encode and sign Data", |run| {
        run.iter(|| DataBuilder::new(data.name().to_name()).build(black_box(data.content())))
    });
}

fn tables(criterion: &mut Criterion) {
    for policy in POLICIES {
        let settings = format!("cache.replacement = '{policy}'");
        misses_and_hits(criterion, policy, node(&settings, 1));
    }
    misses_and_hits(criterion, "100,000 routes", node("", MANY_ROUTES));
}

fn node(settings: &str, routes: u64) -> Bench {
    let routes = (0..routes).map(|route| format!("/video/{route}"));
    let routes: Vec<_> = routes.chain(["/video".into()]).collect();
    let faces = format!("[[face]]\nremote = 'down'\n[[face]]\nremote = 'up'\nroutes = {routes:?}");
    Bench::new(&format!("{settings}\n{faces}"))
}

/// Fills the store, and returns the Interests that it can then answer.
fn fill(node: &mut Bench) -> Vec<Interest> {
    let mut interests = Vec::new();
    for exchange in (0..CAPACITY).map(Exchange::new) {
        exchange.pass_through(node);
        interests.push(exchange.interest);
    }
    interests
}

fn misses_and_hits(criterion: &mut Criterion, label: &str, mut node: Bench) {
    fill(&mut node);
    let mut new = (CAPACITY..).map(Exchange::new);
    criterion.bench_function(&format!("miss in a full store, {label}"), |run| {
        run.iter_batched_ref(
            || new.next().unwrap(),
            |exchange| exchange.pass_through(&mut node),
            BatchSize::NumIterations(64),
        );
    });
    let held = fill(&mut node);
    let mut held = held.iter().cycle();
    criterion.bench_function(&format!("hit, {label}"), |run| {
        run.iter(|| node.receive(DOWNSTREAM, held.next().unwrap().as_bytes()))
    });
}

fn brief() -> Criterion {
    Criterion::default()
        .warm_up_time(Duration::from_millis(300))
        .measurement_time(Duration::from_secs(1))
        .without_plots()
}

criterion_group! {
    name = parts;
    config = brief();
    targets = codec, tables
}
criterion_main!(parts);
