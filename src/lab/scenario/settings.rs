//! The top of a scenario file.

use toml::{Table, Value};

use super::events::EventSettings;
use super::programs::ProgramSettings;
use super::topology::TopologySettings;
use super::workload::WorkloadSettings;
use crate::settings::node::{Cache, settings};

settings! {
    #[serde(deny_unknown_fields)]
    ScenarioSettings {
        /// The version of the file's format.
        format: Option<u32> = None,
        title: Option<String> = None,
        /// Each of these gets a case.
        strategies: Vec<String> = Vec::new(),
        /// How many times each case runs.
        seeds: u64 = 1,
        first_seed: u64 = 1,
        /// The figures that the table of results shows.
        columns: Vec<String> = Vec::new(),
        topology: TopologySettings = TopologySettings::default(),
        cache: Cache = Cache::default(),
        workload: WorkloadSettings = WorkloadSettings::default(),
        /// Any keys, each with a list of the values to try.
        sweep: Table = Table::new(),
        /// Each of these gets a case, with the keys that it changes.
        #[serde(rename = "variant")]
        variants: Vec<Table> = Vec::new(),
        #[serde(rename = "router")]
        routers: Vec<RouterSettings> = Vec::new(),
        #[serde(rename = "event")]
        events: Vec<EventSettings> = Vec::new(),
        /// The user's own programs, which only a testbed runs.
        #[serde(rename = "application")]
        programs: Vec<ProgramSettings> = Vec::new(),
    }
}

settings! {
    /// Routers that differ from `[cache]`.
    #[serde(deny_unknown_fields)]
    RouterSettings {
        /// A selection of routers, in any form that `topology.consumers` takes.
        names: Option<Value> = None,
        capacity: Option<usize> = None,
        strategy: Option<String> = None,
    }
}
