//! How a curve goes on beyond the range of its column. It gets further knots there, whose values are
//! forecasts from its partial residuals. So does each level's own trend, in a pair of a text and a date.

use std::f64::consts::TAU;
use std::ops::RangeInclusive;

use super::shapes::Shape;
use crate::data::table::calendar::Cycle;
use crate::model::surface::Axis;
use crate::steady::block::Tables;
use crate::steady::design::Grid;
use crate::steady::kriging::{Kriging, Part, Point, Reading, Span};

/// The trend of dates that span up to this many years may also hold a season, which was too uncertain for
/// a term of its own. The SDs of its first two harmonics follow.
const MOST_YEARS: f64 = 5.0;
const HARMONICS: [f64; 2] = [1.0, 0.3];

/// The bins of the readings, and the further knots on each side.
#[derive(Clone, Copy)]
struct Resolution {
    bins: usize,
    knots: usize,
}

const OF_NUMBER: Resolution = Resolution { bins: 16, knots: 8 };
const OF_DATE: Resolution = Resolution { bins: 40, knots: 32 };

/// The last column of a shape, and what the rows say about it in working units.
pub(super) struct Along<'a> {
    pub grid: &'a Grid,
    /// The tables of the residuals that all other terms leave, and any line of its own.
    pub tables: &'a Tables<'a>,
    /// That line's slope.
    pub slope: f64,
    pub is_date: bool,
    /// The values that it may go on to.
    pub allowed: RangeInclusive<f64>,
}

/// How far beyond a range the further knots are, in lengths of that range. The nearest are the densest.
pub(super) fn distances(count: usize) -> impl DoubleEndedIterator<Item = f64> {
    (1..=count).map(move |knot| (knot as f64 / count as f64).powi(2))
}

impl Shape {
    /// Has it go on `along` its last column, for the length of that column's range. One working unit of
    /// the response is this `unit`.
    pub(super) fn go_on(&mut self, along: &Along<'_>, unit: f64) {
        let mut axes = self.surface.axes.clone();
        let is_trend = along.is_date && axes.len() == 1;
        let Some(Axis::Knots { knots, .. }) = axes.last_mut() else { return };
        let span = Span::new(along.grid, knots[0], knots[knots.len() - 1]);
        let resolution = if is_trend { OF_DATE } else { OF_NUMBER };
        let [below, above] = further_knots(&span, resolution.knots, &along.allowed);
        *knots = [&below[..], knots, &above].concat();
        let knots = knots.clone();
        let further =
            Vec::from_iter((0..below.len()).chain(knots.len() - above.len()..knots.len()));
        self.move_to(axes);

        let years = (span.most - span.least) / Cycle::Year.days();
        let has_season = along.is_date && years < MOST_YEARS;
        let parts =
            Vec::from_iter(Part::OF_CURVE.into_iter().chain(has_season.then_some(Part::Rival)));
        let seasonal = |point: Point| with_season(point, years);
        let points = Vec::from_iter(further.iter().map(|&at| seasonal(span.point(knots[at]))));
        let count = along.grid.knots.len();
        let sections =
            along.tables.weights.chunks(2 * count - 1).zip(along.tables.scores.chunks(count));
        let mut sds = vec![0.0; knots.len()];
        for (values, (weights, scores)) in self.surface.values.chunks_mut(knots.len()).zip(sections)
        {
            let readings = span.readings(weights, scores, along.slope).into_iter();
            let readings =
                readings.map(|reading| Reading { point: seasonal(reading.point), ..reading });
            let kriging = Kriging::new(&Vec::from_iter(readings), &parts, resolution.bins);
            let forecasts = kriging.and_then(|kriging| kriging.forecast(&points));
            for (&at, (mean, sd)) in further.iter().zip(forecasts.unwrap_or_default()) {
                let value = unit * (mean - along.slope * (knots[at] - span.least));
                if value.is_finite() && (unit * sd).is_finite() {
                    (values[at], sds[at]) = (value, unit * sd);
                }
            }
        }
        if self.curved_feature().is_some() {
            self.standard_errors
                .iter_mut()
                .zip(&sds)
                .for_each(|(error, sd)| *error = error.hypot(*sd));
            self.forecast_sds = sds;
        }
    }
}

/// Up to `count` on each side of a `span`, ascending.
fn further_knots(span: &Span<'_>, count: usize, allowed: &RangeInclusive<f64>) -> [Vec<f64>; 2] {
    let range = span.most - span.least;
    let outwards = |end: f64, side: f64| {
        let beyond = distances(count).map(|distance| end + side * distance * range);
        let mut knots =
            Vec::from_iter([end].into_iter().chain(beyond.filter(|x| allowed.contains(x))));
        knots.dedup_by(|next, last| !(*next - *last).is_normal());
        knots.split_off(1)
    };
    [outwards(span.least, -1.0).into_iter().rev().collect(), outwards(span.most, 1.0)]
}

/// With the time of year as its rival, where the range is this many `years` long.
fn with_season(mut point: Point, years: f64) -> Point {
    for (at, sd) in HARMONICS.into_iter().enumerate() {
        let (sine, cosine) = (TAU * (at + 1) as f64 * years * point.share).sin_cos();
        point.rival[2 * at..][..2].copy_from_slice(&[sd * sine, sd * cosine]);
    }
    point
}
