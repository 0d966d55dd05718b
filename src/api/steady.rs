//! The builders of the default estimators.

use std::ops::Range;

use ndarray::{Array2, ArrayView1};

use super::classes::Predictor;
use super::estimator::control_setters;
use super::model::Model;
use super::prediction::Domain;
use super::results::SteadyFit;
use crate::control::Control;
use crate::data::dataset::Dataset;
use crate::data::distribution::Distribution;
use crate::data::table::Table;
use crate::data::table::encoding::{Encoding, layout};
use crate::data::table::learning::{Learnt, Request, learn};
use crate::error::{Result, require_length};
use crate::family::logistic::require_class_weights;
use crate::report::warning::Warning;
use crate::robust::univariate::{equal_weights, mean, root_mean_square};
use crate::steady::findings::Findings;
use crate::steady::findings::levels::LevelEffects;
use crate::steady::findings::limits::GapEffect;
use crate::steady::observations::WeightType;
use crate::steady::response::ResponseKind;
use crate::steady::settings::Settings;
use crate::steady::term::Terms;
use crate::steady::{self, Cells, FoldCluster, Outcome};

/// A fit to features, and to any factors with many levels. `columns` are the encodings behind those.
/// Without `class_weights` all classes count alike.
pub(crate) fn fit(
    (settings, class_weights): (Settings, Vec<f64>),
    (data, columns): (&Dataset<'_>, Option<Vec<Encoding>>),
    control: &Control,
    cluster: Option<FoldCluster<'_>>,
) -> Result<SteadyFit> {
    class_weights.windows(2).try_for_each(|pair| require_class_weights([pair[0], pair[1]]))?;
    let Outcome { findings: mut all, evidence, controls, cells } =
        steady::fit(settings, data, control, cluster)?;
    // Weighting the classes of a logistic model multiplies its odds by the ratios of the weights.
    let shifts = match class_weights[..] {
        [] => vec![0.0; all.len()],
        [first, second] if all.len() == 1 => vec![(second / first).ln()],
        _ => {
            require_length("class_weights", all.len().max(2), class_weights.len())?;
            let usual =
                class_weights.iter().map(|weight| weight.ln()).sum::<f64>() / all.len() as f64;
            class_weights.iter().map(|weight| weight.ln() - usual).collect()
        }
    };
    let mut predictors = all
        .iter_mut()
        .zip(shifts)
        .map(|(found, shift)| {
            found.estimate.intercept += shift;
            predictor(found, (data, columns.as_deref()), &cells)
        })
        .collect::<Vec<_>>();
    let Predictor { intercept, coef, mut domain } = predictors.remove(0);
    domain.evidence = Some(evidence);
    let errors: Option<Vec<Vec<f64>>> = all.iter().map(|own| own.standard_errors.clone()).collect();
    let (mut found, is_single) = (all.swap_remove(0), predictors.is_empty());
    found.diagnostics.covariance.take_if(|_| !is_single);
    let mut model = Model::new(intercept, coef.into(), found.distribution);
    (model.columns, model.cells, model.domain, model.classes) =
        (columns, Some(cells.rules), Some(domain), predictors);
    Ok(SteadyFit {
        controls: model.columns_of(controls),
        model,
        inclusion_probabilities: found.inclusion_probabilities.into(),
        standard_errors: found.standard_errors.filter(|_| is_single).map(Into::into),
        class_standard_errors: errors.filter(|_| !is_single).map(|own| {
            Array2::from_shape_fn((own.len(), own[0].len()), |(class, at)| own[class][at])
        }),
        prediction_covariance: found.prediction_covariance,
        predictive_distribution: found.predictive,
        error_freedom: found.error_freedom,
        held_out_log_loss: found.held_out_log_loss,
        diagnostics: found.diagnostics,
        warnings: found.warnings,
        suspect_cells: cells.suspects,
        column_notes: Vec::new(),
        weight_type: found.weight_type,
        kept: found.kept,
    })
}

/// The levels of the factors join the features, in `found` too.
fn predictor(
    found: &mut Findings,
    (data, columns): (&Dataset<'_>, Option<&[Encoding]>),
    cells: &Cells,
) -> Predictor {
    let (mut coef, mut gaps) =
        (found.estimate.dense(data.features().width()), found.gap_effects.clone());
    for LevelEffects { probability, effects, standard_errors, .. } in &found.levels {
        let (feature, count) = (coef.len(), effects.len() - 1);
        let (effect, standard_error) = (effects[count], standard_errors[count]);
        let gap = GapEffect { feature, effect, standard_error, probability: *probability };
        gaps.extend((effect != 0.0).then_some(gap));
        coef.extend(&effects[..count]);
        found.inclusion_probabilities.resize(coef.len(), *probability);
        found
            .standard_errors
            .iter_mut()
            .for_each(|errors| errors.extend(&standard_errors[..count]));
    }
    let level_spreads = columns.map_or(Vec::new(), |columns| level_spreads(columns, data, &coef));
    let domain = Domain {
        gaps,
        limits: cells.limits.clone(),
        ends: cells.ends.clone(),
        level_spreads,
        highest: highest_log_rate(found, data),
        additive: found.additive.take(),
        evidence: None,
    };
    Predictor { intercept: found.estimate.intercept, coef, domain }
}

fn highest_log_rate(found: &Findings, data: &Dataset<'_>) -> Option<f64> {
    found.distribution.filter(|&own| own != Distribution::Binomial)?;
    let regular = |&row: &usize| !found.diagnostics.outliers[row] && data.weight_of(row) > 0.0;
    let rates = (0..data.y.len()).filter(regular).map(|row| data.y[row].ln() - data.offset_of(row));
    rates.filter(|rate| rate.is_finite()).reduce(f64::max)
}

/// For each text column that has an effect: its position, and the SD of that effect over the rows.
fn level_spreads(columns: &[Encoding], data: &Dataset<'_>, coef: &[f64]) -> Vec<(usize, f64)> {
    let mut factors = data.factors.iter();
    let of_column = |(column, (encoding, own)): (usize, (&Encoding, Range<usize>))| {
        let effects = &coef[own.clone()];
        let mut by_row: Vec<f64> = match encoding {
            Encoding::ManyLevels { .. } => factors
                .next()?
                .codes
                .iter()
                .filter_map(|&code| effects.get(code).copied())
                .collect(),
            Encoding::Levels { .. } => {
                let mut sums = vec![0.0; data.y.len()];
                for j in own.filter(|&j| coef[j] != 0.0) {
                    data.features().feature(j).for_each(|row, x| sums[row] += coef[j] * x);
                }
                sums
            }
            _ => return None,
        };
        by_row.retain(|effect| !effect.is_nan());
        let weights = equal_weights(by_row.len());
        let spread = root_mean_square(&by_row, &weights, mean(&by_row, &weights));
        effects.iter().any(|&effect| effect != 0.0).then_some((column, spread))
    };
    columns.iter().zip(layout(columns)).enumerate().filter_map(of_column).collect()
}

/// Weights that may be numbers of rows, for the levels of a table.
pub(crate) fn counts_of(
    weights: Option<ArrayView1<'_, f64>>,
    weight_type: WeightType,
) -> Option<ArrayView1<'_, f64>> {
    let are_whole =
        |weights: &ArrayView1<'_, f64>| weights.iter().all(|weight| weight.fract() == 0.0);
    weights.filter(|weights| {
        weight_type == WeightType::Frequency
            || (weight_type == WeightType::Auto && are_whole(weights))
    })
}

fn fit_table(
    (mut settings, class_weights): (Settings, Vec<f64>),
    (data, table): (&Dataset<'_>, &Table),
    control: &Control,
) -> Result<SteadyFit> {
    let counts = counts_of(data.sample_weight.map(ArrayView1::reborrow), settings.weight_type);
    let request = Request {
        counts,
        forced: &settings.forced_features,
        fit_intercept: settings.fit_intercept,
    };
    let Learnt { encodings, encoded, forced, dummies, notes } = learn(table, request, control)?;
    (settings.forced_features, settings.terms) = (forced, Terms::of_factors(dummies));
    let data =
        Dataset { x: encoded.x.view(), factors: &encoded.factors, table: None, ..data.reborrow() };
    let mut fit = fit((settings, class_weights), (&data, Some(encodings)), control, None)?;
    fit.model.feature_names = Some(table.names.clone());
    fit.warnings.splice(..0, notes.iter().map(|note| Warning::DoubtfulColumn { column: note.0 }));
    fit.column_notes = notes.into_iter().map(|note| note.1).collect();
    Ok(fit)
}

macro_rules! builder {
    ($(#[$doc:meta])* $name:ident, $response:ident, $additive:literal) => {
        $(#[$doc])*
        #[derive(Debug, Clone)]
        #[must_use]
        pub struct $name {
            settings: Settings,
            class_weights: Vec<f64>,
            groups: Option<Vec<usize>>,
            control: Control,
        }

        impl Default for $name {
            fn default() -> Self {
                Self::new()
            }
        }

        impl $name {
            /// The estimator with its default settings.
            pub fn new() -> Self {
                Self {
                    settings: Settings::new(ResponseKind::$response, $additive),
                    class_weights: Vec::new(),
                    groups: None,
                    control: Control::default(),
                }
            }

            /// Whether there is an intercept. Default on.
            pub fn fit_intercept(mut self, fit_intercept: bool) -> Self {
                self.settings.fit_intercept = fit_intercept;
                self
            }

            /// The columns that are always in the model, and are not shrunk. The columns that predict
            /// them are kept too, as [`SteadyFit::controls`], so that their effects hold after selection.
            pub fn forced_features(mut self, columns: impl Into<Vec<usize>>) -> Self {
                self.settings.forced_features = columns.into();
                self
            }

            /// One label per row. Rows with the same label share an error, in the choice of features
            /// and in the covariance, and are held out together.
            pub fn groups(mut self, labels: impl Into<Vec<usize>>) -> Self {
                self.groups = Some(labels.into());
                self
            }

            /// What the weights of the [`Dataset`] mean. Default [`WeightType::Auto`].
            pub fn weight_type(mut self, weight_type: WeightType) -> Self {
                self.settings.weight_type = weight_type;
                self
            }

            /// Seeds the averaging over sets of features, and the folds. Default 0.
            pub fn seed(mut self, seed: u64) -> Self {
                self.settings.seed = seed;
                self
            }

            control_setters!();

            /// Sets rows aside, chooses features, and measures the error on held-out rows. NaN in the
            /// features is a gap, which is filled from the other rows and columns.
            pub fn fit(&self, data: &Dataset<'_>) -> Result<SteadyFit> {
                let data = Dataset { groups: self.groups.as_deref(), ..data.reborrow() };
                let settings = (self.settings.clone(), self.class_weights.clone());
                match data.table {
                    Some(table) => fit_table(settings, (&data, table), &self.control),
                    None => fit(settings, (&data, None), &self.control, None),
                }
            }
        }
    };
}

builder! {
    /// The estimator to start with: a sparse linear model, the rows that it set aside, and honest
    /// uncertainty, with nothing to tune. It withstands 40% of the rows being far from the
    /// others' fit. See the [crate] for an example.
    ///
    /// Its method may improve between releases. Fits run on the current rayon pool, and results do
    /// not depend on the number of threads.
    SteadyRegressor, Student, false
}

builder! {
    /// What [`SteadyRegressor`] is for amounts, for a `y` of classes that are numbered from 0: a sparse
    /// logistic model, and the rows that look mislabelled. For more than two, see [`Model::by_class`].
    ///
    /// ```
    /// use steadfit::ndarray::{Array1, Array2};
    /// use steadfit::{Dataset, SteadyClassifier};
    ///
    /// let noise = |i: usize| ((i * i) as f64).sin();
    /// let mut x = Array2::from_shape_fn((100, 5), |(i, j)| noise(5 * i + j));
    /// let mut y = Array1::from_shape_fn(100, |i| f64::from(2.0 * x[(i, 0)] > noise(900 + i)));
    /// (x[(7, 0)], y[7]) = (30.0, 0.0);
    ///
    /// let fit = SteadyClassifier::new().fit(&Dataset::new(x.view(), y.view()))?;
    /// assert!(fit.model.coef()[0] > 2.0 && fit.diagnostics.outliers[7]);
    /// # Ok::<(), steadfit::Error>(())
    /// ```
    SteadyClassifier, Bernoulli, false
}

builder! {
    /// [`SteadyRegressor`] for effects that need not be straight: a generalized additive model. Each
    /// column gets nothing, a line or a curve, a few pairs of columns may interact, and `y` is fitted
    /// as it is, or by its square root or logarithm. See [`Model::terms`].
    ///
    /// ```
    /// use steadfit::ndarray::{Array1, Array2};
    /// use steadfit::{Dataset, SteadyGamRegressor, TermKind};
    ///
    /// let noise = |i: usize| ((i * i) as f64).sin();
    /// let x = Array2::from_shape_fn((200, 5), |(i, j)| noise(5 * i + j));
    /// let y = Array1::from_shape_fn(200, |i| (3.0 * x[(i, 2)]).cos() + 0.1 * noise(2000 + i));
    ///
    /// let model = SteadyGamRegressor::new().fit(&Dataset::new(x.view(), y.view()))?.model;
    /// let first = &model.terms()[0];
    /// assert_eq!((first.kind, &first.columns[..]), (TermKind::Curve, &[2][..]));
    /// # Ok::<(), steadfit::Error>(())
    /// ```
    SteadyGamRegressor, Student, true
}

builder! {
    /// [`SteadyClassifier`] with the curves and pairs of [`SteadyGamRegressor`], in the log odds.
    SteadyGamClassifier, Bernoulli, true
}

macro_rules! class_weights {
    ($($name:ident),*) => {$(
        impl $name {
            /// The weights of the classes 0 and 1. The log of their ratio is added to the intercept,
            /// and the diagnostics are those of the model without it.
            pub fn class_weights(self, weights: [f64; 2]) -> Self {
                self.weights_by_class(weights)
            }

            /// The same for any number of classes.
            pub fn weights_by_class(mut self, weights: impl Into<Vec<f64>>) -> Self {
                self.class_weights = weights.into();
                self
            }
        }
    )*};
}

class_weights!(SteadyClassifier, SteadyGamClassifier);

/// What kind of response a default regressor has. All but the first predict its mean by the log link,
/// take an [offset](Dataset::offset), and estimate any shape and power.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Family {
    /// Any number, which may be [censored](Dataset::censored).
    #[default]
    Linear,
    /// Counts whose variance is their mean.
    Poisson,
    /// Counts that vary more.
    NegativeBinomial,
    /// Positive amounts.
    Gamma,
    /// Zeros and positive amounts.
    Tweedie,
}

macro_rules! family {
    ($($name:ident),*) => {$(
        impl $name {
            /// The kind of response. Default [`Family::Linear`].
            pub fn family(mut self, family: Family) -> Self {
                self.settings.response = match family {
                    Family::Linear => ResponseKind::Student,
                    Family::Poisson => ResponseKind::Poisson,
                    Family::NegativeBinomial => ResponseKind::NegativeBinomial,
                    Family::Gamma => ResponseKind::Gamma,
                    Family::Tweedie => ResponseKind::Tweedie,
                };
                self
            }
        }
    )*};
}

family!(SteadyRegressor, SteadyGamRegressor);
