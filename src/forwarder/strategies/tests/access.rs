use super::{Delays, Fork};
use crate::testing::ms;

const ONLY_DEAR_ANSWERS: Delays = Delays {
    cheap: None,
    dear: Some(ms(5)),
};

#[test]
fn all_are_asked_at_first_and_then_the_one_that_answered() {
    let mut fork = Fork::new("access");

    assert_eq!(fork.request(ONLY_DEAR_ANSWERS), [fork.cheap, fork.dear]);
    assert_eq!(fork.request(ONLY_DEAR_ANSWERS), [fork.dear]);
}

#[test]
fn the_others_are_asked_when_the_last_upstream_times_out() {
    let mut fork = Fork::new("access");
    fork.request(ONLY_DEAR_ANSWERS);
    fork.request(Delays {
        cheap: None,
        dear: None,
    });

    fork.net.run(ms(199));
    assert_eq!(fork.receivers(), []);
    fork.net.run(ms(2));
    assert_eq!(fork.receivers(), [fork.cheap]);
}

#[test]
fn the_last_upstream_is_forgotten_after_eight_seconds() {
    let mut fork = Fork::new("access");
    fork.request(ONLY_DEAR_ANSWERS);

    fork.net.run(ms(8001));

    assert_eq!(fork.request(ONLY_DEAR_ANSWERS), [fork.cheap, fork.dear]);
}
