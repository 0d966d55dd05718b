//! The density of each row under one fit, as the model of outliers needs it.

use std::f64::consts::TAU;

use super::HUGE;
use super::law::{Peaks, is_of_counts, tilt};
use super::rows::Rows;
use crate::data::distribution::Distribution;
use crate::data::probability::normal_hazard;
use crate::steady::contamination::{Extreme, RowFit};

/// A row with a smaller half deviance is in no tail.
const NEAR: f64 = 0.5;

pub(super) struct Densities<'r, 'a> {
    pub rows: &'r Rows<'a>,
    /// That of a row without gaps or a known precision.
    pub law: Distribution,
}

impl Densities<'_, '_> {
    /// The log-likelihood of a perfect fit.
    pub fn of_perfect_fit(&self) -> f64 {
        let (working, peaks) = (self.rows.working, Peaks::new(self.law));
        let of_row =
            |i: usize| working.counts()[i] * peaks.log(self.rows.law(self.law, i), working.y[i]);
        (0..working.y.len()).map(of_row).sum()
    }
}

impl RowFit for Densities<'_, '_> {
    fn linear(&self) -> &[f64] {
        &self.rows.linear
    }

    fn half_deviance(&self, i: usize, y: f64, linear: f64) -> f64 {
        let eta = linear + self.rows.working.offsets[i];
        self.rows.law(self.law, i).half_deviance(y, eta, 1.0).clamp(0.0, HUGE)
    }

    fn extreme(&self, i: usize, half_deviance: f64) -> Option<Extreme> {
        let (y, eta) = (self.rows.working.y[i], self.rows.eta(i));
        (half_deviance > NEAR).then(|| extreme(self.rows.law(self.law, i), y, eta, half_deviance))
    }
}

/// By the saddlepoint tail of Barndorff-Nielsen (1986), with Daniels's (1987) form for counts.
pub(super) fn extreme(law: Distribution, y: f64, eta: f64, half_deviance: f64) -> Extreme {
    if y == 0.0 {
        return Extreme::whole_tail(false, half_deviance);
    }
    let (mean, root) = (law.mean(eta, 1.0), (2.0 * half_deviance).sqrt());
    let slope = tilt(law, y, mean).abs();
    let (slope, width) = match is_of_counts(law) {
        true => {
            // The probability of the count `k + 1` over that of `k`.
            let square = law.variance_terms(1.0).1;
            let ratio = |k: f64| mean / (1.0 + square * mean) * (1.0 + square * k) / (k + 1.0);
            let fall = if y > mean { -ratio(y).ln() } else { ratio((y - 1.0).max(0.0)).ln() };
            (-(-slope).exp_m1(), fall.max(Extreme::NARROW))
        }
        false => (slope, Extreme::NARROW),
    };
    let wald = slope * law.moments(y.ln(), 1.0).variance.sqrt();
    let shift = ((wald / root).ln() / root).max(-root).min(root);
    let excess = shift * (root + shift / 2.0) + (TAU.sqrt() * normal_hazard(root + shift)).ln();
    Extreme { is_high: y.ln() > eta, surprise: half_deviance + excess, width, excess }
}
