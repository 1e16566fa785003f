//! `[[face]]`: a face that the node makes at its start, with its routes.

use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize};
use toml::Value;

use super::names::check_prefixes;
use crate::settings::table::settings;
use crate::settings::{BitRate, Fault, Millis, Protocol, Remote};
use crate::wire::{Name, lp};

settings! {
    #[derive(Serialize)]
    #[serde(deny_unknown_fields)]
    FaceSettings {
        /// Required; it is an `Option` so that its absence gets a helpful error.
        remote: Option<Remote> = None,
        routes: Vec<RouteSettings> = Vec::new(),
        /// The cost of those routes that give none of their own.
        cost: u64 = 0,
        /// What the routing protocol adds to the cost of each way through this face.
        link_cost: u32 = 1,
        /// The caching strategy for Interests that arrive here, if not the node's.
        strategy: Option<String> = None,
        /// Larger packets are sent in fragments.
        mtu: Option<usize> = None,
        /// Whether lost frames are sent again. Left out, they are if the peer is a Larder node.
        reliability: Option<bool> = None,
        /// Whether name2, Cache-Control and control messages pass.
        neighbour: bool = true,
        /// For testbeds: how long each frame is held back before it is sent.
        delay_ms: Millis = Millis::new(0),
        /// For testbeds: the probability that a frame is dropped instead of sent.
        loss: f64 = 0.0,
        /// For testbeds: frames are sent no faster than this.
        bandwidth_mbps: Option<BitRate> = None,
        /// A frame that would wait longer for that bandwidth is dropped.
        queue_ms: Millis = Millis::new(100),
        /// If given, this many frames may wait, however long.
        queue_packets: Option<u32> = None,
    }
}

impl FaceSettings {
    pub(super) fn check(&self) -> Result<(), Fault> {
        let Some(remote) = &self.remote else {
            let cause = "a face needs one, such as \"udp://r2:6363\"";
            return Err(Fault::at("remote", cause));
        };
        let has_udp_keys = self.mtu.is_some() || self.loss > 0.0 || !self.delay_ms.0.is_zero();
        if remote.protocol == Protocol::Tcp && has_udp_keys {
            let cause = "mtu, delay_ms and loss are for UDP faces";
            return Err(Fault::at("remote", cause));
        }
        if remote.protocol != Protocol::Udp && self.bandwidth_mbps.is_some() {
            return Err(Fault::at("bandwidth_mbps", "it is for UDP faces"));
        }
        if let Some(mtu) = self.mtu {
            Fault::check("mtu", mtu, lp::MIN_MTU..=65_535)?;
        }
        Fault::check("link_cost", self.link_cost, 1..=65_535)?;
        Fault::check("loss", self.loss, 0.0..=1.0)?;
        Fault::check("delay_ms", self.delay_ms.units(), 0.0..=60_000.0)?;
        check_prefixes("routes", self.routes.iter().map(|route| &route.prefix))
    }
}

/// `"/video"`, or `{ prefix = "/video", cost = 3 }`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(remote = "Self", deny_unknown_fields)]
pub struct RouteSettings {
    pub prefix: Name,
    pub cost: Option<u64>,
}

impl<'de> Deserialize<'de> for RouteSettings {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match Value::deserialize(deserializer)? {
            Value::String(prefix) => Ok(Self {
                prefix: prefix.parse().map_err(D::Error::custom)?,
                cost: None,
            }),
            table => Self::deserialize(table).map_err(|error| D::Error::custom(error.message())),
        }
    }
}

impl Serialize for RouteSettings {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        Self::serialize(self, serializer)
    }
}
