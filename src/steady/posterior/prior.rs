//! The spike-and-slab prior (Mitchell and Beauchamp 1988), by term.
//!
//! A term is absent, or some of its columns have effects from a normal distribution. Each term has a
//! gamma precision of its own about a common scale, which makes the slab a t distribution. With several
//! classes, a term is present if any class has it, and which classes do has the prior of a factor's levels.

use std::sync::LazyLock;

use rand::rngs::ChaCha8Rng;
use statrs::distribution::{ContinuousCDF, Gamma};

use crate::steady::design::{Terms, chance_of_one, size_odds};
use crate::steady::regression::Coefficients;
use crate::steady::response::{EffectPrior, gamma};
use crate::steady::working::Working;

/// Half the degrees of freedom of the slab.
pub(super) const HALF_FREEDOM: f64 = 2.0;

/// Quantiles of a term's precision relative to the common one, from which a random byte draws.
static PRECISIONS: LazyLock<[f64; 256]> = LazyLock::new(|| {
    let prior = Gamma::new(HALF_FREEDOM, HALF_FREEDOM);
    let at = |share: f64| prior.as_ref().map_or(1.0, |prior| prior.inverse_cdf(share));
    std::array::from_fn(|step| at((step as f64 + 0.5) / 256.0))
});

struct TermState {
    width: usize,
    chance_of_one: f64,
    /// How many of its columns have an effect, and if any the precision of those.
    members: usize,
    precision: f64,
    /// How many other classes have it.
    elsewhere: usize,
}

pub(super) struct Prior {
    pub effects: EffectPrior,
    /// The common squared scale of the effects.
    pub variance: f64,
    terms: Vec<TermState>,
    /// By column, its place among `terms`. That of a fixed column means nothing.
    owners: Vec<usize>,
    pool: Pool,
    /// The factor on the odds of a first term, which leaves more weight to no effect at all.
    pub first_term_odds: f64,
    /// The number of classes, and the chance that a present term is in this one alone.
    classes: usize,
    alone: f64,
}

#[derive(Clone, Copy)]
struct Pool {
    /// Its terms, with those that the design leaves out; and how many are present.
    candidates: usize,
    present: usize,
    /// The prior odds of one more of them.
    odds: f64,
}

impl Pool {
    fn new(present: usize, candidates: usize) -> Self {
        Self { candidates, present, odds: size_odds(present, candidates) }
    }
}

impl Prior {
    pub fn new(
        working: &Working,
        layout: &Terms,
        candidates: usize,
        effects: EffectPrior,
        variance: f64,
    ) -> Self {
        let (mut terms, mut owners, mut last) = (Vec::new(), vec![0; working.fixed], None);
        for feature in working.optional().filter_map(|column| working.feature(column)) {
            let features = layout.of(feature).1;
            if last.replace(features.start) != Some(features.start) {
                let (width, precision) = (features.len(), variance.recip());
                terms.push(TermState {
                    width,
                    chance_of_one: chance_of_one(width),
                    members: 0,
                    precision,
                    elsewhere: 0,
                });
            }
            owners.push(terms.len() - 1);
        }
        let pool = Pool::new(0, candidates.max(terms.len()));
        Self {
            effects,
            variance,
            terms,
            owners,
            pool,
            first_term_odds: 1.0,
            classes: 1,
            alone: 1.0,
        }
    }

    /// The number of the terms, with those that the design leaves out.
    pub fn candidates(&self) -> usize {
        self.pool.candidates
    }

    /// By term, whether this class has it.
    pub fn presence(&self) -> impl Iterator<Item = bool> {
        self.terms.iter().map(|term| term.members > 0)
    }

    /// Takes, by term, how many of the `classes` have it.
    pub fn set_among(&mut self, classes: usize, holders: &[usize]) {
        (self.classes, self.alone) = (classes, chance_of_one(classes));
        for (term, &count) in self.terms.iter_mut().zip(holders) {
            term.elsewhere = count - usize::from(term.members > 0);
        }
        let present = holders.iter().filter(|&&count| count > 0).count();
        self.pool = Pool::new(present, self.pool.candidates);
    }

    /// How many columns of the term of `column` have an effect.
    pub fn members_of_term(&self, column: usize) -> usize {
        self.terms[self.owners[column]].members
    }

    /// Whether `other` can take the place of a term's only `member` at the same prior odds.
    pub fn can_replace(&self, other: usize, member: usize) -> bool {
        let (owner, term) = (self.owners[member], &self.terms[self.owners[other]]);
        let is_absent = term.members + term.elsewhere + self.terms[owner].elsewhere == 0;
        self.owners[other] == owner || is_absent
    }

    pub fn chance_of_one(&self, column: usize) -> f64 {
        self.terms[self.owners[column]].chance_of_one
    }

    /// Of the effect of `column`: that of its term, or if that is absent a draw by a random `byte`.
    #[inline]
    pub fn precision(&self, column: usize, byte: u8) -> f64 {
        let term = &self.terms[self.owners[column]];
        if term.members > 0 {
            term.precision
        } else {
            PRECISIONS[usize::from(byte)] / self.variance
        }
    }

    /// That `column` has an effect, given all others.
    #[inline]
    pub fn odds(&self, column: usize, is_member: bool) -> f64 {
        let term = &self.terms[self.owners[column]];
        let pool = &self.pool;
        let new_term = |others: usize, odds: f64| {
            let first = if others == 0 { self.first_term_odds } else { 1.0 };
            self.alone * term.chance_of_one * odds * first
        };
        match term.members - usize::from(is_member) {
            0 if term.elsewhere > 0 => term.chance_of_one * size_odds(term.elsewhere, self.classes),
            0 if is_member => {
                new_term(pool.present - 1, size_odds(pool.present - 1, pool.candidates))
            }
            0 => new_term(pool.present, pool.odds),
            others => size_odds(others, term.width),
        }
    }

    pub fn enter(&mut self, column: usize, precision: f64) {
        let term = &mut self.terms[self.owners[column]];
        (term.members, term.precision) = (term.members + 1, precision);
        let pool = &mut self.pool;
        *pool = Pool::new(
            pool.present + usize::from(term.members + term.elsewhere == 1),
            pool.candidates,
        );
    }

    pub fn leave(&mut self, column: usize) {
        let term = &mut self.terms[self.owners[column]];
        term.members -= 1;
        let pool = &mut self.pool;
        *pool = Pool::new(
            pool.present - usize::from(term.members + term.elsewhere == 0),
            pool.candidates,
        );
    }

    /// Draws each present term's precision given its `effects`, and then the common scale.
    pub fn draw(&mut self, effects: &Coefficients, fixed: usize, rng: &mut ChaCha8Rng) {
        let mut squares = vec![0.0; self.terms.len()];
        for (column, effect) in effects.iter().filter(|entry| entry.0 >= fixed) {
            squares[self.owners[column]] += effect * effect;
        }
        // The half-Cauchy prior is a gamma mixture of gamma distributions.
        let mut rate = gamma(1.0, rng) / (self.variance + self.effects.variance);
        for (term, square) in self.terms.iter_mut().zip(squares).filter(|term| term.0.members > 0) {
            term.precision = gamma(HALF_FREEDOM + term.members as f64 / 2.0, rng)
                / (HALF_FREEDOM * self.variance + square / 2.0);
            rate += HALF_FREEDOM * term.precision;
        }
        let present = self.presence().filter(|&is_present| is_present).count();
        let drawn = gamma(0.5 + HALF_FREEDOM * present as f64, rng) / rate;
        if drawn <= self.effects.most_variance || self.variance > self.effects.most_variance {
            self.variance = drawn.min(self.effects.most_variance);
        }
    }
}
