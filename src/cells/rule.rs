//! How one column is predicted from those that it is linked to, and its cells are judged.

use serde::{Deserialize, Serialize};

use super::CUTOFF;
use crate::linalg::{Matrix, axpy};
use crate::robust::univariate::{core_scale, normalized};

/// Copies of a column differ by rounding, which is no fault of a cell.
const LEAST_SCALE: f64 = 0.05;
/// The relative error of a prediction from far values.
const SLOPE_ERROR: f64 = 0.1;
/// With fewer complete rows, links predict nothing.
const LEAST_ROWS: usize = 10;

/// Standardized cells, with NaN for a gap.
pub(super) struct Cells {
    pub all: Matrix,
    /// The same with 0 for a gap and for a far value, and 1 or 0 for whether it is neither.
    near: Matrix,
    is_near: Matrix,
}

impl Cells {
    pub fn new(all: Matrix, continuous: impl Fn(usize) -> bool) -> Self {
        let (mut near, mut is_near) = (all.clone(), all.clone());
        for (j, (near, is_near)) in near.columns_mut().zip(is_near.columns_mut()).enumerate() {
            let limit = if continuous(j) { CUTOFF } else { f64::INFINITY };
            for (z, is_near) in near.iter_mut().zip(is_near) {
                (*z, *is_near) = if z.abs() <= limit { (*z, 1.0) } else { (0.0, 0.0) };
            }
        }
        Self { all, near, is_near }
    }
}

/// Columns are named by their position among the margins.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Rule {
    pub target: usize,
    /// Other columns, each with its correlation, which between standardized columns is the slope.
    pub links: Vec<(usize, f64)>,
    /// Undoes the shrinkage of an average of predictions.
    stretch: f64,
    residual_scale: f64,
    /// The standardized residual beyond which a cell is replaced. `None` if only gaps are.
    pub cutoff: Option<f64>,
}

/// What a [`Rule`] says about one cell.
pub(super) struct Judgement {
    /// Standardized.
    pub expected: f64,
    /// 0 for a gap.
    pub residual: f64,
    pub suspect: bool,
}

impl Rule {
    pub fn estimate(
        (cells, weights): (&Cells, &[f64]),
        target: usize,
        links: Vec<(usize, f64)>,
        cutoff: Option<f64>,
    ) -> Self {
        let mut rule = Self { target, links, stretch: 1.0, residual_scale: 1.0, cutoff };
        let (own, expected) = (cells.all.column(target), rule.predictions(cells));
        let rows = Vec::from_iter((0..own.len()).filter(|&i| !(own[i] + expected[i]).is_nan()));
        if rows.len() < LEAST_ROWS {
            return Self { links: Vec::new(), ..rule };
        }
        let shares = normalized(Vec::from_iter(rows.iter().map(|&i| weights[i])));
        let mut regular = Vec::from_iter(rows.iter().map(|&i| cells.is_near[(i, target)] > 0.0));
        // A column that is only filled, such as a dummy, has no outliers to leave out.
        for _ in 0..if cutoff.is_some() { 2 } else { 1 } {
            let kept = rows.iter().zip(&regular).filter(|row| *row.1).map(|row| *row.0);
            let sum = |other: &[f64]| {
                kept.clone().map(|i| weights[i] * expected[i] * other[i]).sum::<f64>()
            };
            rule.stretch =
                Some(sum(own) / sum(&expected)).filter(|slope| slope.is_finite()).unwrap_or(0.0);
            let residuals =
                Vec::from_iter(rows.iter().map(|&i| own[i] - rule.stretch * expected[i]));
            rule.residual_scale = core_scale(&residuals, &shares).clamp(LEAST_SCALE, 1.0);
            regular = residuals
                .iter()
                .map(|residual| residual.abs() <= CUTOFF * rule.residual_scale)
                .collect();
        }
        rule
    }

    pub fn is_valid(&self, margins: usize) -> bool {
        let known = self.links.iter().all(|&(j, r)| j < margins && r.abs() < 2.0);
        let scales = self.residual_scale > 0.0 && self.cutoff.is_none_or(|cutoff| cutoff > 0.0);
        known && scales && self.target < margins && self.stretch.abs() < 1e100
    }

    /// The size of its largest prediction, given that of each link's values.
    pub fn reach(&self, extent: impl Fn(usize) -> f64) -> f64 {
        let of_links = self.links.iter().map(|&(j, correlation)| correlation.abs() * extent(j));
        self.stretch.abs() * of_links.fold(0.0, f64::max)
    }

    /// By row.
    pub fn judgements(&self, cells: &Cells) -> impl Iterator<Item = Judgement> {
        let judgement = move |(i, (own, predicted)): (usize, (&f64, f64))| {
            let (expected, scale) = match predicted.is_nan() {
                true => (0.0, 1.0),
                false => (self.stretch * predicted, self.residual_scale),
            };
            let mut residual = if own.is_nan() { 0.0 } else { (own - expected) / scale };
            let is_far = |residual: f64| self.cutoff.is_some_and(|cutoff| residual.abs() > cutoff);
            if is_far(residual) {
                // A row that is far out in all of the linked columns is a leverage point, and no fault.
                let along = self.stretch * self.prediction_from_all(cells, i);
                let other = (own - along) / self.residual_scale.hypot(SLOPE_ERROR * along);
                residual = if other.abs() < residual.abs() { other } else { residual };
            }
            Judgement { expected, residual, suspect: is_far(residual) }
        };
        cells.all.column(self.target).iter().zip(self.predictions(cells)).enumerate().map(judgement)
    }

    /// The mean of the links' predictions, weighted by correlation. NaN where no linked cell is near.
    fn predictions(&self, cells: &Cells) -> Vec<f64> {
        let (mut sums, mut weights) = (vec![0.0; cells.all.nrows()], vec![0.0; cells.all.nrows()]);
        for &(j, correlation) in &self.links {
            axpy(correlation.abs() * correlation, cells.near.column(j), &mut sums);
            axpy(correlation.abs(), cells.is_near.column(j), &mut weights);
        }
        sums.iter().zip(weights).map(|(sum, weight)| sum / weight).collect()
    }

    /// The same for one row, with its far values.
    fn prediction_from_all(&self, cells: &Cells, i: usize) -> f64 {
        let present = self.links.iter().filter(|link| !cells.all[(i, link.0)].is_nan());
        let sum: f64 = present.clone().map(|&(j, r)| r.abs() * r * cells.all[(i, j)]).sum();
        sum / present.map(|link| link.1.abs()).sum::<f64>()
    }
}
