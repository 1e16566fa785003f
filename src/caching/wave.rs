//! `wave`: with each download, a responder marks twice as many of an object's chunks for the next
//! router to store. Its replacement is `object-lru`.
//!
//! After Cho et al., "WAVE: Popularity-based and Collaborative In-network Caching for
//! Content-Oriented Networks", rebuilt partly from second-hand descriptions. Producers are
//! unmodified, so the router next to one keeps the producer's window.

use super::registry::Built;
use super::*;
use crate::tables::recent::Recent;

/// On Data: 1 if the next router should store it.
const MARK: u8 = 2;

#[derive(Default)]
struct Window {
    exponent: u32,
    last_marked: u64,
}

struct Wave {
    /// By downstream face, or `None` for this node below a producer, and by object.
    windows: Recent<(Option<u64>, u64), Window>,
}

pub fn build(setup: &Setup<'_>) -> Built {
    setup.plain(Wave {
        windows: Recent::new(setup.node.cache.counted_names()),
    })
}

impl Strategy for Wave {
    fn needs(&self) -> Needs {
        Needs {
            chunks: true,
            ..Needs::FIELDS
        }
    }

    fn on_answer(
        &mut self,
        node: &mut Context,
        request: &Request<'_>,
        by: Responder,
        stamp: &mut CacheControl,
    ) {
        let (object, chunk) = request.name.split_segment();
        let number = chunk.unwrap_or(0).saturating_add(1);
        let (child, is_highest) = match by {
            Responder::Cache => (
                Some(request.face),
                node.store
                    .find(object.with_segment(number).borrowed())
                    .is_none(),
            ),
            Responder::Producer => (None, chunk.is_none() || request.chunks == Some(number)),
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
        window.exponent = (window.exponent + u32::from(is_highest)).min(63);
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
}
