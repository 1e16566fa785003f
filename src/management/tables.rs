//! The commands of the `rib`, `fib`, `strategy-choice`, `cs` and `caching` modules.

use std::time::Duration;

use super::managed::{Managed, Outcome, required};
use crate::forwarder::Forwarder;
use crate::forwarder::face::INTERNAL;
use crate::settings::forwarding::{StrategyError, StrategyName};
use crate::settings::node::Cache;
use crate::tables::FaceId;
use crate::tables::prefix_map::MAX_DEPTH;
use crate::tables::route::{ORIGIN_FIB, Route};
use crate::time::Time;
use crate::wire::Name;
use crate::wire::management::{CAPTURE, CHILD_INHERIT, ORIGIN_APP, Parameters, Response};

// The bits of the store's Flags.
const ADMIT: u64 = 1;
const SERVE: u64 = 2;
/// As in NFD: the client asks again for more.
const ERASE_LIMIT: usize = 256;
/// The most prefixes that may have a forwarding strategy chosen for them.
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

fn naming(name: Name) -> Parameters {
    Parameters {
        name: Some(name),
        ..Parameters::default()
    }
}

fn add_route(node: &mut impl Managed, prefix: Name, route: Route) -> Outcome {
    if node.forwarder().links.faces.get(route.face).is_none() || route.face == INTERNAL {
        return Err(Response::error(410, "Face not found"));
    }
    if !node.add_route(&prefix, route) {
        return Err(Response::error(503, "Too many routes; see limits.routes"));
    }
    Ok(Parameters {
        face_id: Some(route.face),
        cost: Some(route.cost),
        ..naming(prefix)
    })
}

fn remove_route(node: &mut impl Managed, name: Option<Name>, face: FaceId, origin: u64) -> Outcome {
    let name = required(name, "Name")?;
    if face != INTERNAL {
        node.remove_route(&name, face, origin);
    }
    Ok(Parameters {
        face_id: Some(face),
        ..naming(name)
    })
}

pub fn register_route(node: &mut impl Managed, face: FaceId, wanted: Parameters) -> Outcome {
    let name = prefix(wanted.name)?;
    let origin = wanted.origin.unwrap_or(ORIGIN_APP);
    let flags = wanted.flags.unwrap_or(CHILD_INHERIT);
    let now = node.forwarder().now();
    let lifetime = wanted.expiration_ms.map(Duration::from_millis);
    let route = Route {
        flags: (flags & (CHILD_INHERIT | CAPTURE)) as u8,
        expires: lifetime.map_or(Time::NEVER, |lifetime| now + lifetime),
        ..Route::inherited(face, origin, wanted.cost.unwrap_or(0))
    };
    Ok(Parameters {
        origin: Some(origin),
        flags: Some(flags),
        expiration_ms: wanted.expiration_ms,
        ..add_route(node, name, route)?
    })
}

/// Registers the route of an announcement, and keeps that for self-learning to pass on.
pub fn announce_route(
    node: &mut impl Managed,
    face: FaceId,
    wanted: Parameters,
    announcement: &[u8],
) -> Outcome {
    let route = register_route(node, face, wanted)?;
    if let Some(prefix) = &route.name {
        node.forwarder_mut().learning.keep(prefix, announcement);
    }
    Ok(route)
}

pub fn unregister_route(node: &mut impl Managed, face: FaceId, wanted: Parameters) -> Outcome {
    let origin = wanted.origin.unwrap_or(ORIGIN_APP);
    Ok(Parameters {
        origin: Some(origin),
        ..remove_route(node, wanted.name, face, origin)?
    })
}

pub fn add_next_hop(node: &mut impl Managed, face: FaceId, wanted: Parameters) -> Outcome {
    add_route(
        node,
        prefix(wanted.name)?,
        Route::in_fib(face, wanted.cost.unwrap_or(0)),
    )
}

pub fn remove_next_hop(node: &mut impl Managed, face: FaceId, wanted: Parameters) -> Outcome {
    remove_route(node, wanted.name, face, ORIGIN_FIB)
}

pub fn set_forwarding(node: &mut impl Managed, wanted: Parameters) -> Outcome {
    let name = prefix(wanted.name)?;
    let strategy = required(wanted.strategy, "Strategy")?;
    let strategy = StrategyName::from_command(&strategy).map_err(|error| match error {
        StrategyError::Unknown(cause) => Response::error(404, cause),
        StrategyError::BadParameter(cause) => Response::error(409, cause),
    })?;
    let choices = &mut node.forwarder_mut().choices;
    if choices.len() >= MAX_CHOICES && choices.get(&name).is_none() {
        return Err(Response::error(503, "Too many strategy choices"));
    }
    let instance = strategy.instance().clone();
    choices.set(name.clone(), strategy);
    Ok(Parameters {
        strategy: Some(instance),
        ..naming(name)
    })
}

pub fn unset_forwarding(node: &mut impl Managed, wanted: Parameters) -> Outcome {
    let name = required(
        wanted.name.filter(|name| !name.is_empty()),
        "a Name other than /",
    )?;
    node.forwarder_mut().choices.unset(&name);
    Ok(naming(name))
}

/// The caching strategy is named by the last component of the Strategy parameter.
pub fn set_caching(
    node: &mut impl Managed,
    face: Option<FaceId>,
    mut wanted: Parameters,
) -> Outcome {
    let word = |name: Name| Some(String::from_utf8_lossy(name.last()?.value()).into_owned());
    let strategy = wanted.strategy.take().and_then(word);
    node.set_strategy(face, strategy.as_deref())
        .map_err(|fault| Response::error(404, fault.to_string()))?;
    Ok(wanted)
}

pub fn store_flags(forwarder: &Forwarder) -> u64 {
    u64::from(forwarder.caching.admits) * ADMIT + u64::from(forwarder.caching.serves) * SERVE
}

pub fn configure_store(node: &mut impl Managed, wanted: &Parameters) -> Outcome {
    let caching = &mut node.forwarder_mut().caching;
    caching.admits = wanted.flag(ADMIT).unwrap_or(caching.admits);
    caching.serves = wanted.flag(SERVE).unwrap_or(caching.serves);
    if let Some(capacity) = wanted.capacity {
        node.set_capacity(capacity.min(Cache::MAX_CAPACITY as u64) as usize);
    }
    let forwarder = node.forwarder();
    Ok(Parameters {
        capacity: Some(forwarder.state.store.layout().capacity as u64),
        flags: Some(store_flags(forwarder)),
        ..Parameters::default()
    })
}

pub fn erase_from_store(node: &mut impl Managed, wanted: Parameters) -> Outcome {
    let name = required(wanted.name, "Name")?;
    let count = wanted.count.unwrap_or(u64::MAX);
    let count = required(Some(count).filter(|&count| count > 0), "a positive Count")?;
    let store = &mut node.forwarder_mut().state.store;
    let mut slots = store.under(name.borrowed(), ERASE_LIMIT + 1);
    let has_more = slots.len() > ERASE_LIMIT && count > ERASE_LIMIT as u64;
    slots.truncate(count.min(ERASE_LIMIT as u64) as usize);
    for &slot in &slots {
        store.remove(slot);
    }
    Ok(Parameters {
        count: Some(slots.len() as u64),
        capacity: has_more.then_some(ERASE_LIMIT as u64),
        ..naming(name)
    })
}
