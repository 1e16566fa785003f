//! The name resolution service: which nodes hold which names, by lease.

use std::time::Duration;

use hashbrown::HashMap;
use slab::Slab;
use smallvec::SmallVec;

use super::Node;
use super::channel::{Channel, Opened, Purpose};
use super::messages::{CHANGES, EPOCH, HOLDERS, LIFETIME, RESOLVE};
use crate::forwarder::counters::DropReason;
use crate::tables::FaceId;
use crate::time::Time;
use crate::wire::tlv::{self, PutTlv};
use crate::wire::{Interest, Name, NameRef};

pub const ADDED: u8 = 1;
pub const REMOVED: u8 = 0;
pub const MAX_KEYS_PER_LOOKUP: usize = 128;
const MAX_NODES: usize = 4096;
const MAX_HOLDERS: usize = 64;
/// Past this size an answer names no more holders, and so stays within one packet.
const MAX_ANSWER: usize = 7000;
const MAX_LEASE_MS: u64 = 86_400_000;
const SWEEP: Duration = Duration::from_secs(30);

struct Registrant {
    name: Name,
    /// `None` for the resolver itself.
    channel: Option<Channel>,
    expires: Time,
}

/// Eight bytes, since there is one for each copy in the network.
#[derive(Clone, Copy)]
struct Lease {
    node: u32,
    expires_s: u32,
}

fn seconds(time: Time) -> u32 {
    time.elapsed().as_secs().try_into().unwrap_or(u32::MAX)
}

pub struct Directory {
    /// Tells clients that the service has restarted.
    epoch: u64,
    limit: usize,
    nodes: Slab<Registrant>,
    node_by_name: HashMap<Name, usize>,
    leases: HashMap<u64, SmallVec<[Lease; 2]>>,
    count: usize,
    pub next_sweep: Time,
}

impl Directory {
    pub fn new(epoch: u64) -> Self {
        let (nodes, node_by_name, leases) = Default::default();
        Self {
            epoch,
            limit: 0,
            nodes,
            node_by_name,
            leases,
            count: 0,
            next_sweep: Time::NEVER,
        }
    }

    pub fn with_limit(self, limit: usize) -> Self {
        Self { limit, ..self }
    }

    pub fn len(&self) -> usize {
        self.count
    }

    pub fn registrant(&mut self, now: Time, name: NameRef<'_>) -> Option<usize> {
        self.next_sweep = self.next_sweep.min(now + SWEEP);
        self.node_by_name.get(name.as_bytes()).copied().or_else(|| {
            let node = (self.nodes.len() < MAX_NODES).then(|| {
                self.nodes.insert(Registrant {
                    name: name.to_name(),
                    channel: None,
                    expires: now,
                })
            })?;
            self.node_by_name.insert(name.to_name(), node);
            Some(node)
        })
    }

    /// Applies a node's batch of changes. Returns false if there was no room for some.
    pub fn register(&mut self, now: Time, node: usize, registration: &[u8]) -> bool {
        let lease = tlv::find_number(registration, LIFETIME)
            .unwrap_or(0)
            .min(MAX_LEASE_MS);
        let expires = now + Duration::from_millis(lease);
        self.nodes[node].expires = self.nodes[node]
            .expires
            .max(expires + Duration::from_secs(1));
        let lease = Lease {
            node: node as u32,
            expires_s: seconds(expires),
        };
        let mut had_room = true;
        for [change, key @ ..] in tlv::find(registration, CHANGES)
            .unwrap_or_default()
            .as_chunks::<9>()
            .0
        {
            let key = u64::from_be_bytes(*key);
            let leases = self.leases.entry(key).or_default();
            match (
                leases.iter().position(|held| held.node == lease.node),
                *change == ADDED,
            ) {
                (Some(held), true) => leases[held] = lease,
                (Some(held), false) => {
                    leases.swap_remove(held);
                    self.count -= 1;
                }
                (None, true) if self.count >= self.limit => had_room = false,
                (None, true) if leases.len() < MAX_HOLDERS => {
                    leases.push(lease);
                    self.count += 1;
                }
                (None, _) => {}
            }
            if leases.is_empty() {
                self.leases.remove(&key);
            }
        }
        had_room
    }

    /// For each key, its holders as positions in a list of names that follows.
    pub fn answer(&self, now: Time, keys: &[u8]) -> Vec<u8> {
        let (mut answer, mut names, mut named) = (Vec::with_capacity(256), Vec::new(), Vec::new());
        answer.put_number(EPOCH, self.epoch);
        for key in keys.as_chunks().0.iter().take(MAX_KEYS_PER_LOOKUP) {
            let leases = self
                .leases
                .get(&u64::from_be_bytes(*key))
                .into_iter()
                .flatten();
            tlv::nest(&mut answer, HOLDERS, |out| {
                for lease in leases.filter(|lease| seconds(now) <= lease.expires_s) {
                    if out.len() + names.len() > MAX_ANSWER {
                        break;
                    }
                    let position = named
                        .iter()
                        .position(|&node| node == lease.node)
                        .unwrap_or_else(|| {
                            named.push(lease.node);
                            self.nodes[lease.node as usize].name.encode(&mut names);
                            named.len() - 1
                        });
                    out.extend((position as u16).to_be_bytes());
                }
            });
        }
        answer.extend(names);
        answer
    }

    fn retain(&mut self, keep: impl Fn(&Lease) -> bool) {
        self.leases.retain(|_, leases| {
            self.count -= leases.len();
            leases.retain(|lease| keep(lease));
            self.count += leases.len();
            !leases.is_empty()
        });
    }

    pub fn sweep(&mut self, now: Time) {
        if now >= self.next_sweep {
            self.retain(|lease| seconds(now) <= lease.expires_s);
            self.nodes.retain(|_, node| now <= node.expires);
            self.node_by_name
                .retain(|_, node| self.nodes.contains(*node));
            self.next_sweep = if self.nodes.is_empty() {
                Time::NEVER
            } else {
                now + SWEEP
            };
        }
    }
}

impl Node {
    pub(super) fn serve_resolution(&mut self, from: FaceId, verb: &[u8], interest: &Interest) {
        let (now, parameters) = (
            self.forwarder.now(),
            interest.parameters().unwrap_or_default(),
        );
        let content = match &self.directory {
            Some(directory) if verb == RESOLVE => Ok(directory.answer(now, parameters)),
            _ => self.take_registration(from, parameters),
        };
        match content {
            Ok(content) => {
                let bytes = self.reply(interest.name(), &content);
                self.charge_resolution(bytes);
            }
            Err(reason) => self.complain(
                now,
                Some(from),
                &format_args!("a registration on face {from}"),
                reason,
            ),
        }
    }

    /// Returns the receipt.
    fn take_registration(&mut self, from: FaceId, message: &[u8]) -> Result<Vec<u8>, DropReason> {
        let (now, signer) = (self.forwarder.now(), &mut self.neighbours.signer);
        let directory = self.directory.as_mut().ok_or(DropReason::Forbidden)?;
        let envelope = signer.verify(Purpose::Registration, message)?;
        let node = directory
            .registrant(now, envelope.sender)
            .ok_or(DropReason::DirectoryFull)?;
        let channel = directory.nodes[node]
            .channel
            .get_or_insert_with(|| signer.channel());
        let had_a_session = channel.is_established();
        let opened = signer.open(channel, &envelope);
        let receipt = signer.seal(Purpose::Receipt, channel, &[]);
        match opened {
            Opened::Replayed => return Err(DropReason::Replay),
            Opened::Unproven => return Ok(receipt),
            // It has restarted, and holds nothing of what it held.
            Opened::Established if had_a_session => {
                directory.retain(|lease| lease.node as usize != node)
            }
            _ => {}
        }
        if !directory.register(now, node, envelope.payload) {
            self.count_drop(Some(from), DropReason::DirectoryFull);
        }
        Ok(receipt)
    }
}
