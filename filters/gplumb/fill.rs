//! `gplumb fill`

use clap::ValueEnum;
use gplumb::Result;
use gplumb::command::args::within;
use gplumb::command::filter::FilterArgs;
use gplumb::command::report;
use gplumb::draw::fill::{self, Options, hatch::Rule};
use gplumb::draw::stroke::{counted, distance};

/// Hatch the closed loops of a drawing
///
/// Use it to make outlines solid: letters, traced shapes, or another tool's plotter file. Holes stay empty, and
/// neighbouring lines are linked along the edge into zig-zags. The new strokes use the job's own pen commands, feed
/// and bead, and follow the last loop of each pen. Everything else is copied. It holds the job in memory.
#[derive(clap::Args)]
#[command(after_long_help = "Examples:
  gplumb text 'Happy birthday' --width 45 | gplumb fill --spacing 0.3 | gplumb sort
      Make solid letters for a 0.3 mm pen.
  gplumb fill logo.gcode --angle 30,120 --spacing 1 -o hatched.gcode
      Cross-hatch a plotter file.
  gplumb fill shapes.gcode --no-outline --inset 0.4
      Draw only the inside, staying 0.4 mm from the edge.")]
pub struct Args {
    #[command(flatten)]
    filter: FilterArgs,

    /// The distance between lines [default: 0.5, or the profile's bead width for a job with E]
    #[arg(long, value_name = "MM", value_parser = within(0.01, 1000.0))]
    spacing: Option<f64>,

    /// The direction of the lines, anticlockwise from +X; two or more cross-hatch
    #[arg(long, value_name = "DEG[,DEG]", default_value = "45", value_delimiter = ',', allow_hyphen_values = true,
          value_parser = within(-360.0, 360.0))]
    angle: Vec<f64>,

    /// Stay this far inside the outline [default: 0, or half the spacing for a job with E]
    #[arg(long, value_name = "MM", value_parser = within(0.0, 1000.0))]
    inset: Option<f64>,

    /// What is inside, where loops nest or cross [default: even-odd; nonzero for `gplumb text`]
    #[arg(long, value_name = "RULE")]
    rule: Option<RuleName>,

    /// Take a stroke as a loop if it ends this near its start
    #[arg(long, value_name = "MM", default_value = "0.1", value_parser = within(0.002, 100.0))]
    close: f64,

    /// Leave out the loops themselves
    #[arg(long)]
    no_outline: bool,

    /// Stop the tool after every line
    #[arg(long)]
    no_link: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum RuleName {
    /// A loop within a loop is a hole, and so is an overlap
    #[value(alias = "evenodd")]
    EvenOdd,
    /// A hole runs the other way round, and overlaps are filled
    Nonzero,
}

pub fn run(args: &Args) -> Result<()> {
    let profile = args.filter.profile()?;
    let job = args.filter.read(&profile)?;
    let options = Options {
        spacing: args.spacing,
        angles: args.angle.iter().map(|degrees| degrees.to_radians()).collect(),
        inset: args.inset,
        rule: args.rule.map(|rule| match rule {
            RuleName::EvenOdd => Rule::EvenOdd,
            RuleName::Nonzero => Rule::NonZero,
        }),
        link: !args.no_link,
        keep_outlines: !args.no_outline,
        close: args.close,
    };
    let summary = args.filter.write(&job, |out| fill::fill(&job, &options, &profile.tool, out))?;
    if summary.warped > 0 {
        report::warn(format_args!("{} loops do not lie in a plane, and are not filled", summary.warped));
    } else if summary.loops == 0 {
        report::warn(
            "there is no closed loop to fill; raise --close, or join the pieces first with `gplumb sort --join`",
        );
    } else if summary.strokes == 0 {
        report::warn("the loops are too thin to hold a line; lower --inset, or draw them larger");
    }
    if summary.only_rapids && summary.strokes > 0 {
        report::warn("the job has no command that lifts or stops its tool, so only G0 marks the added travel");
    }
    let length = distance(summary.length);
    let spacing = summary.spacing;
    report::say(format_args!(
        "{} filled with {}, {length} at {spacing} mm",
        counted(summary.loops, "loop"),
        counted(summary.strokes, "stroke")
    ));
    Ok(())
}
