//! Messages between adjacent nodes: beacons, hellos, and the channel that all else rides on.

use std::collections::BTreeMap;
use std::time::Duration;

use super::liveness::{LONGEST_INTERVAL, Liveness};
use crate::forwarder::scope::control_prefix;
use crate::tables::FaceId;
use crate::time::Time;
use crate::wire::channel::{Channel, Envelope, Opened, Purpose, Signer};
use crate::wire::control::{HELLO, POLL};
use crate::wire::tlv::PutTlv;
use crate::wire::{Interest, InterestBuilder, Name};

/// With the envelope, a message then fits the smallest IPv6 link.
const MAX_PAYLOAD: usize = 1000;
/// The hellos of one round. A node with more neighbours greets them in turn, so that what it sends
/// when idle does not grow with their number.
const HELLOS_PER_ROUND: usize = 5;
/// A face that has not answered may lead to NFD or an application, and is bothered less.
const RETRY_SILENT: Duration = Duration::from_secs(1);

struct Neighbour {
    /// Known while it is alive.
    name: Option<Name>,
    channel: Channel,
    liveness: Liveness,
    /// When a handshake may next be begun.
    next_attempt: Time,
    /// The payload of its next message.
    unsent: Vec<u8>,
    /// Whether it is owed a message even with no payload.
    must_answer: bool,
}

impl Neighbour {
    fn due(&self, now: Time, has_turn: bool) -> Option<Due> {
        let liveness = &self.liveness;
        if !liveness.is_late(now) && !liveness.is_dead(now) {
            return (has_turn || self.name.is_none()).then_some(Due::Hello);
        }
        Some(match (liveness.is_taciturn(), liveness.is_dead(now)) {
            (false, false) => Due::Poll,
            (false, true) => Due::Death,
            (true, true) if self.name.is_some() => Due::Silence,
            (true, _) => Due::Knock,
        })
    }
}

/// What a link message with a right HMAC turns out to be.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Heard {
    /// The first message of a neighbour that is new, has restarted, or was taken for dead.
    First,
    /// A further message of a known neighbour.
    Next,
    /// A step of the handshake, whose payload is not to be believed.
    Handshake,
    Replay,
}

/// What a round holds for a neighbour.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Due {
    Hello,
    /// A hello that asks for one in return, since the neighbour's is late.
    Poll,
    Death,
    /// A hello and a [`Neighbours::knock`], for one that has sent no hello and is late.
    Knock,
    /// Such a one has answered no knock. Its channel stays, as its answers may only be slow.
    Silence,
}

/// An Interest for a neighbour.
pub struct Message {
    pub face: FaceId,
    pub interest: Vec<u8>,
    /// How many of its bytes are not payload.
    pub envelope_size: usize,
}

pub struct Neighbours {
    signer: Signer,
    by_face: BTreeMap<FaceId, Neighbour>,
    /// The time between two rounds of hellos.
    round: Duration,
    next_round: Time,
    /// The rounds so far.
    rounds: usize,
    /// Each neighbour is greeted once in this many.
    rounds_per_hello: u32,
    /// The name of link messages and beacons.
    message_name: Name,
    /// Payloads that are full.
    ready: Vec<(FaceId, Vec<u8>)>,
    /// The faces that are to be knocked at.
    knocks: Vec<FaceId>,
    /// The faces that have something unsent.
    waiting: Vec<FaceId>,
}

impl Neighbours {
    pub fn new(name: Name, seed: u64) -> Self {
        Self {
            signer: Signer::new(name, seed),
            by_face: BTreeMap::new(),
            round: Duration::ZERO,
            next_round: Time::NEVER,
            rounds: 0,
            rounds_per_hello: 1,
            message_name: control_prefix(&Name::of(&["localhop"])),
            ready: Vec::new(),
            knocks: Vec::new(),
            waiting: Vec::new(),
        }
    }

    /// The node's name and key, which sign its other control messages too.
    pub fn signer(&mut self) -> &mut Signer {
        &mut self.signer
    }

    /// Hellos are sent from `start` on, which may be never.
    pub fn schedule_hellos(&mut self, start: Time, round: Duration) {
        // While routing was off, nobody was asked for a sign of life.
        if self.next_round == Time::NEVER {
            for neighbour in self.by_face.values_mut() {
                neighbour.liveness.renew_if_taciturn(start, round);
            }
        }
        self.next_round = start;
        self.round = round;
    }

    /// Makes a neighbour of a face. Until a Larder node answers there, it cannot die.
    pub fn add(&mut self, face: FaceId) {
        self.entry(face, Liveness::ASSUMED);
    }

    fn entry(&mut self, face: FaceId, liveness: Liveness) -> &mut Neighbour {
        self.by_face.entry(face).or_insert_with(|| Neighbour {
            name: None,
            channel: self.signer.channel(),
            liveness,
            next_attempt: Time::ZERO,
            unsent: Vec::new(),
            must_answer: false,
        })
    }

    pub fn remove(&mut self, face: FaceId) {
        self.by_face.remove(&face);
    }

    pub fn contains(&self, face: FaceId) -> bool {
        self.by_face.contains_key(&face)
    }

    fn faces(&self) -> Vec<FaceId> {
        self.by_face.keys().copied().collect()
    }

    /// The name of the node at the far end of a face, while it is alive.
    pub fn name(&self, face: FaceId) -> Option<&Name> {
        self.by_face.get(&face)?.name.as_ref()
    }

    /// The neighbours that are alive, in the order of their faces.
    pub fn named(&self) -> impl Iterator<Item = (&Name, FaceId)> {
        self.by_face
            .iter()
            .filter_map(|(&face, neighbour)| Some((neighbour.name.as_ref()?, face)))
    }

    /// Returns the name, if the neighbour was alive.
    pub fn forget_name(&mut self, face: FaceId) -> Option<Name> {
        self.by_face.get_mut(&face)?.name.take()
    }

    /// A beacon: an Interest that any node with the same key can verify.
    pub fn beacon(&mut self) -> Vec<u8> {
        let mut channel = self.signer.channel();
        let message = self.signer.seal(Purpose::Beacon, &mut channel, &[]);
        in_interest(&self.message_name, message)
    }

    /// The message in a multicast frame, unless the frame is another forwarder's packet.
    pub fn message_in(&self, frame: &[u8]) -> Option<Vec<u8>> {
        let interest = Interest::decode(frame).ok()?;
        let is_ours = interest.name().starts_with(&self.message_name);
        is_ours.then(|| interest.parameters().unwrap_or_default().to_vec())
    }

    /// Begins a handshake on the face that a beacon came from.
    pub fn greet(&mut self, now: Time, face: FaceId) {
        self.entry(face, Liveness::of_stranger(now, self.round));
        self.tell(now, face, &[]);
    }

    /// Takes a verified message into the channel of its face.
    pub fn hear(&mut self, now: Time, from: FaceId, envelope: &Envelope<'_>) -> Heard {
        self.entry(from, Liveness::of_stranger(now, self.round));
        let Some(neighbour) = self.by_face.get_mut(&from) else {
            return Heard::Handshake;
        };
        match self.signer.open(&mut neighbour.channel, envelope) {
            Opened::Established => Heard::First,
            Opened::Fresh if neighbour.name.is_none() => Heard::First,
            Opened::Fresh => {
                neighbour.liveness.renew_if_taciturn(now, self.round);
                Heard::Next
            }
            Opened::Replayed => Heard::Replay,
            Opened::Unproven => {
                self.answer(from);
                Heard::Handshake
            }
        }
    }

    /// Completes a handshake. A neighbour that no setting names must go on to send hellos.
    pub fn welcome(&mut self, now: Time, face: FaceId, name: Name, is_stranger: bool) {
        let liveness = if is_stranger {
            Liveness::of_stranger(now, self.round)
        } else {
            Liveness::of_taciturn(now, self.round)
        };
        let neighbour = self.entry(face, liveness);
        neighbour.name = Some(name);
        neighbour.liveness = liveness;
        self.answer(face);
    }

    pub fn on_hello(&mut self, now: Time, from: FaceId, interval_ms: u64, answers_polls: bool) {
        let interval = Duration::from_millis(interval_ms);
        if let Some(neighbour) = self.by_face.get_mut(&from) {
            neighbour.liveness = Liveness::after_hello(now, interval, self.round, answers_polls);
        }
    }

    /// A node has failed to answer something else, so its next hello is not waited for.
    pub fn doubt(&mut self, now: Time, name: &Name) {
        for neighbour in self.by_face.values_mut() {
            if neighbour.name.as_ref() == Some(name) {
                neighbour.liveness.poll_from(now, self.round);
            }
        }
    }

    /// Queues a hello with routing's digests, and returns its size. A poll asks for one in return.
    pub fn say_hello(&mut self, now: Time, face: FaceId, digests: &[u8], is_poll: bool) -> u64 {
        let mut hello = Vec::new();
        hello.put_number(
            HELLO,
            (self.round * self.rounds_per_hello).as_millis() as u64,
        );
        hello.extend(digests);
        if is_poll {
            hello.put_element(POLL, &[]);
        }
        self.tell(now, face, &hello)
    }

    /// Queues the start of a handshake beside the channel. Any Larder node answers that, whatever
    /// its version and whether or not it runs routing.
    pub fn knock(&mut self, face: FaceId) {
        self.knocks.push(face);
    }

    #[inline]
    pub fn next_wake(&self) -> Time {
        self.next_round
    }

    /// What each neighbour is due, if a round has come.
    pub fn take_due(&mut self, now: Time) -> Vec<(FaceId, Due)> {
        if now < self.next_round {
            return Vec::new();
        }
        self.next_round = now + self.round;
        self.rounds += 1;
        let most_rounds = LONGEST_INTERVAL.div_duration_f64(self.round) as usize;
        let rounds = self
            .named()
            .count()
            .div_ceil(HELLOS_PER_ROUND)
            .min(most_rounds)
            .max(1);
        self.rounds_per_hello = rounds as u32;
        let due = |(place, (&face, neighbour)): (usize, (_, &Neighbour))| {
            let has_turn = (self.rounds + place).is_multiple_of(rounds);
            Some((face, neighbour.due(now, has_turn)?))
        };
        self.by_face.iter().enumerate().filter_map(due).collect()
    }

    /// Queues an element for a neighbour, and returns its size. If there is no channel to it yet,
    /// the element is dropped and a handshake begun; all is sent anew when that succeeds.
    pub fn tell(&mut self, now: Time, face: FaceId, element: &[u8]) -> u64 {
        let Some(neighbour) = self.by_face.get_mut(&face) else {
            return 0;
        };
        if !neighbour.channel.is_established() {
            if now >= neighbour.next_attempt {
                neighbour.next_attempt = now + RETRY_SILENT;
                self.answer(face);
            }
            return 0;
        }
        if neighbour.unsent.is_empty() {
            self.waiting.push(face);
        } else if neighbour.unsent.len() + element.len() > MAX_PAYLOAD {
            self.ready
                .push((face, std::mem::take(&mut neighbour.unsent)));
        }
        neighbour.unsent.extend(element);
        element.len() as u64
    }

    /// Queues an element for every neighbour but one, and returns the bytes queued.
    pub fn tell_all(&mut self, now: Time, except: Option<FaceId>, element: &[u8]) -> u64 {
        self.faces()
            .into_iter()
            .filter(|&face| Some(face) != except)
            .map(|face| self.tell(now, face, element))
            .sum()
    }

    /// Has a message sent even if there is nothing to tell, for the sake of its challenge and echo.
    fn answer(&mut self, face: FaceId) {
        if let Some(neighbour) = self.by_face.get_mut(&face) {
            neighbour.must_answer = true;
            self.waiting.push(face);
        }
    }

    #[inline]
    pub fn has_unsent(&self) -> bool {
        !self.waiting.is_empty() || !self.knocks.is_empty()
    }

    /// Seals all that is queued.
    pub fn take_messages(&mut self) -> Vec<Message> {
        for face in self.waiting.drain(..) {
            let Some(neighbour) = self.by_face.get_mut(&face) else {
                continue;
            };
            if std::mem::take(&mut neighbour.must_answer) || !neighbour.unsent.is_empty() {
                self.ready
                    .push((face, std::mem::take(&mut neighbour.unsent)));
            }
        }
        let seal = |signer: &Signer, face, channel: &mut Channel, payload: &[u8]| {
            let message = signer.seal(Purpose::Link, channel, payload);
            let interest = in_interest(&self.message_name, message);
            Message {
                face,
                envelope_size: interest.len() - payload.len(),
                interest,
            }
        };
        let mut messages = Vec::new();
        // Knocks go first, so that a peer which has restarted ends up with the channel's challenge.
        for face in self.knocks.drain(..) {
            let mut unproven = self.signer.channel();
            messages.push(seal(&self.signer, face, &mut unproven, &[]));
        }
        for (face, payload) in self.ready.drain(..) {
            if let Some(neighbour) = self.by_face.get_mut(&face) {
                messages.push(seal(&self.signer, face, &mut neighbour.channel, &payload));
            }
        }
        messages
    }
}

fn in_interest(name: &Name, message: Vec<u8>) -> Vec<u8> {
    // The end of the HMAC is as good as a random nonce.
    let nonce = message.last_chunk().copied().map_or(0, u32::from_be_bytes);
    InterestBuilder::new(name.clone())
        .parameters(message)
        .encode(nonce)
}
