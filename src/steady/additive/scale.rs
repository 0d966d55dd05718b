//! Chooses the scale on which the response is a sum of terms.

use std::f64::consts::PI;

use crate::data::dataset::Dataset;
use crate::linalg::dot;
use crate::model::scale::Scale;
use crate::robust::univariate::{mad, median, normalized, quantile};
use crate::steady::observations::Observations;
use crate::steady::response::Candidate;

/// With a larger share of negative values, a response is no amount that could be skewed by nature.
const MOST_NEGATIVE: f64 = 0.35;
/// The least share of the positive values that is below the floor.
const BELOW_FLOOR: f64 = 0.005;
/// Under a detection limit, the floor is this share of the least value.
const UNDER_LIMIT: f64 = 1e-6;
/// The share of outliers that the comparison of scales allows for.
const ARBITRARY: f64 = 0.05;

impl Scale {
    /// Those that suit `y`, whose weights sum to 1. The first is plain. If some true values are
    /// `lower` than those, a transformation has to go on below them.
    pub fn candidates(y: &[f64], weights: &[f64], lower: bool) -> Vec<Self> {
        let rows = || y.iter().copied().zip(weights.iter().copied());
        let negative: f64 = rows().filter(|row| row.0 < 0.0).map(|row| row.1).sum();
        let (positive, shares): (Vec<f64>, Vec<f64>) = rows().filter(|row| row.0 > 0.0).unzip();
        let others = 1.0 - shares.iter().sum::<f64>();
        if negative > MOST_NEGATIVE || others > 0.5 {
            return vec![Self::Plain];
        }
        // A steep start would make a heap of zeros look as likely as one wished.
        let floor = quantile(positive.into_iter(), &normalized(shares), others.max(BELOW_FLOOR));
        let floor =
            if lower && negative == 0.0 && !y.contains(&0.0) { floor * UNDER_LIMIT } else { floor };
        match (1e-100..1e100).contains(&floor) {
            true => vec![Self::Plain, Self::Sqrt { floor }, Self::Log { floor }],
            false => vec![Self::Plain],
        }
    }
}

/// Of `y` in its own units, with t errors about a `fit` on that `scale`. Outliers have one
/// distribution whatever the scale, so that they cannot decide it. Censored rows need its `predictor`.
pub(super) fn log_likelihood(
    (data, rows): (&Dataset<'_>, &Observations),
    (scale, fit): (Scale, &Candidate),
    predictor: &[f64],
) -> f64 {
    let (y, shares) = (&rows.sample().gather(data.y), rows.shares());
    let middle = median(y, &shares);
    let spread = (2.0 * mad(y, &shares, middle)).max(fit.scale / scale.slope(middle) / 2.0);
    let at = |unit: f64| {
        let of_row = |((&y, residual), &row): ((&f64, &f64), &usize)| {
            if data.side_of(row) != 0.0 {
                let margin = data.side_of(row) * (predictor[row] - scale.apply(y)) / unit;
                return ((1.0 - ARBITRARY) * student_cdf(margin) + ARBITRARY / 2.0).ln();
            }
            // The densities of a t distribution with 5 degrees of freedom, and of a Cauchy.
            let regular =
                0.38 * (1.0 + (residual / unit).powi(2) / 5.0).powi(-3) / unit * scale.slope(y);
            let arbitrary = 0.32 / (1.0 + ((y - middle) / spread).powi(2)) / spread;
            ((1.0 - ARBITRARY) * regular + ARBITRARY * arbitrary).max(f64::MIN_POSITIVE).ln()
        };
        dot(&Vec::from_iter(y.iter().zip(&fit.residuals).zip(&rows.rows).map(of_row)), &rows.counts)
    };
    (-6..4).map(|step| at(fit.scale * 1.06_f64.powi(step))).fold(f64::MIN, f64::max)
}

/// With 5 degrees of freedom, which has a closed form.
fn student_cdf(t: f64) -> f64 {
    let angle = (t / 5.0_f64.sqrt()).atan();
    0.5 + (angle + angle.sin() * angle.cos() * (1.0 + 2.0 / 3.0 * angle.cos().powi(2))) / PI
}
