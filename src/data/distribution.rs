//! The response distributions: their checks, links, variances, deviances and draws.

use ndarray::ArrayView1;
use rand::Rng;
use rand_distr::Distribution as _;
use serde::{Deserialize, Serialize};

use super::beta_binomial::dispersion;
use super::dataset::Dataset;
use crate::error::{Result, require, require_length, require_values};

/// Linear predictors are held within this, so that means and their squares stay finite.
pub(crate) const MAX_PREDICTOR: f64 = 300.0;
/// The least and the greatest shape.
pub(crate) const SHAPES: (f64, f64) = (0.05, 1e6);

/// The distribution of the response in a generalized linear model.
#[derive(Debug, Clone, Copy, PartialEq, Default, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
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
        /// The shape.
        shape: f64,
    },
    /// Counts whose variance is `mean + mean^2 / shape`, with the log link.
    NegativeBinomial {
        /// The shape. The larger it is, the closer the counts are to Poisson ones.
        shape: f64,
    },
    /// Zeros and positive amounts whose variance is `dispersion * mean^power`, with the log link. Each
    /// is the sum of a Poisson number of gamma variables. Only the default estimators fit it.
    Tweedie {
        /// Between 1 and 2.
        power: f64,
        /// Positive.
        dispersion: f64,
    },
    /// Successes out of a known number of trials, whose variance is the binomial one times
    /// `1 + (trials - 1) / (shape + 1)`, with the logit link.
    BetaBinomial {
        /// The precision of the rows' chances. The larger it is, the closer the successes are to
        /// binomial ones.
        shape: f64,
    },
}

pub(crate) fn logistic(eta: f64) -> f64 {
    1.0 / (1.0 + (-eta).exp())
}

/// `log(1 + exp(eta))`.
pub(crate) fn softplus(eta: f64) -> f64 {
    eta.max(0.0) + (-eta.abs()).exp().ln_1p()
}

/// The sum of `count * log(term)` over some `terms` from 1 up. Those that count once share a logarithm.
#[inline]
pub(crate) fn sum_of_logs(terms: impl Iterator<Item = (f64, f64)>) -> f64 {
    // The product of two such numbers is still finite.
    const LARGE: f64 = 1e150;
    let (mut logs, mut product) = (0.0, 1.0_f64);
    for (count, term) in terms {
        match count == 1.0 && term < LARGE && product < LARGE {
            true => product *= term,
            false => logs += count * term.ln() + std::mem::replace(&mut product, 1.0).ln(),
        }
    }
    logs + product.ln()
}

/// `log(a / b)`. A small `excess` of that ratio over 1 is more precise than the ratio.
fn log_ratio(a: f64, b: f64, excess: f64) -> f64 {
    if excess.abs() < 0.5 { excess.ln_1p() } else { a.ln() - b.ln() }
}

impl Distribution {
    /// The shape of a gamma, negative binomial or beta-binomial distribution.
    pub fn shape(self) -> Option<f64> {
        match self {
            Self::Gamma { shape }
            | Self::NegativeBinomial { shape }
            | Self::BetaBinomial { shape } => Some(shape),
            _ => None,
        }
    }

    /// Whether it counts successes, with the logit link.
    #[inline]
    pub(crate) fn has_trials(self) -> bool {
        matches!(self, Self::Binomial | Self::BetaBinomial { .. })
    }

    /// The power and the dispersion of a Tweedie distribution.
    pub(crate) fn tweedie(self) -> Option<(f64, f64)> {
        match self {
            Self::Tweedie { power, dispersion } => Some((power, dispersion)),
            _ => None,
        }
    }

    /// The same distribution with another shape, if it can have one.
    pub(crate) fn with_shape(self, shape: f64) -> Self {
        match self {
            Self::Gamma { .. } => Self::Gamma { shape },
            Self::NegativeBinomial { .. } => Self::NegativeBinomial { shape },
            Self::Binomial | Self::BetaBinomial { .. } => Self::BetaBinomial { shape },
            other => other,
        }
    }

    /// The shape of a continuous distribution; `None` for counts.
    pub(crate) fn gamma_shape(self) -> Option<f64> {
        match self {
            Self::Exponential => Some(1.0),
            Self::Gamma { shape } => Some(shape),
            _ => None,
        }
    }

    /// Whether each row of `data` is one yes or no.
    pub(crate) fn is_binary(self, data: &Dataset<'_>) -> bool {
        let single = |row: usize| data.trials_of(row) == 1.0 || data.weight_of(row) == 0.0;
        self.has_trials() && (0..data.y.len()).all(single)
    }

    /// For a penalized family.
    pub(crate) fn check(self) -> Result<()> {
        let expected = "another for any estimator but the defaults, such as SteadyRegressor";
        require(!matches!(self, Self::Tweedie { .. }), "distribution", expected, "Tweedie")?;
        let Some(shape) = self.shape() else { return Ok(()) };
        require((SHAPES.0..=SHAPES.1).contains(&shape), "shape", "between 0.05 and 1e6", shape)
    }

    /// What the distribution asks of `y`, the offset and the trials.
    pub(crate) fn check_response(self, data: &Dataset<'_>) -> Result<()> {
        self.check_exposure(data.y.len(), data.offset, data.trials)?;
        let expected = match (self, data.trials) {
            (Self::Poisson | Self::NegativeBinomial { .. }, _) => "a count of at least 0",
            (Self::Binomial | Self::BetaBinomial { .. }, Some(_)) => "between 0 and trials",
            (Self::Binomial | Self::BetaBinomial { .. }, None) => "0 or 1 unless trials is given",
            (Self::Tweedie { .. }, _) => "at least 0",
            _ => "positive",
        };
        require_values("y", expected, data.y, |row, y| self.allows(y, data.trials_of(row)))
    }

    /// Whether a response can be `y`.
    pub(crate) fn allows(self, y: f64, trials: f64) -> bool {
        match self {
            Self::Binomial | Self::BetaBinomial { .. } => (0.0..=trials).contains(&y),
            Self::Exponential | Self::Gamma { .. } => y > 0.0,
            _ => y >= 0.0,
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
        require(self.has_trials(), "trials", "absent unless the family is binomial", "values")?;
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
        if self.has_trials() { trials * logistic(eta) } else { eta.exp() }
    }

    /// The variance is the first of these times the mean, plus the second times its square.
    pub(crate) fn variance_terms(self, trials: f64) -> (f64, f64) {
        match self {
            Self::Poisson => (1.0, 0.0),
            Self::Binomial => (1.0, -trials.recip()),
            Self::BetaBinomial { shape } => {
                (dispersion(shape, trials), -dispersion(shape, trials) / trials)
            }
            Self::Exponential => (0.0, 1.0),
            Self::Gamma { shape } => (0.0, shape.recip()),
            Self::NegativeBinomial { shape } => (1.0, shape.recip()),
            Self::Tweedie { .. } => unreachable!("the penalized families refuse it"),
        }
    }

    /// With the log link, the variance over the square of the `mean`.
    pub(crate) fn relative_variance(self, mean: f64) -> f64 {
        if let Self::Tweedie { power, dispersion } = self {
            return dispersion * mean.powf(power - 2.0);
        }
        let (linear, square) = self.variance_terms(1.0);
        linear / mean + square
    }

    #[inline]
    pub(crate) fn moments(self, eta: f64, trials: f64) -> Moments {
        let odds = eta.clamp(-MAX_PREDICTOR, MAX_PREDICTOR).exp();
        if self.has_trials() {
            let failure = (1.0 + odds).recip();
            let mean = trials * odds * failure;
            let (variance, information) = match self {
                Self::BetaBinomial { shape } => {
                    let dispersion = dispersion(shape, trials);
                    (mean * failure * dispersion, mean * failure / dispersion)
                }
                _ => (mean * failure, mean * failure),
            };
            return Moments { mean, variance, information };
        }
        let dispersion = if let Self::Tweedie { power, dispersion } = self {
            dispersion * odds.powf(power - 1.0)
        } else {
            let (linear, square) = self.variance_terms(trials);
            linear + square * odds
        };
        Moments { mean: odds, variance: odds * dispersion, information: odds / dispersion }
    }

    /// The linear predictor that gives this mean.
    pub(crate) fn link(self, mean: f64, trials: f64) -> f64 {
        let odds = if self.has_trials() { mean / (trials - mean).max(0.0) } else { mean };
        odds.ln().clamp(-MAX_PREDICTOR, MAX_PREDICTOR)
    }

    /// The link of a response, kept finite at the ends of its range.
    pub(crate) fn rough_link(self, y: f64, trials: f64) -> f64 {
        match self {
            Self::Poisson | Self::NegativeBinomial { .. } => (y + 0.5).ln(),
            Self::Binomial | Self::BetaBinomial { .. } => ((y + 0.5) / (trials - y + 0.5)).ln(),
            _ => y.ln(),
        }
    }

    /// Minus the log-likelihood, counted from that of a perfect fit. For the beta-binomial it is
    /// the quasi-likelihood.
    #[inline]
    pub(crate) fn half_deviance(self, y: f64, eta: f64, trials: f64) -> f64 {
        if self == Self::Binomial && (y == 0.0 || y == trials) {
            return trials * softplus(if y == 0.0 { eta } else { -eta });
        }
        let mean = self.mean(eta, trials);
        let divergence = |y: f64, mean: f64| match y > 0.0 {
            true => y * log_ratio(y, mean, (y - mean) / mean) - (y - mean),
            false => mean,
        };
        let gamma = |excess: f64| excess - log_ratio(y, mean, excess);
        match self {
            Self::Poisson => divergence(y, mean),
            Self::Binomial => divergence(y, mean) + divergence(trials - y, self.mean(-eta, trials)),
            Self::BetaBinomial { shape } => {
                let failures = divergence(trials - y, self.mean(-eta, trials));
                (divergence(y, mean) + failures) / dispersion(shape, trials)
            }
            Self::Exponential => gamma((y - mean) / mean),
            Self::Gamma { shape } => shape * gamma((y - mean) / mean),
            Self::NegativeBinomial { shape } => {
                let (own, fitted) = (y + shape, mean + shape);
                let share = || log_ratio(y / own, mean / fitted, (y - mean) / own * shape / mean);
                (if y > 0.0 { y * share() } else { 0.0 })
                    - shape * log_ratio(own, fitted, (y - mean) / fitted)
            }
            Self::Tweedie { power, dispersion } => {
                let (rest, excess) = (2.0 - power, (y - mean) / mean);
                let bend = match y > 0.0 {
                    true => excess - (rest * log_ratio(y, mean, excess)).exp_m1() / rest,
                    false => rest.recip() - 1.0,
                };
                mean.powf(rest) / dispersion * bend / (power - 1.0)
            }
        }
    }

    pub(crate) fn deviance_residual(self, y: f64, eta: f64, trials: f64) -> f64 {
        let size = (2.0 * self.half_deviance(y, eta, trials)).clamp(0.0, f64::MAX).sqrt();
        size.copysign(y - self.mean(eta, trials))
    }

    pub(crate) fn draw(self, eta: f64, trials: f64, rng: &mut impl Rng) -> f64 {
        let mut mean = self.mean(eta, trials);
        if let Self::Tweedie { power, dispersion } = self {
            let rate = mean.powf(2.0 - power) / dispersion / (2.0 - power);
            let (parts, each) = (Self::Poisson.draw(rate.ln(), 1.0, rng), mean / rate);
            let shape = parts * (2.0 - power) / (power - 1.0);
            return if parts > 0.0 {
                Self::Gamma { shape }.draw((parts * each).ln(), 1.0, rng)
            } else {
                0.0
            };
        }
        if let Self::BetaBinomial { shape } = self {
            let beta = rand_distr::Beta::new(shape * logistic(eta), shape * logistic(-eta));
            let chance = beta.map_or(logistic(eta), |beta| beta.sample(rng));
            return Self::Binomial.draw(Self::Binomial.link(chance, 1.0), trials, rng);
        }
        // A negative binomial count is a Poisson one whose mean is a gamma variable.
        if let Some(shape) = self.gamma_shape().or(self.shape()) {
            let gamma = rand_distr::Gamma::new(shape, mean / shape);
            mean = gamma.map_or(mean, |gamma| gamma.sample(rng).max(f64::MIN_POSITIVE));
        }
        match self {
            Self::Binomial => rand_distr::Binomial::new(trials as u64, logistic(eta))
                .map_or(mean, |binomial| binomial.sample(rng) as f64),
            Self::Exponential | Self::Gamma { .. } => mean,
            _ => rand_distr::Poisson::new(mean).map_or(mean, |poisson| poisson.sample(rng)),
        }
    }
}

/// Of the response at one linear predictor.
#[derive(Clone, Copy)]
pub(crate) struct Moments {
    pub mean: f64,
    pub variance: f64,
    /// Fisher's information about the linear predictor.
    pub information: f64,
}
