//! The host's side of the line protocol, without I/O and without a clock.
//!
//! A [`Splitter`] cuts received bytes into lines, and [`Reply::parse`] says what each means. A
//! [`Greeting`] waits for the printer to listen. A [`Host`] then delivers one command at a time. Both
//! are told what was heard and what time it is, and hand back the bytes to write.

pub mod frame;
mod greeting;
mod history;
mod host;
mod outcome;
mod reply;
mod report;
mod timers;

pub use frame::Checksum;
pub use greeting::Greeting;
pub use history::KEPT_LINES;
pub use host::Host;
pub use outcome::{Failure, Recoveries, Verdict};
pub use reply::{Ack, HostAction, Reply, Splitter, first_word, text_of};
pub use report::{Location, Reading, Temperatures};
pub use timers::Patience;
