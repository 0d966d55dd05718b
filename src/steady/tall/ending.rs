//! From the model after its last pass to an analysis of each linear predictor. The findings then read that as
//! they read the analysis of a short table.

use std::collections::BTreeMap;

use super::fit::{Evidence, TallFit};
use super::lines::{Selection, Summary, submatrix};
use super::pass::Sums;
use crate::data::sample::even_steps;
use crate::error::Result;
use crate::linalg::{Factor, Matrix, axpy, outer_product, product};
use crate::model::segment::Segment;
use crate::steady::block::Tables;
use crate::steady::findings::analysis::{Analysis, WholeLines};
use crate::steady::findings::blocks::ChosenBlocks;
use crate::steady::findings::evidence::{Inflation, is_response_sorted};
use crate::steady::findings::rows_to_keep;
use crate::steady::posterior::Posterior;
use crate::steady::regression::Coefficients;
use crate::steady::response::Average;
use crate::steady::source::Source;

/// The most leverage of a row of the sample whose error stands for that of an unseen row.
const MOST_LEVERAGE: f64 = 0.999;

impl TallFit<'_> {
    /// In place of the analyses of the sample. The last pass gave these `sums` and this `evidence`, and the
    /// `source` is without the flags of the `segments`.
    pub fn analyses(
        &mut self,
        source: &Source<'_, '_>,
        (Selection(summaries), of_sample): (Selection, Vec<Analysis>),
        (sums, evidence): (&Sums, &Evidence),
        segments: &[Segment],
    ) -> Result<Vec<Analysis>> {
        self.prepare(&[]);
        let judged = self.pass.judge(&self.sample, 0..self.sample.y.len())?;
        let trust = Vec::from_iter(
            self.working.observations.rows.iter().map(|&row| judged.slopes.trust[row]),
        );
        let tracked = &self.pass.tracked;
        let is_chosen = |&slot: &usize| {
            tracked[slot] < self.working.fixed
                || self.lines.iter().any(|lines| lines[tracked[slot]] != 0.0)
        };
        let slots = Vec::from_iter((0..tracked.len()).filter(is_chosen));
        let mut analyses = Vec::new();
        for (at, (summary, old)) in summaries.into_iter().zip(of_sample).enumerate() {
            let values = slots.iter().map(|&slot| self.lines[at][tracked[slot]]).collect();
            let chosen = Coefficients { columns: slots.clone(), values };
            let mut inflations = evidence.lines[at].inflations(sums.rows);
            let is_exact =
                self.pass.law.errors.as_ref().is_some_and(|errors| errors.core_sd() == 0.0);
            if is_exact || is_response_sorted(sums.turns, sums.rows) {
                inflations.fill(1.0);
            }
            let whole = whole_lines(&summary, (evidence, at), &chosen, &inflations)?;
            let Summary { posterior, mut projection, .. } = summary;
            let mut working = self.working.narrowed(tracked);
            let first_flag = source.data.features().width();
            let (estimate, errors) = (working.estimate(&chosen), &whole.covariance);
            let refitted = |(flag, segment): (usize, &Segment)| {
                let slot =
                    chosen.columns.iter().position(|&slot| working.feature(slot) == Some(flag))?;
                let unit = Coefficients {
                    columns: vec![chosen.columns[slot]],
                    values: vec![errors[(slot, slot)].sqrt()],
                };
                Some(Segment {
                    effect: estimate.coef(flag),
                    standard_error: working.change(&unit).coef(flag),
                    ..segment.clone()
                })
            };
            let segments =
                (first_flag..).zip(segments).filter_map(refitted).chain(self.pass.remote.clone());
            let segments = Vec::from_iter(segments);
            working.hidden_from = first_flag;

            let blocks = self.terms.iter().map(|term| term.blocks[at].clone());
            let blocks = old.chosen_blocks.blocks.with(blocks.collect());
            let tables = |term: usize| -> &Tables<'_> { &evidence.tables[term][at] };
            let summaries = blocks
                .each
                .iter()
                .enumerate()
                .map(|(term, block)| (term, block.summary(tables(term)).1));
            let summaries = summaries.collect();
            let chosen_blocks = ChosenBlocks::described(
                (source, &working),
                &trust,
                &chosen,
                (blocks, summaries),
                &|_, term| Tables {
                    scores: tables(term).scores.clone(),
                    weights: tables(term).weights.clone(),
                    lines: None,
                },
            );
            let average = self.average(old.posterior.average, &posterior, &trust);
            let Posterior { blocks, targets, metric, .. } = old.posterior;
            *projection.chosen_mut() = chosen;
            analyses.push(Analysis {
                working,
                posterior: Posterior { average, blocks, targets, metric, ..posterior },
                projection,
                chosen_blocks,
                segment_probabilities: vec![1.0; segments.len()],
                segments,
                ridge: None,
                inflation: inflation(&inflations, &slots),
                whole: Some(whole),
            });
        }
        Ok(analyses)
    }

    /// The sample's own average, with the `trust` and the law after the passes and the lines of their `posterior`.
    fn average(&self, old: Average, posterior: &Posterior, trust: &[f64]) -> Average {
        let (law, coefficients) = (&self.pass.law, posterior.average.coefficients.clone());
        let mut average =
            Average { response: law.response(), coefficients, trust: trust.to_vec(), ..old };
        if let Some(errors) = &law.errors {
            (average.core_sd, average.tail) = (errors.core_sd(), errors.tail);
        }
        average
    }

    /// Some rows of the sample, and for each in turn the linear predictors that the `analyses` would have
    /// without it. Among so many rows one matters only to its own levels (Allen 1974).
    pub fn held_out(
        &self,
        source: &Source<'_, '_>,
        analyses: &[Analysis],
        evidence: &Evidence,
    ) -> Result<(Vec<usize>, Vec<f64>)> {
        let drawn = self.working.observations.rows.iter().zip(&self.counts);
        let drawn = Vec::from_iter(drawn.filter(|(_, count)| **count > 0.0).map(|(&row, _)| row));
        let kept = even_steps(drawn.len(), rows_to_keep(source, &drawn));
        let (rows, unit) = (Vec::from_iter(kept.map(|at| drawn[at])), self.working.y_units.scale);
        let (predictors, slopes) = (
            Analysis::predictors(analyses, source, &rows)?,
            self.pass.judge(&self.sample, 0..self.sample.y.len())?.slopes,
        );
        let mut held_out = Vec::new();
        for (place, &row) in rows.iter().enumerate() {
            for (at, analysis) in analyses.iter().enumerate() {
                let factors = analysis.chosen_blocks.levels.iter().zip(source.data.factors);
                let errors = factors.map(|(levels, factor)| {
                    levels.standard_errors[factor.codes[row] as usize] / unit
                });
                let variance = slopes.trust[row]
                    * evidence.unit
                    * errors.map(|error| error * error).sum::<f64>();
                let leverage = (variance * slopes.informations[at][row]).min(MOST_LEVERAGE);
                held_out.push(
                    predictors[at][place]
                        - unit * variance * slopes.scores[at][row] / (1.0 - leverage),
                );
            }
        }
        Ok((rows, held_out))
    }
}

/// Of one linear `predictor` with these `chosen` lines. Consecutive rows raise the variance of each tracked
/// line by these `inflations`.
fn whole_lines(
    Summary { working, posterior, projection }: &Summary,
    (evidence, predictor): (&Evidence, usize),
    chosen: &Coefficients,
    inflations: &[f64],
) -> Result<WholeLines> {
    let (sums, slots) = (&evidence.lines[predictor], &chosen.columns);
    let root =
        Matrix::from_fn(inflations.len(), inflations.len(), |i, l| working.design.column(l)[i]);
    let mut precision = submatrix(&product(root.t(), root.view()), slots);
    for (l, _) in slots.iter().enumerate().filter(|line| *line.1 >= working.fixed) {
        precision[(l, l)] += posterior.ridge;
    }
    let factor = Factor::new(&precision, 0.0).ok_or_else(crate::fit::problem::unrepresentable)?;
    let plain = outer_product(&factor.inverse_root(slots.len()));
    let ratios = sums.sandwich_ratios(slots);
    let width = |l: usize| (ratios[l] * inflations[slots[l]]).sqrt();
    let all = sums.sandwich_ratios(&Vec::from_iter(0..inflations.len()));
    // The last steps have moved the intercept, and have taken the mean of several classes from each.
    let mut moved = chosen.clone();
    axpy(-1.0, &projection.chosen().moved_to(slots.clone()).values, &mut moved.values);
    let draw = |drawn: &Coefficients| {
        let mut draw = drawn.moved_to(Coefficients::union([drawn, chosen].into_iter()));
        axpy(1.0, &moved.moved_to(draw.columns.clone()).values, &mut draw.values);
        draw
    };
    Ok(WholeLines {
        summary: working.clone(),
        variance_ratios: all
            .iter()
            .zip(inflations)
            .map(|(ratio, by)| ratio.max(1.0) * by)
            .collect(),
        draws: posterior.draws.iter().map(|drawn| draw(&drawn.coefficients)).collect(),
        covariance: Matrix::from_fn(slots.len(), slots.len(), |i, l| {
            width(i) * plain[(i, l)] * width(l)
        }),
        size: evidence.size,
    })
}

/// From the `factors` of the tracked lines, if any of the chosen ones in some `slots` has one above 1.
fn inflation(factors: &[f64], slots: &[usize]) -> Option<Inflation> {
    let of_lines = BTreeMap::from_iter(slots.iter().map(|&slot| (slot, factors[slot])));
    let largest = of_lines.values().copied().fold(1.0, f64::max);
    // An autoregression of the first order with this correlation has that factor.
    (largest > 1.0).then(|| Inflation {
        correlation: (largest - 1.0) / (largest + 1.0),
        of_lines,
        largest,
    })
}
