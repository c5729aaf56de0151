//! The second head of a machine with two X carriages, which copies the first under `M605`.

use super::Settings;
use crate::Warning;
use crate::gcode::{Code, Line};
use crate::geometry::Bounds;

#[derive(Debug, Clone, Copy)]
enum Mode {
    /// It keeps this far to the right of the first. Without a figure, the firmware has its own.
    Duplicates { offset_mm: Option<f64> },
    /// It mirrors the first about the middle of the bed.
    Mirrors,
}

#[derive(Debug, Default)]
pub(super) struct SecondHead {
    /// With the line that sets it.
    mode: Option<(Mode, u64)>,
}

impl SecondHead {
    /// `part` is what has been deposited so far.
    pub fn see(&mut self, line: &Line<'_>, part: &Bounds) {
        if line.code() != Code::M(605) {
            return;
        }
        let mode = match line.word(b'S') {
            Some(2.0) => Mode::Duplicates { offset_mm: line.word(b'X') },
            Some(3.0) => Mode::Mirrors,
            // End code that sets the heads free does not undo what they have printed.
            _ => return self.mode = self.mode.filter(|_| !part.is_empty()),
        };
        self.mode = Some((mode, line.number()));
    }

    pub fn warning(&self, settings: &Settings, part: &Bounds) -> Option<Warning> {
        let ((mode, line), (_, right_mm)) = self.mode.zip(part.range(0))?;
        let message = match (mode, x_limits(settings)) {
            (Mode::Duplicates { offset_mm: Some(offset_mm) }, Some([_, limit_mm])) => {
                let reach_mm = right_mm + offset_mm;
                let text = format!("the second head goes to X{reach_mm:.2}, beyond the machine's X{limit_mm:.2}");
                (reach_mm > limit_mm).then_some(text)?
            }
            (Mode::Duplicates { offset_mm: Some(offset_mm) }, None) => {
                format!("the second head goes to X{:.2}, and no profile says whether it can", right_mm + offset_mm)
            }
            (Mode::Mirrors, Some([left_mm, limit_mm])) => {
                let text = format!("the job goes to X{right_mm:.2}, past the middle, where the mirrored heads collide");
                (right_mm >= f64::midpoint(left_mm, limit_mm)).then_some(text)?
            }
            _ => "a second head copies the job, and its reach cannot be checked".into(),
        };
        Some(Warning::new(format!("under M605 {message}; keep the job where both heads can print it")).at_line(line))
    }
}

/// The least and greatest X of the bed, or else of the travel.
fn x_limits(settings: &Settings) -> Option<[f64; 2]> {
    let of_bed = settings.bed.as_ref().map(|corners| {
        let xs = || corners.iter().map(|corner| corner.x);
        [xs().fold(f64::INFINITY, f64::min), xs().fold(f64::NEG_INFINITY, f64::max)]
    });
    of_bed.or(settings.travel.map(|travel| [travel.min[0], travel.max[0]])).filter(|[_, most]| most.is_finite())
}
