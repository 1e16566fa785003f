//! Strategies that decide along the path, with their papers' worked examples. The producer is on
//! node 0.

use super::file;
use crate::testing::{Net, interest, ms};

fn line(strategy: &str, count: usize, rest: &str) -> Net {
    Net::line(count, |node| file(strategy, node, count, rest))
}

/// The chunks that each node holds, counted from 1, the consumer's node first.
fn download(net: &mut Net) -> Vec<Vec<u64>> {
    (0..=net.final_segment).for_each(|segment| _ = net.fetch(2, &format!("/p/film/seg={segment}")));
    (0..3)
        .rev()
        .map(|node| {
            net.stored(node)
                .iter()
                .map(|name| name.borrowed().split_segment().1.unwrap() + 1)
                .collect()
        })
        .collect()
}

#[test]
fn the_baselines_store_where_they_should() {
    for (strategy, rest, after_each_fetch) in [
        ("none", "", [&[][..], &[]]),
        ("lce", "", [&[0, 1, 2], &[0, 1, 2]]),
        ("lcd", "", [&[0], &[0, 1]]),
        ("edge", "", [&[2], &[2]]),
        ("prob", "prob.p = 0", [&[], &[]]),
        ("prob", "prob.p = 1", [&[0, 1, 2], &[0, 1, 2]]),
        ("mpc", "mpc.threshold = 2", [&[], &[0, 1, 2]]),
        ("lce", "exclude = ['/p']", [&[], &[]]),
    ] {
        let mut net = line(strategy, 3, rest);
        for holders in after_each_fetch {
            net.fetch(2, "/p/1");
            assert_eq!(net.holders("/p/1"), holders, "{strategy} {rest}");
        }
    }
}

#[test]
fn cl4m_stores_at_the_most_central_router_nearest_the_consumer() {
    let mut net = Net::line(4, |node| {
        file(
            "cl4m",
            node,
            4,
            &format!("cl4m.betweenness = {}", [1, 5, 5, 2][node]),
        )
    });
    net.fetch(3, "/p/1");
    assert_eq!(net.holders("/p/1"), [2]);
}

#[test]
fn two_faces_of_one_node_behave_differently() {
    let faces = "[[face]]\nremote = 'caching'\n[[face]]\nremote = 'passing'\nstrategy = 'none'";
    let mut net = Net::new(&[faces]);
    let caching = net.configured(0, 0);
    let passing = net.configured(0, 1);
    net.producer(0, "/p");
    for (faces, uri, is_stored) in [
        (&[passing][..], "/p/1", false),
        (&[caching], "/p/2", true),
        (&[passing, caching], "/p/3", true),
    ] {
        faces.iter().for_each(|&face| net.ask(face, interest(uri)));
        net.run(ms(5));
        assert_eq!(net.holders(uri).len() == 1, is_stored, "{uri}");
    }
}

#[test]
fn the_fields_of_another_strategy_pass_through() {
    let mut net = Net::line(3, |node| {
        file(if node == 1 { "none" } else { "lcd" }, node, 3, "")
    });
    net.fetch(2, "/p/1");
    assert_eq!(net.holders("/p/1"), [0]);
}

#[test]
fn ppcs_gives_the_example_of_its_paper() {
    let mut net = line("ppcs", 3, "ppcs.ct = 3");
    let span = |first, last| (first..=last).collect::<Vec<u64>>();
    assert_eq!(download(&mut net), [span(1, 4), span(5, 6), span(7, 7)]);
    assert_eq!(download(&mut net), [span(1, 7), span(8, 10), vec![]]);
    assert_eq!(download(&mut net), [span(1, 10), vec![], vec![]]);

    let mut keeping = line("ppcs", 3, "ppcs = { ct = 3, keep = true }");
    download(&mut keeping);
    assert_eq!(download(&mut keeping)[2], [7]);
}

#[test]
fn wave_doubles_what_it_pushes_down_with_each_download() {
    let mut net = line("wave", 3, "");
    net.final_segment = 6;
    download(&mut net);
    download(&mut net);
    assert_eq!(
        download(&mut net),
        [vec![1], vec![1, 2, 3], (1..=7).collect()]
    );
}

/// R1 and R2 of the paper are nodes 3 and 2; their gains are 5 * 4/5 and 6 * 3/5.
#[test]
fn cluster_gain_gives_the_example_of_its_paper() {
    for (threshold, holder) in [(4.0, 3), (3.6, 2)] {
        let mut net = Net::line(4, |node| {
            file(
                "cluster-gain",
                node,
                4,
                &format!(
                    "cluster-gain = {{ cluster = '{}', threshold = {threshold} }}",
                    node / 2
                ),
            )
        });
        net.fetch(2, "/p/xyz");
        (0..4).for_each(|_| _ = net.fetch(3, "/p/xyz"));
        assert!(net.holders("/p/xyz").is_empty());
        net.fetch(3, "/p/xyz");
        assert_eq!(net.holders("/p/xyz"), [holder]);
    }
}

#[test]
fn aggregated_requests_of_different_clusters_each_get_their_copy() {
    let cluster = |node| {
        format!(
            "cluster-gain = {{ cluster = '{}', threshold = 0.1 }}",
            ["a", "a", "b", "b"][node]
        )
    };
    let mut net = Net::routed(&[(0, 1), (1, 2), (2, 3)], |node| {
        file("cluster-gain", node, 4, &cluster(node))
    });
    let near = net.app(1);
    let far = net.app(3);
    net.ask(far, interest("/p/1"));
    net.run(ms(1));
    net.ask(near, interest("/p/1"));
    net.run(ms(20));
    assert_eq!(net.produced, 1);
    assert_eq!(net.holders("/p/1"), vec![0, 2]);
}

#[test]
fn aggregated_requests_at_different_distances_each_get_their_stamp() {
    let mut net = Net::routed(&[(0, 1), (1, 2), (1, 3), (3, 4)], |node| {
        file("ppcs", node, 5, "ppcs.ct = 3")
    });
    let near = net.app(2);
    let far = net.app(4);
    // Of ten chunks, the fifth belongs to level 2 on either path: node 1 for one, node 3 for the
    // other.
    net.ask(far, interest("/p/film/seg=4"));
    net.ask(near, interest("/p/film/seg=4"));
    net.run(ms(20));
    assert_eq!(net.produced, 1);
    assert_eq!(net.holders("/p/film/seg=4"), vec![1, 3]);
}

#[test]
fn counts_age_so_that_new_favourites_get_in() {
    for (strategy, rest) in [
        ("pf-cluster", "pf-cluster.period_s = 1"),
        ("pb-ncc", "popularity.period_s = 1"),
        ("csc", "popularity.period_s = 1"),
    ] {
        let mut net = line(strategy, 1, &format!("capacity = 1\n{rest}"));
        (0..40).for_each(|_| _ = net.fetch(0, "/p/old"));
        net.run(ms(8000));
        (0..10).for_each(|_| _ = net.fetch(0, "/p/new"));
        assert_eq!(net.holders("/p/new"), [0], "{strategy}");
    }
}
