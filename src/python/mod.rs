//! The `steadfit._core` extension: conversion, the GIL, threads and errors. No statistics.

mod aligned;
mod attributes;
mod callback;
mod cells;
mod cluster;
mod convert;
mod estimators;
mod features;
mod fitted;
mod model;
mod new_rows;
mod partitions;
mod runtime;
mod statistics;
mod steady;
mod table;
mod tuned;

use pyo3::prelude::*;

#[pymodule(gil_used = true)]
mod _core {
    #[pymodule_export]
    use super::cells::{clean_cells, fit_cells};
    #[pymodule_export]
    use super::convert::FitCancelledError;
    #[pymodule_export]
    use super::estimators::{fit, fit_cubif, leverage_distances, path, run_job};
    #[pymodule_export]
    use super::model::Model;
    #[pymodule_export]
    use super::partitions::{Errand, add_answers, fit_partitions, has_strata, sampling_rates};
    #[pymodule_export]
    use super::statistics::{
        components, m_location, m_scale, mt_breakdown_bound, rho_constants, rho_values, tau_scale,
        tuning_constant,
    };
    #[pymodule_export]
    use super::tuned::{choose, describe, encode_like, fill_gaps, tune};

    #[pymodule_export]
    use super::runtime::{require_memory, require_shape};
    #[pymodule_export]
    use super::steady::{fit_steady, run_fold};

    #[pymodule_export]
    use super::table::{EncodedTable, diagnose, encode_table};

    #[pymodule_export]
    #[allow(non_upper_case_globals)]
    const __version__: &str = env!("CARGO_PKG_VERSION");
}
