//! A session with a printer and a camera, real or virtual, as the rig's hardware.

use super::simulated::VirtualCamera;
use super::source::Source;
use gplumb::command::port;
use gplumb::command::report;
use gplumb::gcode::Firmware;
use gplumb::link::Session;
use gplumb::store::picture::Picture;
use gplumb::vision::rig::Hardware;
use gplumb::{Error, Result};

pub enum AnyCamera {
    Real(Source),
    Virtual(Box<VirtualCamera>),
}

pub struct Machine {
    pub session: Session,
    pub camera: AnyCamera,
    /// The command that opens the tool's valve or lowers its pen.
    pub tool_on: Option<String>,
    /// Once that was sent, a failure or a signal ends in the safe stop. Until then, stopping is harmless.
    pub guarded: bool,
}

impl Machine {
    fn run(&mut self, line: &str) -> Result<String> {
        if !self.guarded && self.tool_on.as_deref() == Some(line) {
            port::catch_signals(self.session.controls())?;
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
        if let AnyCamera::Virtual(camera) = &mut self.camera
            && let Some(reply) = camera.overhear(line)?
        {
            return Ok(reply);
        }
        let reply = self.run(line);
        if reply.is_err() && std::mem::take(&mut self.guarded) {
            self.session.safe_stop();
        }
        if let (AnyCamera::Virtual(camera), Some(printer)) = (&mut self.camera, self.session.printer()) {
            camera.follow(printer.lock().machine().strokes());
        }
        reply
    }

    fn frame(&mut self) -> Result<Picture> {
        let camera = match &mut self.camera {
            AnyCamera::Real(source) => return source.frame(),
            AnyCamera::Virtual(camera) => camera,
        };
        let known = self.session.printer().map(|printer| printer.lock().machine().true_position());
        let head = if known.is_some() { known } else { self.session.position()? };
        Ok(camera.frame(head.ok_or_else(|| Error::refused("the virtual camera needs a printer that answers M114"))?))
    }

    fn firmware(&self) -> Firmware {
        self.session.firmware()
    }

    fn warn(&mut self, message: &str) {
        report::warn(message);
    }
}
