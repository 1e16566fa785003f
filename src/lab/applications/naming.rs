//! The names of an experiment's objects.

use std::io::Write;

use crate::lab::scenario::network::Network;
use crate::lab::scenario::workload::Object;
use crate::wire::tlv::{PutTlv, nest};
use crate::wire::{Name, NameRef, types};

/// The bits of the hash's seed that are left to the flow's number.
const FLOW_BITS: u32 = 20;

/// Names are `<producer's prefix>/<seed>/<flow>/<item>`, so that each seed hashes them anew.
pub struct Naming {
    /// Each producer's, with the seed.
    prefixes: Vec<Name>,
    seed: u64,
}

impl Naming {
    pub fn new(network: &Network, seed: u64) -> Self {
        let prefixes = (0..network.producers.len())
            .map(|producer| network.producer_prefix(producer).child(seed.to_string()))
            .collect();
        Self { prefixes, seed }
    }

    pub fn producer_of(&self, object: Object) -> usize {
        let seed = self.seed << FLOW_BITS ^ object.flow as u64;
        let hash = xxhash_rust::xxh3::xxh3_64_with_seed(&object.item.to_be_bytes(), seed);
        (hash % self.prefixes.len() as u64) as usize
    }

    pub fn name(&self, object: Object, chunk: Option<u64>) -> Name {
        let mut bytes = Vec::with_capacity(64);
        bytes.extend(self.prefixes[self.producer_of(object)].as_bytes());
        for number in [object.flow as u64, object.item] {
            nest(&mut bytes, types::GENERIC, |out| {
                _ = write!(out, "{number}")
            });
        }
        bytes.put_optional(types::SEGMENT, chunk);
        Name::trusted(bytes.into())
    }

    /// The object that a name stands for, and the chunk if it names one.
    pub fn object(name: NameRef<'_>) -> Option<(Object, Option<u64>)> {
        let number = |digits: &[u8]| std::str::from_utf8(digits).ok()?.parse::<u64>().ok();
        let mut flow: &[u8] = &[];
        let mut item: &[u8] = &[];
        let mut chunk = None;
        for component in name.components() {
            chunk = component.segment();
            if chunk.is_none() {
                flow = std::mem::replace(&mut item, component.value());
            }
        }
        let object = Object {
            flow: number(flow)? as usize,
            item: number(item)?,
        };
        Some((object, chunk))
    }
}
