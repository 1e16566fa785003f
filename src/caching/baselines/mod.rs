//! The strategies that the papers compare their schemes with.

pub mod cfpc;
pub mod cl4m;
pub mod cpccs;
pub mod cpndd;
pub mod degree;
pub mod edge;
pub mod fgpc;
pub mod hectic;
pub mod lcd;
pub mod lce;
pub mod mpc;
pub mod none;
pub mod pdc;
pub mod poolcache;
pub mod prob;
pub mod probcache;
pub mod wave;
