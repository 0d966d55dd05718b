//! Whether a bounded generalized linear fit owes its place to a few rows.
//!
//! A tight group of leverage points costs a fit through it nothing, while regular counts have a loss
//! of their own. So that fit can be the lowest minimum, although the other rows clearly prefer another.

use statrs::distribution::{ChiSquared, ContinuousCDF};

use super::Checks;
use crate::error::Result;
use crate::fit::path::{PathSolver, Purpose};
use crate::report::warning::Warning;
use crate::robust::univariate::{core_scale, mean, root_mean_square};
use crate::search::{Effort, Search};
use crate::solver::Solution;

const MOST_ROWS: usize = 600;
const RIVALS: usize = 20;
/// The robustness weights of a row that one fit accepts, and the other rejects.
const ACCEPTED: f64 = 0.5;
const REJECTED: f64 = 0.05;
const LARGEST_GROUP: f64 = 0.3;
/// The level of a likelihood-ratio test with a degree of freedom per coefficient. A group moves the fit
/// in fewer directions than that, so false alarms are far rarer.
const LEVEL: f64 = 0.05;
/// The SD of a transformed response.
const TRANSFORMED_SD: f64 = 0.5;

impl Checks<'_, '_> {
    pub(super) fn drawn_to_group(&self) -> Result<Option<Warning>> {
        let (spec, Some(distribution)) = (self.spec, self.spec.family().distribution()) else {
            return Ok(None);
        };
        if spec.family().bounded().is_none() || distribution.is_binary(&self.context.data) {
            return Ok(None);
        }
        let sample = self.context.whole.thinned(MOST_ROWS);
        let Some(features) = self.features_for_refit(&sample)? else { return Ok(None) };
        let control = &self.context.control.nested(true);
        let problem = &self.problem(spec, &sample, &features)?.prepared(true, control)?;
        let solver = PathSolver { spec, problem, purpose: Purpose::FoldMinima, control };
        let search = solver.search();
        // The rival's start is seldom among the best, so all are followed.
        let effort = Effort { finalists: usize::MAX, minima: RIVALS, ..search.effort };
        let search = Search { effort, ..search };
        let (design, rows, loss) = (search.objective.design, search.objective.rows, search.loss);
        let Ok(null) = ChiSquared::new(design.columns() as f64) else { return Ok(None) };
        let own = search.follow(0.0, &problem.solution(self.estimate))?.fit(design);
        let accepted = sample.gather(self.diagnostics.weights.view());
        let against = |rival: &Solution| {
            let fit = rival.fit(design);
            let weights = loss.weights(rows, &fit, rival.scale);
            let group = (0..fit.len()).filter(|&i| accepted[i] > ACCEPTED && weights[i] < REJECTED);
            let group = Vec::from_iter(group);
            let share: f64 = group.iter().map(|&i| sample.weights[i]).sum();
            let row =
                group.iter().map(|&i| sample.rows[i]).min().filter(|_| share <= LARGEST_GROUP)?;
            let errors = loss.errors(rows, &fit);
            let (far, shares): (Vec<f64>, Vec<f64>) =
                group.iter().map(|&i| (errors[i], sample.weights[i] / share)).unzip();
            let is_tight = share * sample.effective_rows() > 2.5
                && root_mean_square(&far, &shares, mean(&far, &shares)) < TRANSFORMED_SD;
            // The rows that the fit rejects may be outliers that the rival follows, unless the
            // group itself is as alike as no regular rows are.
            let counts = |i: usize| match is_tight {
                true => group.binary_search(&i).is_err(),
                false => accepted[i].min(weights[i]) >= REJECTED,
            };
            let others = rows.masked(&Vec::from_iter((0..fit.len()).map(counts)));
            let kept = (0..fit.len()).filter(|&i| counts(i));
            let deviance = |fit| loss.deviance(loss.value(&others, fit, 1.0, &mut Vec::new()), 1.0);
            let spread = core_scale(&errors, &others.weight) / TRANSFORMED_SD;
            let size = sample.effective_rows() * kept.map(|i| sample.weights[i]).sum::<f64>();
            let gain = size * (deviance(&own) - deviance(&fit)) / spread.max(1.0).powi(2);
            (null.sf(gain.max(0.0)) < LEVEL).then_some(Warning::DrawnToGroup { row, share })
        };
        Ok(search.path(&[0.0], &[], RIVALS)?[0].iter().find_map(against))
    }
}
