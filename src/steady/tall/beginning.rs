//! From the fit to the sample to the first pass.

use std::collections::{BTreeMap, BTreeSet};

use super::acceleration::Acceleration;
use super::fit::{TallFit, Term};
use super::law::Law;
use super::pass::{OpenRows, Pass};
use super::reader::Reader;
use super::sample::landmarks;
use super::sieve::Sieve;
use super::{SampleFit, WholeTable};
use crate::data::columns::Column;
use crate::data::dataset::ManyLevels;
use crate::error::Result;
use crate::linalg::dot;
use crate::model::segment::Segment;
use crate::robust::univariate::{mad, median, normalized};
use crate::steady::block::{Block, Role};
use crate::steady::findings::analysis::Analysis;
use crate::steady::findings::gap_sds;
use crate::steady::observations::WeightType;
use crate::steady::regression::times;
use crate::steady::source::Source;
use crate::steady::working::Working;

/// With up to this many columns, all lines are tracked.
const FEW_COLUMNS: usize = 24;
/// The sample's fit knows a level or a rare value that it has in this many rows.
const KNOWN_FROM: usize = 8;
/// The most features with such rare values that are tracked.
const MOST_RARE: usize = 200;
/// A level's effect is wild if it is this many robust SDs from the median effect of all levels.
const WILD: f64 = 4.0;

impl<'a> TallFit<'a> {
    /// At the `analyses` of the sample. The `source` has a flag for each of the `segments` after its features.
    pub fn new(
        (source, working): (Source<'a, 'a>, &'a Working),
        (sample, whole): (&'a SampleFit<'a>, &WholeTable<'_>),
        analyses: &[Analysis],
        segments: &[Segment],
    ) -> Result<Self> {
        let first = &analyses[0];
        let mut lines = Vec::new();
        for analysis in analyses {
            let mut estimate = analysis.estimate()?;
            let first_flag = source.data.features().width() - segments.len();
            estimate.features.extend(first_flag..first_flag + segments.len());
            estimate.coefs.extend(segments.iter().map(|segment| segment.effect));
            let all = (0..working.design.columns()).collect();
            lines.push(working.coefficients_of(&estimate).moved_to(all).values);
        }
        let landmarks = landmarks(&sample.given, source.control)?;
        let rows = working.observations.rows.iter().zip(working.counts());
        let counts =
            rows.map(|(row, count)| count * f64::from(landmarks.binary_search(row).is_err()));
        let mut open = open_rows(&source, working);
        let mut tracked = BTreeSet::from_iter(
            working.columns_of(&Vec::from_iter(open.features.iter().map(|rare| rare.0))),
        );
        let is_in = |&j: &usize| {
            lines[0].len() <= FEW_COLUMNS || j == 0 || lines.iter().any(|lines| lines[j] != 0.0)
        };
        tracked.extend((0..working.design.columns()).filter(is_in));
        let mut terms = terms(analyses);
        match source.response().saturates() {
            // The pull of a label is bounded, and no single label is an outlier.
            true => open = OpenRows::default(),
            false => forget_wild_effects(&open, working, &mut lines[0], &mut terms),
        }
        let pass = Pass {
            reader: reader((&source, working), (sample, whole), first, segments)?,
            law: Law::new(source.settings.response, working, &first.posterior.average),
            sieve: Sieve::default(),
            remote: first.segments.iter().filter(|segment| segment.is_remote).cloned().collect(),
            open: OpenRows::default(),
            columns: Vec::new(),
            blocks: Vec::new(),
            screened: Vec::new(),
            tracked: tracked.into_iter().collect(),
            effects: Vec::new(),
        };
        let mut fit = Self {
            source,
            working,
            sample: sample.given,
            counts: counts.collect(),
            pass,
            lines,
            terms,
            selection: None,
            acceleration: Acceleration::default(),
        };
        fit.learn_from_verdicts(&first.posterior.average.trust, &open)?;
        fit.pass.open = open;
        Ok(fit)
    }

    /// Learns the sieve and the usual noise from the sample's `trust` in its distinct rows. It has no verdict
    /// on the `open` ones that could be carried over.
    fn learn_from_verdicts(&mut self, trust: &[f64], open: &OpenRows) -> Result<()> {
        self.prepare(&[]);
        let (rows, distinct) = (0..self.sample.y.len(), &self.working.observations.rows);
        let judged = self.pass.judge(&self.sample, rows.clone())?;
        let mut verdicts = vec![None; rows.len()];
        distinct.iter().zip(trust).for_each(|(&row, &trust)| verdicts[row] = Some(trust));
        let is_rare = OpenRows { levels: Vec::new(), ..open.clone() }.among(
            &self.sample,
            rows,
            &judged.batch,
        );
        verdicts.iter_mut().zip(is_rare).filter(|row| row.1).for_each(|row| *row.0 = None);
        let (has_cutoff, control) = (self.pass.law.errors.is_some(), self.source.control);
        self.pass.sieve =
            Sieve::learn(judged.subject(), &verdicts, &judged.slopes.trust, has_cutoff, control)?;
        let spreads = self.pass.law.spreads(&judged.batch, &judged.etas[0]);
        let spreads = Vec::from_iter(distinct.iter().map(|&row| spreads[row]));
        let weighted = times(&spreads, &times(self.working.counts(), trust));
        self.pass.law.usual_spread = dot(&weighted, &spreads) / weighted.iter().sum::<f64>();
        Ok(())
    }
}

fn reader(
    (source, working): (&Source<'_, '_>, &Working),
    (sample, whole): (&SampleFit<'_>, &WholeTable<'_>),
    analysis: &Analysis,
    segments: &[Segment],
) -> Result<Reader> {
    let (plan, data) = (sample.plan, &sample.given);
    let mut rules = plan.imputation.rules_of_fit(sample.training)?;
    rules.codes.clone_from(&plan.reading.codes);
    let mut gap_sds = gap_sds(source, analysis, &analysis.estimate()?);
    gap_sds.iter_mut().for_each(|feature| feature.1 /= working.y_units.scale);
    gap_sds.retain(|_| !source.response().saturates());
    let weight_type = whole.weight_type(plan.weighting, source.settings.additive);
    let rows = data.weighted_rows();
    let usual_weight = rows.iter().map(|&row| data.weight_of(row) / rows.len() as f64).sum();
    Ok(Reader {
        rules,
        ends: plan.imputation.ends.clone(),
        flagged: plan.imputation.flagged.clone(),
        segments: segments.to_vec(),
        gap_sds,
        features: working.features.iter().copied().zip(working.units.iter().copied()).collect(),
        has_intercept: working.has_intercept(),
        scale: plan.scale,
        bound: plan.reading.bound,
        y_units: working.y_units,
        has_scale: source.response().has_scale(),
        weight_type,
        weight_unit: if weight_type == WeightType::Frequency { 1.0 } else { usual_weight },
    })
}

/// The factors, and then the shapes that any linear predictor has, each on the most knots that any has for it.
fn terms(analyses: &[Analysis]) -> Vec<Term> {
    let all = Vec::from_iter(analyses.iter().map(|analysis| &analysis.chosen_blocks.blocks.each));
    let factors = (0..all[0].len()).filter(|&at| all[0][at].role != Role::Shape);
    let on_first = |at: usize| {
        all.iter().map(|blocks| blocks[at].resampled(all[0][at].sides.clone())).collect()
    };
    let mut terms = Vec::from_iter(factors.map(on_first).map(Term::new));
    let is_in = |block: &&Block| {
        block.role == Role::Shape && block.values.iter().any(|&value| value != 0.0)
    };
    let mut finest = BTreeMap::<Vec<usize>, &Block>::new();
    for shape in all.iter().copied().flatten().filter(is_in) {
        let known = finest.entry(shape.columns()).or_insert(shape);
        *known = if shape.values.len() > known.values.len() { shape } else { known };
    }
    for (columns, shape) in finest {
        let of_predictor = |blocks: &&Vec<Block>| {
            let found = blocks.iter().filter(is_in).find(|block| block.columns() == columns);
            found.map_or_else(
                || Block::shape(shape.sides.clone(), shape.log_prior_odds),
                |block| block.resampled(shape.sides.clone()),
            )
        };
        terms.push(Term::new(all.iter().map(of_predictor).collect()));
    }
    terms
}

/// The one or two rows that the sample has of a rare level may be outliers, which its effect has then fitted.
/// Passes could not leave that fit. So `open` levels that are far from all others begin among those, and the
/// `lines` of open features at 0.
fn forget_wild_effects(open: &OpenRows, working: &Working, lines: &mut [f64], terms: &mut [Term]) {
    let features = Vec::from_iter(open.features.iter().map(|rare| rare.0));
    working.optional_columns(&working.columns_of(&features)).for_each(|column| lines[column] = 0.0);
    for (factor, levels) in &open.levels {
        let mut blocks = terms.iter_mut().flat_map(|term| &mut term.blocks);
        let Some(block) = blocks.find(|block| block.role == Role::Factor(*factor)) else {
            continue;
        };
        let is_seen = block
            .sides
            .sums_by_node(working.counts())
            .into_iter()
            .map(|count| f64::from(count > 0.0));
        let shares = normalized(Vec::from_iter(is_seen));
        let usual = median(&block.values, &shares);
        let reach = WILD * mad(&block.values, &shares, usual);
        for &level in levels {
            let effect = &mut block.values[level as usize];
            *effect = if (*effect - usual).abs() > reach { usual } else { *effect };
        }
    }
}

fn open_rows(source: &Source<'_, '_>, working: &Working) -> OpenRows {
    let of_factor = |(at, factor): (usize, &ManyLevels)| {
        let mut sizes = vec![0; factor.count + 1];
        factor.codes.iter().for_each(|&code| sizes[code as usize] += 1);
        // Any gaps are among the landmarks.
        let is_rare = |&level: &usize| {
            sizes[level] < KNOWN_FROM && (level < factor.count || sizes[level] > 0)
        };
        (at, Vec::from_iter((0..=factor.count).filter(is_rare).map(|level| level as u32)))
    };
    let levels = source.data.factors.iter().enumerate().map(of_factor);
    let x = source.data.features();
    let rare = working
        .features
        .iter()
        .filter_map(|&j| Some((j, nearly_constant(x.feature(j), x.height())?)));
    OpenRows {
        levels: levels.filter(|factor| !factor.1.is_empty()).collect(),
        features: rare.take(MOST_RARE).collect(),
    }
}

/// The value that a column of this `height` has in all but a few rows, if there is one.
fn nearly_constant(column: Column<'_>, height: usize) -> Option<f64> {
    let mut first = column.gather(&Vec::from_iter(0..height.min(2 * KNOWN_FROM)));
    let middle = first.len() / 2;
    let usual = *first.select_nth_unstable_by(middle, f64::total_cmp).1;
    (0..height)
        .filter(|&row| column.at(row) != usual)
        .nth(KNOWN_FROM - 1)
        .is_none()
        .then_some(usual)
}
