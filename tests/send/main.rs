//! `send`, the link under it, and the virtual printer.

#[path = "../support/mod.rs"]
mod support;

mod checks;
mod duet;
mod faults;
mod forks;
mod harness;
mod library;
mod links;
mod replies;
mod resume;
mod scripted;
mod stopping;
mod transcripts;
