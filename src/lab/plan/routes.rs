//! The routes of a plan: those that stand in a router's settings, and those that it looks up.

use std::sync::Arc;

use crate::lab::scenario::network::{Attachment, Network, router_named_by};
use crate::lab::scenario::paths::{Outage, Route};
use crate::lab::scenario::route_table::RouteTable;
use crate::tables::FaceId;
use crate::tables::prefix_map::NextHop;
use crate::tables::route_map::RouteMap;
use crate::wire::NameRef;

/// The routes to a set of routers, round what is down.
pub struct Routes {
    table: RouteTable,
    /// For each router, whether the others have routes to it.
    is_destination: Vec<bool>,
}

impl Routes {
    pub fn new(network: &Network, avoided: &Outage, destinations: &[usize]) -> Self {
        let mut is_destination = vec![false; network.graph.len()];
        for &destination in destinations {
            is_destination[destination] = true;
        }
        Self {
            table: RouteTable::new(network.paths(avoided)),
            is_destination,
        }
    }

    pub fn get(&self, router: usize, destination: usize) -> Option<Route> {
        if !*self.is_destination.get(destination)? {
            return None;
        }
        self.table.route(router, destination)
    }
}

/// What a route costs in a FIB.
pub fn cost(route: Route) -> u64 {
    route.hops.into()
}

/// One router's view of the [`Routes`].
pub struct RouterMap {
    routes: Arc<Routes>,
    router: usize,
    /// Its links, in rising order, each with its face.
    faces: Vec<(u32, FaceId)>,
}

impl RouterMap {
    /// `faces` has the face of each of the router's attachments.
    pub fn new(routes: Arc<Routes>, network: &Network, router: usize, faces: &[FaceId]) -> Self {
        let attached = network.attachments[router].iter().zip(faces);
        let faces = attached.filter_map(|(attachment, &face)| match *attachment {
            Attachment::Link { link, .. } => Some((link as u32, face)),
            Attachment::Application(_) => None,
        });
        Self {
            routes,
            router,
            faces: faces.collect(),
        }
    }
}

impl RouteMap for RouterMap {
    fn prefix_of<'a>(&self, name: NameRef<'a>) -> Option<NameRef<'a>> {
        // A router's name is the root of all routers, and its number.
        const COMPONENTS: usize = 2;
        self.next_hop(name)?;
        let length = name.prefix(COMPONENTS).as_bytes().len();
        Some(NameRef::trusted(&name.into_bytes()[..length]))
    }

    fn next_hop(&self, name: NameRef<'_>) -> Option<NextHop> {
        let route = self.routes.get(self.router, router_named_by(name)?)?;
        let place = self
            .faces
            .binary_search_by_key(&route.link, |&(link, _)| link)
            .ok()?;
        Some(NextHop {
            face: self.faces[place].1,
            cost: cost(route),
        })
    }
}
