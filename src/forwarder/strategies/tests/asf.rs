use super::{Delays, Fork};
use crate::testing::{App, interest, ms};
use crate::wire::NackReason;
use crate::wire::lp::Headers;

const CHEAP_IS_SLOW: Delays = Delays {
    cheap: Some(ms(100)),
    dear: Some(ms(5)),
};
const DEAR_IS_SLOW: Delays = Delays {
    cheap: Some(ms(5)),
    dear: Some(ms(100)),
};

/// Makes a request every 250 ms, for longer than the first probe can take.
fn settle(fork: &mut Fork, delays: Delays) -> Vec<Vec<App>> {
    let mut request = |_| {
        fork.net.run(ms(250));
        fork.request(delays)
    };
    (0..24).map(&mut request).collect()
}

#[test]
fn a_probe_finds_the_faster_upstream_whatever_its_cost() {
    let mut fork = Fork::new("asf");

    let taken = settle(&mut fork, CHEAP_IS_SLOW);

    assert_eq!(taken[0], [fork.cheap]);
    assert_eq!(fork.request(CHEAP_IS_SLOW), [fork.dear]);
}

#[test]
fn a_slower_upstream_is_probed_once_an_interval_and_not_taken() {
    let mut fork = Fork::new("asf");

    let taken = settle(&mut fork, DEAR_IS_SLOW);

    assert_eq!(
        taken
            .iter()
            .filter(|faces| faces.contains(&fork.dear))
            .count(),
        1
    );
    assert!(taken.iter().all(|faces| faces.contains(&fork.cheap)));
}

#[test]
fn a_probe_has_a_nonce_of_its_own() {
    let mut fork = Fork::new("asf");
    fork.request(DEAR_IS_SLOW);
    fork.net.run(ms(5001));

    fork.net.ask(fork.consumer, interest("/a/probed"));

    let forwarded = fork.net.one(fork.cheap);
    let probe = fork.net.one(fork.dear);
    assert_ne!(forwarded.interest().nonce(), probe.interest().nonce());
}

#[test]
fn a_silent_upstream_is_left_after_max_timeouts() {
    let mut fork = Fork::new("asf/max-timeouts~2");
    settle(&mut fork, DEAR_IS_SLOW);
    let cheap_is_silent = Delays {
        cheap: None,
        ..DEAR_IS_SLOW
    };

    let taken = settle(&mut fork, cheap_is_silent);

    assert_eq!(taken[1], [fork.cheap]);
    assert_eq!(taken[2], [fork.dear]);
}

#[test]
fn an_upstream_that_nacks_is_left_at_once() {
    let mut fork = Fork::new("asf");
    settle(&mut fork, DEAR_IS_SLOW);
    fork.net.ask(fork.consumer, interest("/a/refused"));
    let asked = fork.net.one(fork.cheap);
    let nack = Headers {
        nack: Some(NackReason::NoRoute),
        ..Headers::default()
    };

    fork.net
        .send(fork.cheap, &nack.wrap(asked.interest().as_bytes()));

    assert_eq!(fork.request(DEAR_IS_SLOW), [fork.dear]);
}
