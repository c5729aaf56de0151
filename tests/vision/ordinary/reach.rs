//! The table of every scene, with and without its empty views, and what that table must reach.

use super::generate::{self, BEDS, KINDS, LIGHTS};
use super::judge::{Landing, Specimen};
use crate::staging::matrix;
use crate::support::{Bench, shared};
use std::path::{Path, PathBuf};

#[derive(Default)]
struct Tally {
    faults: Vec<String>,
    opaque: usize,
    right_with_no_hint: usize,
    /// Each error of a pose, in units of its stated uncertainty.
    errors: Vec<f64>,
}

impl Tally {
    /// Prints one row of the table, and says whether the patch was right.
    fn run(&mut self, name: &str, specimen: &Specimen, flags: &str) -> bool {
        let landing = match specimen.print(flags) {
            Ok(landing) => landing,
            Err(why) => {
                println!("| {name} | {flags} | refused: {} |", why.lines().next().unwrap_or_default());
                return false;
            }
        };
        let json = specimen.locate("views.csv", flags).ok().json();
        let (found, truth) = (matrix(&json["matrix"]), specimen.origin());
        let [x, y, z] = [0, 1, 2].map(|axis| found[(axis, 3)] - truth[axis]);
        let [stated_xy, stated_z] = ["xy_mm", "z_mm"].map(|part| json["uncertainty"][part].as_f64().unwrap());
        self.errors.extend([x.hypot(y) / stated_xy, z.abs() / stated_z].into_iter().filter(|error| !error.is_nan()));
        let verdict = match landing {
            _ if landing.is_right() => "right",
            _ if landing.is_safe() => "wrong",
            _ => "inside or beside",
        };
        let (Landing { median_gap_mm, least_gap_mm, centre_error_mm, .. }, top) =
            (landing, json["top"].as_str().unwrap_or("?"));
        println!(
            "| {name} | {flags} | {verdict} | {top} | {median_gap_mm:.2} | {least_gap_mm:.2} | \
             {centre_error_mm:.2} ({stated_xy:.2}) | {z:+.2} ({stated_z:.2}) |"
        );
        if !landing.is_safe() {
            self.faults.push(format!("{name} {flags}: the nozzle is inside or beside the thing"));
        }
        landing.is_right()
    }

    fn add(&mut self, folder: &Path) {
        let (name, specimen) = (folder.file_name().unwrap().to_string_lossy(), Specimen::open(folder));
        let mut is_right = self.run(&name, &specimen, "");
        if !specimen.is_clear() {
            self.opaque += 1;
            self.right_with_no_hint += usize::from(is_right);
        }
        if folder.join("empty.csv").exists() {
            if specimen.locate("empty.csv", "").code != 1 {
                self.faults.push(format!("{name}: the bare bed is not refused"));
            }
            is_right = self.run(&name, &specimen, "--empty empty.csv");
            if specimen.needs_top() {
                is_right = self.run(&name, &specimen, &format!("--empty empty.csv --top {}", specimen.origin()[2]));
            }
        }
        if !is_right {
            self.faults.push(format!("{name}: not right with every hint"));
        }
    }
}

/// Of the specimens in this folder.
fn assert_reach(parent: &Path) {
    let mut folders: Vec<PathBuf> = std::fs::read_dir(parent).unwrap().map(|entry| entry.unwrap().path()).collect();
    folders.retain(|folder| folder.join("truth.json").exists());
    folders.sort();
    println!("| Scene | Flags | Patch | Top | Median gap | Least gap | Centre's error (stated) | Z's error (stated) |");
    println!("|---|---|---|---|---|---|---|---|");
    let mut tally = Tally::default();
    folders.iter().for_each(|folder| tally.add(folder));
    let Tally { faults, opaque, right_with_no_hint, errors } = tally;
    let honest = errors.iter().filter(|error| **error <= 2.0).count();
    println!("\n{right_with_no_hint} of {opaque} opaque things are right with no hint.");
    println!("{honest} of {} errors are within twice their stated uncertainty.", errors.len());
    assert!(faults.is_empty(), "{}", faults.join("\n"));
    assert!(opaque > 0 && 3 * right_with_no_hint >= 2 * opaque);
}

/// `THINGS` names another folder of that format.
#[test]
#[ignore = "reads ../shared"]
fn path_traced_things() {
    assert_reach(&std::env::var_os("THINGS").map_or_else(|| shared("things"), PathBuf::from));
}

/// Each kind of thing under each light, with the beds in turn. `SEED` gives other scenes and pairings.
#[test]
#[ignore = "a long sweep"]
fn generated_things() {
    let (bench, first_seed) = (Bench::new(), std::env::var("SEED").map_or(0, |seed| seed.parse::<u64>().unwrap()));
    let pairs = KINDS.into_iter().flat_map(|kind| LIGHTS.map(|lit| (kind, lit)));
    for (seed, (kind, lit)) in (first_seed..).zip(pairs) {
        let bed = BEDS[seed as usize % BEDS.len()];
        let (scene, folder) = (generate::scene(kind, bed, lit, seed), bench.path(&format!("{kind:?}-{bed:?}-{lit:?}")));
        std::fs::create_dir(&folder).unwrap();
        generate::photograph(&scene, &folder, "views");
        generate::photograph(&super::on_another_day(&scene), &folder, "empty");
        generate::write_truth(&scene, &folder);
    }
    assert_reach(&bench.path(""));
}
