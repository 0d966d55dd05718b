//! The three things that an estimator does: fit, trace a path, and tune.

use super::candidate::{Candidate, Entry};
use super::caution::{Choice, Examined};
use super::data::{Dataset, Sample};
use super::limits;
use super::model::Model;
use super::plan::Plan;
use super::results::{Fit, Path, Score, Tuned};
use super::session::{Cluster, Session};
use super::settings::{Alphas, Kind, Point, Settings, Spec};
use super::solve::{Purpose, best_path};
use super::ties::Ties;
use super::tune::Stage;
use super::tuning::Tuning;
use super::warning::Warning;
use crate::control::Control;
use crate::error::Result;
use crate::solver::MAX_GRAM;

/// A checked estimator and its checked data.
pub(crate) struct Run<'a> {
    pub session: Session<'a>,
    pub spec: Spec,
}

impl<'a> Run<'a> {
    pub fn new<'d: 'a>(
        settings: &Settings,
        data: &Dataset<'d>,
        control: &'a Control,
        cluster: Option<Cluster<'a>>,
    ) -> Result<Self> {
        control.check()?;
        let spec = settings.check(data.x.ncols())?;
        data.check(settings)?;
        let whole = Sample::whole(data);
        let ties = Ties::find(data, &whole);
        Ok(Self { session: Session { data: data.reborrow(), whole, ties, control, cluster }, spec })
    }

    pub fn fit(&self, alpha: f64) -> Result<Fit> {
        let (spec, _, points) = self.solve(&Alphas::Values(vec![alpha]))?;
        let mut fit = self.describe(&spec, alpha, &points[0], Choice::Given)?;
        fit.warnings.extend(Warning::unconverged([fit.converged].into_iter()));
        Ok(fit)
    }

    pub fn path(&self, alphas: &Alphas) -> Result<Path> {
        let (spec, alphas, points) = self.solve(alphas)?;
        Ok(self.trace(&spec, &alphas, &points.iter().collect::<Vec<_>>()))
    }

    pub fn tune(&self, tuning: &Tuning) -> Result<Tuned> {
        let (session, settings) = (&self.session, &self.spec.settings);
        tuning.check(settings)?;
        let splits = tuning.make_splits(settings, &session.data)?;
        self.require_memory(
            &tuning.alphas,
            tuning.candidates(),
            splits.iter().map(|split| split.test.len()).sum(),
        )?;
        if tuning.exponents.is_some() {
            // Each fold has penalty weights of its own, for every candidate.
            let lists = splits.len() * (2 + tuning.candidates());
            limits::require_memory(lists as f64 * session.data.x.ncols() as f64)?;
        }
        let spec = session.with_inliers(&self.spec)?;
        let plan = match self.needs_origin() {
            true => session.with_tuned_origin(&spec, tuning, &splits)?,
            false => Plan::new(&spec, &splits, &session.data)?,
        };
        let selection = session.tune(&plan, tuning, Stage::Final)?;
        let (Plan { whole: spec, .. }, Entry { alpha, point, .. }) = selection.chosen();
        let choice = if tuning.exponents.is_some() { Choice::Adaptive } else { Choice::Tuned };
        let mut fit = self.describe(spec, *alpha, point, choice)?;
        let scores: Vec<Score> = selection.candidates.iter().flat_map(scores).collect();
        let earlier = &selection.candidates[..selection.winner];
        let chosen = selection.index + earlier.iter().map(|c| c.entries.len()).sum::<usize>();
        if let Some(scale) = scores[chosen].holdout_scale.filter(|_| settings.kind != Kind::Mt) {
            fit.diagnostics.prediction_scale = scale;
        }
        fit.warnings.extend(Warning::unconverged(scores.iter().map(|score| score.converged)));
        let winner = &selection.candidates[selection.winner];
        let points: Vec<&Point> = winner.entries.iter().map(|entry| &entry.point).collect();
        let path = self.trace(spec, &winner.alphas(), &points);
        let penalty_weights =
            winner.exponent.and(spec.settings.penalty_weights.clone()).map(Into::into);
        Ok(Tuned { fit, path, scores, chosen, penalty_weights })
    }

    fn needs_origin(&self) -> bool {
        self.spec.settings.kind == Kind::Pensem && self.spec.settings.scale.is_none()
    }

    fn solve(&self, alphas: &Alphas) -> Result<(Spec, Vec<f64>, Vec<Point>)> {
        let session = &self.session;
        alphas.check()?;
        self.require_memory(alphas, 1, 0)?;
        let unpenalized = *alphas == Alphas::Values(vec![0.0]);
        // Scaling matters only to a penalty.
        let mut spec =
            if unpenalized { self.spec.clone() } else { session.with_inliers(&self.spec)? };
        if self.needs_origin() && unpenalized {
            spec = session.with_unpenalized_origin(&spec)?;
        } else if self.needs_origin() {
            let purpose = "the tuned PENSE fit behind PENSEM";
            let tuning = Tuning::over_distinct_rows(&session.data, spec.settings.seed, purpose)?;
            let splits = tuning.make_splits(&spec.settings, &session.data)?;
            let held_out = splits.iter().map(|split| split.test.len()).sum();
            self.require_memory(&tuning.alphas, 1, held_out)?;
            spec = Spec::clone(&session.with_tuned_origin(&spec, &tuning, &splits)?.whole);
        }
        let (alphas, points) = best_path(
            &spec,
            &session.data,
            &session.whole,
            alphas,
            Purpose::Final,
            session.control,
        )?;
        Ok((spec, alphas, points))
    }

    pub fn describe(&self, spec: &Spec, alpha: f64, point: &Point, choice: Choice) -> Result<Fit> {
        let (session, settings) = (&self.session, &spec.settings);
        let unpenalized = alpha == 0.0
            || (0..session.data.x.ncols())
                .all(|j| spec.penalty_weight(j) == 0.0 || spec.penalty_weight(j).is_infinite());
        let effective = if unpenalized { 0.0 } else { alpha };
        let inference = unpenalized || choice == Choice::Adaptive;
        let diagnostics = session.diagnose(spec, effective, point, inference)?;
        let examined =
            Examined { session, spec, alpha: effective, choice, point, diagnostics: &diagnostics };
        let warnings = examined.warnings()?;
        let distribution = (settings.kind == Kind::Mt).then_some(settings.distribution);
        Ok(Fit {
            model: Model::new(
                point.intercept,
                point.dense(session.data.x.ncols()).into(),
                distribution,
            ),
            alpha,
            l1_ratio: settings.l1_ratio,
            scale: point.scale,
            objective: point.objective,
            n_iter: point.steps,
            converged: point.converged,
            diagnostics,
            warnings,
        })
    }

    fn trace(&self, spec: &Spec, alphas: &[f64], points: &[&Point]) -> Path {
        Path::new(
            alphas,
            points,
            self.session.data.x.ncols(),
            self.session.response_warnings(spec, None),
        )
    }

    /// Refuses a run whose work space would not fit. `held_out` counts rows over all splits.
    fn require_memory(&self, alphas: &Alphas, candidates: usize, held_out: usize) -> Result<()> {
        let (n, p) = (self.session.data.x.nrows() as f64, self.session.data.x.ncols() as f64 + 1.0);
        let count = match alphas {
            Alphas::Count(count) => *count,
            Alphas::Values(values) => values.len(),
        } as f64;
        let side_by_side = held_out > 0 || candidates > 1;
        let at_once = if side_by_side { self.session.control.threads() as f64 } else { 1.0 };
        let descent = 16.0 * n + 4.0 * p + 4.0 * p.min(2.0 * n).min(MAX_GRAM as f64).powi(2);
        let descents =
            if matches!(self.spec.settings.kind, Kind::Huber | Kind::Lad | Kind::LeastSquares) {
                1.0
            } else {
                4.0
            };
        let results = count * (p + candidates as f64 * (held_out as f64 + 2.0 * p.min(4.0 * n)));
        limits::require_memory(
            at_once * (n * p * if p > n { 2.0 } else { 1.0 } + descents * descent) + results,
        )
    }
}

fn scores(candidate: &Candidate) -> impl Iterator<Item = Score> {
    candidate.entries.iter().map(|Entry { alpha, point, verdict, converged, .. }| Score {
        alpha: *alpha,
        l1_ratio: candidate.plan.whole.settings.l1_ratio,
        exponent: candidate.exponent,
        score: verdict.score,
        std_error: verdict.std_error,
        n_nonzero: point.features.len(),
        converged: *converged,
        holdout_scale: verdict.holdout_scale,
        degrees_of_freedom: verdict.freedom,
    })
}
