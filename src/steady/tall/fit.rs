//! The model between two passes, and how the sums of a pass move it.

use std::sync::Arc;

use super::acceleration::Acceleration;
use super::lines::{LineSums, Selection};
use super::pass::{Effects, Pass, Sums};
use super::reader::Binning;
use super::step::{Curvature, Part, SampleRows, Solver, Step};
use crate::data::dataset::Dataset;
use crate::error::Result;
use crate::linalg::{Matrix, axpy};
use crate::model::evidence::LIKELY;
use crate::steady::block::{Block, Role, Tables};
use crate::steady::design::Binned;
use crate::steady::growth::admission::{LEAST_GAIN, TRIAL_STEPS};
use crate::steady::regression::ranking::highest;
use crate::steady::regression::{centre, times};
use crate::steady::response::multinomial::Odds;
use crate::steady::source::Source;
use crate::steady::working::Working;

/// The variances of a block adapt in this many passes, by this many steps each.
const ADAPTING_PASSES: usize = 3;
const ADAPTING_STEPS: usize = 3;
/// The most tracked lines, and the most that one pass adds to a model with few.
const MOST_TRACKED: usize = 1200;
const NEWLY_TRACKED: usize = 30;
/// A line without an effect has a squared z statistic above this one time in twelve. All lines are tracked if
/// this share of them is tracked or above that.
pub(super) const PROMISING: f64 = 3.0;
const DENSE: f64 = 0.35;
/// More observations than this would be lost in rounding.
const MOST_COUNT: f64 = 1e12;
/// The scores are taken to have at least this share of the variance that the likelihood expects.
const LEAST_DISPERSION: f64 = 0.25;

/// A factor, a curve or a pair.
pub(super) struct Term {
    /// One for each linear predictor, on the same columns.
    pub blocks: Vec<Block>,
    /// The passes that it has had on its present knots.
    pub passes: usize,
    /// Whether it is an absent shape that is being tried.
    pub is_trial: bool,
    /// Whether it has to be 0.
    pub is_out: bool,
}

impl Term {
    pub fn new(blocks: Vec<Block>) -> Self {
        Self { blocks, passes: 0, is_trial: false, is_out: false }
    }
}

/// What one pass says, on the scale of its evidence.
pub(super) struct Evidence {
    /// The number of independent observations that the trusted rows are worth.
    pub size: f64,
    /// By linear predictor.
    pub lines: Vec<LineSums>,
    /// By term and linear predictor, the tables of what all other terms leave.
    pub tables: Vec<Vec<Tables<'static>>>,
    /// The slopes in the parameters of the law, and the products of those as their curvature (Berndt, Hall, Hall
    /// and Hausman 1974).
    of_parameters: (Vec<f64>, Matrix),
    pub sample: SampleRows,
    /// What a row with the count 1 counts for.
    pub unit: f64,
}

/// Where a step ends.
pub(super) struct Point {
    /// By linear predictor and column of the design.
    pub lines: Vec<Vec<f64>>,
    /// By term and linear predictor.
    blocks: Vec<Vec<Vec<f64>>>,
    parameters: Vec<f64>,
    /// The squared length of the step in standard errors.
    pub length: f64,
}

pub(super) struct TallFit<'a> {
    pub source: Source<'a, 'a>,
    /// The distinct rows of the sample with all of its features, and the sample before it was filled.
    pub working: &'a Working,
    pub sample: Dataset<'a>,
    /// What each of those rows counts for. A landmark was not drawn by chance, and has 0.
    pub counts: Vec<f64>,
    /// The latest pass, which holds the law and the tracked columns.
    pub pass: Pass,
    /// By linear predictor and column of the design.
    pub lines: Vec<Vec<f64>>,
    pub terms: Vec<Term>,
    /// Once the lines have been chosen.
    pub selection: Option<Selection>,
    pub acceleration: Acceleration,
}

impl TallFit<'_> {
    /// Makes `pass` that of the model as it is now, with tests of the pairs of some `screened` columns.
    pub fn prepare(&mut self, screened: &[[Arc<Binned>; 2]]) {
        let mut columns = Vec::<Arc<Binned>>::new();
        let mut place = |column: &Arc<Binned>| {
            columns.iter().position(|known| Arc::ptr_eq(known, column)).unwrap_or_else(|| {
                columns.push(column.clone());
                columns.len() - 1
            })
        };
        let sides = self.terms.iter().map(|term| &term.blocks[0].sides);
        self.pass.blocks = sides
            .map(|sides| (sides.outer.as_ref().map(&mut place), place(&sides.inner)))
            .collect();
        self.pass.screened = screened.iter().map(|pair| pair.each_ref().map(&mut place)).collect();
        let factor = |column: &Binned| self.source.settings.terms.factor_at(column.features.start);
        self.pass.columns =
            columns.iter().map(|column| Binning::new(column, factor(column))).collect();
        let effects = |(at, lines): (usize, &Vec<f64>)| Effects {
            lines: lines.clone(),
            blocks: self.terms.iter().map(|term| term.blocks[at].values.clone()).collect(),
        };
        self.pass.effects = self.lines.iter().enumerate().map(effects).collect();
    }

    /// From the `sums` of its pass. Sampling weights and overdispersion lower the evidence (Rao and Scott 1984).
    pub fn evidence(&self, sums: &Sums) -> Result<Evidence> {
        let [information, squares, variances] = sums.spread;
        let design_effect =
            Some(variances / squares).filter(|effect| effect.is_normal()).unwrap_or(1.0);
        let design_effect = design_effect.max(sums.size / MOST_COUNT);
        let unit = (design_effect * (squares / information).max(LEAST_DISPERSION)).recip();
        let scaled = |sums: &Vec<f64>| Vec::from_iter(sums.iter().map(|sum| unit * sum));
        let of_term = |(at, term): (usize, &Term)| {
            let tables = term.blocks.iter().zip(&sums.by_predictor).map(|(block, sums)| {
                let [scores, weights] = sums.blocks[at].each_ref().map(scaled);
                let mut tables = Tables { scores, weights, lines: None };
                block.sides.leave_out(&block.values, &mut tables);
                tables
            });
            tables.collect()
        };
        let of_lines =
            |(sums, lines): (_, &Vec<f64>)| LineSums::new(sums, unit, &self.pass.tracked, lines);
        let [scores, products] = sums.of_parameters.each_ref().map(scaled);
        let curvature =
            Matrix::from_fn(scores.len(), scores.len(), |i, l| products[i * scores.len() + l]);
        Ok(Evidence {
            of_parameters: (scores, curvature),
            size: sums.size / design_effect,
            lines: sums.by_predictor.iter().zip(&self.lines).map(of_lines).collect(),
            tables: self.terms.iter().enumerate().map(of_term).collect(),
            sample: self.sample_rows(unit * information)?,
            unit,
        })
    }

    /// With this `information` in all.
    fn sample_rows(&self, information: f64) -> Result<SampleRows> {
        let judged = self.pass.judge(&self.sample, 0..self.sample.y.len())?;
        let distinct = |by_row: &Vec<f64>| -> Vec<f64> {
            self.working.observations.rows.iter().map(|&row| by_row[row]).collect()
        };
        let trust: Vec<f64> = distinct(&judged.slopes.trust);
        let informations =
            Vec::<Vec<f64>>::from_iter(judged.slopes.informations.iter().map(distinct));
        let mut counts = times(&self.counts, &trust);
        let total: f64 = informations.iter().flat_map(|by_row| times(by_row, &counts)).sum();
        counts.iter_mut().for_each(|count| *count *= information / total.max(f64::MIN_POSITIVE));
        let weights = informations.iter().map(|by_row| times(by_row, &counts)).collect();
        let chances =
            || Odds::new(&Vec::from_iter(judged.etas.iter().map(distinct))).probabilities();
        let cross = self.pass.law.cross_curvatures(&judged.batch, &judged.etas, &judged.slopes);
        let cross = cross.iter().map(|by_row| times(&distinct(by_row), &counts)).collect();
        Ok(SampleRows {
            weights,
            cross,
            classes: (informations.len() > 1).then(|| (chances(), counts)),
        })
    }

    /// Has the variances of the blocks adapt, and decides which shapes are in. Returns whether any has come.
    pub fn adapt(&mut self, evidence: &Evidence) -> Result<bool> {
        let prior = self.source.response().effect_prior();
        let terms = self.terms.iter_mut().zip(&evidence.tables);
        let admitted = self.source.control.map(terms, |(term, tables)| {
            term.passes += 1;
            if term.passes > ADAPTING_PASSES || term.is_out {
                return Ok(false);
            }
            let steps = if term.is_trial { TRIAL_STEPS } else { ADAPTING_STEPS };
            let mut log_odds = f64::MIN;
            for (block, tables) in term.blocks.iter_mut().zip(tables) {
                block.adapt(tables, prior, steps, false);
                log_odds = log_odds.max(block.merit.log_bayes_factor + block.log_prior_odds);
            }
            let probability = term.blocks.iter().map(|block| block.probability).fold(0.0, f64::max);
            term.blocks.iter_mut().for_each(|block| block.probability = probability);
            term.is_out = log_odds < LEAST_GAIN * evidence.size;
            Ok(std::mem::take(&mut term.is_trial) && !term.is_out)
        })?;
        Ok(admitted.contains(&true))
    }

    /// Takes out the factors whose levels are no likelier to differ than not.
    pub fn judge_factors(&mut self, evidence: &Evidence) {
        let prior = self.source.response().effect_prior();
        let noise = self.pass.law.errors.as_ref().map_or(1.0, |errors| errors.scale.powi(2));
        let terms = self.terms.iter_mut().zip(&evidence.tables);
        for (term, tables) in terms.filter(|term| term.0.blocks[0].role != Role::Shape) {
            let chances = term.blocks.iter().zip(tables);
            let chances =
                chances.map(|(block, tables)| block.chance_of_differences(tables, prior, noise));
            let probability = chances.fold(0.0, f64::max);
            term.blocks.iter_mut().for_each(|block| block.probability = probability);
            term.is_out = probability < LIKELY;
        }
    }

    /// Where the `evidence` of its pass leads.
    pub fn step(&self, evidence: &Evidence) -> Result<Point> {
        let (design, columns, control) =
            (&*self.working.design, &self.pass.tracked, self.source.control);
        let (sample, old) = (&evidence.sample, self.pass.law.parameters());
        let mut parts = Vec::new();
        for (at, sums) in evidence.lines.iter().enumerate() {
            let (first, solver) = match &self.selection {
                None => sums.free(self.working, self.source.response().effect_prior())?,
                Some(selection) => sums.held(self.working, &selection.lines(at)),
            };
            let curvature = Curvature::Lines { design, columns, gram: &sums.gram };
            parts.push(Part::new((at, sample), curvature, &sums.old, first, solver));
        }
        let is_idle = |term: &Term| {
            term.is_out
                && term.blocks.iter().flat_map(|block| &block.values).all(|&value| value == 0.0)
        };
        let moving =
            Vec::from_iter((0..self.terms.len()).filter(|&term| !is_idle(&self.terms[term])));
        let blocks =
            moving.iter().flat_map(|&term| (0..self.lines.len()).map(move |at| (term, at)));
        parts.extend(control.map(blocks.clone(), |(term, at)| {
            let (block, tables) = (&self.terms[term].blocks[at], &evidence.tables[term][at]);
            let solver: Solver<'_> = match self.terms[term].is_out {
                true => Box::new(|scores| vec![0.0; scores.len()]),
                false => Box::new(block.solver(tables)),
            };
            let curvature = Curvature::Block { sides: &block.sides, weights: &tables.weights };
            Ok(Part::new((at, sample), curvature, &block.values, solver(&tables.scores), solver))
        })?);
        let (scores, gram) = &evidence.of_parameters;
        let solver = self.pass.law.solver(scores, gram);
        let first = solver(scores).iter().zip(&old).map(|(step, old)| old + step).collect();
        parts.push(Part::new((0, sample), Curvature::Parameters { gram }, &old, first, solver));
        let step = Step { parts, sample, control };
        let (mut values, length) = step.solve()?;
        if !self.source.response().has_scale() {
            step.shorten(&mut values, self.selection.is_none());
        }
        let parameters = values.pop().into_iter().flatten().zip(&old);
        let parameters = parameters.map(|(new, old)| new.clamp(old - 1.0, old + 1.0)).collect();
        let mut point = Point { length, parameters, ..self.point() };
        for ((term, at), values) in blocks.zip(values.split_off(self.lines.len())) {
            point.blocks[term][at] = values;
        }
        for (lines, values) in point.lines.iter_mut().zip(values) {
            columns.iter().zip(values).for_each(|(&column, value)| lines[column] = value);
        }
        // Only the differences between several classes matter.
        if point.lines.len() > 1 {
            centre(point.lines.iter_mut().collect());
        }
        Ok(point)
    }

    fn point(&self) -> Point {
        let values = |term: &Term| term.blocks.iter().map(|block| block.values.clone()).collect();
        Point {
            lines: self.lines.clone(),
            blocks: self.terms.iter().map(values).collect(),
            parameters: self.pass.law.parameters(),
            length: 0.0,
        }
    }

    /// Goes to the `point` that some `evidence` has led to, as far as the earlier steps bear that out.
    pub fn go_to(&mut self, point: Point, evidence: &Evidence) {
        let flat = |Point { lines, blocks, parameters, .. }: Point| {
            let parts = lines.into_iter().chain(blocks.into_iter().flatten());
            Vec::from_iter(parts.flatten().chain(parameters))
        };
        let mut weights =
            Vec::from_iter(evidence.lines.iter().flat_map(|sums| sums.variances.clone()));
        for (term, tables) in self.terms.iter().zip(&evidence.tables) {
            let sides = &term.blocks[0].sides;
            weights.extend(
                tables.iter().flat_map(|tables| {
                    Curvature::Block { sides, weights: &tables.weights }.masses()
                }),
            );
        }
        weights.extend(Curvature::Parameters { gram: &evidence.of_parameters.1 }.masses());
        let mut values =
            self.acceleration.next(&flat(self.point()), flat(point), &weights).into_iter();
        let blocks = self.terms.iter_mut().flat_map(|term| &mut term.blocks);
        let all = self.lines.iter_mut().chain(blocks.map(|block| &mut block.values));
        all.flatten().zip(&mut values).for_each(|(value, new)| *value = new);
        self.pass.law.set_parameters(&Vec::from_iter(values));
    }

    /// Tracks the further lines whose scores have a squared z statistic above the `least`, and those of all
    /// curves. Returns whether there are any.
    pub fn track(&mut self, evidence: &Evidence, least: f64) -> bool {
        let mut statistics = vec![0.0; self.working.design.columns()];
        evidence.lines.iter().for_each(|sums| {
            axpy((evidence.lines.len() as f64).recip(), &sums.statistics(), &mut statistics)
        });
        let curves = self.terms.iter().filter(|term| !term.is_out && term.blocks[0].is_curve());
        let curved = Vec::from_iter(curves.flat_map(|term| term.blocks[0].columns()));
        self.working.columns_of(&curved).into_iter().for_each(|column| statistics[column] = 1e30);
        let tracked = &mut self.pass.tracked;
        tracked.iter().for_each(|&column| statistics[column] = 0.0);
        // Where many lines have an effect, the weak ones together matter too.
        let promising = statistics.iter().filter(|&&square| square > PROMISING).count();
        let is_dense = (promising + tracked.len()) as f64 > DENSE * statistics.len() as f64;
        let (least, room) = match is_dense {
            true => (0.0, MOST_TRACKED),
            false => (least, NEWLY_TRACKED + 2 * tracked.len()),
        };
        let room = room.min(MOST_TRACKED.saturating_sub(tracked.len()));
        let further =
            highest(statistics.into_iter().enumerate().filter(|line| line.1 > least), room);
        tracked.extend(&further);
        tracked.sort_unstable();
        !further.is_empty()
    }

    /// The effective number of its coefficients.
    pub fn degrees_of_freedom(&self) -> f64 {
        let blocks = self.terms.iter().filter(|term| !term.is_out).flat_map(|term| &term.blocks);
        let of_blocks: f64 = blocks.map(|block| block.merit.degrees_of_freedom).sum();
        of_blocks + (self.lines.len() * self.pass.tracked.len()) as f64
    }
}
