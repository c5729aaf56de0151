//! The lines of a job that is still being written.

use crate::gcode::envelope::{Directive, Envelope};
use crate::gcode::{Code, Line, limits};
use crate::text::UTF8_MARK;
use crate::{Error, Result};
use std::io::{self, Read};
use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::time::Duration;

/// Reads on a thread of its own, so that the printer is heard while the input is silent.
#[derive(Debug)]
pub struct Inflow {
    chunks: Receiver<io::Result<Vec<u8>>>,
    buffer: Vec<u8>,
    /// Where the next line starts in the buffer.
    start: usize,
    after_carriage_return: bool,
    ended: bool,
    number: u64,
    envelope: Envelope,
    had_commands: bool,
}

impl Inflow {
    pub fn new(mut input: impl Read + Send + 'static) -> Self {
        let (sender, chunks) = sync_channel(4);
        std::thread::spawn(move || {
            let mut buffer = vec![0; 64 << 10];
            loop {
                let chunk = match input.read(&mut buffer) {
                    Ok(0) => return,
                    Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                    read => read.map(|count| buffer[..count].to_vec()),
                };
                let failed = chunk.is_err();
                if sender.send(chunk).is_err() || failed {
                    return;
                }
            }
        });
        let buffer = Vec::new();
        let envelope = Envelope::default();
        Self {
            chunks,
            buffer,
            start: 0,
            after_carriage_return: false,
            ended: false,
            number: 0,
            envelope,
            had_commands: false,
        }
    }

    /// Whether the input has ended whole, and every line of it was given out.
    pub fn is_finished(&self) -> bool {
        self.ended && self.start == self.buffer.len()
    }

    /// The next line and its number, if one comes within `seconds`. A broken stream is an error.
    pub fn next_line(&mut self, seconds: f64) -> Result<Option<(u64, &[u8])>> {
        let end = loop {
            if std::mem::take(&mut self.after_carriage_return) {
                match self.buffer.get(self.start) {
                    Some(&byte) => self.start += usize::from(byte == b'\n'),
                    None => self.after_carriage_return = true,
                }
            }
            let rest = &self.buffer[self.start..];
            match memchr::memchr2(b'\n', b'\r', rest) {
                Some(length) => break self.start + length + 1,
                None if rest.len() > limits::LINE_BYTES => {
                    let cause =
                        format!("the line is longer than the limit of {} bytes; is this G-code?", limits::LINE_BYTES);
                    return Err(Error::refused(cause).at_line(self.number + 1));
                }
                None if self.ended => return self.last_line(),
                None if !self.fill(seconds)? => return Ok(None),
                None => {}
            }
        };
        self.after_carriage_return = self.buffer[end - 1] == b'\r';
        self.take(end).map(Some)
    }

    /// False if nothing has happened in time.
    fn fill(&mut self, seconds: f64) -> Result<bool> {
        match self.chunks.recv_timeout(Duration::from_secs_f64(seconds)) {
            Ok(chunk) => {
                self.buffer.drain(..std::mem::take(&mut self.start));
                self.buffer.extend(chunk.map_err(|error| Error::refused(format!("cannot read on: {error}")))?);
            }
            Err(RecvTimeoutError::Timeout) => return Ok(false),
            Err(RecvTimeoutError::Disconnected) => self.ended = true,
        }
        Ok(true)
    }

    /// A last line without a line end may be half a move, so it counts only if the stream is whole with it.
    fn last_line(&mut self) -> Result<Option<(u64, &[u8])>> {
        let start = self.start;
        let end = self.buffer.len();
        if start < end {
            self.take(end)?;
        }
        self.envelope.finish(self.had_commands)?;
        let line = &self.buffer[start..];
        Ok((start < end).then_some((self.number, line.strip_prefix(UTF8_MARK).unwrap_or(line))))
    }

    fn take(&mut self, end: usize) -> Result<(u64, &[u8])> {
        let line = &self.buffer[std::mem::replace(&mut self.start, end)..end];
        let line = line.strip_prefix(UTF8_MARK).unwrap_or(line);
        self.number += 1;
        let packed = [&b"\x1F\x8B"[..], b"GCDE", b"\xFF\xFE", b"\xFE\xFF"].iter().any(|start| line.starts_with(start));
        if line.contains(&0) || (packed && self.number == 1) {
            let cause = "this is not plain G-code text; send a packed or UTF-16 file without --stream";
            return Err(Error::refused(cause).at_line(self.number));
        }
        let comment = memchr::memchr(b';', line).map(|at| (line[..at].trim_ascii().is_empty(), &line[at..]));
        // A stage that died in mid-line leaves the next one's directive on that line.
        if let Some((alone, comment)) = comment
            && let Some(directive) = Directive::parse(comment)
            && (alone || matches!(directive, Directive::Abort(_) | Directive::Begin))
        {
            self.envelope.see(directive).map_err(|error| error.at_line(self.number))?;
        }
        self.had_commands = self.had_commands || Line::new(0, line).code() != Code::None;
        Ok((self.number, line))
    }
}
