//! A default estimator on a tall table in memory: a fit to its sample, passes, and a review of its rows.

use ndarray::{Array1, Array2, ArrayView1, ShapeBuilder};
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

use super::results::SteadyFit;
use super::review::{Reviewer, Tally, emptied};
use super::steady_fit::{Task, fit_sample};
use crate::control::Control;
use crate::data::columns::{Column, Selected, gather_all};
use crate::data::dataset::{Dataset, ManyLevels};
use crate::error::{Error, Result};
use crate::model::record::SuspectCells;
use crate::report::diagnostics::Diagnostics;
use crate::steady::observations::{WeightType, have_shared_features};
use crate::steady::settings::Settings;
use crate::steady::tall::WholeTable;
use crate::steady::tall::pass::Pass;
use crate::steady::tall::sample::landmarks;

/// A table is fitted by passes only if it has this many times the rows of its sample. A shorter table is
/// fitted about as quickly with all rows at once.
const TIMES_THE_SAMPLE: usize = 10;
/// The table also needs this many rows per column. With fewer, a ridge may predict better, and only a fit to
/// all rows at once tries a ridge.
const ROWS_PER_COLUMN: usize = 400;
/// If a larger share of the sample has the features of another row, the table has copies or replicates.
const MOST_SHARED: f64 = 0.001;

/// `None` unless the table is tall, and passes give all that a fit to all of its rows at once would.
pub(super) fn fit(task: &Task<'_, '_>, control: &Control) -> Result<Option<SteadyFit>> {
    let (data, x) = (task.data, task.data.features());
    let is_forced = !task.settings.forced_features.is_empty()
        || data.factors.iter().any(|factor| factor.forced);
    let is_dense = (0..x.width()).all(|j| !matches!(x.feature(j), Column::Sparse { .. }));
    let is_tall = x.height()
        > (TIMES_THE_SAMPLE * task.settings.sample_rows()).max(ROWS_PER_COLUMN * x.width());
    if !(is_tall && is_dense && task.settings.rules.has_passes)
        || is_forced
        || data.groups.is_some()
    {
        return Ok(None);
    }
    let mut checked = task.settings.clone();
    checked.check(&data.with_features(&Selected::zeros((x.height(), x.width()), Vec::new())))?;
    if checked.predictors > 1 {
        return Ok(None);
    }
    let sample = Sample::draw(&checked, data, control)?;
    let rows = Vec::from_iter(0..sample.rows.len());
    if have_shared_features(&sample.dataset(), &rows, MOST_SHARED) {
        return Ok(None);
    }
    match by_passes(task, &sample, control) {
        // A fit to all rows names the row at fault, and may have what the sample lacks.
        Err(
            Error::Value { .. }
            | Error::Parameter { .. }
            | Error::TooFewRows { .. }
            | Error::Degenerate(_),
        ) => Ok(None),
        other => other,
    }
}

fn by_passes(task: &Task<'_, '_>, sample: &Sample, control: &Control) -> Result<Option<SteadyFit>> {
    let data = task.data;
    let sums = |pass: &Pass| pass.sums(data, &control.nested(false));
    let whole = WholeTable {
        sums: &sums,
        has_frequencies: task.settings.weight_type == WeightType::Frequency,
    };
    let (settings, of_sample) = (task.settings.of_sample(sample.is_stratified), &sample.dataset());
    let Task { class_weights, ranks, columns, .. } = task.clone();
    let task = Task { settings, class_weights, ranks, data: of_sample, columns };
    let (mut fit, passes) = fit_sample(task, of_sample, &whole, control)?;
    if passes.needs_all_rows {
        return Ok(None);
    }
    fit.renumber_warnings(&sample.rows);
    let reviewer = Reviewer { model: &fit.model, pass: &passes.last };
    let (mut record, mut tally, mut suspects) =
        (emptied(fit.rows, data.y.len()), Tally::default(), Vec::new());
    reviewer.review((data, data), 0, control, |review| {
        review.write_rows(reviewer.model, data.offset.is_some(), &mut record);
        suspects.extend(review.suspects);
        tally.add(review.tally);
    })?;
    record.suspect_cells = SuspectCells::new(&suspects, &fit.model);
    let model = tally.applied_to(fit.model).with_weights(data.sample_weight.is_some());
    let diagnostics = Diagnostics {
        fitted: record.fitted_values.clone().into(),
        residuals: record.residuals.clone().into(),
        weights: record.weights.clone().into(),
        outliers: record.outliers.clone().into(),
        sample_size: model.contents().errors().map_or(0.0, |errors| errors.sample_size),
        ..fit.diagnostics
    };
    Ok(Some(SteadyFit { model, diagnostics, suspect_cells: suspects, rows: record, ..fit }))
}

/// A copy of some rows of a table.
struct Sample {
    /// Their positions, ascending.
    rows: Vec<usize>,
    /// Whether their chances have differed, which their weights then make up for.
    is_stratified: bool,
    x: Array2<f64>,
    factors: Vec<ManyLevels>,
    y: Array1<f64>,
    weights: Option<Array1<f64>>,
    offset: Option<Array1<f64>>,
    censored: Option<Array1<f64>>,
}

impl Sample {
    fn draw(settings: &Settings, data: &Dataset<'_>, control: &Control) -> Result<Self> {
        let (x, has_strata) = (data.features(), settings.has_strata());
        let stratum = |row: usize| usize::from(has_strata && data.y[row] > 0.0);
        let (mut rows, mut sizes) = (data.weighted_rows(), [0; 2]);
        rows.iter().for_each(|&row| sizes[stratum(row)] += 1);
        let rates = settings.sampling_rates(&sizes, x.width() + data.factors.len());
        let mut rng = ChaCha8Rng::seed_from_u64(settings.seed);
        rows.retain(|&row| rng.random::<f64>() < rates[stratum(row)]);
        rows.extend(landmarks(data, control)?);
        rows.sort_unstable();
        rows.dedup();
        rows.shrink_to_fit();

        let mut copy = Array2::zeros((rows.len(), x.width()).f());
        let columns = copy.columns_mut().into_iter().filter_map(|column| column.into_slice());
        gather_all(x, &rows, &mut Vec::from_iter(columns.zip(0..)));
        let gather =
            |values: ArrayView1<'_, f64>| Array1::from_iter(rows.iter().map(|&row| values[row]));
        let factor = |factor: &ManyLevels| ManyLevels {
            codes: rows.iter().map(|&row| factor.codes[row]).collect(),
            ..*factor
        };
        let (is_stratified, usual) = (rates[0] != rates[1], rates[0].min(rates[1]));
        let weights = rows.iter().map(|&row| data.weight_of(row) * usual / rates[stratum(row)]);
        Ok(Self {
            is_stratified,
            x: copy,
            factors: data.factors.iter().map(factor).collect(),
            y: gather(data.y),
            weights: (is_stratified || data.sample_weight.is_some()).then(|| weights.collect()),
            offset: data.offset.map(gather),
            censored: data.censored.map(gather),
            rows,
        })
    }

    fn dataset(&self) -> Dataset<'_> {
        Dataset {
            sample_weight: self.weights.as_ref().map(|values| values.view()),
            offset: self.offset.as_ref().map(|values| values.view()),
            censored: self.censored.as_ref().map(|values| values.view()),
            factors: &self.factors,
            ..Dataset::new(self.x.view(), self.y.view())
        }
    }
}
