//! The method behind [`SteadyRegressor`](crate::SteadyRegressor) and the other default
//! estimators, which docs/methods/default.md defines: a spike-and-slab
//! regression with a model of outliers, drawn by Gibbs sampling, then projection-predictive selection.
//!
//! Data pass through it in one direction: columns, terms, a start, the posterior, findings.

mod block;
mod cells;
pub(crate) mod constraints;
mod contamination;
mod controls;
pub(crate) mod design;
mod ends;
pub(crate) mod filling;
pub(crate) mod findings;
mod forecast;
mod growth;
pub(crate) mod holdout;
mod kriging;
mod levelling;
pub(crate) mod observations;
pub(crate) mod pilot;
mod posterior;
mod progress;
mod reading;
mod regression;
mod replicates;
pub(crate) mod response;
mod rules;
mod scale;
pub(crate) mod settings;
mod source;
mod start;
pub(crate) mod tall;
mod working;

use std::collections::BTreeSet;
use std::ops::Range;

use crate::cells::{CellRules, SuspectCell, Training};
use crate::control::Control;
use crate::data::columns::Columns;
use crate::data::context::Context;
use crate::data::dataset::Dataset;
use crate::data::memory::require_memory;
use crate::data::sample::Sample;
use crate::error::Result;
use crate::model::evidence::Evidence;
use crate::model::predictor::{Ends, Limits};
use crate::model::scale::Scale;
use crate::report::warning::Warning;
use cells::Imputation;
use controls::Controls;
use filling::{Filled, learning_rows};
use findings::analysis::Analysis;
use findings::evidence::Inclusion;
use findings::plain::better_fit;
use findings::{Findings, Forecasts, Setting};
use holdout::{Fold, Plan};
use observations::Weighting;
use posterior::Effort;
use reading::Reading;
use settings::Settings;
use source::Source;
use tall::{Passes, SampleFit, WholeTable};

/// On as many rows, the fit takes about as long as this many folds.
const WHOLE_PER_FOLD: usize = 2;

/// A fit with forced features is not there to predict, and warns only from this many times a ridge's deviance.
const FAR_WORSE: f64 = 1.4;

/// Runs folds somewhere else, and returns the held-out predictions of each.
pub(crate) type FoldCluster<'a> = &'a dyn Fn(&[Fold]) -> Result<Vec<Vec<f64>>>;

/// One of the pieces of work that run side by side, or its result.
enum Piece<W, F> {
    Whole(W),
    Fold(F),
}

pub(crate) struct Outcome {
    pub findings: Findings,
    pub evidence: Evidence,
    /// The first feature of each column that is in the model for the sake of a forced one.
    pub controls: Vec<usize>,
    pub cells: Cells,
    pub passes: Option<Passes>,
}

/// The `data` may be a sample of a `whole` table.
pub(crate) fn fit(
    mut settings: Settings,
    data: &Dataset<'_>,
    whole: Option<&WholeTable<'_>>,
    control: &Control,
    cluster: Option<FoldCluster<'_>>,
) -> Result<Outcome> {
    control.check()?;
    let mut with_gaps = settings.check(data)?;
    let given = Context::new(data, control);
    require_memory(work_space(&settings, &given))?;
    let reading = Reading::new(&settings, &given)?;
    if reading.is_plain() {
        return fit_as_read(settings, given, whole, reading, with_gaps, cluster);
    }
    drop(given);
    with_gaps.extend(reading.codes.iter().map(|code| code.feature));
    let with_gaps = Vec::from_iter(BTreeSet::from_iter(with_gaps));
    reading.apply(data, |data| {
        fit_as_read(
            settings,
            Context::new(data, control),
            whole,
            reading.clone(),
            with_gaps,
            cluster,
        )
    })
}

/// The data are `given` after their `reading`, and have gaps in the features `with_gaps`.
fn fit_as_read(
    mut settings: Settings,
    given: Context<'_>,
    whole: Option<&WholeTable<'_>>,
    reading: Reading,
    with_gaps: Vec<usize>,
    cluster: Option<FoldCluster<'_>>,
) -> Result<Outcome> {
    let (data, control) = (&given.data.reborrow(), given.control);
    let x = data.features();
    let weighting = Weighting::new((settings.weight_type, settings.additive), data, &given.whole);
    let learning = learning_rows(&given.whole);
    let training = Training::new(x, &learning, control)?;
    let unreported = &control.nested(false);
    let source = Source { data, settings: &settings, control: unreported, gaps: &[] };
    let mut imputation = Imputation::decide(&source, weighting, (&learning, &training), with_gaps)?;
    require_memory((1 + control.threads().min(6)) as f64 * imputation.work_space(x))?;
    let mut filled = imputation.apply(x, &training, control)?;
    settings.terms.flagged.clone_from(&imputation.flagged);
    let complete = data.with_features(&filled.x);
    let source =
        Source { data: &complete, settings: &settings, control: unreported, gaps: &filled.gaps };
    for (j, least, greatest) in levelling::ends(&source, &learning, weighting)? {
        filled.x.clamp(j, least, greatest);
        imputation.ends.push((j, least, greatest));
    }
    let complete = data.with_features(&filled.x);
    let source = Source { data: &complete, settings: &settings, control, gaps: &filled.gaps };
    let scale = scale::choose(&source, weighting)?;
    let y = scale.of_response(data.y);
    let transformed = Dataset { y: y.view(), ..complete.reborrow() };
    let quiet = Source { control: unreported, ..source.with_data(&transformed) };
    let replicates = match whole {
        None => replicates::groups(&quiet, &given.whole, weighting)?,
        Some(_) => None,
    };
    let groups = replicates.as_deref().or(data.groups);
    let transformed = Dataset { groups, ..transformed.reborrow() };
    let data = &Dataset { groups, ..data.reborrow() };
    let context = match imputation.is_empty() && scale == Scale::Plain {
        true => Context { data: transformed, ..given },
        false => Context::new(&transformed, control),
    };
    let source = source.with_data(&transformed);

    let controls =
        Controls::find(&Source { control: unreported, ..source }, &context.whole, weighting)?;
    let plan = Plan {
        settings: settings.with_controls(&controls.features, &controls.shapes),
        aside: controls.aside,
        weighting,
        reading,
        imputation,
        scale,
    };
    let has_controls = !(controls.features.is_empty() && controls.shapes.is_empty());
    let controlled = Source { settings: &plan.settings, ..source };
    // Controls are in every model of the fit, so the evidence for them takes a posterior of its own.
    let wholes = [Some(&controlled), has_controls.then_some(&source)];
    let folds = if whole.is_none() { Fold::all(data, &plan) } else { Vec::new() };
    let (mut analyses, mut predictions) =
        side_by_side("fit and folds", (&wholes, &folds), (data, &plan), cluster, control)?;

    let mut rows = Vec::from_iter(folds.iter().flat_map(|fold| fold.test.iter().copied()));
    let (mut passes, mut weight_type) = (None, weighting.kind);
    if let Some(whole) = whole {
        let sample = SampleFit { given: data.reborrow(), plan: &plan, training: &training };
        let refined = tall::refine(&controlled, (&sample, whole), analyses.swap_remove(0))?;
        (rows, predictions) = refined.held_out;
        analyses = vec![refined.analyses];
        passes = Some(refined.passes);
        weight_type = whole.weight_type(weighting, settings.additive);
    }
    let mut inclusions = Vec::new();
    for (analyses, source) in analyses.iter_mut().zip(wholes.into_iter().flatten()) {
        inclusions.push(Inclusion::new(analyses, source, (&rows, &predictions))?);
    }
    let last = analyses.len() - 1;
    let evidence = Evidence {
        replicates: replicates.as_ref().map_or(0, |labels| BTreeSet::from_iter(labels).len()),
        ..Evidence::new(&analyses[last], &inclusions[last], &source)
    };
    let (mut chosen, inclusion) = (analyses.swap_remove(0), inclusions.swap_remove(0));
    let plain = match whole {
        None => better_fit(&controlled, &context.whole, &chosen, (&rows, &predictions))?,
        Some(_) => None,
    };
    let ratio = plain.as_ref().map(|plain| plain.ratio);
    // A ridge would shrink the effects of forced features, and follow no monotone constraint.
    let is_forced =
        !settings.forced_features.is_empty() || data.factors.iter().any(|factor| factor.forced);
    let is_monotone = !settings.constraints.monotone.is_empty();
    let may_replace =
        !is_forced && !is_monotone && plain.as_ref().is_none_or(|plain| !plain.only_beats_folds);
    if let Some(plain) = plain.filter(|_| may_replace) {
        chosen
            .iter_mut()
            .zip(plain.estimates)
            .for_each(|(analysis, ridge)| analysis.replace_by(ridge));
        predictions = plain.held_out;
    }
    let forecasts = Forecasts::new(&controlled, &chosen, (data, &plan), cluster)?;
    let setting = Setting {
        context: &context,
        scale,
        bound: plan.reading.bound,
        weight_type,
        forecasts: forecasts.as_ref(),
    };
    let mut findings =
        Findings::new(&controlled, setting, (chosen, inclusion), (&rows, &predictions))?;
    match may_replace {
        true if ratio.is_some() => {
            // That is about the sparse coefficients, which are gone.
            findings.warnings.retain(|warning| {
                !matches!(warning, Warning::Separated { .. } | Warning::Unsettled)
            });
            findings.ridge_lead = ratio;
        }
        true => {}
        false => findings.warnings.extend(
            ratio.filter(|&ratio| ratio > FAR_WORSE).map(|ratio| Warning::WorseThanPlain { ratio }),
        ),
    }
    findings.warnings.extend(controls.warnings);
    findings.warnings.extend(plan.imputation.in_doubt.then_some(Warning::DoubtfulCells));
    let columns = controls.features.iter().map(|&j| settings.terms.column_of(j));
    let controls = Vec::from_iter(BTreeSet::from_iter(columns.chain(controls.shapes.concat())));
    for &j in &controls {
        let found = evidence.columns.iter().find(|column| column.0 == j);
        let probability = found.map_or(0.0, |column| column.1);
        findings.inclusion_probabilities[settings.terms.of(j).1]
            .iter_mut()
            .for_each(|each| *each = each.min(probability));
    }
    let cells = Cells::new(&plan, &training, &filled, &context.whole, &findings)?;
    Ok(Outcome { findings, evidence, controls, cells, passes })
}

/// The analyses of each of some `wholes` on all rows, and the held-out predictions of the `folds`.
fn side_by_side(
    stage: &'static str,
    (wholes, folds): (&[Option<&Source<'_, '_>>], &[Fold]),
    (data, plan): (&Dataset<'_>, &Plan),
    cluster: Option<FoldCluster<'_>>,
    control: &Control,
) -> Result<(Vec<Vec<Analysis>>, Vec<f64>)> {
    let mut predictions = cluster.map(|cluster| cluster(folds)).transpose()?.unwrap_or_default();
    let local = folds[predictions.len()..].iter().map(Piece::Fold);
    let tasks = Vec::from_iter(wholes.iter().flatten().map(Piece::Whole).chain(local));
    let size = |task: &Piece<_, &Fold>| match task {
        Piece::Whole(_) => WHOLE_PER_FOLD * data.y.len(),
        Piece::Fold(_) => Fold::sizes(&plan.settings, data.y.len()).1,
    };
    let controls = progress::split(control, stage, &Vec::from_iter(tasks.iter().map(size)));
    let pieces = control.map(tasks.into_iter().zip(&controls), |(task, control)| {
        let piece = match task {
            Piece::Fold(fold) => Piece::Fold(fold.run(data, control)?),
            Piece::Whole(source) => {
                let all = plan.observations(source.data, 0..data.y.len());
                let source = Source { control, ..source.with_data(source.data) };
                Piece::Whole(Analysis::all(&source, all, Effort::FINAL)?)
            }
        };
        progress::finish(control);
        Ok(piece)
    })?;
    let mut analyses = Vec::new();
    for piece in pieces {
        match piece {
            Piece::Whole(found) => analyses.push(found),
            Piece::Fold(held_out) => predictions.push(held_out),
        }
    }
    Ok((analyses, predictions.concat()))
}

/// What a fit found about its cells, and what it takes to treat those of new rows.
pub(crate) struct Cells {
    pub suspects: Vec<SuspectCell>,
    pub rules: CellRules,
    pub limits: Vec<Limits>,
    pub ends: Vec<Ends>,
}

impl Cells {
    fn new(
        Plan { imputation, reading, settings, .. }: &Plan,
        training: &Training<'_>,
        filled: &Filled<'_>,
        whole: &Sample,
        findings: &Findings,
    ) -> Result<Self> {
        let features = findings.features_in_use();
        // A far value in a column that had none is more likely true than not.
        let faulty = BTreeSet::from_iter(filled.suspects.iter().map(|cell| cell.column));
        // A model keeps the levels of a text column without an effect only if the fit has read them.
        let is_idle = |dummies: &&Range<usize>| !features.iter().any(|j| dummies.contains(j));
        let idle = BTreeSet::from_iter(settings.dummies.iter().filter(is_idle).cloned().flatten());
        let with_gaps = BTreeSet::from_iter(filled.gaps.iter().map(|column| column.feature));
        let may_link = |target: usize, link: Option<usize>| {
            // Links cost the square of the features, which in a ridge are all.
            let is_cheap =
                findings.ridge_lead.is_none() && link.is_none_or(|link| !idle.contains(&link));
            is_cheap || faulty.contains(&target) || with_gaps.contains(&target)
        };
        let mut rules = imputation.rules(training, &features, |j| faulty.contains(&j), may_link)?;
        rules.codes.clone_from(&reading.codes);
        let regular = &findings::regular_rows(whole, &findings.diagnostics);
        let limit = |(&j, error)| {
            Limits::new(
                (j, filled.x.feature(j)),
                &regular.rows,
                error,
                findings.ridge_lead.is_some(),
            )
        };
        let limits = features.iter().zip(training.filling_errors(&rules)).map(limit).collect();
        let ends = imputation.ends.iter().copied().filter(|ends| features.contains(&ends.0));
        Ok(Self { suspects: filled.suspects.clone(), rules, limits, ends: ends.collect() })
    }
}

/// The numbers that the fit and the folds beside it hold: a pool of features on the rows of the
/// search, and a shortlist on all.
fn work_space(settings: &Settings, context: &Context<'_>) -> f64 {
    let (rows, width) = (context.whole.rows.len(), context.data.features().width() + 1);
    let (y, forced) = (context.whole.gather(context.data.y), settings.forced_features.len());
    let searched = start::search_rows(settings, &y, &context.whole.weights);
    let of_analysis = |rows: usize| {
        let (pool, members) = (forced + start::pool_width(width), (forced + 50).min(rows));
        let shortlist = (forced + start::shortlist_width(rows, 10)).min(width);
        (pool * (searched.min(rows) + 3 * members) + 20 * width) as f64
            + rows as f64 * (shortlist + 30 * settings.predictors) as f64
    };
    let (folds, training) = Fold::sizes(settings, rows);
    of_analysis(rows) + folds.min(context.control.threads() - 1) as f64 * of_analysis(training)
}
