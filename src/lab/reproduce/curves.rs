//! From a study's results to the curves of one of its figures.

use std::collections::BTreeMap;

use super::paper::{Exhibit, Study, View};
use crate::lab::figures;
use crate::lab::plot::{self, Bar, Chart, Drawing, Point, Series, Shape};
use crate::lab::report::{hit_ratio_over_time, setting_in_words};
use crate::lab::results::{Estimate, Results, Row, as_number};
use crate::lab::scenario::paths::{Outage, Paths};
use crate::lab::scenario::topology::Metric;
use crate::lab::scenario::{Case, Scenario};

/// A multiple is shown to a thousandth, whatever it is a multiple of.
const DECIMALS_OF_A_MULTIPLE: usize = 3;

/// The mean of a router's figure at each depth. The first producer's router has depth 1.
fn by_depth(case: &Case, row: &Row, key: &str) -> Vec<Point> {
    let paths = Paths::new(&case.network.graph, Metric::Hops, &Outage::default());
    let mut depths: BTreeMap<u32, Vec<f64>> = BTreeMap::new();
    for (route, node) in paths.to(case.network.producers[0]).iter().zip(&row.nodes) {
        if let (Some(route), Some(&value)) = (route, node.summary.means.get(key)) {
            depths.entry(route.hops + 1).or_default().push(value);
        }
    }
    let mean = |(depth, values): (u32, Vec<f64>)| Point {
        x: depth.into(),
        y: (values.iter().sum::<f64>() / values.len() as f64).into(),
    };
    depths.into_iter().map(mean).collect()
}

fn point(exhibit: &Exhibit, row: &Row) -> Option<Point> {
    let summary = match &exhibit.flow {
        Some(name) => &row.flows.iter().find(|flow| flow.name == *name)?.summary,
        None => &row.summary,
    };
    let mut y = summary.estimate(&exhibit.show)?;
    if exhibit.view == View::Complement {
        y.mean = 1.0 - y.mean;
    }
    let x = row.sweep.values().next().and_then(as_number).unwrap_or(0.0);
    Some(Point { x, y })
}

fn divide(curves: &mut [Series], by_label: &str) {
    let divisor = curves.iter().find(|curve| curve.label == by_label);
    let divisors = divisor
        .map(|curve| curve.points.clone())
        .unwrap_or_default();
    for curve in curves {
        curve.points.retain_mut(|point| {
            let divisor = divisors.iter().find(|divisor| divisor.x == point.x);
            let divisor = divisor.map_or(0.0, |divisor| divisor.y.mean);
            point.y = Estimate {
                mean: point.y.mean / divisor,
                ci95: point.y.ci95 / divisor,
            };
            divisor > 0.0
        });
    }
}

impl Exhibit {
    /// A curve for each label.
    pub(super) fn curves(&self, scenario: &Scenario, results: &Results) -> Vec<Series> {
        let mut curves: Vec<Series> = Vec::new();
        for (case, row) in scenario.cases.iter().zip(&results.results) {
            let known = curves.iter().position(|curve| curve.label == row.label);
            let index = known.unwrap_or(curves.len());
            if known.is_none() {
                curves.push(Series {
                    label: row.label.clone(),
                    strategy: row.strategy.clone(),
                    points: Vec::new(),
                });
            }
            match self.view {
                View::ByDepth => curves[index].points = by_depth(case, row, &self.show),
                _ => curves[index].points.extend(point(self, row)),
            }
        }
        if let Some(label) = &self.relative_to {
            divide(&mut curves, label);
        }
        curves
    }

    pub(super) fn decimals(&self) -> usize {
        let figure = figures::find(&self.show).filter(|_| self.relative_to.is_none());
        figure.map_or(DECIMALS_OF_A_MULTIPLE, |figure| figure.decimals)
    }

    pub(super) fn y_title(&self) -> &str {
        let own = figures::find(&self.show).map_or("", |figure| figure.axis);
        self.title.as_deref().unwrap_or(own)
    }

    /// `None` if it has no axis.
    pub(super) fn x_title(&self, study: &Study) -> Option<String> {
        if self.view == View::ByDepth {
            return Some("Depth of the router (1 is next to the producer)".into());
        }
        let axis = study.x.as_ref()?;
        Some(
            axis.title
                .clone()
                .unwrap_or_else(|| setting_in_words(&axis.key)),
        )
    }

    pub(super) fn draw(&self, study: &Study, scenario: &Scenario, results: &Results) -> Drawing {
        if self.view == View::OverTime
            && let Some(case) = scenario.cases.last()
        {
            let rows = results.results.iter().filter(|row| row.sweep == case.point);
            return hit_ratio_over_time(case, &rows.collect::<Vec<_>>());
        }
        let curves = self.curves(scenario, results);
        let Some(x_title) = self.x_title(study) else {
            let bar = |curve: Series| {
                Some(Bar {
                    value: curve.points.first()?.y,
                    label: curve.label,
                    strategy: curve.strategy,
                })
            };
            let bars: Vec<_> = curves.into_iter().filter_map(bar).collect();
            return plot::bars(self.y_title(), self.decimals(), &bars, None);
        };
        let chart = Chart {
            shape: Shape::Sweep,
            x_title: &x_title,
            y_title: self.y_title(),
            series: &curves,
            marks: &[],
        };
        chart.draw()
    }
}
