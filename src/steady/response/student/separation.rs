//! Which of the start's outliers the sampler may not take back.
//!
//! A chain that takes back the nearest ones has a larger scale, and so takes back more. That is right
//! for a long tail, which thins out steadily. A group that lies beyond a valley in the density of the
//! errors is no tail, since their distribution has one mode. Nor are the rows of a block.

use super::trimming::CUTOFF;
use crate::steady::contamination::valley::valley;
use crate::steady::working::Working;

/// A group of errors is this many times as dense as its valley.
const DEPTH: f64 = 1.5;

/// The start's fit.
pub(super) struct StartingFit {
    /// By row. An outlier counts for 0.
    pub counts: Vec<f64>,
    pub errors: Vec<f64>,
    pub variance: f64,
}

impl StartingFit {
    /// What each row counts for if the chain takes it for regular: 0 if it has to stay an outlier.
    pub fn full_counts(&self, working: &Working, in_blocks: &[usize]) -> Vec<f64> {
        let scale = self.variance.sqrt();
        let [below, above] = [-scale, scale].map(|unit| {
            let distances = self.errors.iter().map(|error| error / unit);
            unit * valley(distances, CUTOFF, DEPTH, working.rules.valley_evidence)
                .unwrap_or(f64::INFINITY)
        });
        let mut counts = self.counts.clone();
        for (i, count) in counts.iter_mut().enumerate() {
            if *count == 0.0 && (below..=above).contains(&self.errors[i]) {
                *count = working.counts()[i];
            }
        }
        in_blocks.iter().for_each(|&i| counts[i] = self.counts[i]);
        counts
    }

    /// Than a chain that has come to this `variance` and these `errors`. To trim both sides biases
    /// nothing, while rows that follow another model draw the fit to where it suits neither kind.
    pub fn is_better(
        &self,
        working: &Working,
        variance: f64,
        errors: &[f64],
        full_counts: &[f64],
    ) -> bool {
        let aside = (0..errors.len()).filter(|&i| self.counts[i] == 0.0);
        let side =
            |sign: f64| aside.clone().filter(|&i| sign * self.errors[i] > 0.0).count() as f64;
        let absolute = |errors: &[f64]| {
            errors.iter().zip(full_counts).map(|(e, count)| count * e.abs()).sum::<f64>()
        };
        variance > 4.0 * self.variance
            && side(1.0).min(side(-1.0)) > side(1.0).max(side(-1.0)) / 3.0
            && absolute(errors) > (1.0 - working.rules.least_gain) * absolute(&self.errors)
    }
}
