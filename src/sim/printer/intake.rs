//! From received bytes to queued commands, and from a finished command to its `ok`.

use super::behaviour::{Checks, Intake, Style};
use super::{Activity, Fault, Power, Printer, Queued};
use crc::{CRC_16_XMODEM, Crc};

/// Input with no line end is dropped past this, as a full receive buffer would drop it.
const LONGEST_INPUT: usize = 1 << 16;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Origin {
    Host,
    File,
}

fn is_line_end(byte: u8) -> bool {
    byte == b'\n' || byte == b'\r'
}

fn xor(bytes: &[u8]) -> i64 {
    bytes.iter().fold(0, |sum, byte| sum ^ byte).into()
}

/// The integer that `bytes` start with, or 0, and what follows it.
fn leading_integer(bytes: &[u8]) -> (i64, &[u8]) {
    let sign = usize::from(bytes.first() == Some(&b'-'));
    let end = sign + bytes[sign..].iter().take_while(|byte| byte.is_ascii_digit()).count();
    (String::from_utf8_lossy(&bytes[..end]).parse().unwrap_or(0), &bytes[end..])
}

/// What Marlin keeps of a line: no comment, no backslashes, and no more than fits.
fn as_stored(line: &[u8], kept_bytes: usize, checks: &Checks) -> Vec<u8> {
    let mut kept = Vec::with_capacity(line.len());
    let mut bytes = line.iter().filter(|byte| byte.is_ascii() || !checks.drops_high_bytes);
    while let Some(&byte) = bytes.next().filter(|&&byte| byte != b';' && kept.len() < kept_bytes) {
        kept.extend(if byte == b'\\' && checks.backslash_escapes { bytes.next().copied() } else { Some(byte) });
    }
    kept
}

/// Where the first of `wanted` stands outside RRF's quotes and braces.
fn find_unquoted(line: &[u8], wanted: impl Fn(usize, u8) -> bool) -> Option<usize> {
    let mut quoted = false;
    let mut braces = 0;
    line.iter().enumerate().position(|(index, &byte)| {
        match byte {
            b'"' => quoted = !quoted,
            b'{' if !quoted => braces += 1,
            b'}' if !quoted => braces -= 1,
            _ => {}
        }
        !quoted && braces <= 0 && wanted(index, byte)
    })
}

impl Printer {
    /// Queues whole lines while there is room. RRF reads a line only once the last has finished.
    pub(super) fn read_input(&mut self) {
        let slots = self.behaviour().command_slots;
        self.let_host_go_first();
        while self.queue.len() < slots {
            let Some(end) = self.input.iter().position(|&byte| is_line_end(byte)) else {
                self.input.truncate(LONGEST_INPUT);
                if self.read_file_line() {
                    continue;
                }
                return;
            };
            let line: Vec<u8> = self.input.drain(..end).collect();
            self.input.pop_front();
            if !line.is_empty() {
                self.suffer_and_take(line);
            }
        }
    }

    /// RRF serves its inputs side by side, so a file's line that has to wait does not hold up the host.
    fn let_host_go_first(&mut self) {
        let waits = matches!(self.activity, Activity::Blocked) && self.queue.len() == 1 && self.queue[0].unacknowledged;
        if let Some(playing) = self.playing.as_mut().filter(|_| waits && self.input.contains(&b'\n')) {
            playing.offset = playing.line_start;
            self.activity = Activity::Idle;
            self.queue.clear();
        }
    }

    fn read_file_line(&mut self) -> bool {
        let Some(playing) = self.playing.as_mut().filter(|playing| !playing.paused) else { return false };
        let rest = self.files.get(&playing.name).and_then(|file| file.get(playing.offset..)).unwrap_or_default();
        if rest.is_empty() {
            self.playing = None;
            return false;
        }
        let line = rest[..rest.iter().position(|&byte| is_line_end(byte)).unwrap_or(rest.len())].to_vec();
        playing.line_start = playing.offset;
        playing.offset = playing.offset + line.len() + 1;
        self.take_or_drop(&line, None, Origin::File);
        true
    }

    fn suffer_and_take(&mut self, mut line: Vec<u8>) {
        // HTTP has no line noise, and its faults are the server's.
        let fault = if self.config.native { None } else { self.injector.choose(&line, self.machine.totals().moves) };
        let numbered = line[0] == b'N';
        let is_move = line.contains(&b'G');
        let intake = self.behaviour().intake;
        let rejects = matches!(intake, Intake::Rejecting { .. });
        match fault {
            Some(Fault::LoseLine) => return,
            Some(Fault::Runout | Fault::Pause) if self.pause.is_parked() || !is_move => {}
            Some(Fault::Runout) if self.behaviour().parks => return self.rewind(),
            Some(Fault::Pause) => {
                self.pause_by_itself();
                // Parking empties the queue that this line had just joined.
                if self.pause.is_parked() {
                    return;
                }
            }
            Some(Fault::Corrupt) if numbered && rejects => self.injector.flip_bit(&mut line),
            Some(Fault::Corrupt | Fault::EndlessResend | Fault::ResendWithoutOk | Fault::ErrorWithoutResend)
                if numbered =>
            {
                if rejects {
                    return self.reject("checksum mismatch", fault);
                }
                self.injector.change_digit(&mut line);
            }
            Some(fault) if self.suffer_lasting(fault) => return,
            _ => {}
        }
        match intake {
            Intake::Dropping { .. } => self.take_or_drop(&line, fault, Origin::Host),
            // A flipped bit can make a line end.
            Intake::Rejecting { kept_bytes } => {
                line.split(|&byte| is_line_end(byte)).for_each(|piece| self.take_or_reject(piece, kept_bytes, fault));
            }
        }
    }

    /// Applies a fault that ends the job. False if it is of another kind.
    pub(super) fn suffer_lasting(&mut self, fault: Fault) -> bool {
        match fault {
            Fault::Reboot => self.reboot(),
            Fault::Halt => self.halt("Error:Thermal Runaway, system stopped! Heater_ID: 0"),
            Fault::Mute | Fault::Unplug => {
                self.stop_everything();
                self.power = Power::Gone;
            }
            _ => return false,
        }
        true
    }

    fn take_or_reject(&mut self, line: &[u8], kept_bytes: usize, fault: Option<Fault>) {
        let checks = &self.behaviour().checks;
        let stored = as_stored(line, kept_bytes, checks);
        if stored.is_empty() {
            return;
        }
        let mut command = stored.trim_ascii_start();
        let mut number = None;
        if command.first() == Some(&b'N') {
            let (own_number, rest) = leading_integer(&command[1..]);
            let resets = memchr::memmem::find(command, b"M110").is_some();
            let second = command.iter().skip(4).position(|&byte| byte == b'N').filter(|_| resets);
            let stated = second.map_or(own_number, |at| leading_integer(&command[at + 5..]).0);
            if stated != self.last_number.saturating_add(1) && !resets {
                let is_repeat = (self.last_number.saturating_sub(1)..=self.last_number).contains(&stated);
                if !(is_repeat && checks.ignores_repeats) {
                    self.reject("Line Number is not Last Line Number+1", None);
                }
                return;
            }
            let star = if checks.first_star { memchr::memchr(b'*', command) } else { memchr::memrchr(b'*', command) };
            match star {
                None => return self.reject("No Checksum with line number", None),
                Some(star) if leading_integer(&command[star + 1..]).0 != xor(&command[..star]) => {
                    return self.reject("checksum mismatch", None);
                }
                Some(_) => (self.last_number, number, command) = (stated, Some(own_number), rest),
            }
        } else if checks.first_star && command.contains(&b'*') {
            return self.reject("No Line Number with checksum", None);
        } else if command.starts_with(b"M112") {
            return self.emergency_stop();
        } else if let (true, Activity::Running { until, heats: true, .. }) =
            (command.starts_with(b"M108") && !self.behaviour().lacks_m_codes.contains(&108), &mut self.activity)
        {
            *until = self.now;
        }
        let text = command[..memchr::memchr(b'*', command).unwrap_or(command.len())].trim_ascii();
        self.queue.push_back(Queued {
            text: String::from_utf8_lossy(text).into(),
            number,
            fault,
            unacknowledged: false,
        });
    }

    /// Marlin's answer to a bad line. Whatever else has arrived is thrown away.
    fn reject(&mut self, reason: &str, fault: Option<Fault>) {
        self.input.clear();
        self.say(&format!("Error:{reason}, Last Line: {}", self.last_number));
        if fault != Some(Fault::ErrorWithoutResend) {
            self.say(&format!("Resend: {}", self.last_number.saturating_add(1)));
        }
        if fault != Some(Fault::ResendWithoutOk) {
            self.say("ok");
        }
    }

    fn take_or_drop(&mut self, line: &[u8], fault: Option<Fault>, origin: Origin) {
        let mut command = line[..find_unquoted(line, |_, byte| byte == b';').unwrap_or(line.len())].trim_ascii();
        if matches!(command.first(), Some(b'N' | b'n')) {
            if let Some(star) = find_unquoted(command, |_, byte| byte == b'*') {
                let (stated, after) = leading_integer(&command[star + 1..]);
                let computed = match command.len() - after.len() - star - 1 {
                    1..=3 => xor(&command[..star]),
                    5 => Crc::<u16>::new(&CRC_16_XMODEM).checksum(&command[..star]).into(),
                    _ => return,
                };
                if stated != computed {
                    return;
                }
                command = &command[..star];
            }
            command = leading_integer(&command[1..]).1.trim_ascii();
        }
        // Each G or M starts a new command, and only the last is acknowledged.
        while !command.is_empty() {
            let starts_command = |index: usize, byte: u8| {
                index > 0 && matches!(byte, b'G' | b'M') && command.get(index + 1).is_some_and(u8::is_ascii_digit)
            };
            let has_words = matches!(command[0], b'G' | b'M' | b'T') && !command.starts_with(b"M117");
            let end = find_unquoted(command, starts_command).filter(|_| has_words).unwrap_or(command.len());
            let text = String::from_utf8_lossy(command[..end].trim_ascii()).into();
            command = &command[end..];
            self.queue.push_back(Queued {
                text,
                number: None,
                fault,
                unacknowledged: origin == Origin::File || !command.is_empty(),
            });
        }
    }

    /// Says the first queued command's reply and its `ok`. That of `M105` goes on the same line.
    pub(super) fn finish_command(&mut self, reply: &str) {
        self.activity = Activity::Idle;
        self.next_wait = if self.config.says_wait { self.now + 1.0 } else { f64::INFINITY };
        let free_slots = self.behaviour().command_slots.saturating_sub(self.queue.len());
        let Some(done) = self.queue.pop_front() else { return };
        let reports_in_ok = done.text.starts_with("M105") && !self.config.locked;
        let (report, in_ok) = if reports_in_ok { ("", reply) } else { (reply, "") };
        if !report.is_empty() {
            self.say(report);
        }
        if self.config.native || done.unacknowledged {
            if !in_ok.is_empty() {
                self.say(in_ok.trim_start());
            }
            return;
        }
        match done.fault {
            Some(Fault::LoseOk) => return,
            Some(Fault::Noise) => self.output.extend(self.injector.noise()),
            _ => {}
        }
        self.output.extend_from_slice(b"ok");
        if done.fault == Some(Fault::Report) {
            self.say(&format!("{in_ok} Q:7 FLUX:0.25 /1\nCHAMBER_DOOR:1 V:23.9"));
        } else if self.config.advanced_ok && in_ok.is_empty() && self.style() == Style::Echo {
            let number = done.number.map_or(String::new(), |number| format!(" N{number}"));
            self.say(&format!("{number} P{} B{free_slots}", self.pace.free()));
        } else {
            self.say(in_ok);
        }
    }
}
