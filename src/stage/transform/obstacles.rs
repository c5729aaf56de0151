//! The plates and the part so far, as things for a travelling nozzle to miss.

use super::mapping::Mapping;
use super::{Placement, Settings};
use crate::gcode::Position;
use crate::geometry::surface::{Surface, UNSEEN_RIM_MM};
use crate::geometry::{Bounds, Point, Point2, Vector2, polygon};

/// Travel this close to a plate or the part is lifted, for the heater block's sake.
const TRAVEL_MARGIN: f64 = 10.0;

/// A plate whose outline is unknown may reach this much further than the job on it.
const UNKNOWN_RIM: f64 = 15.0;

/// A purge this close to a plate hits it with the nozzle.
const PURGE_MARGIN: f64 = 1.0;

/// Where a surface is lower than this, it is the bed itself.
const BED_RELIEF: f64 = 0.5;

#[derive(Debug)]
struct Plate {
    footprint: Vec<Point2>,
    top: f64,
    /// False if the thing may reach past the footprint, which is that of the job's first layer or of a surface.
    known: bool,
    /// The heights within the footprint, if that is a surface's.
    surface: Option<Surface>,
}

impl Plate {
    /// What one copy stands on: the thing within its outline, its surface, or both.
    fn all_under(placement: &Placement, mapping: &Mapping, first_layer: &[Point2]) -> Vec<Self> {
        let known = placement.outline.is_some();
        let measured = placement.surface.as_ref().map(|surface| Self {
            footprint: surface.hull(),
            top: surface.summit_mm(),
            known,
            surface: Some(surface.clone()),
        });
        let flat = |corner: &Point2| Point::new(corner.x, corner.y, 0.0);
        let corners: Vec<Point> = match &placement.outline {
            Some(outline) => outline.iter().map(|corner| placement.pose.transform_point(&flat(corner))).collect(),
            None if measured.is_some() => return measured.into_iter().collect(),
            None => first_layer.iter().map(|corner| mapping.point(flat(corner))).collect(),
        };
        let heights = corners.iter().map(|corner| corner.z).chain(measured.iter().map(|measured| measured.top));
        let top = heights.reduce(f64::max).unwrap_or_else(|| mapping.point(Point::origin()).z);
        let outlined = Self { footprint: corners.iter().map(Point::xy).collect(), top, known, surface: None };
        std::iter::once(outlined).chain(measured).collect()
    }

    /// What a purge at a height meets of a surface. That may be a warped bed's, which the purge is meant to lie on.
    fn surface_contact(&self, surface: &Surface, [from, to]: [Point2; 2], lowest: f64) -> Contact {
        let lowest = if lowest.is_finite() { lowest } else { BED_RELIEF };
        let rises_within = |margin: f64| {
            let around = (0..9).map(|index| Vector2::new(f64::from(index % 3 - 1), f64::from(index / 3 - 1)) * margin);
            around.flat_map(|aside| surface.heights_along(from + aside, to + aside)).any(|(_, z)| z > lowest)
        };
        if rises_within(PURGE_MARGIN) {
            Contact::Plate
        } else if !self.known && rises_within(PURGE_MARGIN + UNSEEN_RIM_MM) {
            Contact::Support
        } else {
            Contact::None
        }
    }
}

/// What a path may meet.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Contact {
    None,
    /// Only if the unknown coordinates fall badly.
    Possible,
    /// Whatever the raised job stands on.
    Support,
    Plate,
}

#[derive(Debug)]
pub struct Obstacles {
    plates: Vec<Plate>,
    plate_top: f64,
    clearance: f64,
    ceiling: f64,
}

/// The path between two positions, or the box it must lie in where an axis is unknown.
fn sweep(from: Position, to: Position) -> (Vec<Point2>, bool) {
    const FAR: f64 = 1e7;
    let known = |axis| from.axis(axis).zip(to.axis(axis));
    if let (Some(x), Some(y)) = (known(0), known(1)) {
        return (vec![Point2::new(x.0, y.0), Point2::new(x.1, y.1)], true);
    }
    let [x, y] = [0, 1].map(|axis| known(axis).unwrap_or((-FAR, FAR)));
    ([[x.0, y.0], [x.1, y.0], [x.1, y.1], [x.0, y.1]].map(Point2::from).to_vec(), false)
}

fn meets(footprint: &[Point2], swept: &[Point2], margin: f64) -> bool {
    footprint.first().is_some_and(|&corner| polygon::contains(swept, corner))
        || polygon::edges(swept).any(|(from, to)| polygon::touches(footprint, from, to, margin))
}

/// Whether a path may pass close by the box round the part.
pub fn nears_part(from: Position, to: Position, part: &Bounds) -> bool {
    let (min, max) = (part.min, part.max);
    let footprint = [[min.x, min.y], [max.x, min.y], [max.x, max.y], [min.x, max.y]].map(Point2::from);
    !part.is_empty() && meets(&footprint, &sweep(from, to).0, TRAVEL_MARGIN)
}

impl Obstacles {
    pub fn new(settings: &Settings, mappings: &[Mapping], first_layer: &[Point2]) -> Self {
        let copies = settings.placements.iter().zip(mappings);
        let plates: Vec<Plate> =
            copies.flat_map(|(placement, mapping)| Plate::all_under(placement, mapping, first_layer)).collect();
        let plate_top = plates.iter().map(|plate| plate.top).fold(0.0, f64::max);
        Self {
            plates,
            plate_top,
            clearance: settings.clearance,
            ceiling: settings.travel.map_or(f64::INFINITY, |travel| travel.max[2]),
        }
    }

    pub fn plate_is_known(&self) -> bool {
        self.plates.iter().any(|plate| plate.known || plate.surface.is_some())
    }

    pub fn plate_top(&self) -> f64 {
        self.plate_top
    }

    /// The height that clears the plates and the `part`, as far as the machine reaches.
    pub fn safe_z(&self, part: &Bounds) -> f64 {
        let top = self.plate_top.max(part.max.z);
        (top + self.clearance).min(self.ceiling).max(top)
    }

    /// Whether travel between two positions may pass close by a plate or the part.
    pub fn in_the_way(&self, from: Position, to: Position, part: &Bounds) -> bool {
        let (swept, _) = sweep(from, to);
        let near_plate = |plate: &Plate| {
            plate.top > 0.0
                && meets(&plate.footprint, &swept, TRAVEL_MARGIN + if plate.known { 0.0 } else { UNKNOWN_RIM })
        };
        self.plates.iter().any(near_plate) || nears_part(from, to, part)
    }

    /// What a purge between two positions runs into, or lays its bead on.
    pub fn contact(&self, from: Position, to: Position) -> Contact {
        let (swept, exact) = sweep(from, to);
        let lowest = from.axis(2).zip(to.axis(2)).map_or(f64::NEG_INFINITY, |(start, end)| start.min(end));
        let contact = |plate: &Plate| {
            if let (Some(surface), &[from, to]) = (&plate.surface, &swept[..]) {
                return plate.surface_contact(surface, [from, to], lowest);
            }
            let low = lowest < plate.top + if plate.known { self.clearance } else { 0.0 };
            let ends_on_it = matches!(sweep(to, to), (end, true) if meets(&plate.footprint, &end, PURGE_MARGIN));
            match (low && meets(&plate.footprint, &swept, PURGE_MARGIN), exact || ends_on_it, plate.known) {
                (false, ..) => Contact::None,
                (true, false, _) => Contact::Possible,
                (true, true, false) => Contact::Support,
                (true, true, true) => Contact::Plate,
            }
        };
        self.plates.iter().map(contact).max().unwrap_or(Contact::None)
    }
}
