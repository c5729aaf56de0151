//! What the printer says about itself.

use super::behaviour::Style;
use super::words::Command;
use super::{Power, Printer};
use crate::geometry::Point;
use serde_json::{Value, json};

const STEPS_PER_MM: [f64; 3] = [80.0, 80.0, 400.0];

/// Stock Marlin's settings, each under the heading that `M503` gives it.
const SETTINGS: [(&str, &str); 10] = [
    ("Linear Units", "G21 ; (mm)"),
    ("Temperature Units", "M149 C ; Units in Celsius"),
    ("Filament settings (Disabled)", "M200 S0 D1.75"),
    ("Steps per unit", "M92 X80.00 Y80.00 Z400.00 E500.00"),
    ("Max feedrates (units/s)", "M203 X300.00 Y300.00 Z5.00 E25.00"),
    ("Max Acceleration (units/s2)", "M201 X3000.00 Y3000.00 Z100.00 E10000.00"),
    ("Acceleration (units/s2) (P<print-accel> R<retract-accel> T<travel-accel>)", "M204 P3000.00 R3000.00 T3000.00"),
    (
        "Advanced (B<min_segment_time_us> S<min_feedrate> T<min_travel_feedrate> J<junc_dev>)",
        "M205 B20000.00 S0.00 T0.00 J0.01",
    ),
    ("Home offset", "M206 X0.00 Y0.00 Z0.00"),
    ("Hotend PID", "M301 P22.20 I1.08 D114.00"),
];

const CAPABILITIES: &str = "SERIAL_XON_XOFF BINARY_FILE_TRANSFER EEPROM VOLUMETRIC AUTOREPORT_POS AUTOREPORT_TEMP \
    PROGRESS PRINT_JOB AUTOLEVEL RUNOUT Z_PROBE LEVELING_DATA BUILD_PERCENT SOFTWARE_POWER TOGGLE_LIGHTS \
    CASE_LIGHT_BRIGHTNESS EMERGENCY_PARSER HOST_ACTION_COMMANDS PROMPT_SUPPORT SDCARD REPEAT SD_WRITE \
    AUTOREPORT_SD_STATUS LONG_FILENAME LFN_WRITE CUSTOM_FIRMWARE_UPLOAD EXTENDED_M20 THERMAL_PROTECTION MOTION_MODES \
    ARCS BABYSTEPPING CHAMBER_TEMPERATURE COOLER_TEMPERATURE MEATPACK CONFIG_EXPORT";

fn stock_settings() -> String {
    SETTINGS.map(|(heading, command)| format!("echo:; {heading}:\necho:  {command}")).join("\n")
}

impl Printer {
    pub(super) fn greet(&mut self) {
        let banner = self.behaviour().wording.banner;
        match self.style() {
            Style::Duet if self.config.native => {}
            Style::Duet => self.say(banner),
            Style::Echo => self.say(&format!("{banner}\necho:Hardcoded Default Settings Loaded\n{}", self.settings())),
        }
    }

    pub(super) fn report(&self, number: u32, command: &Command<'_>) -> String {
        match (number, self.style()) {
            (105, _) => format!(" {}", self.temperatures()),
            (114, _) => self.position_report(self.machine.state.position),
            (115, Style::Duet) => self.behaviour().wording.identity.into(),
            (115, Style::Echo) => self.identity_with_capabilities(),
            (118, Style::Duet) => command.string(),
            (118, Style::Echo) => match command.argument.split_once(' ') {
                Some(("A1", text)) => format!("//{text}"),
                Some(("E1", text)) => format!("echo:{text}"),
                _ => command.argument.into(),
            },
            _ => self.settings(),
        }
    }

    fn settings(&self) -> String {
        self.behaviour().wording.settings.map_or_else(stock_settings, String::from)
    }

    fn identity_with_capabilities(&self) -> String {
        let wording = &self.behaviour().wording;
        if let Some(capabilities) = wording.capabilities {
            return format!("{}\n{capabilities}", wording.identity);
        }
        let capability = |name: &str| {
            let has = match name {
                "ARCS" => !self.config.no_arcs,
                "EMERGENCY_PARSER" => self.config.emergency_parser,
                _ => matches!(name, "VOLUMETRIC" | "AUTOREPORT_TEMP" | "PRINT_JOB" | "THERMAL_PROTECTION"),
            };
            format!("\nCap:{name}:{}", u8::from(has))
        };
        let capabilities: String = CAPABILITIES.split_whitespace().map(capability).collect();
        format!("{}{capabilities}", wording.identity)
    }

    pub(super) fn temperatures(&self) -> String {
        let decimals = if self.style() == Style::Duet { 1 } else { 2 };
        let reading = |name: char, heater: &super::heaters::Heater| {
            format!("{name}:{:.decimals$} /{:.decimals$}", heater.temperature(self.now), heater.target)
        };
        let mut text = reading('T', &self.heaters.nozzle);
        if self.heaters.has_bed {
            text = format!("{text} {}", reading('B', &self.heaters.bed));
        }
        if self.style() == Style::Duet { text } else { text + " @:0" }
    }

    pub(super) fn position_report(&self, steppers: Point) -> String {
        // Adding zero turns -0 into 0.
        let [x, y, z] = <[f64; 3]>::from(self.machine.position()).map(|value| value + 0.0);
        let [a, b, c] = [0, 1, 2].map(|axis| (steppers[axis] * STEPS_PER_MM[axis]).round() as i64);
        let e = self.machine.state.e;
        let extruded = self.machine.totals.extruded;
        if self.style() == Style::Duet {
            let machine = format!("Machine {x:.3} {y:.3} {z:.3} Bed comp 0.000");
            format!("X:{x:.3} Y:{y:.3} Z:{z:.3} E:{e:.3} E0:{extruded:.1} Count {a} {b} {c} {machine}")
        } else {
            format!("X:{x:.2} Y:{y:.2} Z:{z:.2} E:{e:.2} Count X:{a} Y:{b} Z:{c}")
        }
    }

    /// RRF's answer to `M409` and `rr_model`, for the few keys that a sender needs.
    pub(super) fn object_model(&self, key: &str) -> String {
        let status = match (&self.playing, self.power) {
            (_, Power::Halted) => "halted",
            (Some(playing), _) if playing.paused => "paused",
            (Some(_), _) => "processing",
            (None, _) if self.is_busy() => "busy",
            (None, _) => "idle",
        };
        let result = match key {
            "state.status" => json!(status),
            "state.upTime" => json!((self.now - self.booted_at) as u64),
            "job.filePosition" => json!(self.playing.as_ref().map_or(0, |playing| playing.offset)),
            "move.extruders[].rawPosition" => json!([(self.machine.totals.extruded * 10.0).round() / 10.0]),
            _ => Value::Null,
        };
        json!({ "key": key, "flags": "", "result": result }).to_string()
    }
}
