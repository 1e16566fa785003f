//! The link service, which stands between the packets of the pipelines and the frames of a driver.
//!
//! Each face has a [`LinkService`], and a node has one [`LinkLayer`] with what its faces share.
//! For most applications the service only adds headers and congestion marks. A face that needs
//! more gets a `session`, which joins these parts:
//!
//! | part | its job |
//! | --- | --- |
//! | `handshake` | finds out whether the peer is a Larder node |
//! | `path_mtu` | finds the largest frame that reaches such a node whole |
//! | `sender` | NDNLPv2 reliability, with its `queue` and its frames in `flight` |
//! | `congestion`, `pacer` | how much the sender may have out, and how fast it may leave |
//! | `receiver` | Acks, and frames that arrive twice |

mod bottleneck;
mod budget;
mod congestion;
#[cfg(any(test, feature = "internals"))]
mod end;
mod flight;
mod handshake;
mod layer;
mod marking;
mod options;
mod outbox;
mod outlet;
mod pacer;
mod path_mtu;
mod queue;
mod reassembly;
mod receiver;
mod round_trip;
mod sender;
mod service;
mod session;

pub use bottleneck::{Bottleneck, BottleneckQueue, QueueLimit};
#[cfg(any(test, feature = "internals"))]
pub use end::End;
pub use layer::{Effort, Link, LinkLayer};
pub use options::{LinkStatus, Medium};
pub use outbox::Outbox;
pub use outlet::Report;
pub use reassembly::Source;
pub use round_trip::RoundTrip;
pub use service::LinkService;

#[cfg(test)]
mod tests;
