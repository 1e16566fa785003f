//! Advertising the store to nearby nodes, as a Bloom filter, and taking in their adverts.

use std::collections::VecDeque;
use std::time::Duration;

use crate::caching::AdvertPlan;
use crate::forwarder::counters::DropReason;
use crate::tables::FaceId;
use crate::tables::bloom::{CountingFilter, Shape};
use crate::tables::neighbour_filters::{Advert, AdvertOutcome, NeighbourFilters};
use crate::tables::store::{Change, Store};
use crate::time::Time;
use crate::wire::control::{
    ADVERT, BITS, BLOCK, BLOCK_BITS, BLOCKS, HOPS, LIFETIME, RADIUS, SEQUENCE, SESSION,
};
use crate::wire::tlv::{self, PutTlv};
use crate::wire::{Leg, Name, NameRef};

/// About 30 KiB to each neighbour in an interval, however fast the store changes.
const BLOCKS_PER_INTERVAL: usize = 32;
/// Each block is sent this often within its lifetime, so that it outlives two losses.
const REFRESHES_PER_LIFETIME: u32 = 3;
/// No advert is passed on over more links than this, whatever it asks for.
const MAX_RADIUS: u64 = 8;
/// No advert is believed for longer than a day.
const MAX_LIFETIME_MS: u64 = 86_400_000;

pub struct Adverts {
    /// This node's name.
    origin: Name,
    plan: AdvertPlan,
    /// The fresh names in the store.
    filter: CountingFilter,
    /// Tells this filter from those that the node advertised before it.
    session: u64,
    /// The number of the last advert.
    sequence: u64,
    /// The blocks that wait to be sent, oldest first.
    changed: VecDeque<usize>,
    /// For each block, whether it is in `changed`.
    is_changed: Vec<bool>,
    /// Nothing is sent before this.
    next_send: Time,
    /// When all blocks are next sent, changed or not.
    next_refresh: Time,
}

impl Adverts {
    /// The filter has room for the store, and for `on_disk` packets more.
    pub fn new(
        now: Time,
        origin: Name,
        plan: AdvertPlan,
        session: u64,
        store: &Store,
        on_disk: usize,
    ) -> Self {
        let shape = Shape::sized_for(store.layout().capacity + on_disk, plan.false_positives);
        let mut adverts = Self {
            origin,
            plan,
            filter: CountingFilter::new(shape),
            session,
            sequence: 0,
            changed: VecDeque::new(),
            is_changed: vec![false; shape.blocks],
            next_send: now,
            next_refresh: now,
        };
        for key in store.fresh_keys() {
            adverts.on_change(Change::BecameFresh(key));
        }
        adverts
    }

    #[inline]
    pub fn on_change(&mut self, change: Change) {
        let block = match change {
            Change::BecameFresh(key) => self.filter.change(key, 1),
            Change::NoLongerFresh(key) => self.filter.change(key, -1),
            Change::Added(_) | Change::Removed(_) => return,
        };
        self.mark(block);
    }

    fn mark(&mut self, block: usize) {
        if !std::mem::replace(&mut self.is_changed[block], true) {
            self.changed.push_back(block);
        }
    }

    /// Has all blocks sent again.
    pub fn refresh(&mut self) {
        (0..self.is_changed.len()).for_each(|block| self.mark(block));
    }

    /// `next_expiry` is when a packet in the store next goes stale.
    #[inline]
    pub fn next_wake(&self, next_expiry: Time) -> Time {
        let news_at = if self.changed.is_empty() {
            self.next_refresh.min(next_expiry)
        } else {
            Time::ZERO
        };
        news_at.max(self.next_send)
    }

    /// The adverts of one interval, for all neighbours.
    pub fn on_timer(&mut self, now: Time) -> Vec<Vec<u8>> {
        let plan = self.plan;
        self.next_send = now + plan.interval;
        if now >= self.next_refresh {
            self.next_refresh = now + plan.lifetime / REFRESHES_PER_LIFETIME;
            self.refresh();
        }
        let per_lifetime = f64::from(REFRESHES_PER_LIFETIME) * self.filter.shape().blocks as f64;
        let to_keep_alive = (per_lifetime * plan.interval.div_duration_f64(plan.lifetime)).ceil();
        let most = BLOCKS_PER_INTERVAL.max(to_keep_alive as usize);
        std::iter::from_fn(|| self.next_advert(now))
            .take(most)
            .collect()
    }

    fn next_advert(&mut self, now: Time) -> Option<Vec<u8>> {
        let block = self.changed.pop_front()?;
        self.is_changed[block] = false;
        self.sequence += 1;
        let advert = Advert {
            origin: self.origin.borrowed(),
            session: self.session,
            sequence: self.sequence,
            hops: 1,
            expires: now,
            shape: self.filter.shape(),
            block,
            compressed: &self.filter.block(block).compress(),
        };
        Some(encode(&advert, self.plan.hops.into(), self.plan.lifetime))
    }

    /// Takes a neighbour's advert into `filters`, and returns what the other neighbours are told.
    pub fn on_advert(
        &self,
        now: Time,
        from: FaceId,
        value: &[u8],
        filters: &mut NeighbourFilters,
    ) -> Result<Option<Vec<u8>>, DropReason> {
        let advert = decode(now, value).ok_or(DropReason::BadAdvert)?;
        let radius = tlv::find_number(value, RADIUS)
            .ok_or(DropReason::BadAdvert)?
            .min(MAX_RADIUS);
        if advert.origin == self.origin || advert.hops > self.plan.hops {
            return Ok(None);
        }
        match filters.take(now, from, &advert) {
            AdvertOutcome::News if u64::from(advert.hops) < radius => {
                let onward = Advert {
                    hops: advert.hops + 1,
                    ..advert
                };
                Ok(Some(encode(&onward, radius, advert.expires - now)))
            }
            AdvertOutcome::Refused => Err(DropReason::BadAdvert),
            _ => Ok(None),
        }
    }
}

fn encode(advert: &Advert<'_>, radius: u64, lifetime: Duration) -> Vec<u8> {
    tlv::encode(ADVERT, |out| {
        advert.origin.encode(out);
        out.put_number(SESSION, advert.session);
        out.put_number(SEQUENCE, advert.sequence);
        out.put_number(HOPS, advert.hops.into());
        out.put_number(RADIUS, radius);
        out.put_number(LIFETIME, lifetime.as_millis() as u64);
        out.put_number(BLOCKS, advert.shape.blocks as u64);
        out.put_number(BLOCK_BITS, advert.shape.bits as u64);
        out.put_number(BLOCK, advert.block as u64);
        out.put_element(BITS, advert.compressed);
    })
}

fn decode(now: Time, value: &[u8]) -> Option<Advert<'_>> {
    let number = |kind| tlv::find_number(value, kind);
    let size = |kind| usize::try_from(number(kind)?).ok();
    Some(Advert {
        origin: NameRef::find(value)
            .filter(|origin| origin.as_bytes().len() <= Leg::MAX_NODE_NAME)?,
        session: number(SESSION)?,
        sequence: number(SEQUENCE)?,
        hops: number(HOPS).filter(|hops| (1..=MAX_RADIUS).contains(hops))? as u8,
        expires: now + Duration::from_millis(number(LIFETIME)?.min(MAX_LIFETIME_MS)),
        shape: Shape {
            blocks: size(BLOCKS)?,
            bits: size(BLOCK_BITS)?,
        },
        block: size(BLOCK)?,
        compressed: tlv::find(value, BITS)?,
    })
}
