//! The stage that estimates a distribution's shape, which then holds for a whole path and its folds.
//!
//! It alternates an unpenalized fit with the equation for the shape. A penalty would pass for
//! dispersion, so where the features are too many, a lasso only chooses among them.

use crate::control::Control;
use crate::data::context::Context;
use crate::data::distribution::SHAPES;
use crate::data::estimate::Estimate;
use crate::error::Result;
use crate::family::glm::shape::ShapeEquation;
use crate::family::interface::Resistance;
use crate::fit::alphas::Alphas;
use crate::fit::path::{PathSolver, Purpose};
use crate::fit::problem::Problem;
use crate::fit::settings::Spec;
use crate::robust::univariate::median;
use crate::solver::Solution;
use crate::tune::tuner::Tuner;

/// The fit has this many rows per coefficient, and at most this many features.
const ROWS_PER_COEFFICIENT: f64 = 5.0;
const MOST_FEATURES: usize = 150;
/// The penalties of the lasso, and how often it chooses afresh.
const PENALTIES: usize = 16;
const CHOICES: usize = 3;
/// The changes in the log of a shape at which a robust estimate has settled, and at which a fit is
/// searched for afresh.
const SETTLED: f64 = 0.01;
const FAR: f64 = 0.7;
const ROUNDS: usize = 50;
/// At too small a shape, a fit can pass through outliers and so confirm that shape. A second
/// attempt starts this many times higher, and has to stay that many times higher.
const SECOND_START: f64 = 16.0;
const CLEARLY_LARGER: f64 = 2.0;
/// The log-likelihood that it must then gain, and gain for each further row that it rejects.
const MARGIN: f64 = 4.0;
const ROW_PRICE: f64 = 3.0;

struct ShapeStage<'a, 'data> {
    context: &'a Context<'data>,
    spec: &'a Spec,
    control: Control,
    /// The features that may enter, and the most that a fit may have.
    allowed: Vec<usize>,
    room: usize,
}

/// A shape, with the coefficients per row of the fit behind it, and the share of the rows it keeps.
#[derive(Clone, Copy, Default)]
struct Attempt {
    shape: f64,
    spent: f64,
    kept: f64,
}

impl Attempt {
    /// Rows that the coefficients could fit by chance count for nothing.
    fn beats(self, other: Self, size: f64) -> bool {
        let gain =
            (self.kept - 2.0 * self.spent.max(other.spent)) * (self.shape / other.shape).ln() / 2.0;
        self.shape > CLEARLY_LARGER * other.shape
            && gain > ROW_PRICE * (other.kept - self.kept) + MARGIN / size
    }
}

impl Tuner<'_> {
    /// `spec` with an estimate of its shape, if it asks for one. That of an `unpenalized` fit uses
    /// all features.
    pub fn with_shape(&self, spec: &Spec, unpenalized: bool) -> Result<Spec> {
        if !spec.family().glm().is_some_and(|glm| glm.estimate_shape) {
            return Ok(spec.clone());
        }
        let context = &self.context;
        let allowed: Vec<usize> =
            (0..context.data.x.ncols()).filter(|&j| spec.penalty_weight(j).is_finite()).collect();
        let room = ((context.whole.size / ROWS_PER_COEFFICIENT) as usize).saturating_sub(1);
        let room = if unpenalized { allowed.len() } else { room.min(MOST_FEATURES) };
        let stage =
            ShapeStage { context, spec, control: context.control.nested(false), allowed, room };
        let mut best = stage.attempt(stage.first_guess()?, 0.0)?;
        let needed = CLEARLY_LARGER * best.shape;
        if spec.family().bounded().is_some() && needed < SHAPES.1 {
            let second = stage.attempt((SECOND_START * best.shape).min(SHAPES.1), needed)?;
            if second.beats(best, context.whole.size) {
                best = second;
            }
        }
        stage.spec_at(best.shape)
    }
}

impl ShapeStage<'_, '_> {
    fn spec_at(&self, shape: f64) -> Result<Spec> {
        let mut spec = self.spec.clone();
        spec.settings.family.adopt_shape(shape)?;
        Ok(spec)
    }

    fn problem(&self, spec: &Spec, features: &[usize]) -> Result<Problem> {
        let Context { data, whole, .. } = self.context;
        Problem::with_features(spec, data, whole, features, &self.control)
    }

    fn solver<'a>(&'a self, spec: &'a Spec, problem: &'a Problem) -> PathSolver<'a> {
        PathSolver { spec, problem, purpose: Purpose::Fold, control: &self.control }
    }

    fn is_robust(&self) -> bool {
        self.spec.family().resistance() != Resistance::Nothing
    }

    fn solved(&self, problem: &Problem, fit: &[f64], spent: f64) -> Attempt {
        let distribution = self.spec.family().distribution().unwrap_or_default();
        let robust = self.is_robust().then_some(spent);
        let equation = ShapeEquation::new(distribution, &problem.response.rows, fit, robust);
        let shape = equation.solve();
        Attempt { shape, spent, kept: equation.kept_share(shape) }
    }

    /// About a constant.
    fn first_guess(&self) -> Result<f64> {
        let problem = self.problem(self.spec, &[])?;
        let (rows, loss) = (&problem.response.rows, &problem.response.loss);
        let centre = median(&loss.saturated_fit(rows), &rows.weight);
        Ok(self.solved(&problem, &vec![centre; rows.y.len()], 0.0).shape)
    }

    /// Goes from `shape` to one that its own fit confirms, and gives up on falling to `least`.
    fn attempt(&self, mut shape: f64, least: f64) -> Result<Attempt> {
        if self.allowed.len() <= self.room {
            return self.settled(shape, least, &self.allowed, None);
        }
        let (mut known, mut attempt) = (None, Attempt::default());
        for _ in 0..CHOICES {
            let (features, start) = self.chosen(shape)?;
            if known.as_ref() == Some(&features) {
                break;
            }
            attempt = self.settled(shape, least, &features, start)?;
            let before = std::mem::replace(&mut shape, attempt.shape);
            if shape <= least || (shape / before).ln().abs() < FAR / 2.0 {
                break;
            }
            known = Some(features);
        }
        Ok(attempt)
    }

    fn settled(
        &self,
        mut shape: f64,
        least: f64,
        features: &[usize],
        start: Option<Estimate>,
    ) -> Result<Attempt> {
        let (Context { data, whole, .. }, control) = (self.context, &self.control);
        let mut spec = self.spec_at(shape)?;
        let mut problem = self.problem(&spec, features)?.prepared(true, control)?;
        let spent = problem.objective(0.0).design.columns() as f64 / problem.size;
        let (mut last, mut attempt) =
            (start.map(|start| problem.solution(&start)), Attempt::default());
        for _ in 0..ROUNDS {
            let solver = self.solver(&spec, &problem);
            let start =
                last.map_or_else(|| solver.path(&[0.0], 1).map(|path| path[0][0].clone()), Ok)?;
            let mut search = solver.search();
            search.stopping.tol = spec.settings.tol;
            let found = search.follow(0.0, &start)?;
            attempt = self.solved(&problem, &found.fit(search.objective.design), spent);
            let change = (attempt.shape / std::mem::replace(&mut shape, attempt.shape)).ln().abs();
            if shape <= least || change < if self.is_robust() { SETTLED } else { 1e-6 } {
                break;
            }
            last = (change < FAR).then_some(found);
            spec = self.spec_at(shape)?;
            problem.response = spec.response(data, whole, whole, control)?;
        }
        Ok(attempt)
    }

    /// Among the sets of features along a lasso path, the one with the lowest extended BIC when it
    /// is refitted with a dispersion of its own; and that fit.
    fn chosen(&self, shape: f64) -> Result<(Vec<usize>, Option<Estimate>)> {
        let mut spec = self.spec_at(shape)?;
        spec.settings.l1_ratio = 1.0;
        let problem = self.problem(&spec, &self.allowed)?;
        let solver = self.solver(&spec, &problem);
        let path = solver.path(&solver.grid(&Alphas::Count(PENALTIES))?, 1)?;
        let minima: Vec<Solution> = path.into_iter().flatten().collect();
        let mut estimates = problem.estimates(&minima)?;
        let fewest = estimates.iter().map(|estimate| estimate.features.len()).min();
        estimates.retain(|estimate| estimate.features.len() <= self.room.max(fewest.unwrap_or(0)));
        estimates.dedup_by(|a, b| a.features == b.features);
        let price = problem.size.ln() + 1.5 * (self.allowed.len() as f64).ln();
        let mut best = (f64::INFINITY, Vec::new(), None);
        for estimate in estimates {
            let problem = self.problem(&spec, &estimate.features)?.prepared(true, &self.control)?;
            let solver = self.solver(&spec, &problem);
            let refit = solver.search().follow(0.0, &problem.solution(&estimate))?;
            let fit = solver.complexity(0.0, &refit)?;
            let score = problem.size * fit.deviance.ln() + price * fit.freedom;
            if score < best.0 {
                best = (score, estimate.features, Some(problem.estimate(&refit)?));
            }
        }
        Ok((best.1, best.2))
    }
}
