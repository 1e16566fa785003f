//! `larder run`.

use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::Args;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use tokio::signal::unix::{SignalKind, signal};

use super::signals::Stop;
use crate::caching::Registry;
use crate::daemon::logging::Logger;
use crate::daemon::{Daemon, Sockets, read_settings};
use crate::settings::node::{LogLevel, NodeSettings};
use crate::settings::{Document, FileError};

/// Run one node. SIGHUP reloads its file; SIGINT and SIGTERM stop it
#[derive(Args, Clone)]
#[command(
    after_help = "Examples:\n  larder run\n  larder run --config config/lan.toml --key-file larder.key\n  larder run --set cache.strategy=lcd --set cache.capacity=1000"
)]
pub struct Run {
    /// The node's settings. Without them it listens on loopback only
    #[arg(short, long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// The network's key, in place of security.key_file
    #[arg(long, value_name = "FILE")]
    key_file: Option<PathBuf>,
    /// In place of log.level
    #[arg(long, value_name = "LEVEL", ignore_case = true)]
    log_level: Option<LogLevel>,
    #[command(flatten)]
    overrides: super::check::Overrides,
}

impl Run {
    fn file(&self) -> Result<Document, FileError> {
        self.config.as_deref().map_or_else(
            || Document::parse(Path::new("--set"), String::new()),
            Document::load,
        )
    }

    fn settings(&self, mut document: Document, registry: &Registry) -> Result<NodeSettings> {
        self.overrides.apply(&mut document)?;
        if let Some(file) = &self.key_file {
            document.set(
                "security.key_file",
                std::path::absolute(file)?.to_string_lossy().as_ref().into(),
            )?;
        }
        let mut settings = read_settings(&document, registry)?;
        settings.log.level = self.log_level.unwrap_or(settings.log.level);
        Ok(settings)
    }

    pub async fn execute(self, registry: Registry) -> Result<()> {
        let (mut stop, mut hangups) = (Stop::listen()?, signal(SignalKind::hangup())?);
        let file = self.file()?;
        let file_lists_sockets = file.table.contains_key("listen");
        let settings = self.settings(file, &registry)?;
        let logger = Logger::start(settings.log);
        // Each application takes a descriptor, and the usual soft limit is 1,024.
        let descriptors = getrlimit(Resource::Nofile);
        _ = setrlimit(
            Resource::Nofile,
            Rlimit {
                current: descriptors.maximum,
                ..descriptors
            },
        );
        let mut sockets = settings
            .listen
            .as_ref()
            .map(Sockets::open)
            .transpose()?
            .unwrap_or_default();
        if !file_lists_sockets && !sockets.has_face_ports() {
            sockets.add_the_usual_ones()?;
        }
        let daemon = Daemon::new(settings, registry.clone(), sockets)?;
        let handle = daemon.handle();
        tokio::spawn(async move {
            loop {
                tokio::select! {
                    () = stop.requested() => return handle.stop().await,
                    _ = hangups.recv() => {}
                }
                let (command, registry) = (self.clone(), registry.clone());
                match tokio::task::spawn_blocking(move || {
                    command.settings(command.file()?, &registry)
                })
                .await
                .unwrap_or_else(|error| Err(error.into()))
                {
                    Ok(settings) => {
                        logger.set_level(settings.log.level);
                        handle.reload(settings).await;
                    }
                    Err(error) => tracing::error!("not reloaded; the old settings stay: {error}"),
                }
            }
        });
        daemon.run().await
    }
}
