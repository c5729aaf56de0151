//! The key under annotated views: the refusal, the heights' colours, and why each candidate lost.

use crate::draw::canvas::{self as svg, Colour, Label, Paint};
use crate::geometry::Point;
use crate::store::picture::{self, Picture};
use crate::vision::locate::plate::Candidate;
use crate::{Error, Result};
use image::imageops;

/// The key is laid out at this width, and zoomed to the views'.
const WIDTH: f64 = 960.0;
const MARGIN: f64 = 10.0;
const ROW: f64 = 20.0;
const TAG_WIDTH: f64 = 24.0;
const TEXT: Label = Label::new(13.0, Colour::INK);
const TAG: Colour = Colour(super::PASSED_OVER);

/// The lowest and the highest of the heights drawn.
#[derive(Clone, Copy)]
pub struct HeightScale([f64; 2]);

impl HeightScale {
    /// A narrower range would paint noise in strong colours.
    const LEAST_RANGE_MM: f64 = 1.0;

    pub fn of(nodes: &[Point]) -> Option<Self> {
        let highest = nodes.iter().map(|node| node.z).reduce(f64::max)?;
        let lowest = nodes.iter().map(|node| node.z).fold(highest - Self::LEAST_RANGE_MM, f64::min);
        Some(Self([lowest, highest]))
    }

    pub fn colour(self, z: f64) -> Colour {
        Colour::ramp((z - self.0[0]) / (self.0[1] - self.0[0]))
    }
}

pub struct Legend {
    /// Of no height if there is nothing to tell.
    pub key: Picture,
    /// Each candidate's number.
    pub tags: Vec<Picture>,
}

impl Legend {
    pub fn new(
        width_px: u32,
        refusal: Option<&Error>,
        candidates: &[&Candidate],
        scale: Option<HeightScale>,
    ) -> Result<Self> {
        let mut rows: Vec<String> =
            refusal.iter().flat_map(|error| wrapped(&format!("Refused: {}", error.message()))).collect();
        let mut tag_rows = Vec::new();
        for candidate in candidates {
            tag_rows.push(rows.len());
            rows.extend(wrapped(&candidate.reason));
        }
        let row_count = rows.len() + usize::from(scale.is_some());
        if row_count == 0 {
            return Ok(Self { key: Picture::new(width_px, 0), tags: Vec::new() });
        }
        let top = |row: usize| MARGIN + ROW * row as f64;
        let mut drawing = svg::Canvas::new(WIDTH, top(row_count) + MARGIN);
        for (row, text) in rows.iter().enumerate() {
            drawing.text([2.0 * MARGIN + TAG_WIDTH, top(row) + 0.7 * ROW], text, TEXT);
        }
        for (number, &row) in (1..).zip(&tag_rows) {
            drawing.rectangle([MARGIN, top(row)], [TAG_WIDTH, ROW - 2.0], Paint::fill(TAG));
            drawing.text([MARGIN + TAG_WIDTH / 2.0, top(row) + 0.7 * ROW], &format!("{number}"), TEXT.bold().centred());
        }
        if let Some(scale) = scale {
            draw_scale(&mut drawing, top(rows.len()), scale);
        }
        let zoom = f64::from(width_px) / WIDTH;
        drawing.set_zoom(zoom.max(0.1));
        let key = picture::decode(&drawing.to_png()?)?;
        let px = |length: f64| (length * zoom).ceil() as u32;
        let tag = |&row: &usize| {
            imageops::crop_imm(&key, px(MARGIN), px(top(row)), px(TAG_WIDTH - 1.0), px(ROW - 3.0)).to_image()
        };
        Ok(Self { tags: tag_rows.iter().map(tag).collect(), key })
    }
}

fn draw_scale(drawing: &mut svg::Canvas, top: f64, scale: HeightScale) {
    const LEFT: f64 = 210.0;
    const STEPS: u8 = 60;
    const STEP: f64 = 4.0;
    let [lowest, highest] = scale.0;
    drawing.text([LEFT - MARGIN, top + 0.7 * ROW], &format!("Measured Z: {lowest:.1} mm"), TEXT.right_aligned());
    for step in (0..STEPS).map(f64::from) {
        let colour = Colour::ramp(step / f64::from(STEPS - 1));
        drawing.rectangle([LEFT + STEP * step, top + 2.0], [STEP + 1.0, ROW - 6.0], Paint::fill(colour));
    }
    drawing.text([LEFT + STEP * f64::from(STEPS) + MARGIN, top + 0.7 * ROW], &format!("{highest:.1} mm"), TEXT);
}

fn wrapped(text: &str) -> Vec<String> {
    let mut rows = vec![String::new()];
    for word in text.split(' ') {
        match rows.last_mut() {
            Some(row) if TEXT.width(row) + TEXT.width(word) < WIDTH - 4.0 * MARGIN - TAG_WIDTH => {
                *row += &format!("{word} ")
            }
            _ => rows.push(format!("{word} ")),
        }
    }
    rows
}
