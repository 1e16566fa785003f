//! `larder demo`.

use std::path::Path;

use anyhow::Result;
use clap::Args;

use super::experiment::Output;
use super::output::note;
use super::testbed::{self, Place};
use crate::caching::Registry;
use crate::lab::scenario::Scenario;
use crate::lab::scenario::shipped;
use crate::lab::testbed::Platform;
use crate::settings::Document;

/// Compare the caching strategies on seven real nodes on loopback, in about twenty seconds
#[derive(Args)]
#[command(after_help = "Examples:\n  larder demo\n  larder demo --out report")]
pub struct Demo {
    #[command(flatten)]
    output: Output,
}

impl Demo {
    pub async fn execute(self, registry: &Registry) -> Result<()> {
        let document = Document::parse(
            Path::new("demo"),
            shipped::find("demo").unwrap_or_default().into(),
        )?;
        note(
            "Starting seven nodes on loopback UDP for each strategy, with a producer and four Zipf consumers.\n",
        );
        testbed::run(
            &Scenario::new(&document, registry)?,
            &Place {
                on: Platform::Local,
                image: None,
            },
            &self.output,
        )
        .await?;
        note(
            "\nlce is what NFD does. Next: `larder run`, `larder sim tree`, or docs/strategies.md.",
        );
        Ok(())
    }
}
