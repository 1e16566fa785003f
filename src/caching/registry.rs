//! The strategies that a node can run, by name.

use serde::de::DeserializeOwned;
use toml::{Table, Value};

use super::Replacement::{self, Lfu, Lpf, Lru, ObjectLru, Utility};
use super::*;
use crate::settings::node::{Cache, NodeSettings};
use crate::settings::{from_value_as_typed, normal_word, unknown_word};

pub(super) type Built = Result<Box<dyn Strategy>, Fault>;
type Build = fn(&Setup<'_>) -> Built;

/// The name, the identifier on the wire, the replacement policy of its paper, and how to make it.
const SHIPPED: [(&str, u16, Replacement, Build); 17] = [
    ("none", 1, Lru, none::build),
    ("lce", 2, Lru, lce::build),
    ("lcd", 3, Lru, lcd::build),
    ("edge", 4, Lru, edge::build),
    ("prob", 5, Lru, prob::build),
    ("probcache", 6, Lru, probcache::build),
    ("cl4m", 7, Lru, cl4m::build),
    ("pf-cluster", 8, Lpf, pf_cluster::build),
    ("poolcache", 9, Lru, poolcache::build),
    ("cfpc", 10, Lru, cfpc::build),
    ("pb-ncc", 11, Lru, pb_ncc::build),
    ("cluster-gain", 12, Lfu, cluster_gain::build),
    ("ppcs", 13, Utility, ppcs::build),
    ("wave", 14, ObjectLru, wave::build),
    ("mpc", 15, Lru, mpc::build),
    ("cpccs", 16, Lru, cpccs::build),
    ("csc", 17, Lru, csc::build),
];
const FIRST_FREE_ID: u16 = 256;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Registered {
    pub name: &'static str,
    pub id: u16,
    pub replacement: Replacement,
    build: Build,
}

/// The strategies that settings may name. The default one holds all that Larder ships.
#[derive(Debug, Clone)]
pub struct Registry(Vec<Registered>);

impl Default for Registry {
    fn default() -> Self {
        Self(
            SHIPPED
                .map(|(name, id, replacement, build)| Registered {
                    name,
                    id,
                    replacement,
                    build,
                })
                .into(),
        )
    }
}

impl Registry {
    /// Adds a strategy. `id` names it on the wire, and `replacement` is used unless the settings give another.
    ///
    /// # Panics
    ///
    /// If the name is not in lower case with hyphens, if `id` is below 256, if either is taken, or
    /// if there are 255 strategies already.
    #[must_use]
    pub fn with(
        mut self,
        name: &'static str,
        id: u16,
        replacement: Replacement,
        build: fn(&Setup<'_>) -> Result<Box<dyn Strategy>, Fault>,
    ) -> Self {
        assert!(
            name == normal_word(name) && !Cache::KEYS.contains(&name),
            "`{name}` cannot name a strategy"
        );
        assert!(
            id >= FIRST_FREE_ID,
            "identifiers below {FIRST_FREE_ID} are Larder's own"
        );
        assert!(
            self.0
                .iter()
                .all(|known| known.name != name && known.id != id),
            "`{name}` or {id} is taken"
        );
        assert!(self.0.len() < 255, "too many strategies");
        self.0.push(Registered {
            name,
            id,
            replacement,
            build,
        });
        self
    }

    pub(crate) fn names(&self) -> Vec<&'static str> {
        self.0.iter().map(|known| known.name).collect()
    }

    pub(crate) fn find(&self, name: &str) -> Result<Registered, String> {
        let found = self.0.iter().find(|known| known.name == normal_word(name));
        found
            .copied()
            .ok_or_else(|| unknown_word("strategy", name, &self.names()))
    }

    pub(crate) fn build(&self, strategy: Registered, settings: &NodeSettings) -> Built {
        let setup = Setup {
            registry: self,
            node: settings,
            table: settings.cache.table(strategy.name),
        };
        (strategy.build)(&setup).map_err(|fault| fault.under(&format!("cache.{}", strategy.name)))
    }

    /// Checks a node's settings, with those of every strategy that they name or have a table for.
    pub(crate) fn check(&self, settings: &NodeSettings) -> Result<(), Fault> {
        settings.check()?;
        for name in settings.cache.tables.keys() {
            let is_twin =
                |other: &&String| *other != name && normal_word(other) == normal_word(name);
            if let Some(twin) = settings.cache.tables.keys().find(is_twin) {
                return Err(Fault::at(
                    format!("cache.{name}"),
                    format!("`{twin}` names the same strategy; use one table"),
                ));
            }
            let known = [&Cache::KEYS[..], &self.names()].concat();
            let unknown = |_| Fault::at(format!("cache.{name}"), unknown_word("key", name, &known));
            self.build(self.find(name).map_err(unknown)?, settings)?;
        }
        self.build(
            self.find(&settings.cache.strategy)
                .map_err(|cause| Fault::at("cache.strategy", cause))?,
            settings,
        )?;
        for (index, face) in settings.faces.iter().enumerate() {
            if let Some(name) = &face.strategy {
                self.build(
                    self.find(name)
                        .map_err(|cause| Fault::at(format!("face[{index}].strategy"), cause))?,
                    settings,
                )?;
            }
        }
        Ok(())
    }
}

/// What a strategy is made from.
#[derive(Debug)]
pub struct Setup<'a> {
    pub(super) registry: &'a Registry,
    pub(super) node: &'a NodeSettings,
    table: Option<&'a Value>,
}

impl Setup<'_> {
    /// The strategy's own table, `[cache.<name>]`; an empty one if the file has none.
    pub fn settings<T: DeserializeOwned>(&self) -> Result<T, Fault> {
        from_value_as_typed(self.table.cloned().unwrap_or_else(|| Table::new().into()))
    }

    /// For a strategy that takes no settings.
    pub(super) fn plain(&self, strategy: impl Strategy + 'static) -> Built {
        #[derive(serde::Deserialize)]
        #[serde(deny_unknown_fields)]
        struct Nothing {}
        self.settings::<Nothing>()?;
        Ok(Box::new(strategy))
    }
}
