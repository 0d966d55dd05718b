//! What a finished fit says about its rows, its features and its own faults.

use ndarray::Array1;

use super::covariance::{Uncertainty, standard_errors};
use super::rows::partition::LEAST_SCALE;
use super::selection::Selection;
use super::{SteadyFit, SteadySettings, Step};
use crate::api::model::Model;
use crate::data::context::Context;
use crate::data::distribution::Distribution;
use crate::data::estimate::Estimate;
use crate::data::sample::Sample;
use crate::data::ties::untied_scale;
use crate::error::Result;
use crate::family::interface::Resistance;
use crate::report::checks::response::{heavy_row, tied_response};
use crate::report::diagnostics::{Diagnostics, r_squared};
use crate::report::warning::{FeatureList, Warning};
use crate::robust::univariate::core_scale_from;

/// Residuals beyond this many robust SDs are flagged.
const FLAG_CUTOFF: f64 = 3.0;
/// Clearly more than the share of arbitrary rows that the method withstands.
const TOO_MANY: f64 = 0.42;
/// From this share of the response at one end of its range, a linear model is in doubt.
const CENSORED: f64 = 0.4;
/// Held-out errors this many times the residuals mean that the fit follows its own rows.
const OVERFIT: f64 = 2.5;
/// The share of a fit's error that may come from the sampler's chance.
const UNSETTLED: f64 = 0.5;
/// The most models of the selection path that are reported.
const MOST_STEPS: usize = 50;

pub(super) struct Report<'a, 'data> {
    pub context: &'a Context<'data>,
    pub selection: &'a Selection,
    pub settings: &'a SteadySettings,
    pub groups: Option<&'a [usize]>,
    /// Rows, and their linear predictor when they were held out.
    pub held_out: (Vec<usize>, Vec<f64>),
}

impl Report<'_, '_> {
    pub fn fit(&self) -> Result<SteadyFit> {
        let Selection { table, posterior, projection, .. } = self.selection;
        let n_features = self.context.data.x.ncols();
        let estimate = self.selection.estimate()?;
        let (predictor, classifies) =
            (estimate.full_predictor(self.context.data.x), self.settings.classifies);
        let (mut diagnostics, draws): (_, Vec<Estimate>) = match classifies {
            true => (self.label_diagnostics(&predictor), self.refitted_draws()?),
            false => (
                self.diagnostics(predictor),
                posterior.draws.iter().map(|draw| table.estimate(draw)).collect(),
            ),
        };
        let uncertainty = Uncertainty::new(self.selection, &estimate, self.groups);
        diagnostics.covariance = uncertainty.covariance(&draws);
        let typical = self.context.data.x.row(self.selection.rows[self.selection.rows.len() / 2]);
        let mut inclusion = Array1::zeros(n_features);
        for (column, &probability) in posterior.inclusion.iter().enumerate() {
            table.feature(column).into_iter().for_each(|j| inclusion[j] = probability);
        }
        let stride = projection.steps.len().div_ceil(MOST_STEPS);
        let step = |at: usize| Step {
            estimate: table.estimate(&projection.steps[at]),
            excess_error: projection.distances[at] / table.size(),
        };
        let shown = (projection.chosen % stride..projection.steps.len()).step_by(stride);
        // Weighting the classes of a logistic model multiplies its odds by the ratio of the weights.
        let [of_zeros, of_ones] = self.settings.class_weights;
        let intercept = estimate.intercept + (of_ones / of_zeros).ln();
        let distribution = classifies.then_some(Distribution::Binomial);
        Ok(SteadyFit {
            model: Model::new(intercept, estimate.dense(n_features).into(), distribution),
            held_out_log_loss: classifies
                .then(|| self.held_out_log_loss(&diagnostics.weights))
                .flatten(),
            inclusion_probabilities: inclusion,
            standard_errors: diagnostics
                .covariance
                .as_mut()
                .map(|found| standard_errors(found, &estimate, &draws, n_features)),
            prediction_covariance: uncertainty
                .of_prediction(diagnostics.prediction_scale, |j| typical[j])
                .filter(|_| !classifies),
            error_freedom: posterior.tail.recip(),
            warnings: self.warnings(&diagnostics),
            diagnostics,
            suspect_cells: Vec::new(),
            steps: shown.map(step).collect(),
            sweeps: posterior.draws.len(),
        })
    }

    fn diagnostics(&self, fitted: Vec<f64>) -> Diagnostics {
        let (data, Selection { table, posterior, .. }) = (&self.context.data, self.selection);
        let unit = table.y_units.scale;
        let freedom = posterior.freedom.min(0.75 * table.size());
        let sd = unit * posterior.core_sd();
        // The rounding errors of an exact fit are no outliers.
        let largest = fitted.iter().zip(data.y).filter(|(fit, y)| (*fit - *y).abs() < unit);
        let rounding = 10.0 * LEAST_SCALE * unit
            + 1e-14 * largest.fold(0.0, |top: f64, row| top.max(row.0.abs()));
        let bound = (FLAG_CUTOFF * sd).max(rounding);

        let residuals: Array1<f64> = data
            .y
            .iter()
            .zip(&fitted)
            .map(|(y, fit)| (y - fit).clamp(f64::MIN, f64::MAX))
            .collect();
        let outliers = residuals.mapv(|residual| residual.abs() > bound);
        let mut weights = self.row_factors(&outliers);
        let spread = (posterior.variance / posterior.tail).sqrt() * unit;
        for (weight, residual) in weights.iter_mut().zip(&residuals).filter(|row| *row.0 > 0.0) {
            *weight = weight.powi(2) / (1.0 + (*weight * residual / spread).powi(2));
        }

        let regular = self.context.whole.only(|row| !outliers[row]);
        let in_units =
            |values| Vec::from_iter(regular.gather(values).iter().map(|value| value / unit));
        Diagnostics {
            r_squared: r_squared(&in_units(data.y), &in_units(residuals.view()), &regular.weights)
                .max(0.0),
            fitted: fitted.into(),
            residuals,
            weights,
            outliers,
            outlier_bounds: (-bound, bound),
            residual_sd: sd,
            prediction_scale: self.held_out_scale(sd),
            degrees_of_freedom: freedom,
            sample_size: self.context.whole.size,
            covariance: None,
        }
    }

    /// The selection's factors by row of the data. A row that took no part has 0 if it is an outlier.
    pub(super) fn row_factors(&self, outliers: &Array1<bool>) -> Array1<f64> {
        let data = &self.context.data;
        let mut factors = outliers.mapv(|outlier| f64::from(!outlier));
        for (copies, &factor) in data.copies().iter().zip(&self.selection.factors) {
            copies.iter().for_each(|&row| factors[row] = factor);
        }
        factors
    }

    /// The SD of the regular held-out errors. Neither tied responses nor a few errors that happen to
    /// be small can make it collapse, as it is also sought from `residual_sd`.
    fn held_out_scale(&self, residual_sd: f64) -> f64 {
        let (rows, predictor) = &self.held_out;
        if rows.is_empty() {
            return residual_sd;
        }
        let weights = Sample::plain(&self.context.data, rows.clone()).weights;
        let (y, ties) = (self.context.data.y, self.selection.table.ties);
        let error = |(&row, fit): (&usize, &f64)| (y[row] - fit).clamp(f64::MIN, f64::MAX);
        let errors = &Vec::from_iter(rows.iter().zip(predictor).map(error));
        let tied = |i: usize| ties.is_some_and(|ties| y[rows[i]] == ties.value);
        let start = untied_scale(errors, &weights, tied).max(residual_sd);
        core_scale_from(errors, &weights, start).min(f64::MAX)
    }

    fn warnings(&self, diagnostics: &Diagnostics) -> Vec<Warning> {
        let (context, Selection { table, posterior, .. }) = (self.context, self.selection);
        let heavy = heavy_row(context, Resistance::Unquantified);
        let own = match self.settings.classifies {
            true => self.label_warnings(diagnostics),
            false => self.amount_warnings(diagnostics, heavy),
        };
        let unsettled = posterior.sampling_error > UNSETTLED * posterior.freedom;
        let mut collinear = table.collinear();
        // Those that are constant on the kept rows.
        collinear
            .extend(self.settings.forced_features.iter().filter(|j| !table.features.contains(j)));
        collinear.sort_unstable();
        let collinear =
            FeatureList::new(&collinear).map(|features| Warning::Collinear { features });
        let last = unsettled.then_some(Warning::Unsettled).into_iter().chain(collinear);
        heavy.into_iter().chain(own).chain(last).collect()
    }

    fn amount_warnings(&self, diagnostics: &Diagnostics, heavy: Option<Warning>) -> Vec<Warning> {
        let context = self.context;
        let tied = context.ties.filter(|_| heavy.is_none()).and_then(|ties| {
            // At a floor or a ceiling, the effects on the other rows hardly move the middle of y.
            let beyond = context.share_of(|row| context.data.y[row] > ties.value);
            let censored = ties.share > CENSORED && beyond.min(1.0 - ties.share - beyond) < 1e-9;
            let censored =
                censored.then_some(Warning::TiedResponse { value: ties.value, share: ties.share });
            censored.or(tied_response(context, Resistance::Unquantified, ties, Some(diagnostics)))
        });
        let share = context.share_of(|row| diagnostics.weights[row] == 0.0);
        let many = (share > TOO_MANY && tied.is_none()).then_some(Warning::ManySetAside { share });
        let unequal = self.selection.unequal_noise;
        let unequal = unequal.map(|(feature, ratio)| Warning::UnequalNoise { feature, ratio });
        let ratio = diagnostics.prediction_scale / (diagnostics.outlier_bounds.1 / FLAG_CUTOFF);
        let overfit = (ratio > OVERFIT && tied.or(many).is_none() && unequal.is_none())
            .then_some(Warning::Overfit { ratio });
        [tied, many, unequal, overfit].into_iter().flatten().collect()
    }
}
