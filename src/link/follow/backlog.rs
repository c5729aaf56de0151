//! The least time that the moves outside the follower's own queue take, for a printer whose `M400` does not wait.

use crate::gcode::{Firmware, Interpreter};

/// An answer that takes less than this share of the motion that was left cannot have waited for it.
const TOO_SOON: f64 = 0.2;

#[derive(Debug)]
pub struct Backlog {
    state: Interpreter,
    until: f64,
}

/// Whether a command that should have waited until `expected` was answered without doing so.
pub fn came_too_soon(sent: f64, now: f64, expected: f64) -> bool {
    now - sent < TOO_SOON * (expected - sent)
}

impl Backlog {
    pub fn new(firmware: Firmware) -> Self {
        Self { state: Interpreter::new(firmware), until: f64::NEG_INFINITY }
    }

    /// Follows a move that the queue's model has, and that so adds no time here.
    pub fn skip(&mut self, command: &str) {
        // The follower wrote it, so it can be read.
        let _ = self.state.run(0, command.as_bytes(), |_| Ok(()));
    }

    /// Follows any other command that is sent.
    pub fn see(&mut self, now: f64, command: &str) {
        // The job was read whole beforehand, and a command that cannot be read takes no time.
        let _ = self.state.run(0, command.as_bytes(), |step| {
            if let Some(motion) = step.as_move() {
                // A head that nobody has placed is most likely at home.
                let way = (motion.to.point_or(0.0) - motion.from.point_or(0.0)).norm().max(motion.e.abs());
                self.until = self.until.max(now) + way / motion.feed * 60.0;
            }
            Ok(())
        });
    }

    /// When those moves end. The count then starts afresh.
    pub fn take(&mut self) -> f64 {
        std::mem::replace(&mut self.until, f64::NEG_INFINITY)
    }
}
