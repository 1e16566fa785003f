//! Joins the routing protocol, the RIB and the FIB.

use hashbrown::HashSet;
use smallvec::SmallVec;

use super::Node;
use crate::forwarder::counters::DropReason;
use crate::forwarder::scope;
use crate::routing::MAX_PREFIX_BYTES;
use crate::tables::prefix_map::NextHop;
use crate::tables::route::Route;
use crate::time::Time;
use crate::wire::Name;
use crate::wire::management::{CAPTURE, CHILD_INHERIT, ORIGIN_ROUTING, ORIGIN_STATIC};

/// The prefixes that are dealt with before packets have their turn again: a few milliseconds' work.
pub const TABLE_STEPS: usize = 2048;

impl Node {
    pub(super) fn configure_routing(&mut self, was_on: bool) {
        let now = self.now();
        let settings = &self.settings.routing;
        let is_on = settings.is_on();
        let start = if is_on { now } else { Time::NEVER };
        self.neighbours.schedule_hellos(start, settings.hello_ms.0);
        self.routing
            .configure(now, is_on, self.settings.limits.routes);
        let listed = settings
            .announce
            .iter()
            .chain(self.resolution.served())
            .cloned();
        let standing: HashSet<_> = listed
            .chain(self.membership_prefixes())
            .filter(|_| is_on)
            .collect();
        for prefix in standing.symmetric_difference(&self.standing_announcements) {
            self.rib.touch(prefix);
        }
        self.standing_announcements = standing;
        if is_on || was_on {
            // Which routes are announced depends on the settings of their faces too.
            self.rib.touch(&Name::default());
        }
    }

    #[inline]
    pub(super) fn has_table_work(&self) -> bool {
        self.rib.has_changes(self.now()) || self.routing.has_changes()
    }

    /// Brings the FIB into line with the RIB, unless that is a long job.
    pub(super) fn follow_rib(&mut self) {
        let mut steps = TABLE_STEPS;
        self.follow_tables(&mut steps);
    }

    /// Carries changes from the protocol to the RIB, and from the RIB to the FIB and to what the
    /// protocol announces, for as long as there are steps left.
    pub(super) fn follow_tables(&mut self, steps: &mut usize) {
        let now = self.now();
        let mut has_installed = false;
        while *steps > 0 && self.has_table_work() {
            *steps -= 1;
            if self.rib.has_changes(now) {
                if let Some(prefix) = self.rib.step(now) {
                    self.update_fib(&prefix);
                    self.review_announcement(&prefix);
                    self.review_readvertising(&prefix);
                }
            } else if let Some(prefix) = self.routing.next_change() {
                self.install(&prefix);
                has_installed = true;
            }
        }
        if has_installed {
            self.follow_membership();
        }
    }

    pub(super) fn update_fib(&mut self, prefix: &Name) {
        let hops = self.rib.next_hops(prefix);
        let has_several_ways = hops.len() > 1 && self.is_routed_content(prefix);
        self.forwarder.choices.set_routed(prefix, has_several_ways);
        let fib = &mut self.forwarder.state.fib;
        let old = fib.get(prefix).map_or(&[][..], |old| old);
        let faces = hops.iter().map(|hop| hop.face);
        let added: SmallVec<[_; 4]> = faces
            .filter(|&face| old.iter().all(|old| old.face != face))
            .collect();
        if hops.is_empty() {
            fib.remove(prefix);
            self.forwarder.learning.discard(prefix);
        } else {
            fib.insert(prefix.clone(), hops);
        }
        for face in added {
            self.forwarder.on_new_next_hop(prefix, face);
        }
    }

    /// Whether routing leads to applications under a prefix, and not to a node or to what nodes
    /// announce of themselves under `/larder`.
    fn is_routed_content(&self, prefix: &Name) -> bool {
        self.routing.is_announced(prefix)
            && self
                .rib
                .get(prefix)
                .iter()
                .any(|route| route.origin == ORIGIN_ROUTING)
            && !prefix.starts_with(&Name::of(&["larder"]))
    }

    fn review_announcement(&mut self, prefix: &Name) {
        let applications = &self.forwarder.state.application_faces;
        let is_registered =
            |route: &Route| route.origin != ORIGIN_STATIC && applications.contains(&route.face);
        let is_announced = self.settings.routing.is_on()
            && scope::may_leave_host(prefix.borrowed(), false)
            && (self.rib.get(prefix).iter().any(is_registered)
                || self.standing_announcements.contains(prefix));
        if is_announced && prefix.as_bytes().len() > MAX_PREFIX_BYTES {
            if self.complaints.allows(self.now()) {
                tracing::warn!("not announcing a prefix of more than {MAX_PREFIX_BYTES} bytes");
            }
            return self.count_drop(None, DropReason::NameTooLong);
        }
        self.routing.set_own(self.now(), prefix, is_announced);
    }

    pub(super) fn send_routing_news(&mut self) {
        let now = self.now();
        if !self.routing.has_news() && now < self.routing.next_wake() {
            return;
        }
        for outgoing in self.routing.take_news(now) {
            let bytes = self.neighbours.tell(now, outgoing.face, &outgoing.element);
            self.forwarder.links.control_bytes.routing += bytes;
        }
    }

    /// Puts the protocol's ways to a prefix into the RIB.
    fn install(&mut self, prefix: &Name) {
        self.follow_origins(prefix);
        // They capture, or an application here with a shorter prefix would come before them.
        let route = |hop: NextHop| Route {
            flags: (CHILD_INHERIT | CAPTURE) as u8,
            ..Route::inherited(hop.face, ORIGIN_ROUTING, hop.cost)
        };
        let routes: Vec<_> = self
            .routing
            .next_hops(prefix)
            .into_iter()
            .map(route)
            .collect();
        if !self.rib.replace(prefix, ORIGIN_ROUTING, &routes) {
            self.count_drop(
                routes.last().map(|route| route.face),
                DropReason::RoutesFull,
            );
        }
    }
}
