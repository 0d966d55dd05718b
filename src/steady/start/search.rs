//! Concentration steps from several subsets of the rows (Rousseeuw and Van Driessen 2006), each with
//! a stepwise choice of features. The response says which rows a fit trusts, and which fit is best.

use super::readmission::readmissions;
use super::subsets::Subsets;
use crate::error::Result;
use crate::linalg::dot;
use crate::steady::contamination::DOUBTED;
use crate::steady::regression::Coefficients;
use crate::steady::response::{Candidate, OutlierModel, Response};
use crate::steady::working::Working;

/// The most optional features of a fit in the search, and of one that refines its result.
const SEARCH_FEATURES: usize = 40;
const MOST_FEATURES: usize = 300;
/// The most concentration steps from one subset, and the most rounds of refinement.
const MOST_STEPS: usize = 8;

pub(super) struct Search<'a> {
    response: &'a dyn Response,
    working: &'a Working,
    pub outliers: Box<dyn OutlierModel + 'a>,
}

/// The fits so far, and the sets of rows that have been fitted on the way to them.
#[derive(Default)]
struct Found {
    candidates: Vec<Candidate>,
    visited: Vec<Vec<bool>>,
}

impl<'a> Search<'a> {
    pub fn new(response: &'a dyn Response, working: &'a Working) -> Self {
        Self { response, working, outliers: response.outlier_model(working) }
    }

    /// From the usual subsets and any `extra` ones, and then from some that depend on the best so far.
    pub fn best(&self, extra: &[Vec<f64>]) -> Result<Candidate> {
        let (subsets, mut found) = (Subsets::new(self.response, self.working), Found::default());
        let empty = Coefficients::zero(0..self.working.fixed);
        for trust in subsets.blind(&*self.outliers).into_iter().chain(extra.iter().cloned()) {
            self.settle(trust, &empty, SEARCH_FEATURES, &mut found)?;
        }
        let best = found.candidates[self.outliers.best(&found.candidates)].clone();
        for trust in subsets.against(&best, &*self.outliers) {
            self.settle(trust, &best.fit, SEARCH_FEATURES, &mut found)?;
        }
        Ok(self.better(found.candidates))
    }

    pub fn better(&self, candidates: impl Into<Vec<Candidate>>) -> Candidate {
        let mut candidates = candidates.into();
        candidates.swap_remove(self.outliers.best(&candidates))
    }

    /// One concentration step, with room for many features.
    pub fn step(&self, trust: &[f64], from: &Coefficients) -> Result<Candidate> {
        self.outliers.concentrate(trust, from, MOST_FEATURES)
    }

    /// Takes back rows that were set aside for want of features: the search allows few, and a
    /// subsample may have no row of a rare level.
    pub fn refined(&self, mut best: Candidate) -> Result<Candidate> {
        let (mut visited, kept) =
            (Vec::new(), |fit: &Candidate| dot(self.working.counts(), &fit.trust));
        for _ in 0..MOST_STEPS {
            let (before, pending) = (kept(&best), readmissions(self.working, &best));
            let (from, mut found) = (best.fit.clone(), Found { candidates: vec![best], visited });
            for trust in pending {
                self.settle(trust, &from, MOST_FEATURES, &mut found)?;
            }
            (best, visited) = (self.better(found.candidates), found.visited);
            if kept(&best) <= before {
                break;
            }
        }
        Ok(best)
    }

    /// Steps until the trusted rows stay the same, or come to a set from which an earlier subset has
    /// gone on.
    fn settle(
        &self,
        mut trust: Vec<f64>,
        from: &Coefficients,
        most: usize,
        Found { candidates, visited }: &mut Found,
    ) -> Result<()> {
        let rows = |trust: &[f64]| Vec::from_iter(trust.iter().map(|&trust| trust >= DOUBTED));
        let (earlier, mut last) = (visited.len(), None::<Candidate>);
        while !visited[..earlier].contains(&rows(&trust)) {
            let from = last.as_ref().map_or(from, |last| &last.fit);
            let next = self.outliers.concentrate(&trust, from, most)?;
            visited.push(rows(&trust));
            let own = &visited[earlier..];
            if let Some(better) = last.take_if(|last| !self.outliers.is_progress(last, &next)) {
                candidates.push(better);
                break;
            }
            if own.len() == MOST_STEPS || own.contains(&rows(&next.trust)) {
                candidates.push(next);
                break;
            }
            (trust, last) = (next.trust.clone(), Some(next));
        }
        Ok(())
    }
}
