//! The drawing commands and the preview, judged by an interpreter and geometry of the tests' own.

mod dialect;
mod fill;
mod ink;
#[cfg(feature = "vision")]
mod pictures;
mod preview;
mod sort;
#[path = "../support/mod.rs"]
mod support;
mod text;
mod word_search;
