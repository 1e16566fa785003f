//! Reading the key files that `--sign` and `--trust` name.

use std::fs::File;
use std::io::Read;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use super::output::note;
use crate::client::SigningKey;
use crate::settings::FileError;
use crate::wire::{KeyError, PublicKey};

/// Several times the largest certificate, even in Base64 and UTF-16.
const MAX_SIZE: u64 = 128 << 10;
const GROUP_OR_OTHERS_MAY_READ: u32 = 0o044;

pub fn public(path: &Path) -> Result<PublicKey, FileError> {
    let bytes = read(path)?;
    let key = PublicKey::decode(&bytes).or_else(|_| text(&bytes)?.parse());
    key.map_err(|cause| unusable(path, cause))
}

pub fn private(path: &Path) -> Result<SigningKey, FileError> {
    let key = text(&read(path)?).and_then(|text| text.parse());
    let key = key.map_err(|cause| unusable(path, cause))?;
    let mode = path.metadata().map_or(0, |file| file.permissions().mode());
    if mode & GROUP_OR_OTHERS_MAY_READ != 0 {
        note(format_args!(
            "warning: others can read the key {path:?}; `chmod 600` mends that"
        ));
    }
    Ok(key)
}

fn read(path: &Path) -> Result<Vec<u8>, FileError> {
    let mut bytes = Vec::new();
    let read = File::open(path).and_then(|file| file.take(MAX_SIZE + 1).read_to_end(&mut bytes));
    match read {
        Ok(size) if size as u64 > MAX_SIZE => Err(fault(path, "is too large for a key".into())),
        Ok(_) => Ok(bytes),
        Err(cause) => Err(fault(path, format!("cannot be read: {cause}"))),
    }
}

fn text(bytes: &[u8]) -> Result<String, KeyError> {
    crate::text::decode(bytes).map_err(|_| KeyError::UnknownFormat)
}

fn unusable(path: &Path, cause: KeyError) -> FileError {
    let hint = "`larder keygen --signing -o KEY` makes KEY for --sign, and KEY.pub for --trust";
    fault(path, format!("{cause}; {hint}"))
}

fn fault(path: &Path, cause: String) -> FileError {
    FileError {
        file: path.display().to_string(),
        line: None,
        cause,
    }
}
