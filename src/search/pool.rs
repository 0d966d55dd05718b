//! The best few distinct minima at one penalty.

use crate::order::sort_by_value;
use crate::solver::Solution;

/// A minimum this many times higher than the best is not worth following.
const MARGIN: f64 = 1.3;

#[derive(Clone)]
pub(super) struct Entry {
    pub solution: Solution,
    /// Stays with the entry while others come and go.
    pub id: usize,
    /// Whether it has been followed to the next smaller and the next larger penalty.
    pub followed: [bool; 2],
}

#[derive(Clone)]
pub(super) struct Pool {
    /// Best first.
    pub entries: Vec<Entry>,
    capacity: usize,
    offers: usize,
}

impl Pool {
    pub fn new(capacity: usize) -> Self {
        Self { entries: Vec::new(), capacity, offers: 0 }
    }

    pub fn solutions(&self) -> impl Iterator<Item = &Solution> {
        self.entries.iter().map(|entry| &entry.solution)
    }

    /// The objective that a new minimum must beat to stay.
    pub fn cutoff(&self) -> f64 {
        let last = self
            .entries
            .get(self.capacity - 1)
            .map_or(f64::INFINITY, |entry| entry.solution.objective);
        last.min(self.solutions().next().map_or(f64::INFINITY, |best| best.objective * MARGIN))
    }

    /// Returns the entry that now stands for `solution`, unless it is not good enough.
    pub fn offer(&mut self, solution: Solution) -> Option<&mut Entry> {
        self.offers += 1;
        let id = match self.entries.iter_mut().find(|entry| coincide(&entry.solution, &solution)) {
            Some(entry) => {
                if solution.objective < entry.solution.objective {
                    entry.solution = solution;
                }
                entry.id
            }
            None => {
                self.entries.push(Entry { solution, id: self.offers, followed: [false; 2] });
                self.offers
            }
        };
        sort_by_value(&mut self.entries, |entry| entry.solution.objective);
        let cutoff = self.cutoff();
        let worthy = self.solutions().filter(|solution| solution.objective <= cutoff).count();
        self.entries.truncate(worthy.clamp(1, self.capacity));
        self.entries.iter_mut().find(|entry| entry.id == id)
    }
}

/// Whether two roughly converged solutions are the same minimum.
pub(super) fn coincide(a: &Solution, b: &Solution) -> bool {
    let apart = (a.objective - b.objective).abs();
    if apart.is_nan() || apart <= 1e-6 * a.objective + 1e-28 {
        return true;
    }
    if apart > 1e-3 * a.objective {
        return false;
    }
    let square = |solution: &Solution| solution.coefs.iter().map(|coef| coef * coef).sum::<f64>();
    let shared = |(j, coef): (&usize, &f64)| Some(coef * b.coefs[b.columns.binary_search(j).ok()?]);
    let product: f64 = a.columns.iter().zip(&a.coefs).filter_map(shared).sum();
    square(a) + square(b) - 2.0 * product <= 1e-3 * square(a)
}
