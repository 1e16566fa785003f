use super::*;
use crate::testing::{App, interest};

/// Three nodes on a LAN. Node 0 has a producer of `/p` that hangs, and node 1 one that works.
fn with_a_hung_producer(rest: &str) -> (Net, App) {
    let mut net = unrouted(&lan(0..3), |_| rest.into());
    let hung = net.silent_producer(0, "/p");
    net.producer(1, "/p");
    net.run(ms(10));
    (net, hung)
}

/// Asks for twenty new names, one each half second, and returns whether the last was answered.
fn is_answered_in_the_end(net: &mut Net, node: usize) -> bool {
    let consumer = net.app(node);
    for number in 0..20 {
        net.take(consumer);
        net.ask(consumer, interest(&format!("/p/{node}/{number}")));
        net.run(ms(500));
    }
    net.take(consumer)
        .iter()
        .any(|answer| answer.nack().is_none())
}

#[test]
fn a_silent_origin_is_left_for_one_that_answers() {
    let (mut net, _) = with_a_hung_producer("");
    assert!(is_answered_in_the_end(&mut net, 2));
}

#[test]
fn a_silent_application_is_left_for_one_on_another_node() {
    let (mut net, _) = with_a_hung_producer("");
    assert!(is_answered_in_the_end(&mut net, 0));
}

#[test]
fn a_strategy_that_is_chosen_for_the_prefix_takes_precedence() {
    let (mut net, hung) = with_a_hung_producer("forwarding.strategies = { '/p' = 'best-route' }");
    assert!(!is_answered_in_the_end(&mut net, 2));
    assert_eq!(net.take(hung).len(), 20);
}
