//! The path of a concave penalty.
//!
//! At each penalty, reweighted lassos lead from the lasso's minima to stationary points (Zou and Li
//! 2008). The best are then carried to their neighbours, where they may be lower still.

use super::Search;
use super::convex::ConvexPath;
use super::pool::coincide;
use crate::error::Result;
use crate::order::sort_by_value;
use crate::solver::Solution;

/// `lassos` are the minima without the taper. `last` is the fit at the penalty before these.
pub(super) fn path(
    search: &Search<'_>,
    alphas: &[f64],
    lassos: Vec<Vec<Solution>>,
    last: Option<&Solution>,
) -> Result<Vec<Vec<Solution>>> {
    let new = || ConvexPath::new(search, &Solution::default());
    let (mut from_lasso, mut carrier) = (new(), new());
    let is_saturated = |fit: &Solution| fit.columns.len() >= search.objective.design.rows();
    let is_empty =
        |fit: &Solution| fit.columns.iter().all(|&j| search.objective.penalty.is_free(j));
    let mut path: Vec<Vec<Solution>> = Vec::new();
    for (&alpha, lassos) in alphas.iter().zip(lassos) {
        // The empty model is stationary under either penalty, and tuning needs it.
        if path.is_empty() && last.is_none() && is_empty(&lassos[0]) {
            path.push(lassos);
            continue;
        }
        let before = path.last().map(|minima| &minima[0]).or(last);
        let carried = before.map(|before| carrier.start_at(before).advance(alpha)).transpose()?;
        // Saturated fits have countless stationary points, each of them costly, and tuning wants none.
        if let Some(saturated) =
            carried.as_ref().filter(|fit| fit.converged && before.is_some_and(is_saturated))
        {
            path.push(vec![saturated.clone()]);
            continue;
        }
        let found = lassos.iter().map(|lasso| from_lasso.start_at(lasso).advance(alpha));
        let mut minima = found.collect::<Result<Vec<_>>>()?;
        sort_by_value(&mut minima, |minimum| minimum.objective);
        carried.into_iter().for_each(|carried| offer(&mut minima, carried));
        path.push(minima);
    }
    // Separated classes would be the lowest fit at every penalty.
    for index in (1..alphas.len()).rev().filter(|_| search.loss.likelihood().is_none()) {
        if !is_saturated(&path[index][0]) && !is_empty(&path[index - 1][0]) {
            let found = carrier.start_at(&path[index][0]).advance(alphas[index - 1])?;
            offer(&mut path[index - 1], found);
        }
    }
    Ok(path)
}

/// Puts `found` in the place of the worst of `minima`, if it is a new best.
fn offer(minima: &mut [Solution], found: Solution) {
    let lower = found.objective < minima[0].objective && !coincide(&found, &minima[0]);
    if found.converged && (lower || !minima[0].converged) {
        minima.rotate_right(1);
        minima[0] = found;
    }
}
