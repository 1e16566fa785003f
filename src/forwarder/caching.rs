//! The caching strategies that a node runs, and the upkeep that they ask for.

use std::time::Duration;

use super::counters::{CacheCounters, Latency};
use super::face::Faces;
use crate::caching::{Fault, Needs, Registry, Replacement, Request, Strategy};
use crate::settings::node::NodeSettings;
use crate::tables::FaceId;
use crate::tables::pit::Remembered;
use crate::tables::state::NodeState;
use crate::tables::store::{Layout, Tracking};
use crate::time::Time;
use crate::wire::NameRef;

/// Without a period, counts age after this many requests for each packet that the store can hold:
/// enough to rank the candidates well, at any request rate.
const REQUESTS_PER_ENTRY: u64 = 200;
const FEWEST_REQUESTS: u64 = 10_000;

pub struct Running {
    pub name: &'static str,
    pub id: u16,
    pub needs: Needs,
    pub strategy: Box<dyn Strategy>,
    pub counters: CacheCounters,
    pub control_bytes: u64,
    pub latency: Latency,
}

#[derive(Debug, Clone, Copy)]
enum Ageing {
    Never,
    Every { period: Duration, next: Time },
    After { requests: u64 },
}

pub struct Caching {
    /// Only ever added to, since faces and PIT records hold positions in it.
    pub running: Vec<Running>,
    pub default: u8,
    /// Those of all the strategies in use.
    pub needs: Needs,
    /// NFD's two switches.
    pub admits: bool,
    pub serves: bool,
    /// The node's settings without their faces.
    pub settings: NodeSettings,
    registry: Registry,
    ageing: Ageing,
    requests_since_ageing: u64,
}

/// With nearest-replica routing any strategy sends a header, so that only the first router asks the resolver.
fn needs_of(strategy: &dyn Strategy, settings: &NodeSettings) -> Needs {
    let is_on = settings.cache.nearest_replica;
    strategy.needs().and(Needs {
        fields: is_on,
        resolver: is_on,
        ..Needs::NOTHING
    })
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
            ageing: Ageing::Never,
            requests_since_ageing: 0,
        }
    }

    /// Strategies keep their state unless the caching settings have changed. Call [`Self::adapt`] next.
    pub(super) fn configure(&mut self, settings: &NodeSettings) -> Result<(), Fault> {
        let changed =
            (&settings.cache, &settings.node) != (&self.settings.cache, &self.settings.node);
        let NodeSettings {
            node,
            cache,
            listen,
            ..
        } = settings;
        self.settings = NodeSettings {
            node: node.clone(),
            cache: cache.clone(),
            listen: listen.clone(),
            ..NodeSettings::default()
        };
        for running in self.running.iter_mut().filter(|_| changed) {
            let registered = self
                .registry
                .find(running.name)
                .map_err(|cause| Fault::at("cache", cause))?;
            running.strategy = self.registry.build(registered, &self.settings)?;
            running.needs = needs_of(&*running.strategy, &self.settings);
        }
        self.default = self.start(&settings.cache.strategy)?;
        Ok(())
    }

    /// The position of a strategy, which is made if it does not run yet.
    pub fn start(&mut self, name: &str) -> Result<u8, Fault> {
        let registered = self
            .registry
            .find(name)
            .map_err(|cause| Fault::at("strategy", cause))?;
        if let Some(position) = self
            .running
            .iter()
            .position(|running| running.id == registered.id)
        {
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
        let of_paper = self
            .registry
            .find(default.name)
            .map_or(Replacement::Lru, |registered| registered.replacement);
        let replacement = cache.replacement.unwrap_or(of_paper);
        let on_faces = faces
            .sorted()
            .into_iter()
            .filter_map(|(_, face)| face.strategy);
        let mut needs = on_faces.fold(default.needs, |needs, strategy| {
            needs.and(self.running[usize::from(strategy)].needs)
        });
        if replacement == Replacement::Lpf {
            needs = needs.and(Needs {
                freshness: true,
                ..Needs::COUNTS
            });
        }
        // The status page lists the most popular names.
        needs.counts |= self
            .settings
            .listen
            .as_ref()
            .is_some_and(|listen| listen.http.is_some());
        self.needs = needs;

        let tracking = Tracking {
            freshness: needs.freshness || needs.adverts.is_some(),
            ranking: needs.ranking,
            changes: needs.resolver || needs.adverts.is_some(),
        };
        let layout = Layout {
            capacity: cache.capacity,
            max_bytes: cache.max_mib << 20,
            replacement,
            tracking,
            ..state.store.layout()
        };
        state.popularity.set_capacity(cache.counted_names());
        state.store.set_layout(layout, &state.popularity);
        self.ageing = match cache
            .popularity
            .period_s
            .map(|period| period.0)
            .or(needs.period)
        {
            _ if !cache.popularity.ageing => Ageing::Never,
            Some(period) => Ageing::Every {
                period,
                next: state.now + period,
            },
            None => Ageing::After {
                requests: (cache.capacity as u64 * REQUESTS_PER_ENTRY).max(FEWEST_REQUESTS),
            },
        };
    }

    /// Counts a request that reaches the store.
    #[inline]
    pub(super) fn count(&mut self, state: &mut NodeState, name: NameRef<'_>, key: u64) {
        self.requests_since_ageing += 1;
        if self.needs.counts {
            state.popularity.count(key, name);
        }
        state.store.note_request(name, key);
    }

    #[inline]
    pub(super) fn is_excluded(&self, name: NameRef<'_>) -> bool {
        self.settings
            .cache
            .exclude
            .iter()
            .any(|prefix| name.starts_with(prefix))
    }

    #[inline]
    pub(super) fn next_ageing(&self, state: &NodeState) -> Time {
        match self.ageing {
            Ageing::Every { next, .. }
                if self.requests_since_ageing > 0 || !state.popularity.is_empty() =>
            {
                next
            }
            Ageing::After { requests } if self.requests_since_ageing >= requests => Time::ZERO,
            _ => Time::NEVER,
        }
    }

    pub(super) fn age_if_due(&mut self, state: &mut NodeState) {
        let now = state.now;
        if self.next_ageing(state) > now {
            return;
        }
        if let Ageing::Every { period, next } = &mut self.ageing {
            let slept = now - *next >= *period;
            *next = if slept {
                now + *period
            } else {
                *next + *period
            };
            if slept && state.popularity.total() < 2.0 {
                // The node was idle and its timer off: the request that woke it starts a period.
                return;
            }
        }
        self.requests_since_ageing = 0;
        state.popularity.age();
        state.store.age(&state.popularity);
        self.running
            .iter_mut()
            .for_each(|running| running.strategy.on_ageing());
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
        add(&mut self.running[usize::from(strategy)].counters);
        if let Some(face) = faces.get_mut(face) {
            add(&mut face.cache);
        }
    }

    /// Charges control traffic to the first strategy that asked for it, or else to the default one.
    pub fn charge(&mut self, asked_for_it: impl Fn(&Running) -> bool, bytes: u64) {
        let strategy = self
            .running
            .iter()
            .position(asked_for_it)
            .unwrap_or(self.default.into());
        self.running[strategy].control_bytes += bytes;
    }
}

/// A request as its strategy sees it once it has been forwarded.
#[inline]
pub(super) fn request<'a>(
    remembered: &'a mut Remembered,
    name: NameRef<'a>,
    key: u64,
    face: FaceId,
) -> Request<'a> {
    let Remembered {
        fields,
        note,
        is_ingress,
        ..
    } = remembered;
    Request {
        fields,
        note,
        name,
        key,
        face,
        is_ingress: *is_ingress,
        steered_here: false,
        may_steer: false,
        chunks: None,
    }
}
