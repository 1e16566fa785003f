//! Keys as text: PEM (RFC 7468), and the bare Base64 in which `ndnsec` writes certificates.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::KeyError;

/// RFC 7468 asks for lines of 64 characters, which hold this many bytes.
const BYTES_PER_LINE: usize = 48;

/// What stands between a `BEGIN` line and its `END` line.
pub struct Block<'a> {
    /// The words after `BEGIN`. Empty for bare Base64.
    pub label: &'a str,
    pub bytes: Vec<u8>,
}

/// The one key in `text`. Comments around a PEM block, and white space inside it, are skipped.
pub fn decode(text: &str) -> Result<Block<'_>, KeyError> {
    // `openssl ecparam -genkey` writes the curve before the key.
    let mut blocks = text
        .split("-----BEGIN ")
        .skip(1)
        .filter(|block| !block.starts_with("EC PARAMETERS"));
    let Some(block) = blocks.next() else {
        let bytes = base64(text).ok_or(KeyError::UnknownFormat)?;
        return Ok(Block { label: "", bytes });
    };
    if blocks.next().is_some() {
        return Err(KeyError::Several);
    }
    let (label, rest) = block.split_once("-----").ok_or(KeyError::Damaged)?;
    let (body, _) = rest.split_once("-----END ").ok_or(KeyError::Damaged)?;
    if label.starts_with("ENCRYPTED") || body.contains(",ENCRYPTED") {
        return Err(KeyError::Encrypted);
    }
    let bytes = base64(body).ok_or(KeyError::Damaged)?;
    Ok(Block { label, bytes })
}

fn base64(text: &str) -> Option<Vec<u8>> {
    let digits: String = text.split_whitespace().collect();
    STANDARD.decode(digits).ok()
}

pub fn encode(label: &str, bytes: &[u8]) -> String {
    let body: String = bytes
        .chunks(BYTES_PER_LINE)
        .map(|line| STANDARD.encode(line) + "\n")
        .collect();
    format!("-----BEGIN {label}-----\n{body}-----END {label}-----\n")
}
