//! Answering Interests.

use std::collections::VecDeque;
use std::time::Duration;

use tokio::time::{Instant, timeout_at};

use super::connection::{Connection, Packet};
use super::management::{accepted, command_interest};
use super::{Error, Publication, Transport};
use crate::wire::lp::Headers;
use crate::wire::management::Parameters;
use crate::wire::{Data, Interest, NackReason, Name};

const ATTEMPTS: usize = 3;
/// Interests that arrive while a command is under way wait for their turn, up to this many.
const MAX_HELD: usize = 4096;
const BATCH_BYTES: usize = 128 << 10;
/// A forwarder closes a silent UDP face, and forgets its routes when it restarts.
const REFRESH: Duration = Duration::from_secs(10);
const REGISTER: [&str; 3] = ["nfd", "rib", "register"];

/// Receives the Interests for its prefixes, and answers them.
pub struct Producer {
    connection: Connection,
    held: VecDeque<Interest>,
    prefixes: Vec<Name>,
    next_refresh: Instant,
}

fn naming(prefix: &Name) -> Parameters {
    Parameters {
        name: Some(prefix.clone()),
        ..Parameters::default()
    }
}

impl Producer {
    /// Connects to a forwarder.
    pub async fn connect(transport: &Transport) -> Result<Self, Error> {
        let connection = Connection::open(transport).await?;
        Ok(Self {
            connection,
            held: VecDeque::new(),
            prefixes: Vec::new(),
            next_refresh: Instant::now() + REFRESH,
        })
    }

    /// Has the forwarder send the Interests under `prefix` here.
    pub async fn register(&mut self, prefix: &Name) -> Result<(), Error> {
        self.command(REGISTER, prefix).await?;
        self.prefixes.push(prefix.clone());
        Ok(())
    }

    /// Undoes [`Self::register`]. Closing a Unix or TCP connection does so too.
    pub async fn unregister(&mut self, prefix: &Name) -> Result<(), Error> {
        self.prefixes.retain(|registered| registered != prefix);
        self.command(["nfd", "rib", "unregister"], prefix).await
    }

    async fn command(&mut self, command: [&str; 3], prefix: &Name) -> Result<(), Error> {
        for _ in 0..ATTEMPTS {
            let interest = command_interest(self.connection.is_local, command, &naming(prefix))
                .build(rand::random())?;
            self.connection.queue(interest.as_bytes());
            let deadline = Instant::now() + interest.lifetime();
            while let Ok(packet) = timeout_at(deadline, self.connection.receive()).await {
                match packet? {
                    Packet::Data(reply) if interest.matches(&reply.data) => {
                        return accepted(&reply.data).map(drop);
                    }
                    Packet::Nack(nacked, reason) if nacked.name() == interest.name() => {
                        return Err(Error::Nack(interest.name().prefix(4).to_name(), reason));
                    }
                    Packet::Interest(other) if self.held.len() < MAX_HELD => {
                        self.held.push_back(other)
                    }
                    _ => {}
                }
            }
        }
        Err(Error::Refused(
            408,
            format!("no answer to the command for {prefix}"),
        ))
    }

    /// Waits for an Interest. Cancel safe.
    pub async fn next_interest(&mut self) -> Result<Interest, Error> {
        loop {
            if let Some(interest) = self.held.pop_front() {
                return Ok(interest);
            }
            let packet = if self.connection.is_local {
                Some(self.connection.receive().await?)
            } else {
                self.receive_or_refresh().await?
            };
            if let Some(Packet::Interest(interest)) = packet {
                return Ok(interest);
            }
        }
    }

    async fn receive_or_refresh(&mut self) -> Result<Option<Packet>, Error> {
        if Instant::now() >= self.next_refresh {
            self.next_refresh = Instant::now() + REFRESH;
            for prefix in &self.prefixes {
                self.connection.queue(
                    &command_interest(false, REGISTER, &naming(prefix)).encode(rand::random()),
                );
            }
        }
        timeout_at(self.next_refresh, self.connection.receive())
            .await
            .ok()
            .transpose()
    }

    /// Sends Data.
    pub async fn reply(&mut self, data: &Data) -> Result<(), Error> {
        self.connection.queue(data.as_bytes());
        self.connection.flush().await
    }

    /// Tells the consumer that its Interest will not be answered.
    pub async fn nack(&mut self, interest: &Interest, reason: NackReason) -> Result<(), Error> {
        self.connection.queue(
            &Headers {
                nack: Some(reason),
                ..Headers::default()
            }
            .wrap(interest.as_bytes()),
        );
        self.connection.flush().await
    }

    /// Answers the Interests for a publication, whose prefix must be registered, until an error.
    pub async fn serve(&mut self, publication: &mut Publication) -> Error {
        loop {
            if let Err(error) = self.serve_one(publication).await {
                return error;
            }
        }
    }

    async fn serve_one(&mut self, publication: &mut Publication) -> Result<(), Error> {
        let interest = self.next_interest().await?;
        if let Some(data) = publication.answer(&interest)? {
            self.connection.queue(data.as_bytes());
        }
        if self.connection.queued() > BATCH_BYTES {
            self.connection.flush().await?;
        }
        Ok(())
    }
}
