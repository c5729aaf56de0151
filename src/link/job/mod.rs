//! A job on its way to a printer.
//!
//! A [`Translator`] turns steps into the commands for the wire, and refuses those that must not be sent. A
//! [`Checked`] job has been through one before anything moves, and knows how to be entered in the middle. A
//! [`Feeder`] then sends it, by lines or as a file, and runs the safe stop if that fails. An [`Inflow`] reads a job
//! that is still being written.

mod checked;
mod chords;
mod feeder;
mod file;
mod inflow;
mod repertoire;
mod resume;
mod stream;
mod survey;
mod translate;

pub use checked::{Arcs, Checked, Delivery, JobOptions, check_bed};
pub use feeder::{Feeder, Progress};
pub(super) use feeder::{OnLine, Resuming};
pub use file::Attendance;
pub use inflow::Inflow;
pub use repertoire::Repertoire;
pub use stream::Stream;
pub use survey::{Layers, Survey};
pub use translate::{Rules, Translator};
