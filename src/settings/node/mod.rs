//! A node's file, with a module for each of its tables. docs/settings.md explains each key.

mod cache;
mod disk;
mod face;
mod forwarding;
mod limits;
mod listen;
mod log;
mod names;
mod routing;
mod security;

use serde::Serialize;

pub use self::cache::*;
pub use self::face::*;
pub use self::forwarding::*;
pub use self::limits::*;
pub use self::listen::*;
pub use self::log::*;
pub use self::names::*;
pub use self::routing::*;
pub use self::security::*;
pub(crate) use super::table::settings;
use super::{Fault, check_format};
use crate::wire::Name;

/// A cluster's name travels in every hello and in Cache-Control headers.
const MAX_CLUSTER_BYTES: usize = 64;

settings! {
    #[derive(Serialize)]
    #[serde(deny_unknown_fields)]
    NodeSettings {
        /// The version of the file.
        format: Option<u32> = None,
        node: Identity = Identity::default(),
        /// If the file has no such table, the node opens the usual sockets on loopback.
        listen: Option<Listen> = None,
        cache: Cache = Cache::default(),
        forwarding: Forwarding = Forwarding::default(),
        routing: Routing = Routing::default(),
        security: Security = Security::default(),
        limits: Limits = Limits::default(),
        log: Log = Log::default(),
        #[serde(rename = "face")]
        faces: Vec<FaceSettings> = Vec::new(),
    }
}

impl NodeSettings {
    /// Checks all but the strategies' own tables.
    pub fn check(&self) -> Result<(), Fault> {
        check_format(self.format)?;
        Fault::within("node", self.node.check())?;
        Fault::within("cache", self.cache.check())?;
        Fault::within("limits", self.limits.check())?;
        Fault::within("forwarding", self.forwarding.check())?;
        Fault::within("routing", self.routing.check())?;
        self.check_faces()?;
        self.check_discovery()
    }

    fn check_faces(&self) -> Result<(), Fault> {
        let mut remotes = hashbrown::HashSet::new();
        for (index, face) in self.faces.iter().enumerate() {
            let key = format!("face[{index}]");
            if let Some(remote) = &face.remote
                && !remotes.insert(remote)
            {
                let cause = format!("there is a face to {remote} already");
                return Err(Fault::at("remote", cause).under(&key));
            }
            Fault::within(&key, face.check())?;
        }
        if self.faces.len() > self.limits.faces {
            let cause = "the file has more faces than this allows";
            return Err(Fault::at("limits.faces", cause));
        }
        let routes: usize = self.faces.iter().map(|face| face.routes.len()).sum();
        if routes > self.limits.routes {
            let cause = "the file has more routes than this allows";
            return Err(Fault::at("limits.routes", cause));
        }
        Ok(())
    }

    fn check_discovery(&self) -> Result<(), Fault> {
        if !self.routing.discovery {
            return Ok(());
        }
        if self.security.key_file.is_none() {
            let cause = "discovery needs a key: run `larder keygen -o larder.key`, \
                         and name that file in security.key_file";
            return Err(Fault::at("routing.discovery", cause));
        }
        if !self.listen.as_ref().is_some_and(Listen::reaches_lan) {
            let cause = "discovery needs listen.udp on the LAN, such as \"0.0.0.0:6363\"";
            return Err(Fault::at("routing.discovery", cause));
        }
        Ok(())
    }
}

settings! {
    /// `[node]`: what the node is called.
    #[derive(Serialize)]
    #[serde(deny_unknown_fields)]
    Identity {
        /// What other nodes steer to. If unset, the driver makes one from the host's name.
        name: Option<Name> = None,
        /// With routing, the nodes that name the same cluster are its members.
        cluster: Option<String> = None,
        /// Whether the node adds its record to a traced request.
        trace: bool = false,
    }
}

impl Identity {
    fn check(&self) -> Result<(), Fault> {
        if let Some(name) = &self.name {
            check_node_name("name", name)?;
        }
        if let Some(cluster) = &self.cluster
            && !(1..=MAX_CLUSTER_BYTES).contains(&cluster.len())
        {
            let cause = format!("a cluster's name has 1 to {MAX_CLUSTER_BYTES} bytes");
            return Err(Fault::at("cluster", cause));
        }
        Ok(())
    }
}
