//! `--test-pattern`

use crate::cli::Cli;
use gplumb::command::report;
use gplumb::stage::latency::pattern::{Pattern, Rig};
use gplumb::{Profile, Result};

pub fn run(cli: &Cli, profile: &Profile) -> Result<()> {
    let pattern = Pattern::new(Rig::choose(&cli.options(), profile)?, profile, &cli.speeds)?;
    cli.filter.output.generate(pattern.rig.firmware, |out| pattern.write(out))?;
    let Pattern { line_mm, size_mm: [width, depth], front_left, speeds, .. } = &pattern;
    let speeds: Vec<String> = speeds.iter().map(f64::to_string).collect();
    report::say(format_args!(
        "lines of {line_mm} mm at {} mm/s, front to back, on {width:.0} x {depth:.0} mm from X{:.0} Y{:.0}",
        speeds.join(", "),
        front_left.x,
        front_left.y
    ));
    report::say(
        "measure how far past its ticks each line starts and ends, write rows of speed,start,end, and give that file to --fit with these same flags",
    );
    if profile.tool.start.is_empty() {
        report::say("note: the pattern does not home or heat; do that first, or put it in the profile's `tool.start`");
    }
    Ok(())
}
