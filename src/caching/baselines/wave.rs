//! `wave`: with each download, a responder marks twice as many of an object's chunks for the next
//! router to store. Its replacement is `object-lru`.
//!
//! After Cho et al., "WAVE: Popularity-based and Collaborative In-network Caching for
//! Content-Oriented Networks", rebuilt partly from second-hand descriptions. Producers are
//! unmodified, so the router next to one keeps the producer's window.

use crate::caching::{
    Built, Context, Needs, Recent, Request, Responder, Setup, Strategy, TopologyNeeds, Verdict,
};
use crate::wire::{CacheControl, Data};

/// On Data: 1 if the next router should store it.
const MARK: u8 = 2;

#[derive(Default)]
struct Window {
    /// The chunks with numbers below 2^(exponent + 1), counted from 1, are marked.
    exponent: u32,
    /// The number of the chunk that was marked last.
    last_marked: u64,
}

struct Wave {
    /// By downstream face, or `None` for this node below a producer, and by object.
    windows: Recent<(Option<u64>, u64), Window>,
}

pub fn build(setup: &Setup<'_>) -> Built {
    setup.without_settings(Wave {
        windows: Recent::new(setup.counted_names()),
    })
}

impl Strategy for Wave {
    fn needs(&self) -> Needs {
        Needs::FIELDS.and(Needs::CHUNKS)
    }

    fn topology_needs(&self) -> TopologyNeeds {
        TopologyNeeds::on_path()
    }

    fn on_answer(
        &mut self,
        node: &mut Context,
        request: &Request<'_>,
        by: Responder,
        stamp: &mut CacheControl,
    ) {
        let (object, chunk) = request.name().split_segment();
        let number = chunk.unwrap_or(0).saturating_add(1);
        let is_cache = by == Responder::Cache;
        let child = is_cache.then(|| request.face());
        let is_highest = if is_cache {
            !node.holds(object.with_segment(number).borrowed())
        } else {
            chunk.is_none() || request.chunks() == Some(number)
        };
        let window = self.windows.entry((child, object.key()));
        if number <= window.last_marked {
            // The child asks for a chunk that it was given, so it has lost it.
            window.exponent = number.ilog2();
        }
        if number.ilog2() <= window.exponent {
            window.last_marked = number;
            stamp.set(MARK, 1);
        }
        window.exponent = (window.exponent + u32::from(is_highest)).min(u64::BITS - 1);
    }

    fn on_data(
        &mut self,
        _: &mut Context,
        _: &Request<'_>,
        _: &Data<&[u8]>,
        stamp: &mut CacheControl,
    ) -> Verdict {
        let marked = stamp.get(MARK) == Some(1);
        stamp.set(MARK, 0);
        Verdict::store_if(
            marked,
            "the responder marked this chunk for it",
            "this chunk was not marked for it",
        )
    }

    fn table_size(&self) -> usize {
        self.windows.len()
    }

    fn field_names(&self) -> Vec<(u8, &'static str)> {
        vec![(MARK, "mark")]
    }
}
