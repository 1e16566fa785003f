//! The scenarios of config/scenarios, built in so that an installed `larder` has them by name.

macro_rules! scenarios {
    ($($name:literal),* $(,)?) => {
        [$(($name, include_str!(concat!("../../../config/scenarios/", $name, ".toml")))),*]
    };
}

const SHIPPED: [(&str, &str); 21] = scenarios![
    "tree",
    "single-cache",
    "tree-nearest-replica",
    "pf-table2",
    "pf-table3",
    "pf-mixed",
    "pf-transit-stub",
    "abilene",
    "chunks",
    "sensors",
    "sensors-1050",
    "compare-tree",
    "compare-mesh",
    "compare-video",
    "compare-shifting",
    "bursts",
    "failures",
    "seven-routers",
    "tree-testbed",
    "applications",
    "demo",
];

pub fn names() -> Vec<&'static str> {
    SHIPPED.iter().map(|(name, _)| *name).collect()
}

pub fn find(name: &str) -> Option<&'static str> {
    SHIPPED
        .iter()
        .find(|(known, _)| *known == name)
        .map(|(_, text)| *text)
}
