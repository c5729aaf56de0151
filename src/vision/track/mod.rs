//! Following a level target from frame to frame, by its edges.
//!
//! A [`Target`] is a set of edge points in its own frame, whether they belong to markers, an outline or shapes. The
//! [`Tracker`] looks for each near where it should be, in every camera at once, and fits one pose to all that it finds.
//! That takes under a millisecond. Only when it fails is the whole picture searched.

mod fit;
mod search;
mod target;
mod tracker;

pub use fit::{Fix, Frame};
pub use target::{Figure, RimPairs, Target};
pub use tracker::{Hints, Lost, MarkerFinder, Tracker};
