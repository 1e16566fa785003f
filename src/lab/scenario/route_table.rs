//! Every router's route to every other, worked out when it is first asked for.

use std::collections::VecDeque;
use std::ops::Index;
use std::sync::{Mutex, OnceLock, PoisonError};

use super::paths::{Paths, Route};

/// The routes that are kept, at 8 bytes each: all of them in a network of 5,000 routers.
const MAX_KEPT_ROUTES: usize = 25_000_000;
/// Stands for no route, as well as for the destination's own.
const NO_ROUTE: Route = Route { link: 0, hops: 0 };

pub struct RouteTable {
    paths: Paths,
    kept: Mutex<Kept>,
}

struct Kept {
    /// By destination, then by router.
    routes: Vec<Option<Box<[Route]>>>,
    /// The destinations whose routes are kept, oldest first.
    destinations: VecDeque<usize>,
}

impl RouteTable {
    pub fn new(paths: Paths) -> Self {
        let kept = Kept {
            routes: vec![None; paths.routers()],
            destinations: VecDeque::new(),
        };
        Self {
            paths,
            kept: Mutex::new(kept),
        }
    }

    /// The route from one router to another, if there is one.
    pub fn route(&self, router: usize, destination: usize) -> Option<Route> {
        let mut kept = self.kept.lock().unwrap_or_else(PoisonError::into_inner);
        if kept.routes.get(destination)?.is_none() {
            if kept.destinations.len() * kept.routes.len() >= MAX_KEPT_ROUTES
                && let Some(oldest) = kept.destinations.pop_front()
            {
                kept.routes[oldest] = None;
            }
            let routes = self.paths.to(destination).into_iter();
            kept.routes[destination] =
                Some(routes.map(|route| route.unwrap_or(NO_ROUTE)).collect());
            kept.destinations.push_back(destination);
        }
        Some(kept.routes[destination].as_ref()?[router]).filter(|route| route.hops > 0)
    }
}

/// For each producer, the hops to its router from every router.
pub struct HopsToProducers {
    paths: Paths,
    /// Each producer's router.
    hosts: Vec<usize>,
    hops: Vec<OnceLock<Vec<u32>>>,
}

impl HopsToProducers {
    pub(super) fn new(paths: Paths, hosts: Vec<usize>) -> Self {
        let hops = vec![OnceLock::new(); hosts.len()];
        Self { paths, hosts, hops }
    }
}

impl Index<usize> for HopsToProducers {
    type Output = [u32];

    fn index(&self, producer: usize) -> &[u32] {
        self.hops[producer].get_or_init(|| self.paths.hops_to(self.hosts[producer]))
    }
}
