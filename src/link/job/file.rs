//! Having the printer run a job from its own storage.

use super::{Checked, Feeder};
use crate::link::Notice;
use crate::{Error, Result};

/// How long the host stays with an uploaded job.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Attendance {
    UntilStarted,
    UntilEnded,
}

impl Feeder<'_> {
    /// Stores the job under this name and starts it. A failure while it is watched cancels it and runs the safe stop.
    pub fn upload(&mut self, checked: &Checked<'_>, name: &str, attendance: Attendance) -> Result<()> {
        let Self { session, progress, .. } = self;
        let preamble: String = checked.preamble().iter().flat_map(|command| [command, "\n"]).collect();
        let bytes = checked.job.source().bytes();
        let offset = checked.survey.offset;
        let path = session.upload(name, [preamble.as_bytes(), &bytes[offset..]])?;
        session.start_file(&path)?;
        if attendance == Attendance::UntilStarted {
            return Ok(());
        }
        let mut steps = checked.job.steps_as(session.firmware());
        let mut line = 0;
        let watched = session.watch_file(|session, position| {
            let reached = (position as usize).saturating_sub(preamble.len()).saturating_add(offset);
            while steps.offset() < reached
                && let Some(step) = steps.next().transpose()?
            {
                line = step.line.number();
                session.note_from_file(&step);
                progress.see(&step);
            }
            progress.refresh(session)
        });
        match watched {
            Ok(Attendance::UntilEnded) => Ok(()),
            Ok(Attendance::UntilStarted) => {
                session.tell(Notice::Warning(format!("{path} has started, but the printer does not say when it ends")));
                Ok(())
            }
            // The printer does not need us, so a lost connection is no reason to stop it.
            Err(error) if session.is_disconnected() => {
                Err(Error::refused(format!("{error}; {path} may still be running")))
            }
            Err(error) => {
                session.cancel_file();
                let stopped = session.safe_stop();
                let cause = format!("{error}; the printer had read {path} as far as line {line}; {stopped}");
                Err(Error::refused(cause).in_file(checked.job.name()))
            }
        }
    }
}
