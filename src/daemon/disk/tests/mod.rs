//! The store in real folders, with its threads.

mod damage;

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;

use super::*;
use crate::tables::disk::{DiskStore, Query, Watch};
use crate::tables::store::Change;
use crate::wire::{Data, DataBuilder, InterestBuilder, Name};

const PATIENCE: Duration = Duration::from_secs(30);
const HOUR: Duration = Duration::from_secs(3600);

/// The store, and as much of a node as it takes to use it.
struct Subject {
    disk: Disk,
    store: DiskStore,
    events: Receiver<Event>,
    changes: Vec<Change>,
    started: Instant,
}

fn name(uri: &str) -> Name {
    uri.parse().unwrap()
}

fn packet(uri: &str, size: usize) -> Vec<u8> {
    let content: Vec<_> = uri.bytes().cycle().take(size).collect();
    DataBuilder::new(name(uri)).encode(&content)
}

fn try_open(path: &Path, max_mib: usize) -> Result<Subject> {
    let (sender, events) = mpsc::channel();
    let notify = Arc::new(move |event| _ = sender.send(event));
    let started = Instant::now();
    let disk = Disk::open(path, max_mib, started, notify)?;
    let store = DiskStore::new(disk.shared(), (max_mib as u64) << 20);
    let mut subject = Subject {
        disk,
        store,
        events,
        changes: Vec::new(),
        started,
    };
    subject.settle();
    Ok(subject)
}

fn open(path: &Path, max_mib: usize) -> Subject {
    try_open(path, max_mib).unwrap()
}

fn eventually(mut holds: impl FnMut() -> bool) {
    let deadline = Instant::now() + PATIENCE;
    while !holds() {
        assert!(Instant::now() < deadline);
        std::thread::sleep(Duration::from_millis(20));
    }
}

fn files(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).unwrap();
    let mut files: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
    files.sort();
    files
}

impl Subject {
    fn now(&self) -> Time {
        Time::ZERO + self.started.elapsed()
    }

    /// Submits what is waiting and then a request, and returns the answer to that.
    fn ask(&mut self, request: Request) -> Event {
        for request in self.store.requests.drain(..).chain([request]) {
            self.disk.submit(request);
        }
        loop {
            match self.events.recv_timeout(PATIENCE).unwrap() {
                Event::Changes { changes, .. } => self.changes.extend(changes),
                answer => return answer,
            }
        }
    }

    /// Returns once all that has been asked for is done.
    fn settle(&mut self) {
        self.ask(Request::Keys);
    }

    fn write(&mut self, wire: &[u8], freshness: Duration) {
        let fresh_until = self.now() + freshness;
        self.store.write(&Data::decode(wire).unwrap(), fresh_until);
    }

    /// Stores packets named `PREFIX/0`, `PREFIX/1` and so on.
    fn fill(&mut self, prefix: &str, count: usize, size: usize) {
        for number in 0..count {
            self.write(&packet(&format!("{prefix}/{number}"), size), HOUR);
        }
        self.settle();
    }

    fn fetch(&mut self, interest: InterestBuilder) -> Option<Vec<u8>> {
        let interest = interest.build(1).unwrap();
        let query = Query::new(self.now(), &interest.borrowed());
        let read = Read {
            ticket: 0,
            query,
            located: Some(self.store.shared.index.find(&query)?),
        };
        let mut answers = self.disk.read(&[read]);
        while answers.is_empty() {
            if let Event::Read(late) = self.events.recv_timeout(PATIENCE).unwrap() {
                answers = late;
            }
        }
        answers.pop()?.fetched.map(|fetched| fetched.wire.into())
    }

    fn get(&mut self, uri: &str) -> Option<Vec<u8>> {
        self.fetch(InterestBuilder::new(name(uri)))
    }

    fn get_under(&mut self, uri: &str) -> Option<Vec<u8>> {
        self.fetch(InterestBuilder::new(name(uri)).can_be_prefix(true))
    }

    fn erase(&mut self, prefix: &str, most: u64) -> u64 {
        let request = Request::Erase {
            ticket: 0,
            prefix: name(prefix),
            most,
        };
        match self.ask(request) {
            Event::Erased { count, .. } => count,
            other => panic!("{other:?}"),
        }
    }
}

#[test]
fn packets_outlive_the_process() {
    let folder = tempfile::tempdir().unwrap();
    open(folder.path(), 8).fill("/a", 300, 1000);
    let mut subject = open(folder.path(), 8);
    assert_eq!(subject.store.len(), 300);
    assert_eq!(subject.get("/a/299"), Some(packet("/a/299", 1000)));
}

#[test]
fn a_store_of_format_1_still_opens() {
    let records = "d3cc4dd08648ed91060f070308016115017816031b01001700";
    let journal = "d50103001100000000000068e5cf8b010000e8030000000000000801614fd0c8d8e762c1ec";
    let folder = tempfile::tempdir().unwrap();
    for (kind, bytes) in [("packets", records), ("journal", journal)] {
        let file = format!("v1-0000000003-0123456789abcdef.{kind}");
        fs::write(folder.path().join(file), hex::decode(bytes).unwrap()).unwrap();
    }
    let wire = open(folder.path(), 1).get("/a").unwrap();
    assert_eq!(Data::decode(&wire[..]).unwrap().content(), b"x");
}

#[test]
fn a_store_of_a_later_format_is_refused_and_left_alone() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("v2-0000000000-0000000000000000.journal");
    fs::write(&file, "new").unwrap();
    let error = try_open(folder.path(), 1).err().unwrap();
    assert!(format!("{error:#}").contains("needs a newer Larder"));
    assert!(file.exists());
}

#[test]
fn the_later_of_two_packets_with_one_name_is_served() {
    let folder = tempfile::tempdir().unwrap();
    open(folder.path(), 1).fill("/a", 1, 10);
    open(folder.path(), 1).fill("/a", 1, 20);
    assert_eq!(open(folder.path(), 1).get("/a/0"), Some(packet("/a/0", 20)));
}

#[test]
fn freshness_outlives_the_process() {
    let folder = tempfile::tempdir().unwrap();
    let mut subject = open(folder.path(), 1);
    subject.write(&packet("/fresh", 1), HOUR);
    subject.write(&packet("/stale", 1), Duration::ZERO);
    subject.settle();
    drop(subject);
    let mut subject = open(folder.path(), 1);
    let fresh = |uri| InterestBuilder::new(name(uri)).must_be_fresh(true);
    assert!(subject.fetch(fresh("/fresh")).is_some());
    assert!(subject.fetch(fresh("/stale")).is_none());
    assert!(subject.get("/stale").is_some());
}

#[test]
fn a_prefix_finds_the_newest_packet_under_it() {
    let folder = tempfile::tempdir().unwrap();
    let mut subject = open(folder.path(), 1);
    for uri in ["/f/v=1/seg=0", "/f/v=2/seg=0", "/g/1", "/g/2"] {
        subject.write(&packet(uri, 1), HOUR);
    }
    subject.settle();
    assert_eq!(subject.get_under("/f"), Some(packet("/f/v=2/seg=0", 1)));
    assert_eq!(subject.get_under("/f/v=1"), Some(packet("/f/v=1/seg=0", 1)));
    assert_eq!(subject.get_under("/g"), Some(packet("/g/2", 1)));
    assert_eq!(subject.get("/g"), None);
}

#[test]
fn the_highest_version_is_known_in_whatever_order_they_came() {
    let folder = tempfile::tempdir().unwrap();
    let mut subject = open(folder.path(), 1);
    for version in [3, 9, 5] {
        subject.write(&packet(&format!("/f/v={version}/seg=0"), 1), HOUR);
    }
    subject.settle();
    let shared = subject.disk.shared();
    let highest = || shared.index.try_highest_version(name("/f").borrowed());
    assert_eq!(highest(), Ok(Some(9)));
    subject.erase("/f/v=9", 1);
    assert_eq!(highest(), Ok(Some(5)));
}

#[test]
fn the_files_stay_within_the_bound_and_the_oldest_packets_go() {
    let folder = tempfile::tempdir().unwrap();
    let mut subject = open(folder.path(), 1);
    for round in 0..30 {
        subject.fill(&format!("/{round}"), 25, 4000);
        let blocks = |file: &PathBuf| file.metadata().unwrap().len().next_multiple_of(4096);
        assert!(files(folder.path()).iter().map(blocks).sum::<u64>() <= 1 << 20);
    }
    assert_eq!(subject.get("/0/0"), None);
    assert!(subject.get("/24/0").is_some());
    assert!(!subject.store.has_room());
}

#[test]
fn tiny_packets_cannot_make_the_index_large() {
    let folder = tempfile::tempdir().unwrap();
    open(folder.path(), 1).fill("/a", 5000, 0);
    assert!(open(folder.path(), 1).store.len() <= 2048);
}

#[test]
fn a_lower_bound_holds_from_the_start() {
    let folder = tempfile::tempdir().unwrap();
    open(folder.path(), 4).fill("/a", 400, 8000);
    let mut subject = open(folder.path(), 1);
    let size = |file: &PathBuf| file.metadata().unwrap().len();
    assert!(files(folder.path()).iter().map(size).sum::<u64>() <= 1 << 20);
    assert!(subject.get("/a/399").is_some());
}

#[test]
fn other_files_in_the_folder_are_left_alone() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("notes.journal"), "mine").unwrap();
    open(folder.path(), 1).fill("/a", 300, 8000);
    assert_eq!(
        fs::read(folder.path().join("notes.journal")).unwrap(),
        b"mine"
    );
}

#[test]
fn other_users_cannot_read_the_store() {
    let parent = tempfile::tempdir().unwrap();
    let folder = parent.path().join("made/here");
    open(&folder, 1).fill("/a", 1, 1);
    for path in files(&folder).iter().chain([&folder]) {
        assert_eq!(path.metadata().unwrap().mode() & 0o077, 0);
    }
}

#[test]
fn a_second_store_on_the_folder_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let _first = open(folder.path(), 1);
    let error = try_open(folder.path(), 1).err().unwrap();
    assert!(format!("{error:#}").contains("in use by another node"));
}

#[test]
fn what_is_erased_stays_erased() {
    let folder = tempfile::tempdir().unwrap();
    let mut subject = open(folder.path(), 4);
    subject.fill("/top/kept", 10, 100);
    // Twice, so that there are earlier copies which could come back.
    subject.fill("/top/gone", 200, 1000);
    subject.fill("/top/gone", 200, 1000);
    assert_eq!(subject.erase("/top/gone", u64::MAX), 200);
    assert_eq!(subject.get("/top/gone/0"), None);
    assert_eq!(subject.get_under("/top"), Some(packet("/top/kept/9", 100)));
    drop(subject);
    assert_eq!(open(folder.path(), 4).store.len(), 10);
}

#[test]
fn an_erasure_stops_at_its_count() {
    let folder = tempfile::tempdir().unwrap();
    let mut subject = open(folder.path(), 1);
    subject.fill("/a", 10, 100);
    assert_eq!(subject.erase("/a", 3), 3);
    subject.fill("/b", 1, 100);
    drop(subject);
    assert_eq!(open(folder.path(), 1).store.len(), 8);
}

#[test]
fn a_listing_has_each_packet_once() {
    let folder = tempfile::tempdir().unwrap();
    let mut subject = open(folder.path(), 64);
    subject.fill("/a", 3000, 1);
    subject.fill("/a", 10, 1);
    subject.fill("/b", 10, 1);
    let mut listed = 0;
    let mut cursor = Some(0);
    while let Some(from) = cursor {
        let request = Request::List {
            ticket: 0,
            prefix: name("/a"),
            from,
        };
        let Event::Listed { packets, next, .. } = subject.ask(request) else {
            panic!("another event");
        };
        listed += packets.len();
        cursor = next;
    }
    assert_eq!(listed, 3000);
}

#[test]
fn a_watcher_hears_of_what_is_there_and_of_what_goes() {
    let folder = tempfile::tempdir().unwrap();
    let mut subject = open(folder.path(), 1);
    subject.fill("/a", 1, 1);
    subject.disk.submit(Request::Watch(Watch {
        epoch: 1,
        presence: true,
        freshness: true,
    }));
    subject.erase("/a", 1);
    subject.settle();
    let key = name("/a/0").key();
    let expected = [
        Change::BecameFresh(key),
        Change::NoLongerFresh(key),
        Change::Removed(key),
    ];
    assert_eq!(subject.changes, expected);
}

#[test]
fn a_watcher_hears_of_what_goes_stale() {
    let folder = tempfile::tempdir().unwrap();
    let mut subject = open(folder.path(), 1);
    subject.store.watch(false, true);
    // Longer each time, until one is still fresh when the writer gets to it.
    let mut freshness = Duration::from_millis(100);
    while subject.changes.is_empty() {
        subject.write(&packet("/a", 1), freshness);
        subject.settle();
        freshness *= 2;
    }
    eventually(|| {
        subject.settle();
        subject.changes.last() == Some(&Change::NoLongerFresh(name("/a").key()))
    });
}

#[test]
fn a_folder_that_vanishes_costs_its_packets_and_is_made_again() {
    let parent = tempfile::tempdir().unwrap();
    let folder = parent.path().join("store");
    let mut subject = open(&folder, 1);
    subject.fill("/a", 10, 100);
    fs::rename(&folder, parent.path().join("elsewhere")).unwrap();
    eventually(|| folder.exists());
    subject.fill("/b", 1, 100);
    assert_eq!(subject.store.len(), 1);
    drop(subject);
    assert!(open(&folder, 1).get("/b/0").is_some());
}

#[test]
fn a_read_that_has_to_wait_is_answered_by_a_thread() {
    let folder = tempfile::tempdir().unwrap();
    let mut subject = open(folder.path(), 1);
    subject.fill("/a", 3, 100);
    let reads = [0, 1, 2, 3].map(|ticket| {
        let interest = InterestBuilder::new(name(&format!("/a/{ticket}")));
        Read {
            ticket,
            query: Query::new(Time::ZERO, &interest.build(1).unwrap().borrowed()),
            located: None,
        }
    });
    assert!(subject.disk.read(&reads).is_empty());
    let Event::Read(answers) = subject.events.recv_timeout(PATIENCE).unwrap() else {
        panic!("another event");
    };
    assert_eq!(
        answers[2].fetched.as_ref().unwrap().wire,
        packet("/a/2", 100)
    );
    assert!(answers[3].fetched.is_none());
}
