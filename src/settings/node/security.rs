//! `[security]`: who may talk to the node, and the key that its neighbours share.

use std::net::IpAddr;
use std::path::PathBuf;

use ipnet::IpNet;
use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize};

use crate::settings::Key;
use crate::settings::table::settings;

/// Loopback, and the private and link-local ranges of both families.
const PRIVATE_NETWORKS: [&str; 8] = [
    "127.0.0.0/8",
    "10.0.0.0/8",
    "172.16.0.0/12",
    "192.168.0.0/16",
    "169.254.0.0/16",
    "::1/128",
    "fc00::/7",
    "fe80::/10",
];

settings! {
    #[derive(Serialize)]
    #[serde(deny_unknown_fields)]
    Security {
        /// Relative to the settings file.
        key_file: Option<PathBuf> = None,
        /// What `key_file` holds, once the driver has read it.
        #[serde(skip)]
        key: Option<Key> = None,
        /// Senders in these subnets get a face without being configured.
        allow: Subnets = Subnets::private(),
        /// Applications in these subnets may register prefixes under `/localhop/nfd`.
        register_from: Subnets = Subnets::default(),
        /// TCP peers in these subnets count as local, and so may manage the node.
        local_from: Subnets = Subnets::default(),
        /// The web pages that may open a WebSocket face.
        websocket_origins: Vec<String> = Vec::new(),
    }
}

/// A list of subnets, in which a bare address stands for itself alone.
#[derive(Debug, Clone, Default, PartialEq, Serialize)]
pub struct Subnets(Vec<IpNet>);

impl Subnets {
    fn private() -> Self {
        let subnets = PRIVATE_NETWORKS.iter().flat_map(|subnet| subnet.parse());
        Self(subnets.collect())
    }

    pub fn contains(&self, address: IpAddr) -> bool {
        self.0
            .iter()
            .any(|subnet| subnet.contains(&address.to_canonical()))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl<'de> Deserialize<'de> for Subnets {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let read = |text: &str| {
            let subnet = text
                .parse()
                .or_else(|_| text.parse::<IpAddr>().map(IpNet::from));
            subnet.map_err(|_| {
                D::Error::custom(format!("`{text}` is not a subnet, such as 192.168.1.0/24"))
            })
        };
        Vec::<String>::deserialize(deserializer)?
            .iter()
            .map(|text| read(text.trim()))
            .collect::<Result<_, _>>()
            .map(Self)
    }
}
