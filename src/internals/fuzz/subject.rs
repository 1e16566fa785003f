//! A node for the targets that drive one, and the reading of their input as steps.

use std::path::Path;
use std::time::Duration;

use crate::caching::Registry;
use crate::forwarder::face::{Face, Persistency};
use crate::node::Node;
use crate::settings::Document;
use crate::tables::FaceId;
use crate::time::Time;
use crate::wire::lp::Frame;
use crate::wire::{Data, Interest};

/// The places in [`Subject::faces`] after those of the two neighbours.
pub const APPLICATION: u8 = 2;
pub const STRANGER: u8 = 3;

/// The parts of an input's first byte, which chooses the node's settings.
const STRATEGY_BITS: u8 = 31;
const NEAREST_REPLICA: u8 = 32;
const IS_RESOLVER: u8 = 64;

/// Small, as all its limits are, so that a short input reaches them.
const PIT_ENTRIES: usize = 40;

fn settings(choice: u8) -> String {
    let names = Registry::default().names();
    let strategy = names[usize::from(choice & STRATEGY_BITS) % names.len()];
    let nearest_replica = choice & NEAREST_REPLICA != 0;
    let is_resolver = choice & IS_RESOLVER != 0;
    format!(
        "node = {{ name = '/r0', cluster = 'c', trace = true }}
        routing.enabled = true
        security.register_from = ['10.0.0.0/8']
        [limits]
        pit_entries = {PIT_ENTRIES}
        routes = 30
        faces = 8
        reassembly_buffers = 3
        face_idle_s = 20
        [cache]
        strategy = '{strategy}'
        capacity = 3
        nearest_replica = {nearest_replica}
        resolver.serve = {is_resolver}
        popularity.names = 8
        pf-cluster.members = ['/r0', '/r1', '/r2']
        mpc.threshold = 1
        csc.hops = 2
        [[face]]
        remote = 'r1'
        routes = ['/r1', '/a', '/larder']
        mtu = 200
        [[face]]
        remote = 'r2'
        routes = ['/r2', '/a/b']
        strategy = 'csc'"
    )
}

pub struct Subject {
    pub node: Node,
    /// Two neighbours, an application and a stranger.
    faces: [FaceId; 4],
    now: Time,
}

impl Subject {
    fn new(choice: u8) -> Self {
        let document = Document::parse(Path::new("fuzz"), settings(choice)).expect("TOML");
        let settings = document.read().expect("settings");
        let mut node = Node::new(settings, Registry::default(), 1).expect("a node");
        let application = Face::accepted(String::new(), String::new(), true);
        let application = node.open_face(Time::ZERO, application).expect("room");
        let remote = "10.0.0.1".parse().expect("an address");
        let stranger = Face::to(remote, String::new(), Persistency::OnDemand);
        let stranger = node.open_face(Time::ZERO, stranger).expect("room");
        let neighbours = node.configured_faces();
        Self {
            faces: [neighbours[0], neighbours[1], application, stranger],
            node,
            now: Time::ZERO,
        }
    }

    /// The face that the low two bits of `choice` stand for.
    pub fn face(&self, choice: u8) -> FaceId {
        self.faces[usize::from(choice) % self.faces.len()]
    }

    pub fn receive(&mut self, face: u8, frame: &[u8]) {
        self.node.receive(self.now, self.face(face), frame);
        self.node.flush(self.now);
    }

    pub fn wait(&mut self, time: Duration) {
        self.now = self.now + time;
        for _ in 0..100 {
            if self.node.next_wake() > self.now {
                return;
            }
            self.node.on_timer(self.now);
        }
        panic!("the node's timer never comes to rest");
    }

    /// All that it has sent must be well formed, and nothing may stay pending for ever.
    pub fn finish(mut self) {
        for (_, frame) in self.node.outbox().iter() {
            let frame = Frame::decode(frame).expect("a frame");
            let is_packet =
                Interest::decode(frame.payload).is_ok() || Data::decode(frame.payload).is_ok();
            assert!(is_packet || frame.piece.is_some() || frame.payload.is_empty());
        }
        let status = self.node.status();
        assert!(status.cache.entries <= status.cache.capacity);
        assert!(status.tables["pit"] <= PIT_ENTRIES);
        // Longer than any Interest may live.
        self.wait(Duration::from_secs(4000));
        // The first face is its own, whose probes and handshakes go on.
        for (_, face) in self.node.forwarder.links.faces.sorted().iter().skip(1) {
            assert_eq!(face.pending, 0);
            assert_eq!(face.pending_bytes, 0);
        }
    }
}

/// A byte that says what to do, and up to 255 bytes to do it with.
#[derive(Clone, Copy)]
pub struct Step<'a> {
    pub what: u8,
    pub bytes: &'a [u8],
}

/// The node that an input's first byte chooses, and the steps that the rest of it holds.
pub fn steps(input: &[u8]) -> (Subject, impl Iterator<Item = Step<'_>>) {
    let (&choice, mut rest) = input.split_first().unwrap_or((&0, &[]));
    let steps = std::iter::from_fn(move || {
        let (&[what, length], later) = rest.split_first_chunk()?;
        let (bytes, later) = later.split_at(later.len().min(length.into()));
        rest = later;
        Some(Step { what, bytes })
    });
    (Subject::new(choice), steps)
}

/// Inputs that take these steps under each strategy, with a resolver and without.
pub fn for_each_strategy<'a>(steps: impl IntoIterator<Item = Step<'a>>) -> Vec<Vec<u8>> {
    let mut encoded = Vec::new();
    for step in steps {
        encoded.extend([step.what, step.bytes.len() as u8]);
        encoded.extend(step.bytes);
    }
    let strategies = 0..Registry::default().names().len() as u8;
    let choices = strategies.flat_map(|plain| [plain, plain | NEAREST_REPLICA | IS_RESOLVER]);
    choices
        .map(|choice| [&[choice], &encoded[..]].concat())
        .collect()
}
