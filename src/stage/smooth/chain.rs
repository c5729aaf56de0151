//! The second half of the work: joining pieces. Each is held back until the corner at its end is settled.

use super::corners::{Blender, Side};
use super::machine::Machine;
use super::output::Output;
use super::run::RunKey;
use super::{Corners, Options, ROUNDING, Summary};
use crate::Result;
use crate::gcode::{Line, Step, Writer};
use crate::geometry::curve::Leg;
use crate::geometry::{Point, Segment, Vector2};
use crate::motion::firmware::Conditions;

/// A line or an arc of the output, before its corners are blended.
#[derive(Debug, Clone, Copy)]
pub(super) struct Piece {
    pub kind: RunKey,
    pub path: Segment,
    pub e: f64,
    /// How far it is from the input, as the firmware will run it.
    pub deviation: f64,
    /// How far writing it can move its ends.
    pub rounding: f64,
    /// It is one input move, so it can be copied.
    pub as_written: bool,
    /// It meets the piece before it at a corner of one run.
    pub joined: bool,
}

/// What fitting hands on.
pub(super) enum Item<'job> {
    Copy(Step<'job>),
    /// With the line that it is written in place of.
    Piece(Piece, Option<Step<'job>>),
    /// Another line that the last piece stands for.
    Comment(Line<'job>),
}

struct Held<'job> {
    /// What a blend at its start has left of it.
    piece: Piece,
    /// Its end, as it was before any trimming; `None` if that corner is not to be blended.
    leg: Option<Leg>,
    /// How much that blend took.
    trimmed: f64,
    /// The line that it is written in place of.
    step: Option<Step<'job>>,
}

pub(super) struct Chain<'job> {
    output: Output<'job>,
    tolerance: f64,
    deviation: f64,
    blended: u64,
    blends: bool,
    blender: Blender,
    held: Option<Held<'job>>,
}

impl<'job> Chain<'job> {
    pub fn new(options: Options, output: Output<'job>) -> Self {
        let (blender, blends) = (Blender::new(options), options.corners != Corners::Off);
        Self { output, tolerance: options.tolerance, deviation: 0.0, blended: 0, blends, blender, held: None }
    }

    #[inline]
    pub fn take(&mut self, item: &Item<'job>, out: &mut Writer<'_>) -> Result<()> {
        match item {
            Item::Copy(step) => self.release(out).and_then(|()| self.output.copy(step, out)),
            Item::Piece(piece, step) => self.push(*piece, step, out),
            Item::Comment(line) => out.keep_comment(line),
        }
    }

    /// Writes the last piece. Adds the largest deviation and the blends to the summary.
    pub fn finish(mut self, summary: &mut Summary, out: &mut Writer<'_>) -> Result<()> {
        summary.deviation_mm = self.deviation;
        summary.corners_blended = self.blended;
        self.release(out)
    }

    fn push(&mut self, mut piece: Piece, step: &Option<Step<'job>>, out: &mut Writer<'_>) -> Result<()> {
        if !piece.as_written {
            self.deviation = self.deviation.max(piece.deviation + piece.rounding);
        }
        let legs = if self.blends && piece.kind.deposits && !piece.kind.rapid { Leg::ends(&piece.path) } else { None };
        let trimmed = match legs {
            Some([start, _]) if piece.joined => self.blend_into(&mut piece, start, out)?,
            _ => 0.0,
        };
        self.release(out)?;
        self.held = Some(Held { piece, leg: legs.map(|[_, end]| end), trimmed, step: *step });
        Ok(())
    }

    /// Writes the piece that is held.
    #[inline]
    fn release(&mut self, out: &mut Writer<'_>) -> Result<()> {
        match &self.held {
            Some(Held { piece: Piece { as_written: true, .. }, step: Some(step), .. }) => {
                self.output.copy(step, out)?
            }
            Some(Held { piece, step, .. }) => {
                self.output.write(&piece.kind, &piece.path, piece.e, step.as_ref(), out)?
            }
            None => {}
        }
        self.held = None;
        Ok(())
    }

    /// If the corner before `next` gains by a blend, writes up to that blend's end. Gives what it took of `next`.
    fn blend_into(&mut self, next: &mut Piece, after: Leg, out: &mut Writer<'_>) -> Result<f64> {
        let Some((before, held)) = self.held.as_mut().and_then(|held| Some((held.leg?, held))) else { return Ok(0.0) };
        let sides = [
            Side { leg: before, far: held.piece.path.from, left: before.length - held.trimmed },
            Side { leg: after, far: next.path.to, left: after.length },
        ];
        let flow_of = |piece: &Piece, side: &Side| piece.e / (side.left * (1.0 + side.leg.slope.powi(2)).sqrt());
        let flow = 0.5 * (flow_of(&held.piece, &sides[0]) + flow_of(next, &sides[1]));
        let (kind, spent) = (next.kind, held.piece.deviation.max(next.deviation));
        let conditions = Conditions {
            settings: &self.output.machine.settings,
            queued: self.output.machine.queued,
            feed: kind.feed,
            flow,
        };
        let Some(blend) = self.blender.choose(&conditions, kind.may_curve(), next.path.from, &sides, spent) else {
            return Ok(0.0);
        };
        let (start, end) = (blend.pieces[0].from, blend.pieces[blend.pieces.len() - 1].to);
        let kept = [1.0 - blend.trims[0] / sides[0].left, 1.0 - blend.trims[1] / sides[1].left];
        let piece = &mut held.piece;
        let machine = &self.output.machine;
        let deviations =
            [piece.deviation_if_shortened(kept[0], machine), next.deviation_if_shortened(kept[1], machine)];
        let worst = deviations[0].max(deviations[1]);
        if worst > spent && worst + ROUNDING > self.tolerance {
            return Ok(0.0);
        }
        next.deviation = deviations[1];
        piece.shorten(piece.path.from, start, kept[0]);
        next.shorten(end, next.path.to, kept[1]);
        self.output.write(&kind, &piece.path, piece.e, held.step.as_ref(), out)?;
        for path in &blend.pieces {
            self.output.write(&kind, path, flow * path.length(), None, out)?;
        }
        self.deviation = self.deviation.max(spent + blend.deviation).max(worst + ROUNDING);
        self.blended += 1;
        self.held = None;
        Ok(blend.trims[1])
    }
}

impl Piece {
    /// Its deviation once it is cut down to a share of itself, which may leave it fewer chords than it had.
    fn deviation_if_shortened(&self, kept: f64, machine: &Machine) -> f64 {
        let Some(arc) = self.path.arc else { return self.deviation };
        let [before, after] = [1.0, kept].map(|share| machine.sag(arc.radius(), share * arc.sweep, self.kind.feed));
        // An arc of the input is measured against itself.
        if self.deviation == 0.0 { after } else { self.deviation + (after - before).max(0.0) }
    }

    /// Cuts it down to the share `kept`, which lies between two points on it.
    fn shorten(&mut self, from: Point, to: Point, kept: f64) {
        if let Some(arc) = &mut self.path.arc {
            arc.offset = (Vector2::from(arc.offset) + (self.path.from - from).xy()).into();
            arc.sweep *= kept;
        }
        self.path.from = from;
        self.path.to = to;
        self.e *= kept;
        self.as_written = false;
    }
}
