//! What a finished classifier says about its rows and its own faults.

use ndarray::Array1;

use super::logit::FIXED_RIDGE;
use crate::data::dataset::Dataset;
use crate::data::distribution::Distribution;
use crate::data::estimate::Estimate;
use crate::data::sample::Sample;
use crate::error::Result;
use crate::family::glm::likelihood::Likelihood;
use crate::family::outliers::{Residuals, label_bounds};
use crate::linalg::{Factor, dot, weighted_gram};
use crate::report::diagnostics::{Diagnostics, share_explained};
use crate::report::warning::{FeatureList, Warning};
use crate::robust::univariate::normalized;
use crate::solver::{GlmRow, Rows};
use crate::steady::report::Report;
use crate::steady::selection::Selection;
use crate::steady::table::Terms;

/// A label that is trusted less than this is in doubt.
const DOUBTED: f64 = 0.5;
/// To doubt more than this share of a class is too near the most that the search allows.
const TOO_MANY: f64 = 0.55;
/// With fewer observations in a class, nothing but the prior is left.
const FEW_OF_CLASS: f64 = 5.0;
/// A forced feature with a larger effect than this, in log odds per SD, is held by its prior alone.
const ENDLESS: f64 = 8.0;

impl Report<'_, '_> {
    pub(in crate::steady) fn label_diagnostics(&self, predictor: &[f64]) -> Diagnostics {
        let (data, Selection { table, posterior, .. }) = (&self.context.data, self.selection);
        let bounds = label_bounds(self.context, predictor);
        let residuals = Residuals::deviance(data, Distribution::Binomial, predictor, bounds);
        let mut outliers = residuals.outliers();
        let weights = self.row_factors(&outliers);
        // A zone also takes in rows whose label the fit would have predicted anyway.
        for (row, outlier) in outliers.iter_mut().enumerate() {
            *outlier |= weights[row] < DOUBTED && (data.y[row] - residuals.fitted[row]).abs() > 0.5;
        }
        let regular = self.context.whole.only(|row| !outliers[row] && weights[row] >= DOUBTED);
        let (errors, null) = (regular.gather(residuals.values.view()), null_errors(data, &regular));
        Diagnostics {
            r_squared: share_explained(&errors, &null, &regular.weights).max(0.0),
            fitted: residuals.fitted,
            residuals: residuals.values,
            weights,
            outliers,
            outlier_bounds: bounds,
            residual_sd: 1.0,
            prediction_scale: 1.0,
            degrees_of_freedom: posterior.freedom.min(0.75 * table.size()),
            sample_size: self.context.whole.size,
            covariance: None,
        }
    }

    /// On the held-out rows, each by the trust in its label. `None` if no row could be held out.
    pub(in crate::steady) fn held_out_log_loss(&self, trust: &Array1<f64>) -> Option<f64> {
        let (data, (rows, predictor)) = (&self.context.data, &self.held_out);
        let weights = Vec::from_iter(rows.iter().map(|&row| data.weight_of(row) * trust[row]));
        let loss = |(&row, eta): (&usize, &f64)| {
            Distribution::Binomial
                .half_deviance(data.y[row], eta + data.offset_of(row), 1.0)
                .min(1e100)
        };
        let losses = Vec::from_iter(rows.iter().zip(predictor).map(loss));
        weights.iter().any(|&weight| weight > 0.0).then(|| dot(&losses, &normalized(&weights[..])))
    }

    /// Each sampled set of features, fitted to the regression that stands for the labels. The
    /// sampler's own coefficients also vary with its weights, which the sandwich covers already.
    pub(in crate::steady) fn refitted_draws(&self) -> Result<Vec<Estimate>> {
        let Selection { table, posterior, .. } = self.selection;
        let pulls =
            Vec::from_iter(table.y.iter().zip(&posterior.weights).map(|(y, weight)| y * weight));
        let refitted = |draw: &Terms| {
            self.context.control.check()?;
            let (columns, mut targets) = (draw.columns.clone(), Vec::new());
            table.design.correlate(&columns, &pulls, &mut targets);
            let mut gram = weighted_gram(&table.design, &columns, &posterior.weights);
            for (l, &j) in columns.iter().enumerate() {
                gram[(l, l)] += if j < table.fixed { FIXED_RIDGE } else { posterior.ridge() };
            }
            let coefs =
                Factor::new(&gram, 0.0).map_or(draw.coefs.clone(), |factor| factor.solve(&targets));
            Ok(table.estimate(&Terms { columns, coefs }))
        };
        posterior.draws.iter().map(refitted).collect()
    }

    pub(in crate::steady) fn label_warnings(&self, diagnostics: &Diagnostics) -> Vec<Warning> {
        let (context, Selection { table, projection, rows, .. }) = (self.context, self.selection);
        let y = context.data.y;
        let in_class = |label: f64| {
            let members = rows.iter().zip(&table.counts).filter(|row| y[*row.0] == label);
            members.map(|row| row.1).sum::<f64>()
        };
        let fewest = in_class(0.0).min(in_class(1.0));
        let rare = (fewest < FEW_OF_CLASS - 1e-6).then_some(Warning::RareClass { count: fewest });
        let doubted = |label: f64| {
            context.share_of(|row| y[row] == label && diagnostics.weights[row] < DOUBTED)
                / context.share_of(|row| y[row] == label)
        };
        let share = doubted(0.0).max(doubted(1.0));
        let many = (share > TOO_MANY).then_some(Warning::ManyMislabelled { share });

        // Where even held-out rows are all on their own side, no finite effect fits best.
        let chosen = &projection.steps[projection.chosen];
        let (held_out, predictor) = &self.held_out;
        let is_right = |(&row, eta): (&usize, &f64)| {
            (eta + context.data.offset_of(row) > 0.0) == (y[row] == 1.0)
                || diagnostics.weights[row] == 0.0
        };
        let errors = rows.iter().map(|&row| (y[row] - diagnostics.fitted[row]).abs());
        let apart =
            errors.fold(0.0, f64::max) < 0.5 && held_out.iter().zip(predictor).all(is_right);
        let terms = chosen.columns.iter().zip(&chosen.coefs);
        let endless =
            terms.filter(|&(&j, coef)| apart || (j < table.fixed && coef.abs() > ENDLESS));
        let mut features = Vec::from_iter(endless.filter_map(|term| table.feature(*term.0)));
        features.sort_unstable();
        let separated = FeatureList::new(&features).map(|features| Warning::Separated { features });
        [rare, many, separated].into_iter().flatten().collect()
    }
}

/// The deviance residuals of the best constant, beside any offset.
fn null_errors(data: &Dataset<'_>, sample: &Sample) -> Vec<f64> {
    let row = |&row: &usize| GlmRow {
        observed: data.y[row],
        offset: data.offset_of(row),
        leverage_weight: 1.0,
        group: 0,
    };
    let glm = sample.rows.iter().map(row).collect();
    let rows = Rows { y: sample.gather(data.y), weight: sample.weights.clone(), glm };
    let likelihood = Likelihood { distribution: Distribution::Binomial, trials: vec![1.0] };
    likelihood.deviance_residuals(&rows, &vec![likelihood.constant_fit(&rows); rows.y.len()])
}
