//! Read G-code, fit it to a thing on the bed, and print it.
//!
//! Three types meet here. A [`gcode::Job`] is a whole input, checked and ready to read as
//! [`gcode::Step`]s: one line each, with what that line does. A [`stage::Stage`] is handed the steps
//! in order. It tells a [`gcode::Writer`] to copy each one or to make other moves instead, and the
//! writer looks after modes, rounding and material. [`stage::run`] joins the three.
//!
//! Stages chain through [`stage::apply`], and a chain ends in a file or at a [`send::Printer`]. A [`Profile`] describes
//! the machine, and a [`Pose`] says where the thing lies. This is the main job:
//!
//! ```no_run
#![doc = include_str!("../examples/place_and_send.rs")]
//! ```
//!
//! Those are the offered API. The hidden modules serve gplumb's own commands and may change.

mod error;
pub mod gcode;
pub mod send;
pub mod stage;

#[doc(hidden)]
pub mod text;
#[doc(hidden)]
pub mod vision;
// What the commands share. It lies with them, and is part of the library so that it is compiled once.
#[doc(hidden)]
#[path = "../filters/common/mod.rs"]
pub mod command;
#[doc(hidden)]
pub mod draw;
#[doc(hidden)]
pub mod firmware;
#[doc(hidden)]
pub mod geometry;
#[doc(hidden)]
pub mod link;
#[doc(hidden)]
pub mod motion;
#[doc(hidden)]
pub mod sim;
#[doc(hidden)]
pub mod store;

#[doc(hidden)]
pub use error::naming;
pub use error::{Error, ErrorKind, Result, Warning};
pub use store::{pose::Pose, profile::Profile};
