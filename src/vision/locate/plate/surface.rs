//! From measured heights to the surface that a nozzle should follow.

use super::flaw::Flaw;
use crate::geometry::height_map::{Height, HeightMap, Lattice};
use crate::geometry::least_squares::median;
use crate::geometry::raster::{self, Cell, Raster};
use crate::geometry::{Point, Point2, Vector2, polygon};
use crate::vision::locate::placing::{Found, TopFace};
use crate::vision::stereo::{Node, Top};

const STEP_MM: f64 = 1.0;
/// Gaps up to twice this wide are bridged. Wider ones stay gaps.
const BRIDGE_MM: f64 = 3.0;
/// A ball that only bridges the narrowest valleys, so that a crisp keeps its ridges.
const BALL: Roller = Roller { radius_mm: 5.0, reach_mm: 2.3 };
/// A pit is bridged where this wheel would not reach its floor, whichever way it rolled across.
const WHEEL: Roller = Roller { radius_mm: 100.0, reach_mm: 3.0 };
/// One standard deviation of the roughness that falls between the nodes.
const ROUGHNESS_MM: f32 = 0.06;
/// Matching rounds crests off, and too low is worse than too high. So the nozzle keeps this share of a standard
/// deviation above the measured height, up to the length below.
const MARGIN_SHARE: f32 = 0.5;
const WIDEST_MARGIN_MM: f32 = 0.13;
/// The height's uncertainty at the origin is that of this much of the top round it.
const MIDDLE_MM: f64 = 8.0;

/// Lays a level reference on a measured top. `shared_error_mm` is the error that all its nodes have alike.
pub fn lay_on(mut found: Found, top: &Top, shared_error_mm: f64) -> Result<Found, Flaw> {
    let heights = for_nozzle(top, shared_error_mm as f32);
    let at = |place: Point2| between(&heights, top.lattice.place(place));
    let centre = found.origin().xy();
    // The centre of a ring or a crescent lies off it, and takes the height of the nearest node.
    let distance = |node: &Point2| (node - centre).norm();
    let nearest =
        || top.lattice.nodes().filter(|&node| at(node).is_some()).min_by(|a, b| distance(a).total_cmp(&distance(b)));
    let origin = at(centre).or_else(|| at(nearest()?));
    let origin = origin.ok_or_else(|| Flaw::Unclear("too little of its top shows texture".into()))?;
    found.to_printer.translation.z = origin.z_mm.into();
    let middle = top.lattice.nodes().filter(|node| distance(node) < MIDDLE_MM).filter_map(at);
    found.uncertainty.z_mm =
        median(middle.map(|height| height.uncertainty_mm.into())).max(origin.uncertainty_mm.into());
    let raised = with_margin(&heights, top, shared_error_mm as f32);
    let local = |place: Point2| {
        let in_printer = found.to_printer * Point::new(place.x, place.y, 0.0);
        let height = between(&raised, top.lattice.place(in_printer.xy()))?;
        Some(Height { z_mm: height.z_mm - origin.z_mm, ..height })
    };
    let surface = HeightMap::from_fn(lattice_over(&found, top.lattice.step.x), local);
    let is_measured = |cell: &Cell| top.nodes[*cell].is_measured;
    let node = |cell: Cell| Some(top.lattice.node(cell.0, cell.1).coords.push(heights[cell]?.z_mm.into()).into());
    found.top = TopFace::Measured { surface, nodes: heights.cells().filter(is_measured).filter_map(node).collect() };
    Ok(found)
}

/// A level floor with a wall round it, so that travel keeps clear of a dish's rim.
pub fn with_rim(found: &Found, rim_mm: f64) -> HeightMap {
    const WALL_MM: f64 = 2.0;
    let corners = found.outline.as_ref().map(|outline| outline.corners()).unwrap_or_default();
    let lattice = lattice_over(found, STEP_MM.max(found.size_mm[0].max(found.size_mm[1]) / 300.0));
    HeightMap::from_fn(lattice, |place| {
        let depth_mm = -polygon::signed_distance(&corners, place);
        let z_mm = if depth_mm < WALL_MM { rim_mm as f32 } else { 0.0 };
        (depth_mm > -lattice.step.x).then_some(Height { z_mm, uncertainty_mm: 0.0 })
    })
}

/// Nodes over the outline in the reference's frame, with one at its origin.
fn lattice_over(found: &Found, step_mm: f64) -> Lattice {
    let [low, high] = polygon::bounds(&found.outline.as_ref().map(|outline| outline.corners()).unwrap_or_default());
    Lattice::covering(low.map(|least| (least / step_mm).floor() * step_mm), high, step_mm)
}

fn for_nozzle(top: &Top, shared_error_mm: f32) -> Raster<Option<Height>> {
    let step_mm = top.lattice.step.x;
    let bridge = (BRIDGE_MM / step_mm) as f32;
    let measured = top.nodes.map(|node| node.is_measured);
    let bridged = measured.grown(bridge).shrunk(bridge);
    let known = bridged.zip(&top.nodes, |is_bridged, node| node.is_measured || *is_bridged && node.is_inside);
    let heights = top.nodes.zip(&known, |node, is_known| is_known.then_some(node.z_mm));
    let along = |way: [f64; 2]| WHEEL.bridge(&heights, step_mm, |offset| offset.perp(&Vector2::from(way)) == 0.0);
    let lower = |a: Heights, b: Heights| a.zip(&b, |a, b| Some(a.as_ref()?.min((*b)?)));
    let without_pits = [[0.0, 1.0], [1.0, 1.0], [1.0, -1.0]].map(along).into_iter().fold(along([1.0, 0.0]), lower);
    let rolled = BALL.bridge(&without_pits, step_mm, |_| true);
    top.nodes.zip(&rolled, |node, rolled| {
        let z_mm = (*rolled)?;
        Some(Height { z_mm, uncertainty_mm: error_mm(node, shared_error_mm).hypot(z_mm - node.z_mm) })
    })
}

/// One standard deviation of the true top at a node.
fn error_mm(node: &Node, shared_error_mm: f32) -> f32 {
    node.error_mm.hypot(shared_error_mm).hypot(ROUGHNESS_MM)
}

/// Each height raised by a share of what is unknown of it. A bridged pit's depth is known, and does not count.
fn with_margin(heights: &Raster<Option<Height>>, top: &Top, shared_error_mm: f32) -> Raster<Option<Height>> {
    heights.zip(&top.nodes, |height, node| {
        let margin_mm = (MARGIN_SHARE * error_mm(node, shared_error_mm)).min(WIDEST_MARGIN_MM);
        height.map(|height| Height { z_mm: height.z_mm + margin_mm, ..height })
    })
}

type Heights = Raster<Option<f32>>;

/// Something round that rolls over a surface, and so finds what a nozzle should pass over.
struct Roller {
    radius_mm: f64,
    /// It is only felt this far from its lowest point, so that a hollow stays a hollow.
    reach_mm: f64,
}

impl Roller {
    /// The surface with all filled in that it cannot reach. It touches the nodes at the offsets that `feels` allows.
    fn bridge(&self, heights: &Heights, step_mm: f64, feels: impl Fn(Vector2) -> bool) -> Heights {
        let reach = (self.reach_mm / step_mm) as i32;
        let square = (-reach..=reach).flat_map(|y| (-reach..=reach).map(move |x| Vector2::new(x.into(), y.into())));
        let felt = square.filter(|&offset| offset.norm() * step_mm <= self.reach_mm && feels(offset));
        let rise_mm = |offset: Vector2| ((offset.norm() * step_mm).powi(2) / (2.0 * self.radius_mm)) as f32;
        let shape: Vec<(Vector2, f32)> = felt.map(|offset| (offset, rise_mm(offset))).collect();
        let upturned = |heights: Heights| heights.map(|z| z.map(|z| -z));
        let closed = upturned(roll(&upturned(roll(heights, &shape)), &shape));
        // By a gap it has less to rest on, and must not sink for that.
        closed.zip(heights, |closed, z| Some(closed.as_ref()?.max((*z)?)))
    }
}

/// The path of a shape's lowest point as it slides over the surface.
fn roll(heights: &Heights, shape: &[(Vector2, f32)]) -> Heights {
    Raster::from_fn(heights.width(), heights.height(), |cell| {
        let at = |offset: Vector2| heights.nearest(raster::centre(cell) + offset).copied().flatten();
        // Only nodes with one opposite count, or the rim of a slope would be lifted.
        let touches = shape.iter().filter_map(|&(offset, rise_mm)| at(-offset).and(at(offset)).map(|z| z - rise_mm));
        Some(touches.fold(heights[cell]?, f32::max))
    })
}

/// Between the four nodes round a place, if those that count most are known.
fn between(heights: &Raster<Option<Height>>, place: Point2) -> Option<Height> {
    const LEAST_WEIGHT: f32 = 0.8;
    let corner = place.map(f64::floor);
    let (mut z_mm, mut uncertainty_mm, mut total) = (0.0, 0.0, 0.0);
    for [right, up] in [[0.0, 0.0], [1.0, 0.0], [0.0, 1.0], [1.0, 1.0]] {
        let node = Point2::new(corner.x + right, corner.y + up);
        let weight = (place - node).map(|apart| 1.0 - apart.abs()).product() as f32;
        if let Some(Some(height)) = heights.nearest(node) {
            z_mm += weight * height.z_mm;
            uncertainty_mm += weight * height.uncertainty_mm;
            total += weight;
        }
    }
    (total >= LEAST_WEIGHT).then(|| Height { z_mm: z_mm / total, uncertainty_mm: uncertainty_mm / total })
}
