//! `larder put`.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use clap::Args;

use super::output::{note, say};
use super::ping::seconds;
use super::signals::Stop;
use super::{Via, key_file};
use crate::client::files::{Notice, Share, ShareOptions};
use crate::wire::{MAX_PACKET_SIZE, Name};

const EXAMPLES: &str = "\
It prints the name with its version, and a new one whenever the content has changed.

Examples:
  larder put /notes notes.txt
  larder put /album photos/ --sign my.key
  date | larder put /clock -";

/// Publish a file or folder, and serve it until interrupted
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Put {
    /// The name; a version is added unless it ends in one
    name: Name,
    /// The file or folder, or - for standard input
    #[arg(default_value = "-")]
    file: PathBuf,
    /// Sign it with this private key, as `larder keygen --signing` makes one
    #[arg(long, value_name = "KEY")]
    sign: Option<PathBuf>,
    /// Bytes of content in a segment
    #[arg(long, value_name = "BYTES", default_value_t = 8000)]
    #[arg(value_parser = clap::value_parser!(u16).range(1..=MAX_PACKET_SIZE as i64))]
    size: u16,
    /// How long segments stay fresh in caches, such as 500ms or 1h
    #[arg(long, value_name = "TIME", default_value = "10s", value_parser = seconds)]
    freshness: Duration,
    #[command(flatten)]
    via: Via,
}

impl Put {
    pub async fn execute(self) -> Result<()> {
        let options = ShareOptions {
            name: self.name,
            path: self.file,
            segment_size: self.size.into(),
            freshness: self.freshness,
            key: self.sign.as_deref().map(key_file::private).transpose()?,
            key_path: self.sign,
        };
        let mut share = Share::start(&self.via.transport()?, options).await?;
        let mut stop = Stop::listen()?;
        loop {
            tokio::select! {
                () = stop.requested() => return Ok(()),
                notice = share.next_notice() => tell(notice?),
            }
        }
    }
}

fn tell(notice: Notice) {
    match notice {
        Notice::Published { name, segments } => {
            // A script may have read the first name and closed the pipe.
            _ = say(name);
            note(format_args!("serving {segments} segments; Ctrl-C stops"));
        }
        Notice::Skipped(paths) => {
            for path in paths {
                note(format_args!(
                    "left out {path:?}: it is a link, a special file or one of put's own"
                ));
            }
        }
        Notice::Trouble(error) => note(format_args!("warning: {error}")),
    }
}
