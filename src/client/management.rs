//! Commands and datasets, from the client's side.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use super::{Consumer, Error};
use crate::wire::management::{Parameters, Response};
use crate::wire::{Data, InterestBuilder, Name};

const MAX_DATASET_BYTES: usize = 1 << 30;

/// The Interest for a command such as `["nfd", "rib", "register"]`.
pub(super) fn command_interest(
    is_local: bool,
    command: [&str; 3],
    parameters: &Parameters,
) -> InterestBuilder {
    // NFD refuses a command that is not signed later than the one before.
    static LAST_TIME: AtomicU64 = AtomicU64::new(0);
    LAST_TIME.fetch_max(super::unix_ms(), Ordering::Relaxed);
    let name = Name::of(&[
        if is_local { "localhost" } else { "localhop" },
        command[0],
        command[1],
        command[2],
    ]);
    let interest = InterestBuilder::new(name.child(parameters.encode()))
        .must_be_fresh(true)
        .lifetime(Duration::from_secs(2));
    interest.signed_at(LAST_TIME.fetch_add(1, Ordering::Relaxed))
}

pub(super) fn accepted(reply: &Data) -> Result<Parameters, Error> {
    match Response::decode(reply.content())? {
        Response {
            status: 200, body, ..
        } => Ok(*body),
        Response { status, text, .. } => {
            Err(Error::Refused(status, text.replace(char::is_control, " ")))
        }
    }
}

impl Consumer {
    fn require_local(&self) -> Result<(), Error> {
        let reason =
            "management needs a Unix socket or TCP on loopback; check NDN_CLIENT_TRANSPORT";
        if self.is_local {
            Ok(())
        } else {
            Err(Error::Refused(403, reason.into()))
        }
    }

    pub(crate) async fn command(
        &self,
        command: [&str; 3],
        parameters: &Parameters,
    ) -> Result<Parameters, Error> {
        accepted(&self.command_reply(command, parameters).await?)
    }

    pub(crate) async fn command_reply(
        &self,
        command: [&str; 3],
        parameters: &Parameters,
    ) -> Result<Data, Error> {
        self.require_local()?;
        self.fetch(command_interest(true, command, parameters))
            .await
    }

    /// One of Larder's own datasets, such as `["status", "general"]`.
    pub(crate) async fn report<T: serde::de::DeserializeOwned>(
        &self,
        topic: [&str; 2],
        argument: Option<&Parameters>,
    ) -> Result<T, Error> {
        self.require_local()?;
        let name = Name::of(&["localhost", "larder", topic[0], topic[1]]);
        let name = argument.map_or(name.clone(), |argument| name.child(argument.encode()));
        let unusable = || {
            Error::Unusable(
                name.prefix(4).to_name(),
                "the forwarder is not Larder, or not this version of it",
            )
        };
        let first = self
            .fetch(
                InterestBuilder::new(name.clone())
                    .can_be_prefix(true)
                    .must_be_fresh(true),
            )
            .await;
        let first = first.map_err(|error| {
            if let Error::Nack(..) = error {
                unusable()
            } else {
                error
            }
        })?;
        let mut content = first.content().to_vec();
        for segment in 1..=first.final_segment().unwrap_or(0) {
            content.extend(
                self.fetch(first.name().split_segment().0.with_segment(segment))
                    .await?
                    .content(),
            );
            if content.len() > MAX_DATASET_BYTES {
                return Err(unusable());
            }
        }
        serde_json::from_slice(&content).map_err(|_| unusable())
    }
}
