//! The bodies of the fuzz targets. Each takes any bytes, and panics only on a fault in Larder.
//! `cargo test` runs them on seeded mutations of [`samples`].

use std::path::Path;
use std::time::Duration;

use crate::caching::Registry;
use crate::forwarder::face::{Face, Persistency};
use crate::lab::scenario::Scenario;
use crate::lab::scenario::request_trace::RequestTrace;
use crate::lab::scenario::topology::Graph;
use crate::node::Node;
use crate::settings::node::NodeSettings;
use crate::settings::{Document, Remote, parse_bit_rate, parse_duration, text};
use crate::tables::bloom::Bits;
use crate::time::Time;
use crate::wire::lp::{self, Frame, Headers, Partial};
use crate::wire::management::{Parameters, Response};
use crate::wire::tlv::{self, PutTlv};
use crate::wire::{
    CacheControl, Data, DataBuilder, Interest, InterestBuilder, Leg, NackReason, Name, trace,
};

pub type Target = fn(&[u8]);

pub const TARGETS: [(&str, Target); 8] = [
    ("packets", packets),
    ("link", link),
    ("management", management),
    ("control", control),
    ("uris", uris),
    ("topologies", topologies),
    ("settings", settings),
    ("node", node),
];

pub fn packets(bytes: &[u8]) {
    if let Ok(interest) = Interest::decode(bytes) {
        assert_eq!(
            interest
                .name()
                .to_string()
                .parse::<Name>()
                .expect("its own URI"),
            interest.name()
        );
        _ = (
            interest.forwarding_hint().count(),
            interest.parameters(),
            interest.data_name(),
            interest.hop_limit(),
        );
        if let Ok(copy) = interest.rewritten(7, false) {
            assert_eq!(
                (copy.name(), copy.nonce(), copy.lifetime()),
                (interest.name(), Some(7), interest.lifetime())
            );
        }
    }
    if let Ok(data) = Data::decode(bytes) {
        _ = (
            data.content(),
            data.final_segment(),
            data.digest_is_valid(),
            data.full_name().to_string(),
        );
    }
}

pub fn link(bytes: &[u8]) {
    let mut partial = Partial::default();
    for wire in crate::client::framing::split_frames(bytes) {
        let Ok(mut frame) = Frame::decode(wire) else {
            continue;
        };
        trace::Record::read_all(frame.headers.trace.unwrap_or_default());
        frame
            .headers
            .cache_control
            .set(2, frame.payload.len() as u64);
        if let Some(piece) = frame.piece {
            if !matches!(partial.add(&frame, piece), Ok(None)) {
                partial = Partial::default();
            }
        } else if frame.payload.len() <= crate::wire::MAX_PACKET_SIZE {
            assert_eq!(
                Frame::decode(&frame.headers.wrap(&[5, 0]))
                    .expect("its own frame")
                    .headers,
                frame.headers
            );
        }
    }
}

pub fn uris(bytes: &[u8]) {
    let text = String::from_utf8_lossy(bytes);
    if let Ok(name) = text.parse::<Name>() {
        assert_eq!(name.to_string().parse::<Name>().expect("its own URI"), name);
    }
    if let Ok(remote) = text.parse::<Remote>() {
        assert_eq!(
            remote.to_string().parse::<Remote>().expect("its own URI"),
            remote
        );
    }
    _ = (
        text.parse::<crate::client::Transport>(),
        parse_duration(&text, 1.0),
        parse_bit_rate(&text),
    );
}

pub fn topologies(bytes: &[u8]) {
    let Ok(text) = text::decode(bytes) else {
        return;
    };
    if let Ok((graph, _)) = Graph::parse(&text) {
        assert_eq!(graph.largest_part().parts().len(), 1);
    }
    _ = RequestTrace::parse(&text);
}

pub fn settings(bytes: &[u8]) {
    let Some(mut document) = text::decode(bytes)
        .ok()
        .and_then(|text| Document::parse(Path::new("fuzz"), text).ok())
    else {
        return;
    };
    let registry = Registry::default();
    if let Ok(settings) = document.read::<NodeSettings>() {
        match registry.check(&settings) {
            Ok(()) if settings.cache.capacity <= 65_536 => Node::new(settings, registry, 1)
                .expect("checked settings")
                .on_timer(Time::ZERO),
            checked => _ = checked.map_err(|fault| document.locate(fault)),
        }
        return;
    }
    // No other file is opened, and no graph made that would only be slow.
    let is_tame = !["file", "trace", "max_routers"]
        .iter()
        .any(|key| document.table.to_string().contains(key));
    if is_tame && document.set("topology.max_routers", 50.into()).is_ok() {
        _ = Scenario::new(&document, &registry);
    }
}

/// A node that runs the chosen strategy. Its faces: two neighbours, an application and a stranger.
struct Subject {
    node: Node,
    faces: [u64; 4],
    now: Time,
}

impl Subject {
    fn new(choice: u8) -> Self {
        let names = Registry::default().names();
        let text = format!(
            "node = {{ name = '/r0', cluster = 'c', trace = true }}\nrouting.enabled = true\nsecurity.register_from = ['10.0.0.0/8']\n\
             limits = {{ pit_entries = 40, routes = 30, faces = 8, reassembly_buffers = 3, face_idle_s = 20 }}\n\
             [cache]\nstrategy = '{}'\ncapacity = 3\nnearest_replica = {}\nresolver.serve = {}\npopularity.names = 8\n\
             pf-cluster.members = ['/r0', '/r1', '/r2']\nmpc.threshold = 1\ncsc.hops = 2\n\
             [[face]]\nremote = 'r1'\nroutes = ['/r1', '/a', '/larder']\nmtu = 200\n[[face]]\nremote = 'r2'\nroutes = ['/r2', '/a/b']\nstrategy = 'csc'",
            names[usize::from(choice & 31) % names.len()],
            choice & 32 != 0,
            choice & 64 != 0,
        );
        let settings = Document::parse(Path::new("fuzz"), text)
            .and_then(|document| document.read())
            .expect("settings");
        let mut node = Node::new(settings, Registry::default(), 1).expect("a node");
        let stranger = Face::to(
            "10.0.0.1".parse().expect("an address"),
            String::new(),
            Persistency::OnDemand,
        );
        let [app, stranger] = [Face::accepted(String::new(), String::new(), true), stranger]
            .map(|face| node.open_face(Time::ZERO, face).expect("room"));
        Self {
            faces: [
                node.configured_faces()[0],
                node.configured_faces()[1],
                app,
                stranger,
            ],
            node,
            now: Time::ZERO,
        }
    }

    fn receive(&mut self, face: u8, frame: &[u8]) {
        self.node
            .receive(self.now, self.faces[usize::from(face % 4)], frame);
        self.node.flush(self.now);
    }

    fn wait(&mut self, time: Duration) {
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
    fn finish(mut self) {
        for (_, frame) in self.node.outbox().iter() {
            let frame = Frame::decode(frame).expect("a frame");
            let is_packet =
                Interest::decode(frame.payload).is_ok() || Data::decode(frame.payload).is_ok();
            assert!(is_packet || frame.piece.is_some() || frame.payload.is_empty());
        }
        let status = self.node.status();
        assert!(status.cache.entries <= status.cache.capacity && status.tables["pit"] <= 40);
        self.wait(Duration::from_secs(4000));
        // Its own probes and handshakes go on.
        let faces = self.node.forwarder.links.faces.sorted();
        assert!(
            faces
                .iter()
                .skip(1)
                .all(|(_, face)| face.pending == 0 && face.pending_bytes == 0)
        );
    }
}

/// Steps of a byte that says what to do, a byte of length, and that many bytes.
fn steps(bytes: &[u8]) -> (Subject, impl Iterator<Item = (u8, &[u8])>) {
    let (&choice, mut rest) = bytes.split_first().unwrap_or((&0, &[]));
    let steps = std::iter::from_fn(move || {
        let (&[what, length], later) = rest.split_first_chunk()?;
        let (step, later) = later.split_at(later.len().min(length.into()));
        rest = later;
        Some((what, step))
    });
    (Subject::new(choice), steps)
}

const COMMANDS: [&str; 20] = [
    "nfd/faces/create",
    "nfd/faces/update",
    "nfd/faces/destroy",
    "nfd/faces/query",
    "nfd/faces/list",
    "nfd/faces/events",
    "nfd/rib/register",
    "nfd/rib/unregister",
    "nfd/rib/list",
    "nfd/fib/add-nexthop",
    "nfd/fib/remove-nexthop",
    "nfd/fib/list",
    "nfd/strategy-choice/set",
    "nfd/strategy-choice/unset",
    "nfd/cs/erase",
    "nfd/cs/config",
    "nfd/status/general",
    "larder/caching/set",
    "larder/cs/list",
    "larder/rib/list",
];

pub fn management(bytes: &[u8]) {
    _ = Response::decode(bytes);
    let (mut subject, steps) = steps(bytes);
    for (nonce, (what, argument)) in (0..).zip(steps) {
        // A huge store is allowed, and would only make its filter slow to set up.
        if Parameters::decode(argument).is_ok_and(|parameters| parameters.capacity > Some(1000)) {
            continue;
        }
        let (scope, face) = if what & 128 == 0 {
            ("localhost", 2)
        } else {
            ("localhop", 3)
        };
        let name: Name = format!(
            "/{scope}/{}",
            COMMANDS[usize::from(what & 31) % COMMANDS.len()]
        )
        .parse()
        .expect("a name");
        let argument = tlv::encode(if what & 64 == 0 { 104 } else { 150 }, |out| {
            out.extend(argument)
        });
        subject.receive(
            face,
            &InterestBuilder::new(name.child(argument))
                .can_be_prefix(true)
                .encode(nonce),
        );
        subject.wait(Duration::from_millis(100));
    }
    subject.finish();
}

/// What a neighbour that has the key could say.
pub fn control(bytes: &[u8]) {
    _ = Bits::decompress(bytes, 512);
    let (mut subject, steps) = steps(bytes);
    for (nonce, (what, payload)) in (0..).zip(steps) {
        subject
            .node
            .hear_unchecked(subject.faces[usize::from(what & 1)], payload);
        subject.receive(
            2,
            &InterestBuilder::new(Name::of(&["a", "b"]).with_segment(what.into())).encode(nonce),
        );
        subject.node.resolve_unchecked(payload);
        subject.wait(Duration::from_millis(u64::from(what) * 8));
    }
    subject.finish();
}

/// Raw frames, and packets made from a few bytes so that they meet each other in the tables.
pub fn node(bytes: &[u8]) {
    let (mut subject, steps) = steps(bytes);
    for (what, step) in steps {
        let [a, b, c] = step.first_chunk().copied().unwrap_or_default();
        let name = [
            Name::of(&["a"]),
            Name::of(&["a", "b"]),
            Name::of(&["a", "b"]).with_segment((a >> 6).into()),
            Name::of(&["r0", "ping"]),
        ];
        let (name, target) = (
            name[usize::from(a & 3)].clone(),
            Name::of(&[["r0", "r1", "r2", "r9"][usize::from(b & 3)]]),
        );
        let leg = [
            Leg::Direct,
            Leg::Direct,
            Leg::steered(target.borrowed()),
            Leg::onward(target.borrowed()),
        ][usize::from(b >> 2 & 3)]
        .clone();
        let fields = [
            &[1, 1, b >> 4 | (a & 16)],
            step.get(3..).unwrap_or_default(),
        ]
        .concat();
        let mut headers = Headers {
            leg,
            cache_control: CacheControl::decode(&fields).unwrap_or_default(),
            trace: (a & 32 != 0).then_some(&[]),
            ..Headers::default()
        };
        let interest = InterestBuilder::new(name.clone())
            .can_be_prefix(a & 4 != 0)
            .must_be_fresh(a & 8 != 0)
            .lifetime(Duration::from_millis(u64::from(c >> 2) * 50));
        match what >> 2 & 7 {
            0 => subject.receive(what, step),
            1 | 2 => subject.receive(what, &headers.wrap(&interest.encode((c & 3).into()))),
            3 | 4 => subject.receive(
                what,
                &headers.wrap(
                    &DataBuilder::new(name)
                        .freshness(Duration::from_millis(c.into()))
                        .final_segment(3)
                        .encode(step),
                ),
            ),
            5 => {
                headers.nack = Some(NackReason::NoRoute);
                subject.receive(what, &headers.wrap(&interest.encode((c & 3).into())));
            }
            6 => subject.wait(Duration::from_millis(u64::from(a) << (b & 7))),
            _ if a == 0 => subject
                .node
                .close_face(subject.faces[usize::from(what & 3)]),
            _ => subject.wait(Duration::from_millis(11)),
        }
    }
    subject.finish();
}

/// Valid inputs of a target, to start from.
pub fn samples(target: &str) -> Vec<Vec<u8>> {
    let name = Name::of(&["a", "b"]);
    let interest = InterestBuilder::new(name.clone())
        .can_be_prefix(true)
        .forwarding_hint(name.clone())
        .hop_limit(3)
        .encode(1);
    let data = DataBuilder::new(name.with_segment(0))
        .freshness(Duration::from_secs(1))
        .final_segment(0)
        .encode(b"x");
    let headers = Headers {
        token: b"t",
        leg: Leg::steered(name.borrowed()),
        cache_control: CacheControl::new(3),
        trace: Some(&[]),
        ..Headers::default()
    };
    let for_each_strategy = |steps: &[(u8, &[u8])]| {
        let steps: Vec<u8> = steps
            .iter()
            .flat_map(|&(what, step)| [&[what, step.len() as u8], step].concat())
            .collect();
        (0..17)
            .flat_map(|choice| [choice, choice | 96])
            .map(|choice| [&[choice], &steps[..]].concat())
            .collect()
    };
    let texts = |texts: &[&str]| texts.iter().map(|text| text.as_bytes().to_vec()).collect();
    match target {
        "packets" => vec![
            interest,
            data,
            InterestBuilder::new(name).signed_at(1).encode(1),
        ],
        "link" => vec![
            headers.wrap(&interest),
            lp::fragment(&[], &data, 64, 9).unwrap_or_default().concat(),
        ],
        "management" => {
            let (uri, strategy) = (
                Some("udp4://127.0.0.1:9".into()),
                Some(crate::forwarder::Forwarding::Multicast.name()),
            );
            let all = Parameters {
                name: Some(name),
                face_id: Some(256),
                uri,
                capacity: Some(2),
                flags: Some(1),
                mask: Some(5),
                strategy,
                expiration_ms: Some(500),
                mtu: Some(100),
                ..Parameters::default()
            };
            let all = all.encode();
            for_each_strategy(
                &(0..20)
                    .rev()
                    .map(|what| (what, &all[2..]))
                    .collect::<Vec<_>>(),
            )
        }
        "control" => {
            let mut fields = Vec::new();
            name.encode(&mut fields);
            fields.put_element(160, Name::of(&["r5"]).as_bytes());
            [
                (130, 1),
                (162, 2),
                (164, 1),
                (166, 1),
                (168, 2),
                (170, 5000),
                (172, 1),
                (174, 64),
                (176, 0),
                (180, 1),
            ]
            .into_iter()
            .for_each(|(kind, number)| fields.put_number(kind, number));
            fields.put_element(178, &[2, 0x35]);
            let messages =
                [152, 154, 156, 158].map(|kind| tlv::encode(kind, |out| out.extend(&fields)));
            let resolution = [
                &[
                    170, 1, 200, 190, 9, 1, 1, 2, 3, 4, 5, 6, 7, 8, 192, 1, 1, 194, 2, 0, 0,
                ],
                &fields[..8],
            ]
            .concat();
            for_each_strategy(
                &messages
                    .iter()
                    .chain([&resolution])
                    .zip(0..)
                    .map(|(message, what)| (what, &message[..]))
                    .collect::<Vec<_>>(),
            )
        }
        "uris" => texts(&[
            "ndn:/a/%00/.../seg=3/42=x",
            "udp6://[fe80::1%2]:6363",
            "unix:///run/x",
            "10ms",
            "1.5Gbps",
        ]),
        "topologies" => texts(&[
            "a b 1\nb c 2.5\n",
            "[nodes]\na: _\nb: _\n[links]\na:b delay=10ms bw=1 loss=2\n",
            "router\na x 0 0\nb\nlink\na b 1Mbps 1 5ms\n",
            "<graphml><key id='d' attr.name='Latitude'/><graph><node id='0'><data key='d'>1&amp;</data></node><node id='1'/><edge source='0' target='1'/></graph></graphml>",
            "time;consumer;name\n0,5;a;/x/seg=1\n",
        ]),
        "settings" => {
            let scenarios = crate::lab::scenario::shipped::names()
                .into_iter()
                .filter_map(crate::lab::scenario::shipped::find);
            texts(
                &scenarios
                    .chain([include_str!("../../config/node.toml")])
                    .collect::<Vec<_>>(),
            )
        }
        _ => for_each_strategy(&[
            (6, &[1, 0, 80]),
            (3, &interest),
            (5, &[2, 0x39, 81]),
            (12, &[1, 0, 9]),
            (1, &data),
            (20, &[2, 9, 81]),
            (24, &[90, 3, 0]),
            (7, &[6, 0, 82]),
        ]),
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    #[test]
    fn mutated_samples_harm_no_parser_and_no_node() {
        let mut random = crate::tables::Random::seed_from_u64(6363);
        for (name, target) in super::TARGETS {
            for sample in super::samples(name).iter().cycle().take(600) {
                let mut bytes = sample.clone();
                for _ in 0..random.random_range(0..6) {
                    let at = random.random_range(0..bytes.len());
                    match random.random_range(0..3) {
                        0 => bytes[at] = random.random(),
                        1 => bytes.insert(at, bytes[random.random_range(0..bytes.len())]),
                        _ => _ = (bytes.len() > 1).then(|| bytes.remove(at)),
                    }
                }
                assert!(
                    std::panic::catch_unwind(|| target(&bytes)).is_ok(),
                    "{name} fails on {}",
                    hex::encode(&bytes)
                );
            }
        }
    }
}
