//! Following a surface, judged against the formulas that the surfaces were made from.

mod beads;
mod downstream;
mod fade;
mod poses;
mod random;
mod tables;
mod travel;

use crate::support::oracle::{self, Motion};
use crate::support::{Bench, Outcome};

/// A height for each X and Y, or `None` where nothing was measured.
trait Top: Fn(f64, f64) -> Option<f64> + Copy {}
impl<F: Fn(f64, f64) -> Option<f64> + Copy> Top for F {}

/// What the cutting may miss by, and what a 1 mm grid of these surfaces may.
const TOLERANCE: f64 = 0.02 + 0.006;

/// A cap of a sphere of radius 50, 40 mm across, with its top at X100 Y100 Z12.
fn dome(x: f64, y: f64) -> Option<f64> {
    let radius = (x - 100.0).hypot(y - 100.0);
    (radius <= 20.0).then(|| 12.0 - 50.0 + (2500.0 - radius * radius).sqrt())
}

fn table_of(places: impl IntoIterator<Item = [f64; 2]>, top: impl Top) -> String {
    let row = |[x, y]: [f64; 2]| Some(format!("{x:.3},{y:.3},{:.4}\n", top(x, y)?));
    places.into_iter().filter_map(row).fold("x,y,z\n".to_owned(), |table, row| table + &row)
}

/// From 70 to 130 mm both ways.
fn grid(step: usize) -> impl Iterator<Item = [f64; 2]> {
    (70..=130).step_by(step).flat_map(move |x| (70..=130).step_by(step).map(move |y| [x, y].map(f64::from)))
}

/// A folder with the surface in `top.csv`.
fn bench_with(top: impl Top) -> Bench {
    let bench = Bench::new();
    bench.write("top.csv", table_of(grid(1), top));
    bench
}

fn draped(top: impl Top, flags: &str, job: &str) -> Outcome {
    bench_with(top).pipe(&format!("vision-xform --surface top.csv {flags}"), job)
}

/// A square of lines 2 mm apart about X100 Y100, at 0.05 of E to a millimetre. E is relative.
fn patch(half: i32, z: f64) -> String {
    let mut job = format!("M83\nG1 Z{z:.3} F1200\nG1 X{} Y{}\n", 100 - half, 100 - half);
    for line in 0..=half {
        let x = if line % 2 == 0 { 100 + half } else { 100 - half };
        job += &format!("G1 X{x} E{:.2}\n", 0.1 * f64::from(half));
        if line < half {
            job += &format!("G1 Y{} E0.1\n", 100 - half + 2 * (line + 1));
        }
    }
    job
}

/// The least and the greatest height of the moves above the top, where that is known.
fn gaps(motions: &[Motion], top: impl Top) -> [f64; 2] {
    let points = motions.iter().flat_map(|motion| motion.samples(0.05));
    let gaps = points.filter_map(|[x, y, z]| Some(z - top(x, y)?));
    gaps.fold([f64::INFINITY, f64::NEG_INFINITY], |[least, most], gap| [least.min(gap), most.max(gap)])
}

#[track_caller]
fn assert_follows(motions: &[Motion], top: impl Top, height: f64, tolerance: f64) {
    let [least, most] = gaps(motions, top);
    assert!(least <= most, "nothing is over the surface");
    assert!(least >= height - tolerance && most <= height + tolerance, "{least} to {most}, not {height}");
}

/// The least height of the nozzle above the top in a whole job.
fn least_gap(output: &str, top: impl Top) -> f64 {
    gaps(&oracle::run(output), top)[0]
}
