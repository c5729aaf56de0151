//! What one corner costs, taken alone: for choosing between ways round it.

use super::block::{greatest, least};
use super::queue::last_step_squared;
use super::{Intake, Request, Settings, Trapezoid};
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
}

/// Room for the blocks of one corner, which is used again for the next.
#[derive(Debug, Default)]
pub struct Trial {
    blocks: Vec<Request>,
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
        let (blocks, mut intake) = (&mut self.blocks, Intake::default());
        intake.place(way_in.from, settings);
        (intake.waiting, intake.most_waiting) = (queued, settings.limits().planner_slots.saturating_sub(3));
        blocks.clear();
        let mut take = |path: &Segment, length: f64| {
            let before = blocks.len();
            intake.take(settings, (path.to, path.arc.as_ref()), flow * length, feed, &mut |block| blocks.push(*block));
            (blocks.len() > before).then_some(())
        };
        let [first, last] = [way_in, way_out].map(|way| Segment::line(way.from, way.to));
        let [first_length, last_length] = [first.length(), last.length()];
        take(&first, first_length)?;
        for path in middle {
            take(path, path.length());
        }
        take(&last, last_length)?;
        // The far ends must not move with the rounding to steps, or the trials could not be compared.
        let (start, end) = (blocks[0], blocks[blocks.len() - 1]);
        let gained = (start.to - first.to).dot(&(first.to - first.from)) / first_length;
        let lost = (end.from - last.from).dot(&(last.to - last.from)) / last_length;
        Some(self.plan([way_in.length + gained, way_out.length - lost], [way_in.radius, way_out.radius]))
    }

    fn plan(&mut self, lengths: [f64; 2], radii: [f64; 2]) -> Passage {
        let last = self.blocks.len() - 1;
        let direction = |block: &Request| -> Vector { (block.to - block.from) * (1.0 / block.length) };
        let ends = [direction(&self.blocks[0]), direction(&self.blocks[last])];
        for (side, index) in [0, last].into_iter().enumerate() {
            let block = &mut self.blocks[index];
            block.length = greatest(lengths[side], 1e-3);
            block.nominal = least(block.nominal, (block.acceleration * radii[side]).sqrt());
        }
        self.blocks[0].entry_squared = f64::INFINITY;
        let mut next = f64::INFINITY;
        for block in self.blocks.iter_mut().rev() {
            block.exit_squared = least(next, block.nominal * block.nominal);
            let stoppable = block.exit_squared + 2.0 * block.acceleration * block.length;
            next = least(least(block.entry_squared, block.nominal * block.nominal), stoppable);
        }
        let (mut entry_squared, mut heading, mut seconds, mut jump_squared) = (next, ends[0], 0.0, 0.0);
        for (index, block) in self.blocks.iter().enumerate() {
            let onward = if index == 0 || index == last { ends[index.min(1)] } else { direction(block) };
            jump_squared = greatest(jump_squared, entry_squared * (onward - heading).norm_squared());
            let top = least(entry_squared + 2.0 * block.acceleration * block.length, block.nominal * block.nominal);
            let exit_squared = least(block.exit_squared, top);
            let (entry, exit) = (entry_squared.sqrt(), last_step_squared(block, top, exit_squared).sqrt());
            seconds += Trapezoid::new(block.length, entry, block.nominal, exit, block.acceleration).duration;
            (entry_squared, heading) = (exit_squared, onward);
        }
        Passage { seconds, jump: jump_squared.sqrt() }
    }
}
