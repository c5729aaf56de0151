//! `vision halftone`

use crate::trace::USUAL_SIDE;
use clap::{ValueEnum, ValueHint};
use gplumb::command::args::within;
use gplumb::command::drawing::{Drawing, DrawingArgs};
use gplumb::draw::halftone::{Halftone, Pattern};
use gplumb::draw::tones::Tones;
use gplumb::geometry::{Bounds, Point, Vector2};
use gplumb::store::picture;
use gplumb::{Error, Result};
use std::path::PathBuf;

/// With `--skip-white`, a darkness below this is white.
const WHITE: f64 = 0.04;

/// Draw a photograph as waves, on parallel lines or one spiral
///
/// Use it for portraits and other shaded pictures. The darker the picture, the higher and quicker the wave. The
/// picture is turned as its EXIF tag says, and is 100 mm on its longer side unless a size is given. Making the job
/// takes about a second; drawing it takes about ten minutes, and four times that at half the spacing.
#[derive(clap::Args)]
#[command(after_long_help = "Examples:
  vision halftone portrait.jpg --width 120 -o portrait.gcode
      Draw a portrait as level wavy lines.
  vision halftone face.png --pattern spiral --width 45 --spacing 1.2 | vision-xform --center | send
      Draw a face as one spiral, on a biscuit.
  vision halftone cat.png --angle 30 --skip-white | gplumb sort | gplumb preview -o cat-preview.png
      Leave the background blank, and look at the result.")]
pub struct Args {
    /// A PNG or JPEG; transparency counts as paper
    #[arg(value_name = "PICTURE", value_hint = ValueHint::FilePath)]
    picture: PathBuf,

    /// What the wave rides on
    #[arg(long, value_name = "PATTERN", default_value = "lines")]
    pattern: PatternName,

    /// The distance between lines or turns; about four pen widths looks best
    #[arg(long, value_name = "MM", default_value = "1.5", value_parser = within(0.05, 1000.0))]
    spacing: f64,

    /// The length of a wave on black; on white it is four times this [default: half the spacing]
    #[arg(long, value_name = "MM", value_parser = within(0.02, 1000.0))]
    wavelength: Option<f64>,

    /// The direction of the lines, anticlockwise from +X
    #[arg(long, value_name = "DEG", default_value = "0", allow_negative_numbers = true, value_parser = within(-360.0, 360.0))]
    angle: f64,

    /// Above 1 makes the middle tones lighter, and below 1 darker
    #[arg(long, value_name = "POWER", default_value = "1", value_parser = within(0.1, 10.0))]
    gamma: f64,

    /// Draw the light parts, for light ink on a dark thing
    #[arg(long)]
    invert: bool,

    /// Stop the tool where the picture is white
    #[arg(long)]
    skip_white: bool,

    /// How far the path may stray from the wave [default: a fiftieth of the spacing]
    #[arg(long, value_name = "MM", value_parser = within(0.003, 10.0))]
    tolerance: Option<f64>,

    #[command(flatten)]
    drawing: DrawingArgs,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum PatternName {
    /// Parallel lines over the whole picture
    #[value(alias = "waves")]
    Lines,
    /// One stroke, over the largest circle in the picture's middle
    Spiral,
}

pub fn run(args: &Args) -> Result<()> {
    let profile = args.drawing.profile()?;
    let mut picture = picture::load(&args.picture)?;
    if args.pattern == PatternName::Spiral {
        let (width, height) = picture.dimensions();
        let side = picture.width().min(picture.height());
        picture = image::imageops::crop_imm(&picture, (width - side) / 2, (height - side) / 2, side, side).to_image();
    }
    let pixels = Vector2::new(picture.width().into(), picture.height().into());
    let size = pixels * args.drawing.size().scale_for(pixels.x, pixels.y).unwrap_or(USUAL_SIDE / pixels.max());
    let halftone = Halftone {
        size,
        pattern: if args.pattern == PatternName::Spiral {
            Pattern::Spiral
        } else {
            Pattern::Lines(args.angle.to_radians())
        },
        spacing: args.spacing,
        wavelength: args.wavelength.unwrap_or(args.spacing / 2.0),
        gamma: args.gamma,
        blank_below: if args.skip_white { WHITE } else { 0.0 },
        fitting: args.drawing.fitting(args.tolerance.unwrap_or((args.spacing / 50.0).max(0.003))),
    };
    let mut tones = Tones::of(&picture, halftone.useful_pixels());
    if args.invert {
        tones.invert();
    }
    let strokes = halftone.strokes(&tones)?;
    if strokes.is_empty() {
        let cause = "there is nothing to draw: the picture is all white, or narrower than --spacing";
        return Err(Error::refused(cause).in_file(args.picture.display()));
    }
    let frame = Some(Bounds { min: Point::origin(), max: Point::new(size.x, size.y, 0.0) });
    args.drawing.write(Drawing { strokes, frame, about: "halftone".into(), ..Drawing::default() }, &profile)
}
