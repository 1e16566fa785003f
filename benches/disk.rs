//! The store on disk: `cargo bench --features internals --bench disk`. It needs Linux.
//! docs/disk.md gives the method.

#[allow(dead_code, reason = "shared with the throughput benchmark")]
#[path = "throughput/load.rs"]
mod load;
#[path = "throughput/packets.rs"]
mod packets;
#[path = "../integration/rust/support.rs"]
mod support;

use std::fs::File;
use std::net::Ipv4Addr;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Barrier;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use clap::Parser;
use load::{Generator, Load, MISS, SCATTER, median};
use support::{Node, eventually, memory_mib, name, succeeded};
use tempfile::TempDir;

/// The packets in memory, and two sets of names: one that fits there, and one that does not.
const CAPACITY: u64 = 20_000;
const FEW_NAMES: u64 = 10_000;
const MANY_NAMES: u64 = 200_000;
/// Long enough for a generator to fill its window, and shorter than its pause.
const ONE_WINDOW: Duration = Duration::from_micros(100);

#[derive(Parser)]
struct Options {
    /// A folder on the device to be measured
    #[arg(long, default_value = env!("CARGO_TARGET_TMPDIR"))]
    folder: PathBuf,
    /// The size of the store whose start is timed
    #[arg(long, default_value_t = 5120)]
    mib: u64,
    /// Seconds of each round
    #[arg(long, default_value_t = 0.5)]
    seconds: f64,
    #[arg(long, default_value_t = 7)]
    rounds: usize,
    /// Run only this case: warm, busy or start
    #[arg(long)]
    only: Option<String>,
    /// `cargo bench` passes this.
    #[arg(long, hide = true)]
    bench: bool,
}

/// A node with a store on disk.
struct Subject {
    node: Node,
    folder: TempDir,
}

impl Subject {
    fn start(options: &Options, max_mib: u64) -> Self {
        let folder = tempfile::tempdir_in(&options.folder).unwrap();
        let disk = format!("{{ path = {:?}, max_mib = {max_mib} }}", folder.path());
        let node = Node::start(&format!(
            "cache = {{ capacity = {CAPACITY}, disk = {disk} }}"
        ));
        Self { node, folder }
    }

    fn figure(&self, key: &str) -> u64 {
        self.node.status()["cache"]["disk"][key].as_u64().unwrap()
    }

    /// A generator whose producer the node has a route to.
    fn generator(&self, load: Load) -> Generator {
        let generator = Generator::new(Ipv4Addr::LOCALHOST.into(), load);
        let prefix = name("/load").child(generator.ports[0]).to_string();
        let producer = generator.producer.local_addr().unwrap().to_string();
        self.node.run(&["route", "add", &prefix, &producer]);
        generator
    }

    /// A generator whose names the node has all stored.
    fn with_names(&self, names: u64) -> Generator {
        let catalogue = Some(names);
        let mut generator = self.generator(Load { catalogue, ..MISS });
        let wanted = self.figure("entries") + names;
        while self.figure("entries") < wanted {
            generator.run(self.node.udp(), Duration::from_millis(300));
        }
        generator
    }

    /// Exchanges a second, after a lead-in that brings the generator's names back into memory.
    fn rate(&self, options: &Options, generator: &mut Generator) -> f64 {
        let address = self.node.udp();
        generator.run(address, Duration::from_millis(700));
        let duration = Duration::from_secs_f64(options.seconds);
        generator.run(address, duration).per_second
    }

    /// Has the system forget what it has cached of the store's files.
    fn make_cold(&self) {
        for entry in std::fs::read_dir(&self.folder).unwrap() {
            let file = File::open(entry.unwrap().path()).unwrap();
            file.sync_all().unwrap();
            #[cfg(target_os = "linux")]
            rustix::fs::fadvise(&file, 0, None, rustix::fs::Advice::DontNeed).unwrap();
        }
    }
}

/// A rate, and the rate of hits from memory in the round before it.
struct Pair {
    memory: f64,
    other: f64,
}

fn report(label: &str, rounds: &[Pair]) {
    let memory = median(rounds.iter().map(|pair| pair.memory));
    let ratio = median(rounds.iter().map(|pair| pair.other / pair.memory));
    println!("{label:40} {ratio:.2} of {memory:.0} hits a second from memory");
}

fn warm(options: &Options) {
    let subject = Subject::start(options, 1024);
    let mut from_disk = subject.with_names(MANY_NAMES);
    let mut from_memory = subject.with_names(FEW_NAMES);
    for (label, stride) in [
        ("warm disk, in order", 1),
        ("warm disk, scattered", SCATTER),
    ] {
        from_disk.load.stride = stride;
        let round = |_| Pair {
            memory: subject.rate(options, &mut from_memory),
            other: subject.rate(options, &mut from_disk),
        };
        report(label, &Vec::from_iter((0..options.rounds).map(round)));
    }
    assert!(subject.figure("hits") > MANY_NAMES);
}

/// Tells the threads that load the disk when to do so.
#[derive(Default)]
struct Switch {
    is_on: AtomicBool,
    is_done: AtomicBool,
}

impl Switch {
    fn turn(&self, is_on: bool) {
        self.is_on.store(is_on, Relaxed);
    }

    /// Does the work again and again whenever the switch is on.
    fn repeat(&self, mut work: impl FnMut()) {
        while !self.is_done.load(Relaxed) {
            if self.is_on.load(Relaxed) {
                work();
            } else {
                std::thread::sleep(Duration::from_millis(10));
            }
        }
    }
}

/// Keeps the device's queue full, as another program would.
fn keep_device_busy(folder: &Path, switch: &Switch) {
    let file = tempfile::tempfile_in(folder).unwrap();
    let bytes = vec![1; 1 << 20];
    switch.repeat(|| {
        file.write_all_at(&bytes, 0).unwrap();
        file.sync_data().unwrap();
    });
}

/// Has the node read and write a window of packets every 20 ms: enough to keep the disk's threads
/// waiting for the device, and too few to take much of the forwarding task's own time.
fn trickle(subject: &Subject, is_filled: &Barrier, switch: &Switch) {
    let address = subject.node.udp();
    let mut reads = subject.with_names(MANY_NAMES);
    reads.load.stride = SCATTER;
    let mut writes = subject.generator(MISS);
    writes.load.sizes = &[8000];
    // They wait long for the device, and must not take a core from the hits meanwhile.
    reads.load.pause = Duration::from_millis(2);
    writes.load.pause = Duration::from_millis(2);
    is_filled.wait();
    switch.repeat(|| {
        reads.run(address, ONE_WINDOW);
        writes.run(address, ONE_WINDOW);
        std::thread::sleep(Duration::from_millis(20));
    });
}

/// A node forwards on its main thread. The other threads of both processes stay free to move.
fn pin_main_thread(process: u32, cores: &str) {
    let mut taskset = Command::new("taskset");
    succeeded(taskset.args(["--pid", "--cpu-list", cores, &process.to_string()]));
}

fn busy(options: &Options) {
    let subject = Subject::start(options, 4096);
    let other_program = Switch::default();
    let own_work = Switch::default();
    let is_filled = Barrier::new(2);
    std::thread::scope(|scope| {
        scope.spawn(|| keep_device_busy(&options.folder, &other_program));
        scope.spawn(|| trickle(&subject, &is_filled, &own_work));
        is_filled.wait();
        pin_main_thread(subject.node.process.0.id(), "0");
        pin_main_thread(std::process::id(), "1");
        let mut hits = subject.with_names(FEW_NAMES);
        // The last two show whose work costs the hits their processor time.
        let loads: [(&str, &[&Switch]); 3] = [
            ("memory, on a busy disk", &[&other_program, &own_work]),
            ("  with the other program's work alone", &[&other_program]),
            ("  with the node's own work alone", &[&own_work]),
        ];
        for (label, switches) in loads {
            let turn = |is_on| switches.iter().for_each(|switch| switch.turn(is_on));
            let round = |_| {
                subject.make_cold();
                let memory = subject.rate(options, &mut hits);
                turn(true);
                let other = subject.rate(options, &mut hits);
                turn(false);
                Pair { memory, other }
            };
            report(label, &Vec::from_iter((0..options.rounds).map(round)));
        }
        other_program.is_done.store(true, Relaxed);
        own_work.is_done.store(true, Relaxed);
        pin_main_thread(std::process::id(), "0,1");
    });
}

fn start(options: &Options, sizes: &'static [usize]) {
    // With room to spare, so that the store holds the whole size and nothing is evicted.
    let mut subject = Subject::start(options, options.mib * 2);
    let resident_mib = |node: &Node| memory_mib(node.process.0.id(), "VmRSS");
    let empty_mib = resident_mib(&subject.node);
    let mut generator = subject.generator(Load { sizes, ..MISS });
    while subject.figure("bytes") < options.mib << 20 {
        generator.run(subject.node.udp(), Duration::from_millis(300));
    }
    std::thread::sleep(Duration::from_secs(5));
    let packets = subject.figure("entries");
    subject.node.kill();
    subject.make_cold();

    let began = Instant::now();
    subject.node.restart();
    eventually("the whole index", || subject.figure("entries") == packets);
    let seconds = began.elapsed().as_secs_f64();
    let index_mib = resident_mib(&subject.node) - empty_mib;
    let per_packet = index_mib * f64::from(1 << 20) / packets as f64;
    let label = format!("{} MiB, {} bytes of content each", options.mib, sizes[0]);
    println!(
        "{label:40} {packets} packets served after {seconds:.1} s, {per_packet:.0} bytes each"
    );
}

fn main() {
    let options = Options::parse();
    let wants = |case| options.only.as_ref().is_none_or(|only| only == case);
    if wants("warm") {
        warm(&options);
    }
    if wants("busy") {
        busy(&options);
    }
    if wants("start") {
        start(&options, &[8000]);
        start(&options, &[1024]);
    }
}
