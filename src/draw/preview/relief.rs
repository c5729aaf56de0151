//! The surfaces under a job: shaded and with contour lines from above, and as a skyline from the side.

use super::PLATE;
use super::panel::{Direction, Panel};
use crate::draw::canvas::{Canvas, Colour, Lines, Paint, round_step};
use crate::gcode::number;
use crate::geometry::height_map::{Height, HeightMap, Lattice};
use crate::geometry::order::SortByNumber;
use crate::geometry::surface::Surface;
use crate::geometry::{Bounds, Point, Vector2};
use image::{ImageFormat, Rgba, RgbaImage};

/// Along a surface's longer side, for its lines and for its shading.
const CELLS: usize = 100;
const PIXELS: f64 = 400.0;

/// About how many contour lines the whole relief gets, and their least interval.
const CONTOURS: f64 = 14.0;
const LEAST_INTERVAL_MM: f64 = 0.05;

/// Pale enough for beads to show on.
const LOW: Colour = Colour::hex(0xdfc493);
const HIGH: Colour = Colour::hex(0xfffaee);
const SHADE: Colour = Colour::hex(0x8a6a32);
pub(super) const CONTOUR: Paint = Paint::line(Colour::hex(0xa67c2e), 0.7);

/// The light comes from the back left, as on a map.
const LIGHT: Vector2 = Vector2::new(-0.7, 0.7);

pub(super) struct Relief<'a> {
    /// Each with its heights along the printer's axes.
    surfaces: Vec<(&'a Surface, HeightMap)>,
    pub bounds: Bounds,
    interval_mm: f64,
}

impl<'a> Relief<'a> {
    pub fn of(surfaces: &'a [Surface]) -> Self {
        let mut bounds = Bounds::default();
        surfaces.iter().for_each(|surface| bounds.merge(&surface.bounds()));
        let interval_mm = round_step(((bounds.max.z - bounds.min.z) / CONTOURS).max(LEAST_INTERVAL_MM));
        let surfaces = surfaces.iter().map(|surface| (surface, surface.resampled(CELLS))).collect();
        Self { surfaces, bounds, interval_mm }
    }

    /// For the key; `None` with no surface.
    pub fn caption(&self) -> Option<String> {
        let (low, high) = self.bounds.range(2)?;
        let [low, high, interval] =
            [(low, 1), (high, 1), (self.interval_mm, 2)].map(|(mm, decimals)| number::text(mm, decimals));
        Some(format!("Surface, Z {low} to {high}, by {interval} mm"))
    }

    /// Whether an outline is that of a thing with one of these surfaces.
    pub fn tops(&self, outline: &[Point]) -> bool {
        let mut bounds = Bounds::default();
        outline.iter().for_each(|&corner| bounds.include(corner));
        self.surfaces.iter().any(|(surface, _)| surface.spot(bounds.centre().xy()).is_some())
    }

    pub fn draw_shading(&self, picture: &mut Canvas, panel: &Panel) {
        for (surface, _) in &self.surfaces {
            let bounds = surface.bounds();
            let [[left, bottom], [right, top]] = [bounds.min, bounds.max].map(|corner| panel.project(corner.into()));
            let mut file = std::io::Cursor::new(Vec::new());
            if self.shading(surface, &bounds).write_to(&mut file, ImageFormat::Png).is_ok() {
                picture.image([left, top], [right - left, bottom - top], file.get_ref());
            }
        }
    }

    fn shading(&self, surface: &Surface, bounds: &Bounds) -> RgbaImage {
        let size = (bounds.max - bounds.min).xy();
        let pixels = size.map(|side| (PIXELS * side / size.max()).ceil().max(1.0));
        let relief_mm = (self.bounds.max.z - self.bounds.min.z).max(LEAST_INTERVAL_MM);
        RgbaImage::from_fn(pixels.x as u32, pixels.y as u32, |column, row| {
            let share = Vector2::new(f64::from(column) + 0.5, pixels.y - f64::from(row) - 0.5).component_div(&pixels);
            let Some(spot) = surface.spot(bounds.min.xy() + share.component_mul(&size)) else { return Rgba([0; 4]) };
            let tint = LOW.mix(HIGH, ((spot.z_mm - self.bounds.min.z) / relief_mm).clamp(0.0, 1.0));
            let Colour([red, green, blue]) = tint.mix(SHADE, 0.3 * spot.gradient.dot(&LIGHT).clamp(0.0, 1.0));
            Rgba([red, green, blue, u8::MAX])
        })
    }

    /// Contour lines from above, or the skyline from a side.
    pub fn draw_lines(&self, picture: &mut Canvas, panel: &Panel) {
        for (_, map) in &self.surfaces {
            match panel.direction {
                Direction::Above => picture.lines(&self.contours(map, panel), CONTOUR),
                Direction::Front | Direction::Right => picture.polygon(skyline(map, panel), PLATE),
            }
        }
    }

    fn contours(&self, map: &HeightMap, panel: &Panel) -> Lines {
        let lattice = map.lattice();
        let mut lines = Lines::default();
        for (column, row) in (0..lattice.rows).flat_map(|row| (0..lattice.columns).map(move |column| (column, row))) {
            for triangle in [[[0, 0], [1, 0], [1, 1]], [[0, 0], [1, 1], [0, 1]]] {
                let [Some(a), Some(b), Some(c)] = triangle.map(|[x, y]| node(map, column + x, row + y)) else {
                    continue;
                };
                let mut corners = [a, b, c];
                corners.sort_least_first(|corner| corner.z);
                let [low, middle, high] = corners;
                let level_above = |corner: Point| (corner.z / self.interval_mm).floor() as i64 + 1;
                for level in level_above(low)..level_above(high) {
                    let z = level as f64 * self.interval_mm;
                    let crossing = |[from, to]: [Point; 2]| from.lerp(&to, (z - from.z) / (to.z - from.z).max(1e-9));
                    let short_side = if z <= middle.z { [low, middle] } else { [middle, high] };
                    lines.add([[low, high], short_side].map(|side| panel.project(crossing(side).into())));
                }
            }
        }
        lines
    }
}

fn node(map: &HeightMap, column: usize, row: usize) -> Option<Point> {
    let Height { z_mm, .. } = map.get(column as isize, row as isize)?;
    let place = map.lattice().node(column, row);
    Some(Point::new(place.x, place.y, z_mm.into()))
}

/// What a side view sees of a surface: its highest points, and a base at the level of its lowest.
fn skyline(map: &HeightMap, panel: &Panel) -> Vec<[f64; 2]> {
    let Lattice { columns, rows, .. } = *map.lattice();
    let from_front = panel.direction == Direction::Front;
    let (across, deep) = if from_front { (columns, rows) } else { (rows, columns) };
    let line_of_sight = |line: usize| {
        (0..deep).filter_map(move |depth| if from_front { node(map, line, depth) } else { node(map, depth, line) })
    };
    let by_height = |a: &Point, b: &Point| a.z.total_cmp(&b.z);
    let highest: Vec<Point> = (0..across).filter_map(|line| line_of_sight(line).max_by(by_height)).collect();
    let base_mm = map.known().map(|(_, height)| f64::from(height.z_mm)).fold(f64::INFINITY, f64::min);
    let base = [highest.last(), highest.first()].into_iter().flatten().map(|end| Point::new(end.x, end.y, base_mm));
    highest.iter().copied().chain(base).map(|point| panel.project(point.into())).collect()
}
