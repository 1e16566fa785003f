//! How a strategy looks. Its colour is the same in every plot; its marker and its dashes tell it
//! from the others in grey.

use super::svg::Svg;
use crate::caching::Registry;

/// By a strategy's identifier on the wire, from 1 on, so that a new strategy moves no colour. The
/// strategies that a paper compares lie far apart in hue.
const COLOURS: [&str; 24] = [
    "#999999", "#555555", "#e69f00", "#8c6d31", "#bcbd22", "#56b4e9", "#cc79a7", "#0072b2",
    "#44aa99", "#aa4499", "#009e73", "#332288", "#882255", "#117733", "#6699cc", "#999933",
    "#7b3fbf", "#d55e00", "#ee8899", "#c9a227", "#17becf", "#66a61e", "#3b5bdb", "#000000",
];
const DASHES: [&str; 5] = ["7 3", "2 2.5", "9 3 2 3", "none", "4 2"];
/// Outlines around the origin: a circle, a square, a triangle and a diamond. Each is used filled,
/// and then hollow.
const OUTLINES: [&str; 4] = [
    "M-3.4 0a3.4 3.4 0 1 0 6.8 0a3.4 3.4 0 1 0-6.8 0z",
    "M-3-3h6v6h-6z",
    "M0-4.2L3.8 2.8H-3.8z",
    "M0-4.3L3.7 0 0 4.3-3.7 0z",
];
const MARKERS: usize = 2 * OUTLINES.len();

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Style {
    pub colour: &'static str,
    /// An index into [`DASHES`].
    dashes: usize,
    /// Below [`MARKERS`].
    marker: usize,
}

impl Style {
    pub fn of(strategy: &str) -> Self {
        // A user's own strategy has no identifier here, so its name picks one.
        let number = match Registry::default().find(strategy) {
            Ok(shipped) => usize::from(shipped.id),
            Err(_) => usize::from(xxhash_rust::xxh3::xxh3_64(strategy.as_bytes()) as u16) + 1,
        };
        Self {
            colour: COLOURS[(number - 1) % COLOURS.len()],
            dashes: number % DASHES.len(),
            marker: number % MARKERS,
        }
    }

    /// A style for each line of a plot. No two have the same marker while there are markers left,
    /// nor the same marker and dashes.
    pub(super) fn distinct<'a>(strategies: impl Iterator<Item = &'a str>) -> Vec<Self> {
        let mut styles: Vec<Self> = Vec::new();
        for strategy in strategies {
            let own = Self::of(strategy);
            let marker = (own.marker..own.marker + MARKERS)
                .map(|marker| marker % MARKERS)
                .min_by_key(|&marker| styles.iter().filter(|s| s.marker == marker).count())
                .unwrap_or(own.marker);
            let likeness = |dashes: usize| {
                let same = styles.iter().filter(|other| other.dashes == dashes);
                let same_marker = same.clone().any(|other| other.marker == marker);
                let same_colour = same.filter(|other| other.colour == own.colour).count();
                (same_marker, same_colour)
            };
            let dashes = (own.dashes..own.dashes + DASHES.len())
                .map(|dashes| dashes % DASHES.len())
                .min_by_key(|&dashes| likeness(dashes))
                .unwrap_or(own.dashes);
            styles.push(Self {
                colour: own.colour,
                dashes,
                marker,
            });
        }
        styles
    }

    pub(super) fn draw_line(&self, svg: &mut Svg, places: &[[f64; 2]]) {
        let points: Vec<_> = places
            .iter()
            .map(|[x, y]| format!("{x:.1},{y:.1}"))
            .collect();
        let pen = r#"fill="none" stroke-width="1.5" stroke-linejoin="round""#;
        svg.markup(format_args!(
            r#"<polyline {pen} stroke="{}" stroke-dasharray="{}" points="{}"/>"#,
            self.colour,
            DASHES[self.dashes],
            points.join(" ")
        ));
    }

    pub(super) fn draw_marker(&self, svg: &mut Svg, [x, y]: [f64; 2]) {
        let is_filled = self.marker < OUTLINES.len();
        svg.markup(format_args!(
            r#"<path transform="translate({x:.1} {y:.1})" d="{}" stroke="{}" fill="{}"/>"#,
            OUTLINES[self.marker % OUTLINES.len()],
            self.colour,
            if is_filled { self.colour } else { "#fff" }
        ));
    }
}
