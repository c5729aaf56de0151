//! From the options, the profile and the job to the stage's settings.

use super::{Channel, Codes, PenChange, Settings, Survey};
use crate::gcode::{Firmware, Job};
use crate::store::profile::latency::{Device, PenStyle, ShortGap, Synchronise, ToolLatency, interpolate};
use crate::store::profile::{Profile, tool::ToolKind, tool::ZPen};
use crate::{Error, Result, Warning};
use std::collections::{BTreeMap, BTreeSet};

/// The unit of a job's `G4 P`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum DwellUnit {
    #[default]
    Auto,
    Milliseconds,
    Seconds,
}

/// All that `latency-comp` can be asked. It outranks the profile.
#[derive(Debug, Clone, Default)]
pub struct Options {
    pub device: Option<Device>,
    /// By tool; `None` stands for all.
    pub tools: BTreeMap<Option<u8>, ToolLatency>,
    pub from_extrusion: bool,
    pub short_gap: Option<ShortGap>,
    pub sync: Option<Synchronise>,
    pub pen: Option<PenStyle>,
    /// A pen's Z when it draws and when it travels.
    pub heights: Option<[f64; 2]>,
    pub dwell_unit: DwellUnit,
    /// No latency is wanted: a calibration is run at a pressure that the table does not have yet.
    pub calibrating: bool,
}

impl Options {
    pub fn tool_mut(&mut self, tool: Option<u8>) -> &mut ToolLatency {
        self.tools.entry(tool).or_default()
    }

    fn tool(&self, tool: Option<u8>) -> ToolLatency {
        self.tools.get(&tool).cloned().unwrap_or_default()
    }

    fn gives_codes(&self) -> bool {
        self.tools.values().any(|tool| tool.on_code.is_some())
    }
}

/// What the options and the `latency` section say about one tool. Times are milliseconds.
#[derive(Debug)]
struct ToolRequest {
    tool: Option<u8>,
    on: Option<f64>,
    off: Option<f64>,
    compliance: Option<f64>,
    codes: Option<[String; 2]>,
}

/// All that is known before the job is read.
pub struct Request<'a> {
    options: &'a Options,
    profile: &'a Profile,
    /// The first is for every tool.
    tools: Vec<ToolRequest>,
}

impl ToolRequest {
    fn gather(options: &Options, profile: &Profile, tool: Option<u8>) -> Result<Self> {
        let own = profile.latency.tools.iter().find(|own| Some(own.tool) == tool).cloned().unwrap_or_default();
        // The first to speak decides. A tool's own codes outrank flags that name no tool: no two valves share a pin.
        let layers = [options.tool(tool), options.tool(None), own, profile.latency.shared()];
        let by_codes = [&layers[0], &layers[2], &layers[1], &layers[3]];
        let table = layers.iter().map(|layer| &layer.table[..]).find(|table| !table.is_empty()).unwrap_or_default();
        let pressure = layers.iter().find_map(|layer| layer.pressure);
        let latency = |side: usize| -> Result<Option<f64>> {
            for layer in &layers {
                let looks_up = layer.pressure.is_some() || !layer.table.is_empty();
                match ([layer.on, layer.off][side], pressure.filter(|_| looks_up)) {
                    (Some(ms), _) => return Ok(Some(ms)),
                    (None, Some(psi)) => return Ok(Some(interpolate(table, psi)?[side])),
                    (None, None) => {}
                }
            }
            Ok(None)
        };
        let on_code = by_codes.iter().find_map(|layer| layer.on_code.clone());
        let codes = match (on_code, by_codes.iter().find_map(|layer| layer.off_code.clone())) {
            (Some(on), Some(off)) => Some([on, off]),
            (None, None) => None,
            _ => return Err(Error::usage("--on-code and --off-code go together; give both")),
        };
        let compliance = layers.iter().find_map(|layer| layer.compliance);
        let [on, off] = if options.calibrating { [None; 2] } else { [latency(0)?, latency(1)?] };
        Ok(Self { tool, on, off, compliance, codes })
    }

    fn codes(&self, firmware: Firmware) -> Result<Option<Codes>> {
        self.codes.as_ref().map(|[on, off]| Codes::new(on, off, firmware)).transpose()
    }
}

impl<'a> Request<'a> {
    pub fn gather(options: &'a Options, profile: &'a Profile) -> Result<Self> {
        let named = options.tools.keys().copied();
        let tools: BTreeSet<_> = named.chain(profile.latency.tools.iter().map(|own| Some(own.tool))).collect();
        let own: Vec<ToolRequest> = tools
            .iter()
            .flatten()
            .map(|&tool| ToolRequest::gather(options, profile, Some(tool)))
            .collect::<Result<_>>()?;
        let shared = match ToolRequest::gather(options, profile, None) {
            // Where only the tools have tables, a pressure is for them.
            Err(_)
                if !own.is_empty()
                    && profile.latency.table.is_empty()
                    && profile.latency.tools.iter().any(|own| !own.table.is_empty()) =>
            {
                ToolRequest { tool: None, on: None, off: None, compliance: None, codes: None }
            }
            shared => shared?,
        };
        Ok(Self { options, profile, tools: std::iter::once(shared).chain(own).collect() })
    }

    fn converts_extrusion(&self) -> bool {
        let overruled = self.options.device.is_some_and(|device| device != Device::Valve);
        self.options.from_extrusion || (self.profile.latency.from_extrusion && !overruled)
    }

    fn pen_style(&self) -> Option<PenStyle> {
        self.options.pen.or(self.profile.latency.pen)
    }

    /// The device, if it is named or follows from another setting.
    pub fn stated_device(&self) -> Option<Device> {
        let implied = |valve: bool, pen: bool| valve.then_some(Device::Valve).or(pen.then_some(Device::Pen));
        let latency = &self.profile.latency;
        self.options
            .device
            .or(implied(self.options.from_extrusion, self.options.pen.is_some()))
            .or(latency.device)
            .or(implied(latency.from_extrusion, latency.pen.is_some()))
    }

    /// The first tool's codes, or else those that the drawing commands use.
    pub fn first_codes(&self, firmware: Firmware) -> Result<Option<Codes>> {
        let first = self.tools.iter().rfind(|requested| requested.tool.unwrap_or(0) == 0).unwrap_or(&self.tools[0]);
        first.codes(firmware)?.map_or_else(|| self.drawing_codes(firmware), |codes| Ok(Some(codes)))
    }

    fn drawing_codes(&self, firmware: Firmware) -> Result<Option<Codes>> {
        self.profile.tool.codes().map(|(on, off)| Codes::new(on, off, firmware)).transpose()
    }

    /// RRF queues codes only for a file, so a job that is streamed, or that stops for them already, must stop.
    pub fn sync(&self, firmware: Firmware, job_stops: bool) -> Synchronise {
        let streamed = self.profile.link.port.as_ref().is_some_and(|port| !port.starts_with("http"));
        match self.options.sync.unwrap_or(self.profile.latency.sync) {
            Synchronise::Auto if firmware.row().outputs.need_a_file() && (streamed || job_stops) => Synchronise::Stop,
            sync => sync,
        }
    }

    /// `None` if nothing at all is asked for.
    pub fn settings(&self, job: &Job) -> Result<Option<Settings>> {
        let firmware = job.firmware();
        let given = self.tools.iter().map(|requested| requested.codes(firmware)).collect::<Result<Vec<_>>>()?;
        let drawing = self.drawing_codes(firmware)?;
        let known: Vec<&Codes> = given.iter().chain([&drawing]).flatten().collect();
        let surely_extruder =
            job.extrudes() && self.stated_device().map_or(known.is_empty(), |device| device == Device::Extruder);
        let survey = if surely_extruder { Survey::default() } else { Survey::of(job, &known)? };
        let device = self.stated_device().unwrap_or_else(|| self.guess_device(job, &survey, known.first().copied()));
        self.check_flags(device)?;
        let channels = self
            .tools
            .iter()
            .zip(given.iter().cloned())
            .map(|(requested, codes)| self.channel(requested, device, codes));
        let mut settings = Settings {
            device,
            channels: channels.collect(),
            from_extrusion: self.converts_extrusion() && device == Device::Valve,
            short_gap: self.options.short_gap.unwrap_or(self.profile.latency.short_gap),
            sync: self.sync(firmware, survey.stops_for_codes && !job.extrudes()),
            dwells_in_seconds: match self.options.dwell_unit {
                DwellUnit::Auto => !job.extrudes() && survey.dwells_in_seconds(),
                unit => unit == DwellUnit::Seconds,
            },
            pen: PenChange::default(),
            motion: self.profile.motion.clone(),
        };
        let asks_more = self.stated_device().is_some()
            || self.options.gives_codes()
            || self.options.dwell_unit == DwellUnit::Seconds;
        if settings.is_prompt() && self.sets_no_time() && !asks_more {
            return Ok(None);
        }
        match device {
            Device::Pen => self.set_up_pen(&mut settings, &survey, drawing)?,
            Device::Valve => set_up_valves(&mut settings, &survey, drawing, job)?,
            Device::Extruder => {}
        }
        Ok(Some(settings))
    }

    fn sets_no_time(&self) -> bool {
        self.tools.iter().all(|requested| requested.on.or(requested.off).is_none())
    }

    /// If the profile has a table, and nothing has given a latency.
    pub fn unused_table(&self, settings: Option<&Settings>) -> Option<Warning> {
        let latency = &self.profile.latency;
        let has_table = !latency.table.is_empty() || latency.tools.iter().any(|own| !own.table.is_empty());
        (has_table && self.sets_no_time() && settings.is_none_or(Settings::is_prompt))
            .then(|| "the profile has a table of latencies, but no pressure is set; give --pressure".into())
    }

    fn guess_device(&self, job: &Job, survey: &Survey, known: Option<&Codes>) -> Device {
        let by_codes = |codes: &Codes| if codes.suit_a_pen() { Device::Pen } else { Device::Valve };
        match &self.profile.tool.kind {
            _ if job.extrudes() && (survey.given_codes.is_none() || !self.options.gives_codes()) => Device::Extruder,
            _ if job.extrudes() => Device::Valve,
            ToolKind::Valve(_) => Device::Valve,
            ToolKind::Servo(_) => Device::Pen,
            _ => known.or(survey.codes.as_ref()).map_or(Device::Pen, by_codes),
        }
    }

    /// A flag that would do nothing is a mistake.
    fn check_flags(&self, device: Device) -> Result<()> {
        let options = self.options;
        let misfits = [
            (
                options.tools.values().any(|tool| tool.compliance.is_some()) && device != Device::Extruder,
                "--compliance is for --device extruder",
            ),
            (options.from_extrusion && device != Device::Valve, "--from-extrusion is for --device valve"),
            (
                (options.pen.is_some() || options.heights.is_some()) && device != Device::Pen,
                "--pen and --heights are for --device pen",
            ),
            (
                options.gives_codes() && device == Device::Extruder,
                "an extruder has no codes; to turn this job's extrusion into them, give --from-extrusion",
            ),
        ];
        misfits.iter().find(|misfit| misfit.0).map_or(Ok(()), |misfit| Err(Error::usage(misfit.1)))
    }

    fn channel(&self, requested: &ToolRequest, device: Device, codes: Option<Codes>) -> Channel {
        let usual = match &self.profile.tool.kind {
            ToolKind::Servo(servo) if device == Device::Pen => [servo.down_ms, servo.up_ms],
            _ => [0.0; 2],
        };
        Channel {
            tool: requested.tool.map(i32::from),
            on: requested.on.unwrap_or(usual[0]) / 1000.0,
            off: requested.off.unwrap_or(usual[1]) / 1000.0,
            compliance: requested.compliance.filter(|_| device == Device::Extruder).unwrap_or(0.0) / 1000.0,
            codes: codes.filter(|_| device != Device::Extruder),
        }
    }

    fn set_up_pen(&self, settings: &mut Settings, survey: &Survey, drawing: Option<Codes>) -> Result<()> {
        let given = settings.channels.iter().find_map(|channel| channel.codes.clone());
        let from = survey.given_codes.clone().or(survey.codes.clone());
        let to = self.pen_style().or(given.as_ref().map(|_| PenStyle::Servo));
        if to == Some(PenStyle::Servo) {
            let usual = given.or(drawing).or(from.clone()).ok_or_else(|| {
                Error::usage(
                    "a servo pen needs its commands; give --on-code and --off-code, or a Servo as the profile's `tool`",
                )
            })?;
            settings.channels.iter_mut().for_each(|channel| _ = channel.codes.get_or_insert_with(|| usual.clone()));
        }
        let mut all_codes = settings.channels.iter().filter_map(|channel| channel.codes.as_ref()).chain(&from);
        if all_codes.any(Codes::are_inline) {
            return Err(Error::usage("inline power cannot hold a pen through a wait; use --device valve"));
        }
        let usual = if let ToolKind::ZPen(pen) = &self.profile.tool.kind { pen.clone() } else { ZPen::default() };
        let [z_down, z_up] = self.options.heights.unwrap_or([usual.down, usual.up]);
        settings.pen = PenChange { from, to, z_down, z_up, z_speed: self.profile.tool.z_speed };
        Ok(())
    }
}

fn set_up_valves(settings: &mut Settings, survey: &Survey, drawing: Option<Codes>, job: &Job) -> Result<()> {
    let in_job = survey.given_codes.clone().or(survey.codes.clone());
    if settings.channels.iter().all(|channel| channel.codes.is_none()) {
        let usual = if settings.from_extrusion { drawing } else { in_job.or(drawing) };
        let Some(usual) = usual else {
            let advice = if job.extrudes() && !settings.from_extrusion {
                ", and --from-extrusion for a slicer's job"
            } else {
                ""
            };
            return Err(Error::usage(format!(
                "the valve's commands are not known; give --on-code and --off-code{advice}"
            )));
        };
        settings.channels.iter_mut().for_each(|channel| channel.codes = Some(usual.clone()));
    }
    Ok(())
}
