//! One column on its own: the transformation that makes its regular values about standard normal.

use serde::{Deserialize, Serialize};

use crate::data::units::FARTHEST;
use crate::robust::univariate::{
    NORMAL_QUARTILE, core_scale, core_scale_from, mean, median, normalized, quantile,
    root_mean_square,
};

/// The shares of the quantiles that a skew is read from, each with that of the standard normal
/// distribution. Deciles are the more precise, and quartiles the more robust.
const QUANTILES: [(f64, f64); 2] = [(0.9, 1.281_551_565_544_600_4), (0.75, NORMAL_QUARTILE)];
/// A skew is tried from this over the root of the rows on, which is two of its standard errors.
const LIKELY_SKEW: f64 = 3.2;
/// The log-likelihood that it has to gain, where no value counts as less likely than one this many
/// SDs out. So a far group of faults does not pass for a long tail.
const SKEW_PRICE: f64 = 2.0;
const UNLIKELY: f64 = 3.0;
/// Below this standardized value, the short tail of a skewed column goes on as a straight line.
const SHORT_TAIL: f64 = -2.0;
/// A column with up to this many different values has no regular range to be outside of.
const FEW_VALUES: usize = 3;

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Margin {
    centre: f64,
    spread: f64,
    /// Tukey's `g`: the column is a shifted lognormal one, whose log has this SD. 0 if it is symmetric.
    skew: f64,
    /// The mean and the SD of the regular values after that transformation.
    shift: f64,
    scale: f64,
    /// Whether a value can be told to be far out. Otherwise the column is only filled.
    pub continuous: bool,
    /// No replacement goes beyond these. They are the least and the largest value, until [`Self::narrow`].
    range: [f64; 2],
}

impl Margin {
    /// Gaps are NaN. A column that is constant, or all gaps, has the standardized value 0 throughout.
    pub fn estimate(values: &[f64], weights: &[f64]) -> Self {
        let present = values.iter().zip(weights).filter(|cell| !cell.0.is_nan());
        let (values, weights): (Vec<f64>, Vec<f64>) = present.unzip();
        let weights = normalized(weights);
        let first = values.first().copied().unwrap_or(0.0);
        let range = values.iter().fold([first; 2], |[low, high], &x| [low.min(x), high.max(x)]);
        let plain = Self {
            centre: first,
            spread: 1.0,
            skew: 0.0,
            shift: 0.0,
            scale: 1.0,
            continuous: false,
            range,
        };
        if range[0] == range[1] {
            return plain;
        }
        let usable = |margin: &Self| margin.is_valid();
        let moments = || {
            let centre = mean(&values, &weights);
            Some(Self { centre, spread: root_mean_square(&values, &weights, centre), ..plain })
        };
        plain
            .of_continuous(&values, &weights)
            .filter(usable)
            .or_else(moments)
            .filter(usable)
            .unwrap_or(plain)
    }

    fn of_continuous(self, values: &[f64], weights: &[f64]) -> Option<Self> {
        let mut distinct = Vec::new();
        values.iter().find(|&&value| {
            distinct.extend((!distinct.contains(&value)).then_some(value));
            distinct.len() > FEW_VALUES
        })?;
        let centre = median(values, weights);
        let at = |share| quantile(values.iter().copied(), weights, share);
        let skewed = |(share, z): (f64, f64)| {
            let (below, above) = (centre - at(1.0 - share), at(share) - centre);
            let skew = Some((above / below).ln() / z).filter(|skew| skew.is_finite())?;
            let spread = if skew == 0.0 { above / z } else { skew * above / (skew * z).exp_m1() };
            Some(Self { centre, spread, skew, continuous: true, ..self })
        };
        let (rows, by_deciles) = (values.len() as f64, skewed(QUANTILES[0])?);
        let plain = Self { skew: 0.0, ..by_deciles }.scaled(values, weights);
        let mut best = plain;
        if by_deciles.skew.abs() * rows.sqrt() > LIKELY_SKEW {
            let least = -UNLIKELY * UNLIKELY / 2.0 - (plain.spread * plain.scale).ln();
            let likelihood = |margin: &Self| {
                let terms = values.iter().zip(weights);
                rows * terms
                    .map(|(&value, weight)| weight * margin.log_density(value).max(least))
                    .sum::<f64>()
            };
            let mut record = likelihood(&plain) + SKEW_PRICE;
            for margin in [Some(by_deciles), skewed(QUANTILES[1])].into_iter().flatten() {
                let margin = margin.scaled(values, weights);
                if let Some(higher) = Some(likelihood(&margin)).filter(|&found| found > record) {
                    (best, record) = (margin, higher);
                }
            }
        }
        // In a column of small whole numbers, the core can be one value.
        Some(best).filter(|margin| margin.scale > 1e-6)
    }

    fn scaled(self, values: &[f64], weights: &[f64]) -> Self {
        let mut centred = Vec::from_iter(values.iter().map(|&value| self.standardize(value)));
        let first = core_scale(&centred, weights);
        let core = centred.iter().zip(weights).filter(|cell| cell.0.abs() <= UNLIKELY * first);
        let (sum, share) =
            core.fold((0.0, 0.0), |(sum, share), (z, weight)| (sum + weight * z, share + weight));
        let shift = sum / share;
        centred.iter_mut().for_each(|z| *z -= shift);
        Self { shift, scale: core_scale_from(&centred, weights, first), ..self }
    }

    /// Up to a constant.
    fn log_density(&self, value: f64) -> f64 {
        let ratio = 1.0 + self.skew * (value - self.centre) / self.spread;
        let stretch = self.spread * self.scale * ratio.max((self.skew.abs() * SHORT_TAIL).exp());
        -self.standardize(value).powi(2) / 2.0 - stretch.ln()
    }

    pub fn is_valid(&self) -> bool {
        let Self { centre, spread, skew, shift, scale, range: [low, high], .. } = *self;
        let positive = |value: f64| value > 0.0 && value.is_finite();
        (centre + shift).is_finite()
            && positive(spread)
            && positive(scale)
            && skew.abs() < 100.0
            && low <= high
    }

    #[inline]
    pub fn standardize(&self, value: f64) -> f64 {
        let (mut u, g) =
            (((value - self.centre) / self.spread).clamp(-FARTHEST, FARTHEST), self.skew);
        if g != 0.0 {
            let (ratio, least) = (1.0 + g * u, (g.abs() * SHORT_TAIL).exp());
            u = if ratio < least { least.ln() + ratio / least - 1.0 } else { ratio.ln() } / g;
        }
        ((u - self.shift) / self.scale).clamp(-FARTHEST, FARTHEST)
    }

    /// The size of the largest standardized value.
    pub fn extent(&self) -> f64 {
        self.range.iter().fold(0.0, |most, &end| self.standardize(end).abs().max(most))
    }

    /// Forgets the values beyond a standardized `reach`, which would give away an outlier's own.
    pub fn narrow(&mut self, reach: f64) {
        self.range = [-reach, reach].map(|end| self.restore(end));
    }

    /// The value with this standardized one, within the range.
    pub fn restore(&self, standardized: f64) -> f64 {
        let (mut u, g) = (self.shift + standardized * self.scale, self.skew);
        if g != 0.0 {
            let (log, least) = (g * u, g.abs() * SHORT_TAIL);
            u = if log < least { least.exp() * (1.0 + log - least) - 1.0 } else { log.exp_m1() }
                / g;
        }
        (self.centre + self.spread * u).clamp(self.range[0], self.range[1])
    }
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{ContinuousCDF, Normal};

    use super::*;
    use crate::robust::univariate::equal_weights;
    use crate::testing::assert_close;

    #[test]
    fn a_shifted_lognormal_column_of_either_sign_becomes_normal_and_comes_back() {
        let normal = Vec::from_iter(
            (0..999).map(|i| Normal::standard().inverse_cdf(f64::from(i + 1) / 1000.0)),
        );
        for sign in [1.0, -1.0] {
            let values = Vec::from_iter(normal.iter().map(|z| 5.0 + sign * 3.0 * (0.8 * z).exp()));
            let margin = Margin::estimate(&values, &equal_weights(999));
            for (&value, &z) in values.iter().zip(&normal) {
                assert!(z < SHORT_TAIL || (margin.standardize(value) - sign * z).abs() < 0.05);
                assert_close(margin.restore(margin.standardize(value)), value, 1e-9);
            }
        }
    }
}
