//! Sets text in a TrueType or OpenType font, as closed strokes.

pub mod font;
mod glyph;

use super::stroke::{Fitting, Size, Stroke, on_surface};
use crate::gcode::limits;
use crate::geometry::{Bounds, Vector, Vector2};
use crate::{Error, Result};
use font::Font;
use glyph::Glyph;
use harfrust::{Buffer, ClusterLevel, Feature, GlyphId, ShapeOptions, ShaperFont, Tag};
use std::collections::BTreeMap;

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
    pub fitting: Fitting,
}

/// The strokes, with the first line's baseline at Y = 0, and the font size that they came out at.
pub fn set(text: &str, font: &Font, setting: &Setting) -> Result<(Vec<Stroke>, f64)> {
    if text.chars().count() > MOST_CHARACTERS {
        return Err(Error::refused(format!("the text is longer than the limit of {MOST_CHARACTERS} characters")));
    }
    let face = font.face()?;
    let mut page = Page { face, setting, glyphs: BTreeMap::new(), placed: Vec::new(), missing: Vec::new() };
    let em = f64::from(face.units_per_em());
    let line_box = face.metrics().h_line();
    let own_pitch = line_box.map_or(em, |line| (line.ascender - line.descender + line.line_gap).to_f64());
    for (row, line) in (0..).zip(text.lines()) {
        page.add_line(&line.replace('\t', "    "), -f64::from(row) * own_pitch.max(em / 2.0) * setting.line_spacing)?;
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
    face: &'a skrifa::Font,
    setting: &'a Setting,
    glyphs: BTreeMap<GlyphId, Glyph>,
    placed: Vec<(GlyphId, Vector2)>,
    missing: Vec<char>,
}

impl Page<'_> {
    fn add_line(&mut self, line: &str, baseline: f64) -> Result<()> {
        let gap = self.setting.letter_spacing * f64::from(self.face.units_per_em());
        // A ligature would stay tight among spaced letters.
        let off = [(b"kern", !self.setting.kerning), (b"liga", gap != 0.0)].into_iter().filter(|(_, off)| *off);
        let features: Vec<Feature> = off.map(|(tag, _)| Feature::new(Tag::new(tag), 0, ..)).collect();
        let mut shaped = Buffer::new();
        shaped.push_str(line);
        shaped.set_cluster_level(ClusterLevel::Characters);
        shaped.guess_segment_properties();
        harfrust::shape(&ShaperFont::new(self.face), &mut shaped, ShapeOptions::new().features(&features)).map_err(
            |error| Error::refused(format!("the font cannot set this text ({error}); choose another with --font")),
        )?;
        let first = self.placed.len();
        let mut x = 0.0;
        for (info, position) in shaped.glyph_infos().iter().zip(shaped.glyph_positions()) {
            let id = GlyphId::new(info.glyph_id);
            let character = line.get(info.cluster as usize..).and_then(|rest| rest.chars().next());
            x += if position.x_advance != 0 && self.placed.len() > first { gap } else { 0.0 };
            self.load(id, character.unwrap_or(char::REPLACEMENT_CHARACTER));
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
        Ok(())
    }

    /// Reads a glyph's outline, and notes the character if the font has none for it.
    fn load(&mut self, id: GlyphId, character: char) {
        let glyph = self.glyphs.entry(id).or_insert_with(|| Glyph::of(self.face, id));
        let is_a_picture =
            self.face.color_glyphs().get(id).is_some() || self.face.bitmap_strikes().select_bitmap(id, None).is_some();
        let lacks_outline =
            glyph.is_empty() && !character.is_whitespace() && (is_a_picture || character.is_ascii_graphic());
        if (id == GlyphId::NOTDEF || lacks_outline) && !self.missing.contains(&character) && self.missing.len() < 100 {
            self.missing.push(character);
        }
    }

    fn ink(&self) -> Bounds {
        let extent = |glyph: &Glyph| {
            let mut bounds = Bounds::default();
            glyph.points().for_each(|point| bounds.include(on_surface(point)));
            bounds
        };
        let extents: BTreeMap<GlyphId, Bounds> = self.glyphs.iter().map(|(&id, glyph)| (id, extent(glyph))).collect();
        let mut ink = Bounds::default();
        for (id, at) in &self.placed {
            ink.merge(&Bounds { min: extents[id].min + at.push(0.0), max: extents[id].max + at.push(0.0) });
        }
        ink
    }

    fn strokes(&self, scale: f64) -> Vec<Stroke> {
        // The text is placed by the box round its fitted strokes, which shifts it by up to √2 of the fit's error.
        let fitting = self.setting.fitting.share(0.4);
        let fitted: BTreeMap<GlyphId, _> =
            self.glyphs.iter().map(|(&id, glyph)| (id, glyph.strokes(scale, fitting))).collect();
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
