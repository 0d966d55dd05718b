//! A robust first fit, at which the sampler begins. A chain cannot cross from a fit that follows a
//! group of outliers to one that ignores them, so this has to be found by a search.

mod point_masses;
mod pool;
mod readmission;
mod screening;
mod search;
mod shortlist;
mod subsets;

use super::block::Blocks;
use super::contamination::DOUBTED;
use super::observations::Observations;
use super::progress::{START, advance};
use super::regression::{Coefficients, times};
use super::response::newton::Likelihood;
use super::response::{Candidate, Fitted};
use super::settings::Settings;
use super::source::Source;
use super::working::Working;
use crate::data::estimate::Estimate;
use crate::error::Result;
use crate::robust::standardize::Units;
use crate::robust::univariate::{equal_weights, quantile};
use pool::Pool;
pub(super) use pool::pool_width;
use readmission::readmit_levels;
use screening::Screening;
pub(super) use screening::shortlist_width;
use search::Search;
pub(super) use shortlist::shortlist;

/// The search runs on a subsample that could carry this many coefficients.
const SEARCH_CAPACITY: f64 = 600.0;
/// A heavy row may be an outlier. So until the rows are judged, weights beyond this many times the
/// upper quartile do not lessen what the others count for.
const HEAVY: f64 = 3.0;

pub(crate) struct Start {
    pub response: Fitted,
    pub observations: Observations,
    /// By row: 0 if it is set aside, and below 1 if it is in doubt or counts for less.
    pub trust: Vec<f64>,
    /// The outliers that are in a block, which no later step may take back.
    pub in_blocks: Vec<usize>,
    /// By row, the linear predictor in working units, until the classes have been compared.
    linear: Vec<f64>,
    /// The optional features of the fit; and all that vary, the most promising first.
    pub features: Vec<usize>,
    pub ranking: Vec<usize>,
    /// The linear fit, in the user's units.
    pub estimate: Estimate,
    /// Any curves and pairs, which have then decided the trust and the features.
    pub shapes: Option<Shapes>,
}

/// The blocks of a start that has curves or pairs.
pub(crate) struct Shapes {
    pub blocks: Blocks,
    /// That of their values, in the user's units.
    pub unit: f64,
    /// By row, what any other classes add to the linear predictor.
    pub others: Vec<f64>,
}

impl Start {
    /// One for each linear predictor.
    pub fn all(source: &Source<'_, '_>, given: Observations) -> Result<Vec<Self>> {
        let mut all = source.by_predictor(|sources| -> Result<Vec<Self>> {
            let copies = std::iter::repeat_n(given, sources.len()).enumerate();
            let find = |(at, given): (usize, Observations)| {
                advance(source.control, &START, at as f64 / sources.len() as f64);
                Self::find(&sources[at], given)
            };
            copies.map(find).collect()
        })?;
        advance(source.control, &START, 1.0);
        // Against all others at once, a class in the middle may doubt a whole class at one end. So a
        // label that its own class predicts is judged by that alone.
        for i in (0..all[0].trust.len()).filter(|_| source.settings.predictors > 1) {
            let of_label = &all[source.data.y[all[0].observations.rows[i]] as usize];
            if of_label.linear[i] > 0.0 {
                let trust = of_label.trust[i];
                all.iter_mut().for_each(|start| start.trust[i] = trust);
            }
        }
        all.iter_mut().for_each(|start| start.linear = Vec::new());
        Ok(all)
    }

    fn find(source: &Source<'_, '_>, given: Observations) -> Result<Self> {
        let (y, response) = (given.sample().gather(source.data.y), source.response());
        let rows = search_rows(source.settings, &y, &given.shares());
        let few = per_design_effect(source, given.thinned(rows), None);
        let (pool, mut working) = Pool::new(source, &few)?;
        let search = |working: &mut Working, extra: &[Vec<f64>]| match response.has_scale()
            && !few.discrete
        {
            true => point_masses::search_with_clusters(response, working, extra),
            false => Ok((Search::new(source.response(), working).best(extra)?, None)),
        };
        let ((mut best, mut shares), screening) = (search(&mut working, &[])?, &pool.screening);
        if pool.is_partial() {
            working = pool.working(source, &few, &screening.ranking(&working, &best))?;
            (best, shares) = search(&mut working, &[best.trust])?;
        }
        if few.rows.len() < given.rows.len() {
            let all = per_design_effect(source, given, None);
            (working, best) = extended(source, screening, &all, (working, best))?;
            shares = None;
        } else {
            best = Search::new(source.response(), &working).refined(best)?;
        }
        readmit_levels(&working, &mut best);
        let ranking = screening.ranking(&working, &best);
        let linear = best.fit.linear(&working.design);
        let estimate = working.estimate(&best.fit);
        Ok(Self {
            features: working.optional_features(&best.fit.columns),
            observations: per_design_effect(source, working.observations, Some(&best.trust)),
            trust: shares.map_or_else(|| best.trust.clone(), |shares| times(&shares, &best.trust)),
            in_blocks: best.in_blocks,
            linear,
            ranking,
            estimate,
            shapes: None,
            response: best.response,
        })
    }
}

/// The size of the subsample, for a response `y` whose weights sum to 1.
pub(super) fn search_rows(settings: &Settings, y: &[f64], weights: &[f64]) -> usize {
    let rows = SEARCH_CAPACITY / capacity(settings, y, weights).max(1e-9);
    (rows.round() as usize).max(10 * settings.forced_features.len())
}

/// That of the response, or of its rarest class.
pub(super) fn capacity(settings: &Settings, y: &[f64], counts: &[f64]) -> f64 {
    let of = |y: &[f64]| settings.response.model().capacity(y, counts);
    let of_class =
        |class: usize| of(&Vec::from_iter(y.iter().map(|&y| f64::from(y == class as f64))));
    match settings.predictors {
        1 => of(y),
        classes => (0..classes).map(of_class).fold(f64::MAX, f64::min),
    }
}

/// Under the model with an intercept alone, on the rows that have any `trust`. A fit with features passes
/// near the heaviest rows, and their small scores would hide how much they count for.
fn per_design_effect(
    source: &Source<'_, '_>,
    observations: Observations,
    trust: Option<&[f64]>,
) -> Observations {
    let (data, response, rows) = (source.data, source.response(), &observations.rows);
    let of_constant = || -> Vec<f64> {
        let y = Vec::from_iter(rows.iter().map(|&row| data.y[row]));
        let offsets = Vec::from_iter(rows.iter().map(|&row| data.offset_of(row)));
        let counts = Vec::from_iter(observations.shares().iter().map(|w| w * 1e6));
        let likelihood = Likelihood { response, y: &y, offsets: &offsets, counts: &counts };
        let constant = likelihood.calibration(&vec![0.0; y.len()], true).0;
        y.iter()
            .zip(offsets)
            .map(|(&y, offset)| response.sampled_score(y, constant + offset))
            .collect()
    };
    let (scores, cap) = match trust {
        _ if observations.are_alike() => (vec![1.0; rows.len()], f64::INFINITY),
        Some(trust) => (times(&of_constant(), trust), f64::INFINITY),
        None => {
            let each = observations.each.iter().copied();
            (of_constant(), HEAVY * quantile(each, &equal_weights(rows.len()), 0.75))
        }
    };
    observations.per_design_effect(&scores, cap)
}

/// Carries the best fit to a subsample over to `all` rows, on a shortlist of the features.
fn extended(
    source: &Source<'_, '_>,
    screening: &Screening<'_>,
    all: &Observations,
    (few, rough): (Working, Candidate),
) -> Result<(Working, Candidate)> {
    let (data, unit) = (source.data, few.y_units.scale);
    let predictor = few.estimate(&rough.fit).predictor_of(data.features());
    let loss = |of: &Observations, i: usize| {
        let row = of.rows[i];
        let eta = predictor[row] + data.offset_of(row);
        of.precisions[i] * rough.response.loss(data.response_near(row, eta) / unit, eta / unit)
    };
    let trusted = (0..few.y.len()).filter(|&i| rough.trust[i] >= DOUBTED);
    let worst = trusted.map(|i| loss(&few.observations, i)).fold(0.0, f64::max) * (1.0 + 1e-9);
    let mut trust = Vec::from_iter((0..all.rows.len()).map(|i| f64::from(loss(all, i) <= worst)));
    let mut chosen = few.optional_features(&rough.fit.columns);
    let (mut ranking, candidates) = (chosen.clone(), few.candidates);
    drop(few);
    // The first round is on the subsample's features alone, and gives the residuals to screen with.
    for round in 0.. {
        let width = shortlist_width(all.rows.len(), chosen.len()).min(ranking.len());
        let working = source.working(all, (&ranking[..width], candidates), Some(&trust))?;
        let search = Search::new(source.response(), &working);
        if round == 0 {
            let Units { centre, scale } = working.y_units;
            let linear = all.rows.iter().map(|&row| (predictor[row] - centre) / scale);
            let rough = Candidate { scale: rough.scale * unit / scale, ..rough.clone() };
            search.outliers.extend_trust(&rough, &Vec::from_iter(linear), &mut trust);
        }
        let mut best = search.step(&trust, &Coefficients::zero(working.columns_of(&chosen)))?;
        if round > 0 {
            best = search.refined(best)?;
        }
        drop(search);
        let before = std::mem::replace(&mut chosen, working.optional_features(&best.fit.columns));
        let is_roomy = shortlist_width(all.rows.len(), chosen.len()).min(ranking.len()) <= width;
        if round > 0 && (is_roomy || 3 * chosen.len() <= 4 * before.len()) {
            return Ok((working, best));
        }
        (ranking, trust) = (screening.ranking(&working, &best), best.trust);
    }
    unreachable!("the fit cannot grow for ever")
}
