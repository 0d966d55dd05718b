//! The lasso of a quadratic model: minimize `g'd + d'Hd / 2 + sum_j l1_j |start_j + d_j|`.
//!
//! An active-set method solves it exactly, which is what makes spectra and nearly saturated fits
//! affordable. The face is the set of variables that are swept in the tableau, and is never
//! singular: a variable that depends on it first pushes another one out.

use pulp::Simd;

use super::Tangent;
use super::hessian::Hessian;
use crate::linalg::{Lower, Padded, Pivot, Tableau, add_scaled, add_squares, largest};
use crate::simd::dispatch;

/// A pivot below this share of its diagonal entry counts as 0.
const SINGULAR: f64 = 1e-11;
/// A variable of the support whose pivot is below this share waits until the face has settled.
const SAFE: f64 = 1e-8;
/// A pivot further below 0 than this share is no rounding error.
const INDEFINITE: f64 = 1e-7;

#[derive(Clone, Default)]
pub(super) struct Quadratic {
    pub hessian: Hessian,
    gradient: Vec<f64>,
    l1: Vec<f64>,
    /// Whether a variable must not be negative. It then has a lasso, however small.
    positive: Vec<bool>,

    solution: Padded,
    tableau: Tableau,
    /// The size of each diagonal entry before any sweep, and outside the face its value now.
    sizes: Padded,
    diagonal: Padded,
    /// In the face, minus the step to the face's minimum; outside, the slope after that step.
    slopes: Padded,
    /// 1 in the face, else 0.
    inside: Padded,
    /// The sign that a variable of the face has to keep; 0 for any other.
    signs: Padded,
    /// The slope at which a variable may enter; infinite for one that cannot.
    thresholds: Padded,
    /// 1 for a variable that may be negative, else 0.
    two_sided: Padded,
    /// The direction of the current move, and the tableau's latest term.
    column: Padded,
    term: Padded,
    scores: Padded,
    /// The variables of the support that depend on the first face.
    dependent: Vec<usize>,
}

impl Quadratic {
    /// Takes all but the Hessian from the penalty and the loss's `correlations` at `start`.
    pub fn set_terms(
        &mut self,
        penalty: &Tangent,
        start: &[f64],
        correlations: impl Iterator<Item = f64>,
    ) {
        let terms = penalty.ridge.iter().zip(start).zip(correlations);
        self.gradient.clear();
        self.gradient.extend(terms.map(|((ridge, at), correlation)| ridge * at - correlation));
        self.l1.clone_from(&penalty.l1);
        self.positive.clone_from(&penalty.positive);
    }

    /// The minimum, or `None` if the model is not convex on the support of `start`, unless it is
    /// `known_convex` and only rounding can make it seem otherwise. It is quickest if the
    /// variables that are nonzero or have no lasso come first.
    pub fn solve(&mut self, gram: &Lower, start: &[f64], known_convex: bool) -> Option<&[f64]> {
        let lowest = if known_convex { f64::NEG_INFINITY } else { -INDEFINITE };
        let solved = dispatch!(solve_with(self, gram, start, lowest));
        solved.then(|| &self.solution[..start.len()])
    }

    /// As [`solve`](Self::solve) from the last solution, with the Hessian as it was and so without
    /// a new factor. `None` if that would not be quicker, or a variable depends on the face.
    pub fn solve_again(&mut self) -> Option<&[f64]> {
        let k = self.l1.len();
        let stranded = (0..k).any(|j| self.inside[j] == 0.0 && self.solution[j] != 0.0);
        if stranded || 4 * self.tableau.sweeps() > k {
            return None;
        }
        let slope = |j: usize| self.inside[j] * (self.gradient[j] + self.l1[j] * self.signs[j]);
        self.column.assign(&Vec::from_iter((0..k).map(slope)), 0.0);
        self.tableau.solve(&self.column, &mut self.slopes);
        for j in (0..k).filter(|&j| self.inside[j] == 0.0) {
            self.slopes[j] += self.gradient[j];
            self.thresholds[j] = self.l1[j];
        }
        self.dependent.clear();
        dispatch!(finish(self, k));
        Some(&self.solution[..k])
    }

    /// Makes the leading variables of the support the face. False if they are not convex.
    #[inline(always)]
    fn factor<S: Simd>(&mut self, simd: S, gram: &Lower, start: &[f64], lowest: f64) -> bool {
        let (k, hessian) = (start.len(), &mut self.hessian);
        self.sizes.reset(k, 1.0);
        for (j, size) in self.sizes[..k].iter_mut().enumerate() {
            let entry = hessian.factor * gram.get(j, j) + 2.0 * hessian.a[j] * hessian.b[j];
            *size = (entry + hessian.ridge[j]).abs().max(hessian.ridge[j]);
        }
        for vector in [&mut hessian.a, &mut hessian.b, &mut hessian.ridge] {
            vector.resize(self.sizes.len(), 0.0);
        }
        let wanted = start.iter().zip(&self.l1).take_while(|&(&at, &l1)| at != 0.0 || l1 == 0.0);
        // Without a lasso no variable can give way to a dependent one, which gets some curvature.
        let linear = self.l1.iter().all(|&l1| l1 == 0.0);
        let sizes = &self.sizes;
        self.tableau.base.factor(
            simd,
            (k, wanted.count()),
            #[inline(always)]
            |strip, panel| hessian.block(simd, gram, strip, panel),
            #[inline(always)]
            |j, pivot| match pivot {
                _ if pivot > SAFE * sizes[j] => Pivot::Use(pivot),
                _ if pivot.is_nan() || pivot < lowest * sizes[j] => Pivot::Fail,
                _ if linear => Pivot::Use(pivot.max(0.01 * SINGULAR * sizes[j])),
                _ => Pivot::Stop,
            },
        )
    }

    /// Sets up the state that goes with the factored face.
    #[inline(always)]
    fn begin(&mut self, start: &[f64]) {
        let (k, rank) = (start.len(), self.tableau.base.rank());
        self.tableau.reset(k);
        self.solution.assign(start, 0.0);
        self.slopes.assign(&self.gradient, 0.0);
        self.thresholds.assign(&self.l1, f64::INFINITY);
        for vector in [&mut self.inside, &mut self.signs, &mut self.diagonal, &mut self.scores] {
            vector.reset(k, 0.0);
        }
        self.two_sided.reset(k, 1.0);
        self.two_sided
            .iter_mut()
            .zip(&self.positive)
            .for_each(|(side, &only)| *side = f64::from(!only));
        self.inside[..rank].fill(1.0);
        self.thresholds[..rank].fill(f64::INFINITY);
        let face = self.signs[..rank].iter_mut().zip(&mut self.slopes[..]);
        for ((sign, slope), (&l1, &value)) in face.zip(self.l1.iter().zip(start)) {
            *sign = if l1 > 0.0 { 1.0_f64.copysign(value) } else { 0.0 };
            *slope += l1 * *sign;
        }
        (rank..k).for_each(|j| self.diagonal[j] = self.tableau.base.remainder(j));
        self.tableau.base.solve(&mut self.slopes);
    }

    /// Sweeps `j`, whose column is at hand, into the face with `sign`.
    #[inline(always)]
    fn enter<S: Simd>(&mut self, simd: S, j: usize, sign: f64) {
        self.slopes[j] += self.l1[j] * sign;
        (self.inside[j], self.thresholds[j]) = (1.0, f64::INFINITY);
        self.signs[j] = if self.l1[j] > 0.0 { sign } else { 0.0 };
        std::mem::swap(&mut self.column, &mut self.term);
        self.sweep(simd, j, 1.0);
    }

    /// Sweeps `j`, which has reached 0, out of the face. Returns the reciprocal of its pivot.
    #[inline(always)]
    fn leave<S: Simd>(&mut self, simd: S, j: usize) -> f64 {
        self.tableau.column(j, &mut self.term);
        let reciprocal = self.sweep(simd, j, -1.0);
        self.slopes[j] -= self.l1[j] * self.signs[j];
        (self.solution[j], self.inside[j], self.signs[j], self.thresholds[j]) =
            (0.0, 0.0, 0.0, self.l1[j]);
        reciprocal
    }

    /// `term` holds the column of `j` before, and the tableau's new term after.
    #[inline(always)]
    fn sweep<S: Simd>(&mut self, simd: S, j: usize, direction: f64) -> f64 {
        let (reciprocal, slope) = (self.term[j].recip(), std::mem::take(&mut self.slopes[j]));
        self.diagonal[j] = 0.0;
        self.tableau.sweep(j, direction, &mut self.term);
        add_scaled(simd, &mut self.slopes, -slope * reciprocal, &self.term);
        add_squares(simd, &mut self.diagonal, -reciprocal, &self.term);
        reciprocal
    }

    /// Moves the face along `-way * column` by up to `length`, until a variable reaches 0. Returns
    /// how far, and that variable.
    #[inline(always)]
    fn advance<S: Simd>(&mut self, simd: S, way: f64, length: f64) -> (f64, Option<usize>) {
        let (zero, tiny) = (simd.splat_f64s(0.0), simd.splat_f64s(1e-300));
        let rows = self.signs.vectors::<S>().iter().zip(self.solution.vectors::<S>());
        let scores = self.scores.vectors_mut::<S>().iter_mut().zip(self.column.vectors::<S>());
        for ((urgency, &step), (&sign, &value)) in scores.zip(rows) {
            let shrinkage = simd.mul_f64s(simd.mul_f64s(simd.splat_f64s(way), step), sign);
            let room = simd.max_f64s(simd.mul_f64s(value, sign), tiny);
            *urgency = simd.div_f64s(simd.max_f64s(shrinkage, zero), room);
        }
        let blocker = largest(simd, &self.scores, length.recip());
        let length = blocker
            .map_or(length, |j| (self.solution[j] * self.signs[j]).max(0.0) / self.column[j].abs());
        let factor = simd.splat_f64s(-way * length);
        let face = self.column.vectors::<S>().iter().zip(self.inside.vectors::<S>());
        for (value, (&entry, &inside)) in self.solution.vectors_mut::<S>().iter_mut().zip(face) {
            *value = simd.mul_add_e_f64s(simd.mul_f64s(entry, inside), factor, *value);
        }
        (length, blocker)
    }

    /// Adds `factor * column` to the slopes in the face (`side` 1) or outside it (0).
    #[inline(always)]
    fn tilt<S: Simd>(&mut self, simd: S, side: f64, factor: f64) {
        let (side, factor) = (simd.splat_f64s(side), simd.splat_f64s(factor));
        let rows = self.column.vectors::<S>().iter().zip(self.inside.vectors::<S>());
        for (slope, (&entry, &inside)) in self.slopes.vectors_mut::<S>().iter_mut().zip(rows) {
            let moved = simd.mul_add_e_f64s(entry, factor, *slope);
            *slope = simd.select_f64s(simd.equal_f64s(inside, side), moved, *slope);
        }
    }

    /// Moves to the minimum of the face, dropping each variable that reaches 0 on the way.
    #[inline(always)]
    fn settle<S: Simd>(&mut self, simd: S) {
        loop {
            self.column.assign(&self.slopes, 0.0);
            let (length, blocker) = self.advance(simd, 1.0, 1.0);
            self.tilt(simd, 1.0, -length);
            let Some(blocker) = blocker else { return };
            self.leave(simd, blocker);
        }
    }

    /// Moves variable `j` to its best value while the face stays at its minimum.
    #[inline(always)]
    fn drive<S: Simd>(&mut self, simd: S, j: usize) {
        self.tableau.column(j, &mut self.column);
        loop {
            let value = self.solution[j];
            let sign = if value == 0.0 { -self.slopes[j] } else { value }.signum();
            let slope = self.slopes[j] + self.l1[j] * sign;
            if value == 0.0 && (slope * sign >= 0.0 || (sign < 0.0 && self.two_sided[j] == 0.0)) {
                return;
            }
            // Curvature of the wrong sign is mirrored, which keeps the step a descent.
            let pivot = self.column[j].abs().max(SINGULAR * self.sizes[j]);
            let (way, free) = (-slope.signum(), slope.abs() / pivot);
            let vanishes = self.l1[j] > 0.0 && way != sign && value.abs() <= free;
            self.column[j] = pivot;
            let (length, blocker) =
                self.advance(simd, way, if vanishes { value.abs() } else { free });
            self.tilt(simd, 0.0, way * length);
            self.solution[j] += way * length;
            if let Some(blocker) = blocker {
                let reciprocal = self.leave(simd, blocker);
                let factor = std::mem::take(&mut self.column[blocker]);
                add_scaled(simd, &mut self.column, -factor * reciprocal, &self.term);
            } else if vanishes {
                self.solution[j] = 0.0;
            } else if pivot > SINGULAR * self.sizes[j] {
                self.slopes[j] = -self.l1[j] * sign;
                return self.enter(simd, j, sign);
            } else {
                // It depends on the face and nothing gives way, so it stays outside for good.
                self.thresholds[j] = f64::INFINITY;
                return;
            }
        }
    }

    /// The variable outside the face whose entry gains the most.
    #[inline(always)]
    fn best_violator<S: Simd>(&mut self, simd: S) -> Option<usize> {
        let (margin, least) = (simd.splat_f64s(-1.0 - 1e-11), simd.splat_f64s(1e-3));
        let correlations = self.slopes.vectors::<S>().iter().zip(self.thresholds.vectors::<S>());
        let pivots = self.diagonal.vectors::<S>().iter().zip(self.sizes.vectors::<S>());
        let scores = self.scores.vectors_mut::<S>().iter_mut().zip(self.two_sided.vectors::<S>());
        for ((score, &side), ((&slope, &threshold), (&pivot, &size))) in
            scores.zip(correlations.zip(pivots))
        {
            let pull = simd.max_f64s(simd.neg_f64s(slope), simd.mul_f64s(slope, side));
            let excess = simd.mul_add_e_f64s(threshold, margin, pull);
            let excess = simd.max_f64s(excess, simd.splat_f64s(0.0));
            let curvature = simd.mul_add_e_f64s(size, least, simd.abs_f64s(pivot));
            *score = simd.div_f64s(simd.mul_f64s(excess, excess), curvature);
        }
        largest(simd, &self.scores, 0.0)
    }
}

#[inline(always)]
fn solve_with<S: Simd>(
    simd: S,
    model: &mut Quadratic,
    gram: &Lower,
    start: &[f64],
    lowest: f64,
) -> bool {
    if !model.factor(simd, gram, start, lowest) {
        return false;
    }
    model.begin(start);
    model.dependent.clear();
    for (j, &value) in start.iter().enumerate().skip(model.tableau.base.rank()) {
        let (pivot, size) = (model.diagonal[j], model.sizes[j]);
        if value == 0.0 && model.l1[j] != 0.0 {
            continue;
        } else if pivot > SAFE * size {
            model.tableau.column(j, &mut model.column);
            model.enter(simd, j, value.signum());
        } else if pivot >= lowest * size {
            model.dependent.push(j);
        } else {
            return false;
        }
    }
    finish(simd, model, start.len());
    true
}

/// From a face to the minimum over all `k` variables.
#[inline(always)]
fn finish<S: Simd>(simd: S, model: &mut Quadratic, k: usize) {
    model.settle(simd);
    // Rounding can make a degenerate model cycle; any point on the way is still a descent.
    for round in 0..model.dependent.len() + 2 * k + 10 {
        let next = match model.dependent.get(round) {
            Some(&j) => Some(j),
            None => model.best_violator(simd),
        };
        let Some(j) = next else { break };
        model.drive(simd, j);
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::linalg::{Design, Gram, Matrix, dot};
    use crate::simd::testing::assert_paths_agree;
    use crate::testing::{noise, seeded};

    /// The solution, and its largest violation of the first-order conditions.
    fn solve((n, k, seed): (usize, usize, u64), l1: f64, shared: f64) -> (Vec<f64>, f64) {
        let base = noise(n, k + 2, seed);
        let x = Matrix::from_fn(n, k, |i, j| base[(i, j)] + shared * base[(i, k)]);
        let (design, ones) = (Design::new(x.clone()), vec![1.0; n]);
        let mut gram = Gram::new(&design);
        gram.update(&design, &(0..k).collect::<Vec<_>>(), &ones, &ones, 0.0);
        // The support begins with a leading run of any length, and is scattered after it.
        let leading = seed as usize % (k + 1);
        let value = |j: usize| if j < leading { base[(0, j)] } else { base[(0, j)].max(0.0) };
        let start: Vec<f64> = (0..k).map(value).collect();
        let mut model = Quadratic {
            hessian: Hessian::plain(vec![0.0; k]),
            gradient: (0..k).map(|j| dot(x.column(j), base.column(k + 1))).collect(),
            l1: (0..k).map(|j| if j == 1 { 0.0 } else { l1 }).collect(),
            ..Default::default()
        };
        let solution = model.solve(gram.matrix(), &start, true).unwrap().to_vec();
        let entry = |i, j| gram.matrix().get(i, j);
        let violation = |j: usize| {
            let moved: f64 = (0..k).map(|i| entry(i, j) * (solution[i] - start[i])).sum();
            let excess = match (solution[j], model.gradient[j] + moved) {
                (0.0, slope) => slope.abs() - model.l1[j],
                (value, slope) => (slope + model.l1[j] * value.signum()).abs(),
            };
            excess / entry(j, j).max(1.0)
        };
        let worst = (0..k).map(violation).fold(0.0, f64::max);
        (solution, worst)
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
            assert_paths_agree(|| solve((200, 121, 99), l1, 0.5).0);
        }
    }
}
