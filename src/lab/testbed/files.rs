//! The files in a testbed's folder.

use std::net::{SocketAddr, TcpListener, UdpSocket};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};
use toml::{Table, Value};

use super::{Platform, Testbed};
use crate::lab::plan::Plan;
use crate::lab::scenario::Case;
use crate::lab::scenario::network::{Attachment, Network};
use crate::settings::node::{FaceSettings, Listen, NodeSettings};
use crate::settings::{FORMAT, Listeners, Protocol, Remote};

pub const SCENARIO_FILE: &str = "scenario.toml";
const LAYOUT_FILE: &str = "layout.json";
const FIRST_APPLICATION_PORT: u16 = 7000;
/// A Unix socket's path must fit in 104 bytes on some systems.
const LONGEST_SOCKET_PATH: usize = 100;

/// Where everything listens, as the others reach it.
#[derive(Debug, Serialize, Deserialize)]
pub struct Layout {
    pub routers: Vec<Remote>,
    pub status_pages: Vec<Remote>,
    pub applications: Vec<Remote>,
}

impl Layout {
    pub fn read(folder: &Path) -> Result<Self> {
        Ok(serde_json::from_slice(&std::fs::read(
            folder.join(LAYOUT_FILE),
        )?)?)
    }

    fn in_containers(network: &Network) -> Self {
        let at = |host: String, port| Remote {
            protocol: Protocol::Udp,
            is_ipv6: Some(false),
            host,
            port,
        };
        let routers = |port| {
            (0..network.graph.len())
                .map(|router| at(format!("r{router}"), port))
                .collect()
        };
        let applications = (FIRST_APPLICATION_PORT..)
            .take(network.applications())
            .map(|port| at("driver".into(), port))
            .collect();
        Self {
            routers: routers(6363),
            status_pages: routers(8080),
            applications,
        }
    }

    /// Ports that are free now. They are all held until the last is found, so that they differ.
    fn on_loopback(network: &Network) -> std::io::Result<Self> {
        let any = "127.0.0.1:0";
        let udp: Vec<_> = (0..network.graph.len() + network.applications())
            .map(|_| UdpSocket::bind(any))
            .collect::<Result<_, _>>()?;
        let tcp: Vec<_> = (0..network.graph.len())
            .map(|_| TcpListener::bind(any))
            .collect::<Result<_, _>>()?;
        let remote = |address| Remote::at(Protocol::Udp, address);
        let mut routers: Vec<_> = udp
            .iter()
            .map(|socket| socket.local_addr().map(remote))
            .collect::<Result<_, _>>()?;
        let status_pages = tcp
            .iter()
            .map(|listener| listener.local_addr().map(remote))
            .collect::<Result<_, _>>()?;
        Ok(Self {
            applications: routers.split_off(network.graph.len()),
            routers,
            status_pages,
        })
    }
}

/// The address to bind so that others reach it as `remote`.
pub fn own_address(remote: &Remote) -> SocketAddr {
    remote
        .address()
        .unwrap_or(([0, 0, 0, 0], remote.port).into())
}

/// A local router's Unix socket, unless the folder's path is too long for one.
pub fn socket(testbed: &Testbed, router: usize) -> Option<PathBuf> {
    Some(testbed.folder.join(format!("r{router}.sock")))
        .filter(|path| path.as_os_str().len() <= LONGEST_SOCKET_PATH)
}

/// In place, so that a container sees the change; and readable, since it runs as another user.
pub fn write(path: &Path, text: &str) -> Result<()> {
    let written = std::fs::write(path, text)
        .and_then(|()| std::fs::set_permissions(path, PermissionsExt::from_mode(0o644)));
    written.with_context(|| format!("cannot write {}", path.display()))
}

/// Returns the names of the files that the driver reads.
pub fn write_all(testbed: &Testbed, case: &Case, seed: u64) -> Result<Vec<&'static str>> {
    let layout = match testbed.platform {
        Platform::Local => Layout::on_loopback(&case.network)
            .context("cannot find free ports; is `ulimit -n` too low?")?,
        Platform::Compose => Layout::in_containers(&case.network),
    };
    write_routers(testbed, &Plan::new(case)?, &layout)?;
    write(
        &testbed.folder.join(LAYOUT_FILE),
        &serde_json::to_string_pretty(&layout)?,
    )?;

    let (mut scenario, mut inputs) = (case.document.clone(), vec![SCENARIO_FILE, LAYOUT_FILE]);
    scenario.set("seeds", 1.into())?;
    scenario.set("first_seed", Value::Integer(seed.try_into()?))?;
    for (key, file, copy) in [
        (
            "topology.file",
            &case.settings.topology.file,
            "topology.txt",
        ),
        ("workload.trace", &case.settings.workload.trace, "trace.csv"),
    ] {
        if let Some(file) = file {
            write(
                &testbed.folder.join(copy),
                &crate::settings::text::read(&case.document.beside(file))?,
            )?;
            scenario.set(key, copy.into())?;
            inputs.push(copy);
        }
    }
    write(
        &testbed.folder.join(SCENARIO_FILE),
        &scenario.table.to_string(),
    )?;
    Ok(inputs)
}

pub fn write_routers(testbed: &Testbed, plan: &Plan<'_>, layout: &Layout) -> Result<()> {
    let defaults = Table::try_from(NodeSettings {
        listen: Some(Listen::default()),
        faces: vec![FaceSettings::default()],
        ..NodeSettings::default()
    })?;
    for router in 0..testbed.routers {
        let settings = plan.settings(router, true, |attachment| match attachment {
            Attachment::Link { router, .. } => layout.routers[router].clone(),
            Attachment::Application(application) => layout.applications[application].clone(),
        });
        let is_local = testbed.platform == Platform::Local;
        let listen = Listen {
            udp: Listeners(vec![own_address(&layout.routers[router])]),
            http: Some(own_address(&layout.status_pages[router])),
            unix: socket(testbed, router).filter(|_| is_local),
            tcp: Listeners(
                (!is_local)
                    .then(|| ([127, 0, 0, 1], 6363).into())
                    .into_iter()
                    .collect(),
            ),
            websocket: None,
        };
        let mut table = Table::try_from(NodeSettings {
            format: Some(FORMAT),
            listen: Some(listen),
            ..settings
        })?;
        remove_defaults(&mut table, &defaults);
        write(&testbed.router_file(router), &table.to_string())?;
    }
    Ok(())
}

/// Leaves what a reader needs to see. A list of tables has its defaults in its first.
fn remove_defaults(table: &mut Table, defaults: &Table) {
    table.retain(|key, value| {
        match (&mut *value, defaults.get(key)) {
            (value, Some(default)) if value == default => return false,
            (Value::Table(inner), Some(Value::Table(defaults))) => remove_defaults(inner, defaults),
            (Value::Array(items), Some(Value::Array(defaults))) => {
                let pairs = items
                    .iter_mut()
                    .filter_map(Value::as_table_mut)
                    .zip(defaults.iter().filter_map(Value::as_table).cycle());
                pairs.for_each(|(item, defaults)| remove_defaults(item, defaults));
            }
            _ => {}
        }
        true
    });
}
