//! Normal random intercepts: for the groups of rows, and for the levels of a factor with too many for
//! dummies. They cost a pass over the rows however many they are.
//!
//! The first set of them is integrated out of the rest of the sampler, so that a feature of the groups
//! is judged by their number. Any others are subtracted from the response.

use rand::RngExt;
use rand::rngs::ChaCha8Rng;
use rand_distr::StandardNormal;

use crate::linalg::axpy;
use crate::steady::regression::{Coefficients, Metric};
use crate::steady::response::{Augmented, EffectPrior};
use crate::steady::working::{RandomTerm, Working};

/// In working units, the variance that leaves the levels of a forced factor as good as free.
const FLAT_VARIANCE: f64 = 1e4;

/// One entry per random term of the working data.
#[derive(Clone)]
pub(crate) struct Intercepts<'a> {
    terms: &'a [RandomTerm],
    pub effects: Effects,
}

#[derive(Clone, Default)]
pub(crate) struct Effects {
    pub variances: Vec<f64>,
    pub by_level: Vec<Vec<f64>>,
}

/// By level of one term: the weighted sum of what the rest of the fit leaves, and of the weights.
pub(crate) struct LevelSums {
    sums: Vec<f64>,
    totals: Vec<f64>,
    /// That of a row with the weight 1.
    noise: f64,
}

impl Effects {
    /// Adds a `share` of `other`.
    pub fn add(&mut self, share: f64, other: &Self) {
        axpy(share, &other.variances, &mut self.variances);
        self.by_level
            .iter_mut()
            .zip(&other.by_level)
            .for_each(|(own, other)| axpy(share, other, own));
    }
}

impl<'a> Intercepts<'a> {
    pub fn new(working: &'a Working, effects: Effects) -> Self {
        Self { terms: &working.random, effects }
    }

    /// All 0, and with this `variance` for an optional factor.
    pub fn zero(working: &'a Working, prior: EffectPrior, variance: f64) -> Self {
        let own = |term: &RandomTerm| match term.factor {
            _ if term.forced => FLAT_VARIANCE.min(prior.most_variance),
            // From a small one, features of the groups would stand in for their intercepts for good.
            None => variance.max(1.0),
            Some(_) => variance,
        };
        let by_level = working.random.iter().map(|term| vec![0.0; term.levels.count]).collect();
        Self::new(
            working,
            Effects { variances: working.random.iter().map(own).collect(), by_level },
        )
    }

    /// Adds `factor` times the intercepts of the `chosen` terms to each row.
    pub fn add_to(
        &self,
        rows: &mut [f64],
        factor: f64,
        chosen: impl Fn(usize, &RandomTerm) -> bool,
    ) {
        for (at, term) in self.terms.iter().enumerate().filter(|(at, term)| chosen(*at, term)) {
            let effects = &self.effects.by_level[at];
            rows.iter_mut()
                .zip(&*term.levels.codes)
                .for_each(|(row, &code)| *row += factor * effects[code]);
        }
    }

    /// By row: the intercepts of its levels, which predict, and that of its group, which does not.
    pub fn by_row(&self, rows: usize) -> [Vec<f64>; 2] {
        [true, false].map(|predicts| {
            let mut sums = vec![0.0; rows];
            self.add_to(&mut sums, 1.0, |_, term| term.factor.is_some() == predicts);
            sums
        })
    }

    /// That of the groups' intercepts, or 0.
    pub fn group_variance(&self) -> f64 {
        self.terms
            .iter()
            .position(|term| term.factor.is_none())
            .map_or(0.0, |at| self.effects.variances[at])
    }

    /// The targets and the metric under which the coefficients are fitted.
    pub fn absorbed(&self, regression: Augmented<'_>) -> (Vec<f64>, Metric) {
        let mut targets = regression.targets.to_vec();
        self.add_to(&mut targets, -1.0, |at, _| at > 0);
        let ridge =
            self.effects.variances.first().map_or(0.0, |variance| regression.variance / variance);
        (
            targets,
            Metric::new(regression.weights)
                .with_groups(self.terms.first().map(|term| &term.levels), ridge),
        )
    }

    /// `rest` is the targets less the fit of the coefficients.
    pub fn sums(&self, at: usize, regression: Augmented<'_>, rest: &[f64]) -> LevelSums {
        let (mut rest, levels) = (rest.to_vec(), &self.terms[at].levels);
        self.add_to(&mut rest, -1.0, |other, _| other != at);
        LevelSums {
            sums: levels.sums(&rest, regression.weights),
            totals: levels.totals(regression.weights),
            noise: regression.variance,
        }
    }

    /// For each term: its variance by Metropolis steps, with the prior of the effects' scale, and then
    /// its intercepts.
    pub fn draw(
        &mut self,
        (working, fit): (&Working, &Coefficients),
        regression: Augmented<'_>,
        prior: EffectPrior,
        rng: &mut ChaCha8Rng,
    ) {
        let rest = working.remainder(regression.targets, fit);
        for (at, term) in self.terms.iter().enumerate() {
            let (sums, variance) =
                (self.sums(at, regression, &rest), &mut self.effects.variances[at]);
            let posterior =
                |variance: f64| prior.log_density(variance) + sums.log_evidence(variance);
            let mut current = posterior(*variance);
            // Long steps find the size of the variance, and short ones suit many levels.
            let lengths = [3.0, 1.0, 3.0 / (term.levels.count as f64).sqrt()];
            for length in lengths.into_iter().filter(|_| !term.forced) {
                let proposed = *variance * (length * rng.sample::<f64, _>(StandardNormal)).exp();
                let density = posterior(proposed);
                if density - current > rng.random::<f64>().ln() {
                    (*variance, current) = (proposed, density);
                }
            }
            let drawn = sums
                .posterior(*variance)
                .map(|(mean, sd)| mean + sd * rng.sample::<f64, _>(StandardNormal));
            self.effects.by_level[at] = drawn.collect();
        }
    }

    /// Gives the first `count` terms in turn their expected intercepts beside `fit` and the others.
    pub fn settle(
        &mut self,
        (working, fit): (&Working, &Coefficients),
        regression: Augmented<'_>,
        count: usize,
    ) {
        let rest = working.remainder(regression.targets, fit);
        for at in 0..count {
            let sums = self.sums(at, regression, &rest);
            self.effects.by_level[at] =
                sums.posterior(self.effects.variances[at]).map(|level| level.0).collect();
        }
    }
}

impl LevelSums {
    /// The log of the Bayes factor for intercepts with this `variance` against none.
    pub fn log_evidence(&self, variance: f64) -> f64 {
        let ridge = self.noise / variance;
        let of_level = |(sum, total): (&f64, &f64)| {
            sum * sum / (total + ridge) / self.noise - (total / ridge).ln_1p()
        };
        self.sums.iter().zip(&self.totals).map(of_level).sum::<f64>() / 2.0
    }

    /// The mean and the SD of each level's intercept.
    pub fn posterior(&self, variance: f64) -> impl Iterator<Item = (f64, f64)> {
        self.sums.iter().zip(&self.totals).map(move |(sum, total)| {
            let pivot = total + self.noise / variance;
            (sum / pivot, (self.noise / pivot).sqrt())
        })
    }
}
