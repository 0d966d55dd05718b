//! What every part of one call shares.

use super::dataset::Dataset;
use super::sample::Sample;
use super::ties::Ties;
use crate::control::Control;

/// Checked data, what is known about them from the start, and the means to stop.
pub(crate) struct Context<'a> {
    pub data: Dataset<'a>,
    pub whole: Sample,
    pub ties: Option<Ties>,
    pub control: &'a Control,
}

impl<'a> Context<'a> {
    pub fn new<'data: 'a>(data: &Dataset<'data>, control: &'a Control) -> Self {
        let whole = Sample::whole(data);
        Self { data: data.reborrow(), ties: Ties::find(data, &whole), whole, control }
    }

    /// The share of the weight on the rows that meet `condition`.
    pub fn share_of(&self, condition: impl Fn(usize) -> bool) -> f64 {
        let rows = self.whole.rows.iter().zip(&self.whole.weights);
        rows.filter(|row| condition(*row.0)).map(|row| row.1).sum()
    }
}
