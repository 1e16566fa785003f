//! The links between the routers, and those to their applications.

use std::time::Duration;

use hashbrown::HashMap;
use rand::RngExt;

use super::queue::Queue;
use crate::lab::scenario::network::{Attachment, Network};
use crate::lab::scenario::paths::Outage;
use crate::node::Node;
use crate::tables::{FaceId, Random};
use crate::time::Time;

/// Where a frame arrives.
#[derive(Clone, Copy)]
pub enum End {
    Router(usize, FaceId),
    Application(usize),
}

/// One direction of a link.
struct Wire {
    to: End,
    /// Its number in the graph; `None` for an application's link.
    link: Option<usize>,
    delay: Duration,
    queue: Queue,
}

/// The wires that leave one router, in the order of its faces.
struct Port {
    first_face: FaceId,
    wires: Vec<Wire>,
}

pub struct Delivery {
    pub at: Time,
    pub to: End,
}

pub struct Wires<'a> {
    network: &'a Network,
    /// By router.
    ports: Vec<Port>,
    /// Where each application's frames arrive.
    access: Vec<End>,
    /// When each router first wakes. Empty if routers do not sleep.
    wake_phases: Vec<Duration>,
    random: Random,
    /// Sent between routers, whether or not they arrived.
    pub frames: u64,
}

impl<'a> Wires<'a> {
    pub fn new(network: &'a Network, nodes: &[Node], mut random: Random) -> Self {
        let mut ends = HashMap::new();
        for (router, (node, attachments)) in nodes.iter().zip(&network.attachments).enumerate() {
            for (attachment, &face) in attachments.iter().zip(node.configured_faces()) {
                ends.insert(*attachment, End::Router(router, face));
            }
        }
        let wire = |router, attachment: &Attachment| match *attachment {
            Attachment::Link { link, .. } => Wire {
                // The far router's face is the one that leads back to this router.
                to: ends[&Attachment::Link { link, router }],
                link: Some(link),
                delay: network.graph.links[link].delay.unwrap_or_default(),
                queue: Queue::default(),
            },
            Attachment::Application(application) => Wire {
                to: End::Application(application),
                link: None,
                delay: network.access_delay(application),
                queue: Queue::default(),
            },
        };
        let port = |(router, node): (usize, &Node)| Port {
            first_face: node.configured_faces().first().copied().unwrap_or(0),
            wires: Vec::from_iter(
                network.attachments[router]
                    .iter()
                    .map(|to| wire(router, to)),
            ),
        };
        let wake_phases = match network.topology.wakeup_s.0 {
            Duration::ZERO => Vec::new(),
            interval => nodes
                .iter()
                .map(|_| interval.mul_f64(random.random()))
                .collect(),
        };
        let applications = (0..network.applications()).map(Attachment::Application);
        Self {
            network,
            ports: nodes.iter().enumerate().map(port).collect(),
            access: applications.map(|application| ends[&application]).collect(),
            wake_phases,
            random,
            frames: 0,
        }
    }

    /// What a router's face leads to.
    #[inline]
    pub fn far_end(&self, router: usize, face: FaceId) -> Option<End> {
        let port = &self.ports[router];
        Some(
            port.wires
                .get(face.checked_sub(port.first_face)? as usize)?
                .to,
        )
    }

    pub fn send_from_application(&self, now: Time, application: usize) -> Delivery {
        Delivery {
            at: now + self.network.access_delay(application),
            to: self.access[application],
        }
    }

    /// When and where a frame of so many bytes arrives, unless it is lost.
    #[inline]
    pub fn send(
        &mut self,
        now: Time,
        router: usize,
        face: FaceId,
        bytes: usize,
        down: &Outage,
    ) -> Option<Delivery> {
        let network = self.network;
        let port = &mut self.ports[router];
        let wire = port
            .wires
            .get_mut(face.checked_sub(port.first_face)? as usize)?;
        let to = wire.to;
        let Some(number) = wire.link else {
            let at = now + wire.delay;
            return (!down.routers.contains(&router)).then_some(Delivery { at, to });
        };
        self.frames += 1;
        let link = &network.graph.links[number];
        if !down.is_empty() && down.cuts(&network.graph, number) {
            return None;
        }
        let longest_wait = network.topology.queue_ms.0;
        let arrival = wire.queue.push(now, link, bytes, longest_wait)? + wire.delay;
        let loss = link.loss_of(bytes);
        if loss > 0.0 && self.random.random_bool(loss) {
            return None;
        }
        let at = self.when_awake(to, arrival);
        Some(Delivery { at, to })
    }

    /// A frame for a router that sleeps waits until it next wakes.
    fn when_awake(&self, to: End, arrival: Time) -> Time {
        let End::Router(router, _) = to else {
            return arrival;
        };
        let Some(phase) = self.wake_phases.get(router) else {
            return arrival;
        };
        let interval = self.network.topology.wakeup_s.0.as_nanos();
        let into_interval = (arrival - Time::ZERO).as_nanos() % interval;
        let wait = (phase.as_nanos() + interval - into_interval) % interval;
        arrival + Duration::from_nanos(wait as u64)
    }
}
