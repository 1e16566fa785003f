//! A relay without tables, which shows what `recvmmsg` and `sendmmsg` alone cost.

use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use larder::internals::{Receiver, bind};

use crate::packets::{INTEREST, Outgoing, PREFIX, name_in};

/// Prints its address, and ends after a minute of silence.
pub fn run(own: IpAddr, producer: SocketAddr) {
    let socket = bind((own, 0).into()).unwrap();
    socket.set_nonblocking(false).unwrap();
    socket
        .set_read_timeout(Some(Duration::from_secs(60)))
        .unwrap();
    println!("{}", socket.local_addr().unwrap());
    let mut receiver = Receiver::default();
    let mut outgoing = Outgoing::default();
    while receiver.receive(&socket) || receiver.received().next().is_some() {
        for packet in receiver.received().flat_map(|(_, frames)| frames) {
            let Some(name) = name_in(packet) else {
                continue;
            };
            let port = u16::from_be_bytes([name[PREFIX.len()], name[PREFIX.len() + 1]]);
            let consumer = SocketAddr::new(producer.ip(), port);
            let to = if packet[0] == INTEREST {
                producer
            } else {
                consumer
            };
            outgoing.add(to, 0, |out| out.extend(packet));
        }
        outgoing.send(&socket);
    }
}
