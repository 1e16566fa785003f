//! A scenario's report: the table, the plots, and the scenario itself.

use super::page::Page;
use super::pictures::Section;
use super::table::table;
use super::testbed;
use crate::lab::results::Results;
use crate::lab::scenario::Scenario;

fn introduction(scenario: &Scenario, results: &Results) -> String {
    let first = &scenario.cases[0];
    let how = match results.run_on {
        "sim" => "Simulated",
        _ => "Measured on real daemons",
    };
    let seeds = match results.results[0].seeds {
        1 => "One seed, so there are no intervals.".into(),
        seeds => format!("Means of {seeds} seeds; ± and the error bars give 95% intervals."),
    };
    format!(
        "{how} by Larder {}: {} routers, {} consumers, {} requests after {} of warm-up. {seeds} \
         The ceiling is the hit ratio of one ideal cache as large as all the stores together. \
         Total latency is the consumer's whole wait, with any wait for name resolution.",
        results.larder,
        first.network.graph.len(),
        first.network.consumers.len(),
        first.workload.measured,
        first.workload.warmup,
    )
}

pub fn report(scenario: &Scenario, results: &Results, sections: &[Section]) -> String {
    let mut page = Page::new(&results.title);
    page.element("p", &introduction(scenario, results));
    for warning in &results.warnings {
        page.element("p", &format!("Warning: {warning}"));
    }
    page.table("numbers", &table(scenario, results));
    for table in testbed::tables(results) {
        page.table("words", &table);
    }
    for section in sections
        .iter()
        .filter(|section| !section.pictures.is_empty())
    {
        page.element("h2", &section.heading);
        page.pictures(&section.pictures);
    }
    page.element("h2", "The scenario");
    page.element("pre", &scenario.source);
    page.finish()
}
