//! NFD's management protocol under `/localhost/nfd`, and Larder's additions under `/localhost/larder`.
//!
//! Whoever can reach a local face may manage the node, as with NFD's default settings, so a
//! command's signature is not read. That lets both of python-ndn's forms pass.

mod datasets;
mod faces;
mod tables;

use std::collections::VecDeque;
use std::time::Duration;

use super::Node;
use crate::forwarder::counters::DropReason;
use crate::forwarder::face::INTERNAL;
use crate::forwarder::scope;
use crate::tables::FaceId;
use crate::time::{Throttle, Time};
use crate::wire::management::{CONTROL_PARAMETERS, Parameters, Response};
use crate::wire::{DataBuilder, Interest, Name, tlv};

/// With the longest name that a node takes by default, a segment still fits a packet.
const SEGMENT_SIZE: usize = 4400;
const DATASET_FRESHNESS: Duration = Duration::from_secs(1);
/// A dataset is kept until it has not been read for this long, or the newer ones take these many bytes.
const DATASET_LIFETIME: Duration = Duration::from_secs(10);
const MAX_DATASET_BYTES: usize = 64 << 20;
const MAX_DATASETS: usize = 256;

struct Dataset {
    /// With its version.
    name: Name,
    content: Vec<u8>,
    expires: Time,
}

pub struct Management {
    started_unix_ms: u64,
    last_version: u64,
    datasets: VecDeque<Dataset>,
    /// The newest face events, by sequence number.
    notifications: VecDeque<(u64, Vec<u8>)>,
    refusals: Throttle,
}

impl Management {
    pub fn new(started_unix_ms: u64) -> Self {
        let (datasets, notifications, refusals) = Default::default();
        Self {
            started_unix_ms,
            last_version: 0,
            datasets,
            notifications,
            refusals,
        }
    }
}

type Outcome = Result<Parameters, Response>;

fn required<T>(parameter: Option<T>, name: &str) -> Result<T, Response> {
    parameter.ok_or_else(|| Response::error(400, format!("Malformed command: {name} is missing")))
}

impl Node {
    fn unix_ms(&self) -> u64 {
        self.management.started_unix_ms + self.forwarder.now().elapsed().as_millis() as u64
    }

    pub(super) fn on_management(&mut self, from: FaceId, interest: &Interest) {
        let name = interest.name();
        let parts: Vec<_> = name
            .components()
            .map(|component| component.value())
            .collect();
        let word = |index: usize| {
            parts
                .get(index)
                .and_then(|part| std::str::from_utf8(part).ok())
                .unwrap_or("")
        };
        let (topic, argument) = (
            (word(1), word(2), word(3)),
            parts.get(4).copied().unwrap_or_default(),
        );
        let is_local = self.face(from).is_some_and(|face| face.is_local);
        if is_local && (self.serve_segment(interest) || self.serve_notification(topic, interest)) {
            return;
        }
        if is_local && let Some(content) = self.dataset(topic, argument) {
            return self.publish(interest, content);
        }
        let parameters = tlv::only(CONTROL_PARAMETERS, argument).and_then(Parameters::decode);
        let outcome = match parameters {
            _ if !is_local => self.remote_command(from, topic, parameters.ok()),
            Ok(parameters) => self.command(from, topic, parameters),
            Err(_) if parts.len() <= 4 => Err(Response::error(501, "Unsupported request")),
            Err(error) => Err(Response::error(400, format!("Malformed command: {error}"))),
        };
        self.follow_rib();
        self.reply(
            name,
            &outcome
                .map_or_else(|refusal| refusal, Response::ok)
                .encode(),
        );
    }

    fn command(
        &mut self,
        from: FaceId,
        topic: (&str, &str, &str),
        mut parameters: Parameters,
    ) -> Outcome {
        tracing::debug!(face = from, ?topic, ?parameters, "command");
        let named_face = parameters.face_id.filter(|&face| face != 0);
        let face = named_face.unwrap_or(from);
        match topic {
            ("nfd", "faces", "create") => self.create_face(&parameters),
            ("nfd", "faces", "update") => self.update_face(face, &parameters),
            ("nfd", "faces", "destroy") => self.destroy_face(required(named_face, "FaceId")?),
            ("nfd", "rib", "register") => self.register_route(face, parameters),
            ("nfd", "rib", "unregister") => self.unregister_route(face, parameters),
            ("nfd", "fib", "add-nexthop") => self.add_next_hop(face, parameters),
            ("nfd", "fib", "remove-nexthop") => self.remove_next_hop(face, parameters),
            ("nfd", "strategy-choice", "set") => self.choose_forwarding(parameters),
            ("nfd", "strategy-choice", "unset") => self.unset_forwarding(parameters),
            ("nfd", "cs", "config") => self.configure_store(&parameters),
            ("nfd", "cs", "erase") => self.erase_from_store(parameters),
            ("larder", "caching", "set") => {
                let strategy = parameters.strategy.take().and_then(|name| {
                    Some(String::from_utf8_lossy(name.last()?.value()).into_owned())
                });
                self.set_strategy(named_face, strategy.as_deref())
                    .map_err(|fault| Response::error(404, fault.to_string()))?;
                Ok(parameters)
            }
            _ => Err(Response::error(501, "Unsupported command")),
        }
    }

    /// An application on another host may register prefixes for its own face, if the settings allow its subnet.
    fn remote_command(
        &mut self,
        from: FaceId,
        topic: (&str, &str, &str),
        parameters: Option<Parameters>,
    ) -> Outcome {
        let face = self.face(from);
        let is_allowed = face
            .and_then(|face| face.address)
            .is_some_and(|address| self.settings.security.register_from.contains(address.ip()));
        let is_own = |parameters: &Parameters| {
            parameters
                .face_id
                .is_none_or(|face| face == 0 || face == from)
        };
        let is_public = |name: &Name| scope::Scope::of(name.borrowed()) == scope::Scope::Content;
        let reason = match parameters {
            _ if !is_allowed => "its address is not in security.register_from",
            _ if !matches!(topic, ("nfd", "rib", "register" | "unregister")) => {
                "another host may only register and unregister prefixes"
            }
            Some(parameters)
                if is_own(&parameters) && parameters.name.as_ref().is_some_and(is_public) =>
            {
                return self.command(from, topic, parameters);
            }
            _ => "another host may only register content prefixes, and only for its own face",
        };
        let uri = face.map(|face| face.uri.clone());
        self.count_drop(Some(from), DropReason::Forbidden);
        if self.management.refusals.allows(self.forwarder.now()) {
            tracing::warn!(from = uri, "refused a command: {reason}");
        }
        Err(Response::error(403, format!("Refused: {reason}")))
    }

    fn publish(&mut self, interest: &Interest, content: Vec<u8>) {
        let (now, version) = (
            self.forwarder.now(),
            self.unix_ms().max(self.management.last_version + 1),
        );
        self.management.last_version = version;
        let dataset = Dataset {
            name: interest.name().with_version(version),
            content,
            expires: now + DATASET_LIFETIME,
        };
        self.forwarder
            .receive(INTERNAL, &dataset.segment(0).unwrap_or_default());
        let datasets = &mut self.management.datasets;
        datasets.retain(|dataset| now < dataset.expires);
        while datasets.len() >= MAX_DATASETS
            || datasets
                .iter()
                .map(|dataset| dataset.content.len())
                .sum::<usize>()
                > MAX_DATASET_BYTES
        {
            datasets.pop_front();
        }
        if dataset.content.len() > SEGMENT_SIZE {
            datasets.push_back(dataset);
        }
    }

    /// Returns whether the Interest is for a segment of a dataset, kept or not.
    fn serve_segment(&mut self, interest: &Interest) -> bool {
        let (name, Some(number)) = interest.name().split_segment() else {
            return false;
        };
        let expires = self.forwarder.now() + DATASET_LIFETIME;
        if let Some(dataset) = self
            .management
            .datasets
            .iter_mut()
            .find(|dataset| dataset.name == name)
            && let Some(segment) = dataset.segment(number)
        {
            dataset.expires = expires;
            self.forwarder.receive(INTERNAL, &segment);
        }
        true
    }
}

impl Dataset {
    fn segment(&self, number: u64) -> Option<Vec<u8>> {
        let last = self.content.len().saturating_sub(1) / SEGMENT_SIZE;
        let content = (number <= last as u64).then(|| {
            self.content
                .chunks(SEGMENT_SIZE)
                .nth(number as usize)
                .unwrap_or_default()
        })?;
        Some(
            DataBuilder::new(self.name.with_segment(number))
                .freshness(DATASET_FRESHNESS)
                .final_segment(last as u64)
                .encode(content),
        )
    }
}
