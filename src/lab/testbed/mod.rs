//! Scenarios on real daemons: processes on loopback, or containers under Compose.
//!
//! A testbed is a [`folder`] with a node file for each router, which [`files`] writes. Three kinds
//! of process belong to it: the [`routers`], the [`driver`] that plays the scenario's workload, and
//! a [`keeper`] for each of the user's own [`programs`]. No process stands above them, so every
//! command finds what it needs in the folder. [`run`] takes a testbed from start to end.

mod compose;
mod docker;
pub mod driver;
pub mod files;
pub mod folder;
pub mod keeper;
mod layout;
pub mod lifecycle;
mod local;
pub mod logs;
pub mod names;
pub mod outage;
pub mod overview;
mod pace;
mod process;
pub mod programs;
mod readings;
pub mod relay;
mod routers;
pub mod run;

pub use folder::Platform;
