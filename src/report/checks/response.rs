//! Faults of the response and the row weights.

use crate::data::context::Context;
use crate::data::distribution::Distribution;
use crate::data::sample::Sample;
use crate::data::ties::Ties;
use crate::family::interface::Resistance;
use crate::fit::settings::Spec;
use crate::report::diagnostics::Diagnostics;
use crate::report::warning::{Warning, breakdown_for_ties};

/// From this share of zero counts on, an MT fit tends to the mean 0 and rejects all other rows.
const ZERO_SHARE: f64 = 0.8;
/// A count within this of a whole number has only been rounded in arithmetic or storage.
const ROUNDING: f64 = 1e-4;

/// `fit` is absent for a path.
pub(crate) fn response_warnings(
    context: &Context<'_>,
    spec: &Spec,
    fit: Option<&Diagnostics>,
) -> Vec<Warning> {
    let resistance = spec.family().resistance();
    let heavy = heavy_row(context, resistance);
    // Another quantile that lies among the ties is rightly that constant.
    let drawn =
        if spec.family().other_quantile().is_some() { Resistance::Nothing } else { resistance };
    // Ties that are all one heavy row are better named as that.
    let ties = context.ties.filter(
        |ties| !matches!(heavy, Some(Warning::HeavyRow { share, .. }) if share > ties.share - 1e-9),
    );
    let response = match spec.family().distribution() {
        Some(distribution) => [
            // Only the robust losses take expectations over whole numbers.
            fractional_counts(context, distribution).filter(|_| resistance != Resistance::Nothing),
            mostly_zeros(context).filter(|_| spec.family().is_drawn_to_zeros()),
        ],
        None => [ties.and_then(|ties| tied_response(context, drawn, ties, fit)), None],
    };
    response.into_iter().chain([heavy]).flatten().collect()
}

fn mostly_zeros(context: &Context<'_>) -> Option<Warning> {
    let share = context.share_of(|row| context.data.y[row] == 0.0);
    (share >= ZERO_SHARE).then_some(Warning::MostlyZeros { share })
}

fn fractional_counts(context: &Context<'_>, distribution: Distribution) -> Option<Warning> {
    let y = context.data.y;
    // Relative to a small value, which may be a rate, but never more than `ROUNDING`.
    let share =
        context.share_of(|row| (y[row] - y[row].round()).abs() > ROUNDING * y[row].min(1.0));
    (distribution.gamma_shape().is_none() && share > 0.0)
        .then_some(Warning::FractionalCounts { share, distribution })
}

pub(crate) fn tied_response(
    context: &Context<'_>,
    resistance: Resistance,
    Ties { value, share }: Ties,
    fit: Option<&Diagnostics>,
) -> Option<Warning> {
    let rejects_the_others = fit.is_some_and(|fit| {
        context.share_of(|row| context.data.y[row] != value && fit.outliers[row])
            > (1.0 - share) / 2.0
    });
    let drawn = match resistance {
        _ if share > 1.0 - 1e-9 => true,
        Resistance::Nothing => false,
        // Folds have a higher breakdown point, and near it the constant has a small scale.
        Resistance::UpTo(breakdown) => {
            breakdown > breakdown_for_ties(share)
                && (rejects_the_others || share > 1.0 - 1.5 * breakdown)
        }
        _ => rejects_the_others || (fit.is_none() && share > 0.5 + 1e-9),
    };
    drawn.then_some(Warning::TiedResponse { value, share })
}

pub(crate) fn heavy_row(context: &Context<'_>, resistance: Resistance) -> Option<Warning> {
    let limit = match resistance {
        Resistance::Nothing => return None,
        Resistance::UpTo(breakdown) => breakdown,
        _ => 0.5,
    };
    // Without weights, many equal rows are what discrete data look like.
    context.data.sample_weight?;
    let Sample { rows, weights, .. } = &context.whole;
    let (&row, &share) = rows.iter().zip(weights).max_by(|a, b| a.1.total_cmp(b.1))?;
    // Among very few rows, each is past the limit whatever its weight.
    let unequal = weights.iter().any(|&weight| weight < share);
    (share > limit && unequal).then_some(Warning::HeavyRow { row, share })
}
