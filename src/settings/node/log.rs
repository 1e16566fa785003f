//! `[log]`: how much the node says, and in what form.

use serde::{Deserialize, Serialize};

use crate::settings::table::settings;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum LogLevel {
    Off,
    Error,
    #[serde(alias = "warning")]
    Warn,
    Info,
    Debug,
    Trace,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum LogFormat {
    Text,
    Json,
}

settings! {
    #[derive(Copy, Serialize)]
    #[serde(deny_unknown_fields)]
    Log {
        level: LogLevel = LogLevel::Info,
        format: LogFormat = LogFormat::Text,
    }
}
