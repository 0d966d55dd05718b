//! What a chain does with the responses that are only bounds.

use rand::RngExt;
use rand::rngs::ChaCha8Rng;
use rand_distr::{Distribution, StandardNormal, StudentT};

use super::ScaleMixture;
use crate::steady::response::student::censoring::{Truncated, censored_rows};
use crate::steady::response::student::weibull;
use crate::steady::response::{Average, RowIntercepts};

/// The draws that may miss a bound, before its value is drawn given its last precision.
const TRIES: usize = 6;

/// The normal errors that look like those of a chain where the responses are exact.
pub(super) struct NearestNormal {
    pub offset: f64,
    pub sd: f64,
    /// That of the log of that SD.
    pub standard_error: f64,
}

impl ScaleMixture<'_> {
    /// Given the `bounds` on the errors. Puts each drawn one in `errors`, or for several copies its size.
    pub(super) fn draw_censored(
        &mut self,
        bounds: &[(usize, f64)],
        errors: &mut [f64],
        rng: &mut ChaCha8Rng,
    ) {
        let (freedom, scale) = (self.law.freedom(), self.law.variance.sqrt());
        let student = StudentT::new(freedom).ok().filter(|_| freedom.is_finite());
        for &(i, bound) in bounds {
            let (count, side) = (self.counts[i], self.working.sides[i]);
            let unbounded = |_| match student {
                Some(student) => scale * student.sample(rng),
                None => scale * rng.sample::<f64, _>(StandardNormal),
            };
            let drawn = match self.law.skew {
                0.0 => {
                    // Most bounds are met by one of a few errors from the whole distribution.
                    let tries = if count <= 1.0 { TRIES } else { 0 };
                    (0..tries).map(unbounded).find(|error| side * (error - bound) >= 0.0)
                }
                _ => Some(scale * weibull::draw_beyond(side, bound / scale, count.max(1.0), rng)),
            };
            let (mean, size) =
                drawn.map_or_else(|| self.draw_normal(i, bound, rng), |error| (error, error));
            self.targets[i] = self.working.y[i] + (mean - bound) / self.sharpness[i];
            errors[i] = size;
        }
    }

    /// Given the precision of a row: the mean error of its copies, which have their own true values, and
    /// the root of their mean square.
    fn draw_normal(&self, i: usize, bound: f64, rng: &mut ChaCha8Rng) -> (f64, f64) {
        let count = self.counts[i];
        let precision =
            Some(self.weights[i] / self.base_weights[i] / count).filter(|ratio| ratio.is_normal());
        let sd = (self.law.variance / precision.unwrap_or(1.0)).sqrt();
        let error = Truncated::new(bound, self.working.sides[i], sd);
        let (drawn, share) = (error.quantile(rng.random()), count.max(1.0).sqrt().recip());
        let of_copies = |mean: f64, drawn: f64| mean + share * (drawn - mean);
        (
            of_copies(error.mean(), drawn),
            of_copies(error.mean_square(), drawn * drawn).max(0.0).sqrt(),
        )
    }

    /// Gives each censored row, or with skewed errors every row, the target and the weight that stand for
    /// its likelihood near the averaged fit.
    pub(super) fn linearize(
        &self,
        average: &mut Average,
        intercepts: RowIntercepts<'_>,
        normal: NearestNormal,
    ) {
        let (working, skew) = (self.working, self.law.skew);
        average.nuisance = vec![0.0; working.y.len()];
        let rows: Vec<usize> = if skew == 0.0 {
            censored_rows(working).collect()
        } else {
            (0..working.y.len()).collect()
        };
        for i in rows {
            let fit = average.fit[i] + intercepts.levels[i] + intercepts.groups[i];
            let (error, sd) = (working.y[i] - fit, normal.sd / self.sharpness[i]);
            // The drift is the slope of the weighted step in the log of the SD.
            let (step, information, drift) = match skew {
                0.0 => {
                    let error = Truncated::new(error - normal.offset, working.sides[i], sd);
                    (error.mean() / error.information(), error.information(), error.drift())
                }
                _ => {
                    let (step, information) =
                        weibull::step_and_curvature(skew, error / sd, working.side(i) == 0.0);
                    (sd * step, information, information * (sd * step - error))
                }
            };
            let count = average.trust[i] * working.counts()[i];
            let weight = count * self.base_weights[i] * average.variance / normal.sd.powi(2);
            average.nuisance[i] = weight * drift * normal.standard_error;
            average.targets[i] = fit + step;
            average.weights[i] = weight * information;
            average.noise_deviance -= count * (1.0 - information.min(1.0)) * working.side(i).abs();
        }
    }
}
