//! `[cache]`: the store, its strategy, and what strategies share.

use std::collections::BTreeMap;

use serde::Serialize;
use toml::Value;

use super::disk::DiskSettings;
use super::limits::{MAX_ENTRIES, MAX_MIB};
use super::names::check_node_name;
use crate::settings::table::settings;
use crate::settings::{Fault, Millis, Seconds, normal_word};
use crate::tables::popularity::Popularity;
use crate::wire::Name;

settings! {
    #[derive(Serialize)]
    Cache {
        /// The packets that the store in memory may hold.
        capacity: usize = 65_536,
        /// The bound on their bytes.
        max_mib: usize = 1024,
        /// The caching strategy of every face that names none.
        strategy: String = "lce".into(),
        /// If unset, the policy that the strategy's paper uses.
        replacement: Option<String> = None,
        /// Prefixes that are neither counted, steered nor stored.
        exclude: Vec<Name> = Vec::new(),
        /// Whether a miss at the first router is steered to the nearest copy.
        nearest_replica: bool = false,
        /// After this long, a steered Interest goes to the producer too.
        steer_timeout_ms: Millis = Millis::new(500),
        popularity: Counting = Counting::default(),
        resolver: Resolver = Resolver::default(),
        #[serde(skip_serializing_if = "Option::is_none")]
        disk: Option<DiskSettings> = None,
        /// Each strategy's own table. The registry of strategies checks these.
        #[serde(flatten)]
        tables: BTreeMap<String, Value> = BTreeMap::new(),
    }
}

impl Cache {
    /// The keys that are not the names of strategies.
    pub const KEYS: [&str; 10] = [
        "capacity",
        "max_mib",
        "strategy",
        "replacement",
        "exclude",
        "nearest_replica",
        "steer_timeout_ms",
        "popularity",
        "resolver",
        "disk",
    ];
    pub const MAX_CAPACITY: usize = MAX_ENTRIES;

    /// The node's weight among the members of its cluster: the packets that it can hold, if they
    /// are as large as the segments of a file.
    pub fn weight(&self) -> u64 {
        const SEGMENTS_PER_MIB: usize = 128;
        let in_memory = self.capacity.min(self.max_mib * SEGMENTS_PER_MIB);
        let disk_mib = self.disk.as_ref().map_or(0, |disk| disk.max_mib);
        // What is in memory is on the disk too, so the two do not add up.
        in_memory.max(disk_mib * SEGMENTS_PER_MIB) as u64
    }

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
            .find(|(name, _)| normal_word(name) == strategy)
            .map(|(_, table)| table)
    }

    pub fn check(&self) -> Result<(), Fault> {
        Fault::check("capacity", self.capacity, 0..=Self::MAX_CAPACITY)?;
        Fault::check("max_mib", self.max_mib, 1..=MAX_MIB)?;
        let steer_timeout = self.steer_timeout_ms.units();
        Fault::check("steer_timeout_ms", steer_timeout, 1.0..=60_000.0)?;
        Fault::within("popularity", self.popularity.check())?;
        if let Some(disk) = &self.disk {
            Fault::within("disk", disk.check())?;
        }
        Fault::within("resolver", self.resolver.check())
    }
}

settings! {
    /// `[cache.popularity]`: how requests are counted.
    #[derive(Serialize)]
    #[serde(deny_unknown_fields)]
    Counting {
        /// The names that each table of counts may hold.
        names: Option<usize> = None,
        /// Whether old requests come to count for less.
        ageing: bool = true,
        /// Ages the counts this often, in place of the strategy's rule.
        period_s: Option<Seconds> = None,
    }
}

impl Counting {
    fn check(&self) -> Result<(), Fault> {
        if let Some(names) = self.names {
            Fault::check("names", names, 1..=MAX_ENTRIES)?;
        }
        if let Some(period) = self.period_s {
            Fault::check("period_s", period.units(), 0.1..=1e9)?;
        }
        Ok(())
    }
}

settings! {
    /// `[cache.resolver]`: the service that knows which nodes hold a name.
    #[derive(Serialize)]
    #[serde(deny_unknown_fields)]
    Resolver {
        /// The prefix under which the service answers.
        name: Option<Name> = None,
        /// Whether this node is the service.
        serve: bool = false,
        /// How long a registration lasts unless it is renewed.
        lease_s: Seconds = Seconds::new(60),
        /// How long a request waits for the service's answer.
        timeout_ms: Millis = Millis::new(300),
        /// How long the first router keeps an answer.
        answer_ttl_ms: Millis = Millis::new(500),
        /// The registrations that the service may hold.
        entries: usize = 2_000_000,
    }
}

impl Resolver {
    fn check(&self) -> Result<(), Fault> {
        Fault::check("lease_s", self.lease_s.units(), 1.0..=86_400.0)?;
        Fault::check("timeout_ms", self.timeout_ms.units(), 1.0..=60_000.0)?;
        Fault::check("entries", self.entries, 1..=MAX_ENTRIES)?;
        match &self.name {
            Some(name) => check_node_name("name", name),
            None => Ok(()),
        }
    }
}
