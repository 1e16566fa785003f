//! The loop that feeds a node and sends what it has to say.

use std::future::poll_fn;
use std::net::{SocketAddr, UdpSocket};
use std::pin::{Pin, pin};
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use tokio::sync::{mpsc, oneshot};
use tokio::task::JoinSet;
use tokio::time::Sleep;

use super::disk::Disk;
use super::queue::Stream;
use super::transports::Transports;
use super::{Command, Handle, discovery};
use crate::client::framing::split_frames;
use crate::forwarder::counters::{DropReason, Drops};
use crate::forwarder::face::Face;
use crate::node::Node;
use crate::settings::node::{NodeSettings, Subnets};
use crate::settings::{Protocol, Remote};
use crate::tables::FaceId;
use crate::tables::disk::Event;
use crate::time::{Throttle, Time};

/// Under load, the other tasks get their turn after this many rounds.
const ROUNDS_PER_TURN: usize = 4;
/// So that busy streams leave the datagrams their share.
const COMMANDS_PER_ROUND: usize = 16;
/// The packets that are read from the disk between two looks at the outbox.
const READS_AT_ONCE: usize = 64;
/// Drops that are part of NDN's ordinary working, and not worth a line in the log.
const ORDINARY_DROPS: [DropReason; 5] = [
    DropReason::Loop,
    DropReason::NoRoute,
    DropReason::Unsolicited,
    DropReason::HopLimit,
    DropReason::EmulatedLoss,
];
/// Until a face's host name is found, nothing can be sent on it, and its peer seems a stranger.
const STARTING_DROPS: [DropReason; 2] = [DropReason::SendFailed, DropReason::Forbidden];
/// Nodes that start together have all come up by then, so those drops are worth a line again.
const STARTING_TIME: Duration = Duration::from_secs(120);

/// What an engine is made from, besides its sockets.
pub struct Parts {
    pub node: Node,
    pub handle: Handle,
    pub commands: mpsc::Receiver<Command>,
    pub disk: Option<Disk>,
    /// The zero of the node's time.
    pub started: Instant,
}

pub struct Engine {
    node: Node,
    transports: Transports,
    handle: Handle,
    commands: mpsc::Receiver<Command>,
    /// After `commands`, which must close first so that no thread of the disk waits on it.
    disk: Option<Disk>,
    discovery: Option<JoinSet<()>>,
    started: Instant,
    now: Time,
    /// When the timer will fire. It is moved to a later time only once it has, which is cheaper.
    armed_for: Time,
    reports: Throttle,
    /// The counts of drops when the log last told of them.
    reported_drops: Drops,
    /// Whether at the last report of drops a host name had yet to be found.
    was_starting: bool,
}

impl Engine {
    pub fn new(parts: Parts, udp: Vec<UdpSocket>) -> anyhow::Result<Self> {
        let mut engine = Self {
            node: parts.node,
            transports: Transports::new(udp, parts.handle.clone())?,
            handle: parts.handle,
            commands: parts.commands,
            disk: parts.disk,
            discovery: None,
            started: parts.started,
            now: Time::ZERO,
            armed_for: Time::NEVER,
            reports: Throttle::default(),
            reported_drops: Drops::new(),
            was_starting: false,
        };
        if let Some(listen) = &engine.node.settings().listen {
            engine.transports.add_shared_media(listen)?;
        }
        engine.start_discovery()?;
        engine.finish_round();
        Ok(engine)
    }

    pub async fn run(mut self) {
        let mut timer = pin!(tokio::time::sleep(Duration::ZERO));
        while poll_fn(|context| self.poll_rounds(context, timer.as_mut())).await {
            tokio::task::yield_now().await;
        }
    }

    /// Ready with true when others should have a turn, and with false when the node is to stop.
    fn poll_rounds(&mut self, context: &mut Context<'_>, mut timer: Pin<&mut Sleep>) -> Poll<bool> {
        for _ in 0..ROUNDS_PER_TURN {
            self.now = Time::ZERO + self.started.elapsed();
            self.transports.connections.report_backlogs(&mut self.node);
            let mut has_more = self.transports.receive(context, self.now, &mut self.node);
            for served in 1..=COMMANDS_PER_ROUND {
                match self.commands.poll_recv(context) {
                    Poll::Ready(Some(Command::Stop) | None) => return Poll::Ready(false),
                    Poll::Ready(Some(command)) => self.on_command(command),
                    Poll::Pending => break,
                }
                has_more |= served == COMMANDS_PER_ROUND;
            }
            self.finish_round();
            has_more |= self.is_due(context, timer.as_mut());
            let patience = Duration::from_micros(self.node.settings().limits.linger_us);
            if !has_more && !self.transports.udp.linger(patience) {
                return Poll::Pending;
            }
        }
        Poll::Ready(true)
    }

    #[inline]
    fn receive<'a>(&mut self, face: FaceId, frames: impl Iterator<Item = &'a [u8]>) {
        for frame in frames {
            self.node.receive(self.now, face, frame);
            if self.node.outbox().is_full() {
                self.transports.transmit(self.now, &mut self.node);
            }
        }
    }

    fn finish_round(&mut self) {
        self.read_from_disk();
        self.node.flush(self.now);
        if self.node.next_wake() <= self.now {
            self.node.on_timer(self.now);
        }
        if let Some((disk, store)) = self.disk.as_ref().zip(self.node.disk()) {
            for request in store.requests.drain(..) {
                disk.submit(request);
            }
        }
        self.transports.follow_faces(&mut self.node);
        self.transports.transmit(self.now, &mut self.node);
        if self.reports.allows(self.now) {
            self.report_drops();
        }
    }

    /// What the system has in memory is answered in this round, and the rest by a later command.
    fn read_from_disk(&mut self) {
        let Some((disk, store)) = self.disk.as_ref().zip(self.node.disk()) else {
            return;
        };
        for reads in std::mem::take(&mut store.reads).chunks(READS_AT_ONCE) {
            let event = Event::Read(disk.read(reads));
            self.node.on_disk_event(self.now, event);
            if self.node.outbox().is_full() {
                self.transports.transmit(self.now, &mut self.node);
            }
        }
    }

    /// Sets the timer, and returns whether its time has come already.
    fn is_due(&mut self, context: &mut Context<'_>, mut timer: Pin<&mut Sleep>) -> bool {
        let wake = self.node.next_wake().min(self.transports.next_wake());
        if wake <= self.now {
            return true;
        }
        if wake < self.armed_for {
            self.armed_for = wake;
            timer.as_mut().reset((self.started + wake.elapsed()).into());
        }
        let has_fired = self.armed_for != Time::NEVER && timer.poll(context).is_ready();
        if has_fired {
            self.armed_for = Time::NEVER;
        }
        has_fired
    }

    fn on_command(&mut self, command: Command) {
        self.node.forwarder.set_now(self.now);
        match command {
            Command::Accepted { face, stream, id } => self.on_accepted(*face, stream, id),
            Command::Frames(face, frames) => {
                self.receive(face, split_frames(&frames));
                // A command must take effect before its sender's face can close.
                self.node.flush(self.now);
            }
            Command::Connected { id, peer, own } => {
                if let Some(face) = self.node.face_mut(id) {
                    face.address = Some(peer);
                    face.local_uri = Remote::at(Protocol::Tcp, own).to_string();
                }
                self.node.set_face_up(id, true);
            }
            Command::Disconnected(face) => self.node.set_face_up(face, false),
            Command::Closed(face) => self.node.close_face(face),
            Command::Resolved(face, addresses) => {
                self.transports
                    .on_resolved(&mut self.node, face, &addresses)
            }
            Command::Beacon(from, frame) => self.on_beacon(from, &frame),
            Command::Dropped(face, reason) => self.node.count_drop(face, reason),
            Command::Disk(event) => self.node.on_disk_event(self.now, event),
            Command::Inspect(read) => read(&self.node),
            Command::Reload(settings) => self.reload(*settings),
            Command::Stop => {}
        }
    }

    fn on_accepted(&mut self, mut face: Face, stream: Stream, id: oneshot::Sender<FaceId>) {
        let security = &self.node.settings().security;
        let is_from = |subnets: &Subnets| face.address.is_some_and(|at| subnets.contains(at.ip()));
        // Any web page could open a WebSocket from a trusted address.
        let is_trusted = face.uri.starts_with("tcp") && is_from(&security.local_from);
        let is_allowed = is_from(&security.allow);
        face.is_local |= is_trusted;
        if !face.is_local && !is_allowed {
            self.node.count_drop(None, DropReason::Forbidden);
        } else if let Some(face) = self.node.open_face(self.now, face) {
            self.transports.connections.add(face, stream);
            _ = id.send(face);
        }
    }

    /// The position of the UDP socket that discovery uses in one family.
    fn discovery_port(&self, is_ipv6: bool) -> Option<usize> {
        let mut sockets = self.transports.udp.sockets();
        sockets.position(|(address, _)| address.is_ipv6() == is_ipv6 && !address.ip().is_loopback())
    }

    fn start_discovery(&mut self) -> anyhow::Result<()> {
        self.discovery = None;
        if !self.node.settings().routing.discovery {
            return Ok(());
        }
        let socket = |is_ipv6| {
            let (_, socket) = self
                .transports
                .udp
                .sockets()
                .nth(self.discovery_port(is_ipv6)?)?;
            Some(socket.try_clone().map(Into::into))
        };
        let v4 = socket(false).transpose()?;
        let v6 = socket(true).transpose()?;
        let interfaces = self.node.settings().routing.interfaces.clone();
        let started = discovery::start(v4, v6, interfaces, self.node.beacon(), self.handle.clone());
        self.discovery = Some(started.map_err(|error| {
            anyhow::anyhow!("cannot listen for neighbours on UDP port 56363: {error}")
        })?);
        Ok(())
    }

    fn on_beacon(&mut self, from: SocketAddr, frame: &[u8]) {
        if self.node.is_beacon(self.now, &from, frame)
            && let Some(port) = self.discovery_port(from.is_ipv6())
            && let Some(face) = self
                .transports
                .udp
                .face_for(self.now, &mut self.node, port, from)
        {
            self.node.greet(self.now, face);
        }
    }

    fn reload(&mut self, mut settings: NodeSettings) {
        let old = self.node.settings();
        let is_renamed = settings
            .node
            .name
            .as_ref()
            .is_some_and(|name| name != self.node.name());
        let is_reopened = settings.listen != old.listen || settings.cache.disk != old.cache.disk;
        if is_renamed || is_reopened || settings.log.format != old.log.format {
            tracing::warn!(
                "node.name, log.format, [listen] and [cache.disk] change only at a restart"
            );
        }
        settings.node.name = old.node.name.clone();
        settings.listen = old.listen.clone();
        settings.cache.disk = old.cache.disk.clone();
        let configured = self.node.configure(self.now, settings);
        match configured
            .map_err(Into::into)
            .and_then(|()| self.start_discovery())
        {
            Ok(()) => tracing::info!("reloaded"),
            Err(error) => tracing::error!("the reload is incomplete: {error}"),
        }
    }

    fn is_starting(&self) -> bool {
        let lacks_address = |&id| {
            self.node
                .face(id)
                .is_some_and(|face| face.address.is_none())
        };
        self.now.elapsed() < STARTING_TIME && self.node.configured_faces().iter().any(lacks_address)
    }

    fn report_drops(&mut self) {
        let drops = &self.node.forwarder.links.drops;
        if self.was_starting {
            let expected = drops
                .iter()
                .filter(|(reason, _)| STARTING_DROPS.contains(reason));
            self.reported_drops.extend(expected);
        }
        self.was_starting = self.is_starting();
        let mut new = Vec::new();
        for (&reason, &count) in drops {
            let reported = self.reported_drops.insert(reason, count).unwrap_or(0);
            if count > reported && !ORDINARY_DROPS.contains(&reason) {
                new.push(format!("{} {reason}", count - reported));
            }
        }
        let new = new.join(", ");
        if !new.is_empty() {
            tracing::warn!("dropped lately: {new}; `larder face list --json` shows on which faces");
        }
    }
}
