//! The method behind [`SteadyRegressor`](crate::SteadyRegressor) and
//! [`SteadyClassifier`](crate::SteadyClassifier), which docs/objectives.md and docs/generalized.md define.

mod cells;
mod covariance;
mod features;
pub(crate) mod holdout;
mod labels;
mod observations;
mod passes;
mod ranking;
mod report;
mod rows;
mod selection;
mod shortlist;
mod source;
mod subset;
mod table;

use std::sync::atomic::{AtomicUsize, Ordering};

use serde::{Deserialize, Serialize};

use crate::api::results::{SteadyFit, Step};
use crate::cells::Training;
use crate::control::Control;
use crate::data::context::Context;
use crate::data::dataset::{Dataset, require_no_infinity, require_two_classes};
use crate::data::memory::require_memory;
use crate::error::{Result, require, require_rows};
use crate::family::interface::require_linear;
use crate::family::logistic::require_class_weights;
use cells::{Cleaning, learning_rows};
use holdout::Fold;
use report::Report;
use selection::Selection;
use shortlist::Effort;

/// Fewer rows leave nothing to judge a fit by.
const LEAST_ROWS: usize = 5;
const LARGE_CELLS: usize = 1 << 23;

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct SteadySettings {
    pub fit_intercept: bool,
    /// Ascending and distinct, once checked.
    pub forced_features: Vec<usize>,
    pub seed: u64,
    /// Whether the response is labels, and the weights of their classes 0 and 1.
    pub classifies: bool,
    pub class_weights: [f64; 2],
    /// Set once the data have shown that far cells are faults.
    #[serde(default)]
    pub cleaning: Option<Cleaning>,
    /// Set along with it.
    #[serde(default)]
    pub mended_columns: Vec<usize>,
}

/// Runs folds somewhere else, and returns the held-out predictions of each.
pub(crate) type FoldCluster<'a> = &'a dyn Fn(&[Fold]) -> Result<Vec<Vec<f64>>>;

/// The result of one of the pieces of work that run side by side.
enum Piece {
    Whole(Box<Selection>),
    Fold(Vec<f64>),
}

impl SteadySettings {
    pub fn fit(
        mut self,
        data: &Dataset<'_>,
        groups: Option<&[usize]>,
        control: &Control,
        cluster: Option<FoldCluster<'_>>,
    ) -> Result<SteadyFit> {
        control.check()?;
        let complete = self.check(data, control)?;
        let given = Context::new(data, control);
        let learning = learning_rows(&given.whole);
        let training = Training::new(data.x, &learning, control)?;
        self.cleaning = self.weigh_far_cells(data, (&learning, &training), control)?;
        self.mended_columns = self.columns_to_mend(data, complete);
        let (shared, mut mended) = (control.nested(is_large(data)), None);
        if !self.mended_columns.is_empty() {
            require_memory((1 + shared.threads().min(6)) as f64 * 3.0 * data.x.len() as f64)?;
            mended = Some(self.mended(data, &training, control)?);
        }
        let context = match &mended {
            Some(mended) => Context::new(&data.with_features(mended.values.view()), control),
            None => Context { data: data.reborrow(), ..given },
        };
        let folds = Fold::all(data, groups, &self)?;
        let mut predictions =
            cluster.map(|cluster| cluster(&folds)).transpose()?.unwrap_or_default();
        let local = [None].into_iter().chain(folds[predictions.len()..].iter().map(Some));
        let (done, total) = (AtomicUsize::new(0), 1 + folds.len() - predictions.len());
        control.report("fit and folds", 0, total);
        let pieces = shared.map(local, |fold| {
            let piece = match fold {
                Some(fold) => Piece::Fold(fold.run(data, control)?),
                None => Piece::Whole(
                    Selection::new(&context.data, &context.whole, &self, Effort::FINAL, control)?
                        .into(),
                ),
            };
            control.report("fit and folds", done.fetch_add(1, Ordering::Relaxed) + 1, total);
            Ok(piece)
        })?;
        let mut wholes = Vec::new();
        for piece in pieces {
            match piece {
                Piece::Whole(selection) => wholes.push(selection),
                Piece::Fold(held_out) => predictions.push(held_out),
            }
        }
        let rows = Vec::from_iter(folds.iter().flat_map(|fold| fold.split.test.iter().copied()));
        let held_out = (rows, predictions.concat());
        let mut fit =
            Report { context: &context, selection: &wholes[0], settings: &self, groups, held_out }
                .fit()?;
        fit.model.cells = Some(self.cell_rules(&training, &wholes[0].estimate()?.features)?);
        fit.suspect_cells = mended.map_or(Vec::new(), |mended| mended.suspects);
        Ok(fit)
    }

    /// Returns whether the features are free of gaps.
    fn check(&mut self, data: &Dataset<'_>, control: &Control) -> Result<bool> {
        let complete = data.check_with(require_no_infinity)?;
        if self.classifies { require_two_classes(data) } else { require_linear(data) }?;
        require_class_weights(self.class_weights)?;
        let (rows, n_features) = (data.weighted_rows().len(), data.x.ncols());
        self.forced_features.sort_unstable();
        self.forced_features.dedup();
        if let Some(&last) = self.forced_features.last() {
            let expected = format_args!("positions below the number of features, {n_features}");
            require(last < n_features, "forced_features", expected, last)?;
        }
        let size =
            data.sample_weight.map_or(0.0, |weights| weights.sum()).max(rows as f64) as usize;
        let name = if self.classifies { "SteadyClassifier" } else { "SteadyRegressor" };
        require_rows(name, LEAST_ROWS, size)?;
        // Its majority must be more rows than the forced features can fit exactly.
        let forced = self.forced_features.len();
        require_rows(format_args!("a fit with {forced} forced features"), 2 * forced + 3, size)?;
        let (n, p) = (rows as f64, n_features as f64 + 1.0);
        let piece = n * (2.0 * p + 20.0) + 2.0 * p * (forced as f64 + 50.0).min(n);
        require_memory(control.nested(is_large(data)).threads().min(6) as f64 * piece)?;
        Ok(complete)
    }
}

/// Whether the fit and its folds take turns, so that there is only ever one table. The threads then
/// share each pass over it.
fn is_large(data: &Dataset<'_>) -> bool {
    data.x.len() > LARGE_CELLS
}
