//! A bounded loss whose fixed scale is small beside the spread of the response.
//!
//! Such a loss rejects most rows of the empty model, and of any start that is not nearly right. So
//! the empty model says nothing about the penalties that matter, and starts come from a pilot fit
//! whose scale follows its residuals.

use super::{ROUGH, Search, grid};
use crate::error::Result;
use crate::family::pense::SLoss;
use crate::robust::univariate::{mad, mean};
use crate::robust::{Rho, RhoFamily};
use crate::solver::{Expansion, Objective, Rows, Solution};

/// A fit with this mean robustness weight is within the loss's reach of most rows.
const WITHIN_REACH: f64 = 0.6;
/// Down to this `shrinkage`, the usual starts come near enough.
const PILOT_BELOW: f64 = 0.25;
const PILOT_BREAKDOWN: f64 = 0.35;
/// How many of the pilot's last fits serve as starts.
const PILOT_STARTS: usize = 4;

pub(super) struct Narrow {
    /// The factor on the empty model's residuals that brings most of them within reach.
    shrinkage: f64,
    /// Of the rows at those shrunken residuals.
    neg_gradient: Vec<f64>,
    /// Of the empty model's residuals, on the scale of the linear predictor.
    spread: f64,
}

impl Narrow {
    /// `None` if the loss reaches most rows from the `empty` model.
    pub fn find(search: &Search<'_>, empty: &Solution) -> Option<Self> {
        let (loss, Objective { design, rows, .. }) = (search.loss, search.objective);
        if !loss.has_fixed_scale() {
            return None;
        }
        let saturated = loss.saturated_fit(rows);
        let residuals: Vec<f64> =
            saturated.iter().zip(empty.fit(design)).map(|(y, fit)| y - fit).collect();
        let shrunken = |shrinkage: f64| -> Vec<f64> {
            saturated.iter().zip(&residuals).map(|(y, r)| y - shrinkage * r).collect()
        };
        let shrinkage = (0..80).map(|step| 0.7_f64.powi(step)).find(|&shrinkage| {
            let weights = loss.weights(rows, &shrunken(shrinkage), empty.scale);
            mean(&weights, &rows.weight) >= WITHIN_REACH
        })?;
        (shrinkage < 1.0).then(|| {
            let mut expansion = Expansion::default();
            loss.expand(rows, &shrunken(shrinkage), empty.scale, &mut expansion);
            Self {
                shrinkage,
                neg_gradient: expansion.neg_gradient,
                spread: mad(&residuals, &rows.weight, 0.0),
            }
        })
    }

    /// The negative gradient that sets the grid. A `local` path keeps its minimum until the penalty outweighs
    /// that gradient. A search gives it up far sooner, once its penalty exceeds the empty model's
    /// whole loss.
    pub fn grid_gradient(
        &self,
        objective: &Objective<'_>,
        empty: &Solution,
        local: bool,
    ) -> Vec<f64> {
        let affordable =
            empty.objective / self.spread / grid::strongest(objective, &self.neg_gradient);
        let factor = if local { 1.0 } else { affordable.min(1.0) };
        self.neg_gradient.iter().map(|neg_gradient| factor * neg_gradient).collect()
    }

    /// S-estimates for the linear predictor that would fit each row, at penalties that leave them
    /// within reach.
    pub fn pilot_starts(&self, search: &Search<'_>) -> Result<Vec<Solution>> {
        if self.shrinkage >= PILOT_BELOW {
            return Ok(Vec::new());
        }
        let Objective { design, rows, .. } = search.objective;
        let y = search.loss.saturated_fit(rows);
        let rows = Rows { y, weight: rows.weight.clone(), glm: Vec::new() };
        let rho = Rho::with_breakdown(RhoFamily::Bisquare, PILOT_BREAKDOWN)?;
        let loss = SLoss::new(rho, PILOT_BREAKDOWN)?;
        let pilot = Search {
            objective: Objective { rows: &rows, loss: &loss, ..search.objective },
            loss: &loss,
            stopping: ROUGH,
            effort: search.effort.light(),
            control: &search.control.nested(false),
        };
        let neg_gradient = pilot.empty_model()?.1;
        let mut alphas = Vec::new();
        if let Some(span) = grid::Span::new(&pilot.objective, &neg_gradient, design.rows() as f64) {
            let span = grid::Span { bottom: 10.0 * self.shrinkage * span.bottom, ..span };
            alphas = span.spaced(2 + (span.top / span.bottom).log2().max(0.0) as usize);
        }
        if alphas.is_empty() || design.rows() >= 3 * design.columns() {
            alphas.push(0.0);
        }
        let path = pilot.path(&alphas, &[], 1)?;
        Ok(path.into_iter().flatten().rev().take(PILOT_STARTS).collect())
    }
}
