//! Commands that a firmware would acknowledge and then skip.

use crate::firmware::Codes;
use crate::gcode::switch::{Output, Switch};
use crate::gcode::{Action, Code, Firmware, Line, Step};
use crate::link::session::changes_geometry;
use crate::{Result, Warning};

/// Skipping these changes nothing: the only plane and unit, progress, and labels and checks of the model.
const IDLE: [Code; 5] = [Code::G(17), Code::G(21), Code::M(73), Code::M(486), Code::M(862)];

/// What a printer runs, if it says nothing of the rest.
#[derive(Debug, Clone, Default)]
pub struct Repertoire {
    stock: Option<(Codes, &'static str)>,
    extra: Vec<Code>,
    /// The first line with each command that is skipped to no great harm.
    skipped: Vec<(Code, Warning)>,
}

impl Repertoire {
    pub fn new(firmware: Firmware, extra_commands: &[String]) -> Self {
        let stock = firmware.row().protocol.runs_only.map(|codes| (codes, firmware.row().names.full));
        let extra = extra_commands.iter().map(|command| Line::new(0, command.as_bytes()).code()).collect();
        Self { stock, extra, skipped: Vec::new() }
    }

    /// Refuses a command that the job cannot do without.
    pub fn check(&mut self, step: &Step<'_>) -> Result<()> {
        let (Some((Codes { g, m }, firmware)), code) = (self.stock, step.line.code()) else { return Ok(()) };
        let is_stock = match code {
            Code::G(number) => g.contains(&number),
            Code::M(number) => m.contains(&number),
            _ => true,
        };
        if is_stock || IDLE.contains(&code) || self.extra.contains(&code) {
            return Ok(());
        }
        let cause = format!("stock {firmware} skips this command without a word");
        let advice = "if your build has it, add it to `link.extra_commands` in the profile";
        let works_tool = Switch::of(&step.line).is_some_and(|switch| switch.output != Output::Fan);
        if works_tool || (changes_geometry(code) && step.action != Action::Other) {
            return Err(step.refusal(format_args!("{cause}; make the job without it, or {advice}")));
        }
        if self.skipped.iter().all(|(known, _)| *known != code) {
            self.skipped.push((code, step.refusal(format_args!("{cause}; {advice}")).into()));
        }
        Ok(())
    }

    pub fn warnings(&self) -> impl ExactSizeIterator<Item = &Warning> {
        self.skipped.iter().map(|(_, warning)| warning)
    }
}
