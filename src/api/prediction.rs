//! Predictions for new rows as they come, and what is doubtful about those rows.

use std::borrow::Cow;

use ndarray::Array1;
use serde::{Deserialize, Serialize};

use super::given_cells::GivenCells;
use super::model::Model;
use crate::control::Control;
use crate::data::columns::{Columns, Edited, Selected};
use crate::data::dataset::ManyLevels;
use crate::data::estimate::Estimate;
use crate::data::table::encoding::{Encoded, Encoding, Unseen, encode, feature_names, layout};
use crate::data::table::{Table, Values, quoted};
use crate::error::{Result, invalid, require_length};
use crate::linalg::axpy;
use crate::steady::ends::Ends;
use crate::steady::findings::additive::Additive;
use crate::steady::findings::evidence::Evidence;
use crate::steady::findings::limits::{GapEffect, Limits};

/// A mean of over this many times the greatest regular response is an extrapolation.
const FAR_ABOVE: f64 = 10.0;

/// What [`Model::predict_named`] returns.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
#[must_use]
pub struct Prediction {
    /// As from [`Model::predict`].
    pub values: Array1<f64>,
    /// One for each column that has levels which the fit has not seen, or values far outside its range.
    /// Failing those, one if a mean is far above every response that the fit has seen.
    pub warnings: Vec<String>,
}

/// What a default estimator knows of its training table beyond the coefficients.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Domain {
    pub gaps: Vec<GapEffect>,
    pub limits: Vec<Limits>,
    /// For each text column that the model uses: its position, and the SD of its effect over the rows.
    pub level_spreads: Vec<(usize, f64)>,
    /// Where the lines of a classifier end.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub ends: Vec<Ends>,
    /// With the log link: the log of the greatest response of a regular row, less its offset.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub highest: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub additive: Option<Additive>,
    /// Of several classes, the first has that of all.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub evidence: Option<Evidence>,
}

/// What an [`Evaluation`] has beside its predictions.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Extra {
    Nothing,
    Features,
    Terms,
}

pub(crate) struct Evaluation {
    /// If they were asked for: the features that it reads, filled and cleaned.
    pub x: Selected,
    /// By row: the linear predictor, and the SD that gaps and unseen levels add to it.
    pub linear: Vec<f64>,
    pub doubts: Vec<f64>,
    /// If they were asked for: by term of an additive model, what it adds to each row.
    pub terms: Vec<Vec<f64>>,
    pub warnings: Vec<String>,
}

impl Model {
    /// The mean response for each row of a table. Columns are matched by name, in any order, and
    /// further ones are ignored. A model that knows no names takes them by position.
    pub fn predict_named(&self, table: &Table) -> Result<Prediction> {
        self.predict_in_order(&*self.in_order(table)?)
    }

    pub(super) fn in_order<'t>(&self, table: &'t Table) -> Result<Cow<'t, Table>> {
        let encodings = self.encodings();
        let column = |(name, encoding): (&String, &Encoding)| match table
            .names
            .iter()
            .position(|own| own == name)
        {
            Some(at) => Ok(table.columns[at].clone()),
            None if matches!(encoding, Encoding::Unused | Encoding::Ignored) => {
                Ok(Values::Numbers(Vec::new()))
            }
            None => Err(invalid(
                "the table",
                format_args!("one with the column {}", quoted(name)),
                "none such",
            )),
        };
        let ordered = |names: &[String]| -> Result<Table> {
            let columns = names.iter().zip(encodings.iter()).map(column).collect::<Result<_>>()?;
            Ok(Table { height: table.height, names: names.to_vec(), columns })
        };
        Ok(self.feature_names().map(ordered).transpose()?.map_or(Cow::Borrowed(table), Cow::Owned))
    }

    pub(super) fn predict_in_order(&self, table: &Table) -> Result<Prediction> {
        let Evaluation { linear, warnings, .. } = self.evaluate_table(table, Extra::Nothing)?;
        let linear = |model: &Self| match self.classes.is_empty() {
            true => Ok(linear.clone()),
            false => Ok(model.evaluate_table(table, Extra::Nothing)?.linear),
        };
        Ok(Prediction { values: self.predicted(linear)?, warnings })
    }

    /// Its columns are in the model's order.
    pub(crate) fn evaluate_table(&self, table: &Table, extra: Extra) -> Result<Evaluation> {
        let encodings = self.encodings();
        require_length("each row of the table", encodings.len(), table.columns.len())?;
        let Encoded { x, factors, unseen } = encode(&encodings, table, &Control::default())?;
        self.evaluate_parts(&x.view(), (&factors, &unseen), extra)
    }

    /// With one column per coefficient.
    pub(crate) fn evaluate(&self, x: &dyn Columns, extra: Extra) -> Result<Evaluation> {
        require_length("each row of X", self.coef().len(), x.width())?;
        self.evaluate_parts(x, (&[], &[]), extra)
    }

    /// Among the first `width`, ascending.
    fn features_in_use(&self, width: usize) -> Vec<usize> {
        let mut features = Vec::from_iter((0..width).filter(|&j| self.coef()[j] != 0.0));
        features.extend(self.domain.iter().flat_map(|own| &own.limits).map(|own| own.feature));
        features.extend(self.additive().into_iter().flat_map(Additive::features));
        features.sort_unstable();
        features.dedup();
        features
    }

    fn evaluate_parts(
        &self,
        given: &dyn Columns,
        (factors, unseen): (&[ManyLevels], &[Unseen]),
        extra: Extra,
    ) -> Result<Evaluation> {
        let (mut x, coef) = (self.cleaned(given)?, self.coef());
        let warnings =
            self.domain.as_ref().map_or(Vec::new(), |own| self.warnings(own, &x, unseen));
        let rows = Vec::from_iter(0..x.height());
        let of_additive = self.additive().into_iter().flat_map(|additive| &additive.ends);
        let ends = self.domain.iter().flat_map(|domain| &domain.ends).chain(of_additive);
        ends.for_each(|&(feature, least, greatest)| x.clamp(feature, least, greatest));
        let estimate = Estimate::from_dense(self.intercept(), coef.iter().copied().take(x.width()));
        let wanted =
            if extra == Extra::Features { self.features_in_use(x.width()) } else { Vec::new() };
        let mut found = Evaluation {
            x: Selected::new(&x, wanted),
            linear: estimate.predictor_of(&x),
            doubts: vec![0.0; rows.len()],
            terms: Vec::new(),
            warnings,
        };
        let Some(domain) = &self.domain else { return Ok(found) };

        let cells = GivenCells::new(given, &self.encodings(), factors, unseen);
        for (column, factor) in &cells.factors {
            axpy(1.0, &cells.level_effects(*column, factor, coef), &mut found.linear);
        }
        for GapEffect { feature, effect, .. } in &domain.gaps {
            cells.gaps(*feature).for_each(|row| found.linear[row] += effect);
        }
        let mut doubt = |row: usize, sd: f64| found.doubts[row] = found.doubts[row].hypot(sd);
        for Limits { feature, filling_error, .. } in &domain.limits {
            cells.gaps(*feature).for_each(|row| doubt(row, coef[*feature] * filling_error));
        }
        for &(column, spread) in &domain.level_spreads {
            cells.unseen(column).iter().for_each(|&row| doubt(row, spread));
            if cells.factor(column).is_some() {
                cells.gaps(cells.layout[column].start).for_each(|row| doubt(row, spread));
            }
        }
        for term in domain.additive.iter().flat_map(|own| &own.terms) {
            let bent = term.surface.as_ref().map(|surface| surface.at(&x, &rows));
            bent.iter().for_each(|values| axpy(1.0, values, &mut found.linear));
            for (&feature, &sd) in term.features.iter().zip(&term.gap_doubts) {
                cells.gaps(feature).for_each(|row| doubt(row, sd));
            }
            if extra == Extra::Terms {
                found.terms.push(
                    bent.unwrap_or_else(|| cells.straight_term(term, &x, coef, &domain.gaps)),
                );
            }
        }
        if found.warnings.is_empty() {
            found.warnings.extend(domain.far_means(&found.linear));
        }
        Ok(found)
    }

    fn warnings(&self, domain: &Domain, x: &Edited<'_>, unseen: &[Unseen]) -> Vec<String> {
        let columns = || {
            let numbered = || (0..self.encodings().len()).map(|j| format!("x{j}")).collect();
            self.feature_names().map_or_else(numbered, <[String]>::to_vec)
        };
        let bent = Vec::from_iter(domain.additive.iter().flat_map(Additive::features));
        let is_used = |column: usize| {
            domain.level_spreads.iter().any(|used| used.0 == column)
                || layout(&self.encodings())[column].clone().any(|j| bent.contains(&j))
        };
        let used = unseen.iter().filter(|own| is_used(own.column));
        let of_levels = used.map(|Unseen { column, rows, example }| {
            format!(
                "column {} has levels that the fit has not seen, such as {}, in {} row(s). They count as \
                 a rare or an average level, and get wider intervals; check their spelling, or refit",
                quoted(&columns()[*column]),
                quoted(example),
                rows.len()
            )
        });
        let rows = Vec::from_iter(0..x.height());
        let of_values = domain.limits.iter().filter(|own| self.coef()[own.feature] != 0.0 || bent.contains(&own.feature)).filter_map(|own| {
            let mut far = x.feature(own.feature).gather(&rows).into_iter().enumerate().filter(|cell| own.is_far(cell.1));
            let (row, value) = far.next()?;
            Some(format!(
                "column {} has {} value(s) far outside the range of the regular training rows, such as {value} \
                 in row {row}, and their predictions are extrapolations; if that is a code for unknown, make \
                 it a gap (NaN), and otherwise check its unit",
                quoted(&feature_names(&self.encodings(), &columns())[own.feature]),
                1 + far.count()
            ))
        });
        of_levels.chain(of_values).collect()
    }
}

impl Domain {
    /// Values that are each in range can still combine as in no training row, and the log link
    /// multiplies that error.
    fn far_means(&self, linear: &[f64]) -> Option<String> {
        let limit = self.highest? + FAR_ABOVE.ln();
        let mut far = (0..linear.len()).filter(|&row| linear[row] > limit);
        let row = far.next()?;
        Some(format!(
            "{} prediction(s), such as that of row {row}, are over {FAR_ABOVE} times the greatest regular \
             response in training, and are extrapolations; check those rows for a wrong value, or for \
             values that do not go together",
            1 + far.count()
        ))
    }

    /// Whether one that was read from a file suits a model with these columns.
    pub fn is_valid(&self, encodings: &[Encoding]) -> bool {
        let total: usize = encodings.iter().map(Encoding::width).sum();
        let dense = dense_width(encodings);
        self.gaps.iter().all(|gap| gap.feature < total)
            && self.ends.iter().all(|&(j, least, greatest)| j < dense && least <= greatest)
            && self.evidence.as_ref().is_none_or(|own| own.is_valid(total))
            && self.additive.as_ref().is_none_or(|own| own.is_valid(dense, total))
            && self
                .limits
                .iter()
                .all(|own| own.feature < dense && own.low <= own.high && own.filling_error >= 0.0)
            && self
                .level_spreads
                .iter()
                .all(|&(column, spread)| column < encodings.len() && spread >= 0.0)
    }
}

/// The number of features that come before any with many levels.
pub(crate) fn dense_width(encodings: &[Encoding]) -> usize {
    encodings.iter().filter(|encoding| !encoding.has_many_levels()).map(Encoding::width).sum()
}
