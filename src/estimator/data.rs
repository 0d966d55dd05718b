//! The data of a fit, and the rows of it that one problem uses.

use std::cmp::Ordering;

use ndarray::{ArrayView1, ArrayView2};

use super::limits;
use super::settings::{Kind, Settings};
use crate::error::{Result, require, require_finite, require_length, require_rows, require_values};
use crate::loss::mt::Distribution;
use crate::select::folds::Split;

/// Features and a response, in any memory order. They are checked when a fit starts.
#[derive(Debug, Clone, Copy)]
pub struct Dataset<'a> {
    pub(crate) x: ArrayView2<'a, f64>,
    pub(crate) y: ArrayView1<'a, f64>,
    pub(crate) sample_weight: Option<ArrayView1<'a, f64>>,
    pub(crate) offset: Option<ArrayView1<'a, f64>>,
    pub(crate) trials: Option<ArrayView1<'a, f64>>,
}

impl<'a> Dataset<'a> {
    /// One row of `x` per entry of `y`.
    pub fn new<'x: 'a, 'y: 'a>(x: ArrayView2<'x, f64>, y: ArrayView1<'y, f64>) -> Self {
        Self { x: x.reborrow(), y: y.reborrow(), sample_weight: None, offset: None, trials: None }
    }

    /// Row weights. A whole number acts as that many copies of the row, and 0 drops it.
    pub fn sample_weight<'b: 'a>(self, weights: ArrayView1<'b, f64>) -> Self {
        Self { sample_weight: Some(weights.reborrow()), ..self }
    }

    /// A known term of the linear predictor, such as log exposure. For [`MtNet`](crate::MtNet).
    pub fn offset<'b: 'a>(self, offset: ArrayView1<'b, f64>) -> Self {
        Self { offset: Some(offset.reborrow()), ..self }
    }

    /// The number of trials behind each binomial count. For [`MtNet`](crate::MtNet).
    pub fn trials<'b: 'a>(self, trials: ArrayView1<'b, f64>) -> Self {
        Self { trials: Some(trials.reborrow()), ..self }
    }

    /// Views are invariant in their lifetime, so it has to be shortened by hand.
    pub(crate) fn reborrow<'b>(&self) -> Dataset<'b>
    where
        'a: 'b,
    {
        let shorten = |view: Option<ArrayView1<'a, f64>>| view.map(ArrayView1::reborrow);
        let (sample_weight, offset, trials) =
            (shorten(self.sample_weight), shorten(self.offset), shorten(self.trials));
        Dataset { x: self.x.reborrow(), y: self.y.reborrow(), sample_weight, offset, trials }
    }

    pub(crate) fn weight_of(&self, row: usize) -> f64 {
        self.sample_weight.map_or(1.0, |weights| weights[row])
    }

    pub(crate) fn offset_of(&self, row: usize) -> f64 {
        self.offset.map_or(0.0, |offset| offset[row])
    }

    pub(crate) fn trials_of(&self, row: usize) -> f64 {
        self.trials.map_or(1.0, |trials| trials[row])
    }

    pub(crate) fn weighted_rows(&self) -> Vec<usize> {
        (0..self.y.len()).filter(|&row| self.weight_of(row) > 0.0).collect()
    }

    /// The weighted ones among `rows`, in groups of equal rows, in an order that only their values decide.
    pub(crate) fn copies(&self, rows: impl IntoIterator<Item = usize>) -> Vec<Vec<usize>> {
        let mut groups = Vec::new();
        self.visit_copies(rows, |copies| groups.push(copies.iter().map(|copy| copy.1).collect()));
        groups
    }

    /// As [`copies`](Self::copies), with each row as its response and index.
    fn visit_copies(
        &self,
        rows: impl IntoIterator<Item = usize>,
        visit: impl FnMut(&[(f64, usize)]),
    ) {
        let order = |a: f64, b: f64| a.partial_cmp(&b).unwrap_or(Ordering::Equal);
        let compare = |&(y_a, a): &(f64, usize), &(y_b, b): &(f64, usize)| {
            order(y_a, y_b).then_with(|| {
                let known = [
                    (self.offset_of(a), self.offset_of(b)),
                    (self.trials_of(a), self.trials_of(b)),
                ];
                let features = (0..self.x.ncols()).map(|j| (self.x[(a, j)], self.x[(b, j)]));
                known
                    .into_iter()
                    .chain(features)
                    .find(|(a, b)| a != b)
                    .map_or(Ordering::Equal, |(a, b)| order(a, b))
            })
        };
        let used = rows.into_iter().filter(|&row| self.weight_of(row) > 0.0);
        let mut keyed: Vec<(f64, usize)> = used.map(|row| (self.y[row], row)).collect();
        keyed.sort_unstable_by(compare);
        let mut groups: Vec<_> = keyed.chunk_by(|a, b| compare(a, b).is_eq()).collect();
        // The longer tail goes last, so that the sign of the response does not change the order.
        let level = |index: usize| groups[index][0].0 / 4.0;
        if let Some(last) = groups.len().checked_sub(1)
            && level(0) + level(last) < level(last / 2) + level(last.div_ceil(2))
        {
            groups.reverse();
        }
        groups.into_iter().for_each(visit);
    }

    pub(crate) fn check(&self, settings: &Settings) -> Result<()> {
        let (n, p) = self.x.dim();
        require_length("y", n, self.y.len())?;
        require_rows("a fit", 2, n)?;
        limits::require_count("the number of rows", n, limits::ROWS)?;
        limits::require_count("the number of features", p, limits::FEATURES)?;
        limits::require_memory(n as f64 * (p as f64 + 30.0))?;
        require_finite_columns(self.x)?;
        require_finite("y", self.y)?;
        if let Some(weights) = self.sample_weight {
            require_length("sample_weight", n, weights.len())?;
            require_values("sample_weight", "between 0 and 1e100", weights, |_, w| {
                (0.0..=1e100).contains(&w)
            })?;
            let used = weights.iter().filter(|&&weight| weight > 0.0).count();
            require(
                used > 0,
                "sample_weight",
                "positive for some row",
                "weights that are all zero",
            )?;
            require_rows("a fit", 2, used)?;
        }
        if settings.kind != Kind::Mt {
            require(self.offset.is_none(), "offset", "absent for a linear family", "values")?;
            return require(
                self.trials.is_none(),
                "trials",
                "absent for a linear family",
                "values",
            );
        }
        self.check_response(settings.distribution)?;
        if settings.distribution == Distribution::Binomial {
            let several = self.weighted_rows().into_iter().any(|row| self.trials_of(row) > 1.0);
            let expected = "given and above 1 for some rows: with one trial per row, an MT-estimator cannot tell outliers";
            require(several, "trials", expected, "1 for every row")?;
        }
        Ok(())
    }

    /// What a generalized linear model asks of `y`, the offset and the trials.
    pub(crate) fn check_response(&self, distribution: Distribution) -> Result<()> {
        check_exposure(self.y.len(), self.offset, self.trials, distribution)?;
        match distribution {
            Distribution::Poisson => {
                require_values("y", "a count of at least 0", self.y, |_, y| y >= 0.0)
            }
            Distribution::Binomial => {
                let expected = if self.trials.is_some() {
                    "between 0 and trials"
                } else {
                    "0 or 1 unless trials is given"
                };
                require_values("y", expected, self.y, |row, y| {
                    (0.0..=self.trials_of(row)).contains(&y)
                })
            }
            _ => require_values("y", "positive", self.y, |_, y| y > 0.0),
        }
    }
}

pub(crate) fn check_exposure(
    n: usize,
    offset: Option<ArrayView1<'_, f64>>,
    trials: Option<ArrayView1<'_, f64>>,
    distribution: Distribution,
) -> Result<()> {
    if let Some(offset) = offset {
        require_length("offset", n, offset.len())?;
        require_values("offset", "on the link scale, between -200 and 200", offset, |_, value| {
            value.abs() <= 200.0
        })?;
    }
    let Some(trials) = trials else { return Ok(()) };
    require(
        distribution == Distribution::Binomial,
        "trials",
        "absent unless the family is binomial",
        "values",
    )?;
    require_length("trials", n, trials.len())?;
    require_values("trials", "a whole number from 1 to 1e9", trials, |_, k| {
        (1.0..=1e9).contains(&k) && k.fract() == 0.0
    })
}

pub(crate) fn require_finite_columns(x: ArrayView2<'_, f64>) -> Result<()> {
    if x.fold(true, |finite, value| finite & value.is_finite()) {
        return Ok(());
    }
    x.columns()
        .into_iter()
        .enumerate()
        .try_for_each(|(j, column)| require_finite(format_args!("column {j} of X"), column))
}

/// Rows of a [`Dataset`] with weights that sum to 1.
#[derive(Debug, Clone)]
pub(crate) struct Sample {
    pub rows: Vec<usize>,
    pub weights: Vec<f64>,
    /// The sample size: the sum of the user's weights, or the number of rows if that is more.
    pub size: f64,
}

impl Sample {
    /// The rows as they come.
    pub fn plain(data: &Dataset<'_>, rows: Vec<usize>) -> Self {
        let weights = rows.iter().map(|&row| data.weight_of(row)).collect();
        let count = rows.iter().filter(|&&row| data.weight_of(row) > 0.0).count();
        Self::normalized(rows, weights, count)
    }

    /// The weighted rows sorted, with copies merged. A search then cannot depend on the order of
    /// the rows, or on whether a row is repeated or weighted.
    pub fn canonical(data: &Dataset<'_>, rows: impl IntoIterator<Item = usize>) -> Self {
        let (mut distinct, mut weights, mut count) = (Vec::new(), Vec::new(), 0);
        data.visit_copies(rows, |copies| {
            distinct.push(copies[0].1);
            weights.push(copies.iter().map(|copy| data.weight_of(copy.1)).sum());
            count += copies.len();
        });
        Self::normalized(distinct, weights, count)
    }

    pub fn whole(data: &Dataset<'_>) -> Self {
        Self::canonical(data, 0..data.y.len())
    }

    pub fn training(data: &Dataset<'_>, split: &Split) -> Self {
        Self::canonical(data, split.train.iter().copied())
    }

    fn normalized(rows: Vec<usize>, mut weights: Vec<f64>, count: usize) -> Self {
        let total: f64 = weights.iter().sum();
        weights.iter_mut().for_each(|weight| *weight /= total);
        Self { rows, weights, size: total.max(count as f64) }
    }

    /// The rows that `keep` accepts.
    pub fn only(&self, keep: impl Fn(usize) -> bool) -> Self {
        self.at((0..self.rows.len()).filter(|&position| keep(self.rows[position])))
    }

    /// Up to `count` rows at even steps, which in a canonical sample span the response.
    pub fn thinned(&self, count: usize) -> Self {
        let (length, count) = (self.rows.len(), count.min(self.rows.len()));
        self.at((0..count).map(|step| (2 * step + 1) * length / (2 * count)))
    }

    fn at(&self, positions: impl Iterator<Item = usize>) -> Self {
        let (rows, weights): (Vec<usize>, Vec<f64>) =
            positions.map(|at| (self.rows[at], self.size * self.weights[at])).unzip();
        let count = rows.len();
        Self::normalized(rows, weights, count)
    }

    /// As many rows of equal weight would give a mean of the same precision.
    pub fn effective_rows(&self) -> f64 {
        self.weights.iter().map(|weight| weight * weight).sum::<f64>().recip() + 1e-6
    }

    pub fn gather(&self, values: ArrayView1<'_, f64>) -> Vec<f64> {
        self.rows.iter().map(|&row| values[row]).collect()
    }
}
