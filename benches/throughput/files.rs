//! A file through `larder put` and `larder get`, beside ndnserve and ndnget. Nothing is pinned.

use std::fs::File;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

use crate::load::median;
use crate::options::{Forwarder, Options};
use crate::support::{Node, Process, eventually, succeeded};

const FILE_MIB: usize = 200;

pub fn run(options: &Options, other: Option<&Forwarder>) {
    let node = Node::start("");
    let content: Vec<_> = (0..FILE_MIB << 20).map(|at| (at % 251) as u8).collect();
    std::fs::write(node.path("file"), content).unwrap();
    let mut ours = Vec::new();
    let mut theirs = Vec::new();
    for _ in 0..options.rounds {
        // A new name for each round, so that every segment misses.
        let name = format!("/file/{}", rand::random::<u32>());
        let _put = node.put(&[&name, "file"]);
        ours.push(mib_per_second(&mut node.command(&["get", &name])));
        if let Some((tools, other)) = options.ndn_tools.as_ref().zip(other) {
            theirs.push(with_ndn_tools(tools, other, &name, &node.path("file")));
        }
    }
    let ours = median(ours);
    print!("{:30} {ours:.0} MiB/s", "larder get");
    if !theirs.is_empty() {
        print!("   {:.1}x ndnget through the other", ours / median(theirs));
    }
    println!();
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
