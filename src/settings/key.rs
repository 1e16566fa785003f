//! The key that the nodes of one network share.

use std::fmt;
use std::path::Path;

use super::FileError;

/// It has no `Display` or `Serialize`, and its `Debug` shows nothing, so it cannot reach a log.
#[derive(Clone, PartialEq, Eq)]
pub struct Key(pub [u8; 32]);

impl Key {
    pub fn load(path: &Path) -> Result<Self, FileError> {
        let text = super::text::read(path).map_err(|error| FileError {
            cause: format!("{}; `larder keygen -o FILE` makes a key", error.cause),
            ..error
        })?;
        let mut lines = (1..)
            .zip(text.lines().map(str::trim))
            .filter(|(_, line)| !line.is_empty() && !line.starts_with('#'));
        let (number, line) = lines.next().unwrap_or((1, ""));
        let mut key = [0; 32];
        let wrong_line = if hex::decode_to_slice(line, &mut key).is_err() {
            Some(number)
        } else {
            lines.next().map(|(number, _)| number)
        };
        match wrong_line {
            None => Ok(Self(key)),
            line => Err(FileError {
                file: path.display().to_string(),
                line,
                cause: "a key is one line of 64 hexadecimal digits; `larder keygen` makes one"
                    .into(),
            }),
        }
    }
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Key(..)")
    }
}
