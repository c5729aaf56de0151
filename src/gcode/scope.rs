//! Where the job lies between the start code and the end code.
//!
//! `;gplumb:off` and `;gplumb:on` decide first, then the slicer's marks, then a rule. A file that
//! holds several slicers' outputs one after another is taken section by section.

use super::envelope::Directive;
use super::marks::{Mark, Style};
use super::{Action, Code, Firmware, Steps};
use crate::Result;
use crate::geometry::Bounds;
use std::ops::Range;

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

/// A purge has no more straight runs than this.
const PURGE_MOVES: usize = 8;

/// A purge keeps to a strip this many millimetres wide, along X or Y.
const PURGE_WIDTH: f64 = 5.0;

/// A slicer's last wipe stays within this many millimetres of the last bead.
const WIPE_REACH: f64 = 5.0;

/// One producer's output. Places are byte offsets of line starts.
#[derive(Debug, Default)]
struct Section {
    start: usize,
    /// Whether the producer is a slicer, once one is named.
    sliced: Option<bool>,
    /// The header that named it, less its last words.
    header: Vec<u8>,
    first_layer: Option<(usize, Style)>,
    end_mark: Option<usize>,
    /// Each `;gplumb:on` (true) and `;gplumb:off`.
    switches: Vec<(usize, bool)>,
    /// Each start (true) and end of the slicer's own machine code in mid-job.
    machine_code: Vec<(usize, bool)>,
}

/// Collects the comments that bear on scope.
#[derive(Debug, Default)]
pub(super) struct ScopeFinder {
    done: Vec<Section>,
    current: Section,
}

/// The job's bytes, and how they were chosen where a rule had to.
#[derive(Debug, Default)]
pub(super) struct Extent {
    pub ranges: Vec<Range<usize>>,
    pub notes: Vec<String>,
    pub sliced: bool,
}

impl ScopeFinder {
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
                if style.is_some() || section.sliced == Some(false) || repeated {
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
            Mark::MachineCode(starts) if style.is_some() => {
                section.machine_code.push((if starts { line.start } else { line.end }, starts))
            }
            _ => {}
        }
    }

    pub fn finish(mut self, bytes: &[u8], firmware: Firmware) -> Result<Extent> {
        self.done.push(self.current);
        let mut extent = Extent::default();
        let ends = self.done.iter().skip(1).map(|section| section.start).chain([bytes.len()]);
        for (section, end) in self.done.iter().zip(ends) {
            section.add_to(&mut extent, &bytes[..end], firmware)?;
        }
        Ok(extent)
    }
}

impl Section {
    /// `bytes` runs from the start of the input to the end of this section.
    fn add_to(&self, extent: &mut Extent, bytes: &[u8], firmware: Firmware) -> Result<()> {
        let sliced = self.sliced == Some(true) || self.first_layer.is_some();
        extent.sliced |= sliced;
        let start_is_given = matches!(self.switches.first(), Some((_, true)));
        let end_is_given = matches!(self.switches.last(), Some((_, false)));
        let mut job = self.start..bytes.len();
        if sliced && !(start_is_given && end_is_given) {
            let marked = (self.first_layer.map(|(start, _)| start), self.end_mark.or_else(|| self.end_command(bytes)));
            job = if let (Some(start), Some(end)) = marked {
                start..end
            } else {
                let ruled = by_rule(bytes, self.start, firmware)?;
                let job = marked.0.unwrap_or(ruled.start)..marked.1.unwrap_or(ruled.end);
                if !job.is_empty() {
                    let [first, last] = [job.start, job.end - 1].map(|offset| line_at(bytes, offset));
                    extent.notes.push(format!(
                        "the slicer does not mark where its start and end code lie, so lines {first} to {last} are taken as the job; \
                         if that is wrong, mark the job with ;gplumb:on and ;gplumb:off"
                    ));
                }
                job
            };
        }
        let first_switch = self.switches.first().map_or(bytes.len(), |&(offset, _)| offset);
        let mut ranges = Vec::new();
        if !start_is_given {
            ranges.push(job.start..job.end.min(first_switch));
        }
        for (index, &(offset, on)) in self.switches.iter().enumerate() {
            let until_marked_end = if offset < job.end { job.end } else { bytes.len() };
            if on {
                ranges.push(offset..self.switches.get(index + 1).map_or(until_marked_end, |&(next, _)| next));
            }
        }
        let machine_code = self.machine_code(bytes);
        let mut machine_code =
            machine_code.windows(2).filter(|pair| pair[0].1 && !pair[1].1).map(|pair| pair[0].0..pair[1].0).peekable();
        for mut range in ranges {
            while let Some(cut) = machine_code.next_if(|cut| cut.end <= range.end) {
                if cut.start >= range.start {
                    extent.ranges.push(range.start..cut.start);
                    range.start = cut.end;
                }
            }
            extent.ranges.push(range);
        }
        extent.ranges.retain(|range| !range.is_empty());
        Ok(())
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

/// The number of the line that holds a byte.
pub(super) fn line_at(bytes: &[u8], offset: usize) -> u64 {
    let ends_line = |&at: &usize| bytes[at] == b'\n' || bytes.get(at + 1) != Some(&b'\n');
    1 + memchr::memchr2_iter(b'\n', b'\r', &bytes[..offset]).filter(ends_line).count() as u64
}

/// The job in a slicer's file without marks.
///
/// It starts after the last `G21`, homing or probing that comes before the part, and after any purge:
/// a few beads in a narrow strip, then `G92`. It ends with the last bead, and the moves near that
/// bead that follow at once.
fn by_rule(bytes: &[u8], section_start: usize, firmware: Firmware) -> Result<Range<usize>> {
    let (mut start, mut end, mut offset) = (section_start, section_start, section_start);
    let (mut lowest_bead, mut in_first_layer) = (None::<f64>, true);
    let (mut beads, mut could_be_purge, mut span) = (0, true, Bounds::default());
    let mut last_bead = None;
    for step in Steps::over(&bytes[section_start..], firmware, line_at(bytes, section_start)) {
        let step = step?;
        offset += step.line.raw.len();
        let sets_up = matches!(step.action, Action::Home | Action::Probe) || step.line.code == Code::G(21);
        let ends_purge = step.action == Action::SetPosition && could_be_purge && (1..=PURGE_MOVES).contains(&beads);
        // Homing after a part's only layer is end code; a slicer's own `G21` follows any start code.
        let starts_afresh = ends_purge
            || (sets_up && could_be_purge)
            || (in_first_layer && step.line.code == Code::G(21) && beads < 100);
        if starts_afresh {
            start = offset;
            beads = 0;
            could_be_purge = true;
            lowest_bead = None;
            span = Bounds::default();
        }
        match &step.action {
            Action::Move(motion) if motion.deposits => {
                let z = motion.to.axis(2).unwrap_or(0.0);
                beads += 1;
                in_first_layer &= beads <= PURGE_MOVES || z <= *lowest_bead.get_or_insert(z) + 1e-6;
                span.include(motion.from.point_or(f64::NAN));
                span.include(motion.to.point_or(f64::NAN));
                let narrow = (0..2).any(|axis| span.range(axis).is_none_or(|(low, high)| high - low <= PURGE_WIDTH));
                could_be_purge &= narrow && beads <= PURGE_MOVES;
                end = offset;
                last_bead = Some(motion.to.point_or(0.0));
            }
            Action::Move(motion) => {
                last_bead = last_bead.filter(|bead| (motion.to.point_or(0.0) - bead).xy().norm() <= WIPE_REACH);
                end = if last_bead.is_some() { offset } else { end };
            }
            Action::None | Action::Feed(_) | Action::SetPosition | Action::Retract => {}
            _ => last_bead = None,
        }
    }
    // With no bead at all it is a laser's or a pen's job, and the rule has nothing to go by.
    Ok(if end == section_start { section_start..bytes.len() } else { start..end.max(start) })
}
