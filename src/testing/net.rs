//! Nodes joined in memory, under a clock that the test moves. Every link takes a millisecond.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::path::Path;
use std::time::Duration;

use hashbrown::HashMap;
use rand::{RngExt, SeedableRng};

use super::layout::Layout;
use super::received::Received;
use super::{interest, ms, name};
use crate::caching::Registry;
use crate::forwarder::counters::DropReason;
use crate::forwarder::face::{Face, Persistency};
use crate::node::Node;
use crate::settings::node::NodeSettings;
use crate::settings::{Document, Key};
use crate::tables::{FaceId, Random};
use crate::time::Time;
use crate::wire::lp::Headers;
use crate::wire::management::{Parameters, Response};
use crate::wire::{DataBuilder, InterestBuilder, Name};

const LINK_DELAY: Duration = Duration::from_millis(1);
/// That of an Interest that gives none.
const INTEREST_LIFETIME: Duration = Duration::from_secs(4);

/// A face of a node, from the side of what is attached to it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct App {
    pub node: usize,
    pub face: FaceId,
}

/// A frame that one node has sent to another, whether it arrived or not.
#[derive(Debug, Clone)]
pub struct Crossing {
    pub from: usize,
    pub frame: Vec<u8>,
}

struct InFlight {
    arrival: Time,
    to: App,
    frame: Vec<u8>,
}

/// Node n is named `/r<n>`, and a face to `r<n>` leads to it.
pub struct Net {
    pub now: Time,
    pub nodes: Vec<Node>,
    /// Nodes that neither hear nor wake.
    pub dead: BTreeSet<usize>,
    /// Pairs of nodes, the lower first, between which nothing passes.
    pub cut: BTreeSet<(usize, usize)>,
    /// The share of frames between nodes that is lost.
    pub loss: f64,
    /// Every frame that has crossed a link while `records` was set.
    pub crossed: Vec<Crossing>,
    pub records: bool,
    /// The Interests that producers have answered.
    pub produced: usize,
    /// The FreshnessPeriod of the producers' Data.
    pub freshness: Duration,
    /// The FinalBlockId of the producers' Data.
    pub final_segment: u64,
    settings: Vec<NodeSettings>,
    in_flight: VecDeque<InFlight>,
    /// When nodes have asked to be woken. One that has changed its mind is passed over.
    alarms: BTreeSet<(Time, usize)>,
    /// The face from one node to another, as it was last found.
    faces: HashMap<(usize, usize), FaceId>,
    inboxes: BTreeMap<App, Vec<Received>>,
    producers: BTreeSet<App>,
    last_nonce: u32,
    random: Random,
}

/// A key file is named by the one character that fills the key.
pub fn settings(node: usize, text: &str) -> NodeSettings {
    let mut settings: NodeSettings = Document::parse(Path::new("test"), text.into())
        .unwrap()
        .read()
        .unwrap();
    settings.node.name = Some(name(&format!("/r{node}")));
    settings.security.key = settings
        .security
        .key_file
        .as_ref()
        .map(|file| Key([file.as_os_str().as_encoded_bytes()[0]; 32]));
    Registry::default().check(&settings).unwrap();
    settings
}

impl Net {
    pub fn new(files: &[impl AsRef<str>]) -> Self {
        let settings: Vec<_> = files
            .iter()
            .enumerate()
            .map(|(node, text)| settings(node, text.as_ref()))
            .collect();
        let nodes = settings
            .iter()
            .zip(1..)
            .map(|(settings, seed)| Node::new(settings.clone(), Registry::default(), seed).unwrap())
            .collect();
        Self {
            now: Time::ZERO,
            nodes,
            dead: BTreeSet::new(),
            cut: BTreeSet::new(),
            loss: 0.0,
            crossed: Vec::new(),
            records: true,
            produced: 0,
            freshness: Duration::from_secs(3600),
            final_segment: 9,
            settings,
            in_flight: VecDeque::new(),
            alarms: BTreeSet::new(),
            faces: HashMap::new(),
            inboxes: BTreeMap::new(),
            producers: BTreeSet::new(),
            last_nonce: 0,
            random: Random::seed_from_u64(1),
        }
    }

    /// Nodes with shortest routes to each other, and to `/p` and the resolver on node 0, which has
    /// a producer. `rest` is as for [`Layout::files`].
    pub fn routed(links: &[(usize, usize)], rest: impl Fn(usize) -> String) -> Self {
        let layout = Layout::new(links);
        let mut net = Self::new(&layout.files(rest, |node, next| layout.routes(node, next)));
        net.producer(0, "/p");
        net.run(ms(50));
        net
    }

    /// Nodes 0 to `count - 1` in a row.
    pub fn line(count: usize, rest: impl Fn(usize) -> String) -> Self {
        Self::routed(
            &(1..count).map(|node| (node - 1, node)).collect::<Vec<_>>(),
            rest,
        )
    }

    pub fn reload(&mut self, node: usize, text: &str) {
        self.nodes[node]
            .configure(self.now, settings(node, text))
            .unwrap();
    }

    /// Starts a node anew, with nothing of its state.
    pub fn restart(&mut self, node: usize) {
        self.nodes[node] = Node::new(
            self.settings[node].clone(),
            Registry::default(),
            self.now.elapsed().as_nanos() as u64,
        )
        .unwrap();
        self.producers.retain(|app| app.node != node);
        self.dead.remove(&node);
    }

    fn open(&mut self, node: usize, face: Face) -> App {
        let face = self.nodes[node].open_face(self.now, face).unwrap();
        App { node, face }
    }

    /// An application on the node's host.
    pub fn app(&mut self, node: usize) -> App {
        self.open(
            node,
            Face::accepted("fd://0".into(), "unix://".into(), true),
        )
    }

    /// A sender that the node was not told of.
    pub fn stranger(&mut self, node: usize) -> App {
        let port = 1000 + self.nodes[node].forwarder.links.faces.len();
        let remote = format!("10.0.0.1:{port}").parse().unwrap();
        self.open(node, Face::to(remote, String::new(), Persistency::OnDemand))
    }

    /// The far end of a face in the node's file.
    pub fn configured(&self, node: usize, index: usize) -> App {
        App {
            node,
            face: self.nodes[node].configured_faces()[index],
        }
    }

    /// An application that has registered a prefix, and answers nothing.
    pub fn silent_producer(&mut self, node: usize, prefix: &str) -> App {
        let app = self.app(node);
        let route = Parameters {
            name: Some(name(prefix)),
            ..Parameters::default()
        };
        assert_eq!(
            self.command(app, "/localhost/nfd/rib/register", route)
                .status,
            200
        );
        app
    }

    /// An application that answers every Interest under a prefix.
    pub fn producer(&mut self, node: usize, prefix: &str) -> App {
        let app = self.silent_producer(node, prefix);
        self.producers.insert(app);
        app
    }

    pub fn command(&mut self, app: App, command: &str, parameters: Parameters) -> Response {
        self.ask(
            app,
            InterestBuilder::new(name(command).child(parameters.encode())).signed_at(1),
        );
        Response::decode(self.one(app).data().content()).unwrap()
    }

    /// Hands a node a frame, at once.
    pub fn send(&mut self, app: App, frame: &[u8]) {
        if !self.dead.contains(&app.node) {
            self.nodes[app.node].receive(self.now, app.face, frame);
            self.nodes[app.node].flush(self.now);
            self.transmit(app.node);
        }
    }

    pub fn ask(&mut self, app: App, interest: InterestBuilder) {
        self.ask_with(app, interest, Headers::default());
    }

    pub fn ask_with(&mut self, app: App, interest: InterestBuilder, headers: Headers<'_>) {
        self.last_nonce += 1;
        self.send(app, &headers.wrap(&interest.encode(self.last_nonce)));
    }

    /// What an application has got since the last call.
    pub fn take(&mut self, app: App) -> Vec<Received> {
        self.inboxes.remove(&app).unwrap_or_default()
    }

    #[track_caller]
    pub fn one(&mut self, app: App) -> Received {
        let [only] = self
            .take(app)
            .try_into()
            .unwrap_or_else(|all: Vec<_>| panic!("{} frames came, not one", all.len()));
        only
    }

    /// Fetches a name on a node, and returns whether a cache answered.
    #[track_caller]
    pub fn fetch(&mut self, node: usize, uri: &str) -> bool {
        let app = self.app(node);
        let produced = self.produced;
        self.ask(app, interest(uri).must_be_fresh(true));
        let deadline = self.now + INTEREST_LIFETIME;
        while self.now < deadline {
            self.run(ms(10));
            if self.inboxes.contains_key(&app) {
                break;
            }
        }
        let answer = self.one(app);
        assert_eq!(answer.nack(), None);
        assert_eq!(answer.data().name().to_name(), name(uri));
        self.nodes[node].close_face(app.face);
        self.run(ms(10));
        self.produced == produced
    }

    /// The names in a node's store, in order.
    pub fn stored(&self, node: usize) -> Vec<Name> {
        let mut names: Vec<_> = self.nodes[node]
            .forwarder
            .state
            .store
            .entries_from(0)
            .map(|(_, entry)| entry.name().to_name())
            .collect();
        names.sort();
        names
    }

    /// The nodes that have stored a name.
    pub fn holders(&self, uri: &str) -> Vec<usize> {
        (0..self.nodes.len())
            .filter(|&node| self.stored(node).contains(&name(uri)))
            .collect()
    }

    pub fn drops(&self, node: usize, reason: DropReason) -> u64 {
        self.nodes[node]
            .forwarder
            .links
            .drops
            .get(&reason)
            .copied()
            .unwrap_or(0)
    }

    /// The faces that a node's FIB has for exactly this prefix, best first.
    pub fn next_hops(&self, node: usize, prefix: &str) -> Vec<FaceId> {
        let hops = self.nodes[node].forwarder.state.fib.get(&name(prefix));
        hops.into_iter().flatten().map(|hop| hop.face).collect()
    }

    /// Moves the clock on, delivering frames and waking nodes.
    pub fn run(&mut self, duration: Duration) {
        let end = self.now + duration;
        // The test may have changed any node since the last run.
        (0..self.nodes.len()).for_each(|node| self.set_alarm(node));
        loop {
            let alarm = self.alarms.first().map_or(Time::NEVER, |&(time, _)| time);
            if let Some(next) = self
                .in_flight
                .pop_front_if(|next| next.arrival <= alarm.min(end))
            {
                self.now = next.arrival;
                self.send(next.to, &next.frame);
            } else if alarm <= end {
                self.ring_first_alarm();
            } else {
                self.now = end;
                return;
            }
        }
    }

    fn set_alarm(&mut self, node: usize) {
        self.alarms.insert((self.nodes[node].next_wake(), node));
    }

    fn ring_first_alarm(&mut self) {
        let (time, node) = self.alarms.pop_first().unwrap();
        if !self.dead.contains(&node) && self.nodes[node].next_wake() == time {
            self.now = self.now.max(time);
            self.nodes[node].on_timer(self.now);
            self.transmit(node);
        }
    }

    /// The node that a face leads to.
    pub fn peer(&self, node: usize, face: FaceId) -> Option<usize> {
        let remote = self.nodes[node].face(face)?.remote.as_ref()?;
        remote.host.strip_prefix('r')?.parse().ok()
    }

    /// The face of a node that leads to another.
    fn face_to(&mut self, node: usize, other: usize) -> Option<FaceId> {
        let leads_there = |face: &FaceId| self.peer(node, *face) == Some(other);
        let known = self.faces.get(&(node, other)).copied().filter(leads_there);
        let face = known.or_else(|| {
            let faces = self.nodes[node].forwarder.links.faces.sorted();
            faces.into_iter().map(|(face, _)| face).find(leads_there)
        })?;
        self.faces.insert((node, other), face);
        Some(face)
    }

    fn transmit(&mut self, node: usize) {
        for (face, frame) in std::mem::take(self.nodes[node].outbox()).iter() {
            let app = App { node, face };
            let received = Received(frame.to_vec());
            if let Some(peer) = self.peer(node, face) {
                self.cross(node, peer, received.0);
            } else if self.producers.contains(&app) {
                self.produce(app, &received);
            } else {
                self.inboxes.entry(app).or_default().push(received);
            }
        }
        self.set_alarm(node);
    }

    fn cross(&mut self, from: usize, to: usize, frame: Vec<u8>) {
        if self.records {
            self.crossed.push(Crossing {
                from,
                frame: frame.clone(),
            });
        }
        let is_cut = self.cut.contains(&(from.min(to), from.max(to)));
        let is_lost = is_cut || self.random.random_bool(self.loss);
        if let Some(face) = self.face_to(to, from).filter(|_| !is_lost) {
            self.deliver(App { node: to, face }, frame);
        }
    }

    fn produce(&mut self, producer: App, asked: &Received) {
        self.produced += 1;
        let data = DataBuilder::new(asked.interest().name().to_name())
            .freshness(self.freshness)
            .final_segment(self.final_segment);
        self.deliver(producer, data.encode(b"x"));
    }

    fn deliver(&mut self, to: App, frame: Vec<u8>) {
        self.in_flight.push_back(InFlight {
            arrival: self.now + LINK_DELAY,
            to,
            frame,
        });
    }
}
