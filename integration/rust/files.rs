//! `put` and `get`: versions, folders, restarts and other producers.

use std::fs::{self, File};
use std::os::unix::fs::{PermissionsExt, symlink};
use std::process::Output;
use std::time::{Duration, SystemTime};

use larder::client::{Error, Producer, Publication};
use larder::wire::{Data, DataBuilder, Interest, NackReason};

use crate::support::{Node, Process, eventually, name, text};

/// Bytes that differ from segment to segment.
pub fn content(size: usize) -> Vec<u8> {
    (0..size).map(|at| (at % 251) as u8).collect()
}

/// What a command that must fail has printed.
#[track_caller]
pub fn refusal(node: &Node, arguments: &[&str]) -> String {
    let Output { status, stderr, .. } = node.command(arguments).output().unwrap();
    assert_eq!(status.code(), Some(1), "{}", text(&stderr));
    text(&stderr)
}

/// What a command that must succeed has said on standard error.
#[track_caller]
pub fn remarks(node: &Node, arguments: &[&str]) -> String {
    text(&crate::support::succeeded(&mut node.command(arguments)).stderr)
}

/// Registers a prefix, and answers with what `answer` gives, or else not at all.
pub async fn mock(
    node: &Node,
    prefix: &str,
    mut answer: impl FnMut(&Interest) -> Option<Data> + Send + 'static,
) {
    let mut producer = Producer::connect(&node.transport()).await.unwrap();
    producer.register(&name(prefix)).await.unwrap();
    tokio::spawn(async move {
        while let Ok(interest) = producer.next_interest().await {
            if let Some(data) = answer(&interest) {
                _ = producer.reply(&data).await;
            }
        }
    });
}

fn publish(node: &Node, file: &str, content: impl AsRef<[u8]>) -> Process {
    fs::write(node.path(file), content).unwrap();
    node.put(&["/notes", file])
}

fn stop(node: &Node, put: Process) {
    drop(put);
    eventually("the route to go", || node.json(&["route"])[0].is_null());
}

/// The name of the first segment of the newest version.
fn current_name(node: &Node) -> String {
    node.json(&["trace", "/notes"])["name"]
        .as_str()
        .unwrap()
        .into()
}

#[test]
fn a_file_keeps_its_name_when_it_is_touched_and_published_again() {
    let node = Node::start("cache.strategy = 'none'");
    let touch = || {
        let file = File::open(node.path("in")).unwrap();
        file.set_modified(SystemTime::now() + Duration::from_secs(9))
            .unwrap();
    };
    let put = publish(&node, "in", "text");
    let first = current_name(&node);
    assert!(first.ends_with("/seg=0"));
    touch();
    assert_eq!(node.run(&["get", "/notes"]), "text");
    assert_eq!(current_name(&node), first);
    stop(&node, put);
    touch();
    let _put = node.put(&["/notes", "in"]);
    assert_eq!(current_name(&node), first);
}

#[test]
fn a_change_that_keeps_size_and_time_gets_a_new_version() {
    let node = Node::start("");
    let _put = publish(&node, "in", "old");
    let first = current_name(&node);
    let modified = node.path("in").metadata().unwrap().modified().unwrap();
    fs::write(node.path("in"), "new").unwrap();
    File::open(node.path("in"))
        .unwrap()
        .set_modified(modified)
        .unwrap();
    eventually("a newer version", || current_name(&node) > first);
    assert_eq!(node.run(&["get", "/notes"]), "new");
}

#[test]
fn a_put_of_a_fixed_version_ends_when_its_file_changes() {
    let node = Node::start("");
    fs::write(node.path("in"), "old").unwrap();
    let mut put = node.put(&["/notes/v=1", "in"]);
    fs::write(node.path("in"), "other").unwrap();
    eventually("put to end", || put.0.try_wait().unwrap().is_some());
    assert_eq!(put.0.wait().unwrap().code(), Some(1));
}

#[test]
fn of_two_producers_the_one_with_the_newer_version_is_taken() {
    let node = Node::start("");
    let _older = publish(&node, "older", "older");
    let _newer = publish(&node, "newer", content(50_000));
    node.run(&["get", "/notes", "-o", "out"]);
    assert!(fs::read(node.path("out")).unwrap() == content(50_000));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_silent_producer_does_not_hide_one_that_answers() {
    let node = Node::start("");
    mock(&node, "/notes", |_| None).await;
    fs::write(node.path("in"), "text").unwrap();
    let _put = node.put(&["/notes/v=1", "in"]);
    assert_eq!(node.run(&["get", "/notes/v=1"]), "text");
}

#[test]
fn with_no_producer_the_newest_stored_version_is_taken_and_that_is_said() {
    let node = Node::start("");
    for version in ["2", "3", "1"] {
        let versioned = format!("/notes/v={version}");
        fs::write(node.path("in"), version).unwrap();
        let put = node.put(&[&versioned, "in"]);
        node.run(&["get", &versioned]);
        stop(&node, put);
    }
    let said = remarks(&node, &["get", "/notes", "-o", "out"]);
    assert_eq!(fs::read_to_string(node.path("out")).unwrap(), "3");
    assert!(
        said.contains("/notes/v=3 is the newest that the caches hold"),
        "{said}"
    );
}

#[test]
fn a_version_of_which_the_stores_have_only_the_start_is_passed_over() {
    let node = Node::start("");
    let put = publish(&node, "older", "whole");
    node.run(&["get", "/notes"]);
    stop(&node, put);
    let put = publish(&node, "newer", content(50_000));
    node.run(&["trace", "/notes"]);
    stop(&node, put);
    assert_eq!(node.run(&["get", "/notes", "--retries", "2"]), "whole");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_producer_that_comes_while_the_stores_are_tried_is_found() {
    let node = Node::start("");
    fs::write(node.path("in"), content(50_000)).unwrap();
    let put = node.put(&["/notes/v=1", "in"]);
    node.run(&["trace", "/notes/v=1"]);
    stop(&node, put);

    // It stays silent until `get` has turned to the stores, and asks for the end that they lack.
    let mut publication = Publication::from_bytes(&name("/notes/v=2"), "newer");
    let mut has_come = false;
    mock(&node, "/notes", move |interest| {
        has_come |= interest.name() == name("/notes/v=1/seg=6");
        publication.answer(interest).unwrap().filter(|_| has_come)
    })
    .await;
    assert_eq!(node.run(&["get", "/notes", "--retries", "1"]), "newer");
}

#[test]
fn two_contents_under_one_version_are_not_mixed() {
    let node = Node::start("");
    fs::write(node.path("in"), [1; 30_000]).unwrap();
    let put = node.put(&["/notes/v=1", "in", "--freshness", "1h"]);
    node.run(&["get", "/notes/v=1"]);
    node.run(&["cs", "erase", "/notes/v=1/seg=2"]);
    stop(&node, put);
    fs::write(node.path("in"), [2; 30_000]).unwrap();
    let _put = node.put(&["/notes/v=1", "in", "--freshness", "1h"]);
    let said = refusal(&node, &["get", "/notes/v=1", "-o", "out", "--retries", "2"]);
    assert!(
        said.contains("two things were published under one version"),
        "{said}"
    );
    assert!(!node.path("out").exists());
}

#[test]
fn a_get_that_stopped_goes_on_from_there() {
    let node = Node::start("");
    fs::write(node.path("in"), content(800_000)).unwrap();
    let put = node.put(&["/notes/v=1", "in"]);
    node.run(&["get", "/notes/v=1"]);
    node.run(&["cs", "erase", "/notes/v=1/seg=90"]);
    stop(&node, put);
    refusal(&node, &["get", "/notes/v=1", "-o", "out", "--retries", "3"]);

    let _put = node.put(&["/notes/v=1", "in"]);
    node.run(&["cs", "erase", "/notes"]);
    let said = remarks(&node, &["get", "/notes/v=1", "-o", "out"]);
    assert!(said.contains("resuming"), "{said}");
    assert!(fs::read(node.path("out")).unwrap() == content(800_000));
    // The first segment, and the eleven from the last that had come.
    assert_eq!(node.json(&["cs"]).as_array().unwrap().len(), 12);
    assert!(!node.path("out.larder-part").exists());
}

#[tokio::test(flavor = "multi_thread")]
async fn a_put_and_a_download_outlive_a_restart_of_their_node() {
    let mut node = Node::start("");
    let _put = publish(&node, "in", content(800_000));
    let consumer = node.consumer().await.with_patience(Duration::from_secs(30));
    let mut download = consumer.download(&name("/notes")).await.unwrap();
    node.restart();
    let mut fetched = Vec::new();
    while let Some(segment) = download.next_segment().await.unwrap() {
        fetched.extend_from_slice(segment.content());
    }
    assert!(fetched == content(800_000));
    consumer
        .fetch(download.name().with_segment(0))
        .await
        .unwrap();
}

#[tokio::test]
async fn put_nacks_what_it_lacks() {
    let node = Node::start("");
    fs::write(node.path("in"), "text").unwrap();
    let _put = node.put(&["/notes/v=1", "in"]);
    let consumer = node.consumer().await.with_retries(0);
    for lacking in ["/notes/v=1/seg=1", "/notes/v=2/seg=0", "/notes/other"] {
        let outcome = consumer.fetch(name(lacking)).await;
        assert!(
            matches!(outcome, Err(Error::Nack(_, NackReason::Unspecified))),
            "{lacking}"
        );
    }
}

#[test]
fn a_name_that_nobody_has_is_refused_without_patience() {
    let node = Node::start("");
    let said = refusal(&node, &["get", "/nothing", "-o", "out", "--patience", "1h"]);
    assert_eq!(
        said.trim(),
        "larder: the network refused /nothing: no route"
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn packets_that_are_never_fresh_and_have_no_metadata_are_fetched() {
    let node = Node::start("");
    let packets = [
        DataBuilder::new(name("/repo/o/seg=0")).build(b"one "),
        DataBuilder::new(name("/repo/o/seg=1"))
            .final_segment(1)
            .build(b"two"),
        DataBuilder::new(name("/repo/lone")).build(b"alone"),
    ];
    let packets = packets.map(Result::unwrap);
    mock(&node, "/repo", move |interest| {
        let found = packets.iter().find(|data| interest.matches(data));
        found.filter(|_| !interest.must_be_fresh()).cloned()
    })
    .await;
    assert_eq!(node.run(&["get", "/repo/o"]), "one two");
    assert_eq!(node.run(&["get", "/repo/lone"]), "alone");
}

/// Publishes `/album`: a nested file, a program, an empty file, an empty folder and a link.
fn publish_album(node: &Node) -> Process {
    fs::create_dir_all(node.path("in/größe/empty")).unwrap();
    fs::write(node.path("in/größe/写真 100%.jpg"), content(1_100_000)).unwrap();
    fs::write(node.path("in/nothing"), "").unwrap();
    fs::write(node.path("in/run"), "#!/bin/sh").unwrap();
    fs::set_permissions(node.path("in/run"), PermissionsExt::from_mode(0o755)).unwrap();
    symlink(node.path("node.toml"), node.path("in/link")).unwrap();
    node.put(&["/album", "in"])
}

#[test]
fn a_folder_comes_back_as_it_was_but_for_its_links() {
    let node = Node::start("");
    let _put = publish_album(&node);
    node.run(&["get", "/album", "-o", "out"]);
    let may_run = |file| node.path(file).metadata().unwrap().permissions().mode() & 0o100 != 0;
    assert!(fs::read(node.path("out/größe/写真 100%.jpg")).unwrap() == content(1_100_000));
    assert_eq!(fs::read(node.path("out/run")).unwrap(), b"#!/bin/sh");
    assert!(may_run("out/run"));
    assert!(!may_run("out/nothing"));
    assert!(node.path("out/größe/empty").is_dir());
    assert_eq!(node.path("out").read_dir().unwrap().count(), 3);
}

#[test]
fn a_folder_is_merged_into_its_target_and_never_written_through_a_link() {
    let node = Node::start("");
    let _put = publish_album(&node);
    for folder in ["out", "outside"] {
        fs::create_dir(node.path(folder)).unwrap();
        fs::write(node.path(folder).join("mine"), "mine").unwrap();
    }
    symlink(node.path("outside"), node.path("out/größe")).unwrap();
    symlink(node.path("outside/mine"), node.path("out/run")).unwrap();
    let said = refusal(&node, &["get", "/album", "-o", "out"]);
    assert!(said.contains("a link is in the folder's place"), "{said}");

    fs::remove_file(node.path("out/größe")).unwrap();
    node.run(&["get", "/album", "-o", "out"]);
    assert_eq!(fs::read(node.path("out/run")).unwrap(), b"#!/bin/sh");
    assert_eq!(fs::read(node.path("out/mine")).unwrap(), b"mine");
    assert_eq!(fs::read(node.path("outside/mine")).unwrap(), b"mine");
    assert_eq!(node.path("outside").read_dir().unwrap().count(), 1);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_listing_that_leads_outside_or_is_oversized_leaves_nothing_behind() {
    const FOLDER_CONTENT_TYPE: u64 = 9363;
    let node = Node::start("");
    mock(&node, "/bad", |interest| {
        let stream: &[u8] = match interest.name().to_string().as_str() {
            "/bad/path/v=1/seg=0" => b"\0\0\0\0\0\0\0\x06\x80\x04../x",
            "/bad/size/v=1/seg=0" => b"\0\0\0\x01\0\0\0\0",
            _ => return None,
        };
        let builder = DataBuilder::new(interest.name().to_name());
        builder
            .content_type(FOLDER_CONTENT_TYPE)
            .final_segment(0)
            .build(stream)
            .ok()
    })
    .await;
    fs::create_dir(node.path("here")).unwrap();
    let said = refusal(&node, &["get", "/bad/path/v=1", "-o", "here/out"]);
    assert!(said.contains("does not lead into the folder"), "{said}");
    let said = refusal(&node, &["get", "/bad/size/v=1", "-o", "here/out"]);
    assert!(said.contains("over the limit"), "{said}");
    assert_eq!(node.path("here").read_dir().unwrap().count(), 0);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_get_starts_again_when_its_version_is_replaced_under_it() {
    let node = Node::start("");
    let mut publication = Publication::from_bytes(&name("/notes/v=1"), content(80_000));
    let mut producer = Producer::connect(&node.transport()).await.unwrap();
    producer.register(publication.prefix()).await.unwrap();
    tokio::spawn(async move {
        while let Ok(interest) = producer.next_interest().await {
            if interest.name() == name("/notes/v=1/seg=5") {
                break;
            }
            match publication.answer(&interest).unwrap() {
                Some(data) => producer.reply(&data).await.unwrap(),
                None => producer.nack(&interest, NackReason::NoRoute).await.unwrap(),
            }
        }
        producer
            .serve(&mut Publication::from_bytes(&name("/notes/v=2"), "new"))
            .await
    });
    node.run(&["get", "/notes", "-o", "out"]);
    assert_eq!(fs::read(node.path("out")).unwrap(), b"new");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_trace_does_not_follow_a_late_answer_to_its_version_query() {
    let node = Node::start("");
    let mut late_answer = None;
    mock(&node, "/notes", move |interest| {
        if interest.name() != name("/notes") {
            late_answer = Some(interest.name().with_version(1));
            return None;
        }
        let answer = late_answer.take().unwrap_or(name("/notes/today"));
        DataBuilder::new(answer).build(&[]).ok()
    })
    .await;
    assert_eq!(node.json(&["trace", "/notes"])["name"], "/notes/today");
}
