//! How much a link to another Larder node may have unacknowledged.
//!
//! A link that repairs its losses hides them from consumers, so it must answer congestion itself.
//! It steers by the *standing delay*: the least round trip of a period, less the least ever seen.
//! A late wake-up or a burst adds to single round trips, but only a queue adds to all of them.
//!
//! - The window is held where that delay is about a millisecond, as in TCP Vegas. That fills the
//!   link, fits a shallow queue, and leaves room for flows that also keep queues short, like BBR.
//! - A loss shrinks the window only if this link has frames queued, as in TCP Veno, or if losses
//!   are too many to be stray.
//! - A flow that fills the queue, like CUBIC, would starve such a window. So when a long delay
//!   outlasts a pause of this link's, the window competes as Reno does, much as in Copa.

use std::time::Duration;

use super::pacer::Pacer;
use crate::time::Time;

// Windows and queues are in frames of the link's MTU.
const FIRST_WINDOW: f64 = 16.0;
/// Enough to keep frames and Acks flowing. A TCP flow on a LAN keeps about as many queued.
const MIN_WINDOW: f64 = 8.0;
/// The window during a pause, and the least under heavy loss.
const PAUSED_WINDOW: f64 = 3.0;
/// Bounds the sender's memory, and the history that a receiver needs.
pub const MAX_WINDOW: usize = 4096;

/// The standing delay that the window aims at.
const TARGET_DELAY: Duration = Duration::from_millis(1);
/// A queue this short is no reason to yield, however slow the link.
const HARMLESS_QUEUE: f64 = 4.0;
/// With fewer frames than this queued, a loss is taken for a stray one.
const CONGESTED_QUEUE: f64 = 12.0;
/// A standing delay that this link's target cannot explain.
const FOREIGN_DELAY: Duration = Duration::from_millis(4);
/// Several time slices of a busy host, so that a period has one undisturbed round trip.
const SHORTEST_PERIOD: Duration = Duration::from_millis(25);
/// The least time between pauses, each of which idles the link for two periods.
const PAUSE_INTERVAL: Duration = Duration::from_secs(4);

/// What is left of the window after congestion, as in CUBIC.
const DECREASE: f64 = 0.7;
/// The window's growth in a period without a queue, and while it wins its share back.
const INCREASE: f64 = 1.25;
/// A greater share of lost frames is congestion even without delay, as behind a policer.
const HEAVY_LOSS: f64 = 0.15;
/// A share of fewer losses than this means nothing.
const FEW_LOSSES: u32 = 5;

#[derive(Debug, Clone, Copy, PartialEq)]
enum Mode {
    /// Keeps the queue short.
    Yielding,
    /// Sends next to nothing, to see whose the queue is.
    Paused {
        /// The first period only lets this link's own frames drain.
        has_drained: bool,
        /// A standing delay above this is somebody else's.
        foreign_above: Duration,
    },
    /// Shares a full queue with a flow that yields only to loss.
    Competing,
}

/// What has happened since the window was last judged.
#[derive(Debug)]
struct Period {
    began: Time,
    least_round_trip: Duration,
    acknowledged: u32,
    lost: u32,
    /// Whether the window has held a frame back. One that is not used does not grow.
    was_limiting: bool,
}

impl Period {
    fn new(began: Time) -> Self {
        Self {
            began,
            least_round_trip: Duration::MAX,
            acknowledged: 0,
            lost: 0,
            was_limiting: false,
        }
    }

    fn has_heavy_loss(&self) -> bool {
        self.lost >= FEW_LOSSES && self.loss() > HEAVY_LOSS
    }

    fn loss(&self) -> f64 {
        f64::from(self.lost) / f64::from((self.lost + self.acknowledged).max(1))
    }
}

#[derive(Debug)]
pub struct Congestion {
    window: f64,
    mode: Mode,
    /// Whether the window is multiplied in each round trip, until it meets a queue or a loss.
    is_starting: bool,
    period: Period,
    /// The least round trip ever, which is that of the empty path.
    base_round_trip: Duration,
    /// The least round trip of the last period.
    standing_round_trip: Duration,
    /// Losses of frames that were sent before this have been answered already.
    decreased_at: Time,
    next_pause: Time,
    pacer: Pacer,
}

impl Congestion {
    pub fn new(now: Time, round_trip: Duration) -> Self {
        Self {
            window: FIRST_WINDOW,
            mode: Mode::Yielding,
            is_starting: true,
            period: Period::new(now),
            base_round_trip: round_trip,
            standing_round_trip: round_trip,
            decreased_at: Time::ZERO,
            next_pause: now,
            pacer: Pacer::default(),
        }
    }

    /// In frames of the link's MTU.
    pub fn window(&self) -> f64 {
        match self.mode {
            Mode::Paused { .. } => PAUSED_WINDOW,
            _ => self.window,
        }
    }

    /// When the next frame may leave, if `in_flight` frames are unacknowledged.
    pub fn next_release(&mut self, in_flight: f64) -> Time {
        let release = if in_flight < self.window() {
            self.pacer.next_release()
        } else {
            Time::NEVER
        };
        self.period.was_limiting |= in_flight * 2.0 >= self.window();
        release
    }

    /// `size` is the frame's share of the MTU.
    pub fn on_sent(&mut self, now: Time, size: f64) {
        let share = size / self.window();
        self.pacer.on_sent(now, share, self.standing_round_trip);
    }

    pub fn on_lost(&mut self, sent_at: Time) {
        if sent_at >= self.decreased_at {
            self.period.lost = self.period.lost.saturating_add(1);
        }
    }

    /// Some frames were acknowledged, of which the latest was sent at `sent_at`.
    pub fn on_acknowledged(&mut self, now: Time, frames: u32, sent_at: Time) {
        let period = &mut self.period;
        period.acknowledged = period.acknowledged.saturating_add(frames);
        // Only a frame of this period shows what the present window does.
        if sent_at < period.began {
            return;
        }
        period.least_round_trip = period.least_round_trip.min(now - sent_at);
        let is_brief = match self.mode {
            // One late wake-up must not pass for another flow's queue.
            Mode::Paused { has_drained, .. } => !has_drained,
            _ => self.is_starting || period.has_heavy_loss(),
        };
        if is_brief || now >= period.began + SHORTEST_PERIOD {
            let period = std::mem::replace(period, Period::new(now));
            self.judge(now, &period);
        }
    }

    fn judge(&mut self, now: Time, period: &Period) {
        let earlier_delay = self.standing_round_trip - self.base_round_trip;
        self.standing_round_trip = period.least_round_trip;
        self.base_round_trip = self.base_round_trip.min(period.least_round_trip);
        let delay = self.standing_round_trip - self.base_round_trip;
        if let Mode::Paused {
            has_drained,
            foreign_above,
        } = &mut self.mode
        {
            if std::mem::replace(has_drained, true) {
                let is_foreign = delay > *foreign_above;
                self.resume(now, is_foreign);
            }
            return;
        }
        let queued = self.frames_in(delay);
        // A busy host can delay a whole period, but seldom two in a row.
        let is_delayed = delay > TARGET_DELAY && (self.is_starting || earlier_delay > TARGET_DELAY);
        if period.has_heavy_loss() {
            self.decrease(now, self.window * DECREASE, PAUSED_WINDOW);
        } else if period.lost > 0 && queued > CONGESTED_QUEUE {
            let drained = self.window - queued + HARMLESS_QUEUE;
            self.decrease(now, drained.max(self.window * DECREASE), MIN_WINDOW);
        } else if !period.was_limiting {
            return;
        } else if self.mode == Mode::Yielding && is_delayed && queued > HARMLESS_QUEUE {
            let excess = self
                .frames_in(delay - TARGET_DELAY)
                .min(queued - HARMLESS_QUEUE);
            let trimmed = (self.window - excess).max(self.window * DECREASE);
            self.decrease(now, trimmed, MIN_WINDOW);
        } else {
            self.increase(now, period, delay);
        }
        self.pause_if_due(now, delay);
    }

    /// How many of this link's frames wait in a queue that adds this delay.
    fn frames_in(&self, delay: Duration) -> f64 {
        let round_trip = self.standing_round_trip.max(Duration::from_nanos(1));
        self.window * delay.div_duration_f64(round_trip)
    }

    fn decrease(&mut self, now: Time, window: f64, floor: f64) {
        self.window = window.max(floor).min(self.window);
        self.is_starting = false;
        self.decreased_at = now;
    }

    fn increase(&mut self, now: Time, period: &Period, delay: Duration) {
        let is_path_idle = delay < TARGET_DELAY / 2 && period.loss() < HEAVY_LOSS / 2.0;
        // In a queue that is nearly full, doubling would overshoot and drive the other flow out.
        let window = if self.is_starting && self.mode != Mode::Competing {
            self.window * 2.0
        } else if self.is_starting || is_path_idle {
            self.window * INCREASE
        } else if self.mode == Mode::Competing {
            let round_trip = self.standing_round_trip.max(TARGET_DELAY);
            let elapsed = (now - period.began).min(round_trip.max(SHORTEST_PERIOD) * 2);
            self.window + elapsed.div_duration_f64(round_trip)
        } else {
            self.window + 1.0
        };
        self.window = window.min(MAX_WINDOW as f64);
    }

    fn pause_if_due(&mut self, now: Time, delay: Duration) {
        let has_yielded = self.frames_in(delay) <= MIN_WINDOW && delay > FOREIGN_DELAY;
        let foreign_above = match self.mode {
            _ if now < self.next_pause => return,
            Mode::Competing => FOREIGN_DELAY,
            // On a slow link even the smallest window makes a long delay, but a pause halves it.
            Mode::Yielding if has_yielded => FOREIGN_DELAY.max(delay * 3 / 4),
            _ => return,
        };
        self.mode = Mode::Paused {
            has_drained: false,
            foreign_above,
        };
    }

    fn resume(&mut self, now: Time, is_queue_foreign: bool) {
        self.next_pause = now + PAUSE_INTERVAL;
        self.decreased_at = now;
        if is_queue_foreign {
            // A window that has yielded all it could has its share to win back.
            self.is_starting = self.window <= FIRST_WINDOW;
            self.mode = Mode::Competing;
        } else {
            self.mode = Mode::Yielding;
        }
    }
}
