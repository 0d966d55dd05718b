//! Where a line ends under the log link. The effect of a skewed column often levels off. A line that fits
//! its bulk then gives the few far rows means that are many times the total of all responses, and the
//! likelihood of a negative binomial or a gamma hardly minds. So such a line ends where the rows say.

use super::contamination::DOUBTED;
use super::observations::{Observations, Weighting};
use super::regression::Coefficients;
use super::response::newton::{Likelihood, Maximum};
use super::source::Source;
use super::start::Start;
use crate::data::columns::occupied_columns;
use crate::data::sample::Sample;
use crate::error::Result;
use crate::linalg::{Design, Matrix};
use crate::model::additive::TermKind;
use crate::model::predictor::Ends;
use crate::robust::univariate::{normalized, quantile};

/// The shares of the rows that an end may leave beyond it.
const BEYOND: [f64; 5] = [0.1, 0.05, 0.02, 0.01, 0.003];
/// The log-likelihood that an end has to gain.
const LEAST_GAIN: f64 = 5.0;
/// A tail is long if its outer tenth is this many times as long as the rest of that half.
const LONG: f64 = 2.5;
const MOST_ROWS: usize = 10_000;

/// For the optional lines of a linear model with the log link. `few` are some of its rows.
pub(super) fn ends(
    source: &Source<'_, '_>,
    few: &Sample,
    weighting: Weighting,
) -> Result<Vec<Ends>> {
    let (data, settings, response) = (source.data, source.settings, source.response());
    if settings.additive || !settings.fit_intercept || response.has_scale() || response.saturates()
    {
        return Ok(Vec::new());
    }
    let x = data.features();
    let has_long_tail = |j: usize, side: f64| {
        let values = x.feature(j).gather(&few.rows);
        let at = |share: f64| quantile(values.iter().map(|x| side * x), &few.weights, share);
        settings.terms.of(j).0 == TermKind::Line
            && at(1.0) - at(0.9) > LONG * (at(0.9) - at(0.5))
            && at(1.0) > at(0.99)
    };
    if !occupied_columns(x).into_iter().any(|j| has_long_tail(j, 1.0) || has_long_tail(j, -1.0)) {
        return Ok(Vec::new());
    }
    let rows = Observations::new(data, 0..data.y.len(), weighting).thinned(MOST_ROWS);
    let Start { observations, trust, estimate, features, response, .. } =
        Start::all(source, rows)?.swap_remove(0);
    let trusted = (0..trust.len()).filter(|&i| trust[i] >= DOUBTED);
    let (rows, counts): (Vec<usize>, Vec<f64>) =
        trusted.map(|i| (observations.rows[i], observations.counts[i])).unzip();
    let (y, predictor) =
        (Vec::from_iter(rows.iter().map(|&row| data.y[row])), estimate.predictor_of(x));
    let mut etas = Vec::from_iter(rows.iter().map(|&row| predictor[row] + data.offset_of(row)));
    let mut ends = Vec::new();
    for j in features.into_iter().filter(|&j| has_long_tail(j, estimate.coef(j).signum())) {
        source.control.check()?;
        let coef = estimate.coef(j);
        let effects = Vec::from_iter(x.feature(j).gather(&rows).iter().map(|x| coef * x));
        let shares = normalized(&counts[..]);
        let middle = quantile(effects.iter().copied(), &shares, 0.5);
        let offsets =
            Vec::from_iter(etas.iter().zip(&effects).map(|(eta, effect)| eta - effect + middle));
        let likelihood =
            Likelihood { response: &*response, y: &y, offsets: &offsets, counts: &counts };
        let ended = |top: f64| (top, refitted(likelihood, |i| effects[i].min(top) - middle));
        let whole = ended(f64::MAX).1.loss;
        let trials =
            BEYOND.map(|share| ended(quantile(effects.iter().copied(), &shares, 1.0 - share)));
        let best = trials.into_iter().min_by(|a, b| a.1.loss.total_cmp(&b.1.loss));
        if let Some((top, fit)) = best.filter(|best| best.1.loss < whole - LEAST_GAIN) {
            ends.push(if coef > 0.0 {
                (j, f64::MIN, top / coef)
            } else {
                (j, top / coef, f64::MAX)
            });
            etas = offsets.iter().zip(fit.linear).map(|(offset, fit)| offset + fit).collect();
        }
    }
    Ok(ends)
}

/// An intercept and a factor on each row's `effect`.
fn refitted(likelihood: Likelihood<'_>, effect: impl Fn(usize) -> f64) -> Maximum {
    let entry = |i: usize, j: usize| if j == 0 { 1.0 } else { effect(i) };
    let design = Design::new(Matrix::from_fn(likelihood.y.len(), 2, entry));
    let start = Coefficients { columns: vec![0, 1], values: vec![0.0, 1.0] };
    likelihood.maximize(&design, &[0.0, 1.0], &[1e-6; 2], start)
}
