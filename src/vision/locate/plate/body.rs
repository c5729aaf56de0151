//! A thing found by its texture: its outline, its heights, and whether they can be believed.

use super::flaw::{Doubt, Flaw};
use super::glass;
use super::matching::{SegmentedView, Thing};
use crate::geometry::least_squares::median;
use crate::geometry::{Point2, polygon};
use crate::vision::locate::silhouette::{self, Guide, Ring, Silhouette};
use crate::vision::stereo::{Stereo, Top};
use rayon::prelude::*;

/// The share of its outline that must be seen to end.
const LEAST_BOUNDED: f64 = 0.85;
/// The share of the inside that must be measured. An orange shows about half; the rest is too steep.
const LEAST_COVERAGE: f64 = 0.35;
/// The share of what the measured nodes surround that must be measured too. A shiny top matches only in patches.
const LEAST_SOLIDITY: f64 = 0.85;
/// An opaque thing's outline is no higher than its top. The bed seen through glass is lifted by a third of the depth.
const HIGHEST_RIM_MM: f64 = 0.9;
/// A smaller patch of texture is a detail of something else.
const LEAST_AREA_MM2: f64 = 100.0;

pub struct Body {
    pub thing: Thing,
    pub silhouette: Silhouette,
    pub top: Result<Top, Flaw>,
}

impl Body {
    /// Whether its outline is where the thing ends, and not only where its texture does.
    pub fn is_bounded(&self) -> bool {
        self.silhouette.bounded_share >= LEAST_BOUNDED
    }
}

/// Each solid patch of raised texture: the bodies, and the outlines of those that two views do not show whole.
pub fn find(stereo: &Stereo, looks: &[SegmentedView]) -> (Vec<Body>, Vec<Ring>) {
    let examine = |rough: &Ring| {
        let silhouette = Silhouette::near(stereo, rough, Guide::Colour)?;
        if polygon::signed_area(&silhouette.ring.outline()) < LEAST_AREA_MM2 {
            return None;
        }
        Some(match Thing::of_ring(looks, &silhouette.ring).filter(|_| silhouette.unseen_share == 0.0) {
            Some(thing) => Ok(Body { thing, top: measure(stereo, rough, &silhouette), silhouette }),
            None => Err(silhouette.ring),
        })
    };
    let (mut bodies, mut cut) = (Vec::new(), Vec::new());
    for result in silhouette::raised(stereo).par_iter().filter_map(examine).collect::<Vec<_>>() {
        match result {
            Ok(body) => bodies.push(body),
            Err(ring) => cut.push(ring),
        }
    }
    (bodies, cut)
}

fn measure(stereo: &Stereo, rough: &Ring, silhouette: &Silhouette) -> Result<Top, Flaw> {
    let outline = silhouette.ring.outline();
    let unclear = Flaw::UnseenTop(Doubt::UnclearEdge);
    let cells = stereo.relief.inside(&outline, 0.0);
    let raised_share = cells.iter().filter(|(_, found)| found.is_raised()).count() as f64 / cells.len().max(1) as f64;
    if silhouette.bounded_share < LEAST_BOUNDED || raised_share < LEAST_COVERAGE / 2.0 {
        return Err(unclear);
    }
    if silhouette.ring.height() > rough.height() + HIGHEST_RIM_MM || glass::shows_bare_bed(stereo, &silhouette.ring) {
        return Err(Flaw::UnseenTop(Doubt::SeeThrough));
    }
    let solid = silhouette::solid_cells(stereo);
    let start = |place: Point2| {
        let cell = solid.cell_at(stereo.relief.lattice.place(place)).filter(|&cell| solid[cell])?;
        Some(stereo.relief.matches[cell].z_mm)
    };
    let top = Top::measure(&stereo.views, &silhouette.ring.points, start).ok_or(unclear.clone())?;
    if top.coverage() < LEAST_COVERAGE || solidity(&top) < LEAST_SOLIDITY {
        return Err(unclear);
    }
    let height = median(top.measured().map(|(_, node)| node.z_mm.into()));
    if glass::may_be_lifted_bed(stereo, &silhouette.ring, height) {
        return Err(Flaw::UnseenTop(Doubt::SeeThrough));
    }
    Ok(top)
}

fn solidity(top: &Top) -> f64 {
    let places: Vec<Point2> = top.measured().map(|(place, _)| place).collect();
    let hull = top.lattice.mask(&polygon::convex_hull(&places));
    let surrounded = hull.zip(&top.nodes, |is_in_hull, node| *is_in_hull && node.is_inside).count();
    places.len() as f64 / surrounded.max(1) as f64
}
