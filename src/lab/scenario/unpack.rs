//! Opens a file that may be compressed. The compression is told by content, not by name.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::Path;

use ruzstd::decoding::errors::{FrameDecoderError, ReadFrameHeaderError};
use ruzstd::decoding::{BlockDecodingStrategy, FrameDecoder};

/// How much of a stream's start is kept for telling what it is.
const HEAD_BYTES: u64 = 4096;
/// What `xz -9` needs, with room to spare. A file may ask for gigabytes.
const XZ_MEMORY_KIB: u32 = 256 * 1024;

/// Formats that hold several files or none that is text: where their mark stands, the mark, and
/// what to tell the user.
const REFUSED: [(usize, &[u8], &str); 5] = [
    (
        0,
        b"PK\x03\x04",
        "is a zip archive or a workbook; unpack it, or save it as CSV",
    ),
    (
        257,
        b"ustar",
        "is a tar archive; unpack it, and name one of its files",
    ),
    (
        0,
        b"7z\xbc\xaf",
        "is a 7z archive; unpack it, and name one of its files",
    ),
    (
        0,
        b"\x04\x22\x4d\x18",
        "is packed with lz4; unpack it, or use gzip, zstd, xz or bzip2",
    ),
    (0, b"PAR1\x15", "is a Parquet file; export it as CSV"),
];

/// Bytes whose start can be looked at before they are read.
pub struct Stream<'a> {
    /// A copy of the first bytes.
    pub head: Vec<u8>,
    /// All the bytes, from the first.
    pub bytes: Box<dyn BufRead + 'a>,
}

impl<'a> Stream<'a> {
    pub fn open(path: &Path) -> Result<Self, String> {
        Self::unpack(File::open(path).map_err(unreadable)?)
    }

    pub fn unpack(source: impl Read + 'a) -> Result<Self, String> {
        let packed = Self::peek(source)?;
        let stream = match packed.head[..] {
            [0x1f, 0x8b, ..] => Self::peek(flate2::bufread::MultiGzDecoder::new(packed.bytes))?,
            [b'B', b'Z', b'h', b'1'..=b'9', 0x31 | 0x17, ..] => {
                Self::peek(bzip2::bufread::MultiBzDecoder::new(packed.bytes))?
            }
            [0xfd, b'7', b'z', b'X', b'Z', ..] => {
                let reader = lzma_rust2::XzReader::new_mem_limit(packed.bytes, true, XZ_MEMORY_KIB);
                Self::peek(reader)?
            }
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
                Self::peek(ZstdFrames {
                    source: packed.bytes,
                    decoder: FrameDecoder::new(),
                })?
            }
            _ => packed,
        };
        for (offset, mark, advice) in REFUSED {
            if stream.head.get(offset..offset + mark.len()) == Some(mark) && stream.is_binary() {
                return Err(advice.into());
            }
        }
        Ok(stream)
    }

    fn peek(mut source: impl Read + 'a) -> Result<Self, String> {
        let mut head = Vec::new();
        let mut start = source.by_ref().take(HEAD_BYTES);
        start.read_to_end(&mut head).map_err(unreadable)?;
        let bytes = Box::new(BufReader::new(Cursor::new(head.clone()).chain(source)));
        Ok(Self { head, bytes })
    }

    /// Whether the start has a control character that no 8-bit text has.
    fn is_binary(&self) -> bool {
        self.head
            .iter()
            .any(|&byte| byte < b'\t' || byte == 0x15 || byte == 0x18)
    }
}

pub fn unreadable(cause: io::Error) -> String {
    match cause.kind() {
        io::ErrorKind::UnexpectedEof => "is cut short, as after a download that broke off".into(),
        _ => format!("cannot be read: {cause}"),
    }
}

/// All the frames of a zstd stream. The decoder's own reader would end silently after the first.
struct ZstdFrames<R> {
    source: R,
    decoder: FrameDecoder,
}

impl<R: BufRead> ZstdFrames<R> {
    fn start_frame(&mut self) -> io::Result<()> {
        match self.decoder.reset(&mut self.source) {
            Err(FrameDecoderError::ReadFrameHeaderError(ReadFrameHeaderError::SkipFrame {
                length,
                ..
            })) => {
                let mut skipped = self.source.by_ref().take(length.into());
                io::copy(&mut skipped, &mut io::sink()).map(drop)
            }
            outcome => outcome.map_err(io::Error::other),
        }
    }
}

impl<R: BufRead> Read for ZstdFrames<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.decoder.can_collect() == 0 {
            if !self.decoder.is_finished() {
                let one_block = BlockDecodingStrategy::UptoBlocks(1);
                let decoded = self.decoder.decode_blocks(&mut self.source, one_block);
                decoded.map_err(io::Error::other)?;
                continue;
            }
            let stated = self.decoder.get_checksum_from_data();
            if stated.is_some() && stated != self.decoder.get_calculated_checksum() {
                return Err(io::Error::other("its checksum is wrong"));
            }
            if self.source.fill_buf()?.is_empty() {
                return Ok(0);
            }
            self.start_frame()?;
        }
        self.decoder.read(buffer)
    }
}
