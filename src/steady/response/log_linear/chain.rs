//! The likelihood as the regression of Fisher scoring at the posterior mean: a Laplace approximation,
//! which is penalized quasi-likelihood (Breslow and Clayton 1993) where there are random intercepts.
//!
//! The warm-up moves that point, and revises the shape and the trust in the rows. Between revisions the
//! weights stay as they are, so a sweep costs no pass over the rows.

use std::sync::Arc;

use rand::rngs::ChaCha8Rng;

use super::LogLinear;
use super::density::Densities;
use super::law::widened;
use super::rows::Rows;
use super::search::fit_with_shape;
use crate::data::distribution::{Distribution, Moments};
use crate::linalg::{axpy, dot};
use crate::model::noise::NoiseModel;
use crate::steady::contamination::{Contamination, Kind};
use crate::steady::regression::Coefficients;
use crate::steady::response::newton::Likelihood;
use crate::steady::response::{Augmented, Average, Chain, FirstFit, RowIntercepts, State};
use crate::steady::working::Working;

/// The most that one revision moves a row's linear predictor, since a scoring step can overshoot.
const LONGEST_MOVE: f64 = 1.0;
/// The warm-up goes on while a stage changes the log of the total information by this much, or a
/// typical row's linear predictor.
const UNSETTLED: f64 = 0.15;
/// A total of the fitted means may be off by this many standard errors before it is corrected.
const BALANCED: f64 = 2.0;

pub(super) struct Laplace<'a> {
    working: &'a Working,
    response: LogLinear,
    contamination: Contamination<'a>,
    /// At the point of the approximation.
    rows: Rows<'a>,
    trust: Vec<f64>,
    counts: Vec<f64>,
    targets: Vec<f64>,
    weights: Vec<f64>,
    /// Whether those have changed since the last draw.
    is_new: bool,
    /// The last coefficients, and the sum of their blocks by row.
    drawn: (Coefficients, Vec<f64>),
}

impl<'a> Laplace<'a> {
    pub fn new(family: Distribution, working: &'a Working, first: FirstFit<'_>) -> Self {
        let (zero, trust) = (Coefficients::zero(first.columns.iter().copied()), first.trust);
        let beside = working.beside(first.blocks, false);
        let (fit, Rows { mut linear, .. }, _) = fit_with_shape(family, (&beside, trust), zero);
        first.add_blocks(&mut linear);
        let rows = Rows::new(working, &fit, linear);
        let mut chain = Self {
            working,
            response: rows.response(family, trust),
            contamination: Contamination::new(working, Kind::LogLink),
            rows,
            trust: trust.to_vec(),
            counts: Vec::new(),
            targets: Vec::new(),
            weights: Vec::new(),
            is_new: false,
            drawn: (fit, Vec::new()),
        };
        chain.linearize();
        chain
    }

    fn linearize(&mut self) {
        self.counts = self.rows.counts(self.response.law, &self.trust);
        let likelihood = Likelihood::new(&self.response, self.working, &self.counts);
        (self.targets, self.weights) = likelihood.regression(&self.rows.linear);
        // The target of a row without weight is of no use, and may be huge.
        for i in (0..self.counts.len()).filter(|&i| self.counts[i] == 0.0) {
            self.targets[i] = 0.0;
        }
        self.is_new = true;
    }

    /// Moves the point towards the `mean`, and returns how far a typical row has moved.
    fn approach(&mut self, mean: &Coefficients, intercepts: RowIntercepts<'_>) -> f64 {
        let (mut linear, mut squares) = (mean.linear(&self.working.design), 0.0);
        for (i, (eta, before)) in linear.iter_mut().zip(&self.rows.linear).enumerate() {
            *eta += intercepts.levels[i] + intercepts.groups[i];
            if self.trust[i] > 0.0 {
                *eta = eta.min(before + LONGEST_MOVE);
                squares += self.weights[i] * (*eta - before).powi(2);
            }
        }
        self.rows = Rows::new(self.working, mean, linear);
        (squares / self.weights.iter().sum::<f64>()).sqrt()
    }

    /// What the log of the means lacks for them to add up to the trusted responses. Only the Poisson
    /// score does that by itself, and to force it on the others would cost precision where they are
    /// right. So it is the part of the difference that is beyond chance.
    fn imbalance(&self) -> f64 {
        let (mut observed, mut fitted, mut variance) = (0.0, 0.0, 0.0);
        for i in (0..self.counts.len()).filter(|&i| self.counts[i] > 0.0) {
            let Moments { mean, variance: of_row, .. } =
                self.response.family.moments(self.rows.eta(i), 1.0);
            observed += self.counts[i] * self.working.y[i];
            fitted += self.counts[i] * mean;
            variance += self.counts[i] * of_row * self.response.inflation;
        }
        let free = (variance - fitted * fitted / self.weights.iter().sum::<f64>()).max(0.0);
        let shift = (observed / fitted).ln()
            * (1.0 - BALANCED.powi(2) * free / (observed - fitted).powi(2)).max(0.0);
        if shift.is_finite() { shift } else { 0.0 }
    }
}

impl Chain for Laplace<'_> {
    fn regression(&self) -> Augmented<'_> {
        Augmented { targets: &self.targets, weights: &self.weights, variance: 1.0 }
    }

    fn draw(&mut self, state: State<'_>, _rng: &mut ChaCha8Rng) -> bool {
        self.drawn.0.clone_from(state.coefficients);
        state.intercepts.levels.clone_into(&mut self.drawn.1);
        axpy(1.0, state.intercepts.groups, &mut self.drawn.1);
        std::mem::take(&mut self.is_new)
    }

    fn revise(&mut self, mean: &Coefficients, intercepts: RowIntercepts<'_>) -> bool {
        let (before, moved) = (self.weights.iter().sum::<f64>(), self.approach(mean, intercepts));
        // The errors of a draw have the size of the noise, where those of the mean would be too small.
        let mut drawn = self.drawn.0.linear(&self.working.design);
        drawn.iter_mut().zip(&self.drawn.1).for_each(|(eta, effect)| *eta += effect);
        for (eta, usual) in drawn.iter_mut().zip(&self.rows.linear) {
            *eta = eta.max(usual - LONGEST_MOVE).min(usual + LONGEST_MOVE);
        }
        let noise = Rows::new(self.working, mean, drawn);
        self.response = noise.response(self.response.family, &self.trust);
        self.trust =
            self.contamination.judge(&Densities { rows: &self.rows, law: self.response.law }).trust;
        self.linearize();
        moved.max((self.weights.iter().sum::<f64>() / before).ln().abs()) > UNSETTLED
    }

    fn average(&mut self, mut mean: Coefficients, intercepts: RowIntercepts<'_>) -> Average {
        let working = self.working;
        self.approach(&mean, intercepts);
        self.linearize();
        let (mut targets, mut offsets) = (self.targets.clone(), working.offsets.clone());
        axpy(1.0, intercepts.levels, &mut offsets);
        let means = |fit: &[f64]| {
            Vec::from_iter(
                fit.iter()
                    .zip(&offsets)
                    .map(|(fit, offset)| self.response.family.mean(fit + offset, 1.0)),
            )
        };
        if working.has_intercept() {
            // The mean over the groups' intercepts is above that of a group with none.
            let usual = means(&mean.linear(&working.design));
            let in_groups = Vec::from_iter(
                usual.iter().zip(intercepts.groups).map(|(mean, effect)| mean * effect.exp()),
            );
            let spread = (dot(&in_groups, &self.counts) / dot(&usual, &self.counts)).ln();
            let shift = self.imbalance() + if spread.is_finite() { spread } else { 0.0 };
            mean.values[0] += shift;
            targets.iter_mut().for_each(|target| *target += shift);
        }
        let fit = mean.linear(&working.design);
        // A new row is of a new group.
        let typical = dot(&working.offsets, &working.observations.shares());
        let law = widened(self.response.law, typical, 1.0, intercepts.group_variance.sqrt());
        Average {
            response: Arc::new(LogLinear { law, ..self.response }),
            noise_deviance: 2.0
                * Likelihood::new(&self.response, working, &self.counts).loss(&self.rows.linear),
            coefficients: mean,
            means: Some([means(&fit), offsets]),
            fit,
            targets,
            weights: self.weights.clone(),
            variance: 1.0,
            trust: self.trust.clone(),
            nuisance: Vec::new(),
            tail: 0.0,
            skew: 0.0,
            core_sd: 1.0,
            noise: NoiseModel::default(),
        }
    }
}
