//! What holds for every command in daily use: files as people save them, hooks, the manual, old files.

mod bounded;
mod files;
mod firmware_table;
mod fuzz;
mod hooks;
mod imports;
mod library;
#[cfg(feature = "vision")]
mod main_job;
mod manifest;
mod manual;
mod profiles;
mod projects;
mod stages;
mod stored;
#[path = "../support/mod.rs"]
mod support;

/// Each filter, with flags that make it change a job.
const FILTERS: [&str; 3] = ["vision-xform --rotate 7", "smooth", "latency-comp --device extruder --on 50 --off 30"];

fn part() -> String {
    std::fs::read_to_string(support::project("fixtures/part.gcode")).unwrap()
}
