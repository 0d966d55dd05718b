//! Outliers that the columns tell apart and that agree among themselves are a part of the data. They get a
//! constant of their own, after the other terms have been fitted without them, so they bend none of those.

mod search;
mod sharp;

use statrs::distribution::{ContinuousCDF, Normal};

use super::analysis::{Analysis, MOST_LOSS};
use crate::error::Result;
use crate::linalg::{axpy, dot};
use crate::model::segment::{Condition, Segment};
use crate::robust::numeric::peak;
use crate::robust::univariate::{median, normalized, root_mean_square};
use crate::steady::contamination::DOUBTED;
use crate::steady::regression::Levels;
use crate::steady::regression::ranking::first_best;
use crate::steady::source::Source;
use search::{Feature, LEAST_ROWS, Search};
pub(super) use sharp::sharp_boxes;

/// The most boxes on each side of an additive fit. A linear one names the first alone.
const MOST_BOXES: usize = 3;
/// The most that a remote box may add to the squared error of new regular rows, over the noise's variance.
const MOST_HARM: f64 = 0.002;

/// The rows of an analysis beside its fit.
struct Subject<'a, 'data> {
    source: &'a Source<'a, 'data>,
    analysis: &'a Analysis,
    /// By row: the intercept of its group in the user's units; and on which side of the fit it is an
    /// outlier, or 0.
    groups: Vec<f64>,
    sides: Vec<f64>,
}

/// The segments of one linear predictor with any that it has, and the positions of the rows that the new ones
/// make regular.
pub(super) fn find(
    source: &Source<'_, '_>,
    analysis: &Analysis,
) -> Result<(Vec<Segment>, Vec<usize>)> {
    if source.settings.predictors > 1 || analysis.noise_sd() == 0.0 {
        return Ok(Default::default());
    }
    let mut subject = Subject::new(source, analysis);
    let (mut segments, mut explained) = (analysis.segments.clone(), Vec::new());
    for side in [1.0, -1.0] {
        for _ in 0..if source.settings.additive { MOST_BOXES } else { 1 } {
            let Some((segment, rows)) = subject.next_segment(side, &segments)? else { break };
            rows.iter().for_each(|&i| subject.sides[i] = 0.0);
            explained.extend(rows.into_iter().filter(|_| !segment.is_remote));
            segments.push(segment);
        }
    }
    Ok((segments, explained))
}

impl<'a, 'data> Subject<'a, 'data> {
    fn new(source: &'a Source<'a, 'data>, analysis: &'a Analysis) -> Self {
        let Analysis { working, posterior, projection, chosen_blocks, .. } = analysis;
        let (units, rows) = (working.y_units, &working.observations.rows);
        let mut linear = projection.chosen().linear(&working.design);
        axpy(1.0, &chosen_blocks.blocks.fitted, &mut linear);
        linear.iter_mut().for_each(|eta| *eta = units.centre + units.scale * *eta);
        let spreads = posterior.average.noise.spreads_of(source.data.features(), rows, &linear);
        let imputation_sds = working.filling_doubts(projection.chosen());
        let spreads = spreads.into_iter().zip(imputation_sds);
        let spreads = Vec::from_iter(
            spreads.map(|(spread, sd)| spread.hypot(sd / posterior.average.core_sd)),
        );
        let side = |i: usize| {
            let loss = |eta: f64| analysis.loss(source.data, rows[i], (eta, spreads[i]));
            let here = loss(linear[i]);
            let is_outlier = here >= MOST_LOSS || posterior.average.trust[i] < DOUBTED;
            if is_outlier {
                (here - loss(linear[i] + 0.01 * analysis.noise_sd())).signum()
            } else {
                0.0
            }
        };
        let [_, mut groups] = chosen_blocks.blocks.by_row();
        groups.iter_mut().for_each(|intercept| *intercept *= units.scale);
        Self { source, analysis, groups, sides: (0..rows.len()).map(side).collect() }
    }

    /// One among the outliers on a `side`, beside the `earlier` ones; and the rows that it explains.
    fn next_segment(
        &self,
        side: f64,
        earlier: &[Segment],
    ) -> Result<Option<(Segment, Vec<usize>)>> {
        let working = &self.analysis.working;
        let is_outlier = |i: usize| (self.sides[i] != -side).then_some(self.sides[i] == side);
        let Some(search) =
            Search::new(self.source, &working.observations, is_outlier, &working.features)
        else {
            return Ok(None);
        };
        let mut conditions = search.best();
        let [outliers, others] = search.totals(&conditions);
        if conditions.is_empty() || outliers < others {
            return Ok(None);
        }
        let is_remote = search.is_remote(&conditions);
        let mut segment =
            Segment { conditions: conditions.clone(), effect: 0.0, standard_error: 0.0, is_remote };
        let Some(rows) = self.fit_constant(&mut segment, earlier, search.cost)? else {
            return Ok(None);
        };
        let harm = |conditions: &[Condition]| {
            let chance: f64 =
                conditions.iter().map(|condition| regular_chance(&search, condition)).product();
            chance * (segment.effect / self.analysis.noise_sd()).powi(2).min(1e4)
        };
        while is_remote && harm(&conditions) > MOST_HARM {
            let Some(narrower) = narrower(&search, &conditions) else { return Ok(None) };
            conditions.push(narrower);
        }
        conditions.sort_by_key(|condition| (condition.feature, !condition.is_above));
        let (segment, settings) = (Segment { conditions, ..segment }, self.source.settings);
        Ok(settings.constraints.allows(&segment, &settings.terms).then_some((segment, rows)))
    }

    /// Gives a `segment` its effect beside the `earlier` ones. If that is worth the `cost`, and most of its
    /// rows agree with it, this returns those.
    fn fit_constant(
        &self,
        segment: &mut Segment,
        earlier: &[Segment],
        cost: f64,
    ) -> Result<Option<Vec<usize>>> {
        let (analysis, data) = (self.analysis, self.source.data);
        let (working, x) = (&analysis.working, data.features());
        let is_inside = |&i: &usize| segment.contains(x, working.observations.rows[i]);
        let inside = Vec::from_iter((0..self.sides.len()).filter(is_inside));
        let rows = Vec::from_iter(inside.iter().map(|&i| working.observations.rows[i]));
        let outliers =
            (0..rows.len()).filter(|&at| self.sides[inside[at]] != 0.0).map(|at| rows[at]);
        if Levels::new(outliers.map(|row| data.groups.map_or(row, |groups| groups[row]))).count
            < LEAST_ROWS
        {
            return Ok(None);
        }
        let counts = Vec::from_iter(inside.iter().map(|&i| working.counts()[i]));
        let mut linear = analysis.predictor_with(self.source, &rows, earlier)?;
        linear.iter_mut().zip(&inside).for_each(|(eta, &i)| *eta += self.groups[i]);
        let losses = |effect: f64| {
            let shifted = Vec::from_iter(linear.iter().map(|eta| eta + effect));
            let spreads = analysis.posterior.average.noise.spreads_of(x, &rows, &shifted);
            Vec::from_iter(
                (0..rows.len()).map(|at| analysis.loss(data, rows[at], (shifted[at], spreads[at]))),
            )
        };
        let total = |effect: f64, bounded: fn(f64) -> f64| {
            dot(&Vec::from_iter(losses(effect).into_iter().map(bounded)), &counts)
        };

        let errors = Vec::from_iter(rows.iter().zip(&linear).map(|(&row, eta)| data.y[row] - eta));
        let (unit, shares) = (analysis.noise_sd(), normalized(&counts[..]));
        let effect = match self.source.response().has_scale() {
            true => median(&errors, &shares),
            // No count or label says more than that it is very far off.
            false => peak(0.0, (-20.0, 20.0), |effect| {
                -total(effect, |loss| MOST_LOSS * (loss / MOST_LOSS).ln_1p())
                    - effect * effect / 200.0
            }),
        };
        let capped: fn(f64) -> f64 = |loss| loss.min(MOST_LOSS);
        let agrees =
            Vec::from_iter(losses(effect).into_iter().map(|loss| f64::from(loss < MOST_LOSS)));
        if total(0.0, capped) - total(effect, capped) < cost
            || dot(&agrees, &shares) < 0.5
            || !effect.is_finite()
        {
            return Ok(None);
        }
        let curvature = total(effect - unit, capped) + total(effect + unit, capped)
            - 2.0 * total(effect, capped);
        (segment.effect, segment.standard_error) = (effect, unit / curvature.max(0.01).sqrt());
        Ok(Some(
            inside.into_iter().zip(agrees).filter(|row| row.1 > 0.0).map(|row| row.0).collect(),
        ))
    }
}

/// That a new regular row meets a `condition`: the share of those that do, or that of a normal tail if it is more.
fn regular_chance(search: &Search, condition: &Condition) -> f64 {
    let shares = normalized(Vec::from_iter(search.counts.iter().map(|counts| counts[1])));
    let rows = search.values(condition).iter().zip(&shares).filter(|row| *row.1 > 0.0);
    let (values, shares): (Vec<f64>, Vec<f64>) = rows.unzip();
    let mean = dot(&values, &shares);
    let z = (condition.threshold - mean)
        / root_mean_square(&values, &shares, mean).max(f64::MIN_POSITIVE);
    let seen = search.totals(&[*condition])[1] / search.totals(&[])[1];
    seen.max(Normal::standard().sf(if condition.is_above { z } else { -z }))
}

/// One more condition, which all outliers within the others meet and the fewest regular rows do.
fn narrower(search: &Search, conditions: &[Condition]) -> Option<Condition> {
    let inside = search.inside(conditions);
    let just_around = |feature: &Feature, side: f64| {
        let members = (0..inside.len()).filter(|&i| inside[i] && search.counts[i][0] > 0.0);
        let edge = members.map(|i| side * feature.values[i]).reduce(f64::min)?;
        let next = feature
            .values
            .iter()
            .map(|value| side * value)
            .filter(|&value| value < edge)
            .reduce(f64::max)?;
        let [low, high] = if side > 0.0 { [next, edge] } else { [-edge, -next] };
        Some(feature.condition(side > 0.0, low, high))
    };
    let both_sides = |feature| [1.0, -1.0].map(|side| just_around(feature, side));
    let mut offers = Vec::from_iter(search.features.iter().flat_map(both_sides).flatten());
    offers.retain(|offer| {
        conditions.len() < Condition::MOST
            && conditions.iter().all(|other| other.feature != offer.feature)
    });
    first_best(offers.iter().map(|offer| -regular_chance(search, offer)).enumerate())
        .map(|at| offers[at])
}
