//! The probability that each column of the working data has an effect, for any linear predictor.

use crate::steady::design::Terms;
use crate::steady::findings::analysis::Analysis;
use crate::steady::posterior::rivals::Rivals;
use crate::steady::regression::Coefficients;

pub(in crate::steady) struct Inclusion {
    pub probabilities: Vec<f64>,
    /// By sweep, the columns that were drawn.
    pub drawn: Vec<Vec<usize>>,
    pub rivals: Rivals,
}

impl Inclusion {
    pub fn new(all: &[Analysis], terms: &Terms) -> Self {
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
        Self { probabilities, drawn, rivals }
    }
}
