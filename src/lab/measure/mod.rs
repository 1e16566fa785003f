//! What one run measured: the consumers' tally and the routers' counters, turned into figures.

mod reading;
mod sample;
mod tally;
mod timeline;

pub use reading::Reading;
pub use sample::Sample;
pub use tally::{Answered, Source, Tally};
pub use timeline::{Slice, Timeline};
