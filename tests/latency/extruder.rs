//! `--device extruder`.

use crate::clock::Clock;
use crate::support::{Bench, oracle};
use crate::{LINE, assert_near, assert_same_material, assert_same_path, commands, comp};

/// The X where E first goes forwards along with the head, and where it last does.
fn flow_span(output: &str) -> [f64; 2] {
    let beads: Vec<_> = oracle::run(output).into_iter().filter(oracle::Motion::is_bead).collect();
    [beads[0].from[0], beads[beads.len() - 1].to[0]]
}

#[test]
fn at_constant_speed_the_lead_is_latency_times_speed() {
    let relative = "G91\nG1 X0 Y0 F1200\nG1 X50\nG1 X50 E2\nG1 X50\n";
    for job in [LINE, &format!("M83\n{LINE}"), &LINE.replace("G1 X50", "G0 X50"), relative] {
        let output = comp("--on 100 --off 250", job).stdout;
        assert_eq!(flow_span(&output), [48.0, 95.0], "{output}");
        assert_same_path(job, &output);
        assert_same_material(job, &output);
        assert!(!output.lines().any(|line| line.starts_with("G0") && line.contains('E')));
    }
}

#[test]
fn braking_shortens_the_lead() {
    // From 50 mm/s at 200 mm/s², the last 0.2 s cover 4 mm and not 10. Marlin skips its slowest steps.
    let job = "M204 P200 T200\nG1 X0 Y0 F3000\nG1 X50\nG1 X100 E2\nG4 P0\n";
    assert_near(flow_span(&comp("--off 200", job).stdout)[1], 95.5, 0.5);
    assert_near(
        flow_span(&comp("--off 200 --firmware rrf", &job.replace("E2\n", "E2\nG1 X140\n")).stdout)[1],
        96.0,
        0.03,
    );
}

#[test]
fn the_end_of_a_retraction_moves_with_the_start_of_the_flow() {
    let job = "M83\nG1 X0 Y0 F1200\nG1 E-1\nG1 X50\nG1 E1 ; back\nG1 X100 E2\nG1 E-1\nG1 X150\n";
    let output = comp("--on 100 --off 100", job).stdout;
    let signs: Vec<_> = oracle::run(&output)
        .iter()
        .filter(|motion| motion.e != 0.0)
        .map(|motion| (motion.moves_xy(), motion.e > 0.0))
        .collect();
    assert_eq!(signs, [(false, false), (false, true), (true, true), (true, true), (false, false)], "{output}");
    assert!(output.contains("G1 E1 ; back\n"));
    let clock = Clock::of(&output);
    let edges = clock.extruder_edges();
    assert_near(clock.position_at(edges[0] + 0.1)[0], 50.0, 0.03);
    assert_near(clock.position_at(edges[1] + 0.1)[0], 100.0, 0.03);
    let firmware = comp("--on 100", &job.replace("G1 E-1", "G10").replace("G1 E1 ; back", "G11")).stdout;
    let after: Vec<_> = commands(&firmware).into_iter().skip_while(|line| *line != "G11").collect();
    assert!(after[1].starts_with("G1 X50 E"), "{firmware}");
}

#[test]
fn with_too_little_travel_the_head_waits_while_the_flow_comes() {
    let job = "M83\nG1 X0 Y0 F1200\nG1 X20 E1\nG1 X21\nG1 X41 E1\nG1 X60\n";
    let outcome = comp("--on 200 --off 100", job);
    assert!(
        outcome.stderr.contains("short lead-ins: 1") && outcome.stderr.contains("short gaps: 1"),
        "{}",
        outcome.stderr
    );
    let clock = Clock::of(&outcome.stdout);
    let delayed: Vec<f64> = clock
        .extruder_edges()
        .iter()
        .zip([0.2, 0.1].iter().cycle())
        .map(|(time, lag)| clock.position_at(time + lag)[0])
        .collect();
    assert_eq!(delayed.len(), 4);
    delayed.into_iter().zip([0.0, 20.0, 21.0, 41.0]).for_each(|(x, wanted)| assert_near(x, wanted, 0.03));
    let flowing = comp("--on 200 --off 100 --short-gap flow", job);
    assert!(flowing.stderr.contains("kept flowing: 1"));
    assert_same_material(job, &flowing.stdout);
}

#[test]
fn a_prime_that_marlin_would_skip_becomes_a_crawl() {
    // 0.1 s of this flow is one step of E, and Marlin runs no move of under six.
    let job = "M83\nG1 X0 Y0 F1800\nG1 X1\nG1 X21 E0.08 F300\n";
    let output = comp("--on 100", job).stdout;
    assert!(oracle::run(&output).iter().all(|motion| motion.moves_xy()), "{output}");
    let clock = Clock::of(&output);
    assert_near(clock.position_at(clock.extruder_edges()[0] + 0.1)[0], 1.0, 0.03);
}

#[test]
fn a_change_of_flow_inside_a_bead_comes_early_too() {
    let job = "M83\nG1 X0 Y0 F1200\nG1 X20\nG1 X50 E0.3\nG1 X80 E0.9\nG1 X99\n";
    let clock = Clock::of(&comp("--on 200 --off 200", job).stdout);
    for (x, wanted) in [(35.0, 0.15), (50.0, 0.3), (52.0, 0.36), (80.0, 1.2)] {
        assert_near(clock.e_at((x - 4.0) / 20.0 + 20.0 / 6000.0), wanted, 0.002);
    }
}

#[test]
fn the_pressure_term_squares_up_a_first_order_syringe() {
    let job = "M83\nG1 X0 Y0 F600\nG1 X20\nG1 X40 E0.2\nG1 X60 E0.4\nG1 X80\n";
    let worst_error = |output: &str| {
        let (clock, mut laid, mut worst) = (Clock::of(output), 0.0, 0.0_f64);
        for step in 0..8000 {
            let time = f64::from(step) / 1000.0;
            laid += (clock.e_at(time - 0.05) - laid) * 0.001 / 0.4;
            let x = clock.position_at(time)[0];
            worst = worst.max((laid - 0.01 * (x - 20.0).clamp(0.0, 20.0) - 0.02 * (x - 40.0).clamp(0.0, 20.0)).abs());
        }
        worst
    };
    let output = comp("--on 50 --off 50 --compliance 400", job).stdout;
    let (with, without) = (worst_error(&output), worst_error(&comp("--on 50 --off 50", job).stdout));
    assert!(with < without / 10.0, "{with} against {without}\n{output}");
    assert_same_material(job, &output);
    assert_same_path(job, &output);
    for (line, warns) in [("M900 K0.2", true), ("M572 D0 S0.1", true), ("M900 K0", false)] {
        assert_eq!(comp("--compliance 400", &format!("{line}\n{job}")).stderr.contains("pressure advance"), warns);
    }
}

#[test]
fn arcs_are_cut_along_themselves() {
    let job = "M83\nG1 X0 Y0 F1200\nG2 X20 Y0 I10 J0\nG3 X20 Y0 I10 J0 E3\nG1 Y-30\n";
    let output = comp("--on 100 --off 100", job).stdout;
    assert_same_path(job, &output);
    let lengths: Vec<_> = oracle::run(&output).iter().map(|motion| (motion.length(), motion.e > 0.0)).collect();
    assert_eq!(lengths.iter().map(|piece| piece.1).collect::<Vec<_>>(), [false, true, true, false, false]);
    assert_near(lengths[1].0, 2.0, 0.03);
    assert_near(lengths[3].0, 2.0, 0.03);
}

#[test]
fn start_and_end_code_are_neither_changed_nor_flowed_in() {
    let (start, end) = ("G1 X0 Y0 F1200\nG1 X30 E5\nG1 X50\n;gplumb:on\n", ";gplumb:off\nG1 X150 E6\n");
    let output = comp("--on 100 --off 30", &format!("{start}G1 X100 E7\n{end}")).stdout;
    assert!(output.starts_with(&format!(";gplumb:begin\n{start}G1 E5.")) && output.contains(end), "{output}");
}

#[test]
fn each_tool_has_its_own_latencies() {
    let bench = Bench::new();
    bench.write("gplumb.ron", "(version: 1, latency: (on: 100, tools: [(tool: 1, on: 200), (tool: 2, on: 300)]))");
    let job: String = (0..3).map(|tool| format!("T{tool}\nG1 X0 Y{tool} F1200\nG1 X50\nG1 X100 E2\n")).collect();
    let motions = oracle::run(&bench.pipe("latency-comp --on T2=400", format!("M83\n{job}")).ok().stdout);
    let starts: Vec<_> =
        motions.iter().filter(|motion| motion.is_bead() && motion.to[0] == 50.0).map(|motion| motion.from[0]).collect();
    assert_eq!(starts, [48.0, 46.0, 42.0]);
}

#[test]
fn a_bead_longer_than_the_window_keeps_its_leads_and_its_material() {
    let beads: String = (1..=20_000).map(|step| format!("G1 X{} E0.01\n", 50.0 + 0.25 * f64::from(step))).collect();
    let job = format!("M83\nG1 X0 Y0 F1200\nG1 X50\n{beads}G1 X5100\n");
    let output = comp("--on 100 --off 300", &job).stdout;
    assert_eq!(flow_span(&output), [48.0, 5044.0]);
    assert_same_material(&job, &output);
    // At first Marlin slows down, to let its queue fill.
    for bead in oracle::run(&output).iter().filter(|motion| motion.is_bead() && motion.from[0] > 60.0) {
        assert_near(bead.e / bead.length(), 0.04, 0.001);
    }
}

#[test]
fn the_head_stays_on_a_dot_until_it_has_come_out() {
    let output = comp("--device extruder --on 80 --off 120", "M83\nG1 X0 Y0 F1200\nG1 E0.5 F60\nG1 X9 F1200\n").stdout;
    assert_eq!(commands(&output)[2..], ["G1 E0.5 F60", "G4 P120", "G1 X9 F1200"]);
}
