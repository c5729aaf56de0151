//! `vision calibrate`, `lens`, `board` and `locate`, against scenes whose truth is known.

#![cfg(feature = "vision")]

#[path = "../../filters/vision/detect/aruco.rs"]
mod aruco;
mod calibrate;
mod choosing;
mod locate;
mod ordinary;
mod seeded;
mod shared;
mod sheets;
mod staging;
#[path = "../support/mod.rs"]
mod support;

/// What `aruco` expects of its parent.
fn failed(error: opencv::Error) -> gplumb::Error {
    gplumb::Error::refused(error)
}
