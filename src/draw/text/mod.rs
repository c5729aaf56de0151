//! Sets text in a TrueType or OpenType font, as closed strokes.

pub mod font;
mod glyph;

use super::stroke::{Size, Stroke, on_surface};
use crate::gcode::limits;
use crate::geometry::{Bounds, Vector, Vector2};
use crate::{Error, Result};
use font::Font;
use glyph::Glyph;
use rustybuzz::{Face, Feature, UnicodeBuffer};
use std::collections::BTreeMap;
use ttf_parser::{GlyphId, Tag};

/// Some thirty pages.
pub const MOST_CHARACTERS: usize = 100_000;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Align {
    Left,
    Centre,
    Right,
}

#[derive(Debug, Clone, Copy)]
pub struct Setting {
    /// The font size (the em) in millimetres, unless `fit` gives a size for the ink.
    pub size: f64,
    pub fit: Size,
    pub align: Align,
    /// As a multiple of the font's own.
    pub line_spacing: f64,
    /// Added between letters, in ems.
    pub letter_spacing: f64,
    pub kerning: bool,
    pub tolerance: f64,
    pub arcs: bool,
}

/// The strokes, with the first line's baseline at Y = 0, and the font size that they came out at.
pub fn set(text: &str, font: &Font, setting: &Setting) -> Result<(Vec<Stroke>, f64)> {
    if text.chars().count() > MOST_CHARACTERS {
        return Err(Error::refused(format!("the text is longer than the limit of {MOST_CHARACTERS} characters")));
    }
    let face = font.face()?;
    let mut page = Page { face: &face, setting, glyphs: BTreeMap::new(), placed: Vec::new(), missing: Vec::new() };
    let em = f64::from(face.units_per_em());
    let own_pitch = f64::from(face.ascender()) - f64::from(face.descender()) + f64::from(face.line_gap());
    for (row, line) in (0..).zip(text.lines()) {
        page.add_line(&line.replace('\t', "    "), -f64::from(row) * own_pitch.max(em / 2.0) * setting.line_spacing);
    }
    if !page.missing.is_empty() {
        return Err(missing(&page.missing, font));
    }
    let ink = page.ink();
    if ink.is_empty() {
        return Err(Error::refused("the text has nothing to draw"));
    }
    let extent = ink.max - ink.min;
    let scale = setting.fit.scale_for(extent.x, extent.y).unwrap_or(setting.size / em);
    if !(scale * extent.xy().max()).is_finite() || scale * extent.xy().max() > limits::COORDINATE_MM / 10.0 {
        return Err(Error::refused(
            "the text would be more than 100 m across; give a smaller size, or break it into lines",
        ));
    }
    Ok((page.strokes(scale), scale * em))
}

/// Glyphs at their places, in the font's units.
struct Page<'a> {
    face: &'a Face<'a>,
    setting: &'a Setting,
    glyphs: BTreeMap<u16, Glyph>,
    placed: Vec<(u16, Vector2)>,
    missing: Vec<char>,
}

impl Page<'_> {
    fn add_line(&mut self, line: &str, baseline: f64) {
        let gap = self.setting.letter_spacing * f64::from(self.face.units_per_em());
        // A ligature would stay tight among spaced letters.
        let off = [(b"kern", !self.setting.kerning), (b"liga", gap != 0.0)].into_iter().filter(|(_, off)| *off);
        let features: Vec<Feature> = off.map(|(tag, _)| Feature::new(Tag::from_bytes(tag), 0, ..)).collect();
        let mut buffer = UnicodeBuffer::new();
        buffer.push_str(line);
        buffer.set_cluster_level(rustybuzz::BufferClusterLevel::Characters);
        let shaped = rustybuzz::shape(self.face, &features, buffer);
        let (first, mut x) = (self.placed.len(), 0.0);
        for (info, position) in shaped.glyph_infos().iter().zip(shaped.glyph_positions()) {
            let (id, character) =
                (info.glyph_id as u16, line.get(info.cluster as usize..).and_then(|rest| rest.chars().next()));
            x += if position.x_advance != 0 && self.placed.len() > first { gap } else { 0.0 };
            self.load(GlyphId(id), character.unwrap_or(char::REPLACEMENT_CHARACTER));
            self.placed
                .push((id, Vector2::new(x + f64::from(position.x_offset), baseline + f64::from(position.y_offset))));
            x += f64::from(position.x_advance);
        }
        let share = match self.setting.align {
            Align::Left => 0.0,
            Align::Centre => 0.5,
            Align::Right => 1.0,
        };
        self.placed[first..].iter_mut().for_each(|(_, at)| at.x -= share * x);
    }

    /// Reads a glyph's outline, and notes the character if the font has none for it.
    fn load(&mut self, id: GlyphId, character: char) {
        let glyph = self.glyphs.entry(id.0).or_insert_with(|| Glyph::of(self.face, id));
        let is_a_picture = self.face.is_color_glyph(id) || self.face.glyph_raster_image(id, u16::MAX).is_some();
        let lacks_outline =
            glyph.is_empty() && !character.is_whitespace() && (is_a_picture || character.is_ascii_graphic());
        if (id.0 == 0 || lacks_outline) && !self.missing.contains(&character) && self.missing.len() < 100 {
            self.missing.push(character);
        }
    }

    fn ink(&self) -> Bounds {
        let extent = |glyph: &Glyph| {
            let mut bounds = Bounds::default();
            glyph.points().for_each(|point| bounds.include(on_surface(point)));
            bounds
        };
        let extents: BTreeMap<u16, Bounds> = self.glyphs.iter().map(|(&id, glyph)| (id, extent(glyph))).collect();
        let mut ink = Bounds::default();
        for (id, at) in &self.placed {
            ink.merge(&Bounds { min: extents[id].min + at.push(0.0), max: extents[id].max + at.push(0.0) });
        }
        ink
    }

    fn strokes(&self, scale: f64) -> Vec<Stroke> {
        // The text is placed by the box round its fitted strokes, which shifts it by up to √2 of the fit's error.
        let (tolerance, arcs) = (0.4 * self.setting.tolerance, self.setting.arcs);
        let fitted: BTreeMap<u16, _> =
            self.glyphs.iter().map(|(&id, glyph)| (id, glyph.strokes(scale, tolerance, arcs))).collect();
        let mut strokes = Vec::new();
        for (id, at) in &self.placed {
            let first = strokes.len();
            strokes.extend_from_slice(&fitted[id]);
            strokes[first..].iter_mut().for_each(|stroke| stroke.shift(Vector::new(at.x, at.y, 0.0) * scale));
        }
        strokes
    }
}

fn missing(characters: &[char], font: &Font) -> Error {
    let name =
        |&c: &char| format!("{}U+{:04X}", if c.is_control() { String::new() } else { format!("'{c}' ") }, u32::from(c));
    let names = characters.iter().take(8).map(name).collect::<Vec<_>>().join(", ");
    let more = if characters.len() > 8 { " and more" } else { "" };
    let advice = font::family_with(characters)
        .map_or("leave it out, or choose another font with --font".into(), |family| format!("try --font '{family}'"));
    Error::refused(format!("the font {} has no glyph for {names}{more}; {advice}", font.name))
}
