//! `gplumb fill`

use crate::dialect::{self, Dialect, Shape};
use crate::ink::{self, ON_PAPER, Sign, Xy};
use crate::sort::{TILT, TILTED};
use crate::support::oracle::{self, Motion};
use crate::support::pipe;
use rand::RngExt;

fn filled(flags: &str, job: &str) -> String {
    pipe(&format!("gplumb fill {flags}"), job).ok().stdout
}

fn square(x: f64, y: f64, side: f64) -> Vec<Xy> {
    vec![[x, y], [x + side, y], [x + side, y + side], [x, y + side], [x, y]]
}

fn shapes(outlines: &[Vec<Xy>]) -> Vec<Shape> {
    outlines.iter().map(|outline| Shape(outline.clone(), None)).collect()
}

/// A ragged star, with a ragged hole that has an island in it.
fn ragged(seed: u64) -> Vec<Vec<Xy>> {
    let mut random = dialect::random(seed);
    let mut star = |radii: std::ops::Range<f64>| {
        let corner = |step: u32| {
            let (radius, angle) = (random.random_range(radii.clone()), f64::from(step) * std::f64::consts::TAU / 17.0);
            [angle.cos(), angle.sin()].map(|part| ((30.0 + radius * part) * 100.0).round() / 100.0)
        };
        let corners: Vec<Xy> = (0..17).map(corner).collect();
        [&corners[..], &corners[..1]].concat()
    };
    vec![star(9.0..20.0), star(4.0..8.0), star(1.5..3.0)]
}

/// Asserts that the hatch is inside by the rule, and that nothing inside is further than half a spacing from ink.
#[track_caller]
fn assert_fills(hatch: &[Motion], outlines: &[Vec<Xy>], spacing: f64, is_inside: fn(i32) -> bool) {
    let edges = ink::as_paths(outlines);
    for [x, y, _] in hatch.iter().flat_map(|path| path.samples(0.2)) {
        assert!(is_inside(ink::winding(outlines, [x, y])), "{x},{y} is outside");
    }
    let ([left, bottom], [right, top]) = ink::extent(&edges).into();
    let (mut random, mut tried) = (dialect::random(0), 0);
    while tried < 500 {
        let [x, y] = [random.random_range(left..right), random.random_range(bottom..top)];
        if is_inside(ink::winding(outlines, [x, y])) {
            let gap = ink::nearest(hatch, [x, y, 0.0]).min(ink::nearest(&edges, [x, y, 0.0]));
            assert!(gap <= spacing / 2.0 + 0.01, "{x},{y} is {gap} mm from any ink");
            tried += 1;
        }
    }
}

fn odd(turns: i32) -> bool {
    turns % 2 != 0
}

#[test]
fn a_fill_covers_its_shape_without_leaving_it() {
    for (seed, dialect) in (0..16).zip(dialect::ALL.into_iter().cycle()) {
        let (outlines, spacing) = (ragged(seed), 0.4 + 0.05 * seed as f64);
        let job = dialect.write(&[&shapes(&outlines)]);
        let output = filled(&format!("--spacing {spacing} --angle {} --inset 0", seed * 23), &job);
        let (own, all) = (ink::read(&job, dialect.sign()).0, ink::read(&output, dialect.sign()).0);
        ink::assert_same(&own, &all[..own.len()], &format!("{dialect:?}"));
        let hatch: Vec<Motion> = all[own.len()..].iter().map(|ink| ink.path.clone()).collect();
        assert_fills(&hatch, &outlines, spacing, odd);
        assert!(ink::strokes(&hatch).len() < 40, "{dialect:?}: the lines are not linked");
        let last = &own[own.len() - 1];
        let bead = |path: &Motion| path.e / path.length();
        assert!(all[own.len()..].iter().all(|ink| ink.pen == last.pen && (ink.path.feed - last.path.feed).abs() < 0.1));
        assert!(hatch.iter().all(|path| (path.e - bead(&last.path) * path.length()).abs() < 2e-4), "{dialect:?}");
        let [old, new] = [&job, &output].map(|job| oracle::run(job));
        assert!(oracle::distance(old[old.len() - 1].to, new[new.len() - 1].to) < 0.003, "{dialect:?}");
        assert!(
            (oracle::material(&new) - oracle::material(&old) - oracle::material(&hatch)).abs() < 1e-3,
            "{dialect:?}"
        );
    }
}

#[test]
fn a_lone_square_is_one_zig_zag_in_every_dialect() {
    for dialect in dialect::ALL {
        let output = filled(
            "--angle 0 --spacing 1 --inset 0 --no-outline",
            &dialect.write(&[&shapes(&[square(10.0, 10.0, 10.0)])]),
        );
        let hatch = ink::paths(&output, dialect.sign());
        assert_eq!((ink::strokes(&hatch).len(), hatch.len()), (1, 19), "{output}");
        assert!((ink::length(&hatch) - 109.0).abs() < 0.1, "{output}");
    }
}

#[test]
fn every_line_of_the_input_is_kept() {
    let job = Dialect::Spindle.write(&[&dialect::scatter(1, 20)]);
    let output = filled("", &job);
    let mut lines = output.lines();
    assert!(job.lines().all(|own| lines.any(|line| line == own)) && output.len() > job.len() + 1000);
}

#[test]
fn a_loop_is_a_hole_only_for_its_own_pen() {
    let (outer, inner) = (shapes(&[square(10.0, 10.0, 20.0)]), shapes(&[square(15.0, 15.0, 10.0)]));
    let (ink, _) = ink::read(&filled("--no-outline", &Dialect::ZPen.write(&[&outer, &inner])), ON_PAPER);
    for (pen, shape) in [outer, inner].into_iter().enumerate() {
        let hatch: Vec<Motion> = ink.iter().filter(|ink| ink.pen.0 == pen).map(|ink| ink.path.clone()).collect();
        assert_fills(&hatch, &[shape[0].0.clone()], 0.5, odd);
    }
}

#[test]
fn the_rule_decides_an_overlap() {
    let outlines = [square(10.0, 10.0, 10.0), square(15.0, 15.0, 10.0)];
    let job = Dialect::ZPen.write(&[&shapes(&outlines)]);
    assert_fills(&ink::paths(&filled("--no-outline", &job), ON_PAPER), &outlines, 0.5, odd);
    assert_fills(&ink::paths(&filled("--no-outline --rule nonzero", &job), ON_PAPER), &outlines, 0.5, |turns| {
        turns != 0
    });
}

#[test]
fn circles_are_filled_up_to_the_inset() {
    let ring = [Shape(vec![[10.0, 30.0]], Some(20.0)), Shape(vec![[22.0, 30.0]], Some(8.0))];
    for inset in [0.0, 1.5] {
        let hatch = ink::paths(
            &filled(&format!("--no-outline --inset {inset} --angle 10,100"), &Dialect::ZPen.write(&[&ring])),
            ON_PAPER,
        );
        let radii = || hatch.iter().flat_map(|path| path.samples(0.1)).map(|[x, y, _]| (x - 30.0).hypot(y - 30.0));
        let margins = [radii().fold(99.0, f64::min) - 8.0 - inset, 20.0 - inset - radii().fold(0.0, f64::max)];
        assert!(margins.iter().all(|margin| (-0.012 * inset..0.02).contains(margin)), "{margins:?}");
    }
}

#[test]
fn a_tilted_loop_is_filled_on_its_plate() {
    let outlines = ragged(4);
    for (dialect, sign) in [(Dialect::ZPen, TILTED), (Dialect::Spindle, Sign::Switch)] {
        let job = pipe(TILT, dialect.write(&[&shapes(&outlines)])).ok().stdout;
        let output = filled("--no-outline", &job);
        assert_fills(&ink::paths(&output, sign), &outlines, 0.5, odd);
        let height = |[x, y, z]: [f64; 3]| z - (0.1 * x - 0.05 * y + 8.0);
        assert!(ink::paths(&output, sign).iter().all(|path| height(path.to).abs() < 0.003));
        assert!(oracle::run(&output).iter().all(|motion| height(motion.to) > -0.003), "the tool goes into the plate");
    }
}

#[test]
fn a_loop_that_was_joined_to_a_line_is_still_filled() {
    let (outline, tail) = (square(10.0, 10.0, 10.0), vec![[2.0, 2.0]]);
    let job = Dialect::ZPen.write(&[&shapes(&[[tail, outline.clone()].concat()])]);
    assert_fills(&ink::paths(&filled("", &job), ON_PAPER)[5..], &[outline], 0.5, odd);
}

#[test]
fn what_cannot_be_filled_is_said() {
    let open = Dialect::ZPen.write(&[&[Shape(vec![[1.0, 1.0], [9.0, 1.0], [9.0, 9.0]], None)]]);
    assert!(pipe("gplumb fill", &open).ok().stderr.contains("no closed loop"));
    let never_off = "M5\nG0 X0 Y0\nM3 S9\nG1 X9\nG1 Y9\nG1 X0 Y0\nM2\n";
    pipe("gplumb fill", never_off).refused("line 4");
    pipe("gplumb fill --spacing 0", &open).failed(2, "--spacing");
    pipe("gplumb fill --spacing 0.01", Dialect::ZPen.write(&[&shapes(&[square(0.0, 0.0, 90_000.0)])]))
        .refused("larger --spacing");
}

#[test]
fn a_stroke_after_the_hatch_keeps_the_power_that_it_inherited() {
    let output =
        filled("--spacing 5", "M3\nG0 X0 Y0\nG1 X10 S200 F600\nG1 Y10\nG1 X0 S50\nG1 Y0\nG0 X70\nG1 X80\nM5\n");
    let before = output.split_whitespace().take_while(|&word| word != "X80");
    assert_eq!(before.filter(|word| word.starts_with('S')).last(), Some("S50"), "{output}");
}
