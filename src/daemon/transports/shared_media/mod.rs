//! Faces that belong to a network interface: UDP multicast, and Ethernet both to a group and to one
//! station. They are made and closed as the interfaces come and go.

mod ethernet;
mod interfaces;
mod multicast;
mod packet_socket;

use std::io;
use std::os::fd::AsRawFd;
use std::task::{Context, Poll};
use std::time::Duration;

use tokio::io::unix::AsyncFd;

use super::Reading;
use crate::forwarder::counters::DropReason;
use crate::node::Node;
use crate::tables::FaceId;
pub use ethernet::Ethernet;
pub use multicast::Multicast;

/// How often the interfaces are listed. That takes far less than a millisecond on most hosts.
const SURVEY_INTERVAL: Duration = Duration::from_secs(1);
/// The frames taken from one socket before the others get their turn.
const BATCH: usize = 64;
/// Larger than any NDN frame, so that one which is too long is seen to be, and is refused.
const BUFFER_BYTES: usize = 16 << 10;

/// Calls `read` until the socket is empty, or has had its share of this round.
fn read_batch<Socket: AsRawFd>(
    socket: &AsyncFd<Socket>,
    context: &mut Context<'_>,
    node: &mut Node,
    mut read: impl FnMut(&Socket, &mut Node) -> io::Result<()>,
) -> Reading {
    for _ in 0..BATCH {
        let Poll::Ready(Ok(mut readiness)) = socket.poll_read_ready(context) else {
            return Reading::Drained;
        };
        // Any error but "would block" is about one frame, or says that the interface went down.
        _ = readiness.try_io(|socket| read(socket.get_ref(), node));
        if node.outbox().is_full() {
            return Reading::OutboxFull;
        }
    }
    Reading::Unfinished
}

/// Reads from each socket in turn, and says how that ended for all of them together.
fn read_all(readings: impl Iterator<Item = Reading>) -> Reading {
    let mut overall = Reading::Drained;
    for reading in readings {
        match reading {
            Reading::OutboxFull => return reading,
            Reading::Unfinished => overall = reading,
            Reading::Drained => {}
        }
    }
    overall
}

fn count_failure(node: &mut Node, face: FaceId, sent: io::Result<usize>) {
    match sent {
        Ok(_) => {}
        Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
            node.count_drop(Some(face), DropReason::QueueFull);
        }
        Err(_) => node.count_drop(Some(face), DropReason::SendFailed),
    }
}
