//! What to tune over, and how.

use std::sync::Arc;

use serde::Deserialize;

use super::criterion::{Average, Criterion};
use super::folds::{Split, k_fold};
use crate::data::dataset::Dataset;
use crate::data::limits;
use crate::data::memory::require_memory;
use crate::data::sample::KnownUnits;
use crate::error::{Result, require, require_non_negative, require_positive, require_rows};
use crate::family::interface::Family;
use crate::fit::alphas::Alphas;
use crate::fit::settings::{Settings, require_l1_ratio};
use crate::order::sort_by_value;

/// With more rows, one repeat of cross-validation is steady enough.
const FEW_ROWS: usize = 2000;
/// The most repeats that an unsettled choice gets, and those of a choice that cannot add any.
const MOST_REPEATS: usize = 10;
const FIXED_REPEATS: usize = 3;
/// So many splits keep the robust units of their columns.
const REMEMBERING: usize = 50;

/// The splits that tuning starts with, and by repeat those that it may add.
#[derive(Default)]
pub(crate) struct Splits {
    pub first: Vec<Arc<Split>>,
    pub spare: Vec<Vec<Arc<Split>>>,
}

impl Splits {
    fn new(mut splits: Vec<Split>, first: usize, columns: usize) -> Self {
        for split in splits.iter_mut().take(REMEMBERING) {
            split.robust_units = KnownUnits::with_room(columns);
        }
        let splits = Vec::from_iter(splits.into_iter().map(Arc::new));
        let mut parts = splits.chunks(first).map(<[_]>::to_vec);
        Self { first: parts.next().unwrap_or_default(), spare: parts.collect() }
    }
}

/// The grid and the rule by which [`Estimator::tune`](crate::Estimator::tune) chooses a model.
///
/// ```
/// use steadfit::{Criterion, Tuning};
///
/// let tuning = Tuning::new().l1_ratios([0.5, 1.0]).adaptive([1.0, 2.0]).criterion(Criterion::Bic);
/// ```
#[derive(Debug, Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Tuning {
    pub(crate) alphas: Alphas,
    pub(crate) eps: Option<f64>,
    pub(crate) l1_ratios: Option<Vec<f64>>,
    pub(crate) exponents: Option<Vec<f64>>,
    folds: usize,
    repeats: Option<usize>,
    splits: Option<Vec<Split>>,
    pub(crate) criterion: Option<Criterion>,
    pub(crate) n_se: f64,
    pub(crate) average: Average,
}

impl Default for Tuning {
    fn default() -> Self {
        let alphas = Alphas::Count(50);
        Self {
            alphas,
            eps: None,
            l1_ratios: None,
            exponents: None,
            folds: 5,
            repeats: None,
            splits: None,
            criterion: None,
            n_se: 0.0,
            average: Average::Mean,
        }
    }
}

impl Tuning {
    /// 50 penalties, compared by 5-fold cross-validation.
    pub fn new() -> Self {
        Self::default()
    }

    /// A number of penalties, or the penalties themselves.
    pub fn alphas(self, alphas: impl Into<Alphas>) -> Self {
        Self { alphas: alphas.into(), ..self }
    }

    /// The smallest of a number of penalties, over the largest. By default the grid ends once its
    /// score has clearly risen, and goes on for as long as there is more to gain.
    pub fn eps(self, eps: f64) -> Self {
        Self { eps: Some(eps), ..self }
    }

    /// Values to try in place of the estimator's `l1_ratio`.
    pub fn l1_ratios(self, values: impl Into<Vec<f64>>) -> Self {
        Self { l1_ratios: Some(values.into()), ..self }
    }

    /// Fits in two stages, weighting each feature's penalty by `|b|^-exponent` for a first fit `b`.
    pub fn adaptive(self, exponents: impl Into<Vec<f64>>) -> Self {
        Self { exponents: Some(exponents.into()), ..self }
    }

    /// The number of folds. Default 5. Each gets its share of both classes of a binary response.
    pub fn folds(self, folds: usize) -> Self {
        Self { folds, ..self }
    }

    /// How often the folds are drawn afresh. By default once, and on up to 2,000 rows again while
    /// the choice is unsettled, up to 10 times.
    pub fn repeats(self, repeats: usize) -> Self {
        Self { repeats: Some(repeats), ..self }
    }

    /// Training and held-out rows to use in place of random folds. Consecutive splits count as one
    /// repeat until a row is held out again.
    pub fn splits(self, splits: impl IntoIterator<Item = (Vec<usize>, Vec<usize>)>) -> Self {
        Self {
            splits: Some(splits.into_iter().map(|(train, test)| Split::new(train, test)).collect()),
            ..self
        }
    }

    /// Default [`Criterion::Loss`] in a generalized linear model and for a quantile other than 0.5, and
    /// [`Criterion::Tau`] otherwise.
    pub fn criterion(self, criterion: Criterion) -> Self {
        Self { criterion: Some(criterion), ..self }
    }

    /// Takes the largest penalty within this many standard errors of the best score. Default 0.
    pub fn n_se(self, n_se: f64) -> Self {
        Self { n_se, ..self }
    }

    /// How the repeats' scores are combined. Default [`Average::Mean`].
    pub fn average(self, average: Average) -> Self {
        Self { average, ..self }
    }

    /// The default tuning, with the copies of a row always in one fold. Then neither the order of
    /// the rows matters, nor whether a row is repeated or weighted.
    pub(crate) fn over_distinct_rows(data: &Dataset<'_>, seed: u64, purpose: &str) -> Result<Self> {
        let copies = data.copies();
        require_rows(format_args!("{purpose} (counting distinct rows)"), 3, copies.len())?;
        let distinct: Vec<usize> = (0..copies.len()).collect();
        let rows = |members: Vec<usize>| {
            members.into_iter().flat_map(|member| copies.get(member)).copied().collect()
        };
        let repeats = if distinct.len() > FEW_ROWS { 1 } else { FIXED_REPEATS };
        let splits = k_fold((&distinct, 0), distinct.len().min(5), repeats, seed);
        Ok(Self::new()
            .splits(splits.into_iter().map(|split| (rows(split.train), rows(split.test)))))
    }

    /// For a stage that comes before the one that these settings were chosen for.
    pub(crate) fn for_stage(&self) -> Self {
        Self {
            alphas: self.alphas.for_other_stage(),
            eps: None,
            exponents: None,
            n_se: 0.0,
            ..self.clone()
        }
    }

    pub(crate) fn criterion_for(&self, family: &dyn Family) -> Criterion {
        let default = if family.tunes_by_own_loss() { Criterion::Loss } else { Criterion::Tau };
        self.criterion.clone().unwrap_or(default)
    }

    pub(crate) fn candidates(&self) -> usize {
        let count = |values: &Option<Vec<f64>>| values.as_ref().map_or(1, Vec::len);
        count(&self.l1_ratios).saturating_mul(count(&self.exponents))
    }

    pub(crate) fn check(&self, settings: &Settings) -> Result<()> {
        self.alphas.check()?;
        self.eps.map_or(Ok(()), |eps| self.alphas.check_eps(eps))?;
        limits::require_count(
            "the number of l1_ratio and exponent pairs",
            self.candidates(),
            limits::CANDIDATES,
        )?;
        self.l1_ratios.iter().flatten().try_for_each(|&value| require_l1_ratio(value))?;
        self.exponents
            .iter()
            .flatten()
            .try_for_each(|&value| require_positive("exponent", value))?;
        require_non_negative("n_se", self.n_se)?;
        require(self.folds >= 2, "the number of folds (cv)", "at least 2", self.folds)?;
        let repeats = self.repeats.unwrap_or(1);
        limits::require_count("n_repeats", repeats, limits::REPEATS)?;
        require(
            self.splits.is_none() || repeats == 1,
            "n_repeats",
            "left out when cv gives the splits",
            repeats,
        )?;
        if let Some(centred @ (Criterion::Tau | Criterion::Mae | Criterion::Mse)) = &self.criterion
        {
            let expected = "one that suits a quantile other than 0.5, such as loss or bic";
            let central = settings.family.other_quantile().is_none();
            require(central, "criterion", expected, format_args!("{centred:?}"))?;
        }
        let shares = matches!(self.criterion, Some(Criterion::Ris));
        require(
            !shares || settings.family.matches_minima(),
            "criterion",
            "other than ris, which only PENSE has",
            "ris",
        )
    }

    /// No splits for an information criterion. Rows of weight 0 are in none.
    pub(crate) fn make_splits(&self, settings: &Settings, data: &Dataset<'_>) -> Result<Splits> {
        let criterion = self.criterion_for(&*settings.family);
        if !criterion.resamples() {
            return Ok(Splits::default());
        }
        let (n, mut rows) = (data.y.len(), data.weighted_rows());
        let mut zeros = 0;
        if settings.family.distribution().is_some_and(|distribution| distribution.is_binary(data)) {
            let expected = "other than tau, which would take the rarer class for outliers";
            require(!matches!(self.criterion, Some(Criterion::Tau)), "criterion", expected, "tau")?;
            sort_by_value(&mut rows, |&row| data.y[row]);
            zeros = rows.partition_point(|&row| data.y[row] == 0.0);
        }
        let (repeats, most) = match self.repeats {
            Some(repeats) => (repeats, repeats),
            None if rows.len() > FEW_ROWS => (1, 1),
            // Its folds are matched with minima of all rows, which are not kept.
            None if matches!(criterion, Criterion::Ris) => (FIXED_REPEATS, FIXED_REPEATS),
            // Folds of single rows cannot be drawn in another way.
            None => (1, if self.folds < rows.len() { MOST_REPEATS } else { 1 }),
        };
        let count = self.splits.as_ref().map_or(self.folds.saturating_mul(repeats), Vec::len);
        let paths = count.saturating_mul(self.candidates());
        limits::require_count(
            "the number of splits of cv times the l1_ratio and exponent pairs",
            paths,
            limits::PATHS,
        )?;
        let Some(given) = &self.splits else {
            let purpose = format_args!("{}-fold cross-validation", self.folds);
            require_rows(purpose, self.folds.max(4), rows.len())?;

            require_memory((self.folds * most) as f64 * n as f64)?;
            let splits = k_fold((&rows, zeros), self.folds, most, settings.seed);
            return Ok(Splits::new(splits, count, data.x.ncols()));
        };

        let mut splits = Vec::new();
        for split in given {
            let last = split.train.iter().chain(&split.test).copied().max().unwrap_or(0);
            require(
                last < n,
                "each index in cv",
                format_args!("below the number of rows, {n}"),
                last,
            )?;
            let weighted = |rows: &[usize]| {
                rows.iter().copied().filter(|&row| data.weight_of(row) > 0.0).collect::<Vec<_>>()
            };
            let split = Split::new(weighted(&split.train), weighted(&split.test));
            require_rows("each training set of cv", 2, split.train.len())?;
            if !split.test.is_empty() {
                splits.push(split);
            }
        }
        require(!splits.is_empty(), "cv", "holding out some row", "no held-out row")?;
        Ok(Splits::new(splits, count, data.x.ncols()))
    }
}
