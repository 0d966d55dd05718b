//! A tall table, which is read in a few passes and never held. docs/methods/tall.md defines the method.
//!
//! The usual fit to a `sample` gives the start, the knots and the verdict on outliers, which a `sieve` carries
//! over to all rows. Each `pass` returns sums over the rows under the current model, and a Newton `step` moves
//! all terms by those. The first passes also test the `lines` and `shapes` that the model lacks.

mod acceleration;
mod beginning;
mod ending;
mod fit;
mod law;
mod lines;
pub(crate) mod pass;
mod reader;
pub(crate) mod sample;
mod shapes;
mod sieve;
mod step;

use super::findings::analysis::Analysis;
use super::findings::evidence::{LEAST_BREADTH, broad_components};
use super::growth::catalogue::Catalogue;
use super::holdout::Plan;
use super::observations::{WeightType, Weighting};
use super::regression::times;
use super::source::Source;
use super::working::Working;
use crate::cells::Training;
use crate::data::dataset::Dataset;
use crate::error::{Error, Result};
use crate::linalg::{Matrix, axpy, dot};
use crate::model::segment::Segment;
use fit::{Evidence, Point, TallFit};
use pass::{OpenRows, Pass, Sums};
pub(crate) use reader::copy_of;
use shapes::Screening;

/// The most passes between the sample and the review of the rows.
const MOST_PASSES: usize = 9;
/// In this many, rows may be open; and after this many, no line or shape is taken up any more.
const OPEN_PASSES: usize = 3;
const GROWING_PASSES: usize = 5;
/// The squared z statistic from which a line is tracked: after the first pass, and after a later one.
const TRACKED_FROM: [f64; 2] = [fit::PROMISING, 9.0];
/// The passes end with a step whose squared length is below this share of the degrees of freedom, which is what
/// the noise of the whole table leaves in doubt. A step on the exact curvature leaves far less of its length.
const SETTLED: f64 = 0.25;
const SETTLED_IF_EXACT: f64 = 20.0;

/// The table that a sample is from.
#[derive(Clone, Copy)]
pub(crate) struct WholeTable<'a> {
    /// Makes a pass over all of its rows.
    pub sums: &'a dyn Fn(&Pass) -> Result<Sums>,
    /// Whether the user has said that its weights are numbers of rows. Those of a sample by strata are not.
    pub has_frequencies: bool,
}

impl WholeTable<'_> {
    /// How its weights are read, given the `weighting` of its sample.
    pub(super) fn weight_type(&self, weighting: Weighting, is_additive: bool) -> WeightType {
        let are_copies = self.has_frequencies && (weighting.discrete || !is_additive);
        if are_copies { WeightType::Frequency } else { weighting.kind }
    }
}

/// What was decided on the sample, beside its analyses.
pub(super) struct SampleFit<'a> {
    /// The sample with its gaps, and with its response on the user's scale.
    pub given: Dataset<'a>,
    pub plan: &'a Plan,
    pub training: &'a Training<'a>,
}

/// How the passes went.
pub(crate) struct Passes {
    /// The pass of the final model, which judges the rows.
    pub last: Pass,
    pub count: usize,
    /// Whether consecutive rows are alike, or a broad structure of the columns may bear on the response. A fit to
    /// all rows at once then allows for more in its evidence.
    pub needs_all_rows: bool,
}

pub(super) struct Refined {
    pub analyses: Vec<Analysis>,
    /// Some rows of the sample, and for each in turn its linear predictors as if it had been held out.
    pub held_out: (Vec<usize>, Vec<f64>),
    pub passes: Passes,
}

/// Carries the `analyses` of a sample over to the `whole` table.
pub(super) fn refine(
    source: &Source<'_, '_>,
    (sample, whole): (&SampleFit<'_>, &WholeTable<'_>),
    analyses: Vec<Analysis>,
) -> Result<Refined> {
    let mut segments = analyses[0].segments.clone();
    segments.retain(|segment| !segment.is_remote);
    let quiet = Source { control: &source.control.nested(false), ..source.with_data(source.data) };
    quiet.with_flags(&segments, |flagged| {
        let working = all_features(flagged, &analyses[0])?;
        let (data, given) = (flagged.data.reborrow(), sample.given.reborrow());
        let sample = SampleFit { given, plan: sample.plan, training: sample.training };
        let mut fit = TallFit::new(
            (flagged.with_data(&data), &working),
            (&sample, whole),
            &analyses,
            &segments,
        )?;
        let counts = times(working.counts(), &analyses[0].posterior.average.trust);
        let ranking = [analyses[0].working.features.clone(), working.features.clone()].concat();
        let catalogue = source
            .settings
            .additive
            .then(|| Catalogue::new(&fit.source, &working, &counts, &ranking));
        let run = |pass: &Pass, number: usize| {
            source.control.report("passes", number - 1, MOST_PASSES);
            (whole.sums)(pass)
        };
        let (selection, sums, evidence, count) =
            fit.converge(catalogue.transpose()?.as_ref(), run)?;
        source.control.report("passes", MOST_PASSES, MOST_PASSES);
        finish(&quiet, fit, (selection, analyses), (&sums, &evidence), &segments, count)
    })
}

fn finish(
    source: &Source<'_, '_>,
    mut fit: TallFit<'_>,
    chosen: (lines::Selection, Vec<Analysis>),
    (sums, evidence): (&Sums, &Evidence),
    segments: &[Segment],
    count: usize,
) -> Result<Refined> {
    let in_sample = chosen.1[0].estimate()?.features;
    let mut analyses = fit.analyses(source, chosen, (sums, evidence), segments)?;
    Analysis::share_shapes(&mut analyses);
    analyses.iter_mut().try_for_each(|analysis| analysis.constrain(source))?;
    let held_out = fit.held_out(source, &analyses, evidence)?;
    let is_serial = analyses.iter().any(|analysis| analysis.inflation.is_some());
    // A broad structure that bears on the response makes many columns its stand-ins, and more with more rows.
    let lines = analyses[0].estimate()?.features;
    let may_stand_in = lines.len() as f64 > LEAST_BREADTH * source.data.features().width() as f64
        || lines.iter().any(|line| !in_sample.contains(line));
    let needs_all_rows =
        is_serial || (may_stand_in && !broad_components(source, &analyses[0])?.is_empty());
    Ok(Refined { analyses, held_out, passes: Passes { last: fit.pass, count, needs_all_rows } })
}

/// The rows of an `analysis` in its units, with every feature of a `source`.
fn all_features(source: &Source<'_, '_>, analysis: &Analysis) -> Result<Working> {
    let (old, features) = (&analysis.working, Vec::from_iter(0..source.data.features().width()));
    let trust = Some(&analysis.posterior.average.trust[..]);
    let working = source.working(&old.observations, (&features, old.candidates), trust)?;
    Ok(Working { y: old.y.clone(), offsets: old.offsets.clone(), y_units: old.y_units, ..working })
}

impl TallFit<'_> {
    /// Makes passes until the model has settled, chooses its lines, and lets the blocks make up for that choice.
    /// Returns the choice, the last sums with their evidence, and the number of passes.
    fn converge(
        &mut self,
        catalogue: Option<&Catalogue<'_>>,
        run: impl Fn(&Pass, usize) -> Result<Sums>,
    ) -> Result<(lines::Selection, Sums, Evidence, usize)> {
        let mut screening = catalogue.map(|catalogue| self.search(catalogue)).unwrap_or_default();
        for number in 1..=MOST_PASSES {
            self.prepare(&screening.columns(catalogue));
            let sums = run(&self.pass, number)?;
            if !(sums.spread[0].is_normal() && sums.spread[2].is_finite()) {
                let text = "no row of the table follows the fit to its sample; check that the table \
                            stays the same while it is read";
                return Err(Error::Degenerate(text.into()));
            }
            let mut evidence = self.evidence(&sums)?;
            let has_new_shapes = self.adapt(&evidence)?;
            let mut point = self.step(&evidence)?;
            let roots = self.precision_roots(&evidence)?;
            let is_growing = number <= GROWING_PASSES && self.selection.is_none();
            let tracked_from = TRACKED_FROM[usize::from(number > 1)];
            let has_new_lines = is_growing && self.track(&evidence, tracked_from);
            let has_shapes_to_try = is_growing && !screening.is_empty();
            let mut is_settled = self.is_settled(&point, &evidence, &roots)
                && self.pass.open.is_empty()
                && !(has_new_lines || has_new_shapes || has_shapes_to_try);
            if self.selection.is_none() && (is_settled || number == MOST_PASSES - 1) {
                self.judge_factors(&evidence);
                self.selection = Some(self.select(&point.lines, roots, evidence.size)?);
                self.acceleration.restart();
                point = self.step(&evidence)?;
                is_settled = self.is_exact() || point.length < SETTLED * self.degrees_of_freedom();
            }
            self.go_to(point, &evidence);
            self.drop_shapes(&mut evidence);
            if let Some(selection) = self.selection.take_if(|_| is_settled || number == MOST_PASSES)
            {
                return Ok((selection, sums, evidence, number));
            }
            if number == OPEN_PASSES && !self.pass.open.is_empty() {
                self.pass.open = OpenRows::default();
                self.acceleration.restart();
            }
            let tested = std::mem::take(&mut screening);
            if let Some(catalogue) = catalogue.filter(|_| is_growing && self.selection.is_none()) {
                screening =
                    self.grow(catalogue, (&tested, &sums), has_new_shapes && number < OPEN_PASSES);
            }
        }
        unreachable!("the lines are chosen before the last pass")
    }

    /// Refines the pairs and tries those that were `tested`. With `again`, it searches once more.
    fn grow(
        &mut self,
        catalogue: &Catalogue<'_>,
        (tested, sums): (&Screening, &Sums),
        again: bool,
    ) -> Screening {
        let (before, is_finer) = (self.terms.len(), self.refine_pairs(catalogue));
        self.try_pairs(catalogue, tested, sums);
        let screening =
            if again && tested.is_empty() { self.search(catalogue) } else { Screening::default() };
        if is_finer || self.terms.len() > before {
            self.acceleration.restart();
        }
        screening
    }

    /// Forgets the shapes that are out, in the `evidence` too.
    fn drop_shapes(&mut self, evidence: &mut Evidence) {
        let is_gone =
            |term: &fit::Term| term.is_out && term.blocks[0].role == super::block::Role::Shape;
        if self.terms.iter().any(is_gone) {
            let mut terms = self.terms.iter();
            evidence.tables.retain(|_| !terms.next().is_some_and(is_gone));
            self.terms.retain(|term| !is_gone(term));
            self.acceleration.restart();
        }
    }

    /// Whether a pass gives all of its curvature.
    fn is_exact(&self) -> bool {
        self.lines.len() == 1 && self.terms.is_empty() && self.pass.law.parameters().len() < 2
    }

    /// Whether the step to a `point` is short, also for the lines alone, which have these `roots` of their precision.
    fn is_settled(&self, point: &Point, evidence: &Evidence, roots: &[Matrix]) -> bool {
        let of_lines = |((root, sums), lines): ((&Matrix, &lines::LineSums), &Vec<f64>)| {
            let mut change = vec![0.0; sums.old.len()];
            for (l, &column) in sums.columns.iter().enumerate().skip(self.working.fixed) {
                axpy(lines[column] - sums.old[l], root.column(l), &mut change);
            }
            dot(&change, &change) / change.len().max(1) as f64
        };
        let of_lines =
            roots.iter().zip(&evidence.lines).zip(&point.lines).map(of_lines).fold(0.0, f64::max);
        let share = if self.is_exact() { SETTLED_IF_EXACT } else { SETTLED };
        point.length < share * self.degrees_of_freedom() && of_lines < 4.0 * share
    }
}
