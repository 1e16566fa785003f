use std::io::Write;
use std::process::Stdio;

use crate::support::{Node, Process, eventually, larder, name, succeeded, text, wait_for_route};

#[tokio::test]
async fn a_file_fetched_twice_gives_as_many_misses_as_hits_everywhere() {
    let origin = Node::start("");
    let node = Node::start("");
    node.run(&["route", "add", "/file", &format!("udp://{}", origin.udp())]);
    std::fs::write(origin.path("in"), vec![1; 800_000]).unwrap();
    let _put = origin.put(&["/file/v=7", "in"]);
    // One at a time: on a busy machine `get` would ask again for a late segment, and be counted.
    let consumer = node.consumer().await;
    for segment in (0..100).chain(0..100) {
        consumer
            .fetch(name("/file/v=7").with_segment(segment))
            .await
            .unwrap();
    }

    let status = node.status();
    let metrics = node.get("/metrics");
    for counter in ["hits", "misses"] {
        assert_eq!(status["cache"][counter], 100);
        let line = format!("larder_cache_{counter}_total{{strategy=\"lce\"}} 100\n");
        assert!(metrics.contains(&line), "{line}");
    }
    assert!(node.run(&["status"]).contains("100 hits, 100 misses"));
    assert_eq!(
        node.json(&["cs", "list", "/file"])[99]["name"],
        "/file/v=7/seg=99"
    );
    assert_eq!(node.json(&["cs", "popular"])[0]["popularity"], 2.0);
    assert_eq!(node.json(&["cs", "erase", "/file"])["erased"], 100);
}

#[test]
fn standard_input_and_an_empty_file_are_published_and_the_newest_version_found() {
    let node = Node::start("");
    for content in ["first", "", "third"] {
        let mut put = Process(
            node.command(&["put", "/notes", "-", "--freshness", "1h"])
                .stdin(Stdio::piped())
                .stdout(Stdio::null())
                .stderr(Stdio::null())
                .spawn()
                .unwrap(),
        );
        put.0
            .stdin
            .take()
            .unwrap()
            .write_all(content.as_bytes())
            .unwrap();
        wait_for_route(&node, "/notes");
        assert_eq!(node.run(&["get", "/notes"]), content);
        drop(put);
        eventually("the route to go", || node.json(&["route"])[0].is_null());
    }
    node.run(&["cs", "erase", "/notes/32=metadata"]);
    assert_eq!(
        node.run(&["get", "/notes"]),
        "third",
        "with the producer gone, the store still has the newest version"
    );
}

#[test]
fn a_failed_get_says_why_and_leaves_the_old_file_alone() {
    let node = Node::start("");
    std::fs::write(node.path("in"), vec![1; 80_000]).unwrap();
    std::fs::write(node.path("out"), "old").unwrap();
    let put = node.put(&["/file/v=1", "in"]);
    node.run(&["get", "/file/v=1"]);
    node.run(&["cs", "erase", "/file/v=1/seg=5"]);
    drop(put);
    let output = node
        .command(&["get", "/file/v=1", "-o", "out", "--retries", "1"])
        .output()
        .unwrap();
    assert_eq!(output.status.code(), Some(1));
    let said = text(&output.stderr);
    assert_eq!(
        said.lines().last(),
        Some("larder: the network refused /file/v=1/seg=5: no route")
    );
    assert_eq!(std::fs::read_to_string(node.path("out")).unwrap(), "old");
    assert!(!node.folder.path().read_dir().unwrap().any(|entry| {
        entry
            .unwrap()
            .file_name()
            .to_string_lossy()
            .starts_with('.')
    }));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_listing_pages_through_the_whole_store() {
    let node = Node::start("");
    node.produce("/p", 1).await;
    let consumer = node.consumer().await;
    futures_util::future::try_join_all(
        (0..1500).map(|number| consumer.fetch(name(&format!("/p/{number}")))),
    )
    .await
    .unwrap();
    assert_eq!(node.json(&["cs"]).as_array().unwrap().len(), 1500);
    assert_eq!(node.run(&["cs", "list", "--limit", "3"]).lines().count(), 4);
    assert_eq!(node.json(&["cs", "erase", "/"])["erased"], 1500);
}

#[test]
fn the_node_is_found_through_client_conf() {
    let node = Node::start("node.name = '/found'");
    std::fs::create_dir(node.path(".ndn")).unwrap();
    std::fs::write(
        node.path(".ndn/client.conf"),
        format!(
            "; transport=unix:///no\r\ntransport = {}\r\n",
            node.transport()
        ),
    )
    .unwrap();
    let output = succeeded(
        larder()
            .arg("status")
            .env_remove("NDN_CLIENT_TRANSPORT")
            .env("HOME", node.folder.path()),
    );
    assert!(text(&output.stdout).contains("/found"));
}

#[test]
fn check_passes_the_shipped_files_and_exits_with_2_on_a_mistake() {
    let (config, folder) = (
        std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("config"),
        tempfile::tempdir().unwrap(),
    );
    let key = folder.path().join("key");
    succeeded(larder().args(["keygen", "-o"]).arg(&key));
    let schemes = config
        .join("schemes")
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path());
    for file in schemes.chain(["node.toml", "lan.toml"].map(|file| config.join(file))) {
        succeeded(
            larder()
                .arg("check")
                .arg(file)
                .args(["--set", &format!("security.key_file={}", key.display())]),
        );
    }
    std::fs::write(folder.path().join("bad.toml"), "[cache]\ncapcity = 5\n").unwrap();
    for command in [
        &["check", "bad.toml"][..],
        &["run", "--config", "bad.toml"],
        &["sim", "bad.toml"],
    ] {
        let output = larder()
            .args(command)
            .current_dir(folder.path())
            .output()
            .unwrap();
        assert_eq!(
            (output.status.code(), text(&output.stderr).trim()),
            (
                Some(2),
                "bad.toml:2: cache.capcity: unknown key `capcity`; did you mean `capacity`?"
            )
        );
    }
}

#[test]
fn completions_name_the_commands() {
    assert!(text(&succeeded(larder().args(["completions", "bash"])).stdout).contains("testbed"));
}
