//! The first stage of an adaptive fit, and the penalty weights that follow from it.

use std::sync::Arc;

use super::problem::Problem;
use super::session::Session;
use super::settings::Spec;
use super::solve::unpenalized_fit;
use super::tuning::Tuning;
use crate::error::Result;
use crate::select::folds::Split;

/// A convex family's first stage is unpenalized from this many rows per coefficient on.
const ROWS_PER_COEFFICIENT: f64 = 3.0;

impl Session<'_> {
    /// The sizes of the first stage's coefficients, on the scale that the penalty applies to.
    pub fn first_stage(
        &self,
        spec: &Spec,
        tuning: &Tuning,
        splits: &[Arc<Split>],
    ) -> Result<Vec<f64>> {
        let problem = Problem::new(spec, &self.data, &self.whole, self.control)?;
        let (features, units, y_scale) =
            (problem.features.clone(), problem.units.clone(), problem.response.units.scale);
        let unpenalized = problem.response.family.is_convex()
            && problem.size >= ROWS_PER_COEFFICIENT * (features.len() + 1) as f64;
        drop(problem);
        let point = if unpenalized {
            unpenalized_fit(spec, &self.data, &self.whole, self.control)?
        } else {
            let mut ridge =
                tuning.clone().l1_ratios([0.0]).n_se(0.0).alphas(tuning.alphas.for_other_stage());
            ridge.exponents = None;
            self.tune(spec, &ridge, splits, "ridge stage")?.chosen().2.clone()
        };
        let mut sizes = point.dense(self.data.x.ncols());
        for (&j, units) in features.iter().zip(units) {
            sizes[j] = sizes[j].abs()
                * if spec.settings.standardize { units.scale / y_scale } else { 1.0 };
        }
        Ok(sizes)
    }
}

pub(super) fn adaptive_weights(spec: &Spec, sizes: &[f64], exponent: f64) -> Vec<f64> {
    let weight = |(j, size): (usize, &f64)| match spec.penalty_weight(j) {
        0.0 => 0.0,
        given if given.is_infinite() => given,
        given => Some(given * size.powf(-exponent))
            .filter(|&weight| weight < 1e200)
            .unwrap_or(f64::INFINITY),
    };
    sizes.iter().enumerate().map(weight).collect()
}
