//! The flag of the rows that have a gap in one column. A gap can be the signal, as for a test that is
//! ordered only for the sick, and the flag stays out of the model unless it is.

use super::Term;
use super::factor::Factor;

pub(super) struct Gap;

impl Term for Gap {
    /// As for a level.
    fn unit(&self, sd: f64) -> f64 {
        Factor.unit(sd)
    }
}
