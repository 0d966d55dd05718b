//! A finished fit as Python takes it: with the names, the row numbers and the notes that Python knows.

use pyo3::prelude::*;
use pyo3::types::PyDict;

use super::attributes::row_attributes;
use super::model::Model;
use super::table::census;
use crate::data::table::learning::Census;
use crate::model::record::RowRecord;
use crate::{Error, Fit, SteadyFit, Warning};

/// Each warning as whether it is about convergence, and its text.
pub(super) type Messages = Vec<(bool, String)>;
/// The model, its attributes by row, and its warnings.
pub(super) type Held<'py> = (Model, Bound<'py, PyDict>, Messages);
pub(super) type Fitted<'py> = PyResult<Held<'py>>;

/// What Python knows of the table beside its numbers.
#[derive(FromPyObject)]
pub(super) struct About {
    /// The labels of a frame's columns as text, and whether they are names.
    labels: Option<Vec<String>>,
    are_names: bool,
    /// The names of the features, if they are not those labels.
    feature_names: Option<Vec<String>>,
    response_name: Option<String>,
    pub class_weights: Vec<f64>,
    /// If the classes are ordered: by class, its place in that order.
    pub class_ranks: Vec<usize>,
    /// The ascending positions of the rows that were left out before the fit.
    dropped_rows: Vec<usize>,
    notes: Vec<Note>,
    /// If the table is a sample.
    #[pyo3(from_py_with = census)]
    pub census: Option<Census>,
}

/// A warning that was found before the fit.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Note {
    text: String,
    /// The part of the text that quotes entries of a `column`, or without one the labels of rows.
    examples: String,
    column: Option<usize>,
}

impl About {
    /// The position in the table as it was given of one of the rows that were kept.
    fn given_row(&self, row: usize) -> usize {
        // The dropped row at `at` has this many kept rows before it.
        let kept_before = |at: usize| self.dropped_rows[at] - at;
        let (mut low, mut high) = (0, self.dropped_rows.len());
        while low < high {
            let middle = usize::midpoint(low, high);
            (low, high) =
                if kept_before(middle) <= row { (middle + 1, high) } else { (low, middle) };
        }
        row + low
    }

    pub fn renumbered(&self, error: Error) -> Error {
        error.renumbered(|row| self.given_row(row))
    }

    /// Each as whether it is about convergence, and its text.
    pub fn texts(&self, warnings: &[Warning], names: Option<&[String]>) -> Messages {
        let text = |&(mut warning): &Warning| {
            warning.row_mut().into_iter().for_each(|row| *row = self.given_row(*row));
            (matches!(warning, Warning::NotConverged { .. }), warning.text(names))
        };
        warnings.iter().map(text).collect()
    }

    fn names(&self) -> Option<&[String]> {
        self.feature_names.as_deref().or(self.labels.as_deref())
    }

    pub fn penalized<'py>(&self, py: Python<'py>, fit: Fit) -> Fitted<'py> {
        let rows = fit.diagnostics.record();
        self.with_rows(py, fit, rows)
    }

    pub fn with_rows<'py>(&self, py: Python<'py>, fit: Fit, rows: RowRecord) -> Fitted<'py> {
        let warnings = self.texts(&fit.warnings, self.names());
        self.finished(py, fit.model, rows, warnings.clone(), warnings)
    }

    pub fn steady<'py>(&self, py: Python<'py>, fit: SteadyFit) -> Fitted<'py> {
        let given = self.texts(&fit.warnings, self.names());
        // What is stored names no level of an unused column.
        let mut names = self.names().map(<[String]>::to_vec);
        if let (Some(pruning), Some(names), Some(labels)) =
            (fit.model.pruning(), &mut names, &self.labels)
        {
            for (j, name) in names.iter_mut().enumerate().filter(|name| pruning.is_pruned(name.0)) {
                let column =
                    fit.model.cycles().name(fit.model.column_of(j), |at| labels[at].clone());
                *name = format!("{column} = (one of its levels)");
            }
        }
        let stored = self.texts(&fit.warnings, names.as_deref());
        let SteadyFit { model, rows, .. } = fit.without_unused_levels();
        self.finished(py, model, rows, given, stored)
    }

    /// The warnings of the fit are `given` to the user, and kept as `stored`.
    fn finished<'py>(
        &self,
        py: Python<'py>,
        model: crate::Model,
        mut rows: RowRecord,
        given: Messages,
        stored: Messages,
    ) -> Fitted<'py> {
        rows.suspect_cells.row.iter_mut().for_each(|row| *row = self.given_row(*row));
        rows.dropped_rows = self.dropped_rows.clone();
        let flagged = (0..rows.outliers.len()).filter(|&row| rows.outliers[row]);
        rows.outlier_labels = flagged.map(|row| self.given_row(row).into()).collect();
        let kept_warnings = |names_rows: bool| -> Vec<String> {
            let text =
                |note: &Note| match note.column.map_or(names_rows, |j| !model.levels(j).is_empty())
                {
                    true => note.text.clone(),
                    false => note.text.replace(&note.examples, ""),
                };
            let of_data =
                stored.iter().filter(|warning| !warning.0).map(|warning| warning.1.clone());
            self.notes.iter().map(text).chain(of_data).collect()
        };
        let warnings = kept_warnings(false);
        rows.warnings = Some(kept_warnings(true)).filter(|with_rows| *with_rows != warnings);
        let model = model.edited(|contents| {
            contents.feature_names = self.labels.clone().filter(|_| self.are_names);
            let summary = contents.fit.get_or_insert_default();
            (summary.warnings, summary.class_weights) = (warnings, self.class_weights.clone());
            if let Some(selection) = &mut summary.selection {
                selection.column_labels = self.labels.clone().filter(|_| !self.are_names);
                selection.response_name = self.response_name.clone();
            }
            if let Some(tuning) = &mut summary.tuning {
                tuning.table.column_labels = self.labels.clone().filter(|_| !self.are_names);
                tuning.table.response_name = self.response_name.clone();
            }
        });
        let notes = self.notes.iter().map(|note| (false, note.text.clone()));
        let rows = row_attributes(py, rows, &model)?;
        Ok((Model(model), rows, notes.chain(given).collect()))
    }
}
