//! Joins management to the node: its Interests go in, and its commands reach the other parts.

use super::Node;
use crate::caching::Fault;
use crate::forwarder::Forwarder;
use crate::forwarder::counters::DropReason;
use crate::forwarder::face::{Face, INTERNAL};
use crate::management::capture::Capture;
use crate::management::disk::DiskRequest;
use crate::management::status::Status;
use crate::management::{FRESHNESS, FaceChange, Managed, Reply, Request, Requester};
use crate::settings::Remote;
use crate::tables::FaceId;
use crate::tables::route::{ORIGIN_FIB, Route};
use crate::time::Time;
use crate::wire::management::{Parameters, Response};
use crate::wire::{Data, DataBuilder, Interest, MAX_PACKET_SIZE, Name, NameRef};

impl Node {
    pub(super) fn on_management(&mut self, from: FaceId, interest: &Interest) {
        let now = self.now();
        let name = interest.name();
        let requester = Requester {
            id: from,
            face: self.forwarder.links.faces.get(from),
        };
        let response = match self
            .management
            .read(now, requester, interest, &self.settings.security)
        {
            Request::Nothing => return,
            Request::Kept(data) => return self.forwarder.receive(INTERNAL, &data),
            Request::Local(topic) if Capture::is_asked_by(topic) => {
                let content = self.capture.answer(from, name, topic);
                self.reply(name, &content);
                return;
            }
            Request::Local(topic) => {
                if let Some(wanted) = self.disk().and_then(|_| DiskRequest::of(topic)) {
                    return self.defer_to_disk(name, wanted);
                }
                if let Some(content) = self.management.dataset(self, topic) {
                    let first_segment = self.management.publish(now, name, content);
                    return self.forwarder.receive(INTERNAL, &first_segment);
                }
                let response = topic.run(self, from);
                if topic.creates_face() && self.defer_reply(name, &response) {
                    return;
                }
                response
            }
            Request::Remote(command) => command.run(self),
            Request::Refused(response) => {
                self.count_drop(Some(from), DropReason::Forbidden);
                *response
            }
        };
        // An application may rely on its route as soon as it has the reply.
        self.follow_rib();
        self.respond(name, &response);
    }

    /// The reply is fresh for a moment, or it would not match its command's MustBeFresh.
    fn respond(&mut self, command: NameRef<'_>, response: &Response) {
        let reply = DataBuilder::new(command.to_name()).freshness(FRESHNESS);
        let mut data = reply.encode(&response.encode());
        // A long prefix fits the reply only once, in its name. The outcome must still be told.
        if data.len() > MAX_PACKET_SIZE {
            data = reply.encode(&response.clone().with(Parameters::default()).encode());
        }
        self.forwarder.receive(INTERNAL, &data);
    }

    /// Has the reply about a new face wait for its socket. Returns false if there will be none.
    fn defer_reply(&mut self, command: NameRef<'_>, response: &Response) -> bool {
        let has_sockets = !self.channels.is_empty();
        let made = response
            .body
            .face_id
            .filter(|_| has_sockets && response.status == 200);
        let faces = &self.forwarder.links.faces;
        let Some((id, face)) = made.and_then(|id| Some((id, faces.get(id)?))) else {
            return false;
        };
        self.creations.add(self.now(), id, face, command.to_name());
        true
    }

    /// Replies to the command that made a face, if that still waits.
    pub(super) fn finish_creation(&mut self, id: FaceId) {
        let face = self.forwarder.links.faces.get(id);
        if let Some(Reply { command, response }) = self.creations.finish(id, face) {
            self.respond(command.borrowed(), &response);
        }
    }

    pub(super) fn finish_overdue_creations(&mut self) {
        while let Some(id) = self.creations.overdue(self.now()) {
            self.finish_creation(id);
        }
    }

    /// Tells the subscribers to face events.
    pub(super) fn notify(&mut self, change: FaceChange, id: FaceId) {
        let Some(face) = self.forwarder.links.faces.get(id) else {
            return;
        };
        let event = self.management.notify(self.now(), change, id, face);
        let pit = &self.forwarder.pit;
        if Data::decode(&event[..]).is_ok_and(|data| !pit.matching(&data).is_empty()) {
            self.forwarder.receive(INTERNAL, &event);
        }
    }
}

impl Managed for Node {
    fn forwarder(&self) -> &Forwarder {
        &self.forwarder
    }

    fn forwarder_mut(&mut self) -> &mut Forwarder {
        &mut self.forwarder
    }

    fn report(&self) -> Status {
        self.status()
    }

    fn channels(&self) -> &[String] {
        &self.channels
    }

    fn has_ethernet(&self) -> bool {
        let listen = self.settings.listen.as_ref();
        listen.is_some_and(|listen| listen.ethernet)
    }

    fn channel_for(&self, remote: &Remote) -> String {
        self.local_uri_for(remote)
    }

    fn add_face(&mut self, face: Face) -> Option<FaceId> {
        self.open_face(self.now(), face)
    }

    fn remove_face(&mut self, id: FaceId) {
        self.close_face(id);
    }

    fn on_persistency_change(&mut self, id: FaceId, is_on_demand: bool) {
        self.set_neighbour(id, !is_on_demand);
        self.watch_for_idle_faces();
    }

    fn face_expiry(&self, face: &Face) -> Option<Time> {
        self.idle_deadline(face)
    }

    fn rib(&self) -> impl Iterator<Item = (&Name, &[Route])> {
        self.rib.iter()
    }

    fn add_route(&mut self, prefix: &Name, route: Route) -> bool {
        let had_room = self.rib.add(prefix, route);
        if !had_room {
            self.count_drop(Some(route.face), DropReason::RoutesFull);
        }
        // It does not wait behind a long change to other routes.
        self.update_fib(prefix);
        had_room
    }

    fn remove_route(&mut self, prefix: &Name, face: FaceId, origin: u64) {
        if origin == ORIGIN_FIB {
            self.rib.remove_next_hop(prefix, face);
        } else {
            self.rib
                .remove_where(prefix, |route| route.face == face && route.origin == origin);
        }
        self.update_fib(prefix);
    }

    fn set_strategy(&mut self, face: Option<FaceId>, strategy: Option<&str>) -> Result<(), Fault> {
        let position = strategy
            .map(|name| self.forwarder.caching.start(name))
            .transpose()?;
        if let Some(id) = face {
            let missing = || Fault::at("face", format!("there is no face {id}"));
            self.face_mut(id).ok_or_else(missing)?.strategy = position;
        } else {
            let missing = || Fault::at("strategy", "the node needs a default one");
            self.forwarder.caching.default = position.ok_or_else(missing)?;
        }
        self.adapt_caching();
        Ok(())
    }

    fn set_capacity(&mut self, packets: usize) {
        self.forwarder.caching.settings.cache.capacity = packets;
        self.adapt_caching();
    }
}
