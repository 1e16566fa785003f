//! The faces that have a connection, and so a task, of their own: Unix, TCP and WebSocket.

use hashbrown::HashMap;

use super::stream;
use super::{Frames, Transport};
use crate::daemon::Handle;
use crate::daemon::queue::Stream;
use crate::node::Node;
use crate::settings::Protocol;
use crate::tables::FaceId;
use crate::time::Time;

pub struct Connections {
    streams: HashMap<FaceId, Stream>,
    /// The faces that have something queued.
    backlogged: Vec<FaceId>,
    handle: Handle,
}

impl Connections {
    pub fn new(handle: Handle) -> Self {
        Self {
            streams: HashMap::new(),
            backlogged: Vec::new(),
            handle,
        }
    }

    /// Takes on a connection that was accepted.
    pub fn add(&mut self, face: FaceId, stream: Stream) {
        self.streams.insert(face, stream);
    }

    /// Tells the node how much still waits in each queue.
    #[inline]
    pub fn report_backlogs(&mut self, node: &mut Node) {
        self.backlogged.retain(|&id| {
            let Some((stream, face)) = self.streams.get(&id).zip(node.face_mut(id)) else {
                return false;
            };
            face.backlog = stream.backlog();
            face.backlog > 0
        });
    }
}

impl Transport for Connections {
    fn on_opened(&mut self, node: &mut Node, id: FaceId) {
        if let Some(remote) = node.face(id).and_then(|face| face.remote.as_ref())
            && remote.protocol == Protocol::Tcp
        {
            self.streams
                .entry(id)
                .or_insert_with(|| stream::dial(remote.clone(), id, self.handle.clone()));
        }
    }

    fn on_closed(&mut self, face: FaceId) {
        self.streams.remove(&face);
    }

    fn send(&mut self, _: Time, node: &mut Node, id: FaceId, frames: Frames<'_>) -> bool {
        let Some(stream) = self.streams.get(&id) else {
            return false;
        };
        let mut chunk = Vec::with_capacity(frames.iter().map(<[u8]>::len).sum());
        frames
            .iter()
            .for_each(|frame| chunk.extend_from_slice(frame));
        stream.send(chunk);
        if let Some(face) = node.face_mut(id) {
            if face.backlog == 0 {
                self.backlogged.push(id);
            }
            face.backlog = stream.backlog();
        }
        true
    }
}
