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
use crate::loss::{ACCEPTING, REJECTING};
use crate::robust::univariate::mean;
use crate::solver::Solution;

/// How many penalties are tried.
const TRIALS: usize = 12;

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
        // A fit may reject most rows at any penalty, as with overdispersion.
        let is_better = |score: f64, minimum: &Solution| {
            (self.is_empty() && score < own - price)
                || (trust < REJECTING && problem.trust_in(minimum) > ACCEPTING)
        };
        let fits = alphas.iter().zip(&path).map(|(&alpha, minima)| (alpha, &minima[0]));
        let better = fits
            .map(|(alpha, minimum)| (alpha, score(alpha, minimum), minimum))
            .filter(|&(_, score, minimum)| is_better(score, minimum))
            .min_by(|a, b| a.1.total_cmp(&b.1));
        Ok(better.map(|(better, ..)| Warning::PenaltyTooLarge { better }))
    }
}
