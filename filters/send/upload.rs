//! `--upload`: have RRF run the job from its own card.

use crate::Cli;
use crate::checked::Checked;
use crate::feed::Feeder;
use gplumb::command::report;
use gplumb::gcode::{Job, Steps};
use gplumb::{Error, Result};

pub fn run(cli: &Cli, job: &Job, checked: &Checked, preamble: &[String], feeder: &mut Feeder) -> Result<()> {
    let Feeder { session, display, .. } = feeder;
    let name =
        cli.input.path().and_then(|path| path.file_name()).map_or("gplumb".into(), |name| name.to_string_lossy());
    let preamble: String = preamble.iter().flat_map(|command| [command, "\n"]).collect();
    let (bytes, offset) = (job.source().bytes(), checked.survey.offset);
    let path = session.upload(&name, [preamble.as_bytes(), &bytes[offset..]])?;
    session.start_file(&path)?;
    if cli.no_wait {
        return Ok(());
    }
    let (mut steps, mut line) = (Steps::over(bytes, session.firmware(), 1), 0);
    let watched = session.watch_file(|session, position| {
        let reached = (position as usize).saturating_sub(preamble.len()).saturating_add(offset);
        while steps.offset() < reached
            && let Some(step) = steps.next().transpose()?
        {
            line = step.line.number();
            session.note_from_file(&step);
            display.see(&step);
        }
        display.refresh(session)
    });
    match watched {
        Ok(true) => Ok(()),
        Ok(false) => {
            report::warn(format_args!("{path} has started, but the printer does not say when it ends"));
            Ok(())
        }
        // The printer does not need us, so a lost connection is no reason to stop it.
        Err(error) if session.is_disconnected() => Err(Error::refused(format!("{error}; {path} may still be running"))),
        Err(error) => {
            session.cancel_file();
            let cause = format!("{error}; the printer had read {path} as far as line {line}; {}", session.safe_stop());
            Err(Error::refused(cause).in_file(job.name()))
        }
    }
}
