//! The files of `--out`.

use tempfile::TempDir;

use super::support::{SMALL, run, scenario};
use crate::lab::report;

struct Folder(TempDir);

impl Folder {
    fn of(text: &str, changes: &[&str]) -> Self {
        let scenario = scenario(text, changes);
        let folder = tempfile::tempdir().unwrap();
        report::write_all(folder.path(), &scenario, &run(&scenario)).unwrap();
        Self(folder)
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.0.path().join(name)).unwrap()
    }

    /// A column of a CSV file.
    fn numbers(&self, name: &str, heading: &str) -> Vec<f64> {
        let mut reader = csv::Reader::from_path(self.0.path().join(name)).unwrap();
        let headings = reader.headers().unwrap().clone();
        let column = headings.iter().position(|each| each == heading).unwrap();
        let number = |row: csv::StringRecord| row[column].parse().unwrap();
        reader.records().map(Result::unwrap).map(number).collect()
    }
}

fn with_markup_for_names() -> Folder {
    let changes = [
        "title='<script>'",
        r#"variant=[{ label = "=1+1<b>\u0001/../x" }]"#,
        "topology={ kind = 'list', links = [['@a', '<i>']] }",
    ];
    Folder::of(SMALL, &changes)
}

#[test]
fn users_text_stays_text_in_the_report() {
    let html = with_markup_for_names().read("report.html");
    assert!(html.contains("&lt;script&gt;"));
    for markup in ["<script", "<b>", "<i>", "http"] {
        assert!(!html.contains(markup), "{markup}");
    }
}

#[test]
fn users_text_is_no_formula_in_csv() {
    let nodes = with_markup_for_names().read("nodes.csv");
    assert!(nodes.contains("\n'=1+1<b>\u{1}/../x,'@a,"), "{nodes}");
}

#[test]
fn each_plot_is_a_well_formed_file_of_its_own() {
    let folder = with_markup_for_names();
    let html = folder.read("report.html");
    let files = folder.0.path().read_dir().unwrap();
    let names = files.map(|file| file.unwrap().file_name().into_string().unwrap());
    let plots: Vec<_> = names.filter(|name| name.ends_with(".svg")).collect();
    assert_eq!(plots.len(), html.matches("<svg").count());
    for name in plots {
        let svg = folder.read(&name);
        assert!(svg.starts_with(r#"<svg xmlns="http://www.w3.org/2000/svg""#));
        assert!(!svg.contains('\u{1}'), "{name}");
        assert!(!svg.contains("NaN"), "{name}");
        let mut reader = quick_xml::Reader::from_str(&svg);
        while reader.read_event().unwrap() != quick_xml::events::Event::Eof {}
    }
}

#[test]
fn the_csv_has_each_seeds_values() {
    let folder = Folder::of(SMALL, &["seeds=2", "first_seed=7"]);
    assert_eq!(folder.numbers("seeds.csv", "seed"), [7.0, 8.0]);
    let each = folder.numbers("seeds.csv", "hits");
    assert_ne!(each[0], each[1]);
    assert_eq!(
        folder.numbers("results.csv", "hits"),
        [each[0].midpoint(each[1])]
    );
}

#[test]
fn a_sweeps_axis_has_words_a_unit_and_its_scale() {
    let folder = Folder::of(SMALL, &["sweep.cache.capacity=[1, 10, 100]"]);
    let svg = folder.read("hit-ratio-by-cache-capacity.svg");
    assert!(svg.contains("Capacity of each store (packets), log scale"));
}

#[test]
fn the_plots_over_time_mark_the_events() {
    let svg = Folder::of("failures", &["strategies=['lce']"]).read("latency-over-time.svg");
    for mark in [
        "warm-up ends",
        "r0–r1 fails",
        "r0–r1 returns",
        "r3 fails",
        "r3 returns",
    ] {
        assert!(svg.contains(mark), "{mark}");
    }
}

#[test]
fn strategies_are_compared_by_their_whole_wait() {
    let changes = [
        "strategies=['lce', 'pb-ncc']",
        "columns=['latency_ms']",
        "topology.resolver=0",
    ];
    let folder = Folder::of(SMALL, &changes);
    assert!(
        folder
            .read("report.html")
            .contains("<th>total latency, ms</th>")
    );
    assert!(
        folder
            .read("total-latency-ms-by-strategy.svg")
            .contains("pb-ncc")
    );
}
