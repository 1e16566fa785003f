//! Requests to a node that need not be adjacent: `<node>/32=larder/<verb>/seq=<number>`.

use std::time::Duration;

use crate::forwarder::scope::control_prefix;
use crate::wire::lp::Headers;
use crate::wire::{Component, InterestBuilder, Leg, Name, NameRef, types};

/// The component under which a node answers probes, and `larder ping` too.
pub const PING: &[u8] = b"ping";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Verb {
    Ping,
    Resolve,
    Register,
}

impl Verb {
    fn word(self) -> &'static [u8] {
        match self {
            Self::Ping => PING,
            Self::Resolve => b"resolve",
            Self::Register => b"register",
        }
    }

    /// The verb in the name of a call or of its reply, and the call's number.
    pub fn of(name: NameRef<'_>) -> Option<(Self, u64)> {
        let is_keyword = |component: &Component<'_>| {
            component.kind() == types::KEYWORD && component.value() == b"larder"
        };
        let mut rest = name
            .components()
            .skip_while(|component| !is_keyword(component))
            .skip(1);
        let word = rest.next()?;
        let verb = [Self::Ping, Self::Resolve, Self::Register]
            .into_iter()
            .find(|verb| verb.word() == word.value())?;
        let number = rest.next()?.number_if(types::SEQUENCE_NUMBER)?;
        Some((verb, number))
    }
}

#[derive(Debug)]
pub struct Call {
    /// A node, or a service.
    pub to: Name,
    pub verb: Verb,
    /// Tells the reply to this call from the replies to others.
    pub number: u64,
    pub parameters: Option<Vec<u8>>,
    pub lifetime: Duration,
    pub leg: Leg,
}

impl Call {
    /// The frame to hand to the forwarder on the internal face.
    pub fn encode(self, nonce: u32) -> Vec<u8> {
        let name = control_prefix(&self.to)
            .child(self.verb.word())
            .with_number(types::SEQUENCE_NUMBER, self.number);
        let mut interest = InterestBuilder::new(name).lifetime(self.lifetime);
        if let Some(parameters) = self.parameters {
            interest = interest.parameters(parameters);
        }
        let headers = Headers {
            leg: self.leg,
            ..Headers::default()
        };
        headers.wrap(&interest.encode(nonce))
    }
}
