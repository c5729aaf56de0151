//! Plots of numbers: panels of lines and dots, with axes and a legend.

mod axis;
mod envelope;

pub use axis::Scale;
pub use envelope::Envelope;

use super::canvas::{Canvas, Colour, Label, Lines, Paint};
use axis::Axis;
use std::collections::BTreeSet;

/// Round a panel's plotting area: left, top, right and bottom.
const MARGINS: [f64; 4] = [72.0, 34.0, 22.0, 48.0];
const HEADING: f64 = 62.0;
const SMALL: Label = Label::new(11.0, Colour::MUTED);
const NORMAL: Label = Label::new(12.0, Colour::INK);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Style {
    Line,
    /// Small and pale, for a cloud of them.
    Dots,
    /// Large, to single points out.
    Rings,
    /// A dashed line right across, at each point's Y.
    Level,
    /// The same from top to bottom, at each point's X.
    Upright,
}

#[derive(Debug, Clone)]
pub struct Series {
    /// For the legend, which shows each name once.
    pub name: String,
    pub colour: Colour,
    pub style: Style,
    pub points: Vec<[f64; 2]>,
}

impl Series {
    pub fn new(name: &str, colour: Colour, style: Style, points: impl IntoIterator<Item = [f64; 2]>) -> Self {
        Self { name: name.into(), colour, style, points: points.into_iter().collect() }
    }

    fn draw(&self, picture: &mut Canvas, [x, y]: &[Axis; 2]) {
        let places = self.points.iter().map(|point| [x.pixel(point[0]), y.pixel(point[1])]);
        let dashed = Paint::line(self.colour, 1.2).dashed(5.0);
        match self.style {
            Style::Line => picture.polyline(places, Paint::line(self.colour, 1.4)),
            Style::Dots => {
                // One dot for each pixel keeps the file small, however many points there are.
                let mut dots = Lines::default();
                for pixel in places.map(|place| place.map(|at| at.round() as i32)).collect::<BTreeSet<_>>() {
                    let [x, y] = pixel.map(f64::from);
                    dots.add([[x, y], [x + 0.1, y]]);
                }
                picture.lines(&dots, Paint::line(self.colour, 3.5).opacity(0.45));
            }
            Style::Rings => places.for_each(|place| picture.circle(place, 6.0, Paint::line(self.colour, 2.2))),
            Style::Level => places.for_each(|[_, at]| picture.line([x.pixels[0], at], [x.pixels[1], at], dashed)),
            Style::Upright => places.for_each(|[at, _]| picture.line([at, y.pixels[0]], [at, y.pixels[1]], dashed)),
        }
    }
}

#[derive(Debug, Clone)]
pub struct Panel {
    pub title: String,
    /// For X and Y.
    pub labels: [String; 2],
    pub scales: [Scale; 2],
    pub series: Vec<Series>,
}

impl Panel {
    pub fn new(title: &str, labels: [&str; 2], series: Vec<Series>) -> Self {
        Self { title: title.into(), labels: labels.map(String::from), scales: [Scale::Linear; 2], series }
    }

    fn axis(&self, side: usize, pixels: [f64; 2]) -> Axis {
        let unplaced = [Style::Level, Style::Upright][side];
        let series = self.series.iter().filter(|series| series.style != unplaced);
        Axis::over(series.flat_map(|series| &series.points).map(|point| point[side]), self.scales[side], pixels)
    }

    fn draw(&self, picture: &mut Canvas, corner: [f64; 2], size: [f64; 2]) {
        let [left, top] = [corner[0] + MARGINS[0], corner[1] + MARGINS[1]];
        let [right, bottom] = [corner[0] + size[0] - MARGINS[2], corner[1] + size[1] - MARGINS[3]];
        let axes = [self.axis(0, [left, right]), self.axis(1, [bottom, top])];
        let grid = Paint::line(Colour::FAINT, 1.0);
        for (at, text) in axes[0].ticks(70.0) {
            picture.line([at, top], [at, bottom], grid);
            picture.text([at, bottom + 16.0], &text, SMALL.centred());
        }
        for (at, text) in axes[1].ticks(32.0) {
            picture.line([left, at], [right, at], grid);
            picture.text([left - 6.0, at + 4.0], &text, SMALL.right_aligned());
        }
        let area = [right - left, bottom - top];
        picture.clipped([left, top], area, |picture| self.series.iter().for_each(|series| series.draw(picture, &axes)));
        picture.rectangle([left, top], area, Paint::line(Colour::MUTED, 1.0));
        picture.text([left, top - 8.0], &self.title, NORMAL.bold());
        picture.text([0.5 * (left + right), bottom + 35.0], &self.labels[0], NORMAL.centred());
        picture.text([corner[0] + 20.0, 0.5 * (top + bottom)], &self.labels[1], NORMAL.centred().upward());
    }
}

/// Panels of one size, in rows of `columns`, under a title and one legend.
pub fn chart(title: &str, panels: &[Panel], columns: usize, size: [f64; 2]) -> Canvas {
    let columns = columns.max(1);
    let heading = Label::new(15.0, Colour::INK).bold();
    let width = (size[0] * columns as f64).max(MARGINS[0] + heading.width(title));
    let mut picture = Canvas::new(width, HEADING + size[1] * panels.len().div_ceil(columns) as f64);
    picture.text([MARGINS[0], 26.0], title, heading);
    legend(&mut picture, panels.iter().flat_map(|panel| &panel.series));
    for (index, panel) in panels.iter().enumerate() {
        let corner = [size[0] * (index % columns) as f64, HEADING + size[1] * (index / columns) as f64];
        panel.draw(&mut picture, corner, size);
    }
    picture
}

fn legend<'a>(picture: &mut Canvas, series: impl Iterator<Item = &'a Series>) {
    let mut shown = BTreeSet::new();
    let mut x = MARGINS[0];
    let y = HEADING - 14.0;
    for Series { name, colour, style, .. } in
        series.filter(|series| !series.name.is_empty() && shown.insert(&series.name))
    {
        match style {
            Style::Line => picture.line([x, y], [x + 18.0, y], Paint::line(*colour, 2.5)),
            Style::Dots => picture.circle([x + 12.0, y], 2.5, Paint::fill(*colour).opacity(0.6)),
            Style::Rings => picture.circle([x + 11.0, y], 5.5, Paint::line(*colour, 2.2)),
            Style::Level | Style::Upright => picture.line([x, y], [x + 18.0, y], Paint::line(*colour, 1.2).dashed(4.0)),
        }
        picture.text([x + 24.0, y + 4.0], name, NORMAL);
        x += 44.0 + NORMAL.width(name);
    }
}
