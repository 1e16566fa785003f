//! Plots as SVG, fit for print: they need no style sheet, and read in grey.

mod bars;
mod lines;
mod scale;
mod style;
mod svg;

pub use bars::{Bar, bars};
pub use lines::{Chart, Mark, Point, Series, Shape};
pub use svg::{Anchor, Drawing, Svg, WIDTH, escape};

#[cfg(test)]
mod tests;
