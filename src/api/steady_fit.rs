//! From what the default method has found to a [`SteadyFit`].

use std::collections::BTreeSet;
use std::ops::Range;

use ndarray::Array2;

use super::description::{Training, nested};
use super::results::SteadyFit;
use super::{ordered, tall};
use crate::cells::decoded;
use crate::control::Control;
use crate::data::dataset::Dataset;
use crate::data::distribution::Distribution;
use crate::data::table::encoding::{Encoding, layout};
use crate::error::{Result, require, require_length};
use crate::family::logistic::require_class_weights;
use crate::model::fit_summary::{FitSummary, RowTotals, Selection};
use crate::model::grades::Grades;
use crate::model::predictor::{Domain, GapEffect, Predictor};
use crate::model::record::{RowRecord, SuspectCells};
use crate::model::{Contents, Model};
use crate::report::warning::Warning;
use crate::robust::univariate::{equal_weights, mean, root_mean_square};
use crate::steady::findings::blocks::LevelEffects;
use crate::steady::findings::{Findings, PredictorFindings};
use crate::steady::observations::WeightType;
use crate::steady::settings::Settings;
use crate::steady::tall::{Passes, WholeTable};
use crate::steady::{self, Cells, FoldCluster, Outcome};

/// What a default estimator is given.
#[derive(Clone)]
pub(crate) struct Task<'a, 'data> {
    pub settings: Settings,
    /// Without any, all classes count alike.
    pub class_weights: Vec<f64>,
    /// If the classes are ordered: by class, its place in that order.
    pub ranks: Vec<usize>,
    /// The features, and any factors with many levels.
    pub data: &'a Dataset<'data>,
    /// The encodings behind those.
    pub columns: Option<Vec<Encoding>>,
}

impl Task<'_, '_> {
    /// Whether it may get a cumulative model, whose thresholds are intercepts.
    pub fn has_grades(&self) -> bool {
        self.ranks.len() > 2 && self.settings.fit_intercept
    }

    /// Checks the class weights, and has the settings know the columns.
    fn prepared(mut self) -> Result<Self> {
        let pairs = self.class_weights.windows(2);
        pairs.into_iter().try_for_each(|pair| require_class_weights([pair[0], pair[1]]))?;
        if let Some(columns) = &self.columns {
            let texts = layout(columns).into_iter().zip(columns);
            let texts = texts.filter(|column| matches!(column.1, Encoding::Levels { .. }));
            self.settings.dummies = texts.map(|column| column.0).collect();
            self.settings.terms.set_dates(columns);
        }
        if !self.settings.constraints.is_empty() {
            let numbers = vec![Encoding::Number; self.data.features().width()];
            let constraints =
                self.settings.constraints.by_feature(self.columns.as_ref().unwrap_or(&numbers))?;
            let forced = &self.settings.forced_features;
            let is_apart = constraints.monotone.iter().all(|entry| !forced.contains(&entry.0));
            let expected =
                "about other columns than forced_features, whose effects are left as they are";
            require(is_apart, "monotonic_cst", expected, "a column in both")?;
            self.settings.constraints = constraints;
        }
        Ok(self)
    }
}

/// The model still has the levels of the columns that it does not use.
pub(crate) fn fit(
    task: Task<'_, '_>,
    control: &Control,
    cluster: Option<FoldCluster<'_>>,
) -> Result<SteadyFit> {
    if task.has_grades() {
        return ordered::fit(task, control, cluster);
    }
    let data = task.data;
    tall::fit(&task, control)?.map_or_else(|| fit_as_given(task, data, control, cluster), Ok)
}

/// With the response that the settings name. The method reads the data as `coded` for that response.
pub(super) fn fit_as_given(
    task: Task<'_, '_>,
    coded: &Dataset<'_>,
    control: &Control,
    cluster: Option<FoldCluster<'_>>,
) -> Result<SteadyFit> {
    let task = task.prepared()?;
    let outcome = steady::fit(task.settings.clone(), coded, None, control, cluster)?;
    assembled(task, outcome, false)
}

/// The same where the data are a sample of a `whole` table. All that the fit has by row is of the sample.
pub(super) fn fit_sample(
    task: Task<'_, '_>,
    coded: &Dataset<'_>,
    whole: &WholeTable<'_>,
    control: &Control,
) -> Result<(SteadyFit, Passes)> {
    let task = task.prepared()?;
    let mut outcome = steady::fit(task.settings.clone(), coded, Some(whole), control, None)?;
    let Some(passes) = outcome.passes.take() else { unreachable!("a whole table has had passes") };
    let mut fit = assembled(task, outcome, true)?;
    fit.model = fit.model.edited(|contents| {
        let selection = contents.fit.iter_mut().flat_map(|fit| &mut fit.selection);
        selection
            .for_each(|selection| selection.totals.passes = Some((coded.y.len(), passes.count)));
    });
    Ok((fit, passes))
}

fn assembled(
    Task { class_weights, ranks, data, columns, .. }: Task<'_, '_>,
    Outcome { findings: mut found, evidence, controls, cells, .. }: Outcome,
    is_sample: bool,
) -> Result<SteadyFit> {
    let decoded = decoded(data.features(), &cells.rules.codes);
    let data = &decoded.as_ref().map_or(data.reborrow(), |x| data.with_features(x));
    let mut by_class = std::mem::take(&mut found.predictors);
    for levels in &by_class[0].levels {
        let probabilities = levels.effects[1..].iter().map(|_| levels.probability);
        found.inclusion_probabilities.extend(probabilities);
    }
    let mut predictors = Vec::new();
    let grades = found.thresholds.take().map(|thresholds| Grades { ranks, thresholds });
    let mut shifts = intercept_shifts(
        &class_weights,
        grades.as_ref().map_or(by_class.len(), |grades| grades.ranks.len()),
    )?;
    // No intercept can weigh grades, so the model does that as it predicts.
    shifts.iter_mut().filter(|_| grades.is_some()).for_each(|shift| *shift = 0.0);
    for (shift, class) in shifts.into_iter().zip(&mut by_class) {
        class.estimate.intercept += shift;
        predictors.push(predictor(class, &found, data, columns.as_deref(), &cells));
    }
    predictors[0].domain.evidence = Some(evidence);
    predictors[0].domain.grades = grades;
    let standard_errors = by_class.into_iter().map(|class| class.standard_errors).collect();
    let is_straight = predictors.len() == 1
        && predictors[0].domain.additive.is_none()
        && found.ridge_lead.is_none();
    let summary = FitSummary {
        scale: found.diagnostics.residual_sd,
        objective: found.kept.excess_error,
        iterations: found.kept.sweeps,
        converged: !found.warnings.contains(&Warning::Unsettled),
        has_offset: Some(data.has_offset()),
        class_weights,
        errors: Some(found.diagnostics.errors(standard_errors)),
        selection: Some(selection(&found, data, is_straight)),
        ..FitSummary::default()
    };
    let model = Model::new(Contents {
        distribution: found.distribution,
        feature_names: None,
        columns,
        cells: Some(cells.rules),
        predictors,
        fit: Some(summary),
        estimator: None,
    });
    let controls = controls.into_iter().map(|feature| model.table_column_of(feature));
    let controls = Vec::from_iter(BTreeSet::from_iter(controls));
    let training = Training {
        model: &model,
        data,
        diagnostics: &found.diagnostics,
        suspects: &cells.suspects,
    };
    let rows = record(&training, &found);
    let model = described(&training, &found, &rows, &controls, is_sample)?;
    let fitted_of_held_out =
        found.kept.held_out.0.iter().map(|&row| found.diagnostics.fitted[row]).collect();
    let mut fit = SteadyFit {
        model,
        controls,
        inclusion_probabilities: Default::default(),
        standard_errors: None,
        class_standard_errors: None,
        prediction_covariance: found.prediction_covariance,
        predictive_distribution: found.predictive,
        error_freedom: found.error_freedom,
        held_out_log_loss: found.held_out_log_loss,
        diagnostics: found.diagnostics,
        warnings: found.warnings,
        suspect_cells: cells.suspects,
        column_notes: Vec::new(),
        weight_type: found.weight_type,
        draws: found.kept.draws,
        rows,
        fitted_of_held_out,
    };
    fit.copy_from_model();
    Ok(fit)
}

impl SteadyFit {
    /// Each text column that the model does not use becomes one feature, whose coefficient is 0.
    pub(crate) fn without_unused_levels(mut self) -> Self {
        let Some(pruning) = self.model.pruning() else { return self };
        self.model = self.model.edited(|contents| pruning.apply(contents));
        let covariance =
            self.diagnostics.covariance.iter_mut().flat_map(|found| &mut found.features);
        let features = (self.warnings.iter_mut().flat_map(Warning::features_mut))
            .chain(self.suspect_cells.iter_mut().map(|cell| &mut cell.column))
            .chain(covariance);
        features.for_each(|feature| *feature = pruning.place(*feature));
        self.draws = self.draws.iter().map(|draw| pruning.sparse_fit(draw)).collect();
        self.copy_from_model();
        self
    }

    /// Has the warnings about a sample name its rows by their `positions` in the table.
    pub(super) fn renumber_warnings(&mut self, positions: &[usize]) {
        self.warnings
            .iter_mut()
            .filter_map(Warning::row_mut)
            .for_each(|row| *row = positions[*row]);
    }

    /// Fills the public fields that have an entry per coefficient.
    fn copy_from_model(&mut self) {
        let selection = self.model.contents().selection();
        self.inclusion_probabilities =
            selection.iter().flat_map(|found| found.inclusion_probabilities.clone()).collect();
        match self.model.standard_errors() {
            Some([only]) => self.standard_errors = Some(only.clone().into()),
            Some(by_class) => {
                let shape = (by_class.len(), by_class[0].len());
                let errors = Array2::from_shape_fn(shape, |(class, place)| by_class[class][place]);
                self.class_standard_errors = Some(errors);
            }
            None => {}
        }
    }
}

/// Weighting the classes of a logistic model multiplies its odds by the ratios of the weights.
fn intercept_shifts(class_weights: &[f64], predictors: usize) -> Result<Vec<f64>> {
    Ok(match *class_weights {
        [] => vec![0.0; predictors],
        [first, second] if predictors == 1 => vec![(second / first).ln()],
        _ => {
            require_length("class_weights", predictors.max(2), class_weights.len())?;
            let logs = class_weights.iter().map(|weight| weight.ln());
            let usual = logs.clone().sum::<f64>() / predictors as f64;
            logs.map(|log| log - usual).collect()
        }
    })
}

/// Without what [`described`] adds. Only a model that `is_straight` keeps its draws and steps.
fn selection(found: &Findings, data: &Dataset<'_>, is_straight: bool) -> Selection {
    Selection {
        inclusion_probabilities: found.inclusion_probabilities.clone(),
        controls: Vec::new(),
        ridge_lead: found.ridge_lead,
        weight_type: data.sample_weight.map(|_| format!("{:?}", found.weight_type).to_lowercase()),
        response_name: None,
        column_labels: None,
        filled_cells: 0,
        censored_rows: (0..data.y.len()).filter(|&row| data.side_of(row) != 0.0).count(),
        error_freedom: found.error_freedom,
        is_short_above: (found.error_skew != 0.0).then_some(found.error_skew > 0.0),
        prediction_covariance: found.prediction_covariance.as_ref().map(nested),
        predictive_distribution: found
            .predictive
            .filter(|_| found.predictive != found.distribution),
        held_out_log_loss: found.held_out_log_loss,
        class_bounds: found.kept.class_bounds.clone(),
        draws: is_straight.then(|| found.kept.draws.clone()),
        steps: is_straight.then(|| found.kept.steps.clone()),
        totals: RowTotals::default(),
        node_rows: Vec::new(),
    }
}

fn record(training: &Training<'_, '_>, found: &Findings) -> RowRecord {
    let (held_out, linear) = &found.kept.held_out;
    let is_weighted = found.weight_type != WeightType::Precision;
    let spreads = found.distribution.is_none().then_some(&found.kept.spreads[..]);
    let date = found.kept.forecast.map(|forecast| forecast.0);
    RowRecord {
        relative_noise: spreads.map(<[f64]>::to_vec),
        suspect_cells: SuspectCells::new(training.suspects, training.model),
        held_out: Some(training.held_out(held_out, linear, is_weighted, spreads, date)),
        rugs: training.rugs(),
        ..training.record()
    }
}

/// The model with all that has to be worked out from it and the data.
fn described(
    training: &Training<'_, '_>,
    found: &Findings,
    rows: &RowRecord,
    controls: &[usize],
    is_sample: bool,
) -> Result<Model> {
    let mut contents = training.model.contents().clone();
    let on_path = found.kept.steps.iter().flat_map(|step| step.fit.features.iter().copied());
    let mut features = BTreeSet::from_iter(on_path);
    for predictor in &mut contents.predictors {
        features.extend((0..predictor.coef.len()).filter(|&j| predictor.coef[j] != 0.0));
        predictor
            .domain
            .gaps
            .iter_mut()
            .for_each(|gap| gap.share = training.gap_share(gap.feature));
    }
    let forecast = found.kept.forecast.map(|(date, days)| (training.model.column_of(date), days));
    let totals = RowTotals { forecast, ..rows.totals(&contents) };
    if let Some(FitSummary { feature_spreads, selection: Some(selection), .. }) = &mut contents.fit
    {
        *feature_spreads = Some(training.feature_spreads(features));
        selection.filled_cells = training.count_gaps()?;
        selection.controls = controls.to_vec();
        selection.totals = totals;
    }
    let model = Model::new(contents);
    let node_rows = Training { model: &model, ..*training }.node_rows(is_sample);
    Ok(model.edited(|contents| {
        let selection = contents.fit.as_mut().and_then(|fit| fit.selection.as_mut());
        selection.into_iter().for_each(|selection| selection.node_rows.clone_from(&node_rows));
    }))
}

/// The levels of the factors join the features, in `found` too.
fn predictor(
    found: &mut PredictorFindings,
    whole: &Findings,
    data: &Dataset<'_>,
    columns: Option<&[Encoding]>,
    cells: &Cells,
) -> Predictor {
    let (mut coef, mut gaps) =
        (found.estimate.dense(data.features().width()), found.gap_effects.clone());
    for LevelEffects { probability, effects, standard_errors, .. } in &found.levels {
        let (feature, count) = (coef.len(), effects.len() - 1);
        let (effect, standard_error) = (effects[count], standard_errors[count]);
        let gap =
            GapEffect { feature, effect, standard_error, probability: *probability, share: 0.0 };
        gaps.extend((effect != 0.0).then_some(gap));
        coef.extend(&effects[..count]);
        found
            .standard_errors
            .iter_mut()
            .for_each(|errors| errors.extend(&standard_errors[..count]));
    }
    // A pair's columns are in the order of the table, where a coded factor need not come last.
    let layout = columns.map_or(Vec::new(), layout);
    let position = |feature: usize| layout.iter().position(|own| own.contains(&feature));
    for term in found.additive.iter_mut().flat_map(|additive| &mut additive.terms) {
        if let (&[a, b], Some(surface)) = (&term.features[..], &mut term.surface)
            && (position(a), a) > (position(b), b)
        {
            surface.transpose();
            term.features.reverse();
            term.gap_doubts.reverse();
        }
    }
    let level_spreads = columns.map_or(Vec::new(), |columns| level_spreads(columns, data, &coef));
    let domain = Domain {
        gaps,
        limits: cells.limits.clone(),
        ends: [&cells.ends[..], &found.ends].concat(),
        widenings: std::mem::take(&mut found.widenings),
        noise: (whole.distribution != Some(Distribution::Binomial))
            .then(|| whole.kept.noise.clone()),
        level_spreads,
        highest: highest_log_rate(whole, data),
        additive: found.additive.take(),
        boxes: std::mem::take(&mut found.boxes),
        evidence: None,
        grades: None,
    };
    Predictor { intercept: found.estimate.intercept, coef, domain }
}

fn highest_log_rate(found: &Findings, data: &Dataset<'_>) -> Option<f64> {
    found.distribution.filter(|&family| family != Distribution::Binomial)?;
    let regular = |&row: &usize| !found.diagnostics.outliers[row] && data.weight_of(row) > 0.0;
    let rates = (0..data.y.len()).filter(regular).map(|row| data.y[row].ln() - data.offset_of(row));
    rates.filter(|rate| rate.is_finite()).reduce(f64::max)
}

/// For each text column that has an effect: its position, and the SD of that effect over the rows.
fn level_spreads(columns: &[Encoding], data: &Dataset<'_>, coef: &[f64]) -> Vec<(usize, f64)> {
    let mut factors = data.factors.iter();
    let of_column = |(column, (encoding, features)): (usize, (&Encoding, Range<usize>))| {
        let effects = &coef[features.clone()];
        let mut by_row: Vec<f64> = match encoding {
            Encoding::ManyLevels { .. } => factors
                .next()?
                .codes
                .iter()
                .filter_map(|&code| effects.get(code as usize).copied())
                .collect(),
            Encoding::Levels { .. } => {
                let mut sums = vec![0.0; data.y.len()];
                for j in features.filter(|&j| coef[j] != 0.0) {
                    data.features().feature(j).for_each(|row, x| sums[row] += coef[j] * x);
                }
                sums
            }
            _ => return None,
        };
        by_row.retain(|effect| !effect.is_nan());
        let weights = equal_weights(by_row.len());
        let spread = root_mean_square(&by_row, &weights, mean(&by_row, &weights));
        effects.iter().any(|&effect| effect != 0.0).then_some((column, spread))
    };
    columns.iter().zip(layout(columns)).enumerate().filter_map(of_column).collect()
}
