//! Reorders a plot's strokes to cut the travel between them.

mod batch;
mod route;

pub use route::{Freedom, arrange};

use super::plot::role::Role;
use super::plot::{Plot, Replay};
use crate::Result;
use crate::gcode::{Action, Job, Writer};
use crate::geometry::{Point2, Segment};
use batch::{Batch, Member};
use route::{Item, Turn, Way};

#[derive(Debug, Clone, Copy)]
pub struct Options {
    pub freedom: Freedom,
    /// Strokes whose ends are no further apart than this, in millimetres, are drawn as one.
    pub join: Option<f64>,
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Summary {
    pub strokes: usize,
    /// Strokes that had to keep their place.
    pub fixed: usize,
    pub joined: usize,
    /// Millimetres of travel before and after.
    pub travel: [f64; 2],
}

pub fn sort(job: &Job, options: Options, out: &mut Writer<'_>) -> Result<Summary> {
    let plot = Plot::read(job, "in which order matters; only a flat drawing can be sorted")?;
    let batches = batch::find(&plot);
    let fixed = plot.visits.len() - batches.iter().map(|batch| batch.members.len()).sum::<usize>();
    let mut sorter = Sorter { plot: &plot, replay: Replay::new(&plot, out), options, joined: 0 };
    let mut written = 0;
    for (index, batch) in batches.iter().enumerate() {
        sorter.replay.in_place(written..batch.rows().start)?;
        written = batch.rows().end;
        sorter.write(batch, finish(&plot, batch, batches.get(index + 1)))?;
    }
    sorter.replay.in_place(written..plot.rows.len())?;
    sorter.replay.finish()?;
    Ok(Summary {
        strokes: plot.visits.len(),
        fixed,
        joined: sorter.joined,
        travel: [plot.travel(), sorter.replay.travel],
    })
}

/// Where the head has to go after a batch, if that is settled.
fn finish(plot: &Plot<'_>, batch: &Batch<'_>, next: Option<&Batch<'_>>) -> Option<Point2> {
    let end = batch.rows().end;
    if plot.depends_on_place(end, &batch.lift.surface) {
        return Some(plot.rows[end - 1].to.xy());
    }
    let between = &plot.rows[end..next.map_or(plot.rows.len(), |next| next.rows().start)];
    between.iter().find(|row| row.step.as_move().is_some_and(|motion| motion.moves_xy())).map(|row| row.to.xy())
}

/// How the tool comes to a stroke from the one before.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Approach {
    Lifted,
    Drawing,
}

struct Sorter<'a, 'w> {
    plot: &'a Plot<'a>,
    replay: Replay<'a, 'w>,
    options: Options,
    joined: usize,
}

impl Sorter<'_, '_> {
    fn write(&mut self, batch: &Batch<'_>, finish: Option<Point2>) -> Result<()> {
        let items: Vec<Item> = batch.members.iter().map(|member| self.item(member)).collect();
        let route = route::plan(&items, self.replay.here().xy(), finish);
        let joins: Vec<bool> = route.windows(2).map(|pair| self.joins(batch, pair[0], pair[1])).collect();
        let as_it_was = (0..).zip(&route).all(|(index, turn)| turn.item == index && turn.way == Way::Forward);
        if as_it_was && !joins.contains(&true) {
            return self.replay.in_place(batch.rows());
        }
        for (index, turn) in route.iter().enumerate() {
            let member = &batch.members[turn.item];
            let approach = if index > 0 && joins[index - 1] { Approach::Drawing } else { Approach::Lifted };
            self.draw(member, turn.way, batch, approach)?;
            let joined = joins.get(index) == Some(&true);
            self.replay.stop_tool(member.tail.clone(), if joined { |row| row.is_remark() } else { |_| true })?;
            self.joined += usize::from(joined);
        }
        match self.plot.rows[batch.members[1].travel].step.as_move() {
            Some(travel) => self.replay.resume(batch.rows().end, travel, &batch.lift),
            None => Ok(()),
        }
    }

    fn item(&self, member: &Member<'_>) -> Item {
        // A command or a change of power in mid-stroke means something only in its own order.
        let is_simple = self.plot.rows[member.visit.draws.clone()].iter().all(|row| match &row.step.action {
            Action::Move(motion) => row.role == Role::Draw && motion.is_plain(),
            action => matches!(action, Action::None | Action::Feed(_)),
        });
        match self.plot.stroke(member.visit).filter(|_| is_simple) {
            Some(stroke) => Item::of(&stroke, self.options.freedom),
            None => Item::fixed(self.plot.ends(member.visit).map(|end| end.xy())),
        }
    }

    /// Whether the tool can stay on from one stroke to the next.
    fn joins(&self, batch: &Batch<'_>, first: Turn, second: Turn) -> bool {
        let plot = self.plot;
        let [a, b] = [first, second].map(|turn| &batch.members[turn.item]);
        if !self.options.join.is_some_and(|reach| (second.ends[0] - first.ends[1]).norm() <= reach + 1e-9) {
            return false;
        }
        // The feed is each move's own, so it does not count as part of how a stroke starts.
        let sets_up = |member: &Member<'_>| {
            let is_idle = |row: usize| {
                plot.rows[row].role == Role::Comment || matches!(plot.rows[row].step.action, Action::Feed(_))
            };
            let head = member.visit.head();
            head.start..head.clone().rfind(|&row| !is_idle(row)).map_or(head.start, |last| last + 1)
        };
        let same_head = batch::starts_like(plot, sets_up(b), sets_up(a)) == Some(sets_up(b));
        let primes: f64 =
            plot.rows[b.visit.head()].iter().filter_map(|row| row.step.as_move()).map(|motion| motion.e).sum();
        let only_undoes_retraction = (primes - plot.rows[b.travel].retraction.depth).abs() < 1e-5;
        let sets_more = |rows| plot.has_role(rows, Role::Setting) || plot.has_role(a.visit.draws.clone(), Role::Switch);
        let are_strokes = !a.visit.draws.is_empty() && !b.visit.draws.is_empty();
        same_head
            && only_undoes_retraction
            && are_strokes
            && !sets_more(a.tail.clone())
            && !sets_more(a.visit.draws.clone())
    }

    /// Gets to the stroke, starts the tool and draws.
    fn draw(&mut self, member: &Member<'_>, way: Way, batch: &Batch<'_>, approach: Approach) -> Result<()> {
        let visit = member.visit;
        let parts = self.parts(member, way);
        let first = parts.iter().find_map(|&(row, path, _)| Some((row, path?.from)));
        let start = first.map_or(self.plot.ends(visit)[0], |(_, start)| start);
        self.replay.stop_tool(member.lead.clone(), |row| row.is_remark())?;
        if let Some((row, _)) = first.filter(|_| approach == Approach::Drawing) {
            self.replay.stop_tool(visit.head(), |row| row.is_remark())?;
            self.replay.draw_like(row, start)?;
        } else {
            let above = self.plot.rows[member.travel].to + (start - self.plot.ends(visit)[0]);
            self.replay.travel_as(member.travel, above.xy(), &batch.lift)?;
            self.replay.start_tool(visit, visit.head(), start, batch.lift.surface, |_| true)?;
        }
        parts.into_iter().try_for_each(|(row, path, share)| match path {
            Some(path) => self.replay.along(row, &path, share),
            None => self.replay.copy(row),
        })
    }

    /// The visit's rows as they are to be written: each with its path if it moves, and its share of the row's material.
    fn parts(&self, member: &Member<'_>, way: Way) -> Vec<(usize, Option<Segment>, f64)> {
        let mut parts: Vec<_> = member.visit.draws.clone().map(|row| (row, self.plot.segment(row), 1.0)).collect();
        match way {
            Way::Forward => {}
            Way::Backward => {
                parts.retain(|&(row, path, _)| path.is_some() || self.plot.rows[row].role == Role::Comment);
                parts.reverse();
                parts.iter_mut().for_each(|part| part.1 = part.1.map(|path| path.reversed()));
            }
            Way::From(segment, fraction) => {
                let Some((row, path)) = self.plot.drawn(member.visit).nth(segment) else { return parts };
                parts.rotate_left(row - member.visit.draws.start);
                if fraction > 0.0 {
                    parts[0] = (row, Some(path.part(fraction, 1.0)), 1.0 - fraction);
                    parts.push((row, Some(path.part(0.0, fraction)), fraction));
                }
            }
        }
        parts
    }
}
