//! A whole node under test, with the driver's part played around it.

use std::collections::VecDeque;
use std::time::Duration;

use rand::{RngExt, SeedableRng};

use super::choices::Choices;
use super::drive::Drive;
use super::peer::Peer;
use super::setup;
use crate::caching::Registry;
use crate::forwarder::face::{Face, Persistency};
use crate::link::Medium;
use crate::node::{FaceEvent, Node};
use crate::tables::{FaceId, Random};
use crate::time::Time;
use crate::wire::MAX_PACKET_SIZE;

/// The Interests that can still be answered.
const KEPT_INTERESTS: usize = 4;
/// A node that still wants waking after so many timers at one instant would hang its driver.
const MOST_TIMERS_AT_ONCE: usize = 1000;
/// Longer than an Interest, an offer or the memory of a node may last.
const LONGEST_LIFETIME: Duration = Duration::from_secs(4000);
const SAMPLES: usize = 64;
/// About thirty steps.
const SAMPLE_SIZE: usize = 200;

/// Something that happens to the node.
pub type Step = fn(&mut Subject, &mut Choices<'_>);

pub struct Subject {
    pub node: Node,
    pub now: Time,
    /// One for each face that is open.
    pub peers: Vec<Peer>,
    /// The last Interests that the node has sent, newest first, each as a frame.
    pub interests: VecDeque<(FaceId, Vec<u8>)>,
    pub drive: Option<Drive>,
    /// Whether its datagram faces find out if the peer is a Larder node.
    negotiates: bool,
}

pub fn application() -> Face {
    Face::accepted(String::new(), String::new(), true)
}

pub fn stranger() -> Face {
    let remote = "10.0.0.1".parse().expect("an address");
    Face::to(remote, String::new(), Persistency::OnDemand)
}

impl Subject {
    /// A node with two neighbours, an application and a stranger.
    fn new(choices: &mut Choices<'_>) -> Self {
        let settings = setup::settings(choices);
        let channels = vec!["udp4://0.0.0.0:6363".into(), "dev://eth0".into()];
        let node = Node::with_channels(settings, Registry::default(), 1, 0, channels);
        let mut node = node.expect("a node");
        node.open_face(Time::ZERO, application());
        node.open_face(Time::ZERO, stranger());
        let [negotiates, has_disk, ..] = choices.flags();
        let drive = has_disk.then(Drive::default);
        if let Some(drive) = &drive {
            node.attach_disk(drive.node_side());
        }
        let mut subject = Self {
            node,
            now: Time::ZERO,
            peers: Vec::new(),
            interests: VecDeque::new(),
            drive,
            negotiates,
        };
        subject.flush();
        subject
    }

    /// Takes the steps that the input picks, and checks the node's tables after each.
    pub fn after(input: &[u8], steps: &[Step]) -> Self {
        let mut choices = Choices::new(input);
        let mut subject = Self::new(&mut choices);
        while !choices.is_empty() {
            let choice = usize::from(choices.byte());
            steps[choice % steps.len()](&mut subject, &mut choices);
            // A driver hands over a batch of frames before it flushes.
            if choice < 192 {
                subject.flush();
                subject.node.check_routes();
            }
            subject.node.check_tables();
        }
        subject
    }

    /// An open face, if there is one.
    pub fn face(&self, choices: &mut Choices<'_>) -> FaceId {
        let peer = self.peers.get(choices.below(self.peers.len().max(1)));
        peer.map_or(FaceId::MAX, |peer| peer.face)
    }

    pub fn peer(&mut self, face: FaceId) -> Option<&mut Peer> {
        self.peers.iter_mut().find(|peer| peer.face == face)
    }

    pub fn receive(&mut self, face: FaceId, frame: &[u8]) {
        // A driver gets no frame on a face before it has learnt of that face.
        self.follow_faces();
        if let Some(peer) = self.peer(face) {
            peer.on_sending(frame);
        }
        self.node.receive(self.now, face, frame);
    }

    pub fn flush(&mut self) {
        self.node.flush(self.now);
        self.follow_faces();
        for (face, frame) in self.node.outbox().iter() {
            let peer = self.peers.iter_mut().find(|peer| peer.face == face);
            if let Some(interest) = peer.and_then(|peer| peer.receive(frame)) {
                self.interests.truncate(KEPT_INTERESTS - 1);
                self.interests.push_front((face, interest));
            }
        }
        self.node.outbox().clear();
    }

    fn follow_faces(&mut self) {
        for event in self.node.take_face_events() {
            self.on_face_event(event);
        }
    }

    fn on_face_event(&mut self, event: FaceEvent) {
        match event {
            FaceEvent::Closed(id) => self.peers.retain(|peer| peer.face != id),
            FaceEvent::Opened(id) if self.peer(id).is_some() => {}
            FaceEvent::Opened(id) => {
                let Some(face) = self.node.face_mut(id) else {
                    return;
                };
                if face.is_connectionless() {
                    face.link.attach(Medium {
                        max_frame: MAX_PACKET_SIZE,
                        negotiates: self.negotiates && face.is_datagram(),
                    });
                }
                self.peers.push(Peer::new(id, face.is_local));
            }
        }
    }

    pub fn wait(&mut self, time: Duration) {
        self.now = self.now + time;
        for _ in 0..MOST_TIMERS_AT_ONCE {
            if self.node.next_wake() > self.now {
                return;
            }
            self.node.on_timer(self.now);
        }
        panic!("the node's timer never comes to rest");
    }

    /// Once all peers have left, nothing of theirs may stay for ever.
    pub fn finish(mut self) {
        self.flush();
        for face in self.peers.iter().map(|peer| peer.face) {
            self.node.close_face(face);
        }
        self.flush();
        // The list of a node that is gone takes two sweeps.
        self.wait(LONGEST_LIFETIME);
        self.wait(LONGEST_LIFETIME);
        self.node.check_tables();
        self.node.check_routes();
        self.node.check_deserted();
    }
}

/// Any bytes are a valid input, so random ones are as good to start from as any.
pub fn samples() -> Vec<Vec<u8>> {
    let mut random = Random::seed_from_u64(6363);
    let mut sample = || (0..SAMPLE_SIZE).map(|_| random.random()).collect();
    (0..SAMPLES).map(|_| sample()).collect()
}
