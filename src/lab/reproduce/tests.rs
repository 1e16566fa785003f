use std::path::Path;

use super::claim::{Claim, Evidence};
use super::*;
use crate::caching::Registry;
use crate::lab::plot::{Point, Series};
use crate::lab::results::Results;
use crate::lab::simulator;
use crate::settings::{Document, FileError};

/// `a` leads `b` by 0.1 at 1 and by 0.05 at 2, and trails it at 3.
fn judged(claim: &str, decimals: usize) -> Option<Evidence> {
    let curve = |label: &str, values: [f64; 3]| Series {
        label: label.into(),
        strategy: label.into(),
        points: (1..)
            .zip(values)
            .map(|(x, y)| Point {
                x: x.into(),
                y: y.into(),
            })
            .collect(),
    };
    let curves = [curve("a", [0.3, 0.55, 0.4]), curve("b", [0.2, 0.5, 0.6])];
    let claim: Claim = toml::from_str(&format!("says = ''\n{claim}")).unwrap();
    claim.judge(&curves, decimals)
}

fn holds(claim: &str) -> Option<bool> {
    Some(judged(claim, 3)?.holds)
}

#[test]
fn a_narrow_lead_is_shown_with_the_decimals_that_decide_it() {
    let evidence = judged("of = ['a']\nat = 1\ntest.higher.than = ['b']", 0).unwrap();
    assert_eq!(evidence.found, "a: 0.3 against 0.2 for b (+50.0%)");
    let evidence = judged("of = ['a']\ntest.above = 0.31", 1).unwrap();
    assert_eq!(evidence.found, "a: 0.30, 0.55, 0.40");
}

#[test]
fn a_lead_must_hold_on_as_many_values_as_the_claim_says() {
    let lead = |on| {
        holds(&format!(
            "of = ['a']\ntest.higher = {{ than = ['b'], on = '{on}' }}"
        ))
    };
    assert_eq!(lead("all"), Some(false));
    assert_eq!(lead("most"), Some(true));
    assert_eq!(lead("any"), Some(true));
}

#[test]
fn a_lead_must_be_as_large_as_the_claim_says() {
    let lead = |by| {
        holds(&format!(
            "of = ['b']\nat = 1\ntest.lower = {{ than = ['a'], {by} }}"
        ))
    };
    assert_eq!(lead("by = 0.09"), Some(true));
    assert_eq!(lead("by = 0.11"), Some(false));
    assert_eq!(lead("by_share = 0.33"), Some(true));
    assert_eq!(lead("by_share = 0.34"), Some(false));
}

#[test]
fn a_trend_must_hold_for_every_case_named() {
    assert_eq!(holds("of = ['b']\ntest.trend = 'rises'"), Some(true));
    assert_eq!(holds("of = ['a', 'b']\ntest.trend = 'rises'"), Some(false));
    assert_eq!(holds("of = ['a']\ntest.trend = 'peaks'"), Some(true));
    assert_eq!(holds("of = ['b']\ntest.trend = 'flat'"), Some(false));
}

#[test]
fn a_best_value_must_be_the_best() {
    assert_eq!(holds("of = ['a']\ntest.highest_at = 2"), Some(true));
    assert_eq!(holds("of = ['a']\ntest.lowest_at = 3"), Some(false));
}

#[test]
fn a_tables_cells_must_be_met_within_the_tolerance() {
    let near = |y| {
        holds(&format!(
            "of = ['a']\ntest.near = {{ points = [[1, {y}]], within = 0.02 }}"
        ))
    };
    assert_eq!(near(0.31), Some(true));
    assert_eq!(near(0.33), Some(false));
}

#[test]
fn a_claim_about_a_value_that_was_not_run_has_no_verdict() {
    assert_eq!(holds("of = ['a']\nat = 9\ntest.above = 0"), None);
    assert_eq!(holds("of = ['a']\nat = 9\ntest.higher.than = ['b']"), None);
}

/// A folder with a ring of twelve routers for each of these files.
fn maps(names: &[&str]) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    let ring: String = (0..12)
        .map(|n| format!("n{n} n{} 7\n", (n + 1) % 12))
        .collect();
    for name in names {
        std::fs::write(folder.path().join(name), &ring).unwrap();
    }
    folder
}

#[test]
fn every_shipped_paper_is_valid_in_both_forms() {
    let folder = maps(&[
        "ebone.intra",
        "1221.intra",
        "abovenet.intra",
        "Sprintlink.txt",
    ]);
    let files = UsersFiles {
        maps: Some(folder.path().into()),
        trace: None,
    };
    for name in shipped_names() {
        for form in [Form::Quick, Form::Full] {
            let paper = Paper::load(Path::new(name), form).unwrap();
            for experiment in Experiment::all(&paper, &files, &Registry::default()).unwrap() {
                assert_eq!(experiment.scenario.is_err(), experiment.study.uses_trace);
            }
        }
    }
}

const SMALL: &str = "
    title = '<b>'
    scenario.strategies = ['lce', 'none']
    scenario.topology = { consumers = ['n1'], producers = ['n0'], link_delay_ms = 2 }
    scenario.workload = { catalogue = 120, warmup = 0 }
    quick.scenario.workload.requests = 200
    full.scenario.workload.requests = 9000

    [[study]]
    name = 'stores'
    maps = [['here'], ['gone']]
    x = { key = 'relative.store_share', values = [1, 5] }

    [[study.figure]]
    name = 'Figure 1'
    show = 'hit_ratio'
    claim = [
        { says = 'true', of = ['lce'], test.higher.than = ['none'] },
        { says = 'false', of = ['lce'], test.trend = 'falls' },
    ]
";

fn small(text: &str) -> Result<Paper, FileError> {
    Paper::new(
        Document::parse(Path::new("small.toml"), text.into())?,
        Form::Quick,
    )
}

fn experiments(paper: &Paper) -> Result<Vec<Experiment<'_>>, FileError> {
    let folder = maps(&["here.intra"]);
    let files = UsersFiles {
        maps: Some(folder.path().into()),
        trace: None,
    };
    Experiment::all(paper, &files, &Registry::default())
}

#[test]
fn a_case_has_its_forms_settings_and_the_maps_links_without_their_delays() {
    let paper = small(SMALL).unwrap();
    let experiments = experiments(&paper).unwrap();
    let case = experiments[0]
        .scenario
        .as_ref()
        .unwrap()
        .cases
        .last()
        .unwrap();
    assert_eq!(case.workload.measured, 200);
    assert_eq!(case.network.capacities, [50; 12]);
    assert_eq!(case.network.graph.links[0].delay.unwrap().as_millis(), 2);
}

#[test]
fn the_cost_counts_every_seed_and_chunk_of_what_can_run() {
    let chunked = SMALL.replace(
        "warmup = 0 }",
        "warmup = 50, chunks = 4 }\nscenario.seeds = 3",
    );
    let paper = small(&chunked).unwrap();
    let cost = Cost::of(&experiments(&paper).unwrap());
    assert_eq!(cost.runs, 12);
    assert_eq!(cost.requests, 12_000.0);
}

#[test]
fn a_cost_is_told_in_units_that_suit_it() {
    let cost = Cost {
        runs: 40,
        requests: 9e8,
    };
    assert_eq!(
        cost.in_words(2),
        "40 runs, 2 at a time, with 900.0 million requests in all; expect 50 minutes to 8 hours"
    );
}

#[test]
fn what_was_read_of_a_map_and_of_a_trace_is_told() {
    let folder = maps(&["here.intra"]);
    let trace = folder.path().join("requests.txt");
    std::fs::write(&trace, "1\n2\n".repeat(100)).unwrap();
    let files = UsersFiles {
        maps: Some(folder.path().into()),
        trace: Some(trace),
    };
    let paper = small(&SMALL.replace("maps =", "uses_trace = true\nmaps =")).unwrap();
    let experiments = Experiment::all(&paper, &files, &Registry::default()).unwrap();
    let notices = &experiments[0].notices;
    assert!(notices[0].ends_with("here.intra: using 12 routers and 12 links"));
    assert!(notices[1].contains("requests.txt: 200 requests, 2 names"));
}

#[test]
fn each_claim_is_reported_with_its_verdict_and_its_plot() {
    let paper = small(SMALL).unwrap();
    let mut outcome = Outcome::new(&paper, Form::Quick);
    for experiment in experiments(&paper).unwrap() {
        let results = experiment.scenario.as_ref().ok().map(|scenario| {
            let samples = simulator::run_all(scenario, &Registry::default(), &|_| ()).unwrap();
            Results::new(scenario, "sim", &samples)
        });
        outcome.add(&experiment, results);
    }
    let verdicts: Vec<_> = outcome
        .claims
        .iter()
        .map(|claim| claim.verdict.words())
        .collect();
    assert_eq!(verdicts, ["holds", "does not hold", "not run", "not run"]);

    let folder = tempfile::tempdir().unwrap();
    write_all(folder.path(), &[outcome]).unwrap();
    assert!(folder.path().join("small/figure-1-here.svg").is_file());
    let page = std::fs::read_to_string(folder.path().join("small/report.html")).unwrap();
    assert!(!page.contains("<b>"));
}

#[test]
fn a_claim_about_an_unknown_case_is_refused_before_the_run() {
    let paper = small(&SMALL.replace("than = ['none']", "than = ['nome']")).unwrap();
    let error = experiments(&paper).err().unwrap().to_string();
    assert!(
        error.contains("study `stores`: Figure 1: unknown case `nome`"),
        "{error}"
    );
}
