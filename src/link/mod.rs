//! Talking to a printer.
//!
//! A [`Session`] runs commands one at a time, each exactly once, and knows how to stop the machine
//! safely. Under it, [`protocol`] is the host's side of the line protocol as state machines without I/O,
//! and a [`Transport`] carries bytes and keeps the time. [`job`] checks a whole job and feeds it in.
//! The virtual printer is one more [`Transport`].

mod address;
mod channel;
mod controls;
pub mod follow;
pub mod job;
mod outputs;
pub mod protocol;
mod restore;
mod session;
mod transcript;
mod transport;

pub use address::{Address, Candidate, candidates};
pub use channel::Notice;
pub use controls::{Controls, StopCause};
pub use session::{Answer, Identity, Options, Session, Stopped};
pub use transport::{Pace, Transport};
