//! `larder get`.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use clap::Args;

use super::Via;
use super::output::progress_bar;
use super::signals::Stop;
use crate::wire::Name;

/// Fetch a published file, as ndnget does
#[derive(Args)]
#[command(
    after_help = "Examples:\n  larder get /notes -o notes.txt\n  larder get /notes/v=1700000000000 | less"
)]
pub struct Get {
    /// The name; without a version, the newest is fetched
    name: Name,
    /// The file to write, which appears only once it is whole. Without it, standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// How often to ask again for the version; twice as often for a segment
    #[arg(long, default_value_t = 5)]
    retries: u32,
    #[command(flatten)]
    via: Via,
}

impl Get {
    pub async fn execute(self) -> Result<()> {
        let Some(path) = self
            .output
            .as_deref()
            .filter(|&path| path != Path::new("-"))
        else {
            return self
                .fetch_into(&std::io::stdout().as_fd().try_clone_to_owned()?.into())
                .await;
        };
        let cannot_write = || format!("cannot write {}", path.display());
        let (existing, path) = (
            path.metadata().ok(),
            path.canonicalize().unwrap_or_else(|_| path.into()),
        );
        // A device or a pipe must not be replaced by a file.
        if existing
            .as_ref()
            .is_some_and(|existing| !existing.is_file())
        {
            return self
                .fetch_into(&File::create(&path).with_context(cannot_write)?)
                .await;
        }
        let mut stop = Stop::listen()?;
        let permissions = existing.map_or(PermissionsExt::from_mode(0o666), |existing| {
            existing.permissions()
        });
        let folder = std::path::absolute(&path)?.with_file_name("");
        let partial = tempfile::Builder::new()
            .prefix(".larder-")
            .permissions(permissions)
            .tempfile_in(folder)
            .with_context(cannot_write)?;
        stop.unless_requested(self.fetch_into(partial.as_file()))
            .await?;
        partial.persist(&path).map(drop).with_context(cannot_write)
    }

    async fn fetch_into(&self, file: &File) -> Result<()> {
        let mut download = self
            .via
            .consumer()
            .await?
            .with_retries(self.retries)
            .download(&self.name)
            .await?;
        let (mut file, mut bar) = (BufWriter::with_capacity(256 << 10, file), None);
        while let Some(segment) = download.next_segment().await? {
            file.write_all(segment.content())
                .context("cannot write the content")?;
            let size = segment.content().len() as u64;
            let about = || download.segment_count().unwrap_or(0).saturating_mul(size);
            bar.get_or_insert_with(|| {
                progress_bar(
                    about(),
                    "{wide_bar} {bytes} of {total_bytes}, {bytes_per_sec}",
                )
            })
            .inc(size);
        }
        file.flush().context("cannot write the content")
    }
}
