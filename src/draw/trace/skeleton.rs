//! The middles of drawn lines: the ink is thinned to one pixel, and followed from junction to junction.

use crate::draw::tones::Tones;
use crate::geometry::Point2;

/// Polylines in pixels. One that is a loop ends where it starts, and a dot is a single point.
pub(super) fn centre_lines(tones: &Tones, level: f32) -> Vec<Vec<Point2>> {
    let mut skeleton = Skeleton::of(tones, level);
    skeleton.thin();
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
    let place =
        |pixel: usize| Point2::new((pixel % skeleton.width) as f64 - 1.0, (pixel / skeleton.width) as f64 - 1.0);
    let polyline = |path: Vec<usize>| {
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
    skeleton.paths().into_iter().map(polyline).collect()
}

/// The ink, with a pixel of paper all round it.
struct Skeleton {
    width: usize,
    ink: Vec<bool>,
    /// The round of thinning that first reached each pixel, which is about its distance from the paper.
    depth: Vec<u16>,
}

impl Skeleton {
    fn of(tones: &Tones, level: f32) -> Self {
        let width = tones.width + 2;
        let mut ink = vec![false; width * (tones.height + 2)];
        for (index, &value) in tones.values.iter().enumerate() {
            ink[(index / tones.width + 1) * width + index % tones.width + 1] = value > level;
        }
        Self { width, depth: vec![0; ink.len()], ink }
    }

    /// The eight neighbours, clockwise from the one above.
    fn ring(&self, at: usize) -> [usize; 8] {
        let (up, down) = (at - self.width, at + self.width);
        [up, up + 1, at + 1, down + 1, down, down - 1, at - 1, up - 1]
    }

    /// Guo and Hall's thinning, looking only at the pixels on the ink's edge.
    fn thin(&mut self) {
        let on_edge = |&at: &usize| self.ink[at] && self.ring(at).iter().any(|&near| !self.ink[near]);
        let mut edge: Vec<usize> = (0..self.ink.len()).filter(on_edge).collect();
        edge.iter().for_each(|&at| self.depth[at] = 1);
        let mut idle_passes = 0;
        for pass in 2_usize.. {
            let peeled: Vec<usize> = edge.iter().copied().filter(|&at| self.can_go(at, pass % 2 == 0)).collect();
            idle_passes = if peeled.is_empty() { idle_passes + 1 } else { 0 };
            if idle_passes == 2 {
                break;
            }
            peeled.iter().for_each(|&at| self.ink[at] = false);
            edge.retain(|&at| self.ink[at]);
            for near in peeled.iter().flat_map(|&at| self.ring(at)).collect::<Vec<_>>() {
                if self.ink[near] && self.depth[near] == 0 {
                    self.depth[near] = (pass / 2 + 1).min(u16::MAX.into()) as u16;
                    edge.push(near);
                }
            }
        }
    }

    /// Whether the pixel joins nothing, ends no line, and is on the side that this pass peels.
    fn can_go(&self, at: usize, first_side: bool) -> bool {
        let near = self.ring(at).map(|pixel| self.ink[pixel]);
        let count = |test: &dyn Fn(usize) -> bool| [0, 2, 4, 6].into_iter().filter(|&side| test(side)).count();
        let pieces = count(&|side| !near[side] && (near[side + 1] || near[(side + 2) % 8]));
        let bulk = count(&|side| near[side] || near[side + 1]).min(count(&|side| near[side] || near[(side + 7) % 8]));
        let turn = if first_side { 4 } else { 0 };
        let is_sheltered = (near[turn] || near[turn + 1] || !near[turn + 3]) && near[turn + 2];
        pieces == 1 && (2..=3).contains(&bulk) && !is_sheltered
    }

    /// The pixels that this one is joined to. A diagonal does not count where there is a way round by the sides.
    fn links(&self, at: usize) -> impl Iterator<Item = (usize, usize)> + '_ {
        let ring = self.ring(at);
        let is_linked = move |&(way, near): &(usize, usize)| {
            self.ink[near] && (way % 2 == 0 || !(self.ink[ring[way - 1]] || self.ink[ring[(way + 1) % 8]]))
        };
        ring.into_iter().enumerate().filter(is_linked)
    }

    /// The runs of pixels between ends and junctions, and then the loops that have neither.
    fn paths(&self) -> Vec<Vec<usize>> {
        let pixels = || (0..self.ink.len()).filter(|&at| self.ink[at]);
        let is_node = |at: usize| self.links(at).count() != 2;
        // For each pixel, a bit for each way that it has been left or entered by.
        let mut walked = vec![0_u8; self.ink.len()];
        let mut paths: Vec<Vec<usize>> =
            pixels().filter(|&at| self.links(at).count() == 0).map(|dot| vec![dot]).collect();
        for start in pixels().filter(|&at| is_node(at)).chain(pixels()) {
            loop {
                let (mut path, mut at) = (vec![start], start);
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
