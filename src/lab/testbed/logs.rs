//! Prints what a testbed's routers, its driver and the user's programs have logged.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};

use super::folder::{Platform, Testbed};
use super::layout::DRIVER;
use super::{compose, programs};
use crate::settings::unknown_word;

/// A longer line is printed in pieces, so that a program that prints no newline takes no memory.
const LONGEST_LINE: u64 = 64 << 10;

struct Source {
    name: String,
    /// Prints the log.
    command: Command,
}

fn from_file(name: String, file: &Path, follow: bool) -> Source {
    let mut command = Command::new("tail");
    command.args(follow.then_some("-f"));
    command.args(["-n", "+1"]).arg(file);
    Source { name, command }
}

async fn sources(testbed: &Testbed, follow: bool) -> Vec<Source> {
    let containers = match testbed.platform {
        Platform::Local => Vec::new(),
        Platform::Compose => compose::containers(testbed).await.unwrap_or_default(),
    };
    let mut sources = Vec::new();
    let routers = testbed.names.iter().enumerate();
    let routers = routers.map(|(router, name)| (testbed.label(router), name.safe.as_str()));
    for (name, service) in routers.chain([(DRIVER.into(), DRIVER)]) {
        let file = testbed.log_file(service);
        if let Some(container) = containers.iter().find(|each| each.service == service) {
            let mut command = Command::new("docker");
            command.arg("logs").args(follow.then_some("--follow"));
            command.arg(&container.id);
            sources.push(Source { name, command });
        } else if file.exists() {
            sources.push(from_file(name, &file, follow));
        }
    }
    for record in programs::records(testbed) {
        sources.push(from_file(
            record.program.name.clone(),
            &record.log(),
            follow,
        ));
    }
    sources
}

/// Prints the logs with these names, or all. With several, each line starts with its log's name.
pub async fn print(testbed: &Testbed, names: &[String], follow: bool) -> Result<()> {
    let mut sources = sources(testbed, follow).await;
    ensure!(
        !sources.is_empty(),
        "the testbed has not been started, so it has no logs"
    );
    let known: Vec<_> = sources.iter().map(|source| source.name.as_str()).collect();
    let mut wanted = Vec::new();
    for given in names {
        let name = match testbed.find_router(given) {
            Ok(router) if !known.contains(&given.as_str()) => testbed.label(router),
            _ => given.clone(),
        };
        ensure!(
            known.contains(&name.as_str()),
            unknown_word("log", given, &known)
        );
        wanted.push(name);
    }
    sources.retain(|source| wanted.is_empty() || wanted.contains(&source.name));

    let is_alone = sources.len() == 1;
    let width = sources.iter().map(|each| each.name.chars().count()).max();
    let width = width.unwrap_or_default().min(u8::MAX.into());
    let print = |source: Source| {
        let margin = format!("{:width$} | ", source.name);
        copy(source.command, if is_alone { "" } else { &margin })
    };
    if !follow {
        return sources.into_iter().try_for_each(print);
    }
    std::thread::scope(|scope| {
        let spawn = |source| scope.spawn(move || print(source));
        let threads: Vec<_> = sources.into_iter().map(spawn).collect();
        let mut outcomes = threads.into_iter().filter_map(|thread| thread.join().ok());
        outcomes.try_for_each(|outcome| outcome)
    })
}

fn copy(mut command: Command, margin: &str) -> Result<()> {
    let (reader, writer) = io::pipe()?;
    command.stdin(Stdio::null());
    command.stdout(writer.try_clone()?).stderr(writer);
    let mut child = command.spawn().context("cannot read a log")?;
    // The command holds the pipe's writing end, which must close for the reading to end.
    drop(command);
    let copied = copy_lines(BufReader::new(reader), margin);
    _ = child.kill();
    _ = child.wait();
    Ok(copied?)
}

fn copy_lines(mut reader: impl BufRead, margin: &str) -> io::Result<()> {
    loop {
        let mut line = margin.as_bytes().to_vec();
        let mut piece = reader.by_ref().take(LONGEST_LINE);
        if piece.read_until(b'\n', &mut line)? == 0 {
            return Ok(());
        }
        if !margin.is_empty() && !line.ends_with(b"\n") {
            line.push(b'\n');
        }
        io::stdout().write_all(&line)?;
    }
}

/// Copies the logs of a testbed that is down into another folder. Returns how many there are.
pub fn copy_all(from: &Path, to: &Path) -> io::Result<usize> {
    let mut copied = 0;
    for entry in from.read_dir()? {
        let entry = entry?;
        let kind = entry.file_type()?;
        let copy = to.join(entry.file_name());
        if kind.is_dir() {
            copied += copy_all(&entry.path(), &copy)?;
        } else if kind.is_file() && copy.extension().is_some_and(|end| end == "log") {
            std::fs::create_dir_all(to)?;
            std::fs::copy(entry.path(), copy)?;
            copied += 1;
        }
    }
    Ok(copied)
}
