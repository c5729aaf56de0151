//! Laying moves on a surface. A move comes with X and Y in the printer's frame, and Z as a height above the surface.

mod fade;
mod pieces;

pub use fade::Fade;

use crate::gcode::Move;
use crate::geometry::surface::{Gap, Spot, Surface};
use crate::geometry::{Point, Point2, Segment};
use pieces::Station;

/// How near the chords keep to an arc, where the surface under it is read.
const ARC_SAG_MM: f64 = 0.001;

/// A slope this little over the limit is the map's rounding.
const SLOPE_SLACK_DEG: f64 = 0.1;

/// While layers fade, the surface is read this often, since their thickness changes even along a plane.
const FADE_SPACING_MM: f64 = 0.5;

/// Why the nozzle cannot follow the surface at a place.
#[derive(Debug, Clone, Copy)]
pub enum Fault {
    Gap(Point2),
    Steep { place: Point2, slope_deg: f64 },
}

#[derive(Debug)]
pub struct Drape {
    surface: Surface,
    fade: Option<Fade>,
    max_slope_deg: f64,
    /// The square of the steepest gradient that is allowed.
    gradient_limit: f64,
    /// Those of the move at hand.
    stations: Vec<Station>,
}

impl Drape {
    pub fn new(surface: Surface, fade: Option<Fade>, max_slope_deg: f64) -> Self {
        let gradient_limit = (max_slope_deg + SLOPE_SLACK_DEG).min(90.0).to_radians().tan().powi(2);
        Self { surface, fade, max_slope_deg, gradient_limit, stations: Vec::new() }
    }

    /// Where a point goes.
    pub fn point(&self, above: Point) -> Result<Point, Fault> {
        let spot = self.surface.spot(above.xy()).ok_or(Fault::Gap(above.xy()))?;
        self.check_slope(spot.gradient.norm_squared(), || above.xy())?;
        Ok(Point::new(above.x, above.y, z_mm(self.fade.as_ref(), spot, above.z)))
    }

    /// Adds the moves that take the place of one along `path`. Gives the worst uncertainty under it.
    #[inline]
    pub fn cut(&mut self, motion: &Move, path: &Segment, pieces: &mut Vec<Move>) -> Result<f64, Fault> {
        if let Some(fade) = self.fade.as_mut().filter(|_| motion.deposits) {
            fade.see_bead(path.to.z);
        }
        let uncertainty_mm = self.read_surface(path, motion.deposits && motion.e > 0.0)?;
        pieces::cut(motion, path, &self.stations, pieces);
        Ok(uncertainty_mm)
    }

    /// Finds the stations along a path, and the worst uncertainty.
    #[inline]
    fn read_surface(&mut self, path: &Segment, extrudes: bool) -> Result<f64, Fault> {
        let fade = self.fade.as_ref().filter(|fade| fade.acts_at(path.from.z.max(path.to.z)));
        let spacing_mm = fade.map(|_| FADE_SPACING_MM);
        let chords = path.chord_count(ARC_SAG_MM);
        let (mut steepest, mut steepest_at, mut uncertainty_mm) = (0.0, 0.0, 0.0_f64);
        let (stations, mut from) = (&mut self.stations, path.from.xy());
        stations.clear();
        for chord in 0..chords {
            let along_path = |fraction: f64| (chord as f64 + fraction) / chords as f64;
            let to = path.at(along_path(1.0)).xy();
            let section = self.surface.section([from, to], spacing_mm, |fraction, spot| {
                let fraction = along_path(fraction);
                if spot.gradient.norm_squared() > steepest {
                    steepest = spot.gradient.norm_squared();
                    steepest_at = fraction;
                }
                uncertainty_mm = uncertainty_mm.max(spot.uncertainty_mm);
                if stations.last().is_none_or(|last| fraction > last.fraction) {
                    let height_mm = path.from.z + (path.to.z - path.from.z) * fraction;
                    let thickening =
                        fade.filter(|_| extrudes).map_or(1.0, |fade| fade.thickening(spot.z_mm, height_mm));
                    stations.push(Station { fraction, z_mm: z_mm(fade, spot, height_mm), thickening });
                }
            });
            section.map_err(|Gap(fraction)| Fault::Gap(from.lerp(&to, fraction)))?;
            from = to;
        }
        self.check_slope(steepest, || path.at(steepest_at).xy())?;
        Ok(uncertainty_mm)
    }

    #[inline]
    fn check_slope(&self, gradient_squared: f64, place: impl Fn() -> Point2) -> Result<(), Fault> {
        if gradient_squared <= self.gradient_limit {
            return Ok(());
        }
        Err(Fault::Steep { place: place(), slope_deg: gradient_squared.sqrt().atan().to_degrees() })
    }

    /// The cause and the remedy, for a `deposit` such as "this bead".
    pub fn explain(&self, deposit: &str, fault: Fault) -> String {
        match fault {
            Fault::Gap(place) => {
                let bounds = self.surface.bounds();
                format!(
                    "{deposit} is over a gap in the surface, or outside it, at X{:.2} Y{:.2}; the surface lies within \
                     X {:.1} to {:.1} and Y {:.1} to {:.1}; move or shrink the job (a skirt or brim counts)",
                    place.x, place.y, bounds.min.x, bounds.max.x, bounds.min.y, bounds.max.y
                )
            }
            Fault::Steep { place, slope_deg } => format!(
                "{deposit} is on a slope of {slope_deg:.1} degrees at X{:.2} Y{:.2}, and the limit is {}; move or \
                 shrink the job, or raise --max-slope if the nozzle is slim enough",
                place.x, place.y, self.max_slope_deg
            ),
        }
    }
}

/// The printer's Z for a height of the job above a spot.
#[inline]
fn z_mm(fade: Option<&Fade>, spot: Spot, height_mm: f64) -> f64 {
    spot.z_mm + height_mm + fade.map_or(0.0, |fade| fade.shift_mm(spot.z_mm, height_mm))
}
