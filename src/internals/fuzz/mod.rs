//! The bodies of the fuzz targets. `cargo test` runs them on seeded mutations of their samples.

mod choices;
mod control;
mod disk;
mod drive;
mod events;
mod files;
mod inputs;
mod link_service;
mod management;
mod peer;
mod pipelines;
mod setup;
mod subject;
mod texts;
mod wire;

pub struct Target {
    pub name: &'static str,
    /// Takes any bytes, and panics only on a fault in Larder.
    pub run: fn(&[u8]),
    /// Valid inputs to start from.
    pub samples: fn() -> Vec<Vec<u8>>,
}

const fn target(name: &'static str, run: fn(&[u8]), samples: fn() -> Vec<Vec<u8>>) -> Target {
    Target { name, run, samples }
}

/// fuzz/run reads the names from these lines.
pub const TARGETS: &[Target] = &[
    target("packets", wire::packets, wire::packet_samples),
    target("link", wire::link, wire::link_samples),
    target("reliability", link_service::run, link_service::samples),
    target("management", management::run, subject::samples),
    target("control", control::run, subject::samples),
    target("uris", texts::uris, texts::uri_samples),
    target("topologies", inputs::topologies, inputs::topology_samples),
    target("traces", inputs::traces, inputs::trace_samples),
    target("settings", texts::settings, texts::settings_samples),
    target("nfd", texts::nfd_conf, texts::nfd_conf_samples),
    target("disk", disk::run, disk::samples),
    target("node", pipelines::run, subject::samples),
    target("listings", files::listings, files::listing_samples),
    target("keys", files::keys, files::key_samples),
];

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::subject::{Step, Subject, samples};
    use super::{control, management, pipelines};
    use crate::forwarder::counters::DropReason;
    use crate::node::status::Status;
    use crate::tables::Random;

    const INPUTS_PER_TARGET: usize = 600;

    /// Changes, repeats or removes one byte.
    fn mutate(bytes: &mut Vec<u8>, random: &mut Random) {
        let at = random.random_range(0..bytes.len());
        match random.random_range(0..3) {
            0 => bytes[at] = random.random(),
            1 => bytes.insert(at, bytes[random.random_range(0..bytes.len())]),
            _ if bytes.len() > 1 => _ = bytes.remove(at),
            _ => {}
        }
    }

    /// Whether one of the samples leaves the node in such a state.
    fn reaches(steps: &[Step], is_it: impl Fn(&Status) -> bool) -> bool {
        let status = |sample: &Vec<u8>| Subject::after(sample, steps).node.status();
        samples().iter().map(status).any(|status| is_it(&status))
    }

    #[test]
    fn the_samples_get_deep_into_the_node() {
        let has_full_pit = |status: &Status| status.drops.contains_key(&DropReason::PitFull);
        let has_hit = |status: &Status| status.cache.counters.hits > 0;
        let has_steered = |status: &Status| status.cache.counters.steered > 0;
        let knows_nodes = |status: &Status| status.nodes.len() > 1;
        let has_filter = |status: &Status| !status.filters.is_empty();
        let has_new_strategy = |status: &Status| status.forwarding.len() > 5;
        assert!(reaches(pipelines::STEPS, has_full_pit));
        assert!(reaches(pipelines::STEPS, has_hit));
        assert!(reaches(pipelines::STEPS, has_steered));
        assert!(reaches(control::STEPS, knows_nodes));
        assert!(reaches(control::STEPS, has_filter));
        assert!(reaches(management::STEPS, has_new_strategy));
    }

    #[test]
    fn mutated_samples_harm_no_parser_and_no_node() {
        let mut random = Random::seed_from_u64(6363);
        for target in super::TARGETS {
            for sample in (target.samples)().iter().cycle().take(INPUTS_PER_TARGET) {
                let mut bytes = sample.clone();
                for _ in 0..random.random_range(0..6) {
                    mutate(&mut bytes, &mut random);
                }
                let has_passed = std::panic::catch_unwind(|| (target.run)(&bytes)).is_ok();
                assert!(
                    has_passed,
                    "{} fails on {}",
                    target.name,
                    hex::encode(bytes)
                );
            }
        }
    }
}
