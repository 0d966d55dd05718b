//! A split of the rows into kept and set-aside ones that agrees with its own fit.

use super::stepwise::stepwise;
use crate::control::Control;
use crate::data::ties::{Ties, untied_scale};
use crate::error::Result;
use crate::robust::univariate::{Core, mad, normalized, quantile};
use crate::steady::table::{Table, Terms, masked};

/// Rows within this many scales of the fit are kept.
pub(crate) const CUTOFF: f64 = 2.7;
const CORE: Core = Core { cutoff: CUTOFF, sd: 0.971_254 };
/// The least share of the rows that is kept.
pub(crate) const MAJORITY: f64 = 0.55;
/// In units of the response's spread, a smaller scale is an exact fit.
pub(crate) const LEAST_SCALE: f64 = 1e-9;
/// Past this leverage, a row is not let in merely because the fit knows little about its place.
const MOST_LEVERAGE: f64 = 4.0;
/// A scale that has to grow by this factor to cover a majority has collapsed on to a minority.
const IMPLODED: f64 = 1.4;
const MOST_ROUNDS: usize = 8;

pub(crate) struct Partition {
    pub kept: Vec<bool>,
    /// The stepwise fit, and the price of its features in deviance.
    pub fit: Terms,
    pub price: f64,
    pub residuals: Vec<f64>,
    pub scale: f64,
    /// The size of each residual over its own standard error.
    pub distances: Vec<f64>,
    pub leverages: Vec<f64>,
    /// By column, the fall in the sum of squares if it were added.
    pub gains: Vec<f64>,
    /// Whether the scale shrank far below what covers a majority.
    pub imploded: bool,
}

impl Partition {
    /// Fits the rows in `fitted` with up to `most` optional features, and judges all rows by that.
    pub fn of(table: &Table, fitted: &[bool], most: usize, control: &Control) -> Result<Self> {
        let weights = masked(&table.counts, fitted);
        let (subset, price) = stepwise(table, &weights, most, control)?;
        let (fit, leverages) = (subset.terms(), subset.leverages());
        let gain = |column| subset.offer(column).map_or(0.0, |offer| offer.gain(0.0));
        let gains = (0..table.design.columns()).map(gain).collect();
        drop(subset);
        let residuals = table.residuals(&fit);
        let variance = |i: usize| match fitted[i] {
            true => (1.0 - weights[i].min(1.0) * leverages[i]).max(0.05),
            false => 1.0 + leverages[i].clamp(0.0, MOST_LEVERAGE),
        };
        let sizes: Vec<f64> =
            (0..fitted.len()).map(|i| residuals[i].abs() / variance(i).sqrt()).collect();

        let spare = (weights.iter().sum::<f64>() - fit.columns.len() as f64).max(1.0);
        let initial = mad(&sizes, &normalized(weights), 0.0);
        let shares = normalized(&table.counts[..]);
        let mut scale = CORE.scale(&sizes, &shares, initial);
        if let Some(Ties { value, .. }) = table.ties {
            let tied = (value - table.y_units.centre) * table.y_units.scale.recip();
            scale = scale.max(untied_scale(&sizes, &shares, |i| table.y[i] == tied));
        }
        // Most rows of a rounded response can lie on a plane, and those one step off are no outliers.
        let scale = scale.max(table.resolution / 2.0);
        // This widens the cutoff to Student's quantile, to first order.
        let own = scale.max(LEAST_SCALE) * (1.0 + (CUTOFF * CUTOFF + 1.0) / (4.0 * spare));
        let least = quantile(sizes.iter().copied(), &shares, MAJORITY) / CUTOFF * (1.0 + 1e-9);
        let scale = own.max(least);
        let distances: Vec<f64> = sizes.into_iter().map(|size| size / scale).collect();
        Ok(Self {
            kept: distances.iter().map(|&distance| distance <= CUTOFF).collect(),
            gains,
            fit,
            price,
            residuals,
            scale,
            distances,
            leverages,
            imploded: least > IMPLODED * own,
        })
    }

    /// Refits from `start` until the kept rows stay the same. `None` if they come to a set in
    /// `visited`, from where an earlier start has gone on.
    pub fn settle(
        table: &Table,
        start: Vec<bool>,
        most: usize,
        visited: &mut Vec<Vec<bool>>,
        control: &Control,
    ) -> Result<Option<Self>> {
        let (earlier, mut fitted) = (visited.len(), start);
        while !visited[..earlier].contains(&fitted) {
            let partition = Self::of(table, &fitted, most, control)?;
            visited.push(fitted);
            let own = &visited[earlier..];
            if own.len() == MOST_ROUNDS || own.contains(&partition.kept) {
                return Ok(Some(partition));
            }
            fitted = partition.kept;
        }
        Ok(None)
    }

    /// The observations that it keeps.
    pub fn size(&self, table: &Table) -> f64 {
        masked(&table.counts, &self.kept).iter().sum()
    }
}
