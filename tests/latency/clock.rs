//! A small timing model that shares no code with the product: stock Marlin, straight moves, no steps.

use crate::support::oracle::{self, Motion, Xyz};

const ACCELERATION: [f64; 3] = [3000.0, 3000.0, 100.0];
const TOP_Z_SPEED: f64 = 5.0;
const DEVIATION: f64 = 0.013;

pub struct Timed {
    pub motion: Motion,
    pub start: f64,
    pub end: f64,
    length: f64,
    acceleration: f64,
    /// At its start, at its fastest and at its end.
    speeds: [f64; 3],
}

pub struct Clock {
    pub moves: Vec<Timed>,
    /// Each line that is no move, and when the head has done all the moves before it.
    pub lines: Vec<(f64, String)>,
}

impl Timed {
    fn new(motion: Motion) -> Self {
        let length = if motion.length() > 0.0 { motion.length() } else { motion.e.abs() };
        let share = |axis: usize| (motion.to[axis] - motion.from[axis]).abs() / length;
        let acceleration = (0..3).map(|axis| ACCELERATION[axis] / share(axis)).fold(3000.0, f64::min);
        let top = (motion.feed / 60.0).min(TOP_Z_SPEED / share(2));
        Self { motion, start: 0.0, end: 0.0, length, acceleration, speeds: [0.0, top, 0.0] }
    }

    fn heading(&self) -> [f64; 4] {
        let Motion { from, to, e, .. } = self.motion;
        let size = self.motion.length().hypot(e);
        [to[0] - from[0], to[1] - from[1], to[2] - from[2], e].map(|side| side / size)
    }

    fn junction_after(&self, before: &Self) -> f64 {
        let (a, b) = (before.heading(), self.heading());
        let cos = (0..4).map(|axis| a[axis] * b[axis]).sum::<f64>().clamp(-1.0, 0.999_999);
        let turn = (2.0 - 2.0 * cos).sqrt();
        let acceleration =
            (0..3).map(|axis| ACCELERATION[axis] * turn / (b[axis] - a[axis]).abs()).fold(self.acceleration, f64::min);
        let half = (0.5 + 0.5 * cos).sqrt();
        let polygon = if self.length < 1.0 && cos > std::f64::consts::FRAC_1_SQRT_2 {
            self.length / cos.acos()
        } else {
            f64::MAX
        };
        (acceleration * polygon.min(DEVIATION * half / (1.0 - half))).sqrt().min(self.speeds[1]).min(before.speeds[1])
    }

    fn reach(&self, speed: f64) -> f64 {
        (speed * speed + 2.0 * self.acceleration * self.length).sqrt()
    }

    fn share_at(&self, time: f64) -> f64 {
        let ([entry, top, exit], a) = (self.speeds, self.acceleration);
        let (since, left) = ((time - self.start).clamp(0.0, self.end - self.start), (self.end - time).max(0.0));
        let distance = if since < (top - entry) / a {
            entry * since + 0.5 * a * since * since
        } else if left < (top - exit) / a {
            self.length - exit * left - 0.5 * a * left * left
        } else {
            top * since - (top - entry).powi(2) / (2.0 * a)
        };
        distance / self.length
    }
}

impl Clock {
    pub fn of(text: &str) -> Self {
        let lines: Vec<&str> = text.lines().collect();
        let stops = |line: &&str| {
            ["G4 ", "M400", "M3", "M5"].iter().any(|code| line.starts_with(code)) && !line.starts_with("M302")
        };
        let mut moves: Vec<Timed> = oracle::run(text).into_iter().map(Timed::new).collect();
        for index in (1..moves.len()).rev() {
            let stopped = lines[moves[index - 1].motion.line..moves[index].motion.line - 1].iter().any(stops);
            let speed = moves[index].junction_after(&moves[index - 1]).min(moves[index].reach(moves[index].speeds[2]));
            moves[index - 1].speeds[2] = if stopped { 0.0 } else { speed };
        }
        let (mut time, mut speed, mut next, mut others) = (0.0, 0.0, 0, Vec::new());
        for (number, line) in (1..).zip(&lines) {
            let Some(timed) = moves.get_mut(next).filter(|timed| timed.motion.line == number) else {
                others.push((time, line.to_string()));
                time += line.strip_prefix("G4 P").map_or(0.0, |ms| ms.parse::<f64>().unwrap() / 1000.0);
                continue;
            };
            let (a, exit) = (timed.acceleration, timed.speeds[2].min(timed.reach(speed)));
            let top = timed.speeds[1].min((a * timed.length + (speed * speed + exit * exit) / 2.0).sqrt());
            let cruise = timed.length - (2.0 * top * top - speed * speed - exit * exit) / (2.0 * a);
            (timed.start, timed.end) = (time, time + (2.0 * top - speed - exit) / a + cruise / top);
            timed.speeds = [speed, top, exit];
            (time, speed, next) = (timed.end, exit, next + 1);
        }
        Self { moves, lines: others }
    }

    pub fn position_at(&self, time: f64) -> Xyz {
        let timed = self.moves.iter().rfind(|timed| timed.start <= time).unwrap_or(&self.moves[0]);
        timed.motion.at(timed.share_at(time))
    }

    /// The E that has been commanded by a time.
    pub fn e_at(&self, time: f64) -> f64 {
        self.moves
            .iter()
            .take_while(|timed| timed.start <= time)
            .map(|timed| timed.motion.e * timed.share_at(time))
            .sum()
    }

    /// When E starts and stops going forwards, retractions and their ends aside.
    pub fn extruder_edges(&self) -> Vec<f64> {
        let (mut edges, mut retracted) = (Vec::<f64>::new(), 0.0);
        for timed in &self.moves {
            let flows = timed.motion.e > retracted + 2e-5 || (retracted == 0.0 && timed.motion.e > 0.0);
            retracted = (retracted - timed.motion.e).max(0.0);
            retracted = if retracted < 2e-5 { 0.0 } else { retracted };
            match edges.last_mut() {
                Some(last) if flows && (*last - timed.start).abs() < 1e-9 => *last = timed.end,
                _ if flows => edges.extend([timed.start, timed.end]),
                _ => {}
            }
        }
        edges
    }

    /// When these codes run. They must come in turn, starting with the first.
    #[track_caller]
    pub fn code_edges(&self, codes: [&str; 2]) -> Vec<f64> {
        let found = self.lines.iter().filter(|(_, line)| codes.contains(&line.as_str()));
        found.zip(codes.iter().cycle()).map(|((time, line), due)| (assert_eq!(line, due), *time).1).collect()
    }
}
