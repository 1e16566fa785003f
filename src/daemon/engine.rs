//! The loop that feeds a node and sends what it has to say.

use std::future::poll_fn;
use std::net::{SocketAddr, UdpSocket};
use std::pin::{Pin, pin};
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio::time::Sleep;

use super::transports::Transports;
use super::{Command, Handle, discovery};
use crate::client::framing::split_frames;
use crate::forwarder::counters::{DropReason, Drops};
use crate::node::Node;
use crate::settings::node::NodeSettings;
use crate::tables::FaceId;
use crate::time::{Throttle, Time};

/// Under load, the other tasks get their turn after this many rounds.
const ROUNDS_PER_TURN: usize = 4;
const COMMANDS_PER_ROUND: usize = 16;
/// Drops that are part of NDN's ordinary working, and not worth a line in the log.
const ORDINARY_DROPS: [DropReason; 5] = [
    DropReason::Loop,
    DropReason::NoRoute,
    DropReason::Unsolicited,
    DropReason::HopLimit,
    DropReason::EmulatedLoss,
];

pub struct Engine {
    node: Node,
    transports: Transports,
    handle: Handle,
    commands: mpsc::Receiver<Command>,
    discovery: Option<JoinSet<()>>,
    started: Instant,
    now: Time,
    /// When the timer will fire. It is only ever moved forward in time when it has, which is cheaper.
    armed_for: Time,
    reports: Throttle,
    reported_drops: Drops,
}

impl Engine {
    pub fn new(
        node: Node,
        udp: Vec<UdpSocket>,
        handle: Handle,
        commands: mpsc::Receiver<Command>,
    ) -> anyhow::Result<Self> {
        let mut engine = Self {
            node,
            transports: Transports::new(udp, handle.clone())?,
            handle,
            commands,
            discovery: None,
            started: Instant::now(),
            now: Time::ZERO,
            armed_for: Time::NEVER,
            reports: Throttle::default(),
            reported_drops: Drops::new(),
        };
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
        self.node.flush(self.now);
        if self.node.next_wake() <= self.now {
            self.node.on_timer(self.now);
        }
        self.transports.follow_faces(&mut self.node);
        self.transports.transmit(self.now, &mut self.node);
        if self.reports.allows(self.now) {
            self.report_drops();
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
            Command::Accepted { face, stream, id } => {
                if !face.is_local
                    && !face.address.is_some_and(|address| {
                        self.node.settings().security.allow.contains(address.ip())
                    })
                {
                    self.node.count_drop(None, DropReason::Forbidden);
                } else if let Some(face) = self.node.open_face(self.now, *face) {
                    self.transports.connections.add(face, stream);
                    _ = id.send(face);
                }
            }
            Command::Frames(face, frames) => {
                self.receive(face, split_frames(&frames));
                // A command must take effect before its sender's face can close.
                self.node.flush(self.now);
            }
            Command::Closed(face) => self.node.close_face(face),
            Command::Resolved(face, addresses) => {
                self.transports
                    .on_resolved(&mut self.node, face, &addresses)
            }
            Command::Beacon(from, frame) => self.on_beacon(from, &frame),
            Command::Dropped(face, reason) => self.node.count_drop(face, reason),
            Command::Inspect(read) => read(&self.node),
            Command::Reload(settings) => self.reload(*settings),
            Command::Stop => {}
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
        if is_renamed || settings.listen != old.listen || settings.log.format != old.log.format {
            tracing::warn!("node.name, log.format and [listen] change only at a restart");
        }
        (settings.node.name, settings.listen) = (old.node.name.clone(), old.listen.clone());
        match self
            .node
            .configure(self.now, settings)
            .map_err(anyhow::Error::from)
            .and_then(|()| self.start_discovery())
        {
            Ok(()) => tracing::info!("reloaded"),
            Err(error) => tracing::error!("the reload is incomplete: {error}"),
        }
    }

    fn report_drops(&mut self) {
        let drops = &self.node.forwarder.links.drops;
        let new = drops
            .iter()
            .filter(|(reason, _)| !ORDINARY_DROPS.contains(reason))
            .filter_map(|(reason, &count)| {
                let new = count - self.reported_drops.insert(*reason, count).unwrap_or(0);
                (new > 0).then(|| format!("{new} {reason}"))
            });
        let new = new.collect::<Vec<_>>().join(", ");
        if !new.is_empty() {
            tracing::warn!("dropped lately: {new}; `larder face list --json` shows on which faces");
        }
    }
}
