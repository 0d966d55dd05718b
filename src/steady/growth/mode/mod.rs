//! One linear predictor on its way to a mode: reweighted least squares, term by term.

use super::Grown;
use crate::error::Result;
use crate::linalg::{axpy, dot};
use crate::robust::standardize::Units;
use crate::robust::univariate::normalized;
use crate::steady::block::{Blocks, Lines, Role};
use crate::steady::regression::{Coefficients, times};
use crate::steady::response::{Augmented, EffectPrior, Fitted};
use crate::steady::start::{Shapes, Start};
use crate::steady::working::Working;
use proposals::Memory;

mod proposals;
mod rivals;

/// The scale and the shape of the errors come from about this many rows that say something of them.
const NOISE_CAPACITY: f64 = 4000.0;
/// That scale is at least this many times the mean error of the rows that the linear start trusts.
const LEAST_SCALE: f64 = 0.8;
/// The share of the rows that may have a line, and the most lines.
const MOST_LINES: (f64, usize) = (0.33, 300);
/// A row with less than this share of a typical row's weight goes to the sampler as an outlier.
const LEAST_WEIGHT: f64 = 0.27;

pub(super) struct Mode<'a> {
    working: &'a Working,
    /// What each row counts for, which is 0 if it is kept out.
    counts: &'a [f64],
    /// By row, what any other classes add to its linear predictor.
    pub others: Vec<f64>,
    lines: Coefficients,
    /// By row, the fit of those.
    of_lines: Vec<f64>,
    /// The columns among the lines that are there only for the sake of their curves.
    carried: Vec<usize>,
    pub blocks: Blocks,
    noise: Noise,
    /// The regression that stands for the loss near the fit. Its targets are without the lines.
    rest: Vec<f64>,
    weights: Vec<f64>,
    /// The lines that move with a block in that regression.
    moving: Option<Lines>,
    memory: Memory,
}

/// The distribution of the errors, and the rows that it is taken from.
struct Noise {
    response: Fitted,
    scale: f64,
    positions: Vec<usize>,
    rows: Working,
    trust: Vec<f64>,
    /// The share of each row among those that the linear start trusts.
    first_shares: Vec<f64>,
}

impl<'a> Mode<'a> {
    pub fn new(working: &'a Working, start: &Start, counts: &'a [f64]) -> Self {
        let capacity = start.response.capacity(&working.y, &working.observations.shares());
        let (positions, rows) = working.thinned((NOISE_CAPACITY / capacity.max(1e-9)) as usize);
        let trust = Vec::from_iter(positions.iter().map(|&i| f64::from(start.trust[i] > 0.0)));
        let first_shares = normalized(times(&trust, rows.counts()));
        let noise = Noise {
            response: start.response.clone(),
            scale: 0.0,
            positions,
            rows,
            trust,
            first_shares,
        };
        let lines = working.coefficients_of(&start.estimate);
        Self {
            working,
            counts,
            others: vec![0.0; counts.len()],
            of_lines: lines.linear(&working.design),
            lines,
            carried: Vec::new(),
            blocks: Blocks::new(working, start.response.effect_prior(), 0.05),
            noise,
            rest: Vec::new(),
            weights: Vec::new(),
            moving: None,
            memory: Memory::default(),
        }
    }

    /// By row, without any offsets.
    pub fn linear(&self) -> Vec<f64> {
        let mut linear = self.of_lines.clone();
        axpy(1.0, &self.blocks.fitted, &mut linear);
        linear
    }

    fn prior(&self) -> EffectPrior {
        self.noise.response.effect_prior()
    }

    fn regression(&self) -> Augmented<'_> {
        Augmented { targets: &self.rest, weights: &self.weights, variance: 1.0 }
    }

    /// The score of a row, its weight, and the share of its information which that is.
    fn row(&self, i: usize) -> (f64, f64, f64) {
        let (working, Noise { response, scale, .. }) = (self.working, &self.noise);
        let eta = self.of_lines[i] + self.blocks.fitted[i] + self.others[i] + working.offsets[i];
        response.heavy_tailed(
            working.y[i],
            working.side(i),
            eta,
            scale / working.observations.precisions[i].sqrt(),
        )
    }

    /// Estimates the distribution of the errors, and forms the regression anew.
    fn reweigh(&mut self) {
        let noise = &mut self.noise;
        let linear = |&i: &usize| self.of_lines[i] + self.blocks.fitted[i] + self.others[i];
        let linear = Vec::from_iter(noise.positions.iter().map(linear));
        let outliers = noise.response.outlier_model(&noise.rows);
        let (response, scale) = outliers.errors_about(&linear, noise.scale, &mut noise.trust);
        drop(outliers);
        // Flexible terms could pass through most rows, and call the others outliers.
        let (rows, mut shares) = (&noise.rows, noise.first_shares.iter());
        let error =
            |i: usize| (rows.y[i] - linear[i]).abs() * rows.observations.precisions[i].sqrt();
        let exact = |i: usize| f64::from(rows.side(i) == 0.0);
        let mean_error: f64 =
            (0..linear.len()).zip(&mut shares).map(|(i, share)| share * exact(i) * error(i)).sum();
        let least = f64::from(response.has_scale()) * LEAST_SCALE * mean_error;
        // The fit has taken a share of the noise with it, also by choosing its terms.
        let trusted = self.working.size() * dot(&noise.trust, &rows.observations.shares());
        let used = self.lines.columns.len() as f64 + self.blocks.degrees_of_freedom();
        let used = (used + self.cost_of_choices()) / trusted;
        self.noise.response = response;
        self.noise.scale = scale.max(least) / (1.0 - used.min(0.75)).sqrt();
        let of_row = |i: usize| {
            let (score, weight, _) = self.row(i);
            let step = if weight > 0.0 { score / weight } else { 0.0 };
            (self.blocks.fitted[i] + step, self.counts[i] * weight)
        };
        (self.rest, self.weights) = (0..self.counts.len()).map(of_row).unzip();
        self.choose_moving_lines(&[]);
    }

    /// Those of the fit, and of some further `features`.
    fn choose_moving_lines(&mut self, features: &[usize]) {
        let further = Coefficients::zero(self.working.columns_of(features));
        let lines = self.lines.moved_to(Coefficients::union([&self.lines, &further].into_iter()));
        let ridge = |&j: &usize| self.prior().weak_ridge(j < self.working.fixed);
        let ridges = Vec::from_iter(lines.columns.iter().map(ridge));
        self.moving = Lines::new(self.working, &lines, &ridges, self.regression());
    }

    /// The linear start knows no levels. Its lines have to give up what they hold of those before the
    /// variances of the levels are judged.
    pub fn begin(&mut self) -> Result<()> {
        if self.working.random.is_empty() {
            return Ok(());
        }
        self.reweigh();
        self.fit_lines()
    }

    /// Fits each block in turn, and then the lines. The sweep that `is_last` also trims the curves.
    pub fn sweep(&mut self, is_last: bool) -> Result<()> {
        self.reweigh();
        for at in self.blocks.order() {
            self.working.control.check()?;
            let tables =
                self.blocks.tables(&self.blocks.each[at], self.regression(), self.moving.as_ref());
            let prior = self.prior();
            let block = &mut self.blocks.each[at];
            let steps = if block.role == Role::Shape { 1 } else { 3 };
            let values = block.adapt(&tables, prior, steps, is_last);
            self.blocks.set(at, values);
        }
        self.fit_lines()
    }

    /// With a stepwise choice. A column with a curve keeps its line, which the curve leaves out.
    fn fit_lines(&mut self) -> Result<()> {
        let (working, prior) = (self.working, self.prior());
        axpy(1.0, &self.of_lines, &mut self.rest);
        let (targets, metric) = self.blocks.absorbed(self.regression());
        let ridge = prior.weak_ridge(false);
        let mut set = working.regression(&targets, metric, prior.fixed_ridge);
        let curved = working.columns_of(&self.curved());
        let columns =
            Coefficients::union([&self.lines, &Coefficients::zero(curved.clone())].into_iter());
        set.add_all(working.optional_columns(&columns), ridge);
        let bar = 2.0 * working.feature_penalty();
        let most = MOST_LINES.1.min((MOST_LINES.0 * working.size()) as usize);
        set.forward(working.optional(), ridge, |set, _, gain| {
            gain > bar && set.members.len() < working.fixed + most
        })?;
        set.backward(|column| !curved.contains(&column), |_, loss| loss < bar / 2.0);
        set.refit();
        let is_weak = |&column: &usize| {
            set.slot(column).is_some_and(|slot| set.own_partial(slot).gain(ridge) < bar)
        };
        self.carried = curved.into_iter().filter(is_weak).collect();
        self.lines = set.coefficients();
        self.of_lines = self.lines.linear(&working.design);
        axpy(-1.0, &self.of_lines, &mut self.rest);
        self.blocks.settle_absorbed(&self.rest, set.metric());
        Ok(())
    }

    /// What it costs in log-likelihood to name the lines and the shapes among all candidates.
    fn cost_of_choices(&self) -> f64 {
        let lines = self.working.optional_columns(&self.lines.columns).count() as f64;
        let shapes =
            self.blocks.shapes().map(|shape| -shape.probability * shape.log_prior_odds.min(0.0));
        self.working.feature_penalty() * lines + shapes.sum::<f64>()
    }

    /// The features that have a curve.
    fn curved(&self) -> Vec<usize> {
        let curves = self.blocks.shapes().filter(|block| block.is_curve());
        curves.flat_map(|block| block.columns()).collect()
    }

    pub fn finished(self) -> Grown {
        let working = self.working;
        let Units { centre, scale: unit } = working.y_units;
        let is_near = |i: usize| f64::from(self.row(i).2 >= LEAST_WEIGHT);
        let shares = self.counts.iter().zip(working.counts()).map(|(count, full)| count / full);
        let near = Vec::from_iter((0..self.counts.len()).map(is_near));
        let lines = working.optional_features(&self.lines.columns);
        let of_blocks =
            self.blocks.each.iter().map(|block| block.probability * block.merit.complexity);
        Grown {
            complexity: self.cost_of_choices() + of_blocks.sum::<f64>(),
            features: [lines, self.curved()].concat(),
            predictor: self.linear().iter().map(|eta| centre + unit * eta).collect(),
            trust: times(&near, &Vec::from_iter(shares)),
            scale: unit * self.noise.scale,
            shapes: Shapes { blocks: self.blocks, unit, others: self.others },
        }
    }
}
