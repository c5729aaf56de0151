//! The heights inside an outline, to a fraction of a pixel, and how sure each is.
//!
//! The views' texture is laid on the surface so far. Each cell says which way it would rather go and how much that
//! matters, and a thin plate is bent through those pulls. The plate's stiffness is chosen by cross-validation, so a
//! smooth dome averages its noise away and a ridged crisp keeps its ridges.

use super::spline::{self, Readings};
use super::texture::TexturedView;
use crate::geometry::height_map::Lattice;
use crate::geometry::least_squares::median;
use crate::geometry::raster::{Cell, Raster};
use crate::geometry::{Point, Point2, Vector, Vector2, polygon};

/// The step between nodes, unless the pixels or the thing are too large for it.
const STEP_MM: f64 = 1.0;
const MOST_NODES: f64 = 40_000.0;
/// Nearer than this to the outline, the texture is that of the edge.
const RIM_PX: f64 = 5.0;
/// Each cell is also tried this much higher and lower, as parallax between the furthest views.
const PROBE_PX: f64 = 0.6;
/// Neighbouring samples share their noise, so this many count as one.
const SAMPLES_PER_READING: f32 = 7.0;
/// The blur over which a cell's agreement and noise are judged, in cells.
const WINDOW_CELLS: f32 = 1.5;
/// Views that agree this well show the same texture; chance reaches the first, and from the second there is no doubt.
const CORRELATION: [f32; 2] = [0.18, 0.38];
/// In poor light the first is enough, where the views agree by the second over a wider window.
const FAINT_CORRELATION: [f32; 2] = [0.24, 0.32];
/// The plates tried, as the weight of a bend of one millimetre between neighbouring nodes.
const STIFFNESSES: [f32; 6] = [0.7, 2.5, 9.0, 30.0, 110.0, 400.0];
const FIRST_STIFFNESS: f32 = 9.0;
const ROUNDS: usize = 6;
/// A node less sure than this was not measured.
const LEAST_SURE_MM: f32 = 0.6;
/// Nor was one on a slope of more than this, which is about 48 degrees.
const STEEPEST: f32 = 1.1;
/// A slope of more than this is a flank, whose outermost nodes are left out.
const FLANK: f32 = 0.45;
const FLANK_RIM_CELLS: f32 = 2.0;
/// What a slope of 45 degrees adds to a node's error, since the plate rounds off a shoulder.
const SLOPE_ERROR_MM: f32 = 0.5;
/// Errors are this much larger than the cells' noise explains, as measured on path-traced food.
const INFLATION: f32 = 1.25;
/// Holds nodes that nothing else does.
const LEAST_WEIGHT: f32 = 0.01;

/// One node of a measured top.
#[derive(Debug, Clone, Copy, Default)]
pub struct Node {
    pub z_mm: f32,
    /// One standard deviation from the texture alone.
    pub error_mm: f32,
    pub correlation: f32,
    /// Whether it lies far enough inside the outline to be looked at.
    pub is_inside: bool,
    /// Whether the views agree on texture round it.
    pub is_measured: bool,
}

pub struct Top {
    pub lattice: Lattice,
    pub nodes: Raster<Node>,
}

/// Sums over one cell's samples.
#[derive(Debug, Clone, Copy, Default)]
struct Comparison {
    /// The views' squared differences from their mean: a little lower, on the surface, and a little higher.
    misfits: [f32; 3],
    /// What the misfit would be if the views had nothing in common.
    power: f32,
    /// The differences that were free to be anything.
    freedom: f32,
}

/// What the views say about the surface so far.
struct Evidence {
    /// Which way each node is pulled, and how hard.
    pulls: Raster<f32>,
    weights: Raster<f32>,
    correlations: Raster<f32>,
}

struct Matcher<'a> {
    views: &'a [TexturedView],
    /// For each view.
    interiors: Vec<Interior>,
    lattice: Lattice,
    inside: Raster<bool>,
    /// Along a cell's side.
    samples: usize,
    probe_mm: f64,
}

impl Top {
    /// Measures inside a thing's `silhouette`, starting from the heights that `start` knows there.
    pub fn measure(
        views: &[TexturedView],
        silhouette: &[Point],
        start: impl Fn(Point2) -> Option<f32>,
    ) -> Option<Self> {
        let outline: Vec<Point2> = silhouette.iter().map(|point| point.xy()).collect();
        let [low, high] = polygon::bounds(&outline);
        let pixel_mm = views[0].pixel_mm(0.0);
        let least_step = ((high - low).product() / MOST_NODES).sqrt().max(2.5 * pixel_mm);
        let step_mm = STEP_MM * (least_step / STEP_MM).log2().ceil().max(0.0).exp2();
        let origin = low.map(|least| (least / step_mm).floor() * step_mm);
        let lattice = Lattice::covering(origin, high, step_mm);
        let depth = lattice.mask(&outline).inverted().distances();
        let inside = depth.map(|&cells| f64::from(cells - 0.5) * step_mm > RIM_PX * pixel_mm);
        let known = Raster::from_fn(lattice.columns, lattice.rows, |(x, y)| start(lattice.node(x, y)));
        let heights = first_heights(&known.zip(&inside, |height, &is_inside| height.filter(|_| is_inside)), &inside)?;
        let middle_z = median(known.values().iter().flatten().map(|&z| z.into()));
        let viewpoints = || views.iter().map(|view| view.viewpoint.position());
        let baseline_mm = viewpoints().flat_map(|a| viewpoints().map(move |b| (a - b).norm())).fold(0.0, f64::max);
        let pixel_mm = views[0].pixel_mm(middle_z);
        let probe_mm = PROBE_PX * pixel_mm * (views[0].viewpoint.position().z - middle_z) / baseline_mm;
        let samples = (step_mm / pixel_mm).round().clamp(2.0, 6.0) as usize;
        let interiors = views.iter().map(|view| Interior::new(view, silhouette)).collect();
        Some(Matcher { views, interiors, lattice, inside, samples, probe_mm }.refine(heights))
    }

    /// Each node that was measured, with its place.
    pub fn measured(&self) -> impl Iterator<Item = (Point2, Node)> + '_ {
        self.lattice.nodes().zip(self.nodes.values().iter().copied()).filter(|(_, node)| node.is_measured)
    }

    /// The share of the inside that was measured.
    pub fn coverage(&self) -> f64 {
        self.measured().count() as f64 / self.nodes.values().iter().filter(|node| node.is_inside).count().max(1) as f64
    }
}

/// A smooth surface through rough heights, some of which are wrong.
fn first_heights(known: &Raster<Option<f32>>, inside: &Raster<bool>) -> Option<Raster<f32>> {
    const OUTLIER_MM: f32 = 0.8;
    let nearest = known.map(Option::is_some).nearest_set();
    nearest.values().first()?.as_ref()?;
    let filled = nearest.map(|cell| cell.and_then(|cell| known[cell]).unwrap_or_default());
    let near_median = |(x, y): Cell| {
        let columns = x.saturating_sub(2)..(x + 3).min(filled.width());
        let rows = y.saturating_sub(2)..(y + 3).min(filled.height());
        median(rows.flat_map(|y| filled.row(y)[columns.clone()].iter().map(|&z| z.into()))) as f32
    };
    let usual = Raster::from_fn(filled.width(), filled.height(), near_median);
    let is_sound = |z: &Option<f32>, usual: &f32| z.is_some_and(|z| (z - usual).abs() < OUTLIER_MM);
    let weights = known.zip(&usual, |z, usual| if is_sound(z, usual) { 1.0 } else { LEAST_WEIGHT });
    let heights = known.zip(&usual, |z, usual| z.filter(|_| is_sound(z, usual)).unwrap_or(*usual));
    Some(spline::fit(&usual, inside, &Readings { heights, weights }, 0.5))
}

impl Matcher<'_> {
    fn refine(self, mut heights: Raster<f32>) -> Top {
        let mut stiffness = FIRST_STIFFNESS;
        let mut evidence = self.weigh(&heights);
        for round in 0..ROUNDS {
            let readings = self.readings(&heights, &evidence);
            if round == 1 || round == 3 {
                stiffness = self.best_stiffness(&heights, &readings);
            }
            heights = spline::fit(&heights, &self.inside, &readings, stiffness);
            evidence = self.weigh(&heights);
        }
        let errors = self.errors(&evidence, stiffness);
        let slope = |cell| {
            (Vector2::from(self.rises(&heights, cell)).norm() / self.lattice.step.x) as f32
                * f32::from(self.inside[cell])
        };
        let inside = self.inside.map(|&is_inside| f32::from(is_inside));
        let widely = evidence.correlations.blurred_by(&inside, 2.0 * WINDOW_CELLS);
        let is_faint = |cell| evidence.correlations[cell] > FAINT_CORRELATION[0] && widely[cell] > FAINT_CORRELATION[1];
        let is_matched = |cell| evidence.correlations[cell] > CORRELATION[1] || is_faint(cell);
        let is_sure = |cell| is_matched(cell) && errors[cell] < LEAST_SURE_MM;
        let is_measured = |cell| self.inside[cell] && is_sure(cell) && slope(cell) < STEEPEST;
        let measured = Raster::from_fn(heights.width(), heights.height(), is_measured);
        // Towards the foot of a flank the views match ever worse, and the plate sinks.
        let inner = measured.shrunk(FLANK_RIM_CELLS);
        let steepness = Raster::from_fn(heights.width(), heights.height(), slope).blurred(FLANK_RIM_CELLS);
        let is_kept = |cell| inner[cell] || measured[cell] && steepness[cell] < FLANK;
        let measured = Raster::from_fn(heights.width(), heights.height(), is_kept);
        // Beyond a steep flank the plate has lost its way, and matches by chance.
        let largest = measured.patches().into_iter().max_by_key(|patch| patch.cells.len());
        let measured = largest.map_or(measured, |patch| patch.mask(&heights));
        let node = |cell: Cell| Node {
            z_mm: heights[cell],
            error_mm: errors[cell].hypot(SLOPE_ERROR_MM * slope(cell).powi(2)),
            correlation: evidence.correlations[cell],
            is_inside: self.inside[cell],
            is_measured: measured[cell],
        };
        Top { lattice: self.lattice, nodes: Raster::from_fn(heights.width(), heights.height(), node) }
    }

    fn readings(&self, heights: &Raster<f32>, evidence: &Evidence) -> Readings {
        // One cell's pull is mostly noise, but none may drag its neighbours further than this.
        let furthest_mm = 6.0 * self.probe_mm as f32;
        let weights = evidence.weights.map(|weight| weight + LEAST_WEIGHT);
        let steps = evidence.pulls.zip(&weights, |pull, weight| (pull / weight).clamp(-furthest_mm, furthest_mm));
        Readings { heights: heights.zip(&steps, |height, step| height + step), weights }
    }

    /// Generalised cross-validation.
    fn best_stiffness(&self, heights: &Raster<f32>, readings: &Readings) -> f32 {
        /// Neighbouring cells share some noise, which a limp plate would take for shape.
        const SHARED_NOISE: f32 = 1.6;
        /// Glints err alike over some millimetres, so the stiffest plate is taken that scores within this of the best.
        const NEARLY_AS_GOOD: f32 = 1.07;
        let cells = || heights.cells().filter(|&cell| readings.weights[cell] > 2.0 * LEAST_WEIGHT);
        let score = |stiffness: f32| {
            let fitted = spline::fit(heights, &self.inside, readings, stiffness);
            let misfit = |cell| readings.weights[cell] * (fitted[cell] - readings.heights[cell]).powi(2);
            let leverage = cells().map(|cell| leverage(readings.weights[cell], stiffness)).sum::<f32>();
            let spare = (1.0 - SHARED_NOISE * leverage / cells().count().max(1) as f32).max(0.05);
            cells().map(misfit).sum::<f32>() / (spare * spare)
        };
        let scores = STIFFNESSES.map(|stiffness| (score(stiffness), stiffness));
        let least = scores.iter().map(|score| score.0).fold(f32::INFINITY, f32::min);
        scores.iter().rev().find(|score| score.0 <= NEARLY_AS_GOOD * least).map_or(FIRST_STIFFNESS, |best| best.1)
    }

    /// One standard deviation at each node. It grows where the cells pull harder than their noise explains.
    fn errors(&self, evidence: &Evidence, stiffness: f32) -> Raster<f32> {
        let inside = self.inside.map(|&is_inside| f32::from(is_inside));
        let weights = evidence.weights.blurred(WINDOW_CELLS).map(|weight| weight + LEAST_WEIGHT / 10.0);
        let misfits = evidence.pulls.zip(&evidence.weights, |pull, weight| pull * pull / (weight + LEAST_WEIGHT));
        let misfits = misfits.blurred_by(&inside, 2.0 * WINDOW_CELLS);
        weights.zip(&misfits, |&weight, misfit| {
            INFLATION * (leverage(weight, stiffness) / weight * misfit.max(1.0)).sqrt()
        })
    }

    fn weigh(&self, heights: &Raster<f32>) -> Evidence {
        let compare = |cell| if self.inside[cell] { self.compare(heights, cell) } else { Comparison::default() };
        let cells = Raster::from_fn_parallel(heights.width(), heights.height(), compare);
        let window = |part: fn(&Comparison) -> f32| cells.map(part).blurred(WINDOW_CELLS);
        let misfits = window(|cell| cell.misfits[1]);
        let freedoms = window(|cell| cell.freedom);
        let powers = window(|cell| cell.power).zip(&freedoms, |power, freedom| power + 0.03 * freedom + 1e-6);
        let inside = cells.map(|cell| f32::from(cell.freedom > 0.0));
        let correlations = window(|cell| cell.power - cell.misfits[1]).zip(&powers, |shared, power| shared / power);
        let correlations = correlations.zip(&inside, |correlation, inside| correlation * inside);
        let bends =
            cells.map(|cell| cell.misfits[0] + cell.misfits[2] - 2.0 * cell.misfits[1]).blurred_by(&inside, 0.8);
        let probe_mm = self.probe_mm as f32;
        // The misfit over this is the negative log likelihood.
        let scale = |cell: Cell| {
            let noise = (misfits[cell] / freedoms[cell].max(1e-6)).max(0.02);
            let trust = ((correlations[cell] - CORRELATION[0]) / (CORRELATION[1] - CORRELATION[0])).clamp(0.0, 1.0);
            inside[cell] * trust * f32::from(bends[cell] > 0.0) / (2.0 * noise * SAMPLES_PER_READING)
        };
        let pull = |cell: Cell| scale(cell) * (cells[cell].misfits[0] - cells[cell].misfits[2]) / (2.0 * probe_mm);
        let weight = |cell: Cell| scale(cell) * bends[cell] / (probe_mm * probe_mm);
        let (width, height) = (heights.width(), heights.height());
        Evidence {
            pulls: Raster::from_fn(width, height, pull),
            weights: Raster::from_fn(width, height, weight),
            correlations,
        }
    }

    /// How much the surface rises from one node to the next, along X and along Y.
    fn rises(&self, heights: &Raster<f32>, (x, y): Cell) -> [f64; 2] {
        [[(x.wrapping_sub(1), y), (x + 1, y)], [(x, y.wrapping_sub(1)), (x, y + 1)]].map(|ends| {
            let [before, after] = ends.map(|cell| Some(cell).filter(|&cell| self.holds(cell)));
            let span = u8::from(before.is_some()) + u8::from(after.is_some());
            f64::from(heights[after.unwrap_or((x, y))] - heights[before.unwrap_or((x, y))]) / f64::from(span.max(1))
        })
    }

    /// Lays the views on the facet round one node.
    fn compare(&self, heights: &Raster<f32>, (x, y): Cell) -> Comparison {
        let middle: Point = self.lattice.node(x, y).coords.push(heights[(x, y)].into()).into();
        let rises = self.rises(heights, (x, y));
        let along_x = Vector::new(self.lattice.step.x, 0.0, rises[0]);
        let along_y = Vector::new(0.0, self.lattice.step.y, rises[1]);
        let facet = |view| Facet::new(view, middle, [along_x, along_y, Vector::z() * self.probe_mm]);
        let facets = self.views.iter().zip(&self.interiors);
        let facets = facets.filter_map(|(view, interior)| facet(view).filter(|facet| interior.holds(facet.middle)));
        let facets: Vec<Facet> = facets.collect();
        let mut comparison = Comparison::default();
        if facets.len() < 2 {
            return comparison;
        }
        let count = facets.len() as f32;
        let offset = |sample: usize| (sample as f64 + 0.5) / self.samples as f64 - 0.5;
        for sample in 0..self.samples * self.samples {
            let place = [offset(sample % self.samples), offset(sample / self.samples)];
            for (probe, lift) in [-1.0, 0.0, 1.0].into_iter().enumerate() {
                let values = facets.iter().map(|facet| facet.texture(place, lift));
                let (sum, power) = values.fold((0.0, 0.0), |(sum, power), value| (sum + value, power + value * value));
                comparison.misfits[probe] += power - sum * sum / count;
                comparison.power += if probe == 1 { power * (count - 1.0) / count } else { 0.0 };
            }
            comparison.freedom += count - 1.0;
        }
        comparison
    }

    fn holds(&self, (x, y): Cell) -> bool {
        x < self.inside.width() && y < self.inside.height() && self.inside[(x, y)]
    }
}

/// How much a node of an endless thin plate follows its own reading.
fn leverage(weight: f32, stiffness: f32) -> f32 {
    let free = (weight / stiffness).sqrt() / 8.0;
    free / (1.0 + free * free).sqrt()
}

/// The pixels of one view that lie well inside a silhouette. A steep flank hides behind it from some views.
struct Interior {
    pixels: Lattice,
    mask: Raster<bool>,
}

impl Interior {
    fn new(view: &TexturedView, silhouette: &[Point]) -> Self {
        const STEP_PX: f64 = 2.0;
        let near_picture = |pixel: &Point2| view.viewpoint.lens.contains(*pixel, -100.0);
        let outline: Vec<Point2> =
            silhouette.iter().filter_map(|&point| view.viewpoint.project(point)).filter(near_picture).collect();
        let [low, high] = polygon::bounds(&outline);
        let pixels = Lattice::covering(low.map(|least| least - STEP_PX), high, STEP_PX);
        Self { pixels, mask: pixels.mask(&outline).shrunk((RIM_PX / STEP_PX + 0.5) as f32) }
    }

    fn holds(&self, pixel: Point2) -> bool {
        self.mask.nearest(self.pixels.place(pixel)) == Some(&true)
    }
}

/// Where a small flat piece of the surface shows in one view.
struct Facet<'a> {
    texture: &'a Raster<f32>,
    middle: Point2,
    /// The pixels moved by a step along X, along Y and up.
    steps: [Vector2; 3],
}

impl<'a> Facet<'a> {
    fn new(view: &'a TexturedView, middle: Point, [x, y, up]: [Vector; 3]) -> Option<Self> {
        let pixel = view.pixel(middle)?;
        let moved = |step: Vector| Some(view.pixel(middle + step)? - pixel);
        Some(Self { texture: &view.texture, middle: pixel, steps: [moved(x)?, moved(y)?, moved(up)?] })
    }

    #[inline]
    fn texture(&self, [x, y]: [f64; 2], lift: f64) -> f32 {
        self.texture.cubic(self.middle + self.steps[0] * x + self.steps[1] * y + self.steps[2] * lift).unwrap_or(0.0)
    }
}
