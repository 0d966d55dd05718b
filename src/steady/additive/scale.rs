//! The scale on which the response is a sum of terms: three of the powers of Box and Cox (1964).

use std::f64::consts::PI;

use serde::{Deserialize, Serialize};

use crate::data::dataset::Dataset;
use crate::linalg::dot;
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

/// Below its positive `floor` a transformation follows its tangent, and below 0 its mirror image, so
/// that it takes any number.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
pub(crate) enum Scale {
    #[default]
    Plain,
    Sqrt {
        floor: f64,
    },
    Log {
        floor: f64,
    },
}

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

    pub fn apply(self, y: f64) -> f64 {
        match self {
            Self::Plain => y,
            _ if y < 0.0 => 2.0 * self.apply(0.0) - self.apply(-y),
            Self::Sqrt { floor } => y.max(floor).sqrt() + self.slope(y) * (y - floor).min(0.0),
            Self::Log { floor } => y.max(floor).ln() + self.slope(y) * (y - floor).min(0.0),
        }
    }

    pub fn slope(self, y: f64) -> f64 {
        match self {
            Self::Plain => 1.0,
            Self::Sqrt { floor } => 0.5 / y.abs().max(floor).sqrt(),
            Self::Log { floor } => y.abs().max(floor).recip(),
        }
    }

    pub fn invert(self, value: f64) -> f64 {
        let y = match self {
            Self::Plain => value,
            _ if value < self.apply(0.0) => {
                -self.invert((2.0 * self.apply(0.0) - value).max(self.apply(0.0)))
            }
            Self::Sqrt { floor } | Self::Log { floor } if value < self.apply(floor) => {
                floor + (value - self.apply(floor)) / self.slope(floor)
            }
            Self::Sqrt { .. } => value * value,
            Self::Log { .. } => value.exp(),
        };
        y.clamp(f64::MIN, f64::MAX)
    }

    pub fn is_valid(self) -> bool {
        !matches!(self, Self::Sqrt { floor } | Self::Log { floor } if floor <= 0.0)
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

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::assert_close;

    proptest! {
        #![proptest_config(crate::testing::seeded(64))]

        #[test]
        fn a_scale_has_its_slope_and_its_inverse(y in -20.0..20.0, floor in 0.1..5.0) {
            for scale in [Scale::Plain, Scale::Sqrt { floor }, Scale::Log { floor }] {
                assert_close(scale.invert(scale.apply(y)), y, 1e-10);
                assert_close((scale.apply(y + 1e-6) - scale.apply(y - 1e-6)) / 2e-6, scale.slope(y), 1e-5);
            }
        }
    }
}
