//! What one corner costs, taken alone: for choosing between ways round it.

use super::Settings;
use super::block::{greatest, least};
use super::intake::{Draft, Intake};
use super::queue::Pace;
use super::request::{Batch, Heading};
use crate::gcode::number::{self, MM_DECIMALS};
use crate::geometry::{Point, Segment, Vector};

/// The straight way into a corner or out of it.
#[derive(Debug, Clone, Copy)]
pub struct Approach {
    /// The block next to the corner, as the firmware will get it.
    pub from: Point,
    pub to: Point,
    /// The length to time, which may be more or less than that block's. The speed at its far end is free.
    pub length: f64,
    /// The radius of the arc that the block is part of, which limits its speed; infinite for a line.
    pub radius: f64,
}

#[derive(Debug, Clone, Copy)]
pub struct Conditions<'a> {
    pub settings: &'a Settings,
    /// The blocks that have been queued since the last standstill.
    pub queued: usize,
    /// mm/min
    pub feed: f64,
    /// E for each millimetre.
    pub flow: f64,
}

/// The way through a corner.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Passage {
    pub seconds: f64,
    /// The largest instant change of velocity, in mm/s.
    pub jump: f64,
    /// The seconds that it would take if the head never slowed down.
    pub unbraked_seconds: f64,
}

/// Room for the blocks of one corner, which is used again for the next.
#[derive(Debug, Default)]
pub struct Trial {
    batch: Batch,
}

impl Trial {
    /// Plans the way in, `middle` and the way out. `None` if an approach is too short for the firmware to see.
    pub fn run(
        &mut self,
        conditions: &Conditions<'_>,
        [way_in, way_out]: [&Approach; 2],
        middle: &[Segment],
    ) -> Option<Passage> {
        let &Conditions { settings, queued, feed, flow } = conditions;
        let drafts = &mut self.batch.drafts;
        let mut intake = Intake::new(queued, settings.limits().planner_slots.saturating_sub(3));
        intake.place(way_in.from, settings);
        drafts.clear();
        let (first, last) = (Segment::line(way_in.from, way_in.to), Segment::line(way_out.from, way_out.to));
        let (first_length, last_length) = ((first.to - first.from).norm(), (last.to - last.from).norm());
        for index in 0..middle.len() + 2 {
            let (path, length) = match middle.get(index.wrapping_sub(1)) {
                Some(path) => (path, path.arc.map_or_else(|| path.length(), |arc| arc.radius() * arc.sweep.abs())),
                None if index == 0 => (&first, first_length),
                None => (&last, last_length),
            };
            let before = drafts.len();
            let path = (as_written(path.to), path.arc.as_ref());
            intake.take(
                settings,
                path,
                flow * length,
                feed,
                #[inline(always)]
                |draft| drafts.push(draft),
            );
            if drafts.len() == before && (index == 0 || index > middle.len()) {
                return None;
            }
        }
        // The far ends must not move with the rounding to steps, or the trials could not be compared.
        let gained = (xyz(drafts[0].end) - first.to.coords).dot(&(first.to - first.from)) / first_length;
        let lost = (xyz(drafts[drafts.len() - 1].start) - last.from.coords).dot(&(last.to - last.from)) / last_length;
        self.batch.prepare(settings.prepared(), &mut Heading::default());
        Some(self.plan([way_in.length + gained, way_out.length - lost], [way_in.radius, way_out.radius]))
    }

    fn plan(&mut self, lengths: [f64; 2], radii: [f64; 2]) -> Passage {
        let Batch { drafts, requests } = &mut self.batch;
        let last = requests.len() - 1;
        let direction = |draft: &Draft, length: f64| (xyz(draft.end) - xyz(draft.start)) * (1.0 / length);
        let ends = [direction(&drafts[0], requests[0].0.length), direction(&drafts[last], requests[last].0.length)];
        for (side, index) in [(0, 0), (1, last)] {
            let block = &mut requests[index].0;
            block.length = greatest(lengths[side], 1e-3);
            block.nominal = least(block.nominal, (block.acceleration * radii[side]).sqrt());
        }
        requests[0].0.entry_squared = f64::INFINITY;
        let mut next = f64::INFINITY;
        for (block, _) in requests.iter_mut().rev() {
            block.exit_squared = least(next, block.nominal * block.nominal);
            let stoppable = block.exit_squared + 2.0 * block.acceleration * block.length;
            next = least(least(block.entry_squared, block.nominal * block.nominal), stoppable);
        }
        let (mut entry_squared, mut heading, mut jump_squared) = (next, ends[0], 0.0);
        let (mut seconds, mut unbraked_seconds) = (0.0, 0.0);
        for (index, ((block, _), draft)) in requests.iter().zip(&*drafts).enumerate() {
            let onward = if index == 0 || index == last { ends[index.min(1)] } else { direction(draft, block.length) };
            jump_squared = greatest(jump_squared, entry_squared * (onward - heading).norm_squared());
            let pace = Pace::new(block, entry_squared, block.exit_squared);
            seconds += pace.speeds().duration;
            unbraked_seconds += block.length / block.nominal;
            (entry_squared, heading) = (pace.exit_squared, onward);
        }
        Passage { seconds, jump: jump_squared.sqrt(), unbraked_seconds }
    }
}

#[inline(always)]
fn xyz(position: [f64; 4]) -> Vector {
    Vector::new(position[0], position[1], position[2])
}

/// Which step a move ends on can turn on its rounding in the file.
#[inline(always)]
fn as_written(point: Point) -> Point {
    let round = |value: f64| number::round(value, MM_DECIMALS);
    Point::new(round(point.x), round(point.y), round(point.z))
}
