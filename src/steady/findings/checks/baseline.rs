//! The general safeguard: does a plain ridge, or a constant, predict held-out rows clearly better?
//!
//! All are judged by their mean deviance on the rows that the final fit does not flag. So outliers
//! cannot decide the comparison, and since nothing else is trimmed, a blow-up cannot hide in it.

use super::{BEYOND_CHANCE, Subject};
use crate::data::sample::Sample;
use crate::error::Result;
use crate::linalg::{Design, Factor, Matrix, weighted_gram};
use crate::report::warning::Warning;
use crate::robust::standardize::{Method, Units};
use crate::robust::univariate::quantile;
use crate::steady::regression::{Coefficients, times};
use crate::steady::response::newton::Likelihood;

/// The ratio of the deviances from which the fit has clearly lost.
const CLEARLY: f64 = 1.4;
/// The ridge has up to this many features, and four times as many rows; or else this many rows.
const MOST_ORDER: usize = 250;
/// A value is far from this many times the range of the middle nine tenths beyond those.
const FAR: f64 = 10.0;
const FOLDS: usize = 5;

pub(super) fn check(subject: &Subject<'_, '_>) -> Result<Option<Warning>> {
    let (data, (held_out, predictor)) = (subject.source.data, subject.fit.held_out);
    let mut predictions = vec![None; data.y.len()];
    held_out.iter().zip(predictor).for_each(|(&row, &eta)| predictions[row] = Some(eta));
    let most = if subject.features.len() <= MOST_ORDER { 4 * MOST_ORDER } else { MOST_ORDER };
    let sample = subject.regular.only(|row| predictions[row].is_some()).thinned(most);
    let sample = without_far_cells(subject, sample);
    if sample.rows.len() < 4 * FOLDS {
        return Ok(None);
    }
    // In one unit for all rows, since a ridge knows of no other.
    let (units, response) = (subject.fit.working.y_units, subject.response());
    let shift = if response.has_scale() { units.centre } else { 0.0 };
    let working = |value: f64| (value - shift) / units.scale;
    let y = Vec::from_iter(sample.rows.iter().map(|&row| working(data.y[row])));
    let offsets = Vec::from_iter(sample.rows.iter().map(|&row| data.offset_of(row)));
    let size = subject.size_of(&sample);
    let counts = Vec::from_iter(sample.weights.iter().map(|weight| weight * size));
    let likelihood = Likelihood { response, y: &y, offsets: &offsets, counts: &counts };
    let own = sample.rows.iter().filter_map(|&row| predictions[row].map(working));
    let own = likelihood.loss(&Vec::from_iter(own)).min(f64::MAX);

    let intercept = subject.source.settings.fit_intercept;
    let calibrated = |linear: Vec<f64>| {
        let (shift, factor) = likelihood.calibration(&linear, intercept);
        // Held-out means go against their own rows, which is no skill.
        (factor > 0.0).then(|| Vec::from_iter(linear.iter().map(|eta| shift + factor * eta)))
    };
    let constant = vec![likelihood.calibration(&vec![0.0; y.len()], intercept).0; y.len()];
    let (mut targets, weights) = likelihood.regression(&constant);
    targets.iter_mut().zip(&constant).for_each(|(target, constant)| *target -= constant);
    let fold = |i: usize| data.groups.map_or(i, |groups| groups[sample.rows[i]]) % FOLDS;
    let ridge = Ridge { design: components(subject, &sample)?, targets, weights };
    let mut best = likelihood.loss(&constant);
    for linear in ridge.held_out(&Vec::from_iter((0..y.len()).map(fold)), subject)? {
        best = calibrated(linear).map_or(best, |linear| best.min(likelihood.loss(&linear)));
    }
    let ratio = own / best;
    let gain = if response.has_scale() { size * ratio.ln() } else { 2.0 * (own - best) };
    let is_clear = ratio > CLEARLY && gain > BEYOND_CHANCE;
    Ok(is_clear.then_some(Warning::WorseThanPlain { ratio: ratio.min(1e12) }))
}

/// A row with a code in a feature that only its fold has chosen is no good row.
fn without_far_cells(subject: &Subject<'_, '_>, sample: Sample) -> Sample {
    let mut is_far = vec![false; subject.x().height()];
    for &j in subject
        .fit
        .working
        .features
        .iter()
        .filter(|&&j| j < subject.width() && !sample.rows.is_empty())
    {
        let values = subject.x().feature(j).gather(&sample.rows);
        let [low, high] =
            [0.05, 0.95].map(|at| quantile(values.iter().copied(), &sample.weights, at));
        for (&row, x) in sample.rows.iter().zip(values).filter(|_| low < high) {
            is_far[row] |= (low - x).max(x - high) > FAR * (high - low);
        }
    }
    sample.only(|row| !is_far[row])
}

/// The standardized features, or if they are more than the rows as many columns with the same
/// products between rows.
fn components(subject: &Subject<'_, '_>, sample: &Sample) -> Result<Design> {
    let (x, n, centred) = (subject.x(), sample.rows.len(), subject.source.settings.fit_intercept);
    let block = |features: &[usize]| {
        let mut block = Matrix::zeros(n, features.len());
        for (values, &j) in block.columns_mut().zip(features) {
            x.feature(j).gather_into(&sample.rows, values);
            let Units { centre, scale } =
                Units::estimate(values, &sample.weights, Method::Classical, centred);
            values
                .iter_mut()
                .for_each(|x| *x = if scale > 0.0 { (*x - centre) / scale } else { 0.0 });
        }
        block
    };
    let features = &subject.features;
    if features.len() <= n {
        return Ok(Design::new(block(features)));
    }
    let mut products = Matrix::zeros(n, n);
    for features in features.chunks(4 * MOST_ORDER) {
        subject.source.control.check()?;
        products.add_outer_product(&block(features));
    }
    let mut products = Matrix::from_fn(n, n, |i, l| products[(i.max(l), i.min(l))]);
    (0..n).for_each(|i| products[(i, i)] += 1e-11 * features.len() as f64);
    // With `L L'` as the products, this is `L`.
    Factor::new(&products, 0.0).into_iter().for_each(|factor| factor.whiten(&mut products));
    Ok(Design::new(products))
}

struct Ridge {
    design: Design,
    targets: Vec<f64>,
    weights: Vec<f64>,
}

impl Ridge {
    /// For each penalty of a grid, the prediction of each row by the other `folds`.
    fn held_out(&self, folds: &[usize], subject: &Subject<'_, '_>) -> Result<Vec<Vec<f64>>> {
        let columns = Vec::from_iter(0..self.design.columns());
        let mut predictions = vec![vec![0.0; folds.len()]; 10];
        for fold in 0..FOLDS {
            let training = Vec::from_iter(folds.iter().map(|&own| f64::from(own != fold)));
            let (weights, mut products) = (times(&self.weights, &training), Vec::new());
            self.design.correlate(&columns, &times(&weights, &self.targets), &mut products);
            let gram = weighted_gram(&self.design, &columns, &weights);
            let trace: f64 = columns.iter().map(|&l| gram[(l, l)]).sum();
            for (step, predictions) in predictions.iter_mut().enumerate() {
                subject.source.control.check()?;
                let mut matrix = gram.clone();
                columns.iter().for_each(|&l| matrix[(l, l)] += trace * 0.08_f64.powi(step as i32));
                let Some(factor) = Factor::new(&matrix, 0.0) else { break };
                let fit =
                    Coefficients { columns: columns.clone(), values: factor.solve(&products) };
                let rows = predictions.iter_mut().zip(fit.linear(&self.design)).zip(folds);
                rows.filter(|row| *row.1 == fold).for_each(|((own, eta), _)| *own = eta);
            }
        }
        Ok(predictions)
    }
}
