//! A picture built as SVG, and saved as SVG or PNG. Units are pixels, with Y down.

use crate::gcode::number;
use crate::naming;
use crate::store::atomic;
use crate::store::svg::{Svg, Tag};
use crate::{Error, Result};
use resvg::{tiny_skia, usvg};
use std::fmt;
use std::path::Path;

/// The most pixels in a PNG.
const MOST_PIXELS: f64 = 100e6;

/// Red, green and blue.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Colour(pub [u8; 3]);

impl Colour {
    pub const WHITE: Self = Self::hex(0xffffff);
    /// For text and axes.
    pub const INK: Self = Self::hex(0x1f2933);
    /// For labels that matter less.
    pub const MUTED: Self = Self::hex(0x6b7785);
    /// For grid lines.
    pub const FAINT: Self = Self::hex(0xdfe4ea);
    /// For the series of a plot; people with any common colour blindness can tell them apart.
    pub const SERIES: [Self; 6] = [
        Self::hex(0x0072b2),
        Self::hex(0xd55e00),
        Self::hex(0x009e73),
        Self::hex(0xcc79a7),
        Self::hex(0xe69f00),
        Self::hex(0x56b4e9),
    ];

    pub const fn hex(rgb: u32) -> Self {
        Self([(rgb >> 16) as u8, (rgb >> 8) as u8, rgb as u8])
    }

    /// From 0 for low to 1 for high. It gets lighter all the way, so it reads in grey too.
    pub fn ramp(fraction: f64) -> Self {
        const RAMP: [u32; 6] = [0x1b1464, 0x6a1b9a, 0xb5317d, 0xe65c4f, 0xf7962f, 0xf2cd2e];
        let place = fraction.clamp(0.0, 1.0) * (RAMP.len() - 1) as f64;
        let below = (place as usize).min(RAMP.len() - 2);
        Self::hex(RAMP[below]).mix(Self::hex(RAMP[below + 1]), place - below as f64)
    }

    /// The colour `fraction` (0 to 1) of the way to `other`.
    #[must_use]
    pub fn mix(self, other: Self, fraction: f64) -> Self {
        let channel = |at: usize| f64::from(self.0[at]) * (1.0 - fraction) + f64::from(other.0[at]) * fraction;
        Self([0, 1, 2].map(|at| channel(at).round() as u8))
    }
}

impl fmt::Display for Colour {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "#{:02x}{:02x}{:02x}", self.0[0], self.0[1], self.0[2])
    }
}

/// How a shape is filled and outlined.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Paint {
    fill: Option<Colour>,
    line: Option<(Colour, f64)>,
    dash: Option<f64>,
    opacity: f64,
}

impl Paint {
    pub const fn line(colour: Colour, width: f64) -> Self {
        Self { fill: None, line: Some((colour, width)), dash: None, opacity: 1.0 }
    }

    pub const fn fill(colour: Colour) -> Self {
        Self { fill: Some(colour), line: None, dash: None, opacity: 1.0 }
    }

    #[must_use]
    pub const fn outlined(self, colour: Colour, width: f64) -> Self {
        Self { line: Some((colour, width)), ..self }
    }

    #[must_use]
    pub const fn dashed(self, length: f64) -> Self {
        Self { dash: Some(length), ..self }
    }

    #[must_use]
    pub const fn opacity(self, opacity: f64) -> Self {
        Self { opacity, ..self }
    }

    fn on(self, mut shape: Tag) -> Tag {
        if let Some(colour) = self.fill {
            shape = shape.with("fill", colour);
        }
        if let Some((colour, width)) = self.line {
            shape = shape.with("stroke", colour).with("stroke-width", short(width));
        }
        if let Some(length) = self.dash {
            shape = shape.with("stroke-dasharray", short(length)).with("stroke-linecap", "butt");
        }
        if self.opacity < 1.0 {
            shape = shape.with("fill-opacity", short(self.opacity)).with("stroke-opacity", short(self.opacity));
        }
        shape
    }
}

/// How text is set. Its place is the left end of its baseline unless this says otherwise.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Label {
    size: f64,
    colour: Colour,
    anchor: &'static str,
    bold: bool,
    upward: bool,
}

impl Label {
    pub const fn new(size: f64, colour: Colour) -> Self {
        Self { size, colour, anchor: "start", bold: false, upward: false }
    }

    #[must_use]
    pub const fn centred(self) -> Self {
        Self { anchor: "middle", ..self }
    }

    #[must_use]
    pub const fn right_aligned(self) -> Self {
        Self { anchor: "end", ..self }
    }

    #[must_use]
    pub const fn bold(self) -> Self {
        Self { bold: true, ..self }
    }

    /// Reading upwards, as beside a Y axis.
    #[must_use]
    pub const fn upward(self) -> Self {
        Self { upward: true, ..self }
    }

    /// About how wide the text will be, erring on the wide side.
    pub fn width(&self, text: &str) -> f64 {
        text.chars().count() as f64 * self.size * if self.bold { 0.66 } else { 0.58 }
    }
}

/// Any number of polylines that are painted alike.
#[derive(Debug, Clone, Default)]
pub struct Lines(Vec<u8>);

impl Lines {
    pub fn move_to(&mut self, point: [f64; 2]) {
        self.push(b'M', point);
    }

    pub fn line_to(&mut self, point: [f64; 2]) {
        self.push(b' ', point);
    }

    /// Adds a polyline. A point that is not finite leaves a gap.
    pub fn add(&mut self, points: impl IntoIterator<Item = [f64; 2]>) {
        let mut started = false;
        for point in points {
            let finite = point.iter().all(|value| value.is_finite());
            if finite {
                self.push(if started { b' ' } else { b'M' }, point);
            }
            started = finite;
        }
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    fn push(&mut self, lead: u8, [x, y]: [f64; 2]) {
        self.0.push(lead);
        number::push(&mut self.0, x.clamp(-1e7, 1e7), 2);
        self.0.push(b',');
        number::push(&mut self.0, y.clamp(-1e7, 1e7), 2);
    }
}

/// The kinds of file that a picture is saved as.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Format {
    Svg,
    Png,
}

impl Format {
    /// By the file's extension. Call it before any long work, so that a wrong name fails at once.
    pub fn of(path: &Path) -> Result<Self> {
        match path.extension().map(|extension| extension.to_ascii_lowercase()) {
            Some(extension) if extension == "svg" => Ok(Self::Svg),
            Some(extension) if extension == "png" => Ok(Self::Png),
            _ => Err(Error::usage("a picture's name must end in .svg or .png").in_file(path.display())),
        }
    }
}

/// A picture on white. What is added later lies on top.
#[derive(Debug, Clone)]
pub struct Canvas {
    size: [f64; 2],
    zoom: f64,
    body: Svg,
}

impl Canvas {
    pub fn new(width: f64, height: f64) -> Self {
        let mut picture = Self { size: [width, height], zoom: 1.0, body: Svg::default() };
        picture.rectangle([0.0, 0.0], [width, height], Paint::fill(Colour::WHITE));
        picture
    }

    /// Makes the saved picture this many times as large.
    pub fn set_zoom(&mut self, zoom: f64) {
        self.zoom = zoom;
    }

    pub fn lines(&mut self, lines: &Lines, paint: Paint) {
        self.path(lines, "", paint);
    }

    pub fn line(&mut self, from: [f64; 2], to: [f64; 2], paint: Paint) {
        self.polyline([from, to], paint);
    }

    pub fn polyline(&mut self, points: impl IntoIterator<Item = [f64; 2]>, paint: Paint) {
        let mut lines = Lines::default();
        lines.add(points);
        self.lines(&lines, paint);
    }

    pub fn polygon(&mut self, corners: impl IntoIterator<Item = [f64; 2]>, paint: Paint) {
        let mut lines = Lines::default();
        lines.add(corners);
        self.path(&lines, "Z", paint);
    }

    /// From its top left corner.
    pub fn rectangle(&mut self, corner: [f64; 2], size: [f64; 2], paint: Paint) {
        self.body.shape(paint.on(placed("rect", corner, size)));
    }

    pub fn circle(&mut self, centre: [f64; 2], radius: f64, paint: Paint) {
        let [x, y, radius] = [centre[0], centre[1], radius].map(short);
        self.body.shape(paint.on(Tag::new("circle").with("cx", x).with("cy", y).with("r", radius)));
    }

    /// One line of text. Whatever it holds, it stays text.
    pub fn text(&mut self, at: [f64; 2], text: &str, label: Label) {
        let [x, y, size] = [at[0], at[1], label.size].map(short);
        let mut tag = Tag::new("text").with("x", &x).with("y", &y).with("font-size", size);
        tag = tag.with("fill", label.colour).with("text-anchor", label.anchor);
        if label.bold {
            tag = tag.with("font-weight", "bold");
        }
        if label.upward {
            tag = tag.with("transform", format!("rotate(-90 {x} {y})"));
        }
        self.body.text(tag, text);
    }

    /// The bytes of a PNG or JPEG file, stretched over a rectangle.
    pub fn image(&mut self, corner: [f64; 2], size: [f64; 2], file: &[u8]) {
        use base64::Engine;
        let kind = if file.starts_with(b"\x89PNG") { "png" } else { "jpeg" };
        let data = base64::engine::general_purpose::STANDARD.encode(file);
        let image = placed("image", corner, size).with("preserveAspectRatio", "none");
        self.body.shape(image.with("href", format!("data:image/{kind};base64,{data}")));
    }

    /// Shows only as much of what `draw` adds as lies within a rectangle.
    pub fn clipped<T>(&mut self, corner: [f64; 2], size: [f64; 2], draw: impl FnOnce(&mut Self) -> T) -> T {
        self.body.begin_clip(placed("rect", corner, size));
        let value = draw(self);
        self.body.end_clip();
        value
    }

    fn path(&mut self, lines: &Lines, ending: &str, paint: Paint) {
        if !lines.is_empty() {
            self.body.shape(paint.on(Tag::new("path").with("d", String::from_utf8_lossy(&lines.0) + ending)));
        }
    }

    pub fn to_svg(&self) -> String {
        let [across, down] = self.pixels();
        let root = Tag::root(across, down, [0.0, 0.0, self.size[0], self.size[1]].map(short));
        let root = root.with("fill", "none").with("stroke-linecap", "round").with("stroke-linejoin", "round");
        self.body.document(root.with("font-family", "DejaVu Sans, Verdana, sans-serif"))
    }

    pub fn to_png(&self) -> Result<Vec<u8>> {
        let failed = |cause: &dyn fmt::Display| Error::refused(format!("cannot make the PNG: {cause}"));
        let [width, height] = self.pixels();
        let pixmap = (width * height <= MOST_PIXELS).then(|| tiny_skia::Pixmap::new(width as u32, height as u32));
        let mut pixmap = pixmap.flatten().ok_or_else(|| failed(&"it would be too large; ask for a smaller one"))?;
        let fonts = usvg::FontdbResolver::new(super::fonts::installed);
        let resolvers = usvg::Resolvers { font: &fonts, ..usvg::Resolvers::default() };
        let tree = usvg::Tree::from_str(&self.to_svg(), &usvg::Options::default(), &resolvers);
        resvg::render(&tree.map_err(|error| failed(&error))?, tiny_skia::Transform::default(), &mut pixmap.as_mut());
        pixmap.encode_png().map_err(|error| failed(&error))
    }

    pub fn encode(&self, format: Format) -> Result<Vec<u8>> {
        match format {
            Format::Svg => Ok(self.to_svg().into_bytes()),
            Format::Png => self.to_png(),
        }
    }

    /// Saves it as SVG or PNG, by the file's extension.
    pub fn save(&self, path: &Path) -> Result<()> {
        atomic::write(path, &self.encode(Format::of(path)?).map_err(naming(path))?)
    }

    fn pixels(&self) -> [f64; 2] {
        self.size.map(|side| (side * self.zoom).round())
    }
}

/// The round step (1, 2 or 5 times a power of ten) that is at least `least`, for ticks and grids.
pub fn round_step(least: f64) -> f64 {
    let decade = 10_f64.powf(least.log10().floor());
    [1.0, 2.0, 5.0].into_iter().map(|step| step * decade).find(|&step| step >= least).unwrap_or(10.0 * decade)
}

/// An element that fills a rectangle.
fn placed(name: &'static str, corner: [f64; 2], size: [f64; 2]) -> Tag {
    let [x, y, width, height] = [corner[0], corner[1], size[0], size[1]].map(short);
    Tag::new(name).with("x", x).with("y", y).with("width", width).with("height", height)
}

fn short(value: f64) -> String {
    number::text(value.clamp(-1e7, 1e7), 2)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_stays_text() {
        let mut picture = Canvas::new(50.0, 20.0);
        picture.text([0.0, 10.0], "</text><script>&\u{1}", Label::new(10.0, Colour::INK));
        let svg = picture.to_svg();
        let document = usvg::roxmltree::Document::parse(&svg).unwrap();
        let texts: Vec<_> = document.descendants().filter(|node| node.has_tag_name("text")).collect();
        assert_eq!(texts.iter().map(|node| node.text()).collect::<Vec<_>>(), [Some("</text><script>& ")]);
    }

    #[test]
    fn a_png_shows_what_was_drawn_where_it_was_drawn() {
        let mut picture = Canvas::new(20.0, 10.0);
        picture.clipped([0.0, 0.0], [10.0, 10.0], |picture| {
            picture.line([0.0, 5.0], [20.0, 5.0], Paint::line(Colour::hex(0xff0000), 4.0));
        });
        picture.set_zoom(2.0);
        let image = image::load_from_memory(&picture.to_png().unwrap()).unwrap().to_rgb8();
        assert_eq!(image.dimensions(), (40, 20));
        assert_eq!([image[(10, 10)].0, image[(30, 10)].0, image[(10, 1)].0], [[255, 0, 0], [255; 3], [255; 3]]);
    }
}
