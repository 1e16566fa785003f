//! `[listen]`: the sockets that the node opens.

use std::net::SocketAddr;
use std::path::PathBuf;

use serde::Serialize;

use crate::settings::table::settings;
use crate::settings::{Listeners, optional_address};

settings! {
    #[derive(Serialize)]
    #[serde(deny_unknown_fields)]
    Listen {
        udp: Listeners = Listeners::default(),
        tcp: Listeners = Listeners::default(),
        unix: Option<PathBuf> = None,
        #[serde(deserialize_with = "optional_address::<8080, _>")]
        http: Option<SocketAddr> = None,
        #[serde(deserialize_with = "optional_address::<9696, _>")]
        websocket: Option<SocketAddr> = None,
        /// Whether each interface gets NFD's UDP multicast faces.
        #[serde(skip_serializing_if = "std::ops::Not::not")]
        multicast: bool = false,
        /// Whether each Ethernet interface gets a multicast face, and may have unicast ones.
        #[serde(skip_serializing_if = "std::ops::Not::not")]
        ethernet: bool = false,
    }
}

impl Listen {
    /// Whether a UDP socket can send discovery's beacons to other machines.
    pub(super) fn reaches_lan(&self) -> bool {
        let is_on_lan = |udp: &SocketAddr| !udp.ip().is_loopback();
        self.udp.0.iter().any(is_on_lan)
    }
}
