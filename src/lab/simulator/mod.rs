//! The driver that runs real nodes in virtual time, over links with delay, bandwidth and loss.

mod queue;

use std::cell::Cell;
use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::rc::Rc;
use std::time::Duration;

use hashbrown::HashSet;
use rand::{RngExt, SeedableRng};
use rayon::prelude::*;
use slab::Slab;

use self::queue::Queue;
use super::applications::{Answer, Applications, Source};
use super::measure::{Reading, Sample};
use super::plan::Plan;
use super::scenario::network::{Attachment, Network};
use super::scenario::{Case, Scenario};
use crate::caching::{Fault, Registry};
use crate::node::Node;
use crate::settings::node::NodeSettings;
use crate::settings::{Protocol, Remote};
use crate::tables::{FaceId, Random};
use crate::time::Time;
use crate::wire::lp::Frame;
use crate::wire::{Data, DataBuilder, Interest, types};

const PROGRESS_STEP: u64 = 2048;

/// What the simulator, and no node, knows of a packet.
#[derive(Clone, Default)]
struct Provenance {
    flow: usize,
    /// For Data: who answered. The first consumer to get it takes that; the others were aggregated.
    source: Option<Rc<Cell<Source>>>,
    hops: u32,
}

#[derive(Clone, Copy)]
enum End {
    Router(usize, FaceId),
    Application(usize),
}

enum Event {
    Arrival(End, Vec<u8>, Provenance),
    Wake(usize),
    Stage(usize),
}

/// One direction of a link.
struct Wire {
    to: End,
    link: Option<usize>,
    delay: Duration,
    queue: Queue,
}

struct Router {
    node: Node,
    first_face: FaceId,
    wires: Vec<Wire>,
    wakes_at: Time,
}

struct Simulation<'a> {
    network: &'a Network,
    plan: Plan<'a>,
    stage: usize,
    routers: Vec<Router>,
    /// Each application's end of its access link.
    access: Vec<End>,
    applications: Applications<'a>,
    now: Time,
    /// By time, then in the order of their scheduling.
    agenda: BinaryHeap<Reverse<(Time, u64, usize)>>,
    events: Slab<Event>,
    scheduled: u64,
    spare_buffers: Vec<Vec<u8>>,
    random: Random,
    before: Option<Vec<Reading>>,
}

/// Runs each case with each of its seeds, on all cores.
pub fn run_all(
    scenario: &Scenario,
    registry: &Registry,
    progress: &(dyn Fn(u64) + Sync),
) -> Result<Vec<Vec<Sample>>, Fault> {
    let seeds = |case: &Case| {
        case.seeds()
            .collect::<Vec<_>>()
            .into_par_iter()
            .with_max_len(1)
            .map(|seed| run(case, seed, registry, progress))
            .collect()
    };
    scenario
        .cases
        .par_iter()
        .with_max_len(1)
        .map(seeds)
        .collect()
}

/// Runs a case with one seed. `progress` is told of the downloads that have started since it last was.
fn run(
    case: &Case,
    seed: u64,
    registry: &Registry,
    progress: &dyn Fn(u64),
) -> Result<Sample, Fault> {
    let mut simulation = Simulation::new(case, seed, registry)?;
    let mut reported = 0;
    while !simulation.applications.is_done() {
        simulation.step()?;
        if simulation.applications.started() >= reported + PROGRESS_STEP {
            reported += PROGRESS_STEP;
            progress(PROGRESS_STEP);
        }
    }
    progress(simulation.applications.started() - reported);

    let before = simulation.before.take().unwrap_or_default();
    let readings: Vec<_> = simulation
        .readings()
        .into_iter()
        .zip(&before)
        .map(|(now, before)| now.since(before))
        .collect();
    let mut sample = Sample::new(case, &simulation.applications.tally, &readings);
    let stores = simulation
        .routers
        .iter()
        .map(|router| &router.node.forwarder.state.store);
    let names: HashSet<_> = stores
        .flat_map(|store| store.entries_from(0))
        .map(|(_, entry)| entry.name())
        .collect();
    sample
        .figures
        .insert("distinct_names".into(), names.len() as f64);
    Ok(sample)
}

fn settings(plan: &Plan<'_>, router: usize) -> NodeSettings {
    plan.settings(router, false, |attachment| {
        let host = match attachment {
            Attachment::Link { router, .. } => format!("r{router}"),
            Attachment::Application(application) => format!("a{application}"),
        };
        Remote {
            protocol: Protocol::Udp,
            is_ipv6: None,
            host,
            port: 6363,
        }
    })
}

impl<'a> Simulation<'a> {
    fn new(case: &'a Case, seed: u64, registry: &Registry) -> Result<Self, Fault> {
        let (network, plan, mut random) = (
            &case.network,
            Plan::with_lent_routes(case)?,
            Random::seed_from_u64(!seed),
        );
        let nodes = (0..network.graph.len())
            .map(|router| Node::new(settings(&plan, router), registry.clone(), random.random()));
        let mut nodes: Vec<_> = nodes.collect::<Result<_, _>>()?;
        for (router, node) in nodes.iter_mut().enumerate() {
            plan.lend_routes(router, node);
        }
        let mut ends = hashbrown::HashMap::new();
        for (router, (node, attachments)) in nodes.iter().zip(&network.attachments).enumerate() {
            ends.extend(
                attachments
                    .iter()
                    .zip(node.configured_faces())
                    .map(|(attachment, &face)| (*attachment, End::Router(router, face))),
            );
        }
        let wire = |router, attachment: &Attachment| match *attachment {
            Attachment::Link { link, .. } => {
                let delay = network.graph.links[link].delay.unwrap_or_default();
                Wire {
                    to: ends[&Attachment::Link { link, router }],
                    link: Some(link),
                    delay,
                    queue: Queue::default(),
                }
            }
            Attachment::Application(at) => Wire {
                to: End::Application(at),
                link: None,
                delay: network.access_delay(at),
                queue: Queue::default(),
            },
        };
        let routers = nodes.into_iter().enumerate().map(|(router, node)| Router {
            first_face: node.configured_faces().first().copied().unwrap_or(0),
            wires: network.attachments[router]
                .iter()
                .map(|attachment| wire(router, attachment))
                .collect(),
            wakes_at: Time::NEVER,
            node,
        });
        let mut simulation = Self {
            network,
            plan,
            stage: 0,
            routers: routers.collect(),
            access: (0..network.applications())
                .map(|application| ends[&Attachment::Application(application)])
                .collect(),
            applications: Applications::new(case, seed),
            now: Time::ZERO,
            agenda: BinaryHeap::new(),
            events: Slab::new(),
            scheduled: 0,
            spare_buffers: Vec::new(),
            random,
            before: None,
        };
        (0..network.graph.len())
            .for_each(|router| simulation.transmit(router, &Provenance::default()));
        for (index, stage) in network.stages.iter().enumerate().skip(1) {
            simulation.schedule(Time::ZERO + stage.from, Event::Stage(index));
        }
        Ok(simulation)
    }

    fn readings(&self) -> Vec<Reading> {
        self.routers
            .iter()
            .map(|router| router.node.status().into())
            .collect()
    }

    fn schedule(&mut self, time: Time, event: Event) {
        self.scheduled += 1;
        self.agenda
            .push(Reverse((time, self.scheduled, self.events.insert(event))));
    }

    fn step(&mut self) -> Result<(), Fault> {
        // The warm-up's last requests get to finish unless the next request is due before they do.
        if self.applications.is_warm()
            && (self.applications.is_idle()
                || self.applications.next_planned() <= self.next_event())
        {
            self.before = Some(self.readings());
            self.applications.start_measuring(self.now);
        }
        let wake = self.applications.next_wake();
        if wake < self.next_event() {
            self.now = self.now.max(wake);
            self.applications.on_timer(self.now);
        } else if let Some(Reverse((time, _, event))) = self.agenda.pop() {
            self.now = time;
            match self.events.remove(event) {
                Event::Arrival(to, frame, provenance) => {
                    match to {
                        End::Router(router, face) => {
                            self.at_router(router, face, &frame, provenance)
                        }
                        End::Application(application) => {
                            self.at_application(application, &frame, provenance)
                        }
                    }
                    if self.spare_buffers.len() < 1024 {
                        self.spare_buffers.push(frame);
                    }
                }
                Event::Wake(router) => self.wake(router),
                Event::Stage(stage) => self.enter(stage)?,
            }
        }
        for outgoing in std::mem::take(&mut self.applications.outgoing) {
            self.send_from(
                outgoing.consumer,
                outgoing.wire,
                Provenance {
                    flow: outgoing.flow,
                    ..Provenance::default()
                },
            );
        }
        Ok(())
    }

    fn next_event(&self) -> Time {
        self.agenda
            .peek()
            .map_or(Time::NEVER, |Reverse((time, ..))| *time)
    }

    fn enter(&mut self, stage: usize) -> Result<(), Fault> {
        self.stage = stage;
        self.plan.enter(&self.network.stages[stage]);
        for router in 0..self.routers.len() {
            self.plan
                .lend_routes(router, &mut self.routers[router].node);
            self.routers[router]
                .node
                .configure(self.now, settings(&self.plan, router))?;
            self.routers[router].node.take_face_events();
            self.transmit(router, &Provenance::default());
        }
        Ok(())
    }

    fn wake(&mut self, index: usize) {
        let router = &mut self.routers[index];
        if router.wakes_at == self.now {
            router.wakes_at = Time::NEVER;
            let waited = router.node.forwarder.counters.resolution_wait;
            if router.node.next_wake() <= self.now {
                router.node.on_timer(self.now);
            }
            self.note_resolutions(index, waited);
            self.transmit(index, &Provenance::default());
        }
    }

    fn at_router(&mut self, index: usize, face: FaceId, frame: &[u8], mut provenance: Provenance) {
        if self.network.stages[self.stage]
            .down
            .routers
            .contains(&index)
        {
            return;
        }
        let node = &mut self.routers[index].node;
        let (before, waited) = (
            node.cache_counters(),
            node.forwarder.counters.resolution_wait,
        );
        let answered = node.forwarder.counters.answered_from_store;
        node.receive(self.now, face, frame);
        node.flush(self.now);
        let after = node.cache_counters();
        if node.forwarder.counters.answered_from_store > answered {
            (provenance.source, provenance.hops) = (Some(Rc::new(Cell::new(Source::Cache))), 0);
        }
        if self.before.is_some() {
            self.applications.tally.flows[provenance.flow].evictions +=
                after.evictions - before.evictions;
        }
        self.note_resolutions(index, waited);
        self.transmit(index, &provenance);
    }

    /// If the router has just let Interests go that waited for the resolver, tells their consumers.
    fn note_resolutions(&mut self, router: usize, waited_before: Duration) {
        let node = &mut self.routers[router].node;
        if node.forwarder.counters.resolution_wait == waited_before {
            return;
        }
        for interest in node
            .outbox()
            .iter()
            .filter_map(|(_, frame)| Interest::decode(Frame::decode(frame).ok()?.payload).ok())
        {
            for attachment in &self.network.attachments[router] {
                if let Attachment::Application(application) = *attachment {
                    self.applications
                        .on_resolved(self.now, application, interest.name());
                }
            }
        }
    }

    fn at_application(&mut self, application: usize, frame: &[u8], provenance: Provenance) {
        let Ok(frame) = Frame::decode(frame) else {
            return;
        };
        if let Ok(data) = Data::decode(frame.payload) {
            let source = || {
                provenance.source.map_or(Source::Aggregated, |source| {
                    source.replace(Source::Aggregated)
                })
            };
            self.applications
                .on_data(self.now, application, data.name(), || Answer {
                    source: source(),
                    hops: provenance.hops,
                });
        } else if let Ok(interest) = Interest::decode(frame.payload) {
            if frame.headers.nack.is_some() {
                self.applications.on_nack(application, interest.name());
            } else if let Some((_, data)) = self
                .applications
                .produce(&interest, DataBuilder::encode_unsigned)
            {
                self.send_from(
                    application,
                    data,
                    Provenance {
                        source: Some(Rc::new(Cell::new(Source::Producer))),
                        hops: 1,
                        ..provenance
                    },
                );
            }
        }
    }

    fn send_from(&mut self, application: usize, frame: Vec<u8>, provenance: Provenance) {
        self.schedule(
            self.now + self.network.access_delay(application),
            Event::Arrival(self.access[application], frame, provenance),
        );
    }

    /// Puts a router's outbox on its links, and sets its timer.
    fn transmit(&mut self, index: usize, cause: &Provenance) {
        let mut outbox = std::mem::take(self.routers[index].node.outbox());
        for (face, frame) in outbox.iter() {
            if let Some((arrival, to)) = self.cross(index, face, frame.len()) {
                let mut copy = self.spare_buffers.pop().unwrap_or_default();
                frame.clone_into(&mut copy);
                // A source passes only to Data: an Interest that it rode on would bring it back.
                let is_data = cause.source.is_some()
                    && Frame::decode(frame).is_ok_and(|frame| {
                        frame.piece.is_some() || frame.payload.first() == Some(&(types::DATA as u8))
                    });
                let provenance = Provenance {
                    flow: cause.flow,
                    source: cause.source.clone().filter(|_| is_data),
                    hops: cause.hops + 1,
                };
                self.schedule(arrival, Event::Arrival(to, copy, provenance));
            }
        }
        outbox.clear();
        let router = &mut self.routers[index];
        *router.node.outbox() = outbox;
        let wake = router.node.next_wake().max(self.now);
        if wake < router.wakes_at {
            router.wakes_at = wake;
            self.schedule(wake, Event::Wake(index));
        }
    }

    /// When and where a frame arrives, unless it is lost.
    fn cross(&mut self, index: usize, face: FaceId, bytes: usize) -> Option<(Time, End)> {
        let (router, down) = (
            &mut self.routers[index],
            &self.network.stages[self.stage].down,
        );
        let wire = router
            .wires
            .get_mut(face.checked_sub(router.first_face)? as usize)?;
        let Some(number) = wire.link else {
            return (!down.routers.contains(&index)).then_some((self.now + wire.delay, wire.to));
        };
        let link = &self.network.graph.links[number];
        if down.cuts(&self.network.graph, number) {
            return None;
        }
        let longest_wait = self.network.topology.queue_ms.0;
        let sent = wire.queue.push(self.now, link, bytes, longest_wait)?;
        let loss = link.loss_of(bytes);
        let is_lost = loss > 0.0 && self.random.random_bool(loss);
        (!is_lost).then_some((sent + wire.delay, wire.to))
    }
}
