//! Where a testbed's routers and its driver listen.

use std::io;
use std::net::{Ipv4Addr, SocketAddr, TcpListener, UdpSocket};
use std::path::Path;

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

use super::names::RouterName;
use crate::settings::{Protocol, Remote};

pub const FILE: &str = "layout.json";
/// The name of the driver's service, its log and its host.
pub const DRIVER: &str = "driver";
pub const NDN_PORT: u16 = 6363;
const PAGE_PORT: u16 = 8080;
/// Above the routers' port, and with room for the 50,000 consumers that a scenario may have.
const FIRST_APPLICATION_PORT: u16 = 7000;
const ANY_LOOPBACK_PORT: (Ipv4Addr, u16) = (Ipv4Addr::LOCALHOST, 0);

/// The addresses by which the parts of a testbed reach one another.
#[derive(Debug, Serialize, Deserialize)]
pub struct Layout {
    pub routers: Vec<Remote>,
    pub status_pages: Vec<Remote>,
    /// The workload's consumers, and then its producers.
    pub applications: Vec<Remote>,
}

impl Layout {
    pub fn read(folder: &Path) -> Result<Self> {
        let path = folder.join(FILE);
        let read = || anyhow::Ok(serde_json::from_slice(&std::fs::read(&path)?)?);
        read().with_context(|| format!("cannot read {}", path.display()))
    }

    pub fn in_containers(routers: &[RouterName], applications: usize) -> Self {
        let at = |host: &str, port| Remote {
            protocol: Protocol::Udp,
            is_ipv6: Some(false),
            host: host.to_lowercase(),
            port,
        };
        let each_at = |port| routers.iter().map(|name| at(&name.safe, port)).collect();
        let ports = (FIRST_APPLICATION_PORT..=u16::MAX).take(applications);
        Self {
            routers: each_at(NDN_PORT),
            status_pages: each_at(PAGE_PORT),
            applications: ports.map(|port| at(DRIVER, port)).collect(),
        }
    }

    /// A router for each of the pages.
    pub fn on_loopback(pages: &[SocketAddr], applications: usize) -> io::Result<Self> {
        let remote = |address| Remote::at(Protocol::Udp, address);
        let mut sockets = Vec::new();
        let mut routers = Vec::new();
        for _ in 0..pages.len() + applications {
            let socket = UdpSocket::bind(ANY_LOOPBACK_PORT)?;
            routers.push(remote(socket.local_addr()?));
            // Each port is held until the last is found, so that they differ.
            sockets.push(socket);
        }
        Ok(Self {
            applications: routers.split_off(pages.len()),
            routers,
            status_pages: pages.iter().copied().map(remote).collect(),
        })
    }
}

/// Different TCP ports on loopback that are free now.
pub fn free_tcp_ports(count: usize) -> io::Result<Vec<SocketAddr>> {
    let listeners = (0..count).map(|_| TcpListener::bind(ANY_LOOPBACK_PORT));
    let listeners = listeners.collect::<io::Result<Vec<_>>>()?;
    listeners.iter().map(TcpListener::local_addr).collect()
}

/// The address to bind so that others reach it as `remote`.
pub fn own_address(remote: &Remote) -> SocketAddr {
    let every_interface = (Ipv4Addr::UNSPECIFIED, remote.port);
    remote.address().unwrap_or(every_interface.into())
}
