//! What follows from the posterior: the chosen features, intervals, flags, and checks of the fit.

mod additive;
pub(super) mod analysis;
pub(crate) mod blocks;
mod by_row;
mod checks;
mod classes;
mod continuation;
mod effects;
pub(crate) mod evidence;
mod forecasts;
mod intervals;
mod kept;
mod limits;
mod monotone;
pub(super) mod plain;
pub(super) mod projection;
mod sandwich;
mod segments;
mod shapes;
mod support;

use std::collections::BTreeSet;

use ndarray::Array2;

use super::observations::WeightType;
use super::reading::Bound;
use super::response::FinalFit;
use super::source::Source;
use crate::data::context::Context;
use crate::data::cumulative::Thresholds;
use crate::data::dataset::Dataset;
use crate::data::distribution::Distribution;
use crate::data::estimate::Estimate;
use crate::data::sample::even_steps;
use crate::error::Result;
use crate::linalg::dot;
use crate::model::additive::Additive;
use crate::model::predictor::{Ends, GapEffect};
use crate::model::scale::Scale;
use crate::model::segment::Segment;
use crate::model::surface::Surface;
use crate::report::covariance::Covariance;
use crate::report::diagnostics::Diagnostics;
use crate::report::warning::Warning;
use analysis::Analysis;
use blocks::LevelEffects;
pub(super) use by_row::{gap_sds, regular_rows, trust_by_row};
use by_row::{held_out_loss, spreads_by_row};
use effects::Reader;
use evidence::{Inclusion, block_probabilities};
pub(super) use forecasts::Forecasts;
use intervals::{Inference, Uncertainty, standard_errors};
pub(crate) use kept::Kept;
pub(super) use kept::rows_to_keep;
use shapes::{Shape, without_curves};

/// The rows on which terms are compared.
const MOST_ROWS: usize = 5000;

/// What one linear predictor has for itself, in the user's units.
pub(crate) struct PredictorFindings {
    pub estimate: Estimate,
    pub standard_errors: Option<Vec<f64>>,
    pub gap_effects: Vec<GapEffect>,
    pub additive: Option<Additive>,
    /// Where the lines of an additive model end.
    pub ends: Vec<Ends>,
    pub widenings: Vec<Surface>,
    /// The boxes of rows that a linear model has set aside.
    pub boxes: Vec<Segment>,
    /// By factor of the data.
    pub levels: Vec<LevelEffects>,
}

/// In the user's units. [`SteadyFit`](crate::SteadyFit) documents the fields that it shares.
pub(crate) struct Findings {
    /// One, or one for each of more than two classes.
    pub predictors: Vec<PredictorFindings>,
    pub distribution: Option<Distribution>,
    pub predictive: Option<Distribution>,
    pub thresholds: Option<Thresholds>,
    pub inclusion_probabilities: Vec<f64>,
    pub prediction_covariance: Option<Array2<f64>>,
    pub error_freedom: f64,
    pub error_skew: f64,
    pub held_out_log_loss: Option<f64>,
    /// The held-out deviance of the sparse fit over that of the ridge, if a ridge replaced the sparse fit.
    pub ridge_lead: Option<f64>,
    pub diagnostics: Diagnostics,
    pub warnings: Vec<Warning>,
    pub weight_type: WeightType,
    pub kept: Kept,
}

/// What was decided before the analysis.
#[derive(Clone, Copy)]
pub(super) struct Setting<'a, 'data> {
    pub context: &'a Context<'data>,
    pub scale: Scale,
    pub bound: Option<Bound>,
    pub weight_type: WeightType,
    pub forecasts: Option<&'a Forecasts>,
}

/// The fields of a [`FinalFit`] that all linear predictors decide together.
struct ByRow<'a> {
    predictor: &'a [f64],
    trust: &'a [Option<f64>],
    held_out: (&'a [usize], &'a [f64]),
    /// Whether it is the only linear predictor.
    is_alone: bool,
}

impl Findings {
    /// From the analysis of each linear predictor.
    /// `held_out` has some rows, and for each in turn its linear predictors when it was.
    pub(super) fn new(
        source: &Source<'_, '_>,
        setting: Setting<'_, '_>,
        (mut analyses, inclusion): (Vec<Analysis>, Inclusion),
        (rows, held_out): (&[usize], &[f64]),
    ) -> Result<Self> {
        let (count, context) = (analyses.len(), setting.context);
        let trust = trust_by_row(source, &analyses[0]);
        let of_whole_table = analyses.iter().map(Inference::of_whole_table).collect();
        let inferences = match (of_whole_table, count) {
            (Some(inferences), _) => inferences,
            (None, 1) => vec![Inference::new(&analyses[0])?],
            (None, _) => classes::inferences(&analyses, &inclusion)?,
        };
        if count > 1 {
            classes::take_out_mean(&mut analyses);
        }
        let predictors = Analysis::predictors(&analyses, source, &Vec::from_iter(0..trust.len()))?;
        // The stated error is that of any forecasts. The scale of the errors is that within the range of
        // the dates, to which the widenings add. Labels have no such scale.
        let forecasts = setting.forecasts.map(|found| (&found.rows[..], &found.predictions[..]));
        let stated = forecasts.unwrap_or((rows, held_out));
        let are_labels = source.response().distribution() == Some(Distribution::Binomial);
        let (rows, held_out) = if are_labels { stated } else { (rows, held_out) };
        let shown = even_steps(stated.0.len(), rows_to_keep(source, stated.0));
        let kept = (
            shown.clone().map(|at| stated.0[at]).collect(),
            shown.flat_map(|at| &stated.1[at * count..][..count]).copied().collect(),
        );
        let held_out = Vec::from_iter(
            (0..count).map(|at| Vec::from_iter(held_out.iter().skip(at).step_by(count).copied())),
        );
        let mut by_class: Vec<Self> = source.by_predictor(|sources| {
            let of_one = |(at, inference): (usize, Inference)| {
                let rows = ByRow {
                    predictor: &predictors[at],
                    trust: &trust,
                    held_out: (rows, &held_out[at]),
                    is_alone: count == 1,
                };
                Self::of_predictor(
                    &sources[at],
                    setting,
                    (&analyses[at], inference, &inclusion),
                    rows,
                )
            };
            inferences.into_iter().enumerate().map(of_one).collect::<Result<_>>()
        })?;
        let mut findings = match count {
            1 => by_class.swap_remove(0),
            _ => classes::merge(by_class, context, &predictors, (rows, &held_out)),
        };
        findings.kept.held_out = kept;
        findings.kept.forecast = setting.forecasts.map(|found| (found.date, found.horizon));
        let terms = &source.settings.terms;
        for (column, probability) in block_probabilities(&analyses, terms).range(..terms.width) {
            let features = &mut findings.inclusion_probabilities[terms.of(*column).1];
            features.iter_mut().for_each(|known| *known = known.max(*probability));
        }
        Ok(findings)
    }

    /// Of several classes, one is taken against the rest.
    fn of_predictor(
        source: &Source<'_, '_>,
        Setting { context, scale, bound, weight_type, forecasts }: Setting<'_, '_>,
        (analysis, inference, by_column): (&Analysis, Inference, &Inclusion),
        ByRow { predictor, trust, held_out, is_alone }: ByRow<'_>,
    ) -> Result<Self> {
        let Analysis { working, posterior, projection, chosen_blocks, segments, ridge, .. } =
            analysis;
        let terms = &source.settings.terms;
        let (x, average) = (source.data.features(), &posterior.average);
        let (whole, response) = (analysis.estimate()?, &*average.response);
        let in_sample = || dot(working.counts(), &average.trust);
        let size = analysis.whole.as_ref().map_or_else(in_sample, |whole| whole.size);
        let spreads = spreads_by_row(source, analysis, (&whole, predictor), weight_type);
        let is_sparse_line = !source.settings.additive && ridge.is_none() && is_alone;
        let boxes = if is_sparse_line { segments::find(source, analysis)?.0 } else { Vec::new() };
        // From here on, each bound has a plausible value in its place.
        let sds = spreads.iter().map(|spread| {
            (spread * analysis.noise_sd())
                .hypot(working.y_units.scale * posterior.group_variance.sqrt())
        });
        let completed = response.completed(source.data, predictor, &Vec::from_iter(sds));
        let (given, y) =
            (source.data, completed.as_ref().map_or(source.data.y.reborrow(), |y| y.view()));
        let data = &Dataset { y, ..given.reborrow() };
        let context = &match completed {
            Some(_) => Context::new(data, context.control),
            None => Context {
                data: *data,
                whole: context.whole.clone(),
                ties: context.ties,
                control: context.control,
            },
        };
        let source = &source.with_data(data);
        let freedom = posterior.freedom + chosen_blocks.degrees_of_freedom;
        let remote = segments.iter().filter(|segment| segment.is_remote);
        let remote = BTreeSet::from_iter(remote.flat_map(|segment| segment.rows(x)));
        let fit = FinalFit {
            context,
            working,
            average,
            chosen: projection.chosen(),
            predictor,
            trust,
            remote: &remote,
            spreads: &spreads,
            held_out,
            freedom: freedom.min(0.75 * size),
            group_variance: posterior.group_variance,
        };
        let (mut diagnostics, of_response) = response.diagnose(&fit);
        let mut warnings =
            checks::warnings(source, (&fit, analysis), &diagnostics, &boxes, of_response)?;
        warnings.extend(analysis.constraint_warnings(source));
        // The warning of serial rows is about the stated error, which forecasts put right.
        warnings.retain(|warning| {
            forecasts.is_none() || !matches!(warning, Warning::SerialDependence { .. })
        });
        let held_out_log_loss = held_out_loss(&fit, &diagnostics)
            .filter(|_| response.distribution() == Some(Distribution::Binomial));

        let (mut estimate, draws) = (whole.clone().truncated(working.given_width), inference.draws);
        let uncertainty = inference
            .sandwich
            .filter(|_| ridge.is_none())
            .map(|sandwich| Uncertainty::new(analysis, sandwich, &whole));
        let mut covariance = uncertainty.as_ref().and_then(|found| found.covariance(&draws));
        let (mut inclusion, mut clarities) = (vec![0.0; x.width()], vec![1.0; x.width()]);
        for column in 0..working.design.columns() {
            let Some(j) = working.feature(column) else { continue };
            inclusion[j] = by_column.probabilities[column];
            clarities[j] = by_column.clarities[column];
        }
        let (mut additive, mut ends) = (None, Vec::new());
        if source.settings.additive {
            let reader = Reader {
                source,
                lines: &whole,
                draws: &draws,
                covariance: covariance.as_ref(),
                inclusion: &inclusion,
                clarities: &clarities,
                regular: regular_rows(&context.whole, &diagnostics).thinned(MOST_ROWS),
            };
            let effects =
                reader.effects(chosen_blocks, (segments, &analysis.segment_probabilities));
            let found = additive.insert(Additive::new(effects, scale, bound, &fit, &diagnostics));
            ends = found.ends(&fit, &diagnostics);
            for &(feature, low, high) in &chosen_blocks.ends {
                let others = ends.extract_if(.., |end| end.0 == feature);
                let both =
                    others.fold((low, high), |(low, high), end| (low.max(end.1), high.min(end.2)));
                ends.push((feature, both.0, both.1));
            }
            estimate = without_curves(&estimate, &chosen_blocks.shapes);
            found.restate(&mut diagnostics, &mut warnings);
        }
        for row in (0..predictor.len()).filter(|&row| given.side_of(row) != 0.0) {
            diagnostics.residuals[row] = (given.response_near(row, predictor[row])
                - predictor[row])
                .clamp(f64::MIN, f64::MAX);
        }
        let errors =
            covariance.as_mut().map(|found| standard_errors(found, &whole, &draws, x.width()));
        let typical = working.observations.rows[working.y.len() / 2];
        let of_prediction = uncertainty
            .and_then(|found| {
                let made_up_for = !data.factors.is_empty() || analysis.inflation.is_some();
                found.of_prediction(diagnostics.prediction_scale, made_up_for, |j| {
                    x.feature(j).at(typical)
                })
            })
            .filter(|_| response.has_scale() && additive.is_none());
        // The flags of gaps come last, and are reported apart from the user's features.
        let gap_effect = |(flag, feature): (usize, usize)| GapEffect {
            feature,
            effect: whole.coef(flag),
            standard_error: errors.as_ref().map_or(f64::MAX, |errors| errors[1 + flag]),
            probability: inclusion[flag],
            share: 0.0,
        };
        let gap_effects = terms.flags().map(gap_effect).filter(|gap| gap.effect != 0.0).collect();
        let leading = |matrix: Array2<f64>| {
            let places = estimate
                .features
                .iter()
                .map(|&j| 1 + whole.features.partition_point(|&other| other < j));
            let places = Vec::from_iter([0].into_iter().chain(places));
            Array2::from_shape_fn((places.len(), places.len()), |(i, l)| {
                matrix[(places[i], places[l])]
            })
        };
        diagnostics.covariance = covariance.map(|found| Covariance {
            features: estimate.features.clone(),
            matrix: leading(found.matrix),
        });
        inclusion.truncate(working.given_width);
        let standard_errors =
            errors.map(|errors| errors.into_iter().take(1 + working.given_width).collect());
        let mut widenings = Vec::new();
        if response.distribution() != Some(Distribution::Binomial) {
            widenings.extend(chosen_blocks.shapes.iter().filter_map(Shape::widening));
            forecasts.iter().for_each(|forecasts| forecasts.widen(&mut widenings));
        }
        let mut levels = chosen_blocks.levels.clone();
        for (factor, errors) in sandwich::level_errors(analysis) {
            levels[factor].standard_errors = errors;
        }
        Ok(Self {
            distribution: response.distribution(),
            predictive: response.predictive(),
            thresholds: response.thresholds().cloned(),
            inclusion_probabilities: inclusion,
            prediction_covariance: of_prediction.map(leading),
            error_freedom: average.tail.recip(),
            error_skew: average.skew,
            held_out_log_loss,
            ridge_lead: None,
            kept: Kept::new(analysis, &draws, size, spreads),
            predictors: vec![PredictorFindings {
                estimate,
                standard_errors,
                gap_effects,
                additive,
                ends,
                widenings,
                boxes,
                levels,
            }],
            diagnostics,
            warnings,
            weight_type,
        })
    }

    /// Those that a prediction or its interval reads, apart from the levels of coded factors.
    pub(super) fn features_in_use(&self) -> Vec<usize> {
        let mut features = Vec::from_iter(self.kept.noise.features());
        for predictor in &self.predictors {
            features.extend(&predictor.estimate.features);
            features.extend(predictor.widenings.iter().map(Surface::first_feature));
            features.extend(predictor.additive.iter().flat_map(Additive::features));
        }
        features.retain(|&j| j < self.inclusion_probabilities.len());
        features.sort_unstable();
        features.dedup();
        features
    }
}
