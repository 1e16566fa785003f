//! `[limits]`: the bounds on the node's tables and queues.

use serde::Serialize;

use crate::settings::table::settings;
use crate::settings::{Fault, Seconds};
use crate::wire::MAX_PACKET_SIZE;

/// Tables index their entries with 32 bits, and this stays well within that.
pub(super) const MAX_ENTRIES: usize = 100_000_000;
/// A tebibyte: more is a slip of the keyboard.
pub(super) const MAX_MIB: usize = 1 << 20;

settings! {
    #[derive(Copy, Serialize)]
    #[serde(deny_unknown_fields)]
    Limits {
        pit_entries: usize = 500_000,
        pit_entries_per_face: usize = 120_000,
        pit_mib: usize = 512,
        pit_mib_per_face: usize = 64,
        /// The longest that an Interest stays pending, whatever lifetime it asks for.
        interest_lifetime_s: Seconds = Seconds::new(3600),
        /// The longest name of an Interest.
        name_bytes: usize = MAX_PACKET_SIZE,
        faces: usize = 8192,
        /// An on-demand face is closed after this long without a packet.
        face_idle_s: Seconds = Seconds::new(600),
        routes: usize = 500_000,
        /// The packets whose fragments may be awaited at once.
        reassembly_buffers: usize = 2048,
        /// What may wait to be written to one stream.
        queue_kib: usize = 8192,
        http_connections: usize = 64,
        /// How long the node waits awake for the next datagram before it sleeps.
        linger_us: u64 = 50,
    }
}

impl Limits {
    pub(super) fn check(&self) -> Result<(), Fault> {
        for (key, value) in [
            ("pit_entries", self.pit_entries),
            ("pit_entries_per_face", self.pit_entries_per_face),
            ("faces", self.faces),
            ("routes", self.routes),
            ("reassembly_buffers", self.reassembly_buffers),
            ("http_connections", self.http_connections),
        ] {
            Fault::check(key, value, 1..=MAX_ENTRIES)?;
        }
        Fault::check("pit_mib", self.pit_mib, 1..=MAX_MIB)?;
        Fault::check("pit_mib_per_face", self.pit_mib_per_face, 1..=MAX_MIB)?;
        Fault::check("linger_us", self.linger_us, 0..=10_000)?;
        Fault::check("queue_kib", self.queue_kib, 16..=1 << 22)?;
        Fault::check("name_bytes", self.name_bytes, 256..=MAX_PACKET_SIZE)?;
        Fault::check(
            "interest_lifetime_s",
            self.interest_lifetime_s.units(),
            0.01..=1e7,
        )?;
        Fault::check("face_idle_s", self.face_idle_s.units(), 0.1..=1e7)
    }
}
