//! Opening the listening sockets, with errors that say what to do.

use std::io::{self, ErrorKind};
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, TcpListener, UdpSocket};
use std::os::unix::fs::{FileTypeExt, PermissionsExt};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow, bail};
use socket2::{Domain, Socket, Type};

use super::udp;
use crate::client::DEFAULT_SOCKET;
use crate::settings::node::Listen;
use crate::settings::{NDN_PORT, Protocol, Remote};

/// The connections that may wait to be accepted: enough for a testbed that starts all at once.
const LISTEN_BACKLOG: i32 = 1024;
/// As with NFD, any user's applications may connect. The folder's mode can narrow that.
const SOCKET_MODE: u32 = 0o666;

/// Removes the socket's file when the node stops.
pub(super) struct SocketFile(PathBuf);

impl SocketFile {
    pub fn uri(&self) -> String {
        format!("unix://{}", self.0.display())
    }
}

impl Drop for SocketFile {
    fn drop(&mut self) {
        _ = std::fs::remove_file(&self.0);
    }
}

pub(super) struct UnixSocket {
    pub listener: UnixListener,
    pub file: SocketFile,
}

/// The sockets that a node listens on.
#[derive(Default)]
pub struct Sockets {
    udp: Vec<UdpSocket>,
    pub(super) tcp: Vec<TcpListener>,
    pub(super) unix: Option<UnixSocket>,
    pub(super) http: Option<TcpListener>,
    pub(super) websocket: Option<TcpListener>,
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
        socket.listen(LISTEN_BACKLOG)?;
        socket.set_nonblocking(true)?;
        Ok(socket.into())
    };
    bind().map_err(|error| explain(key, address, &error))
}

/// Removes the socket that a forwarder left behind when it was killed, and nothing else.
fn clear_the_way(path: &Path) -> Result<()> {
    let Ok(metadata) = path.symlink_metadata() else {
        return Ok(());
    };
    let shown = path.display();
    let advice = "or set listen.unix to another path";
    if !metadata.file_type().is_socket() {
        bail!("{shown} exists and is not a socket; remove it, {advice}");
    }
    match UnixStream::connect(path).map_err(|error| error.kind()) {
        Ok(_) => bail!("another forwarder is listening on {shown}; stop it, {advice}"),
        Err(ErrorKind::ConnectionRefused) => _ = std::fs::remove_file(path),
        Err(_) => {}
    }
    Ok(())
}

fn bind_unix(path: &Path) -> Result<UnixSocket> {
    clear_the_way(path)?;
    let bind = || {
        path.parent().map_or(Ok(()), std::fs::create_dir_all)?;
        let socket = UnixSocket {
            listener: UnixListener::bind(path)?,
            file: SocketFile(path.into()),
        };
        socket.listener.set_nonblocking(true)?;
        std::fs::set_permissions(path, PermissionsExt::from_mode(SOCKET_MODE))?;
        Ok(socket)
    };
    bind().map_err(|error: io::Error| {
        anyhow!(
            "cannot listen on {}: {error}; set listen.unix to a path that you can write, such as \
             /tmp/larder.sock, and NDN_CLIENT_TRANSPORT to unix:///tmp/larder.sock for applications",
            path.display()
        )
    })
}

impl Sockets {
    /// Opens what `listen` lists, and no more.
    pub fn open(listen: &Listen) -> Result<Self> {
        let mut sockets = Self::default();
        for &address in &listen.udp.0 {
            sockets.udp.push(bind_udp(address)?);
        }
        for &address in &listen.tcp.0 {
            sockets.tcp.push(bind_tcp("tcp", address)?);
        }
        if let Some(address) = listen.http {
            sockets.http = Some(bind_tcp("http", address)?);
        }
        if let Some(address) = listen.websocket {
            sockets.websocket = Some(bind_tcp("websocket", address)?);
        }
        if let Some(path) = &listen.unix {
            sockets.unix = Some(bind_unix(path)?);
        }
        Ok(sockets)
    }

    /// Returns the UDP port that other machines reach. Where that is open on every IPv4 address and
    /// no IPv6 one, it is opened for IPv6 too if the machine has that, since a LAN may have no other.
    pub fn prepare_for_discovery(&mut self) -> u16 {
        let mut addresses: Vec<_> = self.udp.iter().flat_map(UdpSocket::local_addr).collect();
        addresses.retain(|address| !address.ip().is_loopback());
        if addresses.iter().all(SocketAddr::is_ipv4)
            && let Some(wildcard) = addresses
                .iter()
                .find(|address| address.ip().is_unspecified())
        {
            self.udp
                .extend(bind_udp((Ipv6Addr::UNSPECIFIED, wildcard.port()).into()).ok());
        }
        addresses.first().map_or(NDN_PORT, SocketAddr::port)
    }

    /// Hands over the UDP sockets, which the engine reads itself.
    pub fn take_udp(&mut self) -> Vec<UdpSocket> {
        std::mem::take(&mut self.udp)
    }

    pub fn has_face_ports(&self) -> bool {
        !self.udp.is_empty() || !self.tcp.is_empty()
    }

    /// Opens NDN's port on loopback, and NFD's Unix socket.
    ///
    /// Neither a machine without IPv6 nor a user who may not write that socket is stopped here.
    pub fn add_the_usual_ones(&mut self) -> Result<()> {
        let v4 = (Ipv4Addr::LOCALHOST, NDN_PORT).into();
        let v6 = (Ipv6Addr::LOCALHOST, NDN_PORT).into();
        self.udp.push(bind_udp(v4)?);
        self.udp.extend(bind_udp(v6).ok());
        self.tcp.push(bind_tcp("tcp", v4)?);
        self.tcp.extend(bind_tcp("tcp", v6).ok());
        if self.unix.is_some() {
            return Ok(());
        }
        match bind_unix(Path::new(DEFAULT_SOCKET)) {
            Ok(socket) => self.unix = Some(socket),
            Err(error) if UnixStream::connect(DEFAULT_SOCKET).is_ok() => return Err(error),
            Err(error) => tracing::warn!("{error}. Until then, they can use tcp://{v4}"),
        }
        Ok(())
    }

    /// The addresses that faces can be made on, as NFD writes them.
    pub fn channels(&self) -> Vec<String> {
        let mut uris = Vec::new();
        for address in self.udp.iter().flat_map(UdpSocket::local_addr) {
            uris.push(Remote::at(Protocol::Udp, address).to_string());
        }
        for address in self.tcp.iter().flat_map(TcpListener::local_addr) {
            uris.push(Remote::at(Protocol::Tcp, address).to_string());
        }
        if let Some(socket) = &self.unix {
            uris.push(socket.file.uri());
        }
        for address in self.websocket.iter().flat_map(TcpListener::local_addr) {
            uris.push(format!("ws://{address}"));
        }
        uris
    }

    /// The channels, and the address of the status page.
    pub fn uris(&self) -> Vec<String> {
        let mut uris = self.channels();
        for address in self.http.iter().flat_map(TcpListener::local_addr) {
            uris.push(format!("http://{address}"));
        }
        uris
    }
}
