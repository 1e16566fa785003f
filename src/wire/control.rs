//! The TLV types of the messages that nodes send each other. See docs/wire-format.md.

// The envelope.
pub const SESSION: u32 = 130;
pub const COUNTER: u32 = 132;
pub const CHALLENGE: u32 = 134;
pub const ECHO: u32 = 136;
pub const PAYLOAD: u32 = 138;
pub const HMAC: u32 = 140;

// What a link message carries.
pub const HELLO: u32 = 150;
pub const UPDATE: u32 = 152;
pub const SEQUENCE_REQUEST: u32 = 154;
pub const ADVERT: u32 = 156;
pub const SUGGESTION: u32 = 158;
pub const DIGESTS: u32 = 200;
pub const POLL: u32 = 202;
pub const TABLE_REQUEST: u32 = 204;
pub const LIST_REQUEST: u32 = 206;
pub const LIST_PAGE: u32 = 208;
pub const LIST_CHANGES: u32 = 210;

// Their fields.
pub const ORIGIN: u32 = 160;
pub const SEQUENCE: u32 = 162;
pub const METRIC: u32 = 164;
pub const HOPS: u32 = 166;
pub const RADIUS: u32 = 168;
pub const LIFETIME: u32 = 170;
pub const BLOCKS: u32 = 172;
pub const BLOCK_BITS: u32 = 174;
pub const BLOCK: u32 = 176;
pub const BITS: u32 = 178;
pub const HELD: u32 = 180;
pub const WIDE_METRIC: u32 = 220;
pub const ROUTES_DIGEST: u32 = 222;
pub const DIGEST: u32 = 224;
pub const AFTER: u32 = 226;
pub const PAGE_INDEX: u32 = 228;
pub const PAGE_END: u32 = 230;
pub const WITHDRAWN: u32 = 232;

// Name resolution.
pub const CHANGES: u32 = 190;
pub const EPOCH: u32 = 192;
pub const HOLDERS: u32 = 194;
