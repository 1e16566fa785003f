//! Two link services, with the input as the path between them.

use std::collections::VecDeque;
use std::time::Duration;

use crate::link::End;
use crate::time::Time;
use crate::wire::MAX_PACKET_SIZE;
use crate::wire::lp::{self, Frame};

const MOST_STEPS: usize = 512;
/// Spreads the values of a byte over the sizes of packets.
const SIZE_STEP: usize = MAX_PACKET_SIZE / 256;
const MOST_ON_THE_WAY: usize = 256;

// The kinds of step. Each takes two bytes: its kind with the end that it is for, and a value.
const SEND: u8 = 0;
const DELIVER: u8 = 1;
const LOSE: u8 = 2;
const REORDER_AND_REPEAT: u8 = 3;
const CORRUPT: u8 = 4;
const WAIT: u8 = 5;
const SET_OPTIONS: u8 = 6;
const KINDS: u8 = 8;

struct Side {
    end: End,
    /// The frames that are on their way to it.
    arriving: VecDeque<Vec<u8>>,
}

impl Side {
    fn new(seed: u64) -> Self {
        let mut end = End::new(seed);
        end.layer.queue_limit = 100_000;
        Self {
            end,
            arriving: VecDeque::new(),
        }
    }

    fn step(&mut self, now: &mut Time, kind: u8, value: u8) {
        let amount = usize::from(value);
        match kind {
            SEND => {
                _ = self
                    .end
                    .send(*now, 0, MAX_PACKET_SIZE - (255 - amount) * SIZE_STEP)
            }
            DELIVER => {
                for frame in self.arriving.drain(..amount.min(self.arriving.len())) {
                    self.end.receive(*now, &frame);
                }
            }
            LOSE => drop(self.arriving.drain(..amount.min(self.arriving.len()))),
            REORDER_AND_REPEAT => {
                if let Some(frame) = self.arriving.get(amount) {
                    self.arriving.push_front(frame.clone());
                }
            }
            CORRUPT => {
                // The link's own fields all lie in a frame's first 64 bytes.
                let frame = self.arriving.front_mut();
                if let Some(byte) = frame.and_then(|frame| frame.get_mut(amount % 64)) {
                    *byte ^= 1 << (amount / 64 * 2 + 1);
                }
            }
            WAIT => *now = *now + Duration::from_micros(u64::from(value).pow(3)),
            SET_OPTIONS => {
                self.end.service.options.reliability = [None, Some(true), Some(false)][amount % 3];
                self.end.service.options.mtu =
                    amount.checked_sub(3).map(|steps| lp::MIN_MTU + steps * 8);
            }
            _ => *self = Self::new(value.into()),
        }
    }
}

pub fn run(bytes: &[u8]) {
    let mut sides = [Side::new(1), Side::new(2)];
    let mut now = Time::ZERO;
    for &[step, value] in bytes.as_chunks().0.iter().take(MOST_STEPS) {
        sides[usize::from(step / KINDS % 2)].step(&mut now, step % KINDS, value);
        for from in 0..2 {
            sides[from].end.on_timer(now);
            for frame in sides[from].end.take_frames() {
                assert!(frame.len() <= MAX_PACKET_SIZE);
                assert!(Frame::decode(&frame).is_ok());
                sides[1 - from].arriving.push_back(frame);
            }
            sides[1 - from].arriving.truncate(MOST_ON_THE_WAY);
        }
    }
    for side in &sides {
        let counters = side.end.status().counters;
        assert!(counters.given_up <= counters.frames);
    }
}

pub fn samples() -> Vec<Vec<u8>> {
    let at_other_end = |kind| kind + KINDS;
    let exchange = [WAIT, 10, at_other_end(DELIVER), 50, WAIT, 10, DELIVER, 50];
    let meeting = [&[SEND, 1][..], &exchange, &exchange].concat();
    let troubles = [
        [at_other_end(LOSE), 1],
        [at_other_end(REORDER_AND_REPEAT), 3],
        [at_other_end(CORRUPT), 13],
        [SET_OPTIONS, 40],
        [WAIT, 150],
    ];
    let sample = |trouble: [u8; 2]| {
        let traffic = [SET_OPTIONS, 150, SEND, 250, SEND, 200];
        [&meeting, &traffic[..], &trouble, &exchange, &exchange].concat()
    };
    troubles.map(sample).into()
}
