//! Writing ops.

use super::model::{Material, e_only};
use super::timeline::{FULL_SPAN, Op, Piece, Role, Timeline};
use crate::Result;
use crate::gcode::{Code, Move, Step, Steps, Writer, number};
use crate::stage::latency::{Settings, Timing, rewrite_dwell};

/// A shorter dwell rounds to nothing.
const LEAST_DWELL: f64 = 0.0005;

pub struct Emitter {
    settings: Settings,
    material: Material,
    /// Inline power, if any valve is switched that way.
    laser: Option<Laser>,
}

#[derive(Debug, Default)]
struct Laser {
    /// Marlin is in inline mode, and the job left it to us to end that.
    armed: bool,
    /// The power of the last move that was written.
    level: f64,
    /// Whether the channel that fired last is an inline one.
    in_use: bool,
}

impl Emitter {
    pub fn new(settings: &Settings, material: Material) -> Self {
        let inline = (0..settings.channels.len()).any(|channel| is_inline(settings, channel));
        Self {
            settings: settings.clone(),
            material,
            laser: (inline && material != Material::Shifted).then(Laser::default),
        }
    }

    pub fn write(&mut self, timeline: &Timeline<'_>, op: &Op, out: &mut Writer<'_>) -> Result<()> {
        let step_of = |item: usize| timeline.items[item].step.as_ref();
        match *op {
            Op::Move(piece) => self.write_move(timeline, &piece, out),
            Op::Line(item) => step_of(item).map_or(Ok(()), |step| {
                self.before_line(step, timeline.items[item].role, out)?;
                out.copy(step)
            }),
            Op::Comment(item) => step_of(item).map_or(Ok(()), |step| out.keep_comment(&step.line)),
            Op::Carried(item) => step_of(item).map_or(Ok(()), |step| match step.as_move() {
                // Its X, Y and Z words would take the head to where it came from.
                Some(motion) if motion.names_an_axis() => out.replace(step, &e_only(motion.e, motion.feed)),
                _ => out.copy(step),
            }),
            Op::Pause(piece) => self.write_pause(timeline, &piece, out),
            Op::Sync { writes_m400: true } => out.command("M400"),
            Op::Fire { on, channel, writes_code, .. } => {
                if let Some(laser) = &mut self.laser {
                    laser.in_use = is_inline(&self.settings, channel.into());
                }
                let codes = self.settings.channels[usize::from(channel)].codes.as_ref();
                codes.filter(|_| writes_code).map_or(Ok(()), |codes| out.command(codes.text(on)))
            }
            Op::Sync { writes_m400: false } | Op::Mark { .. } => Ok(()),
        }
    }

    fn write_move(&mut self, timeline: &Timeline<'_>, piece: &Piece, out: &mut Writer<'_>) -> Result<()> {
        let item = &timeline.items[piece.item];
        let (Some(step), Some(uncut)) = (&item.step, item.motion()) else { return Ok(()) };
        let motion = self.material.motion(item, uncut, piece);
        if let Some(laser) = &mut self.laser {
            let own = if item.role == Role::Bead && item.power > 0.0 { item.power } else { piece.flow };
            let level = if piece.flow != 0.0 && laser.in_use { own } else { 0.0 };
            laser.arm(out)?;
            if level != 0.0 || laser.level != 0.0 || uncut.has(b'S') {
                return laser.write_move(step, piece, motion, level, out);
            }
        }
        let sheds_e = self.material == Material::Dropped && uncut.has(b'E');
        if piece.span == FULL_SPAN && piece.pace == 1.0 && motion.e == uncut.e && !sheds_e {
            return out.copy(step);
        }
        write_piece(step, piece.span, &motion, out)
    }

    fn write_pause(&mut self, timeline: &Timeline<'_>, piece: &Piece, out: &mut Writer<'_>) -> Result<()> {
        let item = &timeline.items[piece.item];
        let seconds = item.seconds * (piece.span[1] - piece.span[0]);
        if let Some(laser) = self.laser.as_mut().filter(|_| piece.flow == 0.0) {
            laser.darken(out)?;
        }
        match &item.step {
            Some(step) if piece.span == FULL_SPAN && self.settings.grbl_dwell(step).is_none() => out.copy(step),
            Some(step) if piece.span[0] == 0.0 => rewrite_dwell(step, seconds, out),
            _ if seconds >= LEAST_DWELL => out.dwell(seconds),
            _ => Ok(()),
        }
    }

    fn before_line(&mut self, step: &Step<'_>, role: Role, out: &mut Writer<'_>) -> Result<()> {
        let Some(laser) = &mut self.laser else { return Ok(()) };
        if !step.in_job {
            return laser.disarm(out);
        }
        laser.armed |= matches!(step.line.code(), Code::M(3 | 4));
        if role == Role::Stop && step.line.code() != Code::M(400) { laser.darken(out) } else { Ok(()) }
    }

    pub fn finish(&mut self, out: &mut Writer<'_>) -> Result<()> {
        self.laser.as_mut().map_or(Ok(()), |laser| laser.disarm(out))
    }
}

fn is_inline(settings: &Settings, channel: usize) -> bool {
    settings.channels[channel].codes.as_ref().is_some_and(|codes| codes.timing(settings.sync) == Timing::Inline)
}

/// Writes part of a step's move. The first part takes the comment along.
#[inline]
pub fn write_piece(step: &Step<'_>, span: [f64; 2], motion: &Move, out: &mut Writer<'_>) -> Result<()> {
    let motion = Move { rapid: motion.rapid && motion.e == 0.0, ..*motion };
    if span[0] == 0.0 { out.replace(step, &motion) } else { out.write_move(&motion) }
}

impl Laser {
    fn arm(&mut self, out: &mut Writer<'_>) -> Result<()> {
        let was_armed = std::mem::replace(&mut self.armed, true);
        match out.state().firmware().row().outputs.inline_power.mode_commands() {
            Some((start, _)) if !was_armed => out.command(start),
            _ => Ok(()),
        }
    }

    fn disarm(&mut self, out: &mut Writer<'_>) -> Result<()> {
        self.level = 0.0;
        let code = out.state().firmware().row().outputs.inline_power.mode_commands().map_or("M5", |(_, end)| end);
        if std::mem::take(&mut self.armed) { out.command(code) } else { Ok(()) }
    }

    /// Power changes only as a move starts, so before a wait it has to be cut.
    fn darken(&mut self, out: &mut Writer<'_>) -> Result<()> {
        if self.level == 0.0 { Ok(()) } else { self.disarm(out) }
    }

    fn write_move(
        &mut self,
        step: &Step<'_>,
        piece: &Piece,
        motion: Move,
        level: f64,
        out: &mut Writer<'_>,
    ) -> Result<()> {
        if motion.has_other_axes() {
            return Err(step.refusal("inline power cannot be put on a move of other axes than X, Y, Z and E"));
        }
        self.level = level;
        if piece.span[0] == 0.0 {
            out.keep_comment(&step.line)?;
        }
        // The writer carries over the other words of the line that a move replaces.
        let words = format!("G1 S{}", number::text(level, 6));
        let Some(carrier) = Steps::over(words.as_bytes(), out.state().firmware(), step.line.number()).next() else {
            return Ok(());
        };
        // `G0` cuts the power.
        out.replace(&carrier?, &Move { rapid: motion.rapid && level == 0.0, ..motion })
    }
}
