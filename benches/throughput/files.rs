//! A file through `larder put` and `larder get`, beside ndnserve and ndnget. Nothing is pinned.

use std::fs::File;
use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

use crate::load::median;
use crate::options::{Forwarder, Options};
use crate::support::{Node, Process, eventually, succeeded};

const FILE_MIB: usize = 200;

pub fn run(options: &Options, other: Option<&Forwarder>) {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    let content: Vec<_> = (0..FILE_MIB << 20).map(|at| (at % 251) as u8).collect();
    file.write_all(&content).unwrap();
    let mut ours = Vec::new();
    let mut over_earlier = Vec::new();
    let mut over_ndn_tools = Vec::new();
    for _ in 0..options.starts {
        // A new name for each round, so that every segment misses.
        let name = format!("/file/{}", rand::random::<u32>());
        let rate = with_larder(&options.larder, &name, file.path());
        ours.push(rate);
        if let Some(earlier) = &options.earlier {
            over_earlier.push(rate / with_larder(earlier, &name, file.path()));
        }
        if let Some((tools, other)) = options.ndn_tools.as_ref().zip(other) {
            over_ndn_tools.push(rate / with_ndn_tools(tools, other, &name, file.path()));
        }
    }
    print!("{:30} {:.0} MiB/s", "larder get", median(ours));
    if !over_earlier.is_empty() {
        print!("   {:.2}x the earlier", median(over_earlier));
    }
    if !over_ndn_tools.is_empty() {
        print!("   {:.2}x ndnget through the other", median(over_ndn_tools));
    }
    println!();
}

/// The node, `put` and `get` are all this binary.
fn with_larder(binary: &Path, name: &str, file: &Path) -> f64 {
    let node = Node::start_with(Command::new(binary), "udp = '127.0.0.1:0'", "");
    let client = |verb| {
        let mut command = Command::new(binary);
        command.env("NDN_CLIENT_TRANSPORT", node.transport().to_string());
        command.env("XDG_STATE_HOME", node.path("state"));
        command.args([verb, name]);
        command
    };
    let mut put = client("put");
    put.arg(file).stdout(Stdio::piped()).stderr(Stdio::null());
    let mut put = Process(put.spawn().unwrap());
    // Its first line says that it serves.
    let mut output = BufReader::new(put.0.stdout.as_mut().unwrap());
    output.read_line(&mut String::new()).unwrap();
    mib_per_second(&mut client("get"))
}

fn mib_per_second(fetch: &mut Command) -> f64 {
    let began = Instant::now();
    succeeded(fetch.stdout(Stdio::null()));
    FILE_MIB as f64 / began.elapsed().as_secs_f64()
}

fn with_ndn_tools(tools: &Path, forwarder: &Forwarder, name: &str, file: &Path) -> f64 {
    let tool = |tool| {
        let mut command = Command::new(tools.join(tool));
        command.env("NDN_CLIENT_TRANSPORT", forwarder.transport.to_string());
        command.arg(name);
        command
    };
    let mut serve = tool("ndnserve");
    serve.args(["-q", "-S", "id:/localhost/identity/digest-sha256"]);
    serve.stdin(File::open(file).unwrap()).stdout(Stdio::null());
    let mut serve = Process(serve.spawn().unwrap());
    eventually("ndnserve", || {
        let peek = tool("ndnpeek").args(["-P", "-w", "200"]).output().unwrap();
        serve.0.try_wait().unwrap().is_none() && peek.status.success()
    });
    mib_per_second(tool("ndnget").arg("-q"))
}
