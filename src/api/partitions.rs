//! A default estimator on a table that is split by rows. The fit sends out *errands*, and gets back the
//! sum of what each partition answers.

use std::collections::BTreeSet;

use ndarray::Array1;
use serde::{Deserialize, Serialize};

use super::ordered;
use super::results::SteadyFit;
use super::review::{Review, Reviewer, emptied};
use super::steady_fit::{Task, fit_sample};
use crate::cells::SuspectCell;
use crate::control::Control;
use crate::data::dataset::{Dataset, require_sides, require_weights};
use crate::data::distribution::Distribution;
use crate::data::table::encoding::Encoding;
use crate::error::{Error, Result};
use crate::model::Model;
use crate::model::record::SuspectCells;
use crate::order::sort_by_value;
use crate::steady::observations::WeightType;
use crate::steady::response::ResponseKind;
use crate::steady::tall::WholeTable;
use crate::steady::tall::pass::{Pass, Sums};

/// For its report, a fit keeps an *excerpt* of the rows: about this many at even steps, this many of the worst,
/// and the first this many with a replaced cell.
const EVEN_ROWS: usize = 2000;
const WORST_ROWS: usize = 500;
const REPLACED_ROWS: usize = 200;

/// The table that a sample is from.
pub(crate) struct Partitions<'a> {
    /// Has each partition run an errand, which is given as JSON.
    pub run: &'a dyn Fn(String) -> Result<Answer>,
    pub rows: usize,
    pub has_weights: bool,
    /// The position of each row of the sample, and whether their chances have differed.
    pub sampled: &'a [usize],
    pub is_stratified: bool,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Errand {
    /// How the columns become features, unless all are numbers.
    pub columns: Option<Vec<Encoding>>,
    /// If the pass reads the classes as grades: by class, its grade.
    grades: Vec<usize>,
    pass: Pass,
    /// For the review: the finished model as JSON, and the step between the rows of the excerpt.
    review: Option<(String, usize)>,
}

/// One of its parts is empty.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Answer {
    sums: Sums,
    review: Review,
    /// The step between the rows of the excerpt, or 0.
    step: usize,
}

impl Answer {
    /// Takes in the answer of some later rows.
    pub fn add(&mut self, later: Self) {
        self.sums.add(later.sums);
        self.review.extend(later.review);
        self.step = self.step.max(later.step);
        let Review { rows, suspects, .. } = &mut self.review;
        let mut worst = Vec::from_iter(rows.iter().filter(|row| row.is_outlier));
        sort_by_value(&mut worst, |row| -(row.residual / row.noise).abs());
        let replaced = BTreeSet::from_iter(suspects.iter().map(|cell| cell.row));
        let worst = worst.into_iter().take(WORST_ROWS).map(|row| row.position);
        let kept = BTreeSet::from_iter(worst.chain(replaced.into_iter().take(REPLACED_ROWS)));
        let is_kept =
            |position: usize| position.is_multiple_of(self.step) || kept.contains(&position);
        rows.retain(|row| is_kept(row.position));
        suspects.retain(|cell| is_kept(cell.row));
    }
}

impl Errand {
    /// The model of a review.
    pub fn model(&self) -> Result<Option<Model>> {
        self.review.as_ref().map(|review| Model::from_json(&review.0)).transpose()
    }

    /// On some `data`, whose first row is at this `position` in the table.
    pub fn run(
        &self,
        model: Option<&Model>,
        data: &Dataset<'_>,
        position: usize,
    ) -> Result<Answer> {
        check(data)?;
        let grade = |y: f64| {
            self.grades.get(y as usize).filter(|_| !y.is_nan()).map_or(y, |&grade| grade as f64)
        };
        let (y, control) = (data.y.mapv(grade), &Control::serial());
        let coded = &Dataset { y: y.view(), ..data.reborrow() };
        let mut answer = Answer::default();
        match (model, &self.review) {
            (Some(model), &Some((_, step))) => {
                let mut all = Review::default();
                Reviewer { model, pass: &self.pass }.review(
                    (data, coded),
                    position,
                    control,
                    |review| all.extend(review),
                )?;
                answer.add(Answer { review: all, step, sums: Sums::default() });
            }
            _ => answer.sums = self.pass.sums(coded, control)?,
        }
        Ok(answer)
    }
}

/// Refuses what the sample need not have shown.
fn check(data: &Dataset<'_>) -> Result<()> {
    data.sample_weight.map_or(Ok(()), require_weights)?;
    data.censored.map_or(Ok(()), require_sides)?;
    Distribution::Poisson.check_exposure(data.y.len(), data.offset, None)
}

/// The record of the fit has the rows of an excerpt, whose positions come second.
pub(crate) fn fit(
    mut task: Task<'_, '_>,
    table: &Partitions<'_>,
    control: &Control,
) -> Result<(SteadyFit, Vec<usize>)> {
    let has_frequencies = task.settings.weight_type == WeightType::Frequency;
    task.settings = task.settings.of_sample(table.is_stratified);
    let (data, mut grades) = (task.data, Vec::new());
    if task.has_grades() && ordered::fit(task.clone(), control, None)?.model.thresholds().is_some()
    {
        (task.settings.response, grades) = (ResponseKind::Ordinal, task.ranks.clone());
    }
    let y = Array1::from_iter(
        data.y.iter().map(|&y| grades.get(y as usize).map_or(y, |&grade| grade as f64)),
    );
    let columns = task.columns.clone();
    let run = |pass: &Pass, review: Option<(String, usize)>| {
        let errand =
            Errand { columns: columns.clone(), grades: grades.clone(), pass: pass.clone(), review };
        (table.run)(
            serde_json::to_string(&errand).map_err(|error| Error::Degenerate(error.to_string()))?,
        )
    };
    let whole = WholeTable { sums: &|pass| Ok(run(pass, None)?.sums), has_frequencies };
    let (mut fit, passes) =
        fit_sample(task, &Dataset { y: y.view(), ..data.reborrow() }, &whole, control)?;
    fit.renumber_warnings(table.sampled);

    control.report("review of the rows", 0, 1);
    let review =
        run(&passes.last, Some((fit.model.to_json(), table.rows.div_ceil(EVEN_ROWS))))?.review;
    control.report("review of the rows", 1, 1);
    let positions = Vec::from_iter(review.rows.iter().map(|row| row.position));
    let in_excerpt = |cell: &SuspectCell| SuspectCell {
        row: positions.partition_point(|&row| row < cell.row),
        ..*cell
    };
    fit.rows = emptied(fit.rows, positions.len());
    review.write_rows(&fit.model, data.offset.is_some(), &mut fit.rows);
    fit.rows.suspect_cells =
        SuspectCells::new(&Vec::from_iter(review.suspects.iter().map(in_excerpt)), &fit.model);
    fit.model = review.tally.applied_to(fit.model).with_weights(table.has_weights);
    Ok((fit, positions))
}
