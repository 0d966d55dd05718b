//! How sure a sceptic is of each term, given its tests in the sampled models.
//!
//! The sceptic holds that an effect is either 0 or large enough to show. That is the moment prior of
//! Johnson and Rossell (2010), under which a weak statistic is evidence *against* an effect.

use std::collections::BTreeSet;

use statrs::function::erf::{erfc, erfc_inv};
use statrs::function::gamma::checked_gamma_ur;

use super::calibration::{
    held_out_excess, of_independent_rows, of_other_classes, of_whole_table, saturation,
};
use super::retest::{Retest, Test, sweeps};
use super::{serial, structure};
use crate::data::distribution::logistic;
use crate::error::Result;
use crate::steady::findings::analysis::Analysis;
use crate::steady::posterior::Draw;
use crate::steady::source::Source;

/// The variance of the moment prior in squared standard errors. Its modes are then 3.2 of those from 0.
const VARIANCE: f64 = 5.0;
/// The sceptic's odds on a term are those of the other clear ones among all, up to this.
const MOST_ODDS: f64 = 0.3;
/// The principal components are allowed for if the test of any has this mean statistic. The members may
/// stand in for the others.
const LEAST_FOR_COMPONENT: f64 = 8.0;

pub(super) struct Sceptic {
    /// One for each linear predictor.
    retests: Vec<Retest>,
    /// The expected number of clear terms, and the number of all.
    clear: f64,
    candidates: f64,
    /// The number of the principal components that the terms are tested beside.
    pub components: usize,
}

/// What the tests of one term show.
pub(super) struct Verdict {
    /// The sceptic's probability of an effect, in the models that have the term.
    pub clarity: f64,
    /// The mean p-value over all models (Meng 1994).
    pub p_value: f64,
}

impl Sceptic {
    /// Prepares the tests of some `columns` of the working data, and of any that were drawn. Where
    /// consecutive rows are alike, it also discounts the blocks and the intervals of `all` analyses.
    pub fn new(
        all: &mut [Analysis],
        source: &Source<'_, '_>,
        columns: &[usize],
        held_out: (&[usize], &[f64]),
    ) -> Result<Self> {
        let sweeps = sweeps(&Vec::from_iter(all.iter().map(|one| &one.posterior.draws[..])));
        let of_whole = |analysis: &Analysis| {
            let (draws, columns) = tested_models(analysis, &sweeps, columns);
            let mut retest = of_whole_table(analysis.whole.as_ref()?, &columns);
            Some(retest.set_models(&draws, &[], source.control).map(|()| retest))
        };
        if let Some(retests) = all.iter().map(of_whole).collect::<Option<Result<_>>>() {
            return Ok(Self { retests: retests?, clear: 0.0, candidates: 1.0, components: 0 });
        }
        let unexplained = held_out_excess(all, source, held_out);
        let broad = structure::broad_components(source, &all[0])?;
        let (mut retests, mut components) = (Vec::new(), 0);
        for class in 0..all.len() {
            let (nulls, analysis) = (of_other_classes(all, class), &mut all[class]);
            let (draws, columns) = tested_models(analysis, &sweeps, columns);
            let series = serial::Series::new(source, analysis, &columns, &broad);
            let mut retest = match &series {
                Some(series) => series.retest(&columns),
                None => of_independent_rows(analysis, &columns, &broad),
            };
            for (at, &column) in columns.iter().enumerate() {
                retest.variances[at] *= unexplained / saturation(analysis, column, nulls[column]);
                retest.nulls[at] = nulls[column];
            }
            let first_block = columns.len() + broad.len();
            let kept = series.iter().flat_map(|series| &series.kept);
            let mut beside = Vec::from_iter(kept.copied());
            retest.set_models(&draws, &beside, source.control)?;
            let of_components = columns.len()..first_block;
            if of_components.clone().any(|at| mean_statistic(&retest, at) > LEAST_FOR_COMPONENT) {
                components = broad.len();
                beside.extend(of_components);
                retest.set_models(&draws, &beside, source.control)?;
            }
            if let Some(series) = series {
                series.discount(analysis, &columns, |at| mean_statistic(&retest, first_block + at));
            }
            retests.push(retest);
        }
        Ok(Self { retests, clear: 0.0, candidates: 1.0, components })
    }

    /// The verdicts on some `terms` out of as many `candidates`, each as its columns and its posterior
    /// probability.
    pub fn judge(&mut self, terms: &[(Vec<usize>, f64)], candidates: usize) -> Vec<Verdict> {
        let tests = Vec::from_iter(terms.iter().map(|term| self.tests_of_term(&term.0)));
        let (mut clarities, mut shares) = (Vec::new(), vec![0.0; terms.len()]);
        self.candidates = candidates.max(1) as f64;
        // Each clear term makes the others likelier. A term is no evidence for itself.
        for _ in 0..8 {
            let clarity = |(tests, own): (&Vec<Test>, &f64)| self.clarity(tests, self.clear - own);
            clarities = tests.iter().zip(&shares).map(clarity).collect();
            shares = clarities.iter().zip(terms).map(|(clarity, term)| term.1 * clarity).collect();
            self.clear = shares.iter().sum();
        }
        let verdict = |(clarity, tests): (f64, &Vec<Test>)| {
            let total: f64 = tests.iter().map(|test| p_value(test.best)).sum();
            Verdict { clarity, p_value: total / tests.len() as f64 }
        };
        clarities.into_iter().zip(&tests).map(verdict).collect()
    }

    /// The probability of an effect among some `columns`, beside the terms outside them.
    pub fn clarity_of_set(&self, columns: &[usize]) -> f64 {
        let of_class = |retest: &Retest| {
            let tests = retest.tests_of_drawn(&retest.places_of(columns));
            self.clarity(&tests, (self.clear - 1.0).max(0.0))
        };
        self.retests.iter().map(of_class).fold(0.0, f64::max)
    }

    /// The test of one term in each model. Several levels or classes come to one statistic, which is
    /// then the `best`.
    fn tests_of_term(&self, columns: &[usize]) -> Vec<Test> {
        let of_class = |retest: &Retest| retest.tests(&retest.places_of(columns));
        let by_class = Vec::from_iter(self.retests.iter().map(of_class));
        let (width, classes) = (columns.len() as f64, by_class.len() as f64);
        // The scores of all classes add up to 0.
        let free_classes = (classes - 1.0).max(1.0);
        let merged = |model: usize| {
            let tests = by_class.iter().map(|tests| tests[model]);
            let mut best = tests.clone().map(|test| test.best).fold(0.0, f64::max);
            if width * classes > 1.0 {
                let joint =
                    tests.clone().map(|test| test.joint).sum::<f64>() * free_classes / classes;
                let of_all =
                    checked_gamma_ur(width * free_classes / 2.0, joint / 2.0).unwrap_or(1.0);
                let of_best = width * classes * p_value(best);
                best = 2.0 * erfc_inv(of_all.min(2.0 * of_best).clamp(1e-300, 1.0)).powi(2);
            }
            Test { is_drawn: tests.clone().any(|test| test.is_drawn), best, joint: best }
        };
        (0..by_class[0].len()).map(merged).collect()
    }

    /// The mean probability over the `tests` in the models that have the columns, or in all if none has.
    fn clarity(&self, tests: &[Test], other_clear: f64) -> f64 {
        let odds = ((other_clear + 1.0) / (self.candidates - other_clear).max(1.0)).min(MOST_ODDS);
        let is_ever_drawn = tests.iter().any(|test| test.is_drawn);
        let counted = tests.iter().filter(|test| test.is_drawn || !is_ever_drawn);
        let chances = counted.clone().map(|test| logistic(odds.ln() + log_bayes_factor(test.best)));
        chances.sum::<f64>() / counted.count() as f64
    }
}

/// The draws of an `analysis` in some `sweeps`; and their columns, the chosen ones and some further `columns`.
fn tested_models<'a>(
    analysis: &'a Analysis,
    sweeps: &[usize],
    columns: &[usize],
) -> (Vec<&'a Draw>, Vec<usize>) {
    let draws = Vec::from_iter(sweeps.iter().map(|&at| &analysis.posterior.draws[at]));
    let fits = draws.iter().map(|draw| &draw.coefficients);
    let drawn = fits.chain([analysis.projection.chosen()]).flat_map(|fit| &fit.columns);
    let columns = Vec::from_iter(BTreeSet::from_iter(drawn.chain(columns).copied()));
    (draws, columns)
}

/// The p-value of a chi-squared `statistic` with one degree of freedom.
fn p_value(statistic: f64) -> f64 {
    erfc((statistic / 2.0).sqrt())
}

/// The evidence for the moment prior against no effect, for such a `statistic`.
fn log_bayes_factor(statistic: f64) -> f64 {
    let explained = statistic * VARIANCE / (1.0 + VARIANCE);
    explained / 2.0 + explained.ln_1p() - 1.5 * VARIANCE.ln_1p()
}

fn mean_statistic(retest: &Retest, place: usize) -> f64 {
    let tests = retest.tests(&[place]);
    tests.iter().map(|test| test.best).sum::<f64>() / tests.len() as f64
}
