//! What a printer says of its own limits.

use gplumb::Result;
use gplumb::firmware::{Limit, TravelReport};
use gplumb::gcode::{Code, Firmware, Line};
use gplumb::link::Session;
use gplumb::store::profile::motion::Motion;

/// `M503` prints the stock junction deviation as this, having only two decimals.
const ROUNDED_STOCK_DEVIATION: f64 = 0.01;

const AXIS_LIMITS: [Limit; 4] = [Limit::StepsPerMm, Limit::MaxSpeed, Limit::MaxAcceleration, Limit::Jerk];

#[derive(Debug, Default)]
pub struct Machine {
    pub name: Option<String>,
    pub firmware: Option<Firmware>,
    pub min: Option<[f64; 3]>,
    pub max: Option<[f64; 3]>,
    pub motion: Motion,
    /// X, Y, Z and E of each of [`AXIS_LIMITS`], which may come a few at a time.
    axes: [[Option<f64>; 4]; 4],
    /// The last line was the heading of a stealth mode's limits, which an MK3S prints after its normal ones.
    stealth_follows: bool,
}

fn all<const N: usize>(values: [Option<f64>; N]) -> Option<[f64; N]> {
    values.into_iter().collect::<Option<Vec<f64>>>()?.try_into().ok()
}

/// The words of a command. An RRF list such as `E420:420` counts as its first value.
fn words(text: &str) -> impl Fn(u8) -> Option<f64> + use<> {
    let firsts: Vec<&str> = text.split_whitespace().map(|word| word.split(':').next().unwrap_or(word)).collect();
    let words: Vec<(u8, Option<f64>)> = Line::new(0, firsts.join(" ").as_bytes()).words().collect();
    move |letter| words.iter().find(|word| word.0 == letter)?.1
}

impl Machine {
    pub fn ask(session: &mut Session) -> Result<Self> {
        let firmware = session.firmware();
        let name = session.identity().name.as_ref().map(|name| name.replace(char::is_control, " "));
        let mut machine = Self { name, firmware: Some(firmware), ..Self::default() };
        let travel_query = match firmware.row().reports.travel {
            TravelReport::Query(command) => Some(command),
            TravelReport::M208 => None,
        };
        for command in ["M503"].into_iter().chain(travel_query) {
            for line in session.exchange(command)?.lines {
                machine.see(line.trim().trim_start_matches("echo:").trim(), firmware);
            }
        }
        let motion = &mut machine.motion;
        [motion.steps_per_mm, motion.max_speed, motion.max_acceleration, motion.jerk] = machine.axes.map(all);
        Ok(machine)
    }

    fn see(&mut self, text: &str, firmware: Firmware) {
        if std::mem::replace(&mut self.stealth_follows, text.contains("- stealth")) {
            return;
        }
        if let Some((min, max)) = text.split_once("Min:").and_then(|(_, limits)| limits.split_once("Max:")) {
            let corner = |text: &str| all(b"XYZ".map(words(&text.replace(':', ""))));
            self.min = corner(min);
            self.max = corner(max);
            return;
        }
        let (Code::M(code), word) = (Line::new(0, text.as_bytes()).code(), words(text)) else { return };
        let row = firmware.row();
        for (axis, letter) in b"XYZE".iter().copied().enumerate() {
            for setting in row.planning.limits_set_by(code, letter) {
                let Some(kind) = AXIS_LIMITS.iter().position(|&limit| limit == setting.sets) else { continue };
                let known = &mut self.axes[kind][axis];
                *known = word(letter).map(|value| value * setting.unit.recip()).or(*known);
            }
        }
        let motion = &mut self.motion;
        match code {
            204 => {
                motion.print_acceleration = word(b'P').or(word(b'S'));
                motion.travel_acceleration = word(b'T');
                motion.retract_acceleration = word(b'R');
            }
            205 => {
                let stock = row.planning.stock.junction_deviation;
                motion.junction_deviation =
                    word(b'J').filter(|&mm| mm > 0.0).map(|mm| if mm == ROUNDED_STOCK_DEVIATION { stock } else { mm });
                motion.min_segment_ms = word(b'B').map(|microseconds| microseconds / 1000.0);
            }
            207 => (motion.retract_length, motion.retract_speed) = (word(b'S'), word(b'F').map(|feed| feed / 60.0)),
            208 if row.reports.travel == TravelReport::M208 => self.see_m208(text, &word),
            _ => {}
        }
    }

    /// `M208 X0 Y0 Z0 S1` gives the least and `S0` the greatest; `M208 X0:200` gives both.
    fn see_m208(&mut self, text: &str, word: &dyn Fn(u8) -> Option<f64>) {
        let upper = |letter: u8| {
            text.split_whitespace()
                .find_map(|word| word.strip_prefix(char::from(letter))?.split_once(':')?.1.parse().ok())
        };
        let given = all(b"XYZ".map(word));
        match all(b"XYZ".map(upper)) {
            Some(max) => (self.min, self.max) = (given, Some(max)),
            None if word(b'S') == Some(1.0) => self.min = given.or(self.min),
            None => (self.min, self.max) = (self.min.or(Some([0.0; 3])), given.or(self.max)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn heard(lines: &str, firmware: Firmware) -> Machine {
        let mut machine = Machine::default();
        lines.lines().for_each(|line| machine.see(line, firmware));
        machine
    }

    #[test]
    fn rrf_config_is_read_in_its_own_units() {
        let machine = heard(
            "M203 X6000 Y6000 Z180\nM203 E1200:1200 ; both\nM566 X900 Y900 Z12 E120\nM208 X-5:230 Y0:210 Z0:200",
            Firmware::Rrf,
        );
        assert_eq!(
            [machine.axes[1], machine.axes[3]].map(all),
            [Some([100.0, 100.0, 3.0, 20.0]), Some([15.0, 15.0, 0.2, 2.0])]
        );
        assert_eq!((machine.min, machine.max), (Some([-5.0, 0.0, 0.0]), Some([230.0, 210.0, 200.0])));
        let machine = heard("M208 X-3 Y0 Z0 S1\nM208 X9 Y8 Z7 S0", Firmware::Rrf);
        assert_eq!((machine.min, machine.max), (Some([-3.0, 0.0, 0.0]), Some([9.0, 8.0, 7.0])));
    }

    #[test]
    fn marlin_reports_its_soft_limits_in_two_styles() {
        for line in [
            "Min:  X-1.00 Y0.00 Z0.00   Max:  X200.00 Y210.00 Z220.00",
            "Soft endstops: ON  Min:  X:-1.00 Y:0.00 Z:0.00  Max:  X:200.00 Y:210.00 Z:220.00",
        ] {
            let machine = heard(line, Firmware::Marlin);
            assert_eq!((machine.min, machine.max), (Some([-1.0, 0.0, 0.0]), Some([200.0, 210.0, 220.0])));
        }
    }
}
