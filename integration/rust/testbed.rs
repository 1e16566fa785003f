//! `larder testbed` with people's own programs, on local processes.

use std::path::Path;
use std::process::{Command, Output, Stdio};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;
use tempfile::TempDir;

use crate::support::{eventually, larder, succeeded, text};

/// The direct link from `a` to `c` has the fewest hops, and the way through `b` the least delay.
const TRIANGLE: &str = "[nodes]\na: _\nb: _\nc: _\n[links]\n\
                        a:b delay=2ms\nb:c delay=2ms\na:c delay=30ms\n";

fn testbed(folder: &Path, arguments: &[&str]) -> Command {
    let mut command = larder();
    command.arg("testbed").args(arguments).current_dir(folder);
    command
}

fn json(output: &Output) -> Value {
    let printed = serde_json::from_slice(&output.stdout);
    printed.unwrap_or_else(|_| panic!("no JSON: {}", text(&output.stderr)))
}

/// A testbed that is up until this is dropped.
struct Running(TempDir);

impl Running {
    fn start(topology: &str) -> Self {
        let running = Self(tempfile::tempdir().unwrap());
        std::fs::write(running.0.path().join("net.conf"), topology).unwrap();
        running.run(&["up", "net.conf"]);
        running
    }

    fn command(&self, arguments: &[&str]) -> Command {
        testbed(self.0.path(), arguments)
    }

    #[track_caller]
    fn run(&self, arguments: &[&str]) -> String {
        text(&succeeded(&mut self.command(arguments)).stdout)
    }

    fn status(&self) -> Value {
        json(&succeeded(&mut self.command(&["status", "--json"])))
    }

    /// The cost of the router's best route for `/mine`.
    fn cost_at(&self, router: &str) -> Option<u64> {
        let routes = self.run(&["exec", router, "--", "larder", "route", "--json"]);
        let routes: Vec<Value> = serde_json::from_str(&routes).unwrap();
        let mine = routes.iter().filter(|route| route["prefix"] == "/mine");
        mine.filter_map(|route| route["cost"].as_u64()).min()
    }

    fn publish_at(&self, router: &str) {
        let put = ["larder", "put", "/mine", "net.conf"];
        self.run(&[&["exec", router, "--detach", "--"], &put[..]].concat());
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        _ = self.command(&["down"]).output();
    }
}

/// The process of a router of the testbed in this folder, once it has one.
fn router_process(folder: &Path, name: &str) -> Option<Pid> {
    let state = std::fs::read(folder.join("testbed.json")).ok()?;
    let state: Value = serde_json::from_slice(&state).ok()?;
    let mut processes = state["processes"].as_array()?.iter();
    let process = processes.find(|process| process["role"] == name)?;
    Pid::from_raw(process["id"].as_i64()? as i32)
}

#[test]
fn a_prefix_is_routed_by_delay_around_a_failed_link_and_back() {
    let network = Running::start(TRIANGLE);
    network.publish_at("a");
    let get = [
        "exec",
        "c",
        "--wait-for",
        "/mine",
        "--",
        "larder",
        "get",
        "/mine",
    ];
    assert_eq!(network.run(&get), TRIANGLE);
    eventually("the way through b", || network.cost_at("c") == Some(4));

    network.run(&["fail", "b", "a"]);
    assert_eq!(network.status()["failed_links"][0][1], "b");
    eventually("the direct link", || network.cost_at("c") == Some(30));
    network.run(&["restore", "a", "b"]);
    eventually("the way through b", || network.cost_at("c") == Some(4));
}

#[test]
fn a_failed_router_and_a_dead_one_are_shown_and_restored() {
    let network = Running::start(TRIANGLE);
    let state_of = |router: usize| network.status()["routers"][router]["state"].clone();
    let c = router_process(&network.0.path().join("larder-testbed"), "c");
    kill_process(c.unwrap(), Signal::KILL).unwrap();
    network.run(&["fail", "b"]);
    assert_eq!(state_of(1), "failed");
    assert_eq!(state_of(2), "dead");

    network.run(&["restore", "c"]);
    network.run(&["restore", "b"]);
    assert_eq!(state_of(1), "up");
    assert_eq!(state_of(2), "up");
}

#[test]
fn exec_runs_in_the_starting_folder_and_gives_the_programs_status() {
    let network = Running::start(TRIANGLE);
    let folder = network.0.path().join("larder-testbed");
    let exec = ["exec", "--dir", folder.to_str().unwrap(), "b", "--"];
    let mut from_elsewhere = testbed(Path::new("/"), &exec);
    from_elsewhere.args(["sh", "-c", "cat net.conf; exit 7"]);
    let output = from_elsewhere.output().unwrap();
    assert_eq!(text(&output.stdout), TRIANGLE);
    assert_eq!(output.status.code(), Some(7));
}

#[test]
fn exec_without_a_command_gives_a_shell() {
    let network = Running::start(TRIANGLE);
    let script = network.0.path().join("typed");
    std::fs::write(&script, "echo $LARDER_ROUTER").unwrap();
    let mut shell = network.command(&["exec", "b"]);
    shell.env("SHELL", "/bin/sh");
    shell.stdin(std::fs::File::open(script).unwrap());
    assert_eq!(text(&succeeded(&mut shell).stdout), "b\n");
}

#[test]
fn routers_go_by_their_names_and_by_their_numbers() {
    let network = Running::start("Paris,FR Rome 1\n");
    assert_eq!(network.status()["routers"][0]["name"], "Paris,FR");
    assert!(network.run(&["logs", "Rome"]).contains("/lab/Paris-FR"));
    for socket in ["Rome.sock", "r1.sock"] {
        let socket = network.0.path().join("larder-testbed").join(socket);
        let mut status = larder();
        status.args(["status", "--json", "--transport"]).arg(socket);
        assert_eq!(json(&succeeded(&mut status))["name"], "/lab/Rome");
    }
}

#[test]
fn down_ends_what_a_background_program_has_started() {
    let network = Running::start(TRIANGLE);
    let script = "sleep 600 & echo $!; wait";
    network.run(&["exec", "a", "--detach", "--", "sh", "-c", script]);
    eventually("its output", || !network.run(&["logs", "sh"]).is_empty());
    network.run(&["down"]);
    let mut ps = Command::new("ps");
    ps.args(["-o", "command=", "-p", network.run(&["logs", "sh"]).trim()]);
    eventually("the end of sleep", || {
        !text(&ps.output().unwrap().stdout).contains("sleep 600")
    });
}

#[test]
fn a_run_whose_router_dies_says_which_keeps_the_logs_and_reports() {
    let folder = tempfile::tempdir().unwrap();
    let scratch = tempfile::tempdir().unwrap();
    // The application shows that the workload has been going for a second.
    let scenario = "topology.links = [['a', 'b'], ['b', 'c']]\n\
                    workload = { rate = 200, warmup = 0, requests = 100000 }\n\
                    application = [{ router = 'a', command = 'touch begun', start_s = 1 }]";
    std::fs::write(folder.path().join("s.toml"), scenario).unwrap();
    let mut run = testbed(folder.path(), &["run", "s.toml", "--json"]);
    run.env("TMPDIR", scratch.path());
    let run = run.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn();
    eventually("the workload", || folder.path().join("begun").exists());
    let own = scratch.path().read_dir().unwrap().next().unwrap().unwrap();
    kill_process(router_process(&own.path(), "c").unwrap(), Signal::KILL).unwrap();

    let output = run.unwrap().wait_with_output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(text(&output.stderr).contains("router c died"));
    let report = json(&output);
    assert!(
        report["warnings"][0]
            .as_str()
            .unwrap()
            .contains("router c died")
    );
    assert!(report["results"][0]["requests"].as_u64().unwrap() > 0);
    assert!(folder.path().join("larder-logs/c.log").exists());
}

/// The results of a command such as `sim` for a scenario.
fn report(command: &[&str], scenario: &str) -> Value {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("s.toml");
    std::fs::write(&file, scenario).unwrap();
    json(&succeeded(larder().args(command).arg(file).arg("--json")))
}

#[test]
fn a_workload_that_no_machine_keeps_up_with_is_reported_as_behind() {
    let scenario = "topology.links = [['a', 'b']]\n\
                    workload = { rate = 1e9, warmup = 0, requests = 20000, lifetime_ms = 200 }";
    let warnings = report(&["testbed", "run"], scenario)["warnings"].to_string();
    assert!(warnings.contains("the machine fell behind"), "{warnings}");
}

#[test]
fn a_congested_link_leaves_as_many_unanswered_as_in_the_simulator() {
    let scenario = "strategies = ['none']\n\
                    [topology]\n\
                    links = [['a', 'b']]\nconsumers = ['a']\nproducers = ['b']\n\
                    bandwidth_mbps = 0.2\n\
                    [workload]\n\
                    rate = 150\nwarmup = 0\nrequests = 300\nlifetime_ms = 1000\nzipf = 0";
    let unanswered = |command| {
        let figure = &report(command, scenario)["results"][0]["unanswered"];
        figure.as_u64().unwrap()
    };
    let simulated = unanswered(&["sim"]);
    let real = unanswered(&["testbed", "run"]);
    assert!(simulated > 200, "{simulated}");
    assert!(real.abs_diff(simulated) <= 20, "{real} against {simulated}");
}
