//! The name resolution service: which nodes hold which names, by lease.

use std::time::Duration;

use hashbrown::HashMap;
use slab::Slab;
use smallvec::SmallVec;

use crate::forwarder::counters::DropReason;
use crate::time::Time;
use crate::wire::channel::{Channel, Envelope, Opened, Purpose, Signer};
use crate::wire::control::{CHANGES, EPOCH, HOLDERS, LIFETIME};
use crate::wire::tlv::{self, PutTlv};
use crate::wire::{Leg, Name, NameRef, types};

/// A change is one of these two bytes, and then the eight of a name's key.
pub const ADDED: u8 = 1;
pub const REMOVED: u8 = 0;
pub const CHANGE_SIZE: usize = 9;
/// So that a lookup fits one Ethernet frame.
pub const MAX_KEYS_PER_LOOKUP: usize = 128;
/// The most nodes that may register.
const MAX_NODES: usize = 4096;
/// A name with this many holders has one near every asker, so more are not recorded.
const MAX_HOLDERS: usize = 64;
/// Past this size an answer names no more holders, and so stays within one packet.
const MAX_ANSWER: usize = 7000;
/// No registration is believed for longer than a day.
const MAX_LEASE_MS: u64 = 86_400_000;
/// Leases end on whole seconds, so one may last this much longer than it was asked for.
const LEASE_ROUNDING: Duration = Duration::from_secs(1);
/// How often the room of expired leases is taken back. No answer names one meanwhile.
const SWEEP: Duration = Duration::from_secs(30);
/// The leases are kept in this many tables, so that packets get their turn during a sweep.
const SHARDS: usize = 64;

struct Registrant {
    name: Name,
    /// `None` for the resolver itself.
    channel: Option<Channel>,
    /// When the last of its leases has ended.
    expires: Time,
    /// Whether its leases are void, and the node is now at another position.
    has_restarted: bool,
}

/// Eight bytes, since there is one for each copy in the network.
#[derive(Clone, Copy)]
struct Lease {
    /// The holder's position among the registrants.
    node: u32,
    expires_s: u32,
}

impl Lease {
    fn holds(&self, now: Time, nodes: &Slab<Registrant>) -> bool {
        seconds(now) <= self.expires_s && !nodes[self.node as usize].has_restarted
    }
}

fn shard_of(key: u64) -> usize {
    key as usize % SHARDS
}

fn seconds(time: Time) -> u32 {
    time.elapsed().as_secs().try_into().unwrap_or(u32::MAX)
}

/// What has come of a registration.
pub struct Served {
    /// The content of the reply.
    pub receipt: Vec<u8>,
    /// False if the directory was too full for some of the names.
    pub had_room: bool,
}

pub struct Directory {
    /// Tells clients that the service has restarted.
    epoch: u64,
    /// The most leases that it holds.
    limit: usize,
    nodes: Slab<Registrant>,
    node_by_name: HashMap<Name, usize>,
    /// The leases, by the key of a name.
    shards: Vec<HashMap<u64, SmallVec<[Lease; 2]>>>,
    lease_count: usize,
    next_sweep: Time,
    /// How far the present sweep has come, and when it began.
    swept_shards: usize,
    sweep_began: Time,
}

impl Directory {
    pub fn new(epoch: u64) -> Self {
        Self {
            epoch,
            limit: 0,
            nodes: Slab::new(),
            node_by_name: HashMap::new(),
            shards: vec![HashMap::new(); SHARDS],
            lease_count: 0,
            next_sweep: Time::NEVER,
            swept_shards: 0,
            sweep_began: Time::ZERO,
        }
    }

    pub fn with_limit(self, limit: usize) -> Self {
        Self { limit, ..self }
    }

    pub fn len(&self) -> usize {
        self.lease_count
    }

    /// The position of a node, which is added if there is room.
    pub fn registrant(&mut self, now: Time, name: NameRef<'_>) -> Option<usize> {
        self.next_sweep = self.next_sweep.min(now + SWEEP);
        if let Some(&node) = self.node_by_name.get(name.as_bytes()) {
            return Some(node);
        }
        if self.nodes.len() >= MAX_NODES {
            return None;
        }
        let node = self.nodes.insert(Registrant {
            name: name.to_name(),
            channel: None,
            has_restarted: false,
            expires: now,
        });
        self.node_by_name.insert(name.to_name(), node);
        Some(node)
    }

    /// Takes a verified registration from another node.
    pub fn on_registration(
        &mut self,
        now: Time,
        envelope: &Envelope<'_>,
        signer: &mut Signer,
    ) -> Result<Served, DropReason> {
        let mut node = self
            .registrant(now, envelope.sender)
            .ok_or(DropReason::DirectoryFull)?;
        let channel = self.nodes[node]
            .channel
            .get_or_insert_with(|| signer.channel());
        let had_a_session = channel.is_established();
        let opened = signer.open(channel, envelope);
        let receipt = signer.seal(Purpose::Receipt, channel, &[]);
        match opened {
            Opened::Replayed => return Err(DropReason::Replay),
            Opened::Unproven => {
                return Ok(Served {
                    receipt,
                    had_room: true,
                });
            }
            // It has restarted, and holds nothing of what it held. Without room for a new position,
            // its old leases run out in their own time.
            Opened::Established if had_a_session && self.nodes.len() < MAX_NODES => {
                node = self.start_anew(now, node);
            }
            Opened::Established | Opened::Fresh => {}
        }
        let had_room = self.register(now, node, envelope.payload);
        Ok(Served { receipt, had_room })
    }

    /// Applies a node's batch of changes. Returns false if there was no room for some.
    pub fn register(&mut self, now: Time, node: usize, registration: &[u8]) -> bool {
        let term_ms = tlv::find_number(registration, LIFETIME)
            .unwrap_or(0)
            .min(MAX_LEASE_MS);
        let expires = now + Duration::from_millis(term_ms);
        let registrant = &mut self.nodes[node];
        registrant.expires = registrant.expires.max(expires + LEASE_ROUNDING);
        let lease = Lease {
            node: node as u32,
            expires_s: seconds(expires),
        };
        let changes = tlv::find(registration, CHANGES).unwrap_or_default();
        let mut had_room = true;
        for [change, key @ ..] in changes.as_chunks::<CHANGE_SIZE>().0 {
            let key = u64::from_be_bytes(*key);
            let leases = self.shards[shard_of(key)].entry(key).or_default();
            let is_added = *change == ADDED;
            match leases.iter().position(|held| held.node == lease.node) {
                Some(held) if is_added => leases[held] = lease,
                Some(held) => {
                    leases.swap_remove(held);
                    self.lease_count -= 1;
                }
                None if is_added && self.lease_count >= self.limit => had_room = false,
                None if is_added && leases.len() < MAX_HOLDERS => {
                    leases.push(lease);
                    self.lease_count += 1;
                }
                None => {}
            }
            if leases.is_empty() {
                self.shards[shard_of(key)].remove(&key);
            }
        }
        had_room
    }

    /// For each key, its holders as positions in a list of names that follows.
    pub fn answer(&self, now: Time, keys: &[u8]) -> Vec<u8> {
        let mut answer = Vec::with_capacity(256);
        let mut encoded_names = Vec::new();
        let mut named = Vec::new();
        answer.put_number(EPOCH, self.epoch);
        for key in keys.as_chunks().0.iter().take(MAX_KEYS_PER_LOOKUP) {
            let key = u64::from_be_bytes(*key);
            let leases = self.shards[shard_of(key)].get(&key).into_iter().flatten();
            tlv::nest(&mut answer, HOLDERS, |out| {
                for lease in leases.filter(|lease| lease.holds(now, &self.nodes)) {
                    if out.len() + encoded_names.len() > MAX_ANSWER {
                        break;
                    }
                    let known = named.iter().position(|&node| node == lease.node);
                    let position = known.unwrap_or(named.len());
                    if known.is_none() {
                        named.push(lease.node);
                        self.nodes[lease.node as usize]
                            .name
                            .encode(&mut encoded_names);
                    }
                    out.extend((position as u16).to_be_bytes());
                }
            });
        }
        answer.extend(encoded_names);
        answer
    }

    /// Gives a node a new position, and has the leases under its old one swept away.
    fn start_anew(&mut self, now: Time, node: usize) -> usize {
        let old = &mut self.nodes[node];
        old.has_restarted = true;
        let new = Registrant {
            name: old.name.clone(),
            channel: old.channel.take(),
            expires: now,
            has_restarted: false,
        };
        self.node_by_name
            .insert(new.name.clone(), self.nodes.vacant_key());
        self.next_sweep = now;
        self.swept_shards = 0;
        self.nodes.insert(new)
    }

    #[inline]
    pub fn next_sweep(&self) -> Time {
        self.next_sweep
    }

    /// Sweeps one shard, if a sweep is due.
    pub fn sweep(&mut self, now: Time) {
        if now < self.next_sweep {
            return;
        }
        if self.swept_shards == 0 {
            self.sweep_began = now;
        }
        self.shards[self.swept_shards].retain(|_, leases| {
            self.lease_count -= leases.len();
            leases.retain(|lease| lease.holds(now, &self.nodes));
            self.lease_count += leases.len();
            !leases.is_empty()
        });
        self.swept_shards = (self.swept_shards + 1) % SHARDS;
        if self.swept_shards == 0 {
            // Only a node whose leases had all ended by then is sure to have none left.
            self.nodes
                .retain(|_, node| self.sweep_began <= node.expires && !node.has_restarted);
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

/// What [`Directory::answer`] writes, as the asker reads it.
pub struct Answer<'a> {
    content: &'a [u8],
    /// `None` in the place of a name that no node can have.
    names: Vec<Option<NameRef<'a>>>,
}

impl<'a> Answer<'a> {
    pub fn decode(content: &'a [u8]) -> Self {
        let node_name = |value: &'a [u8]| {
            Name::decode(value)
                .ok()
                .filter(|_| value.len() <= Leg::MAX_NODE_NAME)
        };
        let names = tlv::find_all(content, types::NAME).map(node_name).collect();
        Self { content, names }
    }

    pub fn epoch(&self) -> Option<u64> {
        tlv::find_number(self.content, EPOCH)
    }

    /// The holders of each name, in the order in which the names were asked for.
    pub fn holders(&self) -> impl Iterator<Item = impl Iterator<Item = NameRef<'a>>> {
        tlv::find_all(self.content, HOLDERS).map(|positions| {
            let positions = positions.as_chunks().0.iter();
            positions
                .filter_map(|&bytes| *self.names.get(usize::from(u16::from_be_bytes(bytes)))?)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_node_that_restarts_again_and_again_takes_a_bounded_number_of_positions() {
        let mut directory = Directory::new(1);
        let mut resolver = Signer::new(Name::of(&["resolver"]), 1);
        let mut node = Signer::new(Name::of(&["node"]), 2);
        for _restart in 0..MAX_NODES + 10 {
            let mut channel = node.channel();
            for _handshake_step in 0..2 {
                let message = node.seal(Purpose::Registration, &mut channel, &[]);
                let envelope = resolver.verify(Purpose::Registration, &message).unwrap();
                let served = directory.on_registration(Time::ZERO, &envelope, &mut resolver);
                let receipt = served.unwrap().receipt;
                let envelope = node.verify(Purpose::Receipt, &receipt).unwrap();
                node.open(&mut channel, &envelope);
            }
        }
        assert_eq!(directory.nodes.len(), MAX_NODES);
    }
}
