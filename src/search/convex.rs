//! From one penalty to the next, for a loss with one minimum. If it is convex, a duality gap certifies each solution.
//!
//! Huber's loss has kinks where its scale is 0, and absolute deviations always do. There the
//! method of multipliers solves a sequence of smooth problems, in which the scale has a floor and
//! the response is shifted by the floor times the dual variables. It ends at the exact optimum
//! without the floor having to reach 0.

use super::Search;
use crate::error::Result;
use crate::family::loss::{KinkedLoss, Shape};
use crate::solver::{Descent, Expansion, Objective, Rows, Solution, Splitting, Stopping};

/// After this many steps, new dual variables help more than further steps.
const STEPS_PER_ROUND: usize = 50;
const FIRST_FLOOR: f64 = 0.3;
/// A gap that new dual variables alone can reach under a wide floor, where steps are few.
pub(super) const ROUGH_GAP: f64 = 1e-2;

pub(super) struct ConvexPath<'a> {
    pub search: &'a Search<'a>,
    descent: Descent,
    /// The rows with the shifted response.
    shifted: Rows,
    multipliers: Vec<f64>,
    residuals: Vec<f64>,
    /// The scale at the last solution.
    scale: f64,
    /// The floor at which the next penalty starts if that scale is 0.
    floor: f64,
}

impl<'a> ConvexPath<'a> {
    pub fn new(search: &'a Search<'a>, start: &Solution) -> Self {
        let Objective { design, rows, .. } = search.objective;
        let multipliers = vec![0.0; design.rows()];
        let descent = Descent::new(design, start);
        Self {
            search,
            descent,
            shifted: rows.clone(),
            multipliers,
            residuals: Vec::new(),
            scale: start.scale,
            floor: FIRST_FLOOR,
        }
    }

    /// Goes on from another point, with the work space that it has.
    pub fn start_at(&mut self, start: &Solution) -> &mut Self {
        self.descent.restart(self.search.objective.design, start);
        self.scale = start.scale;
        self
    }

    pub fn position(&mut self) -> Solution {
        self.descent.position()
    }

    /// Minus a subgradient of the loss at the last solution, which certifies it.
    pub fn neg_gradient(&self) -> Vec<f64> {
        let Shape::Kinked(kinked) = self.search.loss.shape() else {
            let mut expansion = Expansion::default();
            self.search.loss.expand(&self.shifted, self.descent.fit(), self.scale, &mut expansion);
            return expansion.neg_gradient;
        };
        let rows = self.multipliers.iter().zip(&self.shifted.weight);
        rows.map(|(u, w)| (u + kinked.tilt()) * w).collect()
    }

    /// Moves near the minimum at `alpha`, from which [`advance`](Self::advance) takes few steps.
    pub fn approach(&mut self, splitting: &Splitting, alpha: f64) -> Result<()> {
        let Shape::Kinked(kinked) = self.search.loss.shape() else { return Ok(()) };
        let (objective, start) = (self.search.objective.at(alpha), self.position());
        let mut duals = Vec::from_iter(self.multipliers.iter().map(|u| u + kinked.tilt()));
        let near = splitting.approach(&objective, &start, &mut duals, self.search.control)?;
        self.multipliers = duals.iter().map(|u| u - kinked.tilt()).collect();
        self.start_at(&near);
        Ok(())
    }

    pub fn advance(&mut self, alpha: f64) -> Result<Solution> {
        let (search, objective) = (self.search, self.search.objective.at(alpha));
        if let Shape::Kinked(kinked) = search.loss.shape() {
            return self.method_of_multipliers(kinked, &objective);
        }
        self.descent.minimize(&objective, search.stopping, search.control)
    }

    fn method_of_multipliers(
        &mut self,
        kinked: &dyn KinkedLoss,
        objective: &Objective<'_>,
    ) -> Result<Solution> {
        let (rows, Stopping { tol, max_steps, .. }) = (objective.rows, self.search.stopping);
        // While the scale stays above the floor, the smooth problem is the problem itself.
        let mut smooth = self.scale > 0.0;
        let mut floor = if smooth { self.scale / 4.0 } else { self.floor };
        let (mut steps, mut last_gap) = (0, f64::INFINITY);
        // The floor is cut unless a round leaves less than `progress` of the gap.
        let (widest, progress) = if tol >= ROUGH_GAP { (FIRST_FLOOR, 0.7) } else { (0.1, 0.02) };
        let mut rounds = 0;
        loop {
            rounds += 1;
            let shift = if smooth { 0.0 } else { floor };
            for ((shifted, y), u) in self.shifted.y.iter_mut().zip(&rows.y).zip(&self.multipliers) {
                *shifted = y + shift * u;
            }
            let smoothed = kinked.smoothed(floor);
            let inner = Objective { rows: &self.shifted, loss: smoothed.as_ref(), ..*objective };
            let stopping = Stopping::new(tol / 2.0, (max_steps - steps).min(STEPS_PER_ROUND));
            let mut solution = self.descent.minimize(&inner, stopping, self.search.control)?;
            steps += solution.steps.max(1);
            let fit = self.descent.fit();
            self.shifted.residuals(fit, &mut self.multipliers);
            kinked.to_multipliers(&mut self.multipliers, solution.scale);
            // What the scale has beyond the shift is the scale of the unsmoothed loss.
            let scale = if solution.scale > floor { solution.scale - shift } else { 0.0 };
            let value = kinked.value(
                rows,
                fit,
                if scale > 0.0 { scale } else { floor },
                &mut self.residuals,
            );
            solution.objective = value.loss + objective.penalty.value(solution.terms());
            rows.residuals(fit, &mut self.residuals);
            let gap = kinked.gap(&self.residuals, &self.multipliers, &rows.weight, value.scale);
            let closed = gap <= tol / 2.0 * solution.objective.min(1.0) + 1e-13;
            let converged = (closed && solution.converged) || solution.objective <= 1e-14;
            if converged || steps >= max_steps || !gap.is_finite() || (closed && rounds > 40) {
                self.scale = if scale > 0.0 { value.scale } else { 0.0 };
                self.floor = (floor * 100.0).clamp(1e-4, widest);
                return Ok(Solution {
                    scale: self.scale,
                    steps: steps.min(max_steps),
                    converged,
                    ..solution
                });
            }
            smooth = scale > floor;
            if !solution.converged && (closed || solution.steps < stopping.max_steps) {
                // A small floor holds the descent back: it amplifies rounding error and leaves flat directions.
                floor = (floor * 3.0).min(1.0);
            } else if !closed && gap > progress * last_gap {
                // Small cuts keep more rows inside the floor than there are coefficients.
                floor = (floor * if floor > 1e-3 { 0.5 } else { 0.25 }).max(1e-12);
            }
            last_gap = gap;
        }
    }
}
