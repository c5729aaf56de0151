//! What was done, and what timing error remains.

use gplumb::command::report::say;
use gplumb::firmware::OutputTiming;
use gplumb::gcode::switch::Output;
use gplumb::gcode::{Firmware, Job, Line, number};
use gplumb::stage::latency::{Channel, Report, Settings, Timing};
use gplumb::store::profile::latency::{Device, PenStyle};
use gplumb::store::profile::motion::Motion;

pub fn tell(job: &Job, settings: &Settings, done: &Report) {
    say(summary(settings, done));
    if settings.acts() && !done.found_nothing() {
        remaining_errors(job, settings, done).iter().for_each(|note| say(format_args!("timing: {note}")));
    }
    if let Some(line) = done.e_outside_job {
        say(format_args!("note: line {line}: the start and end code keep their E; --scope all converts them too"));
    }
}

fn ms(seconds: f64) -> String {
    number::text(seconds * 1000.0, 1)
}

fn summary(settings: &Settings, done: &Report) -> String {
    let (device, what) = match (settings.device, settings.pen.to) {
        (Device::Extruder, _) => ("extruder", "beads"),
        (Device::Valve, _) => ("valve", "beads"),
        (Device::Pen, Some(PenStyle::Z)) => ("Z pen", "strokes"),
        (Device::Pen, None) if settings.pen.from.is_none() => ("Z pen", "strokes"),
        _ => ("servo pen", "strokes"),
    };
    let mut text = device.to_owned();
    let shown = |channel: &&Channel| channel.tool.is_some() || settings.channels.len() == 1 || !channel.is_prompt();
    for channel in settings.channels.iter().filter(shown) {
        let tool = channel.tool.map(|tool| format!("T{tool} ")).unwrap_or_default();
        text += &format!(", {tool}on {} ms, off {} ms", ms(channel.on), ms(channel.off));
        if channel.compliance > 0.0 {
            text += &format!(", compliance {} ms", ms(channel.compliance));
        }
    }
    text += &if settings.acts() || done.beads > 0 {
        format!("; {what}: {}", done.beads)
    } else {
        "; no move changed".into()
    };
    for (count, name) in [
        (done.short_lead_ins, "dwells for short lead-ins"),
        (done.short_gaps, "dwells for short gaps"),
        (done.kept_flowing, "short gaps kept flowing"),
        (done.stops, "stops for codes"),
        (done.waits_added, "waits added"),
        (done.waits_reused, "waits reused"),
        (done.overlaps, "landings overlapped with travel"),
        (done.dwells_converted, "G4 P converted from seconds"),
        (done.commands_dropped, "slicer commands for the valve's output dropped"),
    ] {
        if count > 0 {
            text += &format!("; {name}: {count}");
        }
    }
    text
}

fn remaining_errors(job: &Job, settings: &Settings, done: &Report) -> Vec<String> {
    let mut notes: Vec<String> = Vec::new();
    if settings.device == Device::Extruder {
        let advice = if settings.motion == Motion::default() {
            "; it assumes the job's or stock limits, so put the printer's in the profile"
        } else {
            ""
        };
        notes.push(format!("E runs exactly in step with the head, so only the motion model's error remains{advice}"));
    }
    let pen_codes = settings.pen.from.iter().filter(|_| settings.pen.to.is_none());
    let codes = settings.channels.iter().filter_map(|channel| channel.codes.as_ref()).chain(pen_codes);
    for codes in codes.filter(|_| settings.pen.to != Some(PenStyle::Z)) {
        let note = timing_note(job.firmware(), codes.text(true), settings.timing(codes), done.top_speed);
        if !notes.contains(&note) {
            notes.push(note);
        }
    }
    notes
}

/// What error is left for a device that `command` starts. `top_speed` is in mm/s.
fn timing_note(firmware: Firmware, command: &str, timing: Timing, top_speed: f64) -> String {
    let row = firmware.row();
    let firmware_name = row.names.short;
    let name = command.split(' ').next().unwrap_or_default();
    if let Some(OutputTiming::WithNextMove { period_seconds }) =
        Output::timing_of(Line::new(0, name.as_bytes()).code(), firmware)
        && timing != Timing::Queued
    {
        let distance = if top_speed > 0.0 {
            format!(", which leaves up to {:.2} mm at {top_speed:.0} mm/s", period_seconds * top_speed)
        } else {
            String::new()
        };
        return format!(
            "{firmware_name} applies M106 and M107 0 to {} ms late{distance}, and may miss a shorter gap; M42, M3 or inline power are exact",
            ms(period_seconds)
        );
    }
    match timing {
        Timing::Inline => "inline power switches exactly as a move starts, with no stop and no error".into(),
        Timing::Queued | Timing::Fan if row.outputs.need_a_file() => format!(
            "{firmware_name} runs {name} exactly in step only when the job runs as a file; streamed, it fires up to 2 s early, so give --sync stop for that"
        ),
        Timing::Queued | Timing::Fan => {
            format!("{name} is taken to be queued with the moves; stock {firmware_name} does not do that")
        }
        Timing::Stops => format!(
            "{firmware_name} stops the head for {name}, so it is exact but for the few ms that the host takes to start it again"
        ),
        Timing::Immediate => format!(
            "{name} fires as soon as it is read, so M400 stops the head first; that is exact but for the few ms that the host takes to start it again"
        ),
        Timing::Held => format!(
            "M280 fires as soon as it is read, so M400 stops the head first; the place is exact, and {firmware_name} \
             adds its SERVO_DELAY ({} ms as shipped) to each wait",
            ms(row.outputs.servo.deaf_seconds().unwrap_or_default())
        ),
    }
}
