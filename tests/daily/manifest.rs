//! What `Cargo.toml` saves on must not hide a test.

use crate::support::{pipe, project};

#[test]
fn a_command_that_is_built_without_tests_has_none() {
    let manifest = std::fs::read_to_string(project("Cargo.toml")).unwrap();
    let untested = manifest.split("[[bin]]").filter(|section| section.contains("\ntest = false"));
    let folders: Vec<&str> =
        untested.filter_map(|section| section.split('"').nth(3)?.strip_suffix("/main.rs")).collect();
    assert!(!folders.is_empty());
    let found = pipe(&format!("cd \"$PROJECT\" && grep -rlF '#[test]' filters/gplumb {}", folders.join(" ")), "").ok();
    let hidden: Vec<&str> = found.stdout.lines().filter(|file| !file.starts_with("filters/gplumb/")).collect();
    assert!(hidden.is_empty(), "take `test = false` out of Cargo.toml for {hidden:?}");
}
