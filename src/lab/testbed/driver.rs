//! The process that runs a workload's consumers and producers on real sockets.

use std::cell::RefCell;
use std::convert::Infallible;
use std::io::Write;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use hashbrown::HashSet;
use serde::{Deserialize, Serialize};
use tokio::net::UdpSocket;
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio::time::Instant;

use super::files;
use super::layout::{Layout, own_address};
use super::pace::{self, Delays};
use super::readings::{self, Readings};
use super::routers::START_TIMEOUT;
use crate::caching::Registry;
use crate::daemon::http::client;
use crate::lab::applications::{Answer, Applications, Source};
use crate::lab::measure::Sample;
use crate::lab::scenario::Case;
use crate::node::status::Status;
use crate::settings::Remote;
use crate::time::Time;
use crate::wire::lp::{Frame, MAX_FRAME_SIZE};
use crate::wire::{Data, DataBuilder, Interest};

const START_INTERVAL: Duration = Duration::from_millis(200);
/// Time for the routers' handshakes, which they retry once a second, if some started late.
const SETTLE_AFTER_WAITING: Duration = Duration::from_millis(1200);
const PROGRESS_INTERVAL: Duration = Duration::from_millis(250);
/// One router is checked this often, which costs the machine next to nothing.
const CHECK_INTERVAL: Duration = Duration::from_millis(100);
/// Bounds the memory that lost Data takes.
const MAX_UNCLAIMED: usize = 1 << 20;
/// Frames that wait for the driver. Beyond that they wait in their sockets.
const MAX_ARRIVALS: usize = 4096;

/// A line of the driver's output.
#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Report {
    /// This many downloads have started.
    Started(u64),
    /// Why the figures that follow are not to be trusted.
    Warning(String),
    /// These routers did not answer when their counters were read.
    Silent(Vec<usize>),
    Finished(Box<Sample>),
    Failed(String),
}

fn say(report: &Report) {
    if let Ok(line) = serde_json::to_string(report) {
        _ = writeln!(std::io::stdout(), "{line}");
    }
}

/// Runs the workload, reports, and then keeps the producers answering. SIGUSR1 has it report at
/// once.
pub async fn drive(folder: &Path, registry: &Registry) -> Result<()> {
    let run = async {
        let mut cut_short = signal(SignalKind::user_defined1())?;
        let case = files::read_case(folder, registry)?;
        let layout = Layout::read(folder)?;
        let pages: Vec<_> = layout
            .status_pages
            .iter()
            .map(Remote::host_and_port)
            .collect();
        wait_for_routers(&pages).await?;
        let mut driver = Driver::new(&case, &layout).await?;
        let checks = RefCell::default();
        tokio::select! {
            () = driver.play(&pages) => {}
            _ = cut_short.recv() => {}
            never = check_routers(&pages, &checks) => match never {},
        }
        driver.report(&pages, &checks.take()).await;
        while let Some(arrival) = driver.arrivals.recv().await {
            driver.on_arrival(arrival).await;
        }
        anyhow::Ok(())
    };
    let outcome = run.await;
    outcome.inspect_err(|error| say(&Report::Failed(format!("{error:#}"))))
}

/// Waits until each router has found the address of each of its peers.
async fn wait_for_routers(pages: &[String]) -> Result<()> {
    let has_all_addresses = |status: Status| {
        let mut faces = status.faces.iter().skip(1);
        faces.all(|face| face.address.is_some() || face.is_local)
    };
    let deadline = Instant::now() + START_TIMEOUT;
    let mut has_waited = false;
    for page in pages {
        while !readings::status(page).await.is_ok_and(has_all_addresses) {
            ensure!(
                Instant::now() < deadline,
                "the router at {page} did not come up with all its faces"
            );
            has_waited = true;
            tokio::time::sleep(START_INTERVAL).await;
        }
    }
    if has_waited {
        tokio::time::sleep(SETTLE_AFTER_WAITING).await;
    }
    Ok(())
}

/// Times the routers' health checks in turn. A router answers one between two batches of packets.
async fn check_routers(pages: &[String], checks: &RefCell<Delays>) -> Infallible {
    loop {
        for page in pages {
            tokio::time::sleep(CHECK_INTERVAL).await;
            let asked = Instant::now();
            if client::get(page, "/healthz").await.is_ok() {
                checks.borrow_mut().record(asked.elapsed());
            }
        }
    }
}

/// A frame that a router has sent to a consumer or a producer.
struct Arrival {
    application: usize,
    frame: Vec<u8>,
}

async fn read(socket: Arc<UdpSocket>, application: usize, arrivals: mpsc::Sender<Arrival>) {
    let mut buffer = vec![0; MAX_FRAME_SIZE];
    loop {
        if let Ok(size) = socket.recv(&mut buffer).await {
            let frame = buffer[..size].to_vec();
            _ = arrivals.send(Arrival { application, frame }).await;
        }
    }
}

struct Driver<'a> {
    case: &'a Case,
    applications: Applications<'a>,
    /// One for each consumer, and then one for each producer.
    sockets: Vec<Arc<UdpSocket>>,
    arrivals: mpsc::Receiver<Arrival>,
    _readers: JoinSet<()>,
    /// The serial numbers of produced Data that no consumer has had yet.
    unclaimed: HashSet<u64>,
    began: Instant,
    /// The routers' counters at the end of the warm-up.
    warm: Readings,
    lateness: Delays,
}

impl<'a> Driver<'a> {
    async fn new(case: &'a Case, layout: &Layout) -> Result<Self> {
        let (sender, arrivals) = mpsc::channel(MAX_ARRIVALS);
        let mut readers = JoinSet::new();
        let mut sockets = Vec::new();
        for (application, remote) in layout.applications.iter().enumerate() {
            let socket = crate::daemon::transports::udp::bind(own_address(remote))
                .with_context(|| format!("cannot listen on {remote}"))?;
            let socket = Arc::new(UdpSocket::from_std(socket)?);
            let router = &layout.routers[case.network.router_of(application)];
            socket.connect(router.host_and_port()).await?;
            readers.spawn(read(socket.clone(), application, sender.clone()));
            sockets.push(socket);
        }
        Ok(Self {
            case,
            applications: Applications::new(case, case.settings.first_seed),
            sockets,
            arrivals,
            _readers: readers,
            unclaimed: HashSet::new(),
            began: Instant::now(),
            warm: Readings::default(),
            lateness: Delays::default(),
        })
    }

    fn now(&self) -> Time {
        Time::ZERO + self.began.elapsed()
    }

    async fn play(&mut self, pages: &[String]) {
        self.run_until(|workload| workload.is_warm() && workload.is_idle())
            .await;
        self.warm = Readings::take(pages).await;
        self.applications.start_measuring(self.now());
        self.run_until(Applications::is_done).await;
    }

    async fn report(&mut self, pages: &[String], checks: &Delays) {
        let last = Readings::take(pages).await;
        let counted = last.since(&self.warm);
        let mut sample = Sample::from_outside(self.case, &mut self.applications.tally, &counted);
        last.blank_silent(&mut sample);
        if !last.silent().is_empty() {
            say(&Report::Silent(last.silent()));
        }
        if let Some(warning) = pace::warning(&self.lateness, checks) {
            say(&Report::Warning(warning));
        }
        say(&Report::Finished(Box::new(sample)));
    }

    async fn run_until(&mut self, is_over: fn(&mut Applications<'a>) -> bool) {
        let mut next_progress = self.now();
        while !is_over(&mut self.applications) {
            if self.now() >= next_progress {
                next_progress = self.now() + PROGRESS_INTERVAL;
                say(&Report::Started(self.applications.started()));
            }
            match self.next_arrival(next_progress).await {
                Some(arrival) => self.on_arrival(arrival).await,
                None => self.on_timer(),
            }
            for outgoing in std::mem::take(&mut self.applications.outgoing) {
                _ = self.sockets[outgoing.consumer].send(&outgoing.wire).await;
            }
        }
        say(&Report::Started(self.applications.started()));
    }

    /// `None` when the workload's timer is due, or at `latest`. Arrivals come first, so that a
    /// machine that cannot keep up slows the requests down.
    async fn next_arrival(&mut self, latest: Time) -> Option<Arrival> {
        if let Ok(arrival) = self.arrivals.try_recv() {
            return Some(arrival);
        }
        let patience = self.applications.next_wake().min(latest) - self.now();
        if patience.is_zero() {
            return None;
        }
        let arrival = tokio::time::timeout(patience, self.arrivals.recv()).await;
        arrival.ok().flatten()
    }

    fn on_timer(&mut self) {
        let now = self.now();
        let planned = self.applications.next_planned();
        let started = self.applications.started();
        self.applications.on_timer(now);
        if self.applications.started() > started {
            self.lateness.record(now - planned);
        }
    }

    async fn on_arrival(&mut self, Arrival { application, frame }: Arrival) {
        let Ok(frame) = Frame::decode(&frame) else {
            return;
        };
        if let Ok(data) = Data::decode(frame.payload) {
            return self.on_data(application, &data);
        }
        let Ok(interest) = Interest::decode(frame.payload) else {
            return;
        };
        if frame.headers.nack.is_some() {
            let now = self.now();
            return self.applications.on_nack(now, application, interest.name());
        }
        if let Some((serial, data)) = self.applications.produce(&interest, DataBuilder::encode) {
            if self.unclaimed.len() >= MAX_UNCLAIMED {
                self.unclaimed.clear();
            }
            self.unclaimed.insert(serial);
            _ = self.sockets[application].send(&data).await;
        }
    }

    /// The first consumer to get a produced packet has it from the producer, and the others not.
    fn on_data(&mut self, consumer: usize, data: &Data<&[u8]>) {
        let now = self.now();
        let serial = data.content().first_chunk().copied();
        let serial = serial.map_or(0, u64::from_be_bytes);
        let answer = || {
            let source = if self.unclaimed.remove(&serial) {
                Source::Producer
            } else {
                Source::Cache
            };
            Answer { source, hops: 0 }
        };
        self.applications
            .on_data(now, consumer, data.name(), answer);
    }
}
