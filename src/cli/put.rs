//! `larder put`.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result};
use clap::Args;

use super::Via;
use super::output::{note, say};
use super::signals::Stop;
use crate::client::{Producer, Publication};
use crate::wire::Name;

/// Publish a file, as ndnserve does, and serve it until interrupted
#[derive(Args)]
#[command(after_help = "Examples:\n  larder put /notes notes.txt\n  date | larder put /clock -")]
pub struct Put {
    /// The name; a version is added unless it ends in one
    name: Name,
    /// The file, or - for standard input
    #[arg(default_value = "-")]
    file: PathBuf,
    /// Bytes of content in a segment
    #[arg(long, value_name = "BYTES", default_value_t = 8000, value_parser = clap::value_parser!(u16).range(1..=8800))]
    size: u16,
    /// How long segments stay fresh in caches, such as 500ms or 1h
    #[arg(long, value_name = "TIME", default_value = "10s", value_parser = super::ping::seconds)]
    freshness: Duration,
    #[command(flatten)]
    via: Via,
}

/// Segments are read in any order, so what cannot seek, or does not know its size, is copied first.
fn open(path: &Path) -> io::Result<File> {
    let mut source: Box<dyn io::Read> = if path == Path::new("-") {
        Box::new(io::stdin())
    } else {
        let file = File::open(path)?;
        if file
            .metadata()
            .is_ok_and(|metadata| metadata.is_file() && metadata.len() > 0)
        {
            return Ok(file);
        }
        Box::new(file)
    };
    let mut copy = tempfile::tempfile()?;
    io::copy(&mut source, &mut copy).map(|_| copy)
}

impl Put {
    pub async fn execute(self) -> Result<()> {
        let mut producer = Producer::connect(&self.via.transport()?).await?;
        let publication =
            open(&self.file).and_then(|file| Publication::from_file(&self.name, file));
        let publication =
            publication.with_context(|| format!("cannot read {}", self.file.display()))?;
        let mut publication = publication
            .with_segment_size(self.size.into())
            .with_freshness(self.freshness);
        producer.register(publication.prefix()).await?;
        let mut stop = Stop::listen()?;
        say(publication.name())?;
        note(format_args!(
            "serving {} segments; Ctrl-C stops",
            publication.segment_count()
        ));
        tokio::select! {
            () = stop.requested() => Ok(()),
            error = producer.serve(&mut publication) => Err(error.into()),
        }
    }
}
