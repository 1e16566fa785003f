//! The topology, with each router coloured by the requests that it answered.

use rand::{RngExt, SeedableRng};

use super::escape;
use super::plot::Svg;
use crate::lab::results::Row;
use crate::lab::scenario::network::Network;
use crate::lab::scenario::paths::{Outage, Paths};
use crate::lab::scenario::topology::{Graph, Metric};
use crate::tables::Random;

const SIZE: [f64; 2] = [440.0, 330.0];
const MARGIN: f64 = 20.0;
const PIVOTS: usize = 200;
const ROUNDS: i32 = 30;
/// From pale yellow to dark red, with falling lightness, so that it also reads in grey.
const SCALE: [[f64; 3]; 4] = [
    [255.0, 255.0, 217.0],
    [254.0, 190.0, 90.0],
    [227.0, 60.0, 30.0],
    [103.0, 0.0, 31.0],
];

/// Places the routers so that distances on the page follow hops, by stochastic gradient descent on
/// the stress of its links and of the paths to some of the routers.
fn lay_out(graph: &Graph) -> Vec<[f64; 2]> {
    let (paths, mut random) = (
        Paths::new(graph, Metric::Hops, &Outage::default()),
        Random::seed_from_u64(1),
    );
    let mut pairs: Vec<_> = graph.links.iter().map(|link| (link.ends, 1.0)).collect();
    for pivot in (0..graph.len()).step_by(graph.len().div_ceil(PIVOTS)) {
        let hops = paths
            .to(pivot)
            .into_iter()
            .enumerate()
            .filter_map(|(router, way)| Some(([pivot, router], f64::from(way?.hops))));
        pairs.extend(hops.filter(|&(_, hops)| hops > 1.0));
    }
    let diameter = pairs.iter().map(|&(_, hops)| hops).fold(1.0, f64::max);
    let mut places: Vec<[f64; 2]> = (0..graph.len()).map(|_| random.random()).collect();
    for round in 0..ROUNDS {
        let rate = diameter.powi(2)
            * (0.05 / diameter.powi(2)).powf(f64::from(round) / f64::from(ROUNDS - 1));
        rand::seq::SliceRandom::shuffle(&mut pairs[..], &mut random);
        for &([a, b], hops) in &pairs {
            let apart = [0, 1].map(|axis| places[a][axis] - places[b][axis]);
            let distance = apart[0].hypot(apart[1]).max(1e-9);
            let pull = (rate / (hops * hops)).min(1.0) * (distance - hops) / (2.0 * distance);
            (places[a], places[b]) = (
                [0, 1].map(|axis| places[a][axis] - pull * apart[axis]),
                [0, 1].map(|axis| places[b][axis] + pull * apart[axis]),
            );
        }
    }
    places
}

/// Where each router is on the page.
pub fn places(graph: &Graph) -> Vec<[f64; 2]> {
    let places = if graph.positions.is_empty() {
        lay_out(graph)
    } else {
        graph.positions.clone()
    };
    let extent = |axis: usize| {
        places
            .iter()
            .fold((f64::MAX, f64::MIN), |(low, high), place| {
                (low.min(place[axis]), high.max(place[axis]))
            })
    };
    let extents = [0, 1].map(extent);
    let scale = [0, 1]
        .map(|axis| SIZE[axis] / (extents[axis].1 - extents[axis].0).max(1e-9))
        .into_iter()
        .fold(1e6, f64::min);
    let fit = |place: &[f64; 2]| {
        [0, 1].map(|axis| {
            MARGIN
                + SIZE[axis] / 2.0
                + (place[axis] - extents[axis].0.midpoint(extents[axis].1)) * scale
        })
    };
    places.iter().map(fit).collect()
}

fn colour(share: f64) -> String {
    let position = share.clamp(0.0, 1.0) * (SCALE.len() - 1) as f64;
    let lower = (position as usize).min(SCALE.len() - 2);
    let [red, green, blue] = [0, 1, 2].map(|part| {
        (SCALE[lower][part]
            + (SCALE[lower + 1][part] - SCALE[lower][part]) * (position - lower as f64))
            as u8
    });
    format!("#{red:02x}{green:02x}{blue:02x}")
}

/// Each router's share of all requests.
pub fn hit_shares(row: &Row) -> impl Iterator<Item = f64> {
    let requests = row.summary.means.get("requests").copied().unwrap_or(1.0);
    row.nodes.iter().map(move |node| {
        node.summary
            .means
            .get("hits")
            .map_or(0.0, |hits| hits / requests)
    })
}

/// `greatest` is the share that gets the darkest colour. The scale is by the square root, so that small shares show.
pub fn draw(network: &Network, places: &[[f64; 2]], row: &Row, greatest: f64) -> String {
    let (graph, mut svg) = (&network.graph, Svg::default());
    for [a, b] in graph
        .links
        .iter()
        .map(|link| link.ends.map(|end| places[end]))
    {
        svg.line("link", [a[0], a[1], b[0], b[1]]);
    }
    let radius = (60.0 / (graph.len() as f64).sqrt()).clamp(2.5, 11.0);
    for (router, (&[x, y], share)) in places.iter().zip(hit_shares(row)).enumerate() {
        let style = format!(
            r#"class="router" fill="{}""#,
            colour((share / greatest).sqrt())
        );
        let about = format!(
            "<title>{}: {:.2}% of requests</title>",
            escape(&graph.labels[router]),
            100.0 * share
        );
        if network.producers.contains(&router) && network.producers.len() < graph.len() {
            svg.markup(format_args!(
                r#"<rect {style} x="{:.1}" y="{:.1}" width="{2:.1}" height="{2:.1}">{about}</rect>"#,
                x - radius,
                y - radius,
                2.0 * radius
            ));
        } else {
            svg.markup(format_args!(
                r#"<circle {style} cx="{x:.1}" cy="{y:.1}" r="{radius:.1}">{about}</circle>"#
            ));
        }
    }
    let bottom = SIZE[1] + 2.0 * MARGIN;
    for step in 0..40 {
        svg.markup(format_args!(
            r#"<rect x="{}" y="{bottom}" width="5.5" height="9" fill="{}"/>"#,
            140 + step * 5,
            colour(f64::from(step) / 39.0)
        ));
    }
    for place in [0.0, 0.5, 1.0] {
        svg.text(
            "middle",
            140.0 + 200.0 * place,
            bottom + 23.0,
            &format!("{:.2}%", 100.0 * greatest * place * place),
        );
    }
    svg.finish(bottom + 30.0)
}
