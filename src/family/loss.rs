//! What the search, tuning and reports need of a loss, beyond what the solver does.

use super::glm::likelihood::Likelihood;
use super::least_squares::SquaredLoss;
use crate::robust::univariate::{OUTLIER_CUTOFF, mad, median};
use crate::solver::{Loss, Rows, Value};

/// In units of the response's scale, a residual scale below this is an exact fit.
pub(crate) const EXACT_FIT: f64 = 1e-12;
/// In the same units, a residual below this may be the rounding error of an exact fit.
pub(crate) const ROUNDING: f64 = 1e3 * EXACT_FIT;
/// The mean robustness weights below which a fit rejects most rows, and above which it accepts them.
pub(crate) const REJECTING: f64 = 0.4;
pub(crate) const ACCEPTING: f64 = 0.7;

/// Which search a loss needs.
pub(crate) enum Shape<'a> {
    /// Differentiable, and convex or nearly so: one descent per penalty.
    Smooth,
    /// Convex, with kinks where its scale is 0: the method of multipliers.
    Kinked(&'a dyn KinkedLoss),
    /// Bounded, with many local minima: many starts.
    Bounded,
}

/// A convex loss whose kinks can be rounded off.
pub(crate) trait KinkedLoss: Loss {
    /// The same loss with a positive lower bound on its scale.
    fn smoothed(&self, floor: f64) -> Box<dyn Loss>;

    /// The slope of its part that is linear in a residual, which the dual variables leave out.
    fn tilt(&self) -> f64;

    /// Turns residuals into the dual variables of their rows.
    fn to_multipliers(&self, residuals: &mut [f64], scale: f64);

    /// How far `multipliers` are from being optimal for `residuals` at `scale`: the loss's part
    /// of the duality gap.
    fn gap(&self, residuals: &[f64], multipliers: &[f64], weights: &[f64], scale: f64) -> f64;
}

/// The statistics that go with a loss. The defaults suit a linear model, and with a
/// [`likelihood`](Self::likelihood) a generalized one.
pub(crate) trait FamilyLoss: Loss + Send {
    fn shape(&self) -> Shape<'_>;

    /// The robustness weight in [0, 1] of one error.
    fn weight(&self, error: f64, scale: f64) -> f64;

    /// What stands for -2 log-likelihood per row in an information criterion. `unit` is the
    /// response's working unit in the user's.
    fn deviance(&self, value: Value, unit: f64) -> f64;

    /// Of a generalized linear model.
    fn likelihood(&self) -> Option<&Likelihood> {
        None
    }

    /// What the loss leaves out of its published form, so that tolerances are relative to the rest.
    fn omitted_constant(&self, _rows: &Rows) -> f64 {
        0.0
    }

    /// Whether it is half the mean squared residual.
    fn is_squared(&self) -> bool {
        false
    }

    /// Whether rho applies at a given scale, however far the fit is from the rows.
    fn has_fixed_scale(&self) -> bool {
        false
    }

    /// The power of the response's unit that the loss is measured in.
    fn degree(&self) -> i32 {
        if self.likelihood().is_some() { 0 } else { 2 }
    }

    /// The share of the rows that must be fitted exactly for the loss to vanish.
    fn capacity(&self) -> f64 {
        1.0
    }

    /// The unbounded loss that makes starts from subsets of the rows.
    fn classical(&self) -> &dyn Loss {
        &SquaredLoss
    }

    /// The residuals that the loss measures.
    fn errors(&self, rows: &Rows, fit: &[f64]) -> Vec<f64> {
        if let Some(likelihood) = self.likelihood() {
            return likelihood.deviance_residuals(rows, fit);
        }
        let mut errors = Vec::new();
        rows.residuals(fit, &mut errors);
        errors
    }

    /// The errors about their own middle, which is 0 unless the fit is of another quantile.
    fn centred_errors(&self, rows: &Rows, fit: &[f64]) -> Vec<f64> {
        self.errors(rows, fit)
    }

    /// The rows of a classical refit that follows the search, if the family makes one.
    fn refit_rows(&self, _rows: &Rows, _fit: &[f64]) -> Option<Vec<bool>> {
        None
    }

    /// The residual scale of that refit.
    fn refit_scale(&self, _rows: &Rows, _fit: &[f64], _kept: &[bool]) -> f64 {
        0.0
    }

    /// The errors of the best constant fit, unless they are just `rows.y` about its mean.
    fn null_errors(&self, rows: &Rows) -> Option<Vec<f64>> {
        Some(self.errors(rows, &vec![self.likelihood()?.constant_fit(rows); rows.y.len()]))
    }

    /// For each row, a linear predictor that would about fit it.
    fn saturated_fit(&self, rows: &Rows) -> Vec<f64> {
        self.likelihood()
            .map_or_else(|| rows.y.clone(), |likelihood| likelihood.saturated_fit(rows))
    }

    /// The constant fit that a search starts from.
    fn central_fit(&self, rows: &Rows) -> f64 {
        median(&self.saturated_fit(rows), &rows.weight)
    }

    /// How far each row is from the fit. On the scale of the linear predictor, a mean of 0 is
    /// infinitely far from a count.
    fn distances(&self, rows: &Rows, fit: &[f64]) -> Vec<f64> {
        self.saturated_fit(rows).iter().zip(fit).map(|(saturated, fit)| saturated - fit).collect()
    }

    /// The rows that a fit explains well enough to base the next start on.
    fn plausible(&self, rows: &Rows, fit: &[f64]) -> Vec<bool> {
        if let Some(likelihood) = self.likelihood() {
            return likelihood.plausible(rows, fit);
        }
        let errors = self.errors(rows, fit);
        let cutoff = OUTLIER_CUTOFF * mad(&errors, &rows.weight, 0.0);
        errors.iter().map(|error| error.abs() <= cutoff).collect()
    }

    fn weights(&self, rows: &Rows, fit: &[f64], scale: f64) -> Vec<f64> {
        self.errors(rows, fit).into_iter().map(|error| self.weight(error, scale)).collect()
    }

    /// Those of the finished fit, which differ where it is a refit.
    fn reported_weights(&self, rows: &Rows, fit: &[f64], scale: f64) -> Vec<f64> {
        self.weights(rows, fit, scale)
    }
}

/// The log of a scale, which stops falling once the fit is exact.
pub(super) fn log_scale(scale: f64, unit: f64) -> f64 {
    scale.max(ROUNDING).ln() + unit.ln()
}

/// An error over a scale, where an exact fit's rounding errors count as 0.
pub(super) fn standardized(error: f64, scale: f64) -> f64 {
    if scale > 0.0 {
        error / scale
    } else if error.abs() <= ROUNDING {
        0.0
    } else {
        f64::INFINITY
    }
}

#[cfg(test)]
pub(crate) mod tests {
    use super::*;
    use crate::family::huber::{FixedHuberLoss, HuberLoss};
    use crate::family::lts::TrimmedLoss;
    use crate::family::pense::SLoss;
    use crate::family::pensem::MLoss;
    use crate::robust::univariate::equal_weights;
    use crate::robust::{Rho, RhoFamily};
    use crate::solver::{Coupling, Expansion, GlmRow};
    use crate::testing::{assert_close, noise};

    pub fn assert_expansion_matches_differences(loss: &dyn Loss, rows: &Rows, fit: &[f64]) {
        let at = |i: usize, shift: f64| {
            let (mut fit, mut expansion) = (fit.to_vec(), Expansion::default());
            fit[i] += shift;
            let value = loss.value(rows, &fit, 0.0, &mut Vec::new());
            loss.expand(rows, &fit, value.scale, &mut expansion);
            (value.loss, expansion)
        };
        for i in 0..fit.len() {
            let (below, here, above) = (at(i, -1e-5), at(i, 0.0).1, at(i, 1e-5));
            assert_close(here.neg_gradient[i], (below.0 - above.0) / 2e-5, 1e-7);
            if here.coupling == Coupling::None {
                assert_close(
                    here.factor * here.curvature[i],
                    (below.1.neg_gradient[i] - above.1.neg_gradient[i]) / 2e-5,
                    1e-4,
                );
            }
        }
    }

    /// Rows of equal weight and one group, with an offset and a leverage weight.
    pub fn glm_rows(observed: &[f64]) -> Rows {
        let row =
            |&observed: &f64| GlmRow { observed, offset: 0.1, leverage_weight: 0.7, group: 0 };
        let glm = observed.iter().map(row).collect();
        Rows { y: observed.to_vec(), weight: equal_weights(observed.len()), glm }
    }

    #[test]
    fn linear_losses_have_the_derivatives_that_they_report() -> crate::Result<()> {
        let values = noise(20, 2, 6);
        let rows = Rows { y: values.column(0).to_vec(), weight: equal_weights(20), glm: vec![] };
        let rho = Rho::new(RhoFamily::Optimal, 0.7)?;
        let losses: [&dyn Loss; 8] = [
            &SquaredLoss,
            &SLoss::new(rho, 0.3)?,
            &MLoss::new(rho, 0.9)?,
            &HuberLoss::new(1.3),
            &FixedHuberLoss::new(1.3, 0.6),
            &TrimmedLoss::new(0.72, false),
            &*HuberLoss::pinball(0.2).smoothed(0.4),
            &*HuberLoss::new(1.0).smoothed(0.4),
        ];
        for loss in losses {
            assert_expansion_matches_differences(loss, &rows, values.column(1));
        }
        Ok(())
    }
}
