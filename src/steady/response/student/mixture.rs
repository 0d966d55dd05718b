//! Kept rows that follow two models, of which the fit is a compromise: a mixture of two lines in the
//! fitted value with one variance (Quandt 1972), estimated by the EM algorithm.

use std::f64::consts::FRAC_PI_2;

use statrs::function::gamma::ln_gamma;

use super::density::Density;
use super::law::core_width;
use super::regimes::{FEATURES, differences};
use crate::data::sample::even_steps;
use crate::linalg::dot;
use crate::report::warning::Warning;
use crate::robust::univariate::normalized;
use crate::steady::contamination::{BEYOND_CHANCE, DOUBTED};
use crate::steady::regression::times;
use crate::steady::response::FinalFit;

const MOST_ROWS: usize = 1000;
const STEPS: usize = 30;
/// The smaller kind has this share of the rows, and the mixture at most this share of the fit's SD.
const LEAST_SHARE: f64 = 0.15;
const MOST_SD: f64 = 0.6;
/// Those that a mixture has beyond the fit.
const PARAMETERS: f64 = 5.0;

/// In units of the fit's residual SD.
struct Rows {
    fits: Vec<f64>,
    errors: Vec<f64>,
    shares: Vec<f64>,
}

struct Mixture {
    /// Per observation, and over the standard normal density at 0.
    log_likelihood: f64,
    smaller_share: f64,
    sd: f64,
}

pub(super) fn two_models(fit: &FinalFit<'_, '_>) -> Option<Warning> {
    let (working, average) = (fit.working, fit.average);
    if average.core_sd == 0.0 || !working.random.is_empty() || !working.sides.is_empty() {
        return None;
    }
    let kept = Vec::from_iter((0..working.y.len()).filter(|&i| average.trust[i] >= DOUBTED));
    let size: f64 = kept.iter().map(|&i| working.counts()[i]).sum();
    let kept = Vec::from_iter(even_steps(kept.len(), MOST_ROWS).map(|at| kept[at]));
    let by_row = |value: &dyn Fn(usize) -> f64| Vec::from_iter(kept.iter().map(|&i| value(i)));
    let mut rows = Rows {
        fits: by_row(&|i| average.fit[i] / average.core_sd),
        errors: by_row(&|i| (working.y[i] - average.fit[i]) / average.core_sd),
        shares: normalized(by_row(&|i| working.counts()[i])),
    };
    let scales = by_row(&|i| fit.spreads[working.observations.rows[i]] / core_width(average.tail));
    let density = Density::student(average.tail.recip());
    let single = |(error, scale): (&f64, &f64)| density.log(error / scale) - scale.ln();
    let single = dot(&Vec::from_iter(rows.errors.iter().zip(&scales).map(single)), &rows.shares);
    // A shrunk fit leaves a slope in the errors, which takes no second line.
    let variance = dot(&rows.squares(&rows.shares), &rows.shares);
    let single = single.max(-(variance.ln() + 1.0) / 2.0).max(rows.bounded_likelihood());

    // The two may differ by a shift, or in their slopes.
    let centre = dot(&rows.fits, &rows.shares);
    let sides = Vec::from_iter(rows.fits.iter().map(|fit| fit - centre));
    let clear = |rows: &Rows, signs: &[f64], by_chance: f64| {
        let Mixture { log_likelihood, smaller_share: share, sd } = rows.mixture(signs);
        let is_likely = 2.0 * size * (log_likelihood - single) > BEYOND_CHANCE + by_chance;
        (is_likely && share > LEAST_SHARE && sd < MOST_SD).then_some(Warning::TwoModels { share })
    };
    let starts = [rows.errors.clone(), times(&rows.errors, &sides)];
    let found = starts.iter().find_map(|signs| clear(&rows, signs, PARAMETERS));
    if found.is_some() || working.y.len() > MOST_ROWS {
        return found;
    }
    // On few rows, opposite slopes can leave a fit that says nothing about either.
    let residuals = working.remainder(&working.y, &average.coefficients);
    let by_chance = 2.0 * FEATURES as f64 * (working.candidates.max(1) as f64).ln();
    differences(working, &residuals, &average.trust).iter().find_map(|linear| {
        rows.fits = by_row(&|i| linear[i] / average.core_sd);
        clear(&rows, &times(&rows.errors, &rows.fits), by_chance)
    })
}

impl Rows {
    /// In the units of [`Mixture`], with nearly uniform errors, which two normal distributions would
    /// also fit better than one: those of the exponential power distribution with the power 8.
    fn bounded_likelihood(&self) -> f64 {
        let powers = Vec::from_iter(self.errors.iter().map(|error| error.powi(8)));
        let log_width = (8.0 * dot(&powers, &self.shares)).ln() / 8.0;
        FRAC_PI_2.ln() / 2.0 - ln_gamma(1.125) - log_width - 0.125
    }

    /// From the two kinds that these `signs` tell apart.
    fn mixture(&self, signs: &[f64]) -> Mixture {
        let mut first = Vec::from_iter(signs.iter().map(|&sign| f64::from(sign > 0.0)));
        let mut found = Mixture { log_likelihood: f64::NEG_INFINITY, smaller_share: 0.0, sd: 1.0 };
        for _ in 0..STEPS {
            let second = Vec::from_iter(first.iter().map(|own| 1.0 - own));
            let weights = [&first, &second].map(|own| times(own, &self.shares));
            let squares = weights.each_ref().map(|weights| self.squares(weights));
            let share: f64 = weights[0].iter().sum();
            let variance = dot(&squares[0], &weights[0]) + dot(&squares[1], &weights[1]);
            let mut log_likelihood = -variance.ln() / 2.0;
            for (i, own) in first.iter_mut().enumerate() {
                // A stray row must not decide it.
                let [a, b] = [0, 1].map(|at| (-squares[at][i] / variance / 2.0).exp().max(1e-4));
                let density = share * a + (1.0 - share) * b;
                *own = share * a / density;
                log_likelihood += self.shares[i] * density.ln();
            }
            let smaller_share = share.min(1.0 - share);
            found = Mixture { log_likelihood, smaller_share, sd: variance.sqrt() };
        }
        found
    }

    /// Those of the errors about their weighted line.
    fn squares(&self, weights: &[f64]) -> Vec<f64> {
        let weights = normalized(weights);
        let [x, y] = [&self.fits, &self.errors].map(|values| {
            let mean = dot(values, &weights);
            Vec::from_iter(values.iter().map(|value| value - mean))
        });
        let weighted = times(&x, &weights);
        let slope = dot(&weighted, &y) / dot(&weighted, &x).max(1e-18);
        x.iter().zip(&y).map(|(x, y)| (y - slope * x).powi(2)).collect()
    }
}
