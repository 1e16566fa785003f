//! The codec and the tables, without sockets: `cargo bench --features internals --bench parts`.
#![allow(missing_docs, reason = "criterion's macros make public functions")]

use std::hint::black_box;
use std::time::Duration;

use criterion::{BatchSize, Criterion, criterion_group, criterion_main};
use larder::internals::Bench;
use larder::wire::{Data, DataBuilder, Interest, InterestBuilder, Name};

const CAPACITY: u64 = 65_536;

/// An Interest and its Data.
fn exchange(number: u64) -> (Interest, Data) {
    let name = format!("/video/{}/{}", number / 20 % 100_000, number / 20)
        .parse::<Name>()
        .unwrap()
        .with_segment(number % 20);
    let data = DataBuilder::new(name.clone())
        .freshness(Duration::from_secs(60))
        .final_segment(19)
        .build(&[0; 1024])
        .unwrap();
    (
        InterestBuilder::new(name).build(number as u32).unwrap(),
        data,
    )
}

fn codec(criterion: &mut Criterion) {
    let (interest, data) = exchange(12_345);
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
    let many_routes: Vec<_> = (0..100_000)
        .map(|route| format!("/video/{route}"))
        .collect();
    let policies = ["lru", "fifo", "random", "lfu", "lpf", "utility", "tinylfu"]
        .map(|policy| (policy, format!("cache.replacement = '{policy}'"), 1));
    for (label, settings, routes) in
        policies
            .into_iter()
            .chain([("100,000 routes", String::new(), many_routes.len())])
    {
        let routes = [&many_routes[..routes], &["/video".into()]].concat();
        let mut node = Bench::new(&format!(
            "{settings}\n[[face]]\nremote = 'down'\n[[face]]\nremote = 'up'\nroutes = {routes:?}"
        ));
        let mut miss = |(interest, data): &mut (Interest, Data)| {
            node.receive(0, interest.as_bytes()) + node.receive(1, data.as_bytes())
        };
        (0..CAPACITY).for_each(|number| _ = miss(&mut exchange(number)));
        let mut new = (CAPACITY..).map(exchange);
        criterion.bench_function(&format!("miss in a full store, {label}"), |run| {
            run.iter_batched_ref(
                || new.next().unwrap(),
                &mut miss,
                BatchSize::NumIterations(64),
            );
        });
        let held: Vec<_> = (0..CAPACITY)
            .map(exchange)
            .inspect(|both| _ = miss(&mut both.clone()))
            .map(|(interest, _)| interest)
            .collect();
        let mut held = held.iter().cycle();
        criterion.bench_function(&format!("hit, {label}"), |run| {
            run.iter(|| node.receive(0, held.next().unwrap().as_bytes()))
        });
    }
}

criterion_group! {
    name = parts;
    config = Criterion::default().warm_up_time(Duration::from_millis(300)).measurement_time(Duration::from_secs(1)).without_plots();
    targets = codec, tables
}
criterion_main!(parts);
