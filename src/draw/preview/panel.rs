//! One view: where millimetres land in the picture, and the grid, numbers and scale that say so.

use crate::draw::canvas::{Canvas, Colour, Label, Lines, Paint, round_step};
use crate::gcode::number;
use crate::geometry::Bounds;

/// A rectangle of the picture.
#[derive(Debug, Clone, Copy)]
pub(super) struct Area {
    pub corner: [f64; 2],
    pub size: [f64; 2],
}

impl Area {
    pub fn bottom(&self) -> f64 {
        self.corner[1] + self.size[1]
    }

    pub fn right(&self) -> f64 {
        self.corner[0] + self.size[0]
    }
}

/// Where the viewer stands.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Direction {
    Above,
    Front,
    Right,
}

impl Direction {
    /// The printer's axes that run across and up the picture.
    pub fn axes(self) -> [usize; 2] {
        match self {
            Direction::Above => [0, 1],
            Direction::Front => [0, 2],
            Direction::Right => [1, 2],
        }
    }
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Panel {
    pub direction: Direction,
    pub area: Area,
    /// The millimetres at the middle of the area.
    middle: [f64; 2],
    /// Pixels to a millimetre, across and up.
    pub scale: [f64; 2],
}

impl Panel {
    /// The closest view that shows all of `bounds`, with a margin.
    pub fn fitting(direction: Direction, area: Area, bounds: &Bounds) -> Self {
        let middle = direction.axes().map(|axis| bounds.centre()[axis]);
        let room = Self::room(direction, area, bounds);
        Self { direction, area, middle, scale: [room[0].min(room[1]); 2] }.stretched(bounds)
    }

    /// With the same scale across as the panel above it, so that the two can be read together.
    pub fn in_line_with(self, above: &Panel, bounds: &Bounds) -> Self {
        let fits = Self::room(self.direction, self.area, bounds)[1] >= above.scale[0];
        if fits { Self { scale: [above.scale[0]; 2], ..self }.stretched(bounds) } else { self }
    }

    /// The greatest scale that each axis has room for.
    fn room(direction: Direction, area: Area, bounds: &Bounds) -> [f64; 2] {
        let extent = direction.axes().map(|axis| (bounds.max[axis] - bounds.min[axis]).max(1.0));
        [0, 1].map(|side| (0.94 * area.size[side] - 14.0) / extent[side])
    }

    /// A thin job's layers and tilt only show with Z drawn larger.
    fn stretched(mut self, bounds: &Bounds) -> Self {
        let room = Self::room(self.direction, self.area, bounds)[1];
        let stretch = [20.0, 10.0, 5.0, 2.0].into_iter().find(|stretch| stretch * self.scale[0] <= 0.9 * room);
        if self.direction != Direction::Above && bounds.max.z > bounds.min.z {
            self.scale[1] = self.scale[0] * stretch.unwrap_or(1.0);
        }
        self
    }

    #[inline]
    pub fn project(&self, point: [f64; 3]) -> [f64; 2] {
        let axes = self.direction.axes();
        [self.pixel(0, point[axes[0]]), self.pixel(1, point[axes[1]])]
    }

    #[inline]
    fn pixel(&self, side: usize, mm: f64) -> f64 {
        let from_middle = (mm - self.middle[side]) * self.scale[side];
        self.area.corner[side] + self.area.size[side] / 2.0 + if side == 0 { from_middle } else { -from_middle }
    }

    /// The least and greatest millimetres in view, across (0) or up (1).
    pub fn span(&self, side: usize) -> [f64; 2] {
        [-0.5, 0.5].map(|half| self.middle[side] + half * self.area.size[side] / self.scale[side])
    }

    fn tick_step(&self, side: usize) -> f64 {
        round_step(if side == 1 && self.direction != Direction::Above { 26.0 } else { 48.0 } / self.scale[side])
    }

    /// Each round number in view, with its pixel.
    fn ticks(&self, side: usize) -> impl Iterator<Item = (f64, f64)> {
        let step = self.tick_step(side);
        let [least, most] = self.span(side);
        let counts = (least / step).ceil() as i64..=(most / step).floor() as i64;
        counts.map(move |count| (count as f64 * step, self.pixel(side, count as f64 * step)))
    }

    pub fn draw_grid(&self, picture: &mut Canvas) {
        let area = self.area;
        let mut grid = Lines::default();
        self.ticks(0).for_each(|(_, x)| grid.add([[x, area.corner[1]], [x, area.bottom()]]));
        self.ticks(1).for_each(|(_, y)| grid.add([[area.corner[0], y], [area.right(), y]]));
        picture.lines(&grid, Paint::line(Colour::FAINT, 0.7));
    }

    /// The border, the heading, the numbers and the scale bar.
    pub fn draw_frame(&self, picture: &mut Canvas) {
        let area = self.area;
        let small = Label::new(11.0, Colour::MUTED);
        picture.rectangle(area.corner, area.size, Paint::line(Colour::hex(0xb8c1cc), 1.0));
        for (mm, x) in self.ticks(0) {
            picture.text([x, area.bottom() + 16.0], &number::text(mm, 2), small.centred());
        }
        for (mm, y) in self.ticks(1) {
            picture.text([area.corner[0] - 7.0, y + 4.0], &number::text(mm, 2), small.right_aligned());
        }
        let (heading, axes) = match self.direction {
            Direction::Above => ("From above", "X, Y"),
            Direction::Front => ("From the front", "X, Z"),
            Direction::Right => ("From the right", "Y, Z"),
        };
        let stretch = (self.scale[1] / self.scale[0]).round();
        let axes = if stretch > 1.0 { format!("{axes} (Z drawn ×{stretch})") } else { format!("{axes} in mm") };
        picture.text([area.corner[0], area.corner[1] - 9.0], heading, Label::new(12.5, Colour::INK).bold());
        picture.text([area.right(), area.corner[1] - 9.0], &axes, small.right_aligned());
        if self.direction == Direction::Above {
            self.draw_scale_bar(picture);
        }
    }

    fn draw_scale_bar(&self, picture: &mut Canvas) {
        let mm = self.tick_step(0);
        let left = self.area.corner[0] + 16.0;
        let y = self.area.bottom() - 14.0;
        let right = left + mm * self.scale[0];
        picture.rectangle([left - 8.0, y - 22.0], [right - left + 16.0, 29.0], Paint::fill(Colour::WHITE).opacity(0.8));
        picture.polyline([[left, y - 5.0], [left, y], [right, y], [right, y - 5.0]], Paint::line(Colour::INK, 1.5));
        let text = format!("{} mm", number::text(mm, 2));
        picture.text([(left + right) / 2.0, y - 7.0], &text, Label::new(11.0, Colour::INK).centred());
    }
}
