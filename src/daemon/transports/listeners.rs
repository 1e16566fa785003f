//! The tasks that accept connections and make faces of them.

use std::io;
use std::net::SocketAddr;
use std::os::fd::AsRawFd;

use tokio::net::{TcpListener, UnixListener};
use tokio::task::JoinSet;

use super::sockets::{SocketFile, Sockets};
use super::{stream, websocket};
use crate::daemon::accept::accepted;
use crate::daemon::handle::Handle;
use crate::daemon::http::history::History;
use crate::daemon::http::{routes, server};
use crate::forwarder::face::Face;
use crate::settings::node::NodeSettings;
use crate::settings::{Protocol, Remote};

/// Accepts connections until it is dropped.
pub struct Listeners {
    _tasks: JoinSet<()>,
    _file: Option<SocketFile>,
}

impl Listeners {
    pub fn start(sockets: Sockets, handle: &Handle, settings: &NodeSettings) -> io::Result<Self> {
        let mut tasks = JoinSet::new();
        for listener in sockets.tcp {
            tasks.spawn(accept_tcp(TcpListener::from_std(listener)?, handle.clone()));
        }
        let mut file = None;
        if let Some(socket) = sockets.unix {
            let listener = UnixListener::from_std(socket.listener)?;
            tasks.spawn(accept_unix(listener, socket.file.uri(), handle.clone()));
            file = Some(socket.file);
        }
        let history = History::default();
        if sockets.http.is_some() {
            tasks.spawn(history.clone().record(handle.clone()));
        }
        let mut serve_http = |listener, router| {
            let listener = TcpListener::from_std(listener)?;
            let most = settings.limits.http_connections;
            tasks.spawn(server::serve(listener, router, handle.clone(), most));
            io::Result::Ok(())
        };
        if let Some(listener) = sockets.http {
            serve_http(listener, routes::router(history))?;
        }
        if let Some(listener) = sockets.websocket {
            serve_http(listener, websocket::router())?;
        }
        Ok(Self {
            _tasks: tasks,
            _file: file,
        })
    }
}

async fn accept_tcp(listener: TcpListener, handle: Handle) {
    loop {
        if let Some((connection, peer)) = accepted(listener.accept().await).await
            && let Ok(own) = connection.local_addr()
        {
            stream::tune(&connection);
            let face = tcp_face(peer, own);
            let (reader, writer) = connection.into_split();
            tokio::spawn(stream::serve(reader, writer, face, handle.clone()));
        }
    }
}

fn tcp_face(peer: SocketAddr, own: SocketAddr) -> Face {
    let uri = Remote::at(Protocol::Tcp, peer).to_string();
    let local_uri = Remote::at(Protocol::Tcp, own).to_string();
    let is_local = peer.ip().is_loopback() && own.ip().is_loopback();
    Face {
        address: Some(peer),
        ..Face::accepted(uri, local_uri, is_local)
    }
}

async fn accept_unix(listener: UnixListener, local_uri: String, handle: Handle) {
    loop {
        if let Some((connection, _)) = accepted(listener.accept().await).await {
            let uri = format!("fd://{}", connection.as_raw_fd());
            let face = Face::accepted(uri, local_uri.clone(), true);
            let (reader, writer) = connection.into_split();
            tokio::spawn(stream::serve(reader, writer, face, handle.clone()));
        }
    }
}
