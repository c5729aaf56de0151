//! `gplumb scara`

use crate::support::{Bench, Outcome};

pub const PUBLISHED: &str = "M669 K4 P270.64612 D223.12374 A-49.36381:130 B20:170.43576 X-284.07571 Y52.3731";
const ROWS: [&str; 4] = ["19.8,15.2,0,0", "6.5,253.6,0,250", "553.0,257.8,550,250", "549.2,-3.9,550,0"];

/// P, D, least A, greatest B, X and Y of a line.
pub fn values(line: &str) -> [f64; 6] {
    let word = |letter: char| line.split_whitespace().find_map(|word| word.strip_prefix(letter)).unwrap();
    let [a, b] = [word('A').split_once(':').unwrap().0, word('B').split_once(':').unwrap().1];
    [word('P'), word('D'), a, b, word('X'), word('Y')].map(|text| text.parse().unwrap())
}

/// Where the nozzle is with the joints this many degrees from their switches.
pub fn nozzle([p, d, a, b, x, y]: [f64; 6], [proximal, distal]: [f64; 2]) -> [f64; 2] {
    let (theta, psi) = ((a + proximal).to_radians(), (b + distal).to_radians());
    [p * theta.cos() + d * (theta + psi).cos() - x, p * theta.sin() + d * (theta + psi).sin() - y]
}

fn fit(config: &str, rows: &[impl AsRef<str>], flags: &str) -> Outcome {
    let bench = Bench::new();
    let rows: Vec<&str> = rows.iter().map(AsRef::as_ref).collect();
    bench.write("points.csv", format!("commanded_x,commanded_y,true_x,true_y\n{}\n", rows.join("\n")));
    bench.write("config.g", format!("G90\n;M669 K1\n{} ; the arm\nM669 S150\n", PUBLISHED.to_lowercase()));
    bench.sh(&format!("gplumb scara --config '{config}' points.csv {flags}"))
}

/// The rows that an arm which is `actual` gives under `configured`, at these joints.
fn measured(configured: &str, actual: &str, joints: &[[f64; 2]]) -> Vec<String> {
    let row = |&joints| {
        [configured, actual].map(|line| nozzle(values(line), joints)).map(|[x, y]| format!("{x},{y}")).join(",")
    };
    joints.iter().map(row).collect()
}

#[test]
fn the_published_case_comes_out() {
    let text = fit(PUBLISHED, &ROWS, "").ok().stdout;
    let wanted = [253.963, 230.051, -49.223, 165.290, -276.672, 60.374];
    assert!(values(&text).iter().zip(wanted).all(|(got, wanted)| (got - wanted).abs() < 0.0015), "{text}");
    assert!(text.contains(":130 B20:") && text.contains("residual norm 0.1864 mm"), "{text}");

    let json = fit("config.g", &ROWS, "--json").ok().json();
    assert_eq!(json["config"], format!("{} S150", text.lines().next().unwrap()));
    assert_eq!(json["residuals_mm"].as_array().unwrap().len(), 4);
}

#[test]
fn an_arm_is_recovered_with_its_elbow_on_either_side() {
    let joints = [[30.0, -30.0], [60.0, -90.0], [120.0, -100.0], [140.0, -40.0], [90.0, -60.0]];
    let past_straight = joints.map(|[proximal, distal]| [proximal, distal - 150.0]);
    for (limits, joints, flags) in
        [("-170:-20", joints, ""), ("-135:135", joints, ""), ("-135:135", past_straight, "--elbow negative")]
    {
        let configured = format!("M669 K4 P200 D180 A-90:90 B{limits} C0.5:0:0 X100 Y-50");
        let actual = format!("M669 K4 P211 D168 A-94:90 B0:{} X92 Y-41", values(&configured)[3] + 3.0);
        let text = fit(&configured, &measured(&configured, &actual, &joints), flags).ok().stdout;
        assert!(values(&text).iter().zip(values(&actual)).all(|(got, wanted)| (got - wanted).abs() < 0.002), "{text}");
        assert!(text.contains(" C0.5:0:0\n"), "{text}");
    }
}

#[test]
fn points_that_settle_nothing_are_refused() {
    fit(PUBLISHED, &ROWS[..3], "").refused("too few");
    fit(PUBLISHED, &[ROWS[0], ROWS[1], ROWS[0], ROWS[1], ROWS[2]], "").refused("too few");
    fit(PUBLISHED, &["0,99,0,100", "100,99,100,100", "300,99,300,100", "500,99,500,100"], "").refused("in a line");
    let huddled = [[80.0, -60.0], [84.0, -60.0], [84.0, -66.0], [80.0, -66.0], [82.0, -63.0]];
    let one_bend = [[30.0, -60.0], [70.0, -60.0], [110.0, -60.0], [150.0, -60.0]];
    for joints in [&huddled[..], &one_bend] {
        fit(PUBLISHED, &measured(PUBLISHED, PUBLISHED, joints), "").refused("degenerate");
    }
}

#[test]
fn mistakes_are_refused_with_their_place() {
    fit(PUBLISHED, &[ROWS[0], ROWS[1], "5530,257.8,550,250", ROWS[3]], "").refused("points.csv: line 4");
    fit(PUBLISHED, &[ROWS[0], ROWS[1], "553.0,257.8,550,205", ROWS[3]], "").refused("no arm fits");
    fit("M669 K1", &ROWS, "").refused("K4");
    fit("M669 K4 P27o", &ROWS, "").refused("cannot read");
    fit("M669 K4 P0", &ROWS, "").refused("above zero");
    fit("missing.g", &ROWS, "").refused("no `M669 K4` line");
}
