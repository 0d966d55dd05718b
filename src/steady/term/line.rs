//! A straight line in one feature, whose effect per SD has the usual prior.

use super::Term;

pub(super) struct Line;

impl Term for Line {
    fn unit(&self, sd: f64) -> f64 {
        sd
    }
}
