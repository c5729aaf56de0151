//! How fast the printer uses commands up, against how fast a serial line brings them.

use crate::gcode::Line;
use serde::Serialize;

/// The window of one second moves on in this many steps.
const SLICES: usize = 20;

/// `N`, a space, `*`, a checksum of two digits and the line end. The line number's digits come on top.
const FRAME_BYTES: u32 = 6;

/// A start bit, eight data bits and a stop bit.
const BITS_PER_BYTE: f64 = 10.0;

#[derive(Debug, Clone, Copy, Serialize)]
pub struct Traffic {
    pub peak_commands_per_second: u32,
    /// The line that runs as that second ends.
    pub peak_line: Option<u64>,
    pub peak_bytes_per_second: u32,
    pub baud: u32,
    /// Of commands as long as those of the busiest second.
    pub carried_commands_per_second: Option<f64>,
    /// The peak bytes as a share of what the line carries. Above 1 the printer has to wait.
    pub peak_load: f64,
}

/// Running totals. Only differences are used, so they may wrap.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Sent {
    commands: u32,
    bytes: u32,
}

impl Sent {
    /// Counts a command as a host sends it: numbered, with a checksum and without its comment.
    #[inline]
    pub fn add(&mut self, line: &Line<'_>) {
        let raw = line.raw();
        let command = raw[..memchr::memchr(b';', raw).unwrap_or(raw.len())].trim_ascii();
        self.commands = self.commands.wrapping_add(1);
        let number_digits = (self.commands | 1).ilog10() + 1;
        self.bytes = self.bytes.wrapping_add(command.len() as u32 + FRAME_BYTES + number_digits);
    }

    fn since(self, earlier: Self) -> Self {
        Self { commands: self.commands.wrapping_sub(earlier.commands), bytes: self.bytes.wrapping_sub(earlier.bytes) }
    }
}

#[derive(Debug, Default)]
pub(super) struct Meter {
    /// The totals as each of the last slices began.
    history: [Sent; SLICES],
    slice: u64,
    slice_ends: f64,
    latest: (Sent, u64),
    busiest: (Sent, u64),
    most_bytes: u32,
}

impl Meter {
    /// Notes that the commands up to `sent` have been needed by this time.
    #[inline]
    pub fn see(&mut self, time: f64, sent: Sent, line: u64) {
        if time >= self.slice_ends {
            self.move_on(time);
        }
        self.latest = (sent, line);
    }

    fn move_on(&mut self, time: f64) {
        let place = |slice: u64| (slice % SLICES as u64) as usize;
        let second = self.latest.0.since(self.history[place(self.slice.wrapping_add(1))]);
        if second.commands > self.busiest.0.commands {
            self.busiest = (second, self.latest.1);
        }
        self.most_bytes = self.most_bytes.max(second.bytes);
        let slice = (time * SLICES as f64) as u64;
        for back in 0..(slice - self.slice).min(SLICES as u64) {
            self.history[place(slice - back)] = self.latest.0;
        }
        self.slice = slice;
        self.slice_ends = (slice as f64 + 1.0) / SLICES as f64;
    }

    pub fn finish(mut self, baud: u32) -> Traffic {
        self.move_on(f64::INFINITY);
        let ((Sent { commands, bytes }, line), carried_bytes) = (self.busiest, f64::from(baud) / BITS_PER_BYTE);
        Traffic {
            peak_commands_per_second: commands,
            peak_line: (commands > 0).then_some(line),
            peak_bytes_per_second: self.most_bytes,
            baud,
            carried_commands_per_second: (commands > 0).then(|| carried_bytes * f64::from(commands) / f64::from(bytes)),
            peak_load: f64::from(self.most_bytes) / carried_bytes,
        }
    }
}
