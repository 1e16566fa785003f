//! `larder run`.

use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::Args;
use rustix::process::{Resource, getrlimit, setrlimit};
use tokio::signal::unix::{Signal, SignalKind, signal};

use super::file_kind::{self, FileKind};
use super::overrides::{self, Overrides};
use super::signals::Stop;
use crate::caching::Registry;
use crate::daemon::logging::Logger;
use crate::daemon::{Daemon, Handle, Sockets, read_settings};
use crate::settings::node::{LogLevel, NodeSettings};
use crate::settings::{Document, FileError};

const EXAMPLES: &str = "\
Examples:
  larder run
  larder run --config config/lan.toml --key-file larder.key
  larder run --set cache.strategy=lcd --set cache.capacity=1000";

/// Run one node. SIGHUP reloads its file; SIGINT and SIGTERM stop it
#[derive(Args, Clone)]
#[command(after_help = EXAMPLES)]
pub struct Run {
    /// The node's settings. Without them it listens on loopback only
    #[arg(short, long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// The same as --config, for those who leave the flag out.
    #[arg(hide = true, conflicts_with = "config")]
    file: Option<PathBuf>,
    /// The network's key, in place of security.key_file
    #[arg(long, value_name = "FILE")]
    key_file: Option<PathBuf>,
    /// In place of log.level
    #[arg(long, value_name = "LEVEL", ignore_case = true)]
    log_level: Option<LogLevel>,
    #[command(flatten)]
    overrides: Overrides,
}

impl Run {
    fn document(&self) -> Result<Document, FileError> {
        match self.config.as_ref().or(self.file.as_ref()) {
            Some(path) => file_kind::expect(&[FileKind::Node], path, Document::load(path)),
            None => Document::parse(Path::new(overrides::FLAG), String::new()),
        }
    }

    fn settings(&self, document: &Document, registry: &Registry) -> Result<NodeSettings> {
        let key_file = self
            .key_file
            .as_ref()
            .map(std::path::absolute)
            .transpose()?;
        let mut settings = self.overrides.read(document, |document| {
            let mut document = document.clone();
            if let Some(file) = &key_file {
                let file = file.to_string_lossy().as_ref().into();
                document.set_by_flag("--key-file", "security.key_file", file)?;
            }
            read_settings(&document, registry)
        })?;
        settings.log.level = self.log_level.unwrap_or(settings.log.level);
        Ok(settings)
    }

    pub async fn execute(self, registry: Registry) -> Result<()> {
        let stop = Stop::listen()?;
        let hangups = signal(SignalKind::hangup())?;
        // A limit on the size of files is then a failed write, and not the end of the process.
        let _handled = signal(SignalKind::from_raw(libc::SIGXFSZ))?;
        let document = self.document()?;
        let settings = self.settings(&document, &registry)?;
        let logger = Logger::start(settings.log);
        allow_all_descriptors();
        let mut sockets = Sockets::open(&settings.listen.clone().unwrap_or_default())?;
        // A socket that `--set` adds is one more beside the usual ones.
        if !document.table.contains_key("listen") && !sockets.has_face_ports() {
            sockets.add_the_usual_ones()?;
        }
        let daemon = Daemon::new(settings, registry.clone(), sockets)?;
        let supervisor = Supervisor {
            command: self,
            registry,
            logger,
            daemon: daemon.handle(),
        };
        tokio::spawn(supervisor.follow(stop, hangups));
        daemon.run().await
    }
}

/// Each application takes a descriptor, and the usual soft limit is 1,024.
fn allow_all_descriptors() {
    let mut limit = getrlimit(Resource::Nofile);
    limit.current = limit.maximum;
    _ = setrlimit(Resource::Nofile, limit);
}

/// Turns signals into what the daemon is told.
struct Supervisor {
    command: Run,
    registry: Registry,
    logger: Logger,
    daemon: Handle,
}

impl Supervisor {
    async fn follow(self, mut stop: Stop, mut hangups: Signal) {
        loop {
            tokio::select! {
                () = stop.requested() => return self.daemon.stop().await,
                _ = hangups.recv() => {}
            }
            if let Err(error) = self.reload().await {
                tracing::error!("not reloaded; the old settings stay: {error}");
            }
        }
    }

    async fn reload(&self) -> Result<()> {
        let command = self.command.clone();
        let registry = self.registry.clone();
        // A file of many routes takes a while to read, and packets go on meanwhile.
        let read = move || command.settings(&command.document()?, &registry);
        let settings = tokio::task::spawn_blocking(read).await??;
        self.logger.set_level(settings.log.level);
        self.daemon.reload(settings).await;
        Ok(())
    }
}
