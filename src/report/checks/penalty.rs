//! A given penalty that is too large for a bounded loss whose scale is fixed.
//!
//! Such a loss is bounded, so the empty model beats any other once the penalty on the true
//! coefficients exceeds that bound. With little noise, that happens at a very small `alpha`.

use super::{Checks, Choice};
use crate::error::Result;
use crate::family::loss::{ACCEPTING, REJECTING};
use crate::fit::alphas::Alphas;
use crate::fit::path::{PathSolver, Purpose};
use crate::fit::problem::Problem;
use crate::report::warning::Warning;
use crate::robust::univariate::mean;
use crate::solver::Solution;

/// How many penalties are tried.
const TRIALS: usize = 12;

impl Checks<'_, '_> {
    pub(super) fn penalty_too_large(&self) -> Result<Option<Warning>> {
        let (spec, whole) = (self.spec, &self.context.whole);
        let robustness = mean(&whole.gather(self.diagnostics.weights.view()), &whole.weights);
        if !(spec.family().bounded().is_some()
            && self.choice == Choice::Given
            && self.alpha > 0.0
            && (self.is_empty() || robustness < REJECTING))
        {
            return Ok(None);
        }
        let control = &self.context.control.nested(false);
        let problem = Problem::new(spec, &self.context.data, whole, control)?;
        if !problem.response.loss.has_fixed_scale() && spec.family().glm().is_none() {
            return Ok(None);
        }
        let problem = &problem.prepared(false, control)?;
        let solver = PathSolver { spec, problem, purpose: Purpose::Fold, control };
        let mut alphas = solver.grid(&Alphas::Count(TRIALS))?;
        alphas.retain(|&alpha| alpha < self.alpha);
        if alphas.is_empty() {
            return Ok(None);
        }
        // The extended BIC, without its rule against dense fits: the question is not which is best.
        let price = (problem.size * problem.features.len().max(1) as f64).ln();
        let score = |alpha, minimum: &_| -> Result<f64> {
            let fit = solver.complexity(alpha, minimum)?;
            Ok(problem.size * fit.deviance + price * fit.freedom)
        };
        let own = score(self.alpha, &problem.solution(self.estimate))?;
        let path = solver.path(&alphas, 1)?;
        // A fit may reject most rows at any penalty, as with overdispersion.
        let is_better = |score: f64, minimum: &Solution| {
            (self.is_empty() && score < own - price)
                || (robustness < REJECTING && problem.mean_weight(minimum) > ACCEPTING)
        };
        let fits = alphas.iter().zip(&path).map(|(&alpha, minima)| (alpha, &minima[0]));
        let scored = fits.map(|(alpha, minimum)| Ok((alpha, score(alpha, minimum)?, minimum)));
        let better = scored
            .collect::<Result<Vec<_>>>()?
            .into_iter()
            .filter(|&(_, score, minimum)| is_better(score, minimum))
            .min_by(|a, b| a.1.total_cmp(&b.1));
        Ok(better.map(|(better, ..)| Warning::PenaltyTooLarge { better }))
    }
}
