//! The hit ratio that the best use of the stores would give.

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
