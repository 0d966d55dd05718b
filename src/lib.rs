//! Sparse regression that outliers cannot wreck.
//!
//! Start with [`SteadyRegressor`], or for two classes [`SteadyClassifier`]. They have nothing to tune.
//!
//! ```
//! use steadfit::ndarray::{Array1, Array2};
//! use steadfit::{Dataset, SteadyRegressor};
//!
//! let noise = |i: usize| ((i * i) as f64).sin();
//! let x = Array2::from_shape_fn((60, 10), |(i, j)| noise(10 * i + j));
//! let mut y = Array1::from_shape_fn(60, |i| 3.0 * x[(i, 0)] + 0.1 * noise(1000 + i));
//! y[7] += 50.0;
//!
//! let data = Dataset::new(x.view(), y.view());
//! let fit = SteadyRegressor::new().fit(&data)?;
//! assert!((fit.model.coef()[0] - 3.0).abs() < 0.1);
//! assert!(fit.diagnostics.outliers[7]);
//! assert!(fit.warnings.is_empty());
//! # Ok::<(), steadfit::Error>(())
//! ```
//!
//! The other estimators minimize a robust loss plus the elastic-net penalty
//! `alpha * sum_j w_j (l1_ratio |b_j| + (1 - l1_ratio) b_j^2 / 2)`. Pick a family ([`Pense`],
//! [`Pensem`], [`LtsNet`], [`HuberNet`], [`LadNet`], [`LeastSquaresNet`], [`MtNet`], [`QuasiLikelihoodNet`],
//! [`RobustLogisticNet`]), then [`fit`](Estimator::fit) one penalty, trace a
//! [`path`](Estimator::path), or [`tune`](Estimator::tune). [`Cubif`] has no penalty.

#![warn(missing_docs)]
#![deny(unsafe_code)]
#![cfg_attr(not(test), warn(clippy::unwrap_used, clippy::expect_used, clippy::panic))]

mod api;
mod cells;
mod control;
mod data;
mod error;
pub mod family;
mod fit;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals;
mod linalg;
mod model;
mod order;
#[cfg(feature = "python")]
mod python;
mod report;
pub mod robust;
mod search;
mod simd;
mod solver;
mod steady;
#[cfg(test)]
mod testing;
mod tune;

pub use api::cells::{CellCleaner, FittedCellCleaner};
pub use api::components::principal_sensitivity_components;
pub use api::cubif::Cubif;
pub use api::estimator::Estimator;
pub use api::families::{
    HuberNet, LadNet, LeastSquaresNet, LtsNet, MtNet, Pense, Pensem, QuasiLikelihoodNet,
    RobustLogisticNet,
};
pub use api::results::{Fit, Path, SteadyFit, Tuned};
pub use api::steady::{
    Family, SteadyClassifier, SteadyGamClassifier, SteadyGamRegressor, SteadyRegressor,
};
pub use cells::{CleanedCells, SuspectCell};
pub use control::{CancelToken, Progress};
pub use data::columns::sparse::SparseColumns;
pub use data::dataset::Dataset;
pub use data::distribution::Distribution;
pub use data::table::calendar::Cycle;
pub use data::table::{Cell, Table};
pub use error::{Error, Result};
pub use fit::alphas::Alphas;
pub use model::Model;
pub use model::additive::TermKind;
pub use model::input::NewRows;
pub use model::prediction::Prediction;
pub use model::segment::Condition;
pub use model::shapes::Shape;
pub use model::terms::{ResponseScale, Term};
pub use model::tuning::{Score, UsedSettings};
pub use ndarray;
pub use report::covariance::Covariance;
pub use report::diagnostics::Diagnostics;
pub use report::warning::{FeatureList, Warning};
pub use robust::standardize::Scaling;
pub use solver::PenaltyShape;
pub use steady::constraints::Monotone;
pub use steady::observations::WeightType;
pub use tune::criterion::{Average, Criterion};
pub use tune::options::Tuning;
