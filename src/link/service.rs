//! The link service of one face.

use super::marking::Marker;
use super::options::{LinkStatus, Medium, Options};
use super::session::{Session, Terms};
use crate::time::Time;
use crate::wire::MAX_PACKET_SIZE;

#[derive(Debug, Default)]
pub struct LinkService {
    pub options: Options,
    /// Unknown for a stream, and in a simulation.
    pub(super) medium: Option<Medium>,
    /// Marks by the driver's queue. A reliable link's own queue has another.
    pub(super) marker: Marker,
    /// Made when it is first needed, which on most applications' faces is never.
    pub(super) session: Option<Box<Session>>,
    /// When the layer will wake the session.
    pub(super) alarm: Option<Time>,
}

impl LinkService {
    /// Says what carries the face's datagrams.
    pub fn attach(&mut self, medium: Medium) {
        self.medium = Some(medium);
    }

    /// Whether lost frames are sent again.
    #[inline]
    pub fn is_reliable(&self) -> bool {
        match &self.session {
            Some(session) => session.is_reliable(&self.options),
            None => self.options.reliability == Some(true),
        }
    }

    /// Whether a frame of this size needs no fragments, no Ack, and no offer to ride on it.
    #[inline]
    pub(super) fn passes_on_as_it_is(&self, size: usize, is_neighbour: bool) -> bool {
        let terms = terms(&self.options, self.medium);
        let makes_offers = terms.negotiates && is_neighbour;
        self.session.is_none()
            && self.options.reliability != Some(true)
            && !makes_offers
            && size <= terms.mtu.unwrap_or(MAX_PACKET_SIZE)
    }

    pub fn status(&self) -> LinkStatus {
        match &self.session {
            Some(session) => session.status(&terms(&self.options, self.medium)),
            None => LinkStatus {
                reliable: self.is_reliable(),
                ..LinkStatus::default()
            },
        }
    }
}

#[inline]
pub fn terms(options: &Options, medium: Option<Medium>) -> Terms<'_> {
    let mtu = match (options.mtu, medium.map(|medium| medium.max_frame)) {
        (Some(set), Some(carried)) => Some(set.min(carried)),
        (set, carried) => set.or(carried),
    };
    Terms {
        options,
        mtu: mtu.map(|mtu| mtu.min(MAX_PACKET_SIZE)),
        negotiates: medium.is_some_and(|medium| medium.negotiates),
    }
}
