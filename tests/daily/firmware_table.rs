//! A firmware is a row of data, and no other code goes by its name.

use crate::support::{files_under, pipe, project};
use gplumb::gcode::Firmware;
use std::path::Path;

/// The product's table, and the virtual printer's.
const TABLES: [&str; 2] = ["src/firmware/table", "src/sim/printer/behaviour.rs"];

/// Whether the file's code, apart from comments and unit tests, names a variant or imports some.
fn names_a_firmware(file: &Path) -> bool {
    let text = std::fs::read_to_string(file).unwrap();
    let product = text.split("#[cfg(test)]").next().unwrap();
    let variants = Firmware::ALL.iter().map(|firmware| format!("Firmware::{firmware:?}"));
    let signs: Vec<String> = variants.chain(["Firmware::*".into(), "Firmware::{".into()]).collect();
    let mut code = product.lines().filter(|line| !line.trim_start().starts_with("//"));
    code.any(|line| signs.iter().any(|sign| line.contains(sign)))
}

#[test]
fn only_the_tables_name_a_firmware() {
    let mut files = [files_under(&project("src")), files_under(&project("filters"))].concat();
    files.retain(|file| file.extension().is_some_and(|extension| extension == "rs") && names_a_firmware(file));
    assert!(files.contains(&project(TABLES[1])), "the search finds nothing");
    files.retain(|file| !TABLES.iter().any(|table| file.starts_with(project(table))));
    assert!(files.is_empty(), "ask the firmware's row instead, in {files:?}");
}

#[test]
fn each_row_is_chosen_by_its_key_and_knows_the_virtual_printers_m115() {
    for &firmware in Firmware::ALL {
        let key = firmware.row().names.key;
        let report = pipe(&format!("send --port virtual --json --firmware {key}"), "G1 X1\n").ok().json();
        let name = report["sent"]["firmware_name"].as_str().unwrap();
        assert_eq!(Firmware::from_m115_name(name), Some(firmware), "{name}");
        assert_eq!(report["sent"]["firmware"], key);
        assert_eq!(ron::from_str::<Firmware>(key).unwrap(), firmware, "a profile must take the same name");
    }
}

#[test]
fn forks_are_told_from_their_parents_by_m115() {
    let (marlin, mk3, old) = (Firmware::Marlin, Firmware::PrusaMk3, Firmware::Marlin1);
    for (assumed, name, found) in [
        (marlin, "Prusa-Firmware 3.13.3 based on Marlin", mk3),
        (mk3, "Prusa-Firmware-Buddy 6.2.4", marlin),
        (marlin, "Marlin Creality 3D", old),
        (marlin, "Marlin 1.1.9", old),
        (marlin, "Marlin Ver 1.70", marlin),
        (old, "Marlin Ver 1.70", old),
        (old, "Marlin 2.1.2", marlin),
        (old, "Smoothieware", old),
    ] {
        assert_eq!(assumed.corrected_by_m115(name, &format!("FIRMWARE_NAME:{name}")), found, "{name}");
    }
}
