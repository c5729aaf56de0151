//! The timed record of a session: `>` from the host, `<` from the printer, `#` for notes.

use crate::Result;
use crate::naming;
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;

/// The file is never more than this many seconds behind.
const FLUSH_PERIOD: f64 = 0.25;

/// Commands that set the printer's or a network's password.
const SECRET_COMMANDS: [&str; 6] = ["M511 ", "M512 ", "M551 ", "M587 ", "M589 ", "M586.4 "];

#[derive(Debug)]
pub(super) struct Transcript {
    file: BufWriter<File>,
    flushed_at: f64,
}

impl Transcript {
    pub fn create(path: &Path) -> Result<Self> {
        Ok(Self { file: BufWriter::new(File::create(path).map_err(naming(path))?), flushed_at: 0.0 })
    }

    pub fn record(&mut self, now: f64, direction: char, line: &[u8]) -> io::Result<()> {
        let secret_from = |name: &&str| Some(memchr::memmem::find(line, name.as_bytes())? + name.len());
        let secret = SECRET_COMMANDS.iter().find_map(secret_from);
        write!(self.file, "{now:.3} {direction} ")?;
        for chunk in line[..secret.unwrap_or(line.len())].utf8_chunks() {
            for piece in chunk.valid().split_inclusive(char::is_control) {
                let plain = piece.trim_end_matches(char::is_control);
                write!(self.file, "{plain}{}", piece.as_bytes()[plain.len()..].escape_ascii())?;
            }
            write!(self.file, "{}", chunk.invalid().escape_ascii())?;
        }
        writeln!(self.file, "{}", if secret.is_some() { "(hidden)" } else { "" })?;
        if now >= self.flushed_at + FLUSH_PERIOD { self.flush(now) } else { Ok(()) }
    }

    pub fn flush(&mut self, now: f64) -> io::Result<()> {
        self.flushed_at = now;
        self.file.flush()
    }
}
