//! What is done to a testbed's routers, on either platform.

use std::os::unix::fs::PermissionsExt;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use rustix::process::Signal;
use tokio::process::Child;
use tokio::time::Instant;

use super::docker::docker;
use super::folder::{Platform, Testbed};
use super::layout::DRIVER;
use super::process::Tie;
use super::{compose, local, readings};
use crate::lab::scenario::network::{Attachment, Network};
use crate::lab::scenario::paths::Outage;
use crate::node::status::Status;

/// Hundreds of containers take a busy machine this long.
pub const START_TIMEOUT: Duration = Duration::from_secs(120);
/// Under Compose each look at the processes runs `docker ps`, so it is not done more often.
pub const WATCH_INTERVAL: Duration = Duration::from_secs(1);
const STATUS_INTERVAL: Duration = Duration::from_millis(50);
/// Over a link that loses more than this, two neighbours may never be up for long.
const TOLERABLE_LOSS: f64 = 0.25;

pub fn pages(testbed: &Testbed) -> Vec<String> {
    testbed.pages.iter().map(ToString::to_string).collect()
}

/// Starts all routers, and under Compose the driver with them. Attached ones run for as long as
/// the returned children are kept.
pub async fn start(testbed: &mut Testbed, tie: Tie) -> Result<Vec<Child>> {
    match testbed.platform {
        Platform::Local => (0..testbed.names.len())
            .map(|router| local::start_router(testbed, router, tie))
            .collect(),
        Platform::Compose => compose::start(testbed).await.map(|()| Vec::new()),
    }
}

pub fn make_socket_folder(testbed: &Testbed) -> Result<()> {
    let folder = testbed.socket_folder();
    // A container's router runs as another user, and must make its socket here.
    let mode = match testbed.platform {
        Platform::Local => 0o755,
        Platform::Compose => 0o1777,
    };
    std::fs::create_dir(&folder)
        .and_then(|()| std::fs::set_permissions(&folder, PermissionsExt::from_mode(mode)))
        .with_context(|| format!("cannot make {}", folder.display()))
}

/// Starts a router that has died.
pub async fn restart(testbed: &mut Testbed, router: usize) -> Result<()> {
    match testbed.platform {
        Platform::Local => local::start_router(testbed, router, Tie::Detached).map(drop),
        Platform::Compose => {
            let container = compose::container_of(testbed, &testbed.names[router].safe).await?;
            docker(&["start", &container]).await.map(drop)
        }
    }
}

/// The names of the routers and the other services that run.
pub async fn running(testbed: &Testbed) -> Result<Vec<String>> {
    if testbed.platform == Platform::Local {
        return Ok(local::running(testbed));
    }
    let containers = compose::containers(testbed).await?.into_iter();
    let running = containers.filter(|container| container.is_running);
    Ok(running.map(|container| container.service).collect())
}

/// The routers whose processes do not run.
pub async fn dead(testbed: &Testbed) -> Result<Vec<usize>> {
    let running = running(testbed).await?;
    let is_dead = |&router: &usize| !running.contains(&testbed.names[router].safe);
    Ok((0..testbed.names.len()).filter(is_dead).collect())
}

/// Has every router read its node file again.
pub async fn reload(testbed: &Testbed) -> Result<()> {
    let names: Vec<_> = testbed.names.iter().map(|name| &*name.safe).collect();
    match testbed.platform {
        Platform::Local => local::signal(testbed, &names, Signal::HUP),
        Platform::Compose => compose::signal(testbed, &names, "HUP").await?,
    }
    Ok(())
}

/// Has the driver end its workload, and report what it has.
pub async fn cut_workload_short(testbed: &Testbed) -> Result<()> {
    match testbed.platform {
        Platform::Local => local::signal(testbed, &[DRIVER], Signal::USR1),
        Platform::Compose => compose::signal(testbed, &[DRIVER], "USR1").await?,
    }
    Ok(())
}

/// Whether a router has a neighbour on each link that works, and on none that is cut.
fn knows_its_links(network: &Network, outage: &Outage, router: usize, status: &Status) -> bool {
    // The internal face comes first, and then the faces of the node file.
    let faces = status.faces.iter().skip(1);
    let mut attached = network.attachments[router].iter().zip(faces);
    attached.all(|(attachment, face)| {
        let Attachment::Link { link, .. } = *attachment else {
            return true;
        };
        if outage.cuts(&network.graph, link) {
            return face.neighbour.is_none();
        }
        let loss = network.graph.links[link].loss.unwrap_or_default();
        // A program that starts next will expect the neighbour to be routed to.
        let neighbour = face.neighbour.as_ref();
        neighbour.is_some_and(|name| status.nodes.contains_key(name)) || loss > TOLERABLE_LOSS
    })
}

/// Waits until every router answers and, if routing is on, has seen which of its links work.
/// `excused` are the routers that are known to be dead.
pub async fn settle(
    testbed: &Testbed,
    network: &Network,
    outage: &Outage,
    excused: &[usize],
) -> Result<()> {
    let mut outage = outage.clone();
    outage.routers.extend(excused);
    let deadline = Instant::now() + START_TIMEOUT;
    let mut next_watch = Instant::now() + WATCH_INTERVAL;
    for (router, page) in pages(testbed).iter().enumerate() {
        let is_settled =
            |status| !testbed.has_routing || knows_its_links(network, &outage, router, &status);
        while !excused.contains(&router) && !readings::status(page).await.is_ok_and(is_settled) {
            if Instant::now() > deadline {
                bail!(
                    "router {} did not come up with all its links",
                    testbed.label(router)
                );
            }
            if Instant::now() > next_watch {
                ensure_alive(testbed, excused).await?;
                next_watch = Instant::now() + WATCH_INTERVAL;
            }
            tokio::time::sleep(STATUS_INTERVAL).await;
        }
    }
    Ok(())
}

async fn ensure_alive(testbed: &Testbed, excused: &[usize]) -> Result<()> {
    let dead = dead(testbed).await?;
    let Some(&router) = dead.iter().find(|router| !excused.contains(router)) else {
        return Ok(());
    };
    let name = &testbed.names[router].safe;
    if testbed.platform == Platform::Compose {
        _ = compose::save_log_of(testbed, name).await;
    }
    let log = std::fs::read_to_string(testbed.log_file(name)).unwrap_or_default();
    let last_line = log.lines().next_back().unwrap_or_default();
    bail!(
        "router {} has died; its log ends: {last_line}",
        testbed.label(router)
    )
}
