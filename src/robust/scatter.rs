//! The multivariate S-estimate of location and scatter: bisquare, breakdown point one half.

use rand::SeedableRng;
use rand::rngs::ChaCha8Rng;
use statrs::distribution::{ChiSquared, ContinuousCDF};
use statrs::function::gamma::gamma_lr;

use super::bounded::BoundedRho;
use super::numeric::bisect;
use super::univariate::{median, solve_scale};
use crate::control::Control;
use crate::error::{Error, Result};
use crate::linalg::{Factor, Matrix, outer_product};
use crate::order::sort_by_value;

const RANDOM_STARTS: usize = 30;
const FINALISTS: usize = 3;

/// Points are the columns of a matrix, and should be roughly standardized.
#[derive(Clone)]
pub(crate) struct Ellipsoid {
    centre: Vec<f64>,
    /// The Cholesky factor of a multiple of the shape; `None` for a sphere.
    root: Option<Factor>,
    /// What that factor is divided by for the determinant 1.
    size: f64,
    scale: f64,
}

impl Ellipsoid {
    pub fn estimate(points: &Matrix, weights: &[f64], control: &Control) -> Result<Self> {
        let (p, n) = points.shape();
        let rho = BoundedRho::bisquare(consistent_tuning(p as f64));
        let sphere = Self { centre: vec![0.0; p], root: None, size: 1.0, scale: 0.0 };
        let mut starts = vec![Some(sphere), Self::from_shares(points, weights)];
        let mut rng = ChaCha8Rng::seed_from_u64(0);
        for _ in 0..RANDOM_STARTS {
            let mut shares = vec![0.0; n];
            rand::seq::index::sample(&mut rng, n, (p + 2).min(n))
                .iter()
                .for_each(|i| shares[i] = 1.0);
            starts.push(Self::from_shares(points, &shares));
        }
        let rank = |starts: Vec<Option<Self>>, steps| -> Result<Vec<Self>> {
            let mut found: Vec<Self> = control
                .map(starts, |start| {
                    Ok(start
                        .and_then(|start| start.refined((points, weights), &rho, steps, control)))
                })?
                .into_iter()
                .flatten()
                .collect();
            sort_by_value(&mut found, |ellipsoid| ellipsoid.scale);
            control.check().map(|()| found)
        };
        let finalists = rank(starts, 3)?.into_iter().take(FINALISTS).map(Some).collect();
        rank(finalists, 200)?.into_iter().next().ok_or_else(|| {
            Error::Degenerate(
                "leverage weights need a scatter matrix, but half of the rows lie in a hyperplane of the \
                 continuous features; drop collinear columns or turn leverage_weights off"
                    .into(),
            )
        })
    }

    /// After up to `steps` reweightings. `None` if it becomes singular, or `control` stops it.
    fn refined(
        mut self,
        (points, weights): (&Matrix, &[f64]),
        rho: &BoundedRho,
        steps: usize,
        control: &Control,
    ) -> Option<Self> {
        for _ in 0..steps {
            control.check().ok()?;
            let distances = self.distances(points);
            let guess = median(&distances, weights);
            let scale = solve_scale(rho, 0.5, (&distances, weights), guess, 1e-9);
            let settled = (scale - self.scale).abs() <= 1e-9 * scale;
            let shares: Vec<f64> =
                distances.iter().zip(weights).map(|(d, w)| w * rho.weight(d / scale)).collect();
            self = Self { scale, ..Self::from_shares(points, &shares)? };
            if settled {
                break;
            }
        }
        Some(self)
    }

    /// The weighted mean and covariance; `None` if that is singular.
    fn from_shares(points: &Matrix, shares: &[f64]) -> Option<Self> {
        let (p, total) = (points.nrows(), shares.iter().sum::<f64>());
        let used: Vec<usize> = (0..shares.len()).filter(|&i| shares[i] > 0.0).collect();
        let centre: Vec<f64> = (0..p)
            .map(|j| used.iter().map(|&i| shares[i] * points[(j, i)]).sum::<f64>() / total)
            .collect();
        let spread = Matrix::from_fn(p, used.len(), |j, i| {
            shares[used[i]].sqrt() * (points[(j, used[i])] - centre[j])
        });
        let root = Factor::new(&outer_product(&spread), 1e-12)?;
        let size = ((0..p).map(|j| root.diagonal(j).ln()).sum::<f64>() / p as f64).exp();
        Some(Self { centre, root: Some(root), size, scale: 0.0 })
    }

    /// Mahalanobis distances under the shape alone.
    fn distances(&self, points: &Matrix) -> Vec<f64> {
        let (p, n) = points.shape();
        let mut whitened = Matrix::from_fn(n, p, |i, j| points[(j, i)] - self.centre[j]);
        self.root.iter().for_each(|root| root.whiten(&mut whitened));
        whitened.row_squares().into_iter().map(|square| self.size * square.sqrt()).collect()
    }

    pub fn squared_distances(&self, points: &Matrix) -> Vec<f64> {
        self.distances(points).into_iter().map(|distance| (distance / self.scale).powi(2)).collect()
    }

    /// Weights that fall from 1 to 0 between the 96.5% and 97.5% points of the chi-squared
    /// distribution (Valdora and Yohai 2014, equation 15).
    pub fn leverage_weights(&self, points: &Matrix) -> Vec<f64> {
        let quantile =
            |share| ChiSquared::new(points.nrows() as f64).map_or(0.0, |d| d.inverse_cdf(share));
        let (inner, outer) = (quantile(0.965), quantile(0.975));
        let weight = |square: f64| {
            if square < outer { ((outer - square) / (outer - inner)).min(1.0) } else { 0.0 }
        };
        self.squared_distances(points).into_iter().map(weight).collect()
    }
}

/// The `c` for which the mean bisquare of a normal vector's length is one half.
fn consistent_tuning(p: f64) -> f64 {
    let mean_rho = |c: f64| {
        let below = |power: f64| gamma_lr(p / 2.0 + power, c * c / 2.0);
        let z = [p, p * (p + 2.0) / (c * c), p * (p + 2.0) * (p + 4.0) / c.powi(4)]
            .map(|moment| moment / (c * c));
        3.0 * z[0] * below(1.0) - 3.0 * z[1] * below(2.0) + z[2] * below(3.0) + 1.0 - below(0.0)
    };
    bisect(0.5, 4.0 * p.sqrt() + 2.0, |c| 0.5 - mean_rho(c))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::robust::univariate::equal_weights;
    use crate::testing::{assert_close, noise};

    #[test]
    fn distances_are_chi_squared_for_clean_points_and_large_for_a_cluster() -> Result<()> {
        assert_close(consistent_tuning(1.0), 1.547645, 1e-6);
        let base = noise(3, 4000, 8);
        let estimate = |points: &Matrix| {
            Ellipsoid::estimate(points, &equal_weights(4000), &Control::default())
        };
        let mut points = Matrix::from_fn(3, 4000, |j, i| base[(j, i)] + 2.0 * base[(0, i)]);
        let squares = estimate(&points)?.squared_distances(&points);
        assert_close(squares.iter().sum::<f64>() / 4000.0, 3.0, 0.05);
        (0..1000).for_each(|i| points[(1, i)] += 15.0);
        let weights = estimate(&points)?.leverage_weights(&points);
        assert!(weights[..1000].iter().all(|&weight| weight == 0.0));
        assert!(weights[1000..].iter().sum::<f64>() > 0.97 * 3000.0);
        Ok(())
    }
}
