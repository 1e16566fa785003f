//! Starting daemons and running commands. The benchmarks use this too.
#![allow(dead_code, reason = "each user takes its own part")]

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::path::PathBuf;
use std::process::{Child, Command, Output, Stdio};
use std::time::{Duration, Instant};

use larder::client::{Consumer, Producer, Transport};
use larder::wire::{DataBuilder, Name};
use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;
use tempfile::TempDir;

const ANY_PORTS: &str =
    "udp = '127.0.0.1:0', tcp = '127.0.0.1:0', http = '127.0.0.1:0', websocket = '127.0.0.1:0'";

pub fn larder() -> Command {
    Command::new(env!("CARGO_BIN_EXE_larder"))
}

pub fn name(uri: &str) -> Name {
    uri.parse().unwrap()
}

pub fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).into_owned()
}

#[track_caller]
pub fn succeeded(command: &mut Command) -> Output {
    let output = command.output().unwrap();
    assert!(
        output.status.success(),
        "{command:?}: {}",
        text(&output.stderr)
    );
    output
}

#[track_caller]
pub fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(30);
    while !holds() {
        assert!(Instant::now() < deadline, "still waiting for {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}

/// A child that does not outlive the test.
pub struct Process(pub Child);

impl Process {
    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.0), signal).unwrap();
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        _ = self.0.kill();
        _ = self.0.wait();
    }
}

/// A figure from /proc/ID/status, in MiB; 0 once the process has ended.
pub fn memory_mib(process: u32, field: &str) -> f64 {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).unwrap_or_default();
    status
        .lines()
        .find_map(|line| {
            line.strip_prefix(field)?
                .split_whitespace()
                .nth(1)?
                .parse::<f64>()
                .ok()
        })
        .unwrap_or(0.0)
        / 1024.0
}

pub struct Node {
    pub process: Process,
    pub folder: TempDir,
    listen: String,
}

impl Node {
    /// `settings` is all of its file but `[listen]`.
    pub fn start(settings: &str) -> Self {
        Self::start_with(larder(), ANY_PORTS, settings)
    }

    pub fn start_with(command: Command, listen: &str, settings: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let listen = format!(
            "listen = {{ unix = {:?}, {listen} }}",
            folder.path().join("socket")
        );
        std::fs::write(
            folder.path().join("node.toml"),
            format!("{listen}\n{settings}"),
        )
        .unwrap();
        Self {
            process: launch(command, &folder),
            folder,
            listen,
        }
    }

    /// Kills it, and starts it again on the same UDP port. Its socket file is stale then.
    pub fn restart(&mut self) {
        self.kill();
        let file = std::fs::read_to_string(self.path("node.toml")).unwrap();
        let pinned = self
            .listen
            .replace("udp = '127.0.0.1:0'", &format!("udp = '{}'", self.udp()));
        std::fs::write(self.path("node.toml"), file.replace(&self.listen, &pinned)).unwrap();
        (self.listen, self.process) = (pinned, launch(larder(), &self.folder));
    }

    pub fn kill(&mut self) {
        _ = self.process.0.kill();
        self.process.0.wait().unwrap();
    }

    /// Returns once the node has taken the file or refused it.
    pub fn reload(&self, settings: &str) {
        let reloads = self.log().matches("reloaded").count();
        std::fs::write(
            self.path("node.toml"),
            format!("{}\n{settings}", self.listen),
        )
        .unwrap();
        self.process.signal(Signal::HUP);
        eventually("the reload", || {
            self.log().matches("reloaded").count() > reloads
        });
    }

    pub fn path(&self, file: &str) -> PathBuf {
        self.folder.path().join(file)
    }

    pub fn log(&self) -> String {
        std::fs::read_to_string(self.path("log")).unwrap()
    }

    pub fn address(&self, scheme: &str) -> SocketAddr {
        self.log()
            .split([' ', '"'])
            .find_map(|word| word.strip_prefix(scheme)?.strip_prefix("://")?.parse().ok())
            .unwrap()
    }

    pub fn udp(&self) -> SocketAddr {
        self.address("udp4")
    }

    pub fn transport(&self) -> Transport {
        format!("unix://{}", self.path("socket").display())
            .parse()
            .unwrap()
    }

    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = larder();
        command
            .args(arguments)
            .env("NDN_CLIENT_TRANSPORT", self.transport().to_string())
            .env("XDG_STATE_HOME", self.path("state"))
            .current_dir(self.folder.path());
        command
    }

    #[track_caller]
    pub fn run(&self, arguments: &[&str]) -> String {
        text(&succeeded(&mut self.command(arguments)).stdout)
    }

    #[track_caller]
    pub fn json(&self, arguments: &[&str]) -> Value {
        serde_json::from_str(&self.run(&[arguments, &["--json"]].concat())).unwrap()
    }

    pub fn status(&self) -> Value {
        self.json(&["status"])
    }

    pub fn get(&self, path: &str) -> String {
        let (mut connection, mut response) = (
            TcpStream::connect(self.address("http")).unwrap(),
            String::new(),
        );
        // A connection that is refused gives no text.
        _ = write!(connection, "GET {path} HTTP/1.0\r\n\r\n");
        _ = connection.read_to_string(&mut response);
        response
    }

    /// Starts `larder put`, and returns when it serves.
    pub fn put(&self, arguments: &[&str]) -> Process {
        let mut put = self
            .command(&[&["put"], arguments].concat())
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        std::io::BufRead::read_line(
            &mut std::io::BufReader::new(put.stdout.as_mut().unwrap()),
            &mut String::new(),
        )
        .unwrap();
        Process(put)
    }

    pub async fn consumer(&self) -> Consumer {
        Consumer::connect(&self.transport()).await.unwrap()
    }

    /// Answers each name under a prefix with [`content_of`] it, until the task is aborted.
    pub async fn produce(
        &self,
        prefix: &str,
        size: usize,
    ) -> tokio::task::JoinHandle<Result<(), larder::client::Error>> {
        let mut producer = Producer::connect(&self.transport()).await.unwrap();
        producer.register(&name(prefix)).await.unwrap();
        tokio::spawn(async move {
            loop {
                let name = producer.next_interest().await?.name().to_name();
                let content = content_of(&name, size);
                producer
                    .reply(
                        &DataBuilder::new(name)
                            .freshness(Duration::from_secs(600))
                            .final_segment(9)
                            .build(&content)?,
                    )
                    .await?;
            }
        })
    }
}

pub fn content_of(name: &Name, size: usize) -> Vec<u8> {
    name.as_bytes().iter().copied().cycle().take(size).collect()
}

fn launch(mut command: Command, folder: &TempDir) -> Process {
    let log = folder.path().join("log");
    command
        .args(["--exit-with-stdin", "run", "--config"])
        .arg(folder.path().join("node.toml"));
    let mut process = Process(
        command
            .stdin(Stdio::piped())
            .stderr(std::fs::File::create(&log).unwrap())
            .spawn()
            .unwrap(),
    );
    eventually("the node to listen", || {
        let log = std::fs::read_to_string(&log).unwrap();
        assert!(
            process.0.try_wait().unwrap().is_none(),
            "the node has stopped: {log}"
        );
        log.contains("listening on") && log.ends_with('\n')
    });
    process
}

/// Nodes `/r0`, `/r1` and so on, which route over these links. `rest` gives the rest of each file.
pub fn network(links: &[(usize, usize)], rest: impl Fn(usize) -> String) -> Vec<Node> {
    let count = links.iter().map(|&(a, b)| a.max(b) + 1).max().unwrap();
    let head = |node| {
        format!(
            "node = {{ name = '/r{node}', cluster = 'all', trace = true }}\nrouting.enabled = true\n{}",
            rest(node)
        )
    };
    let nodes: Vec<_> = (0..count).map(|node| Node::start(&head(node))).collect();
    for (index, node) in nodes.iter().enumerate() {
        let adjacent = links
            .iter()
            .filter_map(|&(a, b)| (a == index).then_some(b).or((b == index).then_some(a)));
        node.reload(&adjacent.fold(head(index), |file, next| {
            format!("{file}\n[[face]]\nremote = '{}'", nodes[next].udp())
        }));
    }
    nodes.iter().for_each(|node| {
        eventually("routes to all nodes", || {
            node.status()["nodes"].as_object().unwrap().len() == count - 1
        })
    });
    nodes
}

pub fn wait_for_route(node: &Node, prefix: &str) {
    eventually("a route", || {
        node.json(&["route"])
            .as_array()
            .unwrap()
            .iter()
            .any(|route| route["prefix"] == prefix)
    });
}
