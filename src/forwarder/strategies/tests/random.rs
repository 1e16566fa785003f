use super::{Delays, Fork};
use crate::testing::ms;

#[test]
fn interests_are_shared_out_one_next_hop_each() {
    let mut fork = Fork::new("random");
    let delays = Delays {
        cheap: Some(ms(1)),
        dear: Some(ms(1)),
    };

    let taken: Vec<_> = (0..200).map(|_| fork.request(delays)).collect();

    assert!(taken.iter().all(|faces| faces.len() == 1));
    let by_dear = taken.iter().filter(|faces| faces[0] == fork.dear).count();
    assert!((70..130).contains(&by_dear), "{by_dear} of 200");
}
