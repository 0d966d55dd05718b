//! The builders of the default estimators.

use std::collections::BTreeSet;

use ndarray::ArrayView1;

use super::estimator::control_setters;
use super::results::SteadyFit;
use super::steady_fit::{Task, fit};
use crate::control::Control;
use crate::data::dataset::Dataset;
use crate::data::table::Table;
use crate::data::table::learning::{Learnt, Request, learn};
use crate::error::Result;
use crate::report::warning::Warning;
use crate::steady::constraints::Monotone;
use crate::steady::observations::WeightType;
use crate::steady::response::ResponseKind;
use crate::steady::settings::Settings;

/// The fit refuses a higher class.
const MOST_GRADES: f64 = 1000.0;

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
    Task { mut settings, class_weights, ranks, data, .. }: Task<'_, '_>,
    table: &Table,
    control: &Control,
) -> Result<SteadyFit> {
    let counts = counts_of(data.sample_weight.map(ArrayView1::reborrow), settings.weight_type);
    let request = Request {
        counts,
        forced: &settings.forced_features,
        fit_intercept: settings.fit_intercept,
        additive: settings.additive,
        only_dummies: false,
        census: None,
    };
    let Learnt { encodings, encoded, forced, dummies, notes } = learn(table, request, control)?;
    (settings.forced_features, settings.terms.dummies) = (forced, dummies);
    let data =
        Dataset { x: encoded.x.view(), factors: &encoded.factors, table: None, ..data.reborrow() };
    let task = Task { settings, class_weights, ranks, data: &data, columns: Some(encodings) };
    let mut fit = fit(task, control, None)?.without_unused_levels();
    fit.model = fit.model.edited(|contents| contents.feature_names = Some(table.names.clone()));
    fit.warnings
        .splice(..0, notes.iter().map(|note| Warning::DoubtfulColumn { column: note.column }));
    fit.column_notes = notes.into_iter().map(|note| note.text).collect();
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
            is_ordered: bool,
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
                    is_ordered: false,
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
                let highest = data.y.fold(0.0, |top: f64, &y| top.max(y)).min(MOST_GRADES) as usize;
                let task = Task {
                    settings: self.settings.clone(),
                    class_weights: self.class_weights.clone(),
                    ranks: (0..=highest).filter(|_| self.is_ordered).collect(),
                    data: &data,
                    columns: None,
                };
                match data.table {
                    Some(table) => fit_table(task, table, &self.control),
                    None => fit(task, &self.control, None),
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
    /// logistic model, and the rows that look mislabelled. For more than two, see [`Model::coefs`](crate::Model::coefs).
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
    /// as it is, or by its square root or logarithm. See [`Model::terms`](crate::Model::terms).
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

macro_rules! constraints {
    ($($name:ident),*) => {$(
        impl $name {
            /// Columns of numbers, by position, in which the whole prediction is monotone: with any pairs, and
            /// beyond the data. More than two classes have to be ordered.
            pub fn monotonic_cst(mut self, columns: impl Into<Vec<(usize, Monotone)>>) -> Self {
                self.settings.constraints.monotone = columns.into();
                self
            }

            /// Sets of columns, by position. Two columns may interact only if they are in the same set, or
            /// both in none.
            pub fn interaction_cst(
                mut self,
                sets: impl IntoIterator<Item = impl IntoIterator<Item = usize>>,
            ) -> Self {
                let sets = Vec::from_iter(sets.into_iter().map(BTreeSet::from_iter));
                self.settings.constraints.interactions = Some(sets).filter(|sets| !sets.is_empty());
                self
            }

            /// Allows no pair, and no segment of several columns.
            pub fn no_interactions(mut self) -> Self {
                self.settings.constraints.interactions = Some(Vec::new());
                self
            }
        }
    )*};
}

constraints!(SteadyGamRegressor, SteadyGamClassifier);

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

            /// Whether the classes are ordered grades, from the class 0 up. Three or more then get a
            /// cumulative logit model, with [`thresholds`](crate::Model::thresholds), unless a model
            /// with coefficients for each class predicts better. Default off.
            pub fn ordered(mut self, is_ordered: bool) -> Self {
                self.is_ordered = is_ordered;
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
