//! A route: what the RIB holds, and what management adds to it and lists.

use super::FaceId;
use crate::time::Time;
use crate::wire::management::CHILD_INHERIT;

/// Not one of NFD's origins: a next hop that was put straight into the FIB.
pub const ORIGIN_FIB: u64 = u64::MAX;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Route {
    pub face: FaceId,
    /// Who added it, by NFD's numbers. A prefix has one route for each face and origin.
    pub origin: u64,
    pub cost: u64,
    /// NFD's ChildInherit and Capture bits.
    pub flags: u8,
    /// Whether the settings made it, and a reload may remove it.
    pub is_configured: bool,
    pub expires: Time,
}

impl Route {
    /// A lasting route that longer prefixes inherit.
    pub fn inherited(face: FaceId, origin: u64, cost: u64) -> Self {
        Self {
            face,
            origin,
            cost,
            flags: CHILD_INHERIT as u8,
            is_configured: false,
            expires: Time::NEVER,
        }
    }

    /// A next hop for this prefix alone.
    pub fn in_fib(face: FaceId, cost: u64) -> Self {
        Self {
            flags: 0,
            ..Self::inherited(face, ORIGIN_FIB, cost)
        }
    }

    /// The same route, as one that the settings made.
    pub fn configured(self) -> Self {
        Self {
            is_configured: true,
            ..self
        }
    }

    pub fn has(&self, flag: u64) -> bool {
        u64::from(self.flags) & flag != 0
    }
}
