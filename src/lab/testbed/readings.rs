//! Asks routers for their status, through their live pages.

use anyhow::Result;
use futures_util::StreamExt;

use crate::daemon::http::client;
use crate::lab::measure::{Reading, Sample};
use crate::node::status::Status;

/// Enough that a few dead routers are waited for together.
const AT_ONCE: usize = 16;

/// `page` is a host and a port.
pub async fn status(page: &str) -> Result<Status> {
    let body = client::get(page, "/status.json").await?;
    Ok(serde_json::from_slice(&body)?)
}

/// The status of each router, or `None` if it does not answer.
pub async fn statuses(pages: &[String]) -> Vec<Option<Status>> {
    let asked = futures_util::stream::iter(pages).map(async |page| status(page).await.ok());
    asked.buffered(AT_ONCE).collect().await
}

/// The routers' counters at one time.
#[derive(Default)]
pub struct Readings(Vec<Option<Reading>>);

impl Readings {
    pub async fn take(pages: &[String]) -> Self {
        let statuses = statuses(pages).await.into_iter();
        Self(statuses.map(|status| status.map(Reading::from)).collect())
    }

    /// What each router has counted since `earlier`: nothing, if it does not answer.
    pub fn since(&self, earlier: &Self) -> Vec<Reading> {
        let since = |(router, now): (usize, &Option<Reading>)| {
            let now = now.clone().unwrap_or_default();
            match earlier.0.get(router) {
                Some(Some(earlier)) => now.since(earlier),
                _ => now,
            }
        };
        self.0.iter().enumerate().map(since).collect()
    }

    /// The routers that did not answer.
    pub fn silent(&self) -> Vec<usize> {
        let routers = 0..self.0.len();
        routers.filter(|&router| self.0[router].is_none()).collect()
    }

    /// Takes out the figures of the routers that did not answer, which are not really zero.
    pub fn blank_silent(&self, sample: &mut Sample) {
        for router in self.silent() {
            sample.nodes[router].clear();
        }
    }
}
