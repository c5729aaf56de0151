//! A rehearsal in one picture.

use super::{Outcome, Score};
use crate::draw::canvas::{Canvas, Colour, Label, Lines, Paint};
use crate::geometry::{Bounds, Point2};

const WIDTH: f64 = 900.0;
const MARGIN: f64 = 24.0;
const HEADING: f64 = 84.0;

/// At most this many points of a long run are drawn.
const MOST_POINTS: usize = 40_000;

const WANTED: Colour = Colour::hex(0xbcd9ec);
const LAID: Colour = Colour::SERIES[1];

/// A square part of the picture that shows some points, with Y up.
struct View {
    middle: Point2,
    centre: [f64; 2],
    scale: f64,
}

impl View {
    fn new(picture: &mut Canvas, left: f64, title: &str, points: impl Iterator<Item = Point2>) -> Self {
        let mut bounds = Bounds::default();
        let side = WIDTH / 2.0 - 1.5 * MARGIN;
        points.for_each(|point| bounds.include(point.coords.push(0.0).into()));
        if bounds.is_empty() {
            bounds.include([0.0; 3].into());
        }
        let scale = 0.84 * side / (bounds.max - bounds.min).xy().max().max(1.0);
        picture.rectangle([left, HEADING], [side; 2], Paint::line(Colour::MUTED, 1.0));
        picture.text([left, HEADING - 8.0], title, Label::new(12.0, Colour::INK).bold());
        let bar = crate::draw::canvas::round_step(40.0 / scale);
        let y = HEADING + side - 12.0;
        picture.line([left + 12.0, y], [left + 12.0 + bar * scale, y], Paint::line(Colour::INK, 1.5));
        picture.text([left + 18.0 + bar * scale, y + 4.0], &format!("{bar} mm"), Label::new(11.0, Colour::MUTED));
        Self { middle: bounds.centre().xy(), centre: [left + side / 2.0, HEADING + side / 2.0], scale }
    }

    fn pixel(&self, point: Point2) -> [f64; 2] {
        let away = (point - self.middle) * self.scale;
        [self.centre[0] + away.x, self.centre[1] - away.y]
    }

    /// Joins the pieces that touch, and thins them out if they are many.
    fn lines(&self, pieces: &[[Point2; 2]]) -> Lines {
        let mut lines = Lines::default();
        let stride = pieces.len() / MOST_POINTS + 1;
        for run in pieces.chunk_by(|a, b| (a[1] - b[0]).norm() < 0.1) {
            let ends = run.iter().step_by(stride).map(|piece| piece[0]).chain(run.last().map(|piece| piece[1]));
            lines.add(ends.map(|end| self.pixel(end)));
        }
        lines
    }
}

/// The wanted bead and the deposited path on the target, and the head's path over the bed.
pub fn plot(outcome: &Outcome, title: &str, bead: f64) -> Canvas {
    let Score { errors, wanted, laid, history } = &outcome.score;
    let mut picture = Canvas::new(WIDTH, HEADING + (WIDTH - MARGIN) / 2.0);
    picture.text([MARGIN, 28.0], title, Label::new(15.0, Colour::INK).bold());
    let figures = format!(
        "Simulated. Error {:.3} mm RMS, {:.3} mm at worst; a {bead} mm bead covers {:.1}% of the wanted area.",
        errors.rms(),
        errors.worst,
        100.0 * outcome.score.coverage(bead)
    );
    picture.text([MARGIN, 50.0], &figures, Label::new(12.0, Colour::MUTED));

    let title = "On the target: wanted (blue), deposited path (orange)";
    let view = View::new(&mut picture, MARGIN, title, wanted.iter().chain(laid).flatten().copied());
    picture.lines(&view.lines(wanted), Paint::line(WANTED, bead * view.scale));
    picture.lines(&view.lines(laid), Paint::line(LAID, 1.4));

    let period = history.first().zip(history.last()).map_or(0.0..=0.0, |(first, last)| first[0]..=last[0]);
    let heads: Vec<Point2> =
        outcome.samples.iter().filter(|sample| period.contains(&sample.time)).map(|sample| sample.head.xy()).collect();
    let view = View::new(
        &mut picture,
        (WIDTH + MARGIN) / 2.0,
        "Over the bed: the head's path meanwhile",
        heads.iter().copied(),
    );
    let thinned = heads.iter().step_by(heads.len() / MOST_POINTS + 1);
    picture.polyline(thinned.map(|&head| view.pixel(head)), Paint::line(Colour::INK, 1.2));

    picture
}
