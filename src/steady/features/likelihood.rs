//! What the sampler needs of a model of the response: a weighted regression, given what it draws.

use rand::rngs::ChaCha8Rng;

use super::posterior::Posterior;
use crate::steady::subset::Subset;
use crate::steady::table::{Table, Terms};

pub(crate) trait Likelihood {
    fn effects(&self) -> EffectPrior;

    /// How many coefficients would be enough to follow the noise.
    fn capacity(&self, table: &Table) -> f64;

    /// The variance of an observation of weight 1 in that regression.
    fn variance(&self) -> f64;

    /// One over the degrees of freedom of its errors.
    fn tail(&self) -> f64;

    /// Draws its own unknowns given the coefficients, and reweighs `subset` to match. It may move
    /// the coefficients, along with the squared scale of the effects.
    fn draw(
        &mut self,
        table: &Table,
        state: (&mut Terms, &mut f64),
        subset: &mut Subset<'_>,
        rng: &mut ChaCha8Rng,
    );

    /// From the sampler's `totals` over the sweeps since the last call.
    fn averaged(&mut self, totals: Posterior, table: &Table) -> Posterior;
}

/// The scale of the effects has a half-Cauchy prior.
#[derive(Clone, Copy)]
pub(crate) struct EffectPrior {
    /// The squares of that prior's scale, and of its upper limit.
    pub variance: f64,
    pub most_variance: f64,
    /// The precision of the intercept and the forced features.
    pub fixed_ridge: f64,
}

impl EffectPrior {
    /// Of the log of the effects' squared scale.
    pub fn log_density(self, variance: f64) -> f64 {
        match variance <= self.most_variance {
            true => variance.ln() / 2.0 - (variance + self.variance).ln(),
            false => f64::NEG_INFINITY,
        }
    }
}

/// Where a chain begins.
pub(crate) struct Start<'a> {
    pub subset: Subset<'a>,
    pub likelihood: Box<dyn Likelihood>,
}
