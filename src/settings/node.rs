//! A node's file. docs/settings.md explains each key.

use std::collections::BTreeMap;
use std::net::{IpAddr, SocketAddr};
use std::path::PathBuf;

use ipnet::IpNet;
use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize};
use toml::Value;

use super::{Fault, Key, Listeners, Millis, Protocol, Remote, Seconds, optional_address};
use crate::tables::popularity::Popularity;
use crate::tables::prefix_map::MAX_DEPTH;
use crate::tables::replacement::Replacement;
use crate::wire::{Leg, MAX_PACKET_SIZE, Name, lp};

/// Declares a table of settings: each key with its type and its default.
macro_rules! settings {
    ($(#[$about:meta])* $table:ident { $($(#[$attribute:meta])* $key:ident: $type:ty = $default:expr,)* }) => {
        #[derive(Debug, Clone, PartialEq, serde::Deserialize)]
        $(#[$about])*
        #[serde(default)]
        pub struct $table {
            $($(#[$attribute])* pub $key: $type,)*
        }

        impl Default for $table {
            fn default() -> Self {
                Self { $($key: $default,)* }
            }
        }
    };
}
pub(crate) use settings;

settings! {
    #[derive(Serialize)]
    #[serde(deny_unknown_fields)]
    NodeSettings {
        format: Option<u32> = None,
        node: Identity = Identity::default(),
        listen: Option<Listen> = None,
        cache: Cache = Cache::default(),
        forwarding: Forwarding = Forwarding::default(),
        routing: Routing = Routing::default(),
        security: Security = Security::default(),
        limits: Limits = Limits::default(),
        log: Log = Log::default(),
        #[serde(rename = "face")]
        faces: Vec<FaceSettings> = Vec::new(),
    }
}

settings! {
    #[derive(Serialize)]
    #[serde(deny_unknown_fields)]
    Identity {
        name: Option<Name> = None,
        cluster: Option<String> = None,
        trace: bool = false,
    }
}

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
    }
}

settings! {
    #[derive(Serialize)]
    Cache {
        capacity: usize = 65_536,
        max_mib: usize = 1024,
        strategy: String = "lce".into(),
        replacement: Option<Replacement> = None,
        exclude: Vec<Name> = Vec::new(),
        nearest_replica: bool = false,
        steer_timeout_ms: Millis = Millis::new(500),
        popularity: Counting = Counting::default(),
        resolver: Resolver = Resolver::default(),
        /// Each strategy's own table. The registry of strategies checks these.
        #[serde(flatten)]
        tables: BTreeMap<String, Value> = BTreeMap::new(),
    }
}

impl Cache {
    pub const KEYS: [&str; 9] = [
        "capacity",
        "max_mib",
        "strategy",
        "replacement",
        "exclude",
        "nearest_replica",
        "steer_timeout_ms",
        "popularity",
        "resolver",
    ];
    pub const MAX_CAPACITY: usize = 100_000_000;

    /// The bound on each table of counts.
    pub fn counted_names(&self) -> usize {
        self.popularity
            .names
            .unwrap_or(Popularity::default_capacity(self.capacity))
    }

    /// A strategy's table, however its name was typed.
    pub fn table(&self, strategy: &str) -> Option<&Value> {
        self.tables
            .iter()
            .find(|(name, _)| super::normal_word(name) == strategy)
            .map(|(_, table)| table)
    }

    pub fn check(&self) -> Result<(), Fault> {
        Fault::check("capacity", self.capacity, 0..=Self::MAX_CAPACITY)?;
        Fault::check("max_mib", self.max_mib, 1..=1 << 20)?;
        Fault::check(
            "steer_timeout_ms",
            self.steer_timeout_ms.units(),
            1.0..=60_000.0,
        )?;
        Fault::check(
            "popularity.names",
            self.popularity.names.unwrap_or(1),
            1..=Self::MAX_CAPACITY,
        )?;
        Fault::check(
            "popularity.period_s",
            self.popularity.period_s.map_or(1.0, Seconds::units),
            0.1..=1e9,
        )?;
        Fault::check(
            "resolver.lease_s",
            self.resolver.lease_s.units(),
            1.0..=86_400.0,
        )?;
        Fault::check(
            "resolver.timeout_ms",
            self.resolver.timeout_ms.units(),
            1.0..=60_000.0,
        )?;
        Fault::check(
            "resolver.entries",
            self.resolver.entries,
            1..=Self::MAX_CAPACITY,
        )?;
        self.resolver
            .name
            .iter()
            .try_for_each(|name| check_node_name("resolver.name", name))
    }
}

settings! {
    #[derive(Serialize)]
    #[serde(deny_unknown_fields)]
    Counting {
        names: Option<usize> = None,
        ageing: bool = true,
        period_s: Option<Seconds> = None,
    }
}

settings! {
    #[derive(Serialize)]
    #[serde(deny_unknown_fields)]
    Resolver {
        name: Option<Name> = None,
        serve: bool = false,
        lease_s: Seconds = Seconds::new(60),
        timeout_ms: Millis = Millis::new(300),
        answer_ttl_ms: Millis = Millis::new(500),
        entries: usize = 2_000_000,
    }
}

settings! {
    #[derive(Serialize)]
    #[serde(deny_unknown_fields)]
    Forwarding {
        multicast: Vec<Name> = vec![Name::of(&["ndn", "broadcast"])],
        regions: Vec<Name> = Vec::new(),
    }
}

settings! {
    #[derive(Serialize)]
    #[serde(deny_unknown_fields)]
    Routing {
        enabled: bool = false,
        discovery: bool = false,
        interfaces: Vec<String> = Vec::new(),
        hello_ms: Millis = Millis::new(500),
        announce: Vec<Name> = Vec::new(),
    }
}

impl Routing {
    pub fn is_on(&self) -> bool {
        self.enabled || self.discovery
    }
}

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
        key_file: Option<PathBuf> = None,
        #[serde(skip)]
        key: Option<Key> = None,
        allow: Subnets = Subnets(PRIVATE_NETWORKS.iter().filter_map(|subnet| subnet.parse().ok()).collect()),
        register_from: Subnets = Subnets::default(),
        websocket_origins: Vec<String> = Vec::new(),
    }
}

#[derive(Debug, Clone, Default, PartialEq, Serialize)]
pub struct Subnets(Vec<IpNet>);

impl Subnets {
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

settings! {
    #[derive(Copy, Serialize)]
    #[serde(deny_unknown_fields)]
    Limits {
        pit_entries: usize = 500_000,
        pit_entries_per_face: usize = 120_000,
        pit_mib: usize = 512,
        pit_mib_per_face: usize = 64,
        interest_lifetime_s: Seconds = Seconds::new(3600),
        name_bytes: usize = 4096,
        faces: usize = 8192,
        face_idle_s: Seconds = Seconds::new(600),
        routes: usize = 500_000,
        reassembly_buffers: usize = 2048,
        queue_kib: usize = 8192,
        http_connections: usize = 64,
        linger_us: u64 = 50,
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum LogLevel {
    Off,
    Error,
    #[serde(alias = "warning")]
    Warn,
    Info,
    Debug,
    Trace,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum LogFormat {
    Text,
    Json,
}

settings! {
    #[derive(Copy, Serialize)]
    #[serde(deny_unknown_fields)]
    Log {
        level: LogLevel = LogLevel::Info,
        format: LogFormat = LogFormat::Text,
    }
}

settings! {
    #[derive(Serialize)]
    #[serde(deny_unknown_fields)]
    FaceSettings {
        remote: Option<Remote> = None,
        routes: Vec<RouteSettings> = Vec::new(),
        cost: u64 = 0,
        strategy: Option<String> = None,
        mtu: Option<usize> = None,
        neighbour: bool = true,
        delay_ms: Millis = Millis::new(0),
        loss: f64 = 0.0,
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

pub fn check_node_name(key: &str, name: &Name) -> Result<(), Fault> {
    if name.is_empty() || name.as_bytes().len() > Leg::MAX_NODE_NAME || name.len() > 16 {
        return Err(Fault::at(
            key,
            "a node's name has 1 to 16 components, and 128 bytes at most",
        ));
    }
    Ok(())
}

fn check_prefixes<'a>(
    key: &str,
    mut prefixes: impl Iterator<Item = &'a Name>,
) -> Result<(), Fault> {
    match prefixes.position(|prefix| prefix.len() > MAX_DEPTH) {
        Some(index) => Err(Fault::at(
            format!("{key}[{index}]"),
            format!("a prefix has {MAX_DEPTH} components at most"),
        )),
        None => Ok(()),
    }
}

impl NodeSettings {
    /// Checks all but the strategies' own tables.
    pub fn check(&self) -> Result<(), Fault> {
        super::check_format(self.format)?;
        self.node
            .name
            .iter()
            .try_for_each(|name| check_node_name("node.name", name))?;
        if self
            .node
            .cluster
            .as_ref()
            .is_some_and(|cluster| !(1..=64).contains(&cluster.len()))
        {
            return Err(Fault::at(
                "node.cluster",
                "a cluster's name has 1 to 64 bytes",
            ));
        }
        self.cache.check().map_err(|fault| fault.under("cache"))?;
        self.limits.check().map_err(|fault| fault.under("limits"))?;
        check_prefixes("forwarding.multicast", self.forwarding.multicast.iter())?;
        check_prefixes("routing.announce", self.routing.announce.iter())?;
        Fault::check(
            "routing.hello_ms",
            self.routing.hello_ms.units(),
            10.0..=60_000.0,
        )?;
        let mut remotes = hashbrown::HashSet::new();
        for (index, face) in self.faces.iter().enumerate() {
            let is_new = remotes.insert(&face.remote);
            face.check(is_new)
                .map_err(|fault| fault.under(&format!("face[{index}]")))?;
        }
        if self.faces.len() > self.limits.faces {
            return Err(Fault::at(
                "limits.faces",
                "the file has more faces than this allows",
            ));
        }
        if self
            .faces
            .iter()
            .map(|face| face.routes.len())
            .sum::<usize>()
            > self.limits.routes
        {
            return Err(Fault::at(
                "limits.routes",
                "the file has more routes than this allows",
            ));
        }
        if self.routing.discovery && self.security.key_file.is_none() {
            let cause = "discovery needs a key: run `larder keygen -o larder.key`, and name that file in security.key_file";
            return Err(Fault::at("routing.discovery", cause));
        }
        let reaches_lan = |listen: &Listen| {
            listen
                .udp
                .0
                .iter()
                .any(|udp| udp.is_ipv4() && !udp.ip().is_loopback())
        };
        if self.routing.discovery && !self.listen.as_ref().is_some_and(reaches_lan) {
            return Err(Fault::at(
                "routing.discovery",
                "discovery needs listen.udp on IPv4, such as \"0.0.0.0:6363\"",
            ));
        }
        Ok(())
    }
}

impl FaceSettings {
    fn check(&self, is_new: bool) -> Result<(), Fault> {
        let remote = self
            .remote
            .as_ref()
            .ok_or_else(|| Fault::at("remote", "a face needs one, such as \"udp://r2:6363\""))?;
        if !is_new {
            return Err(Fault::at(
                "remote",
                format!("there is a face to {remote} already"),
            ));
        }
        if remote.protocol == Protocol::Tcp
            && (self.mtu.is_some() || self.loss > 0.0 || !self.delay_ms.0.is_zero())
        {
            return Err(Fault::at(
                "remote",
                "mtu, delay_ms and loss are for UDP faces",
            ));
        }
        Fault::check("mtu", self.mtu.unwrap_or(lp::MIN_MTU), lp::MIN_MTU..=65_535)?;
        Fault::check("loss", self.loss, 0.0..=1.0)?;
        Fault::check("delay_ms", self.delay_ms.units(), 0.0..=60_000.0)?;
        check_prefixes("routes", self.routes.iter().map(|route| &route.prefix))
    }
}

impl Limits {
    fn check(&self) -> Result<(), Fault> {
        for (key, value) in [
            ("pit_entries", self.pit_entries),
            ("pit_entries_per_face", self.pit_entries_per_face),
            ("faces", self.faces),
            ("routes", self.routes),
            ("reassembly_buffers", self.reassembly_buffers),
            ("http_connections", self.http_connections),
        ] {
            Fault::check(key, value, 1..=100_000_000)?;
        }
        Fault::check("pit_mib", self.pit_mib, 1..=1 << 20)?;
        Fault::check("pit_mib_per_face", self.pit_mib_per_face, 1..=1 << 20)?;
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
