//! Playing a job on the virtual printer, and noting when each output changes.

use crate::gcode::switch::{Output, Switch};
use crate::gcode::{Code, Line};
use crate::geometry::Point;
use crate::motion::firmware::{Block, Settings};
use crate::sim::printer::{Behaviour, Config, Printer};

/// How the job reaches the firmware. Only RRF minds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Delivery {
    Streamed,
    File,
}

/// What happened, in seconds from power-up.
#[derive(Debug, Clone)]
pub struct Run {
    pub blocks: Vec<Block<()>>,
    /// Each command for a spindle, pin, fan or servo, and when it took effect.
    pub commands: Vec<(f64, String)>,
    /// Each change of inline power.
    pub powers: Vec<(f64, f64)>,
    pub seconds: f64,
}

/// A command as the firmware read it: when, and with how many blocks planned before it.
struct Read {
    text: String,
    time: f64,
    planned: usize,
}

impl Run {
    /// Plays a job from a host that sends each line as soon as the one before is answered.
    pub fn of(gcode: &str, settings: Settings, delivery: Delivery) -> Self {
        let firmware = settings.limits().firmware;
        let behaviour = Behaviour::of(firmware);
        let config =
            Config { firmware, timed: Some(settings), extras: true, records_motion: true, ..Config::default() };
        let mut printer = Printer::new(config);
        let mut reads = Vec::new();
        for raw in gcode.lines().chain(["M400"]) {
            let line = Line::new(0, raw.as_bytes());
            let mut text = Vec::new();
            line.push_command(firmware, &mut text);
            if text.is_empty() {
                continue;
            }
            let planned = printer.blocks_planned();
            exchange(&mut printer, &text);
            reads.push(Read { text: String::from_utf8_lossy(&text).into(), time: printer.now(), planned });
            if let Some(seconds) = behaviour.servo_seconds
                && Output::of(&line) == Some(Output::Servo)
            {
                printer.advance(printer.now() + seconds);
            }
        }
        let blocks = printer.blocks().to_vec();
        let mut run = Self { blocks, commands: Vec::new(), powers: Vec::new(), seconds: printer.now() };
        reads.into_iter().for_each(|read| run.take_effect(read, behaviour, delivery));
        run
    }

    fn take_effect(&mut self, read: Read, behaviour: &Behaviour, delivery: Delivery) {
        let line = Line::new(0, read.text.as_bytes());
        let last = read.planned.checked_sub(1).and_then(|index| self.blocks.get(index));
        let in_step = last.map_or(0.0, |block| block.start + block.duration).max(read.time);
        let next_starts = self.blocks.get(read.planned).map_or(self.seconds, |block| block.start);
        match line.code() {
            Code::G(0) => return self.powers.push((next_starts, 0.0)),
            Code::G(1..=3) => return self.powers.extend(line.word(b'S').map(|level| (next_starts, level))),
            _ => {}
        }
        let Some(switch) = Switch::of(&line) else { return };
        let time = match (switch.output, behaviour.fan_seconds) {
            (Output::Fan, Some(period)) => (in_step / period).ceil() * period,
            _ if behaviour.queues_outputs_of_files && delivery == Delivery::File => in_step,
            _ => read.time,
        };
        if line.code() == Code::M(5) {
            self.powers.push((time, 0.0));
        }
        self.commands.push((time, read.text));
    }

    /// Where the head is at a time.
    pub fn position_at(&self, time: f64) -> Point {
        let started = self.blocks.partition_point(|block| block.start <= time);
        let block = self.blocks.get(started.saturating_sub(1));
        block.map_or(Point::origin(), |block| block.position_after(time - block.start))
    }
}

/// Sends a command, and lets time pass until it is answered.
fn exchange(printer: &mut Printer, command: &[u8]) {
    printer.receive(&[command, b"\n"].concat());
    let mut replies = Vec::new();
    loop {
        printer.take_output(&mut replies);
        let answered = replies.split(|&byte| byte == b'\n').any(|reply| reply.starts_with(b"ok"));
        match printer.next_event() {
            Some(time) if !answered => printer.advance(time),
            _ => return,
        }
    }
}
