use crate::support::{Node, content_of, eventually, name, network, wait_for_route};

async fn fetch(node: &Node, uris: impl IntoIterator<Item = String>) {
    let consumer = node.consumer().await;
    for name in uris.into_iter().map(|uri| name(&uri)) {
        assert_eq!(
            consumer.fetch(name.clone()).await.unwrap().content(),
            content_of(&name, 100)
        );
    }
}

fn stored(node: &Node) -> Vec<String> {
    node.json(&["cs"])
        .as_array()
        .unwrap()
        .iter()
        .map(|entry| entry["name"].as_str().unwrap().into())
        .collect()
}

fn sum(nodes: &[Node], counter: &str) -> u64 {
    nodes
        .iter()
        .map(|node| node.status()["cache"][counter].as_u64().unwrap())
        .sum()
}

#[tokio::test(flavor = "multi_thread")]
async fn a_cluster_in_a_line_holds_one_copy_and_outlives_a_member() {
    let mut nodes = network(&[(0, 1), (1, 2)], |_| {
        "cache.strategy = 'pf-cluster'".into()
    });
    let names = || (0..30).map(|number| format!("/p/{number}"));
    let producer = nodes[0].produce("/p", 100).await;
    wait_for_route(&nodes[2], "/p");
    fetch(&nodes[0], names().chain(names())).await;
    let held: Vec<_> = nodes.iter().map(stored).collect();
    assert!(held.concat().len() == 30 && held.iter().all(|names| !names.is_empty()));

    producer.abort();
    for node in &nodes {
        fetch(node, names()).await;
    }
    nodes[0].produce("/p", 100).await;
    nodes[2].kill();
    fetch(&nodes[0], names()).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn ppcs_gives_the_example_of_its_paper() {
    let nodes = network(&[(0, 1), (1, 2)], |_| {
        "cache = { strategy = 'ppcs', ppcs.ct = 3 }".into()
    });
    nodes[0].produce("/p", 100).await;
    wait_for_route(&nodes[2], "/p");
    for core_middle_and_edge in [[1, 2, 4], [0, 3, 7], [0, 0, 10]] {
        fetch(
            &nodes[2],
            (0..10).map(|segment| format!("/p/film/seg={segment}")),
        )
        .await;
        assert_eq!(
            nodes
                .iter()
                .map(|node| stored(node).len())
                .collect::<Vec<_>>(),
            core_middle_and_edge
        );
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_copy_off_the_path_is_found_by_the_resolver_or_by_a_filter() {
    type IsKnown = fn(&[Node]) -> bool;
    let known: [(&str, IsKnown); 2] = [
        ("strategy = 'edge', nearest_replica = true", |nodes| {
            nodes[0].status()["tables"]["directory"] == 1
        }),
        ("strategy = 'csc', csc.base = 'edge'", |nodes| {
            nodes[3].status()["filters"]
                .as_array()
                .unwrap()
                .iter()
                .any(|filter| filter["fill"] != 0.0)
        }),
    ];
    for (strategy, is_known) in known {
        let nodes = network(&[(0, 1), (1, 2), (1, 3), (2, 3)], |node| {
            format!(
                "cache = {{ {strategy}, capacity = 100, resolver.serve = {} }}",
                node == 0
            )
        });
        nodes[0].produce("/p", 100).await;
        [2, 3]
            .into_iter()
            .for_each(|node| wait_for_route(&nodes[node], "/p"));
        fetch(&nodes[2], ["/p/1".into()]).await;
        eventually("the copy to be known", || is_known(&nodes));
        // Without --exact, a late answer to the search for a file of that name could match too.
        let trace = nodes[3].json(&["trace", "--exact", "/p/1"]);
        assert_eq!(
            [
                &trace["nodes"][0]["steered_to"],
                &trace["nodes"][1]["node"],
                &trace["nodes"][1]["action"]
            ],
            ["/r2", "/r2", "answered"]
        );
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn each_scheme_serves_hits_beside_a_hop_that_drops_its_fields() {
    for strategy in ["pf-cluster", "pb-ncc", "cluster-gain", "ppcs", "csc"] {
        let settings = |node| {
            format!(
                "node.name = '/r{node}'\ncache = {{ strategy = '{strategy}', pf-cluster.members = ['/r0', '/r2'], resolver.serve = {} }}",
                node == 0
            )
        };
        let nodes = [0, 1, 2].map(|node| Node::start(&settings(node)));
        let face =
            |to: usize, rest: &str| format!("\n[[face]]\nremote = '{}'\n{rest}", nodes[to].udp());
        let (upwards, downwards) = ("routes = ['/p', '/r0', '/larder']", "routes = ['/r2']");
        nodes[0].reload(&(settings(0) + &face(1, downwards)));
        nodes[1].reload(&format!(
            "cache.strategy = 'none'{}\nneighbour = false{}\nneighbour = false",
            face(0, upwards),
            face(2, downwards)
        ));
        nodes[2].reload(&(settings(2) + &face(1, upwards)));
        nodes[0].produce("/p", 100).await;
        fetch(
            &nodes[2],
            (0..40).map(|request| format!("/p/{}", request % 4)),
        )
        .await;
        assert!(sum(&nodes, "hits") >= 16, "{strategy}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_faces_strategy_changes_on_a_running_node() {
    let node = Node::start("");
    let below = Node::start(&format!(
        "cache.strategy = 'none'\n[[face]]\nremote = '{}'\nroutes = ['/p']",
        node.udp()
    ));
    node.produce("/p", 100).await;
    node.run(&[
        "face",
        "add",
        &below.udp().to_string(),
        "--strategy",
        "none",
    ]);
    fetch(&below, ["/p/passes".into()]).await;
    fetch(&node, ["/p/stays".into()]).await;
    node.run(&["strategy", "unset", "--face", &below.udp().to_string()]);
    fetch(&below, ["/p/too".into()]).await;
    assert_eq!(stored(&node), ["/p/too", "/p/stays"]);
    let refusal = node.command(&["strategy", "set", "lcx"]).output().unwrap();
    assert!(crate::support::text(&refusal.stderr).contains("did you mean `lce`"));
}
