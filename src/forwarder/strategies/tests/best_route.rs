use super::Fork;
use crate::testing::{interest, ms};

#[test]
fn its_parameters_set_how_long_a_retransmission_is_held_back() {
    let mut fork = Fork::new("best-route/retx-suppression-initial~300/retx-suppression-max~400");
    let mut ask_after = |milliseconds| {
        fork.net.run(ms(milliseconds));
        fork.net.ask(fork.consumer, interest("/a/1"));
        fork.receivers().len()
    };

    assert_eq!(ask_after(0), 1);
    assert_eq!(ask_after(299), 0);
    assert_eq!(ask_after(1), 1);
    assert_eq!(ask_after(399), 0);
    assert_eq!(ask_after(1), 1);
}
