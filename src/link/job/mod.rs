//! A job on its way to a printer.
//!
//! A [`Translator`] turns steps into the commands for the wire, and refuses those that must not be
//! sent. [`survey`] runs one over a whole job before anything moves. [`Resumption`] works out how to
//! enter a job in the middle. An [`Inflow`] reads a job that is still being written.

mod chords;
mod inflow;
mod resume;
mod survey;
mod translate;

pub use inflow::Inflow;
pub use resume::Resumption;
pub use survey::{Layers, Survey, survey};
pub use translate::{Rules, Translator};
