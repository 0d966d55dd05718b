//! What a column's effect has beside its line: a few smooth functions, or all of them shrunk together.

use super::Term;

pub(super) struct Curve;

impl Term for Curve {
    /// Its features come in the sizes of their likely effects.
    fn unit(&self, _sd: f64) -> f64 {
        1.0
    }

    fn pool(&self) -> usize {
        1
    }

    fn is_whole(&self) -> bool {
        true
    }
}
