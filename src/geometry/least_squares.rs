//! Non-linear least squares with numerical derivatives.

use crate::{Error, Result};
use levenberg_marquardt::{LeastSquaresProblem, LevenbergMarquardt};
use nalgebra::{DMatrix, DVector, Dyn, storage::Owned};

/// The standard deviation of normal errors, over the median of their sizes.
pub const DEVIATION_PER_MEDIAN: f64 = 1.48;

/// The best parameters, and how well the data settle them.
#[derive(Debug, Clone)]
pub struct Fit {
    pub parameters: Vec<f64>,
    pub residuals: Vec<f64>,
    /// One row a residual, one column a parameter.
    pub jacobian: DMatrix<f64>,
}

/// Pushes the residuals for some parameters. It is no type parameter, or the solver would be compiled for each caller.
type Model<'a> = &'a dyn Fn(&[f64], &mut Vec<f64>);

struct Problem<'a> {
    parameters: DVector<f64>,
    model: Model<'a>,
}

/// Finds the parameters near `start` with the least sum of squared residuals.
///
/// `model` pushes the same number of residuals each time, at least as many as there are parameters. A change of
/// 1e-6 must be small for every parameter, as it is for millimetres, radians and pixels.
pub fn minimise(start: &[f64], model: impl Fn(&[f64], &mut Vec<f64>)) -> Result<Fit> {
    minimise_to(1e-10, start, model)
}

/// Like [`minimise`], but stops once a step gains less than this share of the sum.
pub fn minimise_to(tolerance: f64, start: &[f64], model: impl Fn(&[f64], &mut Vec<f64>)) -> Result<Fit> {
    solve(tolerance, start, &model)
}

fn solve(tolerance: f64, start: &[f64], model: Model<'_>) -> Result<Fit> {
    let problem = Problem { parameters: DVector::from_column_slice(start), model };
    let failed = || Error::refused("the fit found no solution; the measurements are too few or contradict each other");
    if problem.residuals().is_none_or(|residuals| residuals.len() < start.len()) {
        return Err(failed());
    }
    let (problem, _) =
        LevenbergMarquardt::new().with_ftol(tolerance).with_xtol(1e-11).with_patience(15).minimize(problem);
    let (residuals, jacobian) = problem.residuals().zip(problem.jacobian()).ok_or_else(failed)?;
    Ok(Fit { parameters: problem.parameters.data.into(), residuals: residuals.data.into(), jacobian })
}

/// The derivatives of a function's values (rows) by its parameters (columns).
pub fn derivatives(at: &[f64], model: impl Fn(&[f64], &mut Vec<f64>)) -> Option<DMatrix<f64>> {
    let (mut here, mut there, mut moved) = (Vec::new(), Vec::new(), at.to_vec());
    model(at, &mut here);
    let mut slopes = Vec::with_capacity(here.len() * at.len());
    for (index, &value) in at.iter().enumerate() {
        let step = 1e-7 * value.abs().max(1.0);
        moved[index] = value + step;
        there.clear();
        model(&moved, &mut there);
        moved[index] = value;
        slopes.extend(there.iter().zip(&here).map(|(there, here)| (there - here) / step));
    }
    let usable = slopes.len() == here.len() * at.len() && slopes.iter().all(|slope| slope.is_finite());
    usable.then(|| DMatrix::from_vec(here.len(), at.len(), slopes))
}

impl LeastSquaresProblem<f64, Dyn, Dyn> for Problem<'_> {
    type ResidualStorage = Owned<f64, Dyn>;
    type JacobianStorage = Owned<f64, Dyn, Dyn>;
    type ParameterStorage = Owned<f64, Dyn>;

    fn set_params(&mut self, parameters: &DVector<f64>) {
        self.parameters.copy_from(parameters);
    }

    fn params(&self) -> DVector<f64> {
        self.parameters.clone()
    }

    fn residuals(&self) -> Option<DVector<f64>> {
        let mut residuals = Vec::new();
        (self.model)(self.parameters.as_slice(), &mut residuals);
        residuals.iter().all(|residual| residual.is_finite()).then(|| residuals.into())
    }

    fn jacobian(&self) -> Option<DMatrix<f64>> {
        derivatives(self.parameters.as_slice(), self.model)
    }
}

impl Fit {
    pub fn rms(&self) -> f64 {
        rms(self.residuals.iter().copied())
    }

    /// The parameters' covariance if each residual has a standard deviation of 1. None if the data leave some
    /// combination of them open.
    pub fn unit_covariance(&self) -> Option<DMatrix<f64>> {
        let normal = self.jacobian.tr_mul(&self.jacobian);
        // Scaled to a unit diagonal, so that the test does not depend on the parameters' units.
        let scale = DMatrix::from_diagonal(&normal.diagonal().map(|value| 1.0 / value.sqrt()));
        let inverse = (&scale * normal * &scale).cholesky()?.inverse();
        inverse.diagonal().iter().all(|value| (0.0..1e11).contains(value)).then(|| &scale * inverse * &scale)
    }

    /// The parameters' covariance, with the noise judged from the residuals.
    pub fn covariance(&self) -> Option<DMatrix<f64>> {
        let spare = (self.residuals.len() - self.parameters.len()).max(1);
        Some(self.unit_covariance()? * (self.rms().powi(2) * self.residuals.len() as f64 / spare as f64))
    }
}

/// The root mean square; zero of nothing.
pub fn rms(values: impl IntoIterator<Item = f64>) -> f64 {
    let (sum, count) =
        values.into_iter().fold((0.0, 0.0_f64), |(sum, count), value| (sum + value * value, count + 1.0));
    (sum / count.max(1.0)).sqrt()
}

/// The value that this share of the values lies below; zero of nothing.
pub fn quantile(values: impl IntoIterator<Item = f64>, share: f64) -> f64 {
    let mut values: Vec<f64> = values.into_iter().collect();
    let Some(last) = values.len().checked_sub(1) else { return 0.0 };
    *values.select_nth_unstable_by((last as f64 * share).round() as usize, f64::total_cmp).1
}

pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    quantile(values, 0.5)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_fit_has_the_textbook_slope_and_variance() {
        let points = [(0.0, 1.0), (1.0, 2.0), (2.0, 5.0), (3.0, 6.0)];
        let fit = minimise(&[0.0, 0.0], |p, out| out.extend(points.map(|(x, y)| p[0] + p[1] * x - y))).unwrap();
        assert!((fit.parameters[0] - 0.8).abs() < 1e-6 && (fit.parameters[1] - 1.8).abs() < 1e-6);
        // The residuals' squares sum to 0.8 over two spare points, and x's to 5 about their mean.
        assert!((fit.covariance().unwrap()[(1, 1)] - 0.4 / 5.0).abs() < 1e-6);
    }

    #[test]
    fn parameters_that_only_count_together_have_no_covariance() {
        let fit = minimise(&[0.0, 0.0], |p, out| out.extend([1.0, 2.0, 3.0].map(|y| p[0] + p[1] - y))).unwrap();
        assert!(fit.covariance().is_none());
    }
}
