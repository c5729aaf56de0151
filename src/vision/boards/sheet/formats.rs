//! A sheet as SVG and as PDF. All boxes make one path, so that no hairline shows where they touch.

use super::{Sheet, TEXT_MM};
use crate::store::svg::{Svg, Tag};

const POINTS_PER_MM: f64 = 72.0 / 25.4;

fn short(value: f64) -> f64 {
    (value * 1e4).round() / 1e4
}

impl Sheet {
    fn box_numbers(&self) -> impl Iterator<Item = [f64; 4]> + '_ {
        self.boxes.iter().map(|(corner, size)| [corner.x, corner.y, corner.x + size.x, corner.y + size.y].map(short))
    }

    pub fn to_svg(&self) -> String {
        let [width, height] = self.page.into();
        let mut svg = Svg::default();
        svg.shape(Tag::new("rect").with("width", width).with("height", height).with("fill", "white"));
        let boxes =
            self.box_numbers().map(|[left, top, right, bottom]| format!("M{left} {top}H{right}V{bottom}H{left}Z"));
        svg.shape(Tag::new("path").with("d", boxes.collect::<String>()));
        for (at, text) in &self.labels {
            let placed = Tag::new("text").with("x", short(at.x)).with("y", short(at.y));
            svg.text(placed.with("font-family", "sans-serif").with("font-size", TEXT_MM), text);
        }
        svg.document(Tag::root(format!("{width}mm"), format!("{height}mm"), [0.0, 0.0, width, height]))
    }

    pub fn to_pdf(&self) -> String {
        let width = short(self.page.x * POINTS_PER_MM);
        let height = short(self.page.y * POINTS_PER_MM);
        let mut drawing = format!("{POINTS_PER_MM:.7} 0 0 -{POINTS_PER_MM:.7} 0 {height} cm\n");
        let rectangle = |[left, top, right, bottom]: [f64; 4]| {
            format!("{left} {top} {} {} re\n", short(right - left), short(bottom - top))
        };
        drawing.extend(self.box_numbers().map(rectangle));
        drawing += "f";
        for (at, text) in &self.labels {
            drawing += &format!("\nBT /F {TEXT_MM} Tf 1 0 0 -1 {} {} Tm ({text}) Tj ET", short(at.x), short(at.y));
        }
        let objects = [
            "<< /Type /Catalog /Pages 2 0 R /ViewerPreferences << /PrintScaling /None >> >>".into(),
            "<< /Type /Pages /Kids [3 0 R] /Count 1 >>".into(),
            format!(
                "<< /Type /Page /Parent 2 0 R /MediaBox [0 0 {width} {height}] /Contents 4 0 R /Resources << /Font << /F 5 0 R >> >> >>"
            ),
            format!("<< /Length {} >>\nstream\n{drawing}\nendstream", drawing.len()),
            "<< /Type /Font /Subtype /Type1 /BaseFont /Helvetica >>".into(),
        ];
        let count = objects.len() + 1;
        let mut pdf = String::from("%PDF-1.6\n");
        let mut index = format!("xref\n0 {count}\n0000000000 65535 f \n");
        for (number, object) in (1..).zip(objects) {
            index += &format!("{:010} 00000 n \n", pdf.len());
            pdf += &format!("{number} 0 obj\n{object}\nendobj\n");
        }
        format!("{pdf}{index}trailer\n<< /Size {count} /Root 1 0 R >>\nstartxref\n{}\n%%EOF\n", pdf.len())
    }
}
