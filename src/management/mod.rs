//! The part of the control plane that speaks NFD's management protocol under `/localhost/nfd`,
//! and Larder's additions to it under `/localhost/larder`.
//!
//! [`Management::read`] says what an Interest asks for. A [`Command`] is then run on a [`Managed`]
//! node, and a dataset is written from one and handed back to be published.
//!
//! Whoever can reach a local face may manage the node, as with NFD's default settings, so a
//! command's signature is not read. That lets both of python-ndn's forms pass.

pub mod capture;
mod command;
mod creations;
mod datasets;
pub mod disk;
mod face_properties;
mod faces;
pub mod listings;
mod managed;
mod notifications;
mod publisher;
mod readvertise;
pub mod status;
mod tables;
pub mod totals;

pub use command::{Command, Topic};
pub use creations::{Creations, Reply};
pub use managed::Managed;
pub use notifications::FaceChange;
use notifications::Notifications;
pub use publisher::FRESHNESS;
use publisher::Publisher;
pub use readvertise::{Readvertise, nlsr_prefix};

use crate::forwarder::face::Face;
use crate::forwarder::scope::Scope;
use crate::settings::node::Security;
use crate::tables::FaceId;
use crate::time::{Throttle, Time};
use crate::wire::management::Response;
use crate::wire::{Interest, Name, NameRef};

/// What a management Interest asks of the node.
pub enum Request<'a> {
    /// To send this Data, which management has kept.
    Kept(Vec<u8>),
    /// Nothing: it is for a segment that is gone, or for an event that is yet to come.
    Nothing,
    /// A dataset or a command, from an application on this host.
    Local(Topic<'a>),
    /// A command that another host is allowed to give.
    Remote(Box<Command<'a>>),
    /// A command that another host is not allowed to give, with the reply to it.
    Refused(Box<Response>),
}

/// The face that a management Interest came from.
#[derive(Clone, Copy)]
pub struct Requester<'a> {
    pub id: FaceId,
    /// `None` if the face has closed since.
    pub face: Option<&'a Face>,
}

pub struct Management {
    started_unix_ms: u64,
    publisher: Publisher,
    notifications: Notifications,
    /// Limits the log lines about refused commands.
    refusals: Throttle,
}

impl Management {
    pub fn new(started_unix_ms: u64) -> Self {
        Self {
            started_unix_ms,
            publisher: Publisher::default(),
            notifications: Notifications::default(),
            refusals: Throttle::default(),
        }
    }

    pub fn unix_ms(&self, now: Time) -> u64 {
        self.started_unix_ms + now.elapsed().as_millis() as u64
    }

    pub fn read<'a>(
        &mut self,
        now: Time,
        from: Requester<'_>,
        interest: &'a Interest,
        security: &Security,
    ) -> Request<'a> {
        let name = interest.name();
        let topic = Topic::of(interest, self.unix_ms(now));
        if !from.face.is_some_and(|face| face.is_local) {
            return self.read_remote(now, from, topic, security);
        }
        let kept = if let (dataset, Some(segment)) = name.split_segment() {
            self.publisher.segment(now, dataset, segment)
        } else if topic.words == ["nfd", "faces", "events"] {
            self.notifications.find(now, name)
        } else {
            return Request::Local(topic);
        };
        kept.map_or(Request::Nothing, Request::Kept)
    }

    fn read_remote<'a>(
        &mut self,
        now: Time,
        from: Requester<'_>,
        topic: Topic<'a>,
        security: &Security,
    ) -> Request<'a> {
        match authorise(from, topic, security) {
            Ok(command) => Request::Remote(Box::new(command)),
            Err(reason) => {
                if self.refusals.allows(now) {
                    let uri = from.face.map(|face| face.uri.as_str());
                    tracing::warn!(from = uri, "refused a command: {reason}");
                }
                let response = Response::error(403, format!("Refused: {reason}"));
                Request::Refused(Box::new(response))
            }
        }
    }

    /// The content of a dataset, if the topic is one.
    pub fn dataset(&self, node: &impl Managed, topic: Topic<'_>) -> Option<Vec<u8>> {
        datasets::write(node, topic, self.started_unix_ms)
    }

    /// Keeps a dataset for its later segments, and returns its first.
    pub fn publish(&mut self, now: Time, name: NameRef<'_>, content: Vec<u8>) -> Vec<u8> {
        let unix_ms = self.unix_ms(now);
        self.publisher.publish(now, unix_ms, name, content)
    }

    /// Adds to the stream of face events, and returns the Data for any who wait for it.
    pub fn notify(&mut self, now: Time, change: FaceChange, id: FaceId, face: &Face) -> Vec<u8> {
        self.notifications.add(now, change, id, face)
    }
}

/// An application on another host may register prefixes for its own face, if the settings allow
/// its subnet. The error says which rule a command breaks.
fn authorise<'a>(
    from: Requester<'_>,
    topic: Topic<'a>,
    security: &Security,
) -> Result<Command<'a>, &'static str> {
    let address = from.face.and_then(|face| face.address);
    if !address.is_some_and(|address| security.register_from.contains(address.ip())) {
        return Err("its address is not in security.register_from");
    }
    if !matches!(
        topic.words,
        ["nfd", "rib", "register" | "unregister" | "announce"]
    ) {
        return Err("another host may only register and unregister prefixes");
    }
    let is_own_face = |face| face == 0 || face == from.id;
    let is_content = |name: &Name| Scope::of(name.borrowed()) == Scope::Content;
    topic
        .parameters()
        .ok()
        .filter(|parameters| parameters.face_id.is_none_or(is_own_face))
        .filter(|parameters| parameters.name.as_ref().is_some_and(is_content))
        .map(|parameters| Command::new(from.id, topic, parameters))
        .ok_or("another host may only register content prefixes, and only for its own face")
}

#[cfg(test)]
mod tests;
