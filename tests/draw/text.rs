//! `gplumb text`, and the writer that all the drawing commands share. They need the font DejaVu Sans.

use crate::ink::{self, ON_PAPER, Sign, Xy};
use crate::support::oracle::{self, Motion};
use crate::support::{Bench, pipe};

fn set(arguments: &str) -> Vec<Motion> {
    ink::paths(&pipe(&format!("gplumb text --font 'DejaVu Sans' {arguments}"), "").ok().stdout, ON_PAPER)
}

/// A glyph's contours, sampled straight from the font's curves.
#[derive(Default)]
struct Contours(Vec<Vec<Xy>>);

impl Contours {
    fn of(family: &str, character: char, size: f64) -> Vec<Vec<Xy>> {
        let mut fonts = fontdb::Database::new();
        fonts.load_system_fonts();
        let id = fonts.query(&fontdb::Query { families: &[fontdb::Family::Name(family)], ..Default::default() });
        let outline = |data: &[u8], index| {
            let (face, mut contours) = (skrifa::Font::new(data.to_vec(), index).unwrap(), Self::default());
            let glyph = face.outline_glyphs().get(face.charmap().map_unicode(character).unwrap()).unwrap();
            glyph.draw(&Default::default(), skrifa::DrawMemory::Scratch, &mut contours).unwrap();
            let corner = ink::extent(&ink::as_paths(
                &contours.0.iter().map(|c| c.iter().map(|p| p.map(|v| v / 100.0)).collect()).collect::<Vec<_>>(),
            ))[0];
            let placed = |point: &Xy| {
                [0, 1].map(|axis| (point[axis] - 100.0 * corner[axis]) * size / f64::from(face.units_per_em()))
            };
            contours.0.iter().map(|contour| contour.iter().map(placed).collect()).collect()
        };
        fonts.with_face_data(id.expect("install fonts-dejavu-core"), outline).unwrap()
    }

    fn curve(&mut self, controls: &[[f32; 2]]) {
        let contour = self.0.last_mut().unwrap();
        let points: Vec<Xy> =
            contour.last().copied().into_iter().chain(controls.iter().map(|at| at.map(f64::from))).collect();
        let (degree, steps) = (controls.len() as i32, if controls.len() == 1 { 1 } else { 60 });
        for t in (1..=steps).map(|step| f64::from(step) / f64::from(steps)) {
            let weight = |at: i32| {
                f64::from(if at % degree == 0 { 1 } else { degree }) * t.powi(at) * (1.0 - t).powi(degree - at)
            };
            contour.push([0, 1].map(|axis| (0..).zip(&points).map(|(at, point)| weight(at) * point[axis]).sum()));
        }
    }
}

impl skrifa::font::glyph::outline::PathSink for Contours {
    fn move_to(&mut self, x: f32, y: f32) {
        self.0.push(vec![[x.into(), y.into()]]);
    }

    fn line_to(&mut self, x: f32, y: f32) {
        self.curve(&[[x, y]]);
    }

    fn quad_to(&mut self, x1: f32, y1: f32, x: f32, y: f32) {
        self.curve(&[[x1, y1], [x, y]]);
    }

    fn curve_to(&mut self, x1: f32, y1: f32, x2: f32, y2: f32, x: f32, y: f32) {
        self.curve(&[[x1, y1], [x2, y2], [x, y]]);
    }

    fn close(&mut self) {
        let contour = self.0.last_mut().unwrap();
        if contour.last() != contour.first() {
            contour.push(contour[0]);
        }
    }
}

#[test]
fn letters_stay_within_the_tolerance_of_the_fonts_outline() {
    let cases = [(40.0, 0.02), (5.0, 0.02), (12.0, 0.005), (150.0, 0.1)].into_iter().cycle();
    for (character, (size, tolerance)) in "Sg@&8ßé%Qa?Ω".chars().zip(cases) {
        let outline = ink::as_paths(&Contours::of("DejaVu Sans", character, size));
        let drawn = set(&format!("'{character}' --size {size} --tolerance {tolerance}"));
        let off = ink::furthest(&drawn, &outline, size / 200.0).max(ink::furthest(&outline, &drawn, size / 200.0));
        assert!(off <= tolerance, "{character} at {size} mm is {off} mm off");
        assert!(drawn.iter().any(|path| path.arc.is_some()) && drawn.len() < 160, "{character}: {} moves", drawn.len());
        assert!(ink::strokes(&drawn).iter().all(|stroke| stroke[0].from == stroke[stroke.len() - 1].to));
    }
}

#[test]
fn filled_letters_keep_their_counters_and_overlaps() {
    let outlines = Contours::of("DejaVu Sans", 'Ø', 30.0);
    let job = pipe(
        "gplumb text --font 'DejaVu Sans' Ø --size 30 --tolerance 0.003 | gplumb sort | gplumb fill --no-outline --inset 0.02",
        "",
    );
    let hatch = ink::paths(&job.ok().stdout, ON_PAPER);
    assert!(hatch.iter().flat_map(|path| path.samples(0.3)).all(|[x, y, _]| ink::winding(&outlines, [x, y]) != 0));
    let length = |spacing| {
        let line = format!(
            "gplumb text II --letter-spacing {spacing} --size 30 --font 'DejaVu Sans' | gplumb fill --no-outline --angle 0"
        );
        ink::length(&ink::paths(&pipe(&line, "").ok().stdout, ON_PAPER))
    };
    // Two stems that overlap by half make one that is half as wide again.
    assert!((0.65..0.8).contains(&(length(-0.245) / length(0.0))), "{}", length(-0.245) / length(0.0));
}

#[test]
fn the_ink_has_the_size_and_place_asked_for() {
    let assert_extent = |flags: &str, wanted: [Option<f64>; 4]| {
        let found = ink::extent(&set(&format!("'Ogo' {flags}"))).concat();
        assert!(
            found.iter().zip(wanted).all(|(found, wanted)| wanted.is_none_or(|mm| (found - mm).abs() < 0.03)),
            "{flags}: {found:?}"
        );
    };
    assert_extent("--width 45", [Some(0.0), Some(0.0), Some(45.0), None]);
    assert_extent("--width 450 --height 8 --at -5,20", [Some(-5.0), Some(20.0), None, Some(28.0)]);
    assert_extent("--width 20 --center --at 100,0 --no-arcs", [Some(90.0), None, Some(110.0), None]);
    assert!(set("Ogo --no-arcs").iter().all(|path| path.arc.is_none()));
}

#[test]
fn pairs_are_kerned_as_the_font_says() {
    let width = |flags| ink::extent(&set(flags))[1][0];
    // DejaVu Sans moves A and V together by 131 of its 2048 units.
    assert!((width("AV --size 204.8 --no-kerning") - width("AV --size 204.8") - 13.1).abs() < 0.01);
}

#[test]
fn lines_are_aligned() {
    for (align, share) in [("left", 0.0), ("center", 0.5), ("right", 1.0)] {
        let paths = set(&format!("'H\\nHHHH' --align {align}"));
        let (upper, lower): (Vec<Motion>, Vec<Motion>) = paths.into_iter().partition(|path| path.to[1] > 10.0);
        let [upper, lower] = [&upper, &lower].map(|line| ink::extent(line));
        let anchor = |[low, high]: [Xy; 2]| low[0] + share * (high[0] - low[0]);
        assert!((anchor(upper) - anchor(lower)).abs() < 0.02, "{align}");
        assert!((upper[0][1] - lower[0][1] - 11.64).abs() < 0.01);
    }
    let job = |line: &str, input: &str| pipe(line, input).ok().stdout;
    assert_eq!(job("gplumb text", "\u{feff}a\r\nb\r\n"), job("gplumb text a b", ""));
}

#[test]
fn bad_text_and_fonts_are_named() {
    let bench = Bench::new();
    let failed = bench.sh("gplumb text --font 'DejaVu Sans' 'a中'").refused("'中' U+4E2D");
    assert!(failed.stdout.starts_with(";gplumb:abort"));
    bench.sh("gplumb text '  '").refused("nothing to draw");
    bench.sh("gplumb text a --font 'No Such Face'").refused("No Such Face");
    bench.sh("gplumb text a --font lost.ttf").refused("lost.ttf");
    bench.sh("echo hello > fake.otf; gplumb text a --font fake.otf").refused("not a TrueType or OpenType font");
    bench.sh("gplumb text < <(yes)").refused("limit");
}

fn with_tool(tool: &str, line: &str) -> String {
    let bench = Bench::new();
    bench.write("gplumb.ron", format!("(version: 1, tool: ({tool}))"));
    bench.sh(line).ok().stdout
}

#[test]
fn every_tool_draws_the_same_through_the_whole_pipeline() {
    let line = "gplumb text 'Bo' --width 30 | gplumb fill --spacing 0.6 --inset 0.1 | gplumb sort | vision-xform --center --translate 50,50";
    let wanted = ink::paths(&with_tool("", line), ON_PAPER);
    for (tool, sign, z, feed) in [
        ("kind: ZPen(up: 5, down: -0.5), speed: 25", Sign::Height([0.0, 0.0, -0.5]), -0.5, 1500.0),
        ("kind: Servo(up: \"M5\", down: \"M3 S90\")", Sign::Switch, 0.0, 2400.0),
        ("kind: Servo()", Sign::Switch, 0.0, 2400.0),
        ("kind: Valve(height: 1.5)", Sign::Switch, 1.5, 600.0),
        ("kind: Extruder(width: 1, height: 0.5, diameter: 14.5, retract: 0.1)", Sign::Extrusion, 0.5, 600.0),
    ] {
        let drawn = ink::paths(&with_tool(tool, line), sign);
        assert!(ink::furthest(&drawn, &wanted, 1.0).max(ink::furthest(&wanted, &drawn, 1.0)) < 0.005, "{tool}");
        assert!(drawn.iter().all(|path| path.to[2] == z && path.feed == feed), "{tool}");
    }
}

#[test]
fn a_bead_has_the_volume_of_its_section() {
    let job = with_tool("kind: Extruder(width: 1, height: 0.5, diameter: 2, retract: 1.5)", "gplumb text io");
    let beads = ink::paths(&job, Sign::Extrusion);
    let section = 0.5 * 0.5 + std::f64::consts::PI * 0.25 * 0.25;
    assert!((oracle::material(&beads) * std::f64::consts::PI / ink::length(&beads) / section - 1.0).abs() < 1e-3);
    assert!((oracle::material(&oracle::run(&job)) - oracle::material(&beads) + 1.5).abs() < 1e-4);
}

#[test]
fn a_servo_waits_for_the_head_and_the_head_for_it() {
    let job = with_tool("kind: Servo(up_ms: 80, down_ms: 200)", "gplumb text l");
    assert!(
        job.contains("M400\nM280 P0 S30\nG4 P200\nG1") && job.ends_with("M400\nM280 P0 S90\nG4 P80\n;gplumb:end\n"),
        "{job}"
    );
}

#[test]
fn start_and_end_code_stay_in_the_printers_frame() {
    let line = "gplumb text o | gplumb fill | gplumb sort | vision-xform --translate 50,50";
    let job = with_tool("start: [\"G28\", \"G0 X1 Y2 Z9\"], end: [\"G0 X3 Y4 Z20\"]", line);
    assert!(job.contains("\nG0 X1 Y2 Z9\n") && job.contains("\nG0 X3 Y4 Z20\n"), "{job}");
    assert!(ink::extent(&ink::paths(&job, ON_PAPER))[0][0] > 49.9);
}

#[test]
fn a_tool_that_makes_no_sense_is_refused() {
    let bench = Bench::new();
    for (tool, words) in [
        ("kind: ZPen(up: 0)", "above `down`"),
        ("kind: ZPen(height: 1)", "height"),
        ("kind: Valve(on: \"M107\")", "two different commands"),
        ("kind: Servo(up: \"M5\\nG28\")", "one line"),
        ("speed: -1", "tool.speed"),
    ] {
        bench.write("gplumb.ron", format!("(version: 1, tool: ({tool}))"));
        bench.sh("gplumb text a").refused(words);
    }
}
