//! The error on rows that no part of the method has seen.

use ndarray::Array1;
use rand::SeedableRng;
use rand::rngs::ChaCha8Rng;
use rand::seq::SliceRandom;
use serde::{Deserialize, Serialize};

use super::cells::Imputation;
use super::filling::{Filled, learning_rows};
use super::findings::analysis::Analysis;
use super::observations::{Observations, WeightType, Weighting};
use super::posterior::Effort;
use super::reading::Reading;
use super::settings::Settings;
use super::source::Source;
use crate::cells::Training;
use crate::control::Control;
use crate::data::columns::Edited;
use crate::data::copies::RowGroups;
use crate::data::dataset::Dataset;
use crate::data::sample::Sample;
use crate::error::Result;
use crate::model::scale::Scale;
use crate::order::sort_by_value;

/// With few rows, to lose a fifth of them would overstate the error.
const FEW_ROWS: usize = 60;

struct Budget {
    /// No further fold is fitted once this many rows have been held out.
    held_out: usize,
    /// More rows than this no longer lower the error on new ones noticeably.
    training: usize,
}

const LINEAR: Budget = Budget { held_out: 2000, training: 100_000 };
/// Its folds cost more.
const ADDITIVE: Budget = Budget { held_out: 500, training: 20_000 };

impl Budget {
    fn of(settings: &Settings) -> Self {
        if settings.additive { ADDITIVE } else { LINEAR }
    }

    /// Into how many folds some `units` are split, and how many of those are fitted.
    fn folds(&self, units: usize) -> (usize, usize) {
        let count = units.min(if units <= FEW_ROWS { 10 } else { 5 });
        (count, if count > 1 { (count * self.held_out).div_ceil(units).min(count) } else { 0 })
    }
}

/// The settings, and what was decided once on all rows.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Plan {
    pub settings: Settings,
    pub weighting: Weighting,
    pub reading: Reading,
    pub imputation: Imputation,
    pub scale: Scale,
    /// The rows that take no part, ascending.
    pub aside: Vec<usize>,
}

impl Plan {
    pub fn observations(
        &self,
        data: &Dataset<'_>,
        rows: impl Iterator<Item = usize>,
    ) -> Observations {
        Observations::new(
            data,
            rows.filter(|row| self.aside.binary_search(row).is_err()),
            self.weighting,
        )
    }
}

/// A self-contained piece of work that another machine can do.
#[derive(Serialize, Deserialize)]
pub(crate) struct Fold {
    plan: Plan,
    groups: Option<Vec<usize>>,
    train: Vec<usize>,
    pub(super) test: Vec<usize>,
    /// The training rows that count for one observation less.
    lessened: Vec<usize>,
}

impl Fold {
    pub(super) fn new(
        data: &Dataset<'_>,
        plan: &Plan,
        train: Vec<usize>,
        test: Vec<usize>,
    ) -> Self {
        Self {
            plan: plan.clone(),
            groups: data.groups.map(<[usize]>::to_vec),
            train,
            test,
            lessened: Vec::new(),
        }
    }

    /// Neither the copies of a row nor the rows of a group are split. But among discrete rows, copies are
    /// observations of their own. A fit without all of them would learn that their response never occurs
    /// there, so it lacks only one, whose error is that of each.
    pub(super) fn all(data: &Dataset<'_>, plan: &Plan) -> Vec<Self> {
        let units = data.groups.map_or_else(|| data.copies(), |groups| rows_by_group(data, groups));
        let (count, needed) = Budget::of(&plan.settings).folds(units.len());
        // Rows come in the order of their response, so each fold gets its share of the outliers,
        // or of each class.
        let mut labels: Vec<usize> = (0..units.len()).map(|position| position % count).collect();
        let mut rng = ChaCha8Rng::seed_from_u64(plan.settings.seed);
        labels.chunks_mut(count).for_each(|block| block.shuffle(&mut rng));
        let rows = |fold: usize, held_out: bool| {
            let units = units.iter().zip(&labels).filter(|unit| (*unit.1 == fold) == held_out);
            units.flat_map(|unit| unit.0.iter().copied()).collect()
        };
        let are_counts =
            data.sample_weight.is_none() || plan.weighting.kind == WeightType::Frequency;
        let fold = |fold: usize| match plan.weighting.discrete
            && are_counts
            && data.groups.is_none()
        {
            false => Self::new(data, plan, rows(fold, false), rows(fold, true)),
            true => {
                let held_out = units.iter().zip(&labels).filter(|unit| *unit.1 == fold);
                let lessened = held_out.map(|unit| unit.0[0]).collect();
                Self { lessened, ..Self::new(data, plan, data.weighted_rows(), rows(fold, true)) }
            }
        };
        (0..needed).filter(|_| plan.settings.rules.has_folds).map(fold).collect()
    }

    /// How many there are for some `rows`, and the most training rows of each.
    pub(super) fn sizes(settings: &Settings, rows: usize) -> (usize, usize) {
        let budget = Budget::of(settings);
        (budget.folds(rows).1, rows.min(budget.training))
    }

    /// For each held-out row in turn its linear predictors, without any offset.
    pub fn run(&self, data: &Dataset<'_>, control: &Control) -> Result<Vec<f64>> {
        let weights = (!self.lessened.is_empty()).then(|| {
            let mut weights = Array1::from_shape_fn(data.y.len(), |row| data.weight_of(row));
            self.lessened.iter().for_each(|&row| weights[row] = (weights[row] - 1.0).max(0.0));
            weights
        });
        let sample_weight =
            weights.as_ref().map(|weights| weights.view()).or(data.reborrow().sample_weight);
        let data = &Dataset { sample_weight, ..data.reborrow() };
        self.plan.reading.apply(data, |data| self.run_as_read(data, control))
    }

    fn run_as_read(&self, data: &Dataset<'_>, control: &Control) -> Result<Vec<f64>> {
        let (Plan { settings, imputation, scale, .. }, x) = (&self.plan, data.features());
        let mut filled = Filled { x: Edited::new(x), gaps: Vec::new(), suspects: Vec::new() };
        if !imputation.is_empty() {
            let learning = learning_rows(&Sample::canonical(data, self.train.iter().copied()));
            filled = imputation.apply(x, &Training::new(x, &learning, control)?, control)?;
        }
        let (y, groups) = (scale.of_response(data.y), self.groups.as_deref());
        let data = &Dataset { y: y.view(), groups, ..data.with_features(&filled.x) };
        let source = &Source { data, settings, control, gaps: &filled.gaps };
        let training = self
            .plan
            .observations(data, self.train.iter().copied())
            .thinned(Budget::of(settings).training);
        let analyses = Analysis::all(source, training, Effort::FOLD)?;
        let predictors = Analysis::predictors(&analyses, source, &self.test)?;
        Ok((0..self.test.len())
            .flat_map(|at| predictors.iter().map(move |etas| etas[at]))
            .collect())
    }
}

fn rows_by_group(data: &Dataset<'_>, groups: &[usize]) -> RowGroups {
    let mut rows = data.weighted_rows();
    let mut labels = groups.to_vec();
    labels.sort_unstable();
    sort_by_value(&mut rows, |&row| labels.partition_point(|&label| label < groups[row]) as f64);
    let mut units = RowGroups::default();
    rows.chunk_by(|&a, &b| groups[a] == groups[b])
        .for_each(|rows| units.push(rows.iter().copied()));
    units
}
