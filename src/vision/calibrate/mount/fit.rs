//! The fit itself.
//!
//! A head never stops exactly where it was sent, and that error moves all of a view's corners together. Each view's
//! share of it is solved in closed form and costed apart, so that it cannot bend the lens.

use super::{Anchor, Sighting, start};
use crate::Result;
use crate::geometry::least_squares::{self, median, rms};
use crate::geometry::{Point, Point2, Vector, Vector2};
use crate::vision::camera::{Camera, Distortion, Lens};
use crate::vision::locate::placing::Rigid;
use nalgebra::{DMatrix, Matrix2x3, Matrix3, Rotation3};

/// Numbers for the mount and the board; the lens's come after them.
const MOUNT: usize = 11;
/// Lens numbers in each stage: fx, k1; then fy, cx, cy, k2, p1, p2; then k3.
const LENS_STAGES: [usize; 3] = [2, 8, 9];

#[derive(Debug, Clone)]
pub struct Problem {
    pub image_size: [u32; 2],
    /// A lens to hold as it is.
    pub lens: Option<Lens>,
    pub sightings: Vec<Sighting>,
    pub anchor: Anchor,
}

#[derive(Debug, Clone, Copy)]
pub struct Model {
    pub camera: Camera,
    pub board_to_printer: Rigid,
    pub board_scale: [f64; 2],
}

pub struct Solved {
    pub problem: Problem,
    start: Model,
    pub numbers: Vec<f64>,
    pub covariance: Option<DMatrix<f64>>,
    /// One standard deviation of a corner's place on each axis, once the head's error is taken out.
    pub corner_error_px: f64,
    pub head_error_mm: f64,
}

impl Anchor {
    pub(super) fn board_to_printer(&self, turn: Rotation3<f64>, scale: [f64; 2]) -> Rigid {
        let on_board = Vector::new(self.on_board.x * scale[0], self.on_board.y * scale[1], 0.0);
        Rigid::from_parts((self.printer.coords - turn * on_board).into(), turn)
    }
}

impl Model {
    fn pixel(&self, on_board: Point2, head: Point) -> Point2 {
        let point = Point::new(on_board.x * self.board_scale[0], on_board.y * self.board_scale[1], 0.0);
        self.camera.at(head).project(self.board_to_printer * point).unwrap_or(Point2::new(1e5, 1e5))
    }

    /// From each corner seen to where the model puts it.
    pub fn misses<'a>(&'a self, view: &'a Sighting) -> impl Iterator<Item = Vector2> + 'a {
        view.corners.iter().map(|corner| self.pixel(corner.on_board, view.head) - corner.pixel)
    }
}

/// How one view's misses split into the head's error and the corners' own.
struct Split {
    /// How each corner's pixel moves with the head.
    slopes: Vec<Matrix2x3<f64>>,
    inverse: Matrix3<f64>,
}

impl Split {
    /// `stiffness` is the corners' error over the head's, in pixels a millimetre.
    fn new(model: &Model, view: &Sighting, stiffness: f64) -> Self {
        let slope = |on_board| {
            let moved =
                |axis| model.pixel(on_board, view.head + Vector::ith(axis, 0.01)) - model.pixel(on_board, view.head);
            Matrix2x3::from_columns(&[0, 1, 2].map(moved)) / 0.01
        };
        let slopes: Vec<_> = view.corners.iter().map(|corner| slope(corner.on_board)).collect();
        let normal = slopes.iter().map(|slope| slope.tr_mul(slope)).sum::<Matrix3<f64>>();
        Self { slopes, inverse: (normal + Matrix3::identity() * stiffness.powi(2)).try_inverse().unwrap_or_default() }
    }

    fn apply(&self, model: &Model, view: &Sighting) -> (Vector, Vec<Vector2>) {
        let mut misses: Vec<Vector2> = model.misses(view).collect();
        let head =
            self.inverse * self.slopes.iter().zip(&misses).map(|(slope, miss)| slope.tr_mul(miss)).sum::<Vector>();
        misses.iter_mut().zip(&self.slopes).for_each(|(miss, slope)| *miss -= slope * head);
        (head, misses)
    }
}

impl Problem {
    pub fn solve(self) -> Result<Solved> {
        let start = start::guess(&self)?;
        let stages = if self.lens.is_some() { [0; 3] } else { LENS_STAGES };
        let numbers = Vec::new();
        let covariance = None;
        let mut solved =
            Solved { problem: self, start, numbers, covariance, corner_error_px: 1.0, head_error_mm: 0.02 };
        for count in [stages[0], stages[1], stages[2], stages[2]] {
            solved.refit(MOUNT + count)?;
        }
        solved.drop_strays();
        solved.refit(MOUNT + stages[2])?;
        // k3 runs wild beyond the corners seen, so it stays only if the views call for it.
        let last = solved.numbers.len() - 1;
        let idle = |covariance: &DMatrix<f64>| solved.numbers[last].powi(2) < 16.0 * covariance[(last, last)];
        if solved.covariance.as_ref().is_none_or(idle) {
            solved.refit(MOUNT + stages[1])?;
        }
        Ok(solved)
    }
}

impl Solved {
    pub fn model(&self) -> Model {
        self.model_at(&self.numbers)
    }

    /// The numbers are changes from the start, and those left out are zero.
    pub fn model_at(&self, numbers: &[f64]) -> Model {
        let number = |index: usize| numbers.get(index).copied().unwrap_or(0.0);
        let vector = |first: usize| Vector::new(number(first), number(first + 1), number(first + 2));
        let Model { mut camera, board_to_printer, board_scale } = self.start;
        camera.to_nozzle.translation.vector += vector(0);
        camera.to_nozzle.rotation = Rotation3::new(vector(3)) * camera.to_nozzle.rotation;
        let board_scale = [board_scale[0] * number(9).exp(), board_scale[1] * number(10).exp()];
        let board_turn = Rotation3::new(vector(6)) * board_to_printer.rotation;
        if numbers.len() > MOUNT {
            let [focal, k1, aspect, cx, cy, k2, p1, p2, k3] = std::array::from_fn(|index| number(MOUNT + index));
            let lens = &mut camera.lens;
            lens.cx += cx * lens.fx;
            lens.cy += cy * lens.fx;
            lens.fx *= focal.exp();
            lens.fy *= (focal + aspect).exp();
            lens.distortion = Distortion::new(&[k1, k2, p1, p2, k3]);
        }
        Model { camera, board_to_printer: self.problem.anchor.board_to_printer(board_turn, board_scale), board_scale }
    }

    pub fn rms_px(&self) -> f64 {
        let model = self.model();
        rms(self.problem.sightings.iter().flat_map(|view| model.misses(view).map(|miss| miss.norm())))
    }

    fn splits(&self) -> Vec<Split> {
        let model = self.model();
        let stiffness = self.corner_error_px / self.head_error_mm;
        self.problem.sightings.iter().map(|view| Split::new(&model, view, stiffness)).collect()
    }

    /// Fits `count` numbers, then judges the two kinds of error afresh.
    fn refit(&mut self, count: usize) -> Result<()> {
        self.numbers.resize(count, 0.0);
        let splits = self.splits();
        let fit = least_squares::minimise_to(1e-6, &self.numbers, |numbers, out| {
            let model = self.model_at(numbers);
            for (view, split) in self.problem.sightings.iter().zip(&splits) {
                let (head, misses) = split.apply(&model, view);
                out.extend(misses.iter().flat_map(|miss| [miss.x, miss.y]).map(|miss| miss / self.corner_error_px));
                out.extend(head.iter().map(|error| error / self.head_error_mm));
            }
        })?;
        self.covariance = fit.unit_covariance();
        self.numbers = fit.parameters;
        let model = self.model();
        let parts: Vec<_> =
            self.problem.sightings.iter().zip(&splits).map(|(view, split)| split.apply(&model, view)).collect();
        self.corner_error_px = rms(parts.iter().flat_map(|part| &part.1).flat_map(|miss| [miss.x, miss.y])).max(0.01);
        // The mount and the lens take up about nine of the head errors' degrees of freedom.
        let squares: f64 = parts.iter().map(|part| part.0.norm_squared()).sum();
        self.head_error_mm = (squares / (3.0 * parts.len() as f64 - 9.0).max(2.0)).sqrt().max(0.002);
        Ok(())
    }

    /// Leaves out the corners that a speck or a glint has moved.
    fn drop_strays(&mut self) {
        let model = self.model();
        let splits = self.splits();
        let views = &mut self.problem.sightings;
        let misses: Vec<_> = views.iter().zip(&splits).map(|(view, split)| split.apply(&model, view).1).collect();
        let limit = 0.1 + 4.0 * median(misses.iter().flatten().map(|miss| miss.norm()));
        for (view, misses) in views.iter_mut().zip(misses) {
            let kept: Vec<_> = view
                .corners
                .iter()
                .zip(misses)
                .filter(|(_, miss)| miss.norm() < limit)
                .map(|(corner, _)| *corner)
                .collect();
            // A view that is mostly strays is a bad view, and must show as one.
            if kept.len() * 4 >= view.corners.len() * 3 {
                view.corners = kept;
            }
        }
    }
}
