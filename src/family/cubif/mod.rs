//! The conditionally unbiased bounded-influence estimator (Künsch, Stefanski and Carroll 1989).
//!
//! It solves `sum_i H(y_i - m_i) x_i = 0`. `H` clips at `a_i = b / sqrt(x_i' B^-1 x_i)`, `m_i` makes
//! each term's expectation 0, and `B` is the mean of `E[H^2] x x'`. No loss has these equations as
//! its gradient, so it takes no penalty, and has a solver of its own.

mod score;
pub(crate) mod solve;

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::AnyFamily;
use super::glm::Glm;
use super::glm::likelihood::Likelihood;
use super::interface::{Family, Resistance};
use super::loss::{FamilyLoss, Shape};
use super::quasi::QuasiFamily;
use super::response::{Response, ResponseSource};
use crate::data::distribution::Distribution;
use crate::error::{Result, require};
use crate::linalg::dot;
use crate::solver::{Expansion, GlmRow, Loss, Rows, Value};
use score::Score;

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct CubifFamily {
    pub glm: Glm,
    /// The bound `b` over the root of the number of coefficients.
    pub tuning: f64,
    /// `a_i` by row of the data, once the equations are solved.
    #[serde(default)]
    pub clips: Arc<Vec<f64>>,
}

impl Default for CubifFamily {
    fn default() -> Self {
        Self { glm: Glm::default(), tuning: 1.6, clips: Arc::default() }
    }
}

impl CubifFamily {
    /// The family whose fit the solver starts from.
    pub fn starter(&self) -> AnyFamily {
        AnyFamily::Quasi(QuasiFamily { glm: self.glm, ..QuasiFamily::default() })
    }
}

impl Family for CubifFamily {
    fn response(&self, source: &ResponseSource<'_, '_>) -> Result<Response> {
        let (mut rows, Likelihood { distribution, trials }) = self.glm.rows(source)?;
        let trials = rows.glm.iter().map(|row| trials[row.group]).collect();
        rows.glm.iter_mut().enumerate().for_each(|(i, row)| row.group = i);
        let clips = source.sample.rows.iter().map(|&row| self.clips[row]).collect();
        let likelihood = Likelihood { distribution, trials };
        Ok(Response::generalized(rows, Equations { likelihood, clips }))
    }

    fn resistance(&self) -> Resistance {
        Resistance::Unquantified
    }

    fn check(&mut self, _: usize) -> Result<()> {
        let distribution = self.glm.distribution;
        let canonical = matches!(distribution, Distribution::Poisson | Distribution::Binomial);
        require(canonical, "the family", "Poisson or binomial", format_args!("{distribution:?}"))?;
        let usable = self.tuning > 1.0 && self.tuning <= 1e6;
        require(usable, "tuning", "above 1 and at most 1e6", self.tuning)
    }

    fn glm(&self) -> Option<&Glm> {
        Some(&self.glm)
    }
}

/// The solved equations in the place of a loss, for the reports. Each row is a group of its own.
struct Equations {
    likelihood: Likelihood,
    clips: Vec<f64>,
}

impl Equations {
    fn score(&self, row: &GlmRow, fit: f64) -> Score {
        Score::new(&self.likelihood, row, fit, self.clips[row.group], None)
    }
}

impl Loss for Equations {
    /// Half the mean deviance, which it does not minimize.
    fn value(&self, rows: &Rows, fit: &[f64], _: f64, _: &mut Vec<f64>) -> Value {
        let distribution = self.likelihood.distribution;
        let halves = self
            .likelihood
            .by_row(rows, fit, |y, eta, trials| distribution.half_deviance(y, eta, trials));
        Value { loss: dot(&halves, &rows.weight).min(f64::MAX), scale: 1.0 }
    }

    /// With expected slopes, since the observed one of a clipped row is 0.
    fn expand(&self, rows: &Rows, fit: &[f64], _: f64, out: &mut Expansion) {
        out.fill_glm(rows, fit, |row, fit| {
            let Score { value, expected_slope, .. } = self.score(row, fit);
            [value, expected_slope, expected_slope]
        });
    }
}

impl FamilyLoss for Equations {
    fn shape(&self) -> Shape<'_> {
        Shape::Smooth
    }

    fn weight(&self, deviation: f64, clip: f64) -> f64 {
        (clip / deviation.abs()).min(1.0)
    }

    fn weights(&self, rows: &Rows, fit: &[f64], _: f64) -> Vec<f64> {
        let rows = rows.glm.iter().zip(fit).zip(&self.clips);
        rows.map(|((row, &fit), &clip)| self.weight(self.score(row, fit).deviation, clip)).collect()
    }

    fn deviance(&self, value: Value, _: f64) -> f64 {
        2.0 * value.loss
    }

    fn likelihood(&self) -> Option<&Likelihood> {
        Some(&self.likelihood)
    }
}
