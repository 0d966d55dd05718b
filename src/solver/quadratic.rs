//! The lasso of a quadratic model: minimize `g'd + d'Hd / 2 + sum_j l1_j |start_j + d_j|`.
//!
//! An active-set method solves it exactly, which is what makes spectra and nearly saturated fits
//! affordable. The face is the set of variables that are swept in the tableau, and is never
//! singular: a variable that depends on it first pushes another one out.

use pulp::Simd;

use crate::linalg::{Gram, PANEL, Tableau, axpy_with, dot_with};
use crate::simd::dispatch;

/// A pivot below this share of its diagonal entry counts as 0.
const SINGULAR: f64 = 1e-11;
/// A pivot further below 0 than this share is no rounding error.
const INDEFINITE: f64 = 1e-7;

/// `H = factor * G + a b' + b a' + diag(ridge)`.
#[derive(Clone, Default)]
pub(super) struct Hessian {
    pub factor: f64,
    pub a: Vec<f64>,
    pub b: Vec<f64>,
    pub ridge: Vec<f64>,
}

impl Hessian {
    #[inline(always)]
    fn column(&self, gram: &Gram, j: usize, out: &mut [f64]) {
        let (factor, a_j, b_j) = (self.factor, self.a[j], self.b[j]);
        out[self.a.len()..].fill(0.0);
        for (entry, (g, (a, b))) in
            out.iter_mut().zip(gram.column(j).iter().zip(self.a.iter().zip(&self.b)))
        {
            *entry = factor * g + (a * b_j + b * a_j);
        }
        out[j] += self.ridge[j];
    }
}

#[derive(Clone, Default)]
pub(super) struct Quadratic {
    pub hessian: Hessian,
    pub gradient: Vec<f64>,
    pub l1: Vec<f64>,
    pub solution: Vec<f64>,
    tableau: Tableau,
    /// The size of each diagonal entry before any sweep, and its value now.
    sizes: Vec<f64>,
    diagonal: Vec<f64>,
    /// In the face, minus the step to the face's minimum; outside, the slope after that step.
    slopes: Vec<f64>,
    /// 1 in the face, else 0.
    inside: Vec<f64>,
    /// The sign that a variable of the face has to keep; 0 for any other.
    signs: Vec<f64>,
    /// The slope at which a variable may enter; infinite for one that cannot.
    thresholds: Vec<f64>,
    column: Vec<f64>,
    scores: Vec<f64>,
    queue: Vec<usize>,
}

impl Quadratic {
    /// Fills `solution`. False if the model is not convex on the support of `start`, unless it
    /// is `known_convex` and only rounding can make it seem otherwise.
    pub fn solve(&mut self, gram: &Gram, start: &[f64], known_convex: bool) -> bool {
        let (k, h) = (start.len(), &self.hessian);
        self.tableau.reset(k);
        let height = self.tableau.height;
        let refill = |vector: &mut Vec<f64>, values: &mut dyn Iterator<Item = f64>, padding| {
            vector.clear();
            vector.extend(values);
            vector.resize(height, padding);
        };
        let entry = |j: usize| h.factor * gram.column(j)[j] + 2.0 * h.a[j] * h.b[j] + h.ridge[j];
        refill(&mut self.diagonal, &mut (0..k).map(entry), 1.0);
        refill(
            &mut self.sizes,
            &mut self.diagonal.iter().zip(&h.ridge).map(|(d, ridge)| d.abs().max(*ridge)),
            1.0,
        );
        refill(&mut self.slopes, &mut self.gradient.iter().copied(), 0.0);
        refill(&mut self.solution, &mut start.iter().copied(), 0.0);
        refill(&mut self.thresholds, &mut self.l1.iter().copied(), f64::INFINITY);
        refill(&mut self.inside, &mut std::iter::empty(), 0.0);
        refill(&mut self.signs, &mut std::iter::empty(), 0.0);
        self.scores.resize(height, 0.0);
        let lowest = if known_convex { f64::NEG_INFINITY } else { -INDEFINITE };
        let solved = match self.l1.iter().all(|&l1| l1 == 0.0) {
            true => dispatch!(solve_linear(self, gram, lowest)),
            false => dispatch!(solve_lasso(self, gram, lowest)),
        };
        self.solution.truncate(k);
        solved
    }

    #[inline(always)]
    fn fetch(&mut self, gram: &Gram, variables: &[usize], first: usize) {
        self.tableau.fetch(
            variables,
            first,
            #[inline(always)]
            |j, out| self.hessian.column(gram, j, out),
        );
    }

    /// Sweeps `j`, whose column was fetched first, into the face with `sign`.
    #[inline(always)]
    fn enter<S: Simd>(&mut self, simd: S, j: usize, sign: f64, pivot: f64, waiting: &[usize]) {
        self.slopes[j] += self.l1[j] * sign;
        (self.inside[j], self.thresholds[j]) = (1.0, f64::INFINITY);
        self.signs[j] = if self.l1[j] > 0.0 { sign } else { 0.0 };
        self.sweep(simd, j, 1.0, pivot, waiting);
    }

    /// Sweeps `j`, which has reached 0, out of the face.
    #[inline(always)]
    fn leave<S: Simd>(&mut self, simd: S, gram: &Gram, j: usize) {
        self.fetch(gram, &[j], 0);
        self.sweep(simd, j, -1.0, self.tableau.column(self.tableau.len())[j], &[]);
        self.slopes[j] -= self.l1[j] * self.signs[j];
        (self.solution[j], self.inside[j], self.signs[j], self.thresholds[j]) =
            (0.0, 0.0, 0.0, self.l1[j]);
    }

    #[inline(always)]
    fn sweep<S: Simd>(&mut self, simd: S, j: usize, direction: f64, pivot: f64, waiting: &[usize]) {
        self.tableau.sweep(simd, j, direction, pivot, waiting);
        let (term, reciprocal) = (self.tableau.column(self.tableau.len() - 1), pivot.recip());
        axpy_with(simd, -std::mem::take(&mut self.slopes[j]) * reciprocal, term, &mut self.slopes);
        self.diagonal[j] = 0.0;
        self.diagonal.iter_mut().zip(term).for_each(|(entry, u)| *entry -= u * u * reciprocal);
    }

    /// How far the face can move along `-scale * direction`, up to `length`, and what stops it.
    #[inline(always)]
    fn ratio_test(&self, direction: &[f64], scale: f64, mut length: f64) -> (f64, Option<usize>) {
        let mut blocker = None;
        for (j, ((step, sign), value)) in
            direction.iter().zip(&self.signs).zip(&self.solution).enumerate()
        {
            let (shrinkage, room) = (scale * step * sign, (value * sign).max(0.0));
            if room < length * shrinkage {
                (length, blocker) = (room / shrinkage, Some(j));
            }
        }
        (length, blocker)
    }

    /// Moves variable `j` to its best value while the face stays at its minimum.
    #[inline(always)]
    fn drive<S: Simd>(&mut self, simd: S, gram: &Gram, j: usize) {
        self.fetch(gram, &[j], 0);
        self.column.clear();
        self.column.extend_from_slice(self.tableau.column(self.tableau.len()));
        loop {
            let value = self.solution[j];
            let sign = if value == 0.0 { -self.slopes[j] } else { value }.signum();
            let slope = self.slopes[j] + self.l1[j] * sign;
            if value == 0.0 && slope * sign >= 0.0 {
                return;
            }
            // Curvature of the wrong sign is mirrored, which keeps the step a descent.
            let pivot = self.column[j].abs().max(SINGULAR * self.sizes[j]);
            let (way, free) = (-slope.signum(), slope.abs() / pivot);
            let vanishes = self.l1[j] > 0.0 && way != sign && value.abs() <= free;
            let (length, blocker) =
                self.ratio_test(&self.column, way, if vanishes { value.abs() } else { free });
            self.column[j] = pivot;
            let moves = self
                .solution
                .iter_mut()
                .zip(&mut self.slopes)
                .zip(self.column.iter().zip(&self.inside));
            for ((value, slope), (entry, inside)) in moves {
                *value -= way * length * entry * inside;
                *slope += way * length * entry * (1.0 - inside);
            }
            self.solution[j] += way * length;
            if let Some(blocker) = blocker {
                self.leave(simd, gram, blocker);
                let (last, factor) =
                    (self.tableau.len() - 1, std::mem::take(&mut self.column[blocker]));
                let term = self.tableau.column(last);
                axpy_with(simd, -factor * self.tableau.reciprocal(last), term, &mut self.column);
            } else if vanishes {
                self.solution[j] = 0.0;
            } else if pivot > SINGULAR * self.sizes[j] {
                self.tableau.replace_fetched(&self.column);
                self.slopes[j] = -self.l1[j] * sign;
                return self.enter(simd, j, sign, pivot, &[]);
            } else {
                // It depends on the face and nothing gives way, so it stays outside for good.
                self.thresholds[j] = f64::INFINITY;
                return;
            }
        }
    }

    /// The variable outside the face whose entry gains the most.
    #[inline(always)]
    fn best_violator(&mut self) -> Option<usize> {
        let rows =
            self.slopes.iter().zip(&self.thresholds).zip(self.diagonal.iter().zip(&self.sizes));
        for (score, ((slope, threshold), (pivot, size))) in self.scores.iter_mut().zip(rows) {
            let excess = (slope.abs() - threshold * (1.0 + 1e-11)).max(0.0);
            *score = excess * excess / (pivot.abs() + 1e-3 * size);
        }
        let mut best = (0.0, None);
        for (j, &score) in self.scores.iter().enumerate() {
            if score > best.0 {
                best = (score, Some(j));
            }
        }
        best.1
    }
}

#[inline(always)]
fn solve_lasso<S: Simd>(simd: S, model: &mut Quadratic, gram: &Gram, lowest: f64) -> bool {
    let k = model.l1.len();
    let mut queue = std::mem::take(&mut model.queue);
    queue.clear();
    queue.extend((0..k).filter(|&j| model.solution[j] != 0.0 || model.l1[j] == 0.0));
    for panel in queue.chunks(PANEL) {
        model.fetch(gram, panel, 0);
        for (slot, &j) in panel.iter().enumerate() {
            let pivot = model.tableau.column(model.tableau.len())[j];
            if pivot > 1e3 * SINGULAR * model.sizes[j] {
                model.enter(simd, j, model.solution[j].signum(), pivot, &panel[slot + 1..]);
            } else if pivot >= lowest * model.sizes[j] {
                model.tableau.skip(panel.len() - slot);
            } else {
                return false;
            }
        }
    }
    queue.retain(|&j| model.inside[j] == 0.0);
    // To the minimum of the face, dropping each variable that reaches 0 on the way.
    loop {
        let (length, blocker) = model.ratio_test(&model.slopes, 1.0, 1.0);
        for ((value, slope), inside) in
            model.solution.iter_mut().zip(&mut model.slopes).zip(&model.inside)
        {
            let step = length * *slope * inside;
            (*value, *slope) = (*value - step, *slope - step);
        }
        let Some(blocker) = blocker else { break };
        model.leave(simd, gram, blocker);
    }
    // Rounding can make a degenerate model cycle; any point on the way is still a descent.
    for round in 0..queue.len() + 2 * k + 10 {
        let next = if round < queue.len() { Some(queue[round]) } else { model.best_violator() };
        let Some(j) = next else { break };
        model.drive(simd, gram, j);
    }
    model.queue = queue;
    true
}

/// Without a lasso no variable ever leaves, and `L D L'` takes a third of the work of sweeping.
#[inline(always)]
fn solve_linear<S: Simd>(simd: S, model: &mut Quadratic, gram: &Gram, lowest: f64) -> bool {
    let k = model.l1.len();
    for first in (0..k).step_by(PANEL) {
        let panel =
            &std::array::from_fn::<_, PANEL, _>(|slot| first + slot)[..PANEL.min(k - first)];
        model.fetch(gram, panel, first);
        for (slot, &j) in panel.iter().enumerate() {
            let term = model.tableau.column(j);
            if term[j].is_nan() || term[j] < lowest * model.sizes[j] {
                return false;
            }
            let pivot = term[j].max(0.01 * SINGULAR * model.sizes[j]);
            let slope = model.slopes[j];
            axpy_with(simd, -slope / pivot, &term[j / 8 * 8..], &mut model.slopes[j / 8 * 8..]);
            model.scores[j] = slope;
            model.tableau.eliminate(simd, pivot, &panel[slot + 1..]);
        }
    }
    model.slopes.fill(0.0);
    for j in (0..k).rev() {
        let later =
            dot_with(simd, &model.tableau.column(j)[j / 8 * 8..], &model.slopes[j / 8 * 8..]);
        model.slopes[j] = -(model.scores[j] + later) * model.tableau.reciprocal(j);
        model.solution[j] += model.slopes[j];
    }
    true
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::linalg::{Design, dot};
    use crate::simd::testing::assert_paths_agree;
    use crate::testing::{noise, seeded};

    /// The solution, and its largest violation of the first-order conditions.
    fn solve((n, k, seed): (usize, usize, u64), l1: f64, shared: f64) -> (Vec<f64>, f64) {
        let base = noise(n, k + 2, seed);
        let x = faer::Mat::from_fn(n, k, |i, j| base[(i, j)] + shared * base[(i, k)]);
        let (design, ones) = (Design::new(x.clone()), vec![1.0; n]);
        let mut gram = Gram::new(&design);
        gram.update(&design, &(0..k).collect::<Vec<_>>(), &ones, &ones, 0.0);
        let start: Vec<f64> = (0..k).map(|j| base[(0, j)].max(0.0)).collect();
        let mut model = Quadratic {
            hessian: Hessian { factor: 1.0, a: vec![0.0; k], b: vec![0.0; k], ridge: vec![0.0; k] },
            gradient: (0..k).map(|j| dot(x.col_as_slice(j), base.col_as_slice(k + 1))).collect(),
            l1: (0..k).map(|j| if j == 1 { 0.0 } else { l1 }).collect(),
            ..Default::default()
        };
        assert!(model.solve(&gram, &start, true));
        let change: Vec<f64> =
            model.solution.iter().zip(&start).map(|(new, old)| new - old).collect();
        let violation = |j: usize| {
            let slope = model.gradient[j] + dot(gram.column(j), &change);
            let excess = match model.solution[j] {
                0.0 => slope.abs() - model.l1[j],
                value => (slope + model.l1[j] * value.signum()).abs(),
            };
            excess / gram.column(j)[j].max(1.0)
        };
        (model.solution.clone(), (0..k).map(violation).fold(0.0, f64::max))
    }

    proptest! {
        #![proptest_config(seeded(256))]

        #[test]
        fn solution_meets_the_first_order_conditions(
            size in (2..30usize, 1..40usize, 0..1000u64),
            (l1, shared) in (1e-3..3.0, 0.0..20.0),
        ) {
            prop_assert!(solve(size, l1, shared).1 < 1e-7);
            prop_assert!(solve((size.0 + size.1, size.1, size.2), 0.0, shared).1 < 1e-7);
        }
    }

    #[test]
    fn every_instruction_set_gives_the_same_solution() {
        for l1 in [0.0, 2.0] {
            assert_paths_agree(|| solve((200, 121, 1), l1, 0.5).0);
        }
    }
}
