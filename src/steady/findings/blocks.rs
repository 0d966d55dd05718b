//! The blocks of the chosen model, each at its expected values beside the other terms.

use super::continuation::Along;
use super::shapes::Shape;
use super::support::Support;
use crate::error::Result;
use crate::linalg::{Matrix, axpy};
use crate::model::evidence::LIKELY;
use crate::model::predictor::Ends;
use crate::steady::block::{Block, Blocks, Lines, Role, Summary, Tables};
use crate::steady::posterior::Posterior;
use crate::steady::regression::Coefficients;
use crate::steady::response::Augmented;
use crate::steady::source::Source;
use crate::steady::working::Working;

/// The sweeps over a model with shapes. They take out what the sampler's mean has by chance.
const SWEEPS: usize = 3;

/// Of one coded factor, in the user's units. The last entry by level is that of its gaps.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct LevelEffects {
    /// That its levels differ. Below a half, all effects are 0.
    pub probability: f64,
    pub effects: Vec<f64>,
    pub standard_errors: Vec<f64>,
}

pub(crate) struct ChosenBlocks {
    /// In working units.
    pub blocks: Blocks,
    /// By coded factor of the data.
    pub levels: Vec<LevelEffects>,
    pub shapes: Vec<Shape>,
    /// The lines of an additive model that the rows beyond do not follow.
    pub ends: Vec<Ends>,
    /// The effective number of the coefficients of the levels and the shapes.
    pub degrees_of_freedom: f64,
    /// Some columns of the lines, and what the doubt about the blocks adds to their covariance.
    pub added_covariance: Option<(Vec<usize>, Matrix)>,
}

impl ChosenBlocks {
    /// Where there are shapes, the `lines` make up for what the blocks change.
    pub fn new(
        source: &Source<'_, '_>,
        working: &Working,
        posterior: &Posterior,
        lines: &mut Coefficients,
    ) -> Result<Self> {
        let (regression, prior) =
            (posterior.average.regression(), source.response().effect_prior());
        let mut blocks = posterior.blocks.clone();
        let has_shapes = blocks.shapes().next().is_some();
        // Several classes all step from the same point, and two of them may mend the same error.
        let step = if source.settings.predictors > 1 && has_shapes { 0.5 } else { 1.0 };
        let rest = working.remainder(regression.targets, lines);
        let rest = Augmented { targets: &rest, ..regression };
        blocks.settle_absorbed(rest.targets, &posterior.metric);
        let ridge =
            |&j: &usize| if j < working.fixed { prior.fixed_ridge } else { posterior.ridge };
        let ridges = Vec::from_iter(lines.columns.iter().map(ridge));
        let mut moving = has_shapes.then(|| Lines::new(working, lines, &ridges, rest)).flatten();
        let shortfall =
            moving.as_mut().map(|lines| lines.anchor(working.fixed, rest, &blocks.fitted));
        let targets = shortfall.map(|shortfall| working.remainder(rest.targets, &shortfall));
        let rest = Augmented { targets: targets.as_deref().unwrap_or(rest.targets), ..rest };
        let (mut summaries, sweeps) = (Vec::new(), if has_shapes { SWEEPS } else { 1 });
        for sweep in 1..=sweeps {
            for at in blocks.order() {
                working.control.check()?;
                // The first blocks of a sweep are fitted beside lines that stand still.
                if sweep > 1 && !blocks.can_move_lines(&blocks.each[at]) && moving.is_some() {
                    continue;
                }
                let tables = blocks.tables(&blocks.each[at], rest, moving.as_ref());
                let block = &mut blocks.each[at];
                if sweep == 1 && matches!(block.role, Role::Factor(_)) && !block.is_forced {
                    block.probability = block.chance_of_differences(&tables, prior, rest.variance);
                }
                let share = match block.role {
                    _ if block.probability < LIKELY => 0.0,
                    Role::Shape => block.probability,
                    _ => 1.0,
                };
                let mean = match sweep {
                    1 => {
                        let (mean, summary) = block.summary(&tables);
                        summaries.push((at, summary));
                        mean
                    }
                    _ => block.mean(&tables),
                };
                let mut values = vec![0.0; mean.len()];
                if share > 0.0 {
                    axpy(step * share, &mean, &mut values);
                    axpy(1.0 - step, &posterior.blocks.each[at].values, &mut values);
                }
                blocks.set(at, values);
            }
        }
        moving.iter().for_each(|moving| moving.follow(lines, rest, &blocks.fitted, None));
        let added_covariance = moving.map(|moving| {
            let mut total = Matrix::zeros(moving.columns.len(), moving.columns.len());
            let chosen = summaries.iter().filter(|(at, _)| is_in(&blocks.each[*at]));
            chosen
                .flat_map(|(_, summary)| &summary.covariance_of_lines)
                .for_each(|added| total.add(added));
            (moving.columns, total)
        });
        let rest = working.remainder(regression.targets, lines);
        let rest = Augmented { targets: &rest, ..regression };
        let tables = |blocks: &Blocks, at: usize| blocks.tables(&blocks.each[at], rest, None);
        let trust = &posterior.average.trust;
        let chosen = Self::described((source, working), trust, lines, (blocks, summaries), &tables);
        Ok(Self { added_covariance, ..chosen })
    }

    /// From the `blocks` beside some `lines`, and their `summaries`, each after its position. The rows have this
    /// `trust`, and `tables` gives those of what all but one block leave.
    pub fn described(
        (source, working): (&Source<'_, '_>, &Working),
        trust: &[f64],
        lines: &Coefficients,
        (mut blocks, summaries): (Blocks, Vec<(usize, Summary)>),
        tables: &dyn Fn(&Blocks, usize) -> Tables<'static>,
    ) -> Self {
        let unit = working.y_units.scale;
        let in_units = |values: &[f64]| Vec::from_iter(values.iter().map(|value| unit * value));
        let mut levels = vec![LevelEffects::default(); source.data.factors.len()];
        let (mut shapes, mut degrees_of_freedom) = (Vec::new(), 0.0);
        let mut of_shapes = Vec::new();
        for (at, summary) in summaries {
            blocks.each[at].merit.complexity = summary.complexity;
            let block = &blocks.each[at];
            let is_in = is_in(block);
            degrees_of_freedom += if is_in { summary.degrees_of_freedom } else { 0.0 };
            let (effects, standard_errors) =
                (in_units(&block.values), in_units(&summary.standard_errors));
            if let Role::Factor(at) = block.role {
                levels[at] =
                    LevelEffects { probability: block.probability, effects, standard_errors };
            } else if is_in {
                shapes.push(Shape::new(block, effects, standard_errors));
                of_shapes.push(at);
            }
        }
        let mut ends = Vec::new();
        if source.settings.additive {
            let rows = &working.observations.rows;
            let mut support = Support::new(source.data.features(), rows, trust);
            shapes.iter_mut().for_each(|shape| shape.end_at(&mut support));
            let estimate = working.estimate(lines);
            for (shape, at) in shapes.iter_mut().zip(of_shapes) {
                let block = &blocks.each[at];
                let (inner, outer) = (&block.sides.inner, block.sides.outer.as_ref());
                let feature = inner.features.start;
                let is_date = source.settings.terms.dates.contains(&feature);
                let goes_on = outer.is_none_or(|outer| is_date && outer.grid().is_none());
                let Some(grid) = inner.grid().filter(|grid| goes_on && !grid.is_round) else {
                    continue;
                };
                let along = Along {
                    grid,
                    tables: &tables(&blocks, at),
                    slope: if block.is_curve() { estimate.coef(feature) / unit } else { 0.0 },
                    is_date,
                    allowed: support.unrefuted(feature),
                };
                shape.go_on(&along, unit);
            }
            // The lines of a classifier end at far values already.
            let optional = working.optional_features(&lines.columns).into_iter();
            let is_straight = |&j: &usize| {
                j < working.given_width
                    && shapes.iter().all(|shape| shape.curved_feature() != Some(j))
            };
            let straight = optional.filter(is_straight).filter(|_| !source.response().saturates());
            ends.extend(straight.filter_map(|j| support.ends(j)));
        }
        Self { blocks, levels, shapes, ends, degrees_of_freedom, added_covariance: None }
    }

    /// Lowers the probability of a block to the `most`, and widens its intervals by a `factor`.
    pub(super) fn discount(&mut self, at: usize, most: f64, factor: f64) {
        let block = &mut self.blocks.each[at];
        block.probability = block.probability.min(most);
        let columns = Vec::from_iter(block.sides.iter().map(|side| side.features.start));
        let shape = self.shapes.iter_mut().find(|shape| shape.columns() == columns);
        let (probability, errors) = match (block.role, shape) {
            (Role::Factor(at), _) => {
                let levels = &mut self.levels[at];
                (&mut levels.probability, &mut levels.standard_errors)
            }
            (_, Some(shape)) => (&mut shape.probability, &mut shape.standard_errors),
            _ => return,
        };
        *probability = block.probability;
        errors.iter_mut().for_each(|error| *error *= factor);
    }
}

/// Whether a block is a term of the chosen model.
fn is_in(block: &Block) -> bool {
    block.role != Role::Groups && block.values.iter().any(|&value| value != 0.0)
}
