//! Whether a face's own colour goes on past a fitted edge. That edge is then print, such as a board's row of pads; a
//! wall or a shadow would be darker.

use super::polish::Polisher;
use super::rough;
use crate::geometry::least_squares::median;
use crate::geometry::{Point, Point2, Vector2, polygon};
use crate::store::picture;
use crate::store::pose::Outline;
use crate::vision::locate::placing::{self, Found};
use crate::vision::stereo::{self, Tone};
use nalgebra::Translation3;

/// A colour is read this far inside an edge, clear of its blur.
const RIM_DEPTH_MM: f64 = 0.9;
/// The face's colour is read this far inside a doubtful edge, clear of the print.
const FACE_DEPTH_MM: f64 = 4.0;
const SAME_TONE: f32 = 0.25;

fn tone_at(polisher: &Polisher, point: Point) -> Option<Tone> {
    let stored = picture::stored_at(polisher.pictures[0], polisher.viewpoints[0].project(point)?)?;
    Some(stereo::tone(stored.map(|level| level as u8)))
}

/// A narrower strip may be a wall as bright as the top.
fn least_width_mm(found: &Found) -> f64 {
    const LEAST_MM: f64 = 1.0;
    const WALL_SHARE: f64 = 0.4;
    LEAST_MM + WALL_SHARE * found.origin().z
}

/// Whether it reaches across the strip from an inner fit to an outer one.
pub fn reaches(polisher: &Polisher, inner: &Found, outer: &Found) -> bool {
    const STATIONS: usize = 96;
    /// The strip runs along this many of them at least.
    const LEAST_STATIONS: usize = 10;
    let (footprint, stations) = (inner.footprint(), polygon::resample(&outer.footprint(), STATIONS));
    let tone = |place: Point2| tone_at(polisher, place.coords.push(inner.plane_at(place)).into());
    let difference = |station: usize| {
        let width_mm = polygon::signed_distance(&footprint, stations[station]);
        let inward = -polygon::outward(&stations, station, 1);
        let rim = tone(stations[station] + inward * RIM_DEPTH_MM)?;
        let face = tone(stations[station] + inward * (width_mm + FACE_DEPTH_MM))?;
        (width_mm > least_width_mm(inner)).then(|| f64::from(stereo::tone_distance(rim, face)))
    };
    let differences: Vec<f64> = (0..stations.len()).filter_map(difference).collect();
    differences.len() >= LEAST_STATIONS && median(differences) < SAME_TONE.into()
}

/// A larger rectangle to start from, if the face goes on equally far past both ends of a side.
pub fn extended(polisher: &Polisher, found: &Found) -> Option<rough::Numbers> {
    const STEP_MM: f64 = 0.25;
    /// What goes on further is a bed of the same colour.
    const MOST_STEPS: u32 = 48;
    const EQUAL_MM: f64 = 1.0;
    let Some(Outline::Rectangle { size_mm, corner_radius_mm }) = found.outline else { return None };
    let half = Vector2::from(size_mm) / 2.0;
    let tone = |place: Vector2| tone_at(polisher, found.to_printer * Point::from(place.push(0.0)));
    let beyond_mm = |outward: Vector2| {
        let [first, second] = [1.0, -1.0].map(|end| {
            let along = Vector2::new(outward.y, -outward.x) * end;
            let start = (outward + along).component_mul(&half) - along * RIM_DEPTH_MM;
            let face = tone(start - outward * FACE_DEPTH_MM)?;
            let is_face =
                |mm: &f64| tone(start + outward * *mm).is_some_and(|at| stereo::tone_distance(at, face) < SAME_TONE);
            (0..MOST_STEPS).map(|step| f64::from(step) * STEP_MM).find(|mm| !is_face(mm))
        });
        let (first, second) = first.zip(second)?;
        (first.min(second) > least_width_mm(found) && (first - second).abs() < EQUAL_MM).then(|| first.midpoint(second))
    };
    let high = Vector2::from([Vector2::x(), Vector2::y()].map(|side| beyond_mm(side).unwrap_or(0.0)));
    let low = Vector2::from([Vector2::x(), Vector2::y()].map(|side| beyond_mm(-side).unwrap_or(0.0)));
    let centred = found.to_printer * Translation3::from(((high - low) / 2.0).push(0.0));
    let [x, y, z, about_x, about_y, yaw] = placing::numbers(&centred);
    let grown = half + (high + low) / 2.0;
    (grown != half).then_some([x, y, z, about_x, about_y, yaw, grown.x, grown.y, corner_radius_mm])
}
