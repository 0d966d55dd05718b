//! Ends a default grid once its score has clearly risen, since the dense fits beyond cost the most.
//!
//! The folds go down the grid a few penalties at a time. The search on all rows, which is more
//! thorough, then covers the part that they went through.

use std::sync::Arc;

use super::candidate::Candidate;
use super::choice::lowest;
use super::job::Job;
use super::scoring::Scorer;
use super::tuner::{Stage, Tuner};
use crate::error::Result;

/// The least share of the grid that the folds start with, and the share that they go on for past
/// the best score.
const FIRST: f64 = 0.4;
const PAST_BEST: f64 = 0.16;
const LEAST_PAST_BEST: usize = 4;
/// A score has clearly risen by this share, over the root of the sample size.
const RISE: f64 = 0.5;

fn steps_past_best(count: usize) -> usize {
    ((PAST_BEST * count as f64).round() as usize).max(LEAST_PAST_BEST)
}

/// Whether the first `scores` of a grid with `count` penalties have left their lowest behind.
pub(super) fn has_risen(scores: &[f64], count: usize, rows: f64) -> bool {
    let (best, past) = (lowest(scores.iter().copied()), steps_past_best(count));
    let limit = scores[best] + RISE / rows.sqrt() * scores[best].abs();
    best + past < scores.len() && scores.iter().rev().take(past / 2).all(|&score| score > limit)
}

/// How many penalties the folds are to have fitted after their next step.
fn next_length(scores: &[f64], count: usize, rows: f64) -> usize {
    let past = steps_past_best(count);
    let length = match scores.len() {
        // The best penalty falls as the root of the rows, and a grid usually falls a thousandfold.
        0 => ((FIRST.max(rows.sqrt().log10() / 3.0) * count as f64) as usize).max(2 * past),
        done if has_risen(scores, count, rows) => return done,
        done => (lowest(scores.iter().copied()) + past + 1).max(done + past / 2),
    };
    if length + past / 2 > count { count } else { length }
}

impl Tuner<'_> {
    /// Leaves each of the `candidates` with the penalties that it needs, and its folds' fits there.
    pub(super) fn send_folds_ahead(
        &self,
        candidates: &mut [&mut Candidate],
        scorer: &Scorer<'_, '_>,
        stage: Stage,
    ) -> Result<()> {
        let open = candidates.iter_mut().filter(|candidate| candidate.may_end_early());
        let mut going = Vec::from_iter(open.map(|candidate| (candidate, Vec::new())));
        while !going.is_empty() {
            let mut jobs = Vec::new();
            going.retain_mut(|(candidate, scores)| {
                let next = self.next_jobs(candidate, scores, stage);
                jobs.extend_from_slice(&next);
                !next.is_empty()
            });
            if jobs.is_empty() {
                break;
            }
            let mut outputs = self.run(stage.label(), &jobs)?.into_iter();
            for (candidate, scores) in &mut going {
                candidate.ahead.resize_with(candidate.plan.folds.len(), Default::default);
                let folds = candidate.ahead.iter_mut().zip(&mut outputs);
                folds.for_each(|(fold, further)| fold.append(further));
                let score = |predictions: &[&[f64]]| scorer.bare_score(predictions);
                scores.extend(scorer.by_penalty(&candidate.ahead, scores.len(), score)?);
            }
        }
        Ok(())
    }

    /// None once the folds, which have these `scores`, are at the end. The grid is then cut there.
    /// Folds that are to fit all of it at once need not go ahead.
    fn next_jobs(&self, candidate: &mut Candidate, scores: &[f64], stage: Stage) -> Vec<Job> {
        let grid = candidate.pending.clone().unwrap_or_default();
        let length = next_length(scores, grid.len(), self.context.whole.size);
        if scores.is_empty() && length == grid.len() {
            return Vec::new();
        }
        if length == scores.len() {
            candidate.pending = Some(Arc::new(grid[..length].to_vec()));
            return Vec::new();
        }
        let alphas = Arc::new(grid[scores.len()..length].to_vec());
        let job = |(index, fold)| Job {
            resumed: candidate.ahead.get::<usize>(index).map(|output| output.last.clone()),
            ..candidate.fold_job(fold, &alphas, stage != Stage::Final)
        };
        candidate.plan.folds.iter().enumerate().map(job).collect()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    proptest! {
        #![proptest_config(seeded(256))]

        #[test]
        fn the_folds_pass_the_lowest_score_of_a_valley_and_stop(
            count in 1..120usize,
            best in any::<prop::sample::Index>(),
            slope in 0.0..0.2f64,
        ) {
            let best = best.index(count);
            let scores = Vec::from_iter((0..count).map(|at| 1.0 + slope * at.abs_diff(best) as f64));
            let mut done = 0;
            loop {
                let next = next_length(&scores[..done], count, 100.0);
                prop_assert!(next >= done && next <= count);
                if std::mem::replace(&mut done, next) == next {
                    break;
                }
            }
            prop_assert!(done == count || done > best + steps_past_best(count));
            prop_assert!(slope < 0.06 || done <= (best + 3 * steps_past_best(count)).max(count / 2));
        }
    }
}
