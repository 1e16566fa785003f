//! What GraphML, GML and node-link JSON have in common: nodes and edges with named attributes.
//! Unless an edge gives its delay, that follows from its ends' coordinates.

use std::collections::BTreeMap;
use std::time::Duration;

use hashbrown::HashMap;

use super::draft::Draft;
use super::properties;
use crate::lab::scenario::topology::graph::Link;
use crate::settings::text::LineError;

const EARTH_RADIUS_KM: f64 = 6371.0;
const FIBRE_KM_PER_SECOND: f64 = 200_000.0;
const LATITUDES: [&str; 2] = ["latitude", "lat"];
const LONGITUDES: [&str; 3] = ["longitude", "lon", "lng"];

/// A node or an edge.
#[derive(Default)]
pub struct Item {
    pub line: usize,
    /// A node's identifier.
    pub id: String,
    /// The identifiers of an edge's nodes.
    pub ends: [String; 2],
    /// By their names as the file spells them.
    pub attributes: BTreeMap<String, String>,
}

impl Item {
    /// Sets the identifier, an end or an attribute, for a format that lists them all alike.
    pub fn set(&mut self, key: &str, value: String) {
        match key {
            "id" => self.id = value,
            "source" => self.ends[0] = value,
            "target" => self.ends[1] = value,
            _ => _ = self.attributes.insert(key.into(), value),
        }
    }

    /// Removes an attribute that has one of these names, and returns it unless it is blank.
    fn take(&mut self, names: &[&str]) -> Option<String> {
        let is_named = |key: &&String| names.iter().any(|name| key.eq_ignore_ascii_case(name));
        let key = self.attributes.keys().find(is_named)?.clone();
        let value = self.attributes.remove(&key)?;
        Some(value.trim().to_owned()).filter(|value| !value.is_empty())
    }

    fn take_degrees(&mut self, names: &[&str]) -> Result<Option<f64>, LineError> {
        let Some(text) = self.take(names) else {
            return Ok(None);
        };
        match text.parse::<f64>() {
            Ok(degrees) if degrees.is_finite() => Ok(Some(degrees)),
            _ => Err((self.line, format!("{} `{text}` is not a number", names[0]))),
        }
    }
}

#[derive(Default)]
pub struct Items {
    pub nodes: Vec<Item>,
    pub edges: Vec<Item>,
}

/// In degrees.
#[derive(Clone, Copy)]
struct Place {
    latitude: f64,
    longitude: f64,
}

impl Place {
    /// Of light in a fibre along the great circle.
    fn delay_to(self, other: Self) -> Option<Duration> {
        let haversine = |degrees: f64| (degrees.to_radians() / 2.0).sin().powi(2);
        let narrowing = self.latitude.to_radians().cos() * other.latitude.to_radians().cos();
        let squared = haversine(other.latitude - self.latitude)
            + narrowing * haversine(other.longitude - self.longitude);
        let km = 2.0 * EARTH_RADIUS_KM * squared.sqrt().min(1.0).asin();
        Duration::try_from_secs_f64(km / FIBRE_KM_PER_SECOND).ok()
    }
}

impl Items {
    pub fn build(self, draft: &mut Draft) -> Result<(), LineError> {
        let mut routers = HashMap::new();
        let mut places = Vec::new();
        for mut node in self.nodes {
            let id = node.id.trim().to_owned();
            if id.is_empty() {
                return Err((node.line, "a node needs an id".into()));
            }
            let mut label = node.take(&["label"]).unwrap_or_else(|| id.clone());
            while draft.graph.has(&label) {
                label = format!("{label} #{id}");
            }
            if routers
                .insert(id.clone(), draft.graph.router(&label))
                .is_some()
            {
                return Err((node.line, format!("there is a node `{id}` already")));
            }
            let degrees = node
                .take_degrees(&LATITUDES)?
                .zip(node.take_degrees(&LONGITUDES)?);
            places.push(degrees.map(|(latitude, longitude)| Place {
                latitude,
                longitude,
            }));
            for name in node.attributes.keys() {
                draft.leave_unused(&format!("the nodes' `{name}`"));
            }
        }
        for edge in self.edges {
            let at_edge = |cause| (edge.line, cause);
            let [a, b] = edge.ends.each_ref().map(|id| {
                let router = routers.get(id.trim()).copied();
                router.ok_or_else(|| at_edge(format!("there is no node `{id}`")))
            });
            let mut link = Link::between(a?, b?);
            let [here, there] = link.ends.map(|router| places[router]);
            link.delay = here
                .zip(there)
                .and_then(|(here, there)| here.delay_to(there));
            for (name, value) in &edge.attributes {
                match properties::set(&mut link, name, value.trim(), draft) {
                    Err(cause) if name.eq_ignore_ascii_case("delay") => return Err(at_edge(cause)),
                    // Maps use such names for descriptions too, as in `capacity "OC-3"`.
                    Err(cause) => draft.notify(&format!("a link's `{name}` is not used: {cause}")),
                    Ok(()) => {}
                }
            }
            draft.add(link);
        }
        Ok(())
    }
}
