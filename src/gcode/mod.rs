//! Bytes to lines to moves, and back.
//!
//! A [`Source`] holds an input's bytes. A [`Job`] checks them and finds where the start and end code
//! lie. It then gives [`Step`]s: a [`Line`] as it was written, and its [`Action`] once modes, units
//! and offsets are applied. A [`Writer`] copies steps or makes new [`Move`]s.

#[doc(hidden)]
pub mod container;
mod deposit;
#[doc(hidden)]
pub mod envelope;
mod excerpt;
mod interpreter;
mod job;
mod landmarks;
#[doc(hidden)]
pub mod layers;
#[doc(hidden)]
pub mod limits;
mod line;
#[doc(hidden)]
pub mod marks;
mod material;
mod moves;
#[doc(hidden)]
pub mod number;
mod parse;
mod reader;
mod scope;
mod source;
#[doc(hidden)]
pub mod statements;
mod step;
mod survey;
#[doc(hidden)]
pub mod switch;
mod writer;

pub use crate::firmware::Firmware;
pub use crate::geometry::{Arc, Plane};
#[doc(hidden)]
pub use interpreter::Interpreter;
pub use job::{Job, ReadOptions};
pub use line::{Code, Line};
pub use material::Extrusion;
#[doc(hidden)]
pub use material::Remark;
pub use reader::Steps;
pub use scope::Scope;
pub use source::Source;
#[doc(hidden)]
pub use source::withhold;
pub use step::{Action, Modes, Move, Position, Step, Untracked};
pub use writer::Writer;
