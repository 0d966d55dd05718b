//! The fitted model, which each Python estimator holds. `_core.pyi` has the same methods.

use ndarray::{Array2, Axis};
use numpy::{IntoPyArray, PyArray1, PyArray2, PyArray3};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use super::aligned::{Aligned1, Aligned2};
use super::attributes::{model_attributes, row_attributes};
use super::convert::{dict, parse, view};
use super::new_rows::Rows;
use crate::error::{Error, require};
use crate::model::additive::Effect;
use crate::model::held_out::HeldOut;
use crate::model::responses::log_softmax;
use crate::{Cycle, Distribution, Prediction, Shape, Term};

type Vector<'py> = Bound<'py, PyArray1<f64>>;
type Matrix<'py> = Bound<'py, PyArray2<f64>>;
type Dict<'py> = Bound<'py, PyDict>;
/// A result for some rows, and the warnings about those.
type Warned<T> = PyResult<(T, Vec<String>)>;

#[pyclass(frozen, eq, module = "steadfit._core")]
#[derive(PartialEq)]
pub(super) struct Model(pub crate::Model);

#[pymethods]
impl Model {
    // Storage

    /// The model, any attributes by row, and any section of the Python estimator as JSON.
    #[staticmethod]
    fn read<'py>(
        py: Python<'py>,
        text: &str,
    ) -> PyResult<(Self, Option<Dict<'py>>, Option<String>)> {
        let (model, rows) = py.detach(|| crate::Model::read(text))?;
        let rows = rows.map(|rows| row_attributes(py, rows, &model)).transpose()?;
        let estimator = model.contents().estimator.as_ref().map(ToString::to_string);
        Ok((Self(model.edited(|contents| contents.estimator = None)), rows, estimator))
    }

    fn write(
        &self,
        py: Python<'_>,
        estimator: Option<&str>,
        rows: &Bound<'_, PyAny>,
    ) -> PyResult<String> {
        let estimator = estimator.map(serde_json::from_str).transpose();
        let estimator = estimator.map_err(|error| Error::Degenerate(error.to_string()))?;
        let rows = parse(rows)?;
        Ok(py.detach(|| self.0.write(estimator, rows)))
    }

    fn attributes<'py>(&self, py: Python<'py>) -> PyResult<Dict<'py>> {
        model_attributes(py, &self.0)
    }

    /// The counts that a summary quotes, if the model was described on its rows.
    fn totals<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyAny>>> {
        let Some(errors) = self.0.contents().errors() else { return Ok(None) };
        let of_default = self.0.contents().selection().map(|found| found.totals.clone());
        let totals = pythonize::pythonize(py, &of_default.unwrap_or_default())?;
        totals.set_item("rows", errors.rows)?;
        totals.set_item("flagged", errors.flagged_rows)?;
        Ok(Some(totals))
    }

    /// A tuned model at another point of its path, about whose rows nothing is known.
    fn at_point(&self, point: usize) -> PyResult<Self> {
        Ok(Self(self.0.at_point(point)?))
    }

    // Columns and terms

    #[getter]
    fn family(&self) -> &'static str {
        self.0.family_name()
    }

    #[getter]
    fn is_cross_validated(&self) -> bool {
        self.0.is_cross_validated()
    }

    #[getter]
    fn has_findings(&self) -> bool {
        self.0.contents().domain().evidence.is_some()
    }

    /// The numbers of the groups of replicates, and of the principal components that the findings allow for.
    fn allowances(&self) -> (usize, Option<usize>) {
        let evidence = self.0.contents().domain().evidence.as_ref();
        evidence.map_or((0, None), |evidence| (evidence.replicates, evidence.components))
    }

    #[getter]
    fn columns_in_use(&self) -> Vec<usize> {
        self.0.columns_in_use().to_vec()
    }

    #[getter]
    fn helper_columns(&self) -> Vec<usize> {
        self.0.helper_columns().to_vec()
    }

    /// The columns that the model has after those of the table: each with its cycle and its name.
    fn cycles(&self) -> Vec<(usize, String, String)> {
        let listed = |(column, _, cycle): (usize, usize, Cycle)| {
            (column, format!("{cycle:?}").to_lowercase(), self.0.column_name(column))
        };
        self.0.cycles().iter().map(listed).collect()
    }

    /// The column of the table that each of some `columns` of the model comes from.
    fn in_table(&self, columns: Vec<usize>) -> Vec<usize> {
        columns.into_iter().map(|column| self.0.cycles().source(column).0).collect()
    }

    /// The column of each coefficient, which may be a cycle.
    fn sources<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<isize>> {
        PyArray1::from_iter(
            py,
            (0..self.0.contents().width()).map(|j| self.0.column_of(j) as isize),
        )
    }

    /// By term: its columns among those of the model, and its kind, importance and probability.
    fn terms(&self) -> Vec<(Vec<usize>, String, f64, f64)> {
        let listed = |(Term { kind, importance, probability, .. }, effect): (Term, &Effect)| {
            let columns = effect.features.iter().map(|&j| self.0.column_of(j)).collect();
            (columns, format!("{kind:?}").to_lowercase(), importance, probability)
        };
        self.0.terms().into_iter().zip(self.0.effects()[0].iter()).map(listed).collect()
    }

    fn gap_codes(&self) -> Vec<(usize, f64)> {
        self.0.gap_codes()
    }

    /// For each line that ends: its feature, and the least and the greatest value that counts.
    fn line_ends(&self) -> Vec<(usize, f64, f64)> {
        self.0.contents().domain().ends.clone()
    }

    fn segment_text(&self, term: usize) -> Option<String> {
        self.0.segment_text(term)
    }

    /// The end of the response at which a GAM has taken its values for bounds.
    #[getter]
    fn pile(&self) -> Option<f64> {
        let additive = self.0.contents().additive()?;
        Some(if additive.is_censored_above? { additive.bounds.1 } else { additive.bounds.0 })
    }

    #[getter]
    fn is_skewed(&self) -> bool {
        self.0.contents().selection().is_some_and(|found| found.is_short_above.is_some())
    }

    #[getter]
    fn ridge_lead(&self) -> Option<f64> {
        self.0.contents().selection()?.ridge_lead
    }

    /// If the classes are ordered grades: their positions from the lowest grade up.
    #[getter]
    fn grades(&self) -> Option<Vec<usize>> {
        let ranks = &self.0.contents().grades()?.ranks;
        let mut classes = Vec::from_iter(0..ranks.len());
        classes.sort_unstable_by_key(|&class| ranks[class]);
        Some(classes)
    }

    /// The grade whose chance, with that of the higher ones, stands for the outcome of an ordered model.
    #[getter]
    fn middle_grade(&self) -> Option<usize> {
        Some(self.grades()?[1 + self.middle_threshold()?.0])
    }

    fn levels(&self, column: usize) -> Vec<String> {
        self.0.levels(column)
    }

    fn knots(&self, term: usize) -> Vec<Vec<f64>> {
        self.0.knots(term)
    }

    fn usual_range(&self, term: usize) -> (f64, f64) {
        self.0.effects()[0].get(term).map_or((0.0, 1.0), |effect| self.0.usual_range(effect))
    }

    /// For each term: the knots or the levels of its columns, and the number of training rows at each, if the
    /// model has stored those numbers.
    fn term_nodes(&self) -> Vec<TermNodes<'_>> {
        let counts = self.0.contents().selection().map_or(&[][..], |found| &found.node_rows);
        let of_term = |(term, effect)| {
            let axes = self.0.nodes_of(effect);
            let nodes: usize = axes.iter().map(Vec::len).product();
            (axes, counts.get(term).filter(|counts: &&Vec<usize>| counts.len() == nodes))
        };
        self.0.effects()[0].iter().enumerate().map(of_term).collect()
    }

    /// How well the model predicted some `rows`, which have the form of the attribute `held_out_`.
    fn held_out_figures<'py>(&self, rows: &Bound<'py, PyAny>) -> PyResult<Dict<'py>> {
        let held_out: HeldOut = parse(rows)?;
        dict!(
            rows.py(),
            "accuracy": held_out.accuracy(),
            "misses_of_all": held_out.misses(true),
            "explained_deviance": held_out.explained_deviance(self.0.distribution()),
            "by_class": held_out.by_class(),
            "tenths": held_out.tenths(),
        )
    }

    /// The effects and any standard errors.
    #[pyo3(signature = (term, points, means = None))]
    fn shape<'py>(
        &self,
        term: usize,
        points: Aligned2<'py>,
        means: Option<Vec<f64>>,
    ) -> PyResult<(Matrix<'py>, Option<Matrix<'py>>)> {
        let Shape { effects, standard_errors } =
            self.0.shape_about(term, points.as_array(), means.as_deref())?;
        let py = points.py();
        Ok((effects.into_pyarray(py), standard_errors.map(|errors| errors.into_pyarray(py))))
    }

    fn quantile(&self, level: f64) -> PyResult<f64> {
        Ok(self.0.quantile(level)?)
    }

    fn confidence_intervals<'py>(
        &self,
        py: Python<'py>,
        level: f64,
    ) -> PyResult<Bound<'py, PyArray3<f64>>> {
        Ok(self.0.confidence_intervals(level)?.into_pyarray(py))
    }

    fn discoveries(&self, fdr: f64) -> PyResult<Vec<usize>> {
        Ok(self.0.discoveries(fdr)?)
    }

    fn credible_sets(&self, level: f64) -> PyResult<Vec<Vec<usize>>> {
        Ok(self.0.credible_sets(level)?)
    }

    fn column_probabilities<'py>(&self, py: Python<'py>) -> PyResult<Vector<'py>> {
        Ok(self.0.column_probabilities()?.into_pyarray(py))
    }

    /// For each row of linear predictors: the response, the chance of the second of two classes, or
    /// the chance of each of more. For ordered classes it is the chance of the middle grade or a higher one.
    fn outcomes<'py>(&self, scores: Aligned2<'py>) -> Matrix<'py> {
        self.outcomes_of(scores.as_array().to_owned()).into_pyarray(scores.py())
    }

    /// The linear predictors of the average of some rows. For classes it has their average chances.
    fn average_row<'py>(&self, scores: Aligned2<'py>) -> PyResult<Vector<'py>> {
        let (py, scores) = (scores.py(), scores.as_array());
        require(!scores.is_empty(), "scores", "of some rows", "none")?;
        let mean = |values: Array2<f64>| (values / scores.nrows() as f64).sum_axis(Axis(0));
        let average = match self.0.distribution() {
            Some(Distribution::Binomial) => {
                let chances = mean(self.outcomes_of(scores.to_owned())).clamp(1e-9, 1.0 - 1e-9);
                let threshold = self.middle_threshold().map_or(0.0, |middle| middle.1);
                if chances.len() == 1 {
                    (&chances / (1.0 - &chances)).ln() + threshold
                } else {
                    chances.ln()
                }
            }
            _ => mean(scores.to_owned()),
        };
        Ok(average.into_pyarray(py))
    }

    // Rows

    fn values<'py>(&self, rows: Rows<'py>) -> Warned<Vector<'py>> {
        self.array(&rows, |prediction| Ok(prediction.into_values()))
    }

    fn means<'py>(&self, rows: Rows<'py>) -> Warned<Vector<'py>> {
        self.array(&rows, |prediction| prediction.means())
    }

    fn scores<'py>(&self, rows: Rows<'py>) -> Warned<Matrix<'py>> {
        self.array(&rows, |prediction| Ok(prediction.scores()))
    }

    fn classes<'py>(&self, rows: Rows<'py>) -> Warned<Bound<'py, PyArray1<isize>>> {
        self.array(&rows, |prediction| Ok(prediction.classes().mapv(|class| class as isize)))
    }

    fn probabilities<'py>(&self, rows: Rows<'py>) -> Warned<Matrix<'py>> {
        self.array(&rows, |prediction| prediction.probabilities())
    }

    fn log_probabilities<'py>(&self, rows: Rows<'py>) -> Warned<Matrix<'py>> {
        self.array(&rows, |prediction| prediction.log_probabilities())
    }

    fn intervals<'py>(&self, rows: Rows<'py>, level: f64) -> Warned<Matrix<'py>> {
        self.array(&rows, |prediction| prediction.intervals(level))
    }

    fn term_values<'py>(&self, rows: Rows<'py>) -> Warned<Bound<'py, PyArray3<f64>>> {
        self.array(&rows, |prediction| prediction.terms())
    }

    fn features<'py>(&self, rows: Rows<'py>, features: Vec<usize>) -> Warned<Matrix<'py>> {
        self.array(&rows, |prediction| prediction.features(&features))
    }

    fn as_fitted<'py>(&self, rows: Rows<'py>) -> Warned<Matrix<'py>> {
        self.array(&rows, |prediction| Ok(prediction.as_fitted()))
    }

    fn far_columns(&self, rows: Rows<'_>) -> Warned<Vec<Vec<usize>>> {
        rows.predicted(&self.0, |prediction| prediction.far_columns())
    }

    fn outliers<'py>(
        &self,
        rows: Rows<'py>,
        y: Aligned1<'py>,
        censored: Option<Aligned1<'py>>,
    ) -> Warned<Bound<'py, PyArray1<bool>>> {
        let (y, sides) = (y.as_array(), view(&censored));
        self.array(&rows, |prediction| match sides {
            Some(sides) => prediction.censored_outliers(y, sides),
            None => prediction.outliers(y),
        })
    }

    fn deviance_residuals<'py>(&self, rows: Rows<'py>, y: Aligned1<'py>) -> Warned<Vector<'py>> {
        let y = y.as_array();
        self.array(&rows, |prediction| prediction.deviance_residuals(y))
    }

    fn explained_deviance(
        &self,
        rows: Rows<'_>,
        y: Aligned1<'_>,
        weights: Aligned1<'_>,
    ) -> Warned<f64> {
        let (y, weights) = (y.as_array(), weights.as_array());
        rows.predicted(&self.0, |prediction| prediction.explained_deviance(y, weights))
    }
}

impl Model {
    fn array<'py, T: numpy::Element, D: ndarray::Dimension>(
        &self,
        rows: &Rows<'py>,
        take: impl FnOnce(Prediction<'_>) -> crate::Result<ndarray::Array<T, D>> + Send,
    ) -> Warned<Bound<'py, numpy::PyArray<T, D>>> {
        let (values, warnings) = rows.predicted(&self.0, take)?;
        Ok((values.into_pyarray(rows.py()), warnings))
    }

    /// The one that is nearest to 0, after its position.
    fn middle_threshold(&self) -> Option<(usize, f64)> {
        let thresholds = self.0.thresholds()?.iter().copied().enumerate();
        thresholds.min_by(|a, b| a.1.abs().total_cmp(&b.1.abs()))
    }

    fn outcomes_of(&self, mut scores: Array2<f64>) -> Array2<f64> {
        if !self.0.contents().has_several_predictors() {
            let threshold = self.middle_threshold().map_or(0.0, |middle| middle.1);
            return scores.mapv_into(|eta| self.0.response(eta - threshold, 1.0));
        }
        scores.rows_mut().into_iter().filter(|row| !row.is_empty()).for_each(log_softmax);
        scores.exp()
    }
}

type TermNodes<'a> = (Vec<Vec<f64>>, Option<&'a Vec<usize>>);
