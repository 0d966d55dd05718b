//! The lines that move with a block, so that it is judged by what they cannot fit.
//!
//! With `X` those lines and `R` their prior precisions, a block also needs these sums over the rows:
//!
//! ```text
//! S = X' W X + R        g = X' W r - R beta        C = B' W X
//! ```
//!
//! Otherwise a curve beside near copies of its column would seem to add nothing, and a forced effect
//! would creep to its value beside a curved confounder.

use rand::RngExt;
use rand::rngs::ChaCha8Rng;
use rand_distr::StandardNormal;

use crate::linalg::{Factor, Matrix, axpy, weighted_gram};
use crate::steady::regression::{Coefficients, times};
use crate::steady::response::Augmented;
use crate::steady::working::Working;

/// The optional lines move too if they have up to this many cells. More rows tell the terms apart.
const MOST_CELLS: usize = 300_000;
/// With more, in working units, what a block takes from `S` would be lost in its rounding.
const MOST_INFORMATION: f64 = 1e11;

pub(crate) struct Lines {
    /// Those of the working data.
    pub columns: Vec<usize>,
    /// `W X`, by row and within that by line.
    pub(super) weighted: Vec<f64>,
    /// `S`, and its factor.
    pub(super) precision: Matrix,
    pub(super) factor: Factor,
    /// `R`, and `R beta`.
    ridges: Vec<f64>,
    pulls: Vec<f64>,
}

impl Lines {
    /// Those of a `fit`, which the targets of `rest` are without. Its `ridges` are on the scale of the
    /// weights. `None` if there are none, or they depend on each other.
    pub fn new(
        working: &Working,
        fit: &Coefficients,
        ridges: &[f64],
        rest: Augmented<'_>,
    ) -> Option<Self> {
        let are_few = fit.columns.len() * rest.weights.len() <= MOST_CELLS;
        let slots =
            (0..fit.columns.len()).filter(|&slot| are_few || fit.columns[slot] < working.fixed);
        let slots = Vec::from_iter(slots);
        let columns = Vec::from_iter(slots.iter().map(|&slot| fit.columns[slot]));
        // Blocks are centred, or nearly so, and the intercept alone is not worth a pass.
        if columns.len() <= usize::from(working.has_intercept()) {
            return None;
        }
        let weights = Vec::from_iter(rest.weights.iter().map(|weight| weight / rest.variance));
        if weights.iter().sum::<f64>() > MOST_INFORMATION {
            return None;
        }
        let mut precision = weighted_gram(&working.design, &columns, &weights);
        let ridges = Vec::from_iter(slots.iter().map(|&slot| ridges[slot] / rest.variance));
        ridges.iter().enumerate().for_each(|(at, ridge)| precision[(at, at)] += ridge);
        let x = Vec::from_iter(columns.iter().map(|&column| working.design.column(column)));
        let row = |i: usize| x.iter().map(move |x| x[i]);
        let weighted = (0..weights.len()).flat_map(|i| row(i).zip(std::iter::repeat(weights[i])));
        Some(Self {
            weighted: weighted.map(|(x, weight)| x * weight).collect(),
            factor: Factor::new(&precision, 1e-12)?,
            pulls: slots
                .iter()
                .zip(&ridges)
                .map(|(&slot, ridge)| ridge * fit.values[slot])
                .collect(),
            ridges,
            precision,
            columns,
        })
    }

    /// The projection has left the optional lines short of their best fit beside these `fitted` blocks.
    /// Returns that shortfall. Once it is taken from the targets, no block can fit it in their place, and
    /// the lines only make up for what the blocks change.
    pub fn anchor(&mut self, fixed: usize, rest: Augmented<'_>, fitted: &[f64]) -> Coefficients {
        let mut gradient = self.gradient(rest, fitted);
        let slopes = gradient.iter_mut().zip(&self.columns);
        slopes.filter(|line| *line.1 < fixed).for_each(|(slope, _)| *slope = 0.0);
        let values = self.factor.solve(&gradient);
        axpy(1.0, &times(&self.ridges, &values), &mut self.pulls);
        Coefficients { columns: self.columns.clone(), values }
    }

    /// `g`, for the residuals of `rest` from the `fitted` blocks.
    pub(super) fn gradient(&self, rest: Augmented<'_>, fitted: &[f64]) -> Vec<f64> {
        let mut gradient = Vec::from_iter(self.pulls.iter().map(|pull| -pull));
        let rows = self.weighted.chunks(self.columns.len()).zip(rest.targets.iter().zip(fitted));
        for (row, (target, fit)) in rows {
            gradient.iter_mut().zip(row).for_each(|(sum, x)| *sum += (target - fit) * x);
        }
        gradient
    }

    /// Moves a `fit` to its expected value beside the `fitted` blocks, or with an `rng` to a draw.
    pub fn follow(
        &self,
        fit: &mut Coefficients,
        rest: Augmented<'_>,
        fitted: &[f64],
        rng: Option<&mut ChaCha8Rng>,
    ) {
        let mut values = self.factor.solve(&self.gradient(rest, fitted));
        if let Some(rng) = rng {
            let noise = Vec::from_iter(rng.sample_iter(StandardNormal).take(values.len()));
            axpy(1.0, &self.factor.solve_transposed(&noise), &mut values);
        }
        let change = Coefficients { columns: self.columns.clone(), values };
        axpy(1.0, &change.moved_to(fit.columns.clone()).values, &mut fit.values);
    }
}
