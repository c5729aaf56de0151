//! Commands that take a printer back to a state that a job was in.

use crate::gcode::number::{self, E_DECIMALS, MM_DECIMALS};
use crate::gcode::{Interpreter, Plane};

/// Feeds in mm/min that any machine can take.
pub(super) const Z_FEED: u32 = 600;
pub(super) const TRAVEL_FEED: u32 = 3000;

/// X, Y and Z as the job writes them, which is after any `G92`.
pub(super) fn written(state: &Interpreter) -> [Option<f64>; 3] {
    [0, 1, 2].map(|axis| Some(state.position().axis(axis)? - state.shift()[axis]))
}

/// Such as ` X1 Y2`, for the axes that are known.
pub(super) fn words(axes: [Option<f64>; 3]) -> String {
    let word = |(letter, value): (char, Option<f64>)| Some(format!(" {letter}{}", number::text(value?, MM_DECIMALS)));
    ['X', 'Y', 'Z'].into_iter().zip(axes).filter_map(word).collect()
}

/// A move to the known axes, if there are any.
pub(super) fn go(axes: [Option<f64>; 3], feed: u32) -> Option<String> {
    axes.iter().any(Option::is_some).then(|| format!("G1{} F{feed}", words(axes)))
}

/// Lifts the head from wherever it is, and leaves `G90` in force.
pub(super) fn lift(millimetres: f64) -> Vec<String> {
    let up = go([None, None, Some(millimetres)], Z_FEED);
    ["G91".to_owned()].into_iter().chain(up).filter(|_| millimetres > 0.0).chain(["G90".into()]).collect()
}

/// Sets E, the feed and the modes, on a printer that is in millimetres.
pub(super) fn modes(state: &Interpreter) -> Vec<String> {
    let modes = state.modes();
    let e = if modes.relative_e { 0.0 } else { state.e_register() };
    let plunger = |(letter, mm)| format!(" {letter}{}", number::text(mm, E_DECIMALS));
    let mut commands = vec![
        format!("G92 E{}{}", number::text(e, E_DECIMALS), state.plungers().map(plunger).collect::<String>()),
        format!("G1 F{}", number::text(state.feed(), MM_DECIMALS)),
        if modes.relative { "G91" } else { "G90" }.into(),
        // On Marlin, the line before has set the mode of E too.
        if modes.relative_e { "M83" } else { "M82" }.into(),
    ];
    commands.extend(match modes.plane {
        Plane::Xy => None,
        Plane::Zx => Some("G18".into()),
        Plane::Yz => Some("G19".into()),
    });
    commands.extend(modes.inches.then(|| "G20".into()));
    commands
}
