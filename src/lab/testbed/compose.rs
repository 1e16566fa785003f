//! A testbed's routers and its driver as containers.
//!
//! `compose.yaml` suits `docker compose`, `docker-compose` and `docker stack deploy`. What makes
//! sense on one machine only, the sockets and the published pages, is in `compose.override.yaml`.
//! Both are written as JSON, which is YAML that no name can be misread in.

use std::fs::File;
use std::process::Stdio;

use anyhow::{Context, Result};
use serde_json::{Map, Value, json};
use tokio::process::{Child, Command};

use super::docker::{self, docker};
use super::folder::{self, Testbed};
use super::layout::{self, DRIVER};
use super::relay;

const STACK_FILE: &str = "compose.yaml";
const HOST_FILE: &str = "compose.override.yaml";
const PROJECT_LABEL: &str = "com.docker.compose.project";
const SERVICE_LABEL: &str = "com.docker.compose.service";
/// On the containers of the user's programs, which Compose does not know.
pub const PROGRAM_LABEL: &str = "larder.testbed";
/// So that the name of a router that is not up is never looked for on other machines.
const NO_NAME_SERVER: &str = "127.0.0.1";
const SECRETS: &str = "/run/secrets";

/// Compose would take `$` for the start of a variable.
fn literal(text: &str) -> String {
    text.replace('$', "$$")
}

fn image(testbed: &Testbed) -> String {
    literal(testbed.image.as_ref().unwrap_or(&testbed.name))
}

fn router_command(name: &str) -> Vec<String> {
    let file = format!("{SECRETS}/{name}.toml");
    vec!["run".into(), "--config".into(), file]
}

/// `inputs` are the files that the driver reads.
pub fn write(testbed: &Testbed, inputs: &[String], has_driver: bool) -> Result<()> {
    for (file, content) in [
        (STACK_FILE, stack(testbed, inputs, has_driver)),
        (HOST_FILE, host_additions(testbed)),
    ] {
        let text = format!("# Written by `larder testbed`.\n{content:#}\n");
        folder::write(&testbed.folder.join(file), text)?;
    }
    Ok(())
}

/// Secrets are the one way to hand a container a file that Compose and Swarm have in common.
fn stack(testbed: &Testbed, inputs: &[String], has_driver: bool) -> Value {
    // With `dnsrr` a name stands for the container itself, so its datagrams come from that address.
    let deploy = json!({"endpoint_mode": "dnsrr"});
    let mut services = Map::new();
    let mut files = inputs.to_vec();
    for name in &testbed.names {
        let file = format!("{}.toml", name.safe);
        let service = json!({
            "image": image(testbed),
            "command": router_command(&name.safe),
            "secrets": [file],
            "networks": {"default": {"aliases": [name.safe.to_lowercase()]}},
            "deploy": deploy,
            "dns": [NO_NAME_SERVER],
        });
        services.insert(name.safe.clone(), service);
        files.push(file);
    }
    if has_driver {
        let service = json!({
            "image": image(testbed),
            "command": ["testbed", "drive", SECRETS],
            "secrets": inputs,
            "healthcheck": {"disable": true},
            "deploy": deploy,
            "dns": [NO_NAME_SERVER],
        });
        services.insert(DRIVER.into(), service);
    }
    let secret = |file: &String| (file.clone(), json!({"file": format!("./{file}")}));
    json!({
        "services": services,
        "networks": {"default": {"internal": true}},
        "secrets": files.iter().map(secret).collect::<Map<_, _>>(),
    })
}

/// Docker publishes no port of an internal network. So one container relays the pages, and it
/// alone is on a second network, from which nothing is routed to other machines.
fn host_additions(testbed: &Testbed) -> Value {
    let published = (relay::FIRST_PORT..).zip(&testbed.pages);
    let ports: Vec<_> = published
        .map(|(own, page)| format!("{page}:{own}"))
        .collect();
    let pages = json!({
        "image": image(testbed),
        "command": ["testbed", "relay", SECRETS],
        "secrets": [layout::FILE],
        "healthcheck": {"disable": true},
        "networks": ["default", "published"],
        "ports": ports,
        "dns": [NO_NAME_SERVER],
    });
    let mut services = Map::from_iter([("pages".to_owned(), pages)]);
    // Elsewhere the containers run in a virtual machine, whose sockets this one cannot reach.
    if cfg!(target_os = "linux") {
        let sockets = literal(&testbed.socket_folder().to_string_lossy());
        for (router, name) in testbed.names.iter().enumerate() {
            let mut command = router_command(&name.safe);
            let socket = format!("listen.unix=/sockets/{}", testbed.socket_name(router));
            command.extend(["--set".into(), socket]);
            let volumes = [format!("{sockets}:/sockets:z")];
            let service = json!({"command": command, "volumes": volumes});
            services.insert(name.safe.clone(), service);
        }
    }
    let closed = json!({"com.docker.network.bridge.enable_ip_masquerade": "false"});
    json!({"services": services, "networks": {"published": {"driver_opts": closed}}})
}

async fn compose(testbed: &Testbed, arguments: &[&str]) -> Result<()> {
    let mut command = docker::compose().await;
    command.args(["--project-name", &testbed.name]);
    for file in [STACK_FILE, HOST_FILE] {
        let file = testbed.folder.join(file);
        if file.exists() {
            command.arg("--file").arg(file);
        }
    }
    docker::output(command.args(arguments)).await.map(drop)
}

pub async fn start(testbed: &Testbed) -> Result<()> {
    if testbed.image.is_none() {
        docker::build_own_image(&testbed.name).await?;
    }
    compose(testbed, &["up", "--detach", "--force-recreate"]).await
}

pub struct Container {
    pub id: String,
    pub service: String,
    pub is_running: bool,
}

pub async fn containers(testbed: &Testbed) -> Result<Vec<Container>> {
    let filter = format!("label={PROJECT_LABEL}={}", testbed.name);
    let format = [r#"{{.ID}} {{.Label ""#, SERVICE_LABEL, r#""}} {{.Status}}"#].concat();
    let listing = docker(&["ps", "--all", "--filter", &filter, "--format", &format]).await?;
    let read = |line: &str| {
        let mut words = line.split(' ');
        Some(Container {
            id: words.next()?.into(),
            service: words.next()?.into(),
            is_running: words.next()? == "Up",
        })
    };
    Ok(listing.lines().filter_map(read).collect())
}

pub async fn container_of(testbed: &Testbed, service: &str) -> Result<String> {
    let mut containers = containers(testbed).await?.into_iter();
    let container = containers.find(|container| container.service == service);
    let container = container.with_context(|| format!("{service} has no container"))?;
    Ok(container.id)
}

/// Sends a signal, by its name, to those of the services that run.
pub async fn signal(testbed: &Testbed, services: &[&str], signal: &str) -> Result<()> {
    let mut containers = containers(testbed).await?;
    containers.retain(|each| each.is_running && services.contains(&each.service.as_str()));
    if containers.is_empty() {
        return Ok(());
    }
    let mut arguments = vec!["kill", "--signal", signal];
    arguments.extend(containers.iter().map(|container| container.id.as_str()));
    docker(&arguments).await.map(drop)
}

/// Returns a process that prints what the driver does.
pub async fn follow_driver(testbed: &Testbed) -> Result<Child> {
    let mut logs = Command::new("docker");
    logs.args(["logs", "--follow", &container_of(testbed, DRIVER).await?]);
    logs.stdin(Stdio::null()).stdout(Stdio::piped());
    Ok(logs.process_group(0).kill_on_drop(true).spawn()?)
}

/// A container's log goes with the container, so it is copied into the folder.
async fn save_log(testbed: &Testbed, service: &str, container: &str) -> Result<()> {
    let log = File::create(testbed.log_file(service))?;
    let mut logs = Command::new("docker");
    logs.args(["logs", container]).stdin(Stdio::null());
    logs.stdout(log.try_clone()?).stderr(log);
    logs.process_group(0).status().await?;
    Ok(())
}

pub async fn save_log_of(testbed: &Testbed, service: &str) -> Result<()> {
    save_log(testbed, service, &container_of(testbed, service).await?).await
}

pub async fn stop(testbed: &Testbed) -> Result<()> {
    // Each step is tried whatever came of the one before, so that as little as possible is left.
    let filter = format!("label={PROGRAM_LABEL}={}", testbed.name);
    let programs = docker(&["ps", "--all", "--quiet", "--filter", &filter]).await;
    for program in programs.unwrap_or_default().lines() {
        _ = docker(&["rm", "--force", program]).await;
    }
    let containers = containers(testbed).await.unwrap_or_default();
    for container in &containers {
        _ = save_log(testbed, &container.service, &container.id).await;
    }
    // One at a time: when many leave a network at once, Docker can miscount them, and then refuses
    // to remove that network until it is restarted.
    for container in &containers {
        _ = docker(&["stop", "-t", "3", &container.id]).await;
    }
    let stopped = compose(testbed, &["down", "--timeout", "3", "--remove-orphans"]).await;
    if testbed.image.is_none() {
        _ = docker(&["image", "rm", &testbed.name]).await;
    }
    stopped
}
