//! How far down a default grid goes.
//!
//! Its usual depth suits noisy data with unrelated features. Small noise, a dominant effect or
//! collinear features put the best penalty below it, so the grid goes on while there is more to gain.
//! More often the best penalty is far above it, and the grid [ends early](super::early_end).

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::criterion::Criterion;
use super::early_end::has_risen;
use super::options::Tuning;
use super::plan::Plan;
use super::tuner::{Stage, Tuner};
use crate::error::Result;
use crate::fit::alphas::Alphas;
use crate::fit::path::{Complexity, PathSolver, Purpose};
use crate::fit::problem::Problem;
use crate::linalg::Basis;
use crate::search::grid::Span;
use crate::solver::{Solution, costly_size};

/// No grid goes below this share of its first penalty, where rounding takes over.
const DEEPEST: f64 = 1e-11;
/// The same for nearly collinear features, whose smaller penalties only the penalty 0 can stand for.
const DEEPEST_COLLINEAR: f64 = 1e-6;
/// A change in the errors by this share is worth going on for.
const WORTHWHILE: f64 = 0.02;
/// A score within this share of the best may lie on a plateau before the next fall.
const PLATEAU: f64 = 0.1;
/// A sketch of an exact fit comes this near to its rows, in units of the response's scale.
const NEAR_PLANE: f64 = 0.03;
/// With more features, the ridge stage is sketched. Its weights are as good as those of a search.
const SKETCHED_RIDGE: usize = 20;
/// How many tenfold smaller penalties are tried past the end.
const PROBES: i32 = 8;

/// The first penalties of a candidate.
#[derive(Clone)]
pub(crate) struct Grid {
    pub alphas: Arc<Vec<f64>>,
    /// Of a default grid.
    pub depth: Option<Depth>,
    /// The largest penalty that is skimmed.
    pub first_skimmed: Option<f64>,
}

/// What is known about a default grid before any of it is fitted.
#[derive(Clone, Copy)]
pub(crate) struct Depth {
    /// How many penalties were asked for.
    pub count: usize,
    /// Where the rows leave room for it.
    unpenalized: Option<Unpenalized>,
    /// Whether a better fit to its own rows is no reason to go on. Labels are soon separated.
    scores_only: bool,
}

#[derive(Clone, Copy)]
struct Unpenalized {
    complexity: Complexity,
    /// Whether the data lie exactly on a plane, which any positive penalty would shrink away from.
    exact: bool,
    nearly_collinear: bool,
}

/// The fit to all rows at the last penalty so far.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct End {
    complexity: Complexity,
    /// The most [`excess_gain`] at smaller penalties.
    promise: f64,
    skimmed: bool,
}

impl Tuner<'_> {
    pub(super) fn grid(&self, plan: &Plan, tuning: &Tuning, stage: Stage) -> Result<Grid> {
        let (spec, control) = (&plan.whole, &self.context.control.nested(false));
        let problem = Problem::new(spec, &self.context.data, &self.context.whole, control)?;
        let solver = PathSolver { spec, problem: &problem, purpose: Purpose::Final, control };
        let mut values = solver.grid(&tuning.alphas)?;
        if let Some(eps) = tuning.eps {
            values = Span { top: values[0], bottom: eps * values[0] }.spaced(values.len());
        }
        problem.require_determined(values[values.len() - 1])?;
        let mut first_skimmed = solver.first_costly(&values)?;
        let is_costly = first_skimmed.is_some();
        let is_searched = spec.family().bounded().is_some();
        if stage == Stage::Ridge && is_searched && problem.features.len() > SKETCHED_RIDGE {
            first_skimmed = Some(values[0]);
        }
        let grid = Grid { alphas: Arc::new(values), depth: None, first_skimmed };
        let (&Alphas::Count(count), None) = (&tuning.alphas, tuning.eps) else { return Ok(grid) };
        let (coefficients, capacity) =
            (problem.features.len() + 1, problem.response.loss.capacity());
        // A fold's breakdown point is raised, up to one half.
        let rows_each = if capacity < 1.0 { 2.0 } else { 1.0 };
        let distribution = spec.family().distribution();
        let scores_only = distribution.is_some_and(|labels| labels.is_binary(&self.context.data));
        let mut unpenalized = None;
        // Adaptive weights are no better for an exact fit, which is costly where it is large.
        if !(scores_only || (stage == Stage::Ridge && is_costly))
            && (2 * coefficients) as f64 <= problem.distinct_rows() * capacity
            && plan.folds_have_room(coefficients, rows_each)
        {
            let problem = &problem.prepared(true, control)?;
            let solver = PathSolver { spec, problem, purpose: Purpose::Fold, control };
            unpenalized = Some(Unpenalized::fit(&solver)?);
        }
        Ok(Grid { depth: Some(Depth { count, unpenalized, scores_only }), ..grid })
    }
}

impl Unpenalized {
    fn fit(solver: &PathSolver<'_>) -> Result<Self> {
        let (mut search, mut fit) = (solver.search(), solver.unpenalized()?);
        let (design, rows, loss) = (search.objective.design, search.objective.rows, search.loss);
        let share_within = |fit: &Solution, distance: f64| -> f64 {
            let errors = loss.errors(rows, &fit.fit(design));
            errors
                .iter()
                .zip(&rows.weight)
                .filter(|row| row.0.abs() <= distance)
                .map(|row| row.1)
                .sum()
        };
        // A sketch will do unless most rows may lie on a plane.
        if !solver.is_costly_when_dense() || share_within(&fit, NEAR_PLANE) > 0.5 {
            search.stopping.tol = search.stopping.tol.min(1e-8);
            fit = search.follow(0.0, &fit)?;
        }
        let exact = match solver.spec.family().given_scale() {
            Some(scale) => scale == 0.0,
            None => share_within(&fit, 1e-9) > 0.5 + 1e-9 && fit.scale <= 1e-9,
        };
        let nearly_collinear =
            solver.problem.basis.as_ref().is_some_and(Basis::is_nearly_collinear);
        Ok(Self { complexity: solver.complexity(0.0, &fit)?, exact, nearly_collinear })
    }
}

/// How much of the fall in deviance from `end` to `fit` is left after the price of its size.
fn excess_gain(fit: Complexity, end: Complexity, rows: f64) -> f64 {
    let price = rows.ln() * ((fit.freedom - end.freedom).max(0.0) + 1.0) / rows;
    end.deviance - fit.deviance - price
}

impl End {
    /// `last` is the fit at the penalty `alpha`.
    pub(super) fn probe(
        solver: &PathSolver<'_>,
        alpha: f64,
        last: &Solution,
        skimmed: bool,
    ) -> Result<Self> {
        let (problem, mut search) = (solver.problem, solver.search());
        search.stopping.tol = search.stopping.tol.max(1e-6);
        let search = if skimmed { search.sketchy() } else { search };
        let (rows, columns) = (problem.size, search.objective.design.columns() as f64);
        let half_saturated = problem.distinct_rows() * problem.response.loss.capacity() / 2.0;
        let costly = costly_size(search.objective.design.rows());
        let complexity = solver.complexity(alpha, last)?;
        let (mut solution, mut here, mut promise) = (last.clone(), complexity, 0.0_f64);
        for step in 1..=PROBES {
            if here.freedom > half_saturated {
                break;
            }
            let (alpha, before) = (alpha * 0.1_f64.powi(step), here);
            solution = search.follow(alpha, &solution)?;
            here = solver.complexity(alpha, &solution)?;
            if here.freedom <= half_saturated {
                promise = promise.max(excess_gain(here, complexity, rows));
            }
            let is_full = before.freedom > columns - 0.5;
            if is_full && before.deviance - here.deviance < WORTHWHILE {
                break;
            }
            // With room for all columns, the unpenalized fit stands for the costly rest.
            if columns < half_saturated && promise == 0.0 && solution.columns.len() > costly {
                break;
            }
        }
        Ok(Self { complexity, promise, skimmed })
    }
}

impl Depth {
    /// The penalties to go on with after `alphas`, if the best of `scores` may lie beyond them.
    /// The penalty 0 comes on its own, and last. `usual` is the grid at its usual depth, and `rows`
    /// the sample size.
    pub(super) fn further_penalties(
        &self,
        (alphas, scores): (&[f64], &[f64]),
        usual: &[f64],
        end: End,
        criterion: &Criterion,
        rows: f64,
    ) -> Option<Vec<f64>> {
        let rest = usual.get(alphas.len()..).filter(|rest| !rest.is_empty()).map(<[f64]>::to_vec);
        if self.unpenalized.is_some_and(|fit| fit.exact) {
            return rest.or(Some(vec![0.0]));
        }
        if rest.is_some() && !has_risen(scores, self.count, rows) {
            return rest;
        }
        let (last, score) = (alphas[alphas.len() - 1], scores[scores.len() - 1]);
        let best = scores.iter().copied().fold(f64::INFINITY, f64::min);
        let margin = |share| criterion.margin(best, share, rows);
        let earlier = alphas.iter().rposition(|&alpha| alpha >= 3.0 * last)?;
        let falling = score <= best + margin(WORTHWHILE / 4.0)
            && scores[earlier] > score + margin(WORTHWHILE);
        // A bounded loss can gain a little by following the noise, but not a multiple of its errors.
        let plateau = PLATEAU + (end.promise / 2.0 - 0.5).max(0.0);
        let on_plateau =
            !self.scores_only && end.promise > WORTHWHILE && score <= best + margin(plateau);
        let gain = |fit: Unpenalized| excess_gain(fit.complexity, end.complexity, rows);
        // Costly fits are worth it only if that gain can make up for the last score.
        let can_win = |gain: f64| !end.skimmed || score <= best + margin((gain / 2.0).exp_m1());
        let short =
            self.unpenalized.map(gain).is_some_and(|gain| gain > WORTHWHILE && can_win(gain));
        if !(score.is_finite() && (falling || on_plateau || short)) {
            return None;
        }
        if rest.is_some() {
            return rest;
        }
        let collinear = self.unpenalized.is_some_and(|fit| fit.nearly_collinear);
        let floor = alphas[0] * if collinear { DEEPEST_COLLINEAR } else { DEEPEST };
        let ratio = alphas[1] / alphas[0];
        let further = (1..=self.count.div_ceil(2)).map(|step| last * ratio.powi(step as i32));
        let further: Vec<f64> = further.take_while(|&alpha| alpha >= floor).collect();
        if further.is_empty() { self.unpenalized.map(|_| vec![0.0]) } else { Some(further) }
    }
}

/// `count` evenly spread positions below `length`, with `best` among them. A grid that has gone
/// on is thinned to these, so that it has as many penalties as were asked for.
pub(super) fn thinned(length: usize, count: usize, best: usize) -> Vec<usize> {
    let step = (length - 1) as f64 / (count - 1) as f64;
    let mut positions: Vec<usize> =
        (0..count).map(|at| (at as f64 * step).round() as usize).collect();
    // The first penalty stays, since it shows the empty model.
    positions[((best as f64 / step).round() as usize).max(best.min(1))] = best;
    positions
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    proptest! {
        #![proptest_config(seeded(256))]

        #[test]
        fn thinning_keeps_the_first_and_the_best_in_order(
            count in 2..60usize,
            extra in 1..200usize,
            best in any::<prop::sample::Index>(),
        ) {
            let best = best.index(count + extra);
            let positions = thinned(count + extra, count, best);
            prop_assert!(positions.len() == count && positions[0] == 0 && positions.contains(&best));
            prop_assert!(positions.is_sorted_by(|a, b| a < b) && positions[count - 1] < count + extra);
        }
    }
}
