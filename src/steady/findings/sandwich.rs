//! The covariance of the chosen lines however the noise varies by row (Huber 1967; MacKinnon and White
//! 1985), and the standard errors of levels.
//!
//! ```text
//! covariance = S^-1 M S^-1        S = X' V^-1 X + R        M = the variance of X' V^-1 r
//! ```
//!
//! `V` has any random intercepts. Those of a factor are reported against their mean, which is a part of
//! the intercept of the lines.

use super::analysis::Analysis;
use crate::data::table::learning::MOST_DUMMIES;
use crate::linalg::{Factor, Matrix, axpy, dot, outer_product, product, weighted_gram};
use crate::report::sandwich::left_out_square;
use crate::steady::posterior::Posterior;
use crate::steady::regression::{Levels, sum_of_squares, times};
use crate::steady::working::{RandomTerm, Working};

/// The chosen columns, and their covariance in working units.
pub(super) fn sandwich(analysis: &Analysis) -> (Vec<usize>, Matrix) {
    let Analysis { working, posterior, projection, chosen_blocks, .. } = analysis;
    let Posterior { average, metric, ridge, .. } = posterior;
    let mut set = working.regression(&posterior.targets, metric.clone(), 0.0);
    set.add_all(working.optional_columns(&projection.chosen().columns), *ridge);
    let flatness = flatness(posterior);
    let residuals = working.remainder(&posterior.targets, projection.chosen());
    let mut scores = times(&metric.within(&residuals), &metric.weights);
    scores.iter_mut().for_each(|score| *score *= flatness);

    let mut meat = match metric.has_intercepts() {
        false => meat_by_row(working, posterior, &set.members, &set.leverages(), &scores),
        true => meat_beside_intercepts(working, posterior, &set.members, &scores),
    };
    for (slot, ridge) in set.ridges.iter().enumerate() {
        meat[(slot, slot)] += average.variance * ridge;
    }
    if !average.nuisance.is_empty() {
        let shift = |slot: usize, _| {
            dot(&metric.within(working.design.column(set.members[slot])), &average.nuisance)
        };
        meat.add(&outer_product(&Matrix::from_fn(set.members.len(), 1, shift)));
    }
    let bread = set.inverse();
    let mut covariance = product(product(bread.view(), meat.view()).view(), bread.view());

    // A few clusters can understate a variance by chance, so the model's variance is its floor.
    if clustering(working).is_some() {
        let has_factors = working.random.iter().any(|term| term.factor.is_some());
        for slot in usize::from(has_factors && working.has_intercept())..bread.ncols() {
            let floor = flatness * average.variance * bread[(slot, slot)];
            covariance[(slot, slot)] = covariance[(slot, slot)].max(floor);
        }
    }
    if let Some((columns, added)) = &chosen_blocks.added_covariance {
        let slots = columns.iter().enumerate().filter_map(|(at, &j)| Some((at, set.slot(j)?)));
        for (a, row) in slots.clone() {
            for (b, column) in slots.clone() {
                covariance[(row, column)] += flatness * added[(a, b)];
            }
        }
    }
    if let Some(inflation) = &analysis.inflation {
        let width =
            |slot: usize| inflation.of_lines.get(&set.members[slot]).map_or(1.0, |x| x.sqrt());
        let order = set.members.len();
        covariance = Matrix::from_fn(order, order, |i, l| width(i) * covariance[(i, l)] * width(l));
    }
    (set.members, covariance)
}

/// The mean weight of t errors over their mean curvature.
pub(super) fn flatness(posterior: &Posterior) -> f64 {
    (1.0 + 3.0 * posterior.average.tail) / (1.0 + posterior.average.tail)
}

/// Whether a term has too many levels to list. Its last is that of the gaps.
fn has_many_levels(term: &RandomTerm) -> bool {
    term.levels.count > MOST_DUMMIES + 1
}

/// The position of the random term within whose levels the errors may go together in any way.
fn clustering(working: &Working) -> Option<usize> {
    let groups = working.random.iter().position(|term| term.factor.is_none());
    let first = working.random.first().filter(|term| term.forced || has_many_levels(term));
    groups.or(first.map(|_| 0))
}

/// `M` for independent observations, each as if it were left out.
fn meat_by_row(
    working: &Working,
    posterior: &Posterior,
    columns: &[usize],
    leverages: &[f64],
    scores: &[f64],
) -> Matrix {
    let (each, weights) = (&working.observations.each, &posterior.metric.weights);
    let counts = times(working.counts(), &posterior.average.trust);
    let slopes =
        Vec::from_iter(scores.iter().zip(working.counts()).map(|(score, count)| score / count));
    let spare = (counts.iter().sum::<f64>() - columns.len() as f64).max(1.0);
    let pooled = sum_of_squares(&slopes, working.counts()) / spare;
    let square = |i: usize| {
        let leverage = weights[i] * each[i] / working.counts()[i] * leverages[i];
        each[i] * working.counts()[i] * left_out_square(slopes[i].powi(2), leverage, pooled)
    };
    weighted_gram(&working.design, columns, &Vec::from_iter((0..slopes.len()).map(square)))
}

/// `M` beside random intercepts. The errors, and the intercepts of any clusters, count as they are found
/// (Liang and Zeger 1986). The other intercepts count by their variance.
fn meat_beside_intercepts(
    working: &Working,
    Posterior { metric, average, .. }: &Posterior,
    columns: &[usize],
    scores: &[f64],
) -> Matrix {
    let clustering = clustering(working);
    let clusters = clustering.map(|at| &working.random[at].levels);
    let units = clusters.map_or(scores.len(), |levels| levels.count);
    let shares = Vec::from_iter(metric.terms().iter().map(|term| shares(&term.levels, working)));
    let mut by_unit = Matrix::zeros(units, columns.len());
    let mut by_level = vec![Vec::new(); columns.len()];
    for (slot, &column) in columns.iter().enumerate() {
        let mut values = working.design.column(column).to_vec();
        for (at, mut effects) in metric.intercepts_of(&values).into_iter().enumerate() {
            let (term, ridge) = (&working.random[at], metric.terms()[at].ridge);
            term.levels.subtract(&effects, &mut values);
            if term.factor.is_some() && working.has_intercept() {
                let mean = dot(&effects, &shares[at]);
                let occupied = effects.iter_mut().zip(&shares[at]).filter(|level| *level.1 > 0.0);
                occupied.for_each(|(effect, _)| *effect -= mean);
            }
            if clustering == Some(at) && !term.forced {
                effects.iter_mut().for_each(|effect| *effect = -*effect);
                term.levels.subtract(&effects, &mut values);
            } else {
                let sd = (average.variance * ridge).sqrt();
                by_level[slot].extend(effects.iter().map(|effect| sd * effect));
            }
        }
        match clusters {
            Some(levels) => by_unit.column_mut(slot).copy_from_slice(&levels.sums(&values, scores)),
            None => {
                let each = &working.observations.each;
                for (i, sum) in by_unit.column_mut(slot).iter_mut().enumerate() {
                    *sum = values[i] * scores[i] * (each[i] / working.counts()[i]).sqrt();
                }
            }
        }
    }
    // As if each unit were left out of a fit in which all have the same leverage.
    let inflation = (1.0 - columns.len() as f64 / units as f64).max(0.25).recip();
    let found = product(by_unit.t(), by_unit.view());
    Matrix::from_fn(columns.len(), columns.len(), |i, l| {
        inflation * inflation * found[(i, l)] + dot(&by_level[i], &by_level[l])
    })
}

/// By level, its weight in the plain mean over the levels that have rows.
fn shares(levels: &Levels, working: &Working) -> Vec<f64> {
    let occupied = levels.totals(working.counts()).into_iter().map(|total| f64::from(total > 0.0));
    crate::robust::univariate::normalized(Vec::from_iter(occupied))
}

/// For each absorbed factor that has few levels: its position among the factors, and in the user's units
/// the standard errors of its levels against their mean, with the doubt about the lines and the others.
pub(super) fn level_errors(analysis: &Analysis) -> Vec<(usize, Vec<f64>)> {
    let Analysis { working, posterior, projection, .. } = analysis;
    let Posterior { metric, average, ridge, .. } = posterior;
    let absorbed = &working.random[..metric.terms().len()];
    let is_listed = |term: &RandomTerm| term.factor.is_some() && !has_many_levels(term);
    // On serial rows the blocks' own errors have been widened, and a sample has too few rows.
    let is_wanted =
        absorbed.iter().any(is_listed) && analysis.inflation.is_none() && analysis.whole.is_none();
    let Some(intercepts) = metric.intercepts.as_ref().filter(|_| is_wanted) else {
        return Vec::new();
    };
    let columns = &projection.chosen().columns;
    let mut precision = metric.gram(&working.design, columns);
    for (slot, _) in columns.iter().enumerate().filter(|line| *line.1 >= working.fixed) {
        precision[(slot, slot)] += ridge;
    }
    let Some(lines) = Factor::new(&precision, 0.0) else { return Vec::new() };
    let sums = columns.iter().map(|&j| metric.standardized_sums(working.design.column(j)));
    let sums = Vec::from_iter(sums);
    let unit = working.y_units.scale * (flatness(posterior) * average.variance).sqrt();

    let (mut found, mut first) = (Vec::new(), 0);
    for term in absorbed {
        let shares = shares(&term.levels, working);
        let error = |level: usize| {
            let mut contrast = vec![0.0; intercepts.count()];
            contrast[first + level] = 1.0;
            axpy(
                -f64::from(working.has_intercept()),
                &shares,
                &mut contrast[first..][..shares.len()],
            );
            let contrast = intercepts.standardized(contrast);
            let shifts = Vec::from_iter(sums.iter().map(|sums| dot(sums, &contrast)));
            unit * (dot(&contrast, &contrast) + dot(&shifts, &lines.solve(&shifts))).sqrt()
        };
        if let Some(factor) = term.factor.filter(|_| is_listed(term)) {
            found.push((factor, (0..term.levels.count).map(error).collect()));
        }
        first += term.levels.count;
    }
    found
}
