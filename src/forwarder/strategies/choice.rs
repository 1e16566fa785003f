//! The strategy choice table: which forwarding strategy runs under which prefix.

use slab::Slab;

use super::access::Access;
use super::asf::Asf;
use super::best_route::BestRoute;
use super::multicast::Multicast;
use super::random::RandomHop;
use super::self_learning::SelfLearning;
use super::strategy::{Strategy, Traits};
use crate::settings::forwarding::{StrategyKind, StrategyName};
use crate::tables::prefix_map::PrefixMap;
use crate::wire::{Name, NameRef};

/// A strategy at work under a prefix.
pub struct Chosen {
    pub prefix: Name,
    pub name: StrategyName,
    pub traits: Traits,
    pub strategy: Box<dyn Strategy>,
}

impl Chosen {
    fn new(prefix: Name, name: StrategyName) -> Self {
        let suppression = name.suppression;
        let strategy: Box<dyn Strategy> = match name.kind {
            StrategyKind::Access => Box::new(Access::new()),
            StrategyKind::Asf => Box::new(Asf::new(suppression, name.probing)),
            StrategyKind::BestRoute => Box::new(BestRoute { suppression }),
            StrategyKind::Multicast => Box::new(Multicast { suppression }),
            StrategyKind::Random => Box::new(RandomHop),
            StrategyKind::SelfLearning => Box::new(SelfLearning),
        };
        Self {
            prefix,
            name,
            traits: strategy.traits(),
            strategy,
        }
    }
}

pub struct StrategyChoice {
    /// Each prefix's place in `chosen`.
    prefixes: PrefixMap<usize>,
    chosen: Slab<Chosen>,
    /// For names that no prefix matches, and for steered Interests, whose way is that to a node.
    best_route: Chosen,
    /// The prefixes that routing has found several ways to.
    routed: PrefixMap<()>,
    /// For the names under those.
    asf: Chosen,
    /// How many of the chosen strategies measure or learn routes. Mostly none does.
    watching_data: usize,
}

impl Default for StrategyChoice {
    fn default() -> Self {
        Self {
            prefixes: PrefixMap::default(),
            chosen: Slab::new(),
            best_route: Chosen::new(Name::default(), StrategyKind::BestRoute.into()),
            routed: PrefixMap::default(),
            asf: Chosen::new(Name::default(), StrategyKind::Asf.into()),
            watching_data: 0,
        }
    }
}

fn watches_data(traits: Traits) -> bool {
    traits.measures || traits.learns_routes
}

impl StrategyChoice {
    /// A strategy that is chosen again as it was keeps its measurements.
    pub fn set(&mut self, prefix: Name, name: StrategyName) {
        if self.get(&prefix) == Some(&name) {
            return;
        }
        self.unset(&prefix);
        let chosen = Chosen::new(prefix.clone(), name);
        self.watching_data += usize::from(watches_data(chosen.traits));
        self.prefixes.insert(prefix, self.chosen.insert(chosen));
    }

    pub fn unset(&mut self, prefix: &Name) {
        if let Some(&place) = self.prefixes.get(prefix) {
            self.prefixes.remove(prefix);
            let chosen = self.chosen.remove(place);
            self.watching_data -= usize::from(watches_data(chosen.traits));
        }
    }

    /// The strategy chosen for exactly this prefix.
    pub fn get(&self, prefix: &Name) -> Option<&StrategyName> {
        let place = self.prefixes.get(prefix)?;
        Some(&self.chosen[*place].name)
    }

    pub fn len(&self) -> usize {
        self.chosen.len()
    }

    /// All choices, in the canonical order of their prefixes.
    pub fn sorted(&self) -> Vec<&Chosen> {
        let places = self.prefixes.sorted().into_iter();
        places.map(|(_, &place)| &self.chosen[place]).collect()
    }

    /// Says whether routing has found several ways to a prefix. Its names are then forwarded by
    /// ASF, unless a strategy other than the default one is chosen for them.
    pub fn set_routed(&mut self, prefix: &Name, has_several_ways: bool) {
        if has_several_ways {
            self.routed.insert(prefix.clone(), ());
        } else if self.routed.len() > 0 {
            self.routed.remove(prefix);
        }
    }

    #[inline]
    fn yields_to_asf(&self, place: usize, name: NameRef<'_>) -> bool {
        let is_default = |chosen: &Chosen| {
            chosen.prefix.is_empty() && chosen.name.kind == StrategyKind::BestRoute
        };
        self.routed.len() > 0
            && is_default(&self.chosen[place])
            && self.routed.longest_match(name).is_some()
    }

    #[inline]
    pub fn effective(&self, name: NameRef<'_>) -> &Chosen {
        match self.prefixes.longest_match(name) {
            Some(&place) if self.yields_to_asf(place, name) => &self.asf,
            Some(&place) => &self.chosen[place],
            None => &self.best_route,
        }
    }

    #[inline]
    pub fn effective_mut(&mut self, name: NameRef<'_>) -> &mut Chosen {
        match self.prefixes.longest_match(name) {
            Some(&place) if self.yields_to_asf(place, name) => &mut self.asf,
            Some(&place) => &mut self.chosen[place],
            None => &mut self.best_route,
        }
    }

    #[inline]
    pub fn for_steered(&mut self) -> &mut Chosen {
        &mut self.best_route
    }

    /// Whether Data is worth a lookup in this table.
    #[inline]
    pub fn any_watches_data(&self) -> bool {
        self.watching_data > 0 || self.routed.len() > 0
    }

    /// Whether a multicast strategy has any of the names under `prefix`.
    pub fn multicasts_under(&self, prefix: &Name) -> bool {
        self.chosen.iter().any(|(_, chosen)| {
            let overlaps = chosen.prefix.starts_with(prefix) || prefix.starts_with(&chosen.prefix);
            chosen.traits.is_multicast && overlaps
        })
    }
}
