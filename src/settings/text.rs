//! The one place where a user's file becomes text.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::FileError;
pub use crate::text::decode;

const DEFAULT_LIMIT_MIB: u64 = 256;
const LIMIT_VARIABLE: &str = "LARDER_MAX_FILE_MIB";

/// The file's text, with `\n` line ends and no byte-order mark.
pub fn read(path: &Path) -> Result<String, FileError> {
    let file = File::open(path).map_err(|cause| FileError {
        file: path.display().to_string(),
        line: None,
        cause: format!("cannot be read: {cause}"),
    })?;
    read_from(path, file)
}

/// The same, for a file that is open already.
pub fn read_from(path: &Path, file: impl Read) -> Result<String, FileError> {
    let error = |cause: String| FileError {
        file: path.display().to_string(),
        line: None,
        cause,
    };
    let limit = std::env::var(LIMIT_VARIABLE)
        .ok()
        .and_then(|mib| mib.parse().ok())
        .unwrap_or(DEFAULT_LIMIT_MIB);
    let (mut bytes, most) = (Vec::new(), limit.saturating_mul(1 << 20));
    file.take(most.saturating_add(1))
        .read_to_end(&mut bytes)
        .map_err(|cause| error(format!("cannot be read: {cause}")))?;
    if bytes.len() as u64 > most {
        return Err(error(format!(
            "is larger than {limit} MiB; set {LIMIT_VARIABLE} to allow that"
        )));
    }
    decode(&bytes).map_err(|line| FileError {
        line: Some(line),
        ..error("is not UTF-8 or UTF-16 text; save it as UTF-8".into())
    })
}

/// A line's number, and what is wrong there.
pub type LineError = (usize, String);
