//! A table after its gaps are filled and its bad cells replaced, and what is then unknown about it.

use crate::cells::SuspectCell;
use crate::data::columns::Edited;
use crate::data::sample::Sample;
use crate::linalg::dot;
use crate::robust::univariate::{mad, normalized};

/// Rules for cells, and the evidence for them, come from up to this many rows.
pub(super) const LEARNING_ROWS: usize = 1000;
/// The flag of fewer gaps could only excuse an outlier.
pub(super) const LEAST_GAPS: usize = 3;

/// The rows that rules are learnt from.
pub(crate) fn learning_rows(sample: &Sample) -> Sample {
    sample.thinned(LEARNING_ROWS)
}

pub(super) struct Filled<'x> {
    /// The features, and after them the flags of gaps.
    pub x: Edited<'x>,
    pub gaps: Vec<FilledFeature>,
    pub suspects: Vec<SuspectCell>,
}

#[derive(Clone)]
pub(crate) struct FilledFeature {
    pub feature: usize,
    /// The SD of the error of filling it.
    pub error: f64,
    /// Those that had a gap.
    pub rows: Vec<usize>,
}

/// For each of `count` rows, the SD that filled values add to a fit with these `coefs`, by feature.
pub(crate) fn filling_doubts(
    gaps: &[FilledFeature],
    coefs: impl Fn(usize) -> f64,
    count: usize,
) -> Vec<f64> {
    let mut doubts = vec![0.0_f64; count];
    for FilledFeature { feature, error, rows } in gaps {
        let sd = coefs(*feature) * error;
        rows.iter().filter(|_| sd != 0.0).for_each(|&row| doubts[row] = doubts[row].hypot(sd));
    }
    doubts
}

/// Scales the `doubts` down to the `errors` of their rows, if they are clearly larger. A feature may
/// matter less in the rows that lack it, and doubts that explained more than all their noise would
/// leave the noise itself a scale of 0.
pub(crate) fn within_errors(mut doubts: Vec<f64>, errors: &[f64], counts: &[f64]) -> Vec<f64> {
    let in_doubt = (0..doubts.len()).filter(|&i| doubts[i] * counts[i] > 0.0);
    let (ratios, weights): (Vec<f64>, Vec<f64>) =
        in_doubt.map(|i| (errors[i] / doubts[i], counts[i] * doubts[i].powi(2))).unzip();
    if weights.iter().sum::<f64>() > 0.0 {
        let shares = normalized(weights);
        // The MAD has a relative standard error of 1.2 over the root of the rows, and two are allowed.
        let by_chance = 1.0 + 2.4 * dot(&shares, &shares).sqrt();
        let factor = mad(&ratios, &shares, 0.0);
        if by_chance * factor < 1.0 {
            doubts.iter_mut().for_each(|doubt| *doubt *= factor);
        }
    }
    doubts
}
