//! The density of Student's t.

use statrs::function::gamma::ln_gamma;

use crate::data::distribution::sum_of_logs;

/// Student's t with the scale 1, over the standard normal density at 0.
pub(super) struct Density {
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

    /// The sum of that over errors, which come as their counts and squares.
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
    fn shared_logarithms_give_the_sum_of_single_ones() {
        let count = |i: i32| if i % 97 == 0 { 2.5 } else { 1.0 };
        let rows = (0..3000).map(|i| (count(i), if i == 50 { 1e280 } else { f64::from(i % 400) }));
        for density in [3.0, 16.0, f64::INFINITY].map(Density::new) {
            let plain = rows.clone().map(|(count, square)| count * density.log(square)).sum();
            assert_close(density.log_sum(rows.clone()), plain, 1e-12);
        }
    }
}
