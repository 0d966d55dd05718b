//! The polynomial behind the bounded rho families, and its vector kernels.

use pulp::Simd;

use crate::simd::{dispatch, last_vector, remainder_mask};

/// Every bounded family in one form, so that one vector kernel serves all. With
/// `z = min(rate t^2, 1)` and `y = 1 - z`, rho is `linear z` up to `knot`, and
/// `1 - cubic y^3 - quartic y^4` beyond it.
#[derive(Debug, Clone, Copy)]
pub(crate) struct BoundedRho {
    pub(super) rate: f64,
    pub(super) knot: f64,
    pub(super) linear: f64,
    pub(super) cubic: f64,
    pub(super) quartic: f64,
}

impl BoundedRho {
    pub const fn bisquare(tuning: f64) -> Self {
        Self { rate: 1.0 / (tuning * tuning), knot: 0.0, linear: 3.0, cubic: 1.0, quartic: 0.0 }
    }

    /// Where rho reaches 1.
    pub fn reach(&self) -> f64 {
        self.rate.sqrt().recip()
    }

    /// Whether two polynomial pieces meet before rho reaches 1.
    pub fn has_inner_knot(&self) -> bool {
        self.knot > 0.0
    }

    /// The second derivative at 0.
    pub fn curvature(&self) -> f64 {
        2.0 * self.rate * self.linear
    }

    #[inline(always)]
    fn position(&self, t: f64) -> (f64, f64) {
        let z = self.rate * t * t;
        let z = if z < 1.0 { z } else { 1.0 };
        (z, 1.0 - z)
    }

    #[inline(always)]
    pub fn value(&self, t: f64) -> f64 {
        let (z, y) = self.position(t);
        if z <= self.knot { self.linear * z } else { self.outer(z, y) }
    }

    /// `1 - y^3 (cubic + quartic y)`, arranged to keep its precision near 0.
    #[inline(always)]
    fn outer(&self, z: f64, y: f64) -> f64 {
        let cube = y * y * y;
        z * (1.0 + y + y * y + self.quartic * cube) + (1.0 - self.cubic - self.quartic) * cube
    }

    /// `psi(t) / t` and `psi'(t)`.
    #[inline(always)]
    pub fn slopes(&self, t: f64) -> (f64, f64) {
        let (z, y) = self.position(t);
        let first = y * y * (3.0 * self.cubic + 4.0 * self.quartic * y);
        let second = first - 2.0 * z * y * (6.0 * self.cubic + 12.0 * self.quartic * y);
        let (first, second) =
            if z <= self.knot { (self.linear, self.linear) } else { (first, second) };
        (2.0 * self.rate * first, 2.0 * self.rate * second)
    }

    pub fn psi(&self, t: f64) -> f64 {
        self.slopes(t).0 * t.clamp(-self.reach(), self.reach())
    }

    pub fn weight(&self, t: f64) -> f64 {
        (self.slopes(t).0 / self.curvature()).min(1.0)
    }

    /// Weighted sums of rho and of `t psi(t) / 2`, at `t^2 = precision * residual^2`.
    pub fn sums(&self, residuals: &[f64], weights: &[f64], precision: f64) -> (f64, f64) {
        if self.knot == 0.0 && self.quartic == 0.0 {
            dispatch!(sums_with(Bisquare, self.rate * precision, residuals, weights))
        } else {
            dispatch!(sums_with(*self, self.rate * precision, residuals, weights))
        }
    }
}

/// Rho and `t psi(t) / 2` on vectors, from `z` and `y = 1 - z`.
trait Terms: Copy {
    fn at<S: Simd>(self, simd: S, z: S::f64s, y: S::f64s) -> (S::f64s, S::f64s);
}

/// The default family, which takes a third of the operations of the general form.
#[derive(Clone, Copy)]
struct Bisquare;

impl Terms for Bisquare {
    #[inline(always)]
    fn at<S: Simd>(self, simd: S, z: S::f64s, y: S::f64s) -> (S::f64s, S::f64s) {
        let linear = simd.mul_f64s(z, y);
        let square = simd.mul_f64s(linear, y);
        (
            simd.add_f64s(simd.add_f64s(z, linear), square),
            simd.mul_f64s(simd.splat_f64s(3.0), square),
        )
    }
}

impl Terms for BoundedRho {
    #[inline(always)]
    fn at<S: Simd>(self, simd: S, z: S::f64s, y: S::f64s) -> (S::f64s, S::f64s) {
        let square = simd.mul_f64s(y, y);
        let quartic = simd.mul_f64s(simd.splat_f64s(self.quartic), y);
        let drop = simd.add_f64s(simd.splat_f64s(self.cubic), quartic);
        let series = simd.add_f64s(simd.add_f64s(simd.splat_f64s(1.0), y), square);
        let series = simd.mul_add_e_f64s(quartic, square, series);
        let lift = simd.mul_f64s(simd.splat_f64s(1.0 - self.cubic - self.quartic), y);
        let value = simd.mul_add_e_f64s(z, series, simd.mul_f64s(lift, square));
        let slope = simd.mul_add_e_f64s(simd.splat_f64s(3.0), drop, quartic);
        let slope = simd.mul_f64s(simd.mul_f64s(square, z), slope);
        let inner = simd.less_than_or_equal_f64s(z, simd.splat_f64s(self.knot));
        let linear = simd.mul_f64s(simd.splat_f64s(self.linear), z);
        (simd.select_f64s(inner, linear, value), simd.select_f64s(inner, linear, slope))
    }
}

#[inline(always)]
fn sums_with<S: Simd>(simd: S, rho: impl Terms, rate: f64, r: &[f64], w: &[f64]) -> (f64, f64) {
    let tail =
        (last_vector(simd, r), simd.mul_f64s(last_vector(simd, w), remainder_mask(simd, w.len())));
    let (r, w) = (S::as_simd_f64s(r).0, S::as_simd_f64s(w).0);
    let rate = simd.splat_f64s(rate);
    let mut totals = (simd.splat_f64s(0.0), simd.splat_f64s(0.0));
    for (&r, &w) in r.iter().zip(w) {
        totals = add_terms(simd, rho, rate, (r, w), totals);
    }
    totals = add_terms(simd, rho, rate, tail, totals);
    (simd.reduce_sum_f64s(totals.0), simd.reduce_sum_f64s(totals.1))
}

#[inline(always)]
fn add_terms<S: Simd>(
    simd: S,
    rho: impl Terms,
    rate: S::f64s,
    (r, w): (S::f64s, S::f64s),
    totals: (S::f64s, S::f64s),
) -> (S::f64s, S::f64s) {
    let one = simd.splat_f64s(1.0);
    let z = simd.min_f64s(simd.mul_f64s(simd.mul_f64s(rate, r), r), one);
    let (value, slope) = rho.at(simd, z, simd.sub_f64s(one, z));
    (simd.mul_add_e_f64s(w, value, totals.0), simd.mul_add_e_f64s(w, slope, totals.1))
}

#[cfg(test)]
mod tests {
    use crate::error::Result;
    use crate::robust::Rho;
    use crate::robust::RhoFamily::*;
    use crate::simd::testing::assert_paths_agree;
    use crate::testing::{assert_close, noise};

    #[test]
    fn vector_sums_match_the_scalar_functions() -> Result<()> {
        let r = noise(45, 1, 5).column(0).to_vec();
        for family in [Bisquare, Quartic, Optimal] {
            let rho = Rho::new(family, 1.1)?.bounded()?;
            let compute = || <[f64; 2]>::from(rho.sums(&r, &[1.0; 45], 4.0)).to_vec();
            assert_paths_agree(compute);
            assert_close(compute()[0], r.iter().map(|r| rho.value(2.0 * r)).sum(), 1e-12);
            assert_close(compute()[1], r.iter().map(|r| r * rho.psi(2.0 * r)).sum(), 1e-12);
        }
        Ok(())
    }
}
