//! Retransmission suppression: an Interest that was sent a moment ago is not sent again.

use super::strategy::Asked;
use crate::settings::forwarding::Suppression;
use crate::time::Time;

/// Whether a retransmission comes too soon. The interval grows with each one that was let through.
pub fn is_suppressed(suppression: &Suppression, now: Time, asked: Asked) -> bool {
    let growth = suppression.multiplier.powi(asked.resent.into());
    let interval_ns = suppression.initial.as_nanos() as f64 * growth;
    let waited = now - asked.sent;
    waited < suppression.max && (waited.as_nanos() as f64) < interval_ns
}
