//! The three things that an estimator does: fit, trace a path, and tune.

use ndarray::Array1;

use super::results::{Fit, Path, Tuned};
use crate::control::Control;
use crate::data::context::Context;
use crate::data::dataset::Dataset;
use crate::data::distribution::Distribution;
use crate::data::estimate::Estimate;
use crate::data::memory::require_memory;
use crate::data::sample::KnownUnits;
use crate::error::Result;
use crate::family::interface::Resistance;
use crate::fit::alphas::Alphas;
use crate::fit::path::best_path;
use crate::fit::settings::{Settings, Spec};
use crate::model::fit_summary::FitSummary;
use crate::model::tuning::{Score, UsedSettings};
use crate::model::{Contents, Model};
use crate::report::checks::response::response_warnings;
use crate::report::checks::{Background, Checks, Choice};
use crate::report::diagnostics::Diagnostics;
use crate::report::warning::Warning;
use crate::solver::{MAX_GRAM, MOST_COLUMNS};
use crate::steady::pilot::Pilot;
use crate::tune::automatic::Terms;
use crate::tune::automatic::comparison::{error_ratio, is_swayed, stand_apart};
use crate::tune::candidate::{Candidate, Entry};
use crate::tune::dispatch::Cluster;
use crate::tune::options::Tuning;
use crate::tune::plan::Plan;
use crate::tune::tuner::{Selection, Tuner};

/// Outliers are set aside if the errors of the other rows are this many times larger with them.
const CLEARLY_CLOSER: f64 = 1.1;

/// A checked estimator and its checked data.
pub(crate) struct Fitter<'a> {
    pub tuner: Tuner<'a>,
    pub spec: Spec,
    /// The settings before their check.
    given: Settings,
}

impl<'a> Fitter<'a> {
    pub fn new<'d: 'a>(
        settings: Settings,
        data: &Dataset<'d>,
        control: &'a Control,
        cluster: Option<Cluster<'a>>,
    ) -> Result<Self> {
        control.check()?;
        let spec = settings.clone().check(data.x.ncols())?;
        data.check()?;
        spec.family().check_response(data)?;
        let mut context = Context::new(data, control);
        context.whole.robust_units = KnownUnits::with_room(data.x.ncols());
        Ok(Self { tuner: Tuner { context, cluster }, spec, given: settings })
    }

    pub fn fit(&self, alpha: f64) -> Result<Fit> {
        let (spec, _, estimates) = self.solve(&Alphas::Values(vec![alpha]))?;
        self.describe_given(&spec, alpha, &estimates[0])
    }

    /// The result for an `estimate` at a penalty that the user gave.
    pub fn describe_given(&self, spec: &Spec, alpha: f64, estimate: &Estimate) -> Result<Fit> {
        let mut fit = self.describe(spec, alpha, estimate, Background::GIVEN)?;
        fit.warnings.extend(Warning::unconverged([fit.converged].into_iter()));
        Ok(fit)
    }

    pub fn path(&self, alphas: &Alphas) -> Result<Path> {
        let (spec, alphas, estimates) = self.solve(alphas)?;
        Ok(self.trace(&spec, &alphas, &estimates.iter().collect::<Vec<_>>()))
    }

    /// A tight group of outliers can own the lowest minimum at any breakdown point. Under automatic
    /// settings, the estimator is then tuned without them.
    pub fn tune(&self, tuning: &Tuning) -> Result<Tuned> {
        let (context, (selection, pilot)) = (&self.tuner.context, self.select(tuning)?);
        let Some(pilot) = pilot else { return self.tuned(&selection, tuning, false) };
        let is_swayed = is_swayed(context, &selection, &pilot)?;
        if is_swayed
            && stand_apart(context, &selection, &pilot)?
            && let Some(tuned) = self.tune_on_regular_rows(tuning, &selection, &pilot)?
        {
            return Ok(tuned);
        }
        self.tuned(&selection, tuning, !is_swayed)
    }

    /// The fit without the pilot's outliers, if it is clearly closer to the regular rows than the
    /// `swayed` one.
    fn tune_on_regular_rows(
        &self,
        tuning: &Tuning,
        swayed: &Selection,
        pilot: &Pilot,
    ) -> Result<Option<Tuned>> {
        let context = &self.tuner.context;
        let data = &context.data;
        let weight = |row: usize| data.weight_of(row) * f64::from(pilot.regular[row]);
        let weights = Array1::from_shape_fn(data.y.len(), weight);
        let regular = data.reborrow().sample_weight(weights.view());
        // The workers of a cluster have the rows with their own weights.
        let attempt = Fitter::new(self.given.clone(), &regular, context.control, None)
            .and_then(|fitter| Ok((fitter.select(tuning)?.0, fitter)));
        context.control.check()?;
        let Ok((selection, fitter)) = attempt else { return Ok(None) };
        let estimate = &selection.chosen().1.estimate;
        let is_closer = error_ratio(context, swayed, estimate, &pilot.regular)? > CLEARLY_CLOSER;
        if !is_closer {
            return Ok(None);
        }
        let mut tuned = fitter.tuned(&selection, tuning, true)?;
        tuned.settings.set_aside = data.weighted_rows().len() - regular.weighted_rows().len();
        Ok(Some(tuned))
    }

    /// The chosen fit, and any pilot fit that has guided the choice.
    fn select(&self, tuning: &Tuning) -> Result<(Selection, Option<Pilot>)> {
        let (context, settings) = (&self.tuner.context, &self.spec.settings);
        tuning.check(settings)?;
        settings.form.require_lasso(tuning.l1_ratios.as_deref().unwrap_or(&[settings.l1_ratio]))?;
        let splits = tuning.make_splits(settings, &context.data)?;
        self.require_memory(
            &tuning.alphas,
            tuning.candidates(),
            splits.first.iter().map(|split| split.test.len()).sum(),
        )?;
        if tuning.exponents.is_some() {
            // Each fold has penalty weights of its own, for every candidate.
            let lists = splits.first.len() * (2 + tuning.candidates());
            require_memory(lists as f64 * context.data.x.ncols() as f64)?;
        }
        let shaped = self.tuner.with_shape(&self.spec, false)?;
        let estimated = shaped.family().glm().filter(|glm| glm.estimate_shape);
        let shape = match estimated {
            Some(glm) => glm.distribution.shape(),
            None => self.tuner.overdispersed_binomial(&self.spec)?.and_then(Distribution::shape),
        };
        let terms = Terms { tuning, splits: &splits.first, shape };
        let (selection, pilot) = self.tuner.choose_settings(&self.given, terms)?;
        Ok((self.tuner.settled(selection, tuning, &splits.spare)?, pilot))
    }

    fn tuned(&self, selection: &Selection, tuning: &Tuning, is_vetted: bool) -> Result<Tuned> {
        let (Plan { whole: spec, .. }, Entry { alpha, estimate, assessment, .. }) =
            selection.chosen();
        let choice = if tuning.exponents.is_some() { Choice::Adaptive } else { Choice::Tuned };
        let holdout_scale = assessment.holdout_scale;
        let mut fit =
            self.describe(spec, *alpha, estimate, Background { choice, holdout_scale, is_vetted })?;
        if !fit.warnings.iter().any(|warning| matches!(warning, Warning::Imploded { .. })) {
            fit.warnings
                .extend(selection.behind_classical.map(|ratio| Warning::Underfit { ratio }));
        }
        let scores: Vec<Score> = selection.candidates.iter().flat_map(scores).collect();
        let earlier = &selection.candidates[..selection.winner];
        let chosen = selection.index + earlier.iter().map(|c| c.entries.len()).sum::<usize>();
        fit.warnings.extend(Warning::unconverged(scores.iter().map(|score| score.converged)));
        let winner = &selection.candidates[selection.winner];
        let estimates: Vec<&Estimate> =
            winner.entries.iter().map(|entry| &entry.estimate).collect();
        let skimmed = winner.entries.iter().map(|entry| entry.skimmed).collect();
        let path = Path { skimmed, ..self.trace(spec, &winner.alphas(), &estimates) };
        let penalty_weights =
            winner.exponent.and(spec.settings.penalty_weights.clone()).map(Into::into);
        let settings = used_settings(spec, assessment.repeats.scores.len());
        let held_out =
            (winner.plan.kept_rows(self.tuner.context.data.y.len()), assessment.held_out.clone());
        Ok(Tuned { fit, path, scores, chosen, penalty_weights, settings, held_out })
    }

    fn solve(&self, alphas: &Alphas) -> Result<(Spec, Vec<f64>, Vec<Estimate>)> {
        let context = &self.tuner.context;
        alphas.check()?;
        self.spec.settings.form.require_lasso(&[self.spec.settings.l1_ratio])?;
        self.require_memory(alphas, 1, 0)?;
        let unpenalized = *alphas == Alphas::Values(vec![0.0]);
        let mut spec = self.spec.clone();
        // Scaling matters only to a penalty, to a search, and to the unit of a linear objective.
        let plain = spec.family().glm().is_some() && spec.family().bounded().is_none();
        spec.settings.standardize &= !(unpenalized && plain);
        let spec = self.tuner.with_shape(&spec, unpenalized)?;
        let spec = if unpenalized {
            self.tuner.with_unpenalized_start(spec)?
        } else {
            self.with_tuned_start(self.tuner.with_inliers(&spec)?)?
        };
        let (alphas, estimates) =
            best_path(&spec, &context.data, &context.whole, alphas, context.control)?;
        Ok((spec, alphas, estimates))
    }

    /// A given penalty brings no tuning along, so a preliminary fit gets the default one.
    fn with_tuned_start(&self, spec: Spec) -> Result<Spec> {
        if spec.family().preliminary().is_none() {
            return Ok(spec);
        }
        let data = &self.tuner.context.data;
        let tuning =
            Tuning::over_distinct_rows(data, spec.settings.seed, "the tuned preliminary fit")?;
        let splits = tuning.make_splits(&spec.settings, data)?.first;
        self.require_memory(&tuning.alphas, 1, splits.iter().map(|split| split.test.len()).sum())?;
        Ok(Spec::clone(&self.tuner.plan(&spec, &tuning, &splits)?.whole))
    }

    /// The result for an `estimate`, with its diagnostics and warnings.
    pub fn describe(
        &self,
        spec: &Spec,
        alpha: f64,
        estimate: &Estimate,
        Background { choice, holdout_scale, is_vetted }: Background,
    ) -> Result<Fit> {
        let (context, settings) = (&self.tuner.context, &spec.settings);
        let unpenalized = alpha == 0.0
            || (0..context.data.x.ncols())
                .all(|j| spec.penalty_weight(j) == 0.0 || spec.penalty_weight(j).is_infinite());
        let effective = if unpenalized { 0.0 } else { alpha };
        let inference = unpenalized || choice == Choice::Adaptive;
        let diagnostics =
            Diagnostics::new(context, spec, (effective, estimate), inference, holdout_scale)?;
        let checks = Checks {
            context,
            spec,
            alpha: effective,
            choice,
            estimate,
            diagnostics: &diagnostics,
            holdout_scale,
            is_vetted,
        };
        let warnings = checks.warnings()?;
        let coef = estimate.dense(context.data.x.ncols());
        let standard_errors =
            diagnostics.covariance.as_ref().map(|found| vec![found.standard_errors(coef.len())]);
        let summary = FitSummary {
            scale: estimate.scale,
            objective: estimate.objective,
            iterations: estimate.steps,
            converged: estimate.converged,
            has_offset: Some(context.data.has_offset()),
            errors: Some(diagnostics.errors(standard_errors)),
            ..FitSummary::default()
        };
        let plain = Contents::plain(estimate.intercept, coef, spec.family().distribution());
        Ok(Fit {
            model: Model::new(Contents { fit: Some(summary), ..plain }),
            alpha,
            l1_ratio: settings.l1_ratio,
            scale: estimate.scale,
            objective: estimate.objective,
            n_iter: estimate.steps,
            converged: estimate.converged,
            diagnostics,
            warnings,
        })
    }

    fn trace(&self, spec: &Spec, alphas: &[f64], estimates: &[&Estimate]) -> Path {
        Path::new(
            alphas,
            estimates,
            self.tuner.context.data.x.ncols(),
            response_warnings(&self.tuner.context, spec, None),
        )
    }

    /// Refuses a run whose work space would not fit. `held_out` counts rows over all splits.
    fn require_memory(&self, alphas: &Alphas, candidates: usize, held_out: usize) -> Result<()> {
        let (n, p) = (
            self.tuner.context.data.x.nrows() as f64,
            self.tuner.context.data.x.ncols() as f64 + 1.0,
        );
        let count = match alphas {
            Alphas::Count(count) => *count,
            Alphas::Values(values) => values.len(),
        } as f64;
        let side_by_side = held_out > 0 || candidates > 1;
        let at_once = if side_by_side { self.tuner.context.control.threads() as f64 } else { 1.0 };
        let descent = 16.0 * n + 4.0 * p + 4.0 * p.min(2.0 * n).min(MAX_GRAM as f64).powi(2);
        // A search holds several descents, and a convex path one beside its Gram matrix or tableau.
        let solver = match self.spec.family().bounded() {
            Some(_) => 4.0 * descent,
            None if count > 2.0 => descent + 2.0 * p.min(n).min(MOST_COLUMNS as f64).powi(2),
            None => descent,
        };
        let results = count * (p + candidates as f64 * (held_out as f64 + 2.0 * p.min(4.0 * n)));
        require_memory(at_once * (n * p * if p > n { 2.0 } else { 1.5 } + solver) + results)
    }
}

fn used_settings(spec: &Spec, repeats: usize) -> UsedSettings {
    let family = spec.family();
    UsedSettings {
        breakdown: match family.resistance() {
            Resistance::UpTo(breakdown) => Some(breakdown),
            _ => None,
        },
        scaling: spec.settings.scaling,
        en_correction: family.en_correction(),
        leverage_weights: family.glm().is_some_and(|glm| glm.leverage_weights),
        repeats,
        set_aside: spec.set_aside.iter().flat_map(|rows| rows.iter()).filter(|&&is| is).count(),
    }
}

fn scores(candidate: &Candidate) -> impl Iterator<Item = Score> {
    candidate.entries.iter().map(
        |Entry { alpha, estimate, assessment, converged, skimmed, .. }| Score {
            alpha: *alpha,
            l1_ratio: candidate.plan.whole.settings.l1_ratio,
            exponent: candidate.exponent,
            score: assessment.score,
            std_error: assessment.std_error,
            n_nonzero: estimate.features.len(),
            converged: *converged,
            skimmed: *skimmed,
            holdout_scale: assessment.holdout_scale,
            degrees_of_freedom: assessment.freedom,
        },
    )
}
