//! Joins self-learning to the RIB.

use super::Node;
use crate::forwarder::learning::{LEARNT_ROUTE_LIFETIME, Lesson};
use crate::management::Managed;
use crate::tables::FaceId;
use crate::tables::prefix_map::MAX_DEPTH;
use crate::tables::route::Route;
use crate::wire::Name;
use crate::wire::announcement::Announcement;
use crate::wire::management::{ANNOUNCED_COST, ORIGIN_ANNOUNCED};

impl Node {
    pub(super) fn take_lessons(&mut self) {
        for lesson in std::mem::take(&mut self.forwarder.learning.lessons) {
            match lesson {
                Lesson::Learn {
                    upstream,
                    announcement,
                } => self.learn_route(upstream, &announcement),
                Lesson::Forget { upstream, name } => self.forget_route(upstream, &name),
            }
        }
    }

    fn learn_route(&mut self, upstream: FaceId, announcement: &Announcement) {
        let now = self.now();
        let lifetime = announcement.lifetime(self.management.unix_ms(now));
        let route = Route {
            expires: now + lifetime.min(LEARNT_ROUTE_LIFETIME),
            ..Route::inherited(upstream, ORIGIN_ANNOUNCED, ANNOUNCED_COST)
        };
        let is_possible = self.face(upstream).is_some() && announcement.prefix.len() <= MAX_DEPTH;
        if !is_possible || !self.add_route(&announcement.prefix, route) {
            self.forwarder.learning.discard(&announcement.prefix);
        }
    }

    /// Removes the most specific announced route that leads the name to this upstream.
    fn forget_route(&mut self, upstream: FaceId, name: &Name) {
        let is_learnt = |route: &Route| route.face == upstream && route.origin == ORIGIN_ANNOUNCED;
        let depths = (0..=name.len().min(MAX_DEPTH)).rev();
        let mut prefixes = depths.map(|depth| name.prefix(depth).to_name());
        if let Some(prefix) = prefixes.find(|prefix| self.rib.get(prefix).iter().any(is_learnt)) {
            self.remove_route(&prefix, upstream, ORIGIN_ANNOUNCED);
        }
    }
}
