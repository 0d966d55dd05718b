//! How the size of the errors varies by row: the log of their SD is a sum of a few monotone curves,
//! each in the prediction or in one feature (after Harvey 1976).

use serde::{Deserialize, Serialize};

use crate::data::columns::Columns;

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct NoiseModel(pub Vec<NoiseTerm>);

/// Linear between its ascending knots, which are in the user's units, and constant beyond them.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct NoiseTerm {
    /// `None` for the prediction.
    pub feature: Option<usize>,
    pub knots: Vec<f64>,
    pub log_spreads: Vec<f64>,
}

impl NoiseModel {
    pub fn features(&self) -> impl Iterator<Item = usize> {
        self.0.iter().filter_map(|term| term.feature)
    }

    /// Whether one that was read from a file suits this many features.
    pub fn is_valid(&self, width: usize) -> bool {
        self.0.iter().all(|NoiseTerm { feature, knots, log_spreads }| {
            feature.is_none_or(|j| j < width)
                && !knots.is_empty()
                && knots.is_sorted()
                && knots.len() == log_spreads.len()
                && log_spreads.iter().all(|log| log.abs() < 100.0)
        })
    }

    /// By row of `x`, the SD of its error over a typical row's.
    pub fn spreads(&self, x: &dyn Columns, predictor: &[f64]) -> Vec<f64> {
        predictor
            .iter()
            .enumerate()
            .map(|(row, &prediction)| self.spread(x, row, prediction))
            .collect()
    }

    /// The same for some `rows`, which have this `predictor`.
    pub fn spreads_of(&self, x: &dyn Columns, rows: &[usize], predictor: &[f64]) -> Vec<f64> {
        rows.iter()
            .zip(predictor)
            .map(|(&row, &prediction)| self.spread(x, row, prediction))
            .collect()
    }

    fn spread(&self, x: &dyn Columns, row: usize, prediction: f64) -> f64 {
        let value = |term: &NoiseTerm| term.feature.map_or(prediction, |j| x.feature(j).at(row));
        self.0.iter().map(|term| term.at(value(term))).sum::<f64>().exp()
    }
}

impl NoiseTerm {
    pub fn at(&self, value: f64) -> f64 {
        let Self { knots, log_spreads, .. } = self;
        match knots.partition_point(|&knot| knot <= value) {
            0 => log_spreads[0],
            next if next == knots.len() => log_spreads[next - 1],
            next => {
                let share = (value - knots[next - 1]) / (knots[next] - knots[next - 1]);
                log_spreads[next - 1] + share * (log_spreads[next] - log_spreads[next - 1])
            }
        }
    }
}
