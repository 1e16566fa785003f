//! The `faces/create` commands whose replies wait for the driver.
//!
//! Only once a face has its socket are its own address, and whether its peer takes a TCP
//! connection, known. NFD replies no sooner.

use std::time::Duration;

use super::faces::describe;
use crate::forwarder::face::Face;
use crate::settings::Protocol;
use crate::tables::FaceId;
use crate::time::Time;
use crate::wire::Name;
use crate::wire::management::Response;

/// A face without a connection has its socket in the driver's next round.
const NEXT_ROUND: Duration = Duration::from_millis(1);
/// A connection that takes longer is reported as made, before a client gives up at two seconds.
const LONGEST_WAIT: Duration = Duration::from_millis(1500);

struct Creation {
    face: FaceId,
    command: Name,
    deadline: Time,
}

/// At most one waits for each face.
#[derive(Default)]
pub struct Creations(Vec<Creation>);

/// The reply to a command, which is named as the command is.
pub struct Reply {
    pub command: Name,
    pub response: Response,
}

impl Creations {
    pub fn add(&mut self, now: Time, id: FaceId, face: &Face, command: Name) {
        let protocol = face.remote.as_ref().map(|remote| remote.protocol);
        let wait = match protocol {
            Some(Protocol::Tcp) => LONGEST_WAIT,
            _ => NEXT_ROUND,
        };
        self.0.push(Creation {
            face: id,
            command,
            deadline: now + wait,
        });
    }

    #[inline]
    pub fn next_wake(&self) -> Time {
        let deadlines = self.0.iter().map(|creation| creation.deadline);
        deadlines.min().unwrap_or(Time::NEVER)
    }

    /// A face whose reply should wait no longer.
    pub fn overdue(&self, now: Time) -> Option<FaceId> {
        let overdue = self.0.iter().find(|creation| creation.deadline <= now);
        overdue.map(|creation| creation.face)
    }

    /// Ends the wait for a face, which is `None` if it has closed.
    pub fn finish(&mut self, id: FaceId, face: Option<&Face>) -> Option<Reply> {
        let position = self.0.iter().position(|creation| creation.face == id)?;
        let response = match face {
            Some(face) => Response::ok(describe(id, face)),
            None => Response::error(504, "Connection failed"),
        };
        let command = self.0.swap_remove(position).command;
        Some(Reply { command, response })
    }
}
