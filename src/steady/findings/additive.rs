//! What an additive model has beside its coefficients.

use serde::{Deserialize, Serialize};

use super::effects::Effect;
use super::{MOST_ROWS, regular_rows};
use crate::data::distribution::Distribution;
use crate::data::estimate::Estimate;
use crate::data::sample::Sample;
use crate::linalg::dot;
use crate::order::sort_by_value;
use crate::report::diagnostics::Diagnostics;
use crate::report::warning::Warning;
use crate::steady::additive::scale::Scale;
use crate::steady::response::FinalFit;
use crate::steady::response::noise::NoiseModel;
use crate::steady::term::TermKind;

/// The errors are kept as the means of this many ranges of equal weight.
const ERRORS: usize = 200;
/// The share by which the means of the training rows may exceed their total.
const MOST_EXCESS: f64 = 0.02;
/// An end of the response is a bound if it has this share of the rows, and this many.
const HEAP: (f64, f64) = (0.03, 5.0);
/// Lines end this share of their range beyond it: on a transformed scale, and under the log link.
const ROOM: (f64, f64) = (0.5, 0.1);

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Additive {
    pub terms: Vec<Effect>,
    pub scale: Scale,
    /// In the units of the response, the least and the most that is predicted.
    pub bounds: (f64, f64),
    /// Where lines end, by feature. On another scale than the plain one, they would blow up beyond.
    pub ends: Vec<(usize, f64, f64)>,
    /// Equally likely errors of a typical row, on the model's scale. Only amounts have them.
    pub errors: Vec<f64>,
    pub noise: NoiseModel,
}

impl Additive {
    pub(super) fn new(
        terms: Vec<Effect>,
        scale: Scale,
        fit: &FinalFit<'_, '_>,
        rows: &Diagnostics,
    ) -> Self {
        let ends = match fit.average.response.distribution() {
            None => return Self::of_amounts(terms, scale, fit, rows),
            Some(Distribution::Binomial) => Vec::new(),
            Some(_) => ends_of_lines(&terms, fit, &regular_rows(&fit.context.whole, rows), ROOM.1),
        };
        Self { terms, ends, bounds: (f64::MIN, f64::MAX), ..Self::default() }
    }

    fn of_amounts(
        terms: Vec<Effect>,
        scale: Scale,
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
        let errors = kept.rows.iter().map(|&row| rows.residuals[row] / fit.spreads[row]);
        let mut additive = Self {
            ends: if scale == Scale::Plain {
                Vec::new()
            } else {
                ends_of_lines(&terms, fit, &fit.context.whole, ROOM.0)
            },
            terms,
            scale,
            bounds: (lowest.unwrap_or(f64::MIN), bound(most).unwrap_or(f64::MAX)),
            errors: range_means(errors.zip(weights.iter().copied()).collect()),
            noise: fit.average.noise.clone(),
        };
        if scale != Scale::Plain {
            let mean = dot(&Vec::from_iter(y.iter().map(|&y| scale.invert(y))), weights);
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

    /// In the units of the response.
    pub fn median(&self, linear: f64) -> f64 {
        self.scale.invert(linear).clamp(self.bounds.0, self.bounds.1)
    }

    /// Of a row with this relative SD, by Duan's (1983) smearing estimate.
    pub fn mean(&self, linear: f64, spread: f64) -> f64 {
        let share = (self.errors.len() as f64).recip();
        let parts = self.errors.iter().map(|error| share * self.median(linear + spread * error));
        parts.reduce(|a, b| a + b).unwrap_or_else(|| self.median(linear))
    }

    /// A curve includes the line of its feature.
    pub(super) fn without_curves(&self, lines: &Estimate) -> Estimate {
        let is_curved = |j: usize| {
            self.terms.iter().any(|own| own.kind == TermKind::Curve && own.features[0] == j)
        };
        let straight = lines.features.iter().zip(&lines.coefs).filter(|line| !is_curved(*line.0));
        let (features, coefs) = straight.unzip();
        Estimate { features, coefs, ..lines.clone() }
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

    /// Those that its curves and pairs read.
    pub fn features(&self) -> impl Iterator<Item = usize> {
        let surfaces = self.terms.iter().filter_map(|own| own.surface.as_ref());
        surfaces.flat_map(|own| &own.axes).flat_map(|axis| axis.features())
    }

    /// Whether one that was read from a file suits this many features, and coefficients in all.
    pub fn is_valid(&self, width: usize, total: usize) -> bool {
        let is_term = |own: &Effect| {
            let columns = 1 + usize::from(own.kind == TermKind::Pair);
            let most = if own.kind == TermKind::Factor { total } else { width };
            own.features.len() == columns
                && own.features.iter().all(|&j| j < most)
                && own.surface.as_ref().map_or(!own.kind.prior().is_whole(), |surface| {
                    surface.is_valid(width)
                        && surface.axes.len() == columns
                        && own.gap_doubts.len() == columns
                        && [0, surface.values.len()].contains(&own.standard_errors.len())
                })
        };
        self.terms.iter().all(is_term)
            && self.ends.iter().all(|&(j, least, most)| j < width && least <= most)
            && self.scale.is_valid()
            && self.bounds.0 <= self.bounds.1
            && self.noise.is_valid(width)
    }
}

/// The range of each line's feature on some rows, with this share of its length as `room` on each side.
fn ends_of_lines(
    terms: &[Effect],
    fit: &FinalFit<'_, '_>,
    sample: &Sample,
    room: f64,
) -> Vec<(usize, f64, f64)> {
    let ends = |own: &Effect| {
        let (least, most) =
            range(&fit.context.data.features().feature(own.features[0]).gather(&sample.rows));
        let room = most * room - least * room;
        (own.features[0], (least - room).max(f64::MIN), (most + room).min(f64::MAX))
    };
    terms.iter().filter(|own| own.kind == TermKind::Line).map(ends).collect()
}

fn range(values: &[f64]) -> (f64, f64) {
    values.iter().fold((f64::MAX, f64::MIN), |(least, most), &x| (least.min(x), most.max(x)))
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
