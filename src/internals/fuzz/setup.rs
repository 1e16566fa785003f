//! The settings of the node under test, at its start and at each reload.

use std::path::Path;
use std::sync::LazyLock;

use super::choices::Choices;
use crate::caching::Registry;
use crate::settings::forwarding::StrategyKind;
use crate::settings::node::NodeSettings;
use crate::settings::{Document, Key};
use crate::tables::replacement::Replacement;
use crate::wire::Name;

pub const KEY: [u8; 32] = [7; 32];

/// The limits are so small that a short input reaches them. No reload changes them.
const COMMON: &str = "
    node = { name = '/r0', cluster = 'c', trace = true }
    listen = { ethernet = true }
    security.register_from = ['10.0.0.0/8']
    face = [
        { remote = 'r1', routes = ['/r1', '/a', '/larder'] },
        { remote = 'r2', routes = ['/r2', '/a/b', '/ndn'], cost = 1 },
    ]
    [limits]
    pit_entries = 8
    pit_entries_per_face = 5
    routes = 22
    faces = 6
    reassembly_buffers = 2
    face_idle_s = 20
    queue_kib = 16
    [cache]
    popularity.names = 4
    resolver.entries = 4
    mpc.threshold = 1
    csc.hops = 2";
const LISTED_MEMBERS: &str = "
    pf-cluster.members = ['/r0', '/r1', '/r2']
    adaptive = { members = ['/r0', '/r1', '/r2'], prefer = 'producer' }";

/// Reading TOML would take longer than all the rest of an input, so it is done once.
static FILES: LazyLock<[NodeSettings; 2]> = LazyLock::new(|| {
    ["", LISTED_MEMBERS].map(|rest| {
        let document = Document::parse(Path::new("fuzz"), format!("{COMMON}{rest}"));
        document.expect("TOML").read().expect("settings")
    })
});

/// Every strategy, and once more those that have the most to go wrong.
static STRATEGIES: LazyLock<Vec<&str>> = LazyLock::new(|| {
    let mut names = Registry::default().names();
    names.extend(["adaptive"; 5]);
    names.extend(["pf-cluster", "pb-ncc", "csc", "csc"]);
    names
});

pub const FORWARDING: [StrategyKind; 6] = [
    StrategyKind::BestRoute,
    StrategyKind::Multicast,
    StrategyKind::Asf,
    StrategyKind::SelfLearning,
    StrategyKind::Access,
    StrategyKind::Random,
];

pub fn strategy(choices: &mut Choices<'_>) -> &'static str {
    choices.pick(&STRATEGIES)
}

pub fn settings(choices: &mut Choices<'_>) -> NodeSettings {
    let strategy = strategy(choices);
    let [lists_members, nearest, serves, has_key, is_unrouted, ..] = choices.flags();
    let mut settings = FILES[usize::from(lists_members)].clone();
    settings.routing.enabled = !(is_unrouted && lists_members);
    settings.security.key = has_key.then_some(Key(KEY));

    let cache = &mut settings.cache;
    cache.strategy = strategy.into();
    cache.nearest_replica = nearest;
    cache.resolver.serve = serves;
    cache.capacity = choices.pick(&[2, 3, 1, 0, 5]);
    let policy = Replacement::ALL.get(choices.below(2 * Replacement::ALL.len()));
    cache.replacement = policy.map(Replacement::to_string);

    let forwarding = choices.pick(&FORWARDING).into();
    let strategies = &mut settings.forwarding.strategies;
    strategies.insert(Name::of(&["a"]), forwarding);
    for _ in 0..choices.below(3) {
        vary(&mut settings, choices);
    }
    settings
}

/// Makes one of the rarer settings.
fn vary(settings: &mut NodeSettings, choices: &mut Choices<'_>) {
    let face = choices.below(settings.faces.len());
    match choices.below(9) {
        0 => settings.faces[face].strategy = Some(strategy(choices).into()),
        1 => settings.faces[face].mtu = Some(choices.pick(&[200, 64, 1400])),
        2 => settings.faces[face].reliability = Some(choices.pick(&[true, false])),
        3 => settings.faces[face].neighbour = false,
        4 => settings.faces[face].link_cost = choices.pick(&[2, 300, 65_535]),
        5 => settings.faces.truncate(1),
        6 => settings.forwarding.default_hop_limit = 2,
        7 => settings.forwarding.readvertise_nlsr = true,
        _ => settings.routing.announce.push(Name::of(&["a", "b"])),
    }
}
