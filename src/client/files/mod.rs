//! Objects that are larger than a packet: publishing them, and fetching them.
//!
//! The consumer's side is `discovery` (which version), `verifier` (which packets are genuine),
//! `pipeline` (the segments) and `download`, which joins them. `save` writes a download to disk,
//! with `partial` to resume it and `unpack` for a folder.
//!
//! The producer's side is `publication`, which makes the packets of one version. `share` follows
//! a file or folder from version to version, with `watcher`, `snapshot` and `versioning`.
//!
//! Both use `layout` for the names of packets, and `listing` for the contents of a folder.

mod discovery;
mod download;
mod inventory;
mod layout;
pub(crate) mod listing;
mod partial;
mod pipeline;
mod publication;
mod rounds;
mod save;
mod share;
mod snapshot;
mod unpack;
mod verifier;
mod versioning;
mod watcher;

pub(crate) use discovery::{first_segment_name, segment_announced_by};
pub use download::Download;
pub use publication::Publication;
pub(crate) use save::{Progress, save, stream};
pub(crate) use share::Share;
pub(crate) use watcher::{Notice, ShareOptions};

use std::io;
use std::path::Path;

/// Gives an error of the file system its path, in quotation marks that escape what it may hold.
fn cannot(verb: &str, path: &Path) -> impl FnOnce(io::Error) -> io::Error {
    move |error| io::Error::new(error.kind(), format!("cannot {verb} {path:?}: {error}"))
}
