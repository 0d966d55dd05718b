//! Projection-predictive selection (Piironen, Paasiniemi and Vehtari 2020): the few features whose fit
//! is about as good as the posterior mean, which uses nearly all of them a little.
//!
//! Distances are those of [`Posterior::misfit`]: one unit is what one more estimated coefficient adds
//! to the error.

use crate::error::Result;
use crate::linalg::dot;
use crate::steady::posterior::{Draw, Posterior};
use crate::steady::regression::ranking::first_best;
use crate::steady::regression::{Coefficients, times};
use crate::steady::response::newton::Likelihood;
use crate::steady::settings::Settings;
use crate::steady::working::Working;

/// A feature that is surely false has to bring the fit nearer by one unit per this many
/// observations, or by the most. One that is surely true has a small share of that penalty.
const ROWS_PER_PENALTY: f64 = 70.0;
const MOST_PENALTY: f64 = 2.2;
/// An additive model is there to predict, and has this share of the penalty.
const ADDITIVE_SHARE: f64 = 0.2;
/// The distance per observation that is tolerated: from where no feature stands out, and the many
/// doubtful ones are the model, to where all are clearly in or out.
const TOLERANCES: (f64, f64) = (0.004, 0.06);
/// The share of a sum of squares that the updates of a regression may have lost.
const ROUNDING: f64 = 1e-6;

/// Models on more and more features, each as near to the posterior mean as its features allow.
pub(crate) struct Projection {
    pub steps: Vec<Coefficients>,
    pub distances: Vec<f64>,
    pub chosen: usize,
}

struct Projector<'a> {
    working: &'a Working,
    posterior: &'a Posterior,
    /// The mean coefficients of the optional columns, and 0 for the others.
    centres: Vec<f64>,
    units: Vec<Unit>,
}

/// Columns that come and go together: one, or in an additive model those of a term.
struct Unit {
    columns: Vec<usize>,
    probability: f64,
}

/// Of the columns that the sampler has drawn.
fn units(settings: &Settings, working: &Working, posterior: &Posterior) -> Vec<Unit> {
    let drawn = working.optional().filter(|&j| posterior.average.coefficients.values[j] != 0.0);
    let term = |&column: &usize| working.feature(column).map(|j| settings.terms.of(j));
    let unit = |columns: &[usize]| {
        let mut probability = columns.iter().map(|&j| posterior.inclusion[j]).fold(0.0, f64::max);
        if columns.len() > 1 {
            let has = |draw: &&Draw| draw.coefficients.columns.iter().any(|j| columns.contains(j));
            let count = posterior.draws.iter().filter(has).count();
            probability = probability.max(count as f64 / posterior.draws.len() as f64);
        }
        Unit { columns: columns.to_vec(), probability }
    };
    Vec::from_iter(drawn)
        .chunk_by(|a, b| settings.additive && term(a) == term(b))
        .map(unit)
        .collect()
}

impl Projection {
    pub fn new(settings: &Settings, working: &Working, posterior: &Posterior) -> Result<Self> {
        let (inclusion, size) = (&posterior.inclusion, posterior.average.noise_deviance);
        let optional = &inclusion[working.fixed..];
        let decisiveness = dot(optional, optional) / optional.iter().sum::<f64>().max(1e-9);
        let (diffuse, decisive) = TOLERANCES;
        let tolerance = 0.3 + size * (diffuse + (decisive - diffuse) * decisiveness);
        let penalty = (size / ROWS_PER_PENALTY).min(MOST_PENALTY)
            * if settings.additive { ADDITIVE_SHARE } else { 1.0 };

        let mut centres = posterior.average.coefficients.values.clone();
        centres[..working.fixed].fill(0.0);
        let projector =
            Projector { working, posterior, centres, units: units(settings, working, posterior) };
        let (mut steps, distances, doubts): (Vec<_>, Vec<_>, Vec<_>) =
            projector.steps(tolerance.min(penalty) / 4.0)?.into_iter().collect();
        let cost = |at: usize| distances[at] + penalty * doubts[at];
        let near = (0..steps.len()).filter(|&at| distances[at] <= tolerance);
        let chosen = first_best(near.map(|at| (at, -cost(at)))).unwrap_or(steps.len() - 1);
        if let Some([means, offsets]) = &posterior.average.means {
            match_means((working, posterior), [means, offsets], &mut steps[chosen]);
        }
        Ok(Self { steps, distances, chosen })
    }

    pub fn chosen(&self) -> &Coefficients {
        &self.steps[self.chosen]
    }

    pub fn chosen_mut(&mut self) -> &mut Coefficients {
        &mut self.steps[self.chosen]
    }
}

impl Projector<'_> {
    /// With few rows, a fit can be near on those and far on others. So coefficients count too.
    fn distance(&self, step: &Coefficients) -> f64 {
        let mut gaps = self.centres.clone();
        step.iter().for_each(|(j, coef)| gaps[j] -= coef);
        let gaps = &gaps[self.working.fixed..];
        self.posterior.misfit(self.working, step)
            + self.posterior.ridge * dot(gaps, gaps) / self.posterior.average.variance
    }

    /// Adds units until the distance is `negligible`, then takes them out one by one. Both ways
    /// favour probable ones over others that would merely mimic them. Each step comes with its
    /// distance, and the sum of the doubts about its units.
    fn steps(&self, negligible: f64) -> Result<Vec<(Coefficients, f64, f64)>> {
        let Posterior { average, metric, ridge, .. } = self.posterior;
        let mut set = self.working.regression(&average.fit, metric.clone(), 0.0);
        set.pull_towards(&self.centres, *ridge);
        let (mut outside, mut inside) = (Vec::from_iter(&self.units), Vec::new());
        // The distance falls by what the set explains, which spares most passes over the rows.
        let whole = self.distance(&set.coefficients()) + set.explained() / average.variance;
        while whole * (1.0 - ROUNDING) - set.explained() / average.variance > negligible
            || self.distance(&set.coefficients()) > negligible
        {
            self.working.control.check()?;
            let merit = |(at, unit): (usize, &&Unit)| {
                let gains = unit.columns.iter().filter_map(|&j| set.gain(j, *ridge));
                Some((at, unit.probability * gains.reduce(|a, b| a + b)?))
            };
            let Some(at) = first_best(outside.iter().enumerate().filter_map(merit)) else { break };
            outside[at].columns.iter().for_each(|&j| set.add(j, *ridge));
            inside.push(outside.remove(at));
        }
        set.refit();
        let (mut steps, mut distance) = (Vec::new(), self.distance(&set.coefficients()));
        loop {
            self.working.control.check()?;
            steps.push((
                set.coefficients(),
                distance,
                inside.iter().map(|unit| 1.05 - unit.probability).sum(),
            ));
            let merit = |unit: &&Unit| -unit.probability * set.loss_without(&unit.columns);
            let Some(at) = first_best(inside.iter().map(merit).enumerate()) else { break };
            for &j in &inside.swap_remove(at).columns {
                let Some(slot) = set.slot(j) else { continue };
                distance += set.own_partial(slot).gain(*ridge) / average.variance;
                set.remove(slot);
            }
        }
        steps.reverse();
        Ok(steps)
    }
}

/// Where the regression stands for the likelihood only to second order, this minimizes the
/// Kullback-Leibler divergence from the `means` itself.
pub(super) fn match_means(
    (working, posterior): (&Working, &Posterior),
    [means, offsets]: [&[f64]; 2],
    step: &mut Coefficients,
) {
    let (Posterior { average, ridge, .. }, response) = (posterior, &*posterior.average.response);
    let (counts, fixed) =
        (times(working.counts(), &average.trust), response.effect_prior().fixed_ridge);
    let pull = |&j: &usize| {
        (average.coefficients.values[j], if j < working.fixed { fixed } else { *ridge })
    };
    let (centres, ridges): (Vec<f64>, Vec<f64>) = step.columns.iter().map(pull).unzip();
    let likelihood = Likelihood { response, y: means, offsets, counts: &counts };
    *step = likelihood.maximize(&working.design, &centres, &ridges, step.clone()).coefficients;
}
