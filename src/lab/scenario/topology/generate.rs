//! The topologies that a scenario can ask for by kind. Their routers are r0, r1 and so on.

use std::f64::consts::PI;
use std::ops::Range;

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use super::graph::Graph;
use super::listed;
use super::settings::{Kind, TopologySettings};
use crate::settings::Fault;
use crate::tables::Random;

/// Sparse random graphs are seldom connected, so they are drawn up to this many times.
const MAX_DRAWS: usize = 2000;
/// Keeps the sums and products of a topology's dimensions from overflowing.
const MAX_DIMENSION: usize = 100_000;

/// The network of the PF-ClusterCache paper has this many core routers, each with a transit domain.
const CORES: usize = 2;
/// In that network, so many stubs of the first domain have consumers,
const CONSUMER_STUBS: usize = 3;
/// and so many stub routers of the second have producers.
const STUB_PRODUCERS: usize = 20;

/// The graph of any kind but a file.
pub fn generate(settings: &TopologySettings) -> Result<Graph, Fault> {
    let mut random = Random::seed_from_u64(settings.seed);
    let unlinked = |key, routers| unlinked(key, routers, settings.max_routers);
    match settings.kind {
        Some(Kind::Line) => Ok(tree(unlinked("routers", settings.routers)?, 1)),
        Some(Kind::Tree) => {
            let branching = settings.branching;
            Fault::check("branching", branching, 1..=1_000_000)?;
            Fault::check("levels", settings.levels as usize, 1..=MAX_DIMENSION)?;
            let widths = (0..settings.levels).map(|level| branching.saturating_pow(level));
            let routers = widths.fold(0, usize::saturating_add);
            Ok(tree(unlinked("levels", routers)?, branching))
        }
        Some(Kind::Ring) => Ok(ring(
            unlinked("routers", settings.routers)?,
            settings.chords,
        )),
        Some(Kind::Grid) => {
            let routers = settings.rows.saturating_mul(settings.columns);
            Ok(grid(unlinked("rows", routers)?, settings.columns))
        }
        Some(Kind::Geometric) => {
            let graph = unlinked("routers", settings.routers)?;
            geometric(&graph, settings.degree, &mut random)
        }
        Some(Kind::TransitStub) => {
            Fault::check(
                "transit_routers",
                settings.transit_routers,
                1..=MAX_DIMENSION,
            )?;
            Fault::check("stubs", settings.stubs, 1..=MAX_DIMENSION)?;
            Fault::check("stub_routers", settings.stub_routers, 1..=MAX_DIMENSION)?;
            let per_core = 1 + settings.transit_routers + settings.stubs * settings.stub_routers;
            let graph = unlinked("stubs", CORES * per_core)?;
            Ok(transit_stub(graph, settings, &mut random))
        }
        Some(Kind::List) | None if !settings.links.is_empty() => listed::graph(&settings.links),
        Some(Kind::List) => Err(Fault::at(
            "links",
            "list them, as in links = [[\"a\", \"b\"], [\"b\", \"c\"]]",
        )),
        Some(Kind::File) | None => Err(Fault::at("", "give a kind, such as \"tree\", or a file")),
    }
}

/// Routers without links, with a producer at the first. A bad number is blamed on `key`.
fn unlinked(key: &str, routers: usize, max_routers: usize) -> Result<Graph, Fault> {
    if routers == 0 {
        return Err(Fault::at(key, "there must be at least one router"));
    }
    if routers > max_routers {
        let cause =
            format!("that makes more than {max_routers} routers; raise max_routers to allow it");
        return Err(Fault::at(key, cause));
    }
    let mut graph = Graph::default();
    for router in 0..routers {
        graph.router(&format!("r{router}"));
    }
    graph.producers = vec![0];
    Ok(graph)
}

fn tree(mut graph: Graph, branching: usize) -> Graph {
    let size = graph.len();
    for router in 1..size {
        graph.join((router - 1) / branching, router);
    }
    let is_leaf = |router: &usize| router * branching + 1 >= size;
    graph.consumers = (0..size).filter(is_leaf).collect();
    graph
}

fn ring(mut graph: Graph, has_chords: bool) -> Graph {
    let size = graph.len();
    for router in 0..size {
        graph.join(router, (router + 1) % size);
        let angle = 2.0 * PI * router as f64 / size as f64;
        graph.positions.push(angle.sin_cos().into());
    }
    if has_chords {
        for router in 0..size / 2 {
            graph.join(router, router + size / 2);
        }
    }
    graph
}

fn grid(mut graph: Graph, columns: usize) -> Graph {
    for router in 0..graph.len() {
        let row = router / columns;
        let column = router % columns;
        graph.positions.push([column as f64, row as f64]);
        if column > 0 {
            graph.join(router - 1, router);
        }
        if row > 0 {
            graph.join(router - columns, router);
        }
    }
    graph
}

/// Random points in the unit square, linked within the radius that gives this mean degree.
fn geometric(unlinked: &Graph, degree: f64, random: &mut Random) -> Result<Graph, Fault> {
    Fault::check("degree", degree, 1.0..=200.0)?;
    let size = unlinked.len();
    let radius = (degree / (PI * size as f64)).sqrt();
    for _ in 0..MAX_DRAWS {
        let points: Vec<[f64; 2]> = (0..size).map(|_| random.random()).collect();
        let pairs = pairs_within(&points, radius);
        if is_connected(size, &pairs) {
            let mut graph = unlinked.clone();
            graph.positions = points;
            for [a, b] in pairs {
                graph.join(a, b);
            }
            return Ok(graph);
        }
    }
    let cause = format!("none of {MAX_DRAWS} random graphs was connected; raise it");
    Err(Fault::at("degree", cause))
}

/// The pairs of points that lie within `radius` of each other, from left to right.
fn pairs_within(points: &[[f64; 2]], radius: f64) -> Vec<[usize; 2]> {
    let mut from_left: Vec<_> = points.iter().copied().enumerate().collect();
    from_left.sort_by(|(_, a), (_, b)| a[0].total_cmp(&b[0]));
    let mut pairs = Vec::new();
    for (place, &(a, [x, y])) in from_left.iter().enumerate() {
        for &(b, [other_x, other_y]) in &from_left[place + 1..] {
            if other_x - x > radius {
                break;
            }
            if (y - other_y).abs() <= radius && (x - other_x).hypot(y - other_y) <= radius {
                pairs.push([a, b]);
            }
        }
    }
    pairs
}

fn is_connected(size: usize, pairs: &[[usize; 2]]) -> bool {
    let mut sets = petgraph::unionfind::UnionFind::new(size);
    let merges = pairs.iter().filter(|&&[a, b]| sets.union(a, b)).count();
    merges + 1 == size
}

/// The network of the PF-ClusterCache paper. Each stub is a cluster.
fn transit_stub(mut graph: Graph, settings: &TopologySettings, random: &mut Random) -> Graph {
    let mut unused = CORES;
    let mut take = |count: usize| {
        unused += count;
        unused - count..unused
    };
    graph.join(0, 1);
    for core in 0..CORES {
        let transit = take(settings.transit_routers);
        link_domain(&mut graph, transit.clone(), random);
        graph.join(core, transit.start);
        graph.join(core, transit.start + transit.len() / 2);
        for _ in 0..settings.stubs {
            let stub = take(settings.stub_routers);
            link_domain(&mut graph, stub.clone(), random);
            let uplinks = random.random_range(1..=2);
            for _ in 0..uplinks {
                graph.join(any_of(&stub, random), any_of(&transit, random));
            }
            graph.clusters.push(stub.collect());
        }
    }
    let (near, far) = graph.clusters.split_at(settings.stubs);
    graph.consumers = near
        .iter()
        .take(CONSUMER_STUBS)
        .flatten()
        .copied()
        .collect();
    graph.producers = far
        .concat()
        .sample(random, STUB_PRODUCERS)
        .copied()
        .collect();
    graph
}

/// Joins routers in a ring, and gives about half of them a chord.
fn link_domain(graph: &mut Graph, routers: Range<usize>, random: &mut Random) {
    for (place, router) in routers.clone().enumerate() {
        graph.join(router, routers.start + (place + 1) % routers.len());
        if random.random_bool(0.5) {
            graph.join(router, any_of(&routers, random));
        }
    }
}

fn any_of(routers: &Range<usize>, random: &mut Random) -> usize {
    routers.start + random.random_range(0..routers.len())
}
