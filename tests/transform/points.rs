//! `--points`

use crate::support::{Bench, Outcome};
use crate::{Rows, apply, beads, rigid, worst_error};

const JOB: &str = "G1 X0 Y0 Z1\nG1 X30 Y10 E1\nG1 X10 Y40 Z3 E2\n";
const CORNERS: [[f64; 3]; 6] =
    [[0.0, 0.0, 0.0], [40.0, 0.0, 0.0], [40.0, 30.0, 0.0], [0.0, 30.0, 0.0], [15.0, 10.0, 0.0], [25.0, 45.0, 0.0]];

fn fitted(flags: &str, table: &str) -> Outcome {
    let bench = Bench::new();
    bench.write("pairs.csv", table);
    bench.pipe(&format!("vision-xform --points pairs.csv {flags}"), JOB)
}

fn table(matrix: &Rows, count: usize) -> String {
    let row = |job: &[f64; 3]| {
        let [x, y, z] = apply(matrix, *job);
        format!("{},{},{x:.4},{y:.4},{},{z:.4}\n", job[0], job[1], job[2])
    };
    "job_x,job_y,x,y,job_z,z\n".to_owned() + &CORNERS[..count].iter().map(row).collect::<String>()
}

#[test]
fn each_model_recovers_its_matrix() {
    let similar = [[0.0, -1.5, 0.0, 90.0], [1.5, 0.0, 0.0, 20.0], [0.0, 0.0, 1.0, 0.0]];
    let affine = [[1.1, 0.2, 0.0, 5.0], [0.1, 0.9, 0.0, 6.0], [0.0, 0.0, 1.0, 2.0]];
    for (flags, matrix, count) in [
        ("", rigid(25.0, 6.0, [0.0; 3], [80.0, 70.0, 9.0]), 3),
        ("--fit similarity", similar, 3),
        ("--fit affine", affine, 5),
    ] {
        let outcome = fitted(flags, &table(&matrix, count)).ok();
        assert!(worst_error(&beads(JOB), &beads(&outcome.stdout), &matrix) < 0.003, "{flags}");
        assert!(outcome.stderr.contains("0.000 mm RMS") && !outcome.stderr.contains("mirror"), "{}", outcome.stderr);
    }
    fitted("", &table(&similar, 3)).refused("--fit similarity");
}

#[test]
fn three_points_settle_a_mirror_and_two_cannot() {
    let mirrored = [[-1.0, 0.0, 0.0, 90.0], [0.0, 1.0, 0.0, 20.0], [0.0, 0.0, 1.0, 0.0]];
    let outcome = fitted("", &table(&mirrored, 3)).ok();
    assert!(
        outcome.stderr.contains("is mirrored") && worst_error(&beads(JOB), &beads(&outcome.stdout), &mirrored) < 0.003
    );
    let outcome = fitted("", "job_x,job_y,x,y\n0,0,10,10\n20,0,10,30\n").ok();
    assert!(outcome.stderr.contains("cannot settle a mirror"));
    assert_eq!(beads(&outcome.stdout)[0].to, [0.0, 40.0, 1.0]);
    fitted("", "job_x,job_y,x,y\n0,0,10,10\n").refused("at least two");
}

#[test]
fn an_outlier_is_named() {
    for count in [4, 6] {
        let table = table(&rigid(0.0, 0.0, [0.0; 3], [100.0, 100.0, 0.0]), count)
            .replace("140.0000,130.0000", "142.0000,130.0000");
        fitted("", &table).refused("line 4: point 3 (40, 30) is an outlier, 2.00 mm");
        fitted("--force", &table).ok();
    }
}
