//! Turning the bytes of a user's file into text.

/// Reads UTF-8 or UTF-16, and gives `\n` line ends and no byte-order mark.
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
