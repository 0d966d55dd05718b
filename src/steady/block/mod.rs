//! Terms that are fitted as a whole: curves, pairs, coded factors, and the intercepts of groups.
//!
//! A block is a table of values on the knots or levels of one or two binned columns. It sees the rows
//! through two small `tables` (Li and Wood 2020), has a normal prior (`basis`), and so a normal posterior
//! given all other terms (`conditional`). The blocks of a `set` take turns (Hastie and Tibshirani 2000).

mod basis;
mod conditional;
mod lines;
mod pivots;
mod set;
mod tables;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use rand::RngExt;
use rand::rngs::ChaCha8Rng;
use rand_distr::StandardNormal;

use super::response::EffectPrior;
use crate::data::distribution::logistic;
use crate::linalg::Matrix;
use basis::{ALONE, Basis, Parts, SMOOTH};
pub(super) use basis::{by_knot, cosines, oscillations};
use conditional::{Conditional, Regression};
pub(super) use lines::Lines;
pub(super) use set::Blocks;
pub(super) use tables::{Sides, Tables};

/// Variances times the information of the rows: that with which a new block begins, the least of any
/// part, and the least of a function that is kept.
const FIRST_SIGNAL: f64 = 20.0;
const LEAST_SIGNAL: f64 = 0.01;
const KEPT_SIGNAL: f64 = 0.1;
/// In working units. The data cannot bound the variance of a function that the lines can repeat.
const MOST_VARIANCE: f64 = 100.0;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Role {
    /// The intercepts of the groups of rows, which are part of the error.
    Groups,
    /// The effects of a coded factor, with its position among those.
    Factor(usize),
    /// A curve or a pair.
    Shape,
}

#[derive(Clone)]
pub(crate) struct Block {
    pub sides: Sides,
    pub role: Role,
    /// Whether it is in every model, and is hardly shrunk.
    pub is_forced: bool,
    /// Whether its columns are constant within each group, so that its evidence is that of the groups.
    pub is_nested: bool,
    /// The log of the prior odds that a shape is present.
    pub log_prior_odds: f64,
    variances: Parts,
    basis: Arc<Basis>,
    /// By node.
    pub values: Vec<f64>,
    /// That it is present, given the other terms at its last update.
    pub probability: f64,
    pub merit: Merit,
}

/// Of a block when it last adapted.
#[derive(Clone, Copy, Default)]
pub(crate) struct Merit {
    pub log_bayes_factor: f64,
    /// What its fit has to gain in log-likelihood to pay for itself.
    pub complexity: f64,
    pub degrees_of_freedom: f64,
}

/// A block's posterior under given weights and variances.
pub(crate) struct Summary {
    /// By node of a curve or a factor.
    pub standard_errors: Vec<f64>,
    pub degrees_of_freedom: f64,
    pub complexity: f64,
    /// What it adds to the covariance of any lines that move with it.
    pub covariance_of_lines: Option<Matrix>,
}

impl Block {
    /// With the effects 0.
    pub fn intercepts(sides: Sides, role: Role, variance: f64) -> Self {
        let mut variances = Parts::default();
        variances[ALONE] = variance;
        Self {
            values: vec![0.0; sides.nodes().iter().product()],
            sides,
            role,
            is_forced: false,
            is_nested: false,
            log_prior_odds: f64::INFINITY,
            variances,
            basis: Arc::new(Basis::of_levels()),
            probability: 1.0,
            merit: Merit::default(),
        }
    }

    /// A curve or a pair that is 0, and has yet to [`adapt`](Self::adapt) to the rows.
    pub fn shape(sides: Sides, log_prior_odds: f64) -> Self {
        Self { log_prior_odds, ..Self::intercepts(sides, Role::Shape, 0.0) }
    }

    /// The same shape and prior on other knots, where it is 0.
    pub fn on(&self, sides: Sides) -> Self {
        Self { values: vec![0.0; sides.nodes().iter().product()], sides, ..self.clone() }
    }

    /// The same on other knots, with its values there.
    pub fn resampled(&self, sides: Sides) -> Self {
        let outer = match (&self.sides.outer, &sides.outer) {
            (Some(old), Some(new)) => old.nodes_under(new),
            _ => vec![[(0, 1.0), (0, 0.0)]],
        };
        let (inner, stride) =
            (self.sides.inner.nodes_under(&sides.inner), self.sides.inner.nodes());
        let value = |across: &[(usize, f64); 2], down: &[(usize, f64); 2]| -> f64 {
            let corners = across.iter().flat_map(|a| down.iter().map(move |b| (a, b)));
            corners.map(|(a, b)| a.1 * b.1 * self.values[a.0 * stride + b.0]).sum()
        };
        let values = outer.iter().flat_map(|across| inner.iter().map(|down| value(across, down)));
        Self { values: values.collect(), ..self.on(sides) }
    }

    pub fn is_curve(&self) -> bool {
        self.role == Role::Shape && self.sides.outer.is_none()
    }

    /// The first feature of each of its columns, ascending.
    pub fn columns(&self) -> Vec<usize> {
        let mut columns = Vec::from_iter(self.sides.iter().map(|side| side.features.start));
        columns.sort_unstable();
        columns
    }

    /// That of the effect of one level.
    pub fn level_variance(&self) -> f64 {
        self.variances[ALONE]
    }

    /// The number of its coefficients in one section.
    pub fn functions(&self) -> usize {
        self.basis.shares.len()
    }

    /// Changes the unit of the linear predictor.
    pub fn rescale(&mut self, factor: f64) {
        self.values.iter_mut().for_each(|value| *value *= factor);
        self.variances.iter_mut().for_each(|variance| *variance *= factor * factor);
    }

    /// A copy to which others can be [added](Self::add).
    pub fn zeroed(&self) -> Self {
        Self { variances: Parts::default(), probability: 0.0, ..self.on(self.sides.clone()) }
    }

    /// Adds a `share` of the values, the variances and the probability of `other`.
    pub fn add(&mut self, share: f64, other: &Self) {
        crate::linalg::axpy(share, &other.values, &mut self.values);
        crate::linalg::axpy(share, &other.variances, &mut self.variances);
        self.probability += share * other.probability;
    }

    fn regression<'a>(&self, tables: &Tables<'a>) -> Regression<'a> {
        let scores = self.basis.project(&tables.scores);
        let lines = tables.lines.as_ref().map(|moving| {
            let (count, mut cross) =
                (moving.gradient.len(), Matrix::zeros(scores.len(), moving.gradient.len()));
            for (line, column) in cross.columns_mut().enumerate() {
                let by_node =
                    Vec::from_iter(moving.cross.iter().skip(line).step_by(count).copied());
                column.copy_from_slice(&self.basis.project(&by_node));
            }
            (moving.lines, cross, moving.gradient.clone())
        });
        Regression { gram: self.basis.gram(tables), scores, lines }
    }

    fn conditional(&self, regression: &Regression<'_>) -> Conditional {
        Conditional::new(regression, &self.basis, &self.variances)
    }

    /// The precision with which the rows give an effect on one section, at the most.
    fn information(&self, tables: &Tables<'_>) -> f64 {
        let section = match (&self.sides.outer, self.sides.inner.grid()) {
            (_, None) => 1,
            (Some(outer), _) if outer.grid().is_none() => self.sides.products()[1],
            _ => tables.weights.len(),
        };
        tables.weights.chunks(section).map(|weights| weights.iter().sum()).fold(1e-9, f64::max)
    }

    /// Chooses its functions and takes some `steps` towards its best variances. A curve keeps all of
    /// its functions until the step that `is_last`, since one high frequency may be all that it has.
    /// Returns its expected values.
    pub fn adapt(
        &mut self,
        tables: &Tables<'_>,
        prior: EffectPrior,
        steps: usize,
        is_last: bool,
    ) -> Vec<f64> {
        let information = self.information(tables);
        if self.role == Role::Shape {
            if self.variances == Parts::default() {
                self.variances.fill((FIRST_SIGNAL / information).min(prior.most_variance));
            }
            let least = if self.is_curve() && !is_last { 0.0 } else { KEPT_SIGNAL / information };
            self.basis = Basis::new(&self.sides, tables, &self.variances, least).into();
        }
        let (regression, mut degrees_of_freedom) = (self.regression(tables), 0.0);
        let mut conditional = self.conditional(&regression);
        for step in 0..steps {
            if step > 0 {
                conditional = self.conditional(&regression);
            }
            let mut variances = self.variances;
            degrees_of_freedom = conditional.improve(&self.basis, &mut variances);
            let least = LEAST_SIGNAL / information;
            variances = variances
                .map(|variance| variance.max(least).min(prior.most_variance.min(MOST_VARIANCE)));
            match (self.is_forced, self.role) {
                (true, Role::Shape) => variances[SMOOTH] = variances[SMOOTH].max(prior.variance),
                (true, _) => variances = self.variances,
                _ => {}
            }
            self.variances = variances;
        }
        self.probability = logistic(conditional.log_bayes_factor + self.log_prior_odds);
        self.merit = Merit {
            log_bayes_factor: conditional.log_bayes_factor,
            complexity: conditional.complexity(),
            degrees_of_freedom,
        };
        let values = self.basis.expand(&conditional.mean());
        values.into_iter().map(|value| self.probability * value).collect()
    }

    /// Draws whether a shape is present, or the variance of intercepts; and then returns new values.
    pub fn draw(
        &mut self,
        tables: &Tables<'_>,
        prior: EffectPrior,
        rng: &mut ChaCha8Rng,
    ) -> Vec<f64> {
        let regression = self.regression(tables);
        let mut conditional = self.conditional(&regression);
        if self.role == Role::Shape {
            self.probability = logistic(conditional.log_bayes_factor + self.log_prior_odds);
            if rng.random::<f64>() >= self.probability {
                return vec![0.0; self.values.len()];
            }
        } else if !self.is_forced {
            let density = |variances: &Parts, conditional: &Conditional| {
                prior.log_density(variances[ALONE]) + conditional.log_bayes_factor
            };
            // Long Metropolis steps find the size of the variance, and short ones suit many levels.
            for length in [3.0, 1.0, 3.0 / (self.values.len() as f64).sqrt()] {
                let mut variances = self.variances;
                variances[ALONE] *= (length * rng.sample::<f64, _>(StandardNormal)).exp();
                let proposed = Conditional::new(&regression, &self.basis, &variances);
                let gain = density(&variances, &proposed) - density(&self.variances, &conditional);
                if gain > rng.random::<f64>().ln() {
                    (self.variances, conditional) = (variances, proposed);
                }
            }
        }
        let mut values = self.basis.expand(&conditional.draw(rng));
        self.sides.clear_gaps(&mut values);
        values
    }

    /// Its expected values by node.
    pub fn mean(&self, tables: &Tables<'_>) -> Vec<f64> {
        self.basis.expand(&self.conditional(&self.regression(tables)).mean())
    }

    /// A function from any scores by node to its expected values, under the weights of these `tables`.
    pub fn solver(&self, tables: &Tables<'_>) -> impl Fn(&[f64]) -> Vec<f64> + Send + Sync + use<> {
        let (conditional, basis) = (self.conditional(&self.regression(tables)), self.basis.clone());
        move |scores| basis.expand(&conditional.solve(&basis.project(scores)))
    }

    /// Its expected values, and what else its posterior says.
    pub fn summary(&self, tables: &Tables<'_>) -> (Vec<f64>, Summary) {
        let conditional = self.conditional(&self.regression(tables));
        let lines = tables.lines.as_ref();
        let summary = Summary {
            standard_errors: conditional.standard_errors(&self.basis),
            degrees_of_freedom: conditional.degrees_of_freedom(),
            complexity: conditional.complexity(),
            covariance_of_lines: lines.map(|moving| conditional.covariance_of_lines(moving.lines)),
        };
        (self.basis.expand(&conditional.mean()), summary)
    }

    /// That the levels of a factor differ, at even prior odds: by the trapezoidal rule over the log of
    /// their variance, from a small share of that of the `noise`.
    pub fn chance_of_differences(
        &self,
        tables: &Tables<'_>,
        prior: EffectPrior,
        noise: f64,
    ) -> f64 {
        let (regression, mut variances) = (self.regression(tables), Parts::default());
        let (mut total, mut weights) = (0.0, 0.0);
        variances[ALONE] = 1e-4 * noise;
        while variances[ALONE] < 100.0 {
            let weight = prior.log_density(variances[ALONE]).exp();
            let found = Conditional::new(&regression, &self.basis, &variances);
            total += weight * found.log_bayes_factor.min(500.0).exp();
            weights += weight;
            variances[ALONE] *= 0.25_f64.exp();
        }
        logistic((total / weights).ln())
    }
}
