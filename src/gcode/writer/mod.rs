//! Writing G-code: copies of steps, and new moves, commands and comments.

mod material;
mod moves;

use super::envelope::{self, Directive};
use super::number;
use super::{Action, Code, Firmware, Interpreter, Job, Line, Modes, Move, Position, Remark, Step, parse};
use crate::{Error, Result};
use material::Mix;
use std::io::Write;

const BUFFER_BYTES: usize = 128 << 10;

/// Writes a stream between `;gplumb:begin` and `;gplumb:end`.
///
/// It follows what it has written as a printer would, so that each new line is right in the modes of
/// the moment. What rounding takes from one move, it gives to the next.
pub struct Writer<'w> {
    sink: &'w mut dyn Write,
    buffer: Vec<u8>,
    line_end: &'static [u8],
    /// The printer that reads our output.
    printer: Interpreter,
    /// E that was asked for and not yet written.
    e_owed: f64,
    /// How E is shared out, unless it all goes to one E word.
    mix: Option<Mix>,
    /// What each of a mix's words owes, by its place in the mix.
    mix_owed: Vec<f64>,
    /// What has been written may be right only in the mode of E that the job was read in.
    relies_on_e_mode: bool,
    e_mode_remarks: Vec<Remark>,
    /// What rounding owes to relative moves from an unknown position.
    travel_owed: [f64; 3],
    begun: bool,
    /// The last copy had no line end: the input's last line, or one of several commands on a line.
    open_line: Option<u64>,
    flushed: u64,
    moves: u64,
}

impl<'w> Writer<'w> {
    /// A writer for a new job.
    pub fn new(sink: &'w mut dyn Write, firmware: Firmware) -> Self {
        let (buffer, printer) = (Vec::with_capacity(BUFFER_BYTES + 1024), Interpreter::new(firmware));
        Self {
            sink,
            buffer,
            line_end: b"\n",
            printer,
            e_owed: 0.0,
            mix: None,
            mix_owed: Vec::new(),
            relies_on_e_mode: false,
            e_mode_remarks: Vec::new(),
            travel_owed: [0.0; 3],
            begun: false,
            open_line: None,
            flushed: 0,
            moves: 0,
        }
    }

    /// A writer with the job's dialect and line ends.
    pub fn for_job(sink: &'w mut dyn Write, job: &Job) -> Self {
        let (printer, e_mode_remarks) = (job.interpreter(), job.e_mode_remarks().to_vec());
        let mix = Mix::of_only_syringe(&printer.syringes);
        let line_end = job.line_end();
        Self { line_end, printer, mix, e_mode_remarks, relies_on_e_mode: true, ..Self::new(sink, job.firmware()) }
    }

    /// What was assumed of the mode of E, if what was written depends on that.
    #[doc(hidden)]
    pub fn e_mode_remarks(&self) -> &[Remark] {
        if self.relies_on_e_mode { &self.e_mode_remarks } else { &[] }
    }

    /// For a stage that writes every line once and in order. While each E word stays as it stood, its output is right
    /// in either mode.
    #[doc(hidden)]
    pub fn start_line_for_line(&mut self) {
        self.relies_on_e_mode = false;
    }

    /// Where the written moves have taken the head.
    #[inline]
    pub fn position(&self) -> Position {
        self.printer.position
    }

    /// The modes in force in the output.
    pub fn modes(&self) -> Modes {
        self.printer.modes
    }

    /// The state of the printer that reads the output.
    #[doc(hidden)]
    pub fn state(&self) -> &Interpreter {
        &self.printer
    }

    #[doc(hidden)]
    pub fn bytes_written(&self) -> u64 {
        self.flushed + self.buffer.len() as u64
    }

    #[doc(hidden)]
    pub fn moves_written(&self) -> u64 {
        self.moves
    }

    /// Copies a line byte for byte. Its X, Y and Z words mean what they say from where the head is now.
    ///
    /// A move keeps its feed and its amount of E: if earlier changes would alter those, the feed is
    /// set first, and an absolute E is adjusted.
    #[inline]
    pub fn copy(&mut self, step: &Step<'_>) -> Result<()> {
        match &step.action {
            Action::None if matches!(Directive::parse(step.line.raw), Some(Directive::Begin | Directive::End)) => {
                Ok(())
            }
            Action::None => self.push_raw(&step.line),
            Action::Move(motion) => self.copy_move(step, motion),
            _ => self.copy_and_follow(&step.line),
        }
    }

    fn copy_and_follow(&mut self, line: &Line<'_>) -> Result<()> {
        self.begin();
        self.printer.run(line.number, line.raw, |_| Ok(()))?;
        self.push_raw(line)
    }

    #[inline]
    fn copy_move(&mut self, step: &Step<'_>, motion: &Move) -> Result<()> {
        self.begin();
        if motion.feed != self.printer.feed && !(motion.has(b'F') && step.line.word(b'F') > Some(0.0)) {
            self.set_feed(motion.feed)?;
        }
        let is_mixed = self.follow_mix(step, motion);
        let absolute_e = motion.has(b'E') && !self.printer.modes.relative_e && !is_mixed;
        let e_excess = self.e_excess(motion);
        let e_differs =
            if is_mixed { self.mix_differs(step) } else { absolute_e && e_excess.abs() > material::SAME_E_MM };
        let reads_otherwise = step.modes != self.printer.modes || step.line.code == Code::Words;
        if e_differs && !step.in_job && !reads_otherwise {
            // Start and end code keep their bytes, so the register comes back to the input's.
            self.restore_registers(step, motion)?;
        } else if e_differs || (reads_otherwise && !self.reads_alike(step, motion)) {
            let mut literal = *motion;
            for axis in (0..3).filter(|&axis| step.modes.relative || !motion.has(b'X' + axis as u8)) {
                let owed = if step.modes.relative { self.travel_owed[axis] } else { 0.0 };
                literal.to.0[axis] = self.printer.position.0[axis] + motion.delta.0[axis] + owed;
            }
            return self.replace(step, &literal);
        } else if absolute_e {
            self.e_owed = e_excess;
        }
        self.moves += 1;
        if step.modes.relative || step.modes.shifted || reads_otherwise || is_mixed {
            return self.copy_and_follow(&step.line);
        }
        // The common case needs no second parse.
        let printer = &mut self.printer;
        for axis in (0..3).filter(|&axis| motion.has(b'X' + axis as u8)) {
            printer.position.0[axis] = motion.to.0[axis];
            self.travel_owed[axis] = 0.0;
        }
        printer.e_register = if absolute_e { motion.e_register } else { printer.e_register + motion.e };
        printer.feed = motion.feed;
        printer.motion_code = motion_code(motion);
        self.push_raw(&step.line)
    }

    /// Whether the line means in the output what it meant in the input.
    fn reads_alike(&self, step: &Step<'_>, motion: &Move) -> bool {
        let same_command =
            step.line.code != Code::Words || !motion.names_an_axis() || self.printer.motion_code == motion_code(motion);
        same_command && Modes { shifted: step.modes.shifted, ..self.printer.modes } == step.modes
    }

    /// Writes one command, such as `M400`. Text that would make a second line is refused.
    pub fn command(&mut self, text: &str) -> Result<()> {
        self.command_bytes(text.as_bytes())
    }

    /// The same, for a command that need not be UTF-8.
    #[doc(hidden)]
    pub fn command_bytes(&mut self, text: &[u8]) -> Result<()> {
        if text.iter().any(|&byte| byte.is_ascii_control() && byte != b'\t') || Directive::parse(text).is_some() {
            return Err(Error::refused(format!("\"{}\" is not one line of G-code", text.escape_ascii())));
        }
        let line = Line::new(0, text);
        let mut moves = 0;
        let counted = self.printer.run(0, line.raw, |step| {
            moves += u64::from(step.as_move().is_some());
            Ok(())
        });
        counted.map_err(|error| Error::refused(error.message()))?;
        self.moves += moves;
        self.start_line();
        self.buffer.extend_from_slice(line.raw);
        self.end_line()
    }

    /// Writes `; text`. Whatever the text holds, it stays one comment with no meaning to gplumb.
    pub fn comment(&mut self, text: &str) -> Result<()> {
        let text: String = text.chars().take(1000).map(|c| if c.is_control() || c == '\\' { ' ' } else { c }).collect();
        let line = format!("; {text}");
        let meaningful =
            Directive::parse(line.as_bytes()).is_some() || super::marks::Mark::parse(text.as_bytes()).is_some();
        self.own_comment(&if meaningful { format!("; \"{text}\"") } else { line })
    }

    /// Writes a comment line of gplumb's own, from its `;` on. Never give it users' text.
    #[doc(hidden)]
    pub fn own_comment(&mut self, line: &str) -> Result<()> {
        self.close_line();
        self.buffer.extend_from_slice(line.as_bytes());
        self.end_line()
    }

    /// Writes a line's comments on a line of their own, for a command that is dropped or merged.
    pub fn keep_comment(&mut self, line: &Line<'_>) -> Result<()> {
        if !line.has_comment() {
            return Ok(());
        }
        self.close_line();
        self.push_comments(line, b";");
        self.end_line()
    }

    /// Writes `G4` for this many seconds, to the millisecond.
    #[doc(hidden)]
    pub fn dwell(&mut self, seconds: f64) -> Result<()> {
        self.command(&format!("G4 P{}", number::text(seconds * 1000.0, 0)))
    }

    /// Makes this the modal feed, in mm/min.
    #[doc(hidden)]
    pub fn set_feed(&mut self, feed: f64) -> Result<()> {
        self.write_move(&Move::to(Position::UNKNOWN, feed))?;
        self.printer.feed = feed;
        Ok(())
    }

    /// Ends the stream. Without this, later stages and `send` refuse it as cut short.
    pub fn finish(&mut self) -> Result<()> {
        self.begin();
        self.own_comment(envelope::END)?;
        self.flush()?;
        Ok(self.sink.flush()?)
    }

    #[inline]
    fn begin(&mut self) {
        if !self.begun {
            self.begun = true;
            self.close_line();
            self.buffer.extend_from_slice(envelope::BEGIN.as_bytes());
            self.buffer.extend_from_slice(self.line_end);
        }
    }

    #[inline]
    fn close_line(&mut self) {
        if self.open_line.take().is_some() {
            self.buffer.extend_from_slice(self.line_end);
        }
    }

    #[inline]
    fn start_line(&mut self) {
        self.begin();
        self.close_line();
    }

    #[inline]
    fn end_line(&mut self) -> Result<()> {
        match self.line_end {
            [byte] => self.buffer.push(*byte),
            bytes => self.buffer.extend_from_slice(bytes),
        }
        if self.buffer.len() >= BUFFER_BYTES { self.flush() } else { Ok(()) }
    }

    #[inline]
    fn push_raw(&mut self, line: &Line<'_>) -> Result<()> {
        if self.open_line != Some(line.number) {
            self.close_line();
        }
        self.buffer.extend_from_slice(line.raw);
        self.open_line = line.raw.last().is_none_or(|&byte| !parse::is_line_end(byte)).then_some(line.number);
        // Only whole lines go out, so that an abort can follow on a line of its own.
        if self.buffer.len() >= BUFFER_BYTES && self.open_line.is_none() { self.flush() } else { Ok(()) }
    }

    /// Appends a line's comments after `lead`. Firmware reads `(...)` as words, so those go there too.
    fn push_comments(&mut self, line: &Line<'_>, lead: &[u8]) {
        self.buffer.extend_from_slice(lead);
        for comment in line.parentheses() {
            self.buffer.extend_from_slice(comment);
        }
        self.buffer.extend_from_slice(line.comment().unwrap_or_default());
    }

    fn flush(&mut self) -> Result<()> {
        self.sink.write_all(&self.buffer)?;
        self.flushed += self.buffer.len() as u64;
        self.buffer.clear();
        Ok(())
    }
}

/// 0 to 3, for `G0` to `G3`.
#[inline]
fn motion_code(motion: &Move) -> u16 {
    match motion.arc {
        Some(arc) if arc.sweep < 0.0 => 2,
        Some(_) => 3,
        None => u16::from(!motion.rapid),
    }
}
