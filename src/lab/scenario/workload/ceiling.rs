//! The hit ratio that the best use of the stores would give.

use std::collections::BTreeSet;

use super::flow::Flow;

/// Past this many terms the ceiling is not worked out, as it would hold up the results.
const MAX_TERMS: u64 = 20_000_000;

/// Packets that are requested equally often.
struct Band {
    rate: f64,
    packets: u64,
}

/// The hit ratio of one cache of `slots` packets that always holds the most requested ones, fresh.
pub fn of_flows(flows: &[Flow], slots: u64) -> Option<f64> {
    let terms = flows.iter().map(|flow| {
        let chunks = u64::from(flow.chunks.unwrap_or(1));
        let candidates = flow.catalogue.min(slots).saturating_mul(chunks);
        flow.catalogue.saturating_add(candidates)
    });
    if terms.fold(0, u64::saturating_add) > MAX_TERMS {
        return None;
    }
    let mut bands = Vec::new();
    let mut total_rate = 0.0;
    for flow in flows {
        let popularity = |rank: u64| (rank as f64).powf(-flow.exponent);
        let total_popularity: f64 = (1..=flow.catalogue).map(popularity).sum();
        let scale = flow.weight / flow.count as f64 / total_popularity;
        for rank in 1..=flow.catalogue.min(slots) {
            bands.extend(flow.reach().map(|reach| Band {
                rate: scale * popularity(rank) * reach,
                packets: flow.count,
            }));
        }
        total_rate += flow.weight * flow.reach().sum::<f64>();
    }
    bands.sort_by(|a, b| b.rate.total_cmp(&a.rate));
    let mut free = slots;
    let held_rates = bands.iter().map(|band| {
        let held = band.packets.min(free);
        free -= held;
        band.rate * held as f64
    });
    Some(held_rates.sum::<f64>() / total_rate)
}

/// Belady's bound: the hit ratio of one cache of `slots` packets that knows what will be asked,
/// and keeps what is needed soonest. It need not admit a packet.
///
/// `requests` has the number of each request's packet, below `packets`. Only those after the first
/// `warmup` count, so until then the cache keeps only what they need.
pub fn of_trace(
    requests: impl DoubleEndedIterator<Item = u32> + ExactSizeIterator,
    packets: usize,
    warmup: usize,
    slots: u64,
) -> f64 {
    const NEVER: u32 = u32::MAX;
    let total = requests.len();
    let mut next_requests = vec![NEVER; total];
    let mut soonest = vec![NEVER; packets];
    for (position, packet) in requests.enumerate().rev() {
        next_requests[position] = std::mem::replace(&mut soonest[packet as usize], position as u32);
    }
    // Each cached packet stands here as the position of its next request.
    let mut cached = BTreeSet::new();
    let mut hits = 0u64;
    for (position, next) in next_requests.into_iter().enumerate() {
        hits += u64::from(cached.remove(&(position as u32)));
        if next != NEVER && next as usize >= warmup {
            cached.insert(next);
            if cached.len() as u64 > slots {
                cached.pop_last();
            }
        }
    }
    hits as f64 / (total - warmup) as f64
}

#[cfg(test)]
mod tests {
    use super::of_trace;

    #[test]
    fn the_best_cache_keeps_what_is_needed_soonest() {
        let requests = [0, 1, 2, 0, 1, 2, 0, 1];
        assert_eq!(of_trace(requests.into_iter(), 3, 0, 2), 0.5);
    }

    #[test]
    fn the_best_cache_gives_up_hits_that_do_not_count() {
        let requests = [0, 1, 1, 0];
        assert_eq!(of_trace(requests.into_iter(), 2, 3, 1), 1.0);
    }

    #[test]
    fn without_a_slot_nothing_is_a_hit() {
        assert_eq!(of_trace([0, 0].into_iter(), 1, 0, 0), 0.0);
    }
}
