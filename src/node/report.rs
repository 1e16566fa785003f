//! Gathering a node's status from its parts.

use std::collections::BTreeMap;

use super::Node;
use crate::forwarder::face::Face;
use crate::management::listings;
use crate::management::status::{FaceStatus, MemberStatus, ResolverStatus, RouteStatus, Status};
use crate::management::totals;
use crate::tables::FaceId;
use crate::wire::Name;

/// The popular names in a status; a dataset of their own has more.
const POPULAR_NAMES: usize = 20;

impl Node {
    #[cfg(test)]
    pub fn cache_counters(&self) -> crate::forwarder::counters::CacheCounters {
        listings::cache_counters(&self.forwarder)
    }

    pub fn routes(&self, most: usize) -> Vec<RouteStatus> {
        listings::routes(self, most)
    }

    pub fn status(&self) -> Status {
        let members = self.members().into_iter().map(|name| MemberStatus {
            is_reachable: self.forwarder.state.can_reach(&name),
            name,
        });
        Status {
            members: members.collect(),
            ..self.status_without_members()
        }
    }

    /// In a simulation, each member that is asked about costs a search of the whole network.
    pub(crate) fn status_without_members(&self) -> Status {
        let forwarder = &self.forwarder;
        let faces = forwarder.links.faces.sorted().into_iter();
        let choices = forwarder.choices.sorted().into_iter();
        Status {
            name: self.name().clone(),
            version: env!("CARGO_PKG_VERSION").into(),
            uptime_s: self.now().elapsed().as_secs_f64(),
            cache: listings::cache(forwarder),
            traffic: forwarder.links.faces.total_traffic(),
            satisfied: forwarder.counters.satisfied,
            unsatisfied: forwarder.counters.unsatisfied,
            aggregated: forwarder.counters.aggregated,
            drops: forwarder.links.drops.clone(),
            control_bytes: forwarder.links.control_bytes,
            tables: self.table_sizes(),
            strategies: listings::strategies(forwarder),
            faces: faces.map(|(id, face)| self.face_status(id, face)).collect(),
            forwarding: choices
                .map(|chosen| (chosen.prefix.clone(), chosen.name.kind.word().into()))
                .collect(),
            popular: listings::popular(forwarder, POPULAR_NAMES),
            cluster: self.settings.node.cluster.clone(),
            members: Vec::new(),
            nodes: self
                .routing
                .nodes()
                .map(|(name, distance)| (name.clone(), distance))
                .collect(),
            filters: listings::filters(forwarder),
            resolver: self.resolver_status(),
        }
    }

    fn resolver_status(&self) -> Option<ResolverStatus> {
        let forwarder = &self.forwarder;
        let is_in_use = forwarder.caching.needs.resolver || self.resolution.served().is_some();
        is_in_use.then(|| ResolverStatus {
            name: self.resolution.resolver().clone(),
            is_answering: forwarder.resolving.is_answering(),
            wait_s: forwarder.counters.resolution_wait.as_secs_f64(),
        })
    }

    fn table_sizes(&self) -> BTreeMap<String, usize> {
        let forwarder = &self.forwarder;
        let state = &forwarder.state;
        let sizes = [
            ("cs", state.stored_packets()),
            ("pit", forwarder.pit.len()),
            ("fib", state.fib.len()),
            ("rib", self.rib.len()),
            ("faces", forwarder.links.faces.len()),
            ("dead_nonces", forwarder.dead_nonces.len()),
            ("popularity", state.popularity.len()),
            ("popularity_peak", state.popularity.peak()),
            ("neighbour_filters", state.filters.iter().count()),
            ("reassembly", forwarder.links.partial_packets()),
            ("resolver_answers", forwarder.resolving.cached_answers()),
            ("directory", self.resolution.directory_size()),
            ("routing", self.routing.len()),
        ];
        sizes
            .into_iter()
            .map(|(table, size)| (table.into(), size))
            .collect()
    }

    fn face_status(&self, id: FaceId, face: &Face) -> FaceStatus {
        let caching = &self.forwarder.caching;
        let strategy = face.strategy.unwrap_or(caching.default);
        FaceStatus {
            id,
            remote: face.uri.clone(),
            address: face.address,
            local: face.local_uri.clone(),
            is_local: face.is_local,
            is_neighbour: self.neighbours.contains(id) && face.is_neighbour,
            neighbour: self.neighbours.name(id).cloned(),
            persistency: face.persistency,
            mtu: face.link.options.mtu,
            link: face.link.status(),
            strategy: caching.running[usize::from(strategy)].name.into(),
            pending: face.pending,
            traffic: face.traffic,
            cache: face.cache,
            loss: totals::loss(face),
            drops: face.drops.clone(),
        }
    }

    /// Those that a running strategy's settings list, or else those that routing has found.
    fn members(&self) -> Vec<Name> {
        let caching = &self.forwarder.caching;
        let listed = |strategy| {
            let members = self.settings.cache.table(strategy)?.get("members")?;
            members.clone().try_into::<Vec<Name>>().ok()
        };
        let found = self
            .forwarder
            .state
            .members
            .iter()
            .map(|member| member.name.clone());
        let mut lists = caching
            .running
            .iter()
            .filter_map(|running| listed(running.name));
        lists
            .find(|members| !members.is_empty())
            .unwrap_or_else(|| found.collect())
    }
}
