//! `vision trace`

use clap::ValueHint;
use gplumb::command::args::{list, within};
use gplumb::command::drawing::{Drawing, DrawingArgs};
use gplumb::command::report;
use gplumb::draw::stroke::Stroke;
use gplumb::draw::tones::Tones;
use gplumb::draw::trace::{self, Mode};
use gplumb::draw::{fill, sort};
use gplumb::geometry::{Bounds, Point, Point2, Vector2};
use gplumb::store::bed_map::BedMap;
use gplumb::store::picture::{self, Picture};
use gplumb::{Error, Result};
use std::path::PathBuf;

/// A larger picture is averaged down to this many pixels on its longer side.
const MOST_PIXELS: usize = 5000;

/// The longer side of a picture whose size is not given, in millimetres.
pub const USUAL_SIDE: f64 = 100.0;

/// Turn a picture's contours into strokes
///
/// Use it for logos, line art and handwriting. It draws round the dark parts of a PNG or JPEG, or along their
/// middles, for the profile's tool. A picture from `vision scan` keeps the bed's coordinates, so the machine can copy
/// a drawing that lies under its camera, or draw on it; any other is 100 mm on its longer side unless a size is
/// given. It takes about a second for each ten megapixels.
#[derive(clap::Args)]
#[command(after_long_help = "Examples:
  vision trace logo.png --width 40 --crop | gplumb fill | gplumb sort -o logo.gcode
      Draw a solid logo, 40 mm wide.
  vision scan -o bed.png && vision trace bed.png --centerline | send
      Go over the lines of a drawing that lies on the bed.
  vision trace sketch.jpg --even-light --centerline --height 80 -o sketch.gcode
      Copy a pencil sketch from a photograph with a shadow across it.")]
pub struct Args {
    /// A PNG or JPEG; transparency counts as paper
    #[arg(value_name = "PICTURE", value_hint = ValueHint::FilePath)]
    picture: PathBuf,

    /// Draw one stroke along the middle of each line, and not round it
    #[arg(long, alias = "centreline")]
    centerline: bool,

    /// Greys below this, from 0 (black) to 255, are ink; several draw a contour map [default: chosen from the picture]
    #[arg(long, value_name = "GREY[,GREY]", value_delimiter = ',', value_parser = within(0.0, 255.0))]
    threshold: Vec<f64>,

    /// Trace the light parts
    #[arg(long)]
    invert: bool,

    /// Take out shadows first; large dark areas go too
    #[arg(long)]
    even_light: bool,

    /// Smooth the picture first, by this many pixels
    #[arg(long, value_name = "PX", default_value = "0.5", value_parser = within(0.0, 50.0))]
    blur: f64,

    /// Leave out marks smaller than this [default: 3 pixels]
    #[arg(long, value_name = "MM", value_parser = within(0.0, 10_000.0))]
    min_size: Option<f64>,

    /// How far the path may stray from the contour [default: 0.4 pixels]
    #[arg(long, value_name = "MM", value_parser = within(0.003, 10.0))]
    tolerance: Option<f64>,

    /// Size and place the ink, and not the picture with its margins
    #[arg(long)]
    crop: bool,

    /// Trace only this part of a scan, in the bed's millimetres
    #[arg(long, value_name = "X0,Y0,X1,Y1", allow_hyphen_values = true, value_parser = list::<4>)]
    region: Option<[f64; 4]>,

    /// In a scan, also trace what is dark and reaches the edge, such as the bed round a sheet
    #[arg(long)]
    keep_surround: bool,

    #[command(flatten)]
    drawing: DrawingArgs,
}

pub fn run(args: &Args) -> Result<()> {
    let profile = args.drawing.profile()?;
    let drawing = args.drawing().map_err(|error| error.in_file(args.picture.display()))?;
    args.drawing.write(drawing, &profile)
}

impl Args {
    fn drawing(&self) -> Result<Drawing> {
        let (picture, map) = self.load()?;
        let tones = self.tones(&picture, map.as_ref());
        let width = f64::from(picture.width());
        let height = f64::from(picture.height());
        // Millimetres for each of the picture's pixels, when it is this many of them across and up.
        let scale_for = |size: Vector2| {
            let own = map.map_or(USUAL_SIDE / size.max(), |map| map.mm_per_px);
            self.drawing.size().scale_for(size.x, size.y).unwrap_or(own)
        };
        let shrunk = Vector2::new(width / tones.width() as f64, height / tones.height() as f64);
        let unshrink = |at: Point2| Point2::new((at.x + 0.5) * shrunk.x, height - (at.y + 0.5) * shrunk.y);
        let mut frame = Bounds { min: Point::origin(), max: Point::new(width, height, 0.0) };
        if self.crop {
            let ink = trace::extent(&self.polylines(&tones, 3.0)?);
            frame = trace::extent([&vec![unshrink(ink.min.xy()), unshrink(ink.max.xy())]]);
        }
        let scale = scale_for((frame.max - frame.min).xy().map(|side| side.max(1.0)));
        let polylines = self.polylines(&tones, self.min_size.map_or(3.0, |mm| mm / (scale * shrunk.x)))?;
        let on_bed = map.filter(|_| !self.drawing.is_placed());
        let origin = on_bed.map_or(Vector2::zeros(), |map| map.extent().0.coords);
        let tolerance = self.tolerance.unwrap_or((0.4 * scale * shrunk.x).max(0.01));
        let strokes: Vec<Stroke> =
            trace::strokes(&polylines, |at| unshrink(at) * scale + origin, self.drawing.fitting(tolerance));
        self.warn_of_light_colours(&picture, &tones);
        Ok(Drawing {
            strokes: sort::arrange(&strokes, origin.into()),
            frame: on_bed.is_none().then_some(Bounds { min: frame.min * scale, max: frame.max * scale }),
            surface: on_bed.map_or(0.0, |map| map.z_mm),
            note: (!self.centerline && self.threshold.len() < 2).then_some(fill::NONZERO_NOTE),
            about: if on_bed.is_some() { "traced where it lies on the bed" } else { "traced" }.into(),
        })
    }

    /// Where the user chose the threshold, what it leaves out is meant.
    fn warn_of_light_colours(&self, picture: &Picture, tones: &Tones) {
        let level = trace::level(tones).filter(|_| self.threshold.is_empty());
        let Some(left_out) = level.and_then(|level| trace::left_out(picture, tones, level)) else { return };
        let [red, green, blue] = left_out.colour;
        let grey = (255.0 * if self.invert { left_out.level } else { 1.0 - left_out.level }).round();
        report::warn(format_args!(
            "marks in a light colour, such as #{red:02x}{green:02x}{blue:02x}, are taken as paper and left out; \
             --threshold {grey} traces them too"
        ));
    }

    /// The picture or its region, and its map if it is a scan.
    fn load(&self) -> Result<(Picture, Option<BedMap>)> {
        let picture = picture::load(&self.picture)?;
        let Some([x0, y0, x1, y1]) = self.region else {
            let map = BedMap::beside(&self.picture, picture.dimensions().into())?;
            return Ok((picture, map));
        };
        let map = BedMap::of_scan(&self.picture, picture.dimensions().into())?;
        let pixel = |x: f64, y: f64| {
            [0, 1].map(|axis| ((map.to_pixel(Point2::new(x, y))[axis] + 1.0) as u32).min(map.size_px[axis]))
        };
        let [left, top] = pixel(x0.min(x1), y0.max(y1));
        let [right, bottom] = pixel(x0.max(x1), y0.min(y1));
        if left == right || top == bottom {
            let (min, max) = map.extent();
            let covers = format!("X {:.1} to {:.1} and Y {:.1} to {:.1}", min.x, max.x, min.y, max.y);
            return Err(Error::refused(format!("--region has nothing of the scan, which covers {covers}")));
        }
        let top_left_mm = map.to_mm(Point2::new(f64::from(left) - 0.5, f64::from(top) - 0.5)).into();
        let part = image::imageops::crop_imm(&picture, left, top, right - left, bottom - top).to_image();
        Ok((part, Some(BedMap { size_px: [right - left, bottom - top], top_left_mm, ..map })))
    }

    fn tones(&self, picture: &Picture, map: Option<&BedMap>) -> Tones {
        let mut tones = Tones::of(picture, MOST_PIXELS);
        if self.invert {
            tones.invert();
        }
        tones.blur(self.blur);
        if let Some(map) = map.filter(|_| !self.keep_surround) {
            let mut sheet = tones.clone();
            let pixels_per_mm = tones.width() as f64 / f64::from(picture.width()) / map.mm_per_px;
            // With nothing drawn on the sheet, its outline is what there is to trace.
            if sheet.clear_surround((0.6 * pixels_per_mm).clamp(2.0, 50.0) as usize) && trace::level(&sheet).is_some() {
                report::say(
                    "note: what is dark and reaches the scan's edge is taken as the bed; --keep-surround traces it too",
                );
                tones = sheet;
            }
        }
        if self.even_light {
            tones.even_light(tones.width().max(tones.height()) / 16);
        }
        tones
    }

    fn polylines(&self, tones: &Tones, speck: f64) -> Result<Vec<Vec<Point2>>> {
        let darkness = |&grey: &f64| (if self.invert { grey - 0.5 } else { 255.5 - grey } / 255.0) as f32;
        let mut levels: Vec<f32> = self.threshold.iter().map(darkness).collect();
        levels.extend(trace::level(tones).filter(|_| self.threshold.is_empty()));
        let polylines =
            trace::trace(tones, &levels, if self.centerline { Mode::CentreLine } else { Mode::Outline }, speck)?;
        if polylines.is_empty() {
            return Err(Error::refused("there is nothing to trace; try --threshold, --invert or a smaller --min-size"));
        }
        Ok(polylines)
    }
}
