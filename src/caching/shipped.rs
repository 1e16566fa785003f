//! The strategies that Larder ships.

use super::baselines::*;
use super::registry::{Build, Registry};
use super::schemes::*;
use crate::tables::replacement::Replacement::{
    self, Adaptive, Cost, Lfu, Lpf, Lru, ObjectLru, Utility,
};

/// The name, the identifier on the wire, the replacement policy of its paper, and how to make it.
const STRATEGIES: &[(&str, u16, Replacement, Build)] = &[
    ("none", 1, Lru, none::build),
    ("lce", 2, Lru, lce::build),
    ("lcd", 3, Lru, lcd::build),
    ("edge", 4, Lru, edge::build),
    ("prob", 5, Lru, prob::build),
    ("probcache", 6, Lru, probcache::build),
    ("cl4m", 7, Lru, cl4m::build),
    ("pf-cluster", 8, Lpf, pf_cluster::build),
    ("poolcache", 9, Lru, poolcache::build),
    ("cfpc", 10, Lru, cfpc::build),
    ("pb-ncc", 11, Lru, pb_ncc::build),
    ("cluster-gain", 12, Lfu, cluster_gain::build),
    ("ppcs", 13, Utility, ppcs::build),
    ("wave", 14, ObjectLru, wave::build),
    ("mpc", 15, Lru, mpc::build),
    ("cpccs", 16, Lru, cpccs::build),
    ("csc", 17, Lru, csc::build),
    ("adaptive", 18, Adaptive, adaptive::build),
    ("degree", 19, Lru, degree::build),
    ("fgpc", 20, Lru, fgpc::build),
    ("cpndd", 21, Lru, cpndd::build),
    ("pdc", 22, Lru, pdc::build),
    ("hectic", 23, Cost, hectic::build),
];

impl Default for Registry {
    fn default() -> Self {
        let mut registry = Self::without_strategies();
        for &(name, id, replacement, build) in STRATEGIES {
            registry.add(name, id, replacement, build);
        }
        registry
    }
}
