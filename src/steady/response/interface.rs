//! What the pipeline asks of a response. Nothing outside this folder asks which one it serves.

use std::collections::BTreeSet;
use std::sync::Arc;

use ndarray::Array1;
use rand::rngs::ChaCha8Rng;
use rand_distr::{Distribution as _, Gamma};
use serde::{Deserialize, Serialize};

use crate::data::context::Context;
use crate::data::cumulative::Thresholds;
use crate::data::dataset::Dataset;
use crate::data::distribution::Distribution;
use crate::error::Result;
use crate::model::noise::NoiseModel;
use crate::report::diagnostics::Diagnostics;
use crate::report::warning::Warning;
use crate::robust::univariate::{median, quantile};
use crate::steady::regression::Coefficients;
use crate::steady::regression::ranking::first_best;
use crate::steady::working::Working;

/// In [`least_unit`], the unit is raised until no value is this many units out. A far value counts
/// as this many times the distance from the median that 95% of its feature is within.
const MOST_UNITS: f64 = 5.0;

/// In the linear predictor.
const LONGEST_STEP: f64 = 8.0;

/// A response with the shape that a fit has found for it, if it has one.
pub(crate) type Fitted = Arc<dyn Response>;

/// As [`Response::predictive`] and [`Response::thresholds`].
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Shape {
    pub predictive: Option<Distribution>,
    pub thresholds: Option<Thresholds>,
}

/// `eta` is the linear predictor with any offset, and both it and `y` are in working units.
pub(crate) trait Response: Send + Sync {
    // Data

    /// For error messages.
    fn estimator(&self) -> &'static str;

    /// That `y`, and any offsets, are of its kind.
    fn check(&self, data: &Dataset<'_>) -> Result<()>;

    /// The number of linear predictors. With more than one, `y` is the class that each stands for.
    fn predictors(&self, _data: &Dataset<'_>) -> usize {
        1
    }

    /// What turns `eta` into a mean. `None` for the identity.
    fn distribution(&self) -> Option<Distribution>;

    /// That of a new row's response, which may vary more.
    fn predictive(&self) -> Option<Distribution> {
        self.distribution()
    }

    /// Those between ordered grades, whose `eta` gives the log odds of the higher ones.
    fn thresholds(&self) -> Option<&Thresholds> {
        None
    }

    /// What a fit has found for it, in a form that can be sent to another machine.
    fn shape(&self) -> Shape {
        Shape { predictive: self.predictive(), thresholds: self.thresholds().cloned() }
    }

    /// The response of its kind that has this `shape`.
    fn with_shape(&self, shape: &Shape) -> Fitted;

    /// Whether the errors have an unknown scale in the units of `y`, which is then standardized.
    fn has_scale(&self) -> bool {
        self.distribution().is_none()
    }

    /// Whether rows can differ in a known precision.
    fn takes_precisions(&self) -> bool {
        self.has_scale()
    }

    /// Without a scale: a typical linear predictor beside the `offsets`, which becomes the origin.
    fn level(&self, _y: &[f64], _offsets: &[f64], _weights: &[f64]) -> f64 {
        0.0
    }

    /// Whether its mean levels off, so that a far value of a feature says no more than a large one.
    fn saturates(&self) -> bool {
        false
    }

    /// The least working unit of a feature with these `values`.
    fn least_unit(&self, _values: &[f64], _weights: &[f64]) -> f64 {
        0.0
    }

    // Likelihood

    /// Minus the log-likelihood of a regular row, at the scale 1. It is 0 for a perfect fit.
    fn loss(&self, y: f64, eta: f64) -> f64;

    /// For a label, minus the log of its probability.
    fn log_loss(&self, y: f64, eta: f64) -> f64 {
        self.loss(y, eta)
    }

    /// The log-likelihood's slope in `eta`, and its positive expected curvature.
    fn score_and_information(&self, y: f64, eta: f64) -> (f64, f64);

    /// For a row under a loss whose tails are too heavy for an outlier to matter: its score, its weight,
    /// and the share of its information which that is. `y` may be a bound on this `side`, and any
    /// errors have this `scale`.
    fn heavy_tailed(&self, y: f64, side: f64, eta: f64, scale: f64) -> (f64, f64, f64);

    /// By how much one step of a fit may raise `eta`.
    fn longest_rise(&self) -> f64 {
        f64::INFINITY
    }

    /// The size of a row's score as far as sampling weights may depend on it, in any unit.
    fn sampled_score(&self, y: f64, eta: f64) -> f64 {
        self.score_and_information(y, eta).0
    }

    fn effect_prior(&self) -> EffectPrior;

    /// The number of coefficients that could follow the noise of `y` with these counts.
    fn capacity(&self, y: &[f64], counts: &[f64]) -> f64;

    // Steps

    /// The responses on a scale on which ordinary ones differ by about 1.
    fn comparable(&self, working: &Working) -> Vec<f64> {
        working.y.clone()
    }

    /// For the search for a start.
    fn outlier_model<'a>(&self, working: &'a Working) -> Box<dyn OutlierModel + 'a>;

    /// For the sampler.
    fn chain<'a>(&self, working: &'a Working, first: FirstFit<'_>) -> Box<dyn Chain + 'a>;

    /// If some responses are only bounds: all of them, with a plausible value for each of those. The
    /// rows have this linear `predictor`, and errors with these `sds`.
    fn completed(
        &self,
        _data: &Dataset<'_>,
        _predictor: &[f64],
        _sds: &[f64],
    ) -> Option<Array1<f64>> {
        None
    }

    /// Each row's residual, weight and flag, and the warnings that only this response can give.
    fn diagnose(&self, fit: &FinalFit<'_, '_>) -> (Diagnostics, Vec<Warning>);
}

/// Where a chain begins: at a fit on some `columns`, with this `trust` in each row.
#[derive(Clone, Copy)]
pub(crate) struct FirstFit<'a> {
    pub columns: &'a [usize],
    pub trust: &'a [f64],
    /// By row, what the blocks and what any other classes add to that fit. Both are empty for nothing.
    pub blocks: &'a [f64],
    pub others: &'a [f64],
}

impl FirstFit<'_> {
    /// Adds the blocks to some `values` by row.
    pub fn add_blocks(&self, values: &mut [f64]) {
        values.iter_mut().zip(self.blocks).for_each(|(value, blocks)| *value += blocks);
    }
}

/// The scale of the effects, per working unit of a feature, has a half-Cauchy prior (Gelman 2006).
#[derive(Clone, Copy)]
pub(crate) struct EffectPrior {
    /// The squares of that prior's scale, and of its upper limit.
    pub variance: f64,
    pub most_variance: f64,
    /// The precision of the intercept and the forced features.
    pub fixed_ridge: f64,
}

impl EffectPrior {
    /// The precision that keeps a coefficient finite before any has been drawn. It `is_fixed` if it is in every model.
    pub fn weak_ridge(self, is_fixed: bool) -> f64 {
        if is_fixed { self.fixed_ridge } else { 4.0 / self.most_variance.min(1e6) }
    }

    /// Of the log of a squared scale.
    pub fn log_density(self, variance: f64) -> f64 {
        match variance <= self.most_variance {
            true => variance.ln() / 2.0 - (variance + self.variance).ln(),
            false => f64::NEG_INFINITY,
        }
    }
}

/// A quick sparse fit, and which rows it takes for outliers.
#[derive(Clone)]
pub(crate) struct Candidate {
    pub response: Fitted,
    pub fit: Coefficients,
    /// By row: the probability that it follows the model, and its signed error.
    pub trust: Vec<f64>,
    pub residuals: Vec<f64>,
    /// By row, the precision by whose root its error has been multiplied. Empty if none was.
    pub precisions: Vec<f64>,
    /// That of the trusted rows' errors.
    pub scale: f64,
    /// The rows of the blocks of outliers.
    pub in_blocks: Vec<usize>,
    /// In deviance: what its features cost, and its one number, which is that less twice its log-likelihood
    /// under the [model of outliers](crate::steady::contamination).
    pub complexity: f64,
    pub deviance: f64,
}

pub(crate) trait OutlierModel {
    /// One concentration step: fits up to `most` optional features to the rows as they are trusted,
    /// and judges all rows by that fit. It may begin `from` an earlier one.
    fn concentrate(&self, trust: &[f64], from: &Coefficients, most: usize) -> Result<Candidate>;

    /// The response with its shape and the scale of its errors, about a given `linear` predictor. It
    /// goes on from an earlier `scale`, which may be 0, and revises the `trust` in each row.
    fn errors_about(&self, linear: &[f64], scale: f64, trust: &mut Vec<f64>) -> (Fitted, f64);

    /// Subsets by the response alone, where a fit to all rows could hide its outliers. The first also
    /// limits the other subsets.
    fn ordinary_rows(&self) -> Vec<Vec<f64>> {
        Vec::new()
    }

    /// On the columns of a `fit` to a subsample, with its `linear` predictor here: revises the `trust`
    /// that each row has by its own loss.
    fn extend_trust(&self, _fit: &Candidate, _linear: &[f64], _trust: &mut Vec<f64>) {}

    /// Whether a step has led on from `before`, so that the steps should continue. A flatter fit has smaller
    /// blocks, and would come out flatter still.
    fn is_progress(&self, before: &Candidate, after: &Candidate) -> bool {
        after.deviance < before.deviance
    }

    /// Any subsets of the rows, of its own kind, that may do better than the `best` fit so far.
    fn further_subsets(&self, _best: &Candidate) -> Vec<Vec<f64>> {
        Vec::new()
    }

    /// The position of the best one.
    fn best(&self, candidates: &[Candidate]) -> usize {
        least_deviance(candidates)
    }
}

pub(crate) fn least_deviance(candidates: &[Candidate]) -> usize {
    first_best(candidates.iter().map(|candidate| -candidate.deviance).enumerate()).unwrap_or(0)
}

/// The likelihood as a weighted regression, given latent variables that it draws (data augmentation,
/// Tanner and Wong 1987). It also draws, or revises, which rows are outliers.
pub(crate) trait Chain {
    /// That regression, as it is now.
    fn regression(&self) -> Augmented<'_>;

    /// Draws its unknowns given the `state`, and returns whether the regression's rows have changed.
    fn draw(&mut self, state: State<'_>, rng: &mut ChaCha8Rng) -> bool;

    /// In the warm-up, it may adapt to the `mean` of the last sweeps. Returns whether it is still far
    /// from settled.
    fn revise(&mut self, mean: &Coefficients, intercepts: RowIntercepts<'_>) -> bool;

    /// Averages over the draws since the last call of either, which have this `mean`.
    fn average(&mut self, mean: Coefficients, intercepts: RowIntercepts<'_>) -> Average;

    /// Where it is one of several classes, what it takes from the others.
    fn as_class(&mut self) -> Option<&mut dyn ClassChain> {
        None
    }
}

pub(crate) trait ClassChain {
    /// Takes what the other classes add to its linear predictor, for the next draw.
    fn set_offsets(&mut self, offsets: Vec<f64>);

    /// Its own trust in each label.
    fn own_trust(&self) -> &[f64];

    /// Takes the least trust of any class.
    fn share_trust(&mut self, trust: &[f64]);
}

/// Random intercepts by row, which are 0 where there are none.
#[derive(Clone, Copy)]
pub(crate) struct RowIntercepts<'a> {
    /// Those of its levels, curves and pairs, which are part of a prediction.
    pub levels: &'a [f64],
    /// That of its group, which is part of the error, and the variance of those.
    pub groups: &'a [f64],
    pub group_variance: f64,
}

#[derive(Clone, Copy)]
pub(crate) struct Augmented<'a> {
    pub targets: &'a [f64],
    pub weights: &'a [f64],
    /// That of a target with the weight 1.
    pub variance: f64,
}

/// What the sampler has drawn. A chain may move the first two by a step of its own.
pub(crate) struct State<'a> {
    pub coefficients: &'a mut Coefficients,
    /// The squared scale of the effects.
    pub effect_variance: &'a mut f64,
    pub intercepts: RowIntercepts<'a>,
}

/// The posterior mean, as a weighted regression that stands for the likelihood near it.
pub(crate) struct Average {
    pub response: Fitted,
    pub coefficients: Coefficients,
    /// By row: the fit of those, and the regression's target and weight. Offsets are no part of these.
    pub fit: Vec<f64>,
    pub targets: Vec<f64>,
    pub weights: Vec<f64>,
    /// That of a target with the weight 1.
    pub variance: f64,
    /// By row, the probability that it follows the model.
    pub trust: Vec<f64>,
    /// What the noise alone adds to that regression's sum of squares, over `variance`.
    pub noise_deviance: f64,
    /// If a sparse model is to match it by the likelihood: the mean of each row's response, and what
    /// its linear predictor has beside `fit`.
    pub means: Option<[Vec<f64>; 2]>,
    /// By row, what one standard error in the response's other unknowns adds to its weighted residual.
    /// Empty if they do not bear on the coefficients.
    pub nuisance: Vec<f64>,
    /// One over the errors' degrees of freedom.
    pub tail: f64,
    /// The side of their short tail if they are skewed, and otherwise 0.
    pub skew: f64,
    /// The SD of the normal distribution that their core looks like: 0 for an exact fit, and 1
    /// without a scale.
    pub core_sd: f64,
    pub noise: NoiseModel,
}

impl Average {
    pub fn regression(&self) -> Augmented<'_> {
        Augmented { targets: &self.targets, weights: &self.weights, variance: self.variance }
    }
}

/// The chosen model, for [`Response::diagnose`]. Arrays by row are of the data, in the user's units.
pub(crate) struct FinalFit<'a, 'data> {
    pub context: &'a Context<'data>,
    pub working: &'a Working,
    pub average: &'a Average,
    pub chosen: &'a Coefficients,
    /// By row: the linear predictor without offsets; the trust in it, where it took part; the SD of
    /// its error over a typical row's.
    pub predictor: &'a [f64],
    pub trust: &'a [Option<f64>],
    pub spreads: &'a [f64],
    /// The rows in remote segments, which stay outliers although the model fits them.
    pub remote: &'a BTreeSet<usize>,
    /// Some rows, and their linear predictor when they were held out.
    pub held_out: (&'a [usize], &'a [f64]),
    /// The effective number of coefficients.
    pub freedom: f64,
    /// The variance of the groups' intercepts, in working units.
    pub group_variance: f64,
}

impl FinalFit<'_, '_> {
    /// The trust in each row. One that took no part has 0 if it is among the `outliers`.
    pub fn trust_given(&self, outliers: &Array1<bool>) -> Array1<f64> {
        let trust = |row: usize| match self.remote.contains(&row) {
            true => 0.0,
            false => self.trust[row].unwrap_or(f64::from(!outliers[row])),
        };
        Array1::from_shape_fn(outliers.len(), trust)
    }
}

/// For [`Response::heavy_tailed`] without a scale: a row that keeps this `share` of its information.
/// Its weight is raised until a step of the fit to this row alone is short enough not to overshoot.
pub(crate) fn shortened((score, information): (f64, f64), share: f64) -> (f64, f64, f64) {
    (share * score, share * information.max(score.abs() / LONGEST_STEP), share)
}

/// For [`Response::least_unit`]: a unit in which a rare value cannot have a huge effect.
pub(crate) fn least_unit(values: &[f64], weights: &[f64]) -> f64 {
    let middle = median(values, weights);
    let distance = |x: &f64| (x - middle).abs();
    let reach = MOST_UNITS * quantile(values.iter().map(distance), weights, 0.95);
    let trusted = values.iter().zip(weights).filter(|row| *row.1 > 0.0);
    let farthest = trusted.map(|row| distance(row.0)).fold(0.0, f64::max);
    (if reach > 0.0 { farthest.min(reach) } else { farthest }) / MOST_UNITS
}

/// A gamma variable of scale 1, kept from 0.
pub(crate) fn gamma(shape: f64, rng: &mut ChaCha8Rng) -> f64 {
    Gamma::new(shape, 1.0).map_or(0.0, |gamma| gamma.sample(rng)).max(1e-100)
}
