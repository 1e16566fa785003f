//! Opening the listening sockets, with errors that say what to do, and accepting connections.

use std::io::{self, ErrorKind};
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, TcpListener, UdpSocket};
use std::os::fd::AsRawFd;
use std::os::unix::fs::{FileTypeExt, PermissionsExt};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Result, anyhow, bail};
use socket2::{Domain, Socket, Type};
use tokio::task::JoinSet;

use super::transports::udp;
use super::{Handle, http, stream, websocket};
use crate::client::DEFAULT_SOCKET;
use crate::forwarder::face::Face;
use crate::settings::node::{Listen, NodeSettings};
use crate::settings::{Protocol, Remote};

/// Removes the socket's file when the node stops.
struct SocketFile(PathBuf);

impl Drop for SocketFile {
    fn drop(&mut self) {
        _ = std::fs::remove_file(&self.0);
    }
}

/// The sockets that a node listens on.
#[derive(Default)]
pub struct Sockets {
    udp: Vec<UdpSocket>,
    tcp: Vec<TcpListener>,
    unix: Option<(UnixListener, SocketFile)>,
    http: Option<TcpListener>,
    websocket: Option<TcpListener>,
}

/// Accepts connections until it is dropped.
pub struct Listeners {
    _tasks: JoinSet<()>,
    _file: Option<SocketFile>,
}

fn explain(key: &str, address: SocketAddr, error: &io::Error) -> anyhow::Error {
    let advice = match error.kind() {
        ErrorKind::AddrInUse => {
            "stop the program that uses it (NFD, or another Larder?), or choose another port"
        }
        ErrorKind::AddrNotAvailable => {
            "this machine does not have that address; 0.0.0.0 means every interface"
        }
        ErrorKind::PermissionDenied => "choose a port from 1024 on",
        _ => "choose another address",
    };
    anyhow!("cannot listen on {key} {address}: {error}; {advice} (listen.{key} in the node's file)")
}

fn bind_udp(address: SocketAddr) -> Result<UdpSocket> {
    udp::bind(address).map_err(|error| explain("udp", address, &error))
}

fn bind_tcp(key: &str, address: SocketAddr) -> Result<TcpListener> {
    let bind = || {
        let socket = Socket::new(Domain::for_address(address), Type::STREAM, None)?;
        socket.set_reuse_address(true)?;
        if address.is_ipv6() {
            socket.set_only_v6(true)?;
        }
        socket.bind(&address.into())?;
        socket.listen(1024)?;
        socket.set_nonblocking(true)?;
        Ok(socket.into())
    };
    bind().map_err(|error| explain(key, address, &error))
}

fn bind_unix(path: &Path) -> Result<(UnixListener, SocketFile)> {
    let shown = path.display();
    if let Ok(metadata) = path.symlink_metadata() {
        if !metadata.file_type().is_socket() {
            bail!(
                "{shown} exists and is not a socket; remove it, or set listen.unix to another path"
            );
        }
        match UnixStream::connect(path) {
            Ok(_) => bail!(
                "another forwarder is listening on {shown}; stop it, or set listen.unix to another path"
            ),
            Err(error) if error.kind() == ErrorKind::ConnectionRefused => {
                _ = std::fs::remove_file(path)
            }
            Err(_) => {}
        }
    }
    let bind = || {
        path.parent().map_or(Ok(()), std::fs::create_dir_all)?;
        let bound = (UnixListener::bind(path)?, SocketFile(path.into()));
        bound.0.set_nonblocking(true)?;
        // As with NFD, any user's applications may connect. The folder's mode can narrow that.
        std::fs::set_permissions(path, PermissionsExt::from_mode(0o666))?;
        Ok(bound)
    };
    bind().map_err(|error: io::Error| {
        anyhow!(
            "cannot listen on {shown}: {error}; set listen.unix to a path that you can write, such as /tmp/larder.sock, \
             and NDN_CLIENT_TRANSPORT to unix:///tmp/larder.sock for applications"
        )
    })
}

impl Sockets {
    /// Opens what `listen` lists, and no more.
    pub fn open(listen: &Listen) -> Result<Self> {
        Ok(Self {
            udp: listen
                .udp
                .0
                .iter()
                .map(|&address| bind_udp(address))
                .collect::<Result<_>>()?,
            tcp: listen
                .tcp
                .0
                .iter()
                .map(|&address| bind_tcp("tcp", address))
                .collect::<Result<_>>()?,
            http: listen
                .http
                .map(|address| bind_tcp("http", address))
                .transpose()?,
            websocket: listen
                .websocket
                .map(|address| bind_tcp("websocket", address))
                .transpose()?,
            unix: listen.unix.as_deref().map(bind_unix).transpose()?,
        })
    }

    pub fn has_face_ports(&self) -> bool {
        !self.udp.is_empty() || !self.tcp.is_empty()
    }

    /// Neither a machine without IPv6 nor a user who may not write the usual socket is stopped here.
    pub fn add_the_usual_ones(&mut self) -> Result<()> {
        let (v4, v6) = (
            (Ipv4Addr::LOCALHOST, 6363).into(),
            (Ipv6Addr::LOCALHOST, 6363).into(),
        );
        self.udp
            .extend(std::iter::once(bind_udp(v4)?).chain(bind_udp(v6).ok()));
        self.tcp
            .extend(std::iter::once(bind_tcp("tcp", v4)?).chain(bind_tcp("tcp", v6).ok()));
        if self.unix.is_none() {
            match bind_unix(Path::new(DEFAULT_SOCKET)) {
                Ok(bound) => self.unix = Some(bound),
                Err(error) if UnixStream::connect(DEFAULT_SOCKET).is_ok() => return Err(error),
                Err(error) => {
                    tracing::warn!("{error}. Until then, they can use tcp://127.0.0.1:6363")
                }
            }
        }
        Ok(())
    }

    /// The addresses that faces can be made on, as NFD writes them.
    pub fn channels(&self) -> Vec<String> {
        let udp = self
            .udp
            .iter()
            .flat_map(UdpSocket::local_addr)
            .map(|address| Remote::at(Protocol::Udp, address).to_string());
        let tcp = self
            .tcp
            .iter()
            .flat_map(TcpListener::local_addr)
            .map(|address| Remote::at(Protocol::Tcp, address).to_string());
        let unix = self
            .unix
            .iter()
            .map(|(_, file)| format!("unix://{}", file.0.display()));
        let websocket = self
            .websocket
            .iter()
            .flat_map(TcpListener::local_addr)
            .map(|address| format!("ws://{address}"));
        udp.chain(tcp).chain(unix).chain(websocket).collect()
    }

    pub fn describe(&self) -> String {
        let http = self
            .http
            .iter()
            .flat_map(TcpListener::local_addr)
            .map(|address| format!("http://{address}"));
        self.channels()
            .into_iter()
            .chain(http)
            .collect::<Vec<_>>()
            .join(" ")
    }

    /// Starts accepting connections, and hands over the UDP sockets.
    pub(super) fn serve(
        self,
        handle: &Handle,
        settings: &NodeSettings,
    ) -> io::Result<(Vec<UdpSocket>, Listeners)> {
        let mut tasks = JoinSet::new();
        for listener in self.tcp {
            tasks.spawn(accept_tcp(
                tokio::net::TcpListener::from_std(listener)?,
                handle.clone(),
            ));
        }
        let (unix, file) = self.unix.unzip();
        if let Some((listener, file)) = unix.zip(file.as_ref()) {
            let uri = format!("unix://{}", file.0.display());
            tasks.spawn(accept_unix(
                tokio::net::UnixListener::from_std(listener)?,
                uri,
                handle.clone(),
            ));
        }
        for (listener, router) in [
            (self.http, http::router()),
            (self.websocket, websocket::router()),
        ] {
            if let Some(listener) = listener {
                let listener = tokio::net::TcpListener::from_std(listener)?;
                tasks.spawn(http::serve(
                    listener,
                    router,
                    handle.clone(),
                    settings.limits.http_connections,
                ));
            }
        }
        Ok((
            self.udp,
            Listeners {
                _tasks: tasks,
                _file: file,
            },
        ))
    }
}

/// Waits out a failure to accept, which is most often a lack of descriptors.
pub async fn accepted<T>(result: io::Result<T>) -> Option<T> {
    if let Err(error) = &result {
        tracing::warn!(%error, "cannot accept a connection");
        tokio::time::sleep(Duration::from_secs(1)).await;
    }
    result.ok()
}

async fn accept_tcp(listener: tokio::net::TcpListener, handle: Handle) {
    loop {
        let Some((connection, address)) = accepted(listener.accept().await).await else {
            continue;
        };
        let Ok(own) = connection
            .set_nodelay(true)
            .and_then(|()| connection.local_addr())
        else {
            continue;
        };
        let [uri, local_uri] =
            [address, own].map(|address| Remote::at(Protocol::Tcp, address).to_string());
        let face = Face {
            address: Some(address),
            ..Face::accepted(
                uri,
                local_uri,
                address.ip().is_loopback() && own.ip().is_loopback(),
            )
        };
        tokio::spawn(stream::serve(connection.into_split(), face, handle.clone()));
    }
}

async fn accept_unix(listener: tokio::net::UnixListener, uri: String, handle: Handle) {
    loop {
        let Some((connection, _)) = accepted(listener.accept().await).await else {
            continue;
        };
        let face = Face::accepted(
            format!("fd://{}", connection.as_raw_fd()),
            uri.clone(),
            true,
        );
        tokio::spawn(stream::serve(connection.into_split(), face, handle.clone()));
    }
}
