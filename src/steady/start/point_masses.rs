//! The guard against point masses. A tight cluster agrees with itself whatever the model, and so imitates
//! a small scale. It is no more evidence than a few rows are.

use super::search::Search;
use crate::error::Result;
use crate::robust::univariate::{mad, median, normalized};
use crate::steady::contamination::clusters::{FEW, few_of, sizes_by_row};
use crate::steady::regression::times;
use crate::steady::response::{Candidate, Response};
use crate::steady::working::Working;

/// The best fit, and if it keeps a cluster that lacks the others' noise, the share of its count that
/// is left to each row. `working` is as it was afterwards.
pub(super) fn search_with_clusters(
    response: &dyn Response,
    working: &mut Working,
    extra: &[Vec<f64>],
) -> Result<(Candidate, Option<Vec<f64>>)> {
    let (few, sizes) = (few_of(working.size()), sizes_by_row(working));
    let scattered = Vec::from_iter(sizes.iter().map(|&size| f64::from(size == 0.0)));
    let (has_clusters, extra) = (scattered.contains(&0.0), [&[scattered], extra].concat());
    let plain = Search::new(response, working).best(&extra)?;
    if !has_clusters {
        return Ok((plain, None));
    }
    // Clusters may be outliers that imitate a precise fit, or replicates that make up the majority.
    let capped = |most: f64| Vec::from_iter(sizes.iter().map(|size| (most / size).min(1.0)));
    let counts = times(working.counts(), &capped(FEW / 2.0));
    let full = std::mem::replace(&mut working.observations.counts, counts.into());
    let search = Search::new(response, working);
    let best = search.better([search.best(&extra)?, plain]);
    drop(search);
    working.observations.counts = full;

    let kept = (0..sizes.len()).filter(|&i| best.trust[i] > 0.0 && sizes[i] > 0.0);
    let (residuals, counts): (Vec<f64>, Vec<f64>) =
        kept.map(|i| (best.residuals[i], working.counts()[i])).unzip();
    let shares = normalized(counts);
    let is_tight = residuals.is_empty()
        || mad(&residuals, &shares, median(&residuals, &shares)) < best.scale / 2.0;
    Ok((best, is_tight.then(|| capped(few))))
}
