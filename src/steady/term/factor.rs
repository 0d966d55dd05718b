//! The dummies of a text column. It competes as one term however many levels it has. Then a few of
//! its levels stand out or nearly all differ, and their effects are shrunk together, as in a random
//! effect (Gelman 2005).

use super::Term;

pub(super) struct Factor;

impl Term for Factor {
    /// The SD of an even split. A rare level has less evidence than a common one, and no larger effect.
    fn unit(&self, _sd: f64) -> f64 {
        0.5
    }
}
