//! Control messages, laid out as the `CMSG_*` macros would.

use libc::c_int;

const WORD: usize = size_of::<usize>();
/// The kernel's `cmsghdr`: a length of one word, a level and a type.
const HEADER: usize = WORD + 2 * size_of::<c_int>();
/// Room for the most that comes at once: an IPv6 destination, and an error with its sender.
const CAPACITY: usize = 112;

#[derive(Clone, Copy)]
#[repr(C, align(8))]
pub struct Controls {
    pub bytes: [u8; CAPACITY],
}

pub struct Control<'a> {
    pub level: c_int,
    pub kind: c_int,
    pub value: &'a [u8],
}

impl Controls {
    pub const EMPTY: Self = Self {
        bytes: [0; CAPACITY],
    };

    /// Writes a message after the first `used` bytes, and returns how many are used then.
    pub fn put(&mut self, used: usize, control: &Control<'_>) -> usize {
        let length = HEADER + control.value.len();
        let parts: [&[u8]; 4] = [
            &length.to_ne_bytes(),
            &control.level.to_ne_bytes(),
            &control.kind.to_ne_bytes(),
            control.value,
        ];
        let mut start = used;
        for part in parts {
            self.bytes[start..][..part.len()].copy_from_slice(part);
            start += part.len();
        }
        start.next_multiple_of(WORD)
    }

    /// The messages in the first `used` bytes.
    #[inline]
    pub fn iter(&self, used: usize) -> impl Iterator<Item = Control<'_>> {
        let mut unread = &self.bytes[..used.min(CAPACITY)];
        std::iter::from_fn(move || {
            let (length, rest) = unread.split_first_chunk()?;
            let (level, rest) = rest.split_first_chunk()?;
            let (kind, _) = rest.split_first_chunk()?;
            let length = usize::from_ne_bytes(*length);
            let value = unread.get(HEADER..length)?;
            unread = unread.get(length.next_multiple_of(WORD)..).unwrap_or(&[]);
            Some(Control {
                level: c_int::from_ne_bytes(*level),
                kind: c_int::from_ne_bytes(*kind),
                value,
            })
        })
    }
}
