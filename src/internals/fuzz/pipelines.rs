//! Raw frames, and packets made from a few bytes so that they meet each other in the tables.

use std::time::Duration;

use super::subject::{APPLICATION, STRANGER, Step, for_each_strategy, steps};
use super::wire::{sample_data, sample_interest, sample_name};
use crate::wire::lp::Headers;
use crate::wire::{CacheControl, DataBuilder, InterestBuilder, Leg, NackReason, Name};

/// A step's first byte has its face in the low two bits, and one of these in the next three.
const RAW: u8 = 0;
const INTEREST: u8 = 1;
const INTEREST_TOO: u8 = 2;
const DATA: u8 = 3;
const DATA_TOO: u8 = 4;
const NACK: u8 = 5;
const WAIT: u8 = 6;

/// The bytes of a step, as the choices that make a packet.
struct Recipe<'a> {
    /// Its name and its flags.
    naming: u8,
    /// Its leg, and the strategy in its Cache-Control.
    steering: u8,
    /// Its nonce, and its lifetime or freshness.
    timing: u8,
    /// The other elements of its Cache-Control.
    fields: &'a [u8],
}

impl<'a> Recipe<'a> {
    fn new(bytes: &'a [u8]) -> Self {
        let (&[naming, steering, timing], fields) =
            bytes.split_first_chunk().unwrap_or((&[0; 3], &[]));
        Self {
            naming,
            steering,
            timing,
            fields,
        }
    }

    fn name(&self) -> Name {
        match self.naming & 3 {
            0 => Name::of(&["a"]),
            1 => sample_name(),
            2 => sample_name().with_segment((self.naming >> 6).into()),
            _ => Name::of(&["r0", "ping"]),
        }
    }

    fn headers(&self) -> Headers<'static> {
        let target = Name::of(&[["r0", "r1", "r2", "r9"][usize::from(self.steering & 3)]]);
        let leg = match self.steering >> 2 & 3 {
            2 => Leg::steered(target.borrowed()),
            3 => Leg::onward(target.borrowed()),
            _ => Leg::Direct,
        };
        let strategy = self.steering >> 4 | (self.naming & 16);
        let fields = [&[1, 1, strategy], self.fields].concat();
        Headers {
            leg,
            cache_control: CacheControl::decode(&fields).unwrap_or_default(),
            trace: (self.naming & 32 != 0).then_some(&[]),
            ..Headers::default()
        }
    }

    fn interest(&self, nack: Option<NackReason>) -> Vec<u8> {
        let interest = InterestBuilder::new(self.name())
            .can_be_prefix(self.naming & 4 != 0)
            .must_be_fresh(self.naming & 8 != 0)
            .lifetime(Duration::from_millis(u64::from(self.timing >> 2) * 50));
        let mut headers = self.headers();
        headers.nack = nack;
        headers.wrap(&interest.encode((self.timing & 3).into()))
    }

    fn data(&self) -> Vec<u8> {
        let data = DataBuilder::new(self.name())
            .freshness(Duration::from_millis(self.timing.into()))
            .final_segment(3);
        self.headers().wrap(&data.encode(self.fields))
    }

    fn pause(&self) -> Duration {
        Duration::from_millis(u64::from(self.naming) << (self.steering & 7))
    }
}

pub fn run(input: &[u8]) {
    let (mut subject, steps) = steps(input);
    for Step { what, bytes } in steps {
        let recipe = Recipe::new(bytes);
        match what >> 2 & 7 {
            RAW => subject.receive(what, bytes),
            INTEREST | INTEREST_TOO => subject.receive(what, &recipe.interest(None)),
            DATA | DATA_TOO => subject.receive(what, &recipe.data()),
            NACK => subject.receive(what, &recipe.interest(Some(NackReason::NoRoute))),
            WAIT => subject.wait(recipe.pause()),
            _ if recipe.naming == 0 => subject.node.close_face(subject.face(what)),
            _ => subject.wait(Duration::from_millis(11)),
        }
    }
    subject.finish();
}

pub fn samples() -> Vec<Vec<u8>> {
    let step = |action: u8, face: u8, bytes| Step {
        what: action << 2 | face,
        bytes,
    };
    for_each_strategy([
        step(INTEREST, APPLICATION, &[1, 0, 80][..]),
        step(RAW, STRANGER, &sample_interest()),
        step(INTEREST, 1, &[2, 0x39, 81]),
        step(DATA, 0, &[1, 0, 9]),
        step(RAW, 1, &sample_data()),
        step(NACK, 0, &[2, 9, 81]),
        step(WAIT, 0, &[90, 3, 0]),
        step(INTEREST, STRANGER, &[6, 0, 82]),
    ])
}
