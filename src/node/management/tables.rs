//! The commands of the `rib`, `fib`, `strategy-choice` and `cs` modules.

use std::time::Duration;

use super::{Outcome, required};
use crate::forwarder::Forwarding;
use crate::forwarder::counters::DropReason;
use crate::forwarder::face::INTERNAL;
use crate::node::Node;
use crate::node::rib::{ORIGIN_FIB, Route};
use crate::settings::node::Cache;
use crate::tables::FaceId;
use crate::tables::prefix_map::MAX_DEPTH;
use crate::time::Time;
use crate::wire::Name;
use crate::wire::management::{CAPTURE, CHILD_INHERIT, ORIGIN_APP, Parameters, Response};

const ADMIT: u64 = 1;
const SERVE: u64 = 2;
/// As in NFD: the client asks again for more.
const ERASE_LIMIT: usize = 256;
const MAX_CHOICES: usize = 10_000;

fn prefix(name: Option<Name>) -> Result<Name, Response> {
    let name = required(name, "Name")?;
    if name.len() > MAX_DEPTH {
        return Err(Response::error(
            414,
            format!("A prefix cannot exceed {MAX_DEPTH} components"),
        ));
    }
    Ok(name)
}

fn naming(name: Name, face: FaceId) -> Parameters {
    Parameters {
        name: Some(name),
        face_id: Some(face),
        ..Parameters::default()
    }
}

impl Node {
    fn add_route(&mut self, prefix: &Name, route: Route) -> Result<(), Response> {
        if self.face(route.face).is_none() || route.face == INTERNAL {
            return Err(Response::error(410, "Face not found"));
        }
        if !self.rib.add(prefix, route) {
            self.count_drop(Some(route.face), DropReason::RoutesFull);
            return Err(Response::error(503, "Too many routes; see limits.routes"));
        }
        Ok(())
    }

    pub(super) fn register_route(&mut self, face: FaceId, wanted: Parameters) -> Outcome {
        let (name, origin, cost) = (
            prefix(wanted.name)?,
            wanted.origin.unwrap_or(ORIGIN_APP),
            wanted.cost.unwrap_or(0),
        );
        let (flags, expiration_ms) = (wanted.flags.unwrap_or(CHILD_INHERIT), wanted.expiration_ms);
        let expires = expiration_ms.map_or(Time::NEVER, |period| {
            self.forwarder.now() + Duration::from_millis(period)
        });
        self.add_route(
            &name,
            Route {
                flags: (flags & (CHILD_INHERIT | CAPTURE)) as u8,
                expires,
                ..Route::inherited(face, origin, cost)
            },
        )?;
        Ok(Parameters {
            origin: Some(origin),
            cost: Some(cost),
            flags: Some(flags),
            expiration_ms,
            ..naming(name, face)
        })
    }

    fn remove_route(&mut self, face: FaceId, name: Option<Name>, origin: u64) -> Outcome {
        let name = required(name, "Name")?;
        self.rib.remove_where(&name, |route| {
            (route.face, route.origin) == (face, origin) && face != INTERNAL
        });
        Ok(naming(name, face))
    }

    pub(super) fn unregister_route(&mut self, face: FaceId, wanted: Parameters) -> Outcome {
        let origin = wanted.origin.unwrap_or(ORIGIN_APP);
        Ok(Parameters {
            origin: Some(origin),
            ..self.remove_route(face, wanted.name, origin)?
        })
    }

    pub(super) fn add_next_hop(&mut self, face: FaceId, wanted: Parameters) -> Outcome {
        let (name, cost) = (prefix(wanted.name)?, wanted.cost.unwrap_or(0));
        self.add_route(&name, Route::in_fib(face, cost))?;
        Ok(Parameters {
            cost: Some(cost),
            ..naming(name, face)
        })
    }

    pub(super) fn remove_next_hop(&mut self, face: FaceId, wanted: Parameters) -> Outcome {
        self.remove_route(face, wanted.name, ORIGIN_FIB)
    }

    pub(super) fn choose_forwarding(&mut self, wanted: Parameters) -> Outcome {
        let (name, strategy) = (prefix(wanted.name)?, required(wanted.strategy, "Strategy")?);
        let known = Forwarding::ALL
            .into_iter()
            .find(|known| strategy == known.name() || strategy == known.name().prefix(4));
        let forwarding = known.ok_or_else(|| {
            Response::error(
                404,
                "Strategy not registered; there are best-route and multicast",
            )
        })?;
        if self.forwarder.choices.len() >= MAX_CHOICES
            && self.forwarder.choices.get(&name).is_none()
        {
            return Err(Response::error(503, "Too many strategy choices"));
        }
        self.forwarder.choices.insert(name.clone(), forwarding);
        Ok(Parameters {
            name: Some(name),
            strategy: Some(forwarding.name()),
            ..Parameters::default()
        })
    }

    pub(super) fn unset_forwarding(&mut self, wanted: Parameters) -> Outcome {
        let name = required(
            wanted.name.filter(|name| !name.is_empty()),
            "a Name other than /",
        )?;
        self.forwarder.choices.remove(&name);
        Ok(Parameters {
            name: Some(name),
            ..Parameters::default()
        })
    }

    pub(super) fn store_flags(&self) -> u64 {
        u64::from(self.forwarder.caching.admits) * ADMIT
            + u64::from(self.forwarder.caching.serves) * SERVE
    }

    pub(super) fn configure_store(&mut self, wanted: &Parameters) -> Outcome {
        let caching = &mut self.forwarder.caching;
        caching.admits = wanted.flag(ADMIT).unwrap_or(caching.admits);
        caching.serves = wanted.flag(SERVE).unwrap_or(caching.serves);
        if let Some(capacity) = wanted.capacity {
            caching.settings.cache.capacity = capacity.min(Cache::MAX_CAPACITY as u64) as usize;
            self.adapt_caching();
        }
        let capacity = self.forwarder.caching.context.capacity() as u64;
        Ok(Parameters {
            capacity: Some(capacity),
            flags: Some(self.store_flags()),
            ..Parameters::default()
        })
    }

    pub(super) fn erase_from_store(&mut self, wanted: Parameters) -> Outcome {
        let (name, count) = (
            required(wanted.name, "Name")?,
            wanted.count.unwrap_or(u64::MAX),
        );
        let count = required(Some(count).filter(|&count| count > 0), "a positive Count")?;
        let store = &mut self.forwarder.caching.context.store;
        let slots = store.under(name.borrowed(), ERASE_LIMIT + 1);
        let erased = slots
            .iter()
            .take(count.min(ERASE_LIMIT as u64) as usize)
            .map(|&slot| store.remove(slot))
            .count();
        let has_more = slots.len() > ERASE_LIMIT && count > ERASE_LIMIT as u64;
        let capacity = has_more.then_some(ERASE_LIMIT as u64);
        Ok(Parameters {
            name: Some(name),
            count: Some(erased as u64),
            capacity,
            ..Parameters::default()
        })
    }
}
