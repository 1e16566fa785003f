//! Sets Larder beside a relay that has no tables, and beside any NFD-compatible forwarder.
//! docs/performance.md gives the method. It needs Linux, two cores and `taskset`.

mod cases;
mod load;
#[path = "../../integration/rust/support.rs"]
mod support;

use std::io::{BufRead, BufReader};
use std::net::{IpAddr, SocketAddr};
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use cases::{Setup, TRAFFIC, VARIANTS, Variant};
use clap::Parser;
use larder::client::{Consumer, Transport};
use larder::internals::{add_face, add_route, remove_face};
use larder::wire::InterestBuilder;
use load::{Generator, Load, Outcome};
use support::{Node, Process, memory_mib, name, succeeded};

/// Long enough for a store of 65,536 packets to fill and for the tables to stop growing.
const WARM_UP_EXCHANGES: u64 = 150_000;
const FILE_MIB: usize = 200;

#[derive(Parser)]
struct Options {
    /// Seconds of each round
    #[arg(long, default_value_t = 1.0)]
    seconds: f64,
    #[arg(long, default_value_t = 5)]
    rounds: usize,
    /// Run only the cases whose names hold this text
    #[arg(long, default_value = "")]
    only: String,
    /// A forwarder that already runs on loopback: its UDP port, its Unix socket and its process
    #[arg(long, num_args = 3, value_names = ["PORT", "SOCKET", "PID"])]
    other: Vec<String>,
    /// The folder of ndnserve and ndnget, to time a file through the other forwarder too
    #[arg(long)]
    ndn_tools: Option<PathBuf>,
    /// Run the forwarders in this network namespace, at its address, with the load at its own
    #[arg(long, num_args = 3, value_names = ["NAMESPACE", "ITS_IP", "OWN_IP"])]
    across: Vec<String>,
    #[arg(long, hide = true)]
    relay: Option<SocketAddr>,
    #[arg(long, hide = true)]
    bench: bool,
}

impl Options {
    fn ip(&self, index: usize) -> IpAddr {
        self.across
            .get(index)
            .map_or("127.0.0.1", String::as_str)
            .parse()
            .unwrap()
    }

    fn on_core_0(&self, program: impl AsRef<std::ffi::OsStr>) -> Command {
        let mut command = Command::new("taskset");
        command
            .args(["-c", "0"])
            .args(
                self.across
                    .iter()
                    .take(1)
                    .flat_map(|namespace| ["ip", "netns", "exec", namespace]),
            )
            .arg(program);
        command
    }

    fn larder(&self, settings: &str) -> Node {
        Node::start_with(
            self.on_core_0(env!("CARGO_BIN_EXE_larder")),
            &format!("udp = '{}:0'", self.ip(1)),
            settings,
        )
    }

    /// The median of each contender's rounds, which take turns, with its microseconds of CPU for an exchange.
    fn race(&self, contenders: &mut [Contender]) -> Vec<(Outcome, f64)> {
        let mut rounds = vec![Vec::new(); contenders.len()];
        for _ in 0..self.rounds {
            for (contender, rounds) in contenders.iter_mut().zip(&mut rounds) {
                let before = cpu_seconds(contender.process);
                let outcome = contender
                    .generator
                    .run(contender.address, Duration::from_secs_f64(self.seconds));
                rounds.push((
                    outcome,
                    (cpu_seconds(contender.process) - before) * 1e6 / outcome.exchanges as f64,
                ));
            }
        }
        let median = |rounds: &[(Outcome, f64)], figure: fn(&(Outcome, f64)) -> f64| {
            median(rounds.iter().map(figure).collect())
        };
        let medians = |rounds: &Vec<_>| {
            let (per_second, median_us) = (
                median(rounds, |round| round.0.per_second),
                median(rounds, |round| round.0.median_us),
            );
            (
                Outcome {
                    per_second,
                    median_us,
                    answered: median(rounds, |round| round.0.answered),
                    exchanges: 0,
                },
                median(rounds, |round| round.1),
            )
        };
        rounds.iter().map(medians).collect()
    }
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

fn cpu_seconds(process: u32) -> f64 {
    let of_thread = |thread: std::fs::DirEntry| {
        std::fs::read_to_string(thread.path().join("schedstat"))
            .ok()?
            .split(' ')
            .next()?
            .parse::<f64>()
            .ok()
    };
    std::fs::read_dir(format!("/proc/{process}/task"))
        .unwrap()
        .flatten()
        .filter_map(of_thread)
        .sum::<f64>()
        / 1e9
}

fn pin(process: u32, cores: &str) {
    succeeded(Command::new("taskset").args([
        "--all-tasks",
        "--pid",
        "--cpu-list",
        cores,
        &process.to_string(),
    ]));
}

struct Contender {
    address: SocketAddr,
    process: u32,
    generator: Generator,
}

impl Contender {
    /// Returns the face to the generator's producer too.
    async fn new(
        options: &Options,
        address: SocketAddr,
        transport: &Transport,
        process: u32,
        load: Load,
    ) -> (Self, u64) {
        let (generator, admin) = (
            Generator::new(options.ip(2), load),
            Consumer::connect(transport).await.unwrap(),
        );
        let face = add_face(
            &admin,
            format!("udp4://{}", generator.producer.local_addr().unwrap()),
        )
        .await
        .unwrap();
        add_route(&admin, name("/load"), face).await.unwrap();
        tokio::time::sleep(Duration::from_millis(100)).await;
        (
            Self {
                address,
                process,
                generator,
            },
            face,
        )
    }

    async fn of(options: &Options, node: &Node, load: Load) -> (Self, u64) {
        Self::new(
            options,
            node.udp(),
            &node.transport(),
            node.process.0.id(),
            load,
        )
        .await
    }

    fn warm_up(&mut self, exchanges: u64, at_most: Duration) {
        let (began, mut done) = (Instant::now(), 0);
        while done < exchanges && began.elapsed() < at_most {
            done += self
                .generator
                .run(self.address, Duration::from_millis(100))
                .exchanges;
        }
    }
}

async fn traffic(
    options: &Options,
    label: &str,
    load: Load,
    other: Option<&(SocketAddr, Transport, u32)>,
) {
    let generator = Generator::new(options.ip(2), load);
    let mut command = options.on_core_0(std::env::current_exe().unwrap());
    command.args([
        "--relay",
        &generator.producer.local_addr().unwrap().to_string(),
    ]);
    let mut relay = Process(
        command
            .args(options.across.first().map(|_| "--across"))
            .args(&options.across)
            .stdout(Stdio::piped())
            .spawn()
            .unwrap(),
    );
    let address = BufReader::new(relay.0.stdout.take().unwrap())
        .lines()
        .next()
        .unwrap()
        .unwrap()
        .parse()
        .unwrap();
    let node = options.larder("");
    let mut contenders = vec![
        Contender {
            address,
            process: relay.0.id(),
            generator,
        },
        Contender::of(options, &node, load).await.0,
    ];
    let mut others_face = 0;
    if let Some((address, transport, process)) = other {
        let (contender, face) = Contender::new(options, *address, transport, *process, load).await;
        contenders.push(contender);
        others_face = face;
    }
    contenders[1..]
        .iter_mut()
        .for_each(|contender| contender.warm_up(WARM_UP_EXCHANGES, Duration::from_millis(1500)));

    let results = options.race(&mut contenders);
    let figure = |outcome: &Outcome| {
        if load.window == 1 {
            outcome.median_us
        } else {
            outcome.per_second
        }
    };
    print!(
        "{label:30} relay {:8.0} {}",
        figure(&results[0].0),
        if load.window == 1 { "us" } else { "/s" }
    );
    for ((outcome, cpu), (who, contender)) in results[1..]
        .iter()
        .zip(["Larder", "other"].into_iter().zip(&contenders[1..]))
    {
        let (ratio, mib) = (
            figure(outcome) / figure(&results[0].0),
            memory_mib(contender.process, "VmHWM"),
        );
        print!(
            "   {who} {ratio:5.2}x {:6.2}% answered {cpu:5.1} us CPU {mib:4.0} MiB",
            100.0 * outcome.answered
        );
    }
    println!();
    if let Some((_, transport, _)) = other {
        remove_face(&Consumer::connect(transport).await.unwrap(), others_face)
            .await
            .unwrap();
    }
}

async fn variant(options: &Options, variant: &Variant) {
    let settings = format!("node.name = '/subject'\ncache = {{ {} }}", variant.cache);
    let (plain, node, helper) = (
        options.larder(""),
        options.larder(&settings),
        Node::start("node.name = '/helper'"),
    );
    let (mut subject, face) = Contender::of(options, &node, variant.load).await;
    let (admin, sink) = (
        node.consumer().await,
        larder::internals::bind((options.ip(2), 0).into()).unwrap(),
    );
    match variant.setup {
        Setup::Nothing => {}
        Setup::Routes => {
            let prefix = name("/load").child(subject.generator.port(0));
            for route in 0..variant.load.prefixes as u32 {
                add_route(&admin, prefix.child(route.to_be_bytes()), face)
                    .await
                    .unwrap();
            }
        }
        Setup::Pending => {
            add_route(
                &admin,
                name("/sink"),
                add_face(&admin, sink.local_addr().unwrap().to_string())
                    .await
                    .unwrap(),
            )
            .await
            .unwrap();
            let interest = |number| {
                InterestBuilder::new(name(&format!("/sink/{number}")))
                    .lifetime(Duration::from_secs(600))
                    .build(number)
                    .unwrap()
            };
            let mut flood = std::os::unix::net::UnixStream::connect(node.path("socket")).unwrap();
            std::io::Write::write_all(
                &mut flood,
                &(0..100_000)
                    .flat_map(|number| interest(number).as_bytes().to_vec())
                    .collect::<Vec<_>>(),
            )
            .unwrap();
            support::eventually("a full PIT", || {
                node.status()["tables"]["pit"].as_u64() >= Some(100_000)
            });
        }
        Setup::Faces => {
            for port in 20_000..21_000 {
                add_face(&admin, format!("udp4://127.0.0.2:{port}"))
                    .await
                    .unwrap();
            }
        }
        Setup::Neighbour => {
            helper.reload(&format!(
                "cache = {{ strategy = 'csc', resolver.serve = true }}\n[[face]]\nremote = '{}'",
                node.udp()
            ));
            node.reload(&format!(
                "{settings}\n[[face]]\nremote = '{}'\nroutes = ['/larder/resolver']",
                helper.udp()
            ));
        }
    }
    let (mut baseline, _) = Contender::of(options, &plain, variant.load).await;
    baseline.warm_up(WARM_UP_EXCHANGES, Duration::from_secs(10));
    subject.warm_up(
        node.status()["cache"]["capacity"].as_u64().unwrap() + WARM_UP_EXCHANGES,
        Duration::from_secs(20),
    );
    let results = options.race(&mut [baseline, subject]);
    let ((plain, plain_cpu), (outcome, cpu)) = (results[0], results[1]);
    let (ratio, answered) = (
        outcome.per_second / plain.per_second,
        100.0 * outcome.answered,
    );
    println!(
        "{:30} lce   {:8.0} /s   Larder {ratio:5.2}x {answered:6.2}% answered {cpu:5.1} us CPU, lce {plain_cpu:.1}",
        variant.label, plain.per_second
    );
}

/// A new name for each round, so that every segment misses. Nothing is pinned here.
fn files(options: &Options, other: Option<&(SocketAddr, Transport, u32)>) {
    let node = Node::start("");
    std::fs::write(
        node.path("file"),
        (0..FILE_MIB << 20)
            .map(|at| (at % 251) as u8)
            .collect::<Vec<_>>(),
    )
    .unwrap();
    let rate = |command: &mut Command| {
        let began = Instant::now();
        succeeded(command.stdout(Stdio::null()));
        FILE_MIB as f64 / began.elapsed().as_secs_f64()
    };
    let (mut ours, mut theirs) = (Vec::new(), Vec::new());
    for name in (0..options.rounds).map(|_| format!("/file/{}", rand::random::<u32>())) {
        let _put = node.put(&[&name, "file"]);
        ours.push(rate(&mut node.command(&["get", &name])));
        let Some((tools, (_, transport, _))) = options.ndn_tools.as_ref().zip(other) else {
            continue;
        };
        let tool = |tool| {
            let mut command = Command::new(tools.join(tool));
            command
                .env("NDN_CLIENT_TRANSPORT", transport.to_string())
                .arg(&name);
            command
        };
        let (mut serve, file) = (
            tool("ndnserve"),
            std::fs::File::open(node.path("file")).unwrap(),
        );
        let mut serve = Process(
            serve
                .args(["-q", "-S", "id:/localhost/identity/digest-sha256"])
                .stdin(file)
                .stdout(Stdio::null())
                .spawn()
                .unwrap(),
        );
        support::eventually("ndnserve", || {
            serve.0.try_wait().unwrap().is_none()
                && tool("ndnpeek")
                    .arg("-P")
                    .args(["-w", "200"])
                    .output()
                    .unwrap()
                    .status
                    .success()
        });
        theirs.push(rate(tool("ndnget").arg("-q")));
    }
    let ours = median(ours);
    let beside = if theirs.is_empty() {
        String::new()
    } else {
        format!("   {:.1}x ndnget through the other", ours / median(theirs))
    };
    println!("{:30} {ours:.0} MiB/s{beside}", "larder get");
}

#[tokio::main(flavor = "current_thread")]
async fn main() {
    let options = Options::parse();
    if let Some(producer) = options.relay {
        return load::relay(options.ip(1), producer);
    }
    let descriptors = rustix::process::getrlimit(rustix::process::Resource::Nofile);
    _ = rustix::process::setrlimit(
        rustix::process::Resource::Nofile,
        rustix::process::Rlimit {
            current: descriptors.maximum,
            ..descriptors
        },
    );
    let other = match &options.other[..] {
        [port, socket, process] => Some((
            format!("127.0.0.1:{port}").parse().unwrap(),
            socket.parse().unwrap(),
            process.parse().unwrap(),
        )),
        _ => None,
    };
    let (is_wanted, is_on_loopback) = (
        |label: &str| label.contains(&options.only),
        options.across.is_empty(),
    );
    if is_wanted("larder get") && is_on_loopback {
        files(&options, other.as_ref());
    }
    pin(std::process::id(), "1");
    other.iter().for_each(|&(.., process)| pin(process, "0"));
    for (label, load) in TRAFFIC.into_iter().filter(|(label, _)| is_wanted(label)) {
        traffic(&options, label, load, other.as_ref()).await;
    }
    for case in VARIANTS
        .iter()
        .filter(|case| is_wanted(case.label) && is_on_loopback)
    {
        variant(&options, case).await;
    }
    if is_wanted("idle") {
        let node = options.larder("routing.enabled = true\ncache.strategy = 'csc'");
        let before = cpu_seconds(node.process.0.id());
        std::thread::sleep(Duration::from_secs(3));
        println!(
            "{:30} {:.3}% of a core",
            "idle",
            (cpu_seconds(node.process.0.id()) - before) / 3.0 * 100.0
        );
    }
    other.iter().for_each(|&(.., process)| pin(process, "0,1"));
}
