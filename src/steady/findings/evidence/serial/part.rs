//! The terms that a series tests by their fitted values: curves, pairs, coded factors and segments.

use crate::data::columns::Columns;
use crate::steady::block::Role;
use crate::steady::findings::analysis::Analysis;

/// Its position among the blocks or the segments of an analysis.
#[derive(Clone, Copy)]
pub(super) enum Part {
    Block(usize),
    Segment(usize),
}

impl Part {
    pub fn all(analysis: &Analysis) -> impl Iterator<Item = Self> {
        let blocks = (0..analysis.chosen_blocks.blocks.each.len()).map(Self::Block);
        blocks.chain((0..analysis.segments.len()).map(Self::Segment))
    }

    /// What it adds to each row of the working data, whose features are among `x`.
    pub fn values(self, x: &dyn Columns, analysis: &Analysis) -> Vec<f64> {
        let working = &analysis.working;
        match self {
            Self::Block(at) => {
                let block = &analysis.chosen_blocks.blocks.each[at];
                let mut values = vec![0.0; working.y.len()];
                block.sides.add_to(&mut values, &block.values, &working.control);
                values
            }
            Self::Segment(at) => {
                let segment = &analysis.segments[at];
                let effect = segment.effect / working.y_units.scale;
                let rows = working.observations.rows.iter();
                rows.map(|&row| effect * f64::from(segment.contains(x, row))).collect()
            }
        }
    }

    /// What it has to gain in log-likelihood to be as likely as not.
    pub fn cost(self, analysis: &Analysis) -> f64 {
        match self {
            Self::Block(at) => {
                let block = &analysis.chosen_blocks.blocks.each[at];
                let is_shape = block.role == Role::Shape;
                block.merit.complexity - if is_shape { block.log_prior_odds.min(0.0) } else { 0.0 }
            }
            // Each condition names a column and a row.
            Self::Segment(at) => {
                let choices = analysis.posterior.candidates.max(1) * analysis.working.y.len();
                analysis.segments[at].conditions.len() as f64 * (choices as f64).ln()
            }
        }
    }

    /// Lowers its probability to the `most`, and widens its intervals by a `factor`.
    pub fn discount(self, analysis: &mut Analysis, most: f64, factor: f64) {
        match self {
            Self::Block(at) => analysis.chosen_blocks.discount(at, most, factor),
            Self::Segment(at) => {
                analysis.segments[at].standard_error *= factor;
                analysis.segment_probabilities[at] = most;
            }
        }
    }
}
