//! Asking for Data.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{mpsc, oneshot};
use tokio::time::{Instant, sleep, timeout};

use super::connection::{Connection, Reply};
use super::dispatch::{Expressed, dispatch};
use super::{Error, Transport};
use crate::wire::{Data, InterestBuilder, PublicKey};

const DEFAULT_RETRIES: u32 = 3;
/// How many Interests may wait for the connection before their callers have to wait too.
const QUEUE_LENGTH: usize = 1024;

/// The pause before an Interest that was Nacked is sent again: 20 ms, doubling to about a second.
pub(super) fn pause_after_nack(retries: u32) -> Duration {
    Duration::from_millis(20) * (1 << retries.min(6))
}

/// Fetches Data. Clones share one connection, and any number of fetches may run at once.
#[derive(Debug, Clone)]
pub struct Consumer {
    requests: mpsc::Sender<Expressed>,
    pub(super) transport: Transport,
    pub(super) is_local: bool,
    pub(super) retries: u32,
    pub(super) patience: Option<Duration>,
    /// Empty if any signer will do.
    pub(super) trusted: Arc<[PublicKey]>,
}

impl Consumer {
    /// Connects to a forwarder. Must be called within a tokio runtime.
    pub async fn connect(transport: &Transport) -> Result<Self, Error> {
        let connection = Connection::open(transport).await?;
        let (requests, queue) = mpsc::channel(QUEUE_LENGTH);
        let consumer = Self {
            requests,
            transport: transport.clone(),
            is_local: connection.is_local,
            retries: DEFAULT_RETRIES,
            patience: None,
            trusted: Arc::default(),
        };
        tokio::spawn(dispatch(connection, queue));
        Ok(consumer)
    }

    /// Sets how often an Interest is sent again after a timeout or a Nack: 3 unless set.
    #[must_use]
    pub fn with_retries(self, retries: u32) -> Self {
        Self { retries, ..self }
    }

    /// Rides out a restart of the forwarder, or an outage of the network, of up to this long.
    ///
    /// A fetch keeps asking until that time has passed. A download does so once it is under way;
    /// one of an object that nobody has still fails when its retries are used up.
    #[must_use]
    pub fn with_patience(self, patience: Duration) -> Self {
        Self {
            patience: Some(patience),
            ..self
        }
    }

    /// Accepts only what this key has signed, or another that was added in the same way.
    #[must_use]
    pub fn trusting(self, key: PublicKey) -> Self {
        Self {
            trusted: self.trusted.iter().cloned().chain([key]).collect(),
            ..self
        }
    }

    /// Fetches one packet, given a [`Name`](crate::wire::Name) or an [`InterestBuilder`].
    /// A DigestSha256 signature is checked; for other signatures see [`Self::trusting`].
    pub async fn fetch(&self, interest: impl Into<InterestBuilder>) -> Result<Data, Error> {
        let reply = self.exchange(&interest.into(), false).await?;
        if !self.trusted.is_empty() {
            check_signature(&reply.data, &self.trusted)?;
        }
        Ok(reply.data)
    }

    /// Sends an Interest until it is answered, or the retries and the patience are used up.
    pub(crate) async fn exchange(
        &self,
        interest: &InterestBuilder,
        wants_trace: bool,
    ) -> Result<Reply, Error> {
        let began = Instant::now();
        let mut retries = 0;
        loop {
            let outcome = self.express(interest, wants_trace).await;
            let is_patient = self.patience.is_some_and(|limit| began.elapsed() < limit);
            let may_retry = is_patient || retries < self.retries;
            match outcome {
                Err(Error::Timeout(_)) if may_retry => {}
                Err(Error::Nack(..)) if may_retry => sleep(pause_after_nack(retries)).await,
                Err(Error::Disconnected) if is_patient => sleep(pause_after_nack(retries)).await,
                outcome => {
                    return outcome.and_then(|reply| check_digest(&reply.data).map(|()| reply));
                }
            }
            retries = retries.saturating_add(1);
        }
    }

    /// Sends an Interest once. Nothing about the answer's signature is checked.
    pub(super) async fn express(
        &self,
        interest: &InterestBuilder,
        wants_trace: bool,
    ) -> Result<Reply, Error> {
        let interest = interest.build(rand::random())?;
        let (outcome, awaited) = oneshot::channel();
        let expressed = Expressed {
            interest: interest.clone(),
            wants_trace,
            outcome,
        };
        let queued = self.requests.send(expressed).await;
        queued.map_err(|_| Error::Disconnected)?;
        match timeout(interest.lifetime(), awaited).await {
            Ok(Ok(Ok(reply))) => Ok(reply),
            Ok(Ok(Err(reason))) => Err(Error::Nack(interest.name().to_name(), reason)),
            Ok(Err(_)) => Err(Error::Disconnected),
            Err(_) => Err(Error::Timeout(interest.name().to_name())),
        }
    }
}

/// Fails if the packet has a DigestSha256 signature that does not match it.
pub(super) fn check_digest(data: &Data) -> Result<(), Error> {
    match data.digest_is_valid() {
        Some(false) => Err(Error::BadDigest(data.name().to_name())),
        _ => Ok(()),
    }
}

/// Fails unless one of the keys has signed the packet.
pub(super) fn check_signature(data: &Data, keys: &[PublicKey]) -> Result<(), Error> {
    if keys.iter().any(|key| data.is_signed_by(key)) {
        Ok(())
    } else {
        Err(Error::Untrusted(data.name().to_name()))
    }
}
