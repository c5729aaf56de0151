//! The limits, checked on finely sampled trajectories by differences of the positions alone.

use crate::jobs::{self, START};
use crate::support::{self, oracle};
use gplumb::geometry::{Point, Vector};
use gplumb::motion::plan::sample::{Sample, Sampler};
use gplumb::motion::plan::{self, Limits, Machine};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

pub const LIMITS: Limits = Limits {
    velocity: 120.0,
    accel: 3000.0,
    jerk: 1e5,
    instant_velocity: 0.0,
    corner_tolerance: 0.05,
    sideways_jerk: None,
    speed_share: 1.0,
};

const RATE: f64 = 10_000.0;

pub fn samples(text: &str, limits: &Limits, rate: f64) -> Vec<Sample> {
    let (job, mut samples) = (jobs::read(text), Vec::new());
    let mut sampler = Sampler::new(Point::origin(), rate, 0.0..=f64::INFINITY, |sample: &Sample| {
        samples.push(*sample);
        Ok(())
    });
    let end = plan::run(&job, &Machine::for_job(&job, &Default::default()).unwrap(), limits, &mut sampler).unwrap();
    sampler.finish(end.end, end.e).unwrap();
    samples
}

fn rates(values: &[Vector]) -> Vec<Vector> {
    values.windows(2).map(|pair| (pair[1] - pair[0]) * RATE).collect()
}

fn largest(values: &[Vector]) -> f64 {
    assert!(values.iter().all(|value| value.norm().is_finite()));
    values.iter().map(Vector::norm).fold(0.0, f64::max)
}

/// The largest speed, acceleration, jerk along the path, and jerk in all.
fn peaks(samples: &[Sample]) -> [f64; 4] {
    let velocities = rates(&samples.iter().map(|sample| sample.position.coords).collect::<Vec<_>>());
    let accelerations = rates(&velocities);
    // The speeds that the planner gives are checked against the positions too.
    for (pair, velocity) in samples.windows(2).zip(&velocities) {
        let mean = 0.5 * (pair[0].velocity + pair[1].velocity);
        assert!((mean - velocity).norm() <= 0.5 * (pair[1].velocity - pair[0].velocity).norm() + 0.3, "{pair:?}");
    }
    let speeds: Vec<_> = samples.iter().map(|sample| Vector::x() * sample.velocity.norm()).collect();
    [largest(&velocities), largest(&accelerations), largest(&rates(&rates(&speeds))), largest(&rates(&accelerations))]
}

#[track_caller]
fn assert_within(text: &str, limits: &Limits, case: impl std::fmt::Debug) {
    let [speed, accel, jerk, _] = peaks(&samples(text, limits, RATE));
    assert!(speed <= limits.velocity * 1.0001, "{case:?}: speed {speed} under {limits:?}");
    assert!(accel <= limits.accel * 1.005, "{case:?}: acceleration {accel} under {limits:?}");
    assert!(jerk <= limits.jerk * 1.001, "{case:?}: jerk {jerk} under {limits:?}");
}

fn random_limits(seed: u64) -> Limits {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let mut between = |least: f64, most: f64| least * (most / least).powf(random.random());
    let [velocity, accel, jerk] = [between(30.0, 300.0), between(300.0, 20_000.0), between(1e4, 1e8)];
    Limits {
        velocity,
        accel,
        jerk,
        corner_tolerance: if seed.is_multiple_of(7) { 0.0 } else { between(0.002, 0.5) },
        ..LIMITS
    }
}

#[test]
fn random_jobs_keep_to_random_limits() {
    for seed in 0..150 {
        assert_within(&jobs::random(seed, 40), &random_limits(seed), seed);
    }
}

#[test]
fn a_bead_longer_than_the_look_ahead_keeps_to_the_limits() {
    let wobble = |index: u32| {
        [0.02 * f64::from(index), (0.002 * f64::from(index)).sin() + 0.0004 * f64::from(index * index % 5)]
    };
    let text = START.to_owned() + &jobs::bead((0..9000).map(wobble));
    for (accel, jerk) in [(3000.0, 1e5), (100.0, 300.0), (500.0, 1e7)] {
        assert_within(&text, &Limits { accel, jerk, ..LIMITS }, (accel, jerk));
    }
}

#[test]
fn the_limits_are_reached_as_well_as_kept() {
    let [speed, accel, jerk, _] = peaks(&samples(&jobs::all_kinds(), &LIMITS, RATE));
    assert!(speed > 99.99 && accel > 2990.0 && jerk > 99_000.0, "{speed} {accel} {jerk}");
}

#[test]
fn a_sideways_jerk_limit_holds_in_bends() {
    let (text, limited) = (jobs::all_kinds(), Limits { sideways_jerk: Some(1e5), ..LIMITS });
    let [free, held] = [LIMITS, limited].map(|limits| peaks(&samples(&text, &limits, RATE))[3]);
    assert!(free > 1e6 && held < 2e5, "{free} {held}");
}

#[test]
fn a_sharp_corner_steps_by_the_instant_velocity() {
    let limits = Limits { instant_velocity: 8.0, corner_tolerance: 0.0, ..LIMITS };
    for text in [jobs::star(), jobs::hatch()] {
        let step = peaks(&samples(&(START.to_owned() + &text), &limits, RATE))[1] / RATE;
        assert!(step > 4.0 && step <= 8.001, "{step}");
    }
}

#[test]
fn the_path_stays_within_the_tolerance_both_ways() {
    for seed in 1..25 {
        let (text, limits) = (jobs::random(seed, 12), random_limits(seed));
        let planned: Vec<[f64; 3]> =
            samples(&text, &limits, RATE).iter().map(|sample| sample.position.into()).collect();
        let given: Vec<_> = oracle::run(&text).iter().flat_map(|motion| motion.samples(0.03)).collect();
        // The arcs' ends and centres are rounded, and both paths are sampled.
        for (points, path) in [(&planned, &given), (&given, &planned)] {
            for &point in points.iter().step_by(points.len() / 300 + 1) {
                let distance = path
                    .windows(2)
                    .map(|ends| oracle::distance_to_line(point, ends[0], ends[1]))
                    .fold(f64::MAX, f64::min);
                assert!(distance <= limits.corner_tolerance + 0.003, "seed {seed}: {distance} under {limits:?}");
            }
        }
    }
}

#[test]
fn a_blend_uses_its_whole_tolerance_and_may_leave_faster_than_it_came() {
    let text = format!("{START}G1 X0.9 E0.1\nG1 X40 Y4 E1\n");
    let samples = samples(&text, &Limits { corner_tolerance: 0.005, ..LIMITS }, 100_000.0);
    let nearest = samples.iter().map(|sample| (sample.position - Point::new(0.9, 0.0, 0.0)).norm()).fold(1.0, f64::min);
    crate::assert_near(nearest, 0.005, 1e-4);
    let turning: Vec<_> =
        samples.iter().filter(|sample| sample.acceleration.cross(&sample.velocity).norm() > 1.0).collect();
    assert!(turning.last().unwrap().velocity.norm() > turning[0].velocity.norm() + 1.0);
}

#[test]
fn each_bead_starts_and_ends_at_rest() {
    let samples = samples(&format!("{START}G1 X10\nG1 X20 E1\nG1 X30\n"), &LIMITS, RATE);
    for end in [10.0, 20.0] {
        let there = samples.iter().min_by(|a, b| (a.position.x - end).abs().total_cmp(&(b.position.x - end).abs()));
        assert!(there.unwrap().velocity.norm() < 1e-3);
    }
}

#[test]
fn the_csv_and_the_plot_cover_the_window() {
    let bench = support::Bench::new();
    let command = "gplumb plan --accel 1000 --jerk 1e4 --csv - --sample-rate 100 --window 0.1,0.5 --plot p.svg";
    let csv = bench.pipe(command, format!("{START}G1 Y100 E5\n")).ok().stdout;
    let rows: Vec<_> = csv.lines().collect();
    assert_eq!(rows.len(), 42);
    assert_eq!(rows[..2], ["t,x,y,z,e,vx,vy,vz,ax,ay,az", "0.1,0,1.666666667,0,0.083333333,0,50,0,0,1000,0"]);
    assert_eq!(rows[41], "0.5,0,40,0,2,0,100,0,0,0,0");
    assert!(bench.read("p.svg").contains("planned in 1.200 s"));
}

#[test]
fn what_cannot_be_planned_is_refused() {
    support::pipe("gplumb plan --firmware rrf", "G1 X1\nG1 X{move.axes[0].max}\n").refused("line 2");
    support::pipe("gplumb plan", "G1 X1 A5\n").refused("only X, Y, Z and E");
    support::pipe("gplumb plan --window 5,6 --csv c.csv", "G1 X1\n").refused("the job takes");
    support::pipe("gplumb plan --steps s.bin", "G1 X1\nG4 S9000000\n").refused("past the limit");
    support::pipe("gplumb plan --accel -5", "G1 X1\n").failed(2, "it must be from");
    for flags in ["--jerk 0", "--velocity nan", "--plot p.gif", "--json --csv -", "--window 2,1"] {
        support::pipe(&format!("gplumb plan {flags}"), "G1 X1\n").failed(2, "error");
    }
}

#[test]
#[ignore = "reads ../shared"]
fn the_corpus_keeps_to_the_limits() {
    for name in ["corners", "curves", "raster", "arcwelder-g2g3", "prusaslicer-spiral-vase", "vpype-pen-z"] {
        let text = std::fs::read_to_string(support::shared(&format!("corpus/{name}.gcode"))).unwrap();
        let lines = if name == "raster" { 300 } else { 900 };
        let part: String =
            text.lines().take(lines).filter(|line| !line.starts_with("G4")).map(|line| format!("{line}\n")).collect();
        assert_within(&part, &LIMITS, name);
    }
}
