//! Chooses the scale of the response, and proposes curves and pairs. It may propose too many, since
//! the posterior drops those that do not help.

use super::Expansion;
use super::basis::Basis;
use super::evidence::Scores;
use super::pilot::{Explorer, Pilot};
use super::scale::log_likelihood;
use crate::error::Result;
use crate::model::scale::Scale;
use crate::steady::observations::{Observations, Weighting};
use crate::steady::regression::ranking::{first_best, highest};
use crate::steady::source::Source;

/// The rows of the pilot fits, and those on which a table with over twice as many checks them.
const PILOT_ROWS: usize = 4000;
const CHECKED_ROWS: usize = 25_000;
/// The log-likelihood by which another scale has to beat the plain one, which is easier to read.
const PLAIN_LEAD: f64 = 3.0;
/// The rounds of proposals after the scale is chosen, and the most that one round adds.
const LATER_ROUNDS: usize = 2;
const NEW_CURVES: usize = 20;
const NEW_PAIRS: usize = 5;
/// Pairs are among this many columns.
const PAIRED_COLUMNS: usize = 24;

/// The evidence that a proposal needs.
#[derive(Clone, Copy)]
struct Bars {
    /// For a curve in a column that the fit has, and in another.
    used: f64,
    unused: f64,
    pair: f64,
}

const USUAL: Bars = Bars { used: 1.0, unused: 3.0, pair: 4.5 };
/// With many rows a candidate costs much, and one that matters is evident.
const STRICT: Bars = Bars { used: 10.0, unused: 10.0, pair: 15.0 };

/// Several classes each make their own proposals.
pub(in crate::steady) fn explore(
    source: &Source<'_, '_>,
    weighting: Weighting,
) -> Result<Expansion> {
    let all = Observations::new(source.data, 0..source.data.y.len(), weighting);
    let each = source.by_predictor(|sources| {
        source.control.map(sources, |own| {
            proposals(&own.with_data(&own.data.reborrow()), &all, weighting.discrete)
        })
    })?;
    Ok(Expansion::joined(each, source.data.y))
}

fn proposals<'a>(
    source: &'a Source<'a, 'a>,
    all: &Observations,
    discrete: bool,
) -> Result<Expansion> {
    let explorer = Explorer::new(source, all.thinned(PILOT_ROWS), discrete)?;
    let mut pilot = explorer.on_best_scale()?;
    for round in 0..LATER_ROUNDS {
        if round > 0 {
            explorer.refit(&mut pilot)?;
        }
        let scores = explorer.scores(&pilot);
        explorer.add_curves(&mut pilot, &scores, USUAL)?;
        if !explorer.add_pairs(&mut pilot, &scores, USUAL) {
            break;
        }
    }
    if all.rows.len() > 2 * PILOT_ROWS {
        explorer.check(&mut pilot, &all.thinned(CHECKED_ROWS))?;
    }
    let rows = explorer.start.observations.rows.iter().copied();
    let mut judged = Vec::from_iter(rows.zip(pilot.fit.trust.iter().copied()));
    judged.sort_unstable_by_key(|row| row.0);
    Ok(Expansion { judged, ..explorer.expansion(&pilot, usize::MAX) })
}

impl Explorer<'_> {
    /// Each scale gets curves and pairs first, for which it could otherwise stand in.
    fn on_best_scale(&self) -> Result<Pilot> {
        let (source, rows) = (self.source, &self.start.observations);
        let y = rows.sample().gather(source.data.y);
        let scales = match source.response().has_scale() && source.settings.fit_intercept {
            true => Scale::candidates(
                &y,
                &rows.shares(),
                rows.rows.iter().any(|&row| source.data.side_of(row) < 0.0),
            ),
            false => vec![Scale::Plain],
        };
        let mut pilots = source.control.map(scales, |scale| {
            let mut pilot = self.first(scale)?;
            let scores = self.scores(&pilot);
            self.add_curves(&mut pilot, &scores, USUAL)?;
            self.refit(&mut pilot)?;
            let scores = self.scores(&pilot);
            self.add_pairs(&mut pilot, &scores, USUAL);
            self.refit(&mut pilot).map(|()| pilot)
        })?;
        if pilots.len() == 1 {
            return Ok(pilots.swap_remove(0));
        }
        let merit = |pilot @ Pilot { scale, fit, .. }: &Pilot| {
            let predictor =
                source.data.censored.map(|_| self.predictor(pilot, &rows.rows)).transpose()?;
            // The models differ by chance too, and more so the larger they are.
            let lead = f64::from(*scale == Scale::Plain) * (PLAIN_LEAD + fit.penalty.sqrt());
            let likelihood =
                log_likelihood((source.data, rows), (*scale, fit), &predictor.unwrap_or_default());
            Ok(likelihood - fit.penalty / 2.0 + lead)
        };
        let merits: Vec<f64> = pilots.iter().map(merit).collect::<Result<_>>()?;
        Ok(pilots.swap_remove(first_best(merits.into_iter().enumerate()).unwrap_or(0)))
    }

    /// Keeps the candidates that the pilot uses, and adds those that `more` rows call for.
    fn check(&self, pilot: &mut Pilot, more: &Observations) -> Result<()> {
        self.refit(pilot)?;
        let residuals = self.residuals(pilot, &more.rows)?;
        let scores = Scores::new(self.source.data, more, &residuals, pilot.fit.scale);
        pilot.curves.retain(|&at| pilot.used.contains(&vec![at]));
        pilot.pairs.retain(|pair| pilot.used.contains(&pair.to_vec()));
        self.add_pairs(pilot, &scores, STRICT);
        self.add_curves(pilot, &scores, STRICT)
    }

    fn scores(&self, pilot: &Pilot) -> Scores<'_> {
        Scores::new(
            self.source.data,
            &self.start.observations,
            &pilot.fit.residuals,
            pilot.fit.scale,
        )
    }

    fn add_curves(&self, pilot: &mut Pilot, scores: &Scores<'_>, bars: Bars) -> Result<()> {
        let evidence = scores.of_curves(&self.bases, self.source.control)?;
        let by_chance = 2.0 * (self.bases.len() as f64 / 20.0).max(1.0).ln();
        // The stepwise fits count rows, and so take in features of groups by chance.
        let is_used = |at: usize| pilot.importances[at] > 0.0 && self.source.data.groups.is_none();
        let bar = |at: usize| {
            if is_used(at) { bars.used } else { bars.unused + by_chance }
        };
        let new = evidence
            .into_iter()
            .enumerate()
            .filter(|&(at, own)| own > bar(at) && !pilot.curves.contains(&at));
        let new = highest(new, NEW_CURVES);
        pilot.curves.extend(new);
        Ok(())
    }

    /// Among the most important columns. Returns whether there are any new ones.
    fn add_pairs(&self, pilot: &mut Pilot, scores: &Scores<'_>, bars: Bars) -> bool {
        let mut places = vec![usize::MAX; self.source.data.features().width()];
        self.start.ranking.iter().enumerate().for_each(|(place, &j)| places[j] = place);
        let merit = |(at, basis): (usize, &Basis)| {
            let place = basis.axis.features().map(|j| places[j]).min().unwrap_or(usize::MAX);
            (at, if pilot.importances[at] > 0.0 { pilot.importances[at] } else { -(place as f64) })
        };
        let mut columns = highest(self.bases.iter().enumerate().map(merit), PAIRED_COLUMNS);
        columns.sort_unstable();
        let tests = scores.of_pairs(&Vec::from_iter(columns.iter().map(|&at| &self.bases[at])));
        // The columns were picked from all, and a pair must not be a cheaper way in than a line.
        pilot.tried_pairs = self.bases.len() * columns.len().saturating_sub(1) / 2;
        let pair = |at: usize| tests[at].0.map(|side| columns[side]);
        let is_new =
            |&(at, own): &(usize, f64)| own > bars.pair && !pilot.pairs.contains(&pair(at));
        let new = highest(tests.iter().map(|test| test.1).enumerate().filter(is_new), NEW_PAIRS);
        pilot.pairs.extend(new.iter().map(|&at| pair(at)));
        !new.is_empty()
    }
}
