//! The strategies that the papers compare their schemes with.

pub mod cfpc;
pub mod cl4m;
pub mod cpccs;
pub mod edge;
pub mod lcd;
pub mod lce;
pub mod mpc;
pub mod none;
pub mod poolcache;
pub mod prob;
pub mod probcache;
pub mod wave;
