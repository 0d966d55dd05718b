//! Double selection (Belloni, Chernozhukov and Hansen 2014). A feature that drives a forced one strongly
//! and the response weakly would be dropped, and its effect would go to the forced one. So each forced
//! feature is itself fitted by the others, and those that this chooses are kept as *controls*.

use std::collections::{BTreeSet, HashSet};

use ndarray::Array1;

use super::findings::analysis::{Analysis, MOST_LOSS};
use super::observations::{Observations, Weighting};
use super::posterior::Effort;
use super::regression::ranking::highest;
use super::regression::{Metric, sum_of_squares, times};
use super::response::ResponseKind;
use super::settings::Settings;
use super::source::Source;
use super::start::capacity;
use crate::data::dataset::Dataset;
use crate::data::sample::Sample;
use crate::error::Result;
use crate::model::evidence::LIKELY;
use crate::report::warning::Warning;
use crate::robust::univariate::median;

/// The most forced features that get controls, and the most rows on which those are chosen.
const MOST_TREATMENTS: usize = 12;
const MOST_ROWS: usize = 20_000;
/// Forced features and controls take up to this share of the response's capacity.
const MOST_SHARE: f64 = 0.3;
/// A feature with this share of its rows at one value is fitted by whether it has another.
const MOSTLY_TIED: f64 = 0.5;
/// Controls leave at least this share of its variance to tell its effect by.
const LEAST_LEFT: f64 = 1e-3;
/// A value of it is far from this many SDs off its fit, if at most this share of the rows have one.
const FAR: f64 = 4.0;
const MOST_FAR: f64 = 0.25;
/// Such rows contradict the others from this many times their mean loss.
const CONTRARY: f64 = 2.5;

#[derive(Default)]
pub(super) struct Controls {
    /// Ascending.
    pub features: Vec<usize>,
    /// Curves and pairs, each as its columns.
    pub shapes: Vec<Vec<usize>>,
    /// The rows that take no part, ascending: a forced value of theirs is far from its own fit, and the
    /// responses of such rows do not follow it. A few of those would decide its effect.
    pub aside: Vec<usize>,
    pub warnings: Vec<Warning>,
}

/// What the fit of one forced feature shows.
#[derive(Default)]
struct Treatment {
    /// The optional features that predict it, strongest first, and whether more do.
    drivers: Vec<usize>,
    has_more: bool,
    shapes: Vec<Vec<usize>>,
    far_rows: Vec<usize>,
}

impl Controls {
    pub fn find(source: &Source<'_, '_>, whole: &Sample, weighting: Weighting) -> Result<Self> {
        let (settings, forced) = (source.settings, &source.settings.forced_features);
        // The flag of a forced column's gaps predicts the values that they were filled with.
        let columns = Vec::from_iter(forced.iter().map(|&j| settings.terms.column_of(j)));
        let is_other = |&j: &usize| !columns.contains(&settings.terms.column_of(j));
        if forced.is_empty() || forced.len() == source.data.features().width() {
            return Ok(Self::default());
        }
        // The levels of a large factor are more likely a design than a treatment.
        let widths = forced.iter().map(|&j| (j, -(settings.terms.of(j).1.len() as f64)));
        let treatments = highest(widths, MOST_TREATMENTS);
        let found =
            source.control.map(&treatments, |&j| fit_treatment(source, (j, whole), weighting))?;
        let size = if weighting.discrete { whole.size } else { whole.effective_rows() };
        let room =
            MOST_SHARE * size * capacity(settings, &whole.gather(source.data.y), &whole.weights);
        let (mut features, mut far, mut warnings) = (BTreeSet::new(), BTreeSet::new(), Vec::new());
        let shapes =
            BTreeSet::from_iter(found.iter().flat_map(|treatment| treatment.shapes.clone()));
        for (feature, Treatment { drivers, mut has_more, far_rows, .. }) in
            treatments.into_iter().zip(found)
        {
            for j in drivers.into_iter().filter(is_other) {
                match (forced.len() + features.len() + 1) as f64 <= room {
                    true => _ = features.insert(j),
                    false => has_more |= !features.contains(&j),
                }
            }
            if (far.len() + far_rows.len()) as f64 <= MOST_FAR * whole.rows.len() as f64 {
                far.extend(far_rows);
            }
            warnings.extend(
                (has_more && warnings.is_empty()).then_some(Warning::Confounded { feature }),
            );
        }
        let (features, shapes) = (Vec::from_iter(features), Vec::from_iter(shapes));
        let controlled =
            Source { settings: &settings.with_controls(&features, &shapes), ..*source };
        if !far.is_empty() && !contradict(&controlled, &far, weighting)? {
            far.clear();
        }
        Ok(Self { features, shapes, aside: far.into_iter().collect(), warnings })
    }
}

/// Whether the responses of the `far` rows are much farther from a fit to the others than those are.
fn contradict(
    source: &Source<'_, '_>,
    far: &BTreeSet<usize>,
    weighting: Weighting,
) -> Result<bool> {
    let (data, mut others) = (source.data, source.data.weighted_rows());
    others.retain(|row| !far.contains(row));
    let observations =
        Observations::new(data, others.iter().copied(), weighting).thinned(MOST_ROWS);
    let analyses = Analysis::all(source, observations, Effort::FOLD)?;
    let predictors = Analysis::predictors(&analyses, source, &Vec::from_iter(0..data.y.len()))?;
    let (mut of_far, mut usual) = (0.0, 0.0);
    source.by_predictor(|sources| {
        for ((source, analysis), predictor) in sources.iter().zip(&analyses).zip(&predictors) {
            let spreads = analysis.spreads(data, predictor);
            let loss = |&row: &usize| {
                analysis.loss(source.data, row, (predictor[row], spreads[row])).min(MOST_LOSS)
            };
            of_far += far.iter().map(loss).sum::<f64>() / far.len() as f64;
            usual += others.iter().map(loss).sum::<f64>() / others.len() as f64;
        }
    });
    Ok(of_far > CONTRARY * usual)
}

fn fit_treatment(
    source: &Source<'_, '_>,
    (treatment, whole): (usize, &Sample),
    weighting: Weighting,
) -> Result<Treatment> {
    let (given, of_treatment) = (source.data, source.settings.terms.of(treatment).1);
    let mut y =
        Array1::from(given.features().feature(treatment).gather(&Vec::from_iter(0..given.y.len())));
    let middle = median(&whole.gather(y.view()), &whole.weights);
    let tied: f64 = whole
        .rows
        .iter()
        .zip(&whole.weights)
        .filter(|row| y[*row.0] == middle)
        .map(|row| row.1)
        .sum();
    let Some(&other) = whole.rows.iter().find(|&&row| y[row] != middle) else {
        return Ok(Treatment::default());
    };
    let is_binary =
        tied > MOSTLY_TIED || whole.rows.iter().all(|&row| y[row] == middle || y[row] == y[other]);
    let rows = one_per_group(given, &whole.rows, &y).unwrap_or_else(|| given.weighted_rows());
    if is_binary {
        y.mapv_inplace(|value| f64::from(value != middle));
    }
    let data = &Dataset {
        y: y.view(),
        offset: None,
        censored: None,
        groups: None,
        factors: &[],
        ..given.reborrow()
    };
    let response = if is_binary { ResponseKind::Bernoulli } else { ResponseKind::Student };
    let forced_features = source
        .settings
        .forced_features
        .iter()
        .copied()
        .filter(|j| !of_treatment.contains(j))
        .collect();
    let settings = &Settings {
        forced_features,
        withheld: of_treatment,
        terms: source.settings.terms.clone(),
        seed: source.settings.seed,
        rules: source.settings.rules,
        ..Settings::new(response, source.settings.additive)
    };
    let observations = Observations::new(data, rows, weighting).thinned(MOST_ROWS);
    if observations.rows.len() < 2 * settings.forced_features.len() + 5 {
        return Ok(Treatment::default());
    }
    let source = &Source { settings, gaps: &[], ..source.with_data(data) };
    let found = Analysis::all(source, observations, Effort::FOLD)?;
    let (drivers, has_more) = while_it_varies(&found[0])?;
    let predictor = Analysis::predictors(&found, source, &Vec::from_iter(0..y.len()))?.concat();
    let (spreads, mut far_rows) = (found[0].spreads(data, &predictor), given.weighted_rows());
    far_rows.retain(|&row| {
        !is_binary && (y[row] - predictor[row]).abs() > FAR * found[0].noise_sd() * spreads[row]
    });
    let shapes = found[0].chosen_blocks.shapes.iter().filter(|shape| shape.probability >= LIKELY);
    let shapes = shapes.map(|shape| shape.columns()).collect();
    Ok(Treatment { drivers, has_more, shapes, far_rows })
}

/// The chosen features by what they explain, without any that would leave nothing of the response; and
/// whether there is such a one.
fn while_it_varies(
    Analysis { working, posterior, projection, .. }: &Analysis,
) -> Result<(Vec<usize>, bool)> {
    let weights = times(working.counts(), &posterior.average.trust);
    let mut set = working.regression(&working.y, Metric::new(&weights[..]), 0.0);
    let total = sum_of_squares(&working.y, &weights);
    let least = LEAST_LEFT * (total - set.explained()).max(LEAST_LEFT * total);
    let mut has_more = false;
    set.forward(projection.chosen().columns.iter().copied(), 0.0, |set, _, gain| {
        has_more = total - set.explained() - gain < least;
        !has_more
    })?;
    Ok((working.optional_features(&set.members), has_more))
}

/// If the rows of each group have the same of these `values`, whose evidence is then that of the groups.
fn one_per_group(data: &Dataset<'_>, rows: &[usize], values: &Array1<f64>) -> Option<Vec<usize>> {
    let (groups, mut seen) = (data.groups?, HashSet::new());
    let kinds =
        HashSet::<_>::from_iter(rows.iter().map(|&row| (groups[row], values[row].to_bits())));
    let firsts = Vec::from_iter(rows.iter().copied().filter(|&row| seen.insert(groups[row])));
    (kinds.len() == firsts.len()).then_some(firsts)
}
