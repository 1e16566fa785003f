//! Reading a management name, and passing a command to its module.

use super::managed::{Managed, Outcome, required};
use super::{faces, tables};
use crate::tables::FaceId;
use crate::wire::announcement::Announcement;
use crate::wire::management::{
    ANNOUNCED_COST, CONTROL_PARAMETERS, ORIGIN_ANNOUNCED, Parameters, Response,
};
use crate::wire::{DecodeError, Interest, tlv};

const ANNOUNCE: [&str; 3] = ["nfd", "rib", "announce"];

/// The parts of a name such as `/localhost/nfd/rib/register/<parameters>`.
#[derive(Debug, Clone, Copy)]
pub struct Topic<'a> {
    /// The forwarder, the module and the verb. A missing one is empty.
    pub(super) words: [&'a str; 3],
    /// The component after the verb.
    pub(super) argument: Option<&'a [u8]>,
    /// The Interest's ApplicationParameters, which only `rib/announce` uses.
    payload: &'a [u8],
    /// When the Interest came, by which an announcement's validity is judged.
    unix_ms: u64,
}

impl<'a> Topic<'a> {
    pub(super) fn of(interest: &'a Interest, unix_ms: u64) -> Self {
        let components = tlv::children(interest.name().into_bytes());
        let mut values = components.skip(1).map(|component| component.value);
        let words = std::array::from_fn(|_| {
            let value = values.next().unwrap_or_default();
            std::str::from_utf8(value).unwrap_or_default()
        });
        Self {
            words,
            argument: values.next(),
            payload: interest.parameters().unwrap_or_default(),
            unix_ms,
        }
    }

    pub(super) fn parameters(&self) -> Result<Parameters, DecodeError> {
        if self.words == ANNOUNCE {
            return Announcement::decode(self.payload)
                .map(|announcement| self.route_of(announcement));
        }
        tlv::only(CONTROL_PARAMETERS, self.argument.unwrap_or_default())
            .and_then(Parameters::decode)
    }

    /// The registration that an announcement amounts to.
    fn route_of(&self, announcement: Announcement) -> Parameters {
        Parameters {
            expiration_ms: Some(announcement.lifetime(self.unix_ms).as_millis() as u64),
            name: Some(announcement.prefix),
            origin: Some(ORIGIN_ANNOUNCED),
            cost: Some(ANNOUNCED_COST),
            ..Parameters::default()
        }
    }

    pub fn creates_face(&self) -> bool {
        self.words == ["nfd", "faces", "create"]
    }

    /// Runs the topic as a command that came on the face `from`.
    pub fn run(self, node: &mut impl Managed, from: FaceId) -> Response {
        match self.parameters() {
            Ok(parameters) => Command::new(from, self, parameters).run(node),
            Err(_) if self.argument.is_none() => Response::error(501, "Unsupported request"),
            Err(error) => Response::error(400, format!("Malformed command: {error}")),
        }
    }
}

#[derive(Debug)]
pub struct Command<'a> {
    from: FaceId,
    words: [&'a str; 3],
    payload: &'a [u8],
    parameters: Parameters,
}

impl<'a> Command<'a> {
    pub(super) fn new(from: FaceId, topic: Topic<'a>, parameters: Parameters) -> Self {
        Self {
            from,
            words: topic.words,
            payload: topic.payload,
            parameters,
        }
    }

    pub fn run(self, node: &mut impl Managed) -> Response {
        tracing::debug!(face = self.from, topic = ?self.words, ?self.parameters, "command");
        self.dispatch(node)
            .map_or_else(|refusal| refusal, Response::ok)
    }

    fn dispatch(self, node: &mut impl Managed) -> Outcome {
        let wanted = self.parameters;
        // In NFD's protocol, face 0 is the one that the command came on.
        let named_face = wanted.face_id.filter(|&face| face != 0);
        let face = named_face.unwrap_or(self.from);
        match self.words {
            ["nfd", "faces", "create"] => faces::create(node, &wanted),
            ["nfd", "faces", "update"] => faces::update(node, face, &wanted),
            ["nfd", "faces", "destroy"] => faces::destroy(node, required(named_face, "FaceId")?),
            ["nfd", "rib", "register"] => tables::register_route(node, face, wanted),
            ANNOUNCE => tables::announce_route(node, face, wanted, self.payload),
            ["nfd", "rib", "unregister"] => tables::unregister_route(node, face, wanted),
            ["nfd", "fib", "add-nexthop"] => tables::add_next_hop(node, face, wanted),
            ["nfd", "fib", "remove-nexthop"] => tables::remove_next_hop(node, face, wanted),
            ["nfd", "strategy-choice", "set"] => tables::set_forwarding(node, wanted),
            ["nfd", "strategy-choice", "unset"] => tables::unset_forwarding(node, wanted),
            ["nfd", "cs", "config"] => tables::configure_store(node, &wanted),
            ["nfd", "cs", "erase"] => tables::erase_from_store(node, wanted),
            ["larder", "caching", "set"] => tables::set_caching(node, named_face, wanted),
            _ => Err(Response::error(501, "Unsupported command")),
        }
    }
}
