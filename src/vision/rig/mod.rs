//! A camera that the machine carries about: where to look from, and how to get a still picture there.
//!
//! A [`Rig`] moves the head and takes still pictures through its [`Hardware`], within the machine's [`Reach`].

pub mod aim;
mod drive;
mod head_camera;
mod reach;
mod still;

pub use drive::{Hardware, Rig};
pub use head_camera::HeadCamera;
pub use reach::Reach;
