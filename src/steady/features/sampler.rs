//! A Gibbs sampler over sets of features, with the coefficients integrated out.
//!
//! A feature is absent, or has an effect from a t distribution. How many are present and how large
//! their effects are, it learns from the data.

use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

use super::likelihood::{Likelihood, Start};
use super::noise::gamma;
use super::posterior::Posterior;
use crate::control::Control;
use crate::error::Result;
use crate::linalg::{axpy, dot};
use crate::steady::subset::{Offer, Subset};
use crate::steady::table::{Table, Terms};

/// Half the degrees of freedom of the effects' t distribution.
const HALF_FREEDOM: f64 = 2.0;
/// The prior odds of nearly all features against few.
const DENSE_ODDS: f64 = 0.5;
/// The most optional features at once, as a number and as a share of the likelihood's capacity.
const MOST_FEATURES: usize = 1000;
const MOST_SHARE: f64 = 0.75;
/// How many members per sweep are offered for exchange with any other feature.
const EXCHANGES: usize = 4;
/// Sweeps that cost more multiplications than this are fewer, by up to a factor.
const USUAL_WORK: f64 = 2e6;
const MOST_SAVING: f64 = 8.0;

pub(crate) struct Sampler<'a> {
    table: &'a Table,
    subset: Subset<'a>,
    likelihood: Box<dyn Likelihood>,
    /// That of the likelihood, since the last draw.
    variance: f64,
    /// The squared scale of the effects.
    effect_variance: f64,
    /// Draws from the prior of an effect's precision, relative to that.
    precisions: [f64; 256],
    /// The optional features, with those that the table leaves out.
    candidates: usize,
    /// The members that are in every model, and the most that there may be beside them.
    fixed: usize,
    most: usize,
    rng: ChaCha8Rng,
}

impl<'a> Sampler<'a> {
    pub fn new(table: &'a Table, start: Start<'a>, candidates: usize, seed: u64) -> Self {
        let Start { subset, likelihood } = start;
        let fixed = subset.members.iter().filter(|&&column| column < table.fixed).count();
        let (effects, size) = (&subset.coefs[fixed..], likelihood.capacity(table));
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        Self {
            table,
            variance: likelihood.variance(),
            likelihood,
            effect_variance: (dot(effects, effects) + 0.1) / (effects.len() + 1) as f64,
            precisions: std::array::from_fn(|_| gamma(HALF_FREEDOM, &mut rng) / HALF_FREEDOM),
            candidates,
            fixed,
            most: ((MOST_SHARE * (size - fixed as f64) + 1e-6) as usize).min(MOST_FEATURES),
            subset,
            rng,
        }
    }

    /// The columns that are in the model now.
    pub fn members(&self) -> &[usize] {
        &self.subset.members
    }

    /// Averages over up to this many sweeps.
    pub fn run(&mut self, sweeps: usize, control: &Control) -> Result<Posterior> {
        let (mut totals, mut spent) = (Posterior::empty(self.table), 0.0);
        while spent < sweeps as f64 {
            self.sweep(&mut totals.inclusion, control)?;
            totals.draws.push(self.subset.terms());
            axpy(1.0, self.subset.weights(), &mut totals.weights);
            totals.variance += self.variance;
            totals.tail += self.likelihood.tail();
            totals.freedom += self.subset.freedom();
            totals.log_ridge += (self.variance / self.effect_variance).ln();
            let (design, k) = (&self.table.design, self.subset.members.len());
            let work = design.columns() as f64 * (k + 3) as f64 * (design.rows() + k) as f64;
            spent += (work / USUAL_WORK).clamp(1.0, MOST_SAVING);
        }
        Ok(self.likelihood.averaged(totals, self.table))
    }

    fn chosen(&self) -> usize {
        self.subset.members.len() - self.fixed
    }

    /// Adds each column's probability of being in the model to `inclusion`.
    fn sweep(&mut self, inclusion: &mut [f64], control: &Control) -> Result<()> {
        control.check()?;
        self.rescale_effects();
        self.draw_scales();
        for _ in 0..self.chosen().min(EXCHANGES) {
            self.exchange();
        }
        let mut odds = self.prior_odds(self.chosen());
        for (column, total) in inclusion.iter_mut().enumerate().skip(self.table.fixed) {
            let before = self.chosen();
            *total += self.toggle(column, odds);
            if self.chosen() != before {
                control.check()?;
                odds = self.prior_odds(self.chosen());
            }
        }
        Ok(())
    }

    /// A Metropolis step on the scale of all effects, with the coefficients integrated out. Among
    /// collinear features, drawn coefficients would hold that scale where it is.
    fn rescale_effects(&mut self) {
        let (step, threshold) =
            (self.rng.sample::<f64, _>(StandardNormal), self.rng.random::<f64>().ln());
        let Some((determinant, squares)) = self.subset.change_with_ridges((-step).exp()) else {
            return;
        };
        let proposed = self.effect_variance * step.exp();
        let prior = |variance: f64| self.likelihood.effects().log_density(variance);
        let deviance = determinant + step * self.chosen() as f64 + squares / self.variance;
        if prior(proposed) - prior(self.effect_variance) - deviance / 2.0 > threshold {
            self.effect_variance = proposed;
            self.subset.rescale_ridges((-step).exp());
        }
    }

    /// Draws the coefficients, and given them the noise and the sizes of the effects.
    fn draw_scales(&mut self) {
        let (mut coefs, k) = (self.subset.coefs.clone(), self.subset.members.len());
        if let Some(factor) = self.subset.factor() {
            let (root, sd) = (factor.inverse_root(k), self.variance.sqrt());
            for l in 0..k {
                axpy(sd * self.rng.sample::<f64, _>(StandardNormal), root.column(l), &mut coefs);
            }
        }
        let mut terms = Terms { columns: self.subset.members.clone(), coefs };
        let (effects, rng) = (self.likelihood.effects(), &mut self.rng);
        self.likelihood.draw(
            self.table,
            (&mut terms, &mut self.effect_variance),
            &mut self.subset,
            rng,
        );
        (coefs, self.variance) = (terms.coefs, self.likelihood.variance());
        self.subset.ridges[..self.fixed].fill(effects.fixed_ridge);

        let mut rate = gamma(1.0, &mut self.rng) / (self.effect_variance + effects.variance);
        for (ridge, coef) in self.subset.ridges.iter_mut().zip(&coefs).skip(self.fixed) {
            let precision = gamma(HALF_FREEDOM + 0.5, &mut self.rng)
                / (HALF_FREEDOM * self.effect_variance + coef * coef / 2.0);
            *ridge = self.variance * precision;
            rate += HALF_FREEDOM * precision;
        }
        let drawn = gamma(0.5 + HALF_FREEDOM * self.chosen() as f64, &mut self.rng) / rate;
        if drawn <= effects.most_variance || self.effect_variance > effects.most_variance {
            self.effect_variance = drawn.min(effects.most_variance);
        }
        self.subset.refit();
        let members = &self.subset.members;
        self.fixed = members.iter().take_while(|&&column| column < self.table.fixed).count();
    }

    /// The prior odds of one more feature beside `others`. Most of the prior is on few features and
    /// some on nearly all, and sets of one size are equally likely.
    fn prior_odds(&self, others: usize) -> f64 {
        if others >= self.most.min(self.candidates) {
            return 0.0;
        }
        let next = (others + 1) as f64;
        let mass =
            |size: f64| 1.0 / (size + 1.0) + DENSE_ODDS / (self.candidates as f64 - size + 1.0);
        mass(next) / mass(next - 1.0) * next / (self.candidates - others) as f64
    }

    /// Draws whether `column` is in the model, and returns the probability that it is.
    fn toggle(&mut self, column: usize, odds_of_another: f64) -> f64 {
        let bits: u64 = self.rng.random();
        let slot = self.subset.slot(column);
        let (offer, ridge, odds) = match slot {
            Some(slot) => {
                let odds = self.prior_odds(self.chosen() - 1);
                (Some(self.subset.own_offer(slot)), self.subset.ridges[slot], odds)
            }
            None => {
                let precision = self.precisions[usize::from(bits as u8)] / self.effect_variance;
                (self.subset.offer(column), self.variance * precision, odds_of_another)
            }
        };
        let odds = offer.map_or(0.0, |offer| {
            let (width, exponent) = self.evidence(offer, ridge);
            odds * width * exponent.min(500.0).exp()
        });
        let probability = odds / (1.0 + odds);
        let present = ((bits >> 11) as f64) < probability * (1_u64 << 53) as f64;
        match (slot, present) {
            (Some(slot), false) => self.subset.remove(slot),
            (None, true) => self.subset.add(column, ridge),
            _ => {}
        }
        probability
    }

    /// Draws one member afresh among all features. Near copies could hardly take turns otherwise.
    fn exchange(&mut self) {
        let slot = self.fixed + self.rng.random_range(0..self.chosen());
        let (member, ridge) = (self.subset.members[slot], self.subset.ridges[slot]);
        let own = self.evidence(self.subset.own_offer(slot), ridge);
        // One pass, in which each rival replaces the choice by its share of the weight so far.
        let (mut choice, mut total, mut top) = (member, own.0, own.1);
        for column in self.table.fixed..self.table.design.columns() {
            let Some(offer) = self.subset.offer_in_place(column, slot) else { continue };
            let negligible = 2.0 * self.variance * (top - 15.0) * (offer.remainder + ridge);
            if offer.score * offer.score < negligible || self.subset.slot(column).is_some() {
                continue;
            }
            let (width, exponent) = self.evidence(offer, ridge);
            if exponent > top {
                (total, top) = (total * (top - exponent).exp(), exponent);
            }
            let weight = width * (exponent - top).exp();
            total += weight;
            if self.rng.random::<f64>() * total < weight {
                choice = column;
            }
        }
        if choice != member {
            self.subset.remove(slot);
            self.subset.add(choice, ridge);
        }
    }

    /// The Bayes factor for a feature is the first number times the exponential of the second.
    #[inline]
    fn evidence(&self, offer: Offer, ridge: f64) -> (f64, f64) {
        ((ridge / (offer.remainder + ridge)).sqrt(), offer.gain(ridge) / (2.0 * self.variance))
    }
}
