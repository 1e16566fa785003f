//! Choosing a version, so that the same content keeps its name and other content gets a newer one.

use std::fs::{self, File};
use std::io::{self, Read};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::layout::Fingerprint;
use crate::wire::{Name, sha256};

/// A version is a time in milliseconds, as other NDN software expects, but its last three digits
/// come from the content. So two contents seldom meet even where nothing is known of the other.
const CONTENT_DIGITS: u64 = 1000;
/// A version above this is no time, and is not followed: anyone may claim one, and JavaScript's
/// NDN library counts no further.
const MAX_FOLLOWED: u64 = 1 << 53;
/// The ledger remembers the names that were published last, up to this many.
const MAX_LEDGER_NAMES: usize = 10_000;
/// More than a line of the ledger takes.
const MAX_LINE: usize = 128;

/// A version that is known to have been published.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Edition {
    pub version: u64,
    /// `None` if it is not known what the content was.
    pub fingerprint: Option<Fingerprint>,
}

/// The version for content that last changed at this time since 1970. `own` is what this user
/// last published under the name, and `seen` is what the network has.
pub fn choose(
    fingerprint: Fingerprint,
    changed_at: Duration,
    own: Option<Edition>,
    seen: &[Edition],
) -> u64 {
    let known = own
        .iter()
        .chain(seen)
        .filter(|edition| edition.version < MAX_FOLLOWED);
    let newest = known.max_by_key(|edition| (edition.version, edition.fingerprint.is_some()));
    let is_same = |edition: &&Edition| edition.fingerprint == Some(fingerprint);
    if let Some(same) = newest.filter(is_same).or(own.as_ref().filter(is_same)) {
        return same.version;
    }
    let time = changed_at.as_millis().min(MAX_FOLLOWED.into()) as u64;
    let lowest = time
        .saturating_sub(CONTENT_DIGITS)
        .max(newest.map_or(0, |edition| edition.version + 1));
    let digits = (u128::from_be_bytes(fingerprint) % u128::from(CONTENT_DIGITS)) as u64;
    lowest + (digits + CONTENT_DIGITS - lowest % CONTENT_DIGITS) % CONTENT_DIGITS
}

/// A file that remembers the last edition of each name that this user has published. A line has
/// the digest of the name, the version and the fingerprint. Lines of any other form are ignored.
pub struct Ledger {
    /// Locked for as long as it is open.
    file: File,
    text: String,
}

impl Ledger {
    /// Where the XDG Base Directory Specification puts such a file.
    pub fn usual_path() -> Option<PathBuf> {
        let given = std::env::var_os("XDG_STATE_HOME").map(PathBuf::from);
        let folder = given
            .filter(|folder| folder.is_absolute())
            .or_else(|| Some(std::env::home_dir()?.join(".local/state")))?;
        Some(folder.join("larder/versions"))
    }

    pub fn open(path: &Path) -> io::Result<Self> {
        fs::create_dir_all(path.with_file_name(""))?;
        let file = File::options()
            .read(true)
            .write(true)
            .create(true)
            .truncate(false)
            .open(path)?;
        file.lock()?;
        let mut bytes = Vec::new();
        (&file)
            .take((MAX_LEDGER_NAMES * MAX_LINE) as u64)
            .read_to_end(&mut bytes)?;
        let text = String::from_utf8_lossy(&bytes).into_owned();
        Ok(Self { file, text })
    }

    pub fn last(&self, name: &Name) -> Option<Edition> {
        let key = key_of(name);
        let line = self.text.lines().find_map(|line| line.strip_prefix(&key))?;
        let (version, fingerprint) = line.trim().split_once(' ')?;
        Some(Edition {
            version: version.parse().ok()?,
            fingerprint: hex::FromHex::from_hex(fingerprint).ok(),
        })
    }

    pub fn record(self, name: &Name, version: u64, fingerprint: Fingerprint) -> io::Result<()> {
        let key = key_of(name);
        let mut text = format!("{key} {version} {}\n", hex::encode(fingerprint));
        let others = self.text.lines().filter(|line| !line.starts_with(&key));
        text.extend(
            others
                .take(MAX_LEDGER_NAMES - 1)
                .flat_map(|line| [line, "\n"]),
        );
        self.file.write_all_at(text.as_bytes(), 0)?;
        self.file.set_len(text.len() as u64)
    }
}

fn key_of(name: &Name) -> String {
    hex::encode(sha256(name.as_bytes()))
}

#[cfg(test)]
mod tests {
    use super::*;

    const NOW: Duration = Duration::from_secs(1_800_000_000);
    const EARLIER: Duration = Duration::from_secs(1_000_000_000);
    const OLD: Fingerprint = [1; 16];
    const NEW: Fingerprint = [2; 16];

    fn published(fingerprint: Fingerprint, changed_at: Duration) -> Edition {
        Edition {
            version: choose(fingerprint, changed_at, None, &[]),
            fingerprint: Some(fingerprint),
        }
    }

    #[test]
    fn a_first_version_lies_in_the_second_before_the_change() {
        let age = NOW - Duration::from_millis(published(OLD, NOW).version);
        assert!(age <= Duration::from_secs(1));
    }

    #[test]
    fn two_contents_of_one_moment_get_two_versions() {
        assert_ne!(published(OLD, NOW).version, published(NEW, NOW).version);
    }

    #[test]
    fn touched_content_keeps_its_version_whoever_remembers_it() {
        let first = published(OLD, EARLIER);
        assert_eq!(choose(OLD, NOW, Some(first), &[]), first.version);
        assert_eq!(choose(OLD, NOW, None, &[first]), first.version);
    }

    #[test]
    fn other_content_is_newer_though_the_clock_went_back() {
        let first = published(OLD, NOW);
        assert!(choose(NEW, EARLIER, Some(first), &[]) > first.version);
        assert!(choose(NEW, EARLIER, None, &[first]) > first.version);
    }

    #[test]
    fn publishing_old_content_again_does_not_outbid_another_producer() {
        let own = published(OLD, EARLIER);
        assert_eq!(
            choose(OLD, NOW, Some(own), &[published(NEW, NOW)]),
            own.version
        );
    }

    #[test]
    fn an_absurd_version_on_the_network_is_not_followed() {
        let absurd = Edition {
            version: u64::MAX,
            fingerprint: None,
        };
        assert_eq!(
            choose(OLD, NOW, None, &[absurd]),
            published(OLD, NOW).version
        );
    }

    #[test]
    fn the_ledger_keeps_the_last_edition_of_each_name() {
        let folder = tempfile::tempdir().unwrap();
        let open = || Ledger::open(&folder.path().join("state/versions")).unwrap();
        let notes = Name::of(&["notes"]);
        let film = Name::of(&["film"]);
        open().record(&notes, 1, OLD).unwrap();
        open().record(&film, 2, OLD).unwrap();
        open().record(&notes, 3, NEW).unwrap();
        let edition = open().last(&notes).unwrap();
        assert_eq!(edition.version, 3);
        assert_eq!(edition.fingerprint, Some(NEW));
        assert_eq!(open().last(&film).unwrap().version, 2);
    }
}
