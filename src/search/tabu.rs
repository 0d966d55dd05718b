//! A tabu search over swaps of one kept row for one rejected row (after Hawkins 1994).
//!
//! It lowers the penalized sum of squares of the kept rows. With the active set held fixed, a swap
//! changes the residuals and the hat matrix by two terms of rank one, so a hundred swaps cost about
//! one descent. The best swap is made even if it is a loss, and its rows then rest for a few turns,
//! which walks the search out of a valley.

use pulp::Simd;
use rand::RngExt;
use rand::rngs::ChaCha8Rng;

use crate::linalg::{Matrix, Padded, add_scaled, add_squares, axpys_with, largest};
use crate::simd::dispatch;

/// Keeps a row that the fit passes through from promising an infinite gain.
const LEAST_FREEDOM: f64 = 0.005;
/// A row rests for up to this many turns per rejected row.
const REST: f64 = 0.2;

/// A least-squares fit to the kept ones among some rows.
#[derive(Clone)]
pub(super) struct Swaps {
    kept: Vec<bool>,
    errors: Padded,
    /// `x_i' (X'X)^-1 x_j` with `X` the kept rows, by columns, and its diagonal.
    hat: Padded,
    leverages: Padded,
    /// 0 for a row that may be dropped in this turn, else minus infinity.
    barriers: Padded,
    /// Room for two columns.
    scratch: [Padded; 2],
}

impl Swaps {
    pub fn new(kept: Vec<bool>, errors: &[f64], hat: &Matrix) -> Self {
        let (n, height) = (kept.len(), kept.len().next_multiple_of(8));
        let mut swaps = Self {
            kept,
            errors: Padded::default(),
            hat: Padded::zeros(n * height),
            leverages: Padded::zeros(n),
            barriers: Padded::zeros(n),
            scratch: [Padded::zeros(n), Padded::zeros(n)],
        };
        swaps.errors.assign(errors, 0.0);
        for j in 0..n {
            swaps.hat[j * height..][..n].copy_from_slice(hat.column(j));
            swaps.leverages[j] = hat[(j, j)];
        }
        swaps
    }

    /// Drops the kept row that saves the most, or else adds the rejected row that costs the least.
    pub fn move_one(&mut self, kept: bool) {
        let gain = |&j: &usize| fall(self.errors[j], self.leverages[j], kept);
        let side = (0..self.kept.len()).filter(|&j| self.kept[j] == kept);
        if let Some(row) = side.max_by(|a, b| gain(a).total_cmp(&gain(b))) {
            dispatch!(toggle(self, [row]));
        }
    }

    /// Which rows are kept at the best point of a walk of `turns` swaps. Its start counts only if
    /// no swap is possible: a descent from there would mostly return to the known minimum.
    pub fn walk(mut self, turns: usize, rng: &mut ChaCha8Rng) -> Vec<bool> {
        let start = self.kept.clone();
        let mut entrants: Vec<usize> = (0..start.len()).filter(|&i| !start[i]).collect();
        let longest_rest = ((REST * entrants.len() as f64) as usize).max(3);
        self.barriers.fill(f64::NEG_INFINITY);
        (0..start.len()).filter(|&i| start[i]).for_each(|i| self.barriers[i] = 0.0);
        // Each resting row, with the turn at which it wakes.
        let mut resting: Vec<(usize, usize)> = Vec::new();
        let (mut gained, mut record, mut best) = (0.0, f64::MIN, start.clone());
        for turn in 0..turns {
            for (row, _) in resting.extract_if(.., |rest| rest.1 <= turn) {
                if self.kept[row] { self.barriers[row] = 0.0 } else { entrants.push(row) }
            }
            let Some((gain, rows)) = dispatch!(best_swap(&mut self, &entrants)) else { continue };
            dispatch!(toggle(&mut self, rows));
            entrants.retain(|&row| row != rows[0]);
            self.barriers[rows[1]] = f64::NEG_INFINITY;
            resting.extend(rows.map(|row| (row, turn + 1 + rng.random_range(1..=longest_rest))));
            gained += gain;
            if gained > record && self.kept != start {
                record = gained;
                best.clone_from(&self.kept);
            }
        }
        best
    }

    #[inline(always)]
    fn column(&self, j: usize) -> &[f64] {
        &self.hat[j * self.errors.len()..][..self.errors.len()]
    }

    /// With row `j` added, dropping a row saves its squared error over its freedom. Hands `visit`
    /// those two, a vector of rows at a time.
    #[inline(always)]
    fn savings<S: Simd>(&self, simd: S, j: usize, mut visit: impl FnMut(usize, S::f64s, S::f64s)) {
        let narrowing = (1.0 + self.leverages[j]).recip();
        let (shift, narrowing) =
            (simd.splat_f64s(-self.errors[j] * narrowing), simd.splat_f64s(narrowing));
        let (one, least) = (simd.splat_f64s(1.0), simd.splat_f64s(LEAST_FREEDOM));
        let fits = S::as_simd_f64s(self.column(j)).0.iter().zip(self.errors.vectors::<S>());
        let limits = self.leverages.vectors::<S>().iter().zip(self.barriers.vectors::<S>());
        for (at, ((&hat, &error), (&leverage, &barrier))) in fits.zip(limits).enumerate() {
            let error = simd.mul_add_e_f64s(hat, shift, error);
            let freedom = simd.sub_f64s(one, leverage);
            let freedom = simd.mul_add_e_f64s(simd.mul_f64s(hat, hat), narrowing, freedom);
            visit(at, simd.mul_add_e_f64s(error, error, barrier), simd.max_f64s(freedom, least));
        }
    }
}

/// How far the sum of squares falls if one row changes sides.
#[inline(always)]
pub(super) fn fall(error: f64, leverage: f64, kept: bool) -> f64 {
    error * error * factor(leverage, kept)
}

/// The multiple of the outer product of a row's column that changing its side adds to the hat.
#[inline(always)]
fn factor(leverage: f64, kept: bool) -> f64 {
    let sign = if kept { 1.0 } else { -1.0 };
    sign / (1.0 - sign * leverage).max(LEAST_FREEDOM)
}

/// The largest fall in the sum of squares, with the row to add and the row to drop.
#[inline(always)]
fn best_swap<S: Simd>(simd: S, swaps: &mut Swaps, entrants: &[usize]) -> Option<(f64, [usize; 2])> {
    let mut scores = std::mem::take(&mut swaps.scratch[0]);
    let (mut record, mut best) = (-1e100, None);
    for &j in entrants {
        let cost = -fall(swaps.errors[j], swaps.leverages[j], false);
        // Most rows cannot beat the record, which shows without a division.
        let (bar, mut surplus) = (simd.splat_f64s(-record - cost), simd.splat_f64s(0.0));
        swaps.savings(
            simd,
            j,
            #[inline(always)]
            |_, square, freedom| {
                surplus = simd.max_f64s(surplus, simd.mul_add_e_f64s(freedom, bar, square));
            },
        );
        if simd.reduce_max_f64s(surplus) > 0.0 {
            let vectors = scores.vectors_mut::<S>();
            swaps.savings(
                simd,
                j,
                #[inline(always)]
                |at, square, freedom| vectors[at] = simd.div_f64s(square, freedom),
            );
            if let Some(i) = largest(simd, &scores, record + cost) {
                record = scores[i] - cost;
                best = Some((record, [j, i]));
            }
        }
    }
    swaps.scratch[0] = scores;
    best
}

/// Moves one or two rows to the other side, in one pass over the hat matrix.
#[inline(always)]
fn toggle<S: Simd, const N: usize>(simd: S, swaps: &mut Swaps, rows: [usize; N]) {
    let (mut terms, mut factors) = (std::mem::take(&mut swaps.scratch), [0.0; N]);
    for (index, row) in rows.into_iter().enumerate() {
        let (earlier, term) = terms.split_at_mut(index);
        let term = &mut term[0];
        term.copy_from_slice(swaps.column(row));
        for (earlier, factor) in earlier.iter().zip(factors) {
            add_scaled(simd, term, factor * earlier[row], earlier);
        }
        factors[index] = factor(term[row], swaps.kept[row]);
        let change = factors[index] * swaps.errors[row];
        add_scaled(simd, &mut swaps.errors, change, term);
        add_squares(simd, &mut swaps.leverages, factors[index], term);
        swaps.kept[row] ^= true;
    }
    let height = swaps.errors.len();
    let columns: [&[f64]; N] = std::array::from_fn(|index| &terms[index][..height]);
    for (j, column) in swaps.hat.chunks_exact_mut(height).enumerate() {
        let mut multiples = factors;
        multiples.iter_mut().zip(columns).for_each(|(multiple, term)| *multiple *= term[j]);
        axpys_with(simd, multiples, columns, column);
    }
    swaps.scratch = terms;
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;
    use crate::linalg::{inverse_of_definite, product};
    use crate::simd::testing::assert_paths_agree;
    use crate::testing::{assert_close, noise};

    const ROWS: usize = 13;

    /// The sum of squares of a fit to the kept rows, and its state computed afresh.
    fn refit(kept: &[bool], seed: u64) -> (f64, Swaps) {
        let (x, y) = (noise(ROWS, 5, seed), noise(ROWS, 1, seed + 100));
        let part = |all: &Matrix| {
            Matrix::from_fn(ROWS, all.ncols(), |i, j| f64::from(kept[i]) * all[(i, j)])
        };
        let inverse = inverse_of_definite(&product(part(&x).t(), part(&x).view())).unwrap();
        let hat = product(product(x.view(), inverse.view()).view(), x.t());
        let fit = product(hat.view(), part(&y).view());
        let errors = Matrix::from_fn(ROWS, 1, |i, _| y[(i, 0)] - fit[(i, 0)]);
        (
            part(&errors).row_squares().iter().sum(),
            Swaps::new(kept.to_vec(), errors.column(0), &hat),
        )
    }

    fn without(rows: &[usize]) -> Vec<bool> {
        (0..ROWS).map(|row| !rows.contains(&row)).collect()
    }

    #[test]
    fn moves_in_closed_form_match_a_refit() {
        let mut swaps = refit(&without(&[0, 1, 2]), 1).1;
        dispatch!(toggle(&mut swaps, [1, 7]));
        [true, true, false].into_iter().for_each(|kept| swaps.move_one(kept));
        assert_eq!(swaps.kept.iter().filter(|&&kept| !kept).count(), 4);
        let fresh = refit(&swaps.kept, 1).1;
        let state = |swaps: &Swaps| [&swaps.errors[..], &swaps.leverages, &swaps.hat].concat();
        state(&swaps).into_iter().zip(state(&fresh)).for_each(|(a, b)| assert_close(a, b, 1e-9));
    }

    #[test]
    fn a_walk_finds_the_best_of_all_subsets() {
        let triples =
            (0..ROWS).flat_map(|a| (0..a).flat_map(move |b| (0..b).map(move |c| [a, b, c])));
        for seed in 0..5 {
            let squares = |kept: &Vec<bool>| refit(kept, seed).0;
            let subsets = triples.clone().map(|rows| without(&rows));
            let best = subsets.min_by(|a, b| squares(a).total_cmp(&squares(b))).unwrap();
            let start = refit(&without(&[0, 1, 2]), seed).1;
            let walk = || start.clone().walk(100, &mut ChaCha8Rng::seed_from_u64(0));
            assert_eq!(walk(), best);
            assert_paths_agree(|| walk().into_iter().map(f64::from).collect());
        }
    }
}
