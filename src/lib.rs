//! Sparse regression that outliers cannot wreck.
//!
//! Every estimator minimizes a robust loss plus the elastic-net penalty
//! `alpha * sum_j w_j (l1_ratio |b_j| + (1 - l1_ratio) b_j^2 / 2)`. Pick a family ([`Pense`],
//! [`Pensem`], [`HuberNet`], [`LadNet`], [`LeastSquaresNet`], [`MtNet`]), then
//! [`fit`](Estimator::fit) one penalty, trace a [`path`](Estimator::path), or
//! [`tune`](Estimator::tune).
//!
//! ```
//! use steadfit::ndarray::{Array1, Array2};
//! use steadfit::{Dataset, Pense, Tuning};
//!
//! let noise = |i: usize| ((i * i) as f64).sin();
//! let x = Array2::from_shape_fn((60, 10), |(i, j)| noise(10 * i + j));
//! let mut y = Array1::from_shape_fn(60, |i| 3.0 * x[(i, 0)] + 0.1 * noise(1000 + i));
//! y[7] += 50.0;
//!
//! let data = Dataset::new(x.view(), y.view());
//! let fit = Pense::new().tune(&data, &Tuning::new().adaptive([1.0]))?.fit;
//! assert!((fit.model.coef()[0] - 3.0).abs() < 0.1);
//! assert!(fit.diagnostics.outliers[7]);
//! assert!(fit.warnings.is_empty());
//! # Ok::<(), steadfit::Error>(())
//! ```

#![warn(missing_docs)]
#![deny(unsafe_code)]
#![cfg_attr(not(test), warn(clippy::unwrap_used, clippy::expect_used, clippy::panic))]

mod control;
mod error;
mod estimator;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals;
mod linalg;
mod loss;
#[cfg(feature = "python")]
mod python;
pub mod robust;
mod search;
mod select;
mod simd;
mod solver;
#[cfg(test)]
mod testing;

pub use control::{CancelToken, Progress};
pub use error::{Error, Result};
pub use estimator::builder::{
    Estimator, HuberNet, LadNet, LeastSquaresNet, MtNet, Pense, Pensem, family,
};
pub use estimator::components::principal_sensitivity_components;
pub use estimator::data::Dataset;
pub use estimator::model::Model;
pub use estimator::results::{Covariance, Diagnostics, Fit, Path, Score, Tuned};
pub use estimator::settings::{Alphas, Scaling};
pub use estimator::tuning::Tuning;
pub use estimator::warning::{FeatureList, Warning};
pub use loss::mt::Distribution;
pub use ndarray;
pub use select::Criterion;
