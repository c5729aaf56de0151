//! How a plotter file starts and stops its tool, learnt from one of its strokes and used for new ones.

use crate::Result;
use crate::draw::plot::role::{self, Role};
use crate::draw::plot::{Lift, Plot, Replay, Retraction, Row, Visit};
use crate::draw::stroke::Stroke;
use crate::draw::surface::Surface;
use crate::gcode::{Action, Move};
use crate::geometry::Segment;
use std::ops::Range;

#[derive(Debug, Clone)]
pub(super) struct PenCommands<'p> {
    pub visit: &'p Visit,
    pub head: Range<usize>,
    pub tail: Range<usize>,
}

impl<'p> PenCommands<'p> {
    /// `None` if the visit switches its tool on and is not seen to switch it off.
    pub fn of(plot: &Plot<'_>, visit: &'p Visit) -> Option<Self> {
        let head = head(plot, visit);
        let switches =
            |rows: &Range<usize>| plot.rows[rows.clone()].iter().filter(|row| row.role == Role::Switch).count();
        let tail = tail(plot, visit, switches(&head));
        (switches(&head) == 0 || switches(&tail) > 0).then_some(Self { visit, head, tail })
    }

    /// Whether it has any command that starts or stops the tool.
    pub fn acts(&self, plot: &Plot<'_>) -> bool {
        let acts =
            |rows: &Range<usize>| [Role::Lift, Role::Switch].iter().any(|&role| plot.has_role(rows.clone(), role));
        plot.job.extrudes() || acts(&self.head) || acts(&self.tail)
    }

    /// The least lift for travel among `visits`.
    pub fn lift(&self, plot: &Plot<'_>, visits: &[Visit], surface: Surface) -> Lift {
        let lifts = visits[1..].iter().filter_map(|visit| Some(Lift::after(plot, visit.travel?, surface)));
        // A lone stroke was come to from the start code's height, which is only of use if its tail does not lift.
        let rises = plot.rows[self.tail.clone()].iter().any(|row| rise(row) > 0.0);
        let lone = self.head.start.checked_sub(1).filter(|_| !rises).map(|row| Lift::after(plot, row, surface));
        lifts.reduce(Lift::max).or(lone).unwrap_or(Lift { surface, ..Lift::default() })
    }

    /// Travels to a stroke of lines as `travel` does, and draws it with the visit's commands, feed and bead.
    pub fn draw(
        &self,
        plot: &Plot<'_>,
        stroke: &Stroke,
        travel: &Move,
        lift: &Lift,
        replay: &mut Replay<'_, '_>,
    ) -> Result<()> {
        let longest = plot.drawn(self.visit).max_by(|a, b| a.1.length().total_cmp(&b.1.length()));
        let Some((model, _)) = longest else { return Ok(()) };
        let has_other_words = |row: usize| plot.rows[row].step.as_move().is_some_and(|motion| !motion.is_plain());
        // The hatch takes the loop's last power, which the strokes after it may be counting on.
        let powered = plot.drawn(self.visit).rev().find(|&(row, _)| has_other_words(row));
        match self.visit.travel.filter(|&row| has_other_words(row)) {
            Some(row) => replay.travel_as(row, stroke.start().xy(), lift)?,
            None => replay.travel_like(travel, stroke.start().xy(), lift)?,
        }
        // The visit may have primed more than was retracted, which must not be done for every line.
        let starts = |row: &Row<'_>| {
            is_repeated(row) && row.step.as_move().is_none_or(|motion| motion.e == 0.0 || motion.moves_head())
        };
        replay.start_tool(self.visit, self.head.clone(), stroke.start(), lift.surface, starts)?;
        replay.retract_to(Retraction::default())?;
        for (index, &Segment { to, .. }) in stroke.segments().iter().enumerate() {
            if let Some((row, path)) = powered.filter(|_| index == 0) {
                let line = Segment::line(replay.here(), to);
                replay.along(row, &line, line.length() / path.length().max(1e-9))?;
            } else {
                replay.draw_like(model, to)?;
            }
        }
        replay.stop_tool(self.tail.clone(), is_repeated)
    }
}

fn is_repeated(row: &Row<'_>) -> bool {
    matches!(row.role, Role::Lift | Role::Switch | Role::Setting | Role::Passing)
}

fn rise(row: &Row<'_>) -> f64 {
    row.step.as_move().and_then(role::rise).unwrap_or(0.0)
}

/// With no travel before it, a head is what follows the last lift, and has one switch at most.
fn head(plot: &Plot<'_>, visit: &Visit) -> Range<usize> {
    let rows = visit.head();
    let mut switches = 0;
    let precedes = |&row: &usize| {
        let row = &plot.rows[row];
        switches += usize::from(row.role == Role::Switch);
        row.role == Role::Barrier || row.step.action == Action::Mode || rise(row) > 0.0 || switches > 1
    };
    rows.clone().rfind(precedes).filter(|_| visit.travel.is_none()).map_or(rows.start, |row| row + 1)..rows.end
}

/// A tail runs up to the travel to the next stroke. Where anything else follows, it is only what undoes the head.
fn tail(plot: &Plot<'_>, visit: &Visit, mut switches: usize) -> Range<usize> {
    let reaches_travel = visit.next < plot.rows.len() && !plot.has_role(visit.gap(), Role::Barrier);
    let modes = plot.rows[visit.draws.start].step.modes;
    let mut risen = false;
    let mut end = visit.draws.end;
    for index in visit.gap() {
        let row = &plot.rows[index];
        match row.role {
            Role::Comment | Role::Message => continue,
            Role::Travel | Role::Barrier => break,
            _ if reaches_travel => {}
            Role::Switch if switches > 0 => switches -= 1,
            Role::Lift if !risen => risen = rise(row) > 0.0 || (row.step.as_move().is_some_and(Move::moves_head)),
            Role::Passing if !risen || switches > 0 || plot.rows[index - 1].role == Role::Switch => {}
            Role::Passing if row.step.action == Action::Mode && row.step.modes == modes => {}
            _ => break,
        }
        end = index + 1;
    }
    visit.draws.end..end
}
