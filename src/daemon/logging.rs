//! The log: text or JSON lines on standard error, at a level that a reload can change.

use std::io::IsTerminal;

use tracing_subscriber::filter::LevelFilter;
use tracing_subscriber::prelude::*;
use tracing_subscriber::{Registry, fmt, reload};

use crate::settings::node::{Log, LogFormat, LogLevel};

pub struct Logger(reload::Handle<LevelFilter, Registry>);

fn filter(level: LogLevel) -> LevelFilter {
    match level {
        LogLevel::Off => LevelFilter::OFF,
        LogLevel::Error => LevelFilter::ERROR,
        LogLevel::Warn => LevelFilter::WARN,
        LogLevel::Info => LevelFilter::INFO,
        LogLevel::Debug => LevelFilter::DEBUG,
        LogLevel::Trace => LevelFilter::TRACE,
    }
}

impl Logger {
    /// Starts logging, unless the program has set up a log of its own.
    pub fn start(log: Log) -> Self {
        let (level, handle) = reload::Layer::new(filter(log.level));
        let lines = fmt::layer()
            .with_writer(std::io::stderr)
            .with_target(false)
            .log_internal_errors(false);
        let lines = match log.format {
            LogFormat::Text => lines.with_ansi(std::io::stderr().is_terminal()).boxed(),
            LogFormat::Json => lines.json().flatten_event(true).boxed(),
        };
        _ = tracing_subscriber::registry()
            .with(level)
            .with(lines)
            .try_init();
        Self(handle)
    }

    pub fn set_level(&self, level: LogLevel) {
        _ = self.0.reload(filter(level));
    }
}
