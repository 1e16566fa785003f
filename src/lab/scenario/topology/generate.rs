//! The topologies that a scenario can ask for by kind. Their routers are labelled r0, r1 and so on.

use std::f64::consts::PI;

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use serde::Deserialize;
use toml::Value;

use super::{Graph, Kind, Link, TopologySettings};
use crate::settings::{BitRate, Fault, Millis, from_value};
use crate::tables::Random;

/// Sparse random graphs are seldom connected, so they are drawn again.
const DRAWS: usize = 2000;

pub fn graph(settings: &TopologySettings) -> Result<Graph, Fault> {
    let mut random = Random::seed_from_u64(settings.seed);
    let numbered = |key, routers: Option<usize>| match routers {
        Some(routers) if (1..=settings.max_routers).contains(&routers) => Ok(with_routers(routers)),
        Some(0) => Err(Fault::at(key, "there must be at least one router")),
        _ => Err(Fault::at(
            key,
            format!(
                "that makes more than {} routers; raise max_routers to allow it",
                settings.max_routers
            ),
        )),
    };
    let TopologySettings {
        routers,
        branching,
        rows,
        columns,
        ..
    } = *settings;
    match settings.kind {
        Some(Kind::Line) => Ok(tree(numbered("routers", Some(routers))?, 1)),
        Some(Kind::Tree) => {
            Fault::check("branching", branching, 1..=1_000_000)?;
            Fault::check("levels", settings.levels, 1..=100_000)?;
            let routers = (0..settings.levels).try_fold(0usize, |sum, level| {
                sum.checked_add(branching.checked_pow(level)?)
            });
            Ok(tree(numbered("levels", routers)?, branching))
        }
        Some(Kind::Ring) => Ok(ring(numbered("routers", Some(routers))?, settings.chords)),
        Some(Kind::Grid) => Ok(grid(numbered("rows", rows.checked_mul(columns))?, columns)),
        Some(Kind::Geometric) => geometric(
            &numbered("routers", Some(routers))?,
            settings.degree,
            &mut random,
        ),
        Some(Kind::TransitStub) => {
            for (key, size) in [
                ("transit_routers", settings.transit_routers),
                ("stubs", settings.stubs),
                ("stub_routers", settings.stub_routers),
            ] {
                Fault::check(key, size, 1..=100_000)?;
            }
            let routers =
                2 + 2 * (settings.transit_routers + settings.stubs * settings.stub_routers);
            Ok(transit_stub(
                numbered("stubs", Some(routers))?,
                settings,
                &mut random,
            ))
        }
        Some(Kind::List) | None if !settings.links.is_empty() => listed(&settings.links),
        Some(Kind::List) => Err(Fault::at(
            "links",
            "list them, as in links = [[\"a\", \"b\"], [\"b\", \"c\"]]",
        )),
        Some(Kind::File) | None => Err(Fault::at("", "give a kind, such as \"tree\", or a file")),
    }
}

fn with_routers(routers: usize) -> Graph {
    let mut graph = Graph {
        producers: vec![0],
        ..Graph::default()
    };
    (0..routers).for_each(|router| _ = graph.router(&format!("r{router}")));
    graph
}

fn tree(mut graph: Graph, branching: usize) -> Graph {
    (1..graph.len()).for_each(|router| graph.join((router - 1) / branching, router));
    graph.consumers = (0..graph.len())
        .filter(|router| router * branching + 1 >= graph.len())
        .collect();
    graph
}

fn ring(mut graph: Graph, chords: bool) -> Graph {
    let size = graph.len();
    (0..size).for_each(|router| graph.join(router, (router + 1) % size));
    (0..size / 2)
        .filter(|_| chords)
        .for_each(|router| graph.join(router, router + size / 2));
    graph.positions = (0..size)
        .map(|router| (2.0 * PI * router as f64 / size as f64).sin_cos().into())
        .collect();
    graph
}

fn grid(mut graph: Graph, columns: usize) -> Graph {
    for router in 0..graph.len() {
        graph
            .positions
            .push([(router % columns) as f64, (router / columns) as f64]);
        if router % columns > 0 {
            graph.join(router - 1, router);
        }
        if router >= columns {
            graph.join(router - columns, router);
        }
    }
    graph
}

/// Random points in the unit square, linked within the radius that gives this mean degree.
fn geometric(empty: &Graph, degree: f64, random: &mut Random) -> Result<Graph, Fault> {
    Fault::check("degree", degree, 1.0..=200.0)?;
    let radius = (degree / (PI * empty.len() as f64)).sqrt();
    for _ in 0..DRAWS {
        let points: Vec<[f64; 2]> = (0..empty.len()).map(|_| random.random()).collect();
        let mut from_left: Vec<_> = (0..empty.len()).collect();
        from_left.sort_by(|&a, &b| points[a][0].total_cmp(&points[b][0]));
        let mut graph = empty.clone();
        for (place, &a) in from_left.iter().enumerate() {
            let in_strip = from_left[place + 1..]
                .iter()
                .take_while(|&&b| points[b][0] - points[a][0] <= radius);
            in_strip
                .filter(|&&b| {
                    (points[a][0] - points[b][0]).hypot(points[a][1] - points[b][1]) <= radius
                })
                .for_each(|&b| graph.join(a, b));
        }
        if graph.parts().len() == 1 {
            return Ok(Graph {
                positions: points,
                ..graph
            });
        }
    }
    Err(Fault::at(
        "degree",
        format!("none of {DRAWS} random graphs was connected; raise it"),
    ))
}

/// The network of the PF-ClusterCache paper: two core routers and two transit domains with their
/// stubs. Each stub is a cluster. Three stubs of one domain have consumers; the other has 20 producers.
fn transit_stub(mut graph: Graph, settings: &TopologySettings, random: &mut Random) -> Graph {
    let mut next = 2;
    let mut domain = |graph: &mut Graph, random: &mut Random, size: usize| {
        let routers: Vec<_> = (next..next + size).collect();
        next += size;
        for (place, &router) in routers.iter().enumerate() {
            graph.join(router, routers[(place + 1) % size]);
            if random.random_bool(0.5) {
                graph.join(router, routers[random.random_range(0..size)]);
            }
        }
        routers
    };
    let any =
        |routers: &[usize], random: &mut Random| routers[random.random_range(0..routers.len())];
    graph.join(0, 1);
    for core in 0..2 {
        let transit = domain(&mut graph, random, settings.transit_routers);
        graph.join(core, transit[0]);
        graph.join(core, transit[transit.len() / 2]);
        for _ in 0..settings.stubs {
            let stub = domain(&mut graph, random, settings.stub_routers);
            for _ in 0..random.random_range(1..=2) {
                graph.join(any(&stub, random), any(&transit, random));
            }
            graph.clusters.push(stub);
        }
    }
    let (near, far) = graph.clusters.split_at(settings.stubs);
    graph.consumers = near.iter().take(3).flatten().copied().collect();
    graph.producers = far.concat().sample(random, 20).copied().collect();
    graph
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct ListedLink {
    between: Vec<Value>,
    delay_ms: Option<Millis>,
    bandwidth_mbps: Option<BitRate>,
    loss: Option<f64>,
}

/// Each item is a chain of routers: `["a", "b", "c"]`, or `{ between = ["a", "b"], delay_ms = 5 }`.
fn listed(items: &[Value]) -> Result<Graph, Fault> {
    let read = |item: &Value| {
        let chain: ListedLink = from_value(if item.is_array() {
            toml::Table::from_iter([("between".into(), item.clone())]).into()
        } else {
            item.clone()
        })?;
        Fault::check("loss", chain.loss.unwrap_or(0.0), 0.0..=1.0)?;
        if chain.between.len() < 2
            || !chain
                .between
                .iter()
                .all(|router| router.is_str() || router.is_integer())
        {
            return Err(Fault::at(
                "",
                "a link needs two routers, each a name or a number",
            ));
        }
        Ok(chain)
    };
    let chains = items
        .iter()
        .enumerate()
        .map(|(index, item)| read(item).map_err(|fault| fault.under(&format!("links[{index}]"))));
    let chains: Vec<_> = chains.collect::<Result<_, _>>()?;
    let label = |router: &Value| {
        router
            .as_str()
            .map_or_else(|| format!("r{router}"), |name| name.trim().into())
    };
    // Numbered routers keep their order, since ties go to the lowest.
    let mut routers: Vec<_> = chains.iter().flat_map(|chain| &chain.between).collect();
    routers.sort_by_key(|router| router.as_integer());
    let mut graph = Graph {
        producers: vec![0],
        ..Graph::default()
    };
    routers
        .into_iter()
        .for_each(|router| _ = graph.router(&label(router)));
    for chain in &chains {
        for pair in chain.between.windows(2) {
            let ends = [0, 1].map(|end| graph.router(&label(&pair[end])));
            let (delay, bits_per_second) = (
                chain.delay_ms.map(|delay| delay.0),
                chain.bandwidth_mbps.map(|rate| rate.0),
            );
            graph.add(Link {
                ends,
                delay,
                bits_per_second,
                loss: chain.loss,
            });
        }
    }
    Ok(graph)
}
