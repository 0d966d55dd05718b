//! A tabu search over swaps of one kept row for one rejected row (after Hawkins 1994).
//!
//! It lowers the penalized sum of squares of the kept rows. With the active set held fixed, a swap
//! changes the residuals and the hat matrix by two terms of rank one, so a hundred swaps cost about
//! one descent. The best swap is made even if it is a loss, and its rows then rest for a few turns,
//! which walks the search out of a valley.

use pulp::Simd;
use rand::RngExt;
use rand::rngs::ChaCha8Rng;

use crate::linalg::{Matrix, Singles, zero_singles};
use crate::simd::dispatch;

/// Keeps a row that the fit passes through from promising an infinite gain.
const LEAST_FREEDOM: f32 = 0.005;
/// A row rests for up to this many turns per rejected row.
const REST: f64 = 0.2;

/// A least-squares fit to the kept ones among some rows. Single precision is enough to propose
/// rows by, and twice as quick.
#[derive(Clone)]
pub(super) struct Swaps {
    kept: Vec<bool>,
    errors: Singles,
    /// `x_i' (X'X)^-1 x_j` with `X` the kept rows, by columns, and its diagonal. A column takes in
    /// the `terms` only when it is needed, and `ages` says how many it has.
    hat: Singles,
    ages: Vec<usize>,
    leverages: Singles,
    /// Each move has added its factor times the outer product of its term to the hat matrix.
    terms: Singles,
    factors: Vec<f32>,
    /// 0 for a row that may be dropped in this turn, else minus infinity.
    barriers: Singles,
}

impl Swaps {
    /// The `errors` should be of the order of 1.
    pub fn new(kept: Vec<bool>, errors: &[f64], hat: &Matrix) -> Self {
        let (n, height) = (kept.len(), kept.len().next_multiple_of(16));
        let narrow = |to: &mut [f32], from: &[f64]| {
            to.iter_mut().zip(from).for_each(|(to, &from)| *to = from as f32);
        };
        let mut swaps = Self {
            kept,
            errors: zero_singles(height),
            hat: zero_singles(n * height),
            ages: vec![0; n],
            leverages: zero_singles(height),
            terms: zero_singles(0),
            factors: Vec::new(),
            barriers: zero_singles(height),
        };
        narrow(&mut swaps.errors, errors);
        for j in 0..n {
            narrow(&mut swaps.hat[j * height..], hat.column(j));
            swaps.leverages[j] = hat[(j, j)] as f32;
        }
        swaps
    }

    /// Drops the kept row that saves the most, or else adds the rejected row that costs the least.
    pub fn move_one(&mut self, kept: bool) {
        let side = (0..self.kept.len()).filter(|&j| self.kept[j] == kept);
        if let Some(row) = side.max_by(|&a, &b| self.fall(a).total_cmp(&self.fall(b))) {
            dispatch!(toggle(self, row));
        }
    }

    /// Which rows are kept at the best point of a walk of `turns` swaps. Its start counts only if
    /// no swap is possible: a descent from there would mostly return to the known minimum.
    pub fn walk(mut self, turns: usize, rng: &mut ChaCha8Rng) -> Vec<bool> {
        let start = self.kept.clone();
        let mut entrants: Vec<usize> = (0..start.len()).filter(|&i| !start[i]).collect();
        let longest_rest = ((REST * entrants.len() as f64) as usize).max(3);
        self.terms.reserve(2 * turns * self.errors.len());
        self.barriers.fill(f32::NEG_INFINITY);
        (0..start.len()).filter(|&i| start[i]).for_each(|i| self.barriers[i] = 0.0);
        // Each resting row, with the turn at which it wakes.
        let mut resting: Vec<(usize, usize)> = Vec::new();
        let (mut gained, mut record, mut best) = (0.0, f32::MIN, start.clone());
        for turn in 0..turns {
            for (row, _) in resting.extract_if(.., |rest| rest.1 <= turn) {
                if self.kept[row] { self.barriers[row] = 0.0 } else { entrants.push(row) }
            }
            let Some((gain, rows)) = dispatch!(best_swap(&mut self, &entrants)) else { continue };
            rows.into_iter().for_each(|row| dispatch!(toggle(&mut self, row)));
            entrants.retain(|&row| row != rows[0]);
            self.barriers[rows[1]] = f32::NEG_INFINITY;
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
    fn fall(&self, j: usize) -> f32 {
        self.errors[j] * self.errors[j] * factor(self.leverages[j], self.kept[j])
    }

    /// Brings column `j` of the hat matrix up to date.
    #[inline(always)]
    fn catch_up<S: Simd>(&mut self, simd: S, j: usize) {
        let (height, count) = (self.errors.len(), self.factors.len());
        let column = S::as_mut_simd_f32s(&mut self.hat[j * height..][..height]).0;
        // In pairs, as swaps make them. A term without a partner is paired with nothing of itself.
        for at in (std::mem::replace(&mut self.ages[j], count)..count).step_by(2) {
            let next = (at + 1).min(count - 1);
            let (a, b) =
                (&self.terms[at * height..][..height], &self.terms[next * height..][..height]);
            let by_a = simd.splat_f32s(self.factors[at] * a[j]);
            let by_b = simd.splat_f32s(if next > at { self.factors[next] * b[j] } else { 0.0 });
            let terms = S::as_simd_f32s(a).0.iter().zip(S::as_simd_f32s(b).0);
            for (entry, (&a, &b)) in column.iter_mut().zip(terms) {
                *entry = simd.mul_add_e_f32s(by_b, b, simd.mul_add_e_f32s(by_a, a, *entry));
            }
        }
    }

    /// With row `j` added, dropping a row saves its squared error over its freedom. Hands `visit`
    /// those two, a vector of rows at a time.
    #[inline(always)]
    fn savings<S: Simd>(&self, simd: S, j: usize, mut visit: impl FnMut(usize, S::f32s, S::f32s)) {
        let (height, narrowing) = (self.errors.len(), (1.0 + self.leverages[j]).recip());
        let (shift, narrowing) =
            (simd.splat_f32s(-self.errors[j] * narrowing), simd.splat_f32s(narrowing));
        let (one, least) = (simd.splat_f32s(1.0), simd.splat_f32s(LEAST_FREEDOM));
        let column = S::as_simd_f32s(&self.hat[j * height..][..height]).0;
        let fits = column.iter().zip(S::as_simd_f32s(&self.errors).0);
        let limits =
            S::as_simd_f32s(&self.leverages).0.iter().zip(S::as_simd_f32s(&self.barriers).0);
        for (at, ((&hat, &error), (&leverage, &barrier))) in fits.zip(limits).enumerate() {
            let error = simd.mul_add_e_f32s(hat, shift, error);
            let freedom = simd.sub_f32s(one, leverage);
            let freedom = simd.mul_add_e_f32s(simd.mul_f32s(hat, hat), narrowing, freedom);
            visit(at, simd.mul_add_e_f32s(error, error, barrier), simd.max_f32s(freedom, least));
        }
    }
}

/// How far the sum of squares falls if one row changes sides.
pub(super) fn fall(error: f64, leverage: f64, kept: bool) -> f64 {
    error * error * f64::from(factor(leverage as f32, kept))
}

/// The multiple of the outer product of a row's column that changing its side adds to the hat.
#[inline(always)]
fn factor(leverage: f32, kept: bool) -> f32 {
    let sign = if kept { 1.0 } else { -1.0 };
    sign / (1.0 - sign * leverage).max(LEAST_FREEDOM)
}

/// The largest fall in the sum of squares, with the row to add and the row to drop.
#[inline(always)]
fn best_swap<S: Simd>(simd: S, swaps: &mut Swaps, entrants: &[usize]) -> Option<(f32, [usize; 2])> {
    let (mut record, mut best) = (f32::MIN, None);
    for &j in entrants {
        swaps.catch_up(simd, j);
    }
    for &j in entrants {
        let mut top = simd.splat_f32s(f32::NEG_INFINITY);
        swaps.savings(
            simd,
            j,
            #[inline(always)]
            |_, square, freedom| top = simd.max_f32s(top, simd.div_f32s(square, freedom)),
        );
        let saving = simd.reduce_max_f32s(top);
        if saving + swaps.fall(j) > record {
            (record, best) = (saving + swaps.fall(j), Some((j, saving)));
        }
    }
    let ((j, saving), mut scores) = (best?, swaps.errors.clone());
    let vectors = S::as_mut_simd_f32s(&mut scores).0;
    swaps.savings(
        simd,
        j,
        #[inline(always)]
        |at, square, freedom| vectors[at] = simd.div_f32s(square, freedom),
    );
    Some((record, [j, scores.iter().position(|&score| score == saving)?]))
}

/// Moves a row to the other side.
#[inline(always)]
fn toggle<S: Simd>(simd: S, swaps: &mut Swaps, row: usize) {
    swaps.catch_up(simd, row);
    let term = &swaps.hat[row * swaps.errors.len()..][..swaps.errors.len()];
    let factor = factor(term[row], swaps.kept[row]);
    let change = factor * swaps.errors[row];
    for ((error, leverage), entry) in
        swaps.errors.iter_mut().zip(swaps.leverages.iter_mut()).zip(term)
    {
        *error += change * entry;
        *leverage += factor * entry * entry;
    }
    swaps.terms.extend_from_slice(term);
    swaps.factors.push(factor);
    swaps.kept[row] ^= true;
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
        [1, 7].into_iter().for_each(|row| dispatch!(toggle(&mut swaps, row)));
        [true, true, false].into_iter().for_each(|kept| swaps.move_one(kept));
        assert_eq!(swaps.kept.iter().filter(|&&kept| !kept).count(), 4);
        (0..ROWS).for_each(|j| swaps.catch_up(pulp::Scalar::new(), j));
        let fresh = refit(&swaps.kept, 1).1;
        let state = |swaps: &Swaps| [&swaps.errors[..], &swaps.leverages, &swaps.hat].concat();
        state(&swaps)
            .into_iter()
            .zip(state(&fresh))
            .for_each(|(a, b)| assert_close(a.into(), b.into(), 1e-4));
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
