//! Predicted overshoot, against the analytic step response and against a plain numerical integration.

use crate::jobs::{self, START};
use crate::trajectory::{LIMITS, samples};
use crate::{assert_near, json, number, support};
use gplumb::motion::plan::{Limits, Machine, ringing};
use gplumb::store::profile::ringing::Resonance;
use std::f64::consts::{PI, TAU};

fn step_response(accel: f64, frequency: f64, damping: f64) -> f64 {
    accel / (TAU * frequency).powi(2) * (1.0 + (-PI * damping / (1.0 - damping * damping).sqrt()).exp())
}

/// Its ramps are so long that each jolt has died away before the next.
fn long_line() -> String {
    format!("{START}M204 S200\nG1 X200 E5\n")
}

#[test]
fn a_long_ramp_gives_the_step_response_under_both_planners() {
    for command in ["gplumb stats", "gplumb plan --accel 200 --jerk 1e12"] {
        let found = &json(&format!("{command} --frequency 30,90 --damping 0.2"), &long_line())["predicted_overshoot"];
        let expected = step_response(200.0, 30.0, 0.2);
        assert_near(number(&found["mm"]), expected, 0.01 * expected);
        assert_eq!(found["y_mm"], 0.0);
    }
}

#[test]
fn the_profile_describes_the_springs_and_the_report_calls_it_a_prediction() {
    let bench = support::Bench::new();
    assert!(!bench.pipe("gplumb stats", long_line()).ok().stdout.contains("Overshoot"));
    assert!(bench.pipe("gplumb stats --overshoot", long_line()).ok().stdout.contains("44 Hz, damping 0.1"));
    bench.write("gplumb.ron", "(version: 1, ringing: (y: (frequency: 10, damping: 0.5)))");
    let expected = format!("{:.3} mm predicted at line 5", step_response(200.0, 10.0, 0.5));
    assert!(bench.pipe("gplumb stats", long_line()).ok().stdout.contains(&expected));
    bench.write("gplumb.ron", "(version: 1, ringing: (x: (damping: 1.5)))");
    bench.pipe("gplumb stats", long_line()).refused("`damping` must be from 0 to 0.99");
}

#[test]
fn the_worst_speed_counts() {
    // At 100 mm/s each ramp lasts one period and leaves nothing behind. At 50 mm/s its two jolts add up.
    let found =
        &json("gplumb stats --frequency 30 --damping 0", &format!("{START}G1 X100 E1\n"))["predicted_overshoot"];
    let lag = 3000.0 / (TAU * 30.0_f64).powi(2);
    assert_near(number(&found["at_full_speed_mm"]), 2.0 * lag, 0.02 * lag);
    assert!(number(&found["mm"]) > 2.5 * lag, "{found}");
}

#[test]
fn the_closed_form_agrees_with_small_steps_of_the_equation_of_motion() {
    const RATE: f64 = 100_000.0;
    let resonances = [Resonance { frequency: 44.0, damping: 0.05 }, Resonance { frequency: 31.0, damping: 0.15 }];
    for (bead, instant_velocity) in
        [(jobs::star(), 0.0), (jobs::flower(200), 0.0), (jobs::hatch(), 0.0), (jobs::hatch(), 20.0)]
    {
        // With no E, the way to the bead counts too.
        let text: String = (START.to_owned() + &bead)
            .lines()
            .map(|line| line.split(" E").next().unwrap().replace("G0", "G1") + "\n")
            .collect();
        let (job, limits) = (jobs::read(&text), Limits { instant_velocity, jerk: 3e5, ..LIMITS });
        let mut peak: f64 = 0.0;
        let track = samples(&text, &limits, RATE);
        for (axis, Resonance { frequency, damping }) in resonances.into_iter().enumerate() {
            let (omega, mut place, mut speed) = (TAU * frequency, 0.0, 0.0);
            for sample in &track {
                let stretch = place - sample.position[axis];
                speed -= (omega * omega * stretch + 2.0 * damping * omega * (speed - sample.velocity[axis])) / RATE;
                place += speed / RATE;
                peak = peak.max(stretch.abs());
            }
        }
        let machine = Machine::for_job(&job, &Default::default()).unwrap();
        let predicted = ringing::of_plan(&job, &machine, &limits, resonances).unwrap().at_full_speed_mm;
        assert_near(predicted, peak, 0.03 * peak);
    }
}
