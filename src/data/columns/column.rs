//! One feature, as it is stored.

use std::cell::RefCell;
use std::ops::Range;

use ndarray::ArrayView1;

/// NaN is a gap.
#[derive(Clone, Copy)]
pub(crate) enum Column<'a> {
    Dense(ArrayView1<'a, f64>),
    Single(ArrayView1<'a, f32>),
    /// 0 outside the ascending `rows`.
    Sparse {
        rows: &'a [u32],
        values: &'a [f64],
    },
}

thread_local! {
    /// Zeros by row, into which one sparse column at a time is spread out.
    static SPREAD: RefCell<Vec<f64>> = const { RefCell::new(Vec::new()) };
}

impl Column<'_> {
    #[inline]
    pub fn at(&self, row: usize) -> f64 {
        match self {
            Self::Dense(values) => values[row],
            Self::Single(values) => values[row].into(),
            Self::Sparse { rows, values } => {
                rows.binary_search(&(row as u32)).map_or(0.0, |at| values[at])
            }
        }
    }

    #[inline]
    pub fn gather_into(&self, wanted: &[usize], out: &mut [f64]) {
        self.gather_to(wanted, out.iter_mut());
    }

    #[inline]
    pub(super) fn gather_to<'o>(&self, wanted: &[usize], out: impl Iterator<Item = &'o mut f64>) {
        let pairs = out.zip(wanted);
        match self {
            Self::Dense(values) => pairs.for_each(|(x, &row)| *x = values[row]),
            Self::Single(values) => pairs.for_each(|(x, &row)| *x = values[row].into()),
            Self::Sparse { rows, .. } if rows.len() > 16 * wanted.len() => {
                pairs.for_each(|(x, &row)| *x = self.at(row));
            }
            Self::Sparse { rows, .. } => SPREAD.with_borrow_mut(|spread| {
                let length = rows.last().map_or(0, |&row| row as usize + 1);
                spread.resize(spread.len().max(length), 0.0);
                self.for_each(|row, x| spread[row] = x);
                pairs.for_each(|(x, &row)| *x = spread.get(row).copied().unwrap_or(0.0));
                self.for_each(|row, _| spread[row] = 0.0);
            }),
        }
    }

    pub fn gather(&self, rows: &[usize]) -> Vec<f64> {
        let mut values = vec![0.0; rows.len()];
        self.gather_into(rows, &mut values);
        values
    }

    /// Visits each row that is stored, with its value.
    #[inline]
    pub fn for_each(&self, visit: impl FnMut(usize, f64)) {
        self.for_each_in(0..usize::MAX, visit);
    }

    /// The same for those within a `range`.
    #[inline(always)]
    pub fn for_each_in(&self, range: Range<usize>, mut visit: impl FnMut(usize, f64)) {
        let Range { start, end } = range;
        match self {
            Self::Dense(values) => {
                for row in start..end.min(values.len()) {
                    visit(row, values[row]);
                }
            }
            Self::Single(values) => {
                for row in start..end.min(values.len()) {
                    visit(row, values[row].into());
                }
            }
            Self::Sparse { rows, values } => {
                let [first, last] =
                    [start, end].map(|at| rows.partition_point(|&row| (row as usize) < at));
                for (&row, &x) in rows[first..last].iter().zip(&values[first..]) {
                    visit(row as usize, x);
                }
            }
        }
    }

    /// The rows that have one.
    pub fn gaps(&self) -> Vec<usize> {
        let mut rows = Vec::new();
        self.for_each(|row, x| rows.extend(x.is_nan().then_some(row)));
        rows
    }

    /// Whether it is 0 in every row, as most columns of a hashed table are.
    pub fn is_zero(&self) -> bool {
        match self {
            Self::Dense(values) => values.iter().all(|&x| x == 0.0),
            Self::Single(values) => values.iter().all(|&x| x == 0.0),
            Self::Sparse { values, .. } => values.iter().all(|&x| x == 0.0),
        }
    }

    pub(super) fn is_finite(&self) -> bool {
        let mut all = true;
        self.for_each(|_, x| all &= x.is_finite());
        all
    }
}
