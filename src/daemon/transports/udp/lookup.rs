//! Finding the addresses of a face's host.

use std::time::Duration;

use tokio::task::JoinSet;

use crate::daemon::{Command, Handle};
use crate::settings::Remote;
use crate::tables::FaceId;

/// How often a host name is looked up, so that a peer is found when it starts or moves.
const INTERVAL: Duration = Duration::from_secs(1);

/// Looks a face's host name up for as long as the result is kept.
pub fn start(remote: Remote, face: FaceId, handle: Handle) -> JoinSet<()> {
    let mut task = JoinSet::new();
    task.spawn(async move {
        let mut was_found = true;
        loop {
            let found = tokio::net::lookup_host((remote.host.as_str(), remote.port)).await;
            if let Err(error) = &found
                && was_found
            {
                tracing::info!(%remote, %error, "cannot find this face's host yet; still trying");
            }
            was_found = found.is_ok();
            let addresses = found.into_iter().flatten().filter(|address| {
                remote
                    .is_ipv6
                    .is_none_or(|is_ipv6| is_ipv6 == address.is_ipv6())
            });
            handle
                .send(Command::Resolved(face, addresses.collect()))
                .await;
            tokio::time::sleep(INTERVAL).await;
        }
    });
    task
}
