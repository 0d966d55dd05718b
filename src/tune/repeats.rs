//! Adds repeats of cross-validation while the choice is unsettled.

use std::sync::Arc;

use statrs::distribution::{Continuous, ContinuousCDF, Normal};

use super::folds::Split;
use super::options::Tuning;
use super::plan::{Gives, Origin, Plan};
use super::scoring::{Assessment, Scorer};
use super::stages::adaptive::weight_by;
use super::tuner::{Selection, Stage, Tuner};
use crate::error::Result;
use crate::fit::settings::Minima;

/// A choice is settled once no rival is expected to gain more than this share of its score.
const SETTLED: f64 = 0.005;

impl Tuner<'_> {
    /// The `selection` after as many of the `spare` repeats as it needs.
    pub fn settled(
        &self,
        mut selection: Selection,
        tuning: &Tuning,
        spare: &[Vec<Arc<Split>>],
    ) -> Result<Selection> {
        for splits in spare {
            if is_settled(&selection) {
                break;
            }
            self.add_repeat(&mut selection, tuning, splits)?;
            let Selection { candidates, winner, index, .. } =
                self.compare(selection.candidates, tuning, Stage::Final)?;
            selection = Selection { candidates, winner, index, ..selection };
        }
        Ok(selection)
    }

    fn add_repeat(
        &self,
        selection: &mut Selection,
        tuning: &Tuning,
        splits: &[Arc<Split>],
    ) -> Result<()> {
        for candidate in &mut selection.candidates {
            let (further, alphas) =
                (self.on_other_splits(&candidate.plan, splits)?, Arc::new(candidate.alphas()));
            let jobs = further.folds.iter().map(|fold| candidate.fold_job(fold, &alphas, false));
            let folds = self.run(Stage::Final.label(), &Vec::from_iter(jobs))?;
            let response = further.whole.full_response(&self.context)?;
            let criterion = tuning.criterion_for(further.whole.family());
            let scorer =
                Scorer::new(&self.context, &response, &further, (&criterion, tuning.average));
            let repeats =
                scorer.by_penalty(&folds, 0, |predictions| scorer.repeats(predictions, None))?;
            for (at, (entry, repeat)) in candidate.entries.iter_mut().zip(repeats).enumerate() {
                entry.assessment.add(repeat, tuning.average);
                entry.converged &= folds.iter().all(|fold| fold.converged[at]);
            }
            candidate.plan.folds.extend(further.folds);
        }
        Ok(())
    }

    /// `plan` with other folds, which go through its earlier stages at the penalties chosen there.
    fn on_other_splits(&self, plan: &Plan, splits: &[Arc<Split>]) -> Result<Plan> {
        let other = Plan::new(&plan.whole, splits, &self.context.data)?;
        let mut other = Plan { origin: plan.origin.clone(), ..other };
        if let Some(Origin { chosen, gives }) = plan.origin.as_deref() {
            let earlier = self.on_other_splits(&chosen.plan, splits)?.folds;
            let specs = other.folds.iter_mut().map(|fold| Arc::make_mut(&mut fold.spec));
            match *gives {
                Gives::Start { scale } => {
                    let starts = self.fits(chosen, &earlier, |_, _, estimate| estimate)?;
                    for (spec, start) in specs.zip(starts) {
                        spec.settings.family.adopt(scale, Some(start));
                    }
                }
                Gives::Weights { exponent } => {
                    let sizes = self.fold_sizes(chosen, &earlier)?;
                    for ((spec, earlier), sizes) in specs.zip(&earlier).zip(sizes) {
                        let earlier = &earlier.spec.settings;
                        spec.settings.family = earlier.family.clone();
                        spec.settings.penalty_weights.clone_from(&earlier.penalty_weights);
                        weight_by(spec, &sizes, exponent);
                    }
                }
            }
        }
        Ok(match plan.whole.minima {
            Minima::Lowest => other,
            minima => other.with_minima(minima),
        })
    }
}

fn is_settled(selection: &Selection) -> bool {
    let winner = &selection.candidates[selection.winner];
    let (best, all) = (winner.best(), selection.candidates.iter().flat_map(|each| &each.entries));
    // Noise that is small enough to need the penalty 0 leaves little to choose.
    selection.candidates.iter().any(|candidate| candidate.is_exhausted())
        || !all
            .into_iter()
            .any(|rival| expected_gain(best, &rival.assessment) > SETTLED * best.score.abs())
}

/// The mean amount by which the true score of a `rival` is below that of the `best`, counting 0
/// where it is above. The folds' differences between the two tell the error of their gap.
fn expected_gain(best: &Assessment, rival: &Assessment) -> f64 {
    let pairs = rival.repeats.folds.iter().zip(&best.repeats.folds);
    let differences = Vec::from_iter(pairs.map(|(rival, best)| rival - best));
    let count = differences.len() as f64;
    let mean = differences.iter().sum::<f64>() / count;
    let norm = differences.iter().fold(0.0_f64, |norm, each| norm.hypot(each - mean));
    // That of a t distribution, since the folds are few.
    let error = norm / (count * (count - 3.0).max(1.0)).sqrt();
    let (z, normal) = ((rival.score - best.score) / error, Normal::standard());
    if z.is_finite() { error * (normal.pdf(z) - z * normal.sf(z)) } else { 0.0 }
}
