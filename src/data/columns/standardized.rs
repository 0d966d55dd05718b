//! Columns that are centred and scaled as they are read, so that a pass over them needs no copy.

use std::ops::Range;

use pulp::Simd;

use super::{Column, Columns};
use crate::data::units::FARTHEST;
use crate::linalg::add_scaled;
use crate::robust::standardize::Units;
use crate::simd::dispatch;

/// Dense columns are read in tiles of this many rows, and summed side by side.
const TILE: usize = 32;
const LANES: usize = 8;

/// For each of `N` weights, the weighted sum of a column and that of its squares.
type Moments<T, const N: usize> = [[T; N]; 2];

pub(crate) struct Standardized<'a> {
    pub x: &'a dyn Columns,
    /// By column, with a positive scale.
    pub units: Vec<Units>,
}

impl Standardized<'_> {
    /// By feature, with `weights` by row that are 0 outside the ascending `rows`. `totals` are their
    /// sums, from which the zeros of a sparse column follow.
    pub fn moments<const N: usize>(
        &self,
        features: Range<usize>,
        (rows, weights): (&[usize], &[[f64; N]]),
        totals: [f64; N],
    ) -> Vec<Moments<f64, N>> {
        let is_dense = |&j: &usize| !matches!(self.x.feature(j), Column::Sparse { .. });
        let dense = Vec::from_iter(features.clone().filter(is_dense));
        let mut dense = self.of_dense(&dense, rows, weights).into_iter();
        let of_feature = |j: usize| match is_dense(&j).then(|| dense.next()).flatten() {
            Some(found) => found,
            None => self.of_sparse(j, weights, totals),
        };
        features.map(of_feature).collect()
    }

    fn of_dense<const N: usize>(
        &self,
        features: &[usize],
        rows: &[usize],
        weights: &[[f64; N]],
    ) -> Vec<Moments<f64, N>> {
        let columns = Vec::from_iter(features.iter().map(|&j| self.x.feature(j)));
        let mut found = vec![[[[0.0; LANES]; N]; 2]; features.len().div_ceil(LANES)];
        let mut units = vec![[[0.0; LANES]; 2]; found.len()];
        for (at, &j) in features.iter().enumerate() {
            let [centres, precisions] = &mut units[at / LANES];
            (centres[at % LANES], precisions[at % LANES]) =
                (self.units[j].centre, self.units[j].scale.recip());
        }
        let mut tiles = vec![[[0.0; LANES]; TILE]; found.len()];
        for rows in rows.chunks(TILE).filter(|_| !features.is_empty()) {
            for (at, column) in columns.iter().enumerate() {
                column.gather_to(
                    rows,
                    tiles[at / LANES].iter_mut().map(|cells| &mut cells[at % LANES]),
                );
            }
            dispatch!(add_tiles(&tiles, &units, (rows, weights), &mut found));
        }
        let lane = |at: usize| found[at / LANES].map(|sums| sums.map(|lanes| lanes[at % LANES]));
        (0..features.len()).map(lane).collect()
    }

    fn of_sparse<const N: usize>(
        &self,
        j: usize,
        weights: &[[f64; N]],
        totals: [f64; N],
    ) -> Moments<f64, N> {
        let (centre, precision) = (self.units[j].centre, self.units[j].scale.recip());
        let zero = standardized(0.0, centre, precision);
        let [mut sums, mut squares] = [zero, zero * zero].map(|x| totals.map(|total| total * x));
        self.x.feature(j).for_each(|row, x| {
            let (z, weights) = (standardized(x, centre, precision), weights[row]);
            for at in 0..N {
                sums[at] += weights[at] * (z - zero);
                squares[at] += weights[at] * (z * z - zero * zero);
            }
        });
        [sums, squares]
    }
}

#[inline(always)]
fn standardized(x: f64, centre: f64, precision: f64) -> f64 {
    ((x - centre) * precision).clamp(-FARTHEST, FARTHEST)
}

#[inline(always)]
fn add_tiles<S: Simd, const N: usize>(
    simd: S,
    tiles: &[[[f64; LANES]; TILE]],
    units: &[[[f64; LANES]; 2]],
    (rows, weights): (&[usize], &[[f64; N]]),
    found: &mut [Moments<[f64; LANES], N>],
) {
    for ((tile, [centres, precisions]), found) in tiles.iter().zip(units).zip(found) {
        let [mut sums, mut squares] = *found;
        for (cells, &row) in tile.iter().zip(rows) {
            let (mut z, mut square, weights) = (*cells, *cells, weights[row]);
            for lane in 0..LANES {
                z[lane] = standardized(z[lane], centres[lane], precisions[lane]);
                square[lane] = z[lane] * z[lane];
            }
            for at in 0..N {
                add_scaled(simd, &mut sums[at], weights[at], &z);
                add_scaled(simd, &mut squares[at], weights[at], &square);
            }
        }
        *found = [sums, squares];
    }
}
