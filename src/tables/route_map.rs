//! Routes that a driver works out on demand.

use super::prefix_map::NextHop;
use crate::wire::NameRef;

/// A map of the network, which a node asks where its FIB has no entry. With it, n simulated routers
/// need not hold n routes each. The daemon has none.
pub trait RouteMap: Send + Sync {
    /// The best next hop towards the router that a name lies under.
    fn next_hop(&self, name: NameRef<'_>) -> Option<NextHop>;

    /// The name of that router, if there is a way to it.
    fn prefix_of<'a>(&self, name: NameRef<'a>) -> Option<NameRef<'a>>;
}
