//! A testbed's routers as containers. The file suits `docker compose`, `docker-compose` and `docker stack deploy`.

use std::fmt::Write;
use std::path::Path;
use std::process::Stdio;

use anyhow::{Context, Result, bail};
use tokio::process::{Child, Command};

use super::{Testbed, files, quoted};

const FILE: &str = "compose.yaml";
const OWN_IMAGE: &str = "FROM scratch\nCOPY root /\nUSER 65532:65532\nENTRYPOINT [\"/larder\"]\n";

fn image(testbed: &Testbed) -> &str {
    testbed.image.as_ref().unwrap_or(&testbed.name)
}

/// Secrets are the one way to hand a container a file that Compose and Swarm have in common.
/// `dnsrr` has a name stand for the container itself, so that its datagrams come from that address.
pub fn write(testbed: &Testbed, inputs: &[&str]) -> Result<()> {
    let image = serde_json::to_string(image(testbed))?.replace('$', "$$");
    let mut yaml = format!(
        "# Written by `larder testbed`.\nx-larder: &larder\n  image: {image}\n  deploy: {{endpoint_mode: dnsrr}}\n\nservices:\n"
    );
    for router in 0..testbed.routers {
        writeln!(
            yaml,
            "  r{router}:\n    <<: *larder\n    command: [run, --config, /run/secrets/r{router}.toml]\n    secrets: [r{router}.toml]"
        )?;
    }
    writeln!(
        yaml,
        "  driver:\n    <<: *larder\n    command: [testbed, drive, /run/secrets]\n    secrets: [{}]",
        inputs.join(", ")
    )?;
    yaml.push_str(
        "    healthcheck: {disable: true}\n\nnetworks:\n  default: {internal: true}\n\nsecrets:\n",
    );
    for file in (0..testbed.routers)
        .map(|router| format!("r{router}.toml"))
        .chain(inputs.iter().map(|&input| input.into()))
    {
        writeln!(yaml, "  {file}: {{file: ./{file}}}")?;
    }
    files::write(&testbed.folder.join(FILE), &yaml)
}

/// Ctrl-C does not reach the command, and the next one waits for its end. Otherwise an interrupted
/// `up` could go on making containers after `down` has looked for them.
async fn output(command: &mut Command) -> Result<String> {
    static TURN: tokio::sync::Mutex<()> = tokio::sync::Mutex::const_new(());
    let program = command
        .as_std()
        .get_program()
        .to_string_lossy()
        .into_owned();
    let turn = TURN.lock().await;
    let running = command.stdin(Stdio::null()).process_group(0).output();
    let output = tokio::spawn(async move { (running.await, turn).0 })
        .await?
        .with_context(|| format!("cannot run {program}; is it installed?"))?;
    if !output.status.success() {
        bail!(
            "{program} failed: {}",
            String::from_utf8_lossy(&output.stderr).trim()
        );
    }
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}

async fn compose(testbed: &Testbed, arguments: &[&str]) -> Result<String> {
    let has_plugin = output(Command::new("docker").args(["compose", "version"]))
        .await
        .is_ok();
    let mut command = Command::new(if has_plugin {
        "docker"
    } else {
        "docker-compose"
    });
    command
        .args(has_plugin.then_some("compose"))
        .args(["--project-name", &testbed.name, "--file"])
        .arg(testbed.folder.join(FILE));
    output(command.args(arguments)).await
}

/// This very program with the libraries that it needs, on `scratch`, so that no registry is asked.
async fn build_own_image(name: &str) -> Result<()> {
    if !cfg!(target_os = "linux") {
        bail!(
            "this program cannot run in a container; build the Dockerfile and name that image with --image"
        );
    }
    let (context, program) = (tempfile::tempdir()?, std::env::current_exe()?);
    let libraries = output(Command::new("ldd").arg(&program))
        .await
        .unwrap_or_default();
    let libraries = libraries
        .split_whitespace()
        .filter_map(|word| Some((Path::new(word), word.strip_prefix('/')?)));
    for (from, to) in libraries.chain([(program.as_path(), "larder")]) {
        let to = context.path().join("root").join(to);
        to.parent().map_or(Ok(()), std::fs::create_dir_all)?;
        std::fs::copy(from, to).with_context(|| format!("cannot copy {}", from.display()))?;
    }
    output(
        Command::new("chmod")
            .args(["-R", "a+rX"])
            .arg(context.path().join("root")),
    )
    .await?;
    std::fs::write(context.path().join("Dockerfile"), OWN_IMAGE)?;
    output(
        Command::new("docker")
            .args(["build", "--quiet", "--force-rm", "--tag", name])
            .arg(context.path()),
    )
    .await
    .map(drop)
}

pub fn is_up(testbed: &Testbed) -> bool {
    let label = format!("label=com.docker.compose.project={}", testbed.name);
    let listing = std::process::Command::new("docker")
        .args(["ps", "--all", "--quiet", "--filter", &label])
        .output();
    listing.is_ok_and(|listing| !listing.stdout.is_empty())
}

pub async fn up(testbed: &Testbed) -> Result<String> {
    if testbed.image.is_none() {
        build_own_image(&testbed.name).await?;
    }
    compose(testbed, &["up", "--detach", "--force-recreate"]).await?;
    let project = format!(
        "docker compose -p {} -f {}",
        testbed.name,
        quoted(&testbed.folder.join(FILE))
    );
    Ok(format!(
        "look at a router:  {project} exec r0 /larder status\nresults, when done:  {project} logs driver"
    ))
}

/// Returns a process that prints what the driver does.
pub async fn up_and_follow(testbed: &Testbed) -> Result<Child> {
    up(testbed).await?;
    let driver = compose(testbed, &["ps", "--all", "--quiet", "driver"]).await?;
    let mut logs = Command::new("docker");
    Ok(logs
        .args(["logs", "--follow", driver.trim()])
        .stdin(Stdio::null())
        .stdout(Stdio::piped())
        .process_group(0)
        .kill_on_drop(true)
        .spawn()?)
}

pub async fn reload(testbed: &Testbed) -> Result<()> {
    let routers: Vec<_> = (0..testbed.routers)
        .map(|router| format!("r{router}"))
        .collect();
    let arguments: Vec<_> = ["kill", "-s", "HUP"]
        .into_iter()
        .chain(routers.iter().map(String::as_str))
        .collect();
    compose(testbed, &arguments).await.map(drop)
}

pub async fn down(testbed: &Testbed) -> Result<()> {
    let stopped = compose(testbed, &["down", "--timeout", "3", "--remove-orphans"]).await;
    if testbed.image.is_none() {
        // It is not there if the testbed never came up.
        _ = output(Command::new("docker").args(["image", "rm", &testbed.name])).await;
    }
    stopped.map(drop)
}
