//! What a paper says of a figure, as a test on that figure's curves.

use serde::{Deserialize, Serialize};

use crate::lab::plot::{Point, Series};

/// A step against a trend is taken for noise up to this share of the curve's largest value.
const NOISE: f64 = 0.02;
/// A curve is flat if it stays within this share of its largest value.
const FLAT: f64 = 0.05;
/// Two values that would look the same get up to so many more decimals.
const MORE_DECIMALS: usize = 2;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Claim {
    /// In words.
    pub says: String,
    /// The labels of the cases that it is about. It must hold for each.
    of: Vec<String>,
    /// It is about this value of the axis alone.
    at: Option<f64>,
    test: Test,
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
enum Test {
    Higher(Lead),
    Lower(Lead),
    Trend(Trend),
    /// The axis's value at which the curve is highest.
    HighestAt(f64),
    LowestAt(f64),
    Above(f64),
    /// Each `[x, y]` that has been run is met within a tolerance.
    Near {
        points: Vec<[f64; 2]>,
        /// In the figure's own unit.
        #[serde(default)]
        within: f64,
        /// As a share of the paper's value.
        #[serde(default)]
        within_share: f64,
    },
}

/// A case is ahead of the best of its rivals.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Lead {
    than: Vec<String>,
    /// By at least this much, in the figure's own unit.
    by: Option<f64>,
    /// By at least this share of the rival's value.
    by_share: Option<f64>,
    #[serde(default)]
    on: Extent,
}

/// On how many values of the axis a lead must hold.
#[derive(Default, Clone, Copy, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Extent {
    #[default]
    All,
    Most,
    Any,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Trend {
    Rises,
    Falls,
    Flat,
    /// It is highest at neither end.
    Peaks,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    Holds,
    DoesNotHold,
    NotRun,
}

impl Verdict {
    pub fn words(self) -> &'static str {
        match self {
            Self::Holds => "holds",
            Self::DoesNotHold => "does not hold",
            Self::NotRun => "not run",
        }
    }
}

/// What the curves show of a claim.
pub struct Evidence {
    pub holds: bool,
    /// The numbers that decide it, in words.
    pub found: String,
}

/// Compares the curves of one figure.
struct Judge<'a> {
    curves: &'a [Series],
    /// Of the figure's values.
    decimals: usize,
}

/// A case beside its best rival at one value of the axis.
struct Margin<'a> {
    x: f64,
    own: f64,
    rival: f64,
    rival_label: &'a str,
    /// Positive if the case is ahead.
    lead: f64,
}

impl Trend {
    fn fits(self, values: &[f64]) -> bool {
        let [first, .., last] = values else {
            return false;
        };
        let highest = values.iter().copied().fold(f64::MIN, f64::max);
        let lowest = values.iter().copied().fold(f64::MAX, f64::min);
        let noise = NOISE * highest;
        let mut steps = values.windows(2).map(|pair| pair[1] - pair[0]);
        match self {
            Self::Rises => last > first && steps.all(|step| step >= -noise),
            Self::Falls => last < first && steps.all(|step| step <= noise),
            Self::Flat => highest - lowest <= FLAT * highest,
            Self::Peaks => highest > first.max(*last) + noise,
        }
    }
}

impl Judge<'_> {
    fn number(&self, value: f64) -> String {
        format!("{value:.*}", self.decimals)
    }

    /// Enough to show which of two values is the larger.
    fn decimals_to_tell(&self, a: f64, b: f64) -> usize {
        let differ = |&decimals: &usize| format!("{a:.decimals$}") != format!("{b:.decimals$}");
        let mut choices = self.decimals..=self.decimals + MORE_DECIMALS;
        choices.find(differ).unwrap_or(self.decimals)
    }

    fn values(&self, points: &[Point]) -> String {
        let numbers = points.iter().map(|point| self.number(point.y.mean));
        numbers.collect::<Vec<_>>().join(", ")
    }

    /// `sign` is 1 if higher is ahead, and -1 if lower is.
    fn margin(&self, point: &Point, test: &Lead, sign: f64) -> Option<Margin<'_>> {
        let rivals = self
            .curves
            .iter()
            .filter(|curve| test.than.contains(&curve.label));
        let margins = rivals.filter_map(|curve| {
            let rival = curve.points.iter().find(|rival| rival.x == point.x)?.y.mean;
            Some(Margin {
                x: point.x,
                own: point.y.mean,
                rival,
                rival_label: &curve.label,
                lead: sign * (point.y.mean - rival),
            })
        });
        margins.min_by(|a, b| a.lead.total_cmp(&b.lead))
    }

    fn lead(&self, points: &[Point], test: &Lead, sign: f64) -> Option<Evidence> {
        let margins = points.iter().map(|point| self.margin(point, test, sign));
        let mut margins: Vec<_> = margins.collect::<Option<_>>()?;
        let size = |margin: &Margin<'_>| match test.by {
            Some(_) => margin.lead,
            None => margin.lead / margin.rival.max(f64::MIN_POSITIVE),
        };
        let least = test.by.or(test.by_share).unwrap_or(0.0);
        margins.sort_by(|a, b| size(a).total_cmp(&size(b)));
        let is_enough = |margin: &&Margin<'_>| margin.lead > 0.0 && size(margin) >= least;
        let count = margins.iter().filter(is_enough).count();
        let (holds, shown, which) = match test.on {
            Extent::All => (count == margins.len(), margins.first()?, "worst"),
            Extent::Most => (2 * count > margins.len(), margins.first()?, "worst"),
            Extent::Any => (count > 0, margins.last()?, "best"),
        };
        let decimals = self.decimals_to_tell(shown.own, shown.rival);
        let mut found = format!(
            "{:.decimals$} against {:.decimals$} for {}",
            shown.own, shown.rival, shown.rival_label
        );
        if test.by.is_some() {
            found += &format!(" ({:+.decimals$})", shown.own - shown.rival);
        } else if shown.rival > 0.0 {
            found += &format!(" ({:+.1}%)", 100.0 * (shown.own / shown.rival - 1.0));
        }
        if margins.len() > 1 {
            let all = margins.len();
            found = format!(
                "true at {count} of {all} values; at {}, the {which}, {found}",
                shown.x
            );
        }
        Some(Evidence { holds, found })
    }

    fn extreme(&self, points: &[Point], claimed_x: f64, sign: f64) -> Option<Evidence> {
        let height = |point: &Point| sign * point.y.mean;
        let best = points
            .iter()
            .max_by(|a, b| height(a).total_cmp(&height(b)))?;
        let claimed = points.iter().find(|point| point.x == claimed_x)?;
        let holds = height(claimed) >= height(best);
        let decimals = self.decimals_to_tell(claimed.y.mean, best.y.mean);
        let mut found = format!("{:.decimals$} at {claimed_x}", claimed.y.mean);
        if !holds {
            found += &format!(", but {:.decimals$} at {}", best.y.mean, best.x);
        }
        Some(Evidence { holds, found })
    }

    fn near(
        &self,
        points: &[Point],
        expected: &[[f64; 2]],
        tolerance: impl Fn(f64) -> f64,
    ) -> Option<Evidence> {
        let mut holds = true;
        let mut pairs = Vec::new();
        for &[x, y] in expected {
            if let Some(point) = points.iter().find(|point| point.x == x) {
                holds &= (point.y.mean - y).abs() <= tolerance(y);
                pairs.push(format!(
                    "{} for {}",
                    self.number(point.y.mean),
                    self.number(y)
                ));
            }
        }
        let found = pairs.join(", ");
        (!pairs.is_empty()).then_some(Evidence { holds, found })
    }

    fn above(&self, values: &[f64], least: f64) -> Option<Evidence> {
        let lowest = values.iter().copied().min_by(f64::total_cmp)?;
        let decimals = self.decimals_to_tell(lowest, least);
        let numbers: Vec<_> = values
            .iter()
            .map(|value| format!("{value:.decimals$}"))
            .collect();
        Some(Evidence {
            holds: lowest > least,
            found: numbers.join(", "),
        })
    }

    fn apply(&self, test: &Test, points: &[Point]) -> Option<Evidence> {
        let values: Vec<_> = points.iter().map(|point| point.y.mean).collect();
        let plainly = |holds| {
            let found = self.values(points);
            (!points.is_empty()).then_some(Evidence { holds, found })
        };
        match test {
            Test::Higher(lead) => self.lead(points, lead, 1.0),
            Test::Lower(lead) => self.lead(points, lead, -1.0),
            Test::Trend(trend) => plainly(trend.fits(&values)),
            Test::HighestAt(x) => self.extreme(points, *x, 1.0),
            Test::LowestAt(x) => self.extreme(points, *x, -1.0),
            Test::Above(least) => self.above(&values, *least),
            Test::Near {
                points: expected,
                within,
                within_share,
            } => self.near(points, expected, |y| within + within_share * y),
        }
    }
}

impl Claim {
    /// The labels that it names.
    pub fn cases(&self) -> impl Iterator<Item = &String> {
        let rivals = match &self.test {
            Test::Higher(lead) | Test::Lower(lead) => &lead.than[..],
            _ => &[],
        };
        self.of.iter().chain(rivals)
    }

    /// `None` if the curves lack a value that it is about.
    pub fn judge(&self, curves: &[Series], decimals: usize) -> Option<Evidence> {
        let judge = Judge { curves, decimals };
        let mut holds = true;
        let mut found = Vec::new();
        for label in &self.of {
            let mut points = curves
                .iter()
                .find(|curve| curve.label == *label)?
                .points
                .clone();
            points.retain(|point| self.at.is_none_or(|x| point.x == x));
            let evidence = judge.apply(&self.test, &points)?;
            holds &= evidence.holds;
            found.push(format!("{label}: {}", evidence.found));
        }
        let found = found.join(". ");
        (!found.is_empty()).then_some(Evidence { holds, found })
    }
}
