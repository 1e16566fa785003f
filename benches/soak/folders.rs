//! One edition of a signed folder after another is published under one name, and fetched.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use rand::rngs::StdRng;
use rand::{Rng, RngExt, SeedableRng};

use crate::support::{Node, text};

const FILES: usize = 12;
/// The folder then has about 150 segments, so its manifest often takes two pages.
const LARGEST_FILE: usize = 200_000;
/// The file that holds the edition's number, from which all the others follow.
const NUMBER_FILE: &str = "edition";
/// A fetch may fail while routing finds its way round a killed node, but only one in so many.
const FETCHES_PER_FAILURE: u64 = 10;

type Files = BTreeMap<PathBuf, Vec<u8>>;

fn edition(number: u64) -> Files {
    let mut random = StdRng::seed_from_u64(number);
    let mut files = Files::from([(NUMBER_FILE.into(), number.to_string().into())]);
    for file in 0..FILES {
        let mut content = vec![0; random.random_range(0..LARGEST_FILE)];
        random.fill_bytes(&mut content);
        files.insert(format!("part{}/{file}", file % 3).into(), content);
    }
    files
}

fn write(root: &Path, files: &Files) {
    for (path, content) in files {
        let path = root.join(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
    }
}

fn read(root: &Path) -> Files {
    let mut files = Files::new();
    let mut unread = vec![root.to_owned()];
    while let Some(path) = unread.pop() {
        if path.is_dir() {
            unread.extend(path.read_dir().unwrap().map(|entry| entry.unwrap().path()));
        } else {
            let content = fs::read(&path).unwrap();
            files.insert(path.strip_prefix(root).unwrap().into(), content);
        }
    }
    files
}

#[derive(Default)]
pub struct Folders {
    published: u64,
    newest: u64,
    /// Fetches that gave an earlier edition from the stores, as the producer was out of reach.
    earlier: u64,
    failed: u64,
}

impl Folders {
    pub fn new(publisher: &Node) -> Self {
        publisher.run(&["keygen", "--signing", "-o", "key"]);
        Self::default()
    }

    /// Publishes the next edition and fetches it. Fails on a wrong byte, or if a command panics.
    pub fn share(&mut self, publisher: &Node, reader: &Node) {
        self.published += 1;
        write(&publisher.path("album"), &edition(self.published));
        let mut put = publisher.put(&["/album", "album", "--sign", "key"]);

        let scratch = tempfile::tempdir().unwrap();
        let copy = scratch.path().join("album");
        let mut get = reader.command(&["get", "/album", "--patience", "10s", "--trust"]);
        get.arg(publisher.path("key.pub")).arg("-o").arg(&copy);
        let output = get.output().unwrap();
        assert!(put.0.try_wait().unwrap().is_none(), "put has ended");
        let said = text(&output.stderr);
        match output.status.code() {
            Some(0) => self.check(&read(&copy)),
            Some(1) => {
                println!(
                    "  edition {} was not fetched: {}",
                    self.published,
                    said.trim()
                );
                self.failed += 1;
            }
            _ => panic!("get has crashed: {said}"),
        }
    }

    fn check(&mut self, files: &Files) {
        let number = text(&files[Path::new(NUMBER_FILE)]).parse().unwrap();
        assert!(*files == edition(number), "edition {number} is wrong");
        if number == self.published {
            self.newest += 1;
        } else {
            self.earlier += 1;
        }
    }

    pub fn report(&self) {
        println!(
            "  signed folders: {} of the newest edition, {} of an earlier one, {} not fetched",
            self.newest, self.earlier, self.failed
        );
        assert!((self.failed + self.earlier) * FETCHES_PER_FAILURE <= self.published);
    }
}
