//! `larder testbed status`.

use anyhow::Result;
use clap::Args;

use super::options::Folder;
use crate::cli::output::{Format, or_dash, row, table};
use crate::lab::testbed::lifecycle;
use crate::lab::testbed::overview::{self, Overview};

/// Show the routers with their hit ratios and live pages, and the applications
#[derive(Args)]
pub struct Status {
    #[command(flatten)]
    folder: Folder,
    #[command(flatten)]
    format: Format,
}

impl Status {
    pub async fn execute(self) -> Result<()> {
        let testbed = lifecycle::open_running(&self.folder.dir).await?;
        self.format
            .print(&overview::take(&testbed).await?, describe)
    }
}

fn describe(overview: &Overview) -> String {
    let mut rows = vec![row![
        "router",
        "state",
        "strategy",
        "hits",
        "lookups",
        "hit ratio",
        "page"
    ]];
    rows.extend(overview.routers.iter().map(|router| {
        row![
            router.name,
            router.state,
            or_dash(router.strategy.as_ref()),
            or_dash(router.hits),
            or_dash(router.lookups),
            or_dash(router.hit_ratio.map(|ratio| format!("{ratio:.3}"))),
            router.page
        ]
    }));
    let mut parts = vec![table(rows)];
    if !overview.failed_links.is_empty() {
        let links = overview.failed_links.iter();
        let links: Vec<_> = links.map(|ends| ends.join(" – ")).collect();
        parts.push(format!("failed links: {}", links.join(", ")));
    }
    if !overview.applications.is_empty() {
        let mut rows = vec![row!["application", "router", "state"]];
        let applications = overview.applications.iter();
        rows.extend(applications.map(|each| row![each.name, each.router, each.in_words()]));
        parts.push(table(rows));
    }
    parts.join("\n\n")
}
