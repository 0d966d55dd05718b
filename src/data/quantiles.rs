//! Quantiles for intervals: of the t distribution, and of a new count or amount about its mean.

use std::f64::consts::{PI, SQRT_2};

use statrs::function::beta::checked_beta_reg;
use statrs::function::erf::erfc_inv;
use statrs::function::gamma::{checked_gamma_lr, ln_gamma};

use super::distribution::Distribution;

/// From these degrees of freedom on, and from this shape on, a series about the normal distribution
/// is as precise as the numbers.
const SERIES_FREEDOM: f64 = 2000.0;
const SERIES_SHAPE: f64 = 1e5;
/// Counts with a larger mean are as good as continuous.
const MOST_COUNT: f64 = 1e8;
/// A Tweedie sum of more gamma variables than this is as good as one.
const MOST_PARTS: f64 = 40.0;

/// The median of the log of an exponential variable, and the SD of a normal variable with the same
/// interquartile range.
pub(crate) const EXTREME_VALUE_MEDIAN: f64 = -0.366_512_920_581_664_3;
pub(crate) const EXTREME_VALUE_WIDTH: f64 = 1.165_721;

/// In that SD and from that median, the values with the probability `tail` below and above them. The short
/// tail is on this `side`.
pub(crate) fn extreme_value_quantiles(tail: f64, side: f64) -> [f64; 2] {
    let hazards = [-(-tail).ln_1p(), -tail.ln()];
    let [low, high] =
        hazards.map(|hazard| (hazard.ln() - EXTREME_VALUE_MEDIAN) / EXTREME_VALUE_WIDTH);
    if side > 0.0 { [low, high] } else { [-high, -low] }
}

/// The standard normal value with the probability `tail` above it.
pub(crate) fn normal_quantile(tail: f64) -> f64 {
    SQRT_2 * erfc_inv(2.0 * tail)
}

/// The value of a t distribution with the probability `tail` above it, which is below a half.
pub(crate) fn student_quantile(tail: f64, freedom: f64) -> f64 {
    // Fisher's expansion (Abramowitz and Stegun 1964, 26.7.5).
    let z = normal_quantile(tail);
    let terms: [&[f64]; 4] = [
        &[1.0 / 4.0, 1.0 / 4.0],
        &[3.0 / 96.0, 16.0 / 96.0, 5.0 / 96.0],
        &[-15.0 / 384.0, 17.0 / 384.0, 19.0 / 384.0, 3.0 / 384.0],
        &[-945.0, -1920.0, 1482.0, 776.0, 79.0].map(|coef| coef / 92160.0),
    ];
    let series =
        z + z * polynomial(&terms.map(|term| polynomial(term, z * z)), 1.0 / freedom) / freedom;
    if freedom >= SERIES_FREEDOM || z <= 0.0 {
        return series;
    }
    let half = freedom / 2.0;
    let log_peak = ln_gamma(half + 0.5) - ln_gamma(half) - (PI * freedom).ln() / 2.0;
    solve_in_logs(series, |t| {
        let above = checked_beta_reg(half, 0.5, freedom / (freedom + t * t)).unwrap_or(0.0) / 2.0;
        (tail - above, t * (log_peak - (half + 0.5) * (t * t / freedom).ln_1p()).exp())
    })
}

/// The least response that has the probability `share` at or below it. The distribution is that of
/// the `family` with this `mean`, and a variance of `relative_variance` times the square of the mean.
pub(crate) fn response_quantile(
    family: Distribution,
    mean: f64,
    relative_variance: f64,
    share: f64,
) -> f64 {
    let continuous = || gamma_quantile(share, relative_variance.recip()) * mean * relative_variance;
    match family {
        Distribution::Tweedie { power, .. } => {
            // A Poisson number of parts with this mean, each a gamma variable of this shape.
            let parts = (relative_variance * (2.0 - power)).recip();
            let shape = (2.0 - power) / (power - 1.0);
            match parts {
                _ if share <= (-parts).exp() => 0.0,
                MOST_PARTS.. => continuous(),
                _ => compound_quantile(share, parts, shape) * mean / parts / shape,
            }
        }
        _ if family.gamma_shape().is_some() || mean >= MOST_COUNT => continuous(),
        _ => {
            let shape = (relative_variance - mean.recip()).max(1e-6 / mean).recip();
            let counts = Distribution::NegativeBinomial { shape };
            least_count(mean, |count| counts.cdf(count, mean.ln(), 1.0) >= share)
        }
    }
}

/// With the scale 1.
fn gamma_quantile(share: f64, shape: f64) -> f64 {
    let z = -normal_quantile(share);
    if shape >= SERIES_SHAPE {
        // The expansion of Cornish and Fisher.
        let root = shape.sqrt();
        return shape + z * root + (z * z - 1.0) / 3.0 + (z * z - 7.0) * z / (36.0 * root);
    }
    // Near 0 the probability is a power of the value.
    let small = ((share.ln() + ln_gamma(shape + 1.0)) / shape).exp();
    if small < 1e-12 {
        return small;
    }
    // Wilson and Hilferty's cube.
    let cube = shape * (1.0 - 1.0 / (9.0 * shape) + z / (3.0 * shape.sqrt())).powi(3);
    solve_in_logs(cube.max(small), |x| {
        let (below, slope) = gamma_probability(x, shape);
        (below - share, slope)
    })
}

/// The probability below `x` with the scale 1, and its slope in the log of `x`.
fn gamma_probability(x: f64, shape: f64) -> (f64, f64) {
    let slope = (shape * x.ln() - x - ln_gamma(shape)).exp();
    (if x < 1e-12 { slope / shape } else { checked_gamma_lr(shape, x).unwrap_or(1.0) }, slope)
}

/// The quantile of a sum of gamma variables of one `shape` and the scale 1, whose number is Poisson with
/// the mean `parts`.
fn compound_quantile(share: f64, parts: f64, shape: f64) -> f64 {
    solve_in_logs(parts.max(1.0) * shape, |x| {
        let mut chance = (-parts).exp();
        let (mut below, mut slope) = (chance, 0.0);
        for count in 1..(parts + 7.0 * parts.sqrt() + 12.0) as u32 {
            chance *= parts / f64::from(count);
            let given_count = gamma_probability(x, f64::from(count) * shape);
            below += chance * given_count.0;
            slope += chance * given_count.1;
        }
        (below - share, slope)
    })
}

/// The positive root of a rising function, which gives its value and its slope in the log of its
/// argument. Newton's method takes steps of a limited length, and bisects if it leaves the bracket.
fn solve_in_logs(start: f64, function: impl Fn(f64) -> (f64, f64)) -> f64 {
    let (mut low, mut high, mut log) = (-700.0, 700.0, start.ln());
    for _ in 0..200 {
        let (value, slope) = function(log.exp());
        (low, high) = if value < 0.0 { (log, high) } else { (low, log) };
        let step = (-value / slope).clamp(-4.0, 4.0);
        // The error after such a step is about its square.
        if step.abs() < 1e-9 {
            return (log + step).exp();
        }
        log = if low < log + step && log + step < high {
            log + step
        } else {
            f64::midpoint(low, high)
        };
    }
    log.exp()
}

/// The least count that `is_enough`, as all greater ones are. The search begins at `guess`.
fn least_count(guess: f64, is_enough: impl Fn(f64) -> bool) -> f64 {
    let (mut too_few, mut enough) = (-1.0, guess.floor());
    while !is_enough(enough) && enough < 1e15 {
        (too_few, enough) = (enough, 2.0 * enough + 1.0);
    }
    while enough - too_few > 1.0 {
        let middle = f64::midpoint(too_few, enough).floor();
        (too_few, enough) = if is_enough(middle) { (too_few, middle) } else { (middle, enough) };
    }
    enough
}

/// The `coefs` are those of the powers from 0 up.
fn polynomial(coefs: &[f64], x: f64) -> f64 {
    coefs.iter().rev().fold(0.0, |sum, coef| sum * x + coef)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::assert_close;

    proptest! {
        #![proptest_config(crate::testing::seeded(64))]

        #[test]
        fn t_quantiles_match_their_closed_forms(log_tail in -20.0..-0.7_f64) {
            let tail = log_tail.exp();
            assert_close(student_quantile(tail, 1.0) * (PI * tail).tan(), 1.0, 1e-10);
            let of_two = (1.0 - 2.0 * tail) / (2.0 * tail * (1.0 - tail)).sqrt();
            assert_close(student_quantile(tail, 2.0) / of_two, 1.0, 1e-10);
            let [solved, series] = [-1e-9, 0.0].map(|step| student_quantile(tail, SERIES_FREEDOM + step));
            assert_close(solved, series, 1e-9);
        }

        #[test]
        fn gamma_quantiles_match_the_exponential_and_their_series(share in 1e-6..0.999_999_f64) {
            assert_close(gamma_quantile(share, 1.0) / -(-share).ln_1p(), 1.0, 1e-9);
            let [solved, series] = [-1e-9, 0.0].map(|step| gamma_quantile(share, SERIES_SHAPE + step));
            assert_close(solved / series, 1.0, 1e-8);
        }

        #[test]
        fn count_quantiles_match_the_geometric(share in 0.01..0.99_f64, mean in 0.01..500.0_f64) {
            let found = response_quantile(Distribution::Poisson, mean, 1.0 + 1.0 / mean, share);
            prop_assert_eq!(found, ((-share).ln_1p() / (mean / (1.0 + mean)).ln()).ceil() - 1.0);
        }
    }
}
