//! The steps that are not packets: time, faces, reloads, and the disk's answers.

use std::time::Duration;

use super::choices::Choices;
use super::drive::Reading;
use super::setup;
use super::subject::{Subject, application, stranger};
use crate::forwarder::face::{Face, Persistency};
use crate::settings::MacAddress;
use crate::tables::disk::Event;
use crate::wire::lp::FrameParts;

const PAUSES_MS: [u64; 16] = [
    1, 2, 3, 11, 11, 50, 120, 260, 310, 510, 510, 1100, 2100, 4100, 12_000, 200_000,
];

pub fn wait(subject: &mut Subject, choices: &mut Choices<'_>) {
    let pause = Duration::from_millis(choices.pick(&PAUSES_MS));
    match choices.below(4) {
        // A busy driver takes in frames before it gets to a timer that is due.
        0 => subject.now = subject.now + pause,
        1 => subject.wait(pause.min(subject.node.next_wake() - subject.now)),
        _ => subject.wait(pause),
    }
}

pub fn upheaval(subject: &mut Subject, choices: &mut Choices<'_>) {
    let now = subject.now;
    let id = subject.face(choices);
    let node = &mut subject.node;
    match choices.below(8) {
        0 => node.close_face(id),
        1 => node.set_face_up(id, choices.pick(&[false, true])),
        2 => node.greet(now, id),
        3 => {
            if let Some(face) = node.face_mut(id) {
                face.backlog = choices.pick(&[0, 10_000, 1 << 20]);
            }
        }
        4 | 5 => _ = node.open_face(now, new_face(choices)),
        _ => node
            .configure(now, setup::settings(choices))
            .expect("sound settings"),
    }
}

fn new_face(choices: &mut Choices<'_>) -> Face {
    match choices.below(4) {
        0 => application(),
        1 => stranger(),
        2 => Face::multi_access("udp4://224.0.23.170:56363".into(), String::new()),
        _ => {
            let station = MacAddress::from_uri("ether://[02:00:00:00:00:01]");
            let station = station.expect("an address");
            Face::ethernet(station, "dev://eth0".into(), Persistency::OnDemand)
        }
    }
}

/// A peer acknowledges some of what it has got, and shows itself to be a Larder node.
pub fn acknowledge(subject: &mut Subject, choices: &mut Choices<'_>) {
    let face = subject.face(choices);
    let Some(peer) = subject.peer(face) else {
        return;
    };
    let acks = std::mem::take(&mut peer.unacknowledged);
    let lost = choices.pick(&[0, 0, 1, 3]).min(acks.len());
    let frame = FrameParts {
        acks: &acks[lost..acks.len().min(100)],
        echo: peer.probe.take(),
        probe: choices.pick(&[None, None, Some(1)]),
        ..FrameParts::default()
    };
    subject.receive(face, &frame.encode());
}

pub fn disk_works(subject: &mut Subject, choices: &mut Choices<'_>) {
    let Some((drive, disk)) = subject.drive.as_mut().zip(subject.node.disk()) else {
        return;
    };
    let mut events = drive.work(disk);
    let readings = [
        Reading::Sound,
        Reading::Sound,
        Reading::Nothing,
        Reading::AnotherPacket,
    ];
    // Threads finish their reads in any order, and before or after the writer.
    for read in disk.reads.drain(..) {
        let answer = drive.read(&read, choices.pick(&readings));
        events.insert(choices.below(events.len() + 1), Event::Read(vec![answer]));
    }
    for event in events {
        subject.node.on_disk_event(subject.now, event);
    }
}
