//! Judging by the G-code: a patch of 14 mm at Z0.5, centred on a thing, against that thing's true heights.

use crate::support::oracle::{self, Motion, Xyz};
use crate::support::{Bench, Outcome};
use serde_json::Value;
use std::collections::HashMap;
use std::path::{Path, PathBuf};

pub const GAP_MM: f64 = 0.5;
const GAP_SLACK_MM: f64 = 0.25;

/// The rows of a table `x,y,z`, whatever other columns follow.
pub fn points(table: &str) -> Vec<Xyz> {
    let point = |row: &str| {
        let mut cells = row.split(',').map(|cell| cell.trim().parse().unwrap());
        [(); 3].map(|()| cells.next().unwrap())
    };
    table.lines().skip(1).map(point).collect()
}

/// The value below which this share of them lie.
pub fn quantile(mut values: Vec<f64>, share: f64) -> f64 {
    values.sort_by(f64::total_cmp);
    values[((values.len() - 1) as f64 * share).round() as usize]
}

/// One bead, to and fro over a square of 14 mm. Its ends are opposite corners.
fn patch() -> String {
    let rows: Vec<String> =
        (0..=14).map(|row| format!("G1 Y{} E0.04\nG1 X{} E0.5\n", 100 + row, 114 - 14 * (row % 2))).collect();
    format!("G21\nG90\nM83\nG1 X100 Y100 Z{GAP_MM} F1200\n{}", rows.concat())
}

/// A folder with `views.csv`, `camera.ron`, `truth.json`, and `heights.csv` on a grid of whole millimetres.
pub struct Specimen {
    pub folder: PathBuf,
    truth: Value,
    heights: HashMap<[i64; 2], f64>,
}

/// Where the patch went.
#[derive(Debug, Clone, Copy)]
pub struct Landing {
    /// From the top up to the nozzle, over the thing.
    pub median_gap_mm: f64,
    pub least_gap_mm: f64,
    /// Whether any of the bead is beside the thing.
    pub is_beside: bool,
    pub centre_error_mm: f64,
    centre_slack_mm: f64,
}

impl Landing {
    /// Whether the nozzle is neither inside the thing nor beside it.
    pub fn is_safe(&self) -> bool {
        self.least_gap_mm > 0.0 && !self.is_beside
    }

    pub fn is_right(&self) -> bool {
        self.is_safe()
            && (self.median_gap_mm - GAP_MM).abs() <= GAP_SLACK_MM
            && self.centre_error_mm <= self.centre_slack_mm
    }
}

impl Specimen {
    pub fn open(folder: &Path) -> Self {
        let read = |name: &str| std::fs::read_to_string(folder.join(name)).unwrap();
        let heights = points(&read("heights.csv")).into_iter().map(|[x, y, z]| ([x, y].map(|mm| mm.round() as i64), z));
        Self {
            folder: folder.into(),
            truth: serde_json::from_str(&read("truth.json")).unwrap(),
            heights: heights.collect(),
        }
    }

    pub fn origin(&self) -> Xyz {
        [0, 1, 2].map(|axis| self.truth["reference_to_printer"][axis][3].as_f64().unwrap())
    }

    pub fn is_clear(&self) -> bool {
        matches!(self.truth["thing"].as_str(), Some("clear" | "slide" | "petri"))
    }

    /// Whether nothing in the pictures gives its height.
    pub fn needs_top(&self) -> bool {
        self.is_clear() || self.truth["thing"] == "case"
    }

    /// The true top between the nodes; `None` beside the thing.
    pub fn top_z(&self, x: f64, y: f64) -> Option<f64> {
        let (column, row) = (x.floor() as i64, y.floor() as i64);
        let between = |low: f64, high: f64, along: f64| low + (high - low) * (along - along.floor());
        let on_row = |row| Some(between(*self.heights.get(&[column, row])?, *self.heights.get(&[column + 1, row])?, x));
        Some(between(on_row(row)?, on_row(row + 1)?, y))
    }

    /// Runs a command in the folder, with its calibration and with no profile.
    fn run(&self, command: &str, input: &str) -> Outcome {
        let bench = Bench::new();
        std::os::unix::fs::symlink(std::fs::canonicalize(&self.folder).unwrap(), bench.path("specimen")).unwrap();
        bench.pipe(&format!("cd specimen && {command} --calibration camera.ron"), input)
    }

    pub fn locate(&self, table: &str, flags: &str) -> Outcome {
        self.run(&format!("vision locate --json --views {table} {flags}"), "")
    }

    /// Where `vision-xform` puts the patch with these flags, or what it says if it refuses.
    pub fn print(&self, flags: &str) -> Result<Landing, String> {
        let outcome = self.run(&format!("vision-xform --center --views views.csv {flags}"), &patch());
        if outcome.code == 0 {
            return Ok(self.judge(&outcome.stdout));
        }
        assert!(outcome.code == 1 && oracle::run(&outcome.stdout).is_empty(), "{}", outcome.stderr);
        Err(outcome.stderr)
    }

    #[track_caller]
    pub fn assert_right(&self, flags: &str) -> Landing {
        let landing = self.print(flags).unwrap_or_else(|why| panic!("refused: {why}"));
        assert!(landing.is_right(), "{landing:?}");
        landing
    }

    pub fn judge(&self, gcode: &str) -> Landing {
        let beads: Vec<Motion> = oracle::run(gcode).into_iter().filter(Motion::is_bead).collect();
        let path: Vec<Xyz> = beads.iter().flat_map(|bead| bead.samples(0.2)).collect();
        let mut gaps: Vec<f64> = path.iter().filter_map(|&[x, y, z]| Some(z - self.top_z(x, y)?)).collect();
        let is_beside = gaps.len() < path.len();
        if gaps.is_empty() {
            gaps.push(f64::NAN);
        }
        let [right, up] = [0, 1].map(|axis| (path[0][axis] + path[path.len() - 1][axis]) / 2.0 - self.origin()[axis]);
        Landing {
            least_gap_mm: quantile(gaps.clone(), 0.0),
            median_gap_mm: quantile(gaps, 0.5),
            is_beside,
            centre_error_mm: right.hypot(up),
            centre_slack_mm: if self.truth["kind"] == "curved" { 1.0 } else { 0.5 },
        }
    }
}

#[test]
fn the_judge_tells_a_right_patch_from_a_low_a_high_and_a_misplaced_one() {
    let bench = Bench::new();
    let level = (0..40 * 40).map(|node| format!("{},{},3\n", 87 + node % 40, 87 + node / 40));
    bench.write("heights.csv", format!("x,y,z\n{}", level.collect::<String>()));
    bench.write("truth.json", r#"{"reference_to_printer": [[1, 0, 0, 107], [0, 1, 0, 107], [0, 0, 1, 3]]}"#);
    let specimen = Specimen::open(&bench.path(""));
    for (shift, is_safe, is_right) in [
        ("0.3,0,3.2", true, true),
        ("0,0,3.3", true, false),
        ("0,0.6,3", true, false),
        ("0,0,2.4", false, false),
        ("13,0,3", false, false),
        ("60,0,3", false, false),
    ] {
        let landing = specimen.judge(&bench.pipe(&format!("vision-xform --translate {shift}"), patch()).ok().stdout);
        assert_eq!((landing.is_safe(), landing.is_right()), (is_safe, is_right), "{shift}: {landing:?}");
    }
}
