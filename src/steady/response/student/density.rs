//! The density of Student's t.

use std::f64::consts::{PI, SQRT_2};

use statrs::function::erf::erfc;
use statrs::function::gamma::ln_gamma;

use crate::data::distribution::sum_of_logs;

/// Student's t with the scale 1, over the standard normal density at 0.
pub(crate) struct Density {
    freedom: f64,
    log_peak: f64,
}

impl Density {
    pub fn new(freedom: f64) -> Self {
        let peak = |half: f64| ln_gamma(half + 0.5) - ln_gamma(half) - half.ln() / 2.0;
        Self { freedom, log_peak: if freedom.is_finite() { peak(freedom / 2.0) } else { 0.0 } }
    }

    /// Its log, at an error with this `square`.
    pub fn log(&self, square: f64) -> f64 {
        match self.freedom.is_finite() {
            true => self.log_peak - (self.freedom + 1.0) / 2.0 * (1.0 + square / self.freedom).ln(),
            false => -square / 2.0,
        }
    }

    /// The probability below `t`, kept from 0. It has a closed form for whole degrees of freedom.
    pub fn below(&self, t: f64) -> f64 {
        if self.freedom.is_infinite() {
            return (erfc(-t / SQRT_2) / 2.0).max(1e-15);
        }
        let ratio = (t / self.freedom.sqrt()).clamp(-1e50, 1e50);
        let (square_cosine, is_odd) = ((1.0 + ratio * ratio).recip(), self.freedom % 2.0 == 1.0);
        let (mut term, mut series) = (1.0, 1.0);
        for order in (2 + usize::from(is_odd)..self.freedom as usize).step_by(2) {
            term *= square_cosine * (1.0 - (order as f64).recip());
            series += term;
        }
        let from_middle = match is_odd {
            true => (ratio.atan() + ratio * square_cosine * series) / PI,
            false => ratio * square_cosine.sqrt() * series / 2.0,
        };
        (0.5 + from_middle).max(1e-15)
    }

    /// The sum of the log over errors, which come as their counts and squares.
    pub fn log_sum(&self, rows: impl Iterator<Item = (f64, f64)>) -> f64 {
        if self.freedom.is_infinite() {
            return rows.map(|(count, square)| count * self.log(square)).sum();
        }
        let (mut size, tail) = (0.0, self.freedom.recip());
        let terms = rows.map(|(count, square)| {
            size += count;
            (count, 1.0 + square * tail)
        });
        let logs = sum_of_logs(terms);
        size * self.log_peak - (self.freedom + 1.0) / 2.0 * logs
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn probabilities_are_those_of_the_incomplete_beta_function() {
        use statrs::distribution::{ContinuousCDF, StudentsT};
        for freedom in [3.0, 4.0, 5.0, 8.0, 16.0] {
            for t in [-9.0, -2.5, -0.3, 0.0, 1.0, 40.0] {
                let exact = StudentsT::new(0.0, 1.0, freedom).unwrap().cdf(t);
                assert_close(Density::new(freedom).below(t) / exact, 1.0, 1e-7);
            }
        }
    }

    #[test]
    fn shared_logarithms_give_the_sum_of_single_ones() {
        let count = |i: i32| if i % 97 == 0 { 2.5 } else { 1.0 };
        let rows = (0..3000).map(|i| (count(i), if i == 50 { 1e280 } else { f64::from(i % 400) }));
        for density in [3.0, 16.0, f64::INFINITY].map(Density::new) {
            let plain = rows.clone().map(|(count, square)| count * density.log(square)).sum();
            assert_close(density.log_sum(rows.clone()), plain, 1e-12);
        }
    }
}
