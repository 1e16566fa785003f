//! The one place where a user's file becomes text.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::FileError;

const DEFAULT_LIMIT_MIB: u64 = 256;
const LIMIT_VARIABLE: &str = "LARDER_MAX_FILE_MIB";

/// The file's text, with `\n` line ends and no byte-order mark.
pub fn read(path: &Path) -> Result<String, FileError> {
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
    File::open(path)
        .and_then(|file| file.take(most.saturating_add(1)).read_to_end(&mut bytes))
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

/// Reads a file and parses its text.
pub fn parse<T>(
    path: &Path,
    parse: impl FnOnce(&str) -> Result<T, LineError>,
) -> Result<T, FileError> {
    parse(&read(path)?).map_err(|(line, cause)| FileError {
        file: path.display().to_string(),
        line: Some(line),
        cause,
    })
}

/// An error is the number of the first line that is not text.
pub fn decode(bytes: &[u8]) -> Result<String, usize> {
    let line_after = |text: &str| text.matches('\n').count() + 1;
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        let mut text = String::new();
        for character in char::decode_utf16(bytes.as_chunks().0.iter().copied().map(unit)) {
            text.push(character.map_err(|_| line_after(&text))?);
        }
        Ok::<_, usize>(text)
    };
    let text = match bytes {
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => utf16(u16::from_le_bytes)?,
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => utf16(u16::from_be_bytes)?,
        _ => match std::str::from_utf8(bytes) {
            Ok(text) => text.to_owned(),
            Err(error) => {
                return Err(line_after(&String::from_utf8_lossy(
                    &bytes[..error.valid_up_to()],
                )));
            }
        },
    };
    if let Some((before, _)) = text.split_once('\0') {
        return Err(line_after(before));
    }
    // Old DOS editors end a file with Ctrl-Z.
    Ok(text
        .trim_start_matches('\u{feff}')
        .trim_end_matches('\u{1a}')
        .replace("\r\n", "\n")
        .replace('\r', "\n"))
}
