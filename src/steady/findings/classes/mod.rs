//! The findings of several classes as one model. Only the differences between their scores matter, so
//! each coefficient is reported against its mean over the classes, and a column is in for all or none.

mod covariance;

use std::mem::discriminant;

use ndarray::Array1;

use super::analysis::Analysis;
use super::evidence::Inclusion;
use super::intervals::{Inference, refitted_draws};
use super::projection::match_means;
use super::{Findings, PredictorFindings};
use crate::data::context::Context;
use crate::data::distribution::{logistic, softplus};
use crate::error::Result;
use crate::linalg::{axpy, dot};
use crate::order::sort_by_value;
use crate::robust::univariate::normalized;
use crate::steady::contamination::DOUBTED;
use crate::steady::posterior::Draw;
use crate::steady::regression::{Coefficients, centre, times};
use crate::steady::response::multinomial::{Odds, normalized_by_row};

/// How often each class is fitted again beside the others.
const ROUNDS: usize = 3;

/// By row, the sum of the blocks that predict.
fn of_blocks(analysis: &Analysis) -> Vec<f64> {
    let [terms, _] = analysis.chosen_blocks.blocks.by_row();
    terms
}

fn scores(analysis: &Analysis) -> Vec<f64> {
    let mut scores = analysis.projection.chosen().linear(&analysis.working.design);
    axpy(1.0, &of_blocks(analysis), &mut scores);
    scores
}

/// Each class was projected beside the whole posterior of the others. This gives each the columns that
/// any has chosen, and makes them match its probabilities together.
pub(super) fn match_probabilities(all: &mut [Analysis]) -> Result<()> {
    let columns = Coefficients::union(all.iter().map(|analysis| analysis.projection.chosen()));
    for analysis in all.iter_mut() {
        *analysis.projection.chosen_mut() = analysis.projection.chosen().moved_to(columns.clone());
    }
    let means = all
        .iter()
        .filter_map(|analysis| Some(analysis.posterior.average.means.as_ref()?[0].clone()));
    let (means, mut odds) =
        (normalized_by_row(means.collect()), Odds::new(&Vec::from_iter(all.iter().map(scores))));
    for class in (0..all.len()).cycle().take(ROUNDS * all.len()) {
        let (analysis, mut offsets) = (&mut all[class], odds.offsets(class));
        analysis.working.control.check()?;
        axpy(1.0, &of_blocks(analysis), &mut offsets);
        match_means(
            (&analysis.working, &analysis.posterior),
            [&means[class], &offsets],
            analysis.projection.chosen_mut(),
        );
        odds.set(class, &scores(analysis));
    }
    Ok(())
}

/// The inference for each chosen model against their mean.
pub(super) fn inferences(all: &[Analysis], inclusion: &Inclusion) -> Result<Vec<Inference>> {
    // The doubt that matters is which columns belong at all, so each class is refitted on those of any.
    let refitted = |Analysis { working, posterior, .. }: &Analysis| {
        let fixed = posterior.average.response.effect_prior().fixed_ridge;
        let widened = |(draw, set): (&Draw, &Vec<usize>)| {
            let ridges =
                set.iter().map(|&j| if j < working.fixed { fixed } else { posterior.ridge });
            (draw.coefficients.moved_to(set.clone()), ridges.collect())
        };
        refitted_draws(
            working,
            posterior,
            posterior.draws.iter().zip(&inclusion.drawn).map(widened),
        )
    };
    let mut draws: Vec<Vec<Coefficients>> = all.iter().map(refitted).collect::<Result<_>>()?;
    (0..inclusion.drawn.len()).for_each(|sweep| {
        Coefficients::centre(draws.iter_mut().map(|analysis| &mut analysis[sweep]).collect())
    });
    let inference = |(analysis, draws): (&Analysis, Vec<_>)| Inference::of_draws(analysis, &draws);
    let mut inferences = Vec::from_iter(all.iter().zip(draws).map(inference));
    let probabilities = Odds::new(&Vec::from_iter(all.iter().map(scores))).probabilities();
    covariance::make_joint(all, &probabilities, &mut inferences);
    Ok(inferences)
}

/// Takes their mean from the chosen models.
pub(super) fn take_out_mean(all: &mut [Analysis]) {
    Coefficients::centre(all.iter_mut().map(|analysis| analysis.projection.chosen_mut()).collect());
    let mut blocks = Vec::from_iter(all.iter_mut().map(|analysis| &mut analysis.chosen_blocks));
    for factor in 0..blocks[0].levels.len() {
        centre(blocks.iter_mut().map(|of_class| &mut of_class.levels[factor].effects).collect());
        let surest =
            blocks.iter().map(|of_class| of_class.levels[factor].probability).fold(0.0, f64::max);
        blocks.iter_mut().for_each(|of_class| of_class.levels[factor].probability = surest);
    }
    for shape in 0..blocks[0].shapes.len() {
        centre(
            blocks.iter_mut().map(|of_class| &mut of_class.shapes[shape].surface.values).collect(),
        );
    }
}

/// From the findings of each class against the rest to those of the whole model, in which all classes
/// have their terms in one order. `held_out` has some rows, and by class their log odds when they were.
pub(super) fn merge(
    mut by_class: Vec<Findings>,
    context: &Context<'_>,
    predictors: &[Vec<f64>],
    held_out: (&[usize], &[Vec<f64>]),
) -> Findings {
    let (data, classes) = (&context.data, by_class.len());
    let class_bounds = by_class.iter().map(|class| class.diagnostics.outlier_bounds).collect();
    let mut model = by_class.remove(0);
    model.kept.class_bounds = class_bounds;
    for other in by_class {
        let is_new = |warning: &&_| {
            !model.warnings.iter().any(|known| discriminant(known) == discriminant(*warning))
        };
        let new = Vec::from_iter(other.warnings.iter().filter(is_new).copied());
        model.warnings.extend(new);
        model.diagnostics.outliers |= &other.diagnostics.outliers;
        model.diagnostics.degrees_of_freedom += other.diagnostics.degrees_of_freedom;
        model.predictors.extend(other.predictors);
    }
    order_terms(&mut model.predictors);
    model.diagnostics.covariance = None;
    let (rows, label) = (&mut model.diagnostics, |row: usize| data.y[row] as usize);
    let log_odds = Array1::from_shape_fn(data.y.len(), |row| predictors[label(row)][row]);
    (rows.fitted, rows.residuals) =
        (log_odds.mapv(logistic), log_odds.mapv(|eta| (2.0 * softplus(-eta)).sqrt()));
    // One score is redundant.
    rows.degrees_of_freedom *= (classes - 1) as f64 / classes as f64;
    rows.degrees_of_freedom = rows.degrees_of_freedom.min(0.75 * rows.sample_size);
    let kept = rows.residuals.iter().zip(&rows.outliers).filter(|row| !row.1);
    rows.outlier_bounds = (0.0, kept.fold(rows.outlier_bounds.1, |top, row| top.max(*row.0)));

    let regular = context.whole.only(|row| !rows.outliers[row] && rows.weights[row] >= DOUBTED);
    let mut shares = vec![0.0; classes];
    regular
        .rows
        .iter()
        .zip(&regular.weights)
        .for_each(|(&row, weight)| shares[label(row)] += weight);
    let null: f64 =
        shares.iter().filter(|share| **share > 0.0).map(|share| -2.0 * share * share.ln()).sum();
    let errors = regular.gather(rows.residuals.view());
    rows.r_squared = (1.0 - dot(&times(&errors, &errors), &regular.weights) / null).max(0.0);

    let weights =
        Vec::from_iter(held_out.0.iter().map(|&row| data.weight_of(row) * rows.weights[row]));
    let losses = Vec::from_iter(
        held_out.0.iter().enumerate().map(|(at, &row)| softplus(-held_out.1[label(row)][at])),
    );
    model.held_out_log_loss =
        weights.iter().any(|&weight| weight > 0.0).then(|| dot(&losses, &normalized(weights)));
    model
}

/// The importance of a term is its root mean square over the classes.
fn order_terms(all: &mut [PredictorFindings]) {
    let mut lists = Vec::from_iter(
        all.iter_mut().filter_map(|findings| Some(&mut findings.additive.as_mut()?.terms)),
    );
    let every = Vec::from_iter(
        lists
            .iter()
            .flat_map(|terms| terms.iter())
            .map(|term| (term.kind, term.features.clone(), term.importance)),
    );
    let share = (lists.len() as f64).recip().sqrt();
    for terms in &mut lists {
        for term in terms.iter_mut() {
            let same =
                every.iter().filter(|other| other.0 == term.kind && other.1 == term.features);
            term.importance = same.fold(0.0, |total: f64, other| total.hypot(share * other.2));
        }
        sort_by_value(terms, |term| -term.importance);
    }
}
