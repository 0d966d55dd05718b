//! One row's term of the equations.

use crate::data::distribution::{Distribution, Moments};
use crate::family::glm::likelihood::Likelihood;
use crate::solver::GlmRow;

#[derive(Clone, Copy)]
pub(super) struct Score {
    /// `y - m`, and that clipped.
    pub deviation: f64,
    pub value: f64,
    /// Minus the derivative of `value` in the linear predictor, and its expectation.
    pub slope: f64,
    pub expected_slope: f64,
    pub expected_square: f64,
    /// `m` minus the mean, which changes little from one fit to the next.
    shift: f64,
}

impl Score {
    pub fn new(
        likelihood: &Likelihood,
        row: &GlmRow,
        fit: f64,
        clip: f64,
        near: Option<&Self>,
    ) -> Self {
        let (distribution, trials) = (likelihood.distribution, likelihood.trials[row.group]);
        // A probability is more precise below one half.
        let (y, eta, sign) = match fit + row.offset {
            eta if distribution == Distribution::Binomial && eta > 0.0 => {
                (trials - row.observed, -eta, -1.0)
            }
            eta => (row.observed, eta, 1.0),
        };
        let Moments { mean, variance, .. } = distribution.moments(eta, trials);
        // The centre lies between the mean and the median, which are at most 1 apart.
        let (mut low, mut high) = ((mean - 1.0).max(0.0), mean + 1.0);
        let mut centre = (mean + sign * near.map_or(0.0, |near| near.shift)).clamp(low, high);
        let mut clipped = distribution.clipped(eta, trials, centre, clip);
        for _ in 0..60 {
            let precision = 1e-11 * clip.min(variance.sqrt()) * mean.min(1.0) + 1e-15 * mean;
            if clipped.mean.abs() <= precision || high - low <= precision {
                break;
            }
            *(if clipped.mean > 0.0 { &mut low } else { &mut high }) = centre;
            let newton = centre + clipped.mean / clipped.inside;
            centre = if newton > low && newton < high { newton } else { low.midpoint(high) };
            clipped = distribution.clipped(eta, trials, centre, clip);
        }
        let deviation = sign * (y - centre);
        let inside = f64::from(deviation.abs() < clip);
        Self {
            deviation,
            value: deviation.clamp(-clip, clip),
            slope: inside * clipped.covariance / clipped.inside.max(0.01),
            expected_slope: clipped.covariance,
            expected_square: clipped.square,
            shift: sign * (centre - mean),
        }
    }
}
