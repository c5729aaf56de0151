//! Printing on a target that moves, with stock firmware.
//!
//! The [`Follower`] is a state machine without I/O or a clock. It is given the lines of a [`feed`] and the printer's
//! replies, and says what to send and when. Inside it, the `script` times the job in the target's frame, the `route`
//! cuts that into pieces, the `watch` judges the feed and predicts the target, the `queue` knows when the head will
//! get where, `queue_sync` keeps that knowledge true, and `steer` places each piece. [`follow`] runs it
//! between a [`Feed`] and a session.

mod backlog;
mod check;
mod columns;
mod drive;
pub mod feed;
mod follower;
mod predictor;
mod queue;
mod queue_sync;
mod report;
mod route;
mod script;
mod share;
mod source;
mod steer;
mod switches;
mod watch;

pub use drive::{Followed, follow};
pub use follower::{Follower, Order};
pub use predictor::Predictor;
pub use queue_sync::Clock;
pub use report::{Errors, Event, Report, Row};
pub use source::Feed;
