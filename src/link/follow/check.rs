//! The lines that make a job unfit for following.

use crate::Result;
use crate::gcode::number::{MM_DECIMALS, text};
use crate::gcode::{Action, Step};
use crate::store::profile::machine::Travel;

pub fn check(step: &Step<'_>) -> Result<()> {
    match step.action {
        Action::SetPosition if step.line.words().any(|(letter, _)| matches!(letter, b'X' | b'Y')) => {
            Err(step.refusal("it renames X or Y, but the feed is in the printer's frame; remove it to follow a target"))
        }
        Action::Untracked(why) if step.in_job => Err(step.refusal(format_args!("it cannot follow a target: {why}"))),
        Action::Move(motion) if step.in_job && !motion.is_plain() => Err(step.refusal(
            "a move with words other than X, Y, Z, E, F and an arc's cannot be cut up to follow a target; \
             switch the tool with commands of its own",
        )),
        _ => Ok(()),
    }
}

/// In the job only Z can be checked beforehand, as X and Y depend on the target.
pub fn check_travel(step: &Step<'_>, travel: Option<Travel>) -> Result<()> {
    let (Some(travel), Some(motion)) = (travel, step.as_move()) else { return Ok(()) };
    let unchecked = (0..2).filter(|&axis| step.in_job || !motion.has(b'X' + axis as u8));
    let to = unchecked.fold(motion.to, |to, axis| to.with(axis, None)).point_or(f64::NAN);
    let Some((axis, _)) = travel.overshoot(to) else { return Ok(()) };
    let [value, min, max] = [to[axis], travel.min[axis], travel.max[axis]].map(|value| text(value, MM_DECIMALS));
    let letter = char::from(b'X' + axis as u8);
    Err(step
        .refusal(format_args!("{letter} reaches {value}, but the profile's `travel` is {min} to {max}; mend either")))
}
