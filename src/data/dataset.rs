//! The data of a fit, and the checks that every family makes of them.

use ndarray::{ArrayView1, ArrayView2};

use super::distribution::Distribution;
use super::limits;
use super::memory::require_memory;
use crate::error::{Result, require, require_finite, require_length, require_rows, require_values};

/// Features and a response, in any memory order. They are checked when a fit starts.
#[derive(Debug, Clone, Copy)]
pub struct Dataset<'a> {
    pub(crate) x: ArrayView2<'a, f64>,
    pub(crate) y: ArrayView1<'a, f64>,
    pub(crate) sample_weight: Option<ArrayView1<'a, f64>>,
    pub(crate) offset: Option<ArrayView1<'a, f64>>,
    pub(crate) trials: Option<ArrayView1<'a, f64>>,
}

impl<'a> Dataset<'a> {
    /// One row of `x` per entry of `y`.
    pub fn new<'x: 'a, 'y: 'a>(x: ArrayView2<'x, f64>, y: ArrayView1<'y, f64>) -> Self {
        Self { x: x.reborrow(), y: y.reborrow(), sample_weight: None, offset: None, trials: None }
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

    /// Views are invariant in their lifetime, so it has to be shortened by hand.
    pub(crate) fn reborrow<'b>(&self) -> Dataset<'b>
    where
        'a: 'b,
    {
        let shorten = |view: Option<ArrayView1<'a, f64>>| view.map(ArrayView1::reborrow);
        let (sample_weight, offset, trials) =
            (shorten(self.sample_weight), shorten(self.offset), shorten(self.trials));
        Dataset { x: self.x.reborrow(), y: self.y.reborrow(), sample_weight, offset, trials }
    }

    pub(crate) fn weight_of(&self, row: usize) -> f64 {
        self.sample_weight.map_or(1.0, |weights| weights[row])
    }

    pub(crate) fn offset_of(&self, row: usize) -> f64 {
        self.offset.map_or(0.0, |offset| offset[row])
    }

    pub(crate) fn trials_of(&self, row: usize) -> f64 {
        self.trials.map_or(1.0, |trials| trials[row])
    }

    pub(crate) fn weighted_rows(&self) -> Vec<usize> {
        (0..self.y.len()).filter(|&row| self.weight_of(row) > 0.0).collect()
    }

    /// The same rows with other features.
    pub(crate) fn with_features<'b>(&self, x: ArrayView2<'b, f64>) -> Dataset<'b>
    where
        'a: 'b,
    {
        Dataset { x, ..self.reborrow() }
    }

    pub(crate) fn check(&self) -> Result<()> {
        self.check_with(require_finite_columns)
    }

    /// With a check of its own for the values of the features.
    pub(crate) fn check_with<T>(
        &self,
        features: fn(ArrayView2<'_, f64>) -> Result<T>,
    ) -> Result<T> {
        let (n, p) = self.x.dim();
        require_length("y", n, self.y.len())?;
        require_rows("a fit", 2, n)?;
        limits::require_count("the number of rows", n, limits::ROWS)?;
        limits::require_count("the number of features", p, limits::FEATURES)?;
        require_memory(n as f64 * (p as f64 + 30.0))?;
        let found = features(self.x)?;
        require_finite("y", self.y)?;
        if let Some(weights) = self.sample_weight {
            require_length("sample_weight", n, weights.len())?;
            require_values("sample_weight", "between 0 and 1e100", weights, |_, w| {
                (0.0..=1e100).contains(&w)
            })?;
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

/// What a classifier asks of the response.
pub(crate) fn require_two_classes(data: &Dataset<'_>) -> Result<()> {
    require(data.trials.is_none(), "trials", "absent for a classifier", "values")?;
    require_values("y", "0 or 1", data.y, |_, y| y == 0.0 || y == 1.0)?;
    let rows = data.weighted_rows();
    let mixed = rows.iter().any(|&row| data.y[row] != data.y[rows[0]]);
    require(mixed, "y", "of two classes among the rows that have weight", "one class")?;
    Distribution::Binomial.check_exposure(data.y.len(), data.offset, None)
}

pub(crate) fn require_finite_columns(x: ArrayView2<'_, f64>) -> Result<()> {
    if is_finite(x) {
        return Ok(());
    }
    x.columns()
        .into_iter()
        .enumerate()
        .try_for_each(|(j, column)| require_finite(format_args!("column {j} of X"), column))
}

/// NaN stands for a gap. Returns whether there is none.
pub(crate) fn require_no_infinity(x: ArrayView2<'_, f64>) -> Result<bool> {
    if is_finite(x) {
        return Ok(true);
    }
    for (j, column) in x.columns().into_iter().enumerate() {
        let name = format_args!("column {j} of X");
        require_values(name, "free of infinity", column, |_, value| !value.is_infinite())?;
    }
    Ok(false)
}

fn is_finite(x: ArrayView2<'_, f64>) -> bool {
    x.fold(true, |finite, value| finite & value.is_finite())
}
