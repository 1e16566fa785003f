//! What management may see of a node and do to it.

use super::status::Status;
use crate::caching::Fault;
use crate::forwarder::Forwarder;
use crate::forwarder::face::Face;
use crate::settings::Remote;
use crate::tables::FaceId;
use crate::tables::route::Route;
use crate::time::Time;
use crate::wire::Name;
use crate::wire::management::{Parameters, Response};

/// A node as management sees it. What concerns the forwarder alone is done on it directly; the
/// other methods are for changes that other parts of the node must hear of.
pub trait Managed {
    fn forwarder(&self) -> &Forwarder;
    fn forwarder_mut(&mut self) -> &mut Forwarder;
    fn report(&self) -> Status;

    /// The addresses that the node listens on, as NFD writes them.
    fn channels(&self) -> &[String];
    fn has_ethernet(&self) -> bool;
    /// The listening address that a new face to this remote would show as its own.
    fn channel_for(&self, remote: &Remote) -> String;
    /// Returns `None` if the node has all the faces that it may have.
    fn add_face(&mut self, face: Face) -> Option<FaceId>;
    fn remove_face(&mut self, id: FaceId);
    /// A face has become on demand, or has ceased to be.
    fn on_persistency_change(&mut self, id: FaceId, is_on_demand: bool);
    /// When a face is closed if it stays silent.
    fn face_expiry(&self, face: &Face) -> Option<Time>;

    /// Every prefix with its routes, in canonical order.
    fn rib(&self) -> impl Iterator<Item = (&Name, &[Route])>;
    /// Returns false if the RIB is full.
    fn add_route(&mut self, prefix: &Name, route: Route) -> bool;
    fn remove_route(&mut self, prefix: &Name, face: FaceId, origin: u64);

    /// Changes the caching strategy of a face, or without a face the default one.
    fn set_strategy(&mut self, face: Option<FaceId>, strategy: Option<&str>) -> Result<(), Fault>;
    fn set_capacity(&mut self, packets: usize);
}

/// The body of a command's reply, or else the whole reply that refuses it.
pub type Outcome = Result<Parameters, Response>;

pub fn required<T>(parameter: Option<T>, name: &str) -> Result<T, Response> {
    parameter.ok_or_else(|| Response::error(400, format!("Malformed command: {name} is missing")))
}
