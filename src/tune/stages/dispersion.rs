//! The stage that gives binomial successes a dispersion, if they clearly vary more than the trials
//! explain. A robust fit would otherwise take most of them for outliers.

use crate::data::beta_binomial::dispersion;
use crate::data::context::Context;
use crate::data::distribution::{Distribution, Moments, SHAPES};
use crate::data::estimate::Estimate;
use crate::data::sample::Sample;
use crate::error::Result;
use crate::family::AnyFamily;
use crate::family::glm::Glm;
use crate::family::interface::Resistance;
use crate::family::outliers::clear_dispersion;
use crate::family::quasi::QuasiFamily;
use crate::fit::path::{PathSolver, Purpose};
use crate::fit::problem::Problem;
use crate::fit::settings::{Settings, Spec};
use crate::robust::numeric::bisect;
use crate::steady::pilot::Pilot;
use crate::tune::tuner::Tuner;

/// The fit has all features if that leaves this many rows per coefficient, and they are this few.
const ROWS_PER_COEFFICIENT: f64 = 5.0;
const MOST_FEATURES: usize = 150;
/// Below this shape the chances pile up at 0 and at 1.
const LEAST_SHAPE: f64 = 1.0;

impl Tuner<'_> {
    /// The beta-binomial distribution that the regular rows call for, if `spec` leaves that open.
    pub fn overdispersed_binomial(&self, spec: &Spec) -> Result<Option<Distribution>> {
        let (context, binomial) = (&self.context, Distribution::Binomial);
        if !spec.settings.automatic.dispersion
            || spec.family().distribution() != Some(binomial)
            || spec.family().resistance() == Resistance::Nothing
            || binomial.is_binary(&context.data)
        {
            return Ok(None);
        }
        let Some(pilot) = Pilot::find(context, Some(binomial), spec.settings.fit_intercept)? else {
            return Ok(None);
        };
        let regular = context.whole.only(|row| pilot.regular[row]);
        let (columns, room) = (context.data.x.ncols(), regular.size / ROWS_PER_COEFFICIENT);
        let mut features = match columns <= MOST_FEATURES && (columns as f64) < room {
            true => (0..columns).collect(),
            false => pilot.estimate.features,
        };
        features.retain(|&j| spec.penalty_weight(j).is_finite());
        let freedom = features.len() as f64 + 1.0;
        if 2.0 * freedom > regular.rows.len() as f64 {
            return Ok(None);
        }
        let predictor = |distribution| -> Result<Vec<f64>> {
            let fit = self.likelihood_fit(spec, distribution, &regular, &features)?;
            Ok(fit.full_predictor(context.data.x))
        };
        let (plain, seed) = (predictor(binomial)?, spec.settings.seed);
        if clear_dispersion(context, &regular, binomial, (&plain, freedom), seed)?.is_none() {
            return Ok(None);
        }
        // Rows with many trials count for less once there is a dispersion.
        let first = self.by_moments(&regular, &plain, freedom);
        Ok(Some(self.by_moments(&regular, &predictor(first)?, freedom)))
    }

    fn likelihood_fit(
        &self,
        spec: &Spec,
        distribution: Distribution,
        sample: &Sample,
        features: &[usize],
    ) -> Result<Estimate> {
        let (data, control) = (&self.context.data, &self.context.control.nested(false));
        let family =
            QuasiFamily { glm: Glm { distribution, ..Glm::default() }, tuning: f64::INFINITY };
        let (plain, fit_intercept) =
            (Settings::new(AnyFamily::Quasi(family)), spec.settings.fit_intercept);
        let spec = &Settings { fit_intercept, ..plain }.check(data.x.ncols())?;
        let problem = &Problem::with_features(spec, data, sample, features, control)?
            .prepared(true, control)?;
        problem
            .estimate(&PathSolver { spec, problem, purpose: Purpose::Fold, control }.unpenalized()?)
    }

    /// The one under which Pearson's statistic has its expected value (Williams 1982).
    fn by_moments(&self, sample: &Sample, predictor: &[f64], freedom: f64) -> Distribution {
        let Context { data, .. } = &self.context;
        let term = |(&row, weight): (&usize, &f64)| {
            let (eta, trials) = (predictor[row] + data.offset_of(row), data.trials_of(row));
            let Moments { mean, variance, .. } = Distribution::Binomial.moments(eta, trials);
            (weight * (data.y[row] - mean).powi(2) / variance, trials)
        };
        let terms = Vec::from_iter(sample.rows.iter().zip(&sample.weights).map(term));
        let excess = |log_shape: f64| {
            let scaled =
                terms.iter().map(|&(term, trials)| term / dispersion(log_shape.exp(), trials));
            scaled.sum::<f64>() - (1.0 - freedom / sample.size)
        };
        let shape = bisect(LEAST_SHAPE.ln(), SHAPES.1.ln(), excess).exp();
        Distribution::BetaBinomial { shape: shape.clamp(LEAST_SHAPE, SHAPES.1) }
    }
}
