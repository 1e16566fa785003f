//! Writing a download to a file, a folder or a stream, as `larder get` does.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::discovery::newest;
use super::download::Download;
use super::layout::CONTENT_TYPE_FOLDER;
use super::listing::{self, HEADER_SIZE, PARTIAL_SUFFIX};
use super::partial::{Identity, Partial, WRITE_BUFFER};
use super::rounds::{ROUND, ask};
use super::{cannot, unpack};
use crate::client::{Consumer, Error};
use crate::wire::version_query::Audience;
use crate::wire::{Data, Name, sha256};

/// After this long without a segment, the user is told, and the reason is looked for.
const STALL: Duration = Duration::from_secs(2);
/// How often a download starts again because its version was replaced while it ran.
const MAX_RESTARTS: usize = 8;
/// How much of the target's name goes into that of its partial download, within the usual 255.
const MAX_STEM: usize = 200;
const REPLACED: &str = "it was replaced by a newer version during the download";
const WRONG_SIZE: &str = "its size is not the one that the folder's listing gives";

/// What a download has come to.
pub enum Progress<'a> {
    /// The object was found. An earlier download has left this many bytes of it.
    Started { download: &'a Download, kept: u64 },
    /// This many more bytes have been written.
    Advanced(u64),
    /// No segment has come for a while.
    Stalled,
    /// The producer no longer has this version, and the download starts again with a newer one.
    Replaced,
}

/// Writes an object's content to a stream, as it comes.
pub async fn stream(
    consumer: &Consumer,
    name: &Name,
    output: &File,
    tell: &mut impl FnMut(Progress<'_>),
) -> Result<(), Error> {
    let mut transfer = Transfer::start(consumer, name).await?;
    if transfer.is_folder() {
        let cause = "it is a folder, which can only be written to a folder; give one with -o";
        return Err(Error::Unusable(name.clone(), cause));
    }
    transfer.begin_at(0, 0, tell);
    let cannot_write = |error: io::Error| {
        io::Error::new(error.kind(), format!("cannot write the content: {error}"))
    };
    let mut output = BufWriter::with_capacity(WRITE_BUFFER, output);
    while let Some(segment) = transfer.next_segment(tell).await? {
        output.write_all(segment.content()).map_err(cannot_write)?;
    }
    Ok(output.flush().map_err(cannot_write)?)
}

/// Writes a file or folder, which appears only once it is whole. If this fails for want of an
/// answer, or is dropped, a later call goes on where it stopped.
pub async fn save(
    consumer: &Consumer,
    name: &Name,
    target: &Path,
    tell: &mut impl FnMut(Progress<'_>),
) -> Result<(), Error> {
    // The user's own link is followed.
    let target = target
        .canonicalize()
        .or_else(|_| std::path::absolute(target))?;
    for _ in 0..MAX_RESTARTS {
        match save_once(consumer, name, &target, tell).await {
            Err(Error::Unusable(_, REPLACED)) => tell(Progress::Replaced),
            outcome => return outcome,
        }
    }
    Err(Error::Unusable(name.clone(), REPLACED))
}

async fn save_once(
    consumer: &Consumer,
    name: &Name,
    target: &Path,
    tell: &mut impl FnMut(Progress<'_>),
) -> Result<(), Error> {
    let mut transfer = Transfer::start(consumer, name).await?;
    if target.exists() && target.is_dir() != transfer.is_folder() {
        let cause = if transfer.is_folder() {
            format!("{name} is a folder, and this is a file")
        } else {
            format!("{name} is a file, and this is a folder")
        };
        return Err(cannot("write", target)(io::Error::other(cause)).into());
    }
    let partial = Partial::open(&partial_path(target), transfer.identity());
    let mut partial = partial.map_err(cannot("write", target))?;
    transfer.begin_at(partial.segments, partial.bytes, tell);
    let outcome = if transfer.is_folder() {
        save_folder(&mut transfer, &mut partial, target, tell).await
    } else {
        save_file(&mut transfer, &mut partial, target, tell).await
    };
    partial.is_worth_keeping &= matches!(
        outcome,
        Err(Error::Timeout(_) | Error::Nack(..) | Error::Disconnected | Error::Content(_))
    );
    outcome
}

/// Inside an existing folder, or else beside the target, so that it is on the same file system.
fn partial_path(target: &Path) -> PathBuf {
    if target.is_dir() {
        return target.join(PARTIAL_SUFFIX);
    }
    let stem = target.file_name().unwrap_or_default().as_bytes();
    let stem = &stem[..stem.len().min(MAX_STEM)];
    target.with_file_name(OsStr::from_bytes(
        &[stem, PARTIAL_SUFFIX.as_bytes()].concat(),
    ))
}

async fn save_file(
    transfer: &mut Transfer<'_>,
    partial: &mut Partial,
    target: &Path,
    tell: &mut impl FnMut(Progress<'_>),
) -> Result<(), Error> {
    while let Some(segment) = transfer.next_segment(tell).await? {
        partial
            .append(segment.content())
            .map_err(cannot("write", target))?;
    }
    let content = partial.content().map_err(cannot("write", target))?;
    if let Ok(existing) = target.metadata() {
        content
            .set_permissions(existing.permissions())
            .map_err(cannot("write", target))?;
    }
    Ok(fs::rename(partial.content_path(), target).map_err(cannot("write", target))?)
}

/// The listing is checked as soon as it has come, before any of the files that follow it.
async fn save_folder(
    transfer: &mut Transfer<'_>,
    partial: &mut Partial,
    target: &Path,
    tell: &mut impl FnMut(Progress<'_>),
) -> Result<(), Error> {
    let name = transfer.download.name().clone();
    let unusable = |cause| Error::Unusable(name.clone(), cause);
    let mut fill_to = async |partial: &mut Partial, size: u64| {
        while partial.bytes < size {
            let segment = transfer.next_segment(tell).await?;
            let segment = segment.ok_or_else(|| unusable(WRONG_SIZE))?;
            partial
                .append(segment.content())
                .map_err(cannot("write", target))?;
        }
        Ok::<_, Error>(())
    };

    let mut header = [0; HEADER_SIZE];
    fill_to(partial, HEADER_SIZE as u64).await?;
    partial.content()?.read_exact_at(&mut header, 0)?;
    let size = listing::size_in(header).map_err(unusable)?;

    fill_to(partial, (HEADER_SIZE + size) as u64).await?;
    let mut encoded = vec![0; size];
    partial
        .content()?
        .read_exact_at(&mut encoded, HEADER_SIZE as u64)?;
    let listing = listing::decode(&encoded).map_err(unusable)?;
    unpack::check_room(&listing.entries, target)?;

    fill_to(partial, listing.stream_size).await?;
    if partial.bytes > listing.stream_size {
        return Err(unusable(WRONG_SIZE));
    }
    let scratch = partial.scratch_path();
    let stream = partial.content().map_err(cannot("write", target))?;
    unpack::unpack(&listing, stream, &scratch)?;
    Ok(unpack::install(&listing.entries, &scratch, target)?)
}

/// A download that tells of its progress, and notices when its version has been replaced.
struct Transfer<'a> {
    consumer: &'a Consumer,
    /// The name as the user gave it.
    asked: &'a Name,
    download: Download,
    /// The number of the segment that comes next.
    next: u64,
}

impl<'a> Transfer<'a> {
    async fn start(consumer: &'a Consumer, asked: &'a Name) -> Result<Self, Error> {
        Ok(Self {
            consumer,
            asked,
            download: consumer.download(asked).await?,
            next: 0,
        })
    }

    fn is_folder(&self) -> bool {
        self.download.first_segment().content_type() == CONTENT_TYPE_FOLDER
    }

    /// `None` without a version, since the segments may then be of other content another time.
    fn identity(&self) -> Option<Identity> {
        self.download.name().last()?.version()?;
        // The first segment has the name and the fingerprint. The keys keep what was never
        // verified out of a download that must be.
        let mut parts = self.download.first_segment().as_bytes().to_vec();
        parts.extend(self.consumer.trusted.iter().flat_map(|key| key.to_der()));
        Some(sha256(&parts))
    }

    fn begin_at(&mut self, segment: u64, kept: u64, tell: &mut impl FnMut(Progress<'_>)) {
        self.next = segment;
        self.download.resume_at(segment);
        let download = &self.download;
        tell(Progress::Started { download, kept });
    }

    async fn next_segment(
        &mut self,
        tell: &mut impl FnMut(Progress<'_>),
    ) -> Result<Option<Data>, Error> {
        let object = self.download.name().clone();
        let replaced = async {
            tokio::time::sleep(STALL).await;
            tell(Progress::Stalled);
            while !is_replaced(self.consumer, self.asked, &object, self.next).await {
                tokio::time::sleep(STALL).await;
            }
        };
        let segment = tokio::select! {
            biased;
            segment = self.download.next_segment() => segment?,
            () = replaced => return Err(Error::Unusable(object, REPLACED)),
        };
        if let Some(segment) = &segment {
            self.next += 1;
            tell(Progress::Advanced(segment.content().len() as u64));
        }
        Ok(segment)
    }
}

/// Whether the user left the version open, a producer has a newer one, and this one is refused.
async fn is_replaced(consumer: &Consumer, asked: &Name, object: &Name, segment: u64) -> bool {
    let version = object.borrowed().version_after(asked);
    let Some(lowest) = version.and_then(|version| version.checked_add(1)) else {
        return false;
    };
    let newer = newest(
        consumer,
        asked,
        Audience::Producers,
        lowest..=u64::MAX,
        ROUND,
    )
    .await;
    if newer.is_none() {
        return false;
    }
    let answer = ask(consumer, object.with_segment(segment).into()).await;
    matches!(answer, Err(Error::Nack(..)))
}
