//! The benchmark's command line, and where it puts the forwarders.

use std::ffi::OsStr;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};
use std::process::Command;

use clap::Parser;
use larder::client::Transport;

use crate::support::Node;

#[derive(Parser)]
pub struct Options {
    /// Seconds of each round
    #[arg(long, default_value_t = 0.2)]
    pub seconds: f64,
    /// The rounds of each set of processes
    #[arg(long, default_value_t = 3)]
    pub rounds: usize,
    /// How often the processes are started afresh: two of one binary can differ by a sixth
    #[arg(long, default_value_t = 5)]
    pub starts: usize,
    /// Run only the cases whose names start with this text; may be repeated
    #[arg(long)]
    pub only: Vec<String>,
    /// The Larder that is measured
    #[arg(long, default_value = env!("CARGO_BIN_EXE_larder"))]
    pub larder: PathBuf,
    /// Another build of Larder, to set it beside
    #[arg(long)]
    pub earlier: Option<PathBuf>,
    /// A forwarder that already runs on loopback: its UDP port, its Unix socket and its process
    #[arg(long, num_args = 3, value_names = ["PORT", "SOCKET", "PID"])]
    pub other: Vec<String>,
    /// The folder of ndnserve and ndnget, to time a file through the other forwarder too
    #[arg(long)]
    pub ndn_tools: Option<PathBuf>,
    /// Run the forwarders in this network namespace, at its address, with the load at its own
    #[arg(long, num_args = 3, value_names = ["NAMESPACE", "ITS_IP", "OWN_IP"])]
    pub across: Vec<String>,
    /// Be the relay, for a producer at this address.
    #[arg(long, hide = true)]
    pub relay: Option<SocketAddr>,
    /// `cargo bench` passes this.
    #[arg(long, hide = true)]
    pub bench: bool,
}

/// A running forwarder.
pub struct Forwarder {
    pub udp: SocketAddr,
    pub transport: Transport,
    pub process: u32,
}

impl From<&Node> for Forwarder {
    fn from(node: &Node) -> Self {
        Self {
            udp: node.udp(),
            transport: node.transport(),
            process: node.process.0.id(),
        }
    }
}

impl Options {
    pub fn wants(&self, case: &str) -> bool {
        self.only.is_empty() || self.only.iter().any(|only| case.starts_with(only))
    }

    pub fn other_forwarder(&self) -> Option<Forwarder> {
        let [port, socket, process] = &self.other[..] else {
            return None;
        };
        Some(Forwarder {
            udp: (Ipv4Addr::LOCALHOST, port.parse().unwrap()).into(),
            transport: socket.parse().unwrap(),
            process: process.parse().unwrap(),
        })
    }

    pub fn forwarders_ip(&self) -> IpAddr {
        ip_or_loopback(self.across.get(1))
    }

    pub fn loads_ip(&self) -> IpAddr {
        ip_or_loopback(self.across.get(2))
    }

    /// A command that runs on the forwarders' core, and in their namespace.
    pub fn on_core_0(&self, program: impl AsRef<OsStr>) -> Command {
        let mut command = Command::new("taskset");
        command.args(["-c", "0"]);
        if let Some(namespace) = self.across.first() {
            command.args(["ip", "netns", "exec", namespace]);
        }
        command.arg(program);
        command
    }

    pub fn larder(&self, settings: &str) -> Node {
        self.start(&self.larder, settings)
    }

    pub fn start(&self, binary: &Path, settings: &str) -> Node {
        let command = self.on_core_0(binary);
        let listen = format!("udp = '{}:0'", self.forwarders_ip());
        Node::start_with(command, &listen, settings)
    }
}

fn ip_or_loopback(ip: Option<&String>) -> IpAddr {
    ip.map_or(Ipv4Addr::LOCALHOST.into(), |ip| ip.parse().unwrap())
}
