//! The lower triangle of a symmetric matrix, in strips of eight rows.
//!
//! The matrices here have tens to a few hundred rows, where a general matrix product spends most
//! of its time on packing and edges. In strips, a product reads nothing but consecutive cache
//! lines, and the matrix grows without moving an entry.

use std::ops::Range;

use pulp::Simd;

use super::kernels::dot_with;
use super::padded::{Octet, Padded, add_scaled};
use crate::simd::dispatch;

/// Eight columns of one strip.
pub(crate) type Block = [Octet; 8];

/// Rows past the order are 0. Entries above the diagonal mean nothing.
#[derive(Clone, Default)]
pub(crate) struct Lower {
    order: usize,
    entries: Padded,
}

/// The octets before a strip.
#[inline(always)]
fn start(strip: usize) -> usize {
    4 * strip * (strip + 1)
}

#[inline(always)]
fn position(row: usize, column: usize) -> usize {
    8 * (start(row / 8) + column) + row % 8
}

impl Lower {
    pub fn strips(&self) -> usize {
        self.order.div_ceil(8)
    }

    /// Keeps the leading rows and columns. New ones are 0.
    pub fn resize(&mut self, order: usize) {
        for row in order..self.order.min(order.next_multiple_of(8)) {
            (0..=row | 7).for_each(|column| self.entries[position(row, column)] = 0.0);
        }
        self.reshape(order);
    }

    /// For a matrix whose blocks are all about to be written.
    pub fn reshape(&mut self, order: usize) {
        self.order = order;
        self.entries.resize(8 * start(self.strips()));
    }

    #[inline(always)]
    pub fn get(&self, i: usize, j: usize) -> f64 {
        self.entries[position(i.max(j), i.min(j))]
    }

    /// Eight rows, by column.
    #[inline(always)]
    pub fn strip(&self, strip: usize) -> &[Octet] {
        &self.entries.octets()[start(strip)..start(strip + 1)]
    }

    /// Adds a row and column.
    pub fn push(&mut self, row: &[f64]) {
        self.resize(row.len());
        for (column, &entry) in row.iter().enumerate() {
            self.entries[position(row.len() - 1, column)] = entry;
        }
    }

    #[inline(always)]
    pub fn block(&self, strip: usize, panel: usize) -> &Block {
        &self.entries.octets().as_chunks().0[start(strip) / 8 + panel]
    }

    #[inline(always)]
    pub fn block_mut(&mut self, strip: usize, panel: usize) -> &mut Block {
        &mut self.entries.octets_mut().as_chunks_mut().0[start(strip) / 8 + panel]
    }

    /// A whole column, the part above the diagonal included.
    #[inline(always)]
    pub fn column(&self, j: usize, out: &mut Padded) {
        let octets = self.entries.octets();
        for (strip, out) in out.octets_mut().iter_mut().enumerate().skip(j / 8) {
            *out = octets[start(strip) + j];
        }
        for (out, octet) in out[..j].iter_mut().zip(&octets[start(j / 8)..]) {
            *out = octet[j % 8];
        }
    }

    /// The product with a padded vector.
    pub fn times(&self, vector: &Padded) -> Padded {
        let mut product = Padded::zeros(self.order);
        dispatch!(times_with(self, vector.octets(), product.octets_mut()));
        product
    }

    /// Exchanges two variables, where `a < b`.
    pub fn swap(&mut self, a: usize, b: usize) {
        let entries = &mut self.entries[..];
        (0..a).for_each(|c| entries.swap(position(a, c), position(b, c)));
        (a + 1..b).for_each(|c| entries.swap(position(c, a), position(b, c)));
        (b + 1..self.order).for_each(|c| entries.swap(position(c, a), position(c, b)));
        entries.swap(position(a, a), position(b, b));
    }

    /// Adds `sign * P P'`, where `packed` holds `P` strip by strip.
    #[inline(always)]
    pub fn add_outer_product<S: Simd>(&mut self, simd: S, packed: &[Octet], sign: f64) {
        let (count, depth) = (self.strips(), packed.len() / self.strips());
        // The strips of one group stay in the first cache while the panels pass.
        for first in (0..count).step_by(3) {
            let end = count.min(first + 3);
            for panel in 0..end {
                let product = Product { packed: Some(packed), panel, depth, sign };
                product.add(simd, self, first.max(panel)..end);
            }
        }
    }

    /// Subtracts from one panel the outer product of the matrix's first `depth` columns.
    #[inline(always)]
    pub fn subtract_leading<S: Simd>(&mut self, simd: S, panel: usize, depth: usize) {
        let strips = panel..self.strips();
        Product { packed: None, panel, depth, sign: -1.0 }.add(simd, self, strips);
    }
}

#[inline(always)]
fn times_with<S: Simd>(simd: S, matrix: &Lower, vector: &[Octet], product: &mut [Octet]) {
    for panel in (0..matrix.strips()).filter(|&panel| vector[panel] != [0.0; 8]) {
        for (c, column) in matrix.block(panel, panel).iter().enumerate() {
            product[panel][c] += column[c] * vector[panel][c];
            for r in c + 1..8 {
                product[panel][r] += column[r] * vector[panel][c];
                product[panel][c] += column[r] * vector[panel][r];
            }
        }
    }
    // Each strip serves as rows and, transposed, as columns.
    let used = vector.iter().rposition(|octet| *octet != [0.0; 8]).map_or(0, |last| last + 1);
    for strip in 1..matrix.strips() {
        let (columns, mut totals) = (&matrix.strip(strip)[..8 * strip.min(used)], [[0.0; 8]; 4]);
        for (columns, by) in
            columns.as_chunks::<4>().0.iter().zip(vector.as_flattened().as_chunks::<4>().0)
        {
            (0..4).for_each(|c| add_scaled(simd, &mut totals[c], by[c], &columns[c]));
        }
        totals.iter().for_each(|total| add_scaled(simd, &mut product[strip], 1.0, total));
        if strip < used {
            for (entry, column) in product.as_flattened_mut().iter_mut().zip(columns) {
                *entry += dot_with(simd, column, &vector[strip]);
            }
        }
    }
}

/// One panel of `sign * P P'`, where `P` is packed or is the leading part of the matrix itself.
struct Product<'a> {
    packed: Option<&'a [Octet]>,
    panel: usize,
    depth: usize,
    sign: f64,
}

impl Product<'_> {
    #[inline(always)]
    fn add<S: Simd>(&self, simd: S, matrix: &mut Lower, mut strips: Range<usize>) {
        while !strips.is_empty() {
            strips.start += match (S::F64_LANES, strips.len()) {
                (8, 1) => self.add_tile::<S, 1, 8>(simd, matrix, strips.start),
                (8, 2 | 4) => self.add_tile::<S, 2, 8>(simd, matrix, strips.start),
                (8, _) => self.add_tile::<S, 3, 8>(simd, matrix, strips.start),
                _ => self.add_tile::<S, 1, 4>(simd, matrix, strips.start),
            };
        }
    }

    /// `R` strips by `C` columns at a time stay in registers. Returns `R`.
    #[inline(always)]
    fn add_tile<S: Simd, const R: usize, const C: usize>(
        &self,
        simd: S,
        matrix: &mut Lower,
        first: usize,
    ) -> usize {
        for part in 0..8 / C {
            let right = self.strip(matrix, self.panel);
            let mut left = [right; R];
            for (r, strip) in left.iter_mut().enumerate() {
                *strip = self.strip(matrix, first + r);
            }
            let mut tile = [[[0.0; 8]; R]; C];
            for (m, factors) in right.iter().enumerate() {
                for (totals, &factor) in tile.iter_mut().zip(&factors[part * C..]) {
                    for (total, strip) in totals.iter_mut().zip(left) {
                        add_scaled(simd, total, factor, &strip[m]);
                    }
                }
            }
            for r in 0..R {
                let block = matrix.block_mut(first + r, self.panel);
                for (target, totals) in block[part * C..].iter_mut().zip(&tile) {
                    add_scaled(simd, target, self.sign, &totals[r]);
                }
            }
        }
        R
    }

    #[inline(always)]
    fn strip<'a>(&'a self, matrix: &'a Lower, strip: usize) -> &'a [Octet] {
        let from = match self.packed {
            Some(packed) => &packed[strip * self.depth..],
            None => &matrix.entries.octets()[start(strip)..],
        };
        &from[..self.depth]
    }
}
