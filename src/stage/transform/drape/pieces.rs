//! Cutting a move into as few pieces as keep it on the surface. A piece of an arc is a helix.

use crate::gcode::Move;
use crate::geometry::Segment;

/// Pieces stay within 0.02 mm of their height. Reading the surface and rounding may take the rest.
const TOLERANCE_MM: f64 = 0.016;

/// A piece has one flow, so its layer's thickness may change by only this share along it.
const THICKENING_STEP: f64 = 0.05;

/// Rounding spoils the flow and the direction of a shorter piece, so one is made only where it must be.
const STUB_MM: f64 = 0.2;

/// A place along a move. Between two, the right height changes evenly.
#[derive(Debug, Clone, Copy)]
pub struct Station {
    /// Of the way along.
    pub fraction: f64,
    /// The right height, in the printer's frame.
    pub z_mm: f64,
    /// The layer's thickness here, over its thickness as sliced.
    pub thickening: f64,
}

/// Adds the pieces of a move along `path`. A bead keeps its E per millimetre, and any other move its E.
#[inline]
pub fn cut(motion: &Move, path: &Segment, stations: &[Station], pieces: &mut Vec<Move>) {
    let length_mm = path.length();
    let mut rest = stations;
    while rest.len() > 1 {
        let reached = &rest[..=reach(rest, length_mm)];
        let (start, end) = (reached[0], reached[reached.len() - 1]);
        let mut part = path.part(start.fraction, end.fraction);
        part.from.z = start.z_mm;
        part.to.z = end.z_mm;
        let share = if motion.deposits && length_mm > 0.0 {
            part.length() / length_mm * mean_thickening(reached)
        } else {
            end.fraction - start.fraction
        };
        let piece = Move::along(&part, motion.e * share, motion.feed);
        pieces.push(Move { rapid: motion.rapid, deposits: motion.deposits, ..piece });
        rest = &rest[reached.len() - 1..];
    }
}

/// The furthest station that one piece from the first can reach.
#[inline]
fn reach(stations: &[Station], length_mm: f64) -> usize {
    let (start, last) = (stations[0], stations.len() - 1);
    // The slopes at which a piece passes near enough to every station so far.
    let (mut least, mut most) = (f64::NEG_INFINITY, f64::INFINITY);
    let (mut furthest, mut without_stub) = (1, None);
    for (index, station) in stations.iter().enumerate().skip(1) {
        if least > most || (station.thickening - start.thickening).abs() > THICKENING_STEP {
            break;
        }
        let (run, rise_mm) = (station.fraction - start.fraction, station.z_mm - start.z_mm);
        if (least * run..=most * run).contains(&rise_mm) {
            furthest = index;
            if index == last || run.min(1.0 - station.fraction) * length_mm >= STUB_MM {
                without_stub = Some(index);
            }
        }
        least = least.max((rise_mm - TOLERANCE_MM) / run);
        most = most.min((rise_mm + TOLERANCE_MM) / run);
    }
    without_stub.unwrap_or(furthest)
}

#[inline]
fn mean_thickening(stations: &[Station]) -> f64 {
    let area =
        |pair: &[Station]| 0.5 * (pair[0].thickening + pair[1].thickening) * (pair[1].fraction - pair[0].fraction);
    stations.windows(2).map(area).sum::<f64>() / (stations[stations.len() - 1].fraction - stations[0].fraction)
}
