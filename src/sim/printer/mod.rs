//! The virtual printer: Marlin or RepRapFirmware as a host sees it, with no I/O and no clock of its own.
//!
//! Give a [`Printer`] bytes with [`Printer::receive`], move its time on with [`Printer::advance`], and
//! collect its replies with [`Printer::take_output`]. It reads G-code with a parser of its own, quirks
//! included, so that it can judge what the rest of gplumb writes.

mod behaviour;
mod commands;
mod faults;
mod heaters;
mod intake;
mod machine;
mod pace;
mod pause;
mod port;
mod reports;
mod web;
mod words;

pub use behaviour::Behaviour;
pub use faults::{Fault, Faults, Trigger};
pub use machine::{Machine, Stroke, Totals};
pub use port::{SharedPrinter, VirtualPort};
pub use web::{WebConfig, WebRequest, WebServer};

use crate::gcode::Firmware;
use crate::motion::firmware::{Block, Settings};
use behaviour::Style;
use commands::{Need, Outcome};
use faults::Injector;
use heaters::Heaters;
use pace::Pace;
use pause::Pause;
use std::collections::{BTreeMap, VecDeque};

/// What kind of printer to be. The default is stock Marlin, on which nothing takes time.
#[derive(Debug, Clone, Default)]
pub struct Config {
    pub firmware: Firmware,
    /// Moves, heating and homing take time. Moves go by the motion model with these settings.
    pub timed: Option<Settings>,
    /// Knows the spindle, pin, servo, probing and display commands that stock Marlin lacks.
    pub extras: bool,
    pub advanced_ok: bool,
    pub emergency_parser: bool,
    /// Says `wait` each idle second, as with `NO_TIMEOUTS`.
    pub says_wait: bool,
    pub no_busy: bool,
    pub no_arcs: bool,
    /// Answers `M105`, `M114` and `M115` with a bare `ok`.
    pub terse: bool,
    /// RRF's own mode, in which no `ok` is sent, until `M555 P2`.
    pub native: bool,
    /// Marlin with a password, until `M511`.
    pub locked: bool,
    /// The MK3's firmware 3.13, whose panel resumes without the host.
    pub old_panel: bool,
    /// Seconds after an MK3's `M601` at which the user presses Resume, if ever.
    pub pause_seconds: Option<f64>,
    /// Seconds for which it ignores its input after power-up.
    pub boot_delay: f64,
    /// The play in X, Y and Z, in millimetres: the head lags half of it behind the motors.
    pub backlash: [f64; 3],
    /// Keeps every [`Stroke`] and every timed block.
    pub records_motion: bool,
    /// Keeps every command that ran, for [`Printer::take_journal`].
    pub records_commands: bool,
    pub faults: Faults,
}

/// A command that was accepted.
#[derive(Debug)]
struct Queued {
    text: String,
    number: Option<i64>,
    /// What is to happen to its `ok`.
    fault: Option<Fault>,
    /// It is from a file, or not the last on its line.
    unacknowledged: bool,
}

#[derive(Debug)]
enum Activity {
    Idle,
    /// The first queued command cannot start yet.
    Blocked,
    /// It has started, and ends at this time.
    Running {
        until: f64,
        heats: bool,
        reply: String,
    },
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Power {
    Booting(f64),
    On,
    Halted,
    /// Deaf and dumb, as when a cable is pulled.
    Gone,
}

/// An uploaded file that RRF is running.
#[derive(Debug)]
struct Playing {
    name: String,
    /// Where the last line that was read starts, and where the next does.
    line_start: usize,
    offset: usize,
    paused: bool,
}

#[derive(Debug)]
pub struct Printer {
    config: Config,
    now: f64,
    power: Power,
    booted_at: f64,
    input: VecDeque<u8>,
    output: Vec<u8>,
    last_number: i64,
    queue: VecDeque<Queued>,
    activity: Activity,
    next_busy: f64,
    next_report: f64,
    next_wait: f64,
    /// The period of `M155`.
    report_period: Option<f64>,
    machine: Machine,
    heaters: Heaters,
    pace: Pace,
    pause: Pause,
    injector: Injector,
    journal: Vec<String>,
    files: BTreeMap<String, Vec<u8>>,
    playing: Option<Playing>,
}

impl Printer {
    /// A printer that is switched on at time 0, with its head at the origin.
    pub fn new(config: Config) -> Self {
        let mut printer = Self {
            now: 0.0,
            power: Power::Booting(config.boot_delay),
            booted_at: 0.0,
            input: VecDeque::new(),
            output: Vec::new(),
            last_number: 0,
            queue: VecDeque::new(),
            activity: Activity::Idle,
            next_busy: f64::INFINITY,
            next_report: f64::INFINITY,
            next_wait: f64::INFINITY,
            report_period: None,
            machine: Machine::new(&config),
            heaters: Heaters::new(&config),
            pace: Pace::new(&config),
            pause: Pause::default(),
            injector: Injector::new(&config.faults),
            journal: Vec::new(),
            files: BTreeMap::new(),
            playing: None,
            config,
        };
        printer.advance(0.0);
        printer
    }

    /// Takes bytes from the host, at the time of the last [`advance`](Self::advance).
    pub fn receive(&mut self, bytes: &[u8]) {
        let listens = self.power == Power::On || (self.power == Power::Halted && self.behaviour().listens_when_halted);
        if !listens {
            return;
        }
        let caught_early = self.config.emergency_parser || self.config.native;
        if caught_early && bytes.split(|&byte| byte == b'\n').any(|line| line.trim_ascii() == b"M112") {
            return self.emergency_stop();
        }
        self.input.extend(bytes);
        self.work();
    }

    /// Lets time pass, up to `now` seconds after it was made.
    pub fn advance(&mut self, now: f64) {
        while let Some(time) = self.next_event().filter(|&time| time <= now) {
            self.now = self.now.max(time);
            self.pace.advance(self.now);
            self.attend_panel();
            self.work();
            self.speak_unasked();
        }
        self.now = self.now.max(now);
    }

    /// When something next happens by itself.
    pub fn next_event(&self) -> Option<f64> {
        let time = match (self.power, &self.activity) {
            (Power::Booting(time), _) => return Some(time),
            (Power::Halted | Power::Gone, _) => return None,
            (Power::On, Activity::Running { until, .. }) => until.min(self.next_busy),
            (Power::On, Activity::Blocked) => self.next_busy,
            (Power::On, Activity::Idle) => self.next_wait,
        };
        let time = time.min(self.next_report).min(self.pause.next_event());
        Some(time.min(self.pace.next_event())).filter(|time| time.is_finite())
    }

    pub fn now(&self) -> f64 {
        self.now
    }

    /// Appends what it has said since the last call.
    pub fn take_output(&mut self, bytes: &mut Vec<u8>) {
        bytes.append(&mut self.output);
    }

    /// The commands that ran since the last call, without number and checksum.
    pub fn take_journal(&mut self) -> Vec<String> {
        std::mem::take(&mut self.journal)
    }

    /// The head, once all that is planned has run.
    pub fn machine(&self) -> &Machine {
        &self.machine
    }

    /// The blocks that have started, with their start times, if it is timed and records motion.
    pub fn blocks(&self) -> &[Block<()>] {
        self.pace.blocks()
    }

    /// How many blocks have started or are queued, if it records motion.
    pub fn blocks_planned(&self) -> usize {
        self.pace.blocks().len() + self.pace.waiting()
    }

    /// The temperature that the hot end is set to.
    pub fn nozzle_target(&self) -> f64 {
        self.heaters.nozzle.target
    }

    /// Whether a command or a move is under way.
    pub fn is_busy(&self) -> bool {
        !self.queue.is_empty() || self.pace.occupied() > 0
    }

    /// Whether a fault has pulled its cable.
    pub fn is_unplugged(&self) -> bool {
        self.power == Power::Gone && self.injector.unplugged
    }

    /// How many faults were injected.
    pub fn faults_injected(&self) -> u64 {
        self.injector.count
    }

    /// Whether it has halted, or gone silent, and needs a reset.
    pub fn is_dead(&self) -> bool {
        matches!(self.power, Power::Halted | Power::Gone)
    }

    /// Says a line unasked, such as a host action.
    pub fn say(&mut self, line: &str) {
        self.output.extend_from_slice(line.as_bytes());
        self.output.push(b'\n');
    }

    /// Restarts, as after a power cut. The head stays where it is, and the firmware takes that for the origin.
    pub fn reboot(&mut self) {
        self.stop_everything();
        self.machine.forget();
        self.injector.unplugged = false;
        self.last_number = 0;
        self.report_period = None;
        self.next_report = f64::INFINITY;
        self.power = Power::Booting(self.now + self.config.boot_delay);
    }

    fn behaviour(&self) -> &'static Behaviour {
        Behaviour::of(self.config.firmware)
    }

    fn style(&self) -> Style {
        self.behaviour().wording.style
    }

    fn has_extras(&self) -> bool {
        self.config.extras || self.behaviour().has_extras
    }

    /// How often it says that a command is still running.
    fn busy_seconds(&self) -> Option<f64> {
        self.behaviour().busy_seconds.filter(|_| !self.config.no_busy)
    }

    fn schedule_busy(&mut self) {
        self.next_busy = self.now + self.busy_seconds().unwrap_or(f64::INFINITY);
    }

    fn stop_everything(&mut self) {
        self.input.clear();
        self.queue.clear();
        self.pace.drop_moves();
        self.heaters = Heaters::new(&self.config);
        self.activity = Activity::Idle;
        self.playing = None;
        self.pause = Pause::default();
    }

    fn emergency_stop(&mut self) {
        self.note("M112");
        self.halt("echo:M112 Shutdown");
    }

    fn halt(&mut self, cause: &str) {
        if self.style() == Style::Echo {
            self.say(cause);
        }
        self.say(self.behaviour().wording.halted);
        self.stop_everything();
        self.power = Power::Halted;
    }

    fn note(&mut self, command: &str) {
        if self.config.records_commands {
            self.journal.push(command.to_owned());
        }
    }

    /// Does all that can be done at the present time.
    fn work(&mut self) {
        loop {
            if matches!(self.power, Power::Booting(time) if time <= self.now) {
                self.power = Power::On;
                self.booted_at = self.now;
                self.greet();
            }
            self.read_input();
            if matches!(self.power, Power::Booting(time) if time <= self.now) {
                continue;
            }
            if !self.continue_command() {
                return;
            }
        }
    }

    /// Starts or finishes the first queued command. False if neither can be done now.
    fn continue_command(&mut self) -> bool {
        if let Activity::Running { until, reply, .. } = &mut self.activity {
            if *until > self.now {
                return false;
            }
            let reply = std::mem::take(reply);
            self.finish_command(&reply);
            return true;
        }
        let Some(first) = self.queue.front() else { return false };
        let text = first.text.clone();
        let command = words::Command::parse(&text, &self.behaviour().reading);
        if matches!(self.activity, Activity::Idle) {
            self.schedule_busy();
        }
        let ready = match commands::need(&command, self.behaviour()) {
            Need::Nothing => true,
            Need::Room => self.pace.free() > 0,
            Need::Standstill => self.pace.occupied() == 0,
        };
        if !ready {
            self.activity = Activity::Blocked;
            return false;
        }
        match self.execute(&command) {
            Outcome::Done(reply) => self.finish_command(&reply),
            Outcome::Takes { seconds, heats, reply } => {
                let until = self.now + if self.config.timed.is_some() { seconds } else { 0.0 };
                self.activity = Activity::Running { until, heats, reply };
                if heats && self.busy_seconds().is_some() {
                    self.next_report = self.now;
                }
            }
            Outcome::Stopped => {}
        }
        true
    }

    fn speak_unasked(&mut self) {
        if self.power != Power::On {
            return;
        }
        let heating = matches!(self.activity, Activity::Running { heats: true, .. });
        if self.next_report <= self.now {
            let period = if heating { Some(1.0) } else { self.report_period };
            self.next_report = period.map_or(f64::INFINITY, |period| self.now + period);
            if period.is_some() {
                self.say(&format!(" {}{}", self.temperatures(), if heating { " W:?" } else { "" }));
            }
        }
        match self.activity {
            Activity::Idle if self.next_wait <= self.now => {
                self.next_wait = self.now + 1.0;
                self.say("wait");
            }
            Activity::Blocked | Activity::Running { .. } if self.next_busy <= self.now => {
                self.schedule_busy();
                self.say("echo:busy: processing");
            }
            _ => {}
        }
    }
}

/// RRF finds a job by its full path or by its name alone.
fn file_key(name: &str) -> String {
    let path = name.strip_prefix("0:").unwrap_or(name).trim_start_matches('/');
    path.strip_prefix("gcodes/").unwrap_or(path).to_owned()
}
