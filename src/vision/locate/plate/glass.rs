//! Signs that what shows inside an outline is the bed, seen through a clear thing.

use crate::geometry::least_squares::median;
use crate::geometry::{Point, Point2, Vector, polygon};
use crate::vision::locate::placing::Found;
use crate::vision::locate::silhouette::Ring;
use crate::vision::stereo::{Stereo, TexturedView};

/// A top lower than this, in the bed's colours, cannot be told from the bed under glass.
pub const THIN_MM: f64 = 2.2;
/// The share of the bed's light that comes back through a pane.
const TRANSMISSION: f64 = 0.88;
/// The least and the most light that a pane's reflection of the room adds, with white as 1.
const VEIL: std::ops::Range<f64> = -0.04..0.42;
/// That reflection is grey: its colours differ by less than this, and this share of its strength.
const VEIL_TINT: (f64, f64) = (0.035, 0.3);
/// Texture that agrees this well with the bare bed's is the bed's.
const SAME_TEXTURE: f32 = 0.65;
/// The share of the inside in which it must show. A printed grid covers little more.
const SHOWN_SHARE: f64 = 0.08;
/// Nearer than this to the outline, what shows is the edge.
const MARGIN_MM: f64 = 3.0;

/// The grey light that, laid over the bed beside a ring, gives the colour inside it. None if no reflection does.
pub fn veil(stereo: &Stereo, ring: &Ring) -> Option<f64> {
    let veil = light_at(stereo, ring, -MARGIN_MM) - light_at(stereo, ring, MARGIN_MM) * TRANSMISSION;
    let is_grey = veil.max() - veil.min() < VEIL_TINT.0 + VEIL_TINT.1 * veil.mean().abs();
    Some(veil.mean()).filter(|strength| is_grey && VEIL.contains(strength))
}

/// Whether a face with no texture of its own looks like a pane.
pub fn may_be_pane(stereo: &Stereo, plate: &Found) -> bool {
    /// Under a fainter veil than this, a thin pane may show nothing else.
    const FAINT: f64 = 0.08;
    let Some(ring) = Ring::new(plate.corners()) else { return false };
    let is_pane = |veil: f64| veil < FAINT && plate.origin().z < THIN_MM || shows_foreign_marks(stereo, plate);
    shows_bare_bed(stereo, &ring) || veil(stereo, &ring).is_some_and(is_pane)
}

/// Whether texture that matches at this height may be the bed's, lifted by a pane three times as thick.
pub fn may_be_lifted_bed(stereo: &Stereo, ring: &Ring, height_mm: f64) -> bool {
    const THICK_MM: f64 = 5.0;
    /// How strong the bed's texture stays through a pane.
    const CONTRAST: std::ops::Range<f64> = 0.55..1.1;
    let contrast =
        |outside_mm| usual(stereo, ring, outside_mm, |view, pixel| Some(f64::from(*view.contrast.nearest(pixel)?)));
    let ratio = contrast(-MARGIN_MM) / contrast(MARGIN_MM);
    let has_its_texture = height_mm < THICK_MM && CONTRAST.contains(&ratio);
    (height_mm < THIN_MM || has_its_texture) && veil(stereo, ring).is_some()
}

fn light_at(stereo: &Stereo, ring: &Ring, outside_mm: f64) -> Vector {
    Vector::from_fn(|channel, _| usual(stereo, ring, outside_mm, |view, pixel| Some(view.light(pixel)?[channel])))
}

/// The median of what the views show this far outside a ring.
fn usual(stereo: &Stereo, ring: &Ring, outside_mm: f64, read: impl Fn(&TexturedView, Point2) -> Option<f64>) -> f64 {
    let (outline, z) = (polygon::resample(&ring.outline(), 64), ring.height());
    let beside = |index: usize| outline[index] + polygon::outward(&outline, index, 1) * outside_mm;
    let points = (0..outline.len()).map(|index| Point::from(beside(index).coords.push(z)));
    let read = &read;
    median(points.flat_map(|point| stereo.views.iter().filter_map(move |view| read(view, view.pixel(point)?))))
}

/// Whether edges show inside a face that do not lie on it, such as the bed's print or the head's reflection.
fn shows_foreign_marks(stereo: &Stereo, plate: &Found) -> bool {
    /// The share of the inside that marks must cover, and their contrast over that of the rest.
    const LEAST_SHARE: f64 = 0.05;
    const LEAST_RATIO: f64 = 1.8;
    /// Marks on the face agree better than this between two views.
    const ON_THE_FACE: f64 = 0.7;
    let read = |place: Point2| {
        let point = Point::from(place.coords.push(plate.plane_at(place)));
        let [first, second] = [&stereo.views[0], &stereo.views[1]].map(|view| {
            let pixel = view.pixel(point)?;
            Some([*view.contrast.nearest(pixel)?, view.texture.linear(pixel)?].map(f64::from))
        });
        let ([first, second], [a, b]) = ([first?[0], second?[0]], [first?[1], second?[1]]);
        Some(Mark { contrast: first.max(second), product: a * b, power: (a * a + b * b) / 2.0 })
    };
    let cells = stereo.relief.inside(&plate.footprint(), MARGIN_MM);
    let mut marks: Vec<Mark> = cells.iter().filter_map(|(place, _)| read(*place)).collect();
    let least = LEAST_RATIO * median(marks.iter().map(|mark| mark.contrast));
    marks.retain(|mark| mark.contrast > least);
    let agreement =
        marks.iter().map(|mark| mark.product).sum::<f64>() / marks.iter().map(|mark| mark.power).sum::<f64>();
    marks.len() as f64 > LEAST_SHARE * cells.len() as f64 && agreement < ON_THE_FACE
}

/// What two views show of one place.
struct Mark {
    contrast: f64,
    product: f64,
    power: f64,
}

/// Whether the bare bed's own texture shows inside.
pub fn shows_bare_bed(stereo: &Stereo, ring: &Ring) -> bool {
    let (cells, z) = (stereo.relief.inside(&ring.outline(), MARGIN_MM), ring.height());
    stereo.views.iter().zip(&stereo.changes).any(|(view, change)| {
        let pixels = cells.iter().filter_map(|(place, _)| view.pixel(place.coords.push(z).into()));
        let likenesses: Vec<f32> = pixels.filter_map(|pixel| change.likeness.nearest(pixel).copied()).collect();
        let alike = likenesses.iter().filter(|&&likeness| likeness > SAME_TEXTURE).count();
        alike as f64 > SHOWN_SHARE * likenesses.len().max(1) as f64
    })
}
