//! Files that are changed behind the store's back.

use std::fs::OpenOptions;
use std::os::unix::fs::FileExt;

use rand::{RngExt, SeedableRng};

use super::*;
use crate::tables::Random;

#[test]
fn a_damaged_packet_is_counted_and_leaves_the_index() {
    let folder = tempfile::tempdir().unwrap();
    let mut subject = open(folder.path(), 1);
    subject.fill("/a", 2, 100);
    let records = OpenOptions::new()
        .write(true)
        .open(&files(folder.path())[1]);
    records.unwrap().write_all_at(b"?", 50).unwrap();
    assert_eq!(subject.get("/a/0"), None);
    assert!(subject.get("/a/1").is_some());
    subject.settle();
    assert_eq!(subject.store.shared.damaged.get(), 1);
    assert_eq!(subject.store.len(), 1);
}

/// Does one harm to one of the store's files.
fn harm(folder: &Path, random: &mut Random) {
    let files = files(folder);
    let path = &files[random.random_range(0..files.len())];
    let Ok(file) = OpenOptions::new().write(true).open(path) else {
        return;
    };
    let at = random.random_range(0..=file.metadata().unwrap().len());
    let length = random.random_range(1..5000);
    let bytes = match random.random_range(0..6) {
        0 => return file.set_len(at).unwrap(),
        1 => return fs::remove_file(path).unwrap_or_default(),
        2 => vec![random.random()],
        3 => vec![0; length],
        4 => (0..length).map(|_| random.random()).collect(),
        // Sound records and entries, in the wrong place.
        _ => fs::read(&files[random.random_range(0..files.len())]).unwrap_or_default(),
    };
    file.write_all_at(&bytes, at).unwrap();
}

#[test]
fn a_store_that_is_cut_and_corrupted_never_gives_a_wrong_byte() {
    const PACKETS: usize = 200;
    const ROUNDS: usize = 40;
    let mut random = Random::seed_from_u64(6363);
    let uris: Vec<_> = (0..PACKETS).map(|number| format!("/a/{number}")).collect();
    let packets: Vec<_> = uris
        .iter()
        .map(|uri| packet(uri, random.random_range(0..8000)))
        .collect();
    let mut served = 0;
    for _ in 0..ROUNDS {
        let folder = tempfile::tempdir().unwrap();
        let mut subject = open(folder.path(), 4);
        for packet in &packets {
            subject.write(packet, HOUR);
        }
        subject.settle();
        // First under a running store, then under one that is started on the damage.
        for _ in 0..2 {
            harm(folder.path(), &mut random);
            harm(folder.path(), &mut random);
            for (uri, packet) in uris.iter().zip(&packets) {
                if let Some(wire) = subject.get(uri) {
                    assert_eq!(&wire, packet);
                    served += 1;
                }
            }
            drop(subject);
            subject = open(folder.path(), 4);
        }
        subject.fill("/after", 1, 10);
        assert!(subject.get("/after/0").is_some());
    }
    let asked = 2 * ROUNDS * PACKETS;
    assert!(served < asked, "no harm was done");
    assert!(served > asked / 2, "the harm spread: {served} of {asked}");
}
