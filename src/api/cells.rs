//! The builder of the cell cleaner.

use ndarray::ArrayView2;

use super::estimator::control_setters;
use crate::cells::{CUTOFF, CellRules, CleanedCells, LEAST_CORRELATION, Training};
use crate::control::Control;
use crate::data::dataset::require_no_infinity;
use crate::data::memory::require_memory;
use crate::data::sample::Sample;
use crate::error::{Result, require, require_length, require_rows};

/// Rules are learnt from up to this many rows.
const MOST_ROWS: usize = 20_000;

/// Finds the cells that do not agree with the rest of their row and column, and replaces those and
/// any gaps (NaN) by what the correlated columns suggest.
///
/// ```
/// use steadfit::CellCleaner;
/// use steadfit::ndarray::Array2;
///
/// let noise = |i: usize| ((i * i) as f64).sin();
/// let mut x = Array2::from_shape_fn((50, 4), |(i, j)| i as f64 + noise(4 * i + j));
/// (x[(10, 0)], x[(30, 2)]) = (40.0, f64::NAN);
/// let cleaned = CellCleaner::new().fit(x.view())?.clean(x.view())?;
/// assert!((cleaned.values[(10, 0)] - 10.0).abs() < 2.0 && (cleaned.values[(30, 2)] - 30.0).abs() < 2.0);
/// assert!(cleaned.suspects.iter().any(|cell| (cell.row, cell.column) == (10, 0)));
/// # Ok::<(), steadfit::Error>(())
/// ```
#[derive(Debug, Clone, serde::Deserialize)]
#[must_use]
pub struct CellCleaner {
    cutoff: f64,
    min_correlation: f64,
    #[serde(skip)]
    control: Control,
}

/// What a [`CellCleaner`] has learnt from a table.
#[derive(Debug, Clone, PartialEq)]
pub struct FittedCellCleaner {
    pub(crate) rules: CellRules,
    columns: usize,
}

impl Default for CellCleaner {
    fn default() -> Self {
        Self::new()
    }
}

impl CellCleaner {
    /// The cleaner with its default settings.
    pub fn new() -> Self {
        Self { cutoff: CUTOFF, min_correlation: LEAST_CORRELATION, control: Control::default() }
    }

    /// The standardized residual beyond which a cell is suspect. Default 2.576; infinity only fills gaps.
    pub fn cutoff(self, cutoff: f64) -> Self {
        Self { cutoff, ..self }
    }

    /// The size of the robust correlation from which one column predicts another. Default 0.5.
    pub fn min_correlation(self, min_correlation: f64) -> Self {
        Self { min_correlation, ..self }
    }

    control_setters!();

    /// Learns from the rows of `x`.
    pub fn fit(&self, x: ArrayView2<'_, f64>) -> Result<FittedCellCleaner> {
        self.fit_under(x, &self.control)
    }

    pub(crate) fn fit_under(
        &self,
        x: ArrayView2<'_, f64>,
        control: &Control,
    ) -> Result<FittedCellCleaner> {
        let (cutoff, least, (n, columns)) = (self.cutoff, self.min_correlation, x.dim());
        require(cutoff > 0.0, "cutoff", "positive", cutoff)?;
        require(least > 0.0 && least <= 1.0, "min_correlation", "above 0 and at most 1", least)?;
        require_rows("CellCleaner", 1, n)?;
        require_memory(
            (6 * n.min(MOST_ROWS) + 3 * n + 256 * control.threads() + 300) as f64 * columns as f64,
        )?;
        require_no_infinity(x)?;
        control.report("cells", 0, 2);
        let sample = Sample::counted((0..n).collect(), vec![1.0; n]).thinned(MOST_ROWS);
        let (training, cutoff) = (
            Training::new(&x, &sample, control)?,
            Some(cutoff).filter(|cutoff| cutoff.is_finite()),
        );
        control.report("cells", 1, 2);
        let rules =
            training.rules(&Vec::from_iter(0..columns), Some(least), |_| cutoff, |_, _| true)?;
        control.report("cells", 2, 2);
        Ok(FittedCellCleaner { rules, columns })
    }
}

impl FittedCellCleaner {
    /// Cleans the training rows, or new ones.
    pub fn clean(&self, x: ArrayView2<'_, f64>) -> Result<CleanedCells> {
        require_length("each row of X", self.columns, x.ncols())?;
        require_no_infinity(x)?;
        self.rules.clean(x, &Control::default(), |_, _| ())
    }
}
