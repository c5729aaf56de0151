//! A virtual machine to try commands on.

pub mod camera;
pub mod deposit;
pub mod printer;
pub mod scene;
pub mod target;
