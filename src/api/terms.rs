//! The terms of an additive model, and the predictions that only it has.

use ndarray::{Array1, Array2, ArrayView2, ShapeBuilder};

use super::model::Model;
use super::prediction::{Evaluation, Extra};
use crate::data::table::Table;
use crate::data::table::encoding::Encoding;
use crate::error::{Result, require};
use crate::steady::additive::scale::Scale;
use crate::steady::findings::additive::Additive;
use crate::steady::findings::effects::Effect;
use crate::steady::term::TermKind;

/// One part of the prediction of a [`SteadyGamRegressor`](crate::SteadyGamRegressor) or a
/// [`SteadyGamClassifier`](crate::SteadyGamClassifier).
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Term {
    /// Their positions in the table, ascending.
    pub columns: Vec<usize>,
    /// A column has at most one line, curve or factor.
    pub kind: TermKind,
    /// The SD of what it adds to the regular training rows, on the model's scale.
    pub importance: f64,
    /// That it has an effect.
    pub probability: f64,
}

/// What of the response the terms of a [`SteadyGamRegressor`](crate::SteadyGamRegressor) add up to.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum ResponseScale {
    /// The response itself, and for any other model its linear predictor.
    Plain,
    /// Its square root.
    Sqrt,
    /// Its logarithm.
    Log,
}

/// Rows to predict for: an array as for [`Model::predict`], or a table as for [`Model::predict_named`].
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub enum NewRows<'a> {
    /// With one column per coefficient.
    Array(ArrayView2<'a, f64>),
    /// Its columns are matched by name.
    Table(&'a Table),
}

impl<'a> From<ArrayView2<'a, f64>> for NewRows<'a> {
    fn from(x: ArrayView2<'a, f64>) -> Self {
        Self::Array(x)
    }
}

impl<'a> From<&'a Table> for NewRows<'a> {
    fn from(table: &'a Table) -> Self {
        Self::Table(table)
    }
}

impl Model {
    /// Those of an additive model, most important first. Any other model has none.
    pub fn terms(&self) -> Vec<Term> {
        let encodings = self.encodings();
        let term = |&Effect { kind, ref features, importance, probability, .. }: &Effect| {
            let columns = self.columns_of(features.clone());
            // Two levels are fitted as a line in one dummy.
            let is_text = matches!(encodings[columns[0]], Encoding::Levels { .. });
            let kind = if kind == TermKind::Line && is_text { TermKind::Factor } else { kind };
            Term { columns, kind, importance, probability }
        };
        self.additive().iter().flat_map(|own| &own.terms).map(term).collect()
    }

    /// The scale of its terms, and of the residuals and their scales in the fit's diagnostics.
    pub fn response_scale(&self) -> ResponseScale {
        match self.additive().map_or(Scale::Plain, |own| own.scale) {
            Scale::Plain => ResponseScale::Plain,
            Scale::Sqrt { .. } => ResponseScale::Sqrt,
            Scale::Log { .. } => ResponseScale::Log,
        }
    }

    /// A value on that scale, such as a limit of an interval, in the units of the response.
    pub fn to_response(&self, value: f64) -> f64 {
        self.additive().map_or(value, |own| own.median(value))
    }

    /// A column for each of [`terms`](Self::terms). With the intercept they add up to the prediction
    /// on the model's scale.
    pub fn predict_terms<'a>(&self, rows: impl Into<NewRows<'a>>) -> Result<Array2<f64>> {
        Ok(self.evaluate_rows(rows.into(), Extra::Terms)?.term_matrix())
    }

    /// The expected response, which adds up to totals. It differs from [`predict`](Self::predict)
    /// for a [`SteadyGamRegressor`](crate::SteadyGamRegressor), which predicts the median.
    pub fn predict_mean<'a>(&self, rows: impl Into<NewRows<'a>>) -> Result<Array1<f64>> {
        require(
            self.classes.is_empty(),
            "the model",
            "of one response to have a mean",
            "several classes",
        )?;
        self.expected(&self.evaluate_rows(rows.into(), Extra::Features)?)
    }

    pub(crate) fn expected(
        &self,
        Evaluation { x, linear, .. }: &Evaluation,
    ) -> Result<Array1<f64>> {
        let Some(additive) = self.additive().filter(|_| self.distribution().is_none()) else {
            return self.means(linear.clone().into(), None, None);
        };
        let spreads = additive.noise.spreads(x, linear);
        Ok(linear.iter().zip(spreads).map(|(&eta, spread)| additive.mean(eta, spread)).collect())
    }

    pub(crate) fn additive(&self) -> Option<&Additive> {
        self.domain.as_ref()?.additive.as_ref()
    }

    pub(super) fn evaluate_rows(&self, rows: NewRows<'_>, extra: Extra) -> Result<Evaluation> {
        match rows {
            NewRows::Array(x) => self.evaluate(&x, extra),
            NewRows::Table(table) => self.evaluate_table(&*self.in_order(table)?, extra),
        }
    }
}

impl Evaluation {
    pub fn term_matrix(&self) -> Array2<f64> {
        Array2::from_shape_fn((self.linear.len(), self.terms.len()).f(), |(i, at)| {
            self.terms[at][i]
        })
    }
}
