//! Finds the runs of strokes that can be drawn in any order.
//!
//! Strokes are interchangeable if nothing but their own commands lies between them, and if each sets the same
//! things before it draws, so that none relies on what another has left behind. Any other stroke keeps its place.

use crate::draw::plot::role::Role;
use crate::draw::plot::{Lift, Plot, Visit};
use crate::gcode::Move;
use std::ops::Range;

/// A visit that can be moved, with the rows that go with it.
#[derive(Debug, Clone)]
pub(super) struct Member<'p> {
    pub visit: &'p Visit,
    /// Comments and messages before its travel.
    pub lead: Range<usize>,
    pub travel: usize,
    pub tail: Range<usize>,
}

#[derive(Debug, Clone)]
pub(super) struct Batch<'p> {
    pub members: Vec<Member<'p>>,
    /// The highest that the job carries the tool between them.
    pub lift: Lift,
}

impl Batch<'_> {
    pub fn rows(&self) -> Range<usize> {
        self.members[0].lead.start..self.members[self.members.len() - 1].tail.end
    }
}

/// Each batch has two members or more.
pub(super) fn find<'p>(plot: &'p Plot<'_>) -> Vec<Batch<'p>> {
    let mut batches = Vec::new();
    let mut first = 0;
    while first < plot.visits.len() {
        let members = run_from(plot, &plot.visits[first..]);
        let visits = &plot.visits[first..first + members.len()];
        first += members.len().max(1);
        if plot.surface(visits).is_some() {
            batches.extend(batch(plot, visits, &members));
            continue;
        }
        // Passes at several depths, or strokes on several plates, keep their order.
        let mut start = 0;
        for level in visits.chunk_by(|a, b| plot.are_level(a, b)) {
            batches.extend(batch(plot, level, &members[start..start + level.len()]));
            start += level.len();
        }
    }
    batches
}

fn batch<'p>(plot: &Plot<'_>, visits: &[Visit], members: &[Member<'p>]) -> Option<Batch<'p>> {
    let surface = plot.surface(visits)?;
    let lifts = members.iter().map(|member| Lift::after(plot, member.travel, surface));
    let way_in = lifts.clone().next()?;
    let lift = lifts.skip(1).reduce(Lift::max)?;
    // The way onto a tilted plate was made to clear it, and is safe only as it is.
    let keeps_first = !surface.is_level() && (way_in.height - lift.height).abs() > 0.01;
    let end = members.len() - usize::from(hands_on_a_level(plot, visits));
    let members = members[usize::from(keeps_first)..end].to_vec();
    (members.len() > 1).then_some(Batch { members, lift })
}

/// Whether later strokes may run on a level, such as laser power, that depends on which of these visits is last.
fn hands_on_a_level(plot: &Plot<'_>, visits: &[Visit]) -> bool {
    let Some(last) = visits.last() else { return false };
    let Some(next) = plot.visits.get(plot.visits.partition_point(|visit| visit.travel <= last.travel)) else {
        return false;
    };
    let sets_its_own = key_of(plot, last).zip(key_of(plot, next)).is_some_and(|(last, next)| {
        last.commands.iter().all(|name| next.commands.contains(name)) && (next.has_other_words || !last.has_other_words)
    });
    let levels = |visit: &Visit| {
        let power = plot.drawn(visit).rev().find_map(|(row, _)| plot.rows[row].step.line.word(b'S'));
        (settings(plot, visit.head().start..visit.draws.end), power)
    };
    let left = levels(last);
    !sets_its_own && visits.iter().any(|visit| levels(visit) != left)
}

/// The longest run of interchangeable visits from the first on.
fn run_from<'p>(plot: &Plot<'_>, visits: &'p [Visit]) -> Vec<Member<'p>> {
    let mut members = Vec::<Member<'p>>::new();
    let key = key_of(plot, &visits[0]);
    let first_tail = own_tail(plot, &visits[0]);
    let (Some(_), Some(stops_with)) = (&key, first_tail.map(|tail| settings(plot, tail))) else { return members };
    for visit in visits.iter().take_while(|visit| key_of(plot, visit) == key) {
        let Some(travel) = visit.travel else { break };
        let lead = members.last().map_or(travel, |before| before.tail.end)..travel;
        if let Some(tail) = own_tail(plot, visit).filter(|tail| settings(plot, tail.clone()) == stops_with) {
            members.push(Member { visit, lead, travel, tail });
            continue;
        }
        // The last stroke's tail runs into whatever follows, so it is known by being like another's.
        let tail = members.iter().rev().take(32).find_map(|other| starts_like(plot, visit.gap(), other.tail.clone()));
        members.extend(tail.map(|tail| Member { visit, lead, travel, tail }));
        break;
    }
    if let [first, second, ..] = &mut members[..] {
        let labels = plot.rows[..first.travel].iter().rev().take(second.lead.len());
        first.lead.start -= labels.take_while(|row| row.is_remark()).count();
    }
    members
}

/// What a visit sets before it draws.
#[derive(Debug, PartialEq)]
struct BatchKey {
    commands: Vec<Vec<u8>>,
    /// A bead may or may not follow a hop, but a pen that is lowered in another way may be another pen.
    lowerings: usize,
    /// Whether the first move has a word such as laser power.
    has_other_words: bool,
    /// Whether X and Y are known where it starts and ends. There is no way back to an unknown place.
    placed: [[bool; 2]; 2],
}

/// `None` if the visit cannot be moved at all.
fn key_of(plot: &Plot<'_>, visit: &Visit) -> Option<BatchKey> {
    let names = |rows: Range<usize>| settings(plot, rows).into_iter().map(without_level).collect::<Vec<_>>();
    let moves = |rows: Range<usize>| plot.rows[rows].iter().filter_map(|row| row.step.as_move());
    let commands = names(visit.head());
    let has_other_words = moves(visit.draws.clone()).next().is_some_and(|first| !first.is_plain());
    let inner = names(visit.draws.clone());
    let stops = if inner.is_empty() { Vec::new() } else { names(visit.gap()) };
    let leaves_nothing = inner.iter().all(|name| commands.contains(name) || stops.contains(name))
        && moves(visit.draws.clone()).all(|motion| (has_other_words || motion.is_plain()) && !motion.has_other_axes());
    let lowerings =
        if plot.job.extrudes() { 0 } else { moves(visit.head()).filter(|motion| motion.moves_head()).count() };
    let movable = leaves_nothing && !plot.has_role(visit.travel?..visit.draws.end, Role::Barrier);
    let placed = [moves(visit.travel?..visit.draws.end).next()?, moves(visit.travel?..visit.draws.end).next_back()?]
        .map(|motion| [0, 1].map(|axis| motion.to.axis(axis).is_some()));
    movable.then_some(BatchKey { commands, lowerings, has_other_words, placed })
}

/// The commands among these rows that set or switch something.
fn settings(plot: &Plot<'_>, rows: Range<usize>) -> Vec<Vec<u8>> {
    rows.filter(|&row| matches!(plot.rows[row].role, Role::Setting | Role::Switch))
        .map(|row| command(plot, row))
        .collect()
}

fn command(plot: &Plot<'_>, row: usize) -> Vec<u8> {
    let mut text = Vec::new();
    plot.rows[row].step.line.push_command(plot.job.firmware(), &mut text);
    text
}

/// `M3 S90` and `M3 S200` set the same thing. A bare `M3` does not: it runs on the last level.
fn without_level(command: Vec<u8>) -> Vec<u8> {
    command
        .split(|&byte| byte == b' ')
        .flat_map(|word| if matches!(word, [b'S', b'0'..=b'9' | b'.', ..]) { &word[..1] } else { word })
        .copied()
        .collect()
}

/// The visit's tail, if the next visit follows it with nothing in between that has to stay.
fn own_tail(plot: &Plot<'_>, visit: &Visit) -> Option<Range<usize>> {
    let rows = &plot.rows[visit.gap()];
    let next = plot.rows.get(visit.next)?;
    // A detour can be dropped if it is sure to leave no mark and to clear nothing.
    let mut detour = rows.iter().skip_while(|row| row.role != Role::Travel);
    let detour_is_idle = plot.job.extrudes()
        || detour.all(|row| match row.role {
            Role::Travel => row.step.as_move().is_some_and(|leg| leg.rapid),
            role => !matches!(role, Role::Lift | Role::Switch),
        });
    let is_plain = !plot.has_role(visit.gap(), Role::Barrier) && plot.rows[visit.travel?].step.modes == next.step.modes;
    let length = rows.iter().rposition(|row| !matches!(row.role, Role::Comment | Role::Message | Role::Travel));
    (detour_is_idle && is_plain).then(|| visit.draws.end..visit.draws.end + length.map_or(0, |last| last + 1))
}

/// The first of `rows` that do what `model` does, comments aside.
pub(super) fn starts_like(plot: &Plot<'_>, rows: Range<usize>, model: Range<usize>) -> Option<Range<usize>> {
    let matters = |&row: &usize| plot.rows[row].role != Role::Comment;
    let mut own = rows.clone().filter(matters);
    let mut end = rows.start;
    let alike =
        |a: &Move, b: &Move| (a.delta.point_or(0.0) - b.delta.point_or(0.0)).amax() < 0.005 && (a.e - b.e).abs() < 1e-4;
    for wanted in model.filter(matters) {
        let row = own.next().filter(|&row| plot.rows[row].role == plot.rows[wanted].role)?;
        match (plot.rows[row].step.as_move(), plot.rows[wanted].step.as_move()) {
            (Some(a), Some(b)) if alike(a, b) => {}
            _ if command(plot, row) == command(plot, wanted) => {}
            _ => return None,
        }
        end = row + 1;
    }
    Some(rows.start..end)
}
