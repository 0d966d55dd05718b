//! The steps of [`SteadyClassifier`](crate::SteadyClassifier) that differ from the regression's.

pub(super) mod logit;
pub(super) mod report;
mod search;
mod zones;

use super::features::latent::Latent;
use super::features::projection::Projection;
use super::observations::{Observations, deflate};
use super::selection::Selection;
use super::shortlist::{Effort, Kept, Shortlist};
use super::source::{Scale, Source};
use crate::data::distribution::logistic;
use crate::data::sample::Sample;
use crate::error::Result;
use logit::{FIXED_RIDGE, Logit};
use search::Search;

/// A row whose label is trusted less than this is set aside.
const LEAST_TRUST: f64 = 0.05;

impl Selection {
    pub(super) fn of_labels(
        source: &Source<'_, '_>,
        sample: &Sample,
        effort: Effort,
    ) -> Result<Self> {
        let Observations { count, tabulated } = Observations::of_labels(source.data, sample);
        let table = source.table(sample, count, 0..source.data.x.ncols(), Scale::Robust(sample))?;
        let best = Search::new(&table, source.control).best()?;
        let factors = Vec::from_iter(
            best.doubt.trust.iter().map(|&trust| trust * f64::from(trust >= LEAST_TRUST)),
        );
        let mut counts =
            Vec::from_iter(table.counts.iter().zip(&factors).map(|(count, trust)| count * trust));
        if !tabulated {
            deflate(&mut counts);
        }
        let gains = Logit::of_labels(&table, &counts).gains(&best.fit);
        let shortlist = Shortlist::new(&table, &best.fit.terms, &gains, &counts);
        drop(table);

        let kept = Kept { sample, counts: &counts, factors: &vec![1.0; counts.len()] };
        let (rows, mut table, posterior) =
            shortlist.averaged(source, &kept, effort, Latent::start)?;
        let etas = posterior.fit.iter().zip(&table.offsets);
        let chances = Vec::from_iter(etas.map(|(fit, offset)| logistic(fit + offset)));
        let logit = Logit::of_labels(&table, &table.counts);
        let matching = Logit { targets: &chances, ..logit };
        let deviance = 2.0 * matching.loss(&posterior.fit);
        let mut projection = Projection::new(&table, &posterior, deviance, source.control)?;
        // That projection is exact only to second order, so the chosen model is matched once more.
        let chosen = &mut projection.steps[projection.chosen];
        let pull = |&j: &usize| {
            (posterior.coefs[j], if j < table.fixed { FIXED_RIDGE } else { posterior.ridge() })
        };
        let (centres, ridges): (Vec<f64>, Vec<f64>) = chosen.columns.iter().map(pull).unzip();
        *chosen = matching.minimize(&table.design, &centres, &ridges, chosen.clone()).terms;
        table.y = logit.regression(&posterior.fit).0;
        Ok(Self { table, posterior, projection, factors, unequal_noise: None, tabulated, rows })
    }
}
