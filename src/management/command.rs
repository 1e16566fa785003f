//! Reading a management name, and passing a command to its module.

use super::managed::{Managed, Outcome, required};
use super::{faces, tables};
use crate::tables::FaceId;
use crate::wire::management::{CONTROL_PARAMETERS, Parameters, Response};
use crate::wire::{DecodeError, NameRef, tlv};

/// The parts of a name such as `/localhost/nfd/rib/register/<parameters>`.
#[derive(Debug, Clone, Copy)]
pub struct Topic<'a> {
    /// The forwarder, the module and the verb. A missing one is empty.
    pub(super) words: [&'a str; 3],
    /// The component after the verb.
    pub(super) argument: Option<&'a [u8]>,
}

impl<'a> Topic<'a> {
    pub(super) fn of(name: NameRef<'a>) -> Self {
        let components = tlv::children(name.into_bytes());
        let mut values = components.skip(1).map(|component| component.value);
        let words = std::array::from_fn(|_| {
            let value = values.next().unwrap_or_default();
            std::str::from_utf8(value).unwrap_or_default()
        });
        Self {
            words,
            argument: values.next(),
        }
    }

    pub(super) fn parameters(&self) -> Result<Parameters, DecodeError> {
        tlv::only(CONTROL_PARAMETERS, self.argument.unwrap_or_default())
            .and_then(Parameters::decode)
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
    parameters: Parameters,
}

impl<'a> Command<'a> {
    pub(super) fn new(from: FaceId, topic: Topic<'a>, parameters: Parameters) -> Self {
        Self {
            from,
            words: topic.words,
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
