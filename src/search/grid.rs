//! Grids of penalties.

use super::Search;
use super::narrow::Narrow;
use crate::error::Result;
use crate::solver::Objective;

/// The widest step between penalties that a minimum is carried across.
const WIDEST_RATIO: f64 = 1.25;
/// At most this many penalties are put into one gap.
const FILLERS: f64 = 50.0;
/// No penalty empties a ridge fit. This multiple of the gradient's length leaves it nearly empty.
const RIDGE_REACH: f64 = 100.0;

/// A standardized column without gross values has at most about this root mean square.
const REGULAR_SPREAD: f64 = 3.0;

/// The penalized columns, and the size of the gradient in each.
fn correlations(objective: &Objective<'_>, neg_gradient: &[f64]) -> (Vec<usize>, Vec<f64>) {
    let penalized: Vec<usize> =
        (0..objective.design.columns()).filter(|&j| !objective.penalty.is_free(j)).collect();
    let mut sizes = Vec::new();
    objective.design.correlate(&penalized, neg_gradient, &mut sizes);
    objective.penalty.as_lasso(&penalized, &vec![0.0; objective.design.columns()], &mut sizes);
    sizes.iter_mut().for_each(|size| *size = size.abs());
    (penalized, sizes)
}

/// The smallest penalty at which the empty model, which has this `neg_gradient`, is stationary.
pub(crate) fn largest_penalty(objective: &Objective<'_>, neg_gradient: &[f64]) -> f64 {
    let (columns, sizes) = correlations(objective, neg_gradient);
    // The margin keeps rounding from letting a feature in.
    let factor = if objective.penalty.has_lasso() { 1.0 + 1e-6 } else { RIDGE_REACH };
    factor * objective.penalty.dual_norm(columns.into_iter().zip(sizes))
}

/// The largest gradient in a penalized column.
pub(super) fn strongest(objective: &Objective<'_>, neg_gradient: &[f64]) -> f64 {
    correlations(objective, neg_gradient).1.into_iter().fold(0.0, f64::max)
}

/// The ends of a default grid.
#[derive(Clone, Copy)]
pub(crate) struct Span {
    pub top: f64,
    pub bottom: f64,
}

impl Span {
    /// From the largest penalty down to a nearly unpenalized or saturated fit, for the sample size
    /// `rows`. `None` if nothing is penalized or the gradient is 0.
    pub fn new(objective: &Objective<'_>, neg_gradient: &[f64], rows: f64) -> Option<Self> {
        let top = Some(largest_penalty(objective, neg_gradient))
            .filter(|&top| top > 1e-200 && top.is_finite())?;
        let ((columns, sizes), penalty) =
            (correlations(objective, neg_gradient), objective.penalty);
        let depth = if rows > columns.len() as f64 { 1e-3 } else { 1e-2 };
        // Unequal weights spread out the penalties at which features enter, so the end is set by
        // a typical weight among the features that the rows leave room for.
        let mut strengths: Vec<f64> = columns.iter().map(|&j| penalty.strength(j)).collect();
        let rank = (columns.len().min(rows as usize / 2).max(1) - 1) / 2;
        let typical = *strengths.select_nth_unstable_by(rank, f64::total_cmp).1;
        // Gross values in a column raise the top, but not the penalties that regular rows need.
        let squares = neg_gradient
            .iter()
            .zip(&objective.rows.weight)
            .map(|(neg_gradient, w)| neg_gradient * neg_gradient / w);
        let regular = REGULAR_SPREAD * squares.sum::<f64>().sqrt();
        let bottom = depth * sizes.into_iter().fold(0.0, f64::max).min(regular) / typical;
        Some(Self { top, bottom: bottom.clamp(1e-10 * top, depth * top) })
    }

    /// `count` descending, log-spaced penalties.
    pub fn spaced(self, count: usize) -> Vec<f64> {
        let share = |index: usize| index as f64 / (count.max(2) - 1) as f64;
        (0..count).map(|index| self.top * (self.bottom / self.top).powf(share(index))).collect()
    }
}

/// The default grid. `local` says that its path will follow one start, rather than search.
pub(crate) fn default(
    search: &Search<'_>,
    count: usize,
    rows: f64,
    local: bool,
) -> Result<Vec<f64>> {
    let (objective, (empty, neg_gradient)) = (&search.objective, search.empty_model()?);
    let stationary = Span::new(objective, &neg_gradient, rows);
    let within_reach = Narrow::find(search, &empty).and_then(|narrow| {
        Span::new(objective, &narrow.grid_gradient(objective, &empty, local), rows)
    });
    let span = match (stationary, within_reach) {
        (Some(stationary), Some(span)) => Span { top: span.top.max(stationary.top), ..span },
        (Some(span), None) | (None, Some(span)) => span,
        // Every penalty gives the same fit.
        (None, None) => Span { top: 1.0, bottom: 1e-3 },
    };
    Ok(Span { top: span.top.max(search.largest_refit_penalty(&empty)?), ..span }.spaced(count))
}

/// Descending `alphas` with penalties added from `top` down, in every wide gap, and past the end
/// of a short list, so that each is reached from both sides. Also where each of `alphas` went.
pub(super) fn fill_gaps(alphas: &[f64], top: f64) -> (Vec<f64>, Vec<usize>) {
    let (mut walked, mut positions) = (Vec::new(), Vec::new());
    let mut previous = top;
    if alphas[0] > 0.0 && top > WIDEST_RATIO * alphas[0] && top.is_finite() {
        walked.push(top);
    }
    for &alpha in alphas {
        let gap = previous / alpha;
        if gap.is_finite() {
            let steps = (gap.ln() / WIDEST_RATIO.ln()).ceil().min(FILLERS);
            walked.extend(
                (1..steps as usize).map(|step| previous * gap.powf(-(step as f64) / steps)),
            );
        }
        positions.push(walked.len());
        walked.push(alpha);
        previous = alpha.min(top);
    }
    if alphas.len() < 10 && previous > 0.0 {
        walked.extend((1..=6).map(|step| previous * WIDEST_RATIO.powi(-step)));
    }
    (walked, positions)
}

/// Up to `count` evenly spread indices below `length`, the last among them.
pub(super) fn spread(length: usize, count: usize) -> Vec<usize> {
    // The very first penalty leaves nothing to search for.
    let first = 0.08;
    let share = |step: usize| 1.0 - (1.0 - first) * step as f64 / (count.max(2) - 1) as f64;
    let mut indices: Vec<usize> =
        (0..count).rev().map(|step| (share(step) * (length - 1) as f64).round() as usize).collect();
    indices.dedup();
    indices
}
