//! What was sent, or would be.

use gplumb::Result;
use gplumb::command::report;
use gplumb::gcode::number;
use gplumb::link::job::Checked;
use gplumb::send::Connection;
use serde::Serialize;

#[derive(Debug, Default, Serialize)]
pub struct Summary {
    pub lines: u64,
    pub commands: u64,
    pub layers: Option<u64>,
    /// The motion model's estimate, without heating and homing.
    pub motion_seconds: Option<f64>,
    /// `None` in a dry run.
    pub sent: Option<Sent>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub followed: Option<crate::follow::Followed>,
    #[serde(skip)]
    pub started_only: bool,
}

#[derive(Debug, Serialize)]
pub struct Sent {
    firmware: &'static str,
    firmware_name: Option<String>,
    seconds: f64,
    resent: u64,
    lost_oks: u64,
    restated: u64,
    #[serde(rename = "virtual")]
    simulated: Option<Simulated>,
}

/// What the virtual printer did.
#[derive(Debug, Serialize)]
struct Simulated {
    moves: u64,
    extruded_mm: f64,
    position: [f64; 3],
}

fn count(number: u64, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

impl Summary {
    pub fn of_check(Checked { survey, .. }: &Checked<'_>) -> Self {
        Self {
            lines: survey.lines,
            commands: survey.commands,
            layers: Some(survey.layers.count()),
            motion_seconds: Some((survey.seconds - survey.skipped_seconds).max(0.0)),
            ..Self::default()
        }
    }

    pub fn sent(self, Connection { session, simulated }: &mut Connection) -> Self {
        let simulated = simulated.as_ref().map(|printer| {
            let printer = printer.lock();
            let totals = printer.machine().totals();
            let position = printer.machine().position().into();
            Simulated { moves: totals.moves, extruded_mm: totals.extruded, position }
        });
        let recoveries = session.recoveries();
        let sent = Sent {
            firmware: session.firmware().row().names.key,
            firmware_name: session.identity().name.clone(),
            seconds: session.now(),
            resent: recoveries.resent,
            lost_oks: recoveries.lost_oks,
            restated: recoveries.restated,
            simulated,
        };
        Self { sent: Some(sent), ..self }
    }

    pub fn print(&self, json: bool) -> Result<()> {
        report::say(self.sentence());
        if json { report::print_json(self) } else { Ok(()) }
    }

    fn sentence(&self) -> String {
        let commands = count(self.commands, "command");
        let motion =
            self.motion_seconds.map_or(String::new(), |time| format!(", about {} of motion", report::duration(time)));
        let Some(sent) = &self.sent else { return format!("the job passes its checks: {commands}{motion}") };
        if let Some(Simulated { moves, extruded_mm, position }) = sent.simulated {
            let [x, y, z, e] = [position[0], position[1], position[2], extruded_mm].map(|value| number::text(value, 3));
            let moves = count(moves, "move");
            return format!(
                "the virtual printer ran {commands}: {moves}, {e} mm of E{motion}; it ended at X{x} Y{y} Z{z}"
            );
        }
        let printer = sent.firmware_name.as_deref().unwrap_or("the printer");
        if self.started_only {
            return format!("{printer} has started the job: {commands}{motion}");
        }
        let mut sentence = format!("{printer} ran {commands} in {}", report::duration(sent.seconds));
        for (number, noun, what) in [
            (sent.resent, "line", "resent"),
            (sent.lost_oks, "ok", "lost"),
            (sent.restated, "line", "restated for want of an ok"),
        ] {
            sentence.extend((number > 0).then(|| format!("; {} {what}", count(number, noun))));
        }
        sentence
    }
}
