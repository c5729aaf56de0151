//! A form tabulated, so that rays can be marched through it quickly.

use super::form::Form;
use super::{coverage, floor, scaled, sum, unit};
use crate::geometry::raster::Raster;

const FINEST_STEP_MM: f32 = 0.2;
const MOST_NODES_A_SIDE: f32 = 1000.0;
/// The table and the march reach this far past the form, which is more than half a pixel or a shadow's soft edge.
const MARGIN_MM: f32 = 1.5;
/// A ray that grazes the form is marched in steps no shorter than this.
const SHORTEST_STRIDE_MM: f32 = 0.08;
/// The width of a hard shadow's edge at the thing, and what each millimetre from there adds: a lamp 2 degrees across.
const SHADOW_EDGE_MM: f32 = 0.15;
const SHADOW_SPREAD: f32 = 0.035;

pub struct Relief {
    low: [f32; 3],
    high: [f32; 3],
    per_mm: f32,
    /// The distance to the edge and the crown's Z.
    nodes: Raster<[f32; 2]>,
}

/// A line in the form's frame. `way` has a length of 1.
#[derive(Clone, Copy)]
pub struct Beam {
    pub from: [f32; 3],
    pub way: [f32; 3],
}

impl Beam {
    #[inline(always)]
    pub fn at(&self, along: f32) -> [f32; 3] {
        sum(self.from, scaled(self.way, along))
    }
}

/// Where a pixel's ray meets the form, or passes nearest to it.
pub struct Meeting {
    pub along: f32,
    /// The share of the pixel that the form takes.
    pub share: f32,
}

impl Relief {
    pub fn new(form: &Form) -> Self {
        let low = [form.low[0] - MARGIN_MM, form.low[1] - MARGIN_MM, -form.thickness];
        let high = [form.high[0] + MARGIN_MM, form.high[1] + MARGIN_MM, form.summit + SHADOW_EDGE_MM];
        let sides = [0, 1].map(|axis| (high[axis] - low[axis]).min(f32::MAX));
        let step = (sides[0].max(sides[1]) / MOST_NODES_A_SIDE).max(FINEST_STEP_MM);
        let [columns, rows] = sides.map(|side| (side / step) as usize + 2);
        let node = |(column, row)| {
            let x = low[0] + column as f32 * step;
            let y = low[1] + row as f32 * step;
            let distance = form.distance(x, y);
            [distance, form.crown(x, y, -distance)]
        };
        Self { low, high, per_mm: 1.0 / step, nodes: Raster::from_fn(columns, rows, node) }
    }

    /// The distance to the edge and the crown's Z, between the nodes.
    #[inline(always)]
    pub fn at(&self, x: f32, y: f32) -> [f32; 2] {
        let across = (x - self.low[0]) * self.per_mm;
        let up = (y - self.low[1]) * self.per_mm;
        let column = (floor(across).max(0) as usize).min(self.nodes.width() - 2);
        let row = (floor(up).max(0) as usize).min(self.nodes.height() - 2);
        let right = across - column as f32;
        let above = up - row as f32;
        let between =
            |a: [f32; 2], b: [f32; 2], share: f32| [a[0] + (b[0] - a[0]) * share, a[1] + (b[1] - a[1]) * share];
        let along = |row: usize| between(self.nodes[(column, row)], self.nodes[(column + 1, row)], right);
        between(along(row), along(row + 1), above)
    }

    #[inline(always)]
    fn clearance(&self, form: &Form, [x, y, z]: [f32; 3]) -> f32 {
        let [distance, crown] = self.at(x, y);
        form.clearance(distance, z - crown)
    }

    pub fn normal(&self, form: &Form, point: [f32; 3]) -> [f32; 3] {
        const STEP_MM: f32 = 0.12;
        let slope =
            |step| self.clearance(form, sum(point, step)) - self.clearance(form, sum(point, scaled(step, -1.0)));
        unit([slope([STEP_MM, 0.0, 0.0]), slope([0.0, STEP_MM, 0.0]), slope([0.0, 0.0, STEP_MM])])
    }

    /// How far along the beam it enters and leaves the table's box.
    #[inline(always)]
    fn span(&self, beam: &Beam) -> Option<(f32, f32)> {
        let mut enters = 0.0;
        let mut leaves = f32::MAX;
        let mut axis = 0;
        // A range would be a call for each axis in a lightly optimised build.
        while axis < 3 {
            let pace = 1.0 / beam.way[axis];
            let first = (self.low[axis] - beam.from[axis]) * pace;
            let second = (self.high[axis] - beam.from[axis]) * pace;
            enters = first.min(second).max(enters);
            leaves = first.max(second).min(leaves);
            axis += 1;
        }
        (enters < leaves).then_some((enters, leaves))
    }

    /// The stride from a point with this clearance. It grows with the distance come, so that it always gets on.
    #[inline(always)]
    fn stride(clearance: f32, along: f32) -> f32 {
        (0.9 * clearance).max(SHORTEST_STRIDE_MM).max(1e-4 * along)
    }

    /// For a ray that is `spread` wide at a distance of 1. How deep it gets into the form gives the pixel's share.
    #[inline(always)]
    pub fn meet(&self, form: &Form, ray: &Beam, spread: f32) -> Option<Meeting> {
        let (mut along, leaves) = self.span(ray)?;
        let width = spread * along;
        let mut outside = None;
        let mut crossing = None;
        let mut least = f32::MAX;
        let mut nearest = along;
        loop {
            let clearance = self.clearance(form, ray.at(along));
            if clearance < least {
                least = clearance;
                nearest = along;
            }
            if clearance > 0.0 {
                outside = Some((along, clearance));
            } else if crossing.is_none() {
                crossing = Some(outside.map_or(along, |outside| self.crossing(form, ray, outside, (along, clearance))));
            }
            if least < -width / 2.0 || along >= leaves {
                break;
            }
            along = (along + Self::stride(clearance, along)).min(leaves);
        }
        let share = coverage(least, width);
        (share > 0.0).then(|| Meeting { along: crossing.unwrap_or(nearest), share })
    }

    /// Where the surface is between two distances along the ray, each with its clearance.
    fn crossing(&self, form: &Form, ray: &Beam, mut outside: (f32, f32), mut inside: (f32, f32)) -> f32 {
        let between = |a: (f32, f32), b: (f32, f32)| a.0 + (b.0 - a.0) * a.1 / (a.1 - b.1);
        while inside.0 - outside.0 > 2.0 * Self::stride(0.0, inside.0) {
            let middle = (outside.0 + inside.0) / 2.0;
            let clearance = self.clearance(form, ray.at(middle));
            *(if clearance > 0.0 { &mut outside } else { &mut inside }) = (middle, clearance);
        }
        between(outside, inside)
    }

    /// The share of a small lamp, `reach` along the beam, that the form hides.
    #[inline(always)]
    pub fn hides(&self, form: &Form, beam: &Beam, reach: f32) -> f32 {
        let Some((mut along, leaves)) = self.span(beam) else { return 0.0 };
        let leaves = leaves.min(reach);
        let mut hidden = 0.0_f32;
        while along < leaves && hidden < 1.0 {
            let clearance = self.clearance(form, beam.at(along));
            hidden = hidden.max(coverage(clearance, SHADOW_EDGE_MM + SHADOW_SPREAD * along));
            along += Self::stride(clearance, along);
        }
        hidden
    }
}
