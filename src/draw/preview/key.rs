//! The column beside the views: what the colours mean, and where on the bed the view lies.

use super::palette::{self, Colouring, Palette, RAMP_STEPS};
use super::panel::{Area, Direction, Panel};
use super::relief::{CONTOUR, Relief};
use super::toolpath::PieceKind;
use super::{BED, OFF_BED, PLATE, Preview, paths, shortened};
use crate::draw::canvas::{Canvas, Colour, Label, Paint, round_step};
use crate::gcode::number;
use crate::geometry::{Bounds, Point, Point2};

const ROW: f64 = 21.0;
const MOST_CLASSES: usize = 12;
const HEADING: Label = Label::new(12.5, Colour::INK).bold();
const ENTRY: Label = Label::new(12.5, Colour::INK);

/// A map of the bed is no use smaller than this.
const LEAST_MAP: f64 = 90.0;

pub(super) fn draw(
    picture: &mut Canvas,
    room: Area,
    preview: &Preview<'_>,
    palette: &Palette,
    relief: &Relief<'_>,
    main: &Panel,
) {
    let [left, mut y] = room.corner;
    let heading = match palette.colouring {
        Colouring::Feature => "Feature",
        Colouring::Speed => "Planned speed, mm/s",
        Colouring::Tool => "Tool",
        Colouring::Layer => "Layer",
    };
    picture.text([left, y - 9.0], heading, HEADING);
    if palette.is_ramp() {
        draw_ramp(picture, room, palette);
        y += 42.0;
    }
    for (name, paint) in entries(preview, palette) {
        picture.line([left + 3.0, y + 11.0], [left + 25.0, y + 11.0], paint);
        picture.text([left + 38.0, y + 15.5], &shortened(&name, 30), ENTRY);
        y += ROW;
    }
    if !preview.plates.is_empty() {
        picture.rectangle([left + 1.0, y + 5.0], [26.0, 12.0], PLATE);
        picture.text([left + 38.0, y + 15.5], "Plate", ENTRY);
        y += ROW;
    }
    if let Some(caption) = relief.caption() {
        for offset in [7.0, 11.0, 15.0] {
            picture.line([left + 1.0, y + offset], [left + 27.0, y + offset], CONTOUR);
        }
        picture.text([left + 38.0, y + 15.5], &caption, ENTRY);
        y += ROW;
    }
    let height = (room.bottom() - y - 40.0).min(room.size[0]);
    if let Some(bed) = preview.bed.as_ref().filter(|_| !preview.whole_bed && height >= LEAST_MAP) {
        draw_map(
            picture,
            Area { corner: [left, room.bottom() - height], size: [room.size[0], height] },
            bed,
            preview,
            main,
        );
    }
}

fn entries(preview: &Preview<'_>, palette: &Palette) -> Vec<(String, Paint)> {
    let thick = |colour| Paint::line(colour, 5.0);
    let classes = palette.classes.iter().filter_map(|(colour, name)| Some((name.clone()?, thick(*colour))));
    let mut entries: Vec<_> = classes.collect();
    if entries.len() > MOST_CLASSES {
        let more = entries.split_off(MOST_CLASSES - 1).len();
        entries.push((format!("and {more} more"), thick(Colour::WHITE)));
    }
    entries.extend(preview.under.iter().map(|(_, name)| (name.clone(), thick(paths::UNDER))));
    if preview.travel && preview.path.has(PieceKind::Travel) {
        entries.push(("Travel".into(), paths::TRAVEL));
    }
    if preview.path.has(PieceKind::Purge) {
        entries.push(("Start and end code".into(), Paint::line(paths::PURGE, 2.5)));
    }
    entries
}

fn draw_ramp(picture: &mut Canvas, room: Area, palette: &Palette) {
    let [left, top] = room.corner;
    let width = room.size[0];
    let [least, most] = palette.range;
    for step in 0..RAMP_STEPS {
        let start = width * step as f64 / RAMP_STEPS as f64;
        picture.rectangle([left + start, top], [width - start, 14.0], Paint::fill(palette::ramp(step)));
    }
    let step = round_step(((most - least) / 6.0).max(1.0));
    for count in (least / step).ceil() as u64..=(most / step) as u64 {
        let value = count as f64 * step;
        let x = left + width * (value - least) / (most - least).max(1e-9);
        picture.line([x, top + 14.0], [x, top + 18.0], Paint::line(Colour::MUTED, 1.0));
        picture.text([x, top + 30.0], &number::text(value, 0), Label::new(11.0, Colour::MUTED).centred());
    }
}

/// The whole bed, with the job's box and the part that the view from above shows.
fn draw_map(picture: &mut Canvas, area: Area, bed: &[Point2], preview: &Preview<'_>, main: &Panel) {
    let job = preview.path.bounds();
    let mut bounds = Bounds::default();
    bed.iter().for_each(|corner| bounds.include(Point::new(corner.x, corner.y, 0.0)));
    let size = format!(
        "{} × {} mm",
        number::text(bounds.max.x - bounds.min.x, 0),
        number::text(bounds.max.y - bounds.min.y, 0)
    );
    bounds.merge(&job);
    let map = Panel::fitting(Direction::Above, area, &bounds);
    let corners = |[left, right]: [f64; 2], [front, back]: [f64; 2]| {
        [[left, front], [right, front], [right, back], [left, back]].map(|[x, y]| map.project([x, y, 0.0]))
    };
    picture.text([area.corner[0], area.corner[1] - 9.0], "On the bed", HEADING);
    picture.text([area.right(), area.corner[1] - 9.0], &size, Label::new(11.0, Colour::MUTED).right_aligned());
    picture.rectangle(area.corner, area.size, Paint::fill(OFF_BED));
    picture.clipped(area.corner, area.size, |picture| {
        picture.polygon(bed.iter().map(|corner| map.project([corner.x, corner.y, 0.0])), BED);
        for plate in &preview.plates {
            picture.polygon(plate.iter().map(|&corner| map.project(corner.into())), PLATE);
        }
        let box_paint = Paint::fill(Colour::SERIES[0]).opacity(0.45);
        picture.polygon(corners([job.min.x, job.max.x], [job.min.y, job.max.y]), box_paint);
        if main.direction == Direction::Above {
            picture.polygon(corners(main.span(0), main.span(1)), Paint::line(Colour::INK, 1.0).dashed(3.0));
        }
    });
}
