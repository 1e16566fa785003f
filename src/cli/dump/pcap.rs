//! Writes frames as a pcap file (draft-ietf-opsawg-pcap).
//!
//! Whatever a face's transport is, each frame becomes a UDP datagram on Ethernet between ports
//! 6363, which is where NDN's dissector for Wireshark looks. The addresses are made up: the node
//! is 192.0.2.1, and the peer on a face is 10.0.0.0 plus the face's number.

use std::io::{self, Write};
use std::net::Ipv4Addr;

use bytes::BufMut;

use crate::management::capture::{Direction, Passage};

/// Says that the file is big-endian, with times in microseconds.
const MAGIC: u32 = 0xa1b2_c3d4;
const VERSION: [u16; 2] = [2, 4];
const LONGEST_PACKET: u32 = 65_535;
const LINK_TYPE_ETHERNET: u32 = 1;

const ETHERNET_HEADER: usize = 14;
const ETHER_TYPE_IPV4: u16 = 0x0800;
/// The first two bytes of a locally administered address. The IP address makes the rest.
const MAC_PREFIX: [u8; 2] = [2, 0];
const IP_HEADER: usize = 20;
/// Version 4, and a header of five words.
const IP_VERSION_AND_SIZE: u8 = 0x45;
const IP_CHECKSUM_AT: usize = 10;
const TIME_TO_LIVE: u8 = 64;
const PROTOCOL_UDP: u8 = 17;
const UDP_HEADER: usize = 8;
const NDN_PORT: u16 = 6363;

const NODE: Ipv4Addr = Ipv4Addr::new(192, 0, 2, 1);
const MICROS_PER_SECOND: u64 = 1_000_000;

pub fn write_header(out: &mut impl Write) -> io::Result<()> {
    let mut header = Vec::new();
    header.put_u32(MAGIC);
    VERSION.iter().for_each(|&part| header.put_u16(part));
    // Two reserved words.
    header.put_u64(0);
    header.put_u32(LONGEST_PACKET);
    header.put_u32(LINK_TYPE_ETHERNET);
    out.write_all(&header)
}

pub fn write_frame(out: &mut impl Write, passage: Passage, wire: &[u8]) -> io::Result<()> {
    let [.., high, middle, low] = passage.face.to_be_bytes();
    let peer = Ipv4Addr::new(10, high, middle, low);
    let (from, to) = match passage.direction {
        Direction::In => (peer, NODE),
        Direction::Out => (NODE, peer),
    };
    let udp_size = UDP_HEADER + wire.len();
    let size = (ETHERNET_HEADER + IP_HEADER + udp_size) as u32;

    let mut headers = Vec::new();
    headers.put_u32((passage.unix_micros / MICROS_PER_SECOND) as u32);
    headers.put_u32((passage.unix_micros % MICROS_PER_SECOND) as u32);
    // As it is stored, and as it was.
    headers.put_u32(size);
    headers.put_u32(size);

    for address in [to, from] {
        headers.put_slice(&MAC_PREFIX);
        headers.put_slice(&address.octets());
    }
    headers.put_u16(ETHER_TYPE_IPV4);
    headers.put_slice(&ip_header(from, to, udp_size));

    headers.put_u16(NDN_PORT);
    headers.put_u16(NDN_PORT);
    headers.put_u16(udp_size as u16);
    // Over IPv4, a checksum of zero means that there is none.
    headers.put_u16(0);
    out.write_all(&headers)?;
    out.write_all(wire)
}

fn ip_header(from: Ipv4Addr, to: Ipv4Addr, payload_size: usize) -> Vec<u8> {
    let mut header = vec![IP_VERSION_AND_SIZE, 0];
    header.put_u16((IP_HEADER + payload_size) as u16);
    // The identification, the flags and the fragment offset.
    header.put_u32(0);
    header.put_slice(&[TIME_TO_LIVE, PROTOCOL_UDP, 0, 0]);
    header.put_slice(&from.octets());
    header.put_slice(&to.octets());
    let checksum = checksum(&header).to_be_bytes();
    header[IP_CHECKSUM_AT..][..checksum.len()].copy_from_slice(&checksum);
    header
}

/// The Internet checksum of RFC 1071.
fn checksum(header: &[u8]) -> u16 {
    let words = header.as_chunks().0.iter().copied().map(u16::from_be_bytes);
    !words.fold(0u16, |sum, word| {
        let (sum, carries) = sum.overflowing_add(word);
        sum + u16::from(carries)
    })
}
