//! Planned times, against closed forms and against the least that any planner could take.

use crate::jobs::{self, START};
use crate::trajectory::LIMITS;
use crate::{assert_near, json, number, support};
use gplumb::Result;
use gplumb::motion::plan::{self, Follower, Limits, Machine, Piece, SCurve};
use std::f64::consts::TAU;

const FLAGS: &str = "--velocity 100 --accel 1000 --jerk 20000";

fn seconds(flags: &str, moves: &str) -> f64 {
    number(&json(&format!("gplumb plan {flags}"), &format!("{START}{moves}"))["seconds"])
}

#[test]
fn one_line_takes_its_closed_form_in_each_regime() {
    // Every limit is reached: L/v + v/a + a/j.
    assert_near(seconds(FLAGS, "G1 X100 E1\n"), 1.0 + 0.1 + 0.05, 1e-9);
    // The acceleration is not: L/v + 2√(v/j).
    assert_near(seconds(FLAGS, "G1 X60 Y80 F1200\n"), 5.0 + 2.0 * 0.001_f64.sqrt(), 1e-9);
    // The speed is not: a/j + √((a/j)² + 4L/a).
    assert_near(seconds(FLAGS, "G1 X10\n"), 0.05 + 0.0425_f64.sqrt(), 1e-6);
    // Neither is: ∛(32L/j).
    assert_near(seconds(FLAGS, "G1 X1\n"), 0.0016_f64.cbrt(), 1e-6);
}

#[test]
fn a_line_in_many_pieces_takes_as_long_as_in_one() {
    for count in [10, 400, 2000] {
        let pieces: String =
            (1..=count).map(|index| format!("G1 X{} E0.01\n", 100.0 * f64::from(index) / f64::from(count))).collect();
        assert_near(seconds(FLAGS, &pieces), 1.15, 1e-6);
    }
}

#[test]
fn sharp_corners_are_stops_or_steps_of_velocity() {
    let (flags, square) = (format!("{FLAGS} --corner-tolerance 0"), "G1 X50 E1\nG1 Y50 E1\nG1 X0 E1\nG1 Y0 E1\n");
    assert_near(seconds(&flags, square), 4.0 * 0.65, 1e-9);
    // A right angle at 20 mm/s is a step of 20√2. A ramp loses its time, times half the share of speed lost.
    let expected = 2.0 + 2.0 * 0.15 * 0.5 + 6.0 * 0.13 * 0.4;
    assert_near(seconds(&format!("{flags} --instant-velocity {}", 800_f64.sqrt()), square), expected, 1e-9);
    assert!(seconds(&format!("{FLAGS} --corner-tolerance 0.5"), square) < 2.55);
}

#[test]
fn a_circle_runs_at_the_root_of_acceleration_times_radius() {
    let circles = |count| seconds(FLAGS, &"G2 I2.5 E1\n".repeat(count));
    assert_near(circles(3) - circles(2), TAU * 2.5 / 50.0, 1e-6);
}

#[test]
fn feeds_dwells_and_retractions_count() {
    assert_near(seconds(FLAGS, "M220 S50\nG1 X100\nG4 P250\n"), 2.0 + 0.1 + 0.25, 1e-9);
    assert_near(seconds(&format!("{FLAGS} --ignore-feeds"), "G1 X100 F60\n"), 1.15, 1e-9);
    assert_near(seconds(FLAGS, "M207 S5 F1200\nG10\nG10\n"), seconds(FLAGS, "G1 E-5 F1200\n"), 1e-9);
    // With no F at all, the velocity limit decides.
    assert_near(number(&json(&format!("gplumb plan {FLAGS}"), "G1 X100\n")["seconds"]), 1.15, 1e-9);
}

#[test]
fn z_keeps_to_its_own_stated_limits() {
    assert_near(seconds(FLAGS, "M203 Z10\nM201 Z100\nG1 Z20\n"), 2.0 + 0.1 + 0.005, 1e-9);
}

/// The planned time, and the path as short lengths with their curvature; `None` is a stop.
#[derive(Default)]
struct Recording(f64, Vec<Option<[f64; 2]>>);

impl Follower for Recording {
    fn run(&mut self, curve: &SCurve, pieces: &[Piece]) -> Result<()> {
        self.0 += curve.seconds;
        for piece in pieces {
            let count = (piece.length / 0.01).ceil().max(8.0);
            let part = |index| {
                Some([piece.length / count, piece.place((f64::from(index) + 0.5) * piece.length / count).bend.norm()])
            };
            self.1.extend((0..count as u32).map(part));
        }
        self.1.extend((curve.at(curve.seconds).speed < 1e-6).then_some(None));
        Ok(())
    }

    fn wait(&mut self, _: f64) -> Result<()> {
        Ok(())
    }
}

/// The planned time over the least for the same path with no jerk limit, by the textbook's two passes.
fn excess(text: &str, limits: &Limits) -> f64 {
    let (job, mut recording) = (jobs::read(text), Recording::default());
    let machine = Machine { obeys_feeds: false, ..Machine::for_job(&job, &Default::default()).unwrap() };
    plan::run(&job, &machine, limits, &mut recording).unwrap();
    let (parts, mut squares) = (&recording.1, vec![0.0; recording.1.len() + 1]);
    let reach = |square: f64, part: Option<[f64; 2]>| {
        part.map_or(0.0, |[length, curvature]| {
            let along = (limits.accel.powi(2) - (curvature * square).powi(2)).max(0.0).sqrt();
            (square + 2.0 * along * length).min(limits.accel / curvature).min(limits.velocity.powi(2))
        })
    };
    (0..parts.len()).for_each(|index| squares[index + 1] = reach(squares[index], parts[index]));
    (0..parts.len())
        .rev()
        .for_each(|index| squares[index] = squares[index].min(reach(squares[index + 1], parts[index])));
    let time = |(part, ends): (&Option<[f64; 2]>, &[f64])| {
        part.map_or(0.0, |[length, _]| 2.0 * length / (ends[0].sqrt() + ends[1].sqrt()))
    };
    recording.0 / parts.iter().zip(squares.windows(2)).map(time).sum::<f64>() - 1.0
}

#[test]
fn without_a_jerk_limit_the_time_is_near_the_optimum() {
    for (name, text) in [("star", jobs::star()), ("flower", jobs::flower(400)), ("hatch", jobs::hatch())] {
        for accel in [500.0, 3000.0] {
            let excess = excess(&(START.to_owned() + &text), &Limits { accel, jerk: 1e12, ..LIMITS });
            assert!((-0.002..0.05).contains(&excess), "{name} at {accel}: {excess}");
        }
    }
}

#[test]
#[ignore = "reads ../shared"]
fn the_corpus_is_planned_near_the_optimum() {
    for name in ["corners", "curves", "raster"] {
        let text = std::fs::read_to_string(support::shared(&format!("corpus/{name}.gcode"))).unwrap();
        for accel in [500.0, 3000.0] {
            let limits = Limits { velocity: 60.0, accel, corner_tolerance: 0.025, ..LIMITS };
            let [free, limited] = [1e12, 1e5].map(|jerk| excess(&layers_of(&text), &Limits { jerk, ..limits }));
            println!(
                "{name} at {accel} mm/s²: {:.1}% over, or {:.1}% with a jerk of 100000",
                100.0 * free,
                100.0 * limited
            );
            assert!(free < 0.05 && limited < 0.25, "{name} at {accel}: {free} {limited}");
        }
    }
}

/// Without start and end code, and without the machine's limits.
fn layers_of(text: &str) -> String {
    format!("M83\n{}", &text[text.find(";LAYER_CHANGE").unwrap()..text.rfind(";TYPE:Custom").unwrap()])
}

#[test]
#[ignore = "reads ../shared"]
fn a_tolerance_makes_the_corpus_faster() {
    for (name, least_gain) in [("corners", 0.0), ("curves", 0.7), ("raster", 0.01)] {
        let time = |tolerance: f64| {
            let command =
                format!("gplumb plan --accel 3000 --corner-tolerance {tolerance} $SHARED/corpus/{name}.gcode");
            number(&json(&command, "")["seconds"])
        };
        assert!(1.0 - time(0.025) / time(0.0) > least_gain, "{name}");
    }
}
