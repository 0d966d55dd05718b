//! What a fit keeps of its posterior and of its held-out rows.

use super::analysis::Analysis;
use crate::data::distribution::Distribution;
use crate::data::estimate::Estimate;
use crate::data::sample::even_steps;
use crate::model::fit_summary::{SparseFit, Step};
use crate::model::noise::NoiseModel;
use crate::steady::source::Source;

/// The most models of the projection, and the most draws.
const MOST_STEPS: usize = 50;
const MOST_DRAWS: usize = 200;
/// A fit keeps as many held-out rows as it takes to have this many events, within the range below.
const HELD_OUT_EVENTS: usize = 500;
const HELD_OUT_ROWS: (usize, usize) = (2000, 50_000);

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Kept {
    /// Sampled sets of features, each with its expected coefficients.
    pub draws: Vec<SparseFit>,
    pub sweeps: usize,
    pub noise: NoiseModel,
    /// By row, the SD of its error over a typical row's.
    pub spreads: Vec<f64>,
    pub steps: Vec<Step>,
    /// That of the chosen step.
    pub excess_error: f64,
    /// Some rows, and for each in turn its linear predictors when it was held out.
    pub held_out: (Vec<usize>, Vec<f64>),
    /// If those rows were the latest: the feature of their date, and by how many days they were ahead.
    pub forecast: Option<(usize, f64)>,
    /// Of several classes, the outlier bounds of each against the rest.
    pub class_bounds: Vec<(f64, f64)>,
}

impl Kept {
    pub(super) fn new(
        Analysis { working, posterior, projection, .. }: &Analysis,
        draws: &[Estimate],
        size: f64,
        spreads: Vec<f64>,
    ) -> Self {
        let stride = projection.steps.len().div_ceil(MOST_STEPS);
        let step = |at: usize| {
            let fit = working.estimate(&projection.steps[at]).truncated(working.given_width);
            Step {
                size: fit.features.len(),
                excess_error: projection.distances[at] / size,
                fit: fit.into(),
            }
        };
        let shown = (projection.chosen % stride..projection.steps.len()).step_by(stride);
        Self {
            draws: even_steps(draws.len(), MOST_DRAWS)
                .map(|at| draws[at].clone().truncated(working.given_width).into())
                .collect(),
            sweeps: draws.len(),
            noise: posterior.average.noise.clone(),
            spreads,
            steps: shown.map(step).collect(),
            excess_error: step(projection.chosen).excess_error,
            held_out: Default::default(),
            forecast: None,
            class_bounds: Vec::new(),
        }
    }
}

/// How many of some held-out `rows` it takes to judge a fit. An event is a count above 0, or the rarer label.
pub(crate) fn rows_to_keep(source: &Source<'_, '_>, rows: &[usize]) -> usize {
    let positive = rows.iter().filter(|&&row| source.data.y[row] > 0.0).count();
    let events = match source.response().distribution() {
        None => rows.len(),
        Some(Distribution::Binomial) => positive.min(rows.len() - positive),
        Some(_) => positive,
    };
    (rows.len() * HELD_OUT_EVENTS / events.max(1)).clamp(HELD_OUT_ROWS.0, HELD_OUT_ROWS.1)
}
