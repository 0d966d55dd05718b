//! Swaps of one kept row for one rejected row, judged in closed form (Hawkins 1994).
//!
//! With the active set held fixed, a swap changes the residuals and the hat matrix by terms of rank
//! one. A chain of good swaps then costs far less than one descent.

use faer::Mat;
use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use crate::linalg::axpy;

/// Keeps a row that the fit passes through from promising an infinite gain.
const LEAST_FREEDOM: f64 = 0.02;

/// The rows that may take part, the kept ones first.
#[derive(Clone)]
pub(super) struct Pairs {
    pub rows: Vec<usize>,
    pub kept: usize,
    pub errors: Vec<f64>,
    /// `x_i' (X'X)^-1 x_j` over the kept rows of the whole sample.
    pub hat: Mat<f64>,
}

impl Pairs {
    /// The rows that change sides in `random` arbitrary swaps and up to `greedy` gainful ones.
    pub fn chain(mut self, random: usize, greedy: usize, rng: &mut ChaCha8Rng) -> Vec<usize> {
        let mut sides =
            [(0..self.kept).collect::<Vec<_>>(), (self.kept..self.rows.len()).collect()];
        let mut changed = Vec::new();
        for swap in 0..(random + greedy).min(sides[0].len()).min(sides[1].len()) {
            let positions = if swap < random {
                // Rows come in the order of their appeal, and the square favours the early ones.
                sides
                    .each_ref()
                    .map(|side| (rng.random::<f64>().powi(2) * side.len() as f64) as usize)
            } else {
                let Some(best) = self.best_swap(&sides) else { break };
                best
            };
            for (side, sign) in [(1, 1.0), (0, -1.0)] {
                let slot = sides[side].remove(positions[side]);
                self.toggle(slot, sign);
                changed.push(self.rows[slot]);
            }
        }
        changed
    }

    fn best_swap(&self, [kept, rejected]: &[Vec<usize>; 2]) -> Option<[usize; 2]> {
        let mut best = (0.0, None);
        for (b, &j) in rejected.iter().enumerate() {
            let (column, spread) = (self.hat.col_as_slice(j), 1.0 + self.hat[(j, j)]);
            let (shift, cost) = (self.errors[j] / spread, self.errors[j].powi(2) / spread);
            for (a, &i) in kept.iter().enumerate() {
                let freedom =
                    (1.0 - self.hat[(i, i)] + column[i] * column[i] / spread).max(LEAST_FREEDOM);
                let square = (self.errors[i] - column[i] * shift).powi(2);
                if square > (best.0 + cost) * freedom {
                    best = (square / freedom - cost, Some([a, b]));
                }
            }
        }
        best.1
    }

    /// Adds a row to the fit (`sign` 1) or drops it (-1).
    fn toggle(&mut self, slot: usize, sign: f64) {
        let column = self.hat.col_as_slice(slot).to_vec();
        let factor = -sign / (1.0 + sign * column[slot]).max(LEAST_FREEDOM);
        axpy(factor * self.errors[slot], &column, &mut self.errors);
        for (j, entry) in column.iter().enumerate() {
            axpy(factor * entry, &column, self.hat.col_as_slice_mut(j));
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;
    use crate::linalg::inverse_of_definite;
    use crate::testing::noise;

    #[test]
    fn the_first_greedy_swap_is_the_best_by_refitting() {
        let (x, y) = (noise(20, 6, 1), noise(20, 1, 2));
        let fit = |rows: &[usize]| {
            let part =
                |all: &Mat<f64>| Mat::from_fn(rows.len(), all.ncols(), |i, j| all[(rows[i], j)]);
            let inverse = inverse_of_definite((part(&x).transpose() * part(&x)).as_ref()).unwrap();
            let errors = &y - &x * (&inverse * (part(&x).transpose() * part(&y)));
            (part(&errors).norm_l2(), errors, &x * inverse * x.transpose())
        };
        let (_, errors, hat) = fit(&(0..15).collect::<Vec<_>>());
        let pairs = Pairs {
            rows: (0..20).collect(),
            kept: 15,
            errors: errors.col_as_slice(0).to_vec(),
            hat,
        };
        let after = |[j, i]: &[usize; 2]| {
            fit(&(0..15).filter(|row| row != i).chain([*j]).collect::<Vec<_>>()).0
        };
        let swaps = (15..20).flat_map(|j| (0..15).map(move |i| [j, i]));
        let best = swaps.min_by(|a, b| after(a).total_cmp(&after(b))).unwrap();
        assert_eq!(pairs.chain(0, 1, &mut ChaCha8Rng::seed_from_u64(0)), best);
    }
}
