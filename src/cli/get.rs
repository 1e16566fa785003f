//! `larder get`.

use std::fs::File;
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result};
use clap::Args;
use indicatif::{HumanBytes, ProgressBar};

use super::output::{note, progress_bar};
use super::ping::seconds;
use super::signals::Stop;
use super::{Via, key_file};
use crate::client::files::{self, Progress};
use crate::client::{Consumer, Download, Error};
use crate::wire::Name;

const EXAMPLES: &str = "\
Examples:
  larder get /notes -o notes.txt
  larder get /album -o photos --trust their.key.pub
  larder get /notes/v=1700000000000 | less";
const DEFAULT_RETRIES: u32 = 5;
/// Long enough for a node to restart, or for a cable to be put back.
const DEFAULT_PATIENCE: Duration = Duration::from_secs(60);

/// Fetch a published file or folder
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Get {
    /// The name; without a version, the newest is fetched
    name: Name,
    /// The file or folder to write, which appears only once it is whole; if interrupted, the same
    /// command goes on where it stopped. Without it, standard output
    #[arg(short, long, value_name = "FILE|FOLDER")]
    output: Option<PathBuf>,
    /// Accept only what this public key or NDN certificate has signed; may be repeated
    #[arg(long, value_name = "KEY.pub")]
    trust: Vec<PathBuf>,
    /// How long to wait for the network once under way [default: 60s, unless --retries is given]
    #[arg(long, value_name = "TIME", value_parser = seconds)]
    patience: Option<Duration>,
    /// How often to ask again for the version; twice as often for a segment [default: 5]
    #[arg(long)]
    retries: Option<u32>,
    #[command(flatten)]
    via: Via,
}

impl Get {
    pub async fn execute(self) -> Result<()> {
        let consumer = self.consumer().await?;
        let mut bar = ProgressBar::hidden();
        let mut tell = |progress: Progress<'_>| show(progress, &mut bar);
        let stream = match self
            .output
            .as_deref()
            .filter(|&path| path != Path::new("-"))
        {
            None => std::io::stdout().as_fd().try_clone_to_owned()?.into(),
            // A device or a pipe must not be replaced by a file.
            Some(path) if path.exists() && !path.is_file() && !path.is_dir() => {
                File::create(path).with_context(|| format!("cannot write {}", path.display()))?
            }
            Some(path) => {
                let save = async { Ok(files::save(&consumer, &self.name, path, &mut tell).await?) };
                return Stop::listen()?.unless_requested(save).await;
            }
        };
        match files::stream(&consumer, &self.name, &stream, &mut tell).await {
            // Unwrapped, so that a closed pipe is recognised and ends the command quietly.
            Err(Error::Content(error)) => Err(error.into()),
            outcome => Ok(outcome?),
        }
    }

    async fn consumer(&self) -> Result<Consumer> {
        let keys = self.trust.iter().map(|path| key_file::public(path));
        let keys: Vec<_> = keys.collect::<Result<_, _>>()?;
        let consumer = self.via.consumer().await?;
        let consumer = keys.into_iter().fold(consumer, Consumer::trusting);
        let consumer = consumer.with_retries(self.retries.unwrap_or(DEFAULT_RETRIES));
        Ok(match (self.patience, self.retries) {
            (Some(patience), _) => consumer.with_patience(patience),
            (None, None) => consumer.with_patience(DEFAULT_PATIENCE),
            (None, Some(_)) => consumer,
        })
    }
}

fn show(progress: Progress<'_>, bar: &mut ProgressBar) {
    match progress {
        Progress::Started { download, kept } => {
            bar.finish_and_clear();
            explain(download, kept);
            let template = "{wide_bar} {bytes} of {total_bytes}, {bytes_per_sec}";
            *bar = progress_bar(download.rough_size(), template).with_position(kept);
        }
        Progress::Advanced(bytes) => bar.inc(bytes),
        Progress::Stalled => bar.suspend(|| note("waiting for the next segment")),
        Progress::Replaced => {
            bar.suspend(|| note("a newer version has replaced this one; starting again"));
        }
    }
}

fn explain(download: &Download, kept: u64) {
    let name = download.name();
    if let Some(failure) = download.passed_over() {
        note(format_args!("{failure}; fetching {name} instead"));
    }
    if download.is_from_stores() {
        note(format_args!(
            "no producer names a version; {name} is the newest that the caches hold"
        ));
    }
    if kept > 0 {
        note(format_args!("resuming {name} after {}", HumanBytes(kept)));
    }
}
