//! Names as NDN URIs.

use std::fmt::{self, Write};
use std::str::FromStr;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::tlv::PutTlv;
use super::{Component, MAX_PACKET_SIZE, Name, types};

const NUMBER_LABELS: [(&str, u32); 5] = [
    ("seg", types::SEGMENT),
    ("off", types::BYTE_OFFSET),
    ("v", types::VERSION),
    ("t", types::TIMESTAMP),
    ("seq", types::SEQUENCE_NUMBER),
];
const DIGEST_LABELS: [(&str, u32); 2] = [
    ("sha256digest", types::IMPLICIT_DIGEST),
    ("params-sha256", types::PARAMETERS_DIGEST),
];

/// Why a text is not an NDN name.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{text:?} is not an NDN name: {cause}")]
pub struct UriError {
    text: String,
    cause: &'static str,
}

impl FromStr for Name {
    type Err = UriError;

    fn from_str(text: &str) -> Result<Self, UriError> {
        let error = |cause| UriError {
            text: text.chars().take(200).collect(),
            cause,
        };
        let mut path = text.trim();
        path = path.strip_prefix("ndn:").unwrap_or(path);
        if let Some(authority_and_path) = path.strip_prefix("//") {
            path = authority_and_path
                .split_once('/')
                .map_or("", |(_, path)| path);
        }
        let mut bytes = Vec::new();
        for part in path.split('/').filter(|part| !part.is_empty()) {
            put_component(&mut bytes, part).map_err(error)?;
        }
        if bytes.len() > MAX_PACKET_SIZE {
            return Err(error("it is longer than a packet"));
        }
        Ok(Self::trusted(bytes.into()))
    }
}

fn put_component(out: &mut Vec<u8>, part: &str) -> Result<(), &'static str> {
    let (label, text) = part.split_once('=').unwrap_or(("8", part));
    let kind_in = |labels: &[(&str, u32)]| {
        labels
            .iter()
            .find(|(known, _)| *known == label)
            .map(|&(_, kind)| kind)
    };
    if let Some(kind) = kind_in(&NUMBER_LABELS) {
        out.put_number(
            kind,
            text.parse()
                .map_err(|_| "seg, off, v, t and seq take a whole number")?,
        );
        return Ok(());
    }
    let (kind, value) = match kind_in(&DIGEST_LABELS) {
        Some(kind) => (
            kind,
            hex::decode(text).map_err(|_| "a digest is 64 hexadecimal digits")?,
        ),
        None => (
            label
                .parse()
                .map_err(|_| "unknown component type; write a literal = as %3D")?,
            unescape(text)?,
        ),
    };
    if !Component::is_valid(kind, &value) {
        return Err("a component's type is 1 to 65535, and a digest is 32 bytes");
    }
    out.put_element(kind, &value);
    Ok(())
}

fn unescape(text: &str) -> Result<Vec<u8>, &'static str> {
    if text.bytes().all(|byte| byte == b'.') {
        return text
            .get(3..)
            .map(Vec::from)
            .ok_or("a component of periods alone needs three more of them");
    }
    let mut pieces = text.as_bytes().split(|&byte| byte == b'%');
    let mut value = pieces.next().unwrap_or_default().to_vec();
    for piece in pieces {
        let byte = piece.get(..2).and_then(|digits| hex::decode(digits).ok());
        value.extend(byte.ok_or("% must be followed by two hexadecimal digits")?);
        value.extend(&piece[2..]);
    }
    Ok(value)
}

impl fmt::Display for Component<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let label_in = |labels: &[(&'static str, u32)]| {
            labels.iter().find(|known| known.1 == self.kind()).copied()
        };
        if let Some((label, _)) = label_in(&DIGEST_LABELS) {
            return write!(f, "{label}={}", hex::encode(self.value()));
        }
        if let Some((label, kind)) = label_in(&NUMBER_LABELS)
            && let Some(number) = self.number_if(kind)
            && super::tlv::number_size(number) == self.value().len()
        {
            return write!(f, "{label}={number}");
        }
        if self.kind() != types::GENERIC {
            write!(f, "{}=", self.kind())?;
        }
        if self.value().iter().all(|&byte| byte == b'.') {
            f.write_str("...")?;
        }
        self.value().iter().try_for_each(|&byte| match byte {
            b'a'..=b'z' | b'A'..=b'Z' | b'0'..=b'9' | b'-' | b'.' | b'_' | b'~' => {
                f.write_char(byte.into())
            }
            _ => write!(f, "%{byte:02X}"),
        })
    }
}

impl<B: AsRef<[u8]>> fmt::Display for Name<B> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.is_empty() {
            return f.write_char('/');
        }
        self.components()
            .try_for_each(|component| write!(f, "/{component}"))
    }
}

impl<B: AsRef<[u8]>> fmt::Debug for Name<B> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl<B: AsRef<[u8]>> Serialize for Name<B> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Name {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?
            .parse()
            .map_err(serde::de::Error::custom)
    }
}
