//! An estimator as it applies to all rows and to each fold.

use std::sync::Arc;

use super::folds::{Split, repeats};
use crate::data::dataset::Dataset;
use crate::data::sample::{Sample, even_steps};
use crate::error::Result;
use crate::fit::settings::{Minima, Spec};

const TRIAL_ROWS: usize = 150;
/// The most held-out rows whose predictions are kept.
const KEPT_ROWS: usize = 2000;

/// The starts and penalty weights of a fold are learnt from its training rows alone. Any that had
/// seen its held-out rows would flatter the fits that follow their noise.
#[derive(Clone)]
pub(crate) struct Plan {
    pub whole: Arc<Spec>,
    pub folds: Vec<Fold>,
    /// The earlier stage that they are learnt from, which further folds have to go through too.
    pub origin: Option<Arc<Origin>>,
}

/// A stage that hands something on to the next.
pub(crate) struct Origin {
    pub chosen: ChosenFit,
    pub gives: Gives,
}

/// What it takes to repeat the chosen fit of a stage in other folds.
#[derive(Clone)]
pub(crate) struct ChosenFit {
    pub plan: Plan,
    pub alpha: f64,
    pub skimmed: bool,
}

#[derive(Clone, Copy)]
pub(crate) enum Gives {
    /// Its fit as the start, with this scale.
    Start { scale: f64 },
    /// Penalty weights with this exponent.
    Weights { exponent: f64 },
}

#[derive(Clone)]
pub(crate) struct Fold {
    pub split: Arc<Split>,
    pub spec: Arc<Spec>,
    /// The sample size of the training rows.
    pub size: f64,
}

impl Plan {
    pub fn new(spec: &Spec, splits: &[Arc<Split>], data: &Dataset<'_>) -> Result<Self> {
        let whole = Sample::plain(data, data.weighted_rows()).size;
        let mut folds: Vec<Fold> = Vec::new();
        for split in splits {
            let size = Sample::plain(data, split.train.clone()).size;
            let spec = match folds.last().filter(|fold| fold.size == size) {
                Some(alike) => alike.spec.clone(),
                None => {
                    let mut spec = spec.clone();
                    spec.settings.family.adjust_for_fold(size / whole)?;
                    Arc::new(spec)
                }
            };
            folds.push(Fold { split: split.clone(), spec, size });
        }
        Ok(Self { whole: Arc::new(spec.clone()), folds, origin: None })
    }

    /// A copy in which `change` has been applied to each spec, with its position in a list that
    /// has all rows first and then the folds.
    pub fn changed(&self, change: impl Fn(usize, &mut Spec)) -> Self {
        let mut plan = self.clone();
        let folds = plan.folds.iter_mut().map(|fold| &mut fold.spec);
        for (position, spec) in [&mut plan.whole].into_iter().chain(folds).enumerate() {
            change(position, Arc::make_mut(spec));
        }
        plan
    }

    /// A copy that takes other `minima`. Its folds keep the family as it is on all rows: a higher
    /// breakdown point would only let them implode sooner.
    pub fn with_minima(&self, minima: Minima) -> Self {
        let family = &self.whole.settings.family;
        self.changed(|_, spec| (spec.minima, spec.settings.family) = (minima, family.clone()))
    }

    /// `rows` is the number in the data.
    fn first_repeat(&self, rows: usize) -> &[Fold] {
        let repeats = repeats(self.folds.iter().map(|fold| &fold.split.test[..]), rows);
        &self.folds[..repeats.first().map_or(0, Vec::len)]
    }

    /// The held-out rows whose predictions are kept.
    pub fn kept_rows(&self, rows: usize) -> Vec<usize> {
        kept(self.first_repeat(rows).iter().map(|fold| &fold.split.test[..]))
    }

    /// The first folds, whose held-out rows are enough to compare two ways of fitting.
    pub fn trial_folds(&self, rows: usize) -> &[Fold] {
        let mut held_out = 0;
        let is_needed = |fold: &&Fold| {
            held_out += fold.split.test.len();
            held_out - fold.split.test.len() < TRIAL_ROWS
        };
        let first = self.first_repeat(rows);
        &first[..first.iter().take_while(is_needed).count()]
    }

    /// Whether `coefficients` unpenalized ones leave every fold `rows_each` rows apiece.
    pub fn folds_have_room(&self, coefficients: usize, rows_each: f64) -> bool {
        self.folds.iter().all(|fold| fold.size.floor() > rows_each * coefficients as f64)
    }
}

/// From values by fold of the first repeat, those of the [kept rows](Plan::kept_rows).
pub(crate) fn kept<'a, T: Copy + 'a>(folds: impl Iterator<Item = &'a [T]>) -> Vec<T> {
    let all = Vec::from_iter(folds.flatten().copied());
    even_steps(all.len(), KEPT_ROWS).map(|at| all[at]).collect()
}
