//! The pipeline on one sample: a start, the posterior, and its projection on to a few features.

use super::blocks::ChosenBlocks;
use super::classes;
use super::evidence::Inflation;
use super::projection::Projection;
use super::segments::{self, sharp_boxes};
use super::shapes::{Shape, without_curves};
use crate::data::columns::Edited;
use crate::data::dataset::Dataset;
use crate::data::estimate::{Estimate, representable};
use crate::error::Result;
use crate::fit::problem::unrepresentable;
use crate::linalg::{Matrix, axpy};
use crate::model::segment::Segment;
use crate::steady::growth::add_shapes;
use crate::steady::observations::Observations;
use crate::steady::posterior::{Effort, Posterior};
use crate::steady::regression::Coefficients;
use crate::steady::regression::passes::ROW_BLOCK;
use crate::steady::response::multinomial::log_odds;
use crate::steady::source::Source;
use crate::steady::start::Start;
use crate::steady::working::Working;

/// That of a row at 3 SDs, which is the most that an outlier counts for.
pub(crate) const MOST_LOSS: f64 = 4.5;
/// The probability from which a box is a segment.
const SURE: f64 = 0.9;

pub(crate) struct Analysis {
    /// Every row of the sample, and the features that the sampler saw.
    pub working: Working,
    pub posterior: Posterior,
    pub projection: Projection,
    pub chosen_blocks: ChosenBlocks,
    pub segments: Vec<Segment>,
    /// The probability of each segment. It is 1 unless serial rows lower it, since a segment is only
    /// found if it gains far more than chance could on independent rows.
    pub segment_probabilities: Vec<f64>,
    /// A ridge that has taken the place of the chosen lines, blocks and segments.
    pub ridge: Option<Estimate>,
    /// Once its evidence has been weighed, if consecutive rows are alike.
    pub inflation: Option<Inflation>,
    /// If its rows are only a sample. Its lines, its blocks and its draws are then those of the whole table.
    pub whole: Option<WholeLines>,
}

/// What a whole table says about the lines, in working units.
pub(crate) struct WholeLines {
    /// A regression with the same columns and the same evidence, whose errors have the variance 1.
    pub summary: Working,
    /// By column, the variance of its score over its information.
    pub variance_ratios: Vec<f64>,
    pub draws: Vec<Coefficients>,
    /// That of the chosen columns.
    pub covariance: Matrix,
    /// The number of its independent observations.
    pub size: f64,
}

impl Analysis {
    /// One for each linear predictor.
    pub fn all(
        source: &Source<'_, '_>,
        observations: Observations,
        effort: Effort,
    ) -> Result<Vec<Self>> {
        let starts = Start::all(source, observations.clone())?;
        if !source.settings.additive {
            return Self::from_starts(source, starts, effort);
        }
        let mut boxes = sharp_boxes(source, &starts[0]);
        boxes.retain(|segment| source.settings.constraints.allows(segment, &source.settings.terms));
        let mut all = match boxes.is_empty() {
            true => Self::from_starts(source, starts, effort)?,
            false => vec![Self::with_boxes(source, observations, boxes, effort)?],
        };
        for analysis in &mut all {
            let (found, explained) = segments::find(source, analysis)?;
            explained.into_iter().for_each(|i| analysis.posterior.average.trust[i] = 1.0);
            (analysis.segment_probabilities, analysis.segments) = (vec![1.0; found.len()], found);
            analysis.constrain(source)?;
        }
        Ok(all)
    }

    /// With a flag for each of some `boxes` among the features. Those that matter become segments.
    fn with_boxes(
        source: &Source<'_, '_>,
        observations: Observations,
        boxes: Vec<Segment>,
        effort: Effort,
    ) -> Result<Self> {
        let given = source.data.features();
        let analyse = |source: &Source<'_, '_>| {
            Self::from_starts(source, Start::all(source, observations)?, effort)
        };
        let mut analysis = source.with_flags(&boxes, analyse)?.swap_remove(0);
        let (lines, Self { working, posterior, .. }) = (analysis.estimate()?, &analysis);
        let segment = |(flag, segment): (usize, Segment)| {
            let column = *working.columns_of(&[flag]).get(working.fixed)?;
            let rows = working.observations.rows.iter().zip(&posterior.average.weights);
            let weight: f64 =
                rows.filter(|row| segment.contains(given, *row.0)).map(|row| row.1).sum();
            let standard_error =
                working.y_units.scale * (posterior.average.variance / weight.max(1e-9)).sqrt();
            let effect = lines.coef(flag);
            (effect != 0.0 && posterior.inclusion[column] > SURE).then_some(Segment {
                effect,
                standard_error,
                ..segment
            })
        };
        analysis.segments = (given.width()..).zip(boxes).filter_map(segment).collect();
        analysis.working.hidden_from = given.width();
        Ok(analysis)
    }

    pub fn from_starts(
        source: &Source<'_, '_>,
        mut starts: Vec<Start>,
        effort: Effort,
    ) -> Result<Vec<Self>> {
        let analysis = |(working, posterior)| {
            let mut projection = Projection::new(source.settings, &working, &posterior)?;
            let chosen_blocks =
                ChosenBlocks::new(source, &working, &posterior, projection.chosen_mut())?;
            Ok(Self {
                working,
                posterior,
                projection,
                chosen_blocks,
                segments: Vec::new(),
                segment_probabilities: Vec::new(),
                ridge: None,
                inflation: None,
                whole: None,
            })
        };
        if source.settings.additive {
            add_shapes(source, &mut starts)?;
        }
        let posteriors = Posterior::sample(source, starts, effort)?;
        let mut all: Vec<Self> = posteriors.into_iter().map(analysis).collect::<Result<_>>()?;
        if all.len() > 1 {
            classes::match_probabilities(&mut all)?;
        }
        Self::share_shapes(&mut all);
        Ok(all)
    }

    /// Gives each of several classes the shapes of all.
    pub fn share_shapes(all: &mut [Self]) {
        if all.len() > 1 {
            let shapes = all.iter_mut().map(|analysis| &mut analysis.chosen_blocks.shapes);
            Shape::share(&mut Vec::from_iter(shapes));
        }
    }

    /// By linear predictor, on some `rows` of the data. Those of several classes are the log odds of each
    /// against the rest.
    pub fn predictors(
        all: &[Self],
        source: &Source<'_, '_>,
        rows: &[usize],
    ) -> Result<Vec<Vec<f64>>> {
        all.iter()
            .map(|analysis| analysis.predictor_with(source, rows, &analysis.segments))
            .collect::<Result<_>>()
            .map(log_odds)
    }

    pub fn replace_by(&mut self, ridge: Estimate) {
        let ChosenBlocks { levels, shapes, ends, .. } = &mut self.chosen_blocks;
        levels.iter_mut().for_each(|levels| levels.effects.fill(0.0));
        shapes.clear();
        ends.clear();
        self.segments.clear();
        self.ridge = Some(ridge);
    }

    /// That of the chosen model with these `segments`, without any offset.
    pub(super) fn predictor_with(
        &self,
        source: &Source<'_, '_>,
        rows: &[usize],
        segments: &[Segment],
    ) -> Result<Vec<f64>> {
        let (lines, ChosenBlocks { levels, shapes, ends, .. }) =
            (self.estimate()?, &self.chosen_blocks);
        let mut x = Edited::new(source.data.features());
        ends.iter().for_each(|&(j, least, greatest)| x.clamp(j, least, greatest));
        let straight = without_curves(&lines, shapes).predictor_of(&x);
        let mut predictor = Vec::from_iter(rows.iter().map(|&row| straight[row]));
        for (factor, levels) in source.data.factors.iter().zip(levels) {
            let effects = rows.iter().map(|&row| levels.effects[factor.codes[row] as usize]);
            predictor.iter_mut().zip(effects).for_each(|(eta, effect)| *eta += effect);
        }
        for segment in segments {
            let is_inside = rows.iter().map(|&row| segment.contains(source.data.features(), row));
            predictor
                .iter_mut()
                .zip(is_inside)
                .filter(|row| row.1)
                .for_each(|row| *row.0 += segment.effect);
        }
        let surfaces = Vec::from_iter(shapes.iter().map(|shape| shape.with_line(&lines)));
        source.control.map(
            predictor.chunks_mut(ROW_BLOCK).zip(rows.chunks(ROW_BLOCK)),
            |(etas, rows)| {
                surfaces
                    .iter()
                    .for_each(|surface| axpy(1.0, &source.evaluate(surface, rows), etas));
                etas.iter_mut().for_each(|eta| *eta = representable(*eta));
                Ok(())
            },
        )?;
        Ok(predictor)
    }

    /// By row, the SD of its error over a typical row's, if it has no filled value.
    pub fn spreads(&self, data: &Dataset<'_>, predictor: &[f64]) -> Vec<f64> {
        self.posterior.average.noise.spreads(data.features(), predictor)
    }

    /// The SD of a typical row's error within its group, in the user's units.
    pub fn noise_sd(&self) -> f64 {
        self.working.y_units.scale * self.posterior.average.core_sd
    }

    /// That of a row with this linear predictor and relative SD.
    pub fn loss(&self, data: &Dataset<'_>, row: usize, (eta, spread): (f64, f64)) -> f64 {
        let (y, eta) = (data.response_near(row, eta), eta + data.offset_of(row));
        let unit = self.noise_sd() * spread;
        self.posterior.average.response.loss(y / unit, eta / unit)
    }

    /// The lines of the chosen model in the user's units, with those of its curves.
    pub fn estimate(&self) -> Result<Estimate> {
        let estimate =
            self.ridge.clone().unwrap_or_else(|| self.working.estimate(self.projection.chosen()));
        let finite =
            estimate.coefs.iter().chain([&estimate.intercept]).all(|coef| coef.is_finite());
        if finite { Ok(estimate) } else { Err(unrepresentable()) }
    }
}
