//! Writing SVG. Whatever a text or an attribute holds, it stays text.

use std::fmt::Display;

/// A start tag that is still open for attributes.
#[derive(Debug, Clone)]
#[must_use]
pub struct Tag {
    name: &'static str,
    attributes: String,
}

impl Tag {
    pub fn new(name: &'static str) -> Self {
        Self { name, attributes: String::new() }
    }

    /// The root of a document, with its size as CSS lengths.
    pub fn root(width: impl Display, height: impl Display, view_box: [impl Display; 4]) -> Self {
        let [left, top, across, down] = view_box;
        let root = Self::new("svg").with("xmlns", "http://www.w3.org/2000/svg");
        root.with("width", width).with("height", height).with("viewBox", format!("{left} {top} {across} {down}"))
    }

    pub fn with(mut self, name: &str, value: impl Display) -> Self {
        let value = escape(&value.to_string()).replace('"', "&quot;");
        self.attributes += &format!(" {name}=\"{value}\"");
        self
    }
}

/// The elements of a document. What is added later lies on top.
#[derive(Debug, Clone, Default)]
pub struct Svg {
    body: String,
    clips: usize,
}

impl Svg {
    pub fn shape(&mut self, Tag { name, attributes }: Tag) {
        self.body += &format!("<{name}{attributes}/>\n");
    }

    pub fn text(&mut self, Tag { name, attributes }: Tag, text: &str) {
        self.body += &format!("<{name}{attributes}>{}</{name}>\n", escape(text));
    }

    /// Until [`Svg::end_clip`], only what lies within this shape shows.
    pub fn begin_clip(&mut self, Tag { name, attributes }: Tag) {
        self.clips += 1;
        let id = self.clips;
        self.body += &format!("<clipPath id=\"c{id}\"><{name}{attributes}/></clipPath><g clip-path=\"url(#c{id})\">\n");
    }

    pub fn end_clip(&mut self) {
        self.body += "</g>\n";
    }

    /// The file's text. `root` is from [`Tag::root`].
    pub fn document(&self, Tag { name, attributes }: Tag) -> String {
        format!("<{name}{attributes}>\n{}</{name}>\n", self.body)
    }
}

fn escape(text: &str) -> String {
    // XML has no way to write these characters at all.
    let writable = text.replace(|c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}'), " ");
    writable.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}
