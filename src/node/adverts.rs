//! Advertising the store to nearby nodes, as a Bloom filter, and taking in their adverts.

use std::collections::VecDeque;
use std::time::Duration;

use super::Node;
use super::messages::{
    ADVERT, BITS, BLOCK, BLOCK_BITS, BLOCKS, HOPS, LIFETIME, RADIUS, SEQUENCE, SESSION,
};
use crate::caching::{AdvertPlan, Context};
use crate::forwarder::counters::DropReason;
use crate::tables::FaceId;
use crate::tables::bloom::{CountingFilter, Shape};
use crate::tables::neighbour_filters::{Advert, Taken};
use crate::tables::store::{Change, Store};
use crate::time::Time;
use crate::wire::tlv::{self, PutTlv};
use crate::wire::{Leg, NameRef};

/// About 30 KiB to each neighbour in an interval, however fast the store changes.
const BLOCKS_PER_INTERVAL: usize = 32;
const MAX_RADIUS: u64 = 8;
const MAX_LIFETIME_MS: u64 = 86_400_000;

pub struct Adverts {
    plan: AdvertPlan,
    filter: CountingFilter,
    session: u64,
    sequence: u64,
    changed: VecDeque<usize>,
    is_changed: Vec<bool>,
    next_send: Time,
    next_refresh: Time,
}

impl Adverts {
    pub fn new(plan: AdvertPlan, session: u64, node: &Context) -> Self {
        let shape = Shape::sized_for(node.capacity(), plan.false_positives);
        let mut adverts = Self {
            plan,
            filter: CountingFilter::new(shape),
            session,
            sequence: 0,
            changed: VecDeque::new(),
            is_changed: vec![false; shape.blocks],
            next_send: node.now,
            next_refresh: node.now,
        };
        node.store
            .fresh_keys()
            .for_each(|key| adverts.on_change(Change::BecameFresh(key)));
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

    #[inline]
    pub fn next_wake(&self, store: &Store) -> Time {
        let news_at = if self.changed.is_empty() {
            self.next_refresh.min(store.next_expiry())
        } else {
            Time::ZERO
        };
        news_at.max(self.next_send)
    }
}

fn encode(advert: &Advert<'_>, radius: u64, lifetime: Duration) -> Vec<u8> {
    tlv::encode(ADVERT, |out| {
        advert.origin.encode(out);
        for (kind, number) in [
            (SESSION, advert.session),
            (SEQUENCE, advert.sequence),
            (HOPS, advert.hops.into()),
            (RADIUS, radius),
            (LIFETIME, lifetime.as_millis() as u64),
            (BLOCKS, advert.shape.blocks as u64),
            (BLOCK_BITS, advert.shape.bits as u64),
            (BLOCK, advert.block as u64),
        ] {
            out.put_number(kind, number);
        }
        out.put_element(BITS, advert.compressed);
    })
}

/// The advert and its radius.
fn decode(now: Time, value: &[u8]) -> Option<(Advert<'_>, u64)> {
    let number = |kind| tlv::find_number(value, kind);
    let size = |kind| usize::try_from(number(kind)?).ok();
    let advert = Advert {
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
    };
    Some((advert, number(RADIUS)?.min(MAX_RADIUS)))
}

impl Node {
    pub(super) fn send_adverts(&mut self) {
        let (now, store) = (
            self.forwarder.now(),
            &mut self.forwarder.caching.context.store,
        );
        if self
            .adverts
            .as_ref()
            .is_none_or(|adverts| now < adverts.next_wake(store))
        {
            return;
        }
        store.expire(now);
        self.follow_store();
        let Some(mut adverts) = self.adverts.take() else {
            return;
        };
        let (plan, shape, origin) = (adverts.plan, adverts.filter.shape(), self.name().clone());
        adverts.next_send = now + plan.interval;
        if now >= adverts.next_refresh {
            adverts.next_refresh = now + plan.lifetime / 3;
            adverts.refresh();
        }
        let to_keep_alive =
            (3.0 * shape.blocks as f64 * plan.interval.div_duration_f64(plan.lifetime)).ceil()
                as usize;
        for _ in 0..BLOCKS_PER_INTERVAL.max(to_keep_alive) {
            let Some(block) = adverts.changed.pop_front() else {
                break;
            };
            adverts.is_changed[block] = false;
            adverts.sequence += 1;
            let Adverts {
                session, sequence, ..
            } = adverts;
            let compressed = &adverts.filter.block(block).compress();
            let advert = Advert {
                origin: origin.borrowed(),
                session,
                sequence,
                hops: 1,
                expires: now,
                shape,
                block,
                compressed,
            };
            self.spread(None, &encode(&advert, plan.hops.into(), plan.lifetime));
        }
        self.adverts = Some(adverts);
    }

    fn spread(&mut self, except: Option<FaceId>, advert: &[u8]) {
        let bytes = self
            .neighbours
            .tell_all(self.forwarder.now(), except, advert);
        self.forwarder.links.control_bytes.adverts += bytes;
        self.forwarder
            .caching
            .charge(|running| running.needs.adverts.is_some(), bytes);
    }

    pub(super) fn on_advert(&mut self, from: FaceId, value: &[u8]) {
        let now = self.forwarder.now();
        let Some(adverts) = &self.adverts else { return };
        let Some((advert, radius)) = decode(now, value) else {
            return self.count_drop(Some(from), DropReason::BadAdvert);
        };
        if advert.origin == *self.name() || advert.hops > adverts.plan.hops {
            return;
        }
        match self
            .forwarder
            .caching
            .context
            .filters
            .take(now, from, &advert)
        {
            Taken::News if u64::from(advert.hops) < radius => {
                self.spread(
                    Some(from),
                    &encode(
                        &Advert {
                            hops: advert.hops + 1,
                            ..advert
                        },
                        radius,
                        advert.expires - now,
                    ),
                );
            }
            Taken::Refused => self.count_drop(Some(from), DropReason::BadAdvert),
            _ => {}
        }
    }
}
