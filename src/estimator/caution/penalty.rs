//! A given penalty that is too large for a loss at a fixed scale.
//!
//! Such a loss is bounded, so the empty model beats any other once the penalty on the true
//! coefficients exceeds that bound. With little noise, that happens at a very small `alpha`.

use super::{Choice, Examined};
use crate::error::Result;
use crate::estimator::problem::Problem;
use crate::estimator::settings::{Alphas, Kind};
use crate::estimator::solve::{Purpose, Solver};
use crate::estimator::warning::Warning;
use crate::robust::univariate::mean;
use crate::select::lowest;

/// How many penalties are tried.
const TRIALS: usize = 12;
/// Below this mean robustness weight, a fit rejects most rows.
const REJECTING: f64 = 0.5;

impl Examined<'_, '_> {
    pub(super) fn penalty_too_large(&self) -> Result<Option<Warning>> {
        let (spec, whole) = (self.spec, &self.session.whole);
        let trust = mean(&whole.gather(self.diagnostics.weights.view()), &whole.weights);
        if !(matches!(spec.settings.kind, Kind::Pensem | Kind::Mt)
            && self.choice == Choice::Given
            && self.alpha > 0.0
            && (self.is_empty() || trust < REJECTING))
        {
            return Ok(None);
        }
        let control = &self.session.control.nested(false);
        let problem =
            &Problem::new(spec, &self.session.data, whole, control)?.prepared(false, control)?;
        let solver = Solver { spec, problem, purpose: Purpose::Fold, control };
        let mut alphas = solver.grid(&Alphas::Count(TRIALS))?;
        alphas.retain(|&alpha| alpha < self.alpha);
        if alphas.is_empty() {
            return Ok(None);
        }
        // The extended BIC, without its rule against dense fits: the question is not which is best.
        let price = (problem.size * problem.features.len().max(1) as f64).ln();
        let score = |alpha, minimum: &_| {
            let fit = solver.complexity(alpha, minimum);
            problem.size * fit.deviance + price * fit.freedom
        };
        let own = score(self.alpha, &problem.solution(self.point));
        let path = solver.path(&alphas, 1)?;
        let scores: Vec<f64> =
            alphas.iter().zip(&path).map(|(&alpha, minima)| score(alpha, &minima[0])).collect();
        let best = lowest(scores.iter().copied());
        // A fit that is not empty may reject most rows at any penalty, as with overdispersion.
        let objective = problem.objective(alphas[best]);
        let (fit, scale) = (path[best][0].fit(objective.design), path[best][0].scale);
        let weights = problem.response.family.weights(objective.rows, &fit, scale);
        let cured = self.is_empty() || mean(&weights, &whole.weights) > REJECTING + 0.1;
        Ok((scores[best] < own - price && cured)
            .then_some(Warning::PenaltyTooLarge { better: alphas[best] }))
    }
}
