//! `gplumb sort`

use crate::dialect::{self, Dialect, Shape};
use crate::ink::{self, ON_PAPER, Sign};
use crate::support::{Bench, oracle, pipe};
use rand::RngExt;

/// Tilts a job onto the plane of `TILTED`.
pub const TILT: &str = "vision-xform -q --matrix 1,0,0,0,0,1,0,0,0.1,-0.05,1,8";
pub const TILTED: Sign = Sign::Height([0.1, -0.05, 8.0]);

fn sorted(flags: &str, job: &str) -> String {
    pipe(&format!("gplumb sort {flags}"), job).ok().stdout
}

fn lines(ends: &[[f64; 4]]) -> String {
    Dialect::ZPen.write(&[&ends.iter().map(|&[a, b, c, d]| Shape(vec![[a, b], [c, d]], None)).collect::<Vec<_>>()])
}

#[test]
fn every_stroke_is_kept_with_its_pen_feed_and_bead() {
    for (dialect, seed) in dialect::ALL.into_iter().flat_map(|dialect| (0..4).map(move |seed| (dialect, seed))) {
        let shapes = dialect::scatter(seed, 70);
        let job = dialect.write(&[&shapes[..42], &shapes[42..]]);
        let output = sorted("", &job);
        let ((before, far), (after, near)) = (ink::read(&job, dialect.sign()), ink::read(&output, dialect.sign()));
        let context = format!("{dialect:?}, seed {seed}");
        ink::assert_same(&before, &after, &context);
        assert!(
            near < if dialect == Dialect::Extruder { 0.8 } else { 0.4 } * far,
            "{context}: {far} mm became {near} mm"
        );
        let [old, new] = [&job, &output].map(|job| oracle::run(job));
        assert!((oracle::material(&old) - oracle::material(&new)).abs() < 1e-4, "{context}");
        assert!(oracle::distance(old[old.len() - 1].to, new[new.len() - 1].to) < 0.003, "{context}");
        assert_eq!(output.matches("; shape").count(), 70, "{context}");
    }
}

#[test]
fn every_bead_starts_primed_and_at_its_height() {
    let mut shapes = dialect::scatter(9, 60);
    shapes.retain(|shape| shape.0.len() > 1);
    let mut depth = 0.0;
    for motion in oracle::run(&sorted("", &Dialect::Extruder.write(&[&shapes]))) {
        if motion.is_bead() {
            assert!(f64::abs(depth) < 1e-4 && motion.from[2] == 0.3, "{motion:?} starts {depth} mm retracted");
        } else {
            depth -= motion.e;
        }
    }
}

#[test]
fn a_tilted_drawing_stays_on_its_plate() {
    for dialect in [Dialect::ZPen, Dialect::Spindle] {
        let job = pipe(TILT, dialect.write(&[&dialect::scatter(5, 50)])).ok().stdout;
        let sign = if dialect == Dialect::ZPen { TILTED } else { Sign::Switch };
        let ((before, far), (after, near)) = (ink::read(&job, sign), ink::read(&sorted("", &job), sign));
        ink::assert_same(&before, &after, "tilted");
        assert!(near < 0.4 * far, "{far} mm became {near} mm");
        assert!(
            after.iter().all(|ink| (0.1 * ink.path.to[0] - 0.05 * ink.path.to[1] + 8.0 - ink.path.to[2]).abs() < 0.004)
        );
    }
}

#[test]
fn strokes_are_reversed_and_joined_unless_that_is_forbidden() {
    let job = lines(&[[30.0, 0.0, 20.0, 0.0], [10.0, 0.0, 20.0, 0.0], [10.0, 0.0, 5.0, 0.0]]);
    let count = |flags| sorted(flags, &job).matches("G1 Z0").count();
    assert_eq!([count(""), count("--no-join"), count("--keep-direction")], [1, 3, 3]);
    let ways = |job: &str| ink::paths(job, ON_PAPER).iter().map(|path| path.to[0] - path.from[0]).sum::<f64>();
    assert_eq!(ways(&sorted("--keep-direction", &job)), ways(&job));
    let gapped = lines(&[[5.0, 0.0, 10.0, 0.0], [10.2, 0.0, 20.0, 0.0]]);
    assert!((ink::length(&ink::paths(&sorted("--join 0.3", &gapped), ON_PAPER)) - 15.0).abs() < 1e-9);
    assert!((ink::length(&ink::paths(&sorted("", &gapped), ON_PAPER)) - 14.8).abs() < 1e-9);
}

#[test]
fn the_summary_gives_the_travel_from_the_origin_on() {
    let job = "G0 Z2\nG0 X50 Y0\nG1 Z0\nG1 X51\nG0 Z2\nG0 X10\nG1 Z0\nG1 X11\nG0 Z2\n";
    assert!(pipe("gplumb sort", job).ok().stderr.contains("travel 91.0 mm -> 49.0 mm"));
}

#[test]
fn loops_start_where_the_pen_comes_by() {
    let square = |side: f64| {
        Shape(
            vec![
                [50.0 + side; 2],
                [50.0 - side, 50.0 + side],
                [50.0 - side; 2],
                [50.0 + side, 50.0 - side],
                [50.0 + side; 2],
            ],
            None,
        )
    };
    let job = Dialect::ZPen.write(&[&[square(10.0), square(30.0), square(20.0)]]);
    let starts = |flags| {
        ink::strokes(&ink::paths(&sorted(flags, &job), ON_PAPER)).iter().map(|stroke| stroke[0].from[0]).sum::<f64>()
    };
    assert_eq!([starts(""), starts("--keep-starts")], [20.0 + 30.0 + 40.0, 60.0 + 70.0 + 80.0]);
}

#[test]
fn a_job_in_its_best_order_is_copied() {
    let job = lines(&[[5.0, 0.0, 10.0, 0.0], [11.0, 0.0, 11.0, 9.0], [10.0, 9.0, 2.0, 3.0]]).replace('\n', "\r\n");
    assert_eq!(sorted("", &job).replace(";gplumb:begin\r\n", "").replace(";gplumb:end\r\n", ""), job);
}

#[test]
fn no_stroke_passes_a_pen_change_or_a_setting() {
    let job = lines(&[[90.0, 0.0, 91.0, 0.0], [10.0, 0.0, 11.0, 0.0], [80.0, 0.0, 81.0, 0.0], [20.0, 0.0, 21.0, 0.0]]);
    for change in ["T1", "M6", "M600", "M204 S300", "M106 S80", "; layer 2", "(Pen 2)", "; color: red", "PEN_SWAP"] {
        for before in ["; shape 2\n", "G1 Z0 F500\nG1 X81"] {
            let output = sorted("", &job.replace(before, &format!("{change}\n{before}")));
            let line = output.lines().position(|line| line == change).unwrap();
            let earlier = ink::paths(&output, ON_PAPER).into_iter().filter(|path| path.line <= line);
            assert_eq!(earlier.map(|path| path.from[0] + path.to[0]).sum::<f64>(), 202.0, "{output}");
        }
    }
}

#[test]
fn commands_stay_with_their_strokes() {
    let stroke = |x: u32| format!("M117 at {x}\nG0 X{x} Y0\nM204 S{x}\nM3 S9\nG1 Y1 F{x}\nM3 S{x}\nG1 Y2\nM5\n");
    let output = sorted("", &format!("M5\n{}{}{}{}", stroke(90), stroke(10), stroke(50), stroke(30)));
    let without_feeds: String =
        output.lines().filter(|line| !line.starts_with("G1 F")).map(|line| format!("{line}\n")).collect();
    let expected = format!("M5\n{}{}{}{}", stroke(10), stroke(30), stroke(50), stroke(90));
    assert_eq!(without_feeds, format!(";gplumb:begin\n{expected};gplumb:end\n"));
}

#[test]
fn passes_at_several_depths_keep_their_order() {
    let cut = |x: u32, z: i32| format!("G0 X{x} Y0\nG1 Z{z} F100\nG1 Y5\nG0 Z3\n");
    let job =
        format!("G0 Z3\n{}", [cut(50, -1), cut(10, -1), cut(50, -2), cut(10, -2), cut(50, -3), cut(10, -3)].concat());
    let depths: Vec<f64> = ink::paths(&sorted("", &job), ON_PAPER).iter().map(|path| path.to[2]).collect();
    assert_eq!(depths, [-1.0, -1.0, -2.0, -2.0, -3.0, -3.0]);
}

#[test]
fn a_layered_print_is_refused_and_left_alone() {
    let bench = Bench::new();
    let layer = |z: f64| format!("G0 X0 Y0 Z{z}\nG1 X9 E1\nG1 Y9 E1\nG1 X0 Y0 E1\n");
    let job = format!("M83\n{}{}", layer(0.1), layer(0.2));
    bench.write("part.gcode", &job);
    bench.sh("gplumb sort -i part.gcode").refused("layered 3D print");
    bench.sh(&format!("{TILT} part.gcode | gplumb fill")).refused("layered 3D print");
    assert_eq!(bench.read("part.gcode"), job);
}

#[test]
fn the_tour_of_a_shuffled_circle_is_the_circle() {
    let at = |step: u32| {
        [f64::cos, f64::sin].map(|wave| 50.0 + 40.0 * wave(f64::from(step) * std::f64::consts::TAU / 2000.0))
    };
    let dashes: Vec<Shape> = (0..1000)
        .map(|index| index * 377 % 1000)
        .map(|dash| Shape(vec![at(2 * dash), at(2 * dash + 1)], None))
        .collect();
    for flags in ["", "--keep-direction"] {
        let (_, travel) = ink::read(&sorted(flags, &Dialect::ZPen.write(&[&dashes])), ON_PAPER);
        // Half the circumference, and the way there and back.
        assert!(travel < 125.7 + 2.0 * 30.8, "{flags}: {travel}");
    }
}

#[test]
fn strokes_that_all_share_one_end_are_sorted_too() {
    let mut random = dialect::random(3);
    let rays: Vec<[f64; 4]> = (0..4000).map(|_| [50.0, 50.0, random.random_range(10.0..90.0), 95.0]).collect();
    let job = lines(&rays);
    for (flags, most) in [("", 400.0), ("--keep-direction", ink::read(&job, ON_PAPER).1 + 0.01)] {
        let (ink, travel) = ink::read(&sorted(flags, &job), ON_PAPER);
        let rays = ink.iter().filter(|ink| ink.path.length() > 1.0).count();
        assert!(rays == 4000 && travel < most, "{flags}: {rays} strokes, {travel} mm");
    }
}

#[test]
#[ignore = "reads ../shared"]
fn the_corpus_strokes_take_under_13_metres() {
    let bench = Bench::new();
    let job = bench.sh("xzcat $SHARED/corpus/strokes.gcode.xz").ok().stdout;
    let [before, after] = [job.clone(), sorted("--no-join", &job)].map(|job| ink::read(&job, ON_PAPER));
    let listed = |inks: &[ink::Ink]| {
        let ends =
            |ink: &ink::Ink| [ink.path.from, ink.path.to].map(|end| end.map(|value| (value * 1000.0).round() as i64));
        let mut all: Vec<_> = inks.iter().map(ends).map(|[a, b]| (a.min(b), a.max(b))).collect();
        all.sort();
        all
    };
    assert!(before.0.len() == 20_000 && listed(&before.0) == listed(&after.0));
    assert!(after.1 < 13_000.0, "{}", after.1);
}

#[test]
#[ignore = "reads ../shared"]
fn the_corpus_plots_keep_their_ink() {
    for (name, sign) in [("z", ON_PAPER), ("servo", Sign::Switch)] {
        let job = Bench::new().sh(&format!("cat $SHARED/corpus/vpype-pen-{name}.gcode")).ok().stdout;
        let ((before, far), (after, near)) = (ink::read(&job, sign), ink::read(&sorted("", &job), sign));
        ink::assert_same(&before, &after, name);
        assert!(near < 0.6 * far, "{far} mm became {near} mm");
    }
}

fn first_line_with(output: &str, wanted: &str) -> usize {
    output.lines().position(|line| line.split(' ').any(|word| word == wanted)).unwrap()
}

fn z_strokes(strokes: [[&str; 2]; 3]) -> String {
    let drawn = strokes.map(|[from, to]| format!("G0 {from}\nG1 Z0\nG1 {to}\nG0 Z3\n"));
    format!("G28\nG0 Z3 F600\n{}", drawn.concat())
}

#[test]
fn a_stroke_that_comes_first_states_an_axis_that_it_had_inherited_even_at_zero() {
    let output = sorted("--keep-direction", &z_strokes([["X50 Y0", "X60"], ["X1", "X10"], ["X70", "X80"]]));
    assert_eq!(output.lines().find(|line| line.contains(" X")), Some("G0 X1 Y0"), "{output}");
}

#[test]
fn a_stroke_at_an_unknown_y_stays_before_those_that_state_one() {
    let output = sorted("--keep-direction", &z_strokes([["X50", "X60"], ["X1 Y2", "X10"], ["X70 Y2", "X80"]]));
    assert!(first_line_with(&output, "X60") < first_line_with(&output, "Y2"), "{output}");
}

#[test]
fn a_stroke_with_no_power_of_its_own_keeps_the_one_that_it_inherited() {
    let inline = "M3\nG0 X50 Y5\nG1 X60 S200 F600\nG0 X1\nG1 X10 S100\nG0 X70\nG1 X80\nM5\n";
    let spindle = "G0 X50 Y5 F600\nM3 S200\nG1 X60\nM5\nG0 X1\nM3 S100\nG1 X10\nM5\nG0 X70\nM3\nG1 X80\nM5\n";
    for job in [inline, spindle] {
        let output = sorted("--keep-direction", job);
        let before = output.lines().take(first_line_with(&output, "X80")).flat_map(|line| line.split(' '));
        assert_eq!(before.filter(|word| word.starts_with('S')).last(), Some("S100"), "{output}");
    }
}

#[test]
fn a_burn_from_an_unknown_place_stays_first() {
    let job = "G28\nM3\nG0 X301\nG1 X702 Y0 S100 F600\nG1 X203 S100\nG0 X104\nG1 X5 S100\nG1 X306 Y10 S200\nG0 X807\nG1 X108 Y20 S50\n";
    let output = sorted("--no-join", job);
    assert!(output.contains("M3\nG0 X301\nG1 X702 Y0 S100 F600\n"), "{output}");
}
