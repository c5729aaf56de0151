//! The pose that takes some points of a job to where they were found on the machine.

use super::{Matrix, Point, Vector};
use crate::geometry::order::SortByNumber;
use crate::{Error, Result};
use nalgebra::{DMatrix, Matrix3};

/// Points that stray less than this many millimetres from a line or plane lie in it.
const FLAT: f64 = 0.5;

/// No jogged point is blamed for an error below this many millimetres.
const JOGGING_ERROR: f64 = 0.3;

/// How much the fit may change the job's shape.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Model {
    Rigid,
    Similarity,
    Affine,
}

#[derive(Debug, Clone, Copy)]
pub struct Pair {
    pub job: Point,
    pub printer: Point,
}

#[derive(Debug, Clone)]
pub struct Fit {
    pub matrix: Matrix,
    /// Millimetres, one for each pair.
    pub residuals: Vec<f64>,
    /// `None` if the points fit a mirrored job as well, in which case it is not mirrored.
    pub mirrored: Option<bool>,
}

impl Fit {
    fn new(matrix: Matrix, pairs: &[Pair], mirrored: Option<bool>) -> Self {
        Self { matrix, residuals: pairs.iter().map(|pair| pair.error(&matrix)).collect(), mirrored }
    }

    pub fn rms(&self) -> f64 {
        (self.residuals.iter().map(|residual| residual * residual).sum::<f64>() / self.residuals.len() as f64).sqrt()
    }
}

impl Pair {
    fn error(&self, matrix: &Matrix) -> f64 {
        (matrix.transform_point(&self.job) - self.printer).norm()
    }
}

/// The pairs about their middles.
struct Cloud {
    job_middle: Vector,
    printer_middle: Vector,
    /// A column for each point.
    job: DMatrix<f64>,
    printer: DMatrix<f64>,
    /// How far the job points spread in their main direction in XY, and across it.
    spread: [f64; 2],
}

impl Cloud {
    fn new(pairs: &[Pair]) -> Self {
        let centred = |side: fn(&Pair) -> Point| {
            let middle = pairs.iter().map(|pair| side(pair).coords).sum::<Vector>() / pairs.len() as f64;
            (middle, DMatrix::from_fn(3, pairs.len(), |axis, index| side(&pairs[index])[axis] - middle[axis]))
        };
        let ((job_middle, job), (printer_middle, printer)) = (centred(|pair| pair.job), centred(|pair| pair.printer));
        let spreads = job.rows(0, 2).singular_values() / (pairs.len() as f64).sqrt();
        Self { job_middle, printer_middle, job, printer, spread: [spreads.max(), spreads.min()] }
    }

    fn place(&self, linear: Matrix3<f64>) -> Matrix {
        linear.to_homogeneous().append_translation(&(self.printer_middle - linear * self.job_middle))
    }

    /// The best turn, after `mirror`. It tilts only if `tilts`; a similarity scales X and Y.
    fn turn(&self, model: Model, mirror: Matrix3<f64>, tilts: bool) -> Option<Matrix> {
        let job = mirror * &self.job;
        let covariance = Matrix3::from_iterator((&self.printer * job.transpose()).iter().copied());
        let rotation = if tilts {
            let svd = covariance.try_svd(true, true, 1e-14, 500)?;
            let (u, v_t) = (svd.u?, svd.v_t?);
            u * Matrix3::from_diagonal(&Vector::new(1.0, 1.0, (u * v_t).determinant().signum())) * v_t
        } else {
            let yaw = (covariance[(1, 0)] - covariance[(0, 1)]).atan2(covariance[(0, 0)] + covariance[(1, 1)]);
            Matrix3::new_rotation(yaw)
        };
        let unturned = rotation.transpose() * &self.printer;
        let scale = if model == Model::Rigid {
            1.0
        } else {
            unturned.rows(0, 2).dot(&job.rows(0, 2)) / job.rows(0, 2).norm_squared()
        };
        // A flat job fits its own mirror image if it is laid face down.
        (rotation[(2, 2)] > 0.0).then(|| self.place(rotation * Matrix3::new_scaling(scale) * mirror))
    }

    /// X and Y go anywhere; Z stays square to them, so that layers keep their height.
    fn affine(&self) -> Option<Matrix> {
        let flat = self.job.rows(0, 2);
        let inverse = flat.transpose() * (flat * flat.transpose()).try_inverse()?;
        let mut linear = Matrix3::identity();
        // The normal depends on the fit, and where the job points differ in height the fit depends on it.
        for _ in 0..8 {
            let axes = (&self.printer - linear.column(2) * self.job.row(2)) * &inverse;
            let [x, y] = [0, 1].map(|column| Vector::from_iterator(axes.column(column).iter().copied()));
            let normal = x.cross(&y).try_normalize(1e-9)?;
            linear = Matrix3::from_columns(&[x, y, normal * normal.z.signum()]);
        }
        Some(self.place(linear))
    }
}

/// Fits by least squares. Without `heights`, the job is only turned and shifted in XY.
pub fn fit(pairs: &[Pair], model: Model, heights: bool) -> Result<Fit> {
    let too_few = || {
        Error::refused(
            "at least two job points are needed, a millimetre or more apart; three that are not in a line are better",
        )
    };
    if pairs.len() < 2 {
        return Err(too_few());
    }
    let cloud = Cloud::new(pairs);
    if cloud.spread[0] < FLAT {
        return Err(too_few());
    }
    let in_line = cloud.spread[1] < FLAT;
    let no_fit = || {
        Error::refused("no upright pose fits these points; check that each row pairs a job point with its own place")
    };
    if model == Model::Affine {
        if in_line {
            return Err(Error::refused("an affine fit needs three job points that are not in a line"));
        }
        let matrix = cloud.affine().ok_or_else(no_fit)?;
        return Ok(Fit::new(matrix, pairs, Some(matrix.determinant() < 0.0)));
    }
    let candidate = |sign: f64| {
        let matrix = cloud.turn(model, Matrix3::from_diagonal(&Vector::new(sign, 1.0, 1.0)), heights && !in_line)?;
        Some(Fit::new(matrix, pairs, Some(sign < 0.0)))
    };
    let clearly_better = |one: &Fit, other: &Fit| 3.0 * one.rms() + JOGGING_ERROR < other.rms();
    match (candidate(1.0), candidate(-1.0)) {
        (Some(plain), Some(mirrored)) if clearly_better(&mirrored, &plain) => Ok(mirrored),
        (Some(plain), Some(mirrored)) if !clearly_better(&plain, &mirrored) => Ok(Fit { mirrored: None, ..plain }),
        (Some(fit), _) | (None, Some(fit)) => Ok(fit),
        (None, None) => Err(no_fit()),
    }
}

/// The one pair that the others agree against, and how far it is from where they put it.
pub fn outlier(pairs: &[Pair], model: Model, heights: bool) -> Option<(usize, f64)> {
    // The others must be more than enough for the model, or any of them would agree.
    if pairs.len() < if model == Model::Affine { 5 } else { 4 } {
        return None;
    }
    let without =
        |index: usize| Some((index, fit(&[&pairs[..index], &pairs[index + 1..]].concat(), model, heights).ok()?));
    let mut trials: Vec<(usize, Fit)> = (0..pairs.len()).filter_map(without).collect();
    trials.sort_least_first(|trial| trial.1.rms());
    let [(index, others), (_, next_best), ..] = &trials[..] else { return None };
    let error = pairs[*index].error(&others.matrix);
    (error > JOGGING_ERROR + 6.0 * others.rms() && next_best.rms() > 2.0 * others.rms() + 0.02)
        .then_some((*index, error))
}
