//! What is measured.

use super::load::{Load, MISS};

/// Kinds of traffic, for each of which every forwarder is set beside the relay.
pub const TRAFFIC: [(&str, Load); 9] = [
    ("miss", MISS),
    (
        "hit",
        Load {
            catalogue: Some(10_000),
            ..MISS
        },
    ),
    ("one at a time", Load { window: 1, ..MISS }),
    (
        "100-byte Data",
        Load {
            sizes: &[100],
            ..MISS
        },
    ),
    (
        "8,000-byte Data",
        Load {
            sizes: &[8000],
            ..MISS
        },
    ),
    (
        "mixed sizes",
        Load {
            sizes: &[1024, 100, 4000, 700, 1300, 300, 8000, 1024, 60, 1200],
            ..MISS
        },
    ),
    (
        "names of 24 components",
        Load {
            padding: 19,
            ..MISS
        },
    ),
    ("16 peers in turn", Load { peers: 16, ..MISS }),
    (
        "1,000 peers in turn",
        Load {
            peers: 1000,
            ..MISS
        },
    ),
];

/// What is done to a node before the load begins.
#[derive(Clone, Copy, PartialEq)]
pub enum Setup {
    Nothing,
    /// Routes that the load's names spread over.
    Routes,
    /// 100,000 Interests that nobody answers.
    Pending,
    /// 1,000 faces that carry nothing.
    Faces,
    /// A second node, on the load's core, that is its neighbour and the resolver.
    Neighbour,
}

/// A Larder that is set beside a plain one with `lce`, under the same load.
pub struct Variant {
    pub label: &'static str,
    /// The keys of its `[cache]`.
    pub cache: &'static str,
    pub setup: Setup,
    pub load: Load,
}

const fn variant(label: &'static str, cache: &'static str, setup: Setup) -> Variant {
    Variant {
        label,
        cache,
        setup,
        load: MISS,
    }
}

/// Each scheme's settings make it count, store and evict for every request where it can.
pub const VARIANTS: [Variant; 15] = [
    variant("adaptive, owner", "strategy = 'adaptive'", Setup::Nothing),
    Variant {
        load: Load {
            catalogue: Some(10_000),
            ..MISS
        },
        ..variant("adaptive, hits", "strategy = 'adaptive'", Setup::Nothing)
    },
    variant(
        "adaptive, ingress",
        "strategy = 'adaptive', adaptive.weights = [1, 2, 3, 4], \
         adaptive.members = ['/load/a', '/load/b', '/load/c', '/load/d']",
        Setup::Nothing,
    ),
    Variant {
        load: Load {
            freshness_ms: 50,
            ..MISS
        },
        ..variant(
            "pf-cluster, surrogate",
            "strategy = 'pf-cluster', pf-cluster.threshold = 1",
            Setup::Nothing,
        )
    },
    variant(
        "pf-cluster, ingress",
        "strategy = 'pf-cluster', pf-cluster.members = ['/load/a', '/load/b', '/load/c', \
         '/load/d', '/load/e', '/load/f', '/load/g', '/load/h']",
        Setup::Nothing,
    ),
    variant("pb-ncc, ingress", "strategy = 'pb-ncc'", Setup::Neighbour),
    // A lookup lengthens each exchange, so a window of 64 leaves the node idle at times.
    Variant {
        load: Load {
            window: 512,
            ..MISS
        },
        ..variant(
            "pb-ncc, ingress, window 512",
            "strategy = 'pb-ncc'",
            Setup::Neighbour,
        )
    },
    variant(
        "pb-ncc, ingress and resolver",
        "strategy = 'pb-ncc', resolver.serve = true",
        Setup::Nothing,
    ),
    variant(
        "cluster-gain, edge",
        "strategy = 'cluster-gain', cluster-gain.threshold = 0",
        Setup::Nothing,
    ),
    variant(
        "ppcs, edge",
        "strategy = 'ppcs', ppcs.levels = 1, replacement = 'utility'",
        Setup::Nothing,
    ),
    variant(
        "csc, advertising",
        "strategy = 'csc', csc = { base = 'cpccs', gate = false }",
        Setup::Neighbour,
    ),
    variant("ten times the cache", "capacity = 655360", Setup::Nothing),
    Variant {
        load: Load {
            prefixes: 100_000,
            ..MISS
        },
        ..variant("100,000 routes", "", Setup::Routes)
    },
    variant("100,000 pending Interests", "", Setup::Pending),
    variant("1,000 faces", "", Setup::Faces),
];
