//! Boxes in three columns, which are offered to an additive fit as features before it takes any shapes. No sum
//! of curves and pairs is such a box, but it would bend far towards one, and leave no outliers to show it.

use super::search::Search;
use crate::model::segment::{Condition, Segment};
use crate::order::sort_by_value;
use crate::robust::univariate::{equal_weights, mad, median};
use crate::steady::source::Source;
use crate::steady::start::Start;

/// The rows and the features on which they are sought.
const MOST_ROWS: usize = 5000;
const MOST_FEATURES: usize = 100;
/// In robust SDs, the residuals that may belong to a box.
const FAR: f64 = 2.5;
/// The share of such residuals jumps by this much between the nearest few rows on each side of every face.
/// At the corner of a smooth surface it changes gradually.
const LEAST_JUMP: f64 = 0.5;
const NEAREST: usize = 15;

/// From the residuals of a linear `start`. They have no effects yet.
pub(in crate::steady) fn sharp_boxes(source: &Source<'_, '_>, start: &Start) -> Vec<Segment> {
    if source.response().saturates() {
        return Vec::new();
    }
    let (data, all) = (source.data, &start.observations);
    let few = all.thinned(MOST_ROWS);
    let predictor = start.estimate.predictor_of(data.features());
    let residual = |&row: &usize| {
        let (y, eta) =
            (data.response_near(row, predictor[row]), predictor[row] + data.offset_of(row));
        let size = if start.response.has_scale() {
            (y - eta).abs()
        } else {
            start.response.loss(y, eta).sqrt()
        };
        size.copysign(start.response.score_and_information(y, eta).0)
    };
    let residuals = Vec::from_iter(few.rows.iter().map(residual));
    let even = equal_weights(residuals.len());
    let middle = median(&residuals, &even);
    let reach = FAR * mad(&residuals, &even, middle);
    let features = &start.ranking[..start.ranking.len().min(MOST_FEATURES)];
    let on_side = |side: f64| {
        let is_far = |at: usize| Some(side * (residuals[at] - middle) > reach);
        let search = Search::new(source, &few, is_far, features)?;
        let mut conditions = search.best();
        conditions.sort_by_key(|condition| condition.feature);
        conditions.dedup_by_key(|condition| source.settings.terms.column_of(condition.feature));
        let is_sharp = conditions.len() == Condition::MOST
            && !search.is_remote(&conditions)
            && (0..conditions.len()).all(|at| jump(&search, &conditions, at) > LEAST_JUMP);
        is_sharp.then_some(Segment {
            conditions,
            effect: 0.0,
            standard_error: 0.0,
            is_remote: false,
        })
    };
    [1.0, -1.0].into_iter().filter_map(on_side).collect()
}

/// In the share of far residuals, across the face of the condition `at` a position.
fn jump(search: &Search, conditions: &[Condition], at: usize) -> f64 {
    let mut others = conditions.to_vec();
    let face = others.remove(at);
    let (values, is_beside) = (search.values(&face), search.inside(&others));
    let share = |is_inside: bool| {
        let mut rows = Vec::from_iter(
            (0..values.len()).filter(|&i| is_beside[i] && face.holds(values[i]) == is_inside),
        );
        let distance = |i: usize| (values[i] - face.threshold).abs();
        sort_by_value(&mut rows, |&i| distance(i));
        let reach = rows.get(NEAREST - 1).map_or(f64::MAX, |&i| distance(i));
        let near = rows.iter().filter(|&&i| distance(i) <= reach).map(|&i| search.counts[i]);
        let [far, usual] =
            near.fold([0.0; 2], |sums, counts| [sums[0] + counts[0], sums[1] + counts[1]]);
        far / (far + usual)
    };
    share(true) - share(false)
}
