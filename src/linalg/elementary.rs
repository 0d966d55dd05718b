//! The exponential and logarithm as plain polynomials, which a vectorized loop can hold and the
//! system's cannot. They are within a few units of the last digit.

use std::f64::consts::LOG2_E;

/// `log(2)` in two parts, the first with trailing zeros.
const LN_2: (f64, f64) = (6.931_471_803_691_238e-1, 1.908_214_929_270_587_7e-10);
/// Adding it rounds a small number to a whole one, which is then in the lowest bits.
const ROUNDER: f64 = 6_755_399_441_055_744.0;

/// `exp(x)` and `exp(x) - 1`, for `x` within 700 of 0.
#[inline(always)]
pub(crate) fn exp_and_excess(x: f64) -> (f64, f64) {
    let rounded = x * LOG2_E + ROUNDER;
    let whole = rounded - ROUNDER;
    let r = x - whole * LN_2.0 - whole * LN_2.1;
    let mut series = 0.0;
    for coefficient in const { reciprocal_factorials() } {
        series = series * r + coefficient;
    }
    let (small, power) =
        (r + r * r * series, f64::from_bits(rounded.to_bits().wrapping_add(1023) << 52));
    (power + power * small, (power - 1.0) + power * small)
}

/// From `1 / 13!` up to `1 / 2!`.
const fn reciprocal_factorials() -> [f64; 12] {
    let (mut values, mut factorial, mut k) = ([0.0; 12], 1.0, 2);
    while k <= 13 {
        factorial *= k as f64;
        values[13 - k] = 1.0 / factorial;
        k += 1;
    }
    values
}

/// `log(1 + x)` for `x` from 0 to 1.
#[inline(always)]
pub(crate) fn ln_1p_of_share(x: f64) -> f64 {
    let s = x / (2.0 + x);
    let mut series = 0.0;
    for k in (0..16).rev() {
        series = series * (s * s) + 2.0 / f64::from(2 * k + 1);
    }
    s * series
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    proptest! {
        #![proptest_config(seeded(2000))]

        #[test]
        fn they_agree_with_the_standard_library(log_size in -40.0..6.5_f64, negative: bool) {
            let x = if negative { -log_size.exp() } else { log_size.exp() };
            let (found, share) = (exp_and_excess(x), (-x.abs()).exp());
            for (found, exact) in [(found.0, x.exp()), (found.1, x.exp_m1()), (ln_1p_of_share(share), share.ln_1p())] {
                prop_assert!((found / exact - 1.0).abs() < 1e-15, "{x}");
            }
        }
    }
}
