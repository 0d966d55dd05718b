//! Which of the start's outliers the sampler may not take back.
//!
//! A chain that takes back the nearest ones has a larger scale, and so takes back more. That is right
//! for a long tail, which thins out steadily. A group that lies beyond a valley in the density of the
//! errors is no tail, since their distribution has one mode. Nor is a heap of equal responses, such as
//! a code for "unknown", since continuous errors do not tie; nor the near side of a remote group.

use super::Granularity;
use super::remote::fallen_rows;
use super::trimming::CUTOFF;
use crate::steady::working::Working;

/// Errors beyond the start's cutoff are counted in ranges of this ratio.
const RATIO: f64 = 1.25;
/// A group spans up to this many of those, is this many times as dense as the valley before it, and
/// shows that by this deviance.
const WIDEST: usize = 5;
const DENSER: f64 = 1.5;
const LEAST_EVIDENCE: f64 = 4.0;

/// The start's fit.
pub(super) struct StartingFit {
    /// By row. An outlier counts for 0.
    pub counts: Vec<f64>,
    pub errors: Vec<f64>,
    pub variance: f64,
}

impl StartingFit {
    /// What each row counts for if the chain takes it for regular: 0 if it has to stay an outlier.
    pub fn full_counts(&self, working: &Working) -> Vec<f64> {
        let (scale, counts) = (self.variance.sqrt(), working.counts());
        let [below, above] = [-scale, scale].map(|unit| {
            unit * valley(self.errors.iter().map(|error| error / unit).zip(counts.iter().copied()))
        });
        let Granularity { ties, resolution } = Granularity::of(working);
        // If the start has set most of it aside.
        let heap = ties.map(|ties| ties.value).filter(|&value| {
            let tied = (0..counts.len()).filter(|&i| working.y[i] == value);
            let surplus: f64 = tied.map(|i| counts[i] - 2.0 * self.counts[i]).sum();
            surplus > 0.0 && resolution < scale
        });
        let trust = Vec::from_iter(self.counts.iter().map(|&count| f64::from(count > 0.0)));
        let mut free = Vec::from_iter(trust.iter().map(|&trust| trust == 0.0));
        let columns = Vec::from_iter(0..working.design.columns());
        fallen_rows(working, &columns, (&trust, &self.errors))
            .into_iter()
            .for_each(|i| free[i] = false);
        let is_free = |i: usize| {
            free[i] && (below..=above).contains(&self.errors[i]) && heap != Some(working.y[i])
        };
        (0..counts.len()).map(|i| if is_free(i) { counts[i] } else { self.counts[i] }).collect()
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

/// The middle of the clearest one among the positive errors, which come with their counts.
fn valley(errors: impl Iterator<Item = (f64, f64)>) -> f64 {
    // Farther errors are out of any tail's reach.
    let mut counts = [0.0; 24];
    for (error, count) in errors.filter(|row| row.0 > CUTOFF) {
        counts
            .get_mut((error / CUTOFF).log(RATIO) as usize)
            .into_iter()
            .for_each(|total| *total += count);
    }
    let end = |at: usize| CUTOFF * RATIO.powi(at as i32);
    let range =
        |from: usize, to: usize| (counts[from..to].iter().sum::<f64>(), end(to) - end(from));
    let fit =
        |(count, length): (f64, f64)| if count > 0.0 { count * (count / length).ln() } else { 0.0 };
    let mut best = (LEAST_EVIDENCE, f64::INFINITY);
    for (middle, to) in (1..counts.len()).flat_map(|middle| {
        (middle + 1..=counts.len().min(middle + WIDEST)).map(move |to| (middle, to))
    }) {
        let (near, far) = (range(0, middle), range(middle, to));
        let deviance = 2.0 * (fit(near) + fit(far) - fit(range(0, to)));
        if far.0 * near.1 > DENSER * near.0 * far.1 && deviance > best.0 + 1e-6 {
            best = (deviance, CUTOFF.midpoint(end(middle)));
        }
    }
    best.1
}
