//! One optimization problem in working units, and the way between those and the user's.

use super::columns::StandardizedColumns;
use super::ridge::RidgeReduction;
use super::settings::Spec;
use crate::control::Control;
use crate::data::dataset::Dataset;
use crate::data::estimate::Estimate;
use crate::data::sample::Sample;
use crate::error::{Error, Result, require_rows};
use crate::family::response::Response;
use crate::linalg::{Basis, Design, dot};
use crate::robust::standardize::Units;
use crate::solver::{MAX_GRAM, Objective, PenaltyWeights, Solution};

pub(crate) struct Problem {
    /// The intercept if there is one, then `features`; or after a rotation the free ones of these,
    /// then the reduced columns.
    design: Design,
    penalty: PenaltyWeights,
    pub response: Response,
    pub size: f64,
    /// The user's columns that can enter the model, ascending.
    pub features: Vec<usize>,
    pub units: Vec<Units>,
    pub intercept: bool,
    /// The user's objective over the working one.
    objective_unit: f64,
    /// Stands in for unpenalized columns that are nearly collinear.
    pub basis: Option<Basis>,
    reduction: Option<RidgeReduction>,
}

impl Problem {
    pub fn new(
        spec: &Spec,
        data: &Dataset<'_>,
        sample: &Sample,
        control: &Control,
    ) -> Result<Self> {
        let allowed = (0..data.x.ncols()).filter(|&j| spec.penalty_weight(j).is_finite());
        Self::with_features(spec, data, sample, &allowed.collect::<Vec<_>>(), control)
    }

    pub fn with_features(
        spec: &Spec,
        data: &Dataset<'_>,
        sample: &Sample,
        allowed: &[usize],
        control: &Control,
    ) -> Result<Self> {
        let settings = &spec.settings;
        let response = spec.response(data, sample, sample, control)?;
        let StandardizedColumns { design, features, units } =
            StandardizedColumns::new(spec, data, sample, allowed, control)?;
        let (intercept, y_scale) = (settings.fit_intercept, response.units.scale);
        let objective_unit =
            if settings.standardize { 1.0 } else { y_scale.powi(response.loss.degree()) };
        let unit = |column: &Units| if settings.standardize { 1.0 } else { y_scale / column.scale };
        let columns = Vec::from_iter(features.iter().copied().zip(units.iter().map(unit)));
        let penalty = spec.working_penalty(&columns, objective_unit)?;
        Ok(Self {
            design,
            penalty,
            response,
            size: sample.size,
            features,
            units,
            intercept,
            objective_unit,
            basis: None,
            reduction: None,
        })
    }

    pub fn objective(&self, alpha: f64) -> Objective<'_> {
        let Response { rows, loss, .. } = &self.response;
        Objective {
            design: &self.design,
            rows,
            loss: loss.as_ref(),
            penalty: self.penalty.at(alpha),
        }
    }

    /// These limit how many coefficients can be determined, whatever their weights.
    pub fn distinct_rows(&self) -> f64 {
        self.design.rows() as f64
    }

    /// The mean robustness weight of the rows under a fit.
    pub fn mean_weight(&self, solution: &Solution) -> f64 {
        let Response { rows, loss, .. } = &self.response;
        dot(&loss.weights(rows, &solution.fit(&self.design), solution.scale), &rows.weight)
    }

    /// Fails if the coefficients that `alpha` leaves unpenalized could fit the rows exactly.
    pub fn require_determined(&self, alpha: f64) -> Result<()> {
        let free = (0..self.design.columns()).filter(|&j| alpha == 0.0 || self.is_free(j)).count();
        let needed = (free as f64 / self.response.loss.capacity() + 1e-9) as usize + 1;
        let needed = if free > 1 { needed } else { 0 };
        require_rows(
            format_args!("a fit with {free} unpenalized coefficients"),
            needed,
            self.size as usize,
        )
    }

    /// The same problem in the columns that suit the solver. `unpenalized` promises that it will
    /// be solved at the penalty 0 only.
    pub fn prepared(mut self, unpenalized: bool, control: &Control) -> Result<Self> {
        let is_free = |&j: &usize| (unpenalized || self.is_free(j)) && !self.is_positive(j);
        let free = Vec::from_iter((0..self.design.columns()).filter(is_free));
        if free.len() <= MAX_GRAM {
            self.basis =
                Basis::install(&mut self.design, free, &self.response.rows.weight, control)?;
        }
        if !unpenalized && RidgeReduction::applies(&self.design, &self.penalty) {
            let reduction;
            (reduction, self.design, self.penalty) =
                RidgeReduction::new(self.design, &self.penalty, control)?;
            self.reduction = Some(reduction);
        }
        Ok(self)
    }

    fn is_free(&self, column: usize) -> bool {
        self.penalty.at(1.0).is_free(column)
    }

    fn is_positive(&self, column: usize) -> bool {
        self.penalty.at(1.0).is_positive(column)
    }

    /// Solutions in the user's units.
    pub fn estimates(&self, solutions: &[Solution]) -> Result<Vec<Estimate>> {
        let expanded = self.reduction.as_ref().map(|reduction| reduction.expand(solutions));
        match expanded {
            Some(expanded) => expanded
                .zip(solutions)
                .map(|(full, solution)| self.converted(&full, solution))
                .collect(),
            None => solutions.iter().map(|solution| self.converted(solution, solution)).collect(),
        }
    }

    pub fn estimate(&self, solution: &Solution) -> Result<Estimate> {
        Ok(self.estimates(std::slice::from_ref(solution))?.remove(0))
    }

    fn converted(&self, coefficients: &Solution, solution: &Solution) -> Result<Estimate> {
        let expanded = self.basis.as_ref().map(|basis| {
            let mut dense = coefficients.dense(usize::from(self.intercept) + self.features.len());
            basis.expand(&mut dense);
            Solution::from_dense(dense)
        });
        let coefficients = expanded.as_ref().unwrap_or(coefficients);
        let Response { rows, loss, units: y } = &self.response;
        let constant = loss.omitted_constant(rows);
        let mut estimate = Estimate {
            intercept: y.centre,
            scale: solution.scale * y.scale,
            objective: (solution.objective + constant) * self.objective_unit,
            steps: solution.steps.max(1),
            converged: solution.converged,
            ..Estimate::default()
        };
        estimate.features.reserve_exact(coefficients.columns.len());
        estimate.coefs.reserve_exact(coefficients.columns.len());
        for (&column, coef) in coefficients.columns.iter().zip(&coefficients.coefs) {
            let Some(slot) = column.checked_sub(usize::from(self.intercept)) else {
                estimate.intercept += y.scale * coef;
                continue;
            };
            let coef = coef * (y.scale / self.units[slot].scale);
            estimate.intercept -= coef * self.units[slot].centre;
            estimate.features.push(self.features[slot]);
            estimate.coefs.push(coef);
        }
        let finite = estimate
            .coefs
            .iter()
            .chain([&estimate.intercept, &estimate.scale, &estimate.objective])
            .all(|v| v.is_finite());
        if finite { Ok(estimate) } else { Err(unrepresentable()) }
    }

    /// A fit in working units. Terms that the penalty forbids are dropped.
    pub fn solution(&self, estimate: &Estimate) -> Solution {
        let (y, first) = (self.response.units, usize::from(self.intercept));
        let mut dense = vec![0.0; first + self.features.len()];
        let mut level = estimate.intercept - y.centre;
        for (feature, coef) in estimate.features.iter().zip(&estimate.coefs) {
            let allowed = |&slot: &usize| *coef > 0.0 || !self.is_positive(first + slot);
            if let Some(slot) = self.features.binary_search(feature).ok().filter(allowed) {
                dense[first + slot] = coef * (self.units[slot].scale / y.scale);
                level += coef * self.units[slot].centre;
            }
        }
        dense[..first].fill(level / y.scale);
        if let Some(basis) = &self.basis {
            basis.reduce(&mut dense);
        }
        if let Some(reduction) = &self.reduction {
            dense = reduction.reduce(&dense);
        }
        Solution { scale: estimate.scale / y.scale, ..Solution::from_dense(dense) }
    }
}

pub(crate) fn unrepresentable() -> Error {
    Error::Degenerate(
        "the fit overflows in the units of the data; bring X, y and any penalty_weights closer to 1"
            .into(),
    )
}
