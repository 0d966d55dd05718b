//! Forecasts of a function from noisy readings of it, by ordinary kriging (Matheron 1963).
//!
//! The function is a sum of independent [parts](Part). Each has a variogram, which is half the expected
//! square of its change between two points:
//!
//! ```text
//! gamma(s, t) = sum over the parts q of variance_q gamma_q(s, t)
//! ```
//!
//! Each variance is 0 or on a geometric grid, at even odds. The forecast is the average over the plausible
//! sets of variances, each by its posterior probability (Madigan and Raftery 1994). So a slope goes on only
//! as far as a wandering level would not explain the readings as well.

mod readings;

use std::collections::{BTreeMap, BTreeSet};
use std::f64::consts::PI;

use crate::linalg::{Factor, Matrix, axpy, dot};
use crate::order::sort_by_value;
pub(super) use readings::{Point, RIVAL_FUNCTIONS, Reading, Span};

/// The largest variance of a part, over that of the readings; the ratio of its steps; and their most.
const MOST_VARIANCE: f64 = 30.0;
const STEP: f64 = 5.0;
const MOST_STEPS: f64 = 10.0;
/// The search ends after this many models, or once the rest are this far below the best in log odds.
const MOST_MODELS: usize = 400;
const WINDOW: f64 = 4.0;
/// The average is over this many of the best.
const AVERAGED: usize = 60;

/// Lengths are in ranges of the column.
#[derive(Clone, Copy)]
pub(crate) enum Part {
    /// One slope throughout.
    Line,
    /// A slope that changes, and is forgotten over this length.
    Slope(f64),
    /// A level that wanders, and has no slope.
    Level,
    /// A departure from the level, which fades over this length.
    Swing(f64),
    /// A smooth function of another column that swings with this one, as a season does with the date.
    Rival,
}

impl Part {
    /// What any curve may be made of.
    pub const OF_CURVE: [Self; 6] = [
        Self::Line,
        Self::Slope(1.0),
        Self::Slope(0.1),
        Self::Level,
        Self::Swing(0.05),
        Self::Swing(0.005),
    ];

    /// It is about 1 across the range.
    fn variogram(self, a: Point, b: Point) -> f64 {
        let distance = (a.position - b.position).abs();
        let integrated = |lengths: f64| lengths + (-lengths).exp_m1();
        match self {
            Self::Line => (a.share - b.share).powi(2),
            Self::Slope(length) => integrated(distance / length) / integrated(length.recip()),
            Self::Level => distance,
            Self::Swing(length) => -(-distance / length).exp_m1(),
            Self::Rival => a.rival.iter().zip(b.rival).map(|(a, b)| (a - b).powi(2) / 2.0).sum(),
        }
    }
}

/// The means of the readings in a few bins, which are narrowest at the ends.
pub(crate) struct Kriging<'a> {
    parts: &'a [Part],
    /// By bin, its readings with weights that sum to 1.
    bins: Vec<Vec<Reading>>,
    /// By bin, the variance of the noise in its mean.
    noise: Vec<f64>,
    /// The mean of the first bin, and the differences of the other bins from it.
    origin: f64,
    differences: Vec<f64>,
    /// By part: its mean variogram from the first bin to each, and the covariance of the differences.
    from_origin: Vec<Vec<f64>>,
    covariances: Vec<Matrix>,
    /// The variances that a part can have. The first is 0.
    variances: Vec<f64>,
}

/// One set of variances.
struct Candidate {
    log_posterior: f64,
    /// Of the covariance of the differences.
    factor: Factor,
}

impl<'a> Kriging<'a> {
    /// With up to `most` bins. `None` if the `readings`, which ascend, fill fewer than three.
    pub fn new(readings: &[Reading], parts: &'a [Part], most: usize) -> Option<Self> {
        let bin = |reading: &Reading| {
            let angle = (1.0 - 2.0 * reading.point.position).clamp(-1.0, 1.0).acos();
            (angle / PI * most as f64).min(most as f64 - 1.0) as usize
        };
        let runs = readings.chunk_by(|a, b| readings.len() > most && bin(a) == bin(b));
        let mut bins = Vec::from_iter(runs.map(<[Reading]>::to_vec));
        let (mut noise, mut means) = (Vec::new(), Vec::<f64>::new());
        for bin in &mut bins {
            let total: f64 = bin.iter().map(|reading| reading.weight).sum();
            bin.iter_mut().for_each(|reading| reading.weight /= total);
            noise.push(total.recip());
            means.push(bin.iter().map(|reading| reading.weight * reading.value).sum());
        }
        let order = bins.len().checked_sub(1).filter(|&order| order > 1)?;
        let (mut from_origin, mut covariances) = (Vec::new(), Vec::new());
        for &part in parts {
            let between = |a: usize, b: usize| -> f64 {
                let pairs =
                    bins[a].iter().map(|x| x.weight * mean_variogram(part, &bins[b], x.point));
                pairs.sum()
            };
            let first = Vec::from_iter((0..bins.len()).map(|b| between(0, b)));
            let entry = |a: usize, b: usize| first[a] + first[b] - first[0] - between(a, b);
            // A factorization reads only the lower triangle.
            let lower = |i: usize, l: usize| if i < l { 0.0 } else { entry(i + 1, l + 1) };
            covariances.push(Matrix::from_fn(order, order, lower));
            from_origin.push(first);
        }
        Some(Self {
            parts,
            variances: variance_grid(&means, &noise),
            origin: means[0],
            differences: means[1..].iter().map(|mean| mean - means[0]).collect(),
            bins,
            noise,
            from_origin,
            covariances,
        })
    }

    /// The mean and the SD of the function at each of some `points`.
    pub fn forecast(&self, points: &[Point]) -> Option<Vec<(f64, f64)>> {
        let models = self.plausible_models()?;
        let best = models[0].1.log_posterior;
        let by_part = |&point: &Point| {
            Vec::from_iter((0..self.parts.len()).map(|at| self.covariance_with(at, point)))
        };
        let targets = Vec::from_iter(points.iter().map(by_part));
        let (mut total, mut moments) = (0.0, vec![[0.0; 2]; points.len()]);
        for (steps, Candidate { log_posterior, factor }) in &models {
            let weight = (log_posterior - best).exp();
            total += weight;
            for (target, moments) in targets.iter().zip(&mut moments) {
                let mut covariance = vec![self.noise[0]; self.bins.len()];
                for (of_part, &step) in target.iter().zip(steps) {
                    axpy(self.variances[step], of_part, &mut covariance);
                }
                let loadings = factor.solve(&covariance[1..]);
                let mean = dot(&loadings, &self.differences);
                let variance = covariance[0] - dot(&loadings, &covariance[1..]);
                axpy(weight, &[mean, variance + mean * mean], moments);
            }
        }
        let summed = |[first, second]: [f64; 2]| {
            let mean = first / total;
            (self.origin + mean, (second / total - mean * mean).max(0.0).sqrt())
        };
        Some(moments.into_iter().map(summed).collect())
    }

    /// The probability that the function has the part `at` a position.
    pub fn chance_of(&self, at: usize) -> f64 {
        let Some(models) = self.plausible_models() else { return 0.0 };
        let odds =
            |model: &(_, Candidate)| (model.1.log_posterior - models[0].1.log_posterior).exp();
        let with_part = models.iter().filter(|model| model.0[at] > 0);
        with_part.map(odds).sum::<f64>() / models.iter().map(odds).sum::<f64>()
    }

    /// Under the part `at` a position: the variance of the difference between a `point` and the first bin,
    /// and then its covariance with each of the `differences`.
    fn covariance_with(&self, at: usize, point: Point) -> Vec<f64> {
        let to_point = |bin: &Vec<Reading>| mean_variogram(self.parts[at], bin, point);
        let (first, to_first) = (&self.from_origin[at], to_point(&self.bins[0]));
        let others = self.bins.iter().zip(first).skip(1);
        let others = others.map(|(bin, of_bin)| to_first + of_bin - first[0] - to_point(bin));
        [2.0 * to_first - first[0]].into_iter().chain(others).collect()
    }

    /// The best first, each with the step of each part's variance. The search spreads from the best so far.
    fn plausible_models(&self) -> Option<Vec<(Vec<usize>, Candidate)>> {
        let (count, middle) = (self.variances.len(), self.variances.len() / 2);
        let start = vec![middle; self.parts.len()];
        let mut found = BTreeMap::from([(start.clone(), self.candidate(&start)?)]);
        let mut tried = BTreeSet::from([start.clone()]);
        let (mut open, mut best) = (vec![(found[&start].log_posterior, start)], f64::MIN);
        while let Some((log_posterior, steps)) = open.pop() {
            best = best.max(log_posterior);
            if log_posterior < best - WINDOW || tried.len() > MOST_MODELS {
                break;
            }
            for part in 0..steps.len() {
                let near = match steps[part] {
                    0 => vec![1, middle, count - 1],
                    step => vec![0, step - 1, (step + 1).min(count - 1)],
                };
                for step in near {
                    let mut next = steps.clone();
                    next[part] = step;
                    if tried.insert(next.clone())
                        && let Some(candidate) = self.candidate(&next)
                    {
                        let place = open.partition_point(|other| other.0 < candidate.log_posterior);
                        open.insert(place, (candidate.log_posterior, next.clone()));
                        found.insert(next, candidate);
                    }
                }
            }
        }
        let mut models = Vec::from_iter(found);
        sort_by_value(&mut models, |model| -model.1.log_posterior);
        models.truncate(AVERAGED);
        Some(models)
    }

    fn candidate(&self, steps: &[usize]) -> Option<Candidate> {
        let order = self.differences.len();
        let of_noise = |i: usize, l: usize| self.noise[0] + f64::from(i == l) * self.noise[i + 1];
        let (mut covariance, mut log_prior) = (Matrix::from_fn(order, order, of_noise), 0.0);
        for (of_part, &step) in self.covariances.iter().zip(steps).filter(|part| *part.1 > 0) {
            for (l, column) in covariance.columns_mut().enumerate() {
                axpy(self.variances[step], of_part.column(l), column);
            }
            log_prior -= (self.variances.len() as f64 - 1.0).ln();
        }
        let factor = Factor::new(&covariance, 1e-13)?;
        let squares = dot(&factor.solve(&self.differences), &self.differences);
        let log_root: f64 = (0..order).map(|j| factor.diagonal(j).ln()).sum();
        let log_posterior = log_prior - log_root - squares / 2.0;
        log_posterior.is_finite().then_some(Candidate { log_posterior, factor })
    }
}

fn mean_variogram(part: Part, bin: &[Reading], point: Point) -> f64 {
    bin.iter().map(|reading| reading.weight * part.variogram(reading.point, point)).sum()
}

/// 0, and then from the least variance that some `means` with this `noise` could show to the most.
fn variance_grid(means: &[f64], noise: &[f64]) -> Vec<f64> {
    let least = noise.iter().map(|noise| noise.recip()).sum::<f64>().recip();
    let average = |values: &mut dyn Iterator<Item = f64>| {
        least * values.zip(noise).map(|(value, noise)| value / noise).sum::<f64>()
    };
    let centre = average(&mut means.iter().copied());
    let spread = average(&mut means.iter().map(|mean| (mean - centre).powi(2)));
    let most = MOST_VARIANCE * (spread + least);
    let steps = (most / least).log(STEP).ceil().min(MOST_STEPS);
    let variance = |step: usize| least * (most / least).powf(step as f64 / steps);
    [0.0].into_iter().chain((1..=steps as usize).map(variance)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, noise};

    fn point(share: f64) -> Point {
        Point { share, position: share, rival: [0.0; RIVAL_FUNCTIONS] }
    }

    fn readings(values: &[f64], weight: f64) -> Vec<Reading> {
        let place = |at: usize| point(at as f64 / (values.len() - 1) as f64);
        (0..values.len())
            .map(|at| Reading { knot: at, point: place(at), value: values[at], weight })
            .collect()
    }

    #[test]
    fn a_level_alone_is_forecast_as_a_random_walk() {
        let mut walk = noise(41, 1, 7).column(0).to_vec();
        (1..walk.len()).for_each(|t| walk[t] += walk[t - 1]);
        let kriging = Kriging::new(&readings(&walk, 1e4), &[Part::Level], 50).unwrap();
        let found = kriging.forecast(&[point(1.1), point(1.4)]).unwrap();
        assert!(found.iter().all(|forecast| (forecast.0 - walk[40]).abs() < 0.01));
        assert_close(found[1].1 / found[0].1, 2.0, 1e-3);
    }

    #[test]
    fn a_line_alone_is_forecast_as_by_least_squares() {
        let errors = noise(100, 1, 8);
        let values = Vec::from_iter((0..100).map(|t| 5.0 * t as f64 + errors[(t, 0)]));
        let (mean, distances) =
            (values.iter().sum::<f64>() / 100.0, (0..100).map(|t| t as f64 - 49.5));
        let distances = Vec::from_iter(distances);
        let slope = dot(&distances, &values) / dot(&distances, &distances);
        let kriging = Kriging::new(&readings(&values, 1.0), &[Part::Line], 100).unwrap();
        assert_close(kriging.forecast(&[point(1.5)]).unwrap()[0].0, mean + 99.0 * slope, 1e-4);
    }
}
