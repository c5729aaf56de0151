//! A camera that the machine carries about: where to look from, and what several looks add up to.
//!
//! A [`Rig`] moves the head and takes still pictures through its [`Hardware`], within the machine's [`Reach`].

pub mod aim;
mod blocks;
pub mod crosses;
pub mod deposits;
mod drive;
pub mod ground;
mod light;
pub mod map;
mod reach;
pub mod scara;
mod still;
pub mod stitch;
pub mod survey;

pub use drive::{Hardware, Rig};
pub use reach::Reach;
