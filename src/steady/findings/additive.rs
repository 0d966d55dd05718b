//! The scale, the bounds and the errors of an additive model, from its fit.

use super::support::range;
use super::{MOST_ROWS, regular_rows};
use crate::data::distribution::Distribution;
use crate::data::sample::Sample;
use crate::linalg::dot;
use crate::model::additive::{Additive, Effect, TermKind};
use crate::model::predictor::Ends;
use crate::model::scale::Scale;
use crate::order::sort_by_value;
use crate::report::diagnostics::Diagnostics;
use crate::report::warning::Warning;
use crate::steady::reading::Bound;
use crate::steady::response::FinalFit;

/// The errors are kept as the means of this many ranges of equal weight.
const ERRORS: usize = 200;
/// The share by which the means of the training rows may exceed their total.
const MOST_EXCESS: f64 = 0.02;
/// An end of the response is a bound if it has this share of the rows, and this many.
const HEAP: (f64, f64) = (0.03, 5.0);

impl Additive {
    /// The response may have been read with a `bound`.
    pub(super) fn new(
        terms: Vec<Effect>,
        scale: Scale,
        bound: Option<Bound>,
        fit: &FinalFit<'_, '_>,
        rows: &Diagnostics,
    ) -> Self {
        match fit.average.response.distribution() {
            None => Self::of_amounts(terms, scale, bound, fit, rows),
            Some(_) => Self { terms, bounds: (f64::MIN, f64::MAX), ..Self::default() },
        }
    }

    fn of_amounts(
        terms: Vec<Effect>,
        scale: Scale,
        censoring: Option<Bound>,
        fit: &FinalFit<'_, '_>,
        rows: &Diagnostics,
    ) -> Self {
        let kept = fit.context.whole.only(|row| rows.weights[row] > 0.0);
        let Sample { weights, size, .. } = &kept;
        let y = kept.gather(fit.context.data.y);
        let empty = Self { scale, ..Self::default() };
        let bound = |end: f64| {
            let share = dot(&Vec::from_iter(y.iter().map(|&y| f64::from(y == end))), weights);
            (share > HEAP.0 && share * size.max(y.len() as f64) > HEAP.1)
                .then(|| empty.response(end))
        };
        let (least, most) = range(&y);
        let is_amount = scale != Scale::Plain && least >= scale.apply(0.0);
        let lowest = bound(least).or(is_amount.then_some(0.0));
        let highest = match scale {
            Scale::Logit { whole, .. } if most <= scale.apply(whole) => bound(most).or(Some(whole)),
            _ => bound(most),
        };
        let errors = kept.rows.iter().map(|&row| rows.residuals[row] / fit.spreads[row]);
        let mut additive = Self {
            terms,
            scale,
            bounds: (lowest.unwrap_or(f64::MIN), highest.unwrap_or(f64::MAX)),
            errors: range_means(errors.zip(weights.iter().copied()).collect()),
            is_censored_above: censoring.map(|bound| bound.side > 0.0),
        };
        if let Some(Bound { value, side }) = censoring {
            *(if side > 0.0 { &mut additive.bounds.1 } else { &mut additive.bounds.0 }) = value;
        }
        if scale != Scale::Plain {
            let mean = dot(&Vec::from_iter(y.iter().map(|&y| additive.median(y))), weights);
            additive.narrow_errors(mean, &kept.thinned(MOST_ROWS), fit);
        }
        additive
    }

    /// Smearing gives every row the errors of all. Near 0 a transformation stretches those, and
    /// beside a large prediction they would multiply the total. So they are narrowed, by bisection,
    /// until the means of a `sample` add up to the `observed` mean of the response.
    fn narrow_errors(&mut self, observed: f64, sample: &Sample, fit: &FinalFit<'_, '_>) {
        let excess = |factor: f64| {
            let mean = |&row: &usize| self.mean(fit.predictor[row], factor * fit.spreads[row]);
            dot(&Vec::from_iter(sample.rows.iter().map(mean)), &sample.weights) - observed
        };
        if excess(1.0) <= MOST_EXCESS * observed.abs() || excess(0.0) > 0.0 {
            return;
        }
        let (mut low, mut high) = (0.0, 1.0);
        for _ in 0..8 {
            let middle = f64::midpoint(low, high);
            (low, high) = if excess(middle) > 0.0 { (low, middle) } else { (middle, high) };
        }
        self.errors.iter_mut().for_each(|error| *error *= f64::midpoint(low, high));
    }

    /// The one that has this `value` on the model's scale.
    fn response(&self, value: f64) -> f64 {
        let y = self.scale.invert(value);
        // A transformation and its inverse keep twelve digits.
        let rounded = || {
            format!("{:.11e}", if value == self.scale.apply(0.0) { 0.0 } else { y })
                .parse()
                .unwrap_or(y)
        };
        if self.scale == Scale::Plain { y } else { rounded() }
    }

    /// Puts values of the response back in its own units.
    pub(super) fn restate(&self, diagnostics: &mut Diagnostics, warnings: &mut [Warning]) {
        diagnostics.fitted.mapv_inplace(|fitted| self.median(fitted));
        for warning in warnings {
            if let Warning::TiedResponse { value, .. } = warning {
                *value = self.response(*value);
            }
        }
    }

    /// Where its lines end. On a transformed scale and under the log link, they would blow up beyond.
    pub(super) fn ends(&self, fit: &FinalFit<'_, '_>, rows: &Diagnostics) -> Vec<Ends> {
        let whole = &fit.context.whole;
        match fit.average.response.distribution() {
            None if self.scale != Scale::Plain => ends_of_lines(&self.terms, fit, whole),
            None | Some(Distribution::Binomial) => Vec::new(),
            Some(_) => ends_of_lines(&self.terms, fit, &regular_rows(whole, rows)),
        }
    }
}

/// The range of each line's feature on some rows, with its length again on each side.
fn ends_of_lines(terms: &[Effect], fit: &FinalFit<'_, '_>, sample: &Sample) -> Vec<Ends> {
    let ends = |term: &Effect| {
        let (least, most) =
            range(&fit.context.data.features().feature(term.features[0]).gather(&sample.rows));
        let room = most - least;
        (term.features[0], (least - room).max(f64::MIN), (most + room).min(f64::MAX))
    };
    terms.iter().filter(|term| term.kind == TermKind::Line).map(ends).collect()
}

/// `values` come with weights that sum to 1.
fn range_means(mut values: Vec<(f64, f64)>) -> Vec<f64> {
    sort_by_value(&mut values, |row| row.0);
    let (mut means, mut from) = (vec![0.0; if values.is_empty() { 0 } else { ERRORS }], 0.0_f64);
    for (value, weight) in values {
        let to = from + weight * ERRORS as f64;
        for (at, mean) in means.iter_mut().enumerate().take(to.ceil() as usize).skip(from as usize)
        {
            *mean += value * (to.min(at as f64 + 1.0) - from.max(at as f64));
        }
        from = to;
    }
    means
}
