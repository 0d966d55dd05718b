//! Some rows and features of the data, in working units.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use super::filling::{FilledFeature, filling_doubts};
use super::observations::Observations;
use super::regression::passes::in_row_blocks;
use super::regression::{ActiveSet, Coefficients, Levels, Metric};
use super::rules::Rules;
use crate::control::Control;
use crate::data::dataset::within_bound;
use crate::data::estimate::Estimate;
use crate::data::leverage::Remoteness;
use crate::data::sample::even_steps;
use crate::linalg::{Basis, Design, Matrix, axpy};
use crate::order::sort_by_value;
use crate::robust::standardize::Units;

/// The noise is that of the rows whose gaps matter least: of this share of all, or of this many.
const NOISE_ROWS: (f64, usize) = (0.2, 150);

#[derive(Clone)]
pub(crate) struct Working {
    /// The intercept if there is one, then the forced features, then the optional ones.
    pub design: Arc<Design>,
    pub y: Vec<f64>,
    /// By row, on which side of `y` a censored response is. Empty if there are none.
    pub sides: Vec<f64>,
    /// They give a typical row its mean, if there is an intercept.
    pub offsets: Vec<f64>,
    pub observations: Observations,
    /// The first is the one that matters most to the coefficients.
    pub random: Vec<RandomTerm>,
    /// With their rows as positions here.
    pub gaps: Vec<FilledFeature>,
    /// The user's features are those below this, and the others are flags of gaps.
    pub given_width: usize,
    /// The features from this on are no part of an estimate. They stand for segments, which a fit has taken out.
    pub hidden_from: usize,
    /// How many of the first columns are in every model.
    pub fixed: usize,
    /// The optional features, with those that the design leaves out.
    pub candidates: usize,
    /// The user's feature for each column after the intercept, and its units.
    pub features: Vec<usize>,
    pub units: Vec<Units>,
    /// Those of the linear predictor.
    pub y_units: Units,
    pub control: Control,
    pub rules: Rules,
    /// Stands in for fixed columns that are nearly collinear.
    pub basis: Option<Arc<Basis>>,
}

/// A random intercept per level.
#[derive(Clone)]
pub(crate) struct RandomTerm {
    pub levels: Levels,
    /// Its position among the data's factors, or `None` for the groups.
    pub factor: Option<usize>,
    /// Those that its levels have in a model.
    pub features: Range<usize>,
    pub forced: bool,
}

impl Working {
    /// One for each of `count` linear predictors, on the same design.
    pub fn by_predictor(self, count: usize) -> Vec<Self> {
        let of_class = |class: usize| Self {
            y: self.y.iter().map(|&y| f64::from(y == class as f64)).collect(),
            ..self.clone()
        };
        if count == 1 { vec![self] } else { (0..count).map(of_class).collect() }
    }

    /// The positions of up to `count` rows at even steps, and those rows without any features.
    pub fn thinned(&self, count: usize) -> (Vec<usize>, Self) {
        let positions = Vec::from_iter(even_steps(self.y.len(), count));
        let at = |all: &[f64]| positions.iter().filter_map(|&i| all.get(i).copied()).collect();
        let rows = Self {
            design: Design::new(Matrix::zeros(positions.len(), 0)).into(),
            y: at(&self.y),
            sides: at(&self.sides),
            offsets: at(&self.offsets),
            observations: self.observations.thinned(count),
            random: Vec::new(),
            gaps: Vec::new(),
            fixed: 0,
            features: Vec::new(),
            units: Vec::new(),
            control: self.control.clone(),
            basis: None,
            ..*self
        };
        (positions, rows)
    }

    /// With only some ascending `columns`, among which are all fixed ones.
    pub fn narrowed(&self, columns: &[usize]) -> Self {
        let entry = |i: usize, l: usize| self.design.column(columns[l])[i];
        let slots =
            columns.iter().filter_map(|column| column.checked_sub(self.has_intercept().into()));
        let (features, units) = slots.map(|slot| (self.features[slot], self.units[slot])).unzip();
        let design = Design::new(Matrix::from_fn(self.y.len(), columns.len(), entry)).into();
        Self { design, features, units, ..self.clone() }
    }

    /// The same columns with other rows `x`, which are independent and have the responses `y`.
    pub fn summary(&self, x: Matrix, y: Vec<f64>) -> Self {
        Self {
            design: Design::new(x).into(),
            sides: Vec::new(),
            offsets: vec![0.0; y.len()],
            observations: Observations::plain(y.len()),
            y,
            random: Vec::new(),
            gaps: Vec::new(),
            ..self.clone()
        }
    }

    /// With a `known` part of each row's linear predictor, which may be empty. A response that
    /// `has_scale` takes no offsets, and is lowered by it.
    pub fn beside(&self, known: &[f64], has_scale: bool) -> Cow<'_, Self> {
        let mut working = Cow::Borrowed(self);
        match has_scale {
            _ if known.is_empty() => {}
            true => axpy(-1.0, known, &mut working.to_mut().y),
            false => axpy(1.0, known, &mut working.to_mut().offsets),
        }
        working
    }

    /// The fit on its columns that is nearest to an `estimate` in the user's units.
    pub fn coefficients_of(&self, estimate: &Estimate) -> Coefficients {
        let (y, first) = (self.y_units, usize::from(self.has_intercept()));
        let mut fit = Coefficients::zero(self.columns_of(&estimate.features));
        let mut intercept = estimate.intercept - y.centre;
        for (value, column) in fit.values.iter_mut().zip(&fit.columns).skip(first) {
            let (units, coef) =
                (self.units[column - first], estimate.coef(self.features[column - first]));
            *value = coef * (units.scale / y.scale);
            intercept += coef * units.centre;
        }
        fit.values[..first].fill(intercept / y.scale);
        fit
    }

    pub fn groups(&self) -> Option<&Levels> {
        self.random.iter().find(|term| term.factor.is_none()).map(|term| &term.levels)
    }

    /// By row, the SD that its filled values add to `fit`, beyond what nearly all rows have. That much
    /// counts as noise, since a fit could pass through the few other rows and leave no noise at all.
    pub fn filling_doubts(&self, fit: &Coefficients) -> Vec<f64> {
        let change = if self.gaps.is_empty() { Estimate::default() } else { self.change(fit) };
        let mut sds =
            filling_doubts(&self.gaps, |j| change.coef(j) / self.y_units.scale, self.y.len());
        let rank = ((NOISE_ROWS.0 * sds.len() as f64) as usize).min(NOISE_ROWS.1);
        if sds.iter().filter(|&&sd| sd == 0.0).count() <= rank {
            let common = *sds.clone().select_nth_unstable_by(rank, f64::total_cmp).1;
            sds.iter_mut().for_each(|sd| *sd = ((*sd - common).max(0.0) * (*sd + common)).sqrt());
        }
        sds
    }

    /// How far out each row is in the features, and the limit beyond which it is remote.
    pub fn remoteness(&self) -> (Vec<f64>, f64) {
        let weights = self.observations.shares();
        let mut remoteness = Remoteness(vec![0.0; weights.len()]);
        (0..self.design.columns()).for_each(|j| remoteness.add(self.design.column(j), &weights));
        let limit = remoteness.limit(&weights);
        (remoteness.0, limit)
    }

    /// The responses, with each bound as the nearest value to its `fit` that it allows.
    pub fn responses_near(&self, fit: &[f64]) -> Vec<f64> {
        (0..fit.len()).map(|i| within_bound(fit[i], self.y[i], self.side(i))).collect()
    }

    /// On which side of `y` the true response of a row is, or 0 if it is `y`.
    pub fn side(&self, i: usize) -> f64 {
        self.sides.get(i).copied().unwrap_or(0.0)
    }

    /// The observations that each row stands for.
    pub fn counts(&self) -> &[f64] {
        &self.observations.counts
    }

    pub fn optional(&self) -> Range<usize> {
        self.fixed..self.design.columns()
    }

    /// The regression of `y` on the fixed columns, each with this `ridge`.
    pub fn regression(&self, y: &[f64], metric: Metric, ridge: f64) -> ActiveSet<'_> {
        let mut set = ActiveSet::new(&self.design, y, metric, &self.control);
        set.add_all(0..self.fixed, ridge);
        set
    }

    /// The columns of the intercept, the forced features, and those of `features` that it has.
    pub fn columns_of(&self, features: &[usize]) -> Vec<usize> {
        let is_wanted = |&j: &usize| self.feature(j).is_some_and(|j| features.contains(&j));
        (0..self.fixed).chain(self.optional().filter(is_wanted)).collect()
    }

    /// The log-likelihood that an optional feature has to be worth. It is a little below what the best
    /// of the false ones gains, since a feature that is missed can hide outliers.
    pub fn feature_penalty(&self) -> f64 {
        0.5 + 0.8 * (self.candidates.max(3) as f64).ln()
    }

    pub fn size(&self) -> f64 {
        self.counts().iter().sum()
    }

    pub fn has_intercept(&self) -> bool {
        self.design.columns() > self.features.len()
    }

    /// The user's feature behind a column; `None` for the intercept.
    pub fn feature(&self, column: usize) -> Option<usize> {
        let feature = self.features[column.checked_sub(usize::from(self.has_intercept()))?];
        (feature < self.hidden_from).then_some(feature)
    }

    /// `target` minus a fit.
    pub fn remainder(&self, target: &[f64], fit: &Coefficients) -> Vec<f64> {
        let (mut rest, negated) =
            (vec![0.0; target.len()], Vec::from_iter(fit.values.iter().map(|b| -b)));
        in_row_blocks(&mut rest, &self.control, |first, rest| {
            rest.copy_from_slice(&target[first..][..rest.len()]);
            self.design.accumulate_from(first, &fit.columns, &negated, rest);
        });
        rest
    }

    pub fn optional_columns(&self, columns: &[usize]) -> impl Iterator<Item = usize> {
        columns.iter().copied().filter(|&j| j >= self.fixed)
    }

    /// The optional features among `columns`.
    pub fn optional_features(&self, columns: &[usize]) -> Vec<usize> {
        self.optional_columns(columns).filter_map(|j| self.feature(j)).collect()
    }

    /// The forced features that depend on each other or on the intercept.
    pub fn collinear(&self) -> Vec<usize> {
        let columns = self.basis.iter().flat_map(|basis| basis.collinear(|_| 0.0));
        columns.filter_map(|column| self.feature(column)).collect()
    }

    /// A fit in the user's units.
    pub fn estimate(&self, fit: &Coefficients) -> Estimate {
        let change = self.change(fit);
        Estimate { intercept: self.y_units.centre + change.intercept, ..change }
    }

    /// What adding `fit` to another changes in the user's units.
    pub fn change(&self, fit: &Coefficients) -> Estimate {
        let (y, first) = (self.y_units, usize::from(self.has_intercept()));
        let all = fit.iter();
        let mut fixed = vec![0.0; self.fixed];
        all.clone().filter(|term| term.0 < self.fixed).for_each(|(j, coef)| fixed[j] = coef);
        self.basis.iter().for_each(|basis| basis.expand(&mut fixed));
        let all = fixed.into_iter().enumerate().chain(all.filter(|term| term.0 >= self.fixed));
        let (mut intercept, mut effects) = (0.0, Vec::new());
        for (column, coef) in all {
            let Some(slot) = column.checked_sub(first) else {
                intercept += y.scale * coef;
                continue;
            };
            let coef = coef * (y.scale / self.units[slot].scale);
            intercept -= coef * self.units[slot].centre;
            effects.extend(
                (coef != 0.0 && self.features[slot] < self.hidden_from)
                    .then_some((self.features[slot], coef)),
            );
        }
        sort_by_value(&mut effects, |effect| effect.0 as f64);
        let (features, coefs) = effects.into_iter().unzip();
        Estimate { intercept, features, coefs, ..Estimate::default() }
    }
}

#[cfg(test)]
impl Working {
    /// Without an intercept, and in the units that it comes in.
    pub fn plain(x: Matrix, y: Vec<f64>) -> Self {
        let (n, p) = x.shape();
        Self {
            design: Design::new(x).into(),
            y,
            sides: Vec::new(),
            offsets: vec![0.0; n],
            observations: Observations::plain(n),
            random: Vec::new(),
            gaps: Vec::new(),
            given_width: p,
            hidden_from: usize::MAX,
            fixed: 0,
            candidates: p,
            features: (0..p).collect(),
            units: vec![Units::IDENTITY; p],
            y_units: Units::IDENTITY,
            control: Control::default(),
            rules: Rules::default(),
            basis: None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, noise};

    #[test]
    fn the_doubt_that_nearly_all_rows_have_counts_as_noise() {
        let mut working = Working::plain(noise(100, 2, 0), vec![0.0; 100]);
        let fit = Coefficients { columns: vec![0, 1], values: vec![3.0, 4.0] };
        let filled =
            |feature, count| FilledFeature { feature, error: 1.0, rows: (0..count).collect() };
        for (first_gaps, expected) in [(70, [5.0, 3.0, 0.0]), (95, [4.0, 0.0, 0.0])] {
            working.gaps = vec![filled(0, first_gaps), filled(1, 10)];
            let sds = working.filling_doubts(&fit);
            [0, 50, 99]
                .iter()
                .zip(expected)
                .for_each(|(&row, sd)| assert_close(sds[row], sd, 1e-12));
        }
    }
}
