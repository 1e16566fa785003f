//! Making a testbed, starting it and stopping it.

use std::path::Path;

use anyhow::{Context, Result, bail};

use super::folder::{Failed, Platform, STATE_FILE, Testbed};
use super::process::Tie;
use super::{compose, files, layout, local, names, programs, routers};
use crate::lab::scenario::Case;

/// What a testbed is made from.
pub struct Blueprint<'a> {
    pub case: &'a Case,
    pub seed: u64,
    pub platform: Platform,
    /// The routers' image under Compose. Without one, one is made of this very program.
    pub image: Option<String>,
    /// Whether the user's own programs may come, whose prefixes the routers must spread. If not,
    /// the routers have only the routes that they have in the simulator.
    pub has_routing: bool,
}

/// Writes the files of a testbed into a folder that is empty, or holds one that is down.
pub async fn generate(blueprint: Blueprint<'_>, folder: &Path) -> Result<Testbed> {
    std::fs::create_dir_all(folder).with_context(|| format!("cannot make {}", folder.display()))?;
    let folder = folder.canonicalize()?;
    clear(&folder).await?;
    let case = blueprint.case;
    let names = names::of_labels(&case.network.graph.labels);
    let pages = layout::free_tcp_ports(names.len());
    let testbed = Testbed {
        folder,
        platform: blueprint.platform,
        name: Testbed::new_name(),
        image: blueprint.image,
        processes: Vec::new(),
        names,
        pages: pages.context("cannot find free ports; is `ulimit -n` too low?")?,
        started_in: std::env::current_dir().context("cannot find the current folder")?,
        has_routing: blueprint.has_routing,
        failed: Failed::default(),
    };
    testbed.save()?;
    files::remove_routers(&testbed);
    routers::make_socket_folder(&testbed)?;
    let inputs = files::write_all(&testbed, case, blueprint.seed)?;
    if testbed.platform == Platform::Compose {
        compose::write(&testbed, &inputs, case.has_workload())?;
    }
    Ok(testbed)
}

/// Removes what an earlier testbed has left in the folder.
async fn clear(folder: &Path) -> Result<()> {
    let shown = folder.display();
    if folder.read_dir()?.next().is_some() && !folder.join(STATE_FILE).exists() {
        bail!("{shown} holds other files; name an empty or a new folder with --dir");
    }
    if let Ok(old) = Testbed::open(folder) {
        if has_remains(&old).await {
            bail!("the testbed in {shown} is up; stop it with `larder testbed down`");
        }
        files::remove_routers(&old);
        _ = std::fs::remove_dir_all(old.spare_socket_folder());
    }
    for inner in ["applications", "sockets"] {
        _ = std::fs::remove_dir_all(folder.join(inner));
    }
    Ok(())
}

/// Whether there is anything for [`down`] to stop or remove.
async fn has_remains(testbed: &Testbed) -> bool {
    let has_routers = match testbed.platform {
        Platform::Local => !local::running(testbed).is_empty(),
        Platform::Compose => {
            let containers = compose::containers(testbed).await;
            containers.is_ok_and(|containers| !containers.is_empty())
        }
    };
    has_routers || !programs::all_have_ended(testbed, |_| true)
}

/// Opens a testbed that is up.
pub async fn open_running(folder: &Path) -> Result<Testbed> {
    let testbed = Testbed::open(folder)?;
    let shown = folder.display();
    if !has_remains(&testbed).await {
        bail!("the testbed in {shown} is not up; start it with `larder testbed up`");
    }
    if testbed.names.is_empty() {
        bail!("an earlier version started the testbed in {shown}; stop it and start it again");
    }
    Ok(testbed)
}

/// Starts the routers, the workload and the scenario's programs, and leaves them running.
pub async fn up(testbed: &mut Testbed, case: &Case) -> Result<()> {
    routers::start(testbed, Tie::Detached).await?;
    routers::settle(testbed, &case.network, &Default::default(), &[]).await?;
    if case.has_workload() && testbed.platform == Platform::Local {
        local::start_driver(testbed, Tie::Detached)?;
    }
    for program in &case.programs {
        programs::start(testbed, program.clone(), Tie::Detached)?;
    }
    Ok(())
}

/// Stops and removes all that was started. The folder's settings and logs stay.
pub async fn down(testbed: &mut Testbed) -> Result<()> {
    let programs_stopped = programs::stop_all(testbed).await;
    let routers_stopped = match testbed.platform {
        Platform::Local => local::stop(testbed).await,
        Platform::Compose => compose::stop(testbed).await,
    };
    _ = std::fs::remove_dir_all(testbed.spare_socket_folder());
    programs_stopped.and(routers_stopped)
}
