//! One case with one seed.

use hashbrown::HashSet;
use rand::{RngExt, SeedableRng};

use super::agenda::{Agenda, Arrival, Event, Provenance, Responder};
use super::wires::{Delivery, End, Wires};
use crate::caching::{Fault, Registry};
use crate::lab::applications::{Answer, Applications, Source};
use crate::lab::figures::finite;
use crate::lab::measure::{Reading, Sample};
use crate::lab::plan::Plan;
use crate::lab::scenario::Case;
use crate::lab::scenario::network::Attachment;
use crate::lab::scenario::paths::Outage;
use crate::node::Node;
use crate::settings::node::NodeSettings;
use crate::settings::{Protocol, Remote};
use crate::tables::{FaceId, Random};
use crate::time::Time;
use crate::wire::lp::Frame;
use crate::wire::{Data, DataBuilder, Interest, types};

/// Frames' buffers are used again; this many cover what is in flight in most runs.
const SPARE_BUFFERS: usize = 1024;
/// NDN's own, though no socket is opened.
const PORT: u16 = 6363;

struct Router {
    node: Node,
    /// When its control plane wants to be woken, which most frames do not change.
    control_wake: Time,
    /// Its counters when the measurement began.
    before: Reading,
    /// The measured requests that its store has answered.
    hits: u64,
}

pub struct Simulation<'a> {
    case: &'a Case,
    plan: Plan<'a>,
    /// Which of the network's stages is in force.
    stage: usize,
    routers: Vec<Router>,
    wires: Wires<'a>,
    pub applications: Applications<'a>,
    /// By application: the serial number of its last Interest that has reached its router.
    serials: Vec<u64>,
    now: Time,
    agenda: Agenda,
    spare_buffers: Vec<Vec<u8>>,
}

fn settings(plan: &Plan<'_>, router: usize) -> NodeSettings {
    plan.settings(router, false, |attachment| Remote {
        protocol: Protocol::Udp,
        is_ipv6: None,
        host: match attachment {
            Attachment::Link { router, .. } => format!("r{router}"),
            Attachment::Application(application) => format!("a{application}"),
        },
        port: PORT,
    })
}

/// A fragment counts as Data, since only Data is ever that large here.
#[inline]
fn is_data(frame: &[u8]) -> bool {
    let is_bare_data = |packet: &[u8]| packet.first() == Some(&(types::DATA as u8));
    let carries_data = |frame: Frame<'_>| frame.piece.is_some() || is_bare_data(frame.payload);
    is_bare_data(frame) || Frame::decode(frame).is_ok_and(carries_data)
}

#[inline]
fn evictions_at(node: &Node) -> u64 {
    let running = node.forwarder.caching.running.iter();
    running.map(|running| running.counters.evictions).sum()
}

impl<'a> Simulation<'a> {
    pub fn new(case: &'a Case, seed: u64, registry: &Registry) -> Result<Self, Fault> {
        let network = &case.network;
        let plan = Plan::with_lent_routes(case)?;
        // The workload draws from the seed itself.
        let mut random = Random::seed_from_u64(!seed);
        let node = |router| Node::new(settings(&plan, router), registry.clone(), random.random());
        let mut nodes: Vec<_> = (0..network.graph.len())
            .map(node)
            .collect::<Result<_, _>>()?;
        for (router, node) in nodes.iter_mut().enumerate() {
            plan.lend_routes(router, node);
            node.assume_first_start();
        }
        let wires = Wires::new(network, &nodes, random);
        let router = |node| Router {
            node,
            control_wake: Time::NEVER,
            before: Reading::default(),
            hits: 0,
        };
        let mut simulation = Self {
            case,
            plan,
            stage: 0,
            routers: nodes.into_iter().map(router).collect(),
            wires,
            applications: Applications::new(case, seed),
            serials: vec![0; network.applications()],
            now: Time::ZERO,
            agenda: Agenda::default(),
            spare_buffers: Vec::new(),
        };
        for router in 0..network.graph.len() {
            simulation.after_control(router);
        }
        Ok(simulation)
    }

    /// Lets the next things happen, up to one that concerns the applications.
    pub fn step(&mut self) -> Result<(), Fault> {
        if self.applications.is_warm() && self.applications.is_idle() {
            self.start_measuring();
        }
        let next_event = self.agenda.next_time();
        let next_request = self.applications.next_wake();
        let next_stage = match self.case.network.stages.get(self.stage + 1) {
            Some(stage) => self.applications.time_of(Time::ZERO + stage.from),
            None => Time::NEVER,
        };
        let next = next_event.min(next_request).min(next_stage);
        self.now = self.now.max(next);
        if next == next_stage && next != Time::NEVER {
            self.enter_next_stage()?;
        } else if next < next_event {
            self.applications.on_timer(self.now);
        } else {
            self.run_network(next_request.min(next_stage));
        }
        let mut all_outgoing = std::mem::take(&mut self.applications.outgoing);
        for outgoing in all_outgoing.drain(..) {
            let provenance = Provenance {
                flow: outgoing.flow,
                serial: outgoing.serial,
                ..Provenance::default()
            };
            self.send_from(outgoing.consumer, outgoing.wire, provenance);
        }
        self.applications.outgoing = all_outgoing;
        Ok(())
    }

    fn start_measuring(&mut self) {
        for router in &mut self.routers {
            router.before = router.node.status_without_members().into();
            router.hits = 0;
        }
        for flow in &mut self.applications.tally.flows {
            flow.evictions = 0;
        }
        self.wires.frames = 0;
        self.applications.start_measuring(self.now);
    }

    /// The figures, once the applications are done.
    pub fn sample(&self) -> Sample {
        let reading = |router: &Router| {
            let gained = Reading::from(router.node.status_without_members()).since(&router.before);
            gained.with_delivered_hits(router.hits)
        };
        let readings: Vec<_> = self.routers.iter().map(reading).collect();
        let mut sample = Sample::new(self.case, &self.applications.tally, &readings);

        let stores = self
            .routers
            .iter()
            .map(|router| &router.node.forwarder.state.store);
        let entries = stores.flat_map(|store| store.entries_from(0));
        let names: HashSet<_> = entries.map(|(_, entry)| entry.name()).collect();
        let objects: HashSet<_> = names.iter().map(|name| name.split_segment().0).collect();
        let requests = sample.figures["requests"];
        sample.figures.extend(finite([
            ("distinct_names", names.len() as f64),
            ("distinct_objects", objects.len() as f64),
            ("frames_per_request", self.wires.frames as f64 / requests),
        ]));
        sample
    }

    fn down(&self) -> &'a Outage {
        &self.case.network.stages[self.stage].down
    }

    fn enter_next_stage(&mut self) -> Result<(), Fault> {
        self.stage += 1;
        self.plan.enter(&self.case.network.stages[self.stage]);
        for index in 0..self.routers.len() {
            let node = &mut self.routers[index].node;
            self.plan.lend_routes(index, node);
            node.configure(self.now, settings(&self.plan, index))?;
            node.take_face_events();
            self.after_control(index);
        }
        Ok(())
    }

    /// Handles the next event, and those after it that come before `until`. It stops when a frame
    /// has reached an application, which may then want something done sooner.
    fn run_network(&mut self, until: Time) {
        while let Some(event) = self.agenda.pop() {
            match event {
                Event::Wake(router) => self.wake(router),
                Event::Arrival(arrival) => {
                    let is_for_application = matches!(arrival.to, End::Application(_));
                    self.on_arrival(arrival);
                    if is_for_application {
                        return;
                    }
                }
            }
            let next = self.agenda.next_time();
            if next >= until {
                return;
            }
            self.now = self.now.max(next);
        }
    }

    #[inline]
    fn on_arrival(&mut self, arrival: Arrival) {
        let frame = arrival.frame;
        match arrival.to {
            End::Router(router, face) => self.at_router(router, face, &frame, arrival.provenance),
            End::Application(index) => {
                return self.at_application(index, &frame, arrival.provenance);
            }
        }
        if self.spare_buffers.len() < SPARE_BUFFERS {
            self.spare_buffers.push(frame);
        }
    }

    fn wake(&mut self, index: usize) {
        let node = &mut self.routers[index].node;
        let waited = node.forwarder.counters.resolution_wait;
        if node.next_wake() <= self.now {
            node.on_timer(self.now);
        }
        if node.forwarder.counters.resolution_wait != waited {
            self.report_resolutions(index);
        }
        self.after_control(index);
    }

    /// To be called when a router's control plane has been at work.
    fn after_control(&mut self, index: usize) {
        let router = &mut self.routers[index];
        router.control_wake = router.node.next_control_wake();
        self.transmit(index, &Provenance::default());
    }

    fn at_router(&mut self, index: usize, face: FaceId, frame: &[u8], mut provenance: Provenance) {
        if self.down().routers.contains(&index) {
            return;
        }
        if let Some(End::Application(application)) = self.wires.far_end(index, face) {
            self.serials[application] = provenance.serial;
        }
        let router = &mut self.routers[index];
        let node = &mut router.node;
        let evictions = evictions_at(node);
        let waited = node.forwarder.counters.resolution_wait;
        let answers = node.forwarder.counters.answered_from_store;
        node.receive(self.now, face, frame);
        if node.needs_flush() {
            node.flush(self.now);
            router.control_wake = node.next_control_wake();
        }
        let flow = &mut self.applications.tally.flows[provenance.flow];
        flow.evictions += evictions_at(node) - evictions;
        if node.forwarder.counters.answered_from_store > answers {
            provenance = provenance.answered_by(Responder::Router(index), 0);
        }
        if node.forwarder.counters.resolution_wait != waited {
            self.report_resolutions(index);
        }
        self.transmit(index, &provenance);
    }

    /// The router has just let go Interests that waited for the resolver. Tells their consumers.
    fn report_resolutions(&mut self, router: usize) {
        let node = &mut self.routers[router].node;
        let frames = node
            .outbox()
            .iter()
            .filter_map(|(_, frame)| Frame::decode(frame).ok());
        for interest in frames.filter_map(|frame| Interest::decode(frame.payload).ok()) {
            for attachment in &self.case.network.attachments[router] {
                if let Attachment::Application(consumer) = *attachment {
                    self.applications
                        .on_resolved(self.now, consumer, interest.name());
                }
            }
        }
    }

    fn at_application(&mut self, index: usize, wire: &[u8], provenance: Provenance) {
        let mut frame = Frame::default();
        if frame.read(wire).is_err() {
            return;
        }
        if let Ok(data) = Data::decode(frame.payload) {
            let answer = || {
                let source = match provenance.responder.and_then(|shared| shared.take()) {
                    Some(Responder::Router(router)) => {
                        self.routers[router].hits += 1;
                        Source::Cache
                    }
                    Some(Responder::Producer) => Source::Producer,
                    None => Source::Aggregated,
                };
                let hops = provenance.hops;
                Answer { source, hops }
            };
            self.applications.on_data_up_to(
                self.now,
                index,
                data.name(),
                provenance.serial,
                answer,
            );
        } else if let Ok(interest) = Interest::decode(frame.payload) {
            if frame.headers.nack.is_some() {
                return self.applications.on_nack(self.now, index, interest.name());
            }
            let produced = self
                .applications
                .produce(&interest, DataBuilder::encode_unsigned);
            if let Some((_, data)) = produced {
                // The producer's own link is the first that its Data crosses.
                self.send_from(index, data, provenance.answered_by(Responder::Producer, 1));
            }
        }
    }

    fn send_from(&mut self, application: usize, frame: Vec<u8>, provenance: Provenance) {
        let Delivery { at, to } = self.wires.send_from_application(self.now, application);
        let arrival = Arrival {
            to,
            frame,
            provenance,
        };
        self.agenda.schedule(at, arrival);
    }

    /// Puts a router's outbox on its links, and sets its timer.
    fn transmit(&mut self, index: usize, cause: &Provenance) {
        let down = self.down();
        let router = &mut self.routers[index];
        let outbox = router.node.outbox();
        for (face, place) in &outbox.frames {
            let sent = self.wires.send(self.now, index, *face, place.len(), down);
            let Some(Delivery { at, to }) = sent else {
                continue;
            };
            let mut frame = self.spare_buffers.pop().unwrap_or_default();
            // A frame that is alone in the outbox takes its buffer along, which spares a copy.
            if outbox.frames.len() == 1 {
                std::mem::swap(&mut frame, &mut outbox.bytes);
            } else {
                outbox.bytes[place.clone()].clone_into(&mut frame);
            }
            let provenance = Provenance {
                flow: cause.flow,
                // It passes only to Data: an Interest that it rode on would bring it back.
                responder: cause.responder.clone().filter(|_| is_data(&frame)),
                hops: cause.hops + 1,
                serial: match to {
                    End::Application(application) => self.serials[application],
                    End::Router(..) => 0,
                },
            };
            let arrival = Arrival {
                to,
                frame,
                provenance,
            };
            self.agenda.schedule(at, arrival);
        }
        router.node.outbox().clear();
        let wake = router.node.forwarder.next_wake().min(router.control_wake);
        self.agenda.set_timer(index, wake.max(self.now));
    }
}
