//! The middles of drawn lines: the ink is thinned to one pixel, and followed from junction to junction.

use crate::geometry::raster::{self, Cell, Raster};
use crate::geometry::{Point2, Vector2};

/// Polylines in pixels. One that is a loop ends where it starts, and a dot is a single point.
///
/// `None` if there would be far more than `most`.
pub(super) fn centre_lines(ink: &Raster<bool>, most: usize) -> Option<Vec<Vec<Point2>>> {
    let mut skeleton = Skeleton::of(ink);
    skeleton.thin();
    // Dropping spurs may leave a third of the paths, and each path has two ends.
    let ends = skeleton.ink.set_cells().map(|at| skeleton.links(at).count()).filter(|&links| links != 2);
    if ends.sum::<usize>() > 6 * most {
        return None;
    }
    // A blunt end or a corner thins to a short spur, about as long as the line is thick.
    for path in skeleton.paths() {
        let [first, last] = [path[0], path[path.len() - 1]].map(|end| skeleton.links(end).count());
        let junction = if first == 1 { path[path.len() - 1] } else { path[0] };
        if first.min(last) == 1
            && first.max(last) > 2
            && path.len() <= 2 + 3 * usize::from(skeleton.depth[junction]) / 2
        {
            path.iter().filter(|&&pixel| pixel != junction).for_each(|&pixel| skeleton.ink[pixel] = false);
        }
    }
    let place = |pixel: Cell| raster::centre(pixel) - Vector2::repeat(1.0);
    let polyline = |path: Vec<Cell>| {
        let mut points = smoothed(path.iter().copied().map(place).collect());
        let thickness = path.iter().map(|&pixel| usize::from(skeleton.depth[pixel])).sum::<usize>() / path.len();
        for end in [path[path.len() - 1], path[0]] {
            if skeleton.links(end).count() == 1 {
                straighten_end(&mut points, 2 * thickness);
            }
            points.reverse();
        }
        points
    };
    Some(skeleton.paths().into_iter().map(polyline).collect())
}

/// Thinning peels two opposite sides of the ink in turn.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Side {
    First,
    Second,
}

/// The eight neighbours, clockwise from the one above.
fn ring((x, y): Cell) -> [Cell; 8] {
    [(x, y - 1), (x + 1, y - 1), (x + 1, y), (x + 1, y + 1), (x, y + 1), (x - 1, y + 1), (x - 1, y), (x - 1, y - 1)]
}

/// The ink, with a pixel of paper all round it.
struct Skeleton {
    ink: Raster<bool>,
    /// The round of thinning that first reached each pixel, which is about its distance from the paper.
    depth: Raster<u16>,
}

impl Skeleton {
    fn of(unpadded: &Raster<bool>) -> Self {
        let mut ink = Raster::filled(unpadded.width() + 2, unpadded.height() + 2, false);
        unpadded.set_cells().for_each(|(x, y)| ink[(x + 1, y + 1)] = true);
        Self { depth: ink.map(|_| 0), ink }
    }

    /// Guo and Hall's thinning. A pixel is looked at only in the two passes after its neighbours have changed.
    fn thin(&mut self) {
        let on_edge = |&at: &Cell| ring(at).iter().any(|&near| !self.ink[near]);
        let mut edge: Vec<Cell> = self.ink.set_cells().filter(on_edge).collect();
        let mut looks_left = self.ink.map(|_| 0_u8);
        for &at in &edge {
            self.depth[at] = 1;
            looks_left[at] = 2;
        }
        let mut pass = 2_usize;
        while !edge.is_empty() {
            let side = if pass.is_multiple_of(2) { Side::First } else { Side::Second };
            let peeled: Vec<Cell> = edge.iter().copied().filter(|&at| self.can_go(at, side)).collect();
            peeled.iter().for_each(|&at| self.ink[at] = false);
            edge.retain(|&at| {
                looks_left[at] -= 1;
                self.ink[at] && looks_left[at] > 0
            });
            for near in peeled.iter().flat_map(|&at| ring(at)).filter(|&near| self.ink[near]) {
                if self.depth[near] == 0 {
                    self.depth[near] = (pass / 2 + 1).min(u16::MAX.into()) as u16;
                }
                if std::mem::replace(&mut looks_left[near], 2) == 0 {
                    edge.push(near);
                }
            }
            pass += 1;
        }
    }

    /// Whether the pixel joins nothing, ends no line, and is on the side that this pass peels.
    fn can_go(&self, at: Cell, side: Side) -> bool {
        let near = ring(at).map(|pixel| self.ink[pixel]);
        let count = |test: &dyn Fn(usize) -> bool| [0, 2, 4, 6].into_iter().filter(|&side| test(side)).count();
        let pieces = count(&|side| !near[side] && (near[side + 1] || near[(side + 2) % 8]));
        let bulk = count(&|side| near[side] || near[side + 1]).min(count(&|side| near[side] || near[(side + 7) % 8]));
        let turn = if side == Side::First { 4 } else { 0 };
        let is_sheltered = (near[turn] || near[turn + 1] || !near[turn + 3]) && near[turn + 2];
        pieces == 1 && (2..=3).contains(&bulk) && !is_sheltered
    }

    /// The pixels that this one is joined to. A diagonal does not count where there is a way round by the sides.
    fn links(&self, at: Cell) -> impl Iterator<Item = (usize, Cell)> + '_ {
        let ring = ring(at);
        let is_linked = move |&(way, near): &(usize, Cell)| {
            self.ink[near] && (way % 2 == 0 || !(self.ink[ring[way - 1]] || self.ink[ring[(way + 1) % 8]]))
        };
        ring.into_iter().enumerate().filter(is_linked)
    }

    /// The runs of pixels between ends and junctions, and then the loops that have neither.
    fn paths(&self) -> Vec<Vec<Cell>> {
        let pixels = || self.ink.set_cells();
        let is_node = |at: Cell| self.links(at).count() != 2;
        // For each pixel, a bit for each way that it has been left or entered by.
        let mut walked = self.ink.map(|_| 0_u8);
        let mut paths: Vec<Vec<Cell>> =
            pixels().filter(|&at| self.links(at).count() == 0).map(|dot| vec![dot]).collect();
        for start in pixels().filter(|&at| is_node(at)).chain(pixels()) {
            loop {
                let mut path = vec![start];
                let mut at = start;
                while let Some((way, next)) = self.links(at).find(|(way, _)| walked[at] & 1 << way == 0) {
                    walked[at] |= 1 << way;
                    walked[next] |= 1 << ((way + 4) % 8);
                    path.push(next);
                    at = next;
                    if is_node(at) {
                        break;
                    }
                }
                if path.len() == 1 {
                    break;
                }
                paths.push(path);
            }
        }
        paths
    }
}

/// At a blunt end the thinned line hooks into a corner, so its last points are replaced by going straight on.
fn straighten_end(points: &mut Vec<Point2>, count: usize) {
    let Some(last) = points.len().checked_sub(count + 1).filter(|&last| count > 2 && last >= 2 * count) else { return };
    let Some(way) = (points[last] - points[last - count]).try_normalize(1e-9) else { return };
    let end = points[last] + way * (points[last + count] - points[last]).dot(&way).max(0.0);
    points.truncate(last + 1);
    points.push(end);
}

/// Evens out the steps from pixel to pixel. The ends stay, so that lines still meet.
fn smoothed(mut points: Vec<Point2>) -> Vec<Point2> {
    for _ in 0..3 {
        let before = points.clone();
        for (index, three) in before.windows(3).enumerate() {
            points[index + 1] = nalgebra::center(&three[1], &nalgebra::center(&three[0], &three[2]));
        }
    }
    points
}
