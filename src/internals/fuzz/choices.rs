//! An input, read as a series of choices. Any bytes then make valid packets, and the names and
//! numbers in them are so few that they meet each other in the tables.

use std::sync::LazyLock;

use crate::wire::{MAX_PACKET_SIZE, Name, types};

/// Those that have routes come several times, so that most packets get far.
const PREFIXES: [&str; 16] = [
    "/a/b",
    "/a/b",
    "/a/b",
    "/a/b",
    "/a",
    "/a",
    "/a/c",
    "/b",
    "/",
    "/r0/ping",
    "/r1",
    "/ndn/broadcast",
    "/localhop/a",
    "/localhost/nlsr",
    "/larder/resolver",
    "/larder/cluster/c",
];
const SUFFIXES: [&str; 15] = [
    "",
    "",
    "",
    "",
    "/x",
    "/y",
    "/seg=0",
    "/seg=1",
    "/seg=2",
    "/seg=3",
    "/seg=18446744073709551615",
    "/v=1/seg=0",
    "/v=1/seg=1",
    "/v=2/seg=0",
    "/32=larder/ping/seq=1",
];
/// The bounds on names and on what holds them. A padded name ends up a little short of one.
const SIZE_BOUNDS: [usize; 4] = [300, 1100, 4500, MAX_PACKET_SIZE];
const EDGE_NUMBERS: [u64; 16] = [
    63,
    64,
    200,
    253,
    255,
    256,
    1000,
    5000,
    65_536,
    1 << 24,
    u32::MAX as u64,
    1 << 32,
    1 << 53,
    1 << 63,
    u64::MAX - 1,
    u64::MAX,
];

static NAMES: LazyLock<Vec<Name>> = LazyLock::new(|| {
    let uris = SUFFIXES.iter().flat_map(|suffix| {
        PREFIXES.map(|prefix| format!("/{}", format!("{prefix}{suffix}").trim_matches('/')))
    });
    uris.map(|uri| uri.parse().expect("a name")).collect()
});

/// The subject is the first of them, and the last has the longest name that a node may have.
static NODES: LazyLock<[Name; 6]> = LazyLock::new(|| {
    let longest = "n".repeat(crate::wire::Leg::MAX_NODE_NAME - 2);
    ["r0", "r1", "r2", "r3", "r4", &longest].map(|node| Name::of(&[node]))
});

/// Past the end of the input, every choice is the first.
pub struct Choices<'a>(&'a [u8]);

impl<'a> Choices<'a> {
    pub fn new(input: &'a [u8]) -> Self {
        Self(input)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn byte(&mut self) -> u8 {
        self.0.split_off_first().copied().unwrap_or(0)
    }

    pub fn below(&mut self, bound: usize) -> usize {
        usize::from(self.byte()) % bound
    }

    pub fn pick<T: Clone>(&mut self, options: &[T]) -> T {
        options[self.below(options.len())].clone()
    }

    /// Eight choices of yes or no.
    pub fn flags(&mut self) -> [bool; 8] {
        let byte = self.byte();
        std::array::from_fn(|bit| byte >> bit & 1 != 0)
    }

    /// Some of the input as it is.
    pub fn bytes(&mut self) -> &'a [u8] {
        let length = self.below(48).min(self.0.len());
        self.0.split_off(..length).unwrap_or_default()
    }

    /// Mostly a small number, and otherwise one at the edge of some range.
    pub fn number(&mut self) -> u64 {
        match self.byte() {
            small @ ..192 => u64::from(small % 4),
            edge => EDGE_NUMBERS[usize::from(edge) % EDGE_NUMBERS.len()],
        }
    }

    pub fn node(&mut self) -> Name {
        self.pick(&*NODES)
    }

    pub fn name(&mut self) -> Name {
        let choice = usize::from(self.byte());
        if let Some(name) = NAMES.get(choice) {
            return name.clone();
        }
        let prefix = &NAMES[0];
        match choice - NAMES.len() {
            bound @ ..4 => prefix.child(vec![b'p'; SIZE_BOUNDS[bound] - 12 - self.below(256)]),
            4 => (0..self.below(40)).fold(prefix.clone(), |name, _| name.child("d")),
            5 => prefix.with(types::IMPLICIT_DIGEST, &[0; 32]),
            6 | 7 => Name::of(&["larder", "weight", &self.number().to_string()]),
            _ => prefix.child([self.byte()]),
        }
    }
}
