//! The schemes of the five papers, and Larder's own.

pub mod adaptive;
pub mod cluster_gain;
pub mod csc;
pub mod pb_ncc;
pub mod pf_cluster;
pub mod ppcs;
