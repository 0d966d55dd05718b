//! What fits to the earlier rows have predicted for the later ones, and how that widens the intervals.

use super::continuation::distances;
use crate::model::surface::{Axis, Surface};

/// The further knots on each side of a date that has no curve.
const KNOTS: usize = 32;

pub(crate) struct Forecasts {
    /// The feature of the date.
    pub date: usize,
    /// The held-out rows, and for each in turn its linear predictors.
    pub rows: Vec<usize>,
    pub predictions: Vec<f64>,
    /// The most days by which a fold has looked ahead, and the mean over the rows.
    pub horizon: f64,
    pub mean_horizon: f64,
    /// The SD of the forecasts about the fit that has seen their rows, in the linear predictor.
    pub drift: f64,
    /// The first and the last trusted date.
    pub range: (f64, f64),
}

impl Forecasts {
    /// Raises the SD that a date adds beyond its range, among the `widenings` of a model, to what the
    /// forecasts have shown. Half of that variance is there at once, and the rest grows with the distance.
    pub fn widen(&self, widenings: &mut Vec<Surface>) {
        let (first, last) = self.range;
        let is_of_date = |surface: &Surface| surface.first_feature() == self.date;
        if !widenings.iter().any(is_of_date) {
            let before = distances(KNOTS).rev().map(|distance| first - distance * (last - first));
            let after = distances(KNOTS).map(|distance| last + distance * (last - first));
            let mut knots = Vec::from_iter(before.chain([first, last]).chain(after));
            knots.dedup();
            let values = vec![0.0; knots.len()];
            let axes = vec![Axis::Knots { feature: self.date, knots }];
            widenings.extend((first < last).then_some(Surface { axes, values }));
        }
        for Surface { axes, values } in widenings.iter_mut().filter(|surface| is_of_date(surface)) {
            for (day, sd) in axes[0].knots().iter().zip(values) {
                let distance = (first - day).max(day - last);
                if distance > 0.0 {
                    *sd = sd
                        .max(self.drift * f64::midpoint(1.0, distance / self.mean_horizon).sqrt());
                }
            }
        }
    }
}
