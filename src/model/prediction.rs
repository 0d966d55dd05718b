//! Predictions for new rows as they come, and what is doubtful about those rows.

use ndarray::{Array1, Array2, Array3, ArrayView1, ArrayView2};

use super::Model;
use super::additive::Additive;
use super::evaluation::Block;
use super::input::{Input, NewRows};
use super::responses::{likeliest, log_softmax};
use crate::data::distribution::Distribution;
use crate::data::table::encoding::Unseen;
use crate::data::table::{calendar, quoted};
use crate::error::{Result, require};

/// A mean of over this many times the greatest regular response is an extrapolation.
const FAR_ABOVE: f64 = 10.0;

/// A model on some rows, from [`Model::predict_rows`].
#[derive(Debug)]
#[must_use]
pub struct Prediction<'a> {
    /// One for each column that has levels which the fit has not seen, or values far outside its range,
    /// and for each box that has rows which the fit has set aside. Failing those, one if a mean is far above every response that the fit has seen. And one if the
    /// fit had an offset, and the rows have none.
    pub warnings: Vec<String>,
    pub(super) model: &'a Model,
    pub(super) input: Input<'a>,
    offset: Option<ArrayView1<'a, f64>>,
    pub(super) trials: Option<ArrayView1<'a, f64>>,
    /// By linear predictor and row, without the offset.
    pub(super) linear: Vec<Vec<f64>>,
}

/// The values of one feature that are outside its limits: their number, and the first with its row.
#[derive(Clone, Copy, Default)]
struct FarValues {
    count: usize,
    first: (usize, f64),
}

impl Model {
    /// The [`values`](Prediction::values) for an array, without any warnings. A model of a default
    /// estimator takes NaN for a gap.
    pub fn predict(&self, x: ArrayView2<'_, f64>) -> Result<Array1<f64>> {
        Ok(self.predict_rows(x)?.into_values())
    }

    /// Evaluates any kind of rows. A level that the fit has not seen counts as one of the rare levels,
    /// or else as an average one.
    ///
    /// ```
    /// use steadfit::{Cell, Model, Table};
    ///
    /// let text = r#"{"format": "steadfit-model", "version": 4, "family": "linear",
    ///     "intercept": 1.0, "coef": [2.0, 10.0], "feature_names": ["age", "fuel"], "columns": [
    ///     {"kind": "number"}, {"kind": "levels", "levels": ["diesel", "petrol"], "pooled": false}]}"#;
    /// let model = Model::from_json(text)?;
    /// let car = Table::from_rows(&["fuel", "age"], &[[Cell::Text("petrol"), Cell::Number(3.0)]])?;
    /// let prediction = model.predict_rows(&car)?;
    /// assert!(prediction.values()[0] == 17.0 && prediction.warnings.is_empty());
    /// # Ok::<(), steadfit::Error>(())
    /// ```
    pub fn predict_rows<'a>(&'a self, rows: impl Into<NewRows<'a>>) -> Result<Prediction<'a>> {
        self.evaluate(rows.into())
    }

    /// Not generic, so that it is compiled once.
    fn evaluate<'a>(&'a self, rows: NewRows<'a>) -> Result<Prediction<'a>> {
        let input = Input::new(self, rows)?;
        let height = input.features().height();
        self.check_exposure(height, rows)?;
        let classes = 0..self.contents.predictors.len();
        let mut linear = Vec::from_iter(classes.map(|_| Vec::with_capacity(height)));
        let mut far = vec![FarValues::default(); self.usage.watched.len()];
        self.read_blocks(&input, |block| {
            if !block.is_usual {
                self.count_far_values(block, &mut far);
            }
            block.end_lines();
            for (class, linear) in linear.iter_mut().enumerate() {
                linear.extend(block.linear(class));
            }
        })?;
        let mut warnings = self.unseen_levels(&input.unseen);
        warnings.extend(self.far_values(&far));
        warnings.extend(self.rows_in_boxes(input.features()));
        if warnings.is_empty() {
            warnings.extend(self.far_means(&linear[0]));
        }
        let had_offset = self.contents.fit.as_ref().is_some_and(|fit| fit.has_offset == Some(true));
        if had_offset && rows.offset.is_none() {
            let text = "this model was fitted with an offset, and none was given, so it counts as 0; \
                        pass offset=, or offset=0 for rates per unit of exposure";
            warnings.push(text.into());
        }
        let (offset, trials) = (rows.offset, rows.trials);
        Ok(Prediction { warnings, model: self, input, offset, trials, linear })
    }

    fn check_exposure(&self, height: usize, rows: NewRows<'_>) -> Result<()> {
        let expected = match self.distribution() {
            None => "absent for the linear family; add it to the predictions",
            Some(_) if self.contents.has_many_classes() => "absent with more than two classes",
            Some(family) => return family.check_exposure(height, rows.offset, rows.trials),
        };
        require(rows.offset.is_none(), "offset", expected, "values")?;
        require(rows.trials.is_none(), "trials", "absent unless the family is binomial", "values")
    }

    fn count_far_values(&self, block: &Block<'_>, found: &mut [FarValues]) {
        for (limits, far) in self.usage.watched.iter().zip(found) {
            let values = block.x.column(limits.feature);
            if !values.iter().fold(false, |any, &value| any | limits.is_far(value)) {
                continue;
            }
            for (row, &value) in
                block.rows.clone().zip(values).filter(|cell| limits.is_far(*cell.1))
            {
                far.first = if far.count == 0 { (row, value) } else { far.first };
                far.count += 1;
            }
        }
    }

    fn far_values(&self, found: &[FarValues]) -> Vec<String> {
        let far = self.usage.watched.iter().zip(found).filter(|feature| feature.1.count > 0);
        far.map(|(limits, &FarValues { count, first: (row, value) })| {
            let column = self.column_of(limits.feature);
            let is_date = self.contents.encoding(column).is_date();
            let value = if is_date { calendar::written(value) } else { value.to_string() };
            format!(
                "column {} has {count} value(s) far outside the range of the regular training rows, such as \
                 {value} in row {row}, and their predictions are extrapolations; if that is a code for \
                 unknown, make it a gap (NaN), and otherwise check its unit",
                quoted(&self.column_name(column))
            )
        })
        .collect()
    }

    fn unseen_levels(&self, unseen: &[Unseen]) -> Vec<String> {
        let domain = self.contents.domain();
        let has_effect = |Unseen { column, .. }: &&Unseen| {
            let mut watched =
                self.usage.watched.iter().map(|limits| self.column_of(limits.feature));
            let mut paired = domain.additive.iter().flat_map(Additive::features);
            domain.level_spreads.iter().any(|factor| factor.0 == *column)
                || watched.any(|watched| watched == *column)
                || paired.any(|feature| self.column_of(feature) == *column)
        };
        let text = |Unseen { column, rows, example }: &Unseen| {
            format!(
                "column {} has levels that the fit has not seen, such as {}, in {} row(s). They count as \
                 the pool of rare levels if there is one, or else as an average level, and get wider \
                 intervals; check their spelling, or refit",
                quoted(&self.column_name(*column)),
                quoted(example),
                rows.len()
            )
        };
        unseen.iter().filter(has_effect).map(text).collect()
    }

    /// Values that are each in range can still combine as in no training row, and the log link
    /// multiplies that error.
    fn far_means(&self, linear: &[f64]) -> Option<String> {
        let limit = self.contents.domain().highest? + FAR_ABOVE.ln();
        let mut far = (0..linear.len()).filter(|&row| linear[row] > limit);
        let row = far.next()?;
        Some(format!(
            "{} prediction(s), such as that of row {row}, are over {FAR_ABOVE} times the greatest regular \
             response in training, and are extrapolations; check those rows for a wrong value, or for \
             values that do not go together",
            1 + far.count()
        ))
    }
}

impl Prediction<'_> {
    /// By row: the typical response of a linear model, and otherwise the mean. With two classes that is
    /// the probability of the class 1, and with more it is the most probable class.
    pub fn values(&self) -> Array1<f64> {
        if self.model.contents.has_many_classes() {
            return self.classes().mapv(|class| class as f64);
        }
        Array1::from_shape_fn(self.len(), |row| {
            self.model.response(self.eta(row), self.trials(row))
        })
    }

    /// The same, without a copy where they are the linear predictor.
    pub(crate) fn into_values(mut self) -> Array1<f64> {
        let is_plain =
            self.model.distribution().is_none() && self.model.contents.additive().is_none();
        if is_plain { self.linear.swap_remove(0).into() } else { self.values() }
    }

    /// The expected responses, which add up to totals. They differ from the [`values`](Self::values)
    /// of a [`SteadyGamRegressor`](crate::SteadyGamRegressor), which are medians.
    pub fn means(&self) -> Result<Array1<f64>> {
        self.require_one_predictor("to have a mean")?;
        let additive = self.model.contents.additive();
        let Some(additive) = additive.filter(|_| self.model.distribution().is_none()) else {
            return Ok(self.values());
        };
        let spreads =
            self.model.by_row(&self.input, |block| block.relative_noise(&self.linear[0]))?;
        Ok(self.linear[0].iter().zip(spreads).map(|(&eta, sd)| additive.mean(eta, sd)).collect())
    }

    /// For each row its linear predictors, with any offset: the log odds of two classes, the score
    /// of each of more, or the one that ordered classes share.
    pub fn scores(&self) -> Array2<f64> {
        let score = |(row, class): (usize, usize)| self.linear[class][row] + self.offset(row);
        Array2::from_shape_fn((self.len(), self.linear.len()), score)
    }

    /// The position of each row's most probable class.
    pub(crate) fn classes(&self) -> Array1<usize> {
        Array1::from_shape_fn(self.len(), |row| likeliest(self.class_scores(row)))
    }

    /// For each row of a classifier, the probability of each class.
    pub fn probabilities(&self) -> Result<Array2<f64>> {
        Ok(self.log_probabilities()?.exp())
    }

    /// The logs of those, which stay finite far from the boundary.
    pub fn log_probabilities(&self) -> Result<Array2<f64>> {
        let is_classifier = self.model.distribution() == Some(Distribution::Binomial);
        require(is_classifier, "the model", "a classifier to give probabilities", "a regression")?;
        let mut logs = Array2::zeros((self.len(), self.model.contents.class_count().unwrap_or(2)));
        for (row, mut logs) in logs.rows_mut().into_iter().enumerate() {
            logs.iter_mut().zip(self.class_scores(row)).for_each(|(log, score)| *log = score);
            log_softmax(logs);
        }
        Ok(logs)
    }

    /// By row, [term](Model::terms) and linear predictor: what the term adds. With the intercepts they
    /// add up to the [`scores`](Self::scores), less any offset.
    pub fn terms(&self) -> Result<Array3<f64>> {
        let effects = self.model.effects();
        let mut values = Array3::zeros((self.len(), effects[0].len(), effects.len()));
        self.model.read_blocks(&self.input, |block| {
            block.end_lines();
            for (class, terms) in effects.iter().enumerate() {
                for (place, term) in terms.iter().enumerate() {
                    let parts = block.rows.clone().zip(block.term(class, term));
                    parts.for_each(|(row, part)| values[(row, place, class)] = part);
                }
            }
        })?;
        Ok(values)
    }

    /// Some `features` of each row, filled and cleaned. A feature that is not in use is 0.
    #[cfg(feature = "python")]
    pub(crate) fn features(&self, features: &[usize]) -> Result<Array2<f64>> {
        let mut values = Array2::zeros((self.len(), features.len()));
        self.model.read_blocks(&self.input, |block| {
            for (place, &feature) in features.iter().enumerate() {
                let cells = block.rows.clone().zip(block.x.column(feature));
                cells.for_each(|(row, &value)| values[(row, place)] = value);
            }
        })?;
        Ok(values)
    }

    /// For each row, the columns in use in which it is far outside the regular training rows.
    #[cfg(feature = "python")]
    pub(crate) fn far_columns(&self) -> Result<Vec<Vec<usize>>> {
        let mut columns = vec![Vec::new(); self.len()];
        self.model.read_blocks(&self.input, |block| {
            for limits in &self.model.contents.domain().limits {
                let cells = block.rows.clone().zip(block.x.column(limits.feature));
                for (row, _) in cells.filter(|cell| limits.is_far(*cell.1)) {
                    columns[row].push(self.model.table_column_of(limits.feature));
                }
            }
        })?;
        columns.iter_mut().for_each(Vec::dedup);
        Ok(columns)
    }

    pub(super) fn len(&self) -> usize {
        self.linear[0].len()
    }

    pub(super) fn offset(&self, row: usize) -> f64 {
        self.offset.map_or(0.0, |offset| offset[row])
    }

    pub(super) fn trials(&self, row: usize) -> f64 {
        self.trials.map_or(1.0, |trials| trials[row])
    }

    /// The only linear predictor of a row, with its offset.
    pub(super) fn eta(&self, row: usize) -> f64 {
        self.linear[0][row] + self.offset(row)
    }

    /// One score per class. The first of two classes has 0.
    pub(super) fn class_scores(&self, row: usize) -> impl Iterator<Item = f64> {
        let of_grades = self.model.contents.grades().map(|grades| {
            let logs = grades.log_probabilities(self.eta(row)).zip(self.model.log_class_weights());
            logs.map(|(log, of_weight)| log + of_weight)
        });
        let linear = if of_grades.is_some() { &[] } else { &self.linear[..] };
        let first_of_two = (linear.len() == 1).then_some(0.0);
        let scores = linear.iter().map(move |linear| linear[row] + self.offset(row));
        of_grades.into_iter().flatten().chain(first_of_two).chain(scores)
    }

    pub(super) fn require_one_predictor(&self, purpose: &str) -> Result<()> {
        let expected = format_args!("of one response {purpose}");
        require(!self.model.contents.has_many_classes(), "the model", expected, "several classes")
    }
}
