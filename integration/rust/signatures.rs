//! `keygen --signing`, `put --sign` and `get --trust`.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use larder::client::{Error, Publication, SigningKey};
use larder::wire::{Algorithm, DataBuilder, Interest};

use crate::files::{content, mock, refusal, remarks};
use crate::support::{Node, name};

fn node_with_keys() -> Node {
    let node = Node::start("");
    node.run(&["keygen", "--signing", "-o", "ours"]);
    node.run(&[
        "keygen",
        "--signing",
        "--algorithm",
        "ed25519",
        "-o",
        "theirs",
    ]);
    node
}

fn our_key(node: &Node) -> SigningKey {
    fs::read_to_string(node.path("ours"))
        .unwrap()
        .parse()
        .unwrap()
}

#[test]
fn a_private_key_is_for_its_owner_alone() {
    let node = node_with_keys();
    let mode = node.path("ours").metadata().unwrap().permissions().mode();
    assert_eq!(mode & 0o077, 0);
}

#[test]
fn a_signed_file_is_accepted_by_any_of_the_trusted_keys_and_by_no_other() {
    let node = node_with_keys();
    // More segments than one batch of the manifest's pages covers.
    fs::write(node.path("in"), content(25_000)).unwrap();
    let _put = node.put(&["/notes", "in", "--sign", "theirs", "--size", "10"]);
    let get = ["get", "/notes", "-o", "out", "--trust", "ours.pub"];
    let said = refusal(&node, &[&get[..], &["--retries", "2"]].concat());
    assert!(said.contains("is not signed by a trusted key"), "{said}");
    assert!(!node.path("out").exists());
    node.run(&[&get[..], &["--trust", "theirs.pub"]].concat());
    assert!(fs::read(node.path("out")).unwrap() == content(25_000));
}

#[test]
fn a_key_is_not_published_with_the_folder_that_holds_it() {
    let node = Node::start("");
    fs::create_dir(node.path("in")).unwrap();
    node.run(&["keygen", "--signing", "-o", "in/key"]);
    let _put = node.put(&["/album", "in", "--sign", "in/key"]);
    node.run(&["get", "/album", "-o", "out", "--trust", "in/key.pub"]);
    assert!(node.path("out/key.pub").exists());
    assert!(!node.path("out/key").exists());
}

#[test]
fn a_strangers_newer_version_is_passed_over() {
    let node = node_with_keys();
    fs::write(node.path("in"), "true").unwrap();
    fs::write(node.path("forged"), "forged").unwrap();
    let _stranger = node.put(&["/notes/v=2", "forged", "--sign", "theirs"]);
    let _put = node.put(&["/notes/v=1", "in", "--sign", "ours"]);
    let said = remarks(
        &node,
        &["get", "/notes", "-o", "out", "--trust", "ours.pub"],
    );
    assert_eq!(fs::read(node.path("out")).unwrap(), b"true");
    assert!(said.contains("fetching /notes/v=1 instead"), "{said}");
}

/// Serves `/notes/v=1`, signed, but with a forgery for the Interests that `is_forged` picks.
async fn serve_with_forgeries(
    node: &Node,
    mut is_forged: impl FnMut(&Interest) -> bool + Send + 'static,
) {
    let publication = Publication::from_bytes(&name("/notes/v=1"), content(80_000));
    let mut publication = publication.signed_with(our_key(node));
    mock(node, "/notes", move |interest| {
        let right = publication.answer(interest).unwrap()?;
        if !is_forged(interest) {
            return Some(right);
        }
        let forged = DataBuilder::new(right.name().to_name()).freshness(right.freshness());
        forged.final_segment(9).build(b"forged").ok()
    })
    .await;
}

#[tokio::test(flavor = "multi_thread")]
async fn forgeries_in_a_store_do_not_stop_a_fetch() {
    let node = node_with_keys();
    // Each name is forged the first time that it is asked for, and the node stores that.
    let mut asked = std::collections::HashSet::new();
    serve_with_forgeries(&node, move |interest| {
        let is_plain_segment = interest.name().last().unwrap().segment().is_some();
        let is_unique_page =
            interest.name().len() > "/notes/v/manifest/key/seg".matches('/').count();
        is_plain_segment && !is_unique_page && asked.insert(interest.name().to_name())
    })
    .await;
    node.run(&["get", "/notes/v=1", "-o", "out", "--trust", "ours.pub"]);
    assert!(fs::read(node.path("out")).unwrap() == content(80_000));
}

#[tokio::test(flavor = "multi_thread")]
async fn no_byte_of_a_forged_segment_is_written() {
    let node = node_with_keys();
    serve_with_forgeries(&node, |interest| {
        interest.name().starts_with(&name("/notes/v=1/seg=3"))
    })
    .await;
    let get = [
        "get",
        "/notes/v=1",
        "--trust",
        "ours.pub",
        "--patience",
        "2s",
    ];
    let output = node.command(&get).output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(content(24_000).starts_with(&output.stdout));
}

#[tokio::test(flavor = "multi_thread")]
async fn packets_with_signatures_of_their_own_are_verified() {
    let node = node_with_keys();
    let key = our_key(&node);
    mock(&node, "/each", move |interest| {
        let number = interest
            .name()
            .last()?
            .segment()
            .filter(|_| interest.name().len() == 3)?;
        let builder = DataBuilder::new(interest.name().to_name()).final_segment(2);
        builder
            .build_signed(number.to_string().as_bytes(), &key)
            .ok()
    })
    .await;
    assert_eq!(
        node.run(&["get", "/each/v=1", "--trust", "ours.pub"]),
        "012"
    );
    let stranger = SigningKey::generate(Algorithm::EcdsaP256).unwrap();
    let consumer = node
        .consumer()
        .await
        .trusting(stranger.public_key().clone());
    let outcome = consumer.fetch(name("/each/v=1/seg=0")).await;
    assert!(matches!(outcome, Err(Error::Untrusted(_))));
}
