//! `gplumb sort`

use gplumb::Result;
use gplumb::command::args::within;
use gplumb::command::filter::FilterArgs;
use gplumb::command::report;
use gplumb::draw::sort::{self, Freedom, Options};
use gplumb::draw::stroke::{counted, distance};

/// Reorder strokes to cut pen-up travel
///
/// Use it on any flat drawing, from gplumb or another tool. It reorders and reverses strokes, picks where loops
/// start, and joins strokes that touch. Each stroke keeps its feed and its own pen commands, and none is moved past
/// a pen change. A layered 3D print is refused. It holds the job in memory, and takes about a second for 30,000
/// strokes.
#[derive(clap::Args)]
#[command(after_long_help = "Examples:
  gplumb sort drawing.gcode -o sorted.gcode
      Sort a plotter file.
  gplumb text 'Happy birthday' --width 45 | gplumb fill | gplumb sort | send
      Draw solid letters with little travel.
  gplumb sort --keep-direction --no-join -i calligraphy.gcode
      Change only the order, for a brush whose strokes have a right way round.")]
pub struct Args {
    #[command(flatten)]
    filter: FilterArgs,

    /// Draw strokes as one when their ends are this close
    #[arg(long, value_name = "MM", default_value = "0.005", value_parser = within(0.0, 10.0))]
    join: f64,

    /// Stop the tool after every stroke, even if the next starts there
    #[arg(long, conflicts_with = "join")]
    no_join: bool,

    /// Do not reverse strokes
    #[arg(long, alias = "no-reverse")]
    keep_direction: bool,

    /// Do not change where closed loops start
    #[arg(long)]
    keep_starts: bool,
}

pub fn run(args: &Args) -> Result<()> {
    let job = args.filter.read(&args.filter.profile()?)?;
    let join = Some(args.join).filter(|_| !args.no_join);
    let freedom = Freedom { reverse: !args.keep_direction, move_starts: !args.keep_starts };
    let options = Options { freedom, join };
    let summary = args.filter.write(&job, |out| sort::sort(&job, options, out))?;
    if summary.strokes == 0 {
        report::warn(
            "no stroke was found, so the job is unchanged; a pen is known by Z, M3/M5, M280, M42, M106 or G0/G1",
        );
    } else if summary.fixed > 10 && summary.fixed > summary.strokes / 4 {
        report::warn(format_args!(
            "{} strokes kept their place, because a pen change, a macro, a setting or a change of height parts each from the next",
            summary.fixed
        ));
    }
    let [before, after] = summary.travel.map(distance);
    report::say(format_args!(
        "{}, {} joined; travel {before} -> {after}",
        counted(summary.strokes, "stroke"),
        summary.joined
    ));
    Ok(())
}
