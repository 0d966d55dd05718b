//! What a finished fit says of its training table: the spreads of its features, and the record of its rows.

use std::collections::{BTreeSet, HashSet};

use ndarray::Array2;

use crate::cells::SuspectCell;
use crate::data::columns::{columns_with_gaps, order};
use crate::data::dataset::Dataset;
use crate::error::Result;
use crate::linalg::dot;
use crate::model::Model;
use crate::model::additive::{Effect, TermKind};
use crate::model::fit_summary::Errors;
use crate::model::record::{RowRecord, Rug};
use crate::model::surface::locate;
use crate::order::sort_by_value;
use crate::report::diagnostics::Diagnostics;
use crate::robust::univariate::{normalized, root_mean_square};

/// The most rows that the SD of a feature is taken on.
const SPREAD_ROWS: usize = 1000;
/// The most regular and flagged rows of a rug.
const RUG_ROWS: [usize; 2] = [200, 100];

/// Until its table has been reviewed, the rows of a sample count for this many parts together.
pub(super) const SAMPLE_PARTS: f64 = 1e12;

pub(crate) fn nested(matrix: &Array2<f64>) -> Vec<Vec<f64>> {
    matrix.rows().into_iter().map(|row| row.to_vec()).collect()
}

impl Diagnostics {
    /// The diagnostics that a model stores. `standard_errors` has a list for each linear predictor.
    pub(crate) fn errors(&self, standard_errors: Option<Vec<Vec<f64>>>) -> Errors {
        Errors {
            rows: self.outliers.len(),
            flagged_rows: self.outliers.iter().filter(|&&outlier| outlier).count(),
            outlier_bounds: self.outlier_bounds.into(),
            residual_sd: self.residual_sd,
            prediction_scale: self.prediction_scale,
            r_squared: self.r_squared,
            degrees_of_freedom: self.degrees_of_freedom,
            sample_size: self.sample_size,
            covariance: self.covariance.as_ref().map(|covariance| nested(&covariance.matrix)),
            standard_errors,
        }
    }

    /// What the record of every fit has. Flagged rows are labelled by their positions.
    pub(crate) fn record(&self) -> RowRecord {
        let flagged = (0..self.outliers.len()).filter(|&row| self.outliers[row]);
        RowRecord {
            fitted_values: self.fitted.to_vec(),
            residuals: self.residuals.to_vec(),
            weights: self.weights.to_vec(),
            outliers: self.outliers.to_vec(),
            outlier_labels: flagged.map(Into::into).collect(),
            ..RowRecord::default()
        }
    }
}

/// A model beside the rows that it was fitted to.
pub(crate) struct Training<'a, 'data> {
    pub model: &'a Model,
    pub data: &'a Dataset<'data>,
    pub diagnostics: &'a Diagnostics,
    pub suspects: &'a [SuspectCell],
}

impl Training<'_, '_> {
    /// What a report needs to know of every fit's rows.
    pub fn record(&self) -> RowRecord {
        let flagged = self.data.y.iter().zip(&self.diagnostics.outliers).filter(|row| *row.1);
        RowRecord {
            outlier_responses: Some(flagged.map(|row| *row.0).collect()),
            training_offset: self.data.offset.map(|offset| offset.to_vec()),
            ..self.diagnostics.record()
        }
    }

    /// One entry per coefficient: the feature's SD on the unflagged rows if it is among `features`,
    /// and otherwise 0. Gaps and replaced cells are left out.
    pub fn feature_spreads(&self, features: BTreeSet<usize>) -> Vec<f64> {
        let all = self.data.weighted_rows();
        let weights =
            |rows: &[usize]| Vec::from_iter(rows.iter().map(|&row| self.data.weight_of(row)));
        let mut regular = Vec::from_iter(all.iter().copied().filter(|&row| !self.is_flagged(row)));
        let mut shares = weights(&regular);
        if regular.len() > SPREAD_ROWS {
            // An order that does not depend on that of the table. The odd factor keeps rows with the
            // same response from tying.
            let Diagnostics { fitted, residuals, .. } = self.diagnostics;
            sort_by_value(&mut regular, |&row| fitted[row] + residuals[row] / std::f64::consts::PI);
            let middles = (0..SPREAD_ROWS).map(|step| (step as f64 + 0.5) / SPREAD_ROWS as f64);
            (regular, shares) = (self.at_shares(&regular, middles), vec![1.0; SPREAD_ROWS]);
        }
        let replaced =
            HashSet::<_>::from_iter(self.suspects.iter().map(|cell| (cell.row, cell.column)));
        let deviation = |feature: usize, rows: &[usize], shares: &[f64]| {
            let cells = self.data.features().feature(feature).gather(rows).into_iter().zip(shares);
            let known = cells.zip(rows).filter(|((value, _), row)| {
                !value.is_nan() && !replaced.contains(&(**row, feature))
            });
            let (values, shares): (Vec<f64>, Vec<f64>) = known.map(|cell| cell.0).unzip();
            standard_deviation(&values, &normalized(shares))
        };
        let mut spreads = vec![0.0; self.model.contents().width()];
        for &feature in features.range(..self.data.features().width()) {
            spreads[feature] = deviation(feature, &regular, &shares);
            // A rare dummy may vary only on the rows that were passed over.
            if spreads[feature] == 0.0 {
                spreads[feature] = deviation(feature, &all, &weights(&all));
            }
        }
        spreads
    }

    /// The share of the rows that have a gap in the column of `feature`.
    pub fn gap_share(&self, feature: usize) -> f64 {
        let values = self.column_values(self.model.column_of(feature));
        let weights = (0..values.len()).map(|row| self.data.weight_of(row));
        let of_gaps = weights.clone().zip(values.iter()).filter(|cell| cell.1.is_nan());
        of_gaps.map(|cell| cell.0).sum::<f64>() / weights.sum::<f64>()
    }

    /// A text column has one gap for all of its dummies.
    pub fn count_gaps(&self) -> Result<usize> {
        let x = self.data.features();
        let is_first = |&j: &usize| self.model.features_of(self.model.column_of(j)).start == j;
        let dense =
            columns_with_gaps(x)?.into_iter().filter(is_first).map(|j| x.feature(j).gaps().len());
        let factors = self.data.factors.iter();
        let levels = factors.map(|factor| {
            factor.codes.iter().filter(|&&code| code as usize == factor.count).count()
        });
        Ok(dense.chain(levels).sum())
    }

    /// For each term of an additive model, where the rows lie in its columns. Rows with a gap or a
    /// replaced cell there are left out.
    pub fn rugs(&self) -> Vec<Rug> {
        let terms =
            self.model.contents().additive().into_iter().flat_map(|additive| &additive.terms);
        let rug = |features: &[usize]| {
            let columns = Vec::from_iter(features.iter().map(|&feature| {
                let mut values = self.column_values(self.model.column_of(feature));
                let replaced = self.suspects.iter().filter(|cell| cell.column == feature);
                replaced.for_each(|cell| values[cell.row] = f64::NAN);
                values
            }));
            let (first, last) = (&columns[0], &columns[columns.len() - 1]);
            let mut rows = self.data.weighted_rows();
            rows.retain(|&row| columns.iter().all(|values| !values[row].is_nan()));
            rows.sort_unstable_by(|&a, &b| order(first[a], first[b]).then(order(last[a], last[b])));
            let [regular, flagged] = [false, true].map(|flagged| {
                let mut rows = Vec::from_iter(
                    rows.iter().copied().filter(|&row| self.is_flagged(row) == flagged),
                );
                let most = RUG_ROWS[usize::from(flagged)];
                if rows.len() > most {
                    rows = self
                        .at_shares(&rows, (0..most).map(|step| step as f64 / (most - 1) as f64));
                }
                rows.iter().map(|&row| columns.iter().map(|values| values[row]).collect()).collect()
            });
            Rug { regular, flagged }
        };
        terms.map(|term| rug(&term.features)).collect()
    }

    /// For each term, the number of training rows at each level or nearest to each knot. A row with a gap in the
    /// term's columns is not counted. If the data are a sample, its rows count by their weights.
    pub fn node_rows(&self, is_sample: bool) -> Vec<Vec<usize>> {
        let (rows, x) = (self.data.weighted_rows(), self.data.features());
        let total: f64 = rows.iter().map(|&row| self.data.weight_of(row)).sum();
        let count = |row: usize| match is_sample {
            true => SAMPLE_PARTS * (self.data.weight_of(row) / total),
            false => 1.0,
        };
        let of_term = |effect: &Effect| {
            let axes = self.model.nodes_of(effect);
            // The position of each row's node among those of the term, or NaN for a row with a gap.
            let mut places = vec![0.0; x.height()];
            for (nodes, &feature) in axes.iter().zip(&effect.features) {
                let values = self.column_values(self.model.column_of(feature));
                for (row, (place, value)) in places.iter_mut().zip(values).enumerate() {
                    let node = match &effect.segment {
                        Some(segment) => f64::from(segment.contains(x, row)),
                        None if effect.kind == TermKind::Gap => f64::from(value.is_nan()),
                        None => nearest(nodes, value),
                    };
                    *place = *place * nodes.len() as f64 + node;
                }
            }
            let mut counts = vec![0.0; axes.iter().map(Vec::len).product()];
            let known = rows.iter().filter(|&&row| !places[row].is_nan());
            known.for_each(|&row| counts[places[row] as usize] += count(row));
            counts.into_iter().map(|count| count as usize).collect()
        };
        self.model.effects()[0].iter().map(of_term).collect()
    }

    fn is_flagged(&self, row: usize) -> bool {
        self.diagnostics.outliers[row]
    }

    /// The `rows` at which their running weight reaches each of some `shares` of its total.
    fn at_shares(&self, rows: &[usize], shares: impl Iterator<Item = f64>) -> Vec<usize> {
        let mut total = 0.0;
        let running = Vec::from_iter(rows.iter().map(|&row| {
            total += self.data.weight_of(row);
            total
        }));
        shares.map(|share| rows[running.partition_point(|&sum| sum < share * total)]).collect()
    }

    /// By row. A level is its position, and a gap NaN.
    fn column_values(&self, column: usize) -> Vec<f64> {
        let (contents, x) = (self.model.contents(), self.data.features());
        if contents.encoding(column).has_many_levels() {
            let earlier = (0..column).filter(|&other| contents.encoding(other).has_many_levels());
            let factor = &self.data.factors[earlier.count()];
            let level =
                |&code: &u32| if code < factor.count as u32 { code.into() } else { f64::NAN };
            return factor.codes.iter().map(level).collect();
        }
        let (features, mut values) = (self.model.features_of(column), vec![0.0; x.height()]);
        for (level, j) in features.clone().enumerate() {
            let factor = if features.len() > 1 { level as f64 } else { 1.0 };
            x.feature(j).for_each(|row, x| values[row] += factor * x);
        }
        values
    }
}

/// The position of the nearest among two or more ascending `nodes`, or NaN for a gap.
fn nearest(nodes: &[f64], value: f64) -> f64 {
    let (below, share) = locate(nodes, value);
    below as f64 + share.round()
}

/// A constant has exactly 0, and no square overflows.
fn standard_deviation(values: &[f64], shares: &[f64]) -> f64 {
    let halves = Vec::from_iter(values.iter().map(|value| value / 2.0 - values[0] / 2.0));
    (2.0 * root_mean_square(&halves, shares, dot(&halves, shares))).min(f64::MAX)
}
