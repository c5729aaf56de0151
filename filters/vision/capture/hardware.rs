//! A session with a printer and a camera, real or virtual, as the rig's hardware.

use gplumb::Result;
use gplumb::command::{report, signals};
use gplumb::gcode::Firmware;
use gplumb::link::Session;
use gplumb::store::picture::Picture;
use gplumb::vision::rig::{Hardware, HeadCamera};
use indicatif::ProgressBar;

pub struct Machine {
    pub session: Session,
    pub camera: Box<dyn HeadCamera>,
    /// The command that opens the tool's valve or lowers its pen.
    pub tool_on: Option<String>,
    /// Once that was sent, a failure or a signal ends in the safe stop. Until then, stopping is harmless.
    pub guarded: bool,
    /// Of the row of views that is being taken.
    pub progress: Option<ProgressBar>,
}

impl Machine {
    fn run(&mut self, line: &str) -> Result<String> {
        if !self.guarded && self.tool_on.as_deref() == Some(line) {
            signals::catch(self.session.controls())?;
            self.guarded = true;
        }
        if line == "M400" {
            return self.session.wait_for_motion().map(|()| String::new());
        }
        Ok(self.session.command(line)?.lines.join("\n"))
    }
}

impl Hardware for Machine {
    fn command(&mut self, line: &str) -> Result<String> {
        if let Some(reply) = self.camera.intercept(line, &mut self.session)? {
            return Ok(reply);
        }
        let reply = self.run(line);
        if reply.is_err() && std::mem::take(&mut self.guarded) {
            self.session.safe_stop();
        }
        reply
    }

    fn frame(&mut self) -> Result<Picture> {
        self.camera.frame(&mut self.session)
    }

    fn firmware(&self) -> Firmware {
        self.session.firmware()
    }

    fn warn(&mut self, message: &str) {
        report::warn(message);
    }

    fn note(&mut self, message: &str) {
        report::say(message);
    }

    fn progress(&mut self, taken: usize, all: usize) {
        self.progress.get_or_insert_with(|| report::progress(all as u64)).set_position(taken as u64);
        if let Some(bar) = self.progress.take_if(|_| taken == all) {
            bar.finish_and_clear();
        }
    }
}
