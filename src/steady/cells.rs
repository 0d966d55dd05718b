//! Gaps and bad cells in the features.
//!
//! A far value can be a fault or a finding, and its own column cannot tell which. The response can:
//! it follows a true value, and ignores a false one. So cells are replaced only on that evidence.

use serde::{Deserialize, Serialize};

use super::ends;
use super::filling::{Filled, FilledFeature, LEARNING_ROWS, LEAST_GAPS};
use super::findings::analysis::{Analysis, MOST_LOSS};
use super::observations::{Observations, Weighting};
use super::posterior::Effort;
use super::regression::ranking::first_best;
use super::settings::Settings;
use super::source::Source;
use crate::cells::{CellRules, LEAST_CORRELATION, SuspectCell, Training};
use crate::control::Control;
use crate::data::columns::{Columns, Edited};
use crate::data::dataset::Dataset;
use crate::data::sample::Sample;
use crate::error::Result;
use crate::model::predictor::Ends;
use ndarray::{Array1, Array2, ShapeBuilder};

/// The standardized residuals beyond which cells may be replaced. To replace a true value costs more
/// than to keep a mildly false one, and heavy tails can lie between these and the faults.
const CUTOFFS: [f64; 4] = [4.0, 8.0, 16.0, 64.0];
/// With more columns, evidence is sought without links, which cost the square of their number.
const MOST_LINKED: usize = 200;
/// The log-likelihood that replacing cells has to gain outside its best column. It takes as many cells.
const LEAST_GAIN: f64 = 8.0;

/// Which cells are filled or replaced.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Imputation {
    /// The columns that have gaps or are to be cleaned.
    columns: Vec<usize>,
    cleaning: Option<Cleaning>,
    /// The columns whose far values are drawn in.
    pub ends: Vec<Ends>,
    /// The first feature of each term whose gaps get a flag.
    pub flagged: Vec<usize>,
    /// Whether the response speaks against the far cells, but too weakly to replace them.
    pub in_doubt: bool,
    /// The monotone columns. They are not cleaned and fill no other column, since either could turn their effect.
    monotone: Vec<usize>,
}

/// Which cells the data have shown to be faults.
#[derive(Clone, Serialize, Deserialize)]
struct Cleaning {
    cutoff: f64,
    /// The columns whose far values are true.
    spared: Vec<usize>,
}

/// The likelihood ratio for a row with one far cell among the clearly chosen features.
struct CellTest {
    column: usize,
    residual: f64,
    /// What the row's log-likelihood gains when that cell is replaced.
    gain: f64,
}

/// What a fit says about the far cells of a sample.
#[derive(Default)]
struct CellTests {
    single: Vec<CellTest>,
    /// The columns whose far cells are mostly in rows that are outliers all the same. Such values go
    /// with a response of their own, which a fault would not.
    telling: Vec<usize>,
}

impl Imputation {
    /// `training` is of `sample`.
    pub fn decide(
        source: &Source<'_, '_>,
        weighting: Weighting,
        learning: (&Sample, &Training<'_>),
        with_gaps: Vec<usize>,
    ) -> Result<Self> {
        let width = source.data.features().width();
        let evidence = Cleaning::favoured_by(&cell_tests(source, weighting, learning)?, width);
        let in_doubt = evidence.as_ref().is_some_and(|found| found.1 <= LEAST_GAIN);
        let cleaning = evidence.filter(|_| !in_doubt).map(|found| found.0);
        let has_flag = |&j: &usize| {
            let terms = &source.settings.terms;
            // A cycle has the gaps of its date.
            terms.of(j).1.start == j
                && terms.cycles.iter().all(|cycle| cycle.feature != j)
                && source.data.features().feature(j).gaps().len() >= LEAST_GAPS
        };
        let flagged = with_gaps.iter().copied().filter(has_flag).collect();
        let columns = if cleaning.is_some() { (0..width).collect() } else { with_gaps };
        let ends = match source.response().saturates() {
            true => ends::of_far_columns(source.data.features(), learning.0),
            false => Vec::new(),
        };
        let monotone = source.settings.constraints.monotone.iter().map(|entry| entry.0).collect();
        Ok(Self { columns, cleaning, ends, flagged, in_doubt, monotone })
    }

    pub fn is_empty(&self) -> bool {
        self.columns.is_empty() && self.ends.is_empty()
    }

    /// The numbers that it holds while it is applied.
    pub fn work_space(&self, x: &dyn Columns) -> f64 {
        let learning = if self.columns.is_empty() { 0 } else { 4 * x.height().min(LEARNING_ROWS) };
        x.height() as f64 * (self.columns.len() + self.ends.len()) as f64
            + learning as f64 * x.width() as f64
    }

    /// For some `columns`. Only those that are `faulty` have cells replaced.
    pub fn rules(
        &self,
        training: &Training<'_>,
        columns: &[usize],
        faulty: impl Fn(usize) -> bool + Sync,
        may_link: impl Fn(usize, Option<usize>) -> bool,
    ) -> Result<CellRules> {
        let cutoff = |j: usize| {
            Some(
                self.cleaning
                    .as_ref()
                    .filter(|cleaning| faulty(j) && !cleaning.spared.contains(&j))
                    .filter(|_| !self.monotone.contains(&j))?
                    .cutoff,
            )
        };
        let may_link = |target: usize, link: Option<usize>| {
            may_link(target, link) && link.is_none_or(|link| !self.monotone.contains(&link))
        };
        training.rules(columns, Some(LEAST_CORRELATION), cutoff, may_link)
    }

    /// Those by which a fit fills and cleans its own rows.
    pub fn rules_of_fit(&self, training: &Training<'_>) -> Result<CellRules> {
        self.rules(training, &self.columns, |_| true, |_, _| true)
    }

    /// Every row of `x`, by what the training rows say.
    pub fn apply<'x>(
        &self,
        x: &'x dyn Columns,
        training: &Training<'_>,
        control: &Control,
    ) -> Result<Filled<'x>> {
        let mut filled = Filled { x: Edited::new(x), gaps: Vec::new(), suspects: Vec::new() };
        if self.is_empty() {
            return Ok(filled);
        }
        let rules = self.rules_of_fit(training)?;
        filled.suspects =
            rules.replace(x, control, |at, value| filled.x.set(at, value), |_, _| ())?;
        self.ends.iter().for_each(|&(j, least, greatest)| filled.x.clamp(j, least, greatest));
        let errors = self.columns.iter().zip(training.filling_errors(&rules));
        let gaps = errors.map(|(&feature, error)| FilledFeature {
            feature,
            error,
            rows: x.feature(feature).gaps(),
        });
        filled.gaps = gaps.filter(|feature| !feature.rows.is_empty()).collect();
        self.flagged.iter().for_each(|&j| filled.x.push_flag(x.feature(j).gaps()));
        Ok(filled)
    }
}

impl Cleaning {
    /// With what it gains outside its best column.
    fn favoured_by(
        CellTests { single: tests, telling }: &CellTests,
        columns: usize,
    ) -> Option<(Self, f64)> {
        let beyond = |cutoff: f64| tests.iter().filter(move |test| test.residual.abs() > cutoff);
        let total = |cutoff: f64| beyond(cutoff).map(|test| test.gain).sum::<f64>();
        // The largest that gains about as much as any.
        let most = CUTOFFS.into_iter().map(total).fold(f64::MIN, f64::max);
        let cutoff = CUTOFFS.into_iter().rfind(|&cutoff| total(cutoff) > most - 1.0)?;
        let error = beyond(cutoff).map(|test| test.gain.powi(2)).sum::<f64>().sqrt();
        let mut gains = vec![0.0; columns];
        beyond(cutoff).for_each(|test| gains[test.column] += test.gain);
        // The response also ignores the true spikes of a feature that was chosen by chance.
        let without_best = total(cutoff) - gains.iter().copied().fold(0.0, f64::max);
        let spared = (0..columns).filter(|j| gains[*j] < 0.0 || telling.contains(j)).collect();
        let is_widespread = without_best > LEAST_GAIN.min(total(cutoff) / 4.0);
        (is_widespread && total(cutoff) > LEAST_GAIN.max(2.0 * error))
            .then_some((Self { cutoff, spared }, without_best))
    }
}

/// From a fit to `sample` with its far cells replaced. Empty unless those are many.
fn cell_tests(
    source: &Source<'_, '_>,
    weighting: Weighting,
    (sample, training): (&Sample, &Training<'_>),
) -> Result<CellTests> {
    let (data, n, p) = (source.data, sample.rows.len(), source.data.features().width());
    let few = |count: usize| (count as f64) < LEAST_GAIN + 1e-3 * (n * p) as f64;
    let linked = (p <= MOST_LINKED).then_some(LEAST_CORRELATION);
    if linked.is_none() && few(training.far_cells(CUTOFFS[0])) {
        return Ok(CellTests::default());
    }
    let rules = training.rules(&Vec::from_iter(0..p), linked, |_| Some(CUTOFFS[0]), |_, _| true)?;
    let x =
        Array2::from_shape_fn((n, p).f(), |(i, j)| data.features().feature(j).at(sample.rows[i]));
    let cleaned = rules.clean(x.view(), source.control, |_, _| ())?;
    if few(cleaned.suspects.len()) {
        return Ok(CellTests::default());
    }
    let gather = |values| Array1::from(sample.gather(values));
    let (y, offset, censored) =
        (gather(data.y), data.offset.map(gather), data.censored.map(gather));
    let weights = Array1::from_iter(sample.weights.iter().map(|weight| weight * sample.size));
    let data = Dataset::new(cleaned.values.view(), y.view()).sample_weight(weights.view());
    let (offset, censored) = (
        offset.as_ref().map(|values| values.view()),
        censored.as_ref().map(|values| values.view()),
    );
    let data = &Dataset { offset, censored, ..data };
    let settings = &Settings { additive: false, ..source.settings.clone() };
    let source = Source { data, settings, control: source.control, gaps: &[] };
    let observations = Observations::new(data, 0..n, weighting);
    source.by_predictor(|sources| {
        // Of several classes, the largest speaks for all.
        let sizes = sources.iter().map(|class| class.data.y.dot(&weights));
        let source = &sources[first_best(sizes.enumerate()).unwrap_or(0)];
        likelihood_ratios(
            source,
            &Analysis::all(source, observations, Effort::FOLD)?,
            &cleaned.suspects,
        )
    })
}

fn likelihood_ratios(
    source: &Source<'_, '_>,
    analyses: &[Analysis],
    suspects: &[SuspectCell],
) -> Result<CellTests> {
    let (data, analysis @ Analysis { working, posterior, .. }) = (source.data, &analyses[0]);
    let (estimate, width) = (analysis.estimate()?, data.features().width());
    let (mut sure, coefs) = (vec![0.0; width], estimate.dense(width));
    for (column, _) in posterior.inclusion.iter().enumerate().filter(|entry| *entry.1 >= 0.75) {
        working.feature(column).into_iter().for_each(|j| sure[j] = coefs[j]);
    }
    let predictor =
        Analysis::predictors(analyses, source, &Vec::from_iter(0..data.y.len()))?.concat();
    let spreads = analysis.spreads(data, &predictor);
    let loss = |row: usize, eta: f64| analysis.loss(data, row, (eta, spreads[row])).min(MOST_LOSS);
    let mut by_row = vec![Vec::new(); predictor.len()];
    suspects
        .iter()
        .filter(|cell| sure[cell.column] != 0.0)
        .for_each(|cell| by_row[cell.row].push(cell));
    let test = |(cells, eta): (&Vec<&SuspectCell>, f64)| {
        // A row with several far values is an outlier as a whole.
        let &[&SuspectCell { row, column, value, replacement, residual }] = &cells[..] else {
            return None;
        };
        let gain = loss(row, eta + sure[column] * (value - replacement)) - loss(row, eta);
        Some(CellTest { column, residual, gain })
    };
    let mut counts = vec![[0.0; 2]; width];
    for cell in suspects {
        counts[cell.column][usize::from(loss(cell.row, predictor[cell.row]) == MOST_LOSS)] += 1.0;
    }
    let is_telling = |&j: &usize| counts[j][1] >= LEAST_GAIN.max(counts[j][0]);
    Ok(CellTests {
        telling: (0..width).filter(is_telling).collect(),
        single: by_row.iter().zip(predictor.iter().copied()).filter_map(test).collect(),
    })
}
