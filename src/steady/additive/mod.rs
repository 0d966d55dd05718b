//! What makes a default fit a generalized additive model (Hastie and Tibshirani 1986): a scale for
//! the response, and further features that are functions of one column or of two. The pipeline then
//! treats those like any others, so its posterior decides which curves and pairs there are.

mod basis;
pub(super) mod block;
mod evidence;
mod pilot;
mod proposals;
mod scale;

use ndarray::{Array1, ArrayView1};
use serde::{Deserialize, Serialize};

use super::filling::FilledFeature;
use super::term::Terms;
use crate::control::Control;
use crate::data::columns::{Columns, Edited};
use crate::error::Result;
use crate::model::additive::TermKind;
use crate::model::scale::Scale;
use block::Block;
pub(super) use proposals::explore;

/// The most curves, and pairs, that several classes have together.
const MOST_BLOCKS: (usize, usize) = (60, 24);

/// The candidates that a pilot fit proposes. That of a linear model is empty.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Expansion {
    pub scale: Scale,
    pub blocks: Vec<Block>,
    /// How many curves and pairs those were picked from.
    pub tried: [usize; 2],
    /// The rows that the pilot has judged, ascending, with its trust in each.
    pub judged: Vec<(usize, f64)>,
}

impl Expansion {
    /// Of those of several classes: their first candidates by turns, and the trust in each label by its own class.
    fn joined(mut each: Vec<Self>, labels: ArrayView1<'_, f64>) -> Self {
        if each.len() == 1 {
            return each.remove(0);
        }
        let mut joint = Self { blocks: Vec::new(), ..each[0].clone() };
        let axes =
            |block: &Block| Vec::from_iter(block.bases.iter().map(|basis| basis.axis.features()));
        for (sides, most) in [(1, MOST_BLOCKS.0), (2, MOST_BLOCKS.1)] {
            let lists = Vec::from_iter(each.iter().map(|own| {
                Vec::from_iter(own.blocks.iter().filter(|block| block.bases.len() == sides))
            }));
            let end = joint.blocks.len() + most;
            for block in
                (0..most).flat_map(|place| lists.iter().filter_map(move |own| own.get(place)))
            {
                if joint.blocks.len() < end
                    && !joint.blocks.iter().any(|known| axes(known) == axes(block))
                {
                    joint.blocks.push((*block).clone());
                }
            }
        }
        joint.tried = [0, 1].map(|at| each.iter().map(|own| own.tried[at]).max().unwrap_or(0));
        for (at, (row, trust)) in joint.judged.iter_mut().enumerate() {
            *trust = each[labels[*row] as usize].judged[at].1;
        }
        joint
    }

    /// The number of its features.
    pub fn width(&self) -> usize {
        self.blocks.iter().map(|block| block.features.len()).sum()
    }

    /// `terms`, which have `width` features, and then its own.
    pub fn after(&self, terms: &Terms, mut width: usize) -> Terms {
        let mut terms = terms.clone();
        for block in &self.blocks {
            let kind = if block.bases.len() == 1 { TermKind::Curve } else { TermKind::Pair };
            terms.blocks.push((kind, width..width + block.features.len()));
            width += block.features.len();
        }
        (terms.tried[TermKind::Curve.prior().pool()], terms.tried[TermKind::Pair.prior().pool()]) =
            self.tried.into();
        terms
    }

    pub fn response(&self, y: ArrayView1<'_, f64>) -> Array1<f64> {
        y.mapv(|y| self.scale.apply(y).clamp(f64::MIN, f64::MAX))
    }

    /// Appends its features to `x`, on some ascending `rows` or on all, and their doubts to `gaps`.
    pub fn append(
        &self,
        (x, gaps): (&mut Edited<'_>, &mut Vec<FilledFeature>),
        rows: Option<&[usize]>,
        control: &Control,
    ) -> Result<()> {
        let all =
            Vec::from_iter(0..if rows.is_none() && self.width() > 0 { x.height() } else { 0 });
        let values =
            control.map(&self.blocks, |block| Ok(block.evaluate(x, rows.unwrap_or(&all))))?;
        let given = gaps.len();
        for (block, values) in self.blocks.iter().zip(values) {
            for basis in &block.bases {
                let first = basis.axis.features().start;
                let Some(filled) = gaps[..given].iter().find(|own| own.feature == first).cloned()
                else {
                    continue;
                };
                let doubt = |(feature, own): (usize, &(_, f64))| FilledFeature {
                    feature,
                    error: own.1 * (filled.error / basis.sd).min(1.0),
                    rows: filled.rows.clone(),
                };
                gaps.extend((x.width()..).zip(&block.features).map(doubt));
            }
            values.into_iter().for_each(|values| x.push(rows.map(<[usize]>::to_vec), values));
        }
        Ok(())
    }
}
