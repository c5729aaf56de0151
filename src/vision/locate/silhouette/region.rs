//! Rough outlines of the things whose texture stands above the bed.

use super::palette::Palette;
use super::{Ring, vote};
use crate::geometry::least_squares::median;
use crate::geometry::order::SortByNumber;
use crate::geometry::raster::{Cell, Patch, Raster};
use crate::geometry::{Point, Point2, Vector2};
use crate::vision::stereo::{Match, Stereo, Tone};

/// A seed must be this wide somewhere, since a bare edge also matches, in a band along it.
const LEAST_HALF_WIDTH_CELLS: f32 = 3.2;
const LEAST_SEED_CELLS: usize = 70;
/// Neighbouring cells of one surface differ by less than this many times their distance.
const STEEPEST: f32 = 1.6;
/// A thing may reach this far beyond its seed, where it is too steep or too dark to match.
const FURTHEST_GROWTH_MM: f32 = 16.0;
const MOST_SEEDS: usize = 100;

/// The relief's cells that lie in solid patches of matched texture above the bed.
pub fn solid_cells(stereo: &Stereo) -> Raster<bool> {
    let matches = &stereo.relief.matches;
    let cell_mm = stereo.relief.cell_mm() as f32;
    let is_smooth = |a: Cell, b: Cell| (matches[a].z_mm - matches[b].z_mm).abs() < STEEPEST * cell_mm;
    let mut raised = matches.map(Match::is_raised);
    for cell in matches.cells() {
        let is_step = matches.neighbours(cell).any(|other| matches[other].is_raised() && !is_smooth(cell, other));
        raised[cell] &= !is_step;
    }
    let solid = raised.shrunk(LEAST_HALF_WIDTH_CELLS).grown(LEAST_HALF_WIDTH_CELLS);
    solid.zip(&raised, |solid, raised| *solid && *raised)
}

/// Those patches, largest first.
pub fn seeds(stereo: &Stereo) -> Vec<Patch> {
    let mut seeds = solid_cells(stereo).patches();
    seeds.retain(|seed| seed.cells.len() >= LEAST_SEED_CELLS);
    seeds.sort_greatest_first(|seed| seed.cells.len() as f64);
    seeds.truncate(MOST_SEEDS);
    seeds
}

/// The outlines of all round a seed that has its colours. Things that lie close together share a seed.
pub fn grow(stereo: &Stereo, seed: &Patch) -> Vec<Ring> {
    let (lattice, matches) = (&stereo.relief.lattice, &stereo.relief.matches);
    let cell_mm = lattice.step.x as f32;
    let mask = seed.mask(matches);
    let core = mask.shrunk(1.5);
    let nearest = core.nearest_set();
    let heights = nearest.map(|cell| cell.map_or(0.0, |cell| matches[cell].z_mm)).blurred(1.5);
    let distances_mm = mask.distances().map(|cells| cells * cell_mm);
    let place = |cell: Cell, z: f32| Point::from(lattice.node(cell.0, cell.1).coords.push(z.into()));
    let tones = |cell: Cell, z: f32| stereo.views.iter().filter_map(move |view| view.tone(view.pixel(place(cell, z))?));
    let inside: Vec<Tone> =
        core.cells().filter(|&cell| core[cell]).flat_map(|cell| tones(cell, heights[cell])).collect();
    let is_outside = |&cell: &Cell| match distances_mm[cell] / FURTHEST_GROWTH_MM {
        ..0.1 | 1.5.. => false,
        ..0.8 => matches[cell].is_bed(),
        _ => !matches[cell].is_raised(),
    };
    let outside: Vec<Tone> = core.cells().filter(is_outside).flat_map(|cell| tones(cell, 0.0)).collect();
    let palette = Palette::new(&inside, &outside);
    let score = |cell: Cell| {
        if distances_mm[cell] > FURTHEST_GROWTH_MM {
            return -1.0;
        }
        let quarter = lattice.step.x / 4.0;
        let spots = [[1.0, 1.0], [1.0, -1.0], [-1.0, 1.0], [-1.0, -1.0]].map(|way| Vector2::from(way) * quarter);
        let votes = (0..stereo.views.len()).flat_map(|view| {
            let pixels = spots.map(|spot| stereo.views[view].pixel(place(cell, heights[cell]) + spot.push(0.0)));
            pixels.map(|pixel| vote(stereo, view, &palette, pixel?))
        });
        let (sum, count) = votes.flatten().fold((0.0, 0.0_f32), |(sum, count), vote| (sum + vote, count + 1.0));
        let of_relief = f32::from(mask[cell]) - f32::from(matches[cell].is_bed());
        sum / count.max(1.0) + 0.6 * of_relief - 0.15
    };
    let scores = Raster::from_fn(mask.width(), mask.height(), score).blurred(0.8);
    let region = scores.map(|&score| score > 0.0).without_holes().shrunk(2.0).grown(2.0);
    let point = |place: Point2| Some(lattice.point(place).coords.push((*heights.nearest(place)?).into()).into());
    let parts = region.patches().into_iter().flat_map(|patch| split_at_necks(matches, patch));
    let seeded = parts.filter(|part| part.cells.iter().filter(|&&cell| mask[cell]).count() >= LEAST_SEED_CELLS / 2);
    seeded
        .filter_map(|part| Ring::new(part.outline(&part.mask(matches)).into_iter().filter_map(point).collect()))
        .collect()
}

/// Things that touch meet in a narrow valley. One thing with a narrow neck is as high there as elsewhere.
fn split_at_necks(matches: &Raster<Match>, patch: Patch) -> Vec<Patch> {
    /// A neck is narrower than this share of the widest part.
    const NECK_SHARE: f32 = 0.62;
    const VALLEY_MM: f64 = 1.0;
    let mask = patch.mask(matches);
    let depths = mask.inverted().distances();
    let deepest = depths.values().iter().copied().fold(0.0, f32::max);
    let middles = depths.map(|&depth| depth > NECK_SHARE * deepest);
    let mut owners = mask.map(|_| 0);
    for (owner, middle) in middles.patches().iter().enumerate() {
        middle.cells.iter().for_each(|&cell| owners[cell] = owner);
    }
    let owners = middles.nearest_set().map(|nearest| nearest.map(|cell| owners[cell]));
    let is_seam = |&&cell: &&Cell| mask.neighbours(cell).any(|other| mask[other] && owners[other] != owners[cell]);
    let height = |&cell: &Cell| if matches[cell].is_raised() { f64::from(matches[cell].z_mm) } else { 0.0 };
    let seam_mm = median(patch.cells.iter().filter(is_seam).map(height));
    let middle_mm = median(patch.cells.iter().filter(|&&cell| middles[cell]).map(height));
    if seam_mm > middle_mm - VALLEY_MM { vec![patch] } else { mask.patches_where(|a, b| owners[a] == owners[b]) }
}
