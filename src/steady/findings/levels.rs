//! The effects of the factors that have too many levels for dummies.

use crate::data::distribution::logistic;
use crate::steady::posterior::Posterior;
use crate::steady::posterior::intercepts::{Intercepts, LevelSums};
use crate::steady::regression::Coefficients;
use crate::steady::response::EffectPrior;
use crate::steady::working::Working;

/// Of one factor, in the user's units. The last entry by level is that of its gaps.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct LevelEffects {
    /// That its levels differ. Below a half, all effects are 0.
    pub probability: f64,
    pub effects: Vec<f64>,
    pub standard_errors: Vec<f64>,
    /// The effective number of its coefficients.
    pub freedom: f64,
}

/// By factor: the best linear unbiased predictions beside the `chosen` model.
pub(super) fn level_effects(
    working: &Working,
    posterior: &Posterior,
    (chosen, prior): (&Coefficients, EffectPrior),
) -> Vec<LevelEffects> {
    let factors =
        working.random.iter().enumerate().filter_map(|(at, term)| Some((at, term.factor?)));
    let mut found = vec![LevelEffects::default(); factors.clone().count()];
    if found.is_empty() {
        return found;
    }
    let (average, unit) = (&posterior.average, working.y_units.scale);
    let regression = average.regression();
    let mut intercepts = Intercepts::new(working, posterior.intercepts.clone());
    intercepts.settle((working, chosen), regression, working.random.len());
    let rest = working.remainder(regression.targets, chosen);
    for (at, factor) in factors {
        let (sums, variance) =
            (intercepts.sums(at, regression, &rest), intercepts.effects.variances[at]);
        let probability = if working.random[at].forced {
            1.0
        } else {
            probability(&sums, prior, average.variance)
        };
        let is_in = f64::from(probability >= 0.5);
        let (effects, standard_errors) =
            sums.posterior(variance).map(|(mean, sd)| (is_in * unit * mean, unit * sd)).unzip();
        let freedom =
            is_in * sums.posterior(variance).map(|(_, sd)| 1.0 - sd * sd / variance).sum::<f64>();
        found[factor] = LevelEffects { probability, effects, standard_errors, freedom };
    }
    found
}

/// At even prior odds, by the trapezoidal rule over the log of the variance.
fn probability(sums: &LevelSums, prior: EffectPrior, noise: f64) -> f64 {
    let (least, step) = ((1e-4 * noise).ln(), 0.25);
    let grid = (0..)
        .map(|at| (least + step * f64::from(at)).exp())
        .take_while(|&variance| variance < 100.0);
    let priors = Vec::from_iter(grid.map(|variance| (variance, prior.log_density(variance).exp())));
    let evidence =
        |&(variance, weight): &(f64, f64)| weight * sums.log_evidence(variance).min(500.0).exp();
    logistic(
        (priors.iter().map(evidence).sum::<f64>()
            / priors.iter().map(|point| point.1).sum::<f64>())
        .ln(),
    )
}
