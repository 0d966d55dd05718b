//! The few features whose fit is about as good as the average over all sets of features.
//!
//! Distances are those of [`Posterior::misfit`]: one unit is what one more estimated coefficient
//! adds to the error.

use super::posterior::Posterior;
use crate::control::Control;
use crate::error::Result;
use crate::linalg::dot;
use crate::steady::ranking::first_best;
use crate::steady::subset::Subset;
use crate::steady::table::{Table, Terms};

/// A feature that is surely false has to bring the fit nearer by one unit per this many
/// observations, or by the most. One that is surely true pays a share of that.
const ROWS_PER_PRICE: f64 = 70.0;
const MOST_PRICE: f64 = 1.5;
const LEAST_DOUBT: f64 = 0.05;
/// The distance that is always tolerated, and that per observation: from where no feature stands
/// out, and the many doubtful ones are the model, to where all are clearly in or out.
const SLACK: f64 = 0.3;
const DIFFUSE: f64 = 0.004;
const DECISIVE: f64 = 0.06;

/// Models on more and more features, each as near to the averaged fit as its features allow.
pub(crate) struct Projection {
    pub steps: Vec<Terms>,
    pub distances: Vec<f64>,
    pub chosen: usize,
}

struct Projector<'a> {
    table: &'a Table,
    posterior: &'a Posterior,
    /// The averaged coefficients of the optional columns, and 0 for the others.
    centres: Vec<f64>,
}

impl Projection {
    /// `size` is the distance that the noise itself makes: for amounts, one unit per observation.
    pub fn new(table: &Table, posterior: &Posterior, size: f64, control: &Control) -> Result<Self> {
        let inclusion = &posterior.inclusion;
        let optional = &inclusion[table.fixed..];
        let decisiveness = dot(optional, optional) / optional.iter().sum::<f64>().max(1e-9);
        let tolerance = SLACK + size * (DIFFUSE + (DECISIVE - DIFFUSE) * decisiveness);
        let price = (size / ROWS_PER_PRICE).min(MOST_PRICE);

        let mut centres = posterior.coefs.clone();
        centres[..table.fixed].fill(0.0);
        let projector = Projector { table, posterior, centres };
        let steps = projector.steps(tolerance.min(price) / 4.0, control)?;
        let distances: Vec<f64> = steps.iter().map(|step| projector.distance(step)).collect();
        let cost = |at: usize| {
            let doubts = steps[at].columns.iter().map(|&j| 1.0 + LEAST_DOUBT - inclusion[j]);
            distances[at] + price * doubts.sum::<f64>()
        };
        let near = (0..steps.len()).filter(|&at| distances[at] <= tolerance);
        let chosen = first_best(near.map(|at| (at, -cost(at)))).unwrap_or(steps.len() - 1);
        Ok(Self { steps, distances, chosen })
    }
}

impl Projector<'_> {
    /// With few rows, a fit can be near on those and far on others. So coefficients count too.
    fn distance(&self, step: &Terms) -> f64 {
        let mut gaps = self.centres.clone();
        step.columns.iter().zip(&step.coefs).for_each(|(&j, coef)| gaps[j] -= coef);
        let gaps = &gaps[self.table.fixed..];
        self.posterior.misfit(self.table, step)
            + self.posterior.ridge() * dot(gaps, gaps) / self.posterior.variance
    }

    /// Adds features until the distance is `negligible`, then takes them out one by one. Both ways
    /// favour probable features over others that would merely mimic them.
    fn steps(&self, negligible: f64, control: &Control) -> Result<Vec<Terms>> {
        let (Posterior { inclusion, fit, weights, .. }, ridge) =
            (self.posterior, self.posterior.ridge());
        let mut subset = Subset::of_fixed(self.table, fit, weights);
        subset.pull_towards(&self.centres, ridge);
        let fixed = subset.members.len();
        while self.distance(&subset.terms()) > negligible {
            control.check()?;
            let outside = (0..inclusion.len())
                .filter(|&j| self.centres[j] != 0.0 && subset.slot(j).is_none());
            let merit = |j: usize| Some((j, inclusion[j] * subset.offer(j)?.gain(ridge)));
            let Some(column) = first_best(outside.filter_map(merit)) else { break };
            subset.add(column, ridge);
        }
        subset.refit();
        let mut steps = vec![subset.terms()];
        loop {
            control.check()?;
            let merit =
                |slot: usize| inclusion[subset.members[slot]] * subset.own_offer(slot).gain(ridge);
            let slots = (fixed..subset.members.len()).map(|slot| (slot, -merit(slot)));
            let Some(slot) = first_best(slots) else { break };
            subset.remove(slot);
            steps.push(subset.terms());
        }
        steps.reverse();
        Ok(steps)
    }
}
