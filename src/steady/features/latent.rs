//! Labels as a weighted regression on their log odds, by Pólya-Gamma weights (Polson, Scott and
//! Windle 2013).
//!
//! Those weights far exceed a row's information where its label is nearly sure, which would hold the
//! chain still. So the whole fit is also stretched by Metropolis steps, and the rows of a very common
//! class get a smaller weight with normal noise to match.

use rand::RngExt;
use rand::rngs::ChaCha8Rng;
use rand_distr::{Distribution, InverseGaussian, StandardNormal};

use super::likelihood::{EffectPrior, Likelihood, Start};
use super::posterior::Posterior;
use crate::data::distribution::logistic;
use crate::linalg::{axpy, dot};
use crate::steady::labels::logit::{FIXED_RIDGE, Logit};
use crate::steady::subset::Subset;
use crate::steady::table::{Table, Terms, sum_of_squares};

/// In log odds per SD of a feature. Without a limit, separated classes would have endless effects.
const EFFECTS: EffectPrior =
    EffectPrior { variance: 1.0, most_variance: 16.0, fixed_ridge: FIXED_RIDGE };
/// The smaller weight is this many times the row's information, or that of a typical row.
const HEADROOM: f64 = 2.0;
const STRETCHES: usize = 2;

pub(crate) struct Latent {
    /// The commoner label, and the share of the other.
    common: f64,
    rare_share: f64,
    /// A running mean of the information about the log of a stretch.
    stiffness: f64,
    /// By row, summed over sweeps: the probability of the class 1, and the information.
    chances: Vec<f64>,
    information: Vec<f64>,
}

impl Latent {
    /// At the penalized maximum of the likelihood on some optional `columns`.
    pub fn start<'a>(table: &'a Table, columns: &[usize]) -> Start<'a> {
        let logit = Logit::of_labels(table, &table.counts);
        let fit = logit.fit(Terms::zero((0..table.fixed).chain(columns.iter().copied())));
        let share = dot(&table.y, &table.counts) / table.size();
        let (subset, zeros) = (logit.subset(&fit), vec![0.0; table.y.len()]);
        let latent = Self {
            common: share.round(),
            rare_share: share.min(1.0 - share),
            stiffness: sum_of_squares(&fit.linear, subset.weights()),
            chances: zeros.clone(),
            information: zeros,
        };
        Start { subset, likelihood: Box::new(latent) }
    }

    /// The factor on all coefficients and on the scale of the effects, whose prior it leaves alone.
    fn stretch(
        &self,
        table: &Table,
        (terms, effect_variance): (&Terms, f64),
        linear: &[f64],
        rng: &mut ChaCha8Rng,
    ) -> f64 {
        let logit = Logit::of_labels(table, &table.counts);
        let fixed = terms.columns.iter().zip(&terms.coefs).filter(|term| *term.0 < table.fixed);
        let (count, squares) = fixed.fold((0.0, 0.0), |(n, sum), (_, b)| (n + 1.0, sum + b * b));
        let posterior = |factor: f64| {
            EFFECTS.log_density(effect_variance * factor * factor) + count * factor.ln()
                - FIXED_RIDGE * squares * factor * factor / 2.0
                - logit.loss(&Vec::from_iter(linear.iter().map(|eta| factor * eta)))
        };
        let mut state = (1.0, posterior(1.0));
        for _ in 0..STRETCHES {
            let step = 2.0 * rng.sample::<f64, _>(StandardNormal) / (self.stiffness + 10.0).sqrt();
            let proposal = (state.0 * step.exp(), posterior(state.0 * step.exp()));
            if proposal.1 - state.1 > rng.random::<f64>().ln() {
                state = proposal;
            }
        }
        state.0
    }

    /// The weight and the response of one row in the regression.
    fn observation(&self, y: f64, count: f64, eta: f64, rng: &mut ChaCha8Rng) -> (f64, f64) {
        let (chance, size) = (logistic(eta), eta.abs().max(1e-2));
        let (information, contrast) = (chance * (1.0 - chance), (size / 2.0).tanh());
        let (mean, lighter) =
            (contrast / (2.0 * size), HEADROOM * information.max(self.rare_share));
        if y == self.common && (y - chance).abs() < 0.5 && lighter < mean {
            let noise =
                ((lighter - information) / count).sqrt() * rng.sample::<f64, _>(StandardNormal);
            return (count * lighter, eta + (y - chance + noise) / lighter);
        }
        // An inverse Gaussian variable with the same two moments is all but the Pólya-Gamma one.
        let variance = (2.0 * contrast - size * (1.0 - contrast * contrast)) / (4.0 * size.powi(3));
        let weight = InverseGaussian::new(1.0, count * mean * mean / variance)
            .map_or(1.0, |relative| relative.sample(rng).max(1e-6));
        (count * mean * weight, (y - 0.5) / (mean * weight))
    }
}

impl Likelihood for Latent {
    fn effects(&self) -> EffectPrior {
        EFFECTS
    }

    /// One for two rows of the rarer class. More could stand in for the labels' own randomness.
    fn capacity(&self, table: &Table) -> f64 {
        (self.rare_share * table.size() / 2.0).max(table.fixed as f64 + 4.0)
    }

    fn variance(&self) -> f64 {
        1.0
    }

    fn tail(&self) -> f64 {
        0.0
    }

    fn draw(
        &mut self,
        table: &Table,
        (terms, effect_variance): (&mut Terms, &mut f64),
        subset: &mut Subset<'_>,
        rng: &mut ChaCha8Rng,
    ) {
        let linear = table.linear(terms);
        let factor = self.stretch(table, (terms, *effect_variance), &linear, rng);
        terms.coefs.iter_mut().for_each(|coef| *coef *= factor);
        *effect_variance *= factor * factor;
        let (mut weights, mut targets, mut stiffness) = (Vec::new(), Vec::new(), 0.0);
        for (i, linear) in linear.iter().map(|linear| factor * linear).enumerate() {
            let (eta, count) = (linear + table.offsets[i], table.counts[i]);
            let (weight, target) = self.observation(table.y[i], count, eta, rng);
            weights.push(weight);
            targets.push(target - table.offsets[i]);
            let chance = logistic(eta);
            self.chances[i] += chance;
            self.information[i] += count * chance * (1.0 - chance);
            stiffness += count * chance * (1.0 - chance) * linear * linear;
        }
        self.stiffness += (stiffness - self.stiffness) / 20.0;
        subset.reweigh(&targets, &weights);
    }

    /// The mean of the log odds is surer than the mean of the probabilities, which is what predicts.
    /// So the averaged fit is scaled to match the latter.
    fn averaged(&mut self, mut totals: Posterior, table: &Table) -> Posterior {
        let (zeros, sweeps) = (vec![0.0; table.y.len()], totals.draws.len() as f64);
        totals.weights = std::mem::replace(&mut self.information, zeros.clone());
        let mut chances = zeros.clone();
        axpy(sweeps.recip(), &std::mem::replace(&mut self.chances, zeros), &mut chances);
        let mut posterior = totals.averaged(table);
        let logit = Logit { targets: &chances, ..Logit::of_labels(table, &table.counts) };
        let (shift, factor) = logit.calibration(&posterior.fit);
        posterior.coefs.iter_mut().for_each(|coef| *coef *= factor);
        if table.has_intercept() {
            posterior.coefs[0] += shift;
        }
        posterior.fit.iter_mut().for_each(|fit| *fit = shift + factor * *fit);
        posterior.weights = logit.regression(&posterior.fit).1;
        posterior
    }
}
