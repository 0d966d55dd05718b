//! Columns that are centred and scaled as they are read, so that a pass over them needs no copy.

use std::ops::Range;

use pulp::Simd;

use super::{Column, Columns, row_blocks};
use crate::data::units::FARTHEST;
use crate::robust::standardize::Units;
use crate::simd::dispatch;

pub(crate) struct Standardized<'a> {
    pub x: &'a dyn Columns,
    /// By column, with a positive scale.
    pub units: Vec<Units>,
}

impl Standardized<'_> {
    /// By feature and for each of `N` weights by row, the weighted sum and that of the squares.
    /// `totals` are the sums of the weights, from which the zeros of a sparse column follow.
    pub fn moments<const N: usize>(
        &self,
        features: Range<usize>,
        weights: &[[f64; N]],
        totals: [f64; N],
    ) -> Vec<[[f64; N]; 2]> {
        let mut found = vec![[[0.0; N]; 2]; features.len()];
        for rows in row_blocks(self.x) {
            for (j, found) in features.clone().zip(&mut found) {
                let (column, Units { centre, scale }) = (self.x.feature(j), self.units[j]);
                let precision = scale.recip();
                let standardized = |x: f64| ((x - centre) * precision).clamp(-FARTHEST, FARTHEST);
                let zero =
                    if matches!(column, Column::Sparse { .. }) { standardized(0.0) } else { 0.0 };
                if rows.start == 0 {
                    *found = [zero, zero * zero].map(|x| totals.map(|total| total * x));
                }
                dispatch!(add_moments(column, rows.clone(), (standardized, zero), weights, found));
            }
        }
        found
    }
}

#[inline(always)]
fn add_moments<S: Simd, const N: usize>(
    _: S,
    column: Column<'_>,
    rows: Range<usize>,
    (standardized, zero): (impl Fn(f64) -> f64, f64),
    weights: &[[f64; N]],
    found: &mut [[f64; N]; 2],
) {
    let [mut sums, mut squares] = *found;
    column.for_each_in(
        rows,
        #[inline(always)]
        |row, x| {
            let (z, weights) = (standardized(x), weights[row]);
            let (excess, square) = (z - zero, z * z - zero * zero);
            for at in 0..N {
                sums[at] += weights[at] * excess;
                squares[at] += weights[at] * square;
            }
        },
    );
    *found = [sums, squares];
}
