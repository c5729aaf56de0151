//! Where the job starts and ends, told from its moves.

use super::Author;
use super::strokes::{self, Laid, Nozzle, Stroke};
use crate::gcode::Action;
use crate::gcode::excerpt::Excerpts;
use std::ops::Range;

/// A purge has no more straight runs than this.
const PURGE_BEADS: usize = 8;

/// A purge keeps to a strip this many millimetres wide, along X or Y, and lies as far from the part.
const PURGE_WIDTH_MM: f64 = 5.0;

/// A purge line has this many times the part's E for each millimetre.
const PURGE_FLOW: f64 = 1.4;

/// A purge on the spot takes this much E.
const PURGE_BLOB_MM: f64 = 3.0;

/// Start code lays fewer beads than this before the slicer's own `G21`.
const START_CODE_BEADS: usize = 100;

/// A slicer's last wipe stays within this many millimetres of the last bead.
const WIPE_REACH_MM: f64 = 5.0;

/// The last bead is looked for in this much of the end, and then in more.
const TAIL_BYTES: usize = 64 << 10;

/// A brim or a skirt lies within this many millimetres of the part.
const SKIRT_REACH_MM: f64 = 10.0;

/// Beads that are this much lower than others lie in a layer beneath them.
const LAYER_STEP_MM: f64 = 0.04;

fn is_strip(laid: &Laid) -> bool {
    let is_narrow = |axis| laid.bounds.range(axis).is_none_or(|(low, high)| high - low <= PURGE_WIDTH_MM);
    laid.beads <= PURGE_BEADS && (is_narrow(0) || is_narrow(1))
}

/// Whether the strokes `before` are start code, and `after` them comes the part.
fn is_purge(before: &[Stroke], after: &[Stroke], author: Author) -> bool {
    let (purge, part, lead) = (Laid::by(before), Laid::by(after), after[0].lead);
    let is_level = purge.bounds.range(2).is_none_or(|(low, high)| high - low < LAYER_STEP_MM);
    if author == Author::Slicer && lead.has_g21 && purge.beads < START_CODE_BEADS && (is_level || is_strip(&purge)) {
        return true;
    }
    if !is_strip(&purge) {
        return false;
    }
    let is_closed = lead.set_up.is_some() || (lead.reset.is_some() && purge.beads > 0);
    let is_apart = purge.gap_mm(&part) >= PURGE_WIDTH_MM;
    let is_blob = before.len() == 1 && purge.e_mm >= PURGE_BLOB_MM && after[0].laid.beads > 0;
    let is_heavy = if purge.beads == 0 { is_blob } else { purge.flow() >= PURGE_FLOW * part.flow() };
    // A script may well draw a row of test lines, and the first of them is no purge.
    let is_unlike_part = is_heavy || (is_apart && !is_strip(&after[0].laid));
    (is_heavy && is_apart) || (is_closed && (author == Author::Slicer || is_unlike_part))
}

/// The job starts after the last `G21`, homing or probing before the part, and after any purge.
pub(super) fn start(excerpts: &Excerpts<'_>, section: Range<usize>, author: Author) -> usize {
    let strokes = strokes::first(excerpts.of(section.clone()));
    let mut start = strokes.first().and_then(|stroke| stroke.lead.set_up).unwrap_or(section.start);
    let mut rest = &strokes[..];
    let splits = |rest: &[Stroke]| 1..rest.len().min(START_CODE_BEADS);
    while let Some(split) = splits(rest).find(|&split| is_purge(&rest[..split], &rest[split..], author)) {
        rest = &rest[split..];
        let lead = rest[0].lead;
        start = lead.set_up.max(lead.reset).or(lead.approach).unwrap_or(rest[0].start);
    }
    start
}

/// The job ends with the last bead, and the moves near that bead that follow at once. `None` if it has no bead.
pub(super) fn end(excerpts: &Excerpts<'_>, section: Range<usize>, author: Author) -> Option<usize> {
    let mut tail_bytes = TAIL_BYTES;
    loop {
        let tail = section.end.saturating_sub(tail_bytes).max(section.start)..section.end;
        let end = end_within(excerpts, tail.clone(), author);
        if end.is_some() || tail == section {
            return end;
        }
        tail_bytes *= 16;
    }
}

fn end_within(excerpts: &Excerpts<'_>, tail: Range<usize>, author: Author) -> Option<usize> {
    let (mut end, mut last_bead, mut nozzle) = (None, None, Nozzle::default());
    for (place, step) in excerpts.of(tail) {
        match &step.action {
            Action::Move(motion) => {
                let here = motion.to.point_or(0.0);
                // A slicer makes no dots, so there it is the end code that pushes on the spot.
                let is_dot = nozzle.output_mm(motion).is_some() && author == Author::Script && end.is_some();
                last_bead = if motion.deposits || is_dot { Some(here) } else { last_bead };
                last_bead = last_bead.filter(|bead| (here - bead).xy().norm() <= WIPE_REACH_MM);
                end = last_bead.map(|_| place.end).or(end);
            }
            Action::None | Action::Feed(_) | Action::SetPosition | Action::Retract => {}
            _ => last_bead = None,
        }
    }
    end
}

/// Beads that come before the mark at which a job should start.
#[derive(Debug, Clone, Copy)]
pub(super) enum Early {
    /// They are the part's, and the job starts at this offset.
    Part(usize),
    /// Those from this offset on lie at the part, but may be a purge.
    Unclear(usize),
}

/// Looks in the `start_code` for beads of the part, whose `marked` layers follow.
pub(super) fn early_beads(excerpts: &Excerpts<'_>, start_code: Range<usize>, marked: Range<usize>) -> Option<Early> {
    let mut early = strokes::first(excerpts.of(start_code.clone()));
    early.retain(|stroke| stroke.laid.beads > 0);
    if early.is_empty() {
        return None;
    }
    let mut later =
        strokes::first(excerpts.of(start_code.start..marked.end).filter(|(place, _)| place.start >= marked.start));
    later.retain(|stroke| stroke.laid.beads > 0);
    let part = Laid::by(&later);
    let lies_at_part = |stroke: &Stroke| {
        let within_reach = |axis| {
            let reaches = |((low, high), (least, most))| low >= least - SKIRT_REACH_MM && high <= most + SKIRT_REACH_MM;
            stroke.laid.bounds.range(axis).zip(part.bounds.range(axis)).is_some_and(reaches)
        };
        stroke.laid.gap_mm(&part) <= 0.0 && within_reach(0) && within_reach(1)
    };
    let is_beneath = |stroke: &Stroke| stroke.laid.bounds.max.z <= part.bounds.min.z - LAYER_STEP_MM;
    let is_part = |stroke: &Stroke| stroke.is_feature || (lies_at_part(stroke) && is_beneath(stroke));
    let Some(found) = early.iter().position(is_part) else {
        return early.iter().find(|stroke| lies_at_part(stroke)).map(|stroke| Early::Unclear(stroke.start));
    };
    // A skirt comes first, and goes round the part.
    let skirts = early[..found].iter().rev().take_while(|stroke| lies_at_part(stroke)).count();
    let first = &early[found - skirts];
    Some(Early::Part(first.lead.approach.max(first.lead.set_up).unwrap_or(first.start)))
}
