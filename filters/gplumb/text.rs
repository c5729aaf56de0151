//! `gplumb text`

use clap::ValueEnum;
use gplumb::command::args::within;
use gplumb::command::drawing::{Drawing, DrawingArgs};
use gplumb::command::report;
use gplumb::draw::text::font::{self, Font, Wanted};
use gplumb::draw::text::{self, Align, Setting};
use gplumb::draw::{fill, stroke};
use gplumb::gcode::number;
use gplumb::{Error, Result};
use std::io::{self, IsTerminal, Read};

/// Write text as G-code, in any TrueType or OpenType font
///
/// Use it to put a name or a message on something when there is no slicer file. It draws the letters' outlines, as
/// lines and arcs, for the profile's tool; `gplumb fill` makes them solid. Sizes are those of the ink. A character
/// that the font lacks is named and refused. It takes a fraction of a second.
#[derive(clap::Args)]
#[command(after_long_help = "Examples:
  gplumb text 'Happy birthday' --width 45 | gplumb fill | gplumb sort | vision-xform --center | send
      Write solid letters, 45 mm across, on the plate that the camera finds.
  gplumb text Happy birthday Ada --align center --font 'DejaVu Serif' --bold --size 12 -o card.gcode
      Set three centred lines.
  date +%F | gplumb text --font label.otf --height 6 --at 20,20 --tool valve
      Dispense today's date, 6 mm high, in a font from a file.")]
pub struct Args {
    /// The text. Each argument is a line, and \n starts another [default: stdin]
    #[arg(value_name = "TEXT", allow_negative_numbers = true)]
    text: Vec<String>,

    /// A font's file or name, or serif, sans-serif or monospace [default: a plain system font]
    #[arg(long, value_name = "FONT")]
    font: Option<String>,

    /// Use the family's bold face
    #[arg(long)]
    bold: bool,

    /// Use the family's italic face
    #[arg(long)]
    italic: bool,

    /// List the installed fonts, and stop
    #[arg(long, exclusive = true)]
    list_fonts: bool,

    /// The font size; capitals are about 0.7 times as high
    #[arg(long, value_name = "MM", default_value = "10", value_parser = within(0.1, 10_000.0),
          conflicts_with_all = ["width", "height"])]
    size: f64,

    /// How lines of different lengths line up
    #[arg(long, value_name = "SIDE", default_value = "left")]
    align: AlignName,

    /// The distance between lines, as a multiple of the font's own
    #[arg(long, value_name = "FACTOR", default_value = "1", value_parser = within(0.1, 20.0))]
    line_spacing: f64,

    /// Room added between letters, as a share of the font size
    #[arg(long, value_name = "SHARE", default_value = "0", allow_negative_numbers = true, value_parser = within(-0.5, 10.0))]
    letter_spacing: f64,

    /// Do not move pairs such as AV together
    #[arg(long)]
    no_kerning: bool,

    /// How far the path may stray from the font's outline
    #[arg(long, value_name = "MM", default_value = "0.02", value_parser = within(0.003, 10.0))]
    tolerance: f64,

    #[command(flatten)]
    drawing: DrawingArgs,
}

#[derive(Clone, Copy, ValueEnum)]
enum AlignName {
    Left,
    #[value(alias = "centre")]
    Center,
    Right,
}

pub fn run(args: &Args) -> Result<()> {
    if args.list_fonts {
        return font::families().iter().try_for_each(report::print);
    }
    let text = args.text()?;
    let profile = args.drawing.profile()?;
    let font = Font::find(&Wanted { name: args.font.clone(), bold: args.bold, italic: args.italic })?;
    if !font.has_wanted_style {
        report::warn(format_args!("{} has no face of that style here, so its nearest is used", font.name));
    }
    let setting = Setting {
        size: args.size,
        fit: args.drawing.size(),
        align: match args.align {
            AlignName::Left => Align::Left,
            AlignName::Center => Align::Centre,
            AlignName::Right => Align::Right,
        },
        line_spacing: args.line_spacing,
        letter_spacing: args.letter_spacing,
        kerning: !args.no_kerning,
        fitting: args.drawing.fitting(args.tolerance),
    };
    let (strokes, size) = text::set(&text, &font, &setting)?;
    let about = format!("text in {} at {} mm", font.name.replace(char::is_control, " "), number::text(size, 2));
    let frame = Some(stroke::bounds(&strokes));
    let note = Some(fill::NONZERO_NOTE);
    args.drawing.write(Drawing { strokes, frame, note, about, ..Drawing::default() }, &profile)
}

impl Args {
    fn text(&self) -> Result<String> {
        if self.text.is_empty() && io::stdin().is_terminal() {
            return Err(Error::usage("no text: give it as an argument, or pipe it in; --help says more"));
        }
        if !self.text.is_empty() && self.text != ["-"] {
            let parts: Vec<String> = self.text.join("\n").split("\\\\").map(|part| part.replace("\\n", "\n")).collect();
            return Ok(parts.join("\\"));
        }
        let mut bytes = Vec::new();
        io::stdin().take(4 * text::MOST_CHARACTERS as u64 + 8).read_to_end(&mut bytes)?;
        gplumb::text::decode(&bytes).map_err(|error| error.in_file("stdin"))
    }
}
