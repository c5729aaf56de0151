//! A small G-code interpreter that shares no code with the product, to judge its output by.
//!
//! The head starts at the origin, and homing takes it back there.

use std::f64::consts::TAU;

pub type Xyz = [f64; 3];

/// One G0 to G3 that moved the head or the extruder.
#[derive(Debug, Clone)]
pub struct Motion {
    /// Counted from 1.
    pub line: usize,
    pub code: u32,
    pub from: Xyz,
    pub to: Xyz,
    pub e: f64,
    /// mm/min
    pub feed: f64,
    /// For an arc: its centre, its signed sweep, and its plane's axes.
    pub arc: Option<([f64; 2], f64, [usize; 3])>,
    /// Whether `M3` was in force.
    pub spindle: bool,
}

pub fn distance(a: Xyz, b: Xyz) -> f64 {
    (0..3).map(|axis| (a[axis] - b[axis]).powi(2)).sum::<f64>().sqrt()
}

/// From a point to the line between `a` and `b`.
pub fn distance_to_line(point: Xyz, a: Xyz, b: Xyz) -> f64 {
    let along: f64 = (0..3).map(|axis| (point[axis] - a[axis]) * (b[axis] - a[axis])).sum();
    let fraction = (along / distance(a, b).powi(2).max(1e-30)).clamp(0.0, 1.0);
    distance(point, [0, 1, 2].map(|axis| a[axis] + (b[axis] - a[axis]) * fraction))
}

impl Motion {
    pub fn at(&self, fraction: f64) -> Xyz {
        let mut point = [0, 1, 2].map(|axis| self.from[axis] + (self.to[axis] - self.from[axis]) * fraction);
        if let (Some((centre, sweep, [u, v, _])), true) = (self.arc, fraction < 1.0) {
            let (x, y) = (self.from[u] - centre[0], self.from[v] - centre[1]);
            let angle = y.atan2(x) + sweep * fraction;
            (point[u], point[v]) = (centre[0] + x.hypot(y) * angle.cos(), centre[1] + x.hypot(y) * angle.sin());
        }
        point
    }

    pub fn length(&self) -> f64 {
        let Some((centre, sweep, [u, v, w])) = self.arc else { return distance(self.from, self.to) };
        ((self.from[u] - centre[0]).hypot(self.from[v] - centre[1]) * sweep).hypot(self.to[w] - self.from[w])
    }

    /// Points along the path at most `spacing` apart, both ends included.
    pub fn samples(&self, spacing: f64) -> Vec<Xyz> {
        let count = (self.length() / spacing).ceil().max(1.0) as usize;
        (0..=count).map(|index| self.at(index as f64 / count as f64)).collect()
    }

    /// The straight pieces that one of the [`FIRMWARES`] makes of it.
    pub fn as_run(&self, firmware: &str) -> Vec<Motion> {
        let Some((centre, sweep, [u, v, _])) = self.arc else { return vec![self.clone()] };
        let radius = (self.from[u] - centre[0]).hypot(self.from[v] - centre[1]);
        let length = radius * sweep.abs();
        let count = match firmware {
            "marlin" => {
                let nominal = length.floor().max((72.0 * sweep.abs() / TAU).ceil());
                match length / nominal {
                    each if each > 1.0 => length.ceil(),
                    each if each < 0.1 => (length / 0.1).floor(),
                    _ => nominal,
                }
            }
            "rrf" => (length / (0.04 * radius).sqrt().min(self.feed / 60.0 * 0.005).clamp(0.02, 1.0) + 0.8).floor(),
            "mk3s" => (length / (TAU * radius / 20.0).clamp(0.5, 1.0)).ceil(),
            _ => length.floor(),
        };
        let count = count.max(1.0);
        let piece = |index: f64| {
            let (from, to) = (self.at(index / count), self.at((index + 1.0) / count));
            Motion { from, to, e: self.e / count, arc: None, ..self.clone() }
        };
        (0..count as u32).map(f64::from).map(piece).collect()
    }

    pub fn moves_xy(&self) -> bool {
        self.arc.is_some() || self.from[..2] != self.to[..2]
    }

    pub fn is_bead(&self) -> bool {
        self.e > 0.0 && self.moves_xy()
    }
}

/// A line's words in upper case, without comments, line number and checksum. A bare letter has NaN.
pub fn words(line: &str) -> Vec<(char, f64)> {
    let (mut found, mut in_parenthesis) = (Vec::<(char, String)>::new(), false);
    for c in line.split([';', '*']).next().unwrap_or("").chars() {
        match c {
            '(' | ')' => in_parenthesis = c == '(',
            _ if in_parenthesis || c.is_whitespace() => {}
            _ if c.is_ascii_alphabetic() => found.push((c.to_ascii_uppercase(), String::new())),
            _ => found.last_mut().into_iter().for_each(|word| word.1.push(c)),
        }
    }
    let numbered = found.first().is_some_and(|word| word.0 == 'N');
    found
        .into_iter()
        .skip(numbered.into())
        .map(|(letter, digits)| (letter, digits.parse().unwrap_or(f64::NAN)))
        .collect()
}

/// Runs a job as Marlin would.
pub fn run(text: &str) -> Vec<Motion> {
    run_as(text, false)
}

/// Runs a job; on RRF, G90 and G91 leave E alone.
pub fn run_as(text: &str, rrf: bool) -> Vec<Motion> {
    run_on(text, if rrf { "rrf" } else { "marlin" })
}

pub const FIRMWARES: [&str; 4] = ["marlin", "rrf", "mk3s", "marlin1"];

/// Runs a job as one of the [`FIRMWARES`] would.
pub fn run_on(text: &str, firmware: &str) -> Vec<Motion> {
    let rrf = firmware == "rrf";
    let (mut here, mut shift, mut e_register) = ([0.0; 3], [0.0; 3], 0.0);
    let (mut relative, mut relative_e, mut spindle) = (false, false, false);
    let (mut unit, mut feed, mut plane) = (1.0, if rrf { 3000.0 } else { 1500.0 }, [0, 1, 2]);
    let mut motions = Vec::new();
    for (index, line) in text.replace("\r\n", "\n").split(['\n', '\r']).enumerate() {
        let words = words(line);
        let Some(&(letter, number)) = words.first().filter(|word| word.1.fract() == 0.0) else { continue };
        let get = |wanted: char| words[1..].iter().find(|word| word.0 == wanted).map(|word| word.1 * unit);
        let xyz = ['X', 'Y', 'Z'].map(get);
        match (letter, number as u32) {
            ('G', code @ 0..=3) => {
                let to = [0, 1, 2].map(|axis| {
                    xyz[axis].map_or(here[axis], |value| value + if relative { here[axis] } else { shift[axis] })
                });
                let relative_e = relative_e || (relative && firmware == "marlin1");
                let e = get('E').map_or(0.0, |value| if relative_e { value } else { value - e_register });
                e_register = get('E').filter(|_| !relative_e).unwrap_or(e_register + e);
                feed = get('F').filter(|&value| value > 0.0).unwrap_or(feed);
                let arc = (code >= 2).then(|| arc(here, to, plane, code == 2, ['I', 'J', 'K'].map(get), get('R')));
                if to != here || e != 0.0 || arc.is_some() {
                    motions.push(Motion { line: index + 1, code, from: here, to, e, feed, arc, spindle });
                }
                here = to;
            }
            ('G', code @ 17..=19) => plane = [[0, 1, 2], [2, 0, 1], [1, 2, 0]][code as usize - 17],
            ('G', code @ (20 | 21)) => unit = if code == 20 { 25.4 } else { 1.0 },
            ('G', 28) => {
                for axis in (0..3).filter(|&axis| xyz[axis].is_some() || xyz.iter().all(Option::is_none)) {
                    (here[axis], shift[axis]) = (0.0, 0.0);
                }
            }
            ('G', code @ (90 | 91)) => {
                relative = code == 91;
                relative_e = if firmware == "marlin" { relative } else { relative_e };
            }
            ('G', 92) => {
                shift = [0, 1, 2].map(|axis| xyz[axis].map_or(shift[axis], |value| here[axis] - value));
                e_register = get('E').unwrap_or(e_register);
            }
            ('M', code @ (82 | 83)) => relative_e = code == 83,
            ('M', code @ 3..=5) => spindle = code != 5,
            _ => {}
        }
    }
    motions
}

fn arc(
    from: Xyz,
    to: Xyz,
    plane: [usize; 3],
    clockwise: bool,
    offset: [Option<f64>; 3],
    radius: Option<f64>,
) -> ([f64; 2], f64, [usize; 3]) {
    let [u, v, _] = plane;
    let centre = match radius {
        None => [u, v].map(|axis| from[axis] + offset[axis].unwrap_or(0.0)),
        Some(radius) => {
            let (across, along) = (to[u] - from[u], to[v] - from[v]);
            let lean = (across.hypot(along) / 2.0 / radius).clamp(-1.0, 1.0).acos();
            let lean = if radius < 0.0 { lean + TAU / 2.0 } else { lean };
            let bearing = along.atan2(across) + if clockwise { -lean } else { lean };
            let reach = radius.abs().max(across.hypot(along) / 2.0);
            [from[u] + reach * bearing.cos(), from[v] + reach * bearing.sin()]
        }
    };
    let bearing = |point: Xyz| (point[v] - centre[1]).atan2(point[u] - centre[0]);
    let sense = if clockwise { -1.0 } else { 1.0 };
    let closed = (from[u] - to[u]).hypot(from[v] - to[v]) < 1e-9;
    (centre, sense * if closed { TAU } else { (sense * (bearing(to) - bearing(from))).rem_euclid(TAU) }, plane)
}

/// The net E of a job.
pub fn material(motions: &[Motion]) -> f64 {
    motions.iter().map(|motion| motion.e).sum()
}
