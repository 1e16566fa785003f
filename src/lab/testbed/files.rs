//! Writes a testbed's node files, and the copy of its scenario.

use std::net::Ipv4Addr;
use std::os::unix::fs::symlink;
use std::path::Path;

use anyhow::{Context, Result};
use toml::{Table, Value};

use super::folder::{self, Platform, SCENARIO_FILE, Testbed};
use super::layout::{self, Layout, NDN_PORT, own_address};
use super::names;
use crate::caching::Registry;
use crate::lab::plan::Plan;
use crate::lab::scenario::network::Attachment;
use crate::lab::scenario::topology::{Link, Metric, TopologySettings};
use crate::lab::scenario::{Case, Scenario};
use crate::settings::node::{FaceSettings, Listen, NodeSettings};
use crate::settings::{BitRate, Document, FORMAT, Listeners};

/// The files that each router has in the folder.
const EXTENSIONS: [&str; 3] = ["toml", "log", "sock"];

/// The case that a folder was written for.
pub fn read_case(folder: &Path, registry: &Registry) -> Result<Case> {
    let document = Document::load(&folder.join(SCENARIO_FILE))?;
    let cases = Scenario::new(&document, registry)?.cases;
    let mut case = cases.into_iter().next().context("no case to run")?;
    names::name_nodes(&mut case);
    Ok(case)
}

/// Returns the names of the files that the driver reads.
pub(super) fn write_all(testbed: &Testbed, case: &Case, seed: u64) -> Result<Vec<String>> {
    let applications = if case.has_workload() {
        case.network.applications()
    } else {
        0
    };
    let layout = match testbed.platform {
        Platform::Local => Layout::on_loopback(&testbed.pages, applications)
            .context("cannot find free ports; is `ulimit -n` too low?")?,
        Platform::Compose => Layout::in_containers(&testbed.names, applications),
    };
    folder::replace_json(&testbed.folder.join(layout::FILE), &layout)?;
    write_routers(testbed, case, &Plan::new(case)?)?;
    write_links(testbed).context("cannot make links in the testbed's folder")?;
    let mut inputs = copy_scenario(testbed, case, seed)?;
    inputs.push(layout::FILE.into());
    Ok(inputs)
}

/// Removes the routers' files, which an earlier testbed in the same folder may have left.
pub(super) fn remove_routers(testbed: &Testbed) {
    let stems = testbed.names.iter().enumerate();
    let stems = stems.flat_map(|(router, name)| [name.safe.clone(), format!("r{router}")]);
    for stem in stems.chain([layout::DRIVER.into()]) {
        for extension in EXTENSIONS {
            _ = std::fs::remove_file(testbed.folder.join(format!("{stem}.{extension}")));
        }
    }
}

/// Puts each router's socket beside its other files, and gives all three its number as a name too.
fn write_links(testbed: &Testbed) -> std::io::Result<()> {
    let sockets = testbed.socket_folder();
    let sockets = sockets.strip_prefix(&testbed.folder).unwrap_or(&sockets);
    for (router, name) in testbed.names.iter().enumerate() {
        let socket = testbed.socket_name(router);
        symlink(sockets.join(&socket), testbed.folder.join(&socket))?;
        let Some(alias) = names::numbered(&testbed.names, router) else {
            continue;
        };
        for extension in EXTENSIONS {
            let link = testbed.folder.join(format!("{alias}.{extension}"));
            symlink(format!("{}.{extension}", name.safe), link)?;
        }
    }
    Ok(())
}

/// Copies the case and the files that it names, and returns the names of the copies.
fn copy_scenario(testbed: &Testbed, case: &Case, seed: u64) -> Result<Vec<String>> {
    let mut scenario = case.document.clone();
    scenario.set("seeds", 1.into())?;
    scenario.set("first_seed", Value::Integer(seed.try_into()?))?;
    let mut copies = vec![SCENARIO_FILE.to_owned()];
    for (key, file, copy) in [
        (
            "topology.file",
            &case.settings.topology.file,
            "topology.txt",
        ),
        ("workload.trace", &case.settings.workload.trace, "trace.csv"),
    ] {
        let Some(file) = file else { continue };
        let file = case.document.beside(file);
        let content = std::fs::read(&file);
        let content = content.with_context(|| format!("cannot read {}", file.display()))?;
        folder::write(&testbed.folder.join(copy), content)?;
        scenario.set(key, copy.into())?;
        copies.push(copy.into());
    }
    folder::write(
        &testbed.folder.join(SCENARIO_FILE),
        scenario.table.to_string(),
    )?;
    Ok(copies)
}

/// Writes each router's node file as the plan's present stage has it.
pub(super) fn write_routers(testbed: &Testbed, case: &Case, plan: &Plan<'_>) -> Result<()> {
    let layout = Layout::read(&testbed.folder)?;
    let defaults = Table::try_from(NodeSettings {
        listen: Some(Listen::default()),
        faces: vec![FaceSettings::default()],
        ..NodeSettings::default()
    })?;
    for router in 0..testbed.names.len() {
        let mut settings = planned_settings(case, plan, &layout, router);
        settings.format = Some(FORMAT);
        settings.listen = Some(listen(testbed, &layout, router));
        settings.routing.enabled = testbed.has_routing;
        let mut table = Table::try_from(settings)?;
        remove_defaults(&mut table, &defaults);
        folder::write(&testbed.node_file(router), table.to_string())?;
    }
    Ok(())
}

fn planned_settings(case: &Case, plan: &Plan<'_>, layout: &Layout, router: usize) -> NodeSettings {
    let mut settings = plan.settings(router, true, |attachment| match attachment {
        Attachment::Link { router, .. } => layout.routers[router].clone(),
        // Without a workload there is no such address, and the face is taken out below.
        Attachment::Application(application) => {
            let address = layout.applications.get(application);
            address.unwrap_or(&layout.routers[router]).clone()
        }
    });
    let attachments = &case.network.attachments[router];
    for (face, attachment) in settings.faces.iter_mut().zip(attachments) {
        if let Attachment::Link { link, .. } = *attachment {
            describe_link(
                face,
                &case.network.graph.links[link],
                &case.settings.topology,
            );
        }
    }
    if !case.has_workload() {
        settings.faces.retain(|face| face.neighbour);
    }
    settings
}

/// Adds what the simulator knows of a link without telling its nodes.
fn describe_link(face: &mut FaceSettings, link: &Link, topology: &TopologySettings) {
    // A frame that the simulator loses is not sent again.
    face.reliability = Some(false);
    if let Some(rate) = link.bits_per_second {
        face.bandwidth_mbps = Some(BitRate(rate));
        face.queue_ms = topology.queue_ms;
        face.queue_packets = link.queue_packets;
    }
    if topology.metric == Metric::Delay {
        let milliseconds = link.delay.unwrap_or_default().as_secs_f64() * 1e3;
        face.link_cost = (milliseconds.round() as u32).clamp(1, u16::MAX.into());
    }
}

fn listen(testbed: &Testbed, layout: &Layout, router: usize) -> Listen {
    let mut listen = Listen {
        udp: Listeners(vec![own_address(&layout.routers[router])]),
        http: Some(own_address(&layout.status_pages[router])),
        ..Listen::default()
    };
    match testbed.platform {
        Platform::Local => listen.unix = Some(testbed.socket(router)),
        Platform::Compose => listen.tcp = Listeners(vec![(Ipv4Addr::LOCALHOST, NDN_PORT).into()]),
    }
    listen
}

/// Leaves only what a reader needs to see. A list of tables has its defaults in its first table.
fn remove_defaults(table: &mut Table, defaults: &Table) {
    table.retain(|key, value| {
        match (&mut *value, defaults.get(key)) {
            (value, Some(default)) if value == default => return false,
            (Value::Table(inner), Some(Value::Table(defaults))) => remove_defaults(inner, defaults),
            (Value::Array(items), Some(Value::Array(defaults))) => {
                if let Some(Value::Table(defaults)) = defaults.first() {
                    let tables = items.iter_mut().filter_map(Value::as_table_mut);
                    tables.for_each(|item| remove_defaults(item, defaults));
                }
            }
            _ => {}
        }
        true
    });
}
