//! Chooses the scale on which the response is a sum of terms.

use super::growth::{Depth, Grown, grow};
use super::observations::Weighting;
use super::progress;
use super::regression::ranking::first_best;
use super::response::student::Density;
use super::source::Source;
use super::start::Start;
use crate::control::Control;
use crate::data::dataset::Dataset;
use crate::error::Result;
use crate::linalg::dot;
use crate::model::scale::Scale;
use crate::robust::univariate::{mad, median, normalized, quantile};
use crate::steady::observations::Observations;
use ndarray::{Array1, ArrayView1};

/// With a larger share of negative values, a response is no amount that could be skewed by nature.
const MOST_NEGATIVE: f64 = 0.35;
/// The least share of the positive values that is below the floor.
const BELOW_FLOOR: f64 = 0.005;
/// Under a detection limit, the floor is this share of the least value.
const UNDER_LIMIT: f64 = 1e-6;
/// Shares may have this many rows outside their range, and a tenth of them are at least this large.
const MOST_OUTSIDE: f64 = 0.15;
const LARGE_SHARE: f64 = 0.4;
/// The share of outliers that the comparison of scales allows for.
const ARBITRARY: f64 = 0.05;

/// The rows on which the scales are compared.
const MOST_ROWS: usize = 4000;
/// The log-likelihood by which another scale has to beat the plain one, which is easier to read.
const PLAIN_LEAD: f64 = 3.0;

/// The one with the highest likelihood for the response in its own units (Box and Cox 1964). Each gets
/// curves and pairs first, for which it could otherwise stand in.
pub(super) fn choose(source: &Source<'_, '_>, weighting: Weighting) -> Result<Scale> {
    let (data, settings) = (source.data, source.settings);
    if !(settings.additive && settings.fit_intercept && source.response().has_scale()) {
        return Ok(Scale::Plain);
    }
    let few = Observations::new(data, 0..data.y.len(), weighting).thinned(MOST_ROWS);
    let has_lower = few.rows.iter().any(|&row| data.side_of(row) < 0.0);
    let (y, shares) = (few.sample().gather(data.y), few.shares());
    let mut scales = Scale::candidates(&y, &shares, has_lower);
    scales.extend([1.0, 100.0].into_iter().find_map(|whole| Scale::logit(&y, &shares, whole)));
    if let [only] = scales[..] {
        return Ok(only);
    }
    let controls = progress::split(source.control, "scale of y", &vec![1; scales.len()]);
    let merit = |(&scale, control): (&Scale, &Control)| {
        let y = scale.of_response(data.y);
        let transformed = Dataset { y: y.view(), ..data.reborrow() };
        let source = Source { control, ..source.with_data(&transformed) };
        let starts = Start::all(&source, few.clone())?;
        let fit = grow(&source, &starts, Depth::ROUGH)?.swap_remove(0);
        progress::finish(control);
        // The models differ by chance too, and more so the larger they are.
        let lead = f64::from(scale == Scale::Plain) * (PLAIN_LEAD + (2.0 * fit.complexity).sqrt());
        Ok(log_likelihood(data, &starts[0].observations, scale, &fit) - fit.complexity + lead)
    };
    let merits = source.control.map(scales.iter().zip(&controls), merit)?;
    Ok(scales[first_best(merits.into_iter().enumerate()).unwrap_or(0)])
}

impl Scale {
    pub(super) fn of_response(self, y: ArrayView1<'_, f64>) -> Array1<f64> {
        y.mapv(|y| self.apply(y).clamp(f64::MIN, f64::MAX))
    }

    /// Those that suit `y`, whose weights sum to 1. The first is plain. If some true values are
    /// `lower` than those, a transformation has to go on below them.
    fn candidates(y: &[f64], weights: &[f64], lower: bool) -> Vec<Self> {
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

    /// `None` unless `y` can be shares of a `whole`. For small shares the logarithm does as well.
    fn logit(y: &[f64], weights: &[f64], whole: f64) -> Option<Self> {
        let rows = || y.iter().map(|y| y / whole).zip(weights.iter().copied());
        let outside: f64 =
            rows().filter(|row| !(0.0..=1.0).contains(&row.0)).map(|row| row.1).sum();
        let (inner, shares): (Vec<f64>, Vec<f64>) =
            rows().filter(|row| row.0 > 0.0 && row.0 < 1.0).unzip();
        let at_ends = 1.0 - outside - shares.iter().sum::<f64>();
        if outside > MOST_OUTSIDE || at_ends > 0.5 {
            return None;
        }
        let shares = normalized(shares);
        let distances = inner.iter().map(|share| share.min(1.0 - share));
        let floor = quantile(distances, &shares, at_ends.max(BELOW_FLOOR)).clamp(1e-9, 0.25);
        (quantile(inner.into_iter(), &shares, 0.9) > LARGE_SHARE)
            .then_some(Self::Logit { whole, floor })
    }
}

/// Of `y` in its own units, with t errors about a `fit` on that `scale`. Outliers have one
/// distribution whatever the scale, so that they cannot decide it.
fn log_likelihood(data: &Dataset<'_>, rows: &Observations, scale: Scale, fit: &Grown) -> f64 {
    let (y, shares) = (&rows.sample().gather(data.y), rows.shares());
    let middle = median(y, &shares);
    let spread = (2.0 * mad(y, &shares, middle)).max(fit.scale / scale.slope(middle) / 2.0);
    let errors = Density::student(5.0);
    let at = |unit: f64| {
        let of_row = |i: usize| {
            let (y, side, unit) =
                (y[i], data.side_of(rows.rows[i]), unit / rows.precisions[i].sqrt());
            let residual = scale.apply(y) - fit.predictor[i];
            if side != 0.0 {
                return ((1.0 - ARBITRARY) * errors.beyond(side, residual / unit)
                    + ARBITRARY / 2.0)
                    .ln();
            }
            // The densities of a t distribution with 5 degrees of freedom, and of a Cauchy.
            let regular =
                0.38 * (1.0 + (residual / unit).powi(2) / 5.0).powi(-3) / unit * scale.slope(y);
            let arbitrary = 0.32 / (1.0 + ((y - middle) / spread).powi(2)) / spread;
            ((1.0 - ARBITRARY) * regular + ARBITRARY * arbitrary).max(f64::MIN_POSITIVE).ln()
        };
        dot(&Vec::from_iter((0..y.len()).map(of_row)), &rows.counts)
    };
    (-8..4).map(|step| at(fit.scale * 1.06_f64.powi(step))).fold(f64::MIN, f64::max)
}
