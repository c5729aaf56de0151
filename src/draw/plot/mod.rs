//! Plotter files, read as strokes with their own pen commands.

pub mod role;
