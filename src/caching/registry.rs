//! The strategies and replacement policies that a node can run, by name.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use serde::de::DeserializeOwned;
use toml::Table;

use super::needs::Needs;
use super::strategy::Strategy;
use super::topology::TopologyNeeds;
use crate::settings::node::{Cache, NodeSettings};
use crate::settings::{Fault, from_value_as_typed, normal_word, unknown_word};
use crate::tables::replacement::{Policy, PolicyKind, PolicySetup, Replacement};

/// A strategy, or the mistake in its settings.
pub type Built = Result<Box<dyn Strategy>, Fault>;
pub(super) type Build = fn(&Setup<'_>) -> Built;

/// Identifiers below this are kept for the strategies that Larder ships.
const FIRST_FREE_ID: u16 = 256;
/// The identifiers of strategies that were shipped after release 0.1.
const LATER_IDS: std::ops::Range<u16> = 18..FIRST_FREE_ID;
/// Faces and PIT records name a strategy in one byte.
const MAX_STRATEGIES: usize = 255;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Registered {
    pub name: &'static str,
    /// Its identifier in the Cache-Control header.
    pub id: u16,
    /// The policy that it runs with unless the settings name another.
    pub replacement: Replacement,
    build: Build,
}

/// A replacement policy, with what the node must keep up for it.
#[derive(Debug, Clone, Copy)]
pub(crate) struct RegisteredPolicy {
    pub kind: PolicyKind,
    pub needs: Needs,
}

impl From<Replacement> for RegisteredPolicy {
    fn from(replacement: Replacement) -> Self {
        let needs = match replacement {
            Replacement::Lpf => Needs::COUNTS.and(Needs::FRESHNESS),
            Replacement::Adaptive => Needs::FRESHNESS,
            Replacement::Cost => Needs::COUNTS,
            _ => Needs::NOTHING,
        };
        Self {
            kind: replacement.kind(),
            needs,
        }
    }
}

/// The strategies and replacement policies that settings may name. The default one holds all that
/// Larder ships.
#[derive(Debug, Clone)]
pub struct Registry {
    strategies: Vec<Registered>,
    policies: Vec<RegisteredPolicy>,
}

impl Registry {
    /// The shipped policies, and no strategy yet.
    pub(super) fn without_strategies() -> Self {
        Self {
            strategies: Vec::new(),
            policies: Replacement::ALL.map(RegisteredPolicy::from).into(),
        }
    }

    /// Adds a strategy. `id` names it on the wire, and `replacement` is used unless the settings
    /// give another.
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
        // A program may have named its strategy before Larder shipped one of that name.
        self.strategies
            .retain(|known| known.name != name || !LATER_IDS.contains(&known.id));
        self.add(name, id, replacement, build);
        self
    }

    /// Adds a replacement policy, which `cache.replacement` can then name. `needs` is what the node
    /// must keep up for it: [`Needs::COUNTS`], [`Needs::FRESHNESS`], both or nothing.
    ///
    /// # Panics
    ///
    /// If the name is not in lower case with hyphens, or is taken.
    #[must_use]
    pub fn with_replacement(
        mut self,
        name: &'static str,
        needs: Needs,
        build: fn(&PolicySetup) -> Box<dyn Policy>,
    ) -> Self {
        assert!(
            name == normal_word(name),
            "`{name}` cannot name a replacement policy"
        );
        assert!(self.find_policy(name).is_err(), "`{name}` is taken");
        let kind = PolicyKind { name, build };
        self.policies.push(RegisteredPolicy { kind, needs });
        self
    }

    pub(super) fn add(
        &mut self,
        name: &'static str,
        id: u16,
        replacement: Replacement,
        build: Build,
    ) {
        let is_taken = |known: &Registered| known.name == name || known.id == id;
        assert!(
            !self.strategies.iter().any(is_taken),
            "`{name}` or {id} is taken"
        );
        assert!(
            self.strategies.len() < MAX_STRATEGIES,
            "too many strategies"
        );
        self.strategies.push(Registered {
            name,
            id,
            replacement,
            build,
        });
    }

    pub(crate) fn names(&self) -> Vec<&'static str> {
        self.strategies.iter().map(|known| known.name).collect()
    }

    pub(crate) fn find(&self, name: &str) -> Result<Registered, String> {
        let word = normal_word(name);
        let found = self.strategies.iter().find(|known| known.name == word);
        found.copied().ok_or_else(|| match self.find_policy(name) {
            Ok(_) => format!(
                "`{word}` is a replacement policy, which cache.replacement sets; \
                 the caching strategies are {}",
                self.names().join(", ")
            ),
            Err(_) => unknown_word("strategy", name, &self.names()),
        })
    }

    pub(crate) fn find_policy(&self, name: &str) -> Result<RegisteredPolicy, String> {
        let word = normal_word(name);
        let found = self.policies.iter().find(|known| known.kind.name == word);
        found.copied().ok_or_else(|| {
            let names: Vec<_> = self.policies.iter().map(|known| known.kind.name).collect();
            unknown_word("value", name, &names)
        })
    }

    /// The policy that checked settings name, or else the one that goes with the default strategy.
    pub(crate) fn policy_for(&self, cache: &Cache, default_strategy: &str) -> RegisteredPolicy {
        let named = cache
            .replacement
            .as_deref()
            .and_then(|name| self.find_policy(name).ok());
        named.unwrap_or_else(|| {
            let strategy = self.find(default_strategy);
            strategy
                .map_or(Replacement::Lru, |known| known.replacement)
                .into()
        })
    }

    pub(crate) fn build(&self, strategy: Registered, settings: &NodeSettings) -> Built {
        self.build_within(None, strategy, settings)
    }

    fn build_within(
        &self,
        wrapper: Option<&Setup<'_>>,
        strategy: Registered,
        settings: &NodeSettings,
    ) -> Built {
        let setup = Setup {
            registry: self,
            node: settings,
            name: strategy.name,
            wrapper,
        };
        (strategy.build)(&setup).map_err(|fault| fault.under(&format!("cache.{}", strategy.name)))
    }

    /// Builds the strategy that the setting `key` names.
    fn build_named(&self, key: &str, name: &str, settings: &NodeSettings) -> Built {
        let strategy = self.find(name).map_err(|cause| Fault::at(key, cause))?;
        self.build(strategy, settings)
    }

    /// What each of these strategies needs of a simulation or a testbed.
    pub(crate) fn topology_needs(
        &self,
        names: &[&'static str],
        cache: &Cache,
    ) -> Result<BTreeMap<&'static str, TopologyNeeds>, Fault> {
        let settings = NodeSettings {
            cache: cache.clone(),
            ..NodeSettings::default()
        };
        let mut needs = BTreeMap::new();
        for &name in names {
            if let Entry::Vacant(entry) = needs.entry(name) {
                let strategy = self.build_named("cache.strategy", name, &settings)?;
                entry.insert(strategy.topology_needs());
            }
        }
        Ok(needs)
    }

    /// Checks a node's settings, with those of every strategy that they name or have a table for.
    pub(crate) fn check(&self, settings: &NodeSettings) -> Result<(), Fault> {
        settings.check()?;
        if let Some(name) = &settings.cache.replacement {
            self.find_policy(name)
                .map_err(|cause| Fault::at("cache.replacement", cause))?;
        }
        for name in settings.cache.tables.keys() {
            self.check_table(name, settings)?;
        }
        self.build_named("cache.strategy", &settings.cache.strategy, settings)?;
        for (index, face) in settings.faces.iter().enumerate() {
            if let Some(name) = &face.strategy {
                self.build_named(&format!("face[{index}].strategy"), name, settings)?;
            }
        }
        Ok(())
    }

    /// Checks `[cache.<name>]`.
    fn check_table(&self, name: &str, settings: &NodeSettings) -> Result<(), Fault> {
        let key = format!("cache.{name}");
        let is_twin = |other: &&String| *other != name && normal_word(other) == normal_word(name);
        if let Some(twin) = settings.cache.tables.keys().find(is_twin) {
            let cause = format!("`{twin}` names the same strategy; use one table");
            return Err(Fault::at(key, cause));
        }
        let Ok(strategy) = self.find(name) else {
            let known = [&Cache::KEYS[..], &self.names()].concat();
            return Err(Fault::at(key, unknown_word("key", name, &known)));
        };
        self.build(strategy, settings).map(drop)
    }
}

/// What a strategy is made from.
#[derive(Debug)]
pub struct Setup<'a> {
    registry: &'a Registry,
    node: &'a NodeSettings,
    name: &'static str,
    /// The setup of the strategy that this one is the base of.
    wrapper: Option<&'a Setup<'a>>,
}

impl Setup<'_> {
    /// The strategy's own table, `[cache.<name>]`; an empty one if the file has none.
    pub fn settings<T: DeserializeOwned>(&self) -> Result<T, Fault> {
        let table = self.node.cache.table(self.name).cloned();
        from_value_as_typed(table.unwrap_or_else(|| Table::new().into()))
    }

    /// Boxes a strategy that takes no settings, and refuses any that the file gives it.
    pub fn without_settings(&self, strategy: impl Strategy + 'static) -> Built {
        #[derive(serde::Deserialize)]
        #[serde(deny_unknown_fields)]
        struct Nothing {}
        self.settings::<Nothing>()?;
        Ok(Box::new(strategy))
    }

    /// Builds another strategy, with its own settings, for this one to wrap. A name that is unknown
    /// or leads back to this strategy is blamed on the key `base`.
    pub fn base(&self, name: &str) -> Built {
        let found = self.registry.find(name);
        let base = found.map_err(|cause| Fault::at("base", cause))?;
        let mut wrappers = std::iter::successors(Some(self), |setup| setup.wrapper);
        if wrappers.any(|setup| setup.name == base.name) {
            let cause = format!("{} cannot be its own base", base.name);
            return Err(Fault::at("base", cause));
        }
        self.registry.build_within(Some(self), base, self.node)
    }

    /// The node's `node.cluster`.
    pub fn cluster_name(&self) -> Option<&str> {
        self.node.node.cluster.as_deref()
    }

    /// The most names that the settings allow in one table of counts.
    pub fn counted_names(&self) -> usize {
        self.node.cache.counted_names()
    }
}
