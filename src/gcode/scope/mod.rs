//! Where the job lies between the start code and the end code.
//!
//! `;gplumb:off` and `;gplumb:on` decide first, then the slicer's marks, then a rule. Within the job, `trips` finds
//! the moves to a park or a purge bucket. A file that holds several slicers' outputs one after another is taken
//! section by section.

mod rule;
mod strokes;
mod trips;

use super::envelope::Directive;
use super::excerpt::{self, Excerpts, LineCounter};
use super::marks::{Mark, Style};
use super::{Code, Line, Steps};
use crate::Warning;
use rule::Early;
use std::ops::Range;
use trips::{Cue, Trips};

/// Which lines count as the job.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub enum Scope {
    /// Start and end code are left out.
    #[default]
    Auto,
    /// Every line.
    All,
}

/// With more cues than this, the whole job is searched for trips; it bounds the memory.
const MOST_CUES: usize = 100_000;

/// Joined files have a note each, up to this many.
const MOST_NOTES: usize = 100;

const MARK_IT: &str = "if that is wrong, mark the job with ;gplumb:on and ;gplumb:off";

/// Who wrote a file that has start and end code.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Author {
    Slicer,
    /// A person or a program that does not say its name.
    Script,
}

/// One producer's output. Places are byte offsets of line starts.
#[derive(Debug, Default)]
struct Section {
    start: usize,
    /// Whether the producer is a slicer, once one is named.
    sliced: Option<bool>,
    /// The header that named it, less its last words.
    header: Vec<u8>,
    first_layer: Option<(usize, Style)>,
    /// Where the job starts, if a mark other than a layer's says so.
    start_mark: Option<usize>,
    end_mark: Option<usize>,
    homes: bool,
    /// Each `;gplumb:on` (true) and `;gplumb:off`.
    switches: Vec<(usize, bool)>,
    /// Each start (true) and end of the slicer's own machine code in mid-job.
    machine_code: Vec<(usize, bool)>,
}

/// The lines round which the head may be sent to a place on the machine.
#[derive(Debug, Default)]
struct Cues {
    offsets: Vec<usize>,
    surest: Option<Cue>,
}

impl Cues {
    fn add(&mut self, cue: Cue, offset: usize) {
        self.surest = self.surest.max(Some(cue));
        if self.offsets.len() < MOST_CUES {
            self.offsets.push(offset);
        }
    }
}

/// Collects the comments and commands that bear on scope.
#[derive(Debug, Default)]
pub(super) struct ScopeFinder {
    done: Vec<Section>,
    current: Section,
    cues: Cues,
}

/// The job's bytes, and how they were chosen where a rule had to.
#[derive(Debug, Default)]
pub(super) struct Extent {
    pub ranges: Vec<Range<usize>>,
    pub notes: Vec<String>,
    /// Moves that may have been put in the wrong frame.
    pub doubts: Vec<Warning>,
    pub sliced: bool,
    cues: Cues,
}

impl ScopeFinder {
    pub fn command(&mut self, line: &Line<'_>, offset: usize) {
        self.current.homes |= line.code == Code::G(28);
        Cue::of_command(line).into_iter().for_each(|cue| self.cues.add(cue, offset));
    }

    pub fn directive(&mut self, directive: Directive<'_>, line: Range<usize>) {
        match directive {
            Directive::On => self.current.switches.push((line.end, true)),
            Directive::Off => self.current.switches.push((line.start, false)),
            _ => {}
        }
    }

    pub fn mark(&mut self, mark: Mark<'_>, line: Range<usize>, text: &[u8]) {
        let section = &mut self.current;
        let style = section.first_layer.map(|(_, style)| style);
        match mark {
            Mark::Producer { slicer } => {
                let header = &text[..text.len().min(20)];
                let repeated = section.header == header || section.header.ends_with(b"Slic3r");
                let has_job = style.is_some() || section.start_mark.is_some();
                if has_job || section.sliced == Some(false) || repeated {
                    self.done.push(std::mem::replace(section, Section { start: line.start, ..Section::default() }));
                }
                if self.current.sliced.is_none() {
                    self.current.sliced = Some(slicer);
                    self.current.header = header.to_vec();
                }
            }
            Mark::Layer(found) if style.is_none() => section.first_layer = Some((line.start, found)),
            Mark::Layer(found) if style == Some(found) => section.end_mark = None,
            Mark::Feature(b"Custom") if matches!(style, Some(Style::Prusa | Style::Bambu)) => {
                section.end_mark = Some(line.start)
            }
            Mark::Feature(_) if matches!(style, Some(Style::Prusa | Style::Bambu)) => section.end_mark = None,
            Mark::LayerEnd(Style::Cura) if style == Some(Style::Cura) => section.end_mark = Some(line.end),
            Mark::LayerEnd(found) if style == Some(found) => section.end_mark = Some(line.start),
            Mark::JobStart => section.start_mark = Some(line.end),
            Mark::JobEnd => section.end_mark = Some(line.start),
            Mark::Inserted => self.cues.add(Cue::Mark, line.start),
            Mark::MachineCode(starts) if style.is_some() => {
                section.machine_code.push((if starts { line.start } else { line.end }, starts))
            }
            _ => {}
        }
    }

    pub fn finish(mut self, excerpts: &Excerpts<'_>) -> Extent {
        self.done.push(self.current);
        let mut extent = Extent { cues: self.cues, ..Extent::default() };
        let mut lines = LineCounter::new(excerpts.bytes);
        let ends = self.done.iter().skip(1).map(|section| section.start).chain([excerpts.bytes.len()]);
        for (section, end) in self.done.iter().zip(ends) {
            let job = section.job(excerpts, end, &mut extent, &mut lines);
            section.add_to(&mut extent, job, &excerpts.bytes[..end]);
        }
        extent
    }
}

impl Extent {
    /// Makes every line of an input the job.
    pub fn take_all(&mut self, length: usize) {
        *self = Self { ranges: std::iter::once(0..length).collect(), sliced: self.sliced, ..Self::default() };
    }

    /// Gives the job's start, if that lies before the first layer's mark.
    fn weigh_early_beads(&mut self, early: Option<Early>, lines: &mut LineCounter<'_>) -> Option<usize> {
        match early? {
            Early::Part(start) => {
                let line = lines.at(start);
                self.notes.push(format!(
                    "beads of the part come before the first layer's mark, so the job is taken to start at line {line}; \
                     {MARK_IT}"
                ));
                Some(start)
            }
            Early::Unclear(start) => {
                let message = "these beads lie at the part but come before the first layer's mark, so they stay in the \
                               printer's frame; if they are the part's, put ;gplumb:on before the travel to them";
                self.doubts.push(Warning::new(message).at_line(lines.at(start)));
                None
            }
        }
    }

    /// Finds the trips among the job's `steps`, if there may be any.
    pub fn find_trips(&self, excerpts: &Excerpts<'_>, steps: Steps<'_>, extrudes: bool) -> Trips {
        let Cues { offsets, surest } = &self.cues;
        let may_exist = if extrudes {
            offsets.len() == MOST_CUES || trips::may_exist(excerpts, &self.ranges, offsets)
        } else {
            // A plotter dwells at every stroke.
            *surest > Some(Cue::Wait)
        };
        if may_exist { Trips::find(excerpt::placed(steps, 0), extrudes) } else { Trips::default() }
    }

    /// Leaves the parks out of the job, and says so.
    pub fn leave_out(&mut self, Trips { parks, unclear }: Trips, bytes: &[u8]) {
        let mut lines = LineCounter::new(bytes);
        let and_others =
            |count: usize| if count > 1 { format!(" (and {} more like it)", count - 1) } else { String::new() };
        if let Some(park) = parks.first() {
            let (first, last, others) = (lines.at(park.start), lines.at(park.end - 1), and_others(parks.len()));
            self.notes.push(format!(
                "the trip in lines {first} to {last}{others} goes to a park or a purge bucket, so it stays in the \
                 printer's frame; if it belongs to the job, put ;gplumb:on before it"
            ));
        }
        if let Some(&travel) = unclear.first() {
            let message = format!(
                "this trip{} is taken as the job's, but may go to a park or a purge bucket; if it does, put it between \
                 ;gplumb:off and ;gplumb:on",
                and_others(unclear.len())
            );
            self.doubts.push(Warning::new(message).at_line(lines.at(travel)));
        }
        self.ranges = without(&self.ranges, parks.into_iter());
    }
}

/// What is left of `ranges` outside the `cuts`. Both are in order.
fn without(ranges: &[Range<usize>], cuts: impl Iterator<Item = Range<usize>>) -> Vec<Range<usize>> {
    let (mut cuts, mut left) = (cuts.peekable(), Vec::new());
    for mut range in ranges.iter().cloned() {
        while let Some(cut) = cuts.peek().filter(|cut| cut.start < range.end) {
            left.push(range.start..cut.start);
            range.start = range.start.max(cut.end);
            if cut.end > range.end {
                break;
            }
            cuts.next();
        }
        left.push(range);
    }
    left.retain(|range| !range.is_empty());
    left
}

impl Section {
    fn start_is_given(&self) -> bool {
        matches!(self.switches.first(), Some((_, true)))
    }

    /// `None` if all of it is the job, as a drawing of gplumb's own is, or a list of moves that never homes.
    fn author(&self) -> Option<Author> {
        match self.sliced {
            _ if self.first_layer.is_some() || self.start_mark.is_some() => Some(Author::Slicer),
            Some(sliced) => sliced.then_some(Author::Slicer),
            None => self.homes.then_some(Author::Script),
        }
    }

    /// The lines between the start code and the end code, by the slicer's marks and the rule.
    fn job(
        &self,
        excerpts: &Excerpts<'_>,
        end: usize,
        extent: &mut Extent,
        lines: &mut LineCounter<'_>,
    ) -> Range<usize> {
        let (whole, author) = (self.start..end, self.author());
        extent.sliced |= author == Some(Author::Slicer);
        let end_is_given = matches!(self.switches.last(), Some((_, false)));
        let Some(author) = author.filter(|_| !(self.start_is_given() && end_is_given)) else { return whole };
        let mut marked_start = self.first_layer.map(|(start, _)| start);
        let marked_end = self.end_mark.or_else(|| self.end_command(&excerpts.bytes[..end]));
        if let Some(start) = marked_start.filter(|_| !self.start_is_given()) {
            let early = rule::early_beads(excerpts, self.start..start, start..marked_end.unwrap_or(end));
            marked_start = extent.weigh_early_beads(early, lines).or(marked_start);
        }
        let marked_start = marked_start.or(self.start_mark);
        if let (Some(start), Some(end)) = (marked_start, marked_end) {
            return start..end;
        }
        // With no bead at all it is a laser's or a pen's job, and the rule has nothing to go by.
        let Some(ruled_end) = rule::end(excerpts, whole.clone(), author) else {
            return marked_start.unwrap_or(whole.start)..marked_end.unwrap_or(whole.end);
        };
        let job = marked_start.unwrap_or_else(|| rule::start(excerpts, whole, author))..marked_end.unwrap_or(ruled_end);
        if !job.is_empty() && extent.notes.len() < MOST_NOTES {
            let (first, last) = (lines.at(job.start), lines.at(job.end - 1));
            let who = if author == Author::Slicer { "slicer" } else { "file" };
            extent.notes.push(format!(
                "the {who} does not mark where its start and end code lie, so lines {first} to {last} are taken as the \
                 job; {MARK_IT}"
            ));
        }
        job
    }

    /// `bytes` runs from the start of the input to the end of this section.
    fn add_to(&self, extent: &mut Extent, job: Range<usize>, bytes: &[u8]) {
        let first_switch = self.switches.first().map_or(bytes.len(), |&(offset, _)| offset);
        let mut ranges = Vec::new();
        if !self.start_is_given() {
            ranges.push(job.start..job.end.min(first_switch));
        }
        for (index, &(offset, on)) in self.switches.iter().enumerate() {
            let until_marked_end = if offset < job.end { job.end } else { bytes.len() };
            if on {
                ranges.push(offset..self.switches.get(index + 1).map_or(until_marked_end, |&(next, _)| next));
            }
        }
        let machine_code = self.machine_code(bytes);
        let blocks = machine_code.windows(2).filter(|pair| pair[0].1 && !pair[1].1).map(|pair| pair[0].0..pair[1].0);
        extent.ranges.extend(without(&ranges, blocks));
    }

    /// The starts and ends of machine code in mid-job. Bambu's filament changes are marked by commands.
    fn machine_code(&self, bytes: &[u8]) -> Vec<(usize, bool)> {
        let mut edges = self.machine_code.clone();
        if let Some((first_layer, Style::Bambu)) = self.first_layer {
            for (command, starts) in [("\nM620 S", true), ("\nM621 S", false)] {
                let found = memchr::memmem::find_iter(&bytes[first_layer..], command);
                edges.extend(found.map(|offset| (first_layer + offset + 1, starts)));
            }
            edges.sort_unstable();
        }
        edges
    }

    /// ideaMaker marks its end code with a command.
    fn end_command(&self, bytes: &[u8]) -> Option<usize> {
        let (first_layer, Style::Cura) = self.first_layer? else { return None };
        let found = first_layer + memchr::memmem::rfind(&bytes[first_layer..], b"M1002")?;
        let alone = super::parse::is_line_end(bytes[found - 1])
            && super::parse::at_end(super::parse::skip_gap(&bytes[found + 5..]));
        alone.then_some(found)
    }
}
