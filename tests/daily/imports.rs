//! Imports point one way.

use crate::support::{files_under, project};
use std::collections::BTreeSet;

/// The library's modules, lowest first. Each may import only from the rows before its own.
const ROWS: [&[&str]; 11] = [
    &["error"],
    &["text"],
    &["firmware", "geometry"],
    &["gcode"],
    &["store"],
    &["motion"],
    &["stage"],
    &["link", "draw"],
    &["vision"],
    &["sim"],
    &["send"],
];
/// What the crate's root offers from a module, with that module.
const REEXPORTS: [(&str, &str); 2] = [("Pose", "store"), ("Profile", "store")];

fn row_of(module: &str) -> Option<usize> {
    ROWS.iter().position(|row| row.contains(&module))
}

fn first_word(text: &str) -> &str {
    text.trim_start().split(|letter: char| !letter.is_alphanumeric() && letter != '_').next().unwrap()
}

/// The first name of each path after a `crate::`, which may open a list.
fn first_names(after_crate: &str) -> Vec<&str> {
    let mut names = vec![first_word(after_crate)];
    let mut depth = 0;
    for (index, letter) in after_crate.char_indices() {
        depth += i32::from(letter == '{') - i32::from(letter == '}');
        if depth == 0 {
            break;
        }
        if depth == 1 && matches!(letter, '{' | ',') {
            names.push(first_word(&after_crate[index + 1..]));
        }
    }
    names
}

fn home(name: &str) -> &str {
    REEXPORTS.iter().find(|(offered, _)| *offered == name).map_or(name, |(_, module)| module)
}

/// The modules that some code names by a path from the crate's root.
fn imports(code: &str) -> BTreeSet<String> {
    let names = code.split("crate::").skip(1).flat_map(first_names).map(home);
    names.filter(|name| row_of(name).is_some() || *name == "command").map(String::from).collect()
}

#[test]
fn the_search_reads_lists_and_reexports() {
    let found = imports("use crate::{Error, Pose, gcode::{Job, text},\n sim::X};\nlet x = crate::link::open();");
    assert_eq!(Vec::from_iter(found), ["gcode", "link", "sim", "store"]);
}

#[test]
fn each_module_imports_only_from_rows_below_it() {
    for file in files_under(&project("src")) {
        let inside = file.strip_prefix(project("src")).unwrap();
        let module = first_word(inside.to_str().unwrap());
        if module == "lib" || file.extension().is_none_or(|extension| extension != "rs") {
            continue;
        }
        let row = row_of(module).unwrap_or_else(|| panic!("give `{module}` a row"));
        let code = std::fs::read_to_string(&file).unwrap();
        for imported in imports(&code) {
            let is_below = row_of(&imported).is_some_and(|other| other < row);
            assert!(imported == module || is_below, "{inside:?} imports `{imported}`");
        }
    }
}

#[test]
fn only_the_vision_command_names_opencv() {
    let mut files = [files_under(&project("src")), files_under(&project("filters"))].concat();
    files.retain(|file| String::from_utf8_lossy(&std::fs::read(file).unwrap()).contains("opencv::"));
    assert!(!files.is_empty());
    files.retain(|file| !file.starts_with(project("filters/vision")));
    assert!(files.is_empty(), "{files:?}");
}
