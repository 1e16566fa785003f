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

#[test]
fn on_a_lan_a_latecomer_waits_for_the_answer_that_is_on_its_way() {
    let lan: toml::Table = include_str!("../../../../config/lan.toml").parse().unwrap();
    let mut fork = Fork::new(lan["forwarding"]["strategies"]["/"].as_str().unwrap());
    let latecomer = fork.net.stranger(0);
    fork.net.ask(fork.consumer, interest("/a/1"));
    fork.net.run(ms(200));

    fork.net.ask(latecomer, interest("/a/1"));

    assert_eq!(fork.net.take(fork.cheap).len(), 1);
    assert!(fork.net.take(fork.dear).is_empty());
}
