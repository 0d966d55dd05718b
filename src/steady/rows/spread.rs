//! A range of one feature in which the noise is much larger. One cutoff for all rows would keep an
//! arbitrary slice of it.

use super::partition::{CUTOFF, Partition};
use crate::data::ties::from_quartiles;
use crate::robust::univariate::{mad, median, normalized, quantile};
use crate::steady::ranking::{first_best, highest};
use crate::steady::subset::Subset;
use crate::steady::table::Table;

/// The noisy side's SD is at least this many times the quiet one's, and at most this many times
/// the scale of the kept rows. Beyond that it is a range of outliers.
const RATIOS: (f64, f64) = (3.0, 20.0);
/// The least observations on either side, and the least squared z statistic of the log ratio.
const LEAST_SIDE: f64 = 15.0;
const LEAST_EVIDENCE: f64 = 20.0;
/// The variance of the log of a MAD, times the observations.
const LOG_VARIANCE: f64 = 1.36;
/// Noise goes both ways: each has at least this share of the large residuals.
const EACH_WAY: f64 = 0.08;
/// A residual this many SDs of its own side out is no part of the noise.
const GROSS: f64 = 3.0;
/// Splits are judged on up to this many rows and features.
const MOST_ROWS: usize = 2000;
const MOST_FEATURES: usize = 20;
const SUSPECTS: usize = 2;

pub(crate) struct NoisyRange {
    pub column: usize,
    /// The noisy rows are those above this value, or those that are not.
    threshold: f64,
    above: bool,
    /// The median and the SD of their residuals, and that SD over the other rows'.
    pub centre: f64,
    pub sd: f64,
    pub ratio: f64,
    evidence: f64,
}

/// The residuals on one side of a split.
struct Side {
    size: f64,
    centre: f64,
    /// By the quartiles, and by the median alone, which is no smaller.
    sd: f64,
    mad: f64,
    two_sided: bool,
}

impl NoisyRange {
    /// The clearest one among the features of `best`, and those that go with being set aside.
    pub fn find(table: &Table, best: &Partition) -> Option<Self> {
        let rows: Vec<usize> =
            (0..table.y.len()).step_by(table.y.len().div_ceil(MOST_ROWS)).collect();
        let shares = normalized(Vec::from_iter(rows.iter().map(|&i| table.counts[i])));
        let chosen = best.fit.columns.iter().copied().take(MOST_FEATURES);
        let mut found = Vec::new();
        for column in chosen.chain(suspects(table, best)).filter(|&j| table.feature(j).is_some()) {
            let x = table.design.column(column);
            // The lowest value splits a dummy however rare it is.
            for share in [1e-9, 0.25, 0.5, 0.75] {
                let threshold = quantile(rows.iter().map(|&i| x[i]), &shares, share);
                let (low, high): (Vec<usize>, Vec<usize>) =
                    rows.iter().partition(|&&i| x[i] <= threshold);
                let sides = Side::of(table, best, &low).zip(Side::of(table, best, &high));
                found.extend(
                    sides.and_then(|sides| Self::between(column, threshold, sides, best.scale)),
                );
            }
        }
        let clearest = first_best(found.iter().map(|range| range.evidence).enumerate())?;
        Some(found.swap_remove(clearest))
    }

    pub fn contains(&self, table: &Table, row: usize) -> bool {
        (table.design.column(self.column)[row] > self.threshold) == self.above
    }

    fn between(
        column: usize,
        threshold: f64,
        (low, high): (Side, Side),
        scale: f64,
    ) -> Option<Self> {
        let above = high.sd > low.sd;
        let (noisy, quiet) = if above { (high, low) } else { (low, high) };
        let Side { centre, sd, .. } = noisy;
        // A quiet minority may be a tight cluster, or chance.
        let least = scale / if quiet.size > noisy.size { RATIOS.0 } else { 1.5 };
        let ratio = sd / quiet.mad.max(least);
        let evidence =
            ratio.ln().powi(2) / (LOG_VARIANCE * (noisy.size.recip() + quiet.size.recip()));
        let clear = ratio >= RATIOS.0 && sd <= RATIOS.1 * scale && evidence >= LEAST_EVIDENCE;
        (clear && noisy.two_sided && centre.abs() < sd).then_some(Self {
            column,
            threshold,
            above,
            centre,
            sd,
            ratio,
            evidence,
        })
    }
}

/// The slice that is kept of a noisy range can hide its feature's effect.
fn suspects(table: &Table, best: &Partition) -> Vec<usize> {
    let aside: Vec<f64> = best.kept.iter().map(|&kept| f64::from(!kept)).collect();
    let subset = Subset::of_fixed(table, &aside, &table.counts);
    let gain = |j: usize| Some((j, subset.offer(j)?.gain(0.0)));
    highest((table.fixed..table.design.columns()).filter_map(gain), SUSPECTS)
}

impl Side {
    /// Without its gross outliers, which would pass for noise where leverage points fill much of it.
    fn of(table: &Table, best: &Partition, rows: &[usize]) -> Option<Self> {
        let Self { centre, sd, .. } = Self::of_all(table, best, rows)?;
        let is_regular = |&i: &usize| sd == 0.0 || (best.residuals[i] - centre).abs() <= GROSS * sd;
        Self::of_all(table, best, &Vec::from_iter(rows.iter().copied().filter(is_regular)))
    }

    fn of_all(table: &Table, best: &Partition, rows: &[usize]) -> Option<Self> {
        let counts: Vec<f64> = rows.iter().map(|&i| table.counts[i]).collect();
        let size = Some(counts.iter().sum::<f64>()).filter(|&size| size + 1e-6 >= LEAST_SIDE)?;
        let (residuals, shares) =
            (Vec::from_iter(rows.iter().map(|&i| best.residuals[i])), normalized(counts));
        let centre = median(&residuals, &shares);
        let sd = from_quartiles(|level| {
            quantile(residuals.iter().map(|r| (r - centre).abs()), &shares, level)
        });
        let limit = (CUTOFF * best.scale).min(sd);
        let beyond = |sign: f64| {
            residuals
                .iter()
                .zip(&shares)
                .filter(|row| sign * row.0 > limit)
                .map(|row| row.1)
                .sum::<f64>()
        };
        let (up, down) = (beyond(1.0), beyond(-1.0));
        Some(Self {
            size,
            centre,
            sd,
            mad: mad(&residuals, &shares, centre).max(table.resolution / 2.0),
            two_sided: up.min(down) >= EACH_WAY * (up + down),
        })
    }
}
