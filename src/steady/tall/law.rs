//! The likelihood of a row under the current model: its residual, and its slope and curvature in each
//! linear predictor.

use serde::{Deserialize, Serialize};

use super::reader::Batch;
use super::step::Solver;
use crate::data::cumulative::Thresholds;
use crate::linalg::{Factor, Matrix, dot};
use crate::model::noise::NoiseModel;
use crate::robust::standardize::Units;
use crate::steady::response::multinomial::Odds;
use crate::steady::response::student::{SettledErrors, Student};
use crate::steady::response::{Average, Fitted, Response, ResponseKind, Shape};
use crate::steady::working::Working;

/// A row that is not judged yet has its deviance treated as the square of a t variable with these degrees
/// of freedom.
const TAIL_FREEDOM: f64 = 10.0;
/// The step of a numerical derivative in a parameter.
const NUDGE: f64 = 1e-6;
/// The least curvature of a class.
const LEAST_INFORMATION: f64 = 1e-8;

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Law {
    kind: ResponseKind,
    shape: Shape,
    /// Only amounts have these.
    pub errors: Option<SettledErrors>,
    noise: NoiseModel,
    /// A row of this relative noise has the weight that its variance calls for.
    pub usual_spread: f64,
    y_units: Units,
}

/// What the rows of a batch say. All lists are by row, and have 0 for a row without a count.
#[derive(Default)]
pub(super) struct Slopes {
    /// The probability that it follows the model, by its residual alone.
    pub trust: Vec<f64>,
    /// For amounts in working units, scaled to the noise of a typical row. Otherwise a deviance residual.
    pub residuals: Vec<f64>,
    /// Whether each row was treated as open: it belongs to a rare level or value, and so is not yet judged.
    pub are_open: Vec<bool>,
    /// By linear predictor, for one observation that is trusted.
    pub scores: Vec<Vec<f64>>,
    pub informations: Vec<Vec<f64>>,
    /// The slope in two of the [`parameters`](Law::parameters), each after its position. Empty if there are none.
    pub of_parameters: Vec<[(usize, f64); 2]>,
}

impl Law {
    pub fn new(kind: ResponseKind, working: &Working, average: &Average) -> Self {
        let has_scale = average.response.has_scale();
        Self {
            kind,
            shape: average.response.shape(),
            errors: has_scale.then(|| SettledErrors::new(working, average)),
            noise: average.noise.clone(),
            usual_spread: 1.0,
            y_units: working.y_units,
        }
    }

    pub fn response(&self) -> Fitted {
        self.kind.model().with_shape(&self.shape)
    }

    /// What the passes estimate beside the effects: the log of the scale of amounts, or the thresholds
    /// of grades. The effects depend on no other shape.
    pub fn parameters(&self) -> Vec<f64> {
        let thresholds = self.shape.thresholds.iter().flat_map(|thresholds| &thresholds.0);
        self.errors.iter().map(|errors| errors.scale.ln()).chain(thresholds.copied()).collect()
    }

    /// Thresholds that are out of order are ignored.
    pub fn set_parameters(&mut self, parameters: &[f64]) {
        self.errors.iter_mut().for_each(|errors| errors.set_scale(parameters[0].exp()));
        let thresholds = Thresholds(parameters.to_vec());
        if self.shape.thresholds.is_some() && thresholds.is_valid() {
            self.shape.thresholds = Some(thresholds);
        }
    }

    /// From slopes in the parameters to their step, given their present `scores` and their `curvature`. What all
    /// thresholds have in common is left to the intercept.
    pub fn solver(&self, scores: &[f64], curvature: &Matrix) -> Solver<'static> {
        let can_move = self.errors.as_ref().is_none_or(|errors| errors.can_follow(scores[0]));
        let factor = Factor::new(curvature, 1e-12).filter(|_| can_move);
        let has_thresholds = self.shape.thresholds.is_some();
        let totals =
            Vec::from_iter((0..curvature.ncols()).map(|l| curvature.column(l).iter().sum::<f64>()));
        Box::new(move |scores| {
            let Some(factor) = &factor else { return vec![0.0; scores.len()] };
            let step = factor.solve(scores);
            let common =
                if has_thresholds { dot(&totals, &step) / totals.iter().sum::<f64>() } else { 0.0 };
            step.into_iter().map(|change| change - common).collect()
        })
    }

    /// For each parameter, how fast it lowers the slope of each row in its linear predictor. The rows have these
    /// `slopes` now.
    pub fn cross_curvatures(
        &self,
        batch: &Batch,
        etas: &[Vec<f64>],
        slopes: &Slopes,
    ) -> Vec<Vec<f64>> {
        let of_parameter = |at: usize| {
            let (mut moved, mut parameters) = (self.clone(), self.parameters());
            parameters[at] += NUDGE;
            moved.set_parameters(&parameters);
            let after = moved.slopes(batch, etas, &slopes.are_open).scores.swap_remove(0);
            slopes.scores[0]
                .iter()
                .zip(after)
                .map(|(before, after)| (before - after) / NUDGE)
                .collect()
        };
        (0..self.parameters().len()).map(of_parameter).collect()
    }

    /// `etas` has the linear predictors without the offsets. The rows that `are_open` have effects that
    /// are still unknown, so their loss has heavy tails and no cutoff.
    pub fn slopes(&self, batch: &Batch, etas: &[Vec<f64>], are_open: &[bool]) -> Slopes {
        let zeros = vec![0.0; batch.y.len()];
        let mut slopes = Slopes {
            trust: zeros.clone(),
            residuals: zeros.clone(),
            are_open: are_open.to_vec(),
            scores: vec![zeros.clone(); etas.len()],
            informations: vec![zeros; etas.len()],
            of_parameters: Vec::new(),
        };
        if !self.parameters().is_empty() {
            slopes.of_parameters = vec![[(0, 0.0); 2]; batch.y.len()];
        }
        match (&self.errors, etas) {
            (Some(errors), _) => self.of_amounts(errors, (batch, &etas[0], are_open), &mut slopes),
            (None, [eta]) => self.of_means((batch, eta, are_open), &mut slopes),
            _ => of_classes(batch, etas, &mut slopes),
        }
        slopes
    }

    /// By row of a `batch` with the linear predictor `eta`, the relative SD that the pattern of the noise gives.
    pub fn spreads(&self, batch: &Batch, eta: &[f64]) -> Vec<f64> {
        if self.noise.0.is_empty() {
            return vec![1.0; eta.len()];
        }
        let Units { centre, scale } = self.y_units;
        self.noise
            .spreads(&batch.x.view(), &Vec::from_iter(eta.iter().map(|eta| centre + scale * eta)))
    }

    fn of_amounts(&self, errors: &SettledErrors, rows: Rows<'_>, slopes: &mut Slopes) {
        let (batch, eta, are_open) = rows;
        let (of_row, unit) = (errors.slopes(), errors.scale.recip());
        let spreads = self.spreads(batch, eta).into_iter().enumerate();
        for (i, of_noise) in spreads.filter(|row| batch.counts[row.0] > 0.0) {
            let known_variance = batch.precisions[i].recip() + (batch.gap_sds[i] * unit).powi(2);
            let sharpness = (of_noise * known_variance.sqrt()).recip();
            let residual = (batch.y[i] - eta[i]) * sharpness;
            let mut row = of_row(residual, batch.sides[i]);
            row.of_scale *= row.trust;
            if are_open[i] {
                let sd = errors.core_sd().max(errors.scale);
                let (score, information, _) =
                    Student.heavy_tailed(residual, batch.sides[i], 0.0, sd);
                // With this curvature, a level that is far from its rows moves to them and no further.
                let reweighted = if batch.sides[i] == 0.0 { score / residual } else { 0.0 };
                (row.trust, row.score, row.information) = (1.0, score, information.max(reweighted));
            }
            // As in the chain, each row's pull has the same bound whatever its noise.
            let factor = sharpness * of_noise / self.usual_spread;
            (slopes.trust[i], slopes.residuals[i]) = (row.trust, residual);
            slopes.scores[0][i] = factor * row.score;
            slopes.informations[0][i] = factor * sharpness * row.information;
            slopes.of_parameters[i][0].1 = row.of_scale;
        }
    }

    fn of_means(&self, (batch, eta, are_open): Rows<'_>, slopes: &mut Slopes) {
        let (response, family) = (self.response(), self.shape.predictive.unwrap_or_default());
        for i in (0..eta.len()).filter(|&i| batch.counts[i] > 0.0) {
            let (y, eta) = (batch.y[i], eta[i] + batch.offsets[i]);
            let (score, information) = response.score_and_information(y, eta);
            let mut residual = match &self.shape.thresholds {
                Some(thresholds) => {
                    slopes.of_parameters[i] = thresholds.scores(y as usize, eta);
                    thresholds.residual(y as usize, eta)
                }
                None => family.deviance_residual(y, eta, 1.0),
            };
            let mut share = batch.precisions[i];
            share /= 1.0 + share * information * batch.gap_sds[i].powi(2);
            residual *= share.sqrt();
            if are_open[i] {
                share *= TAIL_FREEDOM / (TAIL_FREEDOM + residual * residual);
            }
            (slopes.trust[i], slopes.residuals[i]) = (1.0, residual);
            slopes.scores[0][i] = share * score;
            slopes.informations[0][i] = share * information;
        }
    }
}

/// A batch, its linear predictor, and whether each row is open.
type Rows<'a> = (&'a Batch, &'a [f64], &'a [bool]);

fn of_classes(batch: &Batch, etas: &[Vec<f64>], slopes: &mut Slopes) {
    for (class, chances) in Odds::new(etas).probabilities().into_iter().enumerate() {
        for (i, chance) in chances.into_iter().enumerate().filter(|row| batch.counts[row.0] > 0.0) {
            let is_label = batch.y[i] == class as f64;
            slopes.scores[class][i] = f64::from(is_label) - chance;
            slopes.informations[class][i] = (chance * (1.0 - chance)).max(LEAST_INFORMATION);
            if is_label {
                slopes.trust[i] = 1.0;
                slopes.residuals[i] = (-2.0 * chance.max(f64::MIN_POSITIVE).ln()).sqrt();
            }
        }
    }
}
