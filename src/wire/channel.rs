//! Control messages that carry an HMAC and cannot be replayed, with no need of synchronised clocks.
//!
//! The scheme is that of Babel's MAC authentication (RFC 8967). Each end numbers its messages
//! within a random session. A session is believed only once a message of it echoes the receiver's fresh
//! challenge; from then on each number is taken once.

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use ring::hmac;

use super::control::{CHALLENGE, COUNTER, ECHO, HMAC, PAYLOAD, SESSION};
use super::tlv::{self, PutTlv};
use super::{Leg, Name, NameRef, sha256};

/// The HMAC element: its type, its length and SHA-256.
const HMAC_SIZE: usize = 34;

/// Part of what is signed, so that a message of one kind cannot be passed off as another.
#[derive(Debug, Clone, Copy)]
pub enum Purpose {
    Link = 1,
    Beacon = 2,
    Registration = 3,
    Receipt = 4,
}

/// Why a message has no [`Envelope`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Unverified {
    Malformed,
    BadKey,
}

/// A node's name and key. Without a key the HMAC is under the empty one, and only checks the form.
pub struct Signer {
    name: Name,
    key: hmac::Key,
    random: StdRng,
}

fn hmac_key(key: Option<&[u8]>) -> hmac::Key {
    hmac::Key::new(hmac::HMAC_SHA256, key.unwrap_or_default())
}

fn signed_part(purpose: Purpose, message: &[u8]) -> Vec<u8> {
    [&[purpose as u8], message].concat()
}

impl Signer {
    pub fn new(name: Name, seed: u64) -> Self {
        let random = StdRng::from_seed(sha256(&seed.to_be_bytes()));
        Self {
            name,
            key: hmac_key(None),
            random,
        }
    }

    pub fn set_key(&mut self, key: Option<&[u8]>) {
        self.key = hmac_key(key);
    }

    /// Opens a new session, which no peer has proved itself to yet.
    pub fn channel(&mut self) -> Channel {
        Channel {
            session: self.random.random(),
            counter: 0,
            challenge: self.random.random(),
            echo: 0,
            peer: None,
        }
    }

    /// Wraps a payload as the next message of a channel.
    pub fn seal(&self, purpose: Purpose, channel: &mut Channel, payload: &[u8]) -> Vec<u8> {
        channel.counter += 1;
        let mut message = Vec::with_capacity(payload.len() + 128);
        self.name.encode(&mut message);
        for (kind, number) in [
            (SESSION, channel.session),
            (COUNTER, channel.counter),
            (CHALLENGE, channel.challenge),
            (ECHO, channel.echo),
        ] {
            message.put_number(kind, number);
        }
        message.put_element(PAYLOAD, payload);
        let tag = hmac::sign(&self.key, &signed_part(purpose, &message));
        message.put_element(HMAC, tag.as_ref());
        message
    }

    /// Checks the HMAC. Whether the message is a replay is for [`Self::open`] to say.
    pub fn verify<'a>(
        &self,
        purpose: Purpose,
        message: &'a [u8],
    ) -> Result<Envelope<'a>, Unverified> {
        let (signed, tag) = message.split_at(message.len().saturating_sub(HMAC_SIZE));
        let tag = tlv::only(HMAC, tag).map_err(|_| Unverified::Malformed)?;
        hmac::verify(&self.key, &signed_part(purpose, signed), tag)
            .map_err(|_| Unverified::BadKey)?;
        Envelope::read(signed).ok_or(Unverified::Malformed)
    }

    /// Checks a message against its channel, and records it there.
    pub fn open(&mut self, channel: &mut Channel, envelope: &Envelope<'_>) -> Opened {
        let opened = match &mut channel.peer {
            Some(peer) if peer.session == envelope.session => peer.take(envelope.counter),
            _ if envelope.echo == channel.challenge => {
                channel.peer = Some(Peer {
                    session: envelope.session,
                    highest: envelope.counter,
                    seen: u64::MAX,
                });
                channel.challenge = self.random.random();
                Opened::Established
            }
            _ => Opened::Unproven,
        };
        if opened != Opened::Replayed {
            channel.echo = envelope.challenge;
        }
        opened
    }
}

/// A message with a right HMAC.
pub struct Envelope<'a> {
    pub sender: NameRef<'a>,
    pub payload: &'a [u8],
    session: u64,
    counter: u64,
    challenge: u64,
    echo: u64,
}

impl<'a> Envelope<'a> {
    fn read(signed: &'a [u8]) -> Option<Self> {
        let number = |kind| tlv::find_number(signed, kind);
        Some(Self {
            sender: NameRef::find(signed)
                .filter(|name| (1..=Leg::MAX_NODE_NAME).contains(&name.as_bytes().len()))?,
            payload: tlv::find(signed, PAYLOAD)?,
            session: number(SESSION)?,
            counter: number(COUNTER)?,
            challenge: number(CHALLENGE)?,
            echo: number(ECHO)?,
        })
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Opened {
    Fresh,
    /// Fresh, and the first of its session: the peer is new, or has restarted. Answer it.
    Established,
    /// Not to be believed. Answer it, so that the peer learns the challenge.
    Unproven,
    Replayed,
}

/// One end of an exchange with one peer.
#[derive(Debug)]
pub struct Channel {
    session: u64,
    /// The number of the last message sent.
    counter: u64,
    /// What the peer must echo for a new session of its own to be believed.
    challenge: u64,
    /// The peer's latest challenge.
    echo: u64,
    /// The peer's session, once it is believed.
    peer: Option<Peer>,
}

impl Channel {
    pub fn is_established(&self) -> bool {
        self.peer.is_some()
    }
}

#[derive(Debug)]
struct Peer {
    session: u64,
    highest: u64,
    /// Bit n: whether `highest - n` has been taken. Messages may overtake each other that far.
    seen: u64,
}

impl Peer {
    fn take(&mut self, counter: u64) -> Opened {
        if counter > self.highest {
            self.seen = self
                .seen
                .unbounded_shl((counter - self.highest).min(64) as u32);
            self.highest = counter;
        }
        let bit = 1u64.unbounded_shl((self.highest - counter).min(64) as u32);
        let is_new = bit & !self.seen != 0;
        self.seen |= bit;
        if is_new {
            Opened::Fresh
        } else {
            Opened::Replayed
        }
    }
}
