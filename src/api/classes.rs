//! A model of more than two classes: a score for each, whose softmax gives the probabilities.

use ndarray::{Array1, Array2, Axis};
use serde::{Deserialize, Serialize};

use super::model::Model;
use super::prediction::Domain;
use super::prediction::Extra;
use super::terms::NewRows;
use crate::data::distribution::Distribution;
use crate::error::{Result, require};

/// One linear predictor. Its table's encoding and cells are those of its model.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Predictor {
    pub intercept: f64,
    pub coef: Vec<f64>,
    pub domain: Domain,
}

impl Model {
    /// With more than two classes, a linear model of each one's score. The scores of a row sum to 0,
    /// and their softmax gives its probabilities. The coefficients and the terms of the whole model are
    /// those of the class 0, and it [predicts](Self::predict) the most probable class. Any other model
    /// has none of these.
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
    /// assert!(model.by_class()[2].coef()[2] > 1.0);
    /// assert_eq!(model.predict_proba(x.view())?.dim(), (90, 3));
    /// # Ok::<(), steadfit::Error>(())
    /// ```
    pub fn by_class(&self) -> Vec<Self> {
        let of_class = |intercept: f64, coef: Array1<f64>, domain: Option<Domain>| {
            let mut model = Self::new(intercept, coef, None);
            (model.feature_names, model.columns) =
                (self.feature_names.clone(), self.columns.clone());
            (model.cells, model.domain) = (self.cells.clone(), domain);
            model
        };
        let first = self
            .classes
            .first()
            .map(|_| of_class(self.intercept(), self.coef().to_owned(), self.domain.clone()));
        let others = self
            .classes
            .iter()
            .map(|own| of_class(own.intercept, own.coef.clone().into(), Some(own.domain.clone())));
        first.into_iter().chain(others).collect()
    }

    /// Of a classifier: for each row, the probability of each class.
    pub fn predict_proba<'a>(&self, rows: impl Into<NewRows<'a>>) -> Result<Array2<f64>> {
        let is_classifier = self.distribution() == Some(Distribution::Binomial);
        require(is_classifier, "the model", "a classifier to give probabilities", "a regression")?;
        let rows = rows.into();
        self.probabilities(|model| Ok(model.evaluate_rows(rows, Extra::Nothing)?.linear))
    }

    /// Given how to get the `linear` predictor of a model.
    fn probabilities(&self, linear: impl Fn(&Self) -> Result<Vec<f64>>) -> Result<Array2<f64>> {
        let scores: Vec<Vec<f64>> = match self.classes.is_empty() {
            true => linear(self).map(|own| vec![vec![0.0; own.len()], own])?,
            false => self.by_class().iter().map(linear).collect::<Result<_>>()?,
        };
        let mut values = Array2::from_shape_fn((scores[0].len(), scores.len()), |(row, class)| {
            scores[class][row]
        });
        for mut row in values.rows_mut() {
            let top = row.fold(f64::MIN, |top, &score| top.max(score));
            row.mapv_inplace(|score| (score - top).exp());
            row /= row.sum();
        }
        Ok(values)
    }

    /// The mean response of each row, or with more than two classes the most probable one.
    pub(super) fn predicted(
        &self,
        linear: impl Fn(&Self) -> Result<Vec<f64>>,
    ) -> Result<Array1<f64>> {
        if self.classes.is_empty() {
            return self.means(linear(self)?.into(), None, None);
        }
        let likeliest = |row: ndarray::ArrayView1<'_, f64>| {
            (0..row.len()).fold(0, |best, class| if row[class] > row[best] { class } else { best })
                as f64
        };
        Ok(self.probabilities(linear)?.map_axis(Axis(1), likeliest))
    }
}
