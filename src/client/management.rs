//! Commands and datasets, from the client's side.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use super::{Consumer, Error};
use crate::wire::management::{Parameters, Response};
use crate::wire::{Data, InterestBuilder, Name};

const COMMAND_LIFETIME: Duration = Duration::from_secs(2);
const SUCCESS: u64 = 200;
const FORBIDDEN: u64 = 403;
/// Far more than any table of a node, so that only a faulty forwarder meets it.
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
        .lifetime(COMMAND_LIFETIME);
    interest.signed_at(LAST_TIME.fetch_add(1, Ordering::Relaxed))
}

pub(super) fn accepted(reply: &Data) -> Result<Parameters, Error> {
    match Response::decode(reply.content())? {
        Response {
            status: SUCCESS,
            body,
            ..
        } => Ok(*body),
        Response { status, text, .. } => {
            Err(Error::Refused(status, text.replace(char::is_control, " ")))
        }
    }
}

impl Consumer {
    pub(crate) fn require_local(&self) -> Result<(), Error> {
        let reason =
            "management needs a Unix socket or TCP on loopback; check NDN_CLIENT_TRANSPORT";
        if self.is_local {
            Ok(())
        } else {
            Err(Error::Refused(FORBIDDEN, reason.into()))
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
        let dataset = Name::of(&["localhost", "larder", topic[0], topic[1]]);
        let unusable = || {
            let cause = "the forwarder is not Larder, or not this version of it";
            Error::Unusable(dataset.clone(), cause)
        };
        let name = argument.map_or(dataset.clone(), |argument| dataset.child(argument.encode()));
        let interest = InterestBuilder::new(name)
            .can_be_prefix(true)
            .must_be_fresh(true);
        let first = match self.fetch(interest).await {
            Err(Error::Nack(..)) => return Err(unusable()),
            outcome => outcome?,
        };
        let (version, _) = first.name().split_segment();
        let mut content = first.content().to_vec();
        for number in 1..=first.final_segment().unwrap_or(0) {
            let segment = self.fetch(version.with_segment(number)).await?;
            content.extend(segment.content());
            if content.len() > MAX_DATASET_BYTES {
                return Err(unusable());
            }
        }
        serde_json::from_slice(&content).map_err(|_| unusable())
    }
}
