//! More than two classes: a multinomial logistic model, with a score for each class. Given the other
//! scores, a class against the rest is a Bernoulli response with an offset (Holmes and Held 2006).
//! So each class has that response's start, chain and findings, and this is what joins them.

use crate::data::dataset::Dataset;
use crate::data::distribution::MAX_PREDICTOR;
use crate::error::{Result, require, require_values};
use crate::linalg::axpy;

/// The most classes.
const MOST: f64 = 1000.0;

/// The number of classes among labels from 0 up, if it is over two.
pub(super) fn classes(data: &Dataset<'_>) -> Option<usize> {
    let last = data.y.fold(0.0, |last: f64, &y| last.max(y));
    (last > 1.0).then_some(last.min(MOST) as usize + 1)
}

/// Each of the `classes` needs the `least` number of rows.
pub(super) fn check(data: &Dataset<'_>, classes: usize, least: f64) -> Result<()> {
    let count = data.y.fold(0.0, |last: f64, &y| last.max(y)) + 1.0;
    require(count <= MOST, "the number of classes in y", "at most 1000", count)?;
    let is_label = |_, y: f64| y.fract() == 0.0 && (0.0..MOST).contains(&y);
    require_values("y", "a class, numbered from 0 and below 1000", data.y, is_label)?;
    let expected = "absent with more than two classes";
    require(data.offset.is_none(), "offset", expected, "values")?;
    require(data.trials.is_none(), "trials", expected, "values")?;
    let mut sizes = vec![0.0; classes];
    data.weighted_rows()
        .into_iter()
        .for_each(|row| sizes[data.y[row] as usize] += data.weight_of(row).max(1.0));
    let Some(class) = sizes.iter().position(|&size| size < least) else { return Ok(()) };
    let found = format_args!("{} of class {class}", sizes[class].floor());
    let expected = if least > 1.0 { "two rows with weight or more" } else { "a row with weight" };
    require(false, "y", format_args!("of classes that each have {expected}"), found)
}

/// Each class's unnormalized probability by row, and the sum of those over the classes.
pub(crate) struct Odds {
    by_class: Vec<Vec<f64>>,
    totals: Vec<f64>,
}

impl Odds {
    pub fn new(scores: &[Vec<f64>]) -> Self {
        let by_class = Vec::from_iter(scores.iter().map(|scores| exponentials(scores)));
        let mut totals = vec![0.0; scores[0].len()];
        by_class.iter().for_each(|odds| axpy(1.0, odds, &mut totals));
        Self { by_class, totals }
    }

    /// By row, the sum over all but one `class`. Where that class has most of the total, a difference
    /// would be lost in rounding. A row has only one such class, so the time stays linear in the classes.
    fn others(&self, class: usize) -> impl Iterator<Item = f64> {
        let rows = self.totals.iter().zip(&self.by_class[class]).enumerate();
        rows.map(move |(row, (total, odds))| match 2.0 * odds > *total {
            true => (self.by_class.iter().enumerate())
                .filter(|other| other.0 != class)
                .map(|other| other.1[row])
                .sum(),
            false => total - odds,
        })
    }

    pub fn set(&mut self, class: usize, scores: &[f64]) {
        self.totals = self.others(class).collect();
        self.by_class[class] = exponentials(scores);
        axpy(1.0, &self.by_class[class], &mut self.totals);
    }

    /// What the other classes add to the score of one, to make its log odds against them.
    pub fn offsets(&self, class: usize) -> Vec<f64> {
        self.others(class).map(|total| -total.ln()).collect()
    }

    /// By class and row.
    pub fn probabilities(self) -> Vec<Vec<f64>> {
        normalized_by_row(self.by_class)
    }
}

fn exponentials(scores: &[f64]) -> Vec<f64> {
    scores.iter().map(|score| score.clamp(-MAX_PREDICTOR, MAX_PREDICTOR).exp()).collect()
}

/// From the score of each class by row, its log odds against the rest. One score is that already.
pub(crate) fn log_odds(mut scores: Vec<Vec<f64>>) -> Vec<Vec<f64>> {
    if scores.len() > 1 {
        let odds = Odds::new(&scores);
        for (class, of_class) in scores.iter_mut().enumerate() {
            of_class
                .iter_mut()
                .for_each(|score| *score = score.clamp(-MAX_PREDICTOR, MAX_PREDICTOR));
            axpy(1.0, &odds.offsets(class), of_class);
        }
    }
    scores
}

/// Values by class and row, scaled to sum to 1 in each row.
pub(crate) fn normalized_by_row(mut values: Vec<Vec<f64>>) -> Vec<Vec<f64>> {
    for i in 0..values[0].len() {
        let total = values.iter().map(|of_class| of_class[i]).sum::<f64>().max(f64::MIN_POSITIVE);
        values.iter_mut().for_each(|of_class| of_class[i] /= total);
    }
    values
}
