//! Rough heights of everything that two views show, by trying one level after another.
//!
//! On each level the views are laid over each other, and agree where the level is the surface. Semi-global matching
//! then picks a level for each cell that also suits its neighbours.

use super::texture::TexturedView;
use crate::geometry::height_map::Lattice;
use crate::geometry::raster::{Cell, Raster};
use crate::geometry::{Point, Point2, Vector2};
use rayon::prelude::*;

/// Samples along a cell's side.
const SAMPLES: usize = 4;
const MOST_CELLS: f64 = 26_000.0;
const MOST_LEVELS: f64 = 150.0;
/// The sweep starts under the bed, so that the bed is a peak and not an end.
const LOWEST_MM: f64 = -3.0;
/// The blur over which views are compared.
const WINDOW_CELLS: f32 = 1.2;
/// Added to a cell's power, so that blank cells do not agree by chance.
const LEAST_POWER: f32 = 0.2 * (SAMPLES * SAMPLES) as f32;
/// What a neighbour pays, in correlation, for being one level off, and for any larger step.
const SLOPE_COST: f32 = 0.12;
const STEP_COST: f32 = 1.2;

const SURE_CORRELATION: f32 = 0.35;
const LEAST_GAIN: f32 = 0.12;
/// The sweep cannot tell anything lower from the bed.
const RAISED_MM: f32 = 0.8;

/// What the sweep found at one cell.
#[derive(Debug, Clone, Copy, Default)]
pub struct Match {
    pub z_mm: f32,
    /// How well the views agree there, up to 1.
    pub correlation: f32,
    /// How well the same pixels agree if they are taken to show the bed.
    pub bed_correlation: f32,
    /// Whether two views show the bed's level here.
    pub is_in_view: bool,
}

impl Match {
    /// Whether the views agree here by more than chance.
    pub fn is_sure(&self) -> bool {
        self.correlation > SURE_CORRELATION
    }

    pub fn is_bed(&self) -> bool {
        self.is_sure() && self.z_mm.abs() < RAISED_MM
    }

    /// A repeating print also matches high above the bed, but no better than on it.
    pub fn may_be_bed(&self) -> bool {
        !self.is_sure() || self.correlation <= self.bed_correlation + LEAST_GAIN
    }

    pub fn is_raised(&self) -> bool {
        self.z_mm >= RAISED_MM && !self.may_be_bed()
    }
}

pub struct Relief {
    pub lattice: Lattice,
    pub matches: Raster<Match>,
}

/// A view's texture as if all that it shows lay on the bed. Any other level is this one, scaled about the viewpoint.
struct Overlay {
    viewpoint: Point,
    lattice: Lattice,
    texture: Raster<f32>,
    is_shown: Raster<bool>,
}

/// The box round what a view shows of the bed, within a reach that a tilted camera cannot blow up.
fn footprint(view: &TexturedView) -> Option<[Point2; 2]> {
    const FURTHEST_HEIGHTS: f64 = 2.5;
    let viewpoint = view.viewpoint.position();
    let [width, height] = view.viewpoint.lens.image_size.map(f64::from);
    let pixels = (0..9).map(|at| Point2::new(f64::from(at % 3) * width / 2.0, f64::from(at / 3) * height / 2.0));
    let seen = pixels.filter_map(|pixel| view.viewpoint.on_level(pixel, 0.0));
    let near =
        seen.map(|point| viewpoint.xy() + (point - viewpoint).xy().cap_magnitude(FURTHEST_HEIGHTS * viewpoint.z));
    near.map(|point| [point; 2]).reduce(|[low, high], [point, _]| [low.inf(&point), high.sup(&point)])
}

/// The direction of the line that all views lie on, if there is one.
fn common_baseline(views: &[&TexturedView]) -> Option<Vector2> {
    let offsets = || views.iter().map(|view| (view.viewpoint.position() - views[0].viewpoint.position()).xy());
    let longest = offsets().max_by(|a, b| a.norm().total_cmp(&b.norm()))?;
    let along = longest.try_normalize(1e-6)?;
    offsets().all(|offset| along.perp(&offset).abs() < 0.2 * longest.norm()).then_some(along)
}

/// A line along the baseline looks the same at every height, so it is taken out.
fn without_lines(texture: &Raster<f32>, along: Vector2) -> Raster<f32> {
    const STEPS: [f64; 4] = [-5.0, -3.0, 3.0, 5.0];
    let mut rest = texture.clone();
    for step in STEPS {
        let [right, down] = [along.x, along.y].map(|part| (part * step).round() as isize);
        let offset = down * texture.width() as isize + right;
        let (skip_own, skip_other) = ((-offset).max(0) as usize, offset.max(0) as usize);
        for (own, other) in rest.values_mut().iter_mut().skip(skip_own).zip(texture.values().iter().skip(skip_other)) {
            *own -= other / STEPS.len() as f32;
        }
    }
    rest
}

impl Overlay {
    fn new(view: &TexturedView, [low, high]: [Point2; 2], pitch_mm: f64, baseline: Option<Vector2>) -> Self {
        let lattice = Lattice::covering(low, high, pitch_mm);
        let sample = |(x, y): Cell| view.texture.linear(view.pixel(lattice.node(x, y).coords.push(0.0).into())?);
        let samples = Raster::from_fn_parallel(lattice.columns, lattice.rows, sample);
        let mut texture = samples.map(|sample| sample.unwrap_or(0.0));
        if let Some(along) = baseline {
            texture = without_lines(&texture, along);
        }
        Self { viewpoint: view.viewpoint.position(), lattice, texture, is_shown: samples.map(Option::is_some) }
    }

    /// Where in the overlay a point on the level `z` shows.
    fn place(&self, point: Point2, z: f64) -> Point2 {
        let on_bed = self.viewpoint.xy() + (point - self.viewpoint.xy()) * (self.viewpoint.z / (self.viewpoint.z - z));
        self.lattice.place(on_bed)
    }

    fn shows(&self, point: Point2, z: f64) -> bool {
        self.is_shown.nearest(self.place(point, z)) == Some(&true)
    }

    /// Adds the texture along a row of samples on the level `z` to `sums`, and its square to `powers`.
    fn add_row(&self, first: Point2, pitch_mm: f64, z: f64, [sums, powers, line]: &mut [Vec<f32>; 3]) {
        let start = self.place(first, z);
        let stride = (self.place(first + Vector2::x() * pitch_mm, z).x - start.x) as f32;
        if !(start.y >= 0.0 && start.y + 1.0 < self.texture.height() as f64) {
            return;
        }
        let (row, down) = (start.y as usize, start.y.fract() as f32);
        let rows = self.texture.row(row).iter().zip(self.texture.row(row + 1));
        line.clear();
        line.extend(rows.map(|(upper, lower)| upper + (lower - upper) * down));
        let skipped = (-start.x as f32 / stride).ceil().max(0.0) as usize;
        let mut x = start.x as f32 + stride * skipped as f32;
        for (sum, power) in sums.iter_mut().zip(powers.iter_mut()).skip(skipped) {
            let left = x as u32;
            let Some(&[before, after]) = line.get(left as usize..left as usize + 2) else { break };
            let value = before + (after - before) * (x - left as f32);
            *sum += value;
            *power += value * value;
            x += stride;
        }
    }
}

impl Relief {
    /// None if the views share nothing of the bed. Nothing is looked for above `ceiling_mm`.
    pub fn sweep(views: &[&TexturedView], ceiling_mm: f64) -> Option<Self> {
        let footprints = views.iter().map(|view| footprint(view)).collect::<Option<Vec<_>>>()?;
        let [low, high] = shared_area(&footprints)?;
        let finest_mm = views.iter().map(|view| view.pixel_mm(0.0)).fold(0.0, f64::max);
        let cell_mm = ((high - low).product() / MOST_CELLS).sqrt().max(finest_mm * SAMPLES as f64);
        let lattice = Lattice::covering(low, high, cell_mm);
        let pitch_mm = cell_mm / SAMPLES as f64;
        // Only the part of a footprint near the shared area is needed, which bounds a wide view's overlay.
        let slack = (high - low) / 2.0;
        let overlay = |(view, [from, to]): (&&TexturedView, &[Point2; 2])| {
            Overlay::new(view, [from.sup(&(low - slack)), to.inf(&(high + slack))], pitch_mm, common_baseline(views))
        };
        let overlays: Vec<Overlay> = views.iter().zip(&footprints).map(overlay).collect();
        let levels = levels(&overlays, pitch_mm, ceiling_mm)?;
        let correlations: Vec<Raster<f32>> = levels.par_iter().map(|&z| correlate(&overlays, &lattice, z)).collect();
        let chosen = choose_levels(&correlations);
        let bed = levels.iter().position(|&z| z >= 0.0)?;
        let describe = |cell: Cell| {
            let level = chosen[cell].clamp(1, levels.len() - 2);
            let [below, here, above] = [level - 1, level, level + 1].map(|level| correlations[level][cell]);
            let shift = ((above - below) / (2.0 * (2.0 * here - above - below)).max(1e-3)).clamp(-0.6, 0.6);
            let spacing_mm = (levels[level + 1] - levels[level - 1]) / 2.0;
            let shown_by = overlays.iter().filter(|overlay| overlay.shows(lattice.node(cell.0, cell.1), 0.0));
            let behind = |overlay: &Overlay| {
                let on_bed = overlay.lattice.point(overlay.place(lattice.node(cell.0, cell.1), levels[level]));
                correlations[bed].nearest(lattice.place(on_bed)).copied().unwrap_or(0.0)
            };
            Match {
                z_mm: levels[level] as f32 + shift * spacing_mm as f32,
                correlation: here,
                bed_correlation: overlays.iter().map(behind).fold(f32::MIN, f32::max),
                is_in_view: shown_by.count() >= 2,
            }
        };
        Some(Self { lattice, matches: Raster::from_fn(lattice.columns, lattice.rows, describe) })
    }

    pub fn at(&self, point: Point2) -> Option<&Match> {
        self.matches.nearest(self.lattice.place(point))
    }

    /// The cells that lie at least `margin_mm` inside an outline, each with its place.
    pub fn inside(&self, outline: &[Point2], margin_mm: f64) -> Vec<(Point2, Match)> {
        let mask = self.lattice.mask(outline).shrunk((margin_mm / self.cell_mm()) as f32);
        mask.cells().filter(|&cell| mask[cell]).map(|(x, y)| (self.lattice.node(x, y), self.matches[(x, y)])).collect()
    }

    pub fn cell_mm(&self) -> f64 {
        self.lattice.step.x
    }
}

/// The box round all that lies in two footprints.
fn shared_area(footprints: &[[Point2; 2]]) -> Option<[Point2; 2]> {
    let pairs = footprints.iter().enumerate().flat_map(|(at, a)| footprints[..at].iter().map(move |b| (a, b)));
    let overlaps = pairs.map(|(a, b)| [a[0].sup(&b[0]), a[1].inf(&b[1])]);
    overlaps.filter(|[low, high]| (high - low).min() > 1.0).reduce(|a, b| [a[0].inf(&b[0]), a[1].sup(&b[1])])
}

/// Levels that part the two furthest views by one more sample each. One is the bed's.
fn levels(overlays: &[Overlay], pitch_mm: f64, ceiling_mm: f64) -> Option<Vec<f64>> {
    let gaps = overlays.iter().flat_map(|a| overlays.iter().map(|b| (a.viewpoint - b.viewpoint).norm()));
    let baseline_mm = gaps.fold(0.0, f64::max);
    let viewpoint_z = overlays.iter().map(|overlay| overlay.viewpoint.z).fold(f64::INFINITY, f64::min);
    let parallax_mm = |z: f64| baseline_mm * z / (viewpoint_z - z);
    let highest = parallax_mm(ceiling_mm.min(viewpoint_z / 2.0));
    let step_mm = pitch_mm.max(highest / MOST_LEVELS);
    let first = (parallax_mm(LOWEST_MM) / step_mm).floor().min(-2.0) as i32;
    let last = (highest / step_mm).ceil().max(2.0) as i32;
    let height = |level: i32| viewpoint_z * f64::from(level) * step_mm / (baseline_mm + f64::from(level) * step_mm);
    (baseline_mm > 4.0 * step_mm && viewpoint_z > -2.0 * LOWEST_MM).then(|| (first..=last).map(height).collect())
}

/// How well the views agree round each cell, if the surface there is at `z`.
fn correlate(overlays: &[Overlay], lattice: &Lattice, z: f64) -> Raster<f32> {
    let pitch_mm = lattice.step.x / SAMPLES as f64;
    let mut products = Raster::filled(lattice.columns, lattice.rows, 0.0);
    let mut powers = products.clone();
    let mut buffers = [vec![0.0; lattice.columns * SAMPLES], vec![0.0; lattice.columns * SAMPLES], Vec::new()];
    let first = lattice.origin - Vector2::repeat(pitch_mm * (SAMPLES - 1) as f64 / 2.0);
    for (row, (products, powers)) in products.rows_mut().zip(powers.rows_mut()).enumerate() {
        for sample in row * SAMPLES..(row + 1) * SAMPLES {
            buffers[..2].iter_mut().for_each(|buffer| buffer.fill(0.0));
            let start = first + Vector2::y() * pitch_mm * sample as f64;
            overlays.iter().for_each(|overlay| overlay.add_row(start, pitch_mm, z, &mut buffers));
            let cells = buffers[0].as_chunks::<SAMPLES>().0.iter().zip(buffers[1].as_chunks::<SAMPLES>().0);
            for ((product, power), (sums, squares)) in products.iter_mut().zip(powers.iter_mut()).zip(cells) {
                let own: f32 = squares.iter().sum();
                *product += sums.iter().map(|sum| sum * sum).sum::<f32>() - own;
                *power += own;
            }
        }
        // Each view's power stands for one pair with each other view.
        for (column, power) in powers.iter_mut().enumerate().filter(|_| overlays.len() > 2) {
            let views = overlays.iter().filter(|overlay| overlay.shows(lattice.node(column, row), z)).count();
            *power *= (views.max(2) - 1) as f32;
        }
    }
    products.blurred(WINDOW_CELLS).zip(&powers.blurred(WINDOW_CELLS), |product, power| product / (power + LEAST_POWER))
}

/// Semi-global matching along the rows and the columns, both ways.
fn choose_levels(correlations: &[Raster<f32>]) -> Raster<usize> {
    let (width, height) = (correlations[0].width(), correlations[0].height());
    let count = correlations.len();
    let mut costs = vec![0.0; width * height * count];
    for (level, raster) in correlations.iter().enumerate() {
        for (cell, correlation) in raster.values().iter().enumerate() {
            costs[cell * count + level] = -correlation;
        }
    }
    let mut totals = vec![0.0; costs.len()];
    let mut walk = |cells: &mut dyn Iterator<Item = usize>| {
        // One level of padding at each end.
        let mut before = vec![0.0; count + 2];
        let mut here = before.clone();
        for cell in cells {
            let own = &costs[cell * count..][..count];
            let mut least = f32::INFINITY;
            for ((path, near), cost) in here[1..].iter_mut().zip(before.windows(3)).zip(own) {
                *path = cost + lesser(lesser(near[1], lesser(near[0], near[2]) + SLOPE_COST), STEP_COST);
                least = lesser(least, *path);
            }
            for ((total, path), kept) in
                totals[cell * count..][..count].iter_mut().zip(&here[1..]).zip(&mut before[1..])
            {
                *kept = path - least;
                *total += *kept;
            }
            before[0] = STEP_COST;
            before[count + 1] = STEP_COST;
        }
    };
    for y in 0..height {
        walk(&mut (0..width).map(|x| y * width + x));
        walk(&mut (0..width).rev().map(|x| y * width + x));
    }
    for x in 0..width {
        walk(&mut (0..height).map(|y| y * width + x));
        walk(&mut (0..height).rev().map(|y| y * width + x));
    }
    let best =
        |totals: &[f32]| (0..count).fold(0, |best, level| if totals[level] < totals[best] { level } else { best });
    Raster::from_cells(width, height, totals.chunks(count).map(best).collect())
}

/// Quicker than `f32::min`, which minds NaN.
#[inline]
fn lesser(a: f32, b: f32) -> f32 {
    if a < b { a } else { b }
}
