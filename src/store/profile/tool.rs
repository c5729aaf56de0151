//! The profile's `tool` section: how the drawing commands start and stop a stroke.

use crate::gcode::{Code, Line};
use crate::store::ron_file;
use crate::{Error, Result};
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Tool {
    pub kind: ToolKind,
    /// While drawing, in mm/s. The default depends on the kind.
    pub speed: Option<f64>,
    /// Between strokes, in mm/s.
    pub travel_speed: f64,
    /// Of lifting and lowering, in mm/s.
    pub z_speed: f64,
    /// Commands before the job, such as homing. They stay in the printer's frame.
    pub start: Vec<String>,
    /// Commands after the job.
    pub end: Vec<String>,
}

impl Default for Tool {
    fn default() -> Self {
        let kind = ToolKind::ZPen(ZPen::default());
        Self { kind, speed: None, travel_speed: 100.0, z_speed: 10.0, start: Vec::new(), end: Vec::new() }
    }
}

/// Written as `ZPen(up: 2)`, `Servo(up: "M5", down: "M3 S90")` and so on.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(from = "Written", into = "Written")]
pub enum ToolKind {
    ZPen(ZPen),
    Servo(Servo),
    Valve(Valve),
    Extruder(Extruder),
}

/// Defines each kind's struct with its defaults, and `Written`, which has the same fields inline so that a profile
/// needs one pair of brackets and not two.
macro_rules! kinds {
    ($($(#[$about:meta])* $kind:ident { $($(#[$doc:meta])* $field:ident: $type:ty = $default:expr,)* })*) => {
        $(
            $(#[$about])*
            #[derive(Debug, Clone, PartialEq)]
            pub struct $kind { $($(#[$doc])* pub $field: $type,)* }

            impl Default for $kind {
                fn default() -> Self {
                    Self { $($field: $default,)* }
                }
            }
        )*

        #[derive(Serialize, Deserialize)]
        #[serde(rename = "Kind", deny_unknown_fields)]
        enum Written { $($kind { $(#[serde(default)] $field: Option<$type>,)* },)* }

        impl From<Written> for ToolKind {
            fn from(written: Written) -> Self {
                match written {
                    $(Written::$kind { $($field,)* } => {
                        let usual = $kind::default();
                        ToolKind::$kind($kind { $($field: $field.unwrap_or(usual.$field),)* })
                    })*
                }
            }
        }

        impl From<ToolKind> for Written {
            fn from(kind: ToolKind) -> Self {
                match kind { $(ToolKind::$kind($kind { $($field,)* }) => Written::$kind { $($field: Some($field),)* },)* }
            }
        }
    };
}

kinds! {
    /// A pen that Z lifts.
    ZPen {
        /// The Z that it travels at.
        up: f64 = 3.0,
        /// The Z that it draws at.
        down: f64 = 0.0,
    }

    /// A pen that a command lifts. The job has no Z.
    Servo {
        up: String = "M280 P0 S90".into(),
        down: String = "M280 P0 S30".into(),
        /// The wait after lifting.
        up_ms: f64 = 150.0,
        /// The wait after lowering.
        down_ms: f64 = 150.0,
    }

    /// A dispenser that a command opens and closes.
    Valve {
        on: String = "M106 S255".into(),
        off: String = "M107".into(),
        /// The Z that it dispenses at.
        height: f64 = 0.5,
        /// How much higher it travels.
        lift: f64 = 2.0,
    }

    /// A ram, syringe or filament on E, laying a bead of this width and height.
    Extruder {
        width: f64 = 0.45,
        height: f64 = 0.2,
        /// Of the filament, or of the syringe's plunger.
        diameter: f64 = 1.75,
        /// Millimetres of E pulled back between strokes.
        retract: f64 = 0.0,
        /// In mm/s.
        retract_speed: f64 = 25.0,
        /// How much higher than the bead it travels.
        lift: f64 = 2.0,
    }
}

impl Extruder {
    /// E for a millimetre of bead, whose section is a rectangle with round ends.
    pub fn e_per_mm(&self) -> f64 {
        let (long, short) = (self.width.max(self.height), self.width.min(self.height));
        let disc = |diameter: f64| std::f64::consts::FRAC_PI_4 * diameter * diameter;
        ((long - short) * short + disc(short)) / disc(self.diameter)
    }
}

impl Tool {
    /// While drawing, in mm/s.
    pub fn drawing_speed(&self) -> f64 {
        self.speed.unwrap_or(match self.kind {
            ToolKind::ZPen(_) | ToolKind::Servo(_) => 40.0,
            ToolKind::Valve(_) | ToolKind::Extruder(_) => 10.0,
        })
    }

    /// The commands that start and stop the tool, if it has any.
    pub fn codes(&self) -> Option<(&str, &str)> {
        match &self.kind {
            ToolKind::Servo(servo) => Some((&servo.down, &servo.up)),
            ToolKind::Valve(valve) => Some((&valve.on, &valve.off)),
            ToolKind::ZPen(_) | ToolKind::Extruder(_) => None,
        }
    }

    pub fn validate(&self) -> Result<()> {
        within("speed", self.drawing_speed(), 0.01, 10_000.0)?;
        within("travel_speed", self.travel_speed, 0.01, 10_000.0)?;
        within("z_speed", self.z_speed, 0.01, 10_000.0)?;
        self.start.iter().chain(&self.end).try_for_each(|line| one_line(line))?;
        if let Some((on, off)) = self.codes() {
            [on, off].into_iter().try_for_each(one_line)?;
            if on == off || [on, off].iter().any(|code| Line::new(0, code.as_bytes()).code() == Code::None) {
                return Err(Error::refused("`tool.kind` needs two different commands, to start and to stop"));
            }
        }
        self.kind.validate()
    }
}

impl ToolKind {
    fn validate(&self) -> Result<()> {
        match self {
            ToolKind::ZPen(pen) => {
                ron_file::finite("tool.kind", [pen.up, pen.down])?;
                if pen.up < pen.down + 0.05 {
                    return Err(Error::refused("in `tool.kind`, `up` must be at least 0.05 mm above `down`"));
                }
                Ok(())
            }
            ToolKind::Servo(servo) => {
                within("kind.up_ms", servo.up_ms, 0.0, 5000.0)?;
                within("kind.down_ms", servo.down_ms, 0.0, 5000.0)
            }
            ToolKind::Valve(valve) => {
                within("kind.height", valve.height, -1000.0, 1000.0)?;
                within("kind.lift", valve.lift, 0.0, 1000.0)
            }
            ToolKind::Extruder(extruder) => {
                within("kind.width", extruder.width, 0.01, 1000.0)?;
                within("kind.height", extruder.height, 0.01, 1000.0)?;
                within("kind.diameter", extruder.diameter, 0.01, 1000.0)?;
                within("kind.retract", extruder.retract, 0.0, 1000.0)?;
                within("kind.retract_speed", extruder.retract_speed, 0.01, 10_000.0)?;
                within("kind.lift", extruder.lift, 0.0, 1000.0)
            }
        }
    }
}

fn within(field: &str, value: f64, least: f64, most: f64) -> Result<()> {
    if (least..=most).contains(&value) {
        return Ok(());
    }
    Err(Error::refused(format!("`tool.{field}` must be from {least} to {most}, not {value}")))
}

fn one_line(text: &str) -> Result<()> {
    if text.contains(char::is_control) {
        return Err(Error::refused(format!("in `tool`, {text:?} must be one line of G-code")));
    }
    Ok(())
}
