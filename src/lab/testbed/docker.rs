//! The `docker` command, and the image that is made of this very program.

use std::path::Path;
use std::process::Stdio;

use anyhow::{Context, Result, bail, ensure};
use tokio::process::Command;

const OWN_IMAGE: &str = "FROM scratch\nCOPY root /\nUSER 65532:65532\nENTRYPOINT [\"/larder\"]\n";

/// Runs a command to its end, and returns what it printed.
///
/// Ctrl-C does not reach the command, and the next one waits for its end. Otherwise an interrupted
/// `up` could go on making containers after `down` has looked for them.
pub async fn output(command: &mut Command) -> Result<String> {
    static TURN: tokio::sync::Mutex<()> = tokio::sync::Mutex::const_new(());
    let program = command.as_std().get_program().display().to_string();
    let turn = TURN.lock().await;
    let running = command.stdin(Stdio::null()).process_group(0).output();
    let ended = tokio::spawn(async move {
        let output = running.await;
        drop(turn);
        output
    });
    let output = ended.await?;
    let output = output.with_context(|| format!("cannot run {program}; is it installed?"))?;
    if !output.status.success() {
        let cause = String::from_utf8_lossy(&output.stderr);
        bail!("{program} failed: {}", cause.trim());
    }
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}

pub async fn docker(arguments: &[&str]) -> Result<String> {
    output(Command::new("docker").args(arguments)).await
}

/// Compose, as Docker's plugin or else as a program of its own.
pub async fn compose() -> Command {
    if docker(&["compose", "version"]).await.is_err() {
        return Command::new("docker-compose");
    }
    let mut plugin = Command::new("docker");
    plugin.arg("compose");
    plugin
}

/// Puts this program with the libraries that it needs on `scratch`, so that no registry is asked.
pub async fn build_own_image(name: &str) -> Result<()> {
    ensure!(
        cfg!(target_os = "linux"),
        "this program cannot run in a container; build the Dockerfile, and name that image \
         with --image"
    );
    let context = tempfile::tempdir()?;
    let root = context.path().join("root");
    let program = std::env::current_exe()?;
    copy(&program, &root.join("larder"))?;
    // `ldd` fails on a static program, which needs no library.
    let libraries = output(Command::new("ldd").arg(&program)).await;
    for word in libraries.unwrap_or_default().split_whitespace() {
        if let Some(relative) = word.strip_prefix('/') {
            copy(Path::new(word), &root.join(relative))?;
        }
    }
    output(Command::new("chmod").args(["-R", "a+rX"]).arg(&root)).await?;
    std::fs::write(context.path().join("Dockerfile"), OWN_IMAGE)?;
    let mut build = Command::new("docker");
    build.args(["build", "--quiet", "--force-rm", "--tag", name]);
    output(build.arg(context.path())).await.map(drop)
}

fn copy(from: &Path, to: &Path) -> Result<()> {
    to.parent().map_or(Ok(()), std::fs::create_dir_all)?;
    std::fs::copy(from, to).with_context(|| format!("cannot copy {}", from.display()))?;
    Ok(())
}
