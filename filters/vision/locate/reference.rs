//! What to look for, from the flags and the profile.

use crate::detect;
use clap::ValueHint;
use gplumb::command::args;
use gplumb::naming;
use gplumb::store::pose::Outline;
use gplumb::store::profile::{Profile, reference};
use gplumb::store::table::Table;
use gplumb::vision::boards::marker::Dictionary;
use gplumb::vision::locate::layout::Layout;
use gplumb::vision::locate::plate::{Shape, Wanted};
use gplumb::vision::search::Description;
use gplumb::{Error, Result};
use std::path::{Path, PathBuf};

const MOST_CORNERS: usize = 20_000;

#[derive(Debug, Clone, Copy, clap::ValueEnum)]
enum ShapeName {
    /// A rectangle, a disc or else the free outline, whichever fits
    Auto,
    /// The free outline, whatever it looks like
    Any,
    /// With sharp or rounded corners
    Rectangle,
    Disc,
}

#[derive(Debug, Clone, Default, clap::Args)]
pub struct ReferenceArgs {
    /// The reference's shape [default: auto]
    #[arg(long, value_name = "NAME", ignore_case = true)]
    shape: Option<ShapeName>,

    /// A rectangle's sides or a disc's diameter; with it, one view is enough
    #[arg(long, value_name = "W,H|D", value_parser = size)]
    size: Option<Size>,

    /// A flat outline of any shape, in the reference's frame: x,y of each corner
    #[arg(long, value_name = "OUTLINE.csv", value_hint = ValueHint::FilePath, conflicts_with_all = ["shape", "size"])]
    outline: Option<PathBuf>,

    /// ArUco markers in the reference's frame: id,x,y,side
    #[arg(long, value_name = "LAYOUT.csv", value_hint = ValueHint::FilePath)]
    markers: Option<PathBuf>,

    /// The markers' family, as OpenCV names it [default: 4x4_50]
    #[arg(long, value_name = "NAME")]
    dictionary: Option<Dictionary>,

    /// A pixel of the first view that lies on the reference
    #[arg(long, value_name = "PX,PY", allow_hyphen_values = true, value_parser = args::list::<2>)]
    at: Option<[f64; 2]>,

    /// The reference's colour, from one hue (0-360), saturation and value (0-100) to another
    #[arg(long, value_name = "H,S,V,H,S,V", value_parser = hsv_range, conflicts_with = "markers")]
    hsv: Option<reference::HsvRange>,

    /// The reference lies level, so do not fit its tilt
    #[arg(long)]
    level: bool,
}

#[derive(Debug, Clone)]
struct Size(Vec<f64>);

fn size(text: &str) -> Result<Size, String> {
    let sides = text.split([',', 'x', 'X']).map(args::within(1.0, 5000.0)).collect::<Result<Vec<_>, _>>()?;
    if sides.len() > 2 { Err("it takes a rectangle's two sides or a disc's diameter".into()) } else { Ok(Size(sides)) }
}

fn hsv_range(text: &str) -> Result<reference::HsvRange, String> {
    let [a, b, c, d, e, f] = args::list::<6>(text)?;
    let range = reference::HsvRange { from: [a, b, c], to: [d, e, f] };
    range.validate().map(|()| range).map_err(|error| error.to_string())
}

impl ReferenceArgs {
    pub fn load(&self, profile: &Profile) -> Result<Description> {
        let stored = &profile.reference;
        let in_profile =
            |error: Error| profile.file.as_deref().into_iter().fold(error, |error, file| error.in_file(file.display()));
        let stored_dictionary = stored.dictionary.as_deref().map(str::parse).transpose();
        let dictionary =
            self.dictionary.or(stored_dictionary.map_err(|why| in_profile(Error::refused(why)))?).unwrap_or_default();
        let resolve = |path: &Option<PathBuf>| path.as_deref().map(|path| profile.resolve(path));
        // Flags that describe the reference replace the profile's description whole.
        let by_flags = self.shape.is_some() || self.size.is_some() || self.outline.is_some() || self.markers.is_some();
        let (shape, markers) = if by_flags {
            let named = self.shape.map(|name| match name {
                ShapeName::Auto => reference::Shape::Auto,
                ShapeName::Any => reference::Shape::Any,
                ShapeName::Rectangle => reference::Shape::Rectangle,
                ShapeName::Disc => reference::Shape::Disc,
            });
            (shape(named, self.size.as_ref().map(|size| &size.0[..]), self.outline.as_deref())?, self.markers.clone())
        } else {
            (
                shape(stored.shape, stored.size_mm.as_deref(), resolve(&stored.outline).as_deref())
                    .map_err(in_profile)?,
                resolve(&stored.markers),
            )
        };
        let at = self.at.or(stored.at_px).map(Into::into);
        let colour = self.hsv.or(stored.hsv);
        let is_described = at.is_some() || colour.is_some() || matches!(shape, Shape::Known(_));
        let wanted = Wanted {
            shape,
            at,
            colour,
            level: self.level || stored.level,
            head_error_mm: stored.head_error_mm,
            sheet: stored.sheet || is_described,
            is_described,
            ..Wanted::default()
        };
        let layout = markers.map(|path| Layout::load(&path, dictionary)).transpose()?;
        Ok(Description { wanted, layout, detect_markers: detect::rough_markers })
    }
}

fn shape(named: Option<reference::Shape>, size: Option<&[f64]>, outline: Option<&Path>) -> Result<Shape> {
    use reference::Shape::{Any, Auto, Disc, Rectangle};
    Ok(match (outline, named.unwrap_or(Auto), size) {
        (Some(path), ..) => Shape::Known(read_outline(path)?),
        (_, Auto, None) => Shape::Auto,
        (_, Any, None) => Shape::Any,
        (_, Any, Some(_)) => return Err(Error::usage("a free outline has no size; leave it out, or give --outline")),
        (_, Rectangle, None) => Shape::Rectangle,
        (_, Disc, None) => Shape::Disc,
        (_, Auto | Disc, Some(&[diameter_mm])) => Shape::Known(Outline::Disc { diameter_mm }),
        (_, Auto | Rectangle, Some(&[width, height])) => {
            Shape::Known(Outline::Rectangle { size_mm: [width, height], corner_radius_mm: 0.0 })
        }
        _ => return Err(Error::usage("a rectangle's size is its two sides, and a disc's is its diameter")),
    })
}

fn read_outline(path: &Path) -> Result<Outline> {
    let table = Table::read(path, &["x", "y"])?;
    let mut corners_mm =
        table.rows().map(|row| Ok([row.number("x")?, row.number("y")?])).collect::<Result<Vec<_>>>()?;
    corners_mm.dedup();
    if corners_mm.len() > 1 && corners_mm.first() == corners_mm.last() {
        corners_mm.pop();
    }
    let refuse = |why: &str| Err(naming(path)(Error::refused(why)));
    if corners_mm.len() > MOST_CORNERS || corners_mm.iter().flatten().any(|value| value.abs() > 1e4) {
        return refuse("an outline has at most 20000 corners, within 10000 mm of the origin");
    }
    let outline = Outline::Polygon { corners_mm };
    if outline.validate().is_err() {
        return refuse("the outline encloses nothing; list three or more corners in order round it");
    }
    Ok(outline)
}
