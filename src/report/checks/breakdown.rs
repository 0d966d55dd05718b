//! Whether a fit has broken down, by comparison with an S-estimate at the breakdown point 0.5.
//!
//! That rival is unpenalized, on few features and a few hundred rows, and lightly searched. It is
//! inefficient, so it is refined by least squares on the rows that it keeps, and a row counts as
//! rejected only far beyond what the rival's own uncertainty explains.

use statrs::distribution::{ContinuousCDF, StudentsT};

use super::{Checks, Choice};
use crate::control::Control;
use crate::data::sample::Sample;
use crate::error::Result;
use crate::family::interface::Resistance;
use crate::family::least_squares::SquaredLoss;
use crate::family::loss::ROUNDING;
use crate::family::pense::PenseFamily;
use crate::fit::path::{PathSolver, Purpose};
use crate::fit::problem::Problem;
use crate::fit::settings::{Settings, Spec};
use crate::linalg::dot;
use crate::report::warning::Warning;
use crate::robust::univariate::{
    NORMAL_QUARTILE, OUTLIER_CUTOFF, mean, median, normalized, root_mean_square,
};
use crate::search::leverage::Leverages;
use crate::solver::{Descent, Objective, Stopping};

const MOST_ROWS: usize = 600;
/// The chance that a regular row is left out of the refit, and that it counts as rejected.
const LEFT_OUT: f64 = 2.7e-3;
const REJECTED: f64 = 2e-5;
const REFITS: usize = 5;
/// An S-scale falls short by about this share for each coefficient per row.
const SHRINKAGE: f64 = 1.29;
/// A fit is drawn to rows if its residuals there are below this share of the rival's,
const DRAWN: f64 = 0.35;
/// and on the regular rows above this multiple.
const WORSE: f64 = 1.5;
/// A scale this many times the rival's has been inflated by outliers.
const INFLATED: f64 = 2.0;

/// A rival whose regular rows have this share of ties has itself been drawn to that constant.
const MOSTLY_TIED: f64 = 0.6;
/// A convex fit is suspect if a feature has a value this many robust SDs out, if this share of the
/// rows is flagged, or if the densest half of a feature or the residuals has this share of its spread.
const FAR: f64 = 5.5;
const MANY_FLAGGED: f64 = 0.15;
const COMPACT: f64 = 0.67;

/// In the user's units, by row of a sample.
struct Rival {
    residuals: Vec<f64>,
    regular: Vec<bool>,
    rejected: Vec<bool>,
    scale: f64,
}

impl Checks<'_, '_> {
    pub(super) fn broken_down(&self) -> Result<Option<Warning>> {
        let (settings, data) = (&self.spec.settings, &self.context.data);
        let (family, resistance) = (self.spec.family(), self.spec.family().resistance());
        let borne = match resistance {
            _ if family.glm().is_some() || family.other_quantile().is_some() => return Ok(None),
            Resistance::UpTo(breakdown) if breakdown < 0.5 => breakdown,
            Resistance::ResponseOnly => 0.25,
            _ => return Ok(None),
        };
        let sample = self.context.whole.thinned(MOST_ROWS);
        let Some(features) = self.features_for_refit(&sample)? else { return Ok(None) };
        // The rival costs several convex fits.
        let cheap = resistance == Resistance::ResponseOnly && self.choice == Choice::Given;
        if cheap && !self.is_suspect(&sample, &features) {
            return Ok(None);
        }
        let resistant = Settings {
            fit_intercept: settings.fit_intercept,
            ..Settings::new(PenseFamily::most_resistant())
        };
        let spec = resistant.check(data.x.ncols())?;
        let control = &self.context.control.nested(true);
        let problem = self.problem(&spec, &sample, &features)?.prepared(true, control)?;
        let Some(rival) = Rival::fit(&spec, &problem, sample.effective_rows(), control)? else {
            return Ok(None);
        };
        if let Some(ties) = self.context.ties {
            let is_tied = |i: usize| f64::from(data.y[sample.rows[i]] == ties.value);
            let (tied, weights) = among(&sample, |i| rival.regular[i], is_tied);
            if dot(&tied, &weights) > MOSTLY_TIED {
                return Ok(None);
            }
        }
        let share = dot(&indicator(&rival.rejected), &sample.weights);
        let own = sample.gather(self.diagnostics.residuals.view());
        let unflagged: Vec<bool> =
            sample.rows.iter().map(|&row| !self.diagnostics.outliers[row]).collect();
        let masked = sample
            .weights
            .iter()
            .enumerate()
            .filter(|row| rival.rejected[row.0] && unflagged[row.0]);
        // With few rows per coefficient, some half of them fits closely by chance.
        let crowding = (features.len() + 1) as f64 / sample.effective_rows();
        let inflated = share >= 0.9 * borne
            && share * sample.effective_rows() > 2.5
            && self.diagnostics.residual_sd
                > INFLATED * (1.0 + (4.0 * crowding).powi(2)) * rival.scale
            && (masked.map(|row| row.1).sum::<f64>() > 0.1 * share || rival.beats(&own, &sample));
        let mut drawn = rival.draws(&own, &unflagged, &sample);
        if drawn && !inflated && self.alpha > 0.0 {
            let fitted = self.unshrunken(&sample, &features)?.predictor(data.x, &sample.rows);
            let residuals: Vec<f64> =
                sample.gather(data.y).iter().zip(fitted).map(|(y, fit)| y - fit).collect();
            drawn = rival.draws(&residuals, &unflagged, &sample);
        }
        Ok((inflated || drawn).then_some(Warning::BrokenDown { share }))
    }

    /// Whether there are leverage points, or so many outliers as to show in the residuals.
    fn is_suspect(&self, sample: &Sample, features: &[usize]) -> bool {
        let has_far_values = |&j: &usize| {
            let mut values = sample.gather(self.context.data.x.column(j));
            let sd = root_mean_square(&values, &sample.weights, mean(&values, &sample.weights));
            let (centre, scale) = shortest_half(&mut values);
            let reach = (values[values.len() - 1] - centre).max(centre - values[0]);
            scale > 0.0 && (reach > FAR * scale || scale < COMPACT * sd)
        };
        let mut residuals = sample.gather(self.diagnostics.residuals.view());
        let flagged = sample.rows.iter().filter(|&&row| self.diagnostics.outliers[row]).count();
        flagged as f64 > MANY_FLAGGED * sample.rows.len() as f64
            || shortest_half(&mut residuals).1 < COMPACT * self.diagnostics.residual_sd
            || features.iter().any(has_far_values)
    }
}

impl Rival {
    /// `None` if it has no rows to spare.
    fn fit(spec: &Spec, problem: &Problem, n: f64, control: &Control) -> Result<Option<Self>> {
        let objective = problem.objective(0.0);
        let (design, rows) = (objective.design, objective.rows);
        let solver = PathSolver { spec, problem, purpose: Purpose::Fold, control };
        let mut solution = solver.search().path(&[0.0], &[], 1)?.remove(0).remove(0);
        let (k, mut residuals) = (design.columns() as f64, Vec::new());
        rows.residuals(&solution.fit(design), &mut residuals);
        let mut scale = (solution.scale / (1.0 - SHRINKAGE * k / n)).max(ROUNDING);
        let mut regular: Vec<bool> =
            residuals.iter().map(|r| r.abs() <= OUTLIER_CUTOFF * scale).collect();
        let mut rejected = Vec::new();
        for _ in 0..REFITS {
            let kept = rows.masked(&regular);
            let count = n * dot(&indicator(&regular), &rows.weight);
            let refit = Objective { rows: &kept, loss: &SquaredLoss, ..objective };
            solution = Descent::new(design, &solution).minimize(
                &refit,
                Stopping::new(1e-10, 2),
                control,
            )?;
            (0..design.columns()).for_each(|j| solution.include(j));
            let leverages = Leverages::new(&refit, &solution, usize::MAX, kept.weight.clone(), 0.0);
            let (Some(leverages), Ok(student)) = (leverages, StudentsT::new(0.0, 1.0, count - k))
            else {
                return Ok(None);
            };
            rows.residuals(&solution.fit(design), &mut residuals);
            scale = (solution.scale * (count / (count - k)).sqrt()).max(ROUNDING);
            let beyond = |chance: f64| -> Vec<bool> {
                let cutoff = scale * student.inverse_cdf(1.0 - chance / 2.0);
                let is_beyond = |(i, r): (usize, &f64)| {
                    let leverage = leverages.variances[i] / count;
                    let variance =
                        if regular[i] { (1.0 - leverage).max(0.1) } else { 1.0 + leverage };
                    r.abs() > cutoff * variance.sqrt()
                };
                residuals.iter().enumerate().map(is_beyond).collect()
            };
            let next: Vec<bool> = beyond(LEFT_OUT).iter().map(|beyond| !beyond).collect();
            rejected = beyond(REJECTED);
            if std::mem::replace(&mut regular, next) == regular {
                break;
            }
        }
        let unit = problem.response.units.scale;
        residuals.iter_mut().for_each(|residual| *residual *= unit);
        Ok(Some(Self { residuals, regular, rejected, scale: scale * unit }))
    }

    /// Whether the rejected rows among `accepted` draw a fit with these `residuals` towards them,
    /// at the cost of the regular rows.
    fn draws(&self, residuals: &[f64], accepted: &[bool], sample: &Sample) -> bool {
        let members = |i: usize| self.rejected[i] && accepted[i];
        let (ratios, weights) =
            among(sample, members, |i| (residuals[i] / self.residuals[i]).abs());
        !ratios.is_empty() && median(&ratios, &weights) < DRAWN && self.beats(residuals, sample)
    }

    /// Whether a fit with these `residuals` is clearly worse on the regular rows.
    fn beats(&self, residuals: &[f64], sample: &Sample) -> bool {
        let (residuals, weights) = among(sample, |i| self.regular[i], |i| residuals[i]);
        root_mean_square(&residuals, &weights, 0.0) > WORSE * self.scale
    }
}

/// A `value` for some positions of a sample, with weights that sum to 1.
fn among(
    sample: &Sample,
    is_member: impl Fn(usize) -> bool,
    value: impl Fn(usize) -> f64,
) -> (Vec<f64>, Vec<f64>) {
    let members = (0..sample.rows.len()).filter(|&i| is_member(i));
    let (values, weights): (_, Vec<f64>) = members.map(|i| (value(i), sample.weights[i])).unzip();
    (values, normalized(weights))
}

/// The centre and normal SD that go with the shortest interval around half of `values`, which it sorts.
fn shortest_half(values: &mut [f64]) -> (f64, f64) {
    values.sort_unstable_by(f64::total_cmp);
    let halves = values.windows(values.len() / 2 + 1).map(|half| (half[0], half[half.len() - 1]));
    let (low, high) = halves.min_by(|a, b| (a.1 - a.0).total_cmp(&(b.1 - b.0))).unwrap_or_default();
    (low.midpoint(high), (high - low) / (2.0 * NORMAL_QUARTILE))
}

fn indicator(mask: &[bool]) -> Vec<f64> {
    mask.iter().map(|&member| f64::from(member)).collect()
}
