//! The interaction of two columns: products of their functions, with the prior of a curve.

use super::Term;
use super::curve::Curve;

pub(super) struct Pair;

impl Term for Pair {
    fn unit(&self, sd: f64) -> f64 {
        Curve.unit(sd)
    }

    fn pool(&self) -> usize {
        2
    }

    fn is_whole(&self) -> bool {
        true
    }
}
