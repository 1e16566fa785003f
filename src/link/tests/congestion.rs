//! The rate of a reliable link, and how it shares a path. Headers take about 6% of any path.

use super::*;

#[track_caller]
fn assert_fills(path: Path, least: f64) -> Pair {
    let mut pair = Pair::acquainted(path);
    pair.saturate(ms(500) + path.delay * 100);
    let share = pair.saturate(ms(1000));
    assert!(share > least, "{share}");
    pair
}

#[test]
fn a_clean_link_is_filled_without_a_retransmission() {
    let pair = assert_fills(LAN, 0.92);
    assert_eq!(pair.ends[0].status().counters.retransmissions, 0);
}

#[test]
fn a_deep_queue_is_kept_short() {
    let pair = assert_fills(LAN, 0.92);
    assert!(pair.busy_until[0] - pair.now < ms(3));
}

#[test]
fn a_shallow_queue_is_hardly_overrun() {
    let pair = assert_fills(
        Path {
            queue: ms(2),
            ..LAN
        },
        0.92,
    );
    assert!(pair.queue_drops < 50, "{}", pair.queue_drops);
}

#[test]
fn stray_loss_costs_little_more_than_the_lost_frames() {
    assert_fills(Path { loss: 0.01, ..LAN }, 0.88);
    assert_fills(Path { loss: 0.05, ..LAN }, 0.8);
}

#[test]
fn a_long_path_is_filled_despite_stray_loss_and_a_shallow_queue() {
    let path = Path {
        delay: ms(10),
        queue: ms(3),
        loss: 0.01,
        ..LAN
    };
    assert_fills(path, 0.8);
}

#[test]
fn a_slow_link_is_filled() {
    assert_fills(Path { mbps: 2.0, ..LAN }, 0.8);
}

#[test]
fn reordering_is_soon_not_taken_for_loss() {
    let pair = assert_fills(
        Path {
            jitter: ms(2),
            ..LAN
        },
        0.8,
    );
    let counters = pair.ends[0].status().counters;
    assert!(
        counters.retransmissions * 50 < counters.frames,
        "{counters:?}"
    );
}

#[track_caller]
fn assert_fair(path: Path, window: f64, is_reno: bool) {
    let mut pair = Pair::acquainted(path);
    pair.rival = Rival {
        window,
        is_reno,
        ..Rival::default()
    };
    pair.run(ms(1000));
    pair.rival.delivered = 0;
    let own = pair.saturate(ms(5000));
    let rivals = pair.share_of(pair.rival.delivered, ms(5000));
    assert!(own > 0.25, "{own} beside {rivals}, in {:?}", path.queue);
    assert!(rivals > 0.25, "{rivals} beside {own}");
}

#[test]
fn a_flow_that_keeps_the_queue_short_keeps_its_share() {
    assert_fair(LAN, 4.0, false);
    assert_fair(LAN, 16.0, false);
}

#[test]
fn a_flow_that_fills_the_queue_leaves_the_link_its_share() {
    assert_fair(LAN, 300.0, true);
    assert_fair(
        Path {
            queue: ms(10),
            ..LAN
        },
        60.0,
        true,
    );
    assert_fair(
        Path {
            queue: ms(3),
            ..LAN
        },
        20.0,
        true,
    );
}

#[test]
fn winning_a_share_back_does_not_overrun_the_queue() {
    /// What the path carries in the time of its queue.
    const QUEUE_BYTES: usize = 625_000;
    let mut pair = Pair::acquainted(LAN);
    pair.rival.window = 200.0;
    pair.rival.is_reno = true;
    pair.run(ms(1000));
    let mut largest = 0;
    for _ in 0..200 {
        // A little more than the path can carry.
        pair.send(16);
        pair.run(ms(10));
        largest = largest.max(pair.ends[0].status().window_bytes.unwrap_or(0));
    }
    assert!(
        (QUEUE_BYTES / 4..QUEUE_BYTES).contains(&largest),
        "{largest}"
    );
}

#[test]
fn the_queue_is_short_again_after_such_a_flow_has_ended() {
    let mut pair = Pair::acquainted(Path { mbps: 30.0, ..LAN });
    pair.rival.window = 100.0;
    pair.rival.is_reno = true;
    pair.saturate(ms(2000));
    pair.rival.window = 0.0;
    pair.rival.is_reno = false;
    pair.saturate(ms(5000));
    assert!(pair.busy_until[0] - pair.now < ms(6));
}

#[test]
fn a_queue_that_stands_in_the_link_marks_packets() {
    let mut pair = Pair::acquainted(LAN);
    pair.send(100);
    pair.run(ms(500));
    assert_eq!(pair.ends[1].marked, 0);
    pair.send(500);
    pair.run(ms(500));
    assert!(pair.ends[1].marked > 0);
}
