use std::process::Stdio;

use rustix::process::Signal;
use serde_json::Value;

use crate::support::{Process, eventually, larder, succeeded, text};

const SHORT: [&str; 6] = [
    "--set",
    "workload.warmup=300",
    "--set",
    "workload.requests=600",
    "--set",
    "workload.catalogue=200",
];

fn results(arguments: &[&str]) -> Vec<Value> {
    let output: Value =
        serde_json::from_slice(&succeeded(larder().args(arguments).arg("--json")).stdout).unwrap();
    output["results"].as_array().unwrap().clone()
}

fn processes_naming(folder: &std::path::Path) -> usize {
    text(&succeeded(std::process::Command::new("ps").args(["-A", "-ww", "-o", "command="])).stdout)
        .matches(folder.to_str().unwrap())
        .count()
}

#[test]
fn the_demo_shows_each_scheme_serving_hits() {
    let rows = results(&["demo"]);
    let with_hits: Vec<_> = rows
        .iter()
        .filter(|row| row["hit_ratio"].as_f64() > Some(0.02))
        .map(|row| &row["strategy"])
        .collect();
    assert_eq!(
        with_hits,
        [
            "lce",
            "lcd",
            "pf-cluster",
            "pb-ncc",
            "cluster-gain",
            "ppcs",
            "csc",
            "adaptive"
        ]
    );
}

#[test]
fn a_scenario_beside_its_topology_runs_in_the_simulator_and_on_daemons() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(
        folder.path().join("map.intra"),
        "a b 1\nb c 1\nisland isle 1\n",
    )
    .unwrap();
    let scenario = folder.path().join("s.toml");
    std::fs::write(
        &scenario,
        "strategies = ['lcd']\ntopology.file = 'map.intra'\ncache.capacity = 20\nworkload.rate = 300",
    )
    .unwrap();
    let [simulated, real] = [&["sim"][..], &["testbed", "run"]].map(|command| {
        results(&[command, &[scenario.to_str().unwrap()], &SHORT].concat()).remove(0)
    });
    let gap =
        |figure: &str| (simulated[figure].as_f64().unwrap() - real[figure].as_f64().unwrap()).abs();
    assert!(
        gap("hit_ratio") < 0.05 && gap("hops") < 0.15 && real["nodes"][2]["name"] == "c",
        "{simulated} {real}"
    );

    let output = succeeded(
        larder()
            .arg("sim")
            .arg(&scenario)
            .arg("--out")
            .arg(folder.path().join("out")),
    );
    assert!(
        text(&output.stderr).contains("3 of 5 routers")
            && folder.path().join("out/report.html").exists()
    );
    let described: Value = serde_json::from_slice(
        &succeeded(
            larder()
                .args(["topology", "--json"])
                .arg(folder.path().join("map.intra")),
        )
        .stdout,
    )
    .unwrap();
    assert_eq!([&described["nodes"], &described["links"]], [5, 3]);
}

#[test]
fn a_testbed_plays_a_scenarios_events() {
    let event = "event=[{ at_s = 0.2, fail = ['r0', 'r1'] }]";
    let row = &results(
        &[
            &[
                "testbed",
                "run",
                "seven-routers",
                "--strategy",
                "none",
                "--set",
                event,
                "--set",
                "workload.lifetime_ms=500",
            ][..],
            &SHORT,
        ]
        .concat(),
    )[0];
    assert!(
        (100..400).contains(&row["unanswered"].as_u64().unwrap()),
        "half the consumers are cut off: {}",
        row["unanswered"]
    );
}

#[test]
fn nothing_is_left_after_down_or_an_interrupt_or_a_kill() {
    let folder = tempfile::tempdir().unwrap();
    succeeded(
        larder()
            .args(["testbed", "up", "seven-routers"])
            .current_dir(folder.path()),
    );
    let started = processes_naming(folder.path());
    succeeded(
        std::process::Command::new("cp")
            .args(["-R", "larder-testbed", "copy"])
            .current_dir(folder.path()),
    );
    let down = |dir| {
        larder()
            .args(["testbed", "down", "--dir", dir])
            .current_dir(folder.path())
            .output()
            .unwrap()
            .status
            .success()
    };
    assert!(!down("copy") && processes_naming(folder.path()) == started);
    std::fs::rename(
        folder.path().join("larder-testbed"),
        folder.path().join("moved"),
    )
    .unwrap();
    assert!(down("moved"));
    assert_eq!((started, processes_naming(folder.path())), (8, 0));

    for signal in [Signal::INT, Signal::KILL] {
        let scratch = tempfile::tempdir().unwrap();
        let mut run = Process(
            larder()
                .args(["testbed", "run", "seven-routers"])
                .env("TMPDIR", scratch.path())
                .stderr(Stdio::null())
                .spawn()
                .unwrap(),
        );
        eventually("the testbed to be up", || {
            processes_naming(scratch.path()) == 8
        });
        run.signal(signal);
        assert!(!run.0.wait().unwrap().success());
        eventually("its processes to end", || {
            processes_naming(scratch.path()) == 0
        });
        assert!(signal == Signal::KILL || scratch.path().read_dir().unwrap().next().is_none());
    }
}
