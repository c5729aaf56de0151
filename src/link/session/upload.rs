//! Running a job as a file on RRF.

use super::Session;
use crate::gcode::Step;
use crate::link::StopCause;
use crate::link::channel::Needs;
use crate::link::job::Attendance;
use crate::link::protocol::Failure;
use crate::{Error, Result};
use crc::{CRC_32_ISO_HDLC, Crc, Table};
use serde_json::Value;
use std::io::Read;

static CRC: Crc<u32, Table<16>> = Crc::<u32, Table<16>>::new(&CRC_32_ISO_HDLC);

const UPLOAD_TRIES: u32 = 3;

/// Seconds between looks at a running file.
const WATCH_PERIOD: f64 = 0.5;

/// Seconds after a file's end by which its last replies have been fetched.
const REPLY_DELAY: f64 = 0.3;

/// Seconds that a single-board computer may take to show a file as running.
const START_DELAY: f64 = 3.0;

/// The values of `state.status` while a file is open.
const RUNNING: [&str; 7] = ["processing", "simulating", "pausing", "paused", "resuming", "cancelling", "changingTool"];

/// A name that RRF can store, and that stays text inside `M32 "..."`.
fn stored_name(name: &str) -> String {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "._-+ ".contains(c);
    let plain: String = name.chars().take(80).map(|c| if is_plain(c) { c } else { '_' }).collect();
    let stem = [".gz", ".bgcode", ".gcode"].iter().fold(plain.as_str(), |stem, end| stem.trim_end_matches(end));
    let stem = stem.trim_matches(['.', ' ']);
    format!("0:/gcodes/{}.gcode", if stem.is_empty() { "job" } else { stem })
}

impl Session {
    /// A value from RRF's object model; null unless the link is HTTP and the printer has it.
    fn model_value(&mut self, key: &str) -> Result<Value> {
        let Some(web) = self.channel.as_web() else { return Ok(Value::Null) };
        web.model(key, &mut self.monitor).map_err(|failure| self.fail(failure))
    }

    /// Whether the printer is behind a single-board computer.
    pub fn is_emulated(&mut self) -> bool {
        self.channel.as_web().is_some_and(|web| web.is_emulated())
    }

    /// Refuses a printer that is locked or is running a file, if it says so.
    pub fn refuse_unless_ready(&mut self) -> Result<()> {
        if self.identity.is_locked {
            return Err(self.fail(Failure::Locked));
        }
        match self.model_value("state.status")?.as_str().filter(|status| RUNNING.contains(status)) {
            Some(status) => {
                Err(Error::refused(format!("the printer is already running a job ({status}); wait for it")))
            }
            None => Ok(()),
        }
    }

    /// Stores these bytes, one part after the other, and has the printer check their CRC-32. Returns the file's path.
    pub fn upload(&mut self, name: &str, parts: [&[u8]; 2]) -> Result<String> {
        // That server decodes a name twice, which makes a space of a plus.
        let path = stored_name(&if self.is_emulated() { name.replace('+', "_") } else { name.into() });
        let mut digest = CRC.digest();
        parts.iter().for_each(|part| digest.update(part));
        let file = (path.as_str(), parts[0].len() + parts[1].len(), digest.finalize());
        for _ in 0..UPLOAD_TRIES {
            let web = self.channel.as_web().ok_or_else(|| Error::usage("--upload needs an http:// port"))?;
            if web.upload(file, || parts[0].chain(parts[1]), &mut self.monitor).map_err(|failure| self.fail(failure))? {
                return Ok(path);
            }
        }
        Err(Error::refused(format!(
            "the upload failed {UPLOAD_TRIES} times, so the job was not started: the printer found its CRC-32 wrong, or its card is full"
        )))
    }

    pub fn start_file(&mut self, path: &str) -> Result<()> {
        let (answer, _) = self.deliver(format!("M32 \"{path}\"").as_bytes(), Needs::Reply)?;
        // The answer may hold replies to the file's first lines too.
        let is_about_start = |message: &&String| message.contains("M32") || message.contains("file");
        if let Some(message) = answer.errors.iter().chain(&answer.unknown).find(is_about_start) {
            return Err(Error::refused(format!("the printer did not start {path}: {message}")));
        }
        self.has_moved = true;
        self.file_error = Some(None);
        self.monitor.heard.errors = answer.errors;
        self.monitor.heard.unknown = answer.unknown;
        Ok(())
    }

    /// Judges a file that is no longer running, by what was last heard of it.
    fn file_has_ended(&mut self) -> Result<()> {
        self.channel
            .listen(self.channel.now() + REPLY_DELAY, &mut self.monitor)
            .map_err(|failure| self.fail(failure))?;
        let said_so = self.monitor.heard.lines.iter().any(|line| line.starts_with("Cancelled printing"));
        self.wait_until(self.now())?;
        let cancelled = said_so || self.model_value("job.lastFileCancelled")? == true;
        let aborted = self.model_value("job.lastFileAborted")? == true;
        match self.file_error.take().flatten() {
            Some(message) => Err(Error::refused(format!("the job ended at an error: {message}"))),
            None if cancelled => Err(Error::refused(StopCause::Printer)),
            None if aborted => Err(Error::refused("the printer says that it aborted the job")),
            None => Ok(()),
        }
    }

    /// Waits for the running file to end, and tells `reached` how many of its bytes have been read.
    /// It returns early if the printer does not say what it is doing.
    pub fn watch_file(&mut self, mut reached: impl FnMut(&mut Self, u64) -> Result<()>) -> Result<Attendance> {
        let mut paused = false;
        let mut unanswered = 0;
        let mut starts_by = self.now() + if self.is_emulated() { START_DELAY } else { 0.0 };
        loop {
            match self.model_value("state.status")?.as_str() {
                None if unanswered == 2 => return Ok(Attendance::UntilStarted),
                None => unanswered += 1,
                Some("halted") => return Err(self.fail(Failure::Halted("its status says so".into()))),
                Some(status) if status == "busy" || RUNNING.contains(&status) => {
                    self.wait_until(self.now())?;
                    // It has outlived any error so far.
                    unanswered = 0;
                    starts_by = if status == "busy" { starts_by } else { 0.0 };
                    self.file_error = Some(None);
                }
                Some(_) if self.now() < starts_by => {}
                Some(_) => return self.file_has_ended().map(|()| Attendance::UntilEnded),
            }
            if let Some(position) = self.model_value("job.filePosition")?.as_u64() {
                reached(self, position)?;
            }
            if self.controls().is_paused() != paused {
                paused = !paused;
                self.exchange(if paused { "M25" } else { "M24" })?;
            }
            self.channel
                .listen(self.channel.now() + WATCH_PERIOD, &mut self.monitor)
                .map_err(|failure| self.fail(failure))?;
            self.check_fit()?;
        }
    }

    /// Takes in a step that the printer has read from the file, so that the safe stop knows what to turn off.
    pub fn note_from_file(&mut self, step: &Step<'_>) {
        let mut command = Vec::new();
        step.line.push_command(self.firmware(), &mut command);
        self.outputs.see(step, &command, self.identity.firmware);
    }

    /// Ends the running file. RRF cancels only a file that is paused.
    pub fn cancel_file(&mut self) {
        self.monitor.stopping = true;
        // If this fails, the safe stop that follows says so.
        let _ = self.exchange("M25").and_then(|_| self.exchange("M0"));
    }
}
