//! The process that runs a testbed's consumers and producers on real sockets.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use hashbrown::HashSet;
use serde::{Deserialize, Serialize};
use tokio::net::UdpSocket;
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio::time::Instant;

use super::files::{Layout, SCENARIO_FILE, own_address};
use crate::caching::Registry;
use crate::lab::applications::{Answer, Applications, Source};
use crate::lab::measure::{Reading, Sample};
use crate::lab::scenario::{Case, Scenario};
use crate::node::status::Status;
use crate::settings::{Document, Remote};
use crate::time::Time;
use crate::wire::lp::{Frame, MAX_FRAME_SIZE};
use crate::wire::{Data, DataBuilder, Interest};

const START_TIMEOUT: Duration = Duration::from_secs(120);
/// Time for the routers' handshakes, which they retry once a second, if some started late.
const SETTLE_AFTER_WAITING: Duration = Duration::from_millis(1200);
const PROGRESS_INTERVAL: Duration = Duration::from_millis(250);
const MAX_UNCLAIMED: usize = 1 << 20;

/// A line of the driver's output.
#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Report {
    /// This many downloads have.
    Started(u64),
    Finished(Box<Sample>),
    Failed(String),
}

fn say(report: &Report) {
    use std::io::Write;
    _ = serde_json::to_string(report).map(|line| writeln!(std::io::stdout(), "{line}"));
}

pub async fn status(page: &Remote) -> Result<Status> {
    let body = crate::daemon::http::client::get(&page.host_and_port(), "/status.json").await?;
    Ok(serde_json::from_slice(&body)?)
}

/// Runs the workload, reports, and then keeps the producers answering.
pub async fn drive(folder: &Path, registry: &Registry) -> Result<()> {
    let run = async {
        let scenario = Scenario::new(&Document::load(&folder.join(SCENARIO_FILE))?, registry)?;
        Driver::start(&scenario.cases[0], Layout::read(folder)?)
            .await?
            .run()
            .await
    };
    run.await
        .inspect_err(|error| say(&Report::Failed(format!("{error:#}"))))
}

struct Driver<'a> {
    case: &'a Case,
    layout: Layout,
    applications: Applications<'a>,
    sockets: Vec<Arc<UdpSocket>>,
    arrivals: mpsc::Receiver<(usize, Vec<u8>)>,
    _readers: JoinSet<()>,
    /// The serial numbers of produced Data that no consumer has had yet.
    unclaimed: HashSet<u64>,
    began: Instant,
}

impl<'a> Driver<'a> {
    async fn start(case: &'a Case, layout: Layout) -> Result<Self> {
        let (deadline, mut has_waited) = (Instant::now() + START_TIMEOUT, false);
        for page in &layout.status_pages {
            while !status(page).await.is_ok_and(|status| {
                status
                    .faces
                    .iter()
                    .skip(1)
                    .all(|face| face.address.is_some() || face.is_local)
            }) {
                anyhow::ensure!(
                    Instant::now() < deadline,
                    "the router at {} did not come up with all its faces",
                    page.host
                );
                has_waited = true;
                tokio::time::sleep(Duration::from_millis(200)).await;
            }
        }
        if has_waited {
            tokio::time::sleep(SETTLE_AFTER_WAITING).await;
        }
        let ((sender, arrivals), mut readers, mut sockets) =
            (mpsc::channel(4096), JoinSet::new(), Vec::new());
        for (application, remote) in layout.applications.iter().enumerate() {
            let socket = crate::daemon::transports::udp::bind(own_address(remote))
                .with_context(|| format!("cannot listen on {remote}"))?;
            let (socket, sender) = (Arc::new(UdpSocket::from_std(socket)?), sender.clone());
            socket
                .connect(layout.routers[case.network.router_of(application)].host_and_port())
                .await?;
            sockets.push(socket.clone());
            readers.spawn(async move {
                let mut frame = vec![0; MAX_FRAME_SIZE];
                loop {
                    if let Ok(size) = socket.recv(&mut frame).await {
                        _ = sender.send((application, frame[..size].to_vec())).await;
                    }
                }
            });
        }
        let applications = Applications::new(case, case.settings.first_seed);
        Ok(Self {
            case,
            layout,
            applications,
            sockets,
            arrivals,
            _readers: readers,
            unclaimed: HashSet::new(),
            began: Instant::now(),
        })
    }

    fn now(&self) -> Time {
        Time::ZERO + self.began.elapsed()
    }

    async fn run(mut self) -> Result<()> {
        self.run_until(|applications| applications.is_warm() && applications.is_idle())
            .await;
        let before = self.readings().await?;
        self.applications.start_measuring(self.now());
        self.run_until(Applications::is_done).await;
        let readings: Vec<_> = self
            .readings()
            .await?
            .into_iter()
            .zip(&before)
            .map(|(now, before)| now.since(before))
            .collect();
        say(&Report::Finished(Box::new(Sample::from_outside(
            self.case,
            &mut self.applications.tally,
            &readings,
        ))));
        while let Some((application, frame)) = self.arrivals.recv().await {
            self.on_frame(application, &frame).await;
        }
        Ok(())
    }

    async fn readings(&self) -> Result<Vec<Reading>> {
        let mut readings = Vec::new();
        for (router, page) in self.layout.status_pages.iter().enumerate() {
            readings.push(
                status(page)
                    .await
                    .with_context(|| format!("router r{router} does not answer"))?
                    .into(),
            );
        }
        Ok(readings)
    }

    async fn run_until(&mut self, is_over: fn(&mut Applications<'a>) -> bool) {
        let mut next_report = self.now();
        while !is_over(&mut self.applications) {
            let (now, wake) = (self.now(), self.applications.next_wake());
            if now >= next_report {
                next_report = now + PROGRESS_INTERVAL;
                say(&Report::Started(self.applications.started()));
            }
            // Answers come first, so that a machine that cannot keep up slows the requests down.
            let arrival = match self.arrivals.try_recv() {
                Ok(arrival) => Some(arrival),
                Err(_) if wake <= now => None,
                Err(_) => tokio::time::timeout(wake.min(next_report) - now, self.arrivals.recv())
                    .await
                    .ok()
                    .flatten(),
            };
            match arrival {
                Some((application, frame)) => self.on_frame(application, &frame).await,
                None => self.applications.on_timer(self.now()),
            }
            for outgoing in std::mem::take(&mut self.applications.outgoing) {
                _ = self.sockets[outgoing.consumer].send(&outgoing.wire).await;
            }
        }
        say(&Report::Started(self.applications.started()));
    }

    async fn on_frame(&mut self, application: usize, frame: &[u8]) {
        let (now, Ok(frame)) = (self.now(), Frame::decode(frame)) else {
            return;
        };
        if let Ok(data) = Data::decode(frame.payload) {
            let serial = data
                .content()
                .first_chunk()
                .map_or(0, |serial| u64::from_be_bytes(*serial));
            let answer = || Answer {
                source: if self.unclaimed.remove(&serial) {
                    Source::Producer
                } else {
                    Source::Cache
                },
                hops: 0,
            };
            self.applications
                .on_data(now, application, data.name(), answer);
        } else if let Ok(interest) = Interest::decode(frame.payload) {
            if frame.headers.nack.is_some() {
                self.applications.on_nack(application, interest.name());
            } else if let Some((serial, data)) =
                self.applications.produce(&interest, DataBuilder::encode)
            {
                if self.unclaimed.len() >= MAX_UNCLAIMED {
                    self.unclaimed.clear();
                }
                self.unclaimed.insert(serial);
                _ = self.sockets[application].send(&data).await;
            }
        }
    }
}
