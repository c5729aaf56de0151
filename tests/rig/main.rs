//! The renderer, and the commands that drive a printer and a camera together.

mod renderer;
#[path = "../support/mod.rs"]
mod support;
