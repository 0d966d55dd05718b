//! What makes the statistic of a term without an effect standard normal: the regression that it is tested
//! in, and the corrections for where that regression departs from the likelihood.

use super::retest::{Regression, Retest};
use crate::linalg::{axpy, dot};
use crate::robust::univariate::{equal_weights, mad};
use crate::steady::contamination::DOUBTED;
use crate::steady::findings::analysis::{Analysis, WholeLines};
use crate::steady::findings::by_row::trust_by_row;
use crate::steady::findings::sandwich::flatness;
use crate::steady::posterior::Posterior;
use crate::steady::regression::{Metric, sum_of_squares, times};
use crate::steady::response::newton::Likelihood;
use crate::steady::source::Source;

/// The noise has at least this share of the variance of the held-out errors.
const LEAST_OF_HELD_OUT: f64 = 0.5;

/// The regression for tests of these `columns` on a `whole` table.
pub(super) fn of_whole_table(whole: &WholeLines, columns: &[usize]) -> Retest {
    let mut retest = Retest::new(&Regression {
        design: &whole.summary.design,
        columns,
        names: columns,
        further: &[],
        metric: &Metric::new(whole.summary.counts()),
        targets: &whole.summary.y,
        squares: whole.summary.counts(),
        variance: 1.0,
        freedom: whole.size,
    });
    retest.variances = columns.iter().map(|&column| whole.variance_ratios[column]).collect();
    retest
}

/// The regression for tests of these `columns` of the working data, and of some `further` ones.
pub(super) fn of_independent_rows(
    analysis: &Analysis,
    columns: &[usize],
    further: &[Vec<f64>],
) -> Retest {
    let Analysis { working, posterior, .. } = analysis;
    let Posterior { average, metric, targets, .. } = posterior;
    let residuals = working.remainder(targets, &average.coefficients);
    let mut squares = times(&metric.within(&residuals), &metric.weights);
    let (flatness, each) = (flatness(posterior), &working.observations.each);
    for (i, square) in squares.iter_mut().enumerate() {
        *square = (flatness * *square).powi(2) * each[i] / working.counts()[i];
    }
    let size = dot(working.counts(), &average.trust);
    Retest::new(&Regression {
        design: &working.design,
        columns,
        names: columns,
        further,
        metric,
        targets,
        squares: &squares,
        variance: flatness * average.variance,
        freedom: (size - posterior.freedom).max(size / 4.0),
    })
}

/// By column, the mean coefficient of the classes that one `class` is mistaken for.
pub(super) fn of_other_classes(all: &[Analysis], class: usize) -> Vec<f64> {
    let chances =
        |at: usize| all[at].posterior.average.means.as_ref().map_or(&[][..], |means| &means[0]);
    let others = (0..all.len()).filter(|&other| other != class);
    let overlap = |other: usize| dot(chances(class), chances(other)) + f64::MIN_POSITIVE;
    let (total, mut mean) =
        (others.clone().map(overlap).sum::<f64>(), vec![0.0; all[0].working.design.columns()]);
    for other in others {
        axpy(overlap(other) / total, &all[other].posterior.average.coefficients.values, &mut mean);
    }
    mean
}

/// The factor by which the noise is larger than the posterior has it. Among many small effects, a chain can
/// settle on a few columns that pass through the rows by chance, which only the `held_out` rows show.
pub(super) fn held_out_excess(
    all: &[Analysis],
    source: &Source<'_, '_>,
    (rows, predictions): (&[usize], &[f64]),
) -> f64 {
    let [analysis] = all else { return 1.0 };
    let (data, average) = (source.data, &analysis.posterior.average);
    let of_groups = analysis.working.y_units.scale * analysis.posterior.group_variance.sqrt();
    let spreads = average.noise.spreads_of(data.features(), rows, predictions);
    let size = |at: usize| {
        let (row, eta) = (rows[at], predictions[at] + data.offset_of(rows[at]));
        let (score, information) =
            average.response.score_and_information(data.response_near(row, eta), eta);
        let variance = (analysis.noise_sd() * spreads[at]).powi(2) * information;
        score.abs() / (variance + (of_groups * information).powi(2)).sqrt()
    };
    let regular = trust_by_row(source, analysis);
    let regular = (0..rows.len()).filter(|&at| regular[rows[at]] >= Some(DOUBTED));
    let sizes = Vec::from_iter(regular.map(size).filter(|size| size.is_finite()));
    if sizes.is_empty() {
        return 1.0;
    }
    (LEAST_OF_HELD_OUT * mad(&sizes, &equal_weights(sizes.len()), 0.0).powi(2)).max(1.0)
}

/// How many times as much the likelihood loses without the effect of a `column` as the regression does.
/// The rows that a strong effect has made sure of have hardly any weight there (Hauck and Donner 1977).
pub(super) fn saturation(
    Analysis { working, posterior, .. }: &Analysis,
    column: usize,
    null: f64,
) -> f64 {
    let average = &posterior.average;
    let (coef, weights) = (average.coefficients.values[column] - null, &average.weights);
    let Some([means, offsets]) = average.means.as_ref().filter(|_| coef != 0.0) else { return 1.0 };
    let x = working.design.column(column);
    let centre = dot(x, weights) / weights.iter().sum::<f64>().max(f64::MIN_POSITIVE);
    let change = Vec::from_iter(x.iter().map(|x| coef * (centre - x)));
    let quadratic = sum_of_squares(&change, weights) / 2.0;
    // A tiny effect is lost in rounding, and a huge one is clear as it is.
    if !(0.1..100.0).contains(&quadratic) {
        return 1.0;
    }
    let (counts, mut without) = (times(working.counts(), &average.trust), average.fit.clone());
    axpy(1.0, &change, &mut without);
    let likelihood =
        Likelihood { response: &*average.response, y: means, offsets, counts: &counts };
    let ratio = (likelihood.loss(&without) - likelihood.loss(&average.fit)) / quadratic;
    if ratio > 1.0 { ratio.min(1e6) } else { 1.0 }
}
