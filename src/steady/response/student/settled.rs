//! The errors that a chain has settled on, and what a row then adds to the slope of the log-likelihood.
//! It is the mean of what the chain would draw for that row.

use std::f64::consts::TAU;

use serde::{Deserialize, Serialize};

use super::censoring::cutoff;
use super::chain::OUTLIER_DISTANCE;
use super::density::Density;
use super::law::{core_width, nearest_tail};
use super::{Granularity, LEAST_SCALE, weibull};
use crate::data::dataset::within_bound;
use crate::steady::response::Average;
use crate::steady::working::Working;

/// In scales. No square of an error overflows.
const FARTHEST: f64 = 1e50;
/// More rows may lower the scale, since they show more effects. They raise it by this factor at the most.
const MOST_RISE: f64 = 1.5;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct SettledErrors {
    /// In working units.
    pub scale: f64,
    /// The least and the most that the scale may become.
    scale_range: (f64, f64),
    /// One over the degrees of freedom.
    pub tail: f64,
    skew: f64,
    outlier_distance: f64,
}

/// Of one row with a typical noise.
#[derive(Clone, Copy)]
pub(crate) struct Slopes {
    /// The probability that the row is regular. The other fields take that as given.
    pub trust: f64,
    /// The slope in the linear predictor, and a curvature whose mean is the true one.
    pub score: f64,
    pub information: f64,
    /// The slope in the log of the scale.
    pub of_scale: f64,
}

impl SettledErrors {
    pub fn new(working: &Working, average: &Average) -> Self {
        let tail = nearest_tail(average.tail);
        let scale = (average.core_sd / core_width(tail)).max(2.0 * LEAST_SCALE);
        let of_rounding = Granularity::of(working).resolution / 12_f64.sqrt();
        let most = if average.core_sd > 0.0 { MOST_RISE * scale } else { scale };
        Self {
            scale,
            scale_range: (of_rounding.clamp(2.0 * LEAST_SCALE, scale), most),
            tail,
            skew: average.skew,
            outlier_distance: cutoff(working, OUTLIER_DISTANCE),
        }
    }

    pub fn set_scale(&mut self, scale: f64) {
        self.scale = scale.clamp(self.scale_range.0, self.scale_range.1);
    }

    /// Whether the scale may move in the direction of this `score`.
    pub fn can_follow(&self, score: f64) -> bool {
        let end = if score > 0.0 { self.scale_range.1 } else { self.scale_range.0 };
        (self.scale / end).ln().abs() > 1e-9
    }

    /// As [`Average::core_sd`].
    pub fn core_sd(&self) -> f64 {
        if self.scale > 3.0 * LEAST_SCALE { self.scale * core_width(self.tail) } else { 0.0 }
    }

    /// The weight of a regular row with this `error`, or with this bound on a `side` of it, over that of a perfect fit.
    pub fn weight(&self, error: f64, side: f64) -> f64 {
        let z = (within_bound(0.0, error, side) / self.scale).clamp(-FARTHEST, FARTHEST);
        (1.0 + self.tail * z * z).recip()
    }

    /// A function of a row's error, and of the side of that on which its true error is.
    pub fn slopes(&self) -> impl Fn(f64, f64) -> Slopes {
        let Self { tail, skew, outlier_distance, .. } = *self;
        let density = match skew {
            0.0 => Density::student(tail.recip()),
            side => Density::ExtremeValue { side },
        };
        let (unit, flatness) = (self.scale.recip(), (1.0 + tail) / (1.0 + 3.0 * tail));
        move |error, side| {
            let z = (error * unit).clamp(-FARTHEST, FARTHEST);
            let nearest = within_bound(0.0, z, side);
            let odds = || (-outlier_distance.powi(2) / 2.0 - density.log(nearest)).exp();
            let weight = (1.0 + tail) / (1.0 + tail * z * z);
            let (score, information) = if skew != 0.0 {
                let (step, curvature) = weibull::step_and_curvature(skew, z, side == 0.0);
                (step * curvature, curvature)
            } else if side == 0.0 {
                (weight * z, flatness * weight)
            } else {
                let hazard = side * density.log(z).exp() / TAU.sqrt() / density.beyond(side, z);
                (hazard, (hazard * (hazard - weight * z)).max(hazard * hazard / (1.0 + z * z)))
            };
            Slopes {
                trust: if nearest.abs() > 2.0 { (1.0 + odds()).recip() } else { 1.0 },
                score: score * unit,
                information: information * unit * unit,
                of_scale: score * z - f64::from(side == 0.0),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::assert_close;

    proptest! {
        #![proptest_config(crate::testing::seeded(128))]

        #[test]
        fn the_slopes_are_those_of_the_log_likelihood(
            error in -3.0..2.0,
            (tail, skew) in prop::sample::select(vec![(0.0, 0.0), (0.25, 0.0), (0.2, 0.0), (0.0, 1.0)]),
            side in prop::sample::select(vec![0.0, 1.0]),
        ) {
            let errors = SettledErrors { scale: 1.3, scale_range: (0.1, 9.0), tail, skew, outlier_distance: 4.0 };
            let density = if skew == 0.0 { Density::student(tail.recip()) } else { Density::ExtremeValue { side: skew } };
            let log_likelihood = |eta: f64, log_scale: f64| {
                let z = (error - eta) / (1.3 * log_scale.exp());
                if side == 0.0 { density.log(z) - log_scale } else { density.beyond(side, z).ln() }
            };
            let found = errors.slopes()(error, side);
            assert_close(found.score, (log_likelihood(1e-5, 0.0) - log_likelihood(-1e-5, 0.0)) / 2e-5, 1e-4);
            assert_close(found.of_scale, (log_likelihood(0.0, 1e-5) - log_likelihood(0.0, -1e-5)) / 2e-5, 1e-4);
        }
    }
}
