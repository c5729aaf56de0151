//! When a firmware acts on the command for a spindle, fan, pin or servo.

#[derive(Debug, Clone, Copy)]
pub struct Outputs {
    pub spindle: OutputTiming,
    pub fan: OutputTiming,
    pub pin: OutputTiming,
    pub servo: OutputTiming,
    pub beeper: OutputTiming,
    pub inline_power: InlinePower,
}

impl Outputs {
    /// Whether some output is in step with the moves in a file, and early when the job is streamed.
    pub fn need_a_file(&self) -> bool {
        [self.spindle, self.fan, self.pin, self.servo, self.beeper].contains(&OutputTiming::InStepFromFile)
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum OutputTiming {
    /// As soon as it is read, ahead of the queued moves.
    WhenRead,
    /// The same, and then no command is read for a while.
    WhenReadThenDeaf { seconds: f64 },
    /// In step with the moves if the job runs as a file, and otherwise when read.
    InStepFromFile,
    /// With the next move, at the next tick of a timer.
    WithNextMove { period_seconds: f64 },
    /// In step, because the head stops for it.
    AtStandstill,
}

impl OutputTiming {
    /// How long no command is read afterwards, if there is such a time.
    pub fn deaf_seconds(self) -> Option<f64> {
        if let Self::WhenReadThenDeaf { seconds } = self { Some(seconds) } else { None }
    }

    /// Whether a streamed command acts while earlier moves are still queued.
    pub fn is_early_when_streamed(self) -> bool {
        match self {
            Self::WhenRead | Self::WhenReadThenDeaf { .. } | Self::InStepFromFile => true,
            Self::WithNextMove { .. } | Self::AtStandstill => false,
        }
    }
}

/// What it takes for the S of a move to set a laser's power.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum InlinePower {
    Always,
    /// A mode, which a spindle command with this letter starts or ends.
    InMode {
        letter: u8,
        start: &'static str,
        end: &'static str,
    },
}

impl InlinePower {
    /// The commands that start and end the mode, if there is one.
    pub fn mode_commands(self) -> Option<(&'static str, &'static str)> {
        match self {
            Self::Always => None,
            Self::InMode { start, end, .. } => Some((start, end)),
        }
    }
}
