//! The response distributions: their checks, links, deviances, tails and draws.

use ndarray::ArrayView1;
use rand::Rng;
use rand_distr::Distribution as _;
use serde::{Deserialize, Serialize};
use statrs::function::beta::checked_beta_reg;
use statrs::function::gamma::{checked_gamma_lr, checked_gamma_ur};

use super::dataset::Dataset;
use crate::error::{Result, require, require_length, require_values};

/// Linear predictors are held within this, so that means and their squares stay finite.
pub(crate) const MAX_PREDICTOR: f64 = 300.0;
/// From this variance on, the tails of a count are taken from the normal distribution.
const NORMAL_VARIANCE: f64 = 1e3;

/// The distribution of the response in a generalized linear model.
#[derive(Debug, Clone, Copy, PartialEq, Default, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Distribution {
    /// Counts, with the log link.
    #[default]
    Poisson,
    /// Successes out of a known number of trials, with the logit link.
    Binomial,
    /// Positive values whose SD equals their mean, with the log link.
    Exponential,
    /// Positive values whose variance is `mean^2 / shape`, with the log link.
    Gamma {
        /// The known shape.
        shape: f64,
    },
}

pub(crate) fn logistic(eta: f64) -> f64 {
    1.0 / (1.0 + (-eta).exp())
}

impl Distribution {
    /// The shape of a continuous family; `None` for counts.
    pub(crate) fn shape(self) -> Option<f64> {
        match self {
            Self::Poisson | Self::Binomial => None,
            Self::Exponential => Some(1.0),
            Self::Gamma { shape } => Some(shape),
        }
    }

    pub(crate) fn check(self) -> Result<()> {
        let Self::Gamma { shape } = self else { return Ok(()) };
        require((0.05..=1e6).contains(&shape), "shape", "between 0.05 and 1e6", shape)
    }

    /// What the distribution asks of `y`, the offset and the trials.
    pub(crate) fn check_response(self, data: &Dataset<'_>) -> Result<()> {
        self.check_exposure(data.y.len(), data.offset, data.trials)?;
        match self {
            Self::Poisson => require_values("y", "a count of at least 0", data.y, |_, y| y >= 0.0),
            Self::Binomial => {
                let expected = match data.trials {
                    Some(_) => "between 0 and trials",
                    None => "0 or 1 unless trials is given",
                };
                require_values("y", expected, data.y, |row, y| {
                    (0.0..=data.trials_of(row)).contains(&y)
                })
            }
            _ => require_values("y", "positive", data.y, |_, y| y > 0.0),
        }
    }

    pub(crate) fn check_exposure(
        self,
        n: usize,
        offset: Option<ArrayView1<'_, f64>>,
        trials: Option<ArrayView1<'_, f64>>,
    ) -> Result<()> {
        if let Some(offset) = offset {
            require_length("offset", n, offset.len())?;
            let expected = "on the link scale, between -200 and 200";
            require_values("offset", expected, offset, |_, value| value.abs() <= 200.0)?;
        }
        let Some(trials) = trials else { return Ok(()) };
        require(
            self == Self::Binomial,
            "trials",
            "absent unless the family is binomial",
            "values",
        )?;
        require_length("trials", n, trials.len())?;
        require_values("trials", "a whole number from 1 to 1e9", trials, |_, k| {
            (1.0..=1e9).contains(&k) && k.fract() == 0.0
        })
    }

    /// Of one row of the data, given its linear predictor without the offset.
    pub(crate) fn residual_of(self, data: &Dataset<'_>, row: usize, predictor: f64) -> f64 {
        self.deviance_residual(data.y[row], predictor + data.offset_of(row), data.trials_of(row))
    }

    pub(crate) fn mean(self, eta: f64, trials: f64) -> f64 {
        let eta = eta.clamp(-MAX_PREDICTOR, MAX_PREDICTOR);
        if self == Self::Binomial { trials * logistic(eta) } else { eta.exp() }
    }

    /// The link of a response, kept finite at the ends of its range.
    pub(crate) fn rough_link(self, y: f64, trials: f64) -> f64 {
        match self {
            Self::Poisson => (y + 0.5).ln(),
            Self::Binomial => ((y + 0.5) / (trials - y + 0.5)).ln(),
            _ => y.ln(),
        }
    }

    pub(crate) fn deviance_residual(self, y: f64, eta: f64, trials: f64) -> f64 {
        let mean = self.mean(eta, trials);
        let divergence =
            |y: f64, mean: f64| if y > 0.0 { y * (y.ln() - mean.ln()) - y + mean } else { mean };
        let half = match self.shape() {
            Some(shape) => shape * (y / mean - 1.0 - (y.ln() - mean.ln())),
            None if self == Self::Poisson => divergence(y, mean),
            None => divergence(y, mean) + divergence(trials - y, self.mean(-eta, trials)),
        };
        (2.0 * half).clamp(0.0, f64::MAX).sqrt().copysign(y - mean)
    }

    /// The smaller of `P(Y <= y)` and `P(Y >= y)`.
    pub(crate) fn smaller_tail(self, y: f64, eta: f64, trials: f64) -> f64 {
        let mean = self.mean(eta, trials);
        let variance = match self.shape() {
            // On this scale a gamma variable has the variance of a count with the same skewness.
            Some(shape) => shape,
            None if self == Self::Poisson => mean,
            None => mean * logistic(-eta),
        };
        let z = self.deviance_residual(y, eta, trials).abs();
        if variance > NORMAL_VARIANCE || z > 8.0 {
            return statrs::function::erf::erfc(z / std::f64::consts::SQRT_2) / 2.0;
        }
        let tail = match (self.shape(), y <= mean) {
            (Some(shape), true) => checked_gamma_lr(shape, shape * y / mean).ok(),
            (Some(shape), false) => checked_gamma_ur(shape, shape * y / mean).ok(),
            (None, true) if self == Self::Poisson => checked_gamma_ur(y + 1.0, mean).ok(),
            (None, false) if self == Self::Poisson => checked_gamma_lr(y, mean).ok(),
            (None, true) => checked_beta_reg(trials - y, y + 1.0, logistic(-eta)).ok(),
            (None, false) => checked_beta_reg(y, trials - y + 1.0, logistic(eta)).ok(),
        };
        // The arguments leave their range only where the response sits on a degenerate mean.
        tail.unwrap_or(1.0)
    }

    pub(crate) fn draw(self, eta: f64, trials: f64, rng: &mut impl Rng) -> f64 {
        let mean = self.mean(eta, trials);
        let drawn = match self.shape() {
            Some(shape) => rand_distr::Gamma::new(shape, mean / shape)
                .ok()
                .map(|d| d.sample(rng).max(f64::MIN_POSITIVE)),
            None if self == Self::Poisson => {
                rand_distr::Poisson::new(mean).ok().map(|d| d.sample(rng))
            }
            None => rand_distr::Binomial::new(trials as u64, logistic(eta))
                .ok()
                .map(|d| d.sample(rng) as f64),
        };
        drawn.unwrap_or(mean)
    }
}
