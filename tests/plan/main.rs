//! `gplumb stats`, `gplumb plan`, the ringing model, `gplumb tune` and tuned jobs.

#[path = "../support/mod.rs"]
mod support;

mod jobs;
mod ringing;
mod stats;
mod steps;
mod timing;
mod trajectory;
mod tune;
mod tuned;

use serde_json::Value;

/// The JSON that a command prints for this input.
#[track_caller]
fn json(command: &str, input: &str) -> Value {
    support::pipe(&format!("{command} --json"), input).ok().json()
}

#[track_caller]
fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is not a number"))
}

#[track_caller]
fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance, "{found} is not within {tolerance} of {expected}");
}
