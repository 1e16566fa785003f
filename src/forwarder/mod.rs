//! The Interest, Data and Nack pipelines, under the names that NFD gave their stages.
//!
//! The control plane is an application on the internal face: it reads [`Links::inbox`] and answers
//! through [`Forwarder::receive`].

mod admission;
mod ageing;
mod caching;
pub mod counters;
mod data;
mod disk;
mod dispatch;
pub mod face;
mod face_table;
mod interest;
pub mod learning;
pub mod links;
mod lookup;
mod nack;
mod outgoing;
mod replicas;
mod resolving;
pub mod scope;
mod steering;
mod strategies;
mod suggestions;
mod trace;
mod versions;

use rand::{RngExt, SeedableRng};

use admission::Reply;
pub use caching::Caching;
use counters::{Counters, DropReason};
use disk::DiskQueue;
use face::LinkType;
use learning::Learning;
use links::Links;
pub use resolving::{PendingLookup, Resolving};
use strategies::StrategyChoice;
use suggestions::SuggestedName;

use crate::caching::{Fault, Registry};
use crate::link::Source;
use crate::settings::node::{Limits, NodeSettings};
use crate::tables::dead_nonces::DeadNonces;
use crate::tables::pit::{NameHashes, Pit, Steering};
use crate::tables::state::NodeState;
use crate::tables::{FaceId, Random, Slot};
use crate::time::Time;
use crate::wire::lp::{Frame, Headers, Piece};
use crate::wire::{CacheControl, Data, DecodeError, Interest, Leg, Name, types};

/// The most PIT entries that one timer handles, so that packets get in between when many expire.
const EXPIRIES_AT_ONCE: usize = 2048;

pub struct Forwarder {
    pub links: Links,
    pub pit: Pit,
    pub dead_nonces: DeadNonces,
    /// The forwarding strategy of each prefix.
    pub choices: StrategyChoice,
    pub learning: Learning,
    /// The clock, the store and the FIB.
    pub state: NodeState,
    /// The caching strategies that run.
    pub caching: Caching,
    pub resolving: Resolving,
    pub disk_queue: DiskQueue,
    /// Nodes that a steered Interest did not come back from, for the control plane to probe.
    pub suspects: Vec<Name>,
    /// What the control plane has yet to suggest to the neighbours.
    pub suggestions: Vec<SuggestedName>,
    pub counters: Counters,
    pub limits: Limits,
    /// What all in-records together are charged.
    pub pit_bytes: usize,
    /// The names at which a ForwardingHint has arrived.
    regions: Vec<Name>,
    /// The HopLimit given to an Interest that has none.
    default_hop_limit: Option<u8>,
    /// Whether it takes `/localhop/nfd` commands. As with NFD, those of local applications too.
    takes_registrations: bool,
    /// Whether this node adds its record to a Trace header.
    allows_trace: bool,
    /// Empty between two packets. It is kept to save an allocation.
    replies: Vec<Reply>,
    random: Random,
}

impl Forwarder {
    pub fn new(name: Name, registry: Registry, seed: u64) -> Self {
        let mut random = Random::seed_from_u64(seed);
        Self {
            links: Links::new(random.random()),
            pit: Pit::default(),
            dead_nonces: DeadNonces::default(),
            choices: StrategyChoice::default(),
            learning: Learning::default(),
            state: NodeState::new(name, random.random()),
            caching: Caching::new(registry),
            resolving: Resolving::default(),
            disk_queue: DiskQueue::default(),
            suspects: Vec::new(),
            suggestions: Vec::new(),
            counters: Counters::default(),
            limits: Limits::default(),
            pit_bytes: 0,
            regions: Vec::new(),
            default_hop_limit: None,
            takes_registrations: false,
            allows_trace: false,
            replies: Vec::new(),
            random,
        }
    }

    /// Takes on the settings, all but the faces and their routes.
    pub fn configure(&mut self, settings: &NodeSettings) -> Result<(), Fault> {
        self.caching.configure(settings)?;
        self.limits = settings.limits;
        self.links.set_queue_limit(settings.limits.queue_kib << 10);
        self.regions = settings
            .forwarding
            .regions
            .iter()
            .chain([self.name()])
            .cloned()
            .collect();
        self.default_hop_limit =
            Some(settings.forwarding.default_hop_limit).filter(|&hops| hops > 0);
        self.takes_registrations = !settings.security.register_from.is_empty();
        self.allows_trace = settings.node.trace;
        self.resolving.configure(&settings.cache);
        Ok(())
    }

    pub fn name(&self) -> &Name {
        &self.state.name
    }

    #[inline]
    pub fn now(&self) -> Time {
        self.state.now
    }

    #[inline]
    pub fn set_now(&mut self, now: Time) {
        self.state.now = now;
        self.links.now = now;
    }

    pub fn random<T>(&mut self) -> T
    where
        rand::distr::StandardUniform: rand::distr::Distribution<T>,
    {
        self.random.random()
    }

    /// Takes in one frame. Whatever is wrong with it ends as a counted drop.
    #[inline]
    pub fn receive(&mut self, from: FaceId, wire: &[u8]) {
        self.receive_from(from, 0, wire);
    }

    /// As [`Self::receive`], on a face with several senders. Their fragments are kept apart.
    #[inline]
    pub fn receive_from(&mut self, from: FaceId, sender: u64, wire: &[u8]) {
        let now = self.now();
        let Some(face) = self.links.faces.get_mut(from) else {
            return;
        };
        face.last_heard = now;
        face.traffic.in_bytes += wire.len() as u64;
        if let Err(error) = self.on_frame(from, sender, wire) {
            tracing::debug!(face = from, %error, "dropped a packet");
            self.links.drop_packet(from, DropReason::Malformed);
        }
    }

    #[inline]
    fn on_frame(&mut self, from: FaceId, sender: u64, wire: &[u8]) -> Result<(), DecodeError> {
        let mut frame = Frame::default();
        frame.read(wire)?;
        if frame.concerns_link() && !self.links.on_link_fields(from, &frame) {
            return Ok(());
        }
        match frame.piece {
            None => self.on_packet(from, frame.payload, &mut frame.headers),
            Some(piece) => self.on_fragment(Source { face: from, sender }, &frame, piece),
        }
    }

    fn on_fragment(
        &mut self,
        from: Source,
        frame: &Frame<'_>,
        piece: Piece,
    ) -> Result<(), DecodeError> {
        let most = self.limits.reassembly_buffers;
        let Some(whole) = self.links.reassemble(from, frame, piece, most)? else {
            return Ok(());
        };
        let mut frame = Frame::decode(&whole)?;
        self.on_packet(from.face, frame.payload, &mut frame.headers)
    }

    fn on_packet(
        &mut self,
        from: FaceId,
        packet: &[u8],
        headers: &mut Headers<'_>,
    ) -> Result<(), DecodeError> {
        let Some(face) = self.links.faces.get_mut(from) else {
            return Ok(());
        };
        // A frame may carry link headers and no packet.
        let Some(&kind) = packet.first() else {
            return Ok(());
        };
        let origin = Origin {
            face: from,
            is_local: face.is_local,
            is_neighbour: face.is_neighbour,
            is_multi_access: face.link_type == LinkType::MultiAccess,
            strategy: face.strategy,
        };
        if !face.is_neighbour {
            // Only neighbours are believed about steering and caching.
            headers.leg = Leg::Direct;
            headers.cache_control = CacheControl::default();
            headers.trace = headers.trace.filter(|_| face.is_local);
        }
        match (u32::from(kind), headers.nack) {
            (types::INTEREST, None) => {
                let interest = Interest::decode(packet)?;
                face.traffic.in_interests += 1;
                if headers.next_hop_face.is_some() && !face.local_fields {
                    self.links.drop_packet(from, DropReason::Forbidden);
                } else {
                    self.on_incoming_interest(origin, &interest, headers)?;
                }
            }
            (types::INTEREST, Some(reason)) => {
                let interest = Interest::decode(packet)?;
                face.traffic.in_nacks += 1;
                // One node's refusal says nothing of the others that have heard the Interest.
                if !origin.is_multi_access {
                    self.on_incoming_nack(from, interest, reason, &headers.leg);
                }
            }
            (types::DATA, None) => {
                self.state.store.expect_packet(packet.len());
                let data = Data::decode(packet)?;
                face.traffic.in_data += 1;
                self.on_incoming_data(origin, &data, headers);
            }
            (kind, _) => return Err(DecodeError::Unexpected(kind)),
        }
        Ok(())
    }

    /// When [`Self::on_timer`] has work next.
    #[inline]
    pub fn next_wake(&self) -> Time {
        let pit = self
            .pit
            .next_deadline()
            .map_or(Time::NEVER, |(deadline, _)| deadline);
        pit.min(self.caching.next_ageing(&self.state))
            .min(self.disk_queue.next_deadline())
            .min(self.links.next_wake())
    }

    pub fn on_timer(&mut self) {
        let now = self.now();
        for _ in 0..EXPIRIES_AT_ONCE {
            let Some((_, slot)) = self
                .pit
                .next_deadline()
                .filter(|&(deadline, _)| deadline <= now)
            else {
                break;
            };
            match self.pit[slot].steering {
                _ if self.pit[slot].expires() <= now => self.on_interest_finalize(slot, false),
                _ if self.pit[slot].strategy_timeout <= now => self.on_strategy_timeout(slot),
                Steering::Resolving { .. } => self.give_up_resolving(slot),
                _ => self.fall_back(slot),
            }
        }
        self.give_up_on_disk();
        self.caching.age_if_due(&mut self.state);
        self.links.on_timer();
    }

    /// Removes an entry. An unsatisfied one leaves its nonces behind, to stop a loop.
    #[inline]
    fn on_interest_finalize(&mut self, slot: Slot, satisfied: bool) {
        let now = self.now();
        let entry = &self.pit[slot];
        if !satisfied {
            for record in &entry.out_records {
                self.dead_nonces
                    .add(now, entry.interest.name(), &record.leg, record.nonce);
            }
        }
        for record in &entry.in_records {
            self.pit_bytes -= self.links.faces.release(record);
        }
        if satisfied {
            self.counters.satisfied += 1;
        } else {
            self.counters.unsatisfied += 1;
        }
        self.pit.remove(slot);
    }
}

/// What the pipelines need to know of the face that a packet came from.
#[derive(Debug, Clone, Copy)]
struct Origin {
    face: FaceId,
    is_local: bool,
    is_neighbour: bool,
    is_multi_access: bool,
    /// The position of its caching strategy, if it has its own.
    strategy: Option<u8>,
}

/// An Interest on its way through the incoming pipeline.
struct Arrival<'a> {
    from: Origin,
    interest: &'a Interest<&'a [u8]>,
    headers: &'a Headers<'a>,
    nonce: u32,
    name_hashes: NameHashes,
}

#[cfg(test)]
mod tests;
