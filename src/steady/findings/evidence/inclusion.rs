//! The probability that each column of the working data has an effect, for any linear predictor.

use super::clarity::Sceptic;
use crate::error::Result;
use crate::order::sort_by_value;
use crate::steady::design::Terms;
use crate::steady::findings::analysis::Analysis;
use crate::steady::posterior::rivals::Rivals;
use crate::steady::regression::Coefficients;
use crate::steady::source::Source;

/// A term whose posterior probability is below this is not tested.
const LEAST_TESTED: f64 = 0.02;

pub(in crate::steady) struct Inclusion {
    /// By column: the lesser of its posterior probability and the clarity of its term; and that clarity.
    pub probabilities: Vec<f64>,
    pub clarities: Vec<f64>,
    /// A column of each tested term, with the least false discovery rate at which its test lists it.
    pub rates: Vec<(usize, f64)>,
    pub(super) sceptic: Sceptic,
    /// By sweep, the columns that were drawn.
    pub drawn: Vec<Vec<usize>>,
    pub rivals: Rivals,
}

impl Inclusion {
    /// `held_out` has some rows, and for each in turn its linear predictors when it was.
    pub fn new(
        all: &mut [Analysis],
        source: &Source<'_, '_>,
        held_out: (&[usize], &[f64]),
    ) -> Result<Self> {
        let terms = &source.settings.terms;
        let Analysis { working, posterior, .. } = &all[0];
        let of_sweep = |sweep: usize| {
            Coefficients::union(
                all.iter().map(|analysis| &analysis.posterior.draws[sweep].coefficients),
            )
        };
        let drawn = Vec::from_iter((0..posterior.draws.len()).map(of_sweep));
        let is_single =
            |column: usize| working.feature(column).is_some_and(|j| terms.of(j).1.len() == 1);
        let rivals = posterior.rivals.only(|column| all.len() == 1 && is_single(column));
        let mut probabilities = vec![0.0; working.design.columns()];
        if all.len() == 1 {
            for (column, probability) in posterior.inclusion.iter().enumerate() {
                rivals
                    .of(column)
                    .for_each(|(rival, share)| probabilities[rival] += probability * share);
            }
        } else {
            drawn.iter().flatten().for_each(|&column| probabilities[column] += 1.0);
            for (column, joint) in probabilities.iter_mut().enumerate() {
                *joint = all
                    .iter()
                    .map(|analysis| analysis.posterior.inclusion[column])
                    .fold(*joint / drawn.len() as f64, f64::max);
            }
        }
        probabilities.iter_mut().for_each(|probability| *probability = probability.min(1.0));

        let (tested, candidates) =
            (tested_terms(&all[0], terms, &probabilities), posterior.candidates);
        let columns = Vec::from_iter(tested.iter().flat_map(|term| term.0.iter().copied()));
        let mut sceptic = Sceptic::new(all, source, &columns, held_out)?;
        let (mut clarities, mut p_values) = (vec![1.0; probabilities.len()], Vec::new());
        for ((columns, _), verdict) in tested.iter().zip(sceptic.judge(&tested, candidates)) {
            p_values.push((columns[0], verdict.p_value));
            for &column in columns {
                clarities[column] = verdict.clarity;
                probabilities[column] = probabilities[column].min(verdict.clarity);
            }
        }
        let rates = least_rates(p_values, candidates);
        Ok(Self { probabilities, clarities, rates, sceptic, drawn, rivals })
    }
}

/// The terms to test, each as its columns and the sum of their `probabilities` up to 1.
fn tested_terms(
    Analysis { working, .. }: &Analysis,
    terms: &Terms,
    probabilities: &[f64],
) -> Vec<(Vec<usize>, f64)> {
    let optional = Vec::from_iter(working.optional().filter(|&j| working.feature(j).is_some()));
    let term = |&column: &usize| working.feature(column).map(|j| terms.of(j).1.start);
    let with_probability = |columns: &[usize]| {
        (columns.to_vec(), columns.iter().map(|&j| probabilities[j]).sum::<f64>().min(1.0))
    };
    let all = optional.chunk_by(|a, b| term(a) == term(b)).map(with_probability);
    all.filter(|term| term.1 >= LEAST_TESTED).collect()
}

/// The least rate at which each of some `p_values` is listed among as many `candidates`, by the rule of
/// Benjamini and Hochberg (1995).
fn least_rates(mut p_values: Vec<(usize, f64)>, candidates: usize) -> Vec<(usize, f64)> {
    sort_by_value(&mut p_values, |test| test.1);
    let mut least = 1.0_f64;
    for (rank, test) in p_values.iter_mut().enumerate().rev() {
        least = least.min(test.1 * candidates as f64 / (rank + 1) as f64);
        test.1 = least;
    }
    p_values
}
