//! The text of a new profile. What is not known is an example, commented out.

use super::machine::Machine;
use gplumb::gcode::{Firmware, number};

fn list(values: &[f64]) -> String {
    let numbers: Vec<String> = values.iter().map(|&value| number::text(value, 4)).collect();
    if let [one] = &numbers[..] { one.clone() } else { format!("({})", numbers.join(", ")) }
}

fn field(name: &str, value: Option<String>, example: &str) -> String {
    value.map_or_else(|| format!("// {name}: {example},"), |value| format!("{name}: {value},"))
}

fn motion(machine: &Machine) -> String {
    let (motion, axes, one) = (
        &machine.motion,
        |axes: Option<[f64; 4]>| axes.map(|axes| list(&axes)),
        |value: Option<f64>| value.map(|value| list(&[value])),
    );
    let reported = motion.max_speed.is_some();
    let fields = [
        field("steps_per_mm", axes(motion.steps_per_mm), "(80, 80, 400, 93)"),
        field("max_speed", axes(motion.max_speed), "(300, 300, 5, 25)"),
        field("max_acceleration", axes(motion.max_acceleration), "(3000, 3000, 100, 10000)"),
        field("print_acceleration", one(motion.print_acceleration), "3000"),
        field("travel_acceleration", one(motion.travel_acceleration), "3000"),
        field("retract_acceleration", one(motion.retract_acceleration), "3000"),
        field("junction_deviation", one(motion.junction_deviation), "0.013"),
        field("jerk", axes(motion.jerk), "(10, 10, 0.3, 5)"),
        field("min_segment_ms", one(motion.min_segment_ms), "20"),
        field("retract_length", one(motion.retract_length), "3"),
        field("retract_speed", one(motion.retract_speed), "45"),
        "// As on the printer itself, a job's own M201 to M205 replace these.".into(),
        field("job_limits", reported.then(|| "Obey".into()), "Obey"),
    ];
    fields.join("\n        ")
}

pub fn fill(machine: &Machine, port: Option<&str>, baud: Option<u32>) -> String {
    let origin = machine
        .name
        .as_ref()
        .map(|name| format!("\n// The limits are those that {name} reported."))
        .unwrap_or_default();
    let firmware = field("firmware", machine.firmware.map(|firmware| format!("{firmware:?}")), "Marlin");
    let reach = machine.min.zip(machine.max).filter(|(min, max)| min[0] < max[0] && min[1] < max[1]);
    let bed = field(
        "bed",
        reach.map(|(min, max)| format!("Rectangle(min: {}, max: {})", list(&min[..2]), list(&max[..2]))),
        "Rectangle(min: (0, 0), max: (220, 220))",
    );
    let travel = field(
        "travel",
        reach.map(|(min, max)| format!("(min: {}, max: {})", list(&min), list(&max))),
        "(min: (0, -3, 0), max: (235, 235, 250))",
    );
    let port = field("port", port.and_then(|port| ron::to_string(port).ok()), "\"/dev/ttyUSB0\"");
    let baud = field("baud", baud.map(|baud| baud.to_string()), "115200");
    let motion = motion(machine);
    let firmwares: Vec<String> = Firmware::ALL.iter().map(|firmware| format!("{firmware:?}")).collect();
    let firmwares = firmwares.join(", ");
    format!(
        r#"// A gplumb profile; `man 5 gplumb.ron` has every field. Lengths are millimetres, and paths start at this file.{origin}
(
    version: 1,

    // One of {firmwares}. Without it, each job's own statement decides.
    {firmware}

    // Where the machine can print. A delta's is Disc(diameter: 250).
    {bed}
    // Where the head can go. A purge line often lies off the bed, but it must lie within this.
    {travel}

    link: (
        // A serial device, "tcp://HOST:PORT", "http://HOST" or "virtual". `send --list-ports` shows the candidates.
        {port}
        {baud}
    ),

    // With a camera on the head, `vision-xform` finds the plate by itself. `vision calibrate` makes the calibration.
    camera: (
        // device: "/dev/video0",
        // calibration: "camera.ron",
    ),

    placement: (
        // Put the middle of the job on the plate, wherever it was sliced.
        center: true,
        // Without a live camera, name a stored pose.
        // pose: "pose.ron",
    ),

    // The firmware's limits, for time estimates and corner blends: mm/s and mm/s^2, for X, Y, Z and E.
    motion: (
        {motion}
    ),

    // How `gplumb text` and the other drawing commands start and stop a stroke.
    // tool: (kind: ZPen(up: 3, down: 0), speed: 40),
)
"#
    )
}
