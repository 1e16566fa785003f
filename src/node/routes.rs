//! Joins the routing protocol, the RIB and the FIB.

use smallvec::SmallVec;

use super::Node;
use crate::forwarder::counters::DropReason;
use crate::forwarder::scope;
use crate::tables::route::Route;
use crate::time::Time;
use crate::wire::Name;
use crate::wire::management::{ORIGIN_ROUTING, ORIGIN_STATIC};

impl Node {
    pub(super) fn configure_routing(&mut self) {
        let now = self.now();
        let is_on = self.settings.routing.is_on();
        let start = if is_on { now } else { Time::NEVER };
        self.neighbours
            .schedule_hellos(start, self.settings.routing.hello_ms.0);
        self.routing.set_next_round(start);
        let mut prefixes = [self.routing.own_prefixes(), self.standing_announcements()].concat();
        if is_on {
            prefixes.extend(self.rib.iter().map(|(prefix, _)| prefix.clone()));
        } else {
            self.routing.forget_all(now);
        }
        prefixes
            .iter()
            .for_each(|prefix| self.review_announcement(prefix));
    }

    /// Brings the FIB, and what routing announces, into line with the RIB.
    pub(super) fn follow_rib(&mut self) {
        if !self.rib.has_changes() {
            return;
        }
        for prefix in self.rib.take_affected() {
            self.update_fib(&prefix);
            self.review_announcement(&prefix);
        }
    }

    fn update_fib(&mut self, prefix: &Name) {
        let hops = self.rib.next_hops(prefix);
        let fib = &mut self.forwarder.state.fib;
        let old = fib.get(prefix).map_or(&[][..], |old| old);
        let faces = hops.iter().map(|hop| hop.face);
        let added: SmallVec<[_; 4]> = faces
            .filter(|&face| old.iter().all(|old| old.face != face))
            .collect();
        if hops.is_empty() {
            fib.remove(prefix);
        } else {
            fib.insert(prefix.clone(), hops);
        }
        for face in added {
            self.forwarder.on_new_next_hop(prefix, face);
        }
    }

    /// The prefixes that the settings have routing announce.
    fn standing_announcements(&self) -> Vec<Name> {
        let listed = self.settings.routing.announce.iter();
        let own = listed.chain([self.name()]).chain(self.resolution.served());
        own.cloned().chain(self.membership_prefixes()).collect()
    }

    fn review_announcement(&mut self, prefix: &Name) {
        let applications = &self.forwarder.state.application_faces;
        let is_registered =
            |route: &Route| route.origin != ORIGIN_STATIC && applications.contains(&route.face);
        let is_announced = self.settings.routing.is_on()
            && scope::may_leave_host(prefix.borrowed(), false)
            && (self.rib.get(prefix).iter().any(is_registered)
                || self.standing_announcements().contains(prefix));
        self.routing.set_own(prefix, is_announced);
    }

    /// Puts changed routes into the RIB, and tells the neighbours.
    pub(super) fn send_routing_news(&mut self) {
        if !self.routing.has_news() {
            return;
        }
        let changed = self.routing.changed_prefixes();
        changed.iter().for_each(|prefix| self.install(prefix));
        if !changed.is_empty() {
            self.follow_membership();
        }
        let now = self.now();
        let is_on = self.settings.routing.is_on();
        let faces = if is_on {
            self.neighbours.faces()
        } else {
            Vec::new()
        };
        let bytes = &mut self.forwarder.links.control_bytes.routing;
        self.routing.tell_news(&faces, |face, element| {
            *bytes += self.neighbours.tell(now, face, element);
        });
    }

    fn install(&mut self, prefix: &Name) {
        self.follow_origins(prefix);
        let mut hops = self.routing.next_hops(prefix);
        self.rib
            .remove_where(prefix, |route| route.origin == ORIGIN_ROUTING);
        // A face keeps the route that is added last.
        hops.sort_by_key(|hop| std::cmp::Reverse(hop.cost));
        for hop in hops {
            if !self
                .rib
                .add(prefix, Route::inherited(hop.face, ORIGIN_ROUTING, hop.cost))
            {
                self.count_drop(Some(hop.face), DropReason::RoutesFull);
            }
        }
    }
}
