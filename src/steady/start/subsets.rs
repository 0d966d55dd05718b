//! Subsets of the rows that may be free of outliers, each against another kind. Like those of Hubert,
//! Rousseeuw and Verdonck (2012), they are not random. A subset is a trust of 0 or 1 in each row.

use super::readmission::readmissions;
use crate::linalg::dot;
use crate::robust::univariate::{median, quantile};
use crate::steady::contamination::MAJORITY;
use crate::steady::regression::passes::by_column;
use crate::steady::regression::ranking::highest;
use crate::steady::regression::{score_test, times};
use crate::steady::response::{Candidate, OutlierModel, Response};
use crate::steady::working::Working;

/// The shares of the rows that a subset keeps: few for safety, and more for the sake of the fit.
const SHARES: [f64; 2] = [MAJORITY, 0.8];
/// Past this many robust SDs a cell is extreme.
const EXTREME: f64 = 2.0;

pub(super) struct Subsets<'a> {
    response: &'a dyn Response,
    working: &'a Working,
    shares: Vec<f64>,
    /// By column. Without an intercept the design is not centred.
    centres: Vec<f64>,
}

impl<'a> Subsets<'a> {
    pub fn new(response: &'a dyn Response, working: &'a Working) -> Self {
        let shares = working.observations.shares();
        let centre = |j: usize| match working.has_intercept() {
            true => f64::from(j == 0),
            false => median(working.design.column(j), &shares),
        };
        let centres = (0..working.design.columns()).map(centre).collect();
        Self { response, working, shares, centres }
    }

    /// Those that need no fit.
    pub fn blind(&self, outliers: &dyn OutlierModel) -> Vec<Vec<f64>> {
        let of = |scores: Vec<f64>, count| highest(scores.into_iter().enumerate(), count);
        let rules = self.working.rules;
        let suspects = [
            of(self.promise(), rules.promising_features),
            of(self.tails(), rules.long_tailed_features),
        ];
        let central = suspects.iter().flat_map(|columns| self.least(&self.outlyingness(columns)));
        let (all, ordinary) = (vec![1.0; self.shares.len()], outliers.ordinary_rows());
        let central = central.map(|subset| times(&subset, ordinary.first().unwrap_or(&all)));
        let subsets = self.usable(ordinary.iter().cloned().chain(central).collect());
        [vec![all], subsets].concat()
    }

    /// Those that leave out the rows which may have drawn the `best` fit so far to themselves, and
    /// those that take back rows which one more feature would explain.
    pub fn against(&self, best: &Candidate, outliers: &dyn OutlierModel) -> Vec<Vec<f64>> {
        let mut subsets = self.bent_halves(best);
        if self.response.has_scale() {
            let errors =
                |sign: f64| Vec::from_iter(best.residuals.iter().map(|error| sign * error));
            let sides = [1.0, -1.0].into_iter().take(self.working.rules.residual_sides);
            subsets.extend(sides.map(|sign| self.below(&errors(sign), MAJORITY)));
        }
        subsets.extend(outliers.further_subsets(best));
        let trusted = subsets.iter().map(|subset| times(subset, &best.trust));
        self.usable(trusted.chain(readmissions(self.working, best)).collect())
    }

    /// Ties can leave a subset with too few rows, and a rare class can be lost.
    fn usable(&self, mut subsets: Vec<Vec<f64>>) -> Vec<Vec<f64>> {
        let capacity = |weights: &[f64]| self.response.capacity(&self.working.y, weights);
        let least = capacity(&self.shares) * MAJORITY / 2.0;
        subsets.retain(|subset| capacity(&times(&self.shares, subset)) > least);
        subsets
    }

    fn least(&self, values: &[f64]) -> [Vec<f64>; 2] {
        SHARES.map(|share| self.below(values, share))
    }

    fn below(&self, values: &[f64], share: f64) -> Vec<f64> {
        let limit = quantile(values.iter().copied(), &self.shares, share);
        values.iter().map(|&value| f64::from(value <= limit + 1e-9 * limit.abs())).collect()
    }

    fn by_column(&self, value: impl Fn(usize) -> f64 + Sync) -> Vec<f64> {
        by_column(&self.working.design, &self.working.control, value)
    }

    fn centred(&self, j: usize) -> impl Iterator<Item = f64> {
        let centre = self.centres[j];
        self.working.design.column(j).iter().map(move |x| x - centre)
    }

    /// Fourth powers let a few extreme cells show among many regular ones.
    fn outlyingness(&self, columns: &[usize]) -> Vec<f64> {
        let mut totals = vec![0.0; self.shares.len()];
        for &j in columns {
            totals.iter_mut().zip(self.centred(j)).for_each(|(total, x)| *total += x.powi(4));
        }
        totals
    }

    /// By column, the weight in its tails.
    pub fn tails(&self) -> Vec<f64> {
        let beyond = |(x, share): (f64, &f64)| share * (x.abs() - EXTREME).clamp(0.0, 1.0);
        self.by_column(|j| self.centred(j).zip(&self.shares).map(beyond).sum())
    }

    /// By column, how well its central values go with the response, and its far values do. Bad leverage
    /// points can cancel a feature's plain correlation, but hardly both of these.
    pub fn promise(&self) -> Vec<f64> {
        let tamed = |x: f64| x * (1.0 + EXTREME - x.abs()).clamp(0.0, 1.0);
        let mut y = self.response.comparable(self.working);
        let centre = median(&y, &self.shares);
        y.iter_mut().for_each(|y| *y = tamed(*y - centre));
        let mean = dot(&y, &self.shares);
        y.iter_mut().zip(&self.shares).for_each(|(y, share)| *y = share * (*y - mean));
        let strength = |j: usize| {
            let test = |is_central: bool| {
                let form = |x: f64| {
                    if is_central { tamed(x) } else { (x * x).min((1.0 + EXTREME).powi(2)) }
                };
                let rows = self.centred(j).zip(&y).zip(&self.shares);
                score_test(rows.map(|((x, &y), &share)| (form(x), y, share))).powi(2)
            };
            test(true) + test(false)
        };
        self.by_column(strength)
    }

    /// Rows that are shifted in a feature flatten its slope, which still shows in the residuals of
    /// the other half of that feature.
    fn bent_halves(&self, best: &Candidate) -> Vec<Vec<f64>> {
        let kept = times(&self.shares, &best.trust);
        let pulls = times(&kept, &best.residuals);
        let sign = |half: usize| if half.is_multiple_of(2) { 1.0 } else { -1.0 };
        let trend = |half: usize| {
            let row = |((x, weight), pull): ((f64, &f64), &f64)| {
                let inside = f64::from(sign(half) * x <= 1e-9);
                (x.clamp(-2.0 * EXTREME, 2.0 * EXTREME), inside * pull, inside * weight)
            };
            score_test(self.centred(half / 2).zip(&kept).zip(&pulls).map(row)).powi(2)
        };
        let [lower, upper] = [0, 1].map(|side| self.by_column(|j| trend(2 * j + side)));
        let halves = lower.into_iter().zip(upper).flat_map(<[f64; 2]>::from).enumerate();
        let rows = |half: usize| {
            self.below(&Vec::from_iter(self.centred(half / 2).map(|x| sign(half) * x)), MAJORITY)
        };
        highest(halves, self.working.rules.bent_halves).into_iter().map(rows).collect()
    }
}
