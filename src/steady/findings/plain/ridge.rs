//! A ridge for any response, tuned by cross-validation.
//!
//! With `t` the targets of one scoring step from the best constant, and `Z` the standardized features:
//!
//! ```text
//! eta = shift + factor Z b        b = (Z' W Z + penalty)^-1 Z' W t
//! ```
//!
//! The penalty, the shift and the factor are those that suit its own held-out predictions.

use std::ops::Range;

use crate::data::estimate::Estimate;
use crate::data::sample::Sample;
use crate::error::Result;
use crate::linalg::{Design, Factor, Matrix, axpy, dot, weighted_gram};
use crate::robust::standardize::{Method, Units};
use crate::steady::contamination::BEYOND_CHANCE;
use crate::steady::findings::analysis::Analysis;
use crate::steady::regression::ranking::first_best;
use crate::steady::regression::{Coefficients, centre, times};
use crate::steady::response::multinomial::{Odds, log_odds};
use crate::steady::response::newton::Likelihood;
use crate::steady::source::Source;

pub(super) const FOLDS: usize = 5;
/// The features that are held at once.
const FEATURE_BATCH: usize = 1000;

pub(super) struct Ridge<'a, 'data> {
    source: &'a Source<'a, 'data>,
    analysis: &'a Analysis,
    features: &'a [usize],
    sample: &'a Sample,
    /// Those of the linear predictor.
    pub units: Units,
    offsets: Vec<f64>,
    pub counts: Vec<f64>,
    /// By linear predictor: the responses, and the targets of the regression.
    responses: Vec<Vec<f64>>,
    targets: Vec<Vec<f64>>,
    weights: Vec<f64>,
    /// The standardized features, or if they are more than the rows as many columns with the same
    /// products between rows.
    design: Design,
}

/// By linear predictor: the shift and the factor, and the held-out scores under those.
pub(super) struct Calibrated {
    pub lines: Vec<(f64, f64)>,
    pub scores: Vec<Vec<f64>>,
}

impl<'a, 'data> Ridge<'a, 'data> {
    pub fn new(
        source: &'a Source<'a, 'data>,
        analysis: &'a Analysis,
        features: &'a [usize],
        sample: &'a Sample,
    ) -> Result<Self> {
        let (data, working, n) = (source.data, &analysis.working, sample.rows.len());
        let size = working.size() * (n as f64 / working.y.len() as f64).min(1.0);
        let mut ridge = Self {
            source,
            analysis,
            features,
            sample,
            units: working.y_units,
            offsets: sample.rows.iter().map(|&row| data.offset_of(row)).collect(),
            counts: sample.weights.iter().map(|weight| weight * size).collect(),
            responses: Vec::new(),
            targets: Vec::new(),
            weights: Vec::new(),
            design: Design::new(Matrix::zeros(n, 0)),
        };
        let mut y = sample.gather(data.y);
        match source.response().has_scale() {
            true => y.iter_mut().for_each(|y| *y = ridge.to_working(*y)),
            false => ridge.offsets.iter_mut().for_each(|offset| *offset += working.y_units.centre),
        }
        let of_class =
            |class: usize| Vec::from_iter(y.iter().map(|&y| f64::from(y == class as f64)));
        ridge.responses = match source.settings.predictors {
            1 => vec![y.clone()],
            classes => (0..classes).map(of_class).collect(),
        };
        for y in &ridge.responses {
            let likelihood = ridge.likelihood(y, &ridge.offsets);
            let constant =
                vec![likelihood.calibration(&vec![0.0; n], working.has_intercept()).0; n];
            let (mut targets, weights) = likelihood.regression(&constant);
            axpy(-1.0, &constant, &mut targets);
            ridge.targets.push(targets);
            ridge.weights = weights;
        }
        ridge.design = ridge.components()?;
        Ok(ridge)
    }

    pub fn to_working(&self, value: f64) -> f64 {
        (value - self.units.centre) / self.units.scale
    }

    fn likelihood<'l>(&'l self, y: &'l [f64], offsets: &'l [f64]) -> Likelihood<'l> {
        Likelihood {
            response: &*self.analysis.posterior.average.response,
            y,
            offsets,
            counts: &self.counts,
        }
    }

    /// Writes a feature into `values` in standard units, and returns those.
    fn standardize(&self, feature: usize, values: &mut [f64]) -> Units {
        self.source.data.features().feature(feature).gather_into(&self.sample.rows, values);
        let units = Units::estimate(
            values,
            &self.sample.weights,
            Method::Classical,
            self.source.settings.fit_intercept,
        );
        values.iter_mut().for_each(|x| {
            *x = if units.scale > 0.0 { (*x - units.centre) / units.scale } else { 0.0 }
        });
        units
    }

    fn components(&self) -> Result<Design> {
        let n = self.sample.rows.len();
        let block = |features: &[usize]| {
            let mut block = Matrix::zeros(n, features.len());
            block
                .columns_mut()
                .zip(features)
                .for_each(|(values, &j)| _ = self.standardize(j, values));
            block
        };
        if self.features.len() <= n {
            return Ok(Design::new(block(self.features)));
        }
        let mut products = Matrix::zeros(n, n);
        for features in self.features.chunks(FEATURE_BATCH) {
            self.source.control.check()?;
            products.add_outer_product(&block(features));
        }
        let mut products = Matrix::from_fn(n, n, |i, l| products[(i.max(l), i.min(l))]);
        (0..n).for_each(|i| products[(i, i)] += 1e-11 * self.features.len() as f64);
        // With `L L'` as the products, this is `L`.
        Factor::new(&products, 0.0).into_iter().for_each(|factor| factor.whiten(&mut products));
        Ok(Design::new(products))
    }

    /// Under some `weights`, for each step of a `grid` of penalties: that penalty, and the fit to each target.
    fn fits(&self, weights: &[f64], grid: Range<usize>) -> Result<Vec<(f64, Vec<Vec<f64>>)>> {
        let columns = Vec::from_iter(0..self.design.columns());
        let gram = weighted_gram(&self.design, &columns, weights);
        let trace: f64 = columns.iter().map(|&l| gram[(l, l)]).sum();
        let at_step = |step: usize| {
            self.source.control.check()?;
            let (penalty, mut matrix) = (trace * 0.08_f64.powi(step as i32), gram.clone());
            columns.iter().for_each(|&l| matrix[(l, l)] += penalty);
            let factor = Factor::new(&matrix, 0.0);
            let fit = |targets: &Vec<f64>| {
                let mut products = Vec::new();
                self.design.correlate(&columns, &times(weights, targets), &mut products);
                let values = factor
                    .as_ref()
                    .map_or(vec![0.0; columns.len()], |factor| factor.solve(&products));
                Coefficients { columns: columns.clone(), values }.linear(&self.design)
            };
            Ok((penalty, self.targets.iter().map(fit).collect()))
        };
        grid.map(at_step).collect()
    }

    /// The best step of a `grid` of penalties, and its held-out scores. Those are constant unless it
    /// beats a constant by more than its tuning could by chance.
    pub fn cross_validate(&self, grid: Range<usize>) -> Result<(usize, Calibrated)> {
        let (rows, groups) = (&self.sample.rows, self.source.data.groups);
        let fold_of = |i: usize| groups.map_or(i, |groups| groups[rows[i]]) % FOLDS;
        let mut held_out = vec![self.targets.clone(); grid.len()];
        for fold in 0..FOLDS {
            let training = Vec::from_iter((0..rows.len()).map(|i| f64::from(fold_of(i) != fold)));
            let fits = self.fits(&times(&self.weights, &training), grid.clone())?;
            for (known, fit) in
                held_out.iter_mut().flatten().zip(fits.iter().flat_map(|fit| &fit.1))
            {
                (0..rows.len()).filter(|&i| fold_of(i) == fold).for_each(|i| known[i] = fit[i]);
            }
        }
        let mut all = Vec::from_iter(held_out.iter().map(|linear| self.calibrated(linear)));
        let merit =
            |found: &Calibrated| -dot(&self.losses(&log_odds(found.scores.clone())), &self.counts);
        let best = first_best(all.iter().map(merit).enumerate()).unwrap_or(0);
        let constant = self.calibrated(&vec![vec![0.0; rows.len()]; self.targets.len()]);
        let gain = match self.source.response().has_scale() {
            true => self.counts.iter().sum::<f64>() * (merit(&constant) / merit(&all[best])).ln(),
            false => 2.0 * (merit(&all[best]) - merit(&constant)),
        };
        Ok((grid.start + best, if gain > BEYOND_CHANCE { all.swap_remove(best) } else { constant }))
    }

    /// Several classes take turns beside the others' scores.
    fn calibrated(&self, linear: &[Vec<f64>]) -> Calibrated {
        let (count, n) = (linear.len(), self.offsets.len());
        let mut found =
            Calibrated { lines: vec![(0.0, 0.0); count], scores: vec![vec![0.0; n]; count] };
        let (mut odds, intercept) = (Odds::new(&found.scores), self.source.settings.fit_intercept);
        // One more row with the usual label keeps the factor of separated classes finite.
        let smoothing =
            f64::from(self.source.response().saturates()) / (1.0 + self.counts.iter().sum::<f64>());
        for class in (0..count).cycle().take(3 * count - 2) {
            let offsets = if count > 1 { odds.offsets(class) } else { self.offsets.clone() };
            let usual = dot(&self.responses[class], &self.sample.weights);
            let y =
                Vec::from_iter(self.responses[class].iter().map(|y| y + smoothing * (usual - y)));
            let likelihood = self.likelihood(&y, &offsets);
            let (mut shift, mut factor) = likelihood.calibration(&linear[class], intercept);
            // Held-out means go against their own rows, which is no skill.
            if factor <= 0.0 || linear[class].iter().all(|&eta| eta == 0.0) {
                (shift, factor) = (likelihood.calibration(&vec![0.0; n], intercept).0, 0.0);
            }
            found.lines[class] = (shift, factor);
            found.scores[class] = linear[class].iter().map(|eta| shift + factor * eta).collect();
            odds.set(class, &found.scores[class]);
        }
        found
    }

    /// By row, under these linear `predictors`. Those of several classes are log odds against the rest.
    pub fn losses(&self, predictors: &[Vec<f64>]) -> Vec<f64> {
        let (data, response) = (self.source.data, &self.analysis.posterior.average.response);
        let loss = |(i, &row): (usize, &usize)| {
            let class = if predictors.len() > 1 { data.y[row] as usize } else { 0 };
            let eta = predictors[class][i] + self.offsets[i];
            response.loss(self.responses[class][i], eta).clamp(0.0, 1e100)
        };
        self.sample.rows.iter().enumerate().map(loss).collect()
    }

    /// At one `step` of the grid, with these shifts and factors. A ridge's coefficients are the products of
    /// the features with its weighted residuals, over its penalty.
    pub fn estimates(&self, step: usize, lines: &[(f64, f64)]) -> Result<Vec<Estimate>> {
        let (penalty, mut pulls) = self.fits(&self.weights, step..step + 1)?.swap_remove(0);
        for ((pulls, targets), line) in pulls.iter_mut().zip(&self.targets).zip(lines) {
            let factor = self.units.scale * line.1 / penalty.max(f64::MIN_POSITIVE);
            (0..pulls.len())
                .for_each(|i| pulls[i] = factor * self.weights[i] * (targets[i] - pulls[i]));
        }
        // By linear predictor, its intercept and then its coefficients.
        let mut all = Vec::from_iter(
            lines.iter().map(|line| vec![self.units.centre + self.units.scale * line.0]),
        );
        let (mut features, mut values) = (Vec::new(), vec![0.0; self.offsets.len()]);
        for &feature in self.features {
            let Units { centre, scale } = self.standardize(feature, &mut values);
            if scale > 0.0 && lines.iter().any(|line| line.1 > 0.0) {
                features.push(feature);
                for (coefs, pulls) in all.iter_mut().zip(&pulls) {
                    let coef = dot(&values, pulls) / scale;
                    coefs[0] -= coef * centre;
                    coefs.push(coef);
                }
            }
        }
        if all.len() > 1 {
            centre(all.iter_mut().collect());
        }
        let estimate = |coefs: Vec<f64>| Estimate {
            intercept: coefs[0],
            features: features.clone(),
            coefs: coefs[1..].to_vec(),
            ..Estimate::default()
        };
        Ok(all.into_iter().map(estimate).collect())
    }
}
