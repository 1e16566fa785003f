//! The caching strategies that a node runs, and the upkeep that they ask for.

use super::ageing::Ageing;
use super::counters::{CacheCounters, Latency};
use super::face::Faces;
use crate::caching::{Fault, Needs, Registry, Strategy};
use crate::settings::node::NodeSettings;
use crate::tables::FaceId;
use crate::tables::pit::NameHashes;
use crate::tables::replacement::Wanted;
use crate::tables::state::NodeState;
use crate::tables::store::{Layout, Tracking};
use crate::time::Time;
use crate::wire::NameRef;

/// A strategy that this node has built, with what is counted for it.
pub struct Running {
    pub name: &'static str,
    /// Its identifier in the Cache-Control header.
    pub id: u16,
    pub needs: Needs,
    pub strategy: Box<dyn Strategy>,
    pub counters: CacheCounters,
    /// The bytes of its headers and of the control messages that it asked for.
    pub control_bytes: u64,
    pub latency: Latency,
}

pub struct Caching {
    /// Only ever added to, since faces and PIT records hold positions in it.
    pub running: Vec<Running>,
    /// The position of the strategy for faces that name none.
    pub default: u8,
    /// Those of all the strategies in use, and of the replacement policy.
    pub needs: Needs,
    /// NFD's switch for whether the store takes Data.
    pub admits: bool,
    /// NFD's switch for whether the store answers Interests.
    pub serves: bool,
    /// The part of the node's settings that strategies are built from.
    pub settings: NodeSettings,
    registry: Registry,
    ageing: Ageing,
}

/// With nearest-replica routing any strategy sends a header, so that only the first router asks
/// the resolver.
fn needs_of(strategy: &dyn Strategy, settings: &NodeSettings) -> Needs {
    if settings.cache.nearest_replica {
        strategy.needs().and(Needs::FIELDS).and(Needs::RESOLVER)
    } else {
        strategy.needs()
    }
}

impl Caching {
    pub fn new(registry: Registry) -> Self {
        Self {
            running: Vec::new(),
            default: 0,
            needs: Needs::NOTHING,
            admits: true,
            serves: true,
            settings: NodeSettings::default(),
            registry,
            ageing: Ageing::default(),
        }
    }

    /// The strategy at a position that a face or a PIT record holds.
    #[inline]
    pub(super) fn at(&mut self, position: u8) -> &mut Running {
        &mut self.running[usize::from(position)]
    }

    /// Strategies keep their state unless the caching settings have changed. Call [`Self::adapt`]
    /// next.
    pub(super) fn configure(&mut self, settings: &NodeSettings) -> Result<(), Fault> {
        let has_changed =
            settings.cache != self.settings.cache || settings.node != self.settings.node;
        self.settings = NodeSettings {
            node: settings.node.clone(),
            cache: settings.cache.clone(),
            listen: settings.listen.clone(),
            ..NodeSettings::default()
        };
        if has_changed {
            for running in &mut self.running {
                let found = self.registry.find(running.name);
                let registered = found.map_err(|cause| Fault::at("cache", cause))?;
                running.strategy = self.registry.build(registered, &self.settings)?;
                running.needs = needs_of(&*running.strategy, &self.settings);
            }
        }
        self.default = self.start(&settings.cache.strategy)?;
        Ok(())
    }

    /// The position of a strategy, which is made if it does not run yet.
    pub fn start(&mut self, name: &str) -> Result<u8, Fault> {
        let found = self.registry.find(name);
        let registered = found.map_err(|cause| Fault::at("strategy", cause))?;
        let is_it = |running: &Running| running.id == registered.id;
        if let Some(position) = self.running.iter().position(is_it) {
            return Ok(position as u8);
        }
        let strategy = self.registry.build(registered, &self.settings)?;
        self.running.push(Running {
            name: registered.name,
            id: registered.id,
            needs: needs_of(&*strategy, &self.settings),
            strategy,
            counters: CacheCounters::default(),
            control_bytes: 0,
            latency: Latency::default(),
        });
        Ok(self.running.len() as u8 - 1)
    }

    /// Sets the store and the counts up for the strategies that are now in use.
    pub fn adapt(&mut self, state: &mut NodeState, faces: &Faces) {
        let cache = &self.settings.cache;
        let default = &self.running[usize::from(self.default)];
        let policy = self.registry.policy_for(cache, default.name);

        let mut needs = default.needs;
        for (_, face) in faces.sorted() {
            if let Some(strategy) = face.strategy {
                needs = needs.and(self.running[usize::from(strategy)].needs);
            }
        }
        needs = needs.and(policy.needs);
        // The status page lists the most popular names.
        let listen = self.settings.listen.as_ref();
        needs.counts |= listen.is_some_and(|listen| listen.http.is_some());
        self.needs = needs;

        let layout = Layout {
            capacity: cache.capacity,
            max_bytes: cache.max_mib << 20,
            replacement: policy.kind,
            tracking: Tracking {
                freshness: needs.freshness || needs.adverts.is_some(),
                ranking: needs.ranking,
                changes: needs.resolver || needs.adverts.is_some(),
            },
            ..state.store.layout()
        };
        state.popularity.set_capacity(cache.counted_names());
        state.store.set_layout(layout, &state.popularity);
        self.ageing.configure(state.now, cache, needs.period);
    }

    /// Has the processor fetch what a request for this name will read, while the PIT is searched.
    #[inline]
    pub(super) fn expect(&self, state: &NodeState, name: NameHashes) {
        state.store.expect(name);
        if self.needs.counts {
            state.popularity.expect(name.key);
        }
    }

    /// Counts a request that reaches the store.
    #[inline]
    pub(super) fn count(&mut self, state: &mut NodeState, wanted: &Wanted<'_>) {
        self.ageing.on_request();
        if self.needs.counts {
            state.popularity.count(wanted.key, wanted.name);
        }
        state.store.on_request(wanted);
    }

    /// Whether the settings keep this name out of the store.
    #[inline]
    pub(super) fn is_excluded(&self, name: NameRef<'_>) -> bool {
        let excluded = &self.settings.cache.exclude;
        excluded.iter().any(|prefix| name.starts_with(prefix))
    }

    #[inline]
    pub(super) fn next_ageing(&self, state: &NodeState) -> Time {
        self.ageing.next(&state.popularity)
    }

    pub(super) fn age_if_due(&mut self, state: &mut NodeState) {
        if self.ageing.take_due(state.now, &state.popularity) {
            state.popularity.age();
            state.store.age(&state.popularity);
            for running in &mut self.running {
                running.strategy.on_ageing();
            }
        }
    }

    /// Adds to a counter of a strategy, and to the same one of a face.
    #[inline]
    pub(super) fn tally(
        &mut self,
        strategy: u8,
        faces: &mut Faces,
        face: FaceId,
        add: impl Fn(&mut CacheCounters),
    ) {
        add(&mut self.at(strategy).counters);
        if let Some(face) = faces.get_mut(face) {
            add(&mut face.cache);
        }
    }

    /// Charges control traffic to the first strategy that asked for it, or else to the default one.
    pub fn charge(&mut self, asked_for_it: impl Fn(&Running) -> bool, bytes: u64) {
        let asker = self.running.iter().position(asked_for_it);
        self.running[asker.unwrap_or(self.default.into())].control_bytes += bytes;
    }
}
