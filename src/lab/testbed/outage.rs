//! Fails and restores the routers and links of a running testbed, as a scenario's events do.

use std::fs::File;
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result, ensure};

use super::folder::Testbed;
use super::{files, lifecycle, routers};
use crate::caching::Registry;
use crate::lab::plan::Plan;
use crate::lab::scenario::network::Stage;
use crate::lab::scenario::paths::Outage;
use crate::lab::scenario::topology::Graph;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Change {
    Fail,
    Restore,
}

/// Changes a router, or with `other` the link between two. Returns once the routers have noticed.
pub async fn change(
    folder: &Path,
    change: Change,
    router: &str,
    other: Option<&str>,
    registry: &Registry,
) -> Result<()> {
    // Two commands at once would each write the node files without the other's change.
    let _turn = File::open(folder).and_then(|folder| folder.lock().map(|()| folder));
    let mut testbed = lifecycle::open_running(folder).await?;
    let case = files::read_case(&testbed.folder, registry)?;
    let graph = &*case.network.graph;
    ensure!(
        graph.len() == testbed.names.len(),
        "the folder's topology has been changed"
    );

    let router = testbed.find_router(router)?;
    let other = other.map(|other| testbed.find_router(other)).transpose()?;
    let link = other.map(|other| link_between(&testbed, graph, router, other));
    let link = link.transpose()?;
    let failed = &mut testbed.failed;
    match (change, link) {
        (Change::Fail, None) => failed.routers.insert(router),
        (Change::Fail, Some(ends)) => failed.links.insert(ends),
        (Change::Restore, None) => failed.routers.remove(&router),
        (Change::Restore, Some(ends)) => failed.links.remove(&ends),
    };
    testbed.save()?;

    let down = outage(&testbed, graph);
    let stage = Stage {
        from: Duration::ZERO,
        avoided: down.clone(),
        down,
    };
    let mut plan = Plan::new(&case)?;
    plan.enter(&stage);
    files::write_routers(&testbed, &case, &plan)?;
    routers::reload(&testbed).await?;

    let mut dead = routers::dead(&testbed).await?;
    if change == Change::Restore && link.is_none() && dead.contains(&router) {
        routers::restart(&mut testbed, router).await?;
        dead.retain(|&other| other != router);
    }
    routers::settle(&testbed, &case.network, &stage.down, &dead).await
}

/// The link's ends, in the topology's order.
fn link_between(testbed: &Testbed, graph: &Graph, a: usize, b: usize) -> Result<[usize; 2]> {
    let mut links = graph.links.iter().map(|link| link.ends);
    let link = links.find(|&ends| ends == [a, b] || ends == [b, a]);
    link.with_context(|| format!("{} and {} have no link", testbed.label(a), testbed.label(b)))
}

fn outage(testbed: &Testbed, graph: &Graph) -> Outage {
    let has_failed = |&link: &usize| testbed.failed.links.contains(&graph.links[link].ends);
    Outage {
        routers: testbed.failed.routers.clone(),
        links: (0..graph.links.len()).filter(has_failed).collect(),
    }
}
