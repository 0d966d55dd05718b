//! From some rows of a tall table to working units, by the rules that its sample has given.

use std::ops::Range;

use ndarray::s;
use serde::{Deserialize, Serialize};

use crate::cells::{CellRules, Code, SuspectCell};
use crate::control::Control;
use crate::data::columns::{Column, Columns};
use crate::data::dataset::{Dataset, ManyLevels};
use crate::error::{Error, Result};
use crate::linalg::Matrix;
use crate::model::predictor::Ends;
use crate::model::scale::Scale;
use crate::model::segment::Segment;
use crate::robust::standardize::Units;
use crate::steady::design::{Binned, Grid};
use crate::steady::observations::WeightType;
use crate::steady::reading::Bound;

/// In working units. No sum of squares overflows.
const FARTHEST: f64 = 1e50;
/// The rows of which the cache holds all columns.
const CACHED_ROWS: usize = 128;

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Reader {
    pub rules: CellRules,
    pub ends: Vec<Ends>,
    /// After the user's features come the flags of the gaps in some, and then the flags of the segments.
    pub flagged: Vec<usize>,
    pub segments: Vec<Segment>,
    /// Some features, each with the SD that a gap in it adds to the linear predictor, in working units.
    pub gap_sds: Vec<(usize, f64)>,
    /// The feature of each column of the design after any intercept, and its units.
    pub features: Vec<(usize, Units)>,
    pub has_intercept: bool,
    pub scale: Scale,
    pub bound: Option<Bound>,
    /// The units of the linear predictor, and whether the response has them too.
    pub y_units: Units,
    pub has_scale: bool,
    pub weight_type: WeightType,
    /// The weight of a row that counts for one.
    pub weight_unit: f64,
}

/// Consecutive rows, which it numbers from 0.
pub(super) struct Batch {
    /// The features in the user's units, filled and cleaned.
    pub x: Matrix,
    /// The same in working units, after any intercept.
    pub design: Matrix,
    /// By feature of the user, the number of its gaps.
    pub gaps: Vec<usize>,
    pub suspects: Vec<SuspectCell>,
    /// By row, the SD that its gaps add.
    pub gap_sds: Vec<f64>,
    pub y: Vec<f64>,
    pub sides: Vec<f64>,
    pub offsets: Vec<f64>,
    /// By row: the power of its likelihood, which is 0 without a response; what one independent
    /// observation in it counts for; and the known precision of its error.
    pub counts: Vec<f64>,
    pub each: Vec<f64>,
    pub precisions: Vec<f64>,
}

impl Reader {
    pub fn read(&self, data: &Dataset<'_>, rows: Range<usize>) -> Result<Batch> {
        let given = data.features();
        let width = given.width() + self.flagged.len() + self.segments.len();
        let mut x = copy_of(given, rows.clone(), width);
        for &Code { feature, value } in &self.rules.codes {
            x.column_mut(feature).iter_mut().filter(|x| **x == value).for_each(|x| *x = f64::NAN);
        }
        let gaps = gaps_by_feature(&x, given.width(), rows.start)?;
        let suspects = self.fill(&mut x, &gaps)?;
        let mut gap_sds = vec![0.0_f64; rows.len()];
        for &(feature, sd) in &self.gap_sds {
            gaps[feature].iter().for_each(|&row| gap_sds[row] = gap_sds[row].hypot(sd));
        }

        let weight = |row: usize| match data.y[row].is_nan() {
            true => 0.0,
            false => data.weight_of(row) / self.weight_unit,
        };
        let (weights, ones) = (Vec::from_iter(rows.clone().map(weight)), vec![1.0; rows.len()]);
        let (counts, each, precisions) = match self.weight_type {
            WeightType::Frequency => (weights, ones.clone(), ones),
            WeightType::Precision => {
                (weights.iter().map(|&weight| f64::from(weight > 0.0)).collect(), ones, weights)
            }
            _ => (weights.clone(), weights, ones),
        };
        let Units { centre, scale } = self.y_units;
        let response = |row: usize| match self.has_scale {
            true => ((self.scale.apply(data.y[row]) - centre) / scale).clamp(-FARTHEST, FARTHEST),
            false => data.y[row],
        };
        let side = |row: usize| match self.bound {
            Some(Bound { value, side }) if data.y[row] == value => side,
            _ => data.side_of(row),
        };
        let origin = if self.has_scale { 0.0 } else { centre };
        Ok(Batch {
            design: self.design(&x),
            x,
            gaps: gaps.iter().map(Vec::len).collect(),
            suspects,
            gap_sds,
            y: rows.clone().map(response).collect(),
            sides: rows.clone().map(side).collect(),
            offsets: rows.map(|row| origin + data.offset_of(row)).collect(),
            counts,
            each,
            precisions,
        })
    }

    /// Fills the `gaps` of `x`, replaces its bad cells, which it returns, and sets its flags.
    fn fill(&self, x: &mut Matrix, gaps: &[Vec<usize>]) -> Result<Vec<SuspectCell>> {
        let (mut changes, mut suspects) = (Vec::new(), Vec::new());
        // The sample may have no rule for a gap, if that is an unseen level.
        for &(feature, units) in self.features.iter().filter(|column| column.0 < gaps.len()) {
            changes.extend(gaps[feature].iter().map(|&row| ((row, feature), units.centre)));
        }
        if self.rules.judges() || gaps.iter().any(|rows| !rows.is_empty()) {
            let set = |cell, value| changes.push((cell, value));
            suspects = self.rules.replace(&x.view(), &Control::default(), set, |_, _| ())?;
        }
        for (feature, rows) in gaps.iter().enumerate() {
            rows.iter().for_each(|&row| x[(row, feature)] = 0.0);
        }
        changes.into_iter().for_each(|(cell, value)| x[cell] = value);
        for &(feature, least, greatest) in &self.ends {
            x.column_mut(feature).iter_mut().for_each(|x| *x = x.clamp(least, greatest));
        }
        let of_gaps = self.flagged.iter().map(|&feature| gaps[feature].clone());
        let of_segments = self.segments.iter().map(|segment| segment.rows(&x.view()));
        for (flag, rows) in (gaps.len()..).zip(Vec::from_iter(of_gaps.chain(of_segments))) {
            rows.into_iter().for_each(|row| x[(row, flag)] = 1.0);
        }
        Ok(suspects)
    }

    fn design(&self, x: &Matrix) -> Matrix {
        let first = usize::from(self.has_intercept);
        let mut design = Matrix::zeros(x.nrows(), first + self.features.len());
        let mut columns = design.columns_mut();
        columns.by_ref().take(first).for_each(|ones| ones.fill(1.0));
        for (column, &(feature, Units { centre, scale })) in columns.zip(&self.features) {
            let (cells, unit) = (column.iter_mut().zip(x.column(feature)), scale.recip());
            cells.for_each(|(z, x)| *z = ((x - centre) * unit).clamp(-FARTHEST, FARTHEST));
        }
        design
    }
}

/// Some `rows` of `x`, in the first columns of a matrix of this `width`.
pub(crate) fn copy_of(x: &dyn Columns, rows: Range<usize>, width: usize) -> Matrix {
    let mut copy = Matrix::zeros(rows.len(), width);
    let step = if x.is_by_rows() { CACHED_ROWS } else { rows.len().max(1) };
    for part in crate::control::ranges(rows.len(), step) {
        let given = rows.start + part.start..rows.start + part.end;
        for j in 0..x.width() {
            let out = &mut copy.column_mut(j)[part.clone()];
            match x.feature(j) {
                Column::Dense(values) => {
                    ndarray::aview_mut1(out).assign(&values.slice(s![given.clone()]));
                }
                other => other.for_each_in(given.clone(), |row, x| out[row - given.start] = x),
            }
        }
    }
    copy
}

/// The rows with a gap, in each of the first `count` columns of `x`. Its rows begin at the `first` of the table.
fn gaps_by_feature(x: &Matrix, count: usize, first: usize) -> Result<Vec<Vec<usize>>> {
    let of_feature = |j: usize| {
        let values = x.column(j);
        if values.iter().fold(true, |all, value| all & value.is_finite()) {
            return Ok(Vec::new());
        }
        if let Some(row) = values.iter().position(|value| value.is_infinite()) {
            let (input, value) = (format!("column {j} of X"), values[row]);
            return Err(Error::Value {
                input,
                expected: "free of infinity",
                row: first + row,
                value,
            });
        }
        Ok((0..values.len()).filter(|&row| values[row].is_nan()).collect())
    };
    (0..count).map(of_feature).collect()
}

/// How one column of the table is binned.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Binning {
    features: Range<usize>,
    grid: Option<Grid>,
    /// Its position among the coded factors, if it is one.
    factor: Option<usize>,
}

impl Binning {
    pub fn new(binned: &Binned, factor: Option<usize>) -> Self {
        Self { features: binned.features.clone(), grid: binned.grid().cloned(), factor }
    }

    /// On a `batch`, which has these `rows` of the `factors`.
    pub fn apply(&self, batch: &Batch, factors: &[ManyLevels], rows: Range<usize>) -> Binned {
        let features = self.features.clone();
        match (&self.grid, self.factor) {
            (Some(grid), _) => {
                Binned::numbers(features.start, grid.clone(), batch.x.column(features.start))
            }
            (_, Some(factor)) => Binned::levels(features, factors[factor].codes[rows].into()),
            _ => Binned::dummies(features, &batch.x.view(), &Vec::from_iter(0..rows.len())),
        }
    }
}
