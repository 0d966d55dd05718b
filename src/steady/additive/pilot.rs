//! Quick stepwise fits with a few features of each candidate curve and pair.

use super::Expansion;
use super::basis::Basis;
use super::block::Block;
use crate::data::columns::{Columns, Edited};
use crate::data::dataset::{Dataset, within_bound};
use crate::data::estimate::Estimate;
use crate::error::Result;
use crate::model::scale::Scale;
use crate::robust::univariate::normalized;
use crate::steady::observations::Observations;
use crate::steady::regression::{Coefficients, times};
use crate::steady::response::Candidate;
use crate::steady::settings::Settings;
use crate::steady::source::Source;
use crate::steady::start::{Hints, Start, shortlist_width};

/// The features of a curve or a pair in a pilot fit, and of the whole fit.
const BLOCK_FEATURES: usize = 4;
const MOST_FEATURES: usize = 150;

pub(super) struct Explorer<'a> {
    pub source: &'a Source<'a, 'a>,
    pub start: Start,
    /// Those of the optional columns, in order.
    pub bases: Vec<Basis>,
    /// The rows of the start in ascending order, unless they are most.
    rows: Option<Vec<usize>>,
}

/// Curves and pairs are given by the positions of their bases.
pub(super) struct Pilot {
    pub scale: Scale,
    pub curves: Vec<usize>,
    pub pairs: Vec<[usize; 2]>,
    /// Its residuals and scale are on the scale of the response, but not in working units.
    pub fit: Candidate,
    /// That fit in the units of the data, and the bases of each curve and pair that it uses.
    estimate: Estimate,
    pub used: Vec<Vec<usize>>,
    /// The columns' own features that it has.
    lines: Vec<usize>,
    /// By basis, the variance of the features that it has a part in, in working units.
    pub importances: Vec<f64>,
    pub tried_pairs: usize,
}

impl<'a> Explorer<'a> {
    pub fn new(source: &'a Source<'a, 'a>, few: Observations, discrete: bool) -> Result<Self> {
        let (x, Settings { terms, forced_features, .. }) =
            (source.data.features(), source.settings);
        let start = Start::find(source, few, Hints { discrete, judged: &[] })?;
        let sample = start.observations.sample();
        let columns = (0..x.width() - source.derived).map(|j| (j, terms.of(j).1));
        let columns =
            columns.filter(|(j, features)| features.len() > 1 || !x.feature(*j).is_zero());
        let is_optional = |j: usize| forced_features.binary_search(&j).is_err();
        let columns = columns.filter(|(j, own)| *j == own.start && is_optional(own.end - 1));
        let bases = source.control.map(Vec::from_iter(columns).chunks(64), |batch| {
            Ok(Vec::from_iter(
                batch.iter().filter_map(|own| Basis::new(source.data, own.1.clone(), &sample)),
            ))
        })?;
        let mut rows = sample.rows;
        rows.sort_unstable();
        let rows = (x.height() > 2 * rows.len()).then_some(rows);
        Ok(Self { source, start, bases: bases.into_iter().flatten().collect(), rows })
    }

    /// With lines alone.
    pub fn first(&self, scale: Scale) -> Result<Pilot> {
        let (trust, residuals) = (self.start.trust.clone(), Vec::new());
        let mut pilot = Pilot {
            scale,
            curves: Vec::new(),
            pairs: Vec::new(),
            fit: Candidate {
                response: self.start.response.clone(),
                fit: Coefficients::default(),
                trust,
                residuals,
                log_precisions: Vec::new(),
                scale: 1.0,
                penalty: 0.0,
            },
            estimate: Estimate::from_dense(0.0, []),
            used: Vec::new(),
            lines: self.start.features.clone(),
            importances: Vec::new(),
            tried_pairs: 0,
        };
        self.refit(&mut pilot).map(|()| pilot)
    }

    /// With up to `most` features in each block.
    pub fn expansion(&self, pilot: &Pilot, most: usize) -> Expansion {
        let curves = pilot.curves.iter().map(|&at| Block::curve(&self.bases[at], most));
        let pair =
            |own: &[usize; 2]| Block::pair(own.map(|at| &self.bases[at]), most.saturating_add(2));
        let bending = self.bases.iter().filter(|basis| !basis.bends().is_empty());
        Expansion {
            scale: pilot.scale,
            blocks: curves.chain(pilot.pairs.iter().map(pair)).collect(),
            tried: [bending.count(), pilot.tried_pairs],
            judged: Vec::new(),
        }
    }

    /// One concentration step, with the candidates that it has now.
    pub fn refit(&self, pilot: &mut Pilot) -> Result<()> {
        let (given, Start { observations, ranking, .. }) = (self.source, &self.start);
        let (expansion, width) =
            (self.expansion(pilot, BLOCK_FEATURES), given.data.features().width());
        let (mut x, mut gaps) = (Edited::new(given.data.features()), given.gaps.to_vec());
        expansion.append((&mut x, &mut gaps), self.rows.as_deref(), given.control)?;
        let y = expansion.response(given.data.y);
        let source = Source {
            data: &Dataset { y: y.view(), ..given.data.with_features(&x) },
            settings: &Settings {
                terms: expansion.after(&given.settings.terms, width),
                ..given.settings.clone()
            },
            gaps: &gaps,
            derived: given.derived + expansion.width(),
            control: given.control,
        };
        let shortlist = shortlist_width(observations.rows.len(), self.start.features.len());
        let optional =
            Vec::from_iter(ranking.iter().copied().take(shortlist).chain(width..x.width()));
        let candidates = ranking.len() + expansion.width();
        let working =
            source.working(observations, (&optional, candidates), Some(&pilot.fit.trust))?;
        let from = Coefficients::zero(working.columns_of(&pilot.lines));
        let mut fit = source.response().outlier_model(&working).concentrate(
            &pilot.fit.trust,
            &from,
            MOST_FEATURES,
        )?;

        let curves = pilot.curves.iter().map(std::slice::from_ref);
        let sides = curves.chain(pilot.pairs.iter().map(|pair| &pair[..])).zip(&expansion.blocks);
        let owners = Vec::from_iter(
            sides.flat_map(|(sides, block)| block.features.iter().map(move |_| sides)),
        );
        let shares = normalized(times(working.counts(), &pilot.fit.trust));
        pilot.importances = vec![0.0; self.bases.len()];
        for (column, coef) in fit.fit.iter() {
            let Some(j) = working.feature(column) else { continue };
            let own = self.bases.partition_point(|basis| basis.axis.features().end <= j);
            let has_own =
                self.bases.get(own).is_some_and(|basis| basis.axis.features().contains(&j));
            let sides = j
                .checked_sub(width)
                .map_or(&[own][..usize::from(has_own)], |at| owners[at])
                .to_vec();
            let variance =
                coef * coef * working.design.weighted_squares(column..column + 1, &shares)[0];
            sides.iter().for_each(|&at| pilot.importances[at] += variance);
        }
        pilot.estimate = working.estimate(&fit.fit);
        let derived = pilot.estimate.features.iter().filter_map(|j| j.checked_sub(width));
        pilot.used = derived.map(|at| owners[at].to_vec()).collect();
        pilot.lines = working.optional_features(&fit.fit.columns);
        pilot.lines.retain(|&j| j < width);
        fit.residuals
            .iter_mut()
            .chain([&mut fit.scale])
            .for_each(|value| *value *= working.y_units.scale);
        pilot.fit = fit;
        Ok(())
    }

    /// On any `rows`, directly after a refit. That of a bound is 0 if the fit is within it.
    pub fn residuals(&self, pilot: &Pilot, rows: &[usize]) -> Result<Vec<f64>> {
        let (data, predictor) = (self.source.data, self.predictor(pilot, rows)?);
        let residual = |&row: &usize| {
            let (y, eta) = (pilot.scale.apply(data.y[row]), predictor[row] + data.offset_of(row));
            pilot.fit.response.score_and_information(within_bound(eta, y, data.side_of(row)), eta).0
        };
        Ok(rows.iter().map(residual).collect())
    }

    /// By row of the data. It is right on `rows` alone.
    pub fn predictor(&self, pilot: &Pilot, rows: &[usize]) -> Result<Vec<f64>> {
        let (Source { data, control, .. }, mut ascending) = (self.source, rows.to_vec());
        ascending.sort_unstable();
        let mut x = Edited::new(data.features());
        self.expansion(pilot, BLOCK_FEATURES).append(
            (&mut x, &mut Vec::new()),
            Some(&ascending),
            control,
        )?;
        Ok(pilot.estimate.predictor_of(&x))
    }
}
