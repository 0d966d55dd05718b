//! The MT loss of a generalized linear model: `mean(v rho(t(y) - m(eta))) / 2`.
//!
//! Valdora and Yohai (2014), section 2. `t` gives the response a standard deviation near 1/2 in
//! every family, and `m` is the M-location of `t(y)`, which makes the estimate consistent.

use super::centre::Centre;
use super::log_gamma;
use crate::error::Result;
use crate::family::glm::likelihood::Likelihood;
use crate::family::loss::{FamilyLoss, Shape};
use crate::robust::bounded::BoundedRho;
use crate::robust::{Rho, RhoFamily};
use crate::solver::{Expansion, Loss, Rows, Value};

/// A tuning constant at which the M-location is the mean.
const ALL_IN_REACH: f64 = 1e6;

/// The loss itself if `BOUNDED`, and otherwise least squares on the transformed response, which
/// agrees with it near 0.
struct Transformed<const BOUNDED: bool> {
    rho: BoundedRho,
    /// One per group of rows.
    centres: Vec<Centre>,
}

impl<const BOUNDED: bool> Loss for Transformed<BOUNDED> {
    fn value(&self, rows: &Rows, fit: &[f64], _: f64, _: &mut Vec<f64>) -> Value {
        let mut loss = 0.0;
        for (i, row) in rows.glm.iter().enumerate().filter(|&(i, _)| rows.weight[i] > 0.0) {
            let z = rows.y[i] - self.centres[row.group].at(fit[i] + row.offset)[0];
            let rho = if BOUNDED { self.rho.value(z) } else { self.rho.curvature() * z * z / 2.0 };
            loss += rows.weight[i] * row.leverage_weight * rho / 2.0;
        }
        Value { loss, scale: 1.0 }
    }

    fn expand(&self, rows: &Rows, fit: &[f64], _: f64, out: &mut Expansion) {
        out.resize(fit.len());
        for (i, row) in rows.glm.iter().enumerate() {
            let share = rows.weight[i] * row.leverage_weight / 2.0;
            let [m, slope, bend] = self.centres[row.group].at(fit[i] + row.offset);
            let z = rows.y[i] - m;
            let (weight, curvature) = self.rho.slopes(if BOUNDED { z } else { 0.0 });
            out.neg_gradient[i] = share * weight * z * slope;
            out.surrogate[i] = share * weight * slope * slope;
            out.curvature[i] = share * (curvature * slope * slope - weight * z * bend);
        }
    }
}

pub(crate) struct MtLoss {
    /// `None` for least squares on the transformed response.
    bounded: Option<Transformed<true>>,
    squared: Transformed<false>,
    likelihood: Likelihood,
    /// `E[psi'] / E[psi^2]`, which puts rho on the scale of a log-likelihood.
    likelihood_factor: f64,
}

impl MtLoss {
    pub fn new(likelihood: Likelihood, rho: Rho) -> Result<Self> {
        let (distribution, centres) = (likelihood.distribution, centres(&likelihood, rho)?);
        let bounded = rho.bounded()?;
        let likelihood_factor = match distribution.gamma_shape() {
            Some(shape) => log_gamma::Moments::new(shape, &bounded).likelihood_factor(),
            // Transformed counts are close to normal with SD 1/2.
            None => {
                rho.at_normal(|t| 2.0 * t * rho.psi(t / 2.0))
                    / rho.at_normal(|t| rho.psi(t / 2.0).powi(2))
            }
        };
        Ok(Self {
            bounded: Some(Transformed { rho: bounded, centres: centres.clone() }),
            squared: Transformed { rho: bounded, centres },
            likelihood,
            likelihood_factor,
        })
    }

    /// `mean(v (t(y) - m(eta))^2) / 2`, where `m` is the mean of `t(y)`: the LST-estimator of Valdora
    /// and Agostinelli (2023), equation 5.
    pub fn least_squares(likelihood: Likelihood) -> Result<Self> {
        let centres = centres(&likelihood, Rho::new(RhoFamily::Bisquare, ALL_IN_REACH)?)?;
        // Near 0 this rho is the square.
        let squared = Transformed { rho: BoundedRho::bisquare(3_f64.sqrt()), centres };
        Ok(Self { bounded: None, squared, likelihood, likelihood_factor: 2.0 })
    }

    fn own(&self) -> &dyn Loss {
        self.bounded.as_ref().map_or(&self.squared, |bounded| bounded)
    }
}

fn centres(likelihood: &Likelihood, rho: Rho) -> Result<Vec<Centre>> {
    let centre = |&trials: &f64| Centre::new(likelihood.distribution, rho, trials);
    likelihood.trials.iter().map(centre).collect()
}

impl Loss for MtLoss {
    fn value(&self, rows: &Rows, fit: &[f64], guess: f64, scratch: &mut Vec<f64>) -> Value {
        self.own().value(rows, fit, guess, scratch)
    }

    fn expand(&self, rows: &Rows, fit: &[f64], scale: f64, out: &mut Expansion) {
        self.own().expand(rows, fit, scale, out);
    }
}

impl FamilyLoss for MtLoss {
    fn shape(&self) -> Shape<'_> {
        if self.bounded.is_some() { Shape::Bounded } else { Shape::Smooth }
    }

    fn weight(&self, error: f64, _: f64) -> f64 {
        self.bounded.as_ref().map_or(1.0, |bounded| bounded.rho.weight(error))
    }

    fn has_fixed_scale(&self) -> bool {
        self.bounded.is_some()
    }

    fn deviance(&self, value: Value, _: f64) -> f64 {
        4.0 * self.likelihood_factor * value.loss
    }

    fn likelihood(&self) -> Option<&Likelihood> {
        Some(&self.likelihood)
    }

    fn classical(&self) -> &dyn Loss {
        &self.squared
    }

    fn errors(&self, rows: &Rows, fit: &[f64]) -> Vec<f64> {
        let centres = rows
            .glm
            .iter()
            .zip(fit)
            .map(|(row, fit)| self.squared.centres[row.group].at(fit + row.offset));
        rows.y.iter().zip(centres).map(|(y, centre)| y - centre[0]).collect()
    }

    fn null_errors(&self, _: &Rows) -> Option<Vec<f64>> {
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::data::distribution::Distribution;
    use crate::family::loss::tests::{assert_expansion_matches_differences, glm_rows};
    use crate::family::mt::default_rho;
    use crate::family::mt::transform::transform;
    use crate::testing::assert_close;

    #[test]
    fn every_family_has_the_derivatives_that_it_reports() -> Result<()> {
        for distribution in [
            Distribution::Poisson,
            Distribution::Binomial,
            Distribution::BetaBinomial { shape: 4.0 },
            Distribution::Gamma { shape: 3.0 },
            Distribution::NegativeBinomial { shape: 3.0 },
        ] {
            let rho = default_rho(distribution, RhoFamily::Quartic)?;
            let loss = MtLoss::new(Likelihood { distribution, trials: vec![12.0] }, rho)?;
            let mut rows = glm_rows(&[1.0, 3.0, 7.0, 11.0]);
            rows.y.iter_mut().for_each(|y| *y = transform(distribution, *y, 12.0));
            for loss in [&loss, loss.classical()] {
                assert_expansion_matches_differences(loss, &rows, &[-1.03, 0.52, 1.21, 2.07]);
            }
        }
        Ok(())
    }

    #[test]
    fn poisson_likelihood_factor_is_the_known_one() -> Result<()> {
        let likelihood = Likelihood { distribution: Distribution::Poisson, trials: vec![1.0] };
        let loss = MtLoss::new(likelihood, Rho::new(RhoFamily::Bisquare, 2.3)?)?;
        assert_close(loss.likelihood_factor, 4.45, 2e-3);
        Ok(())
    }
}
