//! Where a scene's things truly are, from their exact forms and not from the tables that are rendered.

use super::form::Form;
use super::{Scene, Thing};
use crate::geometry::{Point, Point2, Vector, Vector2, polygon};

/// A ragged outline has a point at least this often.
const OUTLINE_STEP_MM: f64 = 0.5;

pub struct Truth(Vec<(Form, Thing)>);

impl Truth {
    pub fn of(scene: &Scene) -> Self {
        let with_form = |(index, thing): (usize, &Thing)| (Form::new(thing, index, scene.seed), thing.clone());
        Self(scene.things.iter().enumerate().map(with_form).collect())
    }

    /// The Z of the highest thing at a printer's X and Y, or `None` over the bare bed.
    pub fn top_z(&self, place: Point2) -> Option<f64> {
        self.0.iter().filter_map(|(form, thing)| top_z(form, thing, place)).reduce(f64::max)
    }

    /// Each thing's widest edge, in the printer's frame.
    pub fn outlines(&self) -> Vec<Vec<Point>> {
        self.0.iter().map(|(form, thing)| outline(form, thing)).collect()
    }
}

/// Where `is_inside` changes, between a value at which it holds and one at which it does not.
fn boundary(mut inside: f64, mut outside: f64, is_inside: impl Fn(f64) -> bool) -> f64 {
    for _ in 0..24 {
        let middle = (inside + outside) / 2.0;
        *(if is_inside(middle) { &mut inside } else { &mut outside }) = middle;
    }
    (inside + outside) / 2.0
}

/// Where a plumb line at `place` meets the thing.
pub(super) fn top_z(form: &Form, thing: &Thing, place: Point2) -> Option<f64> {
    const STEP_MM: f64 = 0.02;
    /// A thing that leans further has no top to speak of.
    const LEAST_UPRIGHT: f64 = 0.05;
    let to_thing = thing.to_printer().try_inverse()?;
    let foot = to_thing.transform_point(&Point::new(place.x, place.y, 0.0));
    let up = to_thing.transform_vector(&Vector::z());
    if up.z < LEAST_UPRIGHT {
        return None;
    }
    let clearance = |z: f64| {
        let point = (foot + up * z).cast::<f32>();
        let distance = form.distance(point.x, point.y);
        f64::from(form.clearance(distance, point.z - form.crown(point.x, point.y, -distance)))
    };
    let printer_z = |own_z: f64| (own_z - foot.z) / up.z;
    let mut above = printer_z(f64::from(form.summit) + STEP_MM);
    let lowest = printer_z(-thing.thickness_mm - STEP_MM);
    while above > lowest {
        let below = (above - (0.3 * clearance(above)).max(STEP_MM).max(1e-6 * above.abs())).max(lowest);
        if clearance(below) <= 0.0 {
            return Some(boundary(below, above, |z| clearance(z) <= 0.0));
        }
        above = below;
    }
    None
}

fn outline(form: &Form, thing: &Thing) -> Vec<Point> {
    let corners = thing.outline.corners();
    let edge = if thing.ragged_mm == 0.0 { corners } else { ragged_edge(form, &corners) };
    let to_printer = thing.to_printer();
    let at_rim = |place: &Point2| {
        let z = form.crown(place.x as f32, place.y as f32, 0.0) - form.shoulder;
        to_printer.transform_point(&Point::new(place.x, place.y, z.into()))
    };
    edge.iter().map(at_rim).collect()
}

/// Points along the outline, each moved square to it until it is on the edge.
fn ragged_edge(form: &Form, corners: &[Point2]) -> Vec<Point2> {
    let reach = 2.0 * f64::from(form.ragged) * polygon::signed_area(corners).signum();
    let is_inside = |place: Point2| form.distance(place.x as f32, place.y as f32) < 0.0;
    let mut edge = Vec::new();
    for (from, to) in polygon::edges(corners) {
        let Some(along) = (to - from).try_normalize(1e-9) else { continue };
        let outward = Vector2::new(along.y, -along.x) * reach;
        let pieces = ((to - from).norm() / OUTLINE_STEP_MM).ceil();
        for piece in 0..pieces as u32 {
            let place = from.lerp(&to, (f64::from(piece) + 0.5) / pieces);
            if is_inside(place - outward) && !is_inside(place + outward) {
                edge.push(place + outward * boundary(-1.0, 1.0, |share| is_inside(place + outward * share)));
            }
        }
    }
    edge
}
