//! Whether the machine keeps up with a workload. If it does not, the figures are not the network's.

use std::time::Duration;

/// Well above the millisecond or two that timers and the scheduler add on a machine at ease.
const LATE: Duration = Duration::from_millis(20);
/// A few stalls do not move the figures; more than this share does.
const TOLERATED_SHARE: f64 = 0.1;
/// With fewer, one stall would be more than the tolerated share.
const FEWEST_TO_JUDGE: u64 = 10;

/// How many of some things took too long.
#[derive(Debug, Default)]
pub struct Delays {
    all: u64,
    late: u64,
}

impl Delays {
    pub fn record(&mut self, delay: Duration) {
        self.all += 1;
        self.late += u64::from(delay > LATE);
    }

    /// The late ones in percent, if they are too many.
    fn excess(&self) -> Option<f64> {
        let share = self.late as f64 / self.all as f64;
        (self.all >= FEWEST_TO_JUDGE && share > TOLERATED_SHARE).then_some(share * 100.0)
    }
}

/// `requests` holds how late the driver sent each, and `checks` how long routers took to answer
/// a health check.
pub fn warning(requests: &Delays, checks: &Delays) -> Option<String> {
    let late_ms = LATE.as_millis();
    let sign = match (requests.excess(), checks.excess()) {
        (Some(percent), _) => format!("{percent:.0}% of the requests left over {late_ms} ms late"),
        (_, Some(percent)) => format!("routers took over {late_ms} ms in {percent:.0}% of checks"),
        (None, None) => return None,
    };
    Some(format!(
        "the machine fell behind: {sign}, so latencies are too high and hit ratios may be too \
         low; lower workload.rate, or use an idle machine"
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn delays(prompt: usize, late: usize) -> Delays {
        let mut delays = Delays::default();
        (0..prompt).for_each(|_| delays.record(Duration::from_millis(2)));
        (0..late).for_each(|_| delays.record(Duration::from_millis(60)));
        delays
    }

    #[test]
    fn a_few_stalls_draw_no_warning() {
        assert_eq!(warning(&delays(95, 5), &delays(2, 1)), None);
    }

    #[test]
    fn late_requests_draw_a_warning() {
        let warning = warning(&delays(60, 40), &delays(20, 0)).unwrap();
        assert!(warning.contains("40% of the requests"), "{warning}");
    }

    #[test]
    fn slow_routers_draw_a_warning_though_the_driver_is_on_time() {
        let warning = warning(&delays(100, 0), &delays(10, 10)).unwrap();
        assert!(warning.contains("50% of checks"), "{warning}");
    }
}
