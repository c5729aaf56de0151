//! Paints the pieces into a panel, far ones first.
//!
//! Most of a large print is hidden behind the rest. Leaving that out keeps the SVG small and the PNG quick.

use super::Preview;
use super::palette::Palette;
use super::panel::{Direction, Panel};
use super::toolpath::{Piece, PieceKind};
use crate::draw::canvas::{Canvas, Colour, Lines, Paint};
use crate::geometry::Point;
use std::collections::BTreeMap;

pub(super) const TRAVEL: Paint = Paint::line(Colour::hex(0x8793a1), 0.7).opacity(0.75);
pub(super) const PURGE: Colour = Colour::hex(0x9aa5b1);
pub(super) const UNDER: Colour = Colour::hex(0xbcc4ce);

/// With no more pieces than this, all are drawn, so that the SVG bears zooming.
const ALWAYS_DRAWN: usize = 30_000;

/// Pieces are painted in this many slices of depth.
const SLICES: f32 = 96.0;

/// A renderer is far quicker with many short paths than with one long one.
const PATH_PIECES: usize = 1000;

pub(super) fn draw(picture: &mut Canvas, panel: &Panel, preview: &Preview<'_>, palette: &Palette) {
    let path = preview.path;
    let mut width = (0.85 * preview.line_width * panel.scale[0]).max(0.9);
    if panel.direction != Direction::Above {
        let layer_height = (path.bounds().max.z - path.bounds().min.z) / f64::from(path.layers);
        width = if path.layers > 1 { (1.1 * layer_height * panel.scale[1]).clamp(1.0, width.max(1.0)) } else { 2.0 };
    }
    if let Some((under, _)) = &preview.under {
        let paint = Paint::line(UNDER, width + 1.5);
        paint_alike(picture, panel, &visible(panel, under.of_kind(PieceKind::Ink), width), paint);
        width = (0.45 * width).max(0.9);
    }
    paint_alike(picture, panel, &visible(panel, path.of_kind(PieceKind::Purge), width), Paint::line(PURGE, width));
    if preview.travel {
        paint_alike(picture, panel, &visible(panel, path.of_kind(PieceKind::Travel), 1.0), TRAVEL);
    }
    let ink = cut_by_depth(panel, &visible(panel, path.of_kind(PieceKind::Ink), width));
    let depths = ink.iter().map(|piece| nearness(panel, piece));
    let (far, near) = depths.fold((f32::MAX, f32::MIN), |(far, near), depth| (far.min(depth), near.max(depth)));
    // Shading would falsify colours that stand for numbers.
    let shaded = !palette.is_ramp() && ink.iter().any(|piece| piece.layer != ink[0].layer);
    let mut slices = BTreeMap::<_, Vec<&Piece>>::new();
    for piece in &ink {
        let closeness = (nearness(panel, piece) - far) / (near - far).max(1e-3);
        let shadow = if shaded { shadow(panel, piece, closeness) } else { 0.0 };
        let colour = palette.colour(piece).mix(Colour::hex(0x141a2e), shadow);
        slices.entry(((closeness * SLICES) as u8, colour.0)).or_default().push(piece);
    }
    for ((_, colour), pieces) in slices {
        paint_alike(picture, panel, &pieces, Paint::line(Colour(colour), width));
    }
}

/// Greater for a piece that is nearer the viewer. From above that goes by layer, which a tilt does not upset.
fn nearness(panel: &Panel, piece: &Piece) -> f32 {
    let [from, to] = piece.ends;
    match panel.direction {
        Direction::Above => piece.layer as f32,
        Direction::Front => -(from[1] + to[1]) / 2.0,
        Direction::Right => (from[0] + to[0]) / 2.0,
    }
}

/// Cuts up the pieces that run away from the viewer, which have no one depth to be sorted by.
fn cut_by_depth(panel: &Panel, pieces: &[&Piece]) -> Vec<Piece> {
    let [across, up] = panel.direction.axes();
    let depth = |piece: &Piece| f64::from(piece.ends[1][3 - across - up] - piece.ends[0][3 - across - up]).abs();
    let deepest = pieces.iter().map(|piece| depth(piece)).fold(0.0, f64::max);
    let slice = (pieces.iter().map(|piece| depth(piece)).sum::<f64>() / ALWAYS_DRAWN as f64).max(deepest / 64.0);
    let layered = panel.direction != Direction::Above && pieces.iter().any(|piece| piece.layer != pieces[0].layer);
    let cut = |&piece: &Piece| {
        let count = if layered { (depth(&piece) / slice).ceil().max(1.0) } else { 1.0 };
        let [from, to] = piece.points();
        let at = move |index: u32| Point::from(from).lerp(&to.into(), f64::from(index) / count);
        (0..count as u32).map(move |index| piece.between(at(index), at(index + 1)))
    };
    pieces.iter().copied().flat_map(cut).collect()
}

/// How dark to make a piece, in a few steps: for lying deep, and from the side for facing away.
fn shadow(panel: &Panel, piece: &Piece, closeness: f32) -> f64 {
    let [from, to] = piece.points();
    let across = panel.direction.axes()[0];
    let depth = 1.0 - f64::from(closeness);
    let shadow = if panel.direction == Direction::Above {
        0.4 * depth
    } else {
        let facing = (to[across] - from[across]).abs() / (to[0] - from[0]).hypot(to[1] - from[1]).max(1e-9);
        0.25 * depth + 0.4 * (1.0 - facing)
    };
    (shadow * 32.0).round() / 32.0
}

/// The pieces that show, found with a depth buffer whose cells are a little smaller than a line is wide.
fn visible<'a>(panel: &Panel, pieces: impl Iterator<Item = &'a Piece>, width: f64) -> Vec<&'a Piece> {
    let pieces: Vec<&Piece> = pieces.collect();
    if pieces.len() <= ALWAYS_DRAWN {
        return pieces;
    }
    let cell = (0.6 * width).clamp(0.6, 4.0);
    let [columns, rows] = panel.area.size.map(|side| (side / cell).ceil());
    let mut nearest = vec![(f32::MIN, u32::MAX); (columns * rows) as usize];
    for (index, piece) in (0..).zip(&pieces) {
        let [from, to] = piece.points().map(|end| {
            let pixel = panel.project(end);
            [0, 1].map(|side| (pixel[side] - panel.area.corner[side]) / cell)
        });
        let steps = (to[0] - from[0]).abs().max((to[1] - from[1]).abs()).ceil().clamp(1.0, 4000.0);
        let depth = nearness(panel, piece);
        for step in 0..=steps as u32 {
            let [x, y] = [0, 1].map(|side| from[side] + (to[side] - from[side]) * f64::from(step) / steps);
            if (0.0..columns).contains(&x) && (0.0..rows).contains(&y) {
                let held = &mut nearest[y as usize * columns as usize + x as usize];
                if depth >= held.0 {
                    *held = (depth, index);
                }
            }
        }
    }
    let mut shows = vec![false; pieces.len()];
    nearest.iter().filter(|held| held.1 != u32::MAX).for_each(|held| shows[held.1 as usize] = true);
    pieces.into_iter().zip(shows).filter_map(|(piece, shows)| shows.then_some(piece)).collect()
}

fn paint_alike(picture: &mut Canvas, panel: &Panel, pieces: &[&Piece], paint: Paint) {
    for pieces in pieces.chunks(PATH_PIECES) {
        let mut lines = Lines::default();
        let mut pen = None;
        for piece in pieces {
            let [from, to] = piece.points().map(|end| panel.project(end));
            if pen.replace(to) != Some(from) {
                lines.move_to(from);
            }
            lines.line_to(to);
        }
        picture.lines(&lines, paint);
    }
}
