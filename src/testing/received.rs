//! What a test's application gets from its node.

use crate::wire::lp::Frame;
use crate::wire::{Data, Interest, NackReason};

/// A frame that an application has got. Its methods panic if it is not what they read.
#[derive(Debug, Clone)]
pub struct Received(pub Vec<u8>);

impl Received {
    pub fn frame(&self) -> Frame<'_> {
        Frame::decode(&self.0).unwrap()
    }

    pub fn interest(&self) -> Interest<&[u8]> {
        Interest::decode(self.frame().payload).unwrap()
    }

    pub fn data(&self) -> Data<&[u8]> {
        Data::decode(self.frame().payload).unwrap()
    }

    pub fn nack(&self) -> Option<NackReason> {
        self.frame().headers.nack
    }
}
