//! The fitted model. It predicts, gives intervals, terms and findings, and reads and writes itself.
//! It holds nothing of any training row: that is in a [`RowRecord`](record::RowRecord).

pub(crate) mod additive;
mod evaluation;
pub(crate) mod evidence;
mod extended;
pub(crate) mod fit_summary;
pub(crate) mod grades;
pub(crate) mod held_out;
pub(crate) mod input;
mod intervals;
#[cfg(feature = "python")]
mod measures;
pub(crate) mod noise;
pub(crate) mod prediction;
pub(crate) mod predictor;
mod pruning;
pub(crate) mod record;
pub(crate) mod responses;
pub(crate) mod scale;
pub(crate) mod segment;
pub(crate) mod shapes;
pub(crate) mod storage;
pub(crate) mod surface;
pub(crate) mod terms;
pub(crate) mod tuning;
mod usage;

use std::borrow::Cow;

use ndarray::{Array1, Array2, ArrayView1};

use crate::cells::CellRules;
use crate::data::distribution::Distribution;
use crate::data::table::calendar::Cycles;
use crate::data::table::encoding::{Encoding, feature_names};
use additive::Additive;
use fit_summary::{Errors, FitSummary, Selection};
use grades::Grades;
use predictor::{Domain, Predictor};
use usage::Usage;

/// What a fit has learnt, in the user's units.
///
/// ```
/// use ndarray::array;
/// use steadfit::Model;
///
/// let text = r#"{"format": "steadfit-model", "version": 4, "family": "linear",
///                "intercept": 1.0, "coef": [2.0, 0.0]}"#;
/// let model = Model::from_json(text)?;
/// assert_eq!(model.predict(array![[3.0, 5.0]].view())?, array![7.0]);
/// # Ok::<(), steadfit::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct Model {
    contents: Contents,
    usage: Usage,
}

/// All that a model stores. The rest of it follows from this.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Contents {
    /// `None` for a linear model.
    pub distribution: Option<Distribution>,
    pub feature_names: Option<Vec<String>>,
    /// How each column becomes features, unless all are numbers.
    pub columns: Option<Vec<Encoding>>,
    /// How the default estimators fill and clean their features.
    pub cells: Option<CellRules>,
    /// One, or one for each of more than two classes.
    pub predictors: Vec<Predictor>,
    /// `None` for a file that has the coefficients alone.
    pub fit: Option<FitSummary>,
    /// The Python estimator's class and parameters, which are passed through untouched.
    pub estimator: Option<serde_json::Value>,
}

impl Contents {
    /// The contents of a model that is no more than its coefficients.
    pub fn plain(intercept: f64, coef: Vec<f64>, distribution: Option<Distribution>) -> Self {
        Self {
            distribution,
            feature_names: None,
            columns: None,
            cells: None,
            predictors: vec![Predictor { intercept, coef, domain: Domain::default() }],
            fit: None,
            estimator: None,
        }
    }

    /// The number of coefficients in each linear predictor.
    pub fn width(&self) -> usize {
        self.predictors[0].coef.len()
    }

    /// The number of the table's columns.
    pub fn column_count(&self) -> usize {
        let without_cycles = |columns: &Vec<Encoding>| columns.len() - Cycles::new(columns).len();
        self.columns.as_ref().map_or(self.width(), without_cycles)
    }

    /// One per column of the table, and then one per cycle of its dates.
    pub fn encodings(&self) -> Cow<'_, [Encoding]> {
        let numbers = || vec![Encoding::Number; self.width()].into();
        self.columns.as_deref().map_or_else(numbers, Cow::from)
    }

    pub fn encoding(&self, column: usize) -> &Encoding {
        self.columns.as_ref().map_or(&Encoding::Number, |columns| &columns[column])
    }

    pub fn errors(&self) -> Option<&Errors> {
        self.fit.as_ref()?.errors.as_ref()
    }

    pub fn selection(&self) -> Option<&Selection> {
        self.fit.as_ref()?.selection.as_ref()
    }

    /// The domain of the first linear predictor, which also has what all of them share.
    pub fn domain(&self) -> &Domain {
        &self.predictors[0].domain
    }

    pub fn additive(&self) -> Option<&Additive> {
        self.domain().additive.as_ref()
    }

    /// `None` unless the response is binomial.
    pub fn class_count(&self) -> Option<usize> {
        let count = self.grades().map_or(self.predictors.len().max(2), |grades| grades.ranks.len());
        (self.distribution == Some(Distribution::Binomial)).then_some(count)
    }

    /// The number of classes, unless the model is of successes out of trials. A penalized
    /// classifier always has class weights.
    pub fn labels(&self) -> Option<usize> {
        let is_of_trials =
            |fit: &FitSummary| fit.selection.is_none() && fit.class_weights.is_empty();
        self.class_count().filter(|_| !self.fit.as_ref().is_some_and(is_of_trials))
    }

    pub fn grades(&self) -> Option<&Grades> {
        self.domain().grades.as_ref()
    }

    pub fn has_many_classes(&self) -> bool {
        self.class_count() > Some(2)
    }

    pub fn has_several_predictors(&self) -> bool {
        self.predictors.len() > 1
    }
}

impl Model {
    /// The `contents` must come from a fit, or have passed the checks of `storage`.
    pub(crate) fn new(contents: Contents) -> Self {
        Self { usage: Usage::new(&contents), contents }
    }

    pub(crate) fn contents(&self) -> &Contents {
        &self.contents
    }

    /// This model after a `change` to its contents.
    pub(crate) fn edited(mut self, change: impl FnOnce(&mut Contents)) -> Self {
        change(&mut self.contents);
        Self::new(self.contents)
    }

    /// This model of a sample, which has had weights of its own, for a table that `has_weights` or not.
    pub(crate) fn with_weights(mut self, has_weights: bool) -> Self {
        let selection = self.contents.fit.iter_mut().flat_map(|fit| &mut fit.selection);
        selection.for_each(|selection| _ = selection.weight_type.take_if(|_| !has_weights));
        self
    }

    /// The intercept. More than two classes have [one each](Self::intercepts), and this is their
    /// mean, which is 0.
    pub fn intercept(&self) -> f64 {
        match &self.contents.predictors[..] {
            [only] => only.intercept,
            _ => 0.0,
        }
    }

    /// One coefficient per feature. It is empty for more than two classes, which have
    /// [a row each](Self::coefs).
    pub fn coef(&self) -> ArrayView1<'_, f64> {
        match &self.contents.predictors[..] {
            [only] => (&only.coef).into(),
            _ => (&[]).into(),
        }
    }

    /// The intercept of each *linear predictor*. A model has one of those, or one for each of more
    /// than two classes.
    pub fn intercepts(&self) -> Array1<f64> {
        self.contents.predictors.iter().map(|predictor| predictor.intercept).collect()
    }

    /// A row of coefficients for each linear predictor. The scores of several classes sum to 0.
    ///
    /// ```
    /// use steadfit::ndarray::{Array1, Array2};
    /// use steadfit::{Dataset, SteadyClassifier};
    ///
    /// let noise = |i: usize| ((i * i) as f64).sin();
    /// let y = Array1::from_shape_fn(90, |i| (i % 3) as f64);
    /// let x = Array2::from_shape_fn((90, 6), |(i, j)| noise(6 * i + j) + 1.5 * f64::from(i % 3 == j));
    ///
    /// let model = SteadyClassifier::new().fit(&Dataset::new(x.view(), y.view()))?.model;
    /// assert!(model.coefs()[(2, 2)] > 1.0 && model.coef().is_empty());
    /// assert_eq!(model.predict_rows(x.view())?.probabilities()?.dim(), (90, 3));
    /// # Ok::<(), steadfit::Error>(())
    /// ```
    pub fn coefs(&self) -> Array2<f64> {
        let predictors = &self.contents.predictors;
        let shape = (predictors.len(), self.contents.width());
        Array2::from_shape_fn(shape, |(class, j)| predictors[class].coef[j])
    }

    /// With more than two classes, a linear model of each one's score. Any other model has none.
    pub fn by_class(&self) -> Vec<Self> {
        let Contents { feature_names, columns, cells, predictors, .. } = &self.contents;
        let of_class = |predictor: &Predictor| {
            Self::new(Contents {
                feature_names: feature_names.clone(),
                columns: columns.clone(),
                cells: cells.clone(),
                predictors: vec![predictor.clone()],
                ..Contents::plain(0.0, Vec::new(), None)
            })
        };
        predictors.iter().filter(|_| predictors.len() > 1).map(of_class).collect()
    }

    /// One name per coefficient, such as `fuel = diesel`, if it has [`feature_names`](Self::feature_names).
    pub fn coef_names(&self) -> Option<Vec<String>> {
        Some(feature_names(&self.contents.encodings(), self.feature_names()?))
    }

    /// What a gap adds to the linear predictor where that matters, with the coefficient of its column.
    /// For a text column that is the first. More than two classes have theirs [by class](Self::by_class).
    pub fn gap_effects(&self) -> Vec<(usize, f64)> {
        let gaps = self.contents.domain().gaps.iter();
        let gaps = gaps.filter(|_| !self.contents.has_several_predictors());
        gaps.map(|gap| (gap.feature, gap.effect)).collect()
    }

    /// The numbers that a default estimator takes for a gap, such as -999, each after its column.
    pub fn gap_codes(&self) -> Vec<(usize, f64)> {
        let codes = self.contents.cells.iter().flat_map(|cells| &cells.codes);
        codes.map(|code| (self.table_column_of(code.feature), code.value)).collect()
    }

    /// The distribution of a generalized linear model, with any estimated shape; `None` for a linear one.
    pub fn distribution(&self) -> Option<Distribution> {
        self.contents.distribution
    }

    /// The names of the columns, if the model was fitted to a [`Table`](crate::Table) or a data frame.
    pub fn feature_names(&self) -> Option<&[String]> {
        self.contents.feature_names.as_deref()
    }

    /// The name of a column, or else its position as in `x3`.
    pub(crate) fn column_name(&self, column: usize) -> String {
        let name = |j: usize| {
            self.feature_names().map_or_else(|| format!("x{j}"), |names| names[j].clone())
        };
        self.cycles().name(column, name)
    }
}
