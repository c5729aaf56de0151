//! What Marlin and RepRapFirmware do with moves: the speeds that they plan, and the time it takes.
//!
//! [`Settings`] keeps the [`Limits`] in force as a job changes them. A [`Planner`] is given steps, each
//! with a tag of the caller's. Once it has seen as far ahead as the firmware would, it calls back with
//! an [`Event`]: a [`Block`] of straight motion, or a [`Wait`]. A [`Stopwatch`] gives only the total,
//! and a [`Trial`] the cost of one corner.
//!
//! ```
//! use gplumb::gcode::{Job, ReadOptions, Source};
//! use gplumb::motion::firmware::{Event, Planner, Settings};
//!
//! let job = Job::new(Source::read("example", &b"G1 X100 F6000\nG4 S2\n"[..])?, ReadOptions::default())?;
//! let mut planner = Planner::new(Settings::for_job(&job, &Default::default()));
//! let mut lines = Vec::new();
//! let mut note = |event: &Event<u64>| lines.push(event.tag());
//! job.for_each(|step| Ok(planner.step(step, step.line.number(), &mut note)))?;
//! planner.finish(&mut note);
//! assert_eq!(lines, [1, 2]);
//! assert!((planner.seconds() - 3.033).abs() < 0.005);
//! # Ok::<(), gplumb::Error>(())
//! ```

mod arcs;
mod block;
mod intake;
mod limits;
mod planner;
mod queue;
mod request;
mod settings;
mod stopwatch;
mod trial;

pub use crate::firmware::Cornering;
pub use arcs::arc_segments;
pub use block::{Block, Event, Trapezoid, Wait, WaitCause};
pub use limits::Limits;
pub use planner::{Planner, standstill};
pub use settings::Settings;
pub use stopwatch::{Stopwatch, estimate};
pub use trial::{Approach, Conditions, Passage, Trial};
