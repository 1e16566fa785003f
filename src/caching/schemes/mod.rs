//! The schemes of the five papers.

pub mod cluster_gain;
pub mod csc;
pub mod pb_ncc;
pub mod pf_cluster;
pub mod ppcs;
