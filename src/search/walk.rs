//! One minimum along a path, by a special method where the objective has one and else by descent.

use super::convex::ConvexPath;
use super::{Search, grid};
use crate::error::Result;
use crate::solver::{NormalEquations, Simplex, Solution};

/// The simplex method is quicker than descent between penalties that are at most this factor apart,
/// and its first tableau pays for itself in this many such steps.
const CLOSE: f64 = 1.5;
const LEAST_CLOSE_STEPS: usize = 4;

pub(super) fn path(search: &Search<'_>, alphas: &[f64]) -> Result<Vec<Vec<Solution>>> {
    let (mut path, design) = (ConvexPath::new(search, &search.centre()), search.objective.design);
    if alphas[0] > 0.0 && (alphas.len() > 1 || 2 * design.columns() > design.rows()) {
        // Coming from the empty model keeps its zeros exact, and the working sets of wide data small.
        path.advance(f64::INFINITY)?;
        let top = grid::largest_penalty(&search.objective, &path.neg_gradient());
        let mut alpha = top.min(1e6 * alphas[0]) / 2.0;
        while alpha > 1.5 * alphas[0] {
            path.advance(alpha)?;
            alpha /= 2.0;
        }
    }
    Walk::new(path, alphas).finish()
}

pub(super) struct Walk<'a> {
    path: ConvexPath<'a>,
    alphas: &'a [f64],
    /// The position of the next penalty, and the minimum at the one before.
    index: usize,
    last: Solution,
    shortcut: Option<Shortcut>,
    /// How many shortcuts could not certify a minimum, and the position from which another is tried.
    failures: usize,
    retry: usize,
}

enum Shortcut {
    Normal(Box<NormalEquations>),
    Simplex(Box<Simplex>),
}

impl<'a> Walk<'a> {
    pub fn new(mut path: ConvexPath<'a>, alphas: &'a [f64]) -> Self {
        let last = path.position();
        Self { path, alphas, index: 0, last, shortcut: None, failures: 0, retry: 0 }
    }

    pub fn finish(mut self) -> Result<Vec<Vec<Solution>>> {
        let (control, total) = (self.path.search.control, self.alphas.len());
        let step = |done| {
            let minimum = self.step(true)?.clone();
            control.report("path", done, total);
            Ok(vec![minimum])
        };
        (1..=total).map(step).collect()
    }

    /// Solves the next penalty. `to_the_end` says that the later ones will be solved too.
    pub fn step(&mut self, to_the_end: bool) -> Result<&Solution> {
        let Search { objective, stopping, control, .. } = *self.path.search;
        if self.shortcut.is_none() {
            self.shortcut = self.new_shortcut(to_the_end)?;
        }
        let (alpha, close) = (self.alphas[self.index], self.close_steps() > 0);
        let objective = &objective.at(alpha);
        let found = match &mut self.shortcut {
            Some(Shortcut::Normal(equations)) => {
                equations.minimize(objective, stopping, control)?
            }
            Some(Shortcut::Simplex(simplex)) if close => {
                simplex.minimize(objective, stopping, control)?
            }
            Some(Shortcut::Simplex(_)) => None,
            None => Some(self.path.advance(alpha)?),
        };
        self.index += 1;
        self.last = match found {
            Some(solution) => solution,
            None => {
                self.retry = self.index + self.failures;
                (self.shortcut, self.failures) = (None, self.failures + 1);
                self.path.start_at(&self.last).advance(alpha)?
            }
        };
        Ok(&self.last)
    }

    /// How many in a row there are from here on.
    fn close_steps(&self) -> usize {
        let ahead = self.index.checked_sub(1).map_or(&[][..], |last| &self.alphas[last..]);
        ahead.windows(2).take(LEAST_CLOSE_STEPS).take_while(|at| at[0] <= CLOSE * at[1]).count()
    }

    fn new_shortcut(&self, to_the_end: bool) -> Result<Option<Shortcut>> {
        let (Search { objective, loss, control, .. }, last) = (self.path.search, &self.last);
        let remaining = self.alphas.len() - self.index;
        let squared = loss.is_squared() && to_the_end && self.failures == 0;
        if squared && NormalEquations::pay_off(objective, last.columns.len(), remaining) {
            let equations = NormalEquations::new(objective, last, control)?;
            return Ok(Some(Shortcut::Normal(equations.into())));
        }
        let due = self.index >= self.retry && self.close_steps() == LEAST_CLOSE_STEPS;
        let simplex = due.then(|| Simplex::new(objective, last)).flatten();
        Ok(simplex.map(|simplex| Shortcut::Simplex(simplex.into())))
    }
}
