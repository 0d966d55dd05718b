//! The shape of a gamma or negative binomial distribution, given a fit.
//!
//! It solves the likelihood's equation for the log of the shape. The robust form gives rows with a
//! large deviance residual the weight 0, and subtracts what that does to the expected score.

use std::collections::BTreeMap;

use statrs::function::gamma::digamma;

use crate::data::distribution::{Distribution, SHAPES};
use crate::robust::numeric::falling_root;
use crate::solver::Rows;

/// The weight of a row falls from 1 to 0 between these sizes of its deviance residual.
const TAPER: (f64, f64) = (2.0, 3.5);
/// A shape under which the rows have less than this share of their expected weight is too large.
/// It rises to the second with the coefficients per row, since those can fit some rows by chance.
const LEAST_SHARE: (f64, f64) = (0.55, 0.85);
/// Expectations are interpolated between linear predictors this far apart, within this range.
const GRID_STEP: f64 = 0.25;
const GRID_RANGE: (f64, f64) = (-20.0, 30.0);
/// The steps in the log of the shape by which the search comes down.
const STRIDE: f64 = 1.0;

pub(crate) struct ShapeEquation {
    distribution: Distribution,
    /// Each row's response, linear predictor and weight. The weights sum to 1.
    rows: Vec<[f64; 3]>,
    /// For the robust form: linear predictors and weights that stand for the rows in an
    /// expectation, and the coefficients per row that the fit has spent.
    robust: Option<(Vec<(f64, f64)>, f64)>,
}

impl ShapeEquation {
    /// `spent` makes it robust.
    pub fn new(distribution: Distribution, rows: &Rows, fit: &[f64], spent: Option<f64>) -> Self {
        let rows = rows.glm.iter().zip(fit).zip(&rows.weight);
        let mut rows: Vec<[f64; 3]> = rows
            .map(|((row, fit), weight)| {
                [row.observed, fit + row.offset, weight * row.leverage_weight]
            })
            .filter(|row| row[2] > 0.0)
            .collect();
        let total: f64 = rows.iter().map(|row| row[2]).sum();
        rows.iter_mut().for_each(|row| row[2] /= total);
        let robust = spent.map(|spent| match distribution.gamma_shape() {
            Some(_) => (vec![(0.0, 1.0)], spent),
            None => (on_grid(&rows), spent),
        });
        Self { distribution, rows, robust }
    }

    /// The largest root. Smaller ones take outliers for a long tail.
    pub fn solve(&self) -> f64 {
        let (least, most) = (SHAPES.0.ln(), SHAPES.1.ln());
        let mut high = (most, self.score(most));
        if high.1 >= 0.0 {
            return SHAPES.1;
        }
        while high.0 > least {
            let at = (high.0 - STRIDE).max(least);
            let low = (at, self.score(at));
            if low.1 > 0.0 {
                let root = falling_root([low, high], |step, _| step < 1e-9, |at| self.score(at));
                return root.exp().clamp(SHAPES.0, SHAPES.1);
            }
            high = low;
        }
        SHAPES.0
    }

    /// The mean weight of the rows under a shape.
    pub fn kept_share(&self, shape: f64) -> f64 {
        let distribution = self.distribution.with_shape(shape);
        let kept =
            |&[y, eta, weight]: &[f64; 3]| weight * taper(distribution.half_deviance(y, eta, 1.0));
        self.rows.iter().map(kept).sum()
    }

    /// Positive where the rows ask for a larger shape.
    fn score(&self, log_shape: f64) -> f64 {
        let shape = log_shape.exp();
        let (distribution, base) = (self.distribution.with_shape(shape), digamma(shape));
        let score = |y: f64, eta: f64| match distribution.gamma_shape() {
            Some(_) => shape * (log_shape - base) - distribution.half_deviance(y, eta, 1.0),
            None => {
                let mean = distribution.mean(eta, 1.0);
                let level = digamma(y + shape) - base - (mean / shape).ln_1p();
                shape * (level + (mean - y) / (shape + mean))
            }
        };
        let Some((grid, spent)) = &self.robust else {
            return self.rows.iter().map(|&[y, eta, weight]| weight * score(y, eta)).sum();
        };
        let add = |(scores, weights): (f64, f64), [y, eta, weight]: [f64; 3]| match weight
            * taper(distribution.half_deviance(y, eta, 1.0))
        {
            kept if kept > 0.0 => (scores + kept * score(y, eta), weights + kept),
            _ => (scores, weights),
        };
        let observed = self.rows.iter().copied().fold((0.0, 0.0), add);
        if observed.1 < LEAST_SHARE.0 / 2.0 {
            return f64::NEG_INFINITY;
        }
        let (mut expected, mut flattered) = ((0.0, 0.0), 0.0);
        for &(eta, weight) in grid {
            let nodes = distribution.quadrature(eta, 0.3).into_iter();
            expected = nodes.map(|(y, mass)| [y, eta, weight * mass]).fold(expected, add);
            // Residuals are too small by what the fit has spent (Cox and Reid 1987).
            flattered +=
                weight * spent * distribution.moments(eta, 1.0).information / (2.0 * shape);
        }
        match observed.1 < (LEAST_SHARE.0 + 1.5 * spent).min(LEAST_SHARE.1) * expected.1 {
            true => f64::NEG_INFINITY,
            false => observed.0 / observed.1 - expected.0 / expected.1 - flattered,
        }
    }
}

fn taper(half_deviance: f64) -> f64 {
    let size = (2.0 * half_deviance).max(0.0).sqrt();
    let inside = ((TAPER.1 - size) / (TAPER.1 - TAPER.0)).clamp(0.0, 1.0);
    inside * inside * (3.0 - 2.0 * inside)
}

/// Shares each row's weight between the two points of the grid that are next to it.
fn on_grid(rows: &[[f64; 3]]) -> Vec<(f64, f64)> {
    let mut grid = BTreeMap::new();
    for &[_, eta, weight] in rows {
        let position = eta.clamp(GRID_RANGE.0, GRID_RANGE.1) / GRID_STEP;
        let (below, share) = (position.floor() as i32, position - position.floor());
        *grid.entry(below).or_insert(0.0) += weight * (1.0 - share);
        *grid.entry(below + 1).or_insert(0.0) += weight * share;
    }
    grid.into_iter().map(|(index, weight)| (f64::from(index) * GRID_STEP, weight)).collect()
}
