//! Asking for Data.

use std::collections::BTreeMap;
use std::time::Duration;

use tokio::sync::{mpsc, oneshot};

use super::connection::{Connection, Packet, Reply};
use super::{Download, Error, Transport};
use crate::wire::lp::Headers;
use crate::wire::{Data, Interest, InterestBuilder, NackReason, Name};

/// The first pause before an Interest that was Nacked is sent again. It doubles each time.
const NACK_PAUSE: Duration = Duration::from_millis(20);

type Outcome = Result<Reply, NackReason>;

struct Expressed {
    interest: Interest,
    wants_trace: bool,
    outcome: oneshot::Sender<Outcome>,
}

/// Fetches Data. Clones share one connection, and any number of fetches may run at once.
#[derive(Debug, Clone)]
pub struct Consumer {
    requests: mpsc::Sender<Expressed>,
    pub(super) transport: Transport,
    pub(super) is_local: bool,
    pub(super) retries: u32,
}

impl Consumer {
    /// Connects to a forwarder. Must be called within a tokio runtime.
    pub async fn connect(transport: &Transport) -> Result<Self, Error> {
        let connection = Connection::open(transport).await?;
        let (requests, queue) = mpsc::channel(1024);
        let consumer = Self {
            requests,
            transport: transport.clone(),
            is_local: connection.is_local,
            retries: 3,
        };
        tokio::spawn(dispatch(connection, queue));
        Ok(consumer)
    }

    /// Sets how often an Interest is sent again after a timeout or a Nack: 3 unless set.
    #[must_use]
    pub fn with_retries(self, retries: u32) -> Self {
        Self { retries, ..self }
    }

    /// Fetches one packet, given a [`Name`] or an [`InterestBuilder`].
    /// A DigestSha256 signature is checked; other signatures are the caller's to verify.
    pub async fn fetch(&self, interest: impl Into<InterestBuilder>) -> Result<Data, Error> {
        self.exchange(&interest.into(), false)
            .await
            .map(|reply| reply.data)
    }

    /// Starts to fetch a segmented object. If `name` has no version, the newest is looked up first.
    pub async fn download(&self, name: &Name) -> Result<Download, Error> {
        Download::start(self, name).await
    }

    pub(crate) async fn exchange(
        &self,
        interest: &InterestBuilder,
        wants_trace: bool,
    ) -> Result<Reply, Error> {
        let mut attempt = 0;
        loop {
            match self
                .express(interest.build(rand::random())?, wants_trace)
                .await
            {
                Err(Error::Nack(..)) if attempt < self.retries => {
                    tokio::time::sleep(NACK_PAUSE * (1 << attempt.min(6))).await
                }
                Err(Error::Timeout(_)) if attempt < self.retries => {}
                outcome => return outcome,
            }
            attempt += 1;
        }
    }

    async fn express(&self, interest: Interest, wants_trace: bool) -> Result<Reply, Error> {
        let (outcome, awaited) = oneshot::channel();
        let expressed = Expressed {
            interest: interest.clone(),
            wants_trace,
            outcome,
        };
        self.requests
            .send(expressed)
            .await
            .map_err(|_| Error::Disconnected)?;
        match tokio::time::timeout(interest.lifetime(), awaited).await {
            Ok(Ok(Ok(reply))) => verified(&reply.data).map(|()| reply),
            Ok(Ok(Err(reason))) => Err(Error::Nack(interest.name().to_name(), reason)),
            Ok(Err(_)) => Err(Error::Disconnected),
            Err(_) => Err(Error::Timeout(interest.name().to_name())),
        }
    }
}

pub(super) fn verified(data: &Data) -> Result<(), Error> {
    if data.digest_is_valid() == Some(false) {
        Err(Error::BadDigest(data.name().to_name()))
    } else {
        Ok(())
    }
}

/// The Interests that are out, by the name of the Data that would answer them.
#[derive(Default)]
struct Pending {
    by_name: BTreeMap<Name, Vec<Expressed>>,
    added_since_sweep: usize,
}

impl Pending {
    fn add(&mut self, expressed: Expressed) {
        self.added_since_sweep += 1;
        if self.added_since_sweep > self.by_name.len().max(2048) / 2 {
            self.added_since_sweep = 0;
            self.by_name.retain(|_, waiting| {
                waiting.retain(|expressed| !expressed.outcome.is_closed());
                !waiting.is_empty()
            });
        }
        self.by_name
            .entry(expressed.interest.data_name().to_name())
            .or_default()
            .push(expressed);
    }

    fn settle(&mut self, name: &[u8], outcome: &Outcome, is_answered: impl Fn(&Interest) -> bool) {
        let Some(waiting) = self.by_name.get_mut(name) else {
            return;
        };
        waiting
            .extract_if(.., |expressed| is_answered(&expressed.interest))
            .for_each(|expressed| _ = expressed.outcome.send(outcome.clone()));
        if waiting.is_empty() {
            self.by_name.remove(name);
        }
    }
}

async fn dispatch(mut connection: Connection, mut queue: mpsc::Receiver<Expressed>) {
    let (mut pending, mut batch) = (Pending::default(), Vec::new());
    loop {
        tokio::select! {
            count = queue.recv_many(&mut batch, 64) => {
                if count == 0 {
                    return;
                }
                for expressed in batch.drain(..) {
                    let headers = Headers { trace: expressed.wants_trace.then_some(&[]), ..Headers::default() };
                    connection.queue(&headers.wrap(expressed.interest.as_bytes()));
                    pending.add(expressed);
                }
            }
            packet = connection.receive() => match packet {
                Ok(Packet::Data(reply)) => {
                    let (data, outcome) = (reply.data.clone(), Ok(reply));
                    for depth in 0..=data.name().len() {
                        pending.settle(data.name().prefix(depth).as_bytes(), &outcome, |interest| interest.matches(&data));
                    }
                }
                // The forwarder keeps one record for a face, so a Nack ends all the same Interests.
                Ok(Packet::Nack(nacked, reason)) => pending.settle(nacked.data_name().as_bytes(), &Err(reason), |interest| {
                    let selectors = |interest: &Interest| (interest.can_be_prefix(), interest.must_be_fresh());
                    interest.name() == nacked.name() && selectors(interest) == selectors(&nacked)
                }),
                Ok(Packet::Interest(_)) => {}
                Err(_) => return,
            },
        }
    }
}
