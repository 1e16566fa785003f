//! Results for people and for their tools: a table, CSV, plots, and an HTML report.

pub mod csv;
mod heat_map;
mod html;
mod over_time;
pub mod page;
mod pictures;
mod table;
pub mod testbed;

use std::path::Path;

pub use over_time::hit_ratio_over_time;
pub use pictures::setting_in_words;
pub use table::table;

use self::page::save;
use super::results::Results;
use super::scenario::Scenario;

/// Writes the report, the figures and each plot into a folder that exists.
pub fn write_all(folder: &Path, scenario: &Scenario, results: &Results) -> anyhow::Result<()> {
    let sections = pictures::sections(scenario, results);
    save(
        folder,
        "report.html",
        html::report(scenario, results, &sections),
    )?;
    save(folder, "results.json", serde_json::to_vec_pretty(results)?)?;
    save(folder, "results.csv", csv::cases(results)?)?;
    save(folder, "seeds.csv", csv::seeds(results)?)?;
    save(
        folder,
        "flows.csv",
        csv::parts(results, "flow", |row| &row.flows)?,
    )?;
    save(
        folder,
        "nodes.csv",
        csv::parts(results, "node", |row| &row.nodes)?,
    )?;
    save(
        folder,
        "links.csv",
        csv::parts(results, "link", |row| &row.links)?,
    )?;
    save(folder, "over-time.csv", csv::over_time(results)?)?;
    save(
        folder,
        "latency-cdf.csv",
        csv::latency_distribution(results)?,
    )?;
    let mut pictures = sections.iter().flat_map(|section| &section.pictures);
    pictures.try_for_each(|picture| picture.save(folder))
}
