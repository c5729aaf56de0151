//! What is tracked, as edge points.

use crate::geometry::{Point2, Vector2, polygon};
use crate::store::pose::Outline;
use crate::store::svg::{Svg, Tag};
use crate::vision::locate::layout::Layout;
use crate::{Error, Result};
use nalgebra::Rotation2;
use std::f64::consts::{PI, TAU};

/// Points round an outline, and round one of the rim's shapes.
const OUTLINE_POINTS: usize = 160;
const SHAPE_POINTS: usize = 36;

/// A point is at a sharp corner unless the cosine between its normal and each neighbour's is above this.
const SMOOTH_COSINE: f64 = 0.7;

/// A turned outline that stays within this many millimetres of itself cannot be told from it.
const SAME_OUTLINE_MM: f64 = 0.5;

/// A point of an edge.
#[derive(Debug, Clone, Copy)]
pub(super) struct EdgePoint {
    pub at: Point2,
    /// Out of the ink, or out of the plate.
    pub outward: Vector2,
    /// How far the colour stays the same on both sides, in millimetres.
    pub clear: f64,
    /// The marker or shape that it belongs to.
    pub part: usize,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Figure {
    Circle,
    Square,
    Triangle,
}

/// Dark shapes on a light target, each facing its like across the middle: circles on the X axis, then squares and
/// triangles 60 and 120 degrees on. A square's side and a triangle's tip point outward.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct RimPairs {
    /// Between the centres of a pair.
    pub diameter: f64,
    /// A circle's diameter, and a square's or a triangle's side.
    pub size: f64,
}

#[derive(Debug, Clone)]
pub(super) enum TargetKind {
    Markers(Layout),
    Disc(f64),
    Plate(Vec<Point2>),
    Pairs(RimPairs),
}

#[derive(Debug, Clone)]
pub struct Target {
    pub(super) kind: TargetKind,
    pub(super) points: Vec<EdgePoint>,
    /// It looks the same after a turn of this many radians; 0 for a disc.
    pub(super) period: f64,
}

impl RimPairs {
    pub fn new(diameter: f64, size: f64) -> Result<Self> {
        if !(2.0..=diameter / 3.5).contains(&size) {
            return Err(Error::usage(
                "the shapes must be at least 2 mm, and the rim at least 3.5 times as wide as they",
            ));
        }
        Ok(Self { diameter, size })
    }

    /// Each shape with the angle of its place and its corners.
    pub fn shapes(&self) -> impl Iterator<Item = (Figure, f64, Vec<Point2>)> + '_ {
        (0..6).map(|index| {
            let figure = [Figure::Circle, Figure::Square, Figure::Triangle][index % 3];
            let (corners, reach, first) = match figure {
                Figure::Circle => (72, 0.5, 0.0),
                Figure::Square => (4, 0.5_f64.sqrt(), PI / 4.0),
                Figure::Triangle => (3, 1.0 / 3.0_f64.sqrt(), 0.0),
            };
            let angle = index as f64 * PI / 3.0;
            let corner = |corner: u32| {
                let spoke = Rotation2::new(first + TAU * f64::from(corner) / f64::from(corners)) * Vector2::x();
                Rotation2::new(angle) * (Point2::new(self.diameter / 2.0, 0.0) + spoke * reach * self.size)
            };
            (figure, angle, (0..corners).map(corner).collect())
        })
    }

    /// A sheet to print at full size.
    pub fn to_svg(&self) -> String {
        let side = self.diameter + 2.0 * self.size;
        let mut svg = Svg::default();
        for (.., corners) in self.shapes() {
            let points: Vec<String> =
                corners.iter().map(|corner| format!("{:.3},{:.3}", corner.x, -corner.y)).collect();
            svg.shape(Tag::new("polygon").with("points", points.join(" ")));
        }
        let size = format!("{side}mm");
        svg.document(Tag::root(&size, &size, [-side / 2.0, -side / 2.0, side, side]))
    }
}

impl Target {
    /// `cells` gives a marker's cells row by row, with its border; true is white.
    pub fn markers(layout: Layout, cells: impl Fn(u32) -> Result<Vec<Vec<bool>>>) -> Result<Self> {
        let mut points = Vec::new();
        let along: &[f64] = if layout.markers.len() > 2 { &[0.0] } else { &[-0.15, 0.15] };
        for (part, marker) in layout.markers.iter().enumerate() {
            let cells = cells(marker.id)?;
            let count = cells.len() as i32;
            let cell = marker.side / cells.len() as f64;
            let is_white = |column: i32, row: i32| {
                cells.get(row as usize).and_then(|cells| cells.get(column as usize)).is_none_or(|&white| white)
            };
            for (column, row) in (0..count * count).map(|index| (index % count, index / count)) {
                let from_middle = |index: i32| f64::from(2 * index + 1 - count) / 2.0;
                let centre = marker.centre + Vector2::new(from_middle(column), -from_middle(row)) * cell;
                for (right, down) in [(1, 0), (-1, 0), (0, 1), (0, -1)] {
                    if !is_white(column, row) && is_white(column + right, row + down) {
                        let outward = Vector2::new(f64::from(right), -f64::from(down));
                        let at =
                            |share: &f64| centre + (outward / 2.0 + Vector2::new(outward.y, outward.x) * *share) * cell;
                        points.extend(along.iter().map(|share| EdgePoint {
                            at: at(share),
                            outward,
                            clear: cell,
                            part,
                        }));
                    }
                }
            }
        }
        Ok(Self { kind: TargetKind::Markers(layout), points, period: TAU })
    }

    pub fn outline(outline: &Outline) -> Self {
        let mut corners = outline.corners();
        if polygon::signed_area(&corners) < 0.0 {
            corners.reverse();
        }
        let points = along_outline(&corners, OUTLINE_POINTS, f64::INFINITY, 0);
        match outline {
            Outline::Disc { diameter_mm } => Self { kind: TargetKind::Disc(*diameter_mm), points, period: 0.0 },
            _ => Self { period: symmetry(&corners, &points), kind: TargetKind::Plate(corners), points },
        }
    }

    pub fn pairs(pairs: RimPairs) -> Self {
        let shapes = pairs.shapes().enumerate();
        let points =
            shapes.flat_map(|(part, (.., corners))| along_outline(&corners, SHAPE_POINTS, pairs.size / 4.0, part));
        Self { points: points.collect(), kind: TargetKind::Pairs(pairs), period: PI }
    }

    /// Whether it is dark ink on a light ground, and not a thing of any colour on any other.
    pub(super) fn is_printed(&self) -> bool {
        matches!(self.kind, TargetKind::Markers(_) | TargetKind::Pairs(_))
    }

    pub fn shows_yaw(&self) -> bool {
        self.period > 0.0
    }
}

/// Points at even steps round an anticlockwise outline, but for those at a sharp corner.
fn along_outline(corners: &[Point2], count: usize, clear: f64, part: usize) -> Vec<EdgePoint> {
    let step = polygon::edges(corners).map(|(from, to)| (to - from).norm()).sum::<f64>() / count as f64;
    let (mut points, mut ahead): (Vec<EdgePoint>, _) = (Vec::new(), step / 2.0);
    for (from, to) in polygon::edges(corners) {
        let length = (to - from).norm();
        while ahead < length {
            let along = (to - from) / length;
            points.push(EdgePoint { at: from + along * ahead, outward: Vector2::new(along.y, -along.x), clear, part });
            ahead += step;
        }
        ahead -= length;
    }
    let is_smooth = |index: &usize| {
        [1, points.len() - 1]
            .iter()
            .all(|away| points[(index + away) % points.len()].outward.dot(&points[*index].outward) > SMOOTH_COSINE)
    };
    (0..points.len()).filter(is_smooth).map(|index| points[index]).collect()
}

/// The least turn about its middle after which an outline cannot be told from itself.
fn symmetry(corners: &[Point2], points: &[EdgePoint]) -> f64 {
    let middle = polygon::centroid(corners);
    let repeats = |times: &u32| {
        let turn = Rotation2::new(TAU / f64::from(*times));
        let miss = |point: &EdgePoint| polygon::signed_distance(corners, middle + turn * (point.at - middle)).abs();
        points.iter().step_by(4).all(|point| miss(point) < SAME_OUTLINE_MM)
    };
    TAU / f64::from((2..=12).rev().find(repeats).unwrap_or(1))
}
