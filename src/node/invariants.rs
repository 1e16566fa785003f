//! What must hold of a node's tables, whatever it has been sent. The fuzz targets check it.

use super::Node;
use crate::forwarder::face::{INTERNAL, RESERVED};
use crate::tables::FaceId;

impl Node {
    /// Holds between any two frames, as long as no reload has lowered a limit.
    pub(crate) fn check_tables(&self) {
        self.check_pit();
        self.check_store();
        self.check_faces();
    }

    fn check_pit(&self) {
        let forwarder = &self.forwarder;
        let pit = &forwarder.pit;
        let limits = &self.settings.limits;
        assert!(pit.len() <= limits.pit_entries);
        for slot in pit.slots() {
            let entry = &pit[slot];
            assert!(!entry.in_records.is_empty(), "an entry that nobody awaits");
            assert!(pit.variants(entry.interest.data_name()).contains(&slot));
            assert!(forwarder.next_wake() <= entry.expires(), "no timer");
        }
        let records = || pit.slots().flat_map(|slot| &pit[slot].in_records);
        let charged: usize = records().map(|record| record.charge as usize).sum();
        assert_eq!(forwarder.pit_bytes, charged);
        for (id, face) in forwarder.links.faces.sorted_with_sinks() {
            let own = || records().filter(|record| record.face == id);
            assert_eq!(face.pending, own().count());
            assert!(face.pending <= limits.pit_entries_per_face);
            let charged: usize = own().map(|record| record.charge as usize).sum();
            assert_eq!(face.pending_bytes, charged);
        }
    }

    fn check_store(&self) {
        let state = &self.forwarder.state;
        let store = &state.store;
        assert!(store.len() <= store.layout().capacity);
        let mut bytes = 0;
        for (slot, entry) in store.entries_from(0) {
            assert_eq!(store.find(entry.name()), Some(slot));
            bytes += entry.as_bytes().len();
        }
        assert_eq!(store.bytes(), bytes);
        assert!(state.popularity.len() <= self.settings.cache.counted_names());
        assert!(self.resolution.directory_size() <= self.settings.cache.resolver.entries);
    }

    fn is_open(&self, face: FaceId) -> bool {
        self.face(face).is_some()
    }

    fn check_faces(&self) {
        let state = &self.forwarder.state;
        let links = &self.forwarder.links;
        assert!(links.partial_packets() <= self.settings.limits.reassembly_buffers);
        assert!(state.application_faces.iter().all(|&id| self.is_open(id)));
        for (name, &face) in &state.adjacent {
            assert_eq!(self.neighbours.name(face), Some(name));
        }
        for (name, face) in self.neighbours.named() {
            assert!(self.face(face).is_some_and(|face| face.is_neighbour));
            assert!(state.adjacent.contains_key(name));
        }
    }

    /// Holds after a flush: the FIB follows the RIB, and the RIB follows the routing protocol.
    pub(crate) fn check_routes(&self) {
        assert!(!self.has_table_work());
        self.routing.check(|face| self.neighbours.name(face));
        let fib = &self.forwarder.state.fib;
        let mut routed_prefixes = 0;
        let mut all_routes = 0;
        let mut unconfigured = 0;
        for (prefix, routes) in self.rib.iter() {
            let hops = self.rib.next_hops(prefix);
            let installed = fib.get(prefix).map_or(&[][..], |hops| hops);
            assert_eq!(installed, &hops[..], "{prefix}");
            routed_prefixes += usize::from(!hops.is_empty());
            all_routes += routes.len();
            for route in routes {
                assert!(self.is_open(route.face), "{prefix}");
                assert!(route.expires > self.now(), "{prefix}");
                unconfigured += usize::from(!route.is_configured);
            }
        }
        assert_eq!(fib.len(), routed_prefixes);
        assert_eq!(self.rib.len(), all_routes);
        assert!(unconfigured <= self.settings.limits.routes);
    }

    /// Holds long after the last face has closed.
    pub(crate) fn check_deserted(&self) {
        let forwarder = &self.forwarder;
        let pit = &forwarder.pit;
        // Its own probes and handshakes go on.
        let mut records = pit.slots().flat_map(|slot| &pit[slot].in_records);
        assert!(records.all(|record| record.face == INTERNAL));
        assert_eq!(forwarder.links.partial_packets(), 0);
        assert!(forwarder.state.adjacent.is_empty());
        let mut routes = self.rib.iter().flat_map(|(_, routes)| routes);
        assert!(routes.all(|route| RESERVED.contains(&route.face)));
        // While routing is off, it keeps what it remembered of other nodes.
        if self.settings.routing.is_on() {
            assert_eq!(self.routing.len(), self.standing_announcements.len());
        }
    }
}
