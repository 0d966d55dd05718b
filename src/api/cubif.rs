//! The builder of CUBIF, which has no penalty.

use super::estimator::control_setters;
use super::fitter::Fitter;
use super::results::Fit;
use crate::control::Control;
use crate::data::context::Context;
use crate::data::dataset::Dataset;
use crate::data::distribution::Distribution;
use crate::data::sample::Sample;
use crate::error::Result;
use crate::family::AnyFamily;
use crate::family::cubif::CubifFamily;
use crate::family::cubif::solve::Solver;
use crate::fit::path::{PathSolver, Purpose};
use crate::fit::problem::Problem;
use crate::fit::settings::Settings;
use crate::report::warning::Warning;

/// The conditionally unbiased bounded-influence estimator of a Poisson or binomial model. It bounds
/// the pull of any one row, but many outliers together can still move it.
///
/// ```
/// use steadfit::ndarray::{Array1, Array2};
/// use steadfit::{Cubif, Dataset};
///
/// let x = Array2::from_shape_fn((40, 1), |(i, _)| i as f64 / 20.0);
/// let mut y: Array1<f64> = x.column(0).mapv(|x| (2.0 + x).exp().round());
/// y[0] = 1000.0;
/// let fit = Cubif::new().fit(&Dataset::new(x.view(), y.view()))?;
/// assert!((fit.model.coef()[0] - 1.0).abs() < 0.1 && fit.diagnostics.outliers[0]);
/// # Ok::<(), steadfit::Error>(())
/// ```
#[derive(Debug, Clone, serde::Deserialize)]
#[must_use]
pub struct Cubif {
    family: CubifFamily,
    fit_intercept: bool,
    tol: f64,
    max_iter: usize,
    #[serde(skip)]
    control: Control,
}

impl Default for Cubif {
    fn default() -> Self {
        Self::new()
    }
}

impl Cubif {
    /// The estimator with its default settings.
    pub fn new() -> Self {
        let family = CubifFamily::default();
        let Settings { fit_intercept, tol, max_iter, .. } = Settings::new(family.starter());
        Self { family, fit_intercept, tol, max_iter, control: Control::default() }
    }

    /// [`Distribution::Poisson`], the default, or [`Distribution::Binomial`].
    pub fn distribution(mut self, distribution: Distribution) -> Self {
        self.family.glm.distribution = distribution;
        self
    }

    /// The bound on a row's influence, over the root of the number of coefficients. Above 1;
    /// default 1.6.
    pub fn tuning(mut self, tuning: f64) -> Self {
        self.family.tuning = tuning;
        self
    }

    /// Whether there is an intercept. Default on.
    pub fn fit_intercept(self, fit_intercept: bool) -> Self {
        Self { fit_intercept, ..self }
    }

    /// It stops once a step moves the linear predictor by under `sqrt(tol) / 100`. Default 1e-8.
    pub fn tol(self, tol: f64) -> Self {
        Self { tol, ..self }
    }

    /// The most steps. Default 1000.
    pub fn max_iter(self, max_iter: usize) -> Self {
        Self { max_iter, ..self }
    }

    control_setters!();

    /// The `objective` of the result is half its mean deviance, which it does not minimize.
    pub fn fit(&self, data: &Dataset<'_>) -> Result<Fit> {
        self.fit_under(data, &self.control)
    }

    pub(crate) fn fit_under(&self, data: &Dataset<'_>, control: &Control) -> Result<Fit> {
        let Self { fit_intercept, tol, max_iter, .. } = *self;
        let (mut family, n_features) = (self.family.clone(), data.x.ncols());
        AnyFamily::Cubif(family.clone()).check(n_features)?;
        let settings = Settings { fit_intercept, tol, max_iter, ..Settings::new(family.starter()) };
        let fitter = Fitter::new(Settings { standardize: false, ..settings }, data, control, None)?;
        let (spec, Context { data, whole, .. }) = (&fitter.spec, &fitter.tuner.context);
        // On every row, since the reports need the clip of each.
        let rows = Sample::every_row(data);
        let mut problem = Problem::new(spec, data, &rows, control)?;
        let saturated = problem.require_determined(0.0).is_err();
        if saturated {
            let room = whole.rows.len() - usize::from(fit_intercept);
            let leading = &problem.features[..room.min(problem.features.len())];
            problem = Problem::with_features(spec, data, &rows, leading, control)?;
        }
        let problem = &problem.prepared(true, control)?;
        let starter = PathSolver { spec, problem, purpose: Purpose::Final, control };
        let search = starter.search();
        let start = search.path(&[0.0], &[], 1)?.remove(0).remove(0);
        let (solution, clips) = match search.loss.likelihood() {
            Some(likelihood) => {
                let (design, rows) = (search.objective.design, search.objective.rows);
                let (tuning, stopping) = (family.tuning, search.stopping);
                Solver { design, rows, likelihood, tuning, stopping, control }.solve(&start)?
            }
            None => unreachable!("the starter is a generalized linear model"),
        };
        family.clips = clips.into();
        let spec = spec.with_family(AnyFamily::Cubif(family), n_features)?;
        let mut fit = fitter.describe_given(&spec, 0.0, &problem.estimate(&solution)?)?;
        if saturated {
            // It is the cause of any other fault.
            fit.warnings = vec![Warning::Saturated];
        }
        Ok(fit)
    }
}
