//! From the user's data to [`Working`] data.

use std::collections::HashSet;

use super::design::unit_of;
use super::filling::FilledFeature;
use super::observations::Observations;
use super::regression::{Levels, times};
use super::response::Response;
use super::settings::Settings;
use super::working::{RandomTerm, Working};
use crate::control::Control;
use crate::data::columns::Edited;
use crate::data::dataset::Dataset;
use crate::data::memory::require_memory;
use crate::data::sample::Sample;
use crate::data::units::{to_working_units, working_columns};
use crate::error::Result;
use crate::linalg::{Basis, Design};
use crate::model::segment::Segment;
use crate::model::surface::{Rows, Surface};
use crate::order::sort_by_value;
use crate::robust::standardize::{Method, Units};
use crate::robust::univariate::{mean, normalized, root_mean_square};

/// In the search for a classifier's start, a value counts as this many working units at the most.
const SEARCH_REACH: f64 = 20.0;

/// What all working data of one fit are made from.
#[derive(Clone, Copy)]
pub(crate) struct Source<'a, 'data> {
    pub data: &'a Dataset<'data>,
    pub settings: &'a Settings,
    /// The features whose gaps were filled.
    pub gaps: &'a [FilledFeature],
    pub control: &'a Control,
}

impl Source<'_, '_> {
    pub fn response(&self) -> &'static dyn Response {
        self.settings.response.model()
    }

    /// Runs `task` on one source for each linear predictor: this one, or each class against the rest.
    pub fn by_predictor<T>(&self, task: impl FnOnce(&[Source<'_, '_>]) -> T) -> T {
        if self.settings.predictors == 1 {
            return task(std::slice::from_ref(self));
        }
        let is_in = |class: usize| self.data.y.mapv(|y| f64::from(y == class as f64));
        let labels = Vec::from_iter((0..self.settings.predictors).map(is_in));
        let sets =
            Vec::from_iter(labels.iter().map(|y| Dataset { y: y.view(), ..self.data.reborrow() }));
        let settings = &Settings { predictors: 1, ..self.settings.clone() };
        task(&Vec::from_iter(sets.iter().map(|data| Source { settings, ..self.with_data(data) })))
    }

    pub fn with_data<'b, 'other>(&'b self, data: &'b Dataset<'other>) -> Source<'b, 'other> {
        let Self { settings, gaps, control, .. } = *self;
        Source { data, settings, gaps, control }
    }

    /// Runs `task` on a source that has a flag for each of some `boxes` after its features.
    pub fn with_flags<T>(&self, boxes: &[Segment], task: impl FnOnce(&Source<'_, '_>) -> T) -> T {
        let (given, mut settings) = (self.data.features(), self.settings.clone());
        let mut x = Edited::new(given);
        for segment in boxes {
            x.push_flag(segment.rows(given));
            settings.terms.flagged.push(settings.terms.column_of(segment.conditions[0].feature));
        }
        let data = self.data.with_features(&x);
        task(&Source { settings: &settings, ..self.with_data(&data) })
    }

    /// A curve or a pair on some `rows` of the data.
    pub fn evaluate(&self, surface: &Surface, rows: &[usize]) -> Vec<f64> {
        surface.at(Rows { x: self.data.features(), codes: &|j| self.codes(j) }, rows)
    }

    /// The total weight of some `rows` of the data at each node of a curve or a pair.
    pub fn masses(&self, surface: &Surface, rows: &[usize], weights: &[f64]) -> Vec<f64> {
        surface.masses(Rows { x: self.data.features(), codes: &|j| self.codes(j) }, rows, weights)
    }

    /// The level of each row, if this `feature` of a model stands for a factor without dummies.
    fn codes(&self, feature: usize) -> Option<&[u32]> {
        Some(&self.data.factors[self.settings.terms.factor_at(feature)?].codes[..])
    }

    /// The share of a feature's SD on a `sample` that stays unknown where a gap in it is filled.
    pub fn unknown_share(&self, feature: usize, sample: &Sample) -> f64 {
        let Some(filled) = self.gaps.iter().find(|filled| filled.feature == feature) else {
            return 1.0;
        };
        let values = self.data.features().feature(feature).gather(&sample.rows);
        let sd = root_mean_square(&values, &sample.weights, mean(&values, &sample.weights));
        (filled.error / sd).min(1.0)
    }

    /// The forced features and some `optional` ones, out of as many `candidates`. The units are the
    /// mean and SD under the `trust` in each row, or before there is any the median and MAD.
    pub fn working(
        &self,
        observations: &Observations,
        (optional, candidates): (&[usize], usize),
        trust: Option<&[f64]>,
    ) -> Result<Working> {
        let Settings { fit_intercept, forced_features: forced, terms, .. } = self.settings;
        let (sample, response) = (observations.sample(), self.response());
        let trusted = trust.map(|trust| normalized(times(trust, &sample.weights)));
        let scaling =
            Scaling { sample: &sample, trusted: trusted.as_deref(), centred: *fit_intercept };
        let mut wanted = Vec::from_iter(optional.iter().copied());
        wanted.retain(|j| forced.binary_search(j).is_err() && !self.settings.withheld.contains(j));
        wanted.retain(|&j| terms.phase(j).is_none());
        wanted.sort_unstable();
        wanted.splice(..0, forced.iter().copied());
        require_memory(sample.rows.len() as f64 * wanted.len() as f64)?;
        let convert = |values: &mut [f64], j: usize| {
            let least = scaling.trusted.map_or(0.0, |weights| response.least_unit(values, weights));
            let mut units = scaling.units(values);
            if units.scale != 0.0 {
                units.scale = unit_of(terms.of(j).0, units.scale.max(least));
                to_working_units(values, units, &sample, || format!("column {j} of X"))?;
                // The model reads a column as it is. So once rows are judged, the fit does too.
                if trust.is_none() && response.saturates() {
                    values.iter_mut().for_each(|x| *x = x.clamp(-SEARCH_REACH, SEARCH_REACH));
                }
            }
            Ok(units)
        };
        let (matrix, features, units) = working_columns(
            (self.data.features(), &sample.rows),
            *fit_intercept,
            &wanted,
            self.control,
            convert,
        )?;
        let fixed = usize::from(*fit_intercept)
            + features.partition_point(|j| forced.binary_search(j).is_ok());
        let mut design = Design::new(matrix);
        let weights = scaling.trusted.unwrap_or(&sample.weights);
        let basis = Basis::install(&mut design, (0..fixed).collect(), weights, self.control)?;
        let (y, offsets, y_units) = self.responses(&scaling)?;
        Ok(Working {
            candidates: candidates.max(design.columns() - fixed),
            design: design.into(),
            y,
            sides: Some(self.data.censored.map_or(Vec::new(), |sides| sample.gather(sides)))
                .filter(|sides| sides.iter().any(|&side| side != 0.0))
                .unwrap_or_default(),
            offsets,
            observations: observations.clone(),
            random: self.random_terms(&sample.rows),
            gaps: self.gaps_among(&sample.rows, &features),
            given_width: terms.width,
            hidden_from: usize::MAX,
            fixed,
            features,
            units,
            y_units,
            control: self.control.clone(),
            rules: self.settings.rules,
            basis: basis.map(Into::into),
        })
    }

    /// Forced factors, then the groups, then the other factors with the most levels first.
    fn random_terms(&self, rows: &[usize]) -> Vec<RandomTerm> {
        let factors = self.data.factors.iter().enumerate().map(|(at, factor)| {
            let levels = Levels {
                codes: rows.iter().map(|&row| factor.codes[row]).collect(),
                count: factor.count + 1,
            };
            let features = self.settings.terms.factors[at].clone();
            RandomTerm { levels, factor: Some(at), features, forced: factor.forced }
        });
        let groups = self.data.groups.map(|labels| RandomTerm {
            levels: Levels::new(rows.iter().map(|&row| labels[row])),
            factor: None,
            features: 0..0,
            forced: false,
        });
        let (forced, mut optional): (Vec<_>, Vec<_>) = factors.partition(|term| term.forced);
        sort_by_value(&mut optional, |term| -(term.levels.count as f64));
        forced.into_iter().chain(groups).chain(optional).collect()
    }

    fn gaps_among(&self, rows: &[usize], features: &[usize]) -> Vec<FilledFeature> {
        if self.gaps.is_empty() {
            return Vec::new();
        }
        let (mut positions, wanted) =
            (vec![None; self.data.y.len()], HashSet::<&usize>::from_iter(features));
        rows.iter().enumerate().for_each(|(position, &row)| positions[row] = Some(position));
        let moved = |filled: &FilledFeature| FilledFeature {
            rows: filled.rows.iter().filter_map(|&row| positions[row]).collect(),
            ..*filled
        };
        self.gaps.iter().filter(|filled| wanted.contains(&filled.feature)).map(moved).collect()
    }

    /// The response, the offsets, and the units of the linear predictor.
    fn responses(&self, scaling: &Scaling<'_>) -> Result<(Vec<f64>, Vec<f64>, Units)> {
        let Scaling { sample, centred, .. } = *scaling;
        let mut y = sample.gather(self.data.y);
        let mut offsets = Vec::from_iter(sample.rows.iter().map(|&row| self.data.offset_of(row)));
        if !self.response().has_scale() {
            let mut centre = 0.0;
            if centred {
                centre = -mean(&offsets, &sample.weights);
                let centred = Vec::from_iter(offsets.iter().map(|offset| offset + centre));
                centre +=
                    self.response().level(&y, &centred, scaling.trusted.unwrap_or(&sample.weights));
            }
            offsets.iter_mut().for_each(|offset| *offset += centre);
            return Ok((y, offsets, Units { centre, scale: 1.0 }));
        }
        let mut units = scaling.trusted_units(&y);
        if units.scale == 0.0 {
            units.scale = if units.centre == 0.0 { 1.0 } else { units.centre.abs() };
        }
        to_working_units(&mut y, units, sample, || "y".into())?;
        Ok((y, offsets, units))
    }
}

struct Scaling<'a> {
    sample: &'a Sample,
    /// Weights that sum to 1.
    trusted: Option<&'a [f64]>,
    centred: bool,
}

impl Scaling<'_> {
    /// A rare level may vary on none of the trusted rows, and yet explain the others.
    fn units(&self, values: &[f64]) -> Units {
        let units = self.trusted_units(values);
        if units.scale > 0.0 {
            return units;
        }
        let all = Units::estimate(values, &self.sample.weights, Method::Classical, self.centred);
        Units { scale: all.scale, ..units }
    }

    fn trusted_units(&self, values: &[f64]) -> Units {
        let classical = |values: &[f64], weights: &[f64]| {
            Units::estimate(values, weights, Method::Classical, self.centred)
        };
        match self.trusted {
            Some(weights) if weights.contains(&0.0) => {
                let rows = values.iter().zip(weights).filter(|row| *row.1 > 0.0);
                let (values, weights): (Vec<f64>, Vec<f64>) = rows.unzip();
                classical(&values, &weights)
            }
            Some(weights) => classical(values, weights),
            None => Units::of_quartiles(values, &self.sample.weights, self.centred)
                .unwrap_or_else(|| classical(values, &self.sample.weights)),
        }
    }
}
