//! Joining a run's pieces: each is held back until the corner at its end is settled.

use super::corners::{Blender, Side};
use super::output::Output;
use super::run::Kind;
use super::{Corners, Options, ROUNDING};
use crate::Result;
use crate::gcode::{Step, Writer};
use crate::geometry::curve::Leg;
use crate::geometry::{Point, Segment, Vector2};
use crate::motion::firmware::Conditions;

/// A line or an arc of the output, before its corners are blended.
#[derive(Debug, Clone, Copy)]
pub(super) struct Piece {
    pub path: Segment,
    pub e: f64,
    /// How far it is from the input.
    pub deviation: f64,
    /// It is one input move, so it can be copied.
    pub as_written: bool,
    /// It starts at a point of the input, and not in the middle of an expanded arc.
    pub joint: bool,
}

struct Held<'job> {
    kind: Kind,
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
    pub output: Output<'job>,
    pub deviation: f64,
    pub blended: u64,
    blends: bool,
    blender: Blender,
    held: Option<Held<'job>>,
}

impl<'job> Chain<'job> {
    pub fn new(options: Options, output: Output<'job>) -> Self {
        let (blender, blends) = (Blender::new(options), options.corners != Corners::Off);
        Self { output, deviation: 0.0, blended: 0, blends, blender, held: None }
    }

    /// Whether the next piece will be the first in Marlin's queue.
    pub fn is_at_rest(&self) -> bool {
        self.held.is_none() && self.output.restarts()
    }

    /// Takes the next piece of a run, which stands for `steps`.
    pub fn push(&mut self, kind: Kind, mut piece: Piece, steps: &[Step<'job>], out: &mut Writer<'_>) -> Result<()> {
        if !piece.as_written {
            self.deviation = self.deviation.max(piece.deviation + ROUNDING);
        }
        let legs = if self.blends && kind.deposits && !kind.rapid { Leg::ends(&piece.path) } else { None };
        let trimmed = match legs {
            Some([start, _]) if piece.joint => self.blend_into(&mut piece, start, out)?,
            _ => 0.0,
        };
        self.release(out)?;
        let (last, merged) = steps.split_last().map_or((None, steps), |(last, merged)| (Some(*last), merged));
        merged.iter().try_for_each(|step| out.keep_comment(&step.line))?;
        self.held = Some(Held { kind, piece, leg: legs.map(|[_, end]| end), trimmed, step: last });
        Ok(())
    }

    /// Writes the piece that is held.
    #[inline]
    pub fn release(&mut self, out: &mut Writer<'_>) -> Result<()> {
        match &self.held {
            Some(Held { piece: Piece { as_written: true, .. }, step: Some(step), .. }) => {
                self.output.copy(step, out)?
            }
            Some(Held { kind, piece, step, .. }) => {
                self.output.write(kind, &piece.path, piece.e, step.as_ref(), out)?
            }
            None => {}
        }
        self.held = None;
        Ok(())
    }

    /// If the corner before `next` gains by a blend, writes up to that blend's end. Gives what it took of `next`.
    fn blend_into(&mut self, next: &mut Piece, after: Leg, out: &mut Writer<'_>) -> Result<f64> {
        let Some(held @ Held { leg: Some(_), .. }) = &mut self.held else { return Ok(0.0) };
        let before = held.leg.unwrap_or(after);
        let sides = [
            Side { leg: before, far: held.piece.path.from, left: before.length - held.trimmed },
            Side { leg: after, far: next.path.to, left: after.length },
        ];
        let flow_of = |piece: &Piece, side: &Side| piece.e / (side.left * (1.0 + side.leg.slope.powi(2)).sqrt());
        let flow = 0.5 * (flow_of(&held.piece, &sides[0]) + flow_of(next, &sides[1]));
        let (kind, spent) = (held.kind, held.piece.deviation.max(next.deviation));
        let conditions =
            Conditions { settings: self.output.settings(), queued: self.output.queued(), feed: kind.feed, flow };
        let Some(blend) = self.blender.choose(&conditions, kind.may_curve(), next.path.from, &sides, spent) else {
            return Ok(0.0);
        };
        let (start, end) = (blend.pieces[0].from, blend.pieces[blend.pieces.len() - 1].to);
        let kept = [0, 1].map(|side| 1.0 - blend.trims[side] / sides[side].left);
        let piece = &mut held.piece;
        piece.shorten(piece.path.from, start, kept[0]);
        next.shorten(end, next.path.to, kept[1]);
        self.output.write(&kind, &piece.path, piece.e, held.step.as_ref(), out)?;
        for path in &blend.pieces {
            self.output.write(&kind, path, flow * path.length(), None, out)?;
        }
        self.deviation = self.deviation.max(spent + blend.deviation);
        self.blended += 1;
        self.held = None;
        Ok(blend.trims[1])
    }
}

impl Piece {
    /// Cuts it down to the share `kept`, which lies between two points on it.
    fn shorten(&mut self, from: Point, to: Point, kept: f64) {
        if let Some(arc) = &mut self.path.arc {
            arc.offset = (Vector2::from(arc.offset) + (self.path.from - from).xy()).into();
            arc.sweep *= kept;
        }
        (self.path.from, self.path.to, self.e, self.as_written) = (from, to, self.e * kept, false);
    }
}
