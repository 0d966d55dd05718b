//! Carries the sample's verdict on its rows over to all rows.
//!
//! The fit to the sample sets some rows aside whose residuals alone would not: a cluster of leverage
//! points, a tied value, a block of wrong labels. A classification tree (Breiman et al. 1984) learns what
//! tells those from the trusted rows, and its doubtful leaves are *boxes* that any row can be tested for.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use crate::control::Control;
use crate::error::Result;
use crate::linalg::{Matrix, axpy, dot};
use crate::robust::standardize::Units;
use crate::robust::univariate::equal_weights;
use crate::steady::contamination::DOUBTED;
use crate::steady::regression::ranking::{first_best, highest};

/// The columns in which the doubted rows are farthest out may be in a box.
const COLUMNS: usize = 8;
/// The most conditions of a box.
const DEPTH: usize = 5;
/// The share of doubted rows from which a box in the features is set aside whatever its responses are.
const PURE: f64 = 0.95;
/// A square in working units adds to a row's remoteness by how far it exceeds this.
const USUAL_SQUARE: f64 = 4.0;
/// No row counts whose residual is this many times the farthest one that the sample trusts.
const BEYOND_SAMPLE: f64 = 1.5;

#[derive(Clone, Serialize, Deserialize)]
enum Variable {
    /// A weighted sum of the columns of the design.
    Direction(Vec<(usize, f64)>),
    /// How far out a row is in these columns.
    Remoteness(Vec<usize>),
    /// One of the linear predictors.
    Predictor(usize),
    Response,
    Residual,
}

/// The rows that a sieve judges.
#[derive(Clone, Copy)]
pub(super) struct Subject<'a> {
    pub design: &'a Matrix,
    pub etas: &'a [Vec<f64>],
    pub y: &'a [f64],
    pub residuals: &'a [f64],
}

impl Variable {
    fn values<'a>(&self, rows: Subject<'a>) -> Cow<'a, [f64]> {
        let mut sums = vec![0.0; rows.y.len()];
        match self {
            Self::Direction(weights) => {
                weights.iter().for_each(|&(j, by)| axpy(by, rows.design.column(j), &mut sums));
            }
            Self::Remoteness(columns) => {
                for &j in columns {
                    let cells = sums.iter_mut().zip(rows.design.column(j));
                    cells.for_each(|(sum, x)| *sum += (x * x - USUAL_SQUARE).max(0.0));
                }
            }
            Self::Predictor(at) => return rows.etas[*at][..].into(),
            Self::Response => return rows.y.into(),
            Self::Residual => return rows.residuals.into(),
        }
        sums.into()
    }
}

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Condition {
    /// Its position among those of the sieve.
    variable: usize,
    threshold: f64,
    is_above: bool,
}

type Conditions = Vec<Condition>;

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Sieve {
    variables: Vec<Variable>,
    /// The boxes in the features alone, and those that depend on the fit or the response too.
    places: Vec<Conditions>,
    misfits: Vec<Conditions>,
    /// The greatest size of a residual that counts, unless the likelihood has a cutoff of its own.
    farthest: Option<f64>,
}

impl Sieve {
    /// From the `verdicts` on some `rows` of the sample. `by_residual` has the trust that their residuals
    /// alone give, and a likelihood `has_cutoff` if that can be 0.
    pub fn learn(
        rows: Subject<'_>,
        verdicts: &[Option<f64>],
        by_residual: &[f64],
        has_cutoff: bool,
        control: &Control,
    ) -> Result<Self> {
        let is_doubted = Vec::from_iter(verdicts.iter().map(|&trust| trust < Some(DOUBTED)));
        let mut judged = Vec::from_iter((0..verdicts.len()).filter(|&i| verdicts[i].is_some()));
        let trusted = judged.iter().filter(|&&i| !is_doubted[i]);
        let farthest =
            BEYOND_SAMPLE * trusted.map(|&i| rows.residuals[i].abs()).fold(3.0, f64::max);
        let mut sieve = Self { farthest: (!has_cutoff).then_some(farthest), ..Self::default() };
        let doubted = Vec::from_iter(judged.iter().copied().filter(|&i| is_doubted[i]));
        if doubted.is_empty() {
            return Ok(sieve);
        }
        sieve.variables = places_of(rows.design, &doubted);
        let values = |sieve: &Self| Vec::from_iter(sieve.variables.iter().map(|v| v.values(rows)));
        let tree = Tree { values: values(&sieve), is_doubted: &is_doubted, purity: PURE, control };
        sieve.places = tree.boxes(judged.clone(), Vec::new())?;

        let is_kept = sieve.keeps(rows, &vec![false; verdicts.len()]);
        judged.retain(|&i| is_kept[i] && by_residual[i] >= DOUBTED);
        sieve.variables.extend([Variable::Residual, Variable::Response]);
        sieve.variables.extend((0..rows.etas.len()).map(Variable::Predictor));
        sieve.misfits =
            Tree { values: values(&sieve), purity: 0.5, ..tree }.boxes(judged, Vec::new())?;
        Ok(sieve)
    }

    /// Whether each row counts. The fit does not judge the rows that `are_open`.
    pub fn keeps(&self, rows: Subject<'_>, are_open: &[bool]) -> Vec<bool> {
        let mut values = vec![None; self.variables.len()];
        let mut inside = |conditions: &Conditions| {
            let mut found = Vec::from_iter(0..rows.y.len());
            for &Condition { variable, threshold, is_above } in conditions {
                let values =
                    values[variable].get_or_insert_with(|| self.variables[variable].values(rows));
                found.retain(|&i| (values[i] > threshold) == is_above);
            }
            found
        };
        let is_near = |residual: &f64| self.farthest.is_none_or(|most| residual.abs() <= most);
        let mut is_kept = Vec::from_iter(rows.residuals.iter().map(is_near));
        self.misfits.iter().flat_map(&mut inside).for_each(|i| is_kept[i] = false);
        is_kept.iter_mut().zip(are_open).for_each(|(is_kept, is_open)| *is_kept |= is_open);
        self.places.iter().flat_map(&mut inside).for_each(|i| is_kept[i] = false);
        is_kept
    }
}

/// The variables of a `design` that may tell where its `doubted` rows are.
fn places_of(design: &Matrix, doubted: &[usize]) -> Vec<Variable> {
    let (columns, shares) = (0..design.ncols(), equal_weights(doubted.len()));
    let of_doubted = |j: usize| Vec::from_iter(doubted.iter().map(|&i| design[(i, j)]));
    let distance = |j: usize| {
        let values = of_doubted(j);
        (j, dot(&values, &values))
    };
    let farthest = highest(columns.clone().map(distance), COLUMNS).into_iter();
    let mut variables = Vec::from_iter(farthest.map(|j| Variable::Direction(vec![(j, 1.0)])));
    // In a column without quartiles, such as a rare level's, any value but the usual one would seem far.
    let weights = equal_weights(design.nrows().min(1000));
    let first_rows = |j: usize| &design.column(j)[..weights.len()];
    let varied = columns.filter(|&j| Units::of_quartiles(first_rows(j), &weights, true).is_some());
    let varied = Vec::from_iter(varied);
    let towards = varied.iter().map(|&j| (j, dot(&of_doubted(j), &shares)));
    variables.extend([Variable::Direction(towards.collect()), Variable::Remoteness(varied)]);
    variables
}

struct Tree<'a> {
    /// By variable and row.
    values: Vec<Cow<'a, [f64]>>,
    is_doubted: &'a [bool],
    /// The share of doubted rows beyond which a leaf is a box.
    purity: f64,
    control: &'a Control,
}

impl Tree<'_> {
    /// Those among the `rows` that meet some `conditions`.
    fn boxes(&self, rows: Vec<usize>, conditions: Conditions) -> Result<Vec<Conditions>> {
        let doubted = rows.iter().filter(|&&i| self.is_doubted[i]).count() as f64;
        // A condition has to gain what it costs to describe.
        let cost = ((2 * self.is_doubted.len() * self.values.len()) as f64).ln();
        let mut splits = Vec::new();
        if conditions.len() < DEPTH && -log_likelihood(doubted, rows.len() as f64) > cost {
            splits = self.control.map(&self.values, |values| Ok(self.best_split(values, &rows)))?;
        }
        let gains = splits.iter().map(|split| split.0).enumerate();
        let Some(variable) = first_best(gains.filter(|split| split.1 > cost)) else {
            let is_box = !conditions.is_empty() && doubted > self.purity * rows.len() as f64;
            return Ok(Vec::from_iter(is_box.then_some(conditions)));
        };
        let threshold = splits[variable].1;
        let (above, below) = rows.iter().partition(|&&i| self.values[variable][i] > threshold);
        let within =
            |is_above| [&conditions[..], &[Condition { variable, threshold, is_above }]].concat();
        Ok([self.boxes(above, within(true))?, self.boxes(below, within(false))?].concat())
    }

    /// The most log-likelihood that a threshold in these `values` gains on some `rows`, and that threshold.
    fn best_split(&self, values: &[f64], rows: &[usize]) -> (f64, f64) {
        let mut sorted = Vec::from_iter(rows.iter().map(|&i| (values[i], self.is_doubted[i])));
        sorted.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let (size, doubted) = (rows.len() as f64, sorted.iter().filter(|row| row.1).count() as f64);
        let (whole, mut best, mut doubted_below) = (log_likelihood(doubted, size), (0.0, 0.0), 0.0);
        let mut is_boundary = false;
        for (at, pair) in sorted.windows(2).enumerate() {
            doubted_below += f64::from(pair[0].1);
            // The best threshold is where the verdict changes, or beside the ties among which it does.
            is_boundary |= pair[0].1 != pair[1].1
                || sorted.get(at + 2).is_some_and(|next| next.0 == pair[1].0);
            if is_boundary && pair[0].0 < pair[1].0 {
                let below = (at + 1) as f64;
                let parts = log_likelihood(doubted_below, below)
                    + log_likelihood(doubted - doubted_below, size - below);
                if parts - whole > best.0 {
                    best = (parts - whole, f64::midpoint(pair[0].0, pair[1].0));
                }
                is_boundary = false;
            }
        }
        best
    }
}

/// Of this many `doubted` rows among a number of that `size`, at their own rate.
fn log_likelihood(doubted: f64, size: f64) -> f64 {
    let part = |count: f64| if count > 0.0 { count * (count / size).ln() } else { 0.0 };
    part(doubted) + part(size - doubted)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::noise;

    /// A tenth of the rows are shifted in three columns, and a twentieth have the response 0.
    fn table(seed: u64) -> (Matrix, Vec<f64>, Vec<bool>) {
        let (mut design, mut y) =
            (noise(4000, 12, seed), noise(4000, 1, seed + 50).column(0).to_vec());
        for i in 0..4000 {
            (3..6).for_each(|j| design[(i, j)] += 6.0 * f64::from(i % 10 == 0));
            y[i] *= f64::from(i % 20 != 1);
        }
        (design, y, (0..4000).map(|i| i % 10 != 0 && i % 20 != 1).collect())
    }

    #[test]
    fn the_verdict_on_one_sample_holds_for_another() {
        let [(design, y, is_regular), (new_design, new_y, _)] = [0, 1].map(table);
        let verdicts =
            Vec::from_iter(is_regular.iter().map(|&is_regular| Some(f64::from(is_regular))));
        let (etas, control) = (&[vec![0.0; 4000]], &Control::default());
        let rows = Subject { design: &design, etas, y: &y, residuals: &y };
        let sieve = Sieve::learn(rows, &verdicts, &[1.0; 4000], true, control).unwrap();
        let new_rows = Subject { design: &new_design, etas, y: &new_y, residuals: &new_y };
        let is_kept = sieve.keeps(new_rows, &[false; 4000]);
        assert!((0..4000).filter(|&i| is_kept[i] != is_regular[i]).count() < 10);
    }
}
