//! NFD's congestion marking, which is CoDel's: while the queue is above the threshold, marks come
//! at intervals that shrink with the square root of their number.

use std::time::Duration;

use crate::time::Time;

/// When a face marks packets. The defaults are NFD's.
#[derive(Debug, Clone, Copy)]
pub struct Marking {
    pub enabled: bool,
    /// How long the queue must stay above the threshold before the first mark.
    pub interval: Duration,
    /// The queued bytes above which the face is congested.
    pub threshold: usize,
}

impl Default for Marking {
    fn default() -> Self {
        Self {
            enabled: true,
            interval: Duration::from_millis(100),
            threshold: 65_536,
        }
    }
}

/// Decides which packets of one face get a mark.
#[derive(Debug, Default)]
pub struct Marker {
    episode: Option<Episode>,
}

/// A time during which the queue has stayed above the threshold.
#[derive(Debug)]
struct Episode {
    next_mark: Time,
    marks: u32,
}

impl Marker {
    /// Whether a packet that joins a queue of `backlog` bytes now is to be marked.
    #[inline]
    pub fn is_due(&mut self, marking: &Marking, now: Time, backlog: usize) -> bool {
        if backlog <= marking.threshold || !marking.enabled {
            self.episode = None;
            return false;
        }
        let episode = self.episode.get_or_insert(Episode {
            next_mark: now + marking.interval,
            marks: 0,
        });
        if now < episode.next_mark {
            return false;
        }
        episode.marks = episode.marks.saturating_add(1);
        let haste = (f64::from(episode.marks) + 1.0).sqrt();
        episode.next_mark = episode.next_mark + marking.interval.div_f64(haste);
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The milliseconds at which a packet is marked, when one is sent each millisecond.
    fn marks(backlog_at: impl Fn(u64) -> usize) -> Vec<u64> {
        let mut marker = Marker::default();
        let is_marked = |&ms: &u64| {
            let now = Time::ZERO + Duration::from_millis(ms);
            marker.is_due(&Marking::default(), now, backlog_at(ms))
        };
        (0..300).filter(is_marked).collect()
    }

    #[test]
    fn marks_come_ever_sooner_while_the_queue_stands() {
        assert_eq!(marks(|_| 100_000), [100, 171, 229, 279]);
    }

    #[test]
    fn a_queue_that_drains_within_each_interval_gets_no_mark() {
        assert!(marks(|ms| if ms % 90 == 0 { 0 } else { 100_000 }).is_empty());
    }
}
