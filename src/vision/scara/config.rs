//! The `M669 K4` line and its kinematics.

use crate::geometry::{Point2, Vector2};
use crate::{Error, Result};
use crate::{naming, text};
use std::{fmt, path::Path, str::FromStr};

/// The six values that calibration finds, in millimetres and degrees.
#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize)]
pub struct Arm {
    pub proximal_mm: f64,
    pub distal_mm: f64,
    /// The proximal joint homes at its least angle.
    pub proximal_min_deg: f64,
    /// The distal joint homes at its greatest angle.
    pub distal_max_deg: f64,
    /// The bed's origin as seen from the proximal joint.
    pub x_mm: f64,
    pub y_mm: f64,
}

/// How far each joint has turned from its homing switch, in degrees. This is all that the firmware truly knows.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Joints(pub [f64; 2]);

/// The sign of the distal angle.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Elbow {
    Positive,
    Negative,
}

impl Arm {
    pub fn values(&self) -> [f64; 6] {
        [self.proximal_mm, self.distal_mm, self.proximal_min_deg, self.distal_max_deg, self.x_mm, self.y_mm]
    }

    pub fn from_values(values: &[f64]) -> Self {
        let [proximal_mm, distal_mm, proximal_min_deg, distal_max_deg, x_mm, y_mm] =
            std::array::from_fn(|at| values[at]);
        Self { proximal_mm, distal_mm, proximal_min_deg, distal_max_deg, x_mm, y_mm }
    }

    /// The distal link's direction in degrees.
    pub fn heading(&self, joints: Joints) -> f64 {
        self.proximal_min_deg + joints.0[0] + self.distal_max_deg + joints.0[1]
    }

    pub fn nozzle(&self, joints: Joints) -> Point2 {
        let along = |degrees: f64| Vector2::new(degrees.to_radians().cos(), degrees.to_radians().sin());
        Point2::new(-self.x_mm, -self.y_mm)
            + along(self.proximal_min_deg + joints.0[0]) * self.proximal_mm
            + along(self.heading(joints)) * self.distal_mm
    }
}

/// A whole `M669 K4` line. What calibration does not change is kept.
#[derive(Debug, Clone, PartialEq)]
pub struct Config {
    pub arm: Arm,
    proximal_max_deg: f64,
    distal_min_deg: f64,
    /// Words such as `C0:0:0` and `S100`.
    others: Vec<String>,
    /// The side that the elbow keeps to, where its limits allow both. Else it stays where homing leaves it.
    pub elbow: Option<Elbow>,
}

impl Config {
    pub fn with(&self, arm: Arm) -> Self {
        Self { arm, ..self.clone() }
    }

    /// The joints at which the firmware shows this position; `None` if it cannot go there.
    pub fn joints(&self, shown: Point2) -> Option<Joints> {
        let Arm { proximal_mm: proximal, distal_mm: distal, proximal_min_deg, distal_max_deg, .. } = self.arm;
        let reach = shown.coords + Vector2::new(self.arm.x_mm, self.arm.y_mm);
        let bend = ((reach.norm_squared() - proximal * proximal - distal * distal) / (2.0 * proximal * distal)).acos();
        let homed = if distal_max_deg > 0.0 { [1.0, -1.0] } else { [-1.0, 1.0] };
        let sides: &[f64] = match self.elbow {
            Some(Elbow::Positive) => &[1.0],
            Some(Elbow::Negative) => &[-1.0],
            None => &homed,
        };
        sides.iter().filter(|_| bend.sin() >= 0.1).find_map(|side| {
            let psi = bend * side;
            let theta = reach.y.atan2(reach.x) - (distal * psi.sin()).atan2(proximal + distal * psi.cos());
            let from_min = (theta.to_degrees() - proximal_min_deg + 1e-3).rem_euclid(360.0) - 1e-3;
            let from_max = 1e-3 - (distal_max_deg - psi.to_degrees() + 1e-3).rem_euclid(360.0);
            (from_min <= self.proximal_max_deg - proximal_min_deg && from_max >= self.distal_min_deg - distal_max_deg)
                .then_some(Joints([from_min, from_max]))
        })
    }

    /// Reads the line itself, or the `config.g` that it names.
    pub fn from_line_or_file(given: &str) -> Result<Self> {
        let path = Path::new(given);
        if path.is_file() { text::read(path)?.parse().map_err(naming(path)) } else { given.parse() }
    }

    /// Later `M669` lines change what earlier ones set.
    fn in_file_text(text: &str) -> Result<Self> {
        let commands = text.lines().map(|line| line.split(';').next().unwrap_or("").trim().to_uppercase());
        let lines: Vec<String> = commands.filter(|line| line.starts_with("M669")).collect();
        if lines.is_empty() {
            return Err(Error::refused("there is no `M669 K4` line here; give the one from config.g, or that file"));
        }
        Self::from_words(lines.iter().flat_map(|line| words(&line[4..])))
    }

    fn from_words<'a>(words: impl Iterator<Item = &'a str>) -> Result<Self> {
        let mut arm = Arm::from_values(&[100.0, 100.0, -90.0, 135.0, 0.0, 0.0]);
        let mut kind = None;
        let mut proximal_max_deg = 90.0;
        let mut distal_min_deg = -135.0;
        let mut others = Vec::new();
        for word in words {
            let unreadable =
                || Error::refused(format!("cannot read `{word}` in the M669 line; write it like P200.5 or A-90:90"));
            let (letter, rest) = word.split_at_checked(1).ok_or_else(unreadable)?;
            let number = |text: &str| text.trim().parse().ok().filter(|value: &f64| value.abs() < 1e5);
            let numbers: Vec<f64> = rest.split(':').map(number).collect::<Option<_>>().ok_or_else(unreadable)?;
            match (letter, &numbers[..]) {
                ("K", &[value]) => kind = Some(value),
                ("P", &[value]) => arm.proximal_mm = value,
                ("D", &[value]) => arm.distal_mm = value,
                ("X", &[value]) => arm.x_mm = value,
                ("Y", &[value]) => arm.y_mm = value,
                ("A", &[min, max]) => (arm.proximal_min_deg, proximal_max_deg) = (min, max),
                ("B", &[min, max]) => (distal_min_deg, arm.distal_max_deg) = (min, max),
                ("C", [_, _, _]) | ("R" | "S" | "T", [_]) => {
                    others.retain(|other: &String| !other.starts_with(letter));
                    others.push(word.replace(char::is_whitespace, ""));
                }
                _ => return Err(unreadable()),
            }
        }
        if kind != Some(4.0) {
            return Err(Error::refused("the M669 line needs K4, the serial SCARA; no other kinematics can be fitted"));
        }
        if arm.proximal_mm.min(arm.distal_mm) <= 0.0 {
            return Err(Error::refused("the arm lengths P and D must be above zero"));
        }
        if arm.proximal_min_deg >= proximal_max_deg || distal_min_deg >= arm.distal_max_deg {
            return Err(Error::refused("A and B must each give the least angle first, as in A-90:90"));
        }
        Ok(Self { arm, proximal_max_deg, distal_min_deg, others, elbow: None })
    }

    /// What RepRapFirmware answers to a bare `M669`.
    pub fn report(&self) -> String {
        let [p, d, a, b, x, y] = self.arm.values();
        let a_max = self.proximal_max_deg;
        let b_min = self.distal_min_deg;
        format!(
            ", proximal arm {p:.2}mm range {a:.1} to {a_max:.1}°, distal arm {d:.2}mm range {b_min:.1} to {b:.1}°, \
             crosstalk 0.0:0.0:0.0, bed origin ({x:.1}, {y:.1})"
        )
    }

    /// Reads RepRapFirmware's answer to a bare `M669`.
    pub fn from_report(report: &str) -> Option<Self> {
        let numbers_after = |label: &str| {
            let rest = report.split_once(label)?.1;
            let tokens = rest.split(|c: char| !(c.is_ascii_digit() || c == '.' || c == '-'));
            Some(tokens.filter_map(|token| token.parse::<f64>().ok()).collect::<Vec<_>>())
        };
        let near = numbers_after("proximal arm")?;
        let far = numbers_after("distal arm")?;
        let origin = numbers_after("bed origin")?;
        let ([p, a0, a1, ..], [d, b0, b1, ..], [x, y, ..]) = (&near[..], &far[..], &origin[..]) else { return None };
        format!("M669 K4 P{p} D{d} A{a0}:{a1} B{b0}:{b1} X{x} Y{y}").parse().ok()
    }
}

/// Each letter with what follows it, whether or not spaces part them.
fn words(text: &str) -> Vec<&str> {
    let starts = text.char_indices().filter(|(_, c)| c.is_alphabetic()).map(|(at, _)| at);
    let cuts: Vec<usize> = std::iter::once(0).chain(starts).chain([text.len()]).collect();
    cuts.windows(2).map(|cut| text[cut[0]..cut[1]].trim()).filter(|word| !word.is_empty()).collect()
}

impl FromStr for Config {
    type Err = Error;

    fn from_str(line: &str) -> Result<Self> {
        Self::in_file_text(line)
    }
}

impl fmt::Display for Config {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [p, d, a, b, x, y] = self.arm.values();
        let a_max = self.proximal_max_deg;
        let b_min = self.distal_min_deg;
        write!(f, "M669 K4 P{p:.3} D{d:.3} A{a:.3}:{a_max} B{b_min}:{b:.3} X{x:.3} Y{y:.3}")?;
        self.others.iter().try_for_each(|word| write!(f, " {word}"))
    }
}
