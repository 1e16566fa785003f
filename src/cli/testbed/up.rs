//! `larder testbed generate` and `larder testbed up`.

use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::Args;

use super::options::{self, DEFAULT_FOLDER, Place};
use crate::caching::Registry;
use crate::cli::experiment::Input;
use crate::cli::output::{note, say};
use crate::cli::signals::Stop;
use crate::lab::scenario::Case;
use crate::lab::testbed::folder::Testbed;
use crate::lab::testbed::lifecycle::{self, Blueprint};

#[derive(Args)]
pub struct Setup {
    #[command(flatten)]
    input: Input,
    #[command(flatten)]
    place: Place,
    /// The testbed's folder
    #[arg(long, alias = "out", default_value = DEFAULT_FOLDER)]
    dir: PathBuf,
}

impl Setup {
    async fn write(&self, case: &Case) -> Result<Testbed> {
        let blueprint = Blueprint {
            case,
            seed: case.settings.first_seed,
            platform: self.place.on,
            image: self.place.image.clone(),
            has_routing: true,
        };
        let testbed = lifecycle::generate(blueprint, &self.dir).await?;
        say(format_args!(
            "wrote {} routers with {} to {}",
            testbed.names.len(),
            case.settings.cache.strategy,
            self.dir.display()
        ))?;
        if !case.settings.events.is_empty() {
            note("only `larder testbed run` plays a scenario's events");
        }
        Ok(testbed)
    }

    pub async fn generate(self, registry: &Registry) -> Result<()> {
        let scenario = options::load(&self.input, registry)?;
        self.write(&scenario.cases[0]).await.map(drop)
    }

    pub async fn up(self, registry: &Registry) -> Result<()> {
        let mut stop = Stop::listen()?;
        let scenario = options::load(&self.input, registry)?;
        let case = &scenario.cases[0];
        let mut testbed = self.write(case).await?;
        let started = stop.unless_requested(lifecycle::up(&mut testbed, case));
        if let Err(error) = started.await {
            if let Err(error) = lifecycle::down(&mut testbed).await {
                note(format_args!("larder: {error:#}"));
            }
            return Err(error);
        }
        say(self.hints(&testbed, case))
    }

    fn hints(&self, testbed: &Testbed, case: &Case) -> String {
        let dir = if self.dir == Path::new(DEFAULT_FOLDER) {
            String::new()
        } else {
            let path = self.dir.to_string_lossy();
            format!(" --dir {}", shlex::try_quote(&path).unwrap_or_default())
        };
        let router = &testbed.names[0].safe;
        let mut hints = vec![
            format!("see the routers:     larder testbed status{dir}"),
            format!("run a program:       larder testbed exec{dir} {router} -- larder status"),
        ];
        if case.has_workload() {
            hints.push(format!(
                "results, when done:  larder testbed logs{dir} driver | tail -1"
            ));
        }
        hints.push(format!("stop:                larder testbed down{dir}"));
        hints.join("\n")
    }
}
