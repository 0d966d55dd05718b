//! The average over the sampler's sweeps.

use crate::steady::rows::partition::LEAST_SCALE;
use crate::steady::table::{Table, Terms, sum_of_squares};

pub(crate) struct Posterior {
    /// The features of each sweep, with their expected coefficients.
    pub draws: Vec<Terms>,
    /// By column: the coefficient, and the probability of being in the model.
    pub coefs: Vec<f64>,
    pub inclusion: Vec<f64>,
    /// By row: the fitted value, and its count times its precision.
    pub fit: Vec<f64>,
    pub weights: Vec<f64>,
    /// The squared scale of the errors.
    pub variance: f64,
    /// One over their degrees of freedom.
    pub tail: f64,
    /// The expected squared error of `fit`, summed over rows and in units of `variance`: its
    /// effective degrees of freedom.
    pub freedom: f64,
    /// The log of the ridge that the prior puts on a typical effect.
    pub log_ridge: f64,
    /// What `freedom` would lose by more sweeps, judged by how the two halves of these differ.
    pub sampling_error: f64,
}

impl Posterior {
    /// For the sampler to add to.
    pub fn empty(table: &Table) -> Self {
        let (rows, columns) = (vec![0.0; table.y.len()], vec![0.0; table.design.columns()]);
        Self {
            draws: Vec::new(),
            coefs: columns.clone(),
            inclusion: columns,
            fit: rows.clone(),
            weights: rows,
            variance: 0.0,
            tail: 0.0,
            freedom: 0.0,
            log_ridge: 0.0,
            sampling_error: 0.0,
        }
    }

    /// Turns the sampler's totals into means.
    pub fn averaged(mut self, table: &Table) -> Self {
        let sweeps = self.draws.len() as f64;
        let scalars = [&mut self.variance, &mut self.tail, &mut self.freedom, &mut self.log_ridge];
        let totals = self.inclusion.iter_mut().chain(&mut self.weights).chain(scalars);
        totals.for_each(|total| *total /= sweeps);
        self.inclusion[..table.fixed].fill(1.0);
        let mean = mean_of(&self.draws, table);
        table.design.accumulate(&mean.columns, &mean.coefs, &mut self.fit);
        self.coefs = mean.coefs;
        self.freedom +=
            self.draws.iter().map(|draw| self.misfit(table, draw)).sum::<f64>() / sweeps;
        self.sampling_error =
            self.misfit(table, &mean_of(&self.draws[self.draws.len() / 2..], table));
        self
    }

    /// The squared distance of a fit from the averaged one, in the units of `freedom`.
    pub fn misfit(&self, table: &Table, terms: &Terms) -> f64 {
        sum_of_squares(&table.remainder(&self.fit, terms), &self.weights) / self.variance
    }

    /// The SD of the normal distribution that the errors' core looks like; 0 for an exact fit.
    pub fn core_sd(&self) -> f64 {
        let scale = self.variance.sqrt();
        // This is the reciprocal of the scales in `noise::TAILS`, to within 1%.
        if scale > 2.0 * LEAST_SCALE { scale * (1.0 + 0.9 * self.tail) } else { 0.0 }
    }

    pub fn ridge(&self) -> f64 {
        self.log_ridge.exp()
    }
}

fn mean_of(draws: &[Terms], table: &Table) -> Terms {
    let mut coefs = vec![0.0; table.design.columns()];
    for Terms { columns, coefs: drawn } in draws {
        columns.iter().zip(drawn).for_each(|(&j, coef)| coefs[j] += coef / draws.len() as f64);
    }
    Terms { columns: (0..coefs.len()).collect(), coefs }
}
