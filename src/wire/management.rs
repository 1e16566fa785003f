//! The commands and replies of NFD's management protocol.

use super::tlv::{self, PutTlv};
use super::{DecodeError, Name, NameRef, types};

pub const CONTROL_RESPONSE: u32 = 101;
pub const STATUS_CODE: u32 = 102;
pub const STATUS_TEXT: u32 = 103;
pub const CONTROL_PARAMETERS: u32 = 104;
pub const FACE_ID: u32 = 105;
pub const COST: u32 = 106;
pub const STRATEGY: u32 = 107;
pub const FLAGS: u32 = 108;
pub const EXPIRATION_PERIOD: u32 = 109;
pub const ORIGIN: u32 = 111;
pub const MASK: u32 = 112;
pub const URI: u32 = 114;
pub const LOCAL_URI: u32 = 129;
pub const CAPACITY: u32 = 131;
pub const COUNT: u32 = 132;
pub const FACE_PERSISTENCY: u32 = 133;
pub const MARKING_INTERVAL: u32 = 135;
pub const CONGESTION_THRESHOLD: u32 = 136;
pub const MTU: u32 = 137;

// Who has added a route.
pub const ORIGIN_APP: u64 = 0;
/// A route that a client on another host has registered.
pub const ORIGIN_CLIENT: u64 = 65;
pub const ORIGIN_ROUTING: u64 = 128;
/// A route that was made from a prefix announcement, and the cost that NFD gives it.
pub const ORIGIN_ANNOUNCED: u64 = 129;
pub const ANNOUNCED_COST: u64 = 2048;
pub const ORIGIN_STATIC: u64 = 255;
/// A route's flag: it also serves the longer prefixes that have routes of their own.
pub const CHILD_INHERIT: u64 = 1;
/// A route's flag: no route of a shorter prefix serves its prefix.
pub const CAPTURE: u64 = 2;

/// ControlParameters: the arguments of a command, and the body of its reply.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Parameters {
    pub name: Option<Name>,
    pub face_id: Option<u64>,
    pub uri: Option<String>,
    pub local_uri: Option<String>,
    /// Who has added a route, such as [`ORIGIN_APP`].
    pub origin: Option<u64>,
    pub cost: Option<u64>,
    /// The packets that the store may hold.
    pub capacity: Option<u64>,
    /// The packets that `cs/erase` may remove, or has removed.
    pub count: Option<u64>,
    pub flags: Option<u64>,
    /// Which bits of `flags` are to be changed.
    pub mask: Option<u64>,
    pub strategy: Option<Name>,
    pub expiration_ms: Option<u64>,
    pub persistency: Option<u64>,
    pub marking_interval_ns: Option<u64>,
    /// The queued bytes above which a face marks packets.
    pub congestion_threshold: Option<u64>,
    pub mtu: Option<u64>,
}

impl Parameters {
    /// Reads the value of a ControlParameters element.
    pub fn decode(value: &[u8]) -> Result<Self, DecodeError> {
        let mut parameters = Self::default();
        for element in tlv::elements(value) {
            let element = element?;
            let text = || {
                String::from_utf8(element.value.to_vec())
                    .map_err(|_| DecodeError::Invalid(element.kind))
            };
            match element.kind {
                types::NAME => parameters.name = Some(Name::decode(element.value)?.to_name()),
                FACE_ID => parameters.face_id = Some(element.number()?),
                URI => parameters.uri = Some(text()?),
                LOCAL_URI => parameters.local_uri = Some(text()?),
                ORIGIN => parameters.origin = Some(element.number()?),
                COST => parameters.cost = Some(element.number()?),
                CAPACITY => parameters.capacity = Some(element.number()?),
                COUNT => parameters.count = Some(element.number()?),
                FLAGS => parameters.flags = Some(element.number()?),
                MASK => parameters.mask = Some(element.number()?),
                STRATEGY => {
                    parameters.strategy = Some(
                        NameRef::find(element.value)
                            .ok_or(DecodeError::Missing(types::NAME))?
                            .to_name(),
                    );
                }
                EXPIRATION_PERIOD => parameters.expiration_ms = Some(element.number()?),
                FACE_PERSISTENCY => parameters.persistency = Some(element.number()?),
                MARKING_INTERVAL => parameters.marking_interval_ns = Some(element.number()?),
                CONGESTION_THRESHOLD => parameters.congestion_threshold = Some(element.number()?),
                MTU => parameters.mtu = Some(element.number()?),
                _ => {}
            }
        }
        Ok(parameters)
    }

    /// The whole ControlParameters element.
    pub fn encode(&self) -> Vec<u8> {
        tlv::encode(CONTROL_PARAMETERS, |out| {
            if let Some(name) = &self.name {
                name.encode(out);
            }
            out.put_optional(FACE_ID, self.face_id);
            for (kind, uri) in [(URI, &self.uri), (LOCAL_URI, &self.local_uri)] {
                if let Some(uri) = uri {
                    out.put_element(kind, uri.as_bytes());
                }
            }
            out.put_optional(ORIGIN, self.origin);
            out.put_optional(COST, self.cost);
            out.put_optional(CAPACITY, self.capacity);
            out.put_optional(COUNT, self.count);
            out.put_optional(FLAGS, self.flags);
            out.put_optional(MASK, self.mask);
            if let Some(strategy) = &self.strategy {
                tlv::nest(out, STRATEGY, |out| strategy.encode(out));
            }
            out.put_optional(EXPIRATION_PERIOD, self.expiration_ms);
            out.put_optional(FACE_PERSISTENCY, self.persistency);
            out.put_optional(MARKING_INTERVAL, self.marking_interval_ns);
            out.put_optional(CONGESTION_THRESHOLD, self.congestion_threshold);
            out.put_optional(MTU, self.mtu);
        })
    }

    /// The value that Flags and Mask give to a bit, if they give one.
    pub fn flag(&self, bit: u64) -> Option<bool> {
        (self.mask? & bit != 0).then_some(self.flags? & bit != 0)
    }
}

/// A ControlResponse.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Response {
    pub status: u64,
    pub text: String,
    /// Always sent, even if empty: python-ndn cannot read a reply without one.
    pub body: Box<Parameters>,
}

impl Response {
    pub fn ok(body: Parameters) -> Self {
        Self::error(200, "OK").with(body)
    }

    pub fn error(status: u64, text: impl Into<String>) -> Self {
        Self {
            status,
            text: text.into(),
            body: Box::default(),
        }
    }

    pub fn with(self, body: Parameters) -> Self {
        Self {
            body: body.into(),
            ..self
        }
    }

    pub fn decode(content: &[u8]) -> Result<Self, DecodeError> {
        let value = tlv::only(CONTROL_RESPONSE, content)?;
        Ok(Self {
            status: tlv::find_number(value, STATUS_CODE)
                .ok_or(DecodeError::Missing(STATUS_CODE))?,
            text: String::from_utf8_lossy(tlv::find(value, STATUS_TEXT).unwrap_or_default())
                .into_owned(),
            body: Parameters::decode(tlv::find(value, CONTROL_PARAMETERS).unwrap_or_default())?
                .into(),
        })
    }

    pub fn encode(&self) -> Vec<u8> {
        tlv::encode(CONTROL_RESPONSE, |out| {
            out.put_number(STATUS_CODE, self.status);
            out.put_element(STATUS_TEXT, self.text.as_bytes());
            out.extend(self.body.encode());
        })
    }
}
