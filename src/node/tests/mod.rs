//! Whole nodes that find their routes by the routing protocol.

mod disk;
mod neighbours;
mod reload;
mod routes;
mod scale;
mod several_ways;

use crate::testing::{Layout, Net, ms, name};

const RING: [(usize, usize); 5] = [(0, 1), (1, 2), (2, 3), (3, 4), (0, 4)];

/// Nodes with faces to each other and no routes, that have not started yet.
fn unstarted(links: &[(usize, usize)], rest: impl Fn(usize) -> String) -> Net {
    let rest = |node| format!("routing.enabled = true\n{}", rest(node));
    Net::new(&Layout::new(links).files(rest, |_, _| String::new()))
}

/// The same, once they have met.
fn unrouted(links: &[(usize, usize)], rest: impl Fn(usize) -> String) -> Net {
    let mut net = unstarted(links, rest);
    net.run(ms(100));
    net
}

/// The links of a LAN, on which each node has a face to each other.
fn lan(nodes: std::ops::Range<usize>) -> Vec<(usize, usize)> {
    let end = nodes.end;
    nodes
        .flat_map(|a| (a + 1..end).map(move |b| (a, b)))
        .collect()
}

fn keyed(_: usize) -> String {
    "security.key_file = 'k'".into()
}

/// The setting that announces `/shelf/<n>` for each of these numbers.
fn announcing(numbers: impl Iterator<Item = usize>) -> String {
    let prefixes: Vec<_> = numbers.map(|number| format!("/shelf/{number}")).collect();
    format!("routing.announce = {prefixes:?}")
}

/// How many of those prefixes a node has routes to.
fn shelves(net: &Net, node: usize) -> usize {
    let shelf = name("/shelf");
    let rib = net.nodes[node].rib.iter();
    rib.filter(|(prefix, _)| prefix.starts_with(&shelf)).count()
}

fn distance(net: &Net, from: usize, to: usize) -> Option<u64> {
    let target = name(&format!("/r{to}"));
    let mut nodes = net.nodes[from].routing.nodes();
    nodes
        .find(|(node, _)| **node == target)
        .map(|(_, distance)| distance)
}

/// The nodes that a node's next hops for a prefix lead to, best first.
fn next_nodes(net: &Net, node: usize, prefix: &str) -> Vec<usize> {
    let faces = net.next_hops(node, prefix).into_iter();
    faces.filter_map(|face| net.peer(node, face)).collect()
}
