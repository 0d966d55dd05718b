//! How far the rows that a fit trusts reach in each feature.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use crate::data::columns::Columns;
use crate::model::predictor::Ends;
use crate::steady::contamination::DOUBTED;

/// A line is refuted by this many outliers beyond this share of its range past an end.
const LEAST_OUTLIERS: usize = 3;
const ROOM: f64 = 0.1;

pub(super) struct Support<'a> {
    x: &'a dyn Columns,
    /// Both ascend.
    trusted: Vec<usize>,
    outliers: Vec<usize>,
    ranges: BTreeMap<usize, (f64, f64)>,
}

impl<'a> Support<'a> {
    /// From the `trust` in each of some `rows` of `x`.
    pub fn new(x: &'a dyn Columns, rows: &[usize], trust: &[f64]) -> Self {
        let mut verdicts = vec![None; x.height()];
        rows.iter().zip(trust).for_each(|(&row, &trust)| verdicts[row] = Some(trust >= DOUBTED));
        let with =
            |verdict| (0..x.height()).filter(|&row| verdicts[row] == Some(verdict)).collect();
        Self { x, trusted: with(true), outliers: with(false), ranges: BTreeMap::new() }
    }

    /// The least and the greatest trusted value of a feature.
    pub fn range(&mut self, feature: usize) -> (f64, f64) {
        let (x, rows) = (self.x, &self.trusted);
        *self.ranges.entry(feature).or_insert_with(|| range(&x.feature(feature).gather(rows)))
    }

    /// The values of a feature that its curve may go on to: all but a side whose rows do not follow it.
    pub fn unrefuted(&mut self, feature: usize) -> RangeInclusive<f64> {
        let (least, most) = self.range(feature);
        let (_, low, high) = self.ends(feature).unwrap_or((feature, f64::MIN, f64::MAX));
        (if low > f64::MIN { least } else { low })..=(if high < f64::MAX { most } else { high })
    }

    /// Where the line of a feature ends, if the rows beyond one side of its range do not follow it.
    pub fn ends(&mut self, feature: usize) -> Option<Ends> {
        let (least, most) = self.range(feature);
        let (room, values) =
            (ROOM * most - ROOM * least, self.x.feature(feature).gather(&self.outliers));
        let end = |side: f64, end: f64| {
            let beyond = values.iter().filter(|&&x| side * (x - end) > 0.0).count();
            (beyond >= LEAST_OUTLIERS && room > 0.0).then_some(end)
        };
        let (low, high) = (end(-1.0, least - room), end(1.0, most + room));
        low.or(high).map(|_| (feature, low.unwrap_or(f64::MIN), high.unwrap_or(f64::MAX)))
    }
}

pub(super) fn range(values: &[f64]) -> (f64, f64) {
    values.iter().fold((f64::MAX, f64::MIN), |(least, most), &x| (least.min(x), most.max(x)))
}
