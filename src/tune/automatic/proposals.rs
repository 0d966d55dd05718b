//! The settings that are worth a comparison with the current ones.

use std::sync::Arc;

use super::Proposal;
use super::comparison::{accepts_outliers, is_swayed};
use crate::data::context::Context;
use crate::data::sample::Sample;
use crate::error::Result;
use crate::fit::columns::spikiness;
use crate::fit::settings::Settings;
use crate::robust::standardize::{Method, Scaling};
use crate::steady::pilot::Pilot;
use crate::tune::tuner::Selection;

/// A breakdown point bears a share of outliers well if it is higher by this much. Before an M-step
/// it costs no efficiency, so a raised one gets more.
const HEADROOM: f64 = 0.15;
const HEADROOM_BEFORE_M_STEP: f64 = 0.2;
/// The lowest breakdown point, and the largest share of outliers that it is tried with.
const EFFICIENT: f64 = 0.1;
const NEARLY_CLEAN: f64 = 0.05;
/// Efficiency is worth seeking where the error of a lasso is this share of the noise's variance.
const NOTABLE_ERROR: f64 = 0.2;
/// The correction of the elastic net is worth trying from this factor on.
const NOTABLE_FACTOR: f64 = 1.02;
/// Columns are spiky if this share of the first so many features of the path have an SD of that
/// many robust scales.
const SPIKY_SHARE: f64 = 0.25;
const FIRST_FEATURES: usize = 5;
const SPIKY: f64 = 2.0;
/// The rows that SDs are taken on, at the most.
const MOST_ROWS: usize = 2000;

type Propose<'a, 'data> =
    fn(&mut Proposer<'a, 'data>, &Proposal, &Selection) -> Result<Option<Proposal>>;

pub(super) struct Proposer<'a, 'data> {
    context: &'a Context<'data>,
    given: &'a Settings,
    /// The outcome of the pilot fit, once it was needed.
    pilot: Option<Option<Pilot>>,
    /// Of the breakdown points.
    highest_tried: f64,
}

impl<'a, 'data> Proposer<'a, 'data> {
    /// A fit that has broken down says nothing about the other settings, so resistance comes first.
    pub const IN_TURN: [Propose<'a, 'data>; 6] = [
        Self::higher_breakdown,
        Self::highest_breakdown,
        Self::without_masked_rows,
        Self::leverage_weights,
        Self::inlier_scaling,
        Self::more_efficient,
    ];

    pub fn new(context: &'a Context<'data>, given: &'a Settings) -> Self {
        Self { context, given, pilot: None, highest_tried: 0.0 }
    }

    pub fn pilot(&mut self) -> Result<Option<&Pilot>> {
        if self.pilot.is_none() {
            let Settings { family, fit_intercept, .. } = self.given;
            self.pilot = Some(Pilot::find(self.context, family.distribution(), *fit_intercept)?);
        }
        Ok(self.pilot.iter().flatten().next())
    }

    /// The pilot fit, if the settings that resist outliers were chosen with it.
    pub fn into_guide(self) -> Option<Pilot> {
        let has_guided = self.chooses_breakdown() || self.chooses_leverage_weights();
        self.pilot.flatten().filter(|_| has_guided)
    }

    fn outlying_share(&mut self) -> Result<Option<f64>> {
        let context = self.context;
        Ok(self.pilot()?.map(|pilot| context.share_of(|row| !pilot.regular[row])))
    }

    /// `current` with a `breakdown` point, if that is automatic and has not been tried.
    fn raised(&mut self, current: &Proposal, breakdown: f64) -> Option<Proposal> {
        let mut proposal = current.clone();
        let own = proposal.settings.family.adjustable().breakdown?;
        let is_new = breakdown > std::mem::replace(own, breakdown).max(self.highest_tried);
        self.highest_tried = self.highest_tried.max(breakdown);
        is_new.then_some(proposal)
    }

    fn chooses_breakdown(&self) -> bool {
        self.given.automatic.breakdown && self.given.family.clone().adjustable().breakdown.is_some()
    }

    fn chooses_leverage_weights(&self) -> bool {
        self.given.automatic.leverage_weights
            && self.given.family.clone().adjustable().leverage_weights.is_some()
    }

    fn higher_breakdown(&mut self, current: &Proposal, _: &Selection) -> Result<Option<Proposal>> {
        if !self.chooses_breakdown() {
            return Ok(None);
        }
        let share = self.outlying_share()?.unwrap_or(0.0);
        let with = |headroom: f64| ((20.0 * (share + headroom) + 1e-9).round() / 20.0).min(0.5);
        let proposal = self.raised(current, with(HEADROOM));
        Ok(match self.given.family.preliminary() {
            Some(_) if proposal.is_some() => {
                self.raised(current, with(HEADROOM_BEFORE_M_STEP)).or(proposal)
            }
            _ => proposal,
        })
    }

    /// For a fit that outliers still sway.
    fn highest_breakdown(
        &mut self,
        current: &Proposal,
        best: &Selection,
    ) -> Result<Option<Proposal>> {
        let Some(Some(pilot)) = self.pilot.as_ref().filter(|_| self.chooses_breakdown()) else {
            return Ok(None);
        };
        Ok(is_swayed(self.context, best, pilot)?.then(|| self.raised(current, 0.5)).flatten())
    }

    /// A lower breakdown point, and the correction. An M-step makes up for both by itself.
    fn more_efficient(&mut self, current: &Proposal, best: &Selection) -> Result<Option<Proposal>> {
        let (mut proposal, automatic) = (current.clone(), self.given.automatic);
        let has_m_step = self.given.family.preliminary().is_some();
        let (adjustable, mut differs) = (proposal.settings.family.adjustable(), false);
        if let Some(breakdown) = adjustable.breakdown.filter(|_| automatic.breakdown && !has_m_step)
            && self.outlying_share()?.is_some_and(|share| share <= NEARLY_CLEAN)
            && self.lasso_error()? > NOTABLE_ERROR
        {
            (*breakdown, differs) = (EFFICIENT, true);
        }
        let (plan, entry) = best.chosen();
        let ridge = (1.0 - plan.whole.settings.l1_ratio) * entry.alpha;
        let is_notable =
            (1.0 + ridge).sqrt() > NOTABLE_FACTOR && !entry.estimate.features.is_empty();
        if let Some(correction) = adjustable.en_correction.filter(|_| automatic.en_correction)
            && ridge > 0.0
            && (differs || (is_notable && !automatic.breakdown))
        {
            (*correction, differs) = (true, true);
        }
        Ok(differs.then_some(proposal))
    }

    /// Its usual size, over the variance of the noise.
    fn lasso_error(&mut self) -> Result<f64> {
        let (rows, columns) = (self.context.whole.size, self.context.data.x.ncols() as f64);
        let effects = self.pilot()?.map_or(0, |pilot| pilot.estimate.features.len()) as f64;
        Ok(2.0 * effects * columns.ln().max(1.0) / rows)
    }

    fn inlier_scaling(&mut self, current: &Proposal, best: &Selection) -> Result<Option<Proposal>> {
        let (context, spec) = (self.context, &best.chosen().0.whole);
        if !self.given.automatic.scaling || spec.standardization() != Method::Robust {
            return Ok(None);
        }
        let onwards = &best.candidates[best.winner].entries[best.index..];
        let fit = onwards.iter().find(|entry| entry.estimate.features.len() >= FIRST_FEATURES);
        let features = &fit.unwrap_or(&onwards[onwards.len() - 1]).estimate.features;
        let all = context.whole.thinned(MOST_ROWS);
        let are_spiky = |rows: &Sample| {
            let is_spiky = |&&j: &&usize| spikiness(spec, &context.data, j, (rows, &all)) > SPIKY;
            features.iter().filter(is_spiky).count() as f64 > SPIKY_SHARE * features.len() as f64
        };
        // Far values in outlying rows are what the robust scale is meant to ignore.
        let is_worthwhile = are_spiky(&all)
            && self.pilot()?.is_none_or(|pilot| are_spiky(&all.only(|row| pilot.regular[row])));
        let mut proposal = current.clone();
        proposal.settings.scaling = Scaling::InlierSd;
        Ok(is_worthwhile.then_some(proposal))
    }

    /// Leads a bounded loss to the minimum that rejects them.
    fn without_masked_rows(
        &mut self,
        current: &Proposal,
        best: &Selection,
    ) -> Result<Option<Proposal>> {
        if self.given.family.bounded().is_none() || !self.has_masked_rows(best)? {
            return Ok(None);
        }
        let outlying = |pilot: &Pilot| Arc::new(pilot.regular.iter().map(|is| !is).collect());
        Ok(Some(Proposal { set_aside: self.pilot()?.map(outlying), ..current.clone() }))
    }

    fn leverage_weights(
        &mut self,
        current: &Proposal,
        best: &Selection,
    ) -> Result<Option<Proposal>> {
        let mut proposal = current.clone();
        let Some(weighted) = proposal.settings.family.adjustable().leverage_weights else {
            return Ok(None);
        };
        *weighted = true;
        Ok(self.has_masked_rows(best)?.then_some(proposal))
    }

    /// Whether leverage weights are automatic, and the fit accepts a group that the pilot rejects.
    fn has_masked_rows(&mut self, best: &Selection) -> Result<bool> {
        let context = self.context;
        if !self.chooses_leverage_weights() {
            return Ok(false);
        }
        self.pilot()?.map_or(Ok(false), |pilot| accepts_outliers(context, best, pilot))
    }
}
