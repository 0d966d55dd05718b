//! The minima of a bounded loss that lie next to the classical fit.
//!
//! With about as many features as rows, a scale is lowest where noise features pass through the
//! rows that it keeps, and the rows with the most signal are rejected. Least squares cannot reject
//! those, so the minimum that it leads to keeps the true features.

use super::Search;
use crate::error::Result;
use crate::solver::{Descent, Objective, Solution, Stopping};

/// The classical fit only has to name the basin.
const START: Stopping = Stopping::casual(1e-3, 5);

impl Search<'_> {
    /// Rough fits of the classical loss, without the rows whose response is gross.
    pub fn classical_path(&self, alphas: &[f64]) -> Result<Vec<Vec<Solution>>> {
        let (Objective { design, rows, .. }, empty) = (self.objective, self.empty_model()?.0);
        let regular = rows.masked(&self.loss.plausible(rows, &empty.fit(design)));
        let classical = Objective { rows: &regular, loss: self.loss.classical(), ..self.objective };
        let mut descent = Descent::new(design, &empty);
        let fit =
            |&alpha: &f64| Ok(vec![descent.minimize(&classical.at(alpha), START, self.control)?]);
        alphas.iter().map(fit).collect()
    }

    /// The minimum that each of those leads to.
    pub fn path_near_classical(&self, alphas: &[f64]) -> Result<Vec<Vec<Solution>>> {
        self.control.map(alphas.iter().zip(self.classical_path(alphas)?), |(&alpha, start)| {
            Ok(vec![self.descend(alpha, &start[0], self.stopping)?])
        })
    }
}
