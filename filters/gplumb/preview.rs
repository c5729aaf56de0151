//! `gplumb preview`

use clap::{ValueEnum, ValueHint};
use gplumb::command::args::within;
use gplumb::command::filter::{InputArgs, OutputArgs};
use gplumb::command::report;
use gplumb::draw::canvas::Format;
use gplumb::draw::preview::{self, Backdrop, Colouring, LayerChoice, Preview, Toolpath, Views};
use gplumb::draw::stroke::on_surface;
use gplumb::gcode::{Job, number};
use gplumb::geometry::{Point, surface::Surface};
use gplumb::store::pose::{Pose, Reference};
use gplumb::store::profile::{Profile, machine::Bed};
use gplumb::store::{ron_file, surface};
use gplumb::{Error, Result};
use std::io::{self, IsTerminal};
use std::path::PathBuf;

/// With more layers than this, travel would hide the part.
const LAYERS_WITH_TRAVEL: usize = 10;

/// Draw a job as an SVG or PNG
///
/// Use it to see where a job will land before you send it. It shows the toolpath from above and from two sides, with
/// the bed, the plate's outline, the surface and a scale. A million moves take a few seconds.
#[derive(clap::Args)]
#[command(after_long_help = "Examples:
  vision-xform --pose pose.ron part.gcode | gplumb preview -o part.png
      Show the job on the plate that the camera found.
  gplumb preview part.gcode --layers 1-3,last --color speed -o part.svg
      Show the speeds that the firmware will plan, on four layers.
  smooth part.gcode | gplumb preview --over part.gcode --layers 5 --view top -o change.png
      Show a smoothed layer over the original.")]
pub struct Args {
    #[command(flatten)]
    input: InputArgs,

    #[command(flatten)]
    output: OutputArgs,

    /// The kind of picture [default: by OUT's extension; svg on stdout]
    #[arg(long, value_name = "KIND")]
    format: Option<FormatName>,

    /// Where to look from
    #[arg(long, value_name = "VIEW", default_value = "both")]
    view: ViewName,

    /// The layers to show, counted from 1, such as 1,5-10,last
    #[arg(long, alias = "layer", value_name = "LIST", default_value = "all")]
    layers: LayerChoice,

    /// What the colours stand for
    #[arg(long, alias = "colour", value_name = "BY", default_value = "feature")]
    color: ColourName,

    /// Draw the job over this one, which is grey
    #[arg(long, alias = "compare", value_name = "FILE", value_hint = ValueHint::FilePath)]
    over: Option<PathBuf>,

    /// Take the plate's outline and surface from this pose [default: the job's own notes, or the profile's stored pose]
    #[arg(long, value_name = "POSE.ron", value_hint = ValueHint::FilePath)]
    pose: Option<PathBuf>,

    /// Draw this surface: x,y,z in the printer's frame [default: the pose's, or the job's own note]
    #[arg(long, value_name = "FILE.csv", value_hint = ValueHint::FilePath)]
    surface: Option<PathBuf>,

    /// Lay the job over this picture from `vision scan`
    #[arg(long, value_name = "SCAN.png", value_hint = ValueHint::FilePath)]
    scan: Option<PathBuf>,

    /// Show travel [default: for up to 10 layers]
    #[arg(long, overrides_with = "no_travel")]
    travel: bool,

    /// Hide travel
    #[arg(long)]
    no_travel: bool,

    /// Show the whole bed, and not just the job and its plate
    #[arg(long)]
    whole_bed: bool,

    /// How wide to draw beads and strokes [default: the nozzle's or the profile's bead; 0.3 for a pen]
    #[arg(long, value_name = "MM", value_parser = within(0.001, 100.0))]
    line_width: Option<f64>,

    /// The picture's width in pixels
    #[arg(long, value_name = "PX", default_value = "1200", value_parser = within(200.0, 8000.0))]
    width: f64,

    /// The heading [default: the file's name]
    #[arg(long, value_name = "TEXT")]
    title: Option<String>,
}

#[derive(Clone, Copy, ValueEnum)]
enum FormatName {
    Svg,
    Png,
}

#[derive(Clone, Copy, ValueEnum)]
enum ViewName {
    /// From above
    Top,
    /// From the front and from the right
    Side,
    Both,
}

#[derive(Clone, Copy, ValueEnum)]
enum ColourName {
    /// The slicer's features, or a plotter file's pens
    Feature,
    /// The speed that the firmware will plan, acceleration included
    Speed,
    Tool,
    Layer,
}

pub fn run(args: &Args) -> Result<()> {
    let format = args.format()?;
    let profile = args.input.profile.load()?;
    let job = args.input.read_amounts(&profile)?;
    let colouring = match args.color {
        ColourName::Feature => Colouring::Feature,
        ColourName::Speed => Colouring::Speed,
        ColourName::Tool => Colouring::Tool,
        ColourName::Layer => Colouring::Layer,
    };
    let mut path = Toolpath::read(&job, &profile.motion, colouring)?;
    let shown = path.keep(&args.layers);
    if path.bounds().is_empty() {
        let cause = format!("--layers chooses none of its layers, which are 1 to {}", path.layers);
        return Err(Error::refused(cause).in_file(job.name()));
    }
    if path.unplaced > 0 {
        report::warn(format_args!("{} beads are left out, because the job does not say where they are", path.unplaced));
    }
    let under = args.over.as_ref().map(|file| args.read_under(file.clone(), &profile)).transpose()?;
    let Things { plates, surfaces } = args.things(&profile, &path)?;
    let table = args.surface.as_deref().map(surface::load).transpose()?;
    let preview = Preview {
        title: args.title.clone().unwrap_or_else(|| args.input.path().map_or("Toolpath".into(), file_name)),
        subtitle: describe(&path, shown),
        path: &path,
        under: under.as_ref().zip(args.over.as_deref().map(file_name)),
        bed: bed(&profile, &job).map(|bed| bed.corners()),
        plates,
        surfaces: table.map_or(surfaces, |table| vec![table]),
        backdrop: args.scan.as_deref().map(Backdrop::of_scan).transpose()?,
        views: match args.view {
            ViewName::Top => Views::Top,
            ViewName::Side => Views::Side,
            ViewName::Both => Views::Both,
        },
        colouring,
        travel: args.travel || (!args.no_travel && shown <= LAYERS_WITH_TRAVEL),
        whole_bed: args.whole_bed,
        line_width: args.line_width.unwrap_or_else(|| gplumb::draw::line_width(&profile, &job)),
    };
    let mut picture = preview.draw();
    picture.set_zoom(args.width / preview::WIDTH);
    let bytes = picture.encode(format)?;
    args.output.write(|sink| Ok(sink.write_all(&bytes).and_then(|()| sink.flush())?))?;
    report::say(&preview.subtitle);
    Ok(())
}

/// What the job is printed on, in the printer's frame.
struct Things {
    plates: Vec<Vec<Point>>,
    surfaces: Vec<Surface>,
}

impl Args {
    fn format(&self) -> Result<Format> {
        match (self.format, self.output.path()) {
            (_, None) if self.output.output.is_none() && io::stdout().is_terminal() => {
                Err(Error::usage("name the picture to write, as in `-o preview.png`"))
            }
            (Some(FormatName::Png), _) => Ok(Format::Png),
            (None, Some(path)) => Format::of(path),
            (Some(FormatName::Svg), _) | (None, None) => Ok(Format::Svg),
        }
    }

    fn read_under(&self, file: PathBuf, profile: &Profile) -> Result<Toolpath> {
        let job = InputArgs { file: Some(file), ..self.input.clone() }.read(profile)?;
        let mut path = Toolpath::read(&job, &profile.motion, Colouring::Feature)?;
        path.keep(&self.layers);
        Ok(path)
    }

    fn things(&self, profile: &Profile, path: &Toolpath) -> Result<Things> {
        // A profile may name a pose that has yet to be made.
        let stored = || profile.placement.pose.as_ref().map(|pose| profile.resolve(pose)).filter(|pose| pose.exists());
        let has_notes = !path.plates.is_empty() || !path.surfaces.is_empty();
        let Some(file) = self.pose.clone().or_else(|| stored().filter(|_| !has_notes)) else {
            return Ok(Things { plates: path.plates.clone(), surfaces: path.surfaces.clone() });
        };
        let outline = |reference: &Reference| {
            let corners = reference.outline.as_ref()?.corners();
            let matrix = reference.to_printer();
            Some(corners.into_iter().map(|corner| matrix.transform_point(&on_surface(corner))).collect())
        };
        let references = ron_file::load::<Pose>(&file)?.references();
        let plates: Vec<_> = references.iter().filter_map(outline).collect();
        if plates.is_empty() {
            report::warn(format_args!("{} has no outline, so no plate is drawn", file.display()));
        }
        let surfaces = references.iter().filter_map(|reference| reference.placed_surface().transpose());
        let surfaces = surfaces.collect::<Result<Vec<_>>>()?;
        Ok(Things { plates, surfaces: if surfaces.is_empty() { path.surfaces.clone() } else { surfaces } })
    }
}

fn file_name(path: &std::path::Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into()
}

fn bed(profile: &Profile, job: &Job) -> Option<Bed> {
    let stated = || ["bed_shape", "printable_area"].iter().find_map(|key| Bed::from_slicer(job.statements().get(key)?));
    profile.bed.clone().or_else(stated)
}

fn describe(path: &Toolpath, shown: usize) -> String {
    let bounds = path.bounds();
    let sides = (bounds.max - bounds.min).iter().map(|&side| number::text(side, 1)).collect::<Vec<_>>();
    let mut parts = vec![format!("{} mm", sides[..if sides[2] == "0" { 2 } else { 3 }].join(" × "))];
    match path.layers {
        _ if !path.has_ink() => parts.push("travel only".into()),
        1 => {}
        all if shown == all as usize => parts.push(format!("{all} layers")),
        all => parts.push(format!("{shown} of {all} layers")),
    }
    parts.push(format!("{} moves in about {}", path.moves, report::duration(path.seconds)));
    parts.join(", ")
}
