//! The samplers of all linear predictors. There is one, or one for each class, and then they take turns.

use super::Posterior;
use super::sampler::{Record, Sampler};
use crate::error::Result;
use crate::linalg::dot;
use crate::steady::contamination::MOST_OF_CLASS;
use crate::steady::progress::{SAMPLING, advance};
use crate::steady::regression::{Coefficients, times};
use crate::steady::response::multinomial::Odds;

pub(super) struct Samplers<'a> {
    pub each: Vec<Sampler<'a>>,
    /// Of several classes: the effects that each holds while the others move, and the odds under those.
    held: Option<(Vec<Coefficients>, Odds)>,
}

impl<'a> Samplers<'a> {
    pub fn new(mut each: Vec<Sampler<'a>>) -> Self {
        let held = (each.len() > 1).then(|| {
            let effects = Vec::from_iter(each.iter_mut().map(Sampler::draw_effects));
            let scores =
                Vec::from_iter(each.iter().zip(&effects).map(|(sampler, fit)| sampler.linear(fit)));
            (effects, Odds::new(&scores))
        });
        let mut samplers = Self { each, held };
        samplers.share_trust();
        samplers
    }

    /// Makes up to this many sweeps and has the chains adapt to them. Returns whether any is unsettled.
    pub fn warm_up(&mut self, sweeps: usize) -> Result<bool> {
        let (records, mut is_unsettled) = (self.records(sweeps, false)?, false);
        self.each
            .iter_mut()
            .zip(records)
            .for_each(|(sampler, record)| is_unsettled |= sampler.revise(record));
        self.share_trust();
        Ok(is_unsettled)
    }

    /// Averages over up to this many sweeps.
    pub fn run(&mut self, sweeps: usize) -> Result<Vec<Posterior>> {
        let records = self.records(sweeps, true)?;
        let mut all = Vec::from_iter(
            self.each.iter_mut().zip(records).map(|(sampler, record)| sampler.posterior(record)),
        );
        let mut fits = vec![Vec::new(); all.len()];
        for sweep in 0..all[0].draws.len() {
            let mut drawn = Vec::from_iter(
                all.iter().map(|posterior| posterior.draws[sweep].coefficients.clone()),
            );
            // What several classes have in common drifts, and changes no probability.
            if drawn.len() > 1 {
                Coefficients::centre(drawn.iter_mut().collect());
            }
            fits.iter_mut().zip(drawn).for_each(|(of_class, fit)| of_class.push(fit));
        }
        all.iter_mut()
            .zip(fits)
            .for_each(|(posterior, fits)| posterior.measure(self.each[0].working, &fits));
        Ok(all)
    }

    /// Those of the warm-up, or of the run that `is_final`.
    fn records(&mut self, sweeps: usize, is_final: bool) -> Result<Vec<Record>> {
        let (mut records, mut spent) = (Vec::from_iter(self.each.iter().map(Sampler::record)), 0.0);
        while spent < sweeps as f64 {
            for (at, record) in records.iter_mut().enumerate() {
                self.sweep(at, record)?;
            }
            let costs = self.each.iter().map(|sampler| sampler.cost(is_final));
            spent += costs.sum::<f64>() / self.each.len() as f64;
            if is_final {
                advance(&self.each[0].working.control, &SAMPLING, spent / sweeps as f64);
            }
        }
        Ok(records)
    }

    fn sweep(&mut self, at: usize, record: &mut Record) -> Result<()> {
        let Some((effects, odds)) = &mut self.held else {
            let effects = self.each[at].draw_effects();
            return self.each[at].sweep(effects, record);
        };
        let mut holders = vec![0; self.each[at].prior.presence().count()];
        for sampler in &self.each {
            holders
                .iter_mut()
                .zip(sampler.prior.presence())
                .for_each(|(count, has)| *count += usize::from(has));
        }
        let sampler = &mut self.each[at];
        sampler.prior.set_among(effects.len(), &holders);
        sampler.chain.as_class().into_iter().for_each(|chain| chain.set_offsets(odds.offsets(at)));
        sampler.sweep(std::mem::take(&mut effects[at]), record)?;
        effects[at] = sampler.draw_effects();
        odds.set(at, &sampler.linear(&effects[at]));
        Ok(())
    }

    /// A label that one class doubts counts as little for all, unless that would take most of a class.
    fn share_trust(&mut self) {
        let workings = Vec::from_iter(self.each.iter().map(|sampler| sampler.working));
        let mut chains =
            Vec::from_iter(self.each.iter_mut().filter_map(|sampler| sampler.chain.as_class()));
        if chains.len() < 2 {
            return;
        }
        let least = |i: usize| chains.iter().map(|chain| chain.own_trust()[i]).fold(1.0, f64::min);
        let mut trust = Vec::from_iter((0..workings[0].y.len()).map(least));
        for working in workings {
            let members = times(&working.y, working.counts());
            if dot(&members, &trust) < (1.0 - MOST_OF_CLASS) * members.iter().sum::<f64>() {
                trust
                    .iter_mut()
                    .zip(&working.y)
                    .for_each(|(trust, &is_in)| *trust = trust.max(is_in));
            }
        }
        chains.iter_mut().for_each(|chain| chain.share_trust(&trust));
    }
}
