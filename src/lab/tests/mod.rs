//! Whole runs of the simulator.

mod figures;
mod network;
mod published;
mod report;
mod support;
