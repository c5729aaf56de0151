//! What stock firmware can be told about acceleration and cornering, and the file that keeps it.

use crate::gcode::{Firmware, number};
use crate::motion::firmware::{Cornering, Limits};
use crate::motion::plan::kind::{ByKind, MotionKind};
use crate::store::profile::motion::{JobLimits, Motion};
use crate::store::ron_file::{self, Stored};
use crate::{Error, Result};
use serde::{Deserialize, Serialize};
use std::f64::consts::SQRT_2;

/// Marlin refuses a junction deviation outside this range.
const DEVIATIONS: [f64; 2] = [0.01, 0.3];

/// Under junction deviation, the speed through a right angle is the root of this, times both settings.
const RIGHT_ANGLE: f64 = 1.0 + SQRT_2;

#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum CornerLimit {
    /// Marlin's `M205 J`, in mm.
    JunctionDeviation(f64),
    /// `M205 X Y` or `M566 X Y`, in mm/s.
    FirmwareJerk(f64),
}

impl CornerLimit {
    /// Of the sort that this machine takes.
    pub fn new(cornering: Cornering, value: f64) -> Self {
        if cornering == Cornering::JunctionDeviation {
            Self::JunctionDeviation(value)
        } else {
            Self::FirmwareJerk(value)
        }
    }

    pub fn value(self) -> f64 {
        let (Self::JunctionDeviation(value) | Self::FirmwareJerk(value)) = self;
        value
    }

    pub fn suits(self, cornering: Cornering) -> bool {
        self == Self::new(cornering, self.value())
    }

    /// The junction deviation and the jerk, of which one is there.
    pub fn split(self) -> [Option<f64>; 2] {
        let deviates = matches!(self, Self::JunctionDeviation(_));
        [deviates, !deviates].map(|is_there| is_there.then_some(self.value()))
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
pub struct Setting {
    pub accel: f64,
    #[serde(flatten)]
    pub corner: CornerLimit,
}

impl Setting {
    /// Puts it into the limits, never above the ceiling.
    ///
    /// A corner limit of the other sort becomes the one that takes a right angle as fast.
    pub fn apply(&self, limits: &mut Limits, ceiling: &Ceiling) {
        let accel = self.accel.min(limits.max_acceleration[0]).min(limits.max_acceleration[1]);
        limits.print_acceleration = accel.min(ceiling.accel);
        limits.travel_acceleration = accel.min(ceiling.travel_accel);
        let product = RIGHT_ANGLE * limits.print_acceleration;
        let (deviation, jerk) = match self.corner {
            CornerLimit::JunctionDeviation(deviation) => (deviation, (product * deviation).sqrt()),
            CornerLimit::FirmwareJerk(jerk) => (jerk * jerk / product, jerk),
        };
        if limits.cornering == Cornering::JunctionDeviation {
            limits.junction_deviation = deviation.max(DEVIATIONS[0]).min(ceiling.deviation);
        } else {
            limits.jerk[..2].copy_from_slice(&ceiling.jerk.map(|most| jerk.min(most)));
        }
    }

    /// The commands that give a machine the acceleration and the cornering of these limits.
    pub fn commands(limits: &Limits) -> [String; 2] {
        let text = |value: f64| number::text(value, 4);
        let [x, y] = [limits.jerk[0], limits.jerk[1]];
        let corner = match limits.cornering {
            Cornering::JunctionDeviation => format!("M205 J{}", text(limits.junction_deviation)),
            Cornering::ClassicJerk => format!("M205 X{} Y{}", text(x), text(y)),
            Cornering::InstantChange => format!("M566 X{} Y{}", text(x * 60.0), text(y * 60.0)),
        };
        [format!("M204 P{} T{}", text(limits.print_acceleration), text(limits.travel_acceleration)), corner]
    }
}

/// The most that a setting may ask of a machine.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Ceiling {
    pub accel: f64,
    pub travel_accel: f64,
    pub deviation: f64,
    pub jerk: [f64; 2],
}

impl Ceiling {
    /// The profile's values, else those that the job starts with if they are not stock, else the firmware's own
    /// bounds. Where the profile lets jobs raise its values, only those bounds and the jerk are left.
    pub fn new(at_start: &Limits, profile: &Motion) -> Self {
        let stock = Limits::stock(at_start.firmware);
        let stated = |in_profile: Option<f64>, field: fn(&Limits) -> f64, bound: f64| {
            let value = in_profile.or(Some(field(at_start)).filter(|&value| value != field(&stock)));
            value.filter(|_| profile.job_limits != JobLimits::Obey).map_or(bound, |value| value.min(bound))
        };
        let axes = at_start.max_acceleration[0].min(at_start.max_acceleration[1]);
        let jerk = profile.jerk.unwrap_or(at_start.jerk);
        Self {
            accel: stated(profile.print_acceleration, |limits| limits.print_acceleration, axes),
            travel_accel: stated(profile.travel_acceleration, |limits| limits.travel_acceleration, axes),
            deviation: stated(profile.junction_deviation, |limits| limits.junction_deviation, DEVIATIONS[1]),
            jerk: [jerk[0], jerk[1]],
        }
    }

    pub fn is_passed_by(&self, Setting { accel, corner }: &Setting, cornering: Cornering) -> bool {
        *accel > self.accel || corner.suits(cornering) && corner.value() > self.corner_range(cornering)[1]
    }

    /// The least and the greatest corner limit worth trying.
    pub fn corner_range(&self, cornering: Cornering) -> [f64; 2] {
        match cornering {
            Cornering::JunctionDeviation => [DEVIATIONS[0].min(self.deviation), self.deviation],
            _ => [0.1, 1.0].map(|share| share * self.jerk[0].max(self.jerk[1]).max(0.01)),
        }
    }
}

/// A [`Setting`] as it is stored.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Entry {
    accel: f64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    junction_deviation: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    firmware_jerk: Option<f64>,
}

impl Entry {
    fn setting(self, kind: MotionKind) -> Result<Setting> {
        let (corner, field) = match (self.junction_deviation, self.firmware_jerk) {
            (Some(deviation), None) => (CornerLimit::JunctionDeviation(deviation), "junction_deviation"),
            (None, Some(jerk)) => (CornerLimit::FirmwareJerk(jerk), "firmware_jerk"),
            _ => return Err(Error::refused(format!("`{kind}` needs either `junction_deviation` or `firmware_jerk`"))),
        };
        ron_file::positive(&format!("{kind}.{field}"), corner.value())?;
        if !(1.0..=1e9).contains(&self.accel) {
            return Err(Error::refused(format!("`{kind}.accel` must be from 1 to 1e9 mm/s², not {}", self.accel)));
        }
        Ok(Setting { accel: self.accel, corner })
    }
}

/// The file that `gplumb tune` writes and `smooth --tuned` reads.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Tuned {
    version: u32,
    /// These two record what it was tuned for.
    #[serde(default)]
    firmware: Option<Firmware>,
    #[serde(default)]
    max_overshoot: Option<f64>,
    corners: Entry,
    curves: Entry,
    raster: Entry,
}

impl Tuned {
    pub fn new(settings: &ByKind<Setting>, firmware: Firmware, max_overshoot: f64) -> Self {
        let ByKind { corners, curves, raster } = ByKind::from_fn(|kind| {
            let [junction_deviation, firmware_jerk] = settings[kind].corner.split();
            Entry { accel: settings[kind].accel, junction_deviation, firmware_jerk }
        });
        Self {
            version: Self::VERSION,
            firmware: Some(firmware),
            max_overshoot: Some(max_overshoot),
            corners,
            curves,
            raster,
        }
    }

    pub fn settings(&self) -> Result<ByKind<Setting>> {
        Ok(ByKind {
            corners: self.corners.setting(MotionKind::Corners)?,
            curves: self.curves.setting(MotionKind::Curves)?,
            raster: self.raster.setting(MotionKind::Raster)?,
        })
    }
}

impl Stored for Tuned {
    const NAME: &'static str = "file of tuned settings";
    const VERSION: u32 = 1;

    fn validate(&self) -> Result<()> {
        self.settings().map(drop)
    }
}
