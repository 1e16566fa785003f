//! What `larder testbed status` shows.

use std::path::PathBuf;

use anyhow::Result;
use serde::Serialize;

use super::folder::Testbed;
use super::programs::{self, Record, State};
use super::{readings, routers};
use crate::lab::outcomes::{ProgramOutcome, ProgramState};
use crate::node::status::Status;

#[derive(Serialize)]
pub struct Overview {
    pub run_on: &'static str,
    pub routers: Vec<RouterOverview>,
    /// Each as the routers at its ends.
    pub failed_links: Vec<[String; 2]>,
    pub applications: Vec<ProgramOutcome>,
}

#[derive(Serialize)]
pub struct RouterOverview {
    pub name: String,
    /// `up`; `failed` on request; `dead` if its process has ended; `silent` if it does not answer.
    pub state: &'static str,
    pub strategy: Option<String>,
    pub hits: Option<u64>,
    /// The hits and the misses.
    pub lookups: Option<u64>,
    /// The hits divided by the lookups.
    pub hit_ratio: Option<f64>,
    pub page: String,
    pub socket: PathBuf,
}

pub async fn take(testbed: &Testbed) -> Result<Overview> {
    let dead = routers::dead(testbed).await?;
    let statuses = readings::statuses(&routers::pages(testbed)).await;
    let of_router = |(router, status): (usize, Option<Status>)| {
        let cache = status.map(|status| status.cache);
        let counters = cache.as_ref().map(|cache| cache.counters);
        let hits = counters.map(|counters| counters.hits);
        let lookups = counters.map(|counters| counters.hits + counters.misses);
        let ratio = hits.zip(lookups).filter(|&(_, lookups)| lookups > 0);
        RouterOverview {
            name: testbed.names[router].label.clone(),
            state: match cache {
                _ if dead.contains(&router) => "dead",
                None => "silent",
                Some(_) if testbed.failed.routers.contains(&router) => "failed",
                Some(_) => "up",
            },
            strategy: cache.map(|cache| cache.strategy),
            hits,
            lookups,
            hit_ratio: ratio.map(|(hits, lookups)| hits as f64 / lookups as f64),
            page: format!("http://{}/", testbed.pages[router]),
            socket: testbed.socket(router),
        }
    };
    let failed_links = testbed.failed.links.iter();
    Ok(Overview {
        run_on: testbed.platform.word(),
        routers: statuses.into_iter().enumerate().map(of_router).collect(),
        failed_links: failed_links
            .map(|ends| ends.map(|router| testbed.label(router)))
            .collect(),
        applications: program_outcomes(testbed),
    })
}

pub fn program_outcomes(testbed: &Testbed) -> Vec<ProgramOutcome> {
    let outcome = |record: Record| {
        let (state, exit_code) = match record.state() {
            State::Waiting => (ProgramState::Waiting, None),
            State::Running => (ProgramState::Running, None),
            State::Exited(code) => (ProgramState::Exited, Some(code)),
            State::Stopped => (ProgramState::Stopped, None),
            State::NotStarted => (ProgramState::NotStarted, None),
        };
        ProgramOutcome {
            case: None,
            seed: None,
            router: testbed.names[record.program.router].label.clone(),
            state,
            exit_code,
            log: record.log(),
            name: record.program.name,
        }
    };
    programs::records(testbed)
        .into_iter()
        .map(outcome)
        .collect()
}
