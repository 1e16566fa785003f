//! What commands say when they are given the wrong thing.

use crate::support::{Node, larder, succeeded, text};

/// As Windows saves it.
const NFD_CONF: &str =
    "\u{feff}; NFD\r\ngeneral\r\n{\r\n  user ndn\r\n}\r\ntables { cs_max_packets 7 }\r\n";

/// What a command prints as it exits with the status of a mistake.
#[track_caller]
fn mistake(arguments: &[&str]) -> String {
    let folder = tempfile::tempdir().unwrap();
    for (file, content) in [
        (
            "node.toml",
            "[listen]\nudp = '127.0.0.1:0'\n[[face]]\nremote = '127.0.0.1:9'",
        ),
        ("scenario.toml", "[topology]\nkind = 'tree'"),
        ("nfd.conf", NFD_CONF),
        ("links.txt", "a b 1\nb c 2\n"),
    ] {
        std::fs::write(folder.path().join(file), content).unwrap();
    }
    let output = larder()
        .args(arguments)
        .current_dir(&folder)
        .output()
        .unwrap();
    let message = text(&output.stderr);
    assert_eq!(output.status.code(), Some(2), "{message}");
    message
}

#[track_caller]
fn assert_starts(arguments: &[&str], start: &str) {
    let message = mistake(arguments);
    assert!(message.starts_with(start), "{message}");
}

#[test]
fn run_says_that_a_file_is_a_scenario() {
    let start = "scenario.toml: this is a scenario, not a node's file; `larder sim";
    assert_starts(&["run", "--config", "scenario.toml"], start);
    assert_starts(&["run", "scenario.toml"], start);
    assert_starts(&["run", "--config", "tree"], "tree: this is a scenario");
}

#[test]
fn sim_says_that_a_file_is_a_nodes() {
    assert_starts(&["sim", "node.toml"], "node.toml: this is a node's file");
}

#[test]
fn a_topology_is_called_one() {
    let start = "links.txt: this is a topology";
    assert_starts(&["sim", "links.txt"], start);
    assert_starts(&["check", "links.txt"], start);
    assert_starts(&["run", "--config", "links.txt"], start);
}

#[test]
fn a_mistake_in_set_is_blamed_on_it() {
    for setting in ["cahce.capacity=1", "cache.capacity=-1", "seeds.x=1"] {
        assert_starts(&["sim", "tree", "--set", setting], "--set: ");
    }
    let arguments = ["check", "node.toml", "--set", "face[3].cost=1"];
    assert_starts(&arguments, "--set: ");
}

#[test]
fn set_is_blamed_for_a_fault_that_it_causes_at_another_key() {
    let arguments = [
        "check",
        "node.toml",
        "--set",
        "face[0].remote=tcp://127.0.0.1:9",
    ];
    let arguments = [&arguments[..], &["--set", "face[0].loss=0.5"]].concat();
    assert_starts(&arguments, "--set: ");
    let arguments = ["sim", "tree", "--set", "topology.file=missing.txt"];
    assert_starts(&arguments, "--set: ");
}

#[test]
fn a_mistake_in_strategy_is_blamed_on_it() {
    assert_starts(&["sim", "tree", "--strategy", "lce,lcx"], "--strategy: ");
}

#[test]
fn a_replacement_policy_is_not_taken_for_a_misspelt_strategy() {
    let expected = "`lru` is a replacement policy";
    let message = mistake(&["sim", "tree", "--strategy", "lru"]);
    assert!(message.contains(expected), "{message}");
    let node = Node::start("");
    let output = node.command(&["strategy", "set", "lru"]).output().unwrap();
    let message = text(&output.stderr);
    assert!(message.contains(expected), "{message}");
}

#[test]
fn run_points_to_check_for_nfds_file() {
    let start = "nfd.conf: this is NFD's file, not a node's file; `larder check nfd.conf`";
    assert_starts(&["run", "--config", "nfd.conf"], start);
}

#[test]
fn what_check_prints_for_nfds_file_is_a_nodes_file() {
    let folder = tempfile::tempdir().unwrap();
    let check = |file, content: &[u8]| {
        std::fs::write(folder.path().join(file), content).unwrap();
        succeeded(larder().args(["check", file]).current_dir(&folder)).stdout
    };
    let printed = check("saved.txt", NFD_CONF.as_bytes());
    assert!(text(&printed).contains("saved.txt:4: general.user ndn"));
    assert!(text(&check("node.toml", &printed)).contains("capacity: 7"));
}
