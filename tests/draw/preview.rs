//! `gplumb preview`

use crate::support::{Bench, corpus, pipe};
use image::RgbImage;
use resvg::usvg::roxmltree::Document;

/// Three layers: a square wall, then a line of infill each, further right on every layer.
fn tower(marked: bool) -> String {
    let layer = |number: u32| {
        let marks =
            if marked { [";LAYER_CHANGE\n;TYPE:External perimeter\n", ";TYPE:Internal infill\n"] } else { ["", ""] };
        let wall = "G1 X140 E1 F3000\nG1 Y140 E1\nG1 X100 E1\nG1 Y100 E1\n";
        format!("{}G0 X100 Y100 Z{number}\n{wall}{}G0 X{} Y105\nG1 Y135 E1\n", marks[0], marks[1], 100 + 10 * number)
    };
    format!("M83\n{}{}{}", layer(1), layer(2), layer(3))
}

/// A preview from above, read as a user would: by the numbers on its axes.
struct Shown {
    texts: Vec<String>,
    png: RgbImage,
    /// Pixels for X and Y of 100 and of 140.
    ticks: [[f64; 2]; 2],
}

impl Shown {
    fn of(bench: &Bench, line: &str, job: &str) -> Self {
        let svg = bench.pipe(&format!("{line} --view top"), job).ok().stdout;
        bench.pipe(&format!("{line} --view top -o out.PNG"), job).ok();
        let document = Document::parse(&svg).unwrap();
        let texts = || document.descendants().filter(|node| node.has_tag_name("text"));
        let tick = |number: &str, anchor: &str, attribute: &str| {
            let label =
                texts().find(|node| node.text() == Some(number) && node.attribute("text-anchor") == Some(anchor));
            label.unwrap().attribute(attribute).unwrap().parse::<f64>().unwrap()
        };
        let ticks =
            [["100", "140"].map(|mm| tick(mm, "middle", "x")), ["100", "140"].map(|mm| tick(mm, "end", "y") - 4.0)];
        let png = image::open(bench.path("out.PNG")).unwrap().to_rgb8();
        Self { texts: texts().filter_map(|node| node.text()).map(String::from).collect(), png, ticks }
    }

    fn colour(&self, at: [f64; 2]) -> [u8; 3] {
        let [x, y] = [0, 1]
            .map(|axis| self.ticks[axis][0] + (at[axis] - 100.0) / 40.0 * (self.ticks[axis][1] - self.ticks[axis][0]));
        self.png[(x as u32, y as u32)].0
    }

    fn is_ink(&self, at: [f64; 2]) -> bool {
        self.colour(at).iter().any(|&channel| channel < 120)
    }

    fn says(&self, words: &str) -> bool {
        self.texts.iter().any(|text| text.contains(words))
    }
}

#[test]
fn beads_lie_where_the_axes_say_in_their_features_colours() {
    let shown = Shown::of(&Bench::new(), "gplumb preview", &tower(true));
    let ([wall_red, _, wall_blue], [fill_red, _, fill_blue]) =
        (shown.colour([140.0, 122.0]), shown.colour([130.0, 122.0]));
    assert!(wall_red > 200 && wall_blue < 90 && fill_red < 90 && fill_blue > 150);
    assert_eq!(shown.colour([137.0, 122.0]), [255; 3]);
    assert!(
        ["External perimeter", "Internal infill", "5 mm", "40 × 40 × 2 mm, 3 layers"]
            .iter()
            .all(|words| shown.says(words))
    );
}

#[test]
fn only_the_chosen_layers_show_with_or_without_marks() {
    for (marked, stage) in
        [(true, "cat"), (false, "cat"), (false, "vision-xform -q --matrix 1,0,0,0,0,1,0,0,0.1,0,1,0")]
    {
        let shown =
            Shown::of(&Bench::new(), &format!("{stage} | gplumb preview --no-travel --layers 1,last"), &tower(marked));
        assert_eq!([110.0, 120.0, 130.0].map(|x| shown.is_ink([x, 122.0])), [true, false, true], "{marked} {stage}");
    }
    pipe("gplumb preview --layers 4-", tower(true)).refused("1 to 3");
    pipe("gplumb preview --layers 0", tower(true)).failed(2, "count from 1");
}

#[test]
fn speed_shows_the_ramps() {
    let job = "M83\nM204 P200\nG0 X100 Y100\nG1 Y140 E1 F600\nG4 P1\nG1 X140 E1 F4800\n";
    let shown = Shown::of(&Bench::new(), "gplumb preview --color speed", job);
    let lightness = |at| shown.colour(at).map(u32::from).iter().sum::<u32>();
    assert!(
        lightness([100.0, 120.0]) < lightness([104.0, 140.0]) && lightness([104.0, 140.0]) < lightness([120.0, 140.0])
    );
    assert!(shown.says("Planned speed") && shown.says("80"));
}

#[test]
fn the_bed_the_plate_and_a_second_job_show() {
    let bench = Bench::new();
    bench.write("gplumb.ron", "(version: 1, bed: Rectangle(min: (0, 0), max: (156, 200)))");
    bench.write(
        "pose.ron",
        "(version: 1, matrix: ((1,0,0,120),(0,1,0,120),(0,0,1,2),(0,0,0,1)), outline: Disc(diameter_mm: 70))",
    );
    bench.write("old.gcode", "G0 X103 Y97\nG1 X117 E1\n");
    for line in ["gplumb preview --pose pose.ron", "vision-xform -q --pose pose.ron --center | gplumb preview"] {
        let shown = Shown::of(&bench, &format!("{line} --over old.gcode --no-travel"), &tower(false));
        let [plate, bed, beyond, old] =
            [[153.0, 122.0], [153.0, 143.0], [157.0, 143.0], [107.0, 97.0]].map(|at| shown.colour(at));
        assert!(
            plate[0] > plate[2] + 20 && bed == [255; 3] && beyond[0] < 245 && old[2] > old[0] && old[0] < 200,
            "{line}"
        );
        assert!(shown.says("old.gcode") && shown.says("156 × 200 mm"));
    }
}

#[test]
fn a_scan_lies_under_the_job_in_its_place() {
    let bench = Bench::new();
    RgbImage::from_fn(80, 80, |x, y| if x < 40 && y < 40 { [250, 0, 0] } else { [0, 250, 0] }.into())
        .save(bench.path("bed.png"))
        .unwrap();
    bench.write("bed.map.ron", "(version: 1, size_px: (80, 80), top_left_mm: (100, 140), mm_per_px: 0.5, z_mm: 0)");
    let shown = Shown::of(&bench, "gplumb preview --scan bed.png --no-travel", &tower(false));
    assert!(
        shown.colour([115.0, 125.0])[0] > 230
            && shown.colour([115.0, 115.0])[1] > 230
            && shown.colour([125.0, 125.0])[1] > 230
    );
}

#[test]
fn dots_and_arcs_show() {
    let job = "G0 Z2\nG0 X100 Y120\nG1 Z0\nG2 I20\nG0 Z2\nG0 X112 Y112\nG1 Z0\nG0 Z2\n";
    let shown = Shown::of(&Bench::new(), "gplumb preview --no-travel", job);
    assert!(shown.is_ink([112.0, 112.0]) && shown.is_ink([132.0, 136.0]) && !shown.is_ink([122.0, 122.0]));
}

#[test]
fn hidden_layers_do_not_swell_the_picture() {
    let corner = |step: u32| {
        let (sin, cos) = (f64::from(step) * std::f64::consts::TAU / 200.0).sin_cos();
        format!("G1 X{:.3} Y{:.3} E0.01\n", 120.0 + 20.0 * cos, 120.0 + 20.0 * sin)
    };
    let wall: String = (1..=200).map(corner).collect();
    let job = (1..=500).fold("M83\nG0 X140 Y120\n".to_owned(), |job, layer| {
        job + &format!("G0 Z{}\n", f64::from(layer) / 10.0) + &wall
    });
    assert!(pipe("gplumb preview --view top", &job).ok().stdout.len() < 50_000);
    assert!(Shown::of(&Bench::new(), "gplumb preview", &job).is_ink([132.0, 136.0]));
}

#[test]
fn users_text_stays_text_and_bad_requests_are_refused() {
    let job = tower(true).replace("Internal infill", "<script>&\u{7}");
    let shown = Shown::of(&Bench::new(), "gplumb preview --title '</text>]]>'", &job);
    assert!(shown.says("<script>&") && shown.says("</text>]]>"));
    pipe("gplumb preview -o out.pdf", &job).failed(2, ".svg or .png");
    pipe("gplumb preview", "G28\nM84\n").refused("nothing to show");
    pipe("gplumb preview", ";gplumb:begin\nG1 X1 Y1\nG1 X2\n").refused("cut short");
}

#[test]
#[ignore = "reads ../shared"]
fn every_corpus_job_has_a_preview() {
    for file in corpus() {
        let svg =
            Bench::new().sh(&format!("gplumb preview --color speed --layers 1-3 '{}'", file.display())).ok().stdout;
        assert!(
            Document::parse(&svg).unwrap().descendants().filter(|node| node.has_tag_name("path")).count() > 8,
            "{file:?}"
        );
    }
}

#[test]
fn stats_and_preview_count_the_same_layers() {
    let square = |z: f64, e: &str| format!("G1 Z{z} F600\nG1 X20{e}\nG1 Y20{e}\nG1 X0{e}\nG1 Y0{e}\n");
    let printed = format!("M83\nG0 X0 Y0 Z1\n{}", [0.2, 0.4, 0.6].map(|z| square(z, " E1")).concat());
    let ramp = |z: f64| format!("G1 X9 Z{} F600\nG1 X0 Z{z}\n{}", z + 0.25, square(z, ""));
    let milled = format!("M3 S900\nG0 X0 Y0 Z0\n{}G0 Z5\nM5\n", [-0.5, -1.0, -1.5].map(ramp).concat());
    let bench = crate::support::Bench::new();
    let plate = |x: i32, sin: f64| {
        let cos = (1.0 - sin * sin).sqrt();
        format!("matrix: (({cos}, 0, {}, {x}), (0, 1, 0, 9), ({sin}, 0, {cos}, 8), (0, 0, 0, 1))", -sin)
    };
    bench.write("one.ron", format!("(version: 1, {})", plate(9, 0.1)));
    bench.write("two.ron", format!("(version: 1, {}, others: [({})])", plate(9, 0.1), plate(70, -0.07)));
    for job in [printed, milled] {
        for (filter, layers) in [("cat", 3), ("vision-xform --pose one.ron", 3), ("vision-xform --pose two.ron", 6)] {
            bench.pipe(&format!("{filter} > job"), &job).ok();
            assert_eq!(
                bench.sh("gplumb stats --json job").ok().json()["layers"].as_array().unwrap().len(),
                layers,
                "{filter}\n{job}"
            );
            let said = bench.sh("gplumb preview job -o p.svg").ok().stderr;
            assert!(said.contains(&format!(" {layers} layers")), "{filter}: {said}");
        }
    }
}
