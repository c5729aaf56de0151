//! Telling the mode of E from its numbers, where the commands leave it open.
//!
//! An absolute E passes its highest value so far with every bead. A relative one follows the bead's length, and so
//! goes up and down.

use super::Remark;
use super::e_mode::{Assumed, Extrusion, Open};
use crate::Warning;
use crate::gcode::excerpt::{Excerpts, LineCounter};
use crate::gcode::{Action, Code, Line, Move};
use std::ops::Range;

/// The E words that are weighed in each open case.
const MOST_WORDS: u32 = 2000;

/// How much is read before a stretch's first E word, to learn where that move starts.
const LEAD_BYTES: usize = 256;

/// How much of a stretch is read from there.
const SAMPLE_BYTES: usize = 1 << 20;

/// Two beads whose E for each millimetre is within this share have one flow.
const SAME_FLOW: f64 = 0.05;

/// Words within this many millimetres are the same.
const SAME_E_MM: f64 = 1e-6;

/// A mode is clear if it has this many votes for each of the other's.
const CLEAR_MAJORITY: u32 = 8;

/// It takes this many votes to overrule or doubt what a firmware makes of the commands.
const VOTES_AGAINST_COMMANDS: u32 = 2;

/// From this many votes on, wipes and repeated words cast no doubt on an absolute E.
const VOTES_DESPITE_WIPES: u32 = 20;

const ADVICE: &str = "to settle it, pass --extrusion absolute or relative, or set `extrusion` in the profile";

/// What the user has said.
#[derive(Debug, Clone, Copy)]
pub(in crate::gcode) struct Given {
    pub extrusion: Option<Extrusion>,
    /// A flag, the profile or the slicer has named the firmware.
    pub knows_firmware: bool,
}

/// The last E word, with what it would mean in each mode.
#[derive(Debug, Clone, Copy)]
struct Previous {
    word: f64,
    highest: f64,
    /// E for each millimetre of its move, read as absolute and as relative. NaN if it has no length.
    flows: [f64; 2],
    /// It is a move of E alone, and not a `G92`.
    stationary: bool,
}

#[derive(Debug, Default)]
struct Tally {
    words: u32,
    absolute: u32,
    relative: u32,
    /// Moves that, read as absolute, lay nothing, and that no return to the highest value has explained.
    idle: u32,
    previous: Option<Previous>,
    /// From the first to the last line that lays material, in each stretch.
    spans: Vec<Range<usize>>,
}

fn same_flow(one: f64, other: f64) -> bool {
    one > 0.0 && (one - other).abs() <= SAME_FLOW * one
}

impl Tally {
    fn restart(&mut self, register: f64) {
        self.previous = Some(Previous { word: register, highest: register, flows: [f64::NAN; 2], stationary: false });
    }

    /// `motion` was read as relative, so its E is the word.
    fn see(&mut self, motion: &Move) {
        let (word, stationary) = (motion.e, !motion.moves_xy());
        let length = if stationary || motion.displacement().is_none() { f64::NAN } else { motion.shape().length() };
        let (before, highest) = self.previous.map_or((0.0, word), |previous| (previous.word, previous.highest));
        let this =
            Previous { word, highest: highest.max(word), flows: [(word - before) / length, word / length], stationary };
        self.words += 1;
        match self.previous.replace(this) {
            _ if motion.has_e_list() => self.relative += 1,
            Some(previous) if stationary => self.vote_on_push(&this, &previous),
            Some(previous) if word > 0.0 => self.vote_on_bead(&this, &previous),
            _ => {}
        }
    }

    fn vote_on_bead(&mut self, this: &Previous, previous: &Previous) {
        let [as_absolute, as_relative] = [0, 1].map(|mode| same_flow(previous.flows[mode], this.flows[mode]));
        let rises = this.word > previous.word + SAME_E_MM;
        if this.word > previous.highest + SAME_E_MM {
            // Large absolute words on beads of one length look like one flow too, but hardly grow.
            let is_longer_bead = as_relative && !as_absolute && this.word > previous.word * (1.0 + 2.0 * SAME_FLOW);
            // The first bead after a `G92` fits either mode.
            let follows_material = previous.highest > 0.0;
            self.relative += u32::from(is_longer_bead);
            self.absolute += u32::from(!is_longer_bead && follows_material);
        } else if as_relative || (rises && this.word < previous.highest - SAME_E_MM) {
            self.relative += 1;
        } else {
            self.idle += 1;
        }
    }

    fn vote_on_push(&mut self, this: &Previous, previous: &Previous) {
        let undoes_retraction = previous.word < 0.0 && (this.word + previous.word).abs() <= SAME_E_MM;
        let repeats = previous.stationary && this.word != 0.0 && this.word == previous.word;
        if undoes_retraction || repeats {
            self.relative += 1;
        } else if this.word > previous.word && this.word >= previous.highest - SAME_E_MM && previous.highest > 0.0 {
            self.absolute += 1;
            self.idle = 0;
        } else if this.word > 0.0 {
            self.idle += 1;
        }
    }

    fn read(&mut self, excerpts: &Excerpts<'_>, stretch: Range<usize>, open: Open) {
        let Some(first) = first_e_word(excerpts.bytes, stretch.clone()) else { return };
        let start = first.saturating_sub(LEAD_BYTES).max(stretch.start);
        let mut span: Option<Range<usize>> = None;
        self.previous = None;
        for (place, step) in excerpts.with_relative_e(start..stretch.end.min(first + SAMPLE_BYTES)) {
            match &step.action {
                Action::Move(motion) if motion.has(b'E') && self.words < MOST_WORDS => {
                    self.see(motion);
                    // A retraction under `G91` is copied, and the absolute words after it do not depend on it.
                    if motion.e > 0.0 && (motion.moves_xy() || open != Open::UnderG91) {
                        span = Some(span.map_or(place.start, |span| span.start)..place.end);
                    }
                }
                Action::Move(_) if self.words >= MOST_WORDS => break,
                Action::SetPosition => step.line.word(b'E').into_iter().for_each(|register| self.restart(register)),
                _ => {}
            }
        }
        self.spans.extend(span);
    }

    /// The mode that the numbers speak for, with at least this many votes.
    fn leaning(&self, least_votes: u32) -> Option<Extrusion> {
        let decides = self.absolute != self.relative && self.absolute.max(self.relative) >= least_votes;
        decides.then(|| Extrusion::relative_if(self.relative > self.absolute))
    }

    fn is_clearly_absolute(&self) -> bool {
        let is_explained = self.idle == 0 || self.absolute >= VOTES_DESPITE_WIPES;
        self.absolute >= CLEAR_MAJORITY * self.relative && is_explained
    }
}

/// The start of the first move in `stretch` that has an E.
fn first_e_word(bytes: &[u8], stretch: Range<usize>) -> Option<usize> {
    let mut offset = stretch.start;
    loop {
        let letter = offset + memchr::memchr2(b'E', b'e', bytes.get(offset..stretch.end)?)?;
        let place = crate::gcode::excerpt::line_around(bytes, letter);
        let line = Line::new(0, &bytes[place.clone()]);
        if matches!(line.code(), Code::G(0..=3) | Code::Words) && line.word(b'E').is_some() {
            return Some(place.start);
        }
        offset = place.end;
    }
}

/// How one open case is read, and what is to be said about that.
#[derive(Debug)]
struct Verdict {
    mode: Extrusion,
    remark: Option<Remark>,
}

impl Verdict {
    fn certain(mode: Extrusion) -> Self {
        Self { mode, remark: None }
    }

    fn doubtful(mode: Extrusion, message: String) -> Self {
        Self { mode, remark: Some(Remark::Warning(Warning::new(message))) }
    }

    fn of_unstated(tally: &Tally) -> Self {
        let cause = "the job has neither M82 nor M83 here";
        let mode = tally.leaning(1).unwrap_or(Extrusion::Absolute);
        match mode {
            // A single word means the same in both modes.
            _ if tally.words < 2 && tally.relative == 0 => Self::certain(mode),
            Extrusion::Relative => Self::doubtful(
                mode,
                format!("{cause}; its numbers look relative, so E is read as if a macro had said M83; {ADVICE}"),
            ),
            Extrusion::Absolute if tally.is_clearly_absolute() => {
                let note = "the job states neither M82 nor M83, so E is read as absolute, which its numbers fit";
                Self { mode, remark: Some(Remark::Note(note.into())) }
            }
            Extrusion::Absolute => {
                Self::doubtful(mode, format!("{cause}, and its numbers fit either; E is read as absolute; {ADVICE}"))
            }
        }
    }

    /// `stated` is what the chosen firmware makes of the commands.
    fn of(open: Open, stated: Extrusion, tally: &Tally, given: Given) -> Self {
        let contrary = tally.leaning(VOTES_AGAINST_COMMANDS).filter(|&mode| mode != stated);
        let name = stated.name();
        match (open, given.extrusion, contrary) {
            (Open::Unstated, Some(mode), _) => Self::certain(mode),
            (Open::Unstated, None, _) => Self::of_unstated(tally),
            (Open::AfterG90, Some(mode), _) if stated == Extrusion::Absolute => Self::certain(mode),
            (Open::AfterG90, None, Some(mode @ Extrusion::Relative)) => Self::doubtful(
                mode,
                "G90 follows M83, which makes E absolute on Marlin 2, but the numbers look relative, so they are read \
                 that way, as a Prusa MK3S or an Ender-3 would; name the firmware with --firmware, or put M83 after the G90"
                    .into(),
            ),
            (Open::UnderG91, Some(mode), _) if !given.knows_firmware => Self::certain(mode),
            (Open::AfterG90 | Open::UnderG91, None, _) if !given.knows_firmware => {
                let cause = if open == Open::AfterG90 { "G90 cancels M83" } else { "G91 makes E relative" };
                let advice = "name yours with --firmware or in the profile";
                Self::doubtful(stated, format!("firmwares differ on whether {cause}, and E is read as {name}; {advice}"))
            }
            (_, said, Some(other)) if said != Some(stated) => Self::doubtful(
                stated,
                format!(
                    "E is read as {name}, as the job's commands say, but its numbers look {}; put the right one of M82 \
                     and M83 before this line",
                    other.name()
                ),
            ),
            _ => Self::certain(stated),
        }
    }
}

/// What was assumed, and the remarks with the places that they are about.
#[derive(Debug, Default)]
pub(in crate::gcode) struct Settled {
    pub assumed: Assumed,
    remarks: Vec<(Remark, Tally)>,
}

impl Settled {
    /// The remarks that are about material within these ranges of the input.
    pub fn remarks(self, job: &[Range<usize>], bytes: &[u8]) -> Vec<Remark> {
        let is_in_job = |span: &&Range<usize>| {
            job.get(job.partition_point(|range| range.end <= span.start)).is_some_and(|range| range.start < span.end)
        };
        let located = |(remark, tally): (Remark, Tally)| {
            let unread = tally.spans.last().filter(|_| tally.words >= MOST_WORDS);
            let span = tally.spans.iter().find(is_in_job).or(unread)?;
            Some(match remark {
                Remark::Warning(warning) => Remark::Warning(warning.at_line(LineCounter::new(bytes).at(span.start))),
                note => note,
            })
        };
        self.remarks.into_iter().filter_map(located).collect()
    }
}

/// Decides each open case in which the input lays material.
pub(in crate::gcode) fn settle(excerpts: &Excerpts<'_>, given: Given) -> Settled {
    let rule = excerpts.start.e_mode_rule();
    let mut settled = Settled::default();
    for open in Open::ALL {
        let (mut tally, mut stated) = (Tally::default(), Extrusion::Absolute);
        for (stretch, words) in excerpts.modes.stretches(excerpts.bytes.len()) {
            if words.open(rule) == Some(open) && tally.words < MOST_WORDS {
                stated = words.mode(rule);
                tally.read(excerpts, stretch, open);
            }
        }
        if tally.spans.is_empty() && (open != Open::Unstated || given.extrusion.is_none()) {
            continue;
        }
        let verdict = Verdict::of(open, stated, &tally, given);
        if verdict.mode != stated {
            settled.assumed.set(open, verdict.mode);
        }
        settled.remarks.extend(verdict.remark.map(|remark| (remark, tally)));
    }
    settled
}
