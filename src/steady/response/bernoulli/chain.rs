//! Labels as a weighted regression on their log odds, by Pólya-Gamma weights (Polson, Scott and
//! Windle 2013).
//!
//! Those weights far exceed a row's information where its label is nearly sure, which would hold the
//! chain still. So the whole fit is also stretched by a Metropolis step, and the rows of a very common
//! class get a smaller weight with normal noise to match.

use std::sync::Arc;

use rand::RngExt;
use rand::rngs::ChaCha8Rng;
use rand_distr::{Distribution, InverseGaussian, StandardNormal};

use super::search::Labels;
use super::{Bernoulli, flattening};
use crate::data::distribution::{logistic, sum_of_logs};
use crate::linalg::{axpy, dot};
use crate::model::noise::NoiseModel;
use crate::steady::contamination::{Contamination, Kind};
use crate::steady::regression::{Coefficients, sum_of_squares, times};
use crate::steady::response::newton::Likelihood;
use crate::steady::response::{
    Augmented, Average, Chain, ClassChain, FirstFit, Response, RowIntercepts, State,
};
use crate::steady::working::Working;

/// The smaller weight is this many times the row's information, or that of a typical row.
const HEADROOM: f64 = 2.0;
/// At smaller log odds, the moments of a weight would be lost in rounding.
const LEAST_SIZE: f64 = 0.01;

pub(super) struct PolyaGamma<'a> {
    working: &'a Working,
    contamination: Contamination<'a>,
    /// By row: what any other classes add to its log odds, and the sum of that over some sweeps.
    others: Vec<f64>,
    other_totals: Vec<f64>,
    /// By row: the trust in its label by this class's blocks, and by all; and that times its count.
    own_trust: Vec<f64>,
    trust: Vec<f64>,
    counts: Vec<f64>,
    targets: Vec<f64>,
    weights: Vec<f64>,
    /// The commoner label, and the share of the other.
    common: f64,
    rare_share: f64,
    /// The information about the log of a stretch.
    stiffness: f64,
    /// By row, the probability of the class 1 in a new group, summed over some sweeps.
    chances: Vec<f64>,
    sweeps: f64,
}

impl<'a> PolyaGamma<'a> {
    pub fn new(working: &'a Working, first: FirstFit<'_>) -> Self {
        let (trust, mut known) = (first.trust.to_vec(), first.others.to_vec());
        first.add_blocks(&mut known);
        let (counts, beside) = (times(working.counts(), &trust), working.beside(&known, false));
        let likelihood = Likelihood::new(&Bernoulli, &beside, &counts);
        let fit = likelihood.fit(&beside, Coefficients::zero(first.columns.iter().copied()));
        let share = dot(&working.y, &counts) / counts.iter().sum::<f64>();
        let (mut targets, weights) = likelihood.regression(&fit.linear);
        first.add_blocks(&mut targets);
        Self {
            working,
            contamination: Contamination::new(working, Kind::Labels),
            stiffness: sum_of_squares(&fit.linear, &weights),
            chances: vec![0.0; trust.len()],
            sweeps: 0.0,
            common: share.round(),
            rare_share: share.min(1.0 - share),
            others: vec![0.0; trust.len()],
            other_totals: vec![0.0; trust.len()],
            own_trust: trust.clone(),
            trust,
            counts,
            targets,
            weights,
        }
    }

    /// The factor on all coefficients and on the scale of the effects, whose prior it leaves alone.
    fn stretch(&self, state: &State<'_>, linear: &[f64], rng: &mut ChaCha8Rng) -> f64 {
        let (prior, mut offsets) = (Bernoulli.effect_prior(), self.working.offsets.clone());
        axpy(1.0, &self.others, &mut offsets);
        axpy(1.0, state.intercepts.levels, &mut offsets);
        axpy(1.0, state.intercepts.groups, &mut offsets);
        let loss = |factor: f64| {
            let mut linear_part = 0.0;
            let terms = (0..linear.len()).filter(|&i| self.counts[i] > 0.0).map(|i| {
                let eta = factor * linear[i] + offsets[i];
                linear_part += self.counts[i] * (eta.max(0.0) - self.working.y[i] * eta);
                (self.counts[i], 1.0 + (-eta.abs()).exp())
            });
            sum_of_logs(terms) + linear_part
        };
        let fixed = state.coefficients.iter().filter(|term| term.0 < self.working.fixed);
        let (count, squares) = fixed.fold((0.0, 0.0), |(n, sum), (_, b)| (n + 1.0, sum + b * b));
        let posterior = |factor: f64| {
            prior.log_density(*state.effect_variance * factor * factor) + count * factor.ln()
                - prior.fixed_ridge * squares * factor * factor / 2.0
                - loss(factor)
        };
        let step = 2.0 * rng.sample::<f64, _>(StandardNormal) / (self.stiffness + 10.0).sqrt();
        let is_accepted = posterior(step.exp()) - posterior(1.0) > rng.random::<f64>().ln();
        if is_accepted { step.exp() } else { 1.0 }
    }

    /// The weight and the target in the regression of the row `i`, which has the log odds `eta` and
    /// with those this `chance`.
    fn observation(&self, i: usize, eta: f64, chance: f64, rng: &mut ChaCha8Rng) -> (f64, f64) {
        let (y, count) = (self.working.y[i], self.counts[i]);
        if count == 0.0 {
            return (0.0, 0.0);
        }
        let (size, information) = (eta.abs().max(LEAST_SIZE), chance * (1.0 - chance));
        // The hyperbolic tangent of half that size.
        let contrast =
            if size > LEAST_SIZE { (2.0 * chance - 1.0).abs() } else { (size / 2.0).tanh() };
        let (mean, lighter) =
            (contrast / (2.0 * size), HEADROOM * information.max(self.rare_share));
        if y == self.common && (y - chance).abs() < 0.5 && lighter < mean && lighter > 0.0 {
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

    /// The means of `chances` and of `others`, which then start afresh.
    fn means(&mut self) -> [Vec<f64>; 2] {
        let sweeps = std::mem::take(&mut self.sweeps);
        [&mut self.chances, &mut self.other_totals]
            .map(|totals| totals.iter_mut().map(|total| std::mem::take(total) / sweeps).collect())
    }
}

impl ClassChain for PolyaGamma<'_> {
    fn set_offsets(&mut self, offsets: Vec<f64>) {
        axpy(1.0, &offsets, &mut self.other_totals);
        self.others = offsets;
    }

    fn own_trust(&self) -> &[f64] {
        &self.own_trust
    }

    fn share_trust(&mut self, trust: &[f64]) {
        (self.trust, self.counts) = (trust.to_vec(), times(self.working.counts(), trust));
    }
}

impl Chain for PolyaGamma<'_> {
    fn regression(&self) -> Augmented<'_> {
        Augmented { targets: &self.targets, weights: &self.weights, variance: 1.0 }
    }

    fn draw(&mut self, state: State<'_>, rng: &mut ChaCha8Rng) -> bool {
        let linear = state.coefficients.linear(&self.working.design);
        let factor = self.stretch(&state, &linear, rng);
        state.coefficients.values.iter_mut().for_each(|coef| *coef *= factor);
        *state.effect_variance *= factor * factor;
        let RowIntercepts { levels, groups, group_variance } = state.intercepts;
        let flattening = flattening(group_variance);
        for (i, (linear, offset)) in linear.iter().zip(&self.working.offsets).enumerate() {
            let offset = offset + self.others[i];
            let eta = factor * linear + offset + levels[i];
            let chance = logistic(eta + groups[i]);
            let (weight, target) = self.observation(i, eta + groups[i], chance, rng);
            (self.weights[i], self.targets[i]) = (weight, target - offset);
            self.chances[i] +=
                if group_variance > 0.0 { logistic(eta / flattening) } else { chance };
        }
        self.sweeps += 1.0;
        true
    }

    fn revise(&mut self, mean: &Coefficients, intercepts: RowIntercepts<'_>) -> bool {
        let mut linear = mean.linear(&self.working.design);
        let [chances, others] = self.means();
        let information = chances.into_iter().map(|chance| chance * (1.0 - chance));
        self.stiffness =
            sum_of_squares(&linear, &times(&Vec::from_iter(information), &self.counts));
        axpy(1.0, &others, &mut linear);
        axpy(1.0, intercepts.levels, &mut linear);
        axpy(1.0, intercepts.groups, &mut linear);
        let verdict =
            self.contamination.judge(&Labels { offsets: &self.working.offsets, linear: &linear });
        // A block stands or falls whole. Were it to follow the fit, each would shrink the other.
        let has_blocks = |trust: &[f64]| trust.iter().any(|&trust| trust < 1.0);
        if has_blocks(&verdict.trust) != has_blocks(&self.own_trust) {
            self.own_trust = verdict.trust;
        }
        self.share_trust(&self.own_trust.clone());
        false
    }

    /// The mean of the log odds is surer than the mean of the probabilities, which is what predicts.
    /// So the averaged fit is scaled to match the latter.
    fn average(&mut self, mut mean: Coefficients, intercepts: RowIntercepts<'_>) -> Average {
        let (working, [chances, mut offsets]) = (self.working, self.means());
        axpy(1.0, &working.offsets, &mut offsets);
        axpy(1.0, intercepts.levels, &mut offsets);
        let labels =
            Likelihood { offsets: &offsets, ..Likelihood::new(&Bernoulli, working, &self.counts) };
        let (shift, factor) = Likelihood { y: &chances, ..labels }
            .calibration(&mean.linear(&working.design), working.has_intercept());
        mean.values.iter_mut().for_each(|coef| *coef *= factor);
        mean.values.iter_mut().take(usize::from(working.has_intercept())).for_each(|b| *b += shift);
        let fit = mean.linear(&working.design);
        let etas = fit.iter().zip(&offsets);
        let means = Vec::from_iter(etas.map(|(fit, offset)| logistic(fit + offset)));
        let (mut targets, weights) = labels.regression(&fit);
        axpy(1.0, intercepts.levels, &mut targets);
        Average {
            response: Arc::new(Bernoulli),
            noise_deviance: 2.0 * Likelihood { y: &means, ..labels }.loss(&fit),
            coefficients: mean,
            fit,
            targets,
            weights,
            variance: 1.0,
            trust: self.trust.clone(),
            means: Some([means, offsets]),
            nuisance: Vec::new(),
            tail: 0.0,
            skew: 0.0,
            core_sd: 1.0,
            noise: NoiseModel::default(),
        }
    }

    fn as_class(&mut self) -> Option<&mut dyn ClassChain> {
        Some(self)
    }
}
