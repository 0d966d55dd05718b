//! Gaps and bad cells in the features of the default estimators.
//!
//! A far value can be a fault or a finding, and its own column cannot tell which. The response can:
//! it follows a true value, and ignores a false one. So cells are replaced only on that evidence.

use ndarray::{Array1, Array2, ShapeBuilder};
use serde::{Deserialize, Serialize};

use super::SteadySettings;
use super::selection::Selection;
use super::shortlist::Effort;
use crate::cells::{CellRules, CleanedCells, LEAST_CORRELATION, SuspectCell, Training};
use crate::control::Control;
use crate::data::dataset::Dataset;
use crate::data::distribution::Distribution;
use crate::data::sample::Sample;
use crate::error::Result;

/// The standardized residuals beyond which cells may be replaced. To replace a true value costs more
/// than to keep a mildly false one, and heavy tails can lie between these and the faults.
const CUTOFFS: [f64; 4] = [4.0, 8.0, 16.0, 64.0];
/// Rules and evidence come from up to this many rows.
const MOST_ROWS: usize = 1000;
/// With more columns, evidence is sought without links, which cost the square of their number.
const MOST_LINKED: usize = 200;
/// No evidence is sought unless this many cells are far, and this share of them on top.
const FEW_CELLS: (f64, f64) = (8.0, 1e-3);
/// Only features with this inclusion probability are witnesses.
const SURE: f64 = 0.75;
/// The most that one row's log-likelihood can fall: in a regression, and for a label.
const MOST_MISFIT: (f64, f64) = (4.5, 3.0);
/// Replacing cells has to gain this much log-likelihood outside its best column, and this many of
/// its standard errors.
const LEAST_GAIN: (f64, f64) = (8.0, 2.0);
/// A column whose far values lose this much when they are replaced keeps them.
const MOST_LOSS: f64 = 4.0;

/// Which cells the data have shown to be faults.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Cleaning {
    cutoff: f64,
    /// The columns whose far values are true.
    spared: Vec<usize>,
}

/// The one far cell among the sure features of a row.
struct Witness {
    column: usize,
    residual: f64,
    /// What the row's log-likelihood gains when it is replaced.
    gain: f64,
}

impl Cleaning {
    fn supported_by(witnesses: &[Witness], columns: usize) -> Option<Self> {
        let beyond =
            |cutoff: f64| witnesses.iter().filter(move |witness| witness.residual.abs() > cutoff);
        let total = |cutoff: f64| beyond(cutoff).map(|witness| witness.gain).sum::<f64>();
        let cutoff = CUTOFFS.into_iter().min_by(|&a, &b| total(b).total_cmp(&total(a)))?;
        let error = beyond(cutoff).map(|witness| witness.gain.powi(2)).sum::<f64>().sqrt();
        let mut gains = vec![0.0; columns];
        beyond(cutoff).for_each(|witness| gains[witness.column] += witness.gain);
        // The response also ignores the true spikes of a feature that was chosen by chance.
        let without_best = total(cutoff) - gains.iter().copied().fold(0.0, f64::max);
        let spared = (0..columns).filter(|&j| gains[j] < -MOST_LOSS).collect();
        (without_best > LEAST_GAIN.0 && total(cutoff) > LEAST_GAIN.1 * error)
            .then_some(Self { cutoff, spared })
    }
}

/// Whether they touch over twice as many rows as those of any one column do. Otherwise they mark
/// one group of rows, which is better set aside.
fn are_scattered(suspects: &[SuspectCell], (rows, columns): (usize, usize)) -> bool {
    let (mut touched, mut counts) = (vec![false; rows], vec![0; columns]);
    for cell in suspects {
        touched[cell.row] = true;
        counts[cell.column] += 1;
    }
    touched.iter().filter(|&&touched| touched).count() > 2 * counts.into_iter().max().unwrap_or(0)
}

/// The rows that rules are learnt from.
pub(super) fn learning_rows(sample: &Sample) -> Sample {
    sample.thinned(MOST_ROWS)
}

impl SteadySettings {
    /// `None` if no cell is to be replaced. `training` is of `sample`.
    pub(super) fn weigh_far_cells(
        &self,
        data: &Dataset<'_>,
        (sample, training): (&Sample, &Training<'_>),
        control: &Control,
    ) -> Result<Option<Cleaning>> {
        let (n, p) = (sample.rows.len(), data.x.ncols());
        let few = |count: usize| (count as f64) < FEW_CELLS.0 + FEW_CELLS.1 * (n * p) as f64;
        let linked = (p <= MOST_LINKED).then_some(LEAST_CORRELATION);
        if linked.is_none() && few(training.far_cells(CUTOFFS[0])) {
            return Ok(None);
        }
        let rules = training.rules(&Vec::from_iter(0..p), linked, |_| Some(CUTOFFS[0]))?;
        let x = Array2::from_shape_fn((n, p).f(), |(i, j)| data.x[(sample.rows[i], j)]);
        let CleanedCells { values, suspects } = rules.clean(x.view(), control, |_, _| ())?;
        if few(suspects.len()) || !are_scattered(&suspects, (n, p)) {
            return Ok(None);
        }
        let gather = |values| Array1::from(sample.gather(values));
        let (y, offset) = (gather(data.y), data.offset.map(gather));
        let weights = Array1::from_iter(sample.weights.iter().map(|weight| weight * sample.size));
        let cleaned = Dataset {
            y: y.view(),
            sample_weight: Some(weights.view()),
            offset: offset.as_ref().map(|offset| offset.view()),
            ..data.with_features(values.view())
        };
        Ok(Cleaning::supported_by(&self.witnesses(&cleaned, &suspects, control)?, p))
    }

    fn witnesses(
        &self,
        cleaned: &Dataset<'_>,
        suspects: &[SuspectCell],
        control: &Control,
    ) -> Result<Vec<Witness>> {
        let selection =
            Selection::new(cleaned, &Sample::whole(cleaned), self, Effort::FOLD, control)?;
        let (estimate, Selection { table, posterior, .. }) = (selection.estimate()?, &selection);
        let (mut sure, coefs) = (vec![0.0; cleaned.x.ncols()], estimate.dense(cleaned.x.ncols()));
        for (column, _) in posterior.inclusion.iter().enumerate().filter(|entry| *entry.1 >= SURE) {
            table.feature(column).into_iter().for_each(|j| sure[j] = coefs[j]);
        }
        let misfit = |row: usize, eta: f64| {
            let (y, eta) = (cleaned.y[row], eta + cleaned.offset_of(row));
            if self.classifies {
                return Distribution::Binomial.half_deviance(y, eta, 1.0).min(MOST_MISFIT.1);
            }
            (((y - eta) / (table.y_units.scale * posterior.core_sd())).powi(2) / 2.0)
                .min(MOST_MISFIT.0)
        };
        let mut by_row = vec![Vec::new(); cleaned.y.len()];
        suspects
            .iter()
            .filter(|cell| sure[cell.column] != 0.0)
            .for_each(|cell| by_row[cell.row].push(cell));
        let witness = |(cells, eta): (&Vec<&SuspectCell>, f64)| {
            // A row with several far values is an outlier as a whole.
            let &[&SuspectCell { row, column, value, replacement, residual }] = &cells[..] else {
                return None;
            };
            let gain = misfit(row, eta + sure[column] * (value - replacement)) - misfit(row, eta);
            Some(Witness { column, residual, gain })
        };
        Ok(by_row.iter().zip(estimate.full_predictor(cleaned.x)).filter_map(witness).collect())
    }

    pub(super) fn cell_rules(
        &self,
        training: &Training<'_>,
        columns: &[usize],
    ) -> Result<CellRules> {
        let cutoff = |j: usize| {
            Some(self.cleaning.as_ref().filter(|cleaning| !cleaning.spared.contains(&j))?.cutoff)
        };
        training.rules(columns, Some(LEAST_CORRELATION), cutoff)
    }

    /// The columns that have gaps or are to be cleaned.
    pub(super) fn columns_to_mend(&self, data: &Dataset<'_>, complete: bool) -> Vec<usize> {
        let has_gaps = |j: usize| !complete && data.x.column(j).iter().any(|value| value.is_nan());
        (0..data.x.ncols()).filter(|&j| self.cleaning.is_some() || has_gaps(j)).collect()
    }

    /// Every row of the data, mended by what the training rows say.
    pub(super) fn mended(
        &self,
        data: &Dataset<'_>,
        training: &Training<'_>,
        control: &Control,
    ) -> Result<CleanedCells> {
        self.cell_rules(training, &self.mended_columns)?.clean(data.x, control, |_, _| ())
    }
}
