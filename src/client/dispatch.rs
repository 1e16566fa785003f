//! The task behind a consumer, which sends its Interests and hands each its answer.

use std::collections::BTreeMap;

use tokio::sync::{mpsc, oneshot};

use super::connection::{Connection, Packet, Reply};
use crate::wire::lp::Headers;
use crate::wire::{Interest, NackReason, Name, NameRef};

/// How many Interests are written to the connection at once.
const BATCH: usize = 64;
/// A small table is not worth sweeping more often than once in this many Interests.
const SHORTEST_SWEEP_INTERVAL: usize = 1024;

type Outcome = Result<Reply, NackReason>;

/// An Interest whose sender waits for its outcome.
pub struct Expressed {
    pub interest: Interest,
    pub wants_trace: bool,
    /// Dropped unused when the connection ends.
    pub outcome: oneshot::Sender<Outcome>,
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
        if self.added_since_sweep > SHORTEST_SWEEP_INTERVAL.max(self.by_name.len() / 2) {
            self.sweep();
        }
        let name = expressed.interest.data_name().to_name();
        self.by_name.entry(name).or_default().push(expressed);
    }

    /// Forgets the Interests that nobody waits for any more.
    fn sweep(&mut self) {
        self.added_since_sweep = 0;
        self.by_name.retain(|_, waiting| {
            waiting.retain(|expressed| !expressed.outcome.is_closed());
            !waiting.is_empty()
        });
    }

    fn on_data(&mut self, reply: Reply) {
        let data = reply.data.clone();
        let outcome = Ok(reply);
        for depth in 0..=data.name().len() {
            self.settle(data.name().prefix(depth), &outcome, |interest| {
                interest.matches(&data)
            });
        }
    }

    /// The forwarder keeps one record for a face, so a Nack ends all Interests that ask the same.
    fn on_nack(&mut self, nacked: &Interest, reason: NackReason) {
        self.settle(nacked.data_name(), &Err(reason), |interest| {
            interest.name() == nacked.name()
                && interest.can_be_prefix() == nacked.can_be_prefix()
                && interest.must_be_fresh() == nacked.must_be_fresh()
        });
    }

    fn settle(&mut self, name: NameRef<'_>, outcome: &Outcome, ends: impl Fn(&Interest) -> bool) {
        let Some(waiting) = self.by_name.get_mut(name.as_bytes()) else {
            return;
        };
        for expressed in waiting.extract_if(.., |expressed| ends(&expressed.interest)) {
            _ = expressed.outcome.send(outcome.clone());
        }
        if waiting.is_empty() {
            self.by_name.remove(name.as_bytes());
        }
    }
}

/// Runs until the last clone of the consumer is dropped. After the connection has ended, each new
/// batch of Interests makes one attempt to open it again.
pub async fn dispatch(mut connection: Connection, mut queue: mpsc::Receiver<Expressed>) {
    let mut pending = Pending::default();
    let mut batch = Vec::new();
    let mut is_connected = true;
    loop {
        tokio::select! {
            count = queue.recv_many(&mut batch, BATCH) => {
                if count == 0 {
                    return;
                }
                is_connected = is_connected || connection.reopen().await.is_ok();
                for expressed in batch.drain(..).filter(|_| is_connected) {
                    send(&mut connection, &expressed);
                    pending.add(expressed);
                }
            }
            packet = connection.receive(), if is_connected => match packet {
                Ok(Packet::Data(reply)) => pending.on_data(reply),
                Ok(Packet::Nack(nacked, reason)) => pending.on_nack(&nacked, reason),
                Ok(Packet::Interest(_)) => {}
                Err(_) => {
                    is_connected = false;
                    pending = Pending::default();
                }
            },
        }
    }
}

fn send(connection: &mut Connection, expressed: &Expressed) {
    let headers = Headers {
        trace: expressed.wants_trace.then_some(&[]),
        ..Headers::default()
    };
    connection.queue(&headers.wrap(expressed.interest.as_bytes()));
}
