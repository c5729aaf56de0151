//! Plotter files in the styles of other tools.

use crate::ink::{ON_PAPER, Sign, Xy};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Dialect {
    ZPen,
    /// All in `G91`, from a place that the job never states.
    Relative,
    /// Lifts in `G91`, and the rest in `G90`.
    RelativeLifts,
    Inches,
    /// `M3` with a power for each stroke, and `M5`.
    Spindle,
    /// `M280`, with `G1` for travel too.
    Servo,
    /// Inkscape's `M300`.
    Unicorn,
    /// Absolute E, with a retraction and a hop in only some gaps.
    Extruder,
}

use Dialect::*;

pub const ALL: [Dialect; 8] = [ZPen, Relative, RelativeLifts, Inches, Spindle, Servo, Unicorn, Extruder];

/// A polyline; one point is a dot. With a radius, it is a whole circle to the right of its one point.
#[derive(Debug, Clone)]
pub struct Shape(pub Vec<Xy>, pub Option<f64>);

pub fn random(seed: u64) -> ChaCha8Rng {
    ChaCha8Rng::seed_from_u64(seed)
}

/// Lines, loops, circles, dots, and lines that start where another ends.
pub fn scatter(seed: u64, count: usize) -> Vec<Shape> {
    let (mut random, mut shapes) = (random(seed), Vec::<Shape>::new());
    for index in 0..count {
        let mut place = || [0, 1].map(|_| f64::from(random.random_range(10_000..90_000)) / 1000.0);
        let start = place();
        let mut near = || place().map(|value| (value / 8.0).round() - 6.5);
        let mut points = vec![start];
        points.extend(
            (0..3).map(|_| near()).enumerate().map(|(at, by)| [start[0] + by[0] + at as f64 / 8.0, start[1] + by[1]]),
        );
        shapes.push(match index % 7 {
            1 => Shape([points, vec![start]].concat(), None),
            2 => Shape(vec![start], Some(4.0)),
            3 => Shape(vec![start], None),
            6 => Shape(vec![start, shapes[index - 2].0[0]], None),
            _ => Shape(points, None),
        });
    }
    shapes
}

impl Dialect {
    pub fn sign(self) -> Sign {
        match self {
            ZPen | Relative | RelativeLifts | Inches => ON_PAPER,
            Spindle | Servo | Unicorn => Sign::Switch,
            Extruder => Sign::Extrusion,
        }
    }

    /// The job, with a pause for a new pen between each two of `pens`.
    pub fn write(self, pens: &[&[Shape]]) -> String {
        let mut job = Job { dialect: self, text: String::from("; a plot\nG28\n"), here: [0.0; 2], e: 0.0 };
        job.text += match self {
            Relative => "G91\n",
            Inches => "G20\n",
            Extruder => "M82\nG92 E0\nG0 Z0.3 F600\n",
            _ => "G90\n",
        };
        job.stop(1);
        for (pen, shapes) in pens.iter().enumerate() {
            if pen > 0 {
                job.go("G0", [5.0, 5.0], "F3000");
                job.text += "M0 Change the pen\n";
            }
            shapes.iter().enumerate().for_each(|(index, shape)| job.draw(index, shape));
        }
        job.go("G0", [1.0, 2.0], "F3000");
        job.text + "M84\n"
    }
}

struct Job {
    dialect: Dialect,
    text: String,
    here: Xy,
    e: f64,
}

impl Job {
    fn unit(&self) -> f64 {
        if self.dialect == Inches { 25.4 } else { 1.0 }
    }

    fn go(&mut self, code: &str, to: Xy, rest: &str) {
        let [x, y] =
            [0, 1].map(|axis| (to[axis] - if self.dialect == Relative { self.here[axis] } else { 0.0 }) / self.unit());
        self.text += &format!("{code} X{x:.5} Y{y:.5} {rest}\n");
        self.here = to;
    }

    fn extrude(&mut self, by: f64) -> String {
        self.e += by;
        if self.dialect == Extruder { format!("E{:.5}", self.e) } else { String::new() }
    }

    fn draw(&mut self, index: usize, Shape(points, radius): &Shape) {
        self.text += &format!("; shape {index}\n");
        self.go(if matches!(self.dialect, Servo | Unicorn) { "G1" } else { "G0" }, points[0], "F6000");
        let start = match self.dialect {
            ZPen | Inches => "G1 Z0 F500\n".into(),
            Relative => "G1 Z-2 F500\n".into(),
            RelativeLifts => "G91\nG1 Z-2 F500\nG90\n".into(),
            Spindle => format!("M3 S{}\nG4 P100\n", 100 + index % 2),
            Servo => "M400\nM280 P0 S20\nG4 P150\n".into(),
            Unicorn => "M300 S30.00 (pen down)\nG4 P150 (wait)\n".into(),
            Extruder if self.text.rsplit("; shape").nth(1).unwrap().contains("; hop") => {
                format!("G1 Z0.3 F600\nG1 {} F1800\n", self.extrude(1.0))
            }
            Extruder => String::new(),
        };
        self.text += &start;
        let (feed, bead) = (1000 + 100 * (index % 2), 0.05);
        if let Some(radius) = radius {
            let rest = format!(
                "I{:.5} J0 {} F{feed}",
                radius / self.unit(),
                self.extrude(bead * radius * std::f64::consts::TAU)
            );
            self.go("G2", points[0], &rest);
        }
        for &to in &points[1..] {
            let rest = format!("{} F{feed}", self.extrude(bead * (to[0] - self.here[0]).hypot(to[1] - self.here[1])));
            self.go("G1", to, &rest);
        }
        self.stop(index);
    }

    fn stop(&mut self, index: usize) {
        let stop = match self.dialect {
            ZPen | Relative => "G0 Z2 F700\n".into(),
            Inches => "G0 Z0.1 F700\n".into(),
            RelativeLifts => "G91\nG0 Z2 F700\nG90\n".into(),
            Spindle => "M5\nG4 P100\n".into(),
            Servo => "M400\nM280 P0 S90\nG4 P150\n".into(),
            Unicorn => "M300 S50.00 (pen up)\nG4 P150 (wait)\n".into(),
            Extruder if !index.is_multiple_of(3) => format!("G1 {} F1800\nG0 Z1.3 F600 ; hop\n", self.extrude(-1.0)),
            Extruder => String::new(),
        };
        self.text += &stop;
    }
}
