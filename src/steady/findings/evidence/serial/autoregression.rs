//! The dependence of each error on the ones before it.

use crate::linalg::{Design, Matrix, axpy, dot};

const MOST_LAGS: usize = 30;

/// The autocorrelation at the lag 1, of values whose mean is taken to be 0.
pub(super) fn autocorrelation(values: &[f64]) -> f64 {
    covariance(values, 1) / covariance(values, 0)
}

fn covariance(values: &[f64], lag: usize) -> f64 {
    let count = values.len().saturating_sub(lag);
    dot(&values[values.len() - count..], &values[..count])
}

/// Each error is a sum of the earlier ones times these coefficients, plus an innovation.
pub(super) struct Autoregression {
    pub coefs: Vec<f64>,
}

impl Autoregression {
    /// Fits it by Burg's method, with the number of lags that has the least BIC.
    pub fn of(errors: &[f64]) -> Self {
        let (size, mut forward, mut backward) = (errors.len(), errors.to_vec(), errors.to_vec());
        let (mut coefs, mut criterion, mut best) = (Vec::<f64>::new(), 0.0, (0.0, Vec::new()));
        for _ in 0..MOST_LAGS.min(size / 10) {
            forward.remove(0);
            backward.pop();
            let total = dot(&forward, &forward) + dot(&backward, &backward);
            // It stays stationary.
            let reflection =
                2.0 * dot(&forward, &backward) / total.max(f64::MIN_POSITIVE) * (1.0 - 1e-6);
            let earlier = forward.clone();
            axpy(-reflection, &backward, &mut forward);
            axpy(-reflection, &earlier, &mut backward);
            let reversed = Vec::from_iter(coefs.iter().rev().copied());
            axpy(-reflection, &reversed, &mut coefs);
            coefs.push(reflection);
            criterion += size as f64 * (-reflection * reflection).ln_1p() + (size as f64).ln();
            if criterion < best.0 {
                best = (criterion, coefs.clone());
            }
        }
        Self { coefs: best.1 }
    }

    /// The innovations of some `values`. The first few have no past, and are 0.
    pub fn filter(&self, values: &[f64]) -> Vec<f64> {
        let (lags, mut innovations) = (self.coefs.len(), values.to_vec());
        innovations[..lags].fill(0.0);
        for (lag, coef) in (1..).zip(&self.coefs) {
            axpy(-coef, &values[lags - lag..values.len() - lag], &mut innovations[lags..]);
        }
        innovations
    }

    pub fn of_columns(&self, table: &Matrix, columns: &[usize]) -> Design {
        let mut filtered = Matrix::zeros(table.nrows(), columns.len());
        for (column, &at) in filtered.columns_mut().zip(columns) {
            column.copy_from_slice(&self.filter(table.column(at)));
        }
        Design::new(filtered)
    }

    /// The variance of the sum of the errors times these `factors`, if an innovation has the variance 1.
    /// The innovations before the first row count too, for as long again.
    pub fn variance_of_sum(&self, factors: &[f64]) -> f64 {
        let mut loads = Vec::from_iter(factors.iter().rev().copied());
        loads.resize(2 * factors.len(), 0.0);
        for at in 0..loads.len() {
            let later = loads[..at].iter().rev().zip(&self.coefs);
            loads[at] += later.map(|(load, coef)| load * coef).sum::<f64>();
        }
        dot(&loads, &loads)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, noise};

    #[test]
    fn burg_finds_the_lags_and_the_coefficients() {
        let mut errors = noise(20_000, 1, 3).column(0).to_vec();
        (2..errors.len()).for_each(|t| errors[t] += 1.2 * errors[t - 1] - 0.4 * errors[t - 2]);
        let found = Autoregression::of(&errors);
        assert_eq!(found.coefs.len(), 2);
        assert!((found.coefs[0] - 1.2).abs() < 0.02 && (found.coefs[1] + 0.4).abs() < 0.02);
    }

    #[test]
    fn the_variance_of_a_sum_is_that_of_the_autocovariances() {
        let (factors, rho) = (noise(200, 1, 4).column(0).to_vec(), 0.8_f64);
        let both_sides = |lag: usize| (1.0 + f64::from(lag > 0)) * covariance(&factors, lag);
        let expected: f64 = (0..200).map(|lag| both_sides(lag) * rho.powi(lag as i32)).sum();
        let found = Autoregression { coefs: vec![rho] }.variance_of_sum(&factors);
        assert_close(found, expected / (1.0 - rho * rho), 1e-9);
    }
}
