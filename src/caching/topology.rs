//! What a strategy asks of whoever sets up a whole network: the simulator or a testbed.

/// Something that only a map of the network tells about a router.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fact {
    /// The names of the routers in its cluster, as a list.
    ClusterMembers,
    /// The names of the routers that it may pool its store with, as a list. They are its cluster,
    /// but in a small network all routers, unless the clusters are listed one by one.
    PoolMembers,
    /// The capacities of those routers, in the same order.
    PoolCapacities,
    /// A name for its cluster, as a text.
    ClusterName,
    /// Its betweenness, over the graph with consumers and producers.
    Betweenness,
    /// The number of its links to other routers.
    Degree,
    /// The number of routers in the network.
    Routers,
    /// The number of other routers within this many links, from 1 to 256.
    RoutersWithin(u8),
    /// The FreshnessPeriod of the workload in seconds, if it has one.
    FreshnessSeconds,
}

/// Where a strategy may steer an Interest. Each needs the routes of the one before, and more.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Reach {
    OnPath,
    Cluster,
    Anywhere,
}

/// A setting that is filled in from the map, unless the scenario gives it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct DerivedSetting {
    /// The strategy whose table has the key, if it is not the one that asks.
    pub base: Option<String>,
    pub key: &'static str,
    pub fact: Fact,
}

/// The routes and the facts that a strategy needs in a simulation or a testbed.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct TopologyNeeds {
    pub(crate) reach: Reach,
    pub(crate) settings: Vec<DerivedSetting>,
}

impl TopologyNeeds {
    fn reaching(reach: Reach) -> Self {
        Self {
            reach,
            settings: Vec::new(),
        }
    }

    /// Routes to the producers only: it never steers, or only to nodes whose adverts it has.
    pub fn on_path() -> Self {
        Self::reaching(Reach::OnPath)
    }

    /// Routes to all routers, which form one cluster if the network is small and names none.
    pub fn pooling() -> Self {
        Self::reaching(Reach::Cluster)
    }

    /// Routes to all routers, and a name resolution service on one of them.
    pub fn anywhere() -> Self {
        Self::reaching(Reach::Anywhere)
    }

    /// Has a key of the strategy's own table set to a fact on each router. The key needs a default,
    /// since the strategy is first built without it.
    #[must_use]
    pub fn with(mut self, key: &'static str, fact: Fact) -> Self {
        self.settings.push(DerivedSetting {
            base: None,
            key,
            fact,
        });
        self
    }

    /// Adds the needs of the [base](super::Setup::base) strategy with this name.
    #[must_use]
    pub fn with_base(mut self, name: &str, base: Self) -> Self {
        self.reach = self.reach.max(base.reach);
        for mut setting in base.settings {
            setting
                .base
                .get_or_insert_with(|| crate::settings::normal_word(name));
            self.settings.push(setting);
        }
        self
    }

    pub(crate) fn wants(&self, fact: Fact) -> bool {
        self.settings.iter().any(|setting| setting.fact == fact)
    }
}
