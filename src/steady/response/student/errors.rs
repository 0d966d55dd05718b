//! The rows under one fit with normal errors, as the model of outliers needs them. It adds any longer tails.

use std::f64::consts::TAU;

use crate::data::probability::normal_hazard;
use crate::steady::contamination::{Extreme, RowFit};
use crate::steady::working::Working;

/// A row with a smaller half deviance is in no tail.
const NEAR: f64 = 1.3;
/// In SDs, the least difference from the fit that is a fault of a whole block.
const LEAST_GAP: f64 = 2.5;

pub(super) struct NormalErrors<'a> {
    pub working: &'a Working,
    pub linear: &'a [f64],
    /// A row's error has this SD over the root of its precision.
    pub sd: f64,
    pub precisions: &'a [f64],
}

/// Minus the log of the probability beyond `z`, less half of its square.
fn excess(z: f64) -> f64 {
    (TAU.sqrt() * normal_hazard(z)).ln()
}

impl RowFit for NormalErrors<'_> {
    fn linear(&self) -> &[f64] {
        self.linear
    }

    fn half_deviance(&self, i: usize, y: f64, linear: f64) -> f64 {
        let z = ((y - linear) * self.precisions[i].sqrt() / self.sd).clamp(-1e50, 1e50);
        match self.working.side(i) {
            0.0 => z * z / 2.0,
            side if side * z < -6.0 => 0.0,
            side => z * z / 2.0 + excess(side * z),
        }
    }

    fn extreme(&self, i: usize, half_deviance: f64) -> Option<Extreme> {
        let is_high = self.working.y[i] > self.linear[i];
        (half_deviance > NEAR).then(|| match self.working.side(i) {
            0.0 => {
                let excess = excess((2.0 * half_deviance).sqrt());
                Extreme {
                    is_high,
                    surprise: half_deviance + excess,
                    width: Extreme::NARROW,
                    excess,
                }
            }
            _ => Extreme::whole_tail(is_high, half_deviance),
        })
    }

    fn least_gap(&self) -> f64 {
        LEAST_GAP * self.sd
    }
}
