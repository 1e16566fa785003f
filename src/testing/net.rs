//! Nodes joined in memory, under a clock that the test moves. Every link takes a millisecond.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::path::Path;
use std::time::Duration;

use super::{interest, ms, name};
use crate::caching::Registry;
use crate::forwarder::counters::DropReason;
use crate::forwarder::face::{Face, Persistency};
use crate::node::Node;
use crate::settings::node::NodeSettings;
use crate::settings::{Document, Key};
use crate::tables::FaceId;
use crate::time::Time;
use crate::wire::lp::{Frame, Headers};
use crate::wire::management::{Parameters, Response};
use crate::wire::{Data, DataBuilder, Interest, InterestBuilder, NackReason, Name};

/// A face of a node, from the side of what is attached to it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct App {
    pub node: usize,
    pub face: FaceId,
}

/// A frame that an application has got.
#[derive(Debug, Clone)]
pub struct Received(pub Vec<u8>);

impl Received {
    pub fn frame(&self) -> Frame<'_> {
        Frame::decode(&self.0).unwrap()
    }

    pub fn interest(&self) -> Interest<&[u8]> {
        Interest::decode(self.frame().payload).unwrap()
    }

    pub fn data(&self) -> Data<&[u8]> {
        Data::decode(self.frame().payload).unwrap()
    }

    pub fn nack(&self) -> Option<NackReason> {
        self.frame().headers.nack
    }
}

/// Node n is named `/r<n>`, and a face to `r<n>` leads to it.
pub struct Net {
    pub now: Time,
    pub nodes: Vec<Node>,
    pub dead: BTreeSet<usize>,
    /// Pairs of nodes, the lower first, between which nothing passes.
    pub cut: BTreeSet<(usize, usize)>,
    /// Every frame that has crossed a link: from, to, and its bytes.
    pub crossed: Vec<(usize, usize, Vec<u8>)>,
    /// The Interests that producers have answered.
    pub produced: usize,
    pub freshness: Duration,
    pub final_segment: u64,
    settings: Vec<NodeSettings>,
    in_flight: VecDeque<(Time, App, Vec<u8>)>,
    inboxes: BTreeMap<App, Vec<Received>>,
    producers: BTreeSet<App>,
    nonces: u32,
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
        let (dead, cut, crossed, in_flight, inboxes, producers) = Default::default();
        let (now, freshness) = (Time::ZERO, ms(3_600_000));
        Self {
            now,
            nodes,
            dead,
            cut,
            crossed,
            produced: 0,
            freshness,
            final_segment: 9,
            settings,
            in_flight,
            inboxes,
            producers,
            nonces: 0,
        }
    }

    /// Nodes with shortest routes to each other, and to `/p` and the resolver on node 0, which has a producer.
    /// `rest` gives the rest of each node's file; a line of it that starts with `face:` goes into each face.
    pub fn routed(links: &[(usize, usize)], rest: impl Fn(usize) -> String) -> Self {
        let count = links.iter().map(|&(a, b)| a.max(b) + 1).max().unwrap_or(1);
        let adjacent = |node| {
            links
                .iter()
                .filter_map(move |&(a, b)| (a == node).then_some(b).or((b == node).then_some(a)))
                .collect::<BTreeSet<_>>()
        };
        let mut hops: Vec<Vec<_>> = (0..count)
            .map(|a| (0..count).map(|b| if a == b { 0 } else { count }).collect())
            .collect();
        for _ in 0..count {
            for (a, b) in (0..count).flat_map(|a| (0..count).map(move |b| (a, b))) {
                hops[a][b] = adjacent(a)
                    .iter()
                    .map(|&next| hops[next][b] + 1)
                    .fold(hops[a][b], usize::min);
            }
        }
        let file = |node| {
            let rest = rest(node);
            let (for_faces, general): (Vec<_>, Vec<_>) =
                rest.lines().partition(|line| line.starts_with("face:"));
            adjacent(node)
                .into_iter()
                .fold(general.join("\n"), |file, next| {
                    let through_it = (0..count).filter(|&to| {
                        to != node
                            && adjacent(node)
                                .into_iter()
                                .min_by_key(|&other| hops[other][to])
                                == Some(next)
                    });
                    let prefixes = |to| {
                        [format!("/r{to}"), "/p".into(), "/larder/resolver".into()]
                            .into_iter()
                            .take(if to == 0 { 3 } else { 1 })
                    };
                    let routes =
                        through_it.flat_map(|to| prefixes(to).map(move |prefix| (prefix, to)));
                    let routes: Vec<_> = routes
                        .map(|(prefix, to)| {
                            format!("{{ prefix = '{prefix}', cost = {} }}", hops[node][to])
                        })
                        .collect();
                    format!(
                        "{file}\n[[face]]\nremote = 'r{next}'\nroutes = [{}]\n{}",
                        routes.join(", "),
                        for_faces.join("\n").replace("face:", "")
                    )
                })
        };
        let mut net = Self::new(&(0..count).map(file).collect::<Vec<_>>());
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

    /// An application on the node's host.
    pub fn app(&mut self, node: usize) -> App {
        App {
            node,
            face: self.nodes[node]
                .open_face(
                    self.now,
                    Face::accepted("fd://0".into(), "unix://".into(), true),
                )
                .unwrap(),
        }
    }

    /// A sender that the node was not told of.
    pub fn stranger(&mut self, node: usize) -> App {
        let face = Face::to(
            format!(
                "10.0.0.1:{}",
                1000 + self.nodes[node].forwarder.links.faces.len()
            )
            .parse()
            .unwrap(),
            String::new(),
            Persistency::OnDemand,
        );
        App {
            node,
            face: self.nodes[node].open_face(self.now, face).unwrap(),
        }
    }

    /// The far end of a face in the node's file.
    pub fn configured(&self, node: usize, index: usize) -> App {
        App {
            node,
            face: self.nodes[node].configured_faces()[index],
        }
    }

    /// An application that answers every Interest under a prefix.
    pub fn producer(&mut self, node: usize, prefix: &str) -> App {
        let app = self.app(node);
        assert_eq!(
            self.command(
                app,
                "/localhost/nfd/rib/register",
                Parameters {
                    name: Some(name(prefix)),
                    ..Parameters::default()
                }
            )
            .status,
            200
        );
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
        self.nonces += 1;
        self.send(app, &headers.wrap(&interest.encode(self.nonces)));
    }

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
        let (app, produced) = (self.app(node), self.produced);
        self.ask(app, interest(uri).must_be_fresh(true));
        for _ in 0..400 {
            self.run(ms(10));
            if self.inboxes.contains_key(&app) {
                break;
            }
        }
        let answer = self.one(app);
        assert_eq!(
            (answer.nack(), answer.data().name().to_name()),
            (None, name(uri))
        );
        self.nodes[node].close_face(app.face);
        self.run(ms(10));
        self.produced == produced
    }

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

    pub fn run(&mut self, duration: Duration) {
        let end = self.now + duration;
        loop {
            let living = (0..self.nodes.len()).filter(|node| !self.dead.contains(node));
            let (wake, node) = living
                .map(|node| (self.nodes[node].next_wake(), node))
                .min()
                .unwrap_or((Time::NEVER, 0));
            if let Some((time, to, frame)) = self
                .in_flight
                .pop_front_if(|(time, ..)| *time <= wake.min(end))
            {
                self.now = time;
                self.send(to, &frame);
            } else if wake <= end {
                self.now = self.now.max(wake);
                self.nodes[node].on_timer(self.now);
                self.transmit(node);
            } else {
                self.now = end;
                return;
            }
        }
    }

    /// The node that a face leads to.
    fn peer(&self, app: App) -> Option<usize> {
        self.nodes[app.node]
            .face(app.face)?
            .remote
            .as_ref()?
            .host
            .strip_prefix('r')?
            .parse()
            .ok()
    }

    fn transmit(&mut self, node: usize) {
        for (face, frame) in std::mem::take(self.nodes[node].outbox()).iter() {
            let (app, arrival) = (App { node, face }, self.now + ms(1));
            if let Some(peer) = self.peer(app) {
                let faces = self.nodes[peer]
                    .forwarder
                    .links
                    .faces
                    .sorted()
                    .into_iter()
                    .map(|(face, _)| App { node: peer, face });
                let back = { faces }
                    .find(|&back| self.peer(back) == Some(node))
                    .filter(|_| !self.cut.contains(&(node.min(peer), node.max(peer))));
                self.in_flight
                    .extend(back.map(|back| (arrival, back, frame.to_vec())));
                self.crossed.push((node, peer, frame.to_vec()));
            } else if self.producers.contains(&app) {
                let asked = Received(frame.to_vec()).interest().name().to_name();
                self.produced += 1;
                self.in_flight.push_back((
                    arrival,
                    app,
                    DataBuilder::new(asked)
                        .freshness(self.freshness)
                        .final_segment(self.final_segment)
                        .encode(b"x"),
                ));
            } else {
                self.inboxes
                    .entry(app)
                    .or_default()
                    .push(Received(frame.to_vec()));
            }
        }
    }
}
