//! The simplex method for a path of absolute deviations with a lasso, which is a linear program.
//!
//! The tableau lasts from one penalty to the next. It holds only the columns that may enter and the
//! rows that may change sides (after Portnoy and Koenker 1997). Between descents all are checked,
//! which also removes the tableau's rounding error, and a duality gap certifies the result.

mod splitting;
mod vertex;

pub(crate) use splitting::Splitting;

use super::{MOST_COLUMNS, Objective, Solution, Stopping};
use crate::control::Control;
use crate::error::Result;
use crate::linalg::{Design, Padded, axpy, dot};
use crate::order::sort_by_value;
use vertex::{Kink, Loose, Outcome, Term, Vertex};

/// The response is moved by up to this much, so that ties cannot make the pivots cycle.
const JITTER: f64 = 1e-10;
/// Without the jitter, a coefficient below this is a 0 with rounding error.
const ROUNDED_ZERO: f64 = 1e-13;
/// The shares of its threshold at which a column joins the tableau, and below which it leaves.
const JOINING: f64 = 0.98;
const LEAVING: f64 = 0.9;
/// The residuals may move by this share of the least one outside the tableau.
const REACH: f64 = 0.6;
/// The tableau has at least this many rows, and beyond twice its columns at most this many entries.
const LEAST_ROWS: usize = 48;
const MOST_ENTRIES: usize = 1 << 20;
const MOST_ROUNDS: usize = 60;

pub(crate) struct Simplex {
    vertex: Vertex,
    /// Of the loss, below 0 and above it.
    slopes: [f64; 2],
    coef: Vec<f64>,
    start: Vec<f64>,
    /// With the jitter.
    residuals: Vec<f64>,
    neg_gradient: Vec<f64>,
    correlations: Vec<f64>,
    /// Whether a row is in the tableau, and those outside that the last descent took past 0.
    held: Vec<bool>,
    strays: Vec<usize>,
    /// How many of the rows nearest to the fit the tableau is to hold.
    breadth: usize,
}

impl Simplex {
    /// `None` unless the objective is a linear program of a size that a tableau can hold.
    pub fn new(objective: &Objective<'_>, start: &Solution) -> Option<Self> {
        let Objective { design, penalty, .. } = *objective;
        let slopes = objective.loss.linear_slopes().filter(|_| penalty.is_linear())?;
        if start.columns.len() > MOST_COLUMNS {
            return None;
        }
        let mut simplex = Self {
            vertex: Vertex::default(),
            slopes,
            coef: start.dense(design.columns()),
            start: start.dense(design.columns()),
            residuals: Vec::new(),
            neg_gradient: vec![0.0; design.rows()],
            correlations: Vec::new(),
            held: vec![false; design.rows()],
            strays: Vec::new(),
            breadth: LEAST_ROWS + design.rows() / 16,
        };
        let terms = Vec::from_iter(start.terms().filter(|term| term.1 != 0.0));
        for (slot, &(j, coef)) in terms.iter().enumerate() {
            let mut row = Padded::zeros(terms.len());
            row[slot] = 1.0;
            simplex.vertex.pinned.push(Kink { term: Term::Anchor(j), slopes: [0.0; 2] });
            simplex.vertex.loose.push(Loose::new(coefficient(objective, j), coef, row));
        }
        simplex.refresh(objective);
        Some(simplex)
    }

    /// `None` if the minimum cannot be certified, after which the tableau is of no further use.
    pub fn minimize(
        &mut self,
        objective: &Objective<'_>,
        stopping: Stopping,
        control: &Control,
    ) -> Result<Option<Solution>> {
        let Vertex { pinned, loose, .. } = &mut self.vertex;
        for kink in pinned.iter_mut().chain(loose.iter_mut().map(|loose| &mut loose.kink)) {
            if let Term::Coefficient(j) = kink.term {
                *kink = coefficient(objective, j);
            }
        }
        self.breadth = self.breadth * 4 / 5;
        let mut outcome = Outcome::Outgrown;
        for steps in 1..=MOST_ROUNDS.min(stopping.max_steps) {
            // Once near the minimum, the tableau only grows, so that rounds cannot cycle.
            let afresh = outcome == Outcome::Outgrown;
            self.choose_columns(objective, afresh);
            let reach = REACH * self.choose_rows(objective, afresh);
            self.set_gradient();
            outcome = self.vertex.descend(reach, control)?;
            self.refresh(objective);
            match outcome {
                _ if self.vertex.pinned.len() > MOST_COLUMNS => break,
                Outcome::Cycling => break,
                Outcome::Outgrown if self.breadth >= self.most_rows() => break,
                Outcome::Outgrown => self.breadth *= 2,
                Outcome::Optimal => {
                    if let Some(solution) = self.certified(objective, stopping.tol) {
                        return Ok(Some(Solution { steps, ..solution }));
                    }
                }
            }
        }
        Ok(None)
    }

    /// Takes the coefficients and the dual variables from the tableau, and all else from the data.
    fn refresh(&mut self, objective: &Objective<'_>) {
        let (Objective { design, rows, .. }, vertex) = (objective, &self.vertex);
        self.coef.fill(0.0);
        coefficients(vertex).for_each(|(j, loose)| self.coef[j] = loose.value);
        let fit = Solution::from_dense(self.coef.iter().copied()).fit(design);
        rows.residuals(&fit, &mut self.residuals);
        self.residuals.iter_mut().enumerate().for_each(|(i, residual)| *residual += jitter(i));
        self.strays.clear();
        for (i, (residual, weight)) in self.residuals.iter().zip(&rows.weight).enumerate() {
            let slope = weight * self.slopes[usize::from(*residual > 0.0)];
            if std::mem::replace(&mut self.neg_gradient[i], slope) * slope < 0.0 && !self.held[i] {
                self.strays.push(i);
            }
        }
        let errors = self.by_pinned(|term| self.value(term));
        for at in 0..self.vertex.loose.len() {
            let Loose { kink, row, .. } = &self.vertex.loose[at];
            self.vertex.loose[at].value = self.value(kink.term) - dot(row, &errors);
        }
        coefficients(&self.vertex).for_each(|(j, loose)| self.coef[j] = loose.value);
        let Vertex { pinned, loose, gradient, .. } = &self.vertex;
        let pinned = pinned.iter().zip(gradient.iter());
        let duals =
            pinned.map(|(kink, g)| (kink.term, (-g).max(kink.slopes[0]).min(kink.slopes[1])));
        for (term, dual) in duals.chain(loose.iter().map(|loose| (loose.kink.term, loose.slope())))
        {
            if let Term::Residual(i) = term {
                self.neg_gradient[i] = dual;
            }
        }
        let columns = Vec::from_iter(0..design.columns());
        design.correlate(&columns, &self.neg_gradient, &mut self.correlations);
    }

    fn value(&self, term: Term) -> f64 {
        match term {
            Term::Residual(i) => self.residuals[i],
            Term::Coefficient(j) => self.coef[j],
            Term::Anchor(j) => self.coef[j] - self.start[j],
        }
    }

    fn by_pinned(&self, entry: impl Fn(Term) -> f64) -> Padded {
        let mut entries = Padded::zeros(self.vertex.pinned.len());
        entries.iter_mut().zip(&self.vertex.pinned).for_each(|(out, kink)| *out = entry(kink.term));
        entries
    }

    fn set_gradient(&mut self) {
        let mut gradient = self.by_pinned(|term| match term {
            Term::Residual(i) => -self.neg_gradient[i],
            Term::Coefficient(j) => -self.correlations[j],
            Term::Anchor(_) => 0.0,
        });
        for (j, loose) in coefficients(&self.vertex) {
            axpy(loose.slope() - self.correlations[j], &loose.row, &mut gradient);
        }
        self.vertex.gradient = gradient;
    }

    /// The vertex without the jitter, if the duality gap is within `tol`.
    fn certified(&self, objective: &Objective<'_>, tol: f64) -> Option<Solution> {
        let (Objective { design, rows, penalty, .. }, mut coef) = (objective, self.coef.clone());
        let (columns, mut pulls) = (Vec::from_iter(0..coef.len()), self.correlations.clone());
        let shifts =
            self.by_pinned(|term| if let Term::Residual(i) = term { jitter(i) } else { 0.0 });
        for (j, loose) in coefficients(&self.vertex) {
            let exact = loose.value + dot(&loose.row, &shifts);
            let allowed = exact > 0.0 || !penalty.is_positive(j);
            coef[j] = if allowed && exact.abs() > ROUNDED_ZERO { exact } else { 0.0 };
        }
        penalty.as_lasso(&columns, &coef, &mut pulls);
        if penalty.gap(&columns, &coef, &pulls, 1.0) > 1e3 * tol {
            return None;
        }
        let (mut solution, mut residuals) =
            (Solution::from_dense(coef.iter().copied()), Vec::new());
        rows.residuals(&solution.fit(design), &mut residuals);
        let (mut loss, mut gap) = (0.0, 0.0);
        for ((residual, weight), dual) in residuals.iter().zip(&rows.weight).zip(&self.neg_gradient)
        {
            let slope = weight * self.slopes[usize::from(*residual > 0.0)];
            (loss, gap) = (loss + slope * residual, gap + (slope - dual) * residual);
        }
        (solution.objective, solution.converged) = (loss + penalty.value(solution.terms()), true);
        let unit = solution.objective.min(1.0);
        (gap + penalty.gap(&columns, &coef, &pulls, unit) <= tol * unit + 1e-13).then_some(solution)
    }

    fn choose_columns(&mut self, objective: &Objective<'_>, afresh: bool) {
        let (penalty, correlations) = (objective.penalty, &self.correlations);
        let urge = |j: usize| {
            let pull = if penalty.is_positive(j) { correlations[j] } else { correlations[j].abs() };
            pull / penalty.threshold(j)
        };
        let mut outside = vec![true; correlations.len()];
        coefficients(&self.vertex).for_each(|(j, _)| outside[j] = false);
        let count = 16 + coefficients(&self.vertex).count() / 4;
        for slot in (0..self.vertex.pinned.len()).rev() {
            match self.vertex.pinned[slot].term {
                Term::Coefficient(j) if afresh && urge(j) < LEAVING => {
                    self.vertex.remove_pinned(slot)
                }
                Term::Coefficient(j) => outside[j] = false,
                _ => {}
            }
        }
        let mut new =
            Vec::from_iter((0..outside.len()).filter(|&j| outside[j] && urge(j) > JOINING));
        sort_by_value(&mut new, |&j| -urge(j));
        new.truncate(count);
        let entry = |term: Term, j: usize| match term {
            Term::Residual(i) => objective.design.column(j)[i],
            _ => 0.0,
        };
        let pinned = Vec::from_iter(new.iter().map(|&j| self.by_pinned(|term| entry(term, j))));
        let first = self.vertex.pinned.len();
        for Loose { kink, row, .. } in &mut self.vertex.loose {
            row.resize(first + new.len());
            for (at, (&j, pinned)) in new.iter().zip(&pinned).enumerate() {
                row[first + at] = dot(&row[..pinned.len()], pinned) - entry(kink.term, j);
            }
        }
        self.vertex.pinned.extend(new.into_iter().map(|j| coefficient(objective, j)));
    }

    fn most_rows(&self) -> usize {
        let width = self.vertex.pinned.len();
        (MOST_ENTRIES / (width + 16)).max(2 * width)
    }

    /// Returns the distance from the fit within which the tableau holds every row.
    fn choose_rows(&mut self, objective: &Objective<'_>, afresh: bool) -> f64 {
        let (n, most) = (self.residuals.len(), self.most_rows());
        self.breadth = self.breadth.clamp(LEAST_ROWS, most).min(n);
        let rank = self.breadth + coefficients(&self.vertex).count();
        let mut sizes = Vec::from_iter(self.residuals.iter().map(|r| r.abs().to_bits()));
        let radius = match 5 * rank < 4 * n {
            true => f64::from_bits(*sizes.select_nth_unstable(rank).1),
            false => f64::INFINITY,
        };
        self.vertex.loose.retain(|loose| match loose.kink.term {
            Term::Residual(i) if afresh && loose.value.abs() > radius => {
                self.held[i] = false;
                false
            }
            _ => true,
        });
        let near = (0..n).filter(|&i| self.residuals[i].abs() <= radius);
        let wanted = self.strays.iter().copied().take(most).chain(near);
        let new = Vec::from_iter(wanted.filter(|&i| !std::mem::replace(&mut self.held[i], true)));
        let mut added = Vec::with_capacity(new.len());
        // A few at a time stay in the cache while the coefficients' rows pass.
        let terms = Vec::from_iter(coefficients(&self.vertex));
        for some in new.chunks(8) {
            added.extend(self.residual_rows(objective.design, &terms, some));
        }
        for (i, row) in new.into_iter().zip(added) {
            let slopes = self.slopes.map(|slope| slope * objective.rows.weight[i]);
            let kink = Kink { term: Term::Residual(i), slopes };
            self.vertex.loose.push(Loose::new(kink, self.residuals[i], row));
        }
        radius
    }

    fn residual_rows(&self, x: &Design, terms: &[(usize, &Loose)], rows: &[usize]) -> Vec<Padded> {
        let direct = |&i: &usize| {
            self.by_pinned(
                |term| if let Term::Coefficient(j) = term { -x.column(j)[i] } else { 0.0 },
            )
        };
        let mut found = Vec::from_iter(rows.iter().map(direct));
        for &(j, loose) in terms {
            rows.iter()
                .zip(&mut found)
                .for_each(|(&i, row)| axpy(-x.column(j)[i], &loose.row, row));
        }
        found
    }
}

fn coefficient(objective: &Objective<'_>, j: usize) -> Kink {
    let threshold = objective.penalty.threshold(j);
    let below = if objective.penalty.is_positive(j) { f64::NEG_INFINITY } else { -threshold };
    Kink { term: Term::Coefficient(j), slopes: [below, threshold] }
}

/// The loose ones, with their columns.
fn coefficients(vertex: &Vertex) -> impl Iterator<Item = (usize, &Loose)> {
    vertex.loose.iter().filter_map(|loose| match loose.kink.term {
        Term::Coefficient(j) => Some((j, loose)),
        _ => None,
    })
}

/// A hash of the row, since no linear relation may hold between the values.
fn jitter(row: usize) -> f64 {
    let mixed = (row as u64 + 1).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    let mixed = (mixed ^ (mixed >> 32)).wrapping_mul(0xD6E8_FEB8_6659_FD93);
    JITTER / f64::from(i32::MAX) * f64::from((mixed >> 32) as i32)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::family::huber::HuberLoss;
    use crate::linalg::Matrix;
    use crate::robust::univariate::equal_weights;
    use crate::solver::{PenaltyWeights, Rows};
    use crate::testing::{noise, seeded};

    proptest! {
        #![proptest_config(seeded(200))]

        /// Rounded data have ties everywhere, and the last column repeats the one before.
        #[test]
        fn every_penalty_is_certified_and_no_nearby_point_is_lower(
            (n, p, seed) in (2..300usize, 3..40usize, 0..1000u64),
            (quantile, rounded, positive) in (0.05..0.95, any::<bool>(), any::<bool>()),
        ) {
            let base = noise(n, p + 1, seed);
            let cell = |i, j| if rounded { f64::round(base[(i, j)]) } else { base[(i, j)] };
            let x = Matrix::from_fn(n, p, |i, j| if j == 0 { 1.0 } else { cell(i, j.min(p - 2)) });
            let y = Vec::from_iter((0..n).map(|i| x[(i, 1)] + cell(i, p)));
            let rows = Rows { y, weight: equal_weights(n), glm: Vec::new() };
            let mut weights = PenaltyWeights::default();
            (0..p).for_each(|j| weights.push(f64::from(j > 0), 0.0));
            weights.keep_positive((0..p).map(|j| positive && j > 0).collect());
            let (design, loss) = (&Design::new(x), &HuberLoss::pinball(quantile));
            let objective = Objective { design, rows: &rows, loss, penalty: weights.at(1.0) };
            let mut simplex = Simplex::new(&objective, &Solution::from_dense([0.3, 0.2])).unwrap();
            for alpha in [1.0, 0.3, 0.2, 0.1, 0.03, 0.01] {
                let (objective, stopping) = (objective.at(alpha), Stopping::new(1e-9, 100));
                let found = simplex.minimize(&objective, stopping, &Control::default()).unwrap();
                let mut found = found.expect("a certified minimum");
                prop_assert!((found.objective - found.assess(&objective)).abs() < 1e-12);
                for (j, step) in (0..p).flat_map(|j| [(j, 1e-4), (j, -1e-4)]) {
                    let mut coef = found.dense(p);
                    coef[j] += step;
                    let forbidden = positive && j > 0 && coef[j] < 0.0;
                    let near = Solution::from_dense(coef).assess(&objective);
                    prop_assert!(forbidden || near > found.objective - 1e-12);
                }
            }
        }
    }
}
