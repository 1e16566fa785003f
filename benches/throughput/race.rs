//! Forwarders under one load, in rounds that take turns, so that noise falls on all alike.

use std::fs::{DirEntry, read_dir, read_to_string};
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use larder::client::{Consumer, Error};
use larder::internals::{add_face, add_route};

use crate::load::{Generator, Load, median};
use crate::options::{Forwarder, Options};
use crate::support::{memory_mib, name};

/// Enough for a store of 65,536 packets to fill and for the tables to stop growing.
pub const WARM_UP_EXCHANGES: u64 = 150_000;
/// The status with which a forwarder refuses a second face to one address.
const FACE_EXISTS: u64 = 409;

pub struct Contender {
    pub address: SocketAddr,
    pub process: u32,
    pub generator: Generator,
    /// The forwarder's face to the generator's producer; 0 for the relay, which has none.
    pub face: u64,
}

/// The figures of one round.
pub struct Score {
    pub per_second: f64,
    pub percent_answered: f64,
    pub round_trip_us: f64,
    /// The forwarder's processor time for one exchange.
    pub cpu_us: f64,
    pub peak_mib: f64,
}

impl Contender {
    pub async fn new(options: &Options, forwarder: &Forwarder, load: Load) -> Self {
        let admin = Consumer::connect(&forwarder.transport).await.unwrap();
        let (generator, face) = loop {
            let generator = Generator::new(options.loads_ip(), load);
            let producer = format!("udp4://{}", generator.producer.local_addr().unwrap());
            match add_face(&admin, producer).await {
                // The forwarder still has a face to an earlier consumer that had this port.
                Err(Error::Refused(FACE_EXISTS, _)) => continue,
                outcome => break (generator, outcome.unwrap()),
            }
        };
        add_route(&admin, name("/load"), face).await.unwrap();
        // NFD replies before the route is in its FIB.
        tokio::time::sleep(Duration::from_millis(100)).await;
        Self {
            address: forwarder.udp,
            process: forwarder.process,
            generator,
            face,
        }
    }

    pub fn warm_up(&mut self, exchanges: u64, at_most: Duration) {
        let began = Instant::now();
        let mut done = 0;
        while done < exchanges && began.elapsed() < at_most {
            let outcome = self.generator.run(self.address, Duration::from_millis(100));
            done += outcome.exchanges;
        }
    }

    fn run(&mut self, duration: Duration) -> Score {
        let before = cpu_seconds(self.process);
        let outcome = self.generator.run(self.address, duration);
        let cpu = cpu_seconds(self.process) - before;
        Score {
            per_second: outcome.per_second,
            percent_answered: 100.0 * outcome.answered,
            round_trip_us: outcome.median_us,
            cpu_us: cpu * 1e6 / outcome.exchanges as f64,
            peak_mib: memory_mib(self.process, "VmHWM"),
        }
    }
}

/// The rounds of each contender, over all starts of its process.
#[derive(Default)]
pub struct Scores(Vec<Vec<Score>>);

impl Scores {
    pub fn race(&mut self, options: &Options, contenders: &mut [Contender]) {
        self.0.resize_with(contenders.len(), Vec::new);
        for _ in 0..options.rounds {
            for (contender, rounds) in contenders.iter_mut().zip(&mut self.0) {
                rounds.push(contender.run(Duration::from_secs_f64(options.seconds)));
            }
        }
    }

    pub fn median(&self, contender: usize, figure: fn(&Score) -> f64) -> f64 {
        median(self.0[contender].iter().map(figure))
    }

    /// The median of the ratios within each round, which the machine's changing speed cancels from.
    pub fn ratio(&self, contender: usize, yardstick: usize, figure: fn(&Score) -> f64) -> f64 {
        let rounds = self.0[contender].iter().zip(&self.0[yardstick]);
        median(rounds.map(|(own, other)| figure(own) / figure(other)))
    }
}

/// The processor time of all a process's threads.
pub fn cpu_seconds(process: u32) -> f64 {
    let nanoseconds = |thread: DirEntry| {
        let statistics = read_to_string(thread.path().join("schedstat")).ok()?;
        statistics.split(' ').next()?.parse::<f64>().ok()
    };
    let threads = read_dir(format!("/proc/{process}/task")).unwrap();
    threads.flatten().filter_map(nanoseconds).sum::<f64>() / 1e9
}
