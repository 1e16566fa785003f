//! Packets written and read by hand, so that the load costs far less than the forwarder does.

use std::net::{SocketAddr, UdpSocket};

use larder::internals::{Batch, Sender};

pub const INTEREST: u8 = 5;
pub const DATA: u8 = 6;
pub const GENERIC: u8 = 8;
pub const SEGMENT: u8 = 50;
const NAME: u8 = 7;
const NONCE: u8 = 10;
const LIFETIME: u8 = 12;
const META_INFO: u8 = 20;
const CONTENT: u8 = 21;
const SIGNATURE_INFO: u8 = 22;
const SIGNATURE_VALUE: u8 = 23;
const FRESHNESS: u8 = 25;
const FINAL_BLOCK: u8 = 26;
/// SignatureType, of one byte, which says DigestSha256.
const DIGEST_SIGNATURE: [u8; 3] = [27, 1, 0];
/// A length from this on is written as this byte and two more.
const LONG: u8 = 253;

/// A name starts `/load/<port>/`, so that the relay knows where its Data goes.
pub const PREFIX: &[u8] = b"\x08\x04load\x08\x02";
/// The segments of each object.
pub const SEGMENTS: u8 = 20;

fn put_header(out: &mut Vec<u8>, kind: u8, length: usize) {
    match u8::try_from(length) {
        Ok(length @ ..LONG) => out.extend([kind, length]),
        _ => out.extend([kind, LONG, (length >> 8) as u8, length as u8]),
    }
}

pub fn put(out: &mut Vec<u8>, kind: u8, value: &[u8]) {
    put_header(out, kind, value.len());
    out.extend(value);
}

#[inline]
fn put_packet(out: &mut Vec<u8>, kind: u8, elements: &[(u8, &[u8])]) {
    let size = |value: &[u8]| value.len() + if value.len() < LONG.into() { 2 } else { 4 };
    put_header(
        out,
        kind,
        elements.iter().map(|(_, value)| size(value)).sum(),
    );
    for &(kind, value) in elements {
        put(out, kind, value);
    }
}

pub fn put_interest(out: &mut Vec<u8>, name: &[u8], nonce: u32) {
    let nonce = nonce.to_be_bytes();
    let lifetime_ms = 1000u16.to_be_bytes();
    put_packet(
        out,
        INTEREST,
        &[(NAME, name), (NONCE, &nonce), (LIFETIME, &lifetime_ms)],
    );
}

/// The signature is left zero: forwarders do not verify it.
pub fn put_data(out: &mut Vec<u8>, name: &[u8], size: usize, freshness_ms: u16) {
    static ZEROS: [u8; 8192] = [0; 8192];
    let [high, low] = freshness_ms.to_be_bytes();
    let meta_info = [
        FRESHNESS,
        2,
        high,
        low,
        FINAL_BLOCK,
        3,
        SEGMENT,
        1,
        SEGMENTS - 1,
    ];
    let elements = [
        (NAME, name),
        (META_INFO, &meta_info),
        (CONTENT, &ZEROS[..size]),
        (SIGNATURE_INFO, &DIGEST_SIGNATURE),
        (SIGNATURE_VALUE, &ZEROS[..32]),
    ];
    put_packet(out, DATA, &elements);
}

fn value_of(element: &[u8]) -> Option<&[u8]> {
    match element {
        [_, LONG, high, low, rest @ ..] => rest.get(..u16::from_be_bytes([*high, *low]).into()),
        [_, length, rest @ ..] => rest.get(..usize::from(*length)),
        _ => None,
    }
}

/// The components of a packet's name, if it is one of the load's.
pub fn name_in(packet: &[u8]) -> Option<&[u8]> {
    value_of(value_of(packet)?).filter(|name| name.starts_with(PREFIX))
}

/// Datagrams on their way out of one socket.
#[derive(Default)]
pub struct Outgoing {
    bytes: Vec<u8>,
    batch: Batch,
    sender: Sender,
}

impl Outgoing {
    /// Datagrams of up to `offload_up_to` bytes may go to the kernel as one.
    pub fn add(&mut self, to: SocketAddr, offload_up_to: usize, write: impl FnOnce(&mut Vec<u8>)) {
        let start = self.bytes.len();
        write(&mut self.bytes);
        self.batch
            .push(to, to.port().into(), start..self.bytes.len(), offload_up_to);
    }

    pub fn send(&mut self, socket: &UdpSocket) {
        self.sender
            .send(socket, &self.bytes, &self.batch, |_, _| ());
        self.bytes.clear();
        self.batch.clear();
    }
}
