//! The topology, with each router coloured by the requests that it answered.

use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};

use crate::lab::plot::{Anchor, Drawing, Svg, WIDTH, escape};
use crate::lab::results::Row;
use crate::lab::scenario::network::Network;
use crate::lab::scenario::paths::{Outage, Paths};
use crate::lab::scenario::topology::{Graph, Metric};
use crate::tables::Random;

const MARGIN: f64 = 24.0;
/// The width and the height of the area for the routers.
const SIZE: [f64; 2] = [WIDTH - 2.0 * MARGIN, 330.0];
/// Distances are kept to so many routers only, so that a large graph is laid out in linear time.
const PIVOTS: usize = 200;
const ROUNDS: i32 = 30;
/// The step of the layout's last round, as a share of the error of a link's length.
const LAST_RATE: f64 = 0.05;
/// Keeps a division finite where routers coincide.
const TINY: f64 = 1e-9;
/// From pale yellow to dark red, with falling lightness, so that it also reads in grey.
const COLOURS: [[f64; 3]; 4] = [
    [255.0, 255.0, 217.0],
    [254.0, 190.0, 90.0],
    [227.0, 60.0, 30.0],
    [103.0, 0.0, 31.0],
];
const KEY_WIDTH: f64 = 300.0;
const KEY_STEPS: u32 = 50;

/// Two routers, and how far apart they should be drawn.
struct Spring {
    ends: [usize; 2],
    hops: f64,
}

fn springs(graph: &Graph) -> Vec<Spring> {
    let paths = Paths::new(graph, Metric::Hops, &Outage::default());
    let links = graph.links.iter().map(|link| Spring {
        ends: link.ends,
        hops: 1.0,
    });
    let mut springs: Vec<_> = links.collect();
    for pivot in (0..graph.len()).step_by(graph.len().div_ceil(PIVOTS)) {
        for (router, route) in paths.to(pivot).into_iter().enumerate() {
            springs.extend(route.filter(|route| route.hops > 1).map(|route| Spring {
                ends: [pivot, router],
                hops: route.hops.into(),
            }));
        }
    }
    springs
}

/// Places the routers so that distances on the page follow hops, by stochastic gradient descent on
/// the stress of the springs.
fn lay_out(graph: &Graph) -> Vec<[f64; 2]> {
    let mut random = Random::seed_from_u64(1);
    let mut springs = springs(graph);
    let diameter = springs.iter().map(|spring| spring.hops).fold(1.0, f64::max);
    let first_rate = diameter.powi(2);
    let mut places: Vec<[f64; 2]> = (0..graph.len()).map(|_| random.random()).collect();
    for round in 0..ROUNDS {
        let progress = f64::from(round) / f64::from(ROUNDS - 1);
        let rate = first_rate * (LAST_RATE / first_rate).powf(progress);
        springs.shuffle(&mut random);
        for &Spring { ends: [a, b], hops } in &springs {
            let apart = [0, 1].map(|axis| places[a][axis] - places[b][axis]);
            let distance = apart[0].hypot(apart[1]).max(TINY);
            let pull = (rate / (hops * hops)).min(1.0) * (distance - hops) / (2.0 * distance);
            places[a] = [0, 1].map(|axis| places[a][axis] - pull * apart[axis]);
            places[b] = [0, 1].map(|axis| places[b][axis] + pull * apart[axis]);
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
    let along = |axis: usize| places.iter().map(move |place| place[axis]);
    let low = [0, 1].map(|axis| along(axis).fold(f64::MAX, f64::min));
    let high = [0, 1].map(|axis| along(axis).fold(f64::MIN, f64::max));
    let [across, down] = [0, 1].map(|axis| SIZE[axis] / (high[axis] - low[axis]).max(TINY));
    let fit = |place: &[f64; 2]| {
        [0, 1].map(|axis| {
            let from_middle = place[axis] - low[axis].midpoint(high[axis]);
            MARGIN + SIZE[axis] / 2.0 + from_middle * across.min(down)
        })
    };
    places.iter().map(fit).collect()
}

/// The colour at a place on the key, from 0 to 1.
fn colour(place: f64) -> String {
    let position = place.clamp(0.0, 1.0) * (COLOURS.len() - 1) as f64;
    let lower = (position as usize).min(COLOURS.len() - 2);
    let [red, green, blue] = [0, 1, 2].map(|part| {
        let change = COLOURS[lower + 1][part] - COLOURS[lower][part];
        (COLOURS[lower][part] + change * (position - lower as f64)) as u8
    });
    format!("#{red:02x}{green:02x}{blue:02x}")
}

/// Each router's share of all requests.
pub fn hit_shares(row: &Row) -> impl Iterator<Item = f64> {
    let requests = row.summary.means.get("requests").copied().unwrap_or(1.0);
    let hits = row.nodes.iter().map(|node| node.summary.means.get("hits"));
    hits.map(move |hits| hits.map_or(0.0, |hits| hits / requests))
}

/// Returns where the key ends.
fn draw_key(svg: &mut Svg, top: f64, greatest: f64) -> f64 {
    let left = (WIDTH - KEY_WIDTH) / 2.0;
    let step_width = KEY_WIDTH / f64::from(KEY_STEPS);
    for step in (0..KEY_STEPS).map(f64::from) {
        svg.markup(format_args!(
            r#"<rect x="{}" y="{top}" width="{}" height="10" fill="{}"/>"#,
            left + step * step_width,
            // The steps overlap, or a renderer would leave lines between them.
            step_width + 0.5,
            colour(step / f64::from(KEY_STEPS - 1))
        ));
    }
    for place in [0.0, 0.25, 0.5, 0.75, 1.0] {
        let x = left + KEY_WIDTH * place;
        let label = format!("{:.2}%", 100.0 * greatest * place * place);
        svg.line("#111", [x, top + 10.0], [x, top + 14.0]);
        svg.text(Anchor::Middle, [x, top + 26.0], &label);
    }
    let words = "Share of all requests that a router answered, square-root scale";
    svg.text(Anchor::Middle, [WIDTH / 2.0, top + 44.0], words);
    top + 54.0
}

/// `greatest` is the share that gets the darkest colour. The scale is by the square root, so that
/// small shares show.
pub fn draw(network: &Network, places: &[[f64; 2]], row: &Row, greatest: f64) -> Drawing {
    let graph = &network.graph;
    let mut svg = Svg::default();
    for link in &graph.links {
        svg.line("#bbb", places[link.ends[0]], places[link.ends[1]]);
    }
    let marks_producers = network.producers.len() < graph.len();
    let radius = (60.0 / (graph.len() as f64).sqrt()).clamp(2.5, 11.0);
    for (router, (&[x, y], share)) in places.iter().zip(hit_shares(row)).enumerate() {
        let is_square = marks_producers && network.producers.contains(&router);
        svg.markup(format_args!(
            r##"<rect x="{:.1}" y="{:.1}" width="{side:.1}" height="{side:.1}" rx="{:.1}" "##,
            x - radius,
            y - radius,
            if is_square { 0.0 } else { radius },
            side = 2.0 * radius,
        ));
        svg.markup(format_args!(
            r##"stroke="#333" stroke-width=".7" fill="{}"><title>{}: {:.2}%</title></rect>"##,
            colour((share / greatest).sqrt()),
            escape(&graph.labels[router]),
            100.0 * share
        ));
    }
    let mut bottom = draw_key(&mut svg, SIZE[1] + 2.0 * MARGIN, greatest);
    if marks_producers {
        svg.text(
            Anchor::Middle,
            [WIDTH / 2.0, bottom + 6.0],
            "A square has a producer",
        );
        bottom += 16.0;
    }
    svg.finish(bottom)
}
