//! Answering Interests.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use tokio::time::{Instant, timeout_at};

use super::connection::{Connection, Packet};
use super::management::{accepted, command_interest};
use super::{Error, Transport};
use crate::wire::lp::Headers;
use crate::wire::management::Parameters;
use crate::wire::{Data, Interest, NackReason, Name};

const COMMAND_ATTEMPTS: usize = 3;
/// Interests that arrive while a command is under way wait for their turn, up to this many.
const MAX_HELD: usize = 4096;
/// Answers are written together until they come to this many bytes, to save system calls.
const BATCH_BYTES: usize = 128 << 10;
/// A forwarder on another host closes a silent face, and may restart unnoticed, so the prefixes
/// are registered again this often.
const RENEWAL_INTERVAL: Duration = Duration::from_secs(10);
/// A forwarder that has just started may not take commands yet, and is asked again this often.
const RENEWAL_RETRY: Duration = Duration::from_secs(1);
const REGISTER: [&str; 3] = ["nfd", "rib", "register"];
const UNREGISTER: [&str; 3] = ["nfd", "rib", "unregister"];

/// Receives the Interests for its prefixes, and answers them.
pub struct Producer {
    connection: Connection,
    reconnects: bool,
    held: VecDeque<Interest>,
    /// The registered prefixes, each with whether the forwarder has confirmed its last renewal.
    prefixes: BTreeMap<Name, bool>,
    /// `None` while a local forwarder is known to have every prefix.
    next_renewal: Option<Instant>,
}

impl Producer {
    /// Connects to a forwarder.
    pub async fn connect(transport: &Transport) -> Result<Self, Error> {
        let connection = Connection::open(transport).await?;
        Ok(Self {
            next_renewal: (!connection.is_local).then(|| Instant::now() + RENEWAL_INTERVAL),
            connection,
            reconnects: false,
            held: VecDeque::new(),
            prefixes: BTreeMap::new(),
        })
    }

    /// Outlives a restart of the forwarder. In place of failing with [`Error::Disconnected`], it
    /// waits for the forwarder to come back, and registers its prefixes again.
    #[must_use]
    pub fn reconnecting(self) -> Self {
        Self {
            reconnects: true,
            ..self
        }
    }

    /// Has the forwarder send the Interests under `prefix` here.
    pub async fn register(&mut self, prefix: &Name) -> Result<(), Error> {
        self.command(REGISTER, prefix).await?;
        self.prefixes.insert(prefix.clone(), true);
        Ok(())
    }

    /// Undoes [`Self::register`]. Closing a Unix or TCP connection does so too.
    pub async fn unregister(&mut self, prefix: &Name) -> Result<(), Error> {
        self.prefixes.remove(prefix);
        self.command(UNREGISTER, prefix).await
    }

    async fn command(&mut self, command: [&str; 3], prefix: &Name) -> Result<(), Error> {
        for _ in 0..COMMAND_ATTEMPTS {
            let interest = self.send_command(command, prefix)?;
            let deadline = Instant::now() + interest.lifetime();
            while let Some(packet) = self.receive(Some(deadline)).await? {
                match packet {
                    Packet::Data(reply) if interest.matches(&reply.data) => {
                        return accepted(&reply.data).map(drop);
                    }
                    Packet::Nack(nacked, reason) if nacked.name() == interest.name() => {
                        // The scope and the command's three words, without its parameters.
                        let name = interest.name().prefix(1 + command.len()).to_name();
                        return Err(Error::Nack(name, reason));
                    }
                    Packet::Interest(other) if self.held.len() < MAX_HELD => {
                        self.held.push_back(other);
                    }
                    _ => {}
                }
            }
        }
        let text = format!("no answer to the command for {prefix}");
        Err(Error::Refused(408, text))
    }

    fn send_command(&mut self, command: [&str; 3], prefix: &Name) -> Result<Interest, Error> {
        let parameters = Parameters {
            name: Some(prefix.clone()),
            ..Parameters::default()
        };
        let builder = command_interest(self.connection.is_local, command, &parameters);
        let interest = builder.build(rand::random())?;
        self.connection.queue(interest.as_bytes());
        Ok(interest)
    }

    /// The next packet, or `None` if the deadline has passed or the connection is a new one.
    async fn receive(&mut self, deadline: Option<Instant>) -> Result<Option<Packet>, Error> {
        let received = match deadline {
            Some(deadline) => timeout_at(deadline, self.connection.receive()).await.ok(),
            None => Some(self.connection.receive().await),
        };
        match received.transpose() {
            Err(Error::Disconnected) if self.reconnects => {
                self.connection.reopen_when_possible().await;
                self.prefixes.values_mut().for_each(|known| *known = false);
                self.next_renewal = Some(Instant::now());
                Ok(None)
            }
            outcome => outcome,
        }
    }

    /// Waits for an Interest. Cancel safe.
    pub async fn next_interest(&mut self) -> Result<Interest, Error> {
        if let Some(interest) = self.held.pop_front() {
            return Ok(interest);
        }
        loop {
            if self.next_renewal.is_some_and(|due| due <= Instant::now()) {
                self.renew()?;
            }
            match self.receive(self.next_renewal).await? {
                Some(Packet::Interest(interest)) => return Ok(interest),
                Some(Packet::Data(reply)) => self.on_renewal_reply(&reply.data),
                _ => {}
            }
        }
    }

    /// The next Interests, up to `most`, if they have been read already. They keep their turns.
    pub(super) fn waiting_interests(&mut self, most: usize) -> impl Iterator<Item = &Interest> {
        while self.held.len() < most
            && let Some(packet) = self.connection.try_receive()
        {
            match packet {
                Packet::Interest(interest) => self.held.push_back(interest),
                Packet::Data(reply) => self.on_renewal_reply(&reply.data),
                Packet::Nack(..) => {}
            }
        }
        self.held.iter().take(most)
    }

    /// Registers every prefix again, without waiting for the replies.
    fn renew(&mut self) -> Result<(), Error> {
        for prefix in self.prefixes.keys().cloned().collect::<Vec<_>>() {
            self.send_command(REGISTER, &prefix)?;
            self.prefixes.insert(prefix, false);
        }
        self.next_renewal = Some(Instant::now() + RENEWAL_RETRY);
        Ok(())
    }

    fn on_renewal_reply(&mut self, reply: &Data) {
        let prefix = accepted(reply).ok().and_then(|body| body.name);
        if let Some(is_confirmed) = prefix.and_then(|prefix| self.prefixes.get_mut(&prefix)) {
            *is_confirmed = true;
        }
        if self.prefixes.values().all(|&is_confirmed| is_confirmed) {
            self.next_renewal =
                (!self.connection.is_local).then(|| Instant::now() + RENEWAL_INTERVAL);
        }
    }

    /// Sends Data.
    pub async fn reply(&mut self, data: &Data) -> Result<(), Error> {
        self.connection.queue(data.as_bytes());
        self.flush().await
    }

    /// Tells the consumer that its Interest will not be answered.
    pub async fn nack(&mut self, interest: &Interest, reason: NackReason) -> Result<(), Error> {
        self.queue_nack(interest, reason);
        self.flush().await
    }

    /// Answers with Data, or with a Nack if there is none. The answer may stay queued until
    /// [`Self::next_interest`] has to wait.
    pub(super) async fn respond(
        &mut self,
        interest: &Interest,
        data: Option<Data>,
    ) -> Result<(), Error> {
        match data {
            Some(data) => self.connection.queue(data.as_bytes()),
            None => self.queue_nack(interest, NackReason::Unspecified),
        }
        if self.connection.queued() > BATCH_BYTES {
            self.flush().await?;
        }
        Ok(())
    }

    fn queue_nack(&mut self, interest: &Interest, reason: NackReason) {
        let headers = Headers {
            nack: Some(reason),
            ..Headers::default()
        };
        self.connection.queue(&headers.wrap(interest.as_bytes()));
    }

    async fn flush(&mut self) -> Result<(), Error> {
        match self.connection.flush().await {
            // The Interests that these would have answered have gone with the forwarder.
            Err(Error::Disconnected) if self.reconnects => Ok(()),
            outcome => outcome,
        }
    }
}
