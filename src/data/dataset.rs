//! The data of a fit, and the checks that every family makes of them.

use ndarray::{ArrayView1, ArrayView2};

use super::columns::sparse::SparseColumns;
use super::columns::{Columns, columns_with_gaps};
use super::distribution::Distribution;
use super::limits;
use super::memory::require_memory;
use super::table::Table;
use crate::error::{Result, require, require_finite, require_length, require_rows, require_values};

/// Features and a response, in any memory order. They are checked when a fit starts.
#[derive(Debug, Clone, Copy)]
pub struct Dataset<'a> {
    pub(crate) x: ArrayView2<'a, f64>,
    pub(crate) y: ArrayView1<'a, f64>,
    pub(crate) sample_weight: Option<ArrayView1<'a, f64>>,
    pub(crate) offset: Option<ArrayView1<'a, f64>>,
    pub(crate) trials: Option<ArrayView1<'a, f64>>,
    pub(crate) censored: Option<ArrayView1<'a, f64>>,
    /// Features in place of `x`, which is then empty. Only the default estimators read these.
    pub(crate) columns: Option<&'a dyn Columns>,
    /// A label per row. Rows of different groups are never copies of each other.
    pub(crate) groups: Option<&'a [usize]>,
    /// Columns beside the features, which only the default estimators read.
    pub(crate) factors: &'a [ManyLevels],
    /// What the features and the factors are still to be made from.
    pub(crate) table: Option<&'a Table>,
}

/// A text column with too many levels for dummies.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct ManyLevels {
    /// By row, its level among the `count`, or that number for a gap.
    pub codes: Vec<u32>,
    pub count: usize,
    /// Whether it is always in the model, and is not shrunk.
    pub forced: bool,
}

impl<'a> Dataset<'a> {
    /// One row of `x` per entry of `y`.
    pub fn new<'x: 'a, 'y: 'a>(x: ArrayView2<'x, f64>, y: ArrayView1<'y, f64>) -> Self {
        let (x, y) = (x.reborrow(), y.reborrow());
        Self {
            x,
            y,
            sample_weight: None,
            offset: None,
            trials: None,
            censored: None,
            columns: None,
            groups: None,
            factors: &[],
            table: None,
        }
    }

    pub(crate) fn without_features<'y: 'a>(y: ArrayView1<'y, f64>) -> Self {
        Self::new(no_columns(), y)
    }

    /// Row weights. A whole number acts as that many copies of the row, and 0 drops it.
    pub fn sample_weight<'b: 'a>(self, weights: ArrayView1<'b, f64>) -> Self {
        Self { sample_weight: Some(weights.reborrow()), ..self }
    }

    /// A known term of the linear predictor, such as log exposure. Not for linear models.
    pub fn offset<'b: 'a>(self, offset: ArrayView1<'b, f64>) -> Self {
        Self { offset: Some(offset.reborrow()), ..self }
    }

    /// The number of trials behind each binomial count. Default 1.
    pub fn trials<'b: 'a>(self, trials: ArrayView1<'b, f64>) -> Self {
        Self { trials: Some(trials.reborrow()), ..self }
    }

    /// By row: -1 if the true response is at most `y`, 1 if it is at least `y`, and 0 if it is `y`.
    /// Only for a default regressor of the linear family.
    pub fn censored<'b: 'a>(self, sides: ArrayView1<'b, f64>) -> Self {
        Self { censored: Some(sides.reborrow()), ..self }
    }

    /// Views are invariant in their lifetime, so it has to be shortened by hand.
    pub(crate) fn reborrow<'b>(&self) -> Dataset<'b>
    where
        'a: 'b,
    {
        let shorten = |view: Option<ArrayView1<'a, f64>>| view.map(ArrayView1::reborrow);
        let (sample_weight, offset, trials) =
            (shorten(self.sample_weight), shorten(self.offset), shorten(self.trials));
        let (x, y, censored) = (self.x.reborrow(), self.y.reborrow(), shorten(self.censored));
        let Self { columns, groups, factors, table, .. } = *self;
        Dataset { x, y, sample_weight, offset, trials, censored, columns, groups, factors, table }
    }

    pub(crate) fn weight_of(&self, row: usize) -> f64 {
        self.sample_weight.map_or(1.0, |weights| weights[row])
    }

    pub(crate) fn offset_of(&self, row: usize) -> f64 {
        self.offset.map_or(0.0, |offset| offset[row])
    }

    pub(crate) fn has_offset(&self) -> bool {
        self.offset.iter().flatten().any(|&offset| offset != 0.0)
    }

    pub(crate) fn trials_of(&self, row: usize) -> f64 {
        self.trials.map_or(1.0, |trials| trials[row])
    }

    pub(crate) fn side_of(&self, row: usize) -> f64 {
        self.censored.map_or(0.0, |sides| sides[row])
    }

    /// The response of a row, or if that is only a bound the nearest value to `fit` that it allows.
    pub(crate) fn response_near(&self, row: usize, fit: f64) -> f64 {
        within_bound(fit, self.y[row], self.side_of(row))
    }

    pub(crate) fn weighted_rows(&self) -> Vec<usize> {
        (0..self.y.len()).filter(|&row| self.weight_of(row) > 0.0).collect()
    }

    pub(crate) fn features(&self) -> &dyn Columns {
        self.columns.unwrap_or(&self.x)
    }

    /// The same rows with other features.
    pub(crate) fn with_features<'b>(&self, columns: &'b dyn Columns) -> Dataset<'b>
    where
        'a: 'b,
    {
        Dataset { x: no_columns(), columns: Some(columns), ..self.reborrow() }
    }

    pub(crate) fn check(&self) -> Result<()> {
        let expected = "a dense array for any estimator but the defaults, such as SteadyRegressor";
        require(
            self.columns.is_none() && self.table.is_none(),
            "the features",
            expected,
            "a table or a sparse matrix",
        )?;
        self.require_uncensored()?;
        self.check_with(|| {
            require_memory(self.x.len() as f64 + 30.0 * self.y.len() as f64)?;
            require_finite_columns(&self.x)
        })
    }

    pub(crate) fn require_uncensored(&self) -> Result<()> {
        let expected = "absent unless a default regressor has the linear family";
        require(self.censored.is_none(), "censored", expected, "values")
    }

    /// As `check`, for features that may have gaps. Returns the columns that do.
    pub(crate) fn check_with_gaps(&self) -> Result<Vec<usize>> {
        self.check_with(|| columns_with_gaps(self.features()))
    }

    /// With a check of its own for the values of the features.
    fn check_with<T>(&self, features: impl FnOnce() -> Result<T>) -> Result<T> {
        let (n, p) = (self.features().height(), self.features().width());
        require_length("y", n, self.y.len())?;
        require_rows("a fit", 2, n)?;
        limits::require_count("the number of rows", n, limits::ROWS)?;
        limits::require_count("the number of features", p + self.factors.len(), limits::FEATURES)?;
        require_memory(30.0 * n as f64)?;
        let found = features()?;
        require_finite("y", self.y)?;
        if let Some(weights) = self.sample_weight {
            require_length("sample_weight", n, weights.len())?;
            require_weights(weights)?;
            let used = weights.iter().filter(|&&weight| weight > 0.0).count();
            require(
                used > 0,
                "sample_weight",
                "positive for some row",
                "weights that are all zero",
            )?;
            require_rows("a fit", 2, used)?;
        }
        Ok(found)
    }
}

impl SparseColumns<'_> {
    /// The matrix with a response.
    pub fn dataset<'a, 'y: 'a>(&'a self, y: ArrayView1<'y, f64>) -> Dataset<'a> {
        Dataset { columns: Some(self), ..Dataset::without_features(y) }
    }
}

/// The nearest value to `fit` on this `side` of `y`.
pub(crate) fn within_bound(fit: f64, y: f64, side: f64) -> f64 {
    if side * (fit - y) > 0.0 { fit } else { y }
}

fn no_columns<'a>() -> ArrayView2<'a, f64> {
    ArrayView2::from(&[[0.0; 1]; 0])
}

pub(crate) fn require_weights(weights: ArrayView1<'_, f64>) -> Result<()> {
    require_values("sample_weight", "between 0 and 1e100", weights, |_, w| {
        (0.0..=1e100).contains(&w)
    })
}

pub(crate) fn require_sides(sides: ArrayView1<'_, f64>) -> Result<()> {
    let expected = "-1 (the true value is at most y), 0 (it is y) or 1 (it is at least y)";
    require_values("censored", expected, sides, |_, side| [-1.0, 0.0, 1.0].contains(&side))
}

pub(crate) fn require_linear(data: &Dataset<'_>) -> Result<()> {
    require(data.offset.is_none(), "offset", "absent for a linear family", "values")?;
    require(data.trials.is_none(), "trials", "absent for a linear family", "values")
}

/// What a classifier asks of the response.
pub(crate) fn require_two_classes(data: &Dataset<'_>) -> Result<()> {
    require(data.trials.is_none(), "trials", "absent for a classifier", "values")?;
    require_values("y", "0 or 1", data.y, |_, y| y == 0.0 || y == 1.0)?;
    let rows = data.weighted_rows();
    let mixed = rows.iter().any(|&row| data.y[row] != data.y[rows[0]]);
    require(mixed, "y", "of two classes among the rows that have weight", "one class")?;
    Distribution::Binomial.check_exposure(data.y.len(), data.offset, None)
}

pub(crate) fn require_finite_columns(x: &dyn Columns) -> Result<()> {
    if x.is_finite() {
        return Ok(());
    }
    let rows = Vec::from_iter(0..x.height());
    let check = |j| require_finite(format_args!("column {j} of X"), &x.feature(j).gather(&rows));
    (0..x.width()).try_for_each(check)
}

/// NaN stands for a gap.
pub(crate) fn require_no_infinity(x: ArrayView2<'_, f64>) -> Result<()> {
    columns_with_gaps(&x).map(drop)
}
