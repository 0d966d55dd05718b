//! The densities that errors may have: Student's t, and the extreme-value distribution that the logarithms
//! of Weibull lifetimes have. Each has the median 0, and is given over the standard normal density at 0.

use std::f64::consts::{PI, SQRT_2, TAU};

use statrs::function::erf::erfc;
use statrs::function::gamma::ln_gamma;

use crate::data::distribution::sum_of_logs;
use crate::data::quantiles::{EXTREME_VALUE_MEDIAN, EXTREME_VALUE_WIDTH};

/// No probability is less than this.
const LEAST: f64 = 1e-15;

#[derive(Clone, Copy)]
pub(crate) enum Density {
    /// With the scale 1.
    Student { freedom: f64, log_peak: f64 },
    /// With the quartiles as far apart as normal ones. Its short tail is on this `side`.
    ExtremeValue { side: f64 },
}

/// The log of the cumulative hazard of an extreme-value `error` whose short tail is on this `side`.
pub(super) fn log_hazard(side: f64, error: f64) -> f64 {
    (side * error * EXTREME_VALUE_WIDTH + EXTREME_VALUE_MEDIAN).min(30.0)
}

impl Density {
    pub fn student(freedom: f64) -> Self {
        let peak = |half: f64| ln_gamma(half + 0.5) - ln_gamma(half) - half.ln() / 2.0;
        let log_peak = if freedom.is_finite() { peak(freedom / 2.0) } else { 0.0 };
        Self::Student { freedom, log_peak }
    }

    pub fn log(self, error: f64) -> f64 {
        match self {
            Self::Student { freedom: f64::INFINITY, .. } => -error * error / 2.0,
            Self::Student { freedom, log_peak } => {
                log_peak - (freedom + 1.0) / 2.0 * (1.0 + error * error / freedom).ln()
            }
            Self::ExtremeValue { side } => {
                let log = log_hazard(side, error);
                log - log.exp() + (EXTREME_VALUE_WIDTH * TAU.sqrt()).ln()
            }
        }
    }

    /// The sum of that over errors, each of which comes after its count.
    pub fn log_sum(self, rows: impl Iterator<Item = (f64, f64)>) -> f64 {
        let Self::Student { freedom: freedom @ ..f64::INFINITY, log_peak } = self else {
            return rows.map(|(count, error)| count * self.log(error)).sum();
        };
        let (mut size, tail) = (0.0, freedom.recip());
        let terms = rows.map(|(count, error)| {
            size += count;
            (count, 1.0 + error * error * tail)
        });
        let logs = sum_of_logs(terms);
        size * log_peak - (freedom + 1.0) / 2.0 * logs
    }

    /// The probability on one `side` of a `bound`. An extreme-value error is only bounded on its short side.
    pub fn beyond(self, side: f64, bound: f64) -> f64 {
        let probability = match self {
            Self::Student { freedom: f64::INFINITY, .. } => erfc(side * bound / SQRT_2) / 2.0,
            Self::Student { freedom, .. } => student_below(freedom, -side * bound),
            Self::ExtremeValue { side } => (-log_hazard(side, bound).exp()).exp(),
        };
        probability.max(LEAST)
    }
}

/// The closed form for whole degrees of `freedom` (Abramowitz and Stegun 26.7).
fn student_below(freedom: f64, t: f64) -> f64 {
    let ratio = (t / freedom.sqrt()).clamp(-1e50, 1e50);
    let (square_cosine, is_odd) = ((1.0 + ratio * ratio).recip(), freedom as usize % 2 == 1);
    let (mut term, mut series) = (1.0, 1.0);
    for order in (2 + usize::from(is_odd)..freedom as usize).step_by(2) {
        term *= square_cosine * (1.0 - (order as f64).recip());
        series += term;
    }
    match is_odd {
        true => 0.5 + (ratio.atan() + ratio * square_cosine * series) / PI,
        false => 0.5 + ratio * square_cosine.sqrt() * series / 2.0,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn a_density_is_the_slope_of_its_probability() {
        let students = [3.0, 4.0, 5.0, 8.0, 16.0, f64::INFINITY]
            .map(|freedom| (Density::student(freedom), 1.0));
        let skewed = [1.0, -1.0].map(|side| (Density::ExtremeValue { side }, side));
        for (density, side) in students.into_iter().chain(skewed) {
            assert_close(density.beyond(side, 0.0), 0.5, 1e-9);
            for error in [-2.5, -0.3, 0.0, 1.0, 2.0] {
                let [near, far] =
                    [-1e-4, 1e-4].map(|step| density.beyond(side, error + side * step));
                assert_close((near - far) / 2e-4, density.log(error).exp() / TAU.sqrt(), 1e-5);
            }
        }
    }

    #[test]
    fn shared_logarithms_give_the_sum_of_single_ones() {
        let count = |i: i32| if i % 97 == 0 { 2.5 } else { 1.0 };
        let rows = (0..3000).map(|i| (count(i), if i == 50 { 1e140 } else { f64::from(i % 20) }));
        for density in [3.0, 16.0, f64::INFINITY].map(Density::student) {
            let plain = rows.clone().map(|(count, error)| count * density.log(error)).sum();
            assert_close(density.log_sum(rows.clone()), plain, 1e-12);
        }
    }
}
