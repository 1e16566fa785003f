use std::path::Path;

use super::Plan;
use crate::caching::{Fact, Registry};
use crate::lab::scenario::Scenario;
use crate::node::Node;
use crate::settings::node::NodeSettings;
use crate::settings::{Document, Remote};

fn scenario(strategy: &str, topology: &str) -> Scenario {
    let text = format!("strategies = ['{strategy}']\n[topology]\n{topology}");
    let document = Document::parse(Path::new("s.toml"), text).unwrap();
    Scenario::new(&document, &Registry::default()).unwrap()
}

fn settings(plan: &Plan<'_>, router: usize) -> NodeSettings {
    let ports = std::cell::Cell::new(0);
    plan.settings(router, false, |_| -> Remote {
        ports.set(ports.get() + 1);
        format!("udp://127.0.0.1:{}", ports.get()).parse().unwrap()
    })
}

fn node(plan: &Plan<'_>, router: usize) -> Node {
    let mut node = Node::new(settings(plan, router), Registry::default(), 1).unwrap();
    plan.lend_routes(router, &mut node);
    node
}

#[test]
fn lent_routes_are_those_that_the_settings_would_list() {
    let scenario = scenario("pb-ncc", "kind = 'geometric'\nrouters = 20");
    let case = &scenario.cases[0];
    let listing = Plan::new(case).unwrap();
    let lending = Plan::with_lent_routes(case).unwrap();
    for router in 0..20 {
        let nodes = [node(&listing, router), node(&lending, router)];
        for name in &case.network.names {
            let [listed, lent] = nodes
                .each_ref()
                .map(|node| Vec::from_iter(node.forwarder.state.hops_towards(name.borrowed())));
            assert_eq!(lent, listed, "from r{router} to {name}");
            let object = name.child("object");
            let [listed, lent] = nodes
                .each_ref()
                .map(|node| node.forwarder.state.routed_prefix(object.borrowed()));
            assert_eq!(lent, listed, "from r{router} to {object}");
        }
    }
}

#[test]
fn a_simulated_router_lists_few_routes_however_large_the_network() {
    let scenario = scenario(
        "pb-ncc",
        "kind = 'grid'\nrows = 30\ncolumns = 30\nproducers = 'all'",
    );
    let plan = Plan::with_lent_routes(&scenario.cases[0]).unwrap();
    let faces = settings(&plan, 0).faces;
    // To its own producer, to the resolver's router and to the resolver's service.
    assert_eq!(faces.iter().map(|face| face.routes.len()).sum::<usize>(), 3);
}

#[test]
fn a_hub_does_not_make_one_cluster_of_a_large_network() {
    let scenario = scenario("pf-cluster", "kind = 'tree'\nlevels = 2\nbranching = 2000");
    let plan = Plan::new(&scenario.cases[0]).unwrap();
    let members = plan.facts.get(2000, Fact::ClusterMembers).unwrap();
    assert!(members.as_array().unwrap().len() <= 128);
}
