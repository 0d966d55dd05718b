//! Sets of rows that may be free of outliers, each against another kind.

use super::partition::{MAJORITY, Partition};
use super::rescue::rescues;
use crate::linalg::{axpy, dot};
use crate::robust::univariate::{median, normalized, quantile};
use crate::steady::passes::by_column;
use crate::steady::ranking::highest;
use crate::steady::table::{Table, masked};

/// The shares of the rows that a start keeps: few for safety, and more for the sake of the fit.
const SHARES: [f64; 2] = [MAJORITY, 0.8];
/// Past this many robust SDs a cell is extreme.
const EXTREME: f64 = 2.0;
const PROMISING_FEATURES: usize = 6;
const BENT_HALVES: usize = 4;
/// The most columns of a principal component.
const COMPONENT_COLUMNS: usize = 2000;

pub(crate) struct Starts<'a> {
    table: &'a Table,
    shares: Vec<f64>,
    /// By column. Without an intercept the table is not centred.
    centres: Vec<f64>,
}

impl<'a> Starts<'a> {
    pub fn new(table: &'a Table) -> Self {
        let shares = normalized(&table.counts[..]);
        let centre = |j: usize| match table.has_intercept() {
            true => f64::from(j == 0),
            false => median(table.design.column(j), &shares),
        };
        Self { centres: (0..table.design.columns()).map(centre).collect(), table, shares }
    }

    /// Those that need no fit.
    pub fn blind(&self) -> Vec<Vec<bool>> {
        let (y, columns) = (&self.table.y, self.table.design.columns());
        let mut starts = vec![vec![true; y.len()]];
        let centre = median(y, &self.shares);
        let deviations: Vec<f64> = y.iter().map(|y| y - centre).collect();
        starts.extend(self.least(&Vec::from_iter(deviations.iter().map(|d| d.abs()))));
        // A tight cluster lies within one of these ranges of the response.
        for step in 0..4 {
            let from = MAJORITY * f64::from(step) / 3.0;
            let limit = |share: f64| quantile(y.iter().copied(), &self.shares, share);
            let dropped = limit(from)..=limit(from + 1.0 - MAJORITY);
            starts.push(y.iter().map(|y| !dropped.contains(y)).collect());
        }
        starts.extend(self.least(&self.outlyingness(0..columns)));
        starts.extend(self.least(&self.outlyingness(self.promising(&deviations))));
        starts.extend(
            self.either_side(&Vec::from_iter(
                (0..columns).step_by(1 + columns / COMPONENT_COLUMNS),
            )),
        );
        self.usable(starts)
    }

    /// Those that leave out the rows which may have drawn the `best` fit so far to themselves, and those that take
    /// back rows which one more feature would explain.
    pub fn against(&self, best: &Partition) -> Vec<Vec<bool>> {
        let mut starts = Vec::new();
        let negated: Vec<f64> = best.residuals.iter().map(|r| -r).collect();
        starts.extend([self.below(&best.residuals, MAJORITY), self.below(&negated, MAJORITY)]);
        starts.extend(self.bent_halves(best));
        if best.fit.columns.len() > usize::from(self.table.has_intercept()) {
            starts.extend(self.least(&best.leverages));
            starts.extend(self.least(&self.outlyingness(best.fit.columns.iter().copied())));
            starts.extend(self.either_side(&best.fit.columns));
            starts.iter_mut().for_each(|start| {
                start.iter_mut().zip(&best.kept).for_each(|(start, kept)| *start &= kept);
            });
        }
        starts.extend(rescues(self.table, best));
        self.usable(starts)
    }

    /// Ties can leave a start with too few rows.
    fn usable(&self, mut starts: Vec<Vec<bool>>) -> Vec<Vec<bool>> {
        starts.retain(|start| masked(&self.shares, start).iter().sum::<f64>() > 0.3);
        starts
    }

    fn least(&self, values: &[f64]) -> [Vec<bool>; 2] {
        SHARES.map(|share| self.below(values, share))
    }

    fn below(&self, values: &[f64], share: f64) -> Vec<bool> {
        let limit = quantile(values.iter().copied(), &self.shares, share);
        values.iter().map(|&value| value <= limit + 1e-9 * limit.abs()).collect()
    }

    fn by_column(&self, value: impl Fn(usize) -> f64 + Sync) -> Vec<f64> {
        by_column(&self.table.design, &self.table.control, value)
    }

    fn centred(&self, j: usize) -> impl Iterator<Item = f64> {
        let centre = self.centres[j];
        self.table.design.column(j).iter().map(move |x| x - centre)
    }

    /// Fourth powers let a few extreme cells show among many regular ones.
    fn outlyingness(&self, columns: impl IntoIterator<Item = usize>) -> Vec<f64> {
        let mut totals = vec![0.0; self.shares.len()];
        for j in columns {
            totals.iter_mut().zip(self.centred(j)).for_each(|(total, x)| *total += x.powi(4));
        }
        totals
    }

    /// The columns that go best with the response once extreme values of both count as 0.
    fn promising(&self, deviations: &[f64]) -> Vec<usize> {
        let tamed = |value: f64| if value.abs() <= EXTREME { value } else { 0.0 };
        let response: Vec<f64> =
            deviations.iter().zip(&self.shares).map(|(&y, share)| share * tamed(y)).collect();
        let strength = |j| self.centred(j).zip(&response).map(|(x, y)| tamed(x) * y).sum::<f64>();
        highest(self.by_column(|j| strength(j).abs()).into_iter().enumerate(), PROMISING_FEATURES)
    }

    /// Without either end of the first principal component, to which a shifted group gives rise.
    fn either_side(&self, columns: &[usize]) -> [Vec<bool>; 2] {
        let n = self.shares.len();
        let mut clipped = Vec::with_capacity(n * columns.len());
        for &j in columns {
            let first = clipped.len();
            clipped.extend(self.centred(j).map(|x| x.clamp(-2.0 * EXTREME, 2.0 * EXTREME)));
            let mean = dot(&clipped[first..], &self.shares);
            clipped[first..].iter_mut().for_each(|x| *x -= mean);
        }
        // The power method, from a vector that no change of sign in a column affects.
        let mut scores: Vec<f64> = (0..n).map(|i| (i * i % 17) as f64 + i as f64).collect();
        for _ in 0..6 {
            let length = dot(&scores, &scores).sqrt().max(f64::MIN_POSITIVE);
            let weighted =
                Vec::from_iter(scores.iter().zip(&self.shares).map(|(s, w)| s * w / length));
            scores.fill(0.0);
            clipped.chunks(n).for_each(|column| axpy(dot(column, &weighted), column, &mut scores));
        }
        let negated: Vec<f64> = scores.iter().map(|score| -score).collect();
        [self.below(&scores, MAJORITY), self.below(&negated, MAJORITY)]
    }

    /// Rows that are shifted in a feature flatten its slope, which still shows in the residuals of
    /// the other half of that feature.
    fn bent_halves(&self, best: &Partition) -> Vec<Vec<bool>> {
        let kept = masked(&self.shares, &best.kept);
        let pulls: Vec<f64> = kept.iter().zip(&best.residuals).map(|(w, r)| w * r).collect();
        let sign = |half: usize| if half.is_multiple_of(2) { 1.0 } else { -1.0 };
        let trend = |half: usize| {
            let [mut weight, mut sum, mut square, mut pull, mut product] = [0.0; 5];
            for ((x, w), r) in self.centred(half / 2).zip(&kept).zip(&pulls) {
                let (inside, x) = (f64::from(sign(half) * x <= 1e-9), x.clamp(-4.0, 4.0));
                let (w, r) = (inside * w, inside * r);
                (weight, sum, square) = (weight + w, sum + w * x, square + w * x * x);
                (pull, product) = (pull + r, product + r * x);
            }
            let spread = square - sum * sum / weight;
            if spread > 1e-9 { (product - sum * pull / weight).powi(2) / spread } else { 0.0 }
        };
        let [lower, upper] = [0, 1].map(|side| self.by_column(|j| trend(2 * j + side)));
        let halves = lower.into_iter().zip(upper).flat_map(<[f64; 2]>::from).enumerate();
        let rows = |half: usize| {
            self.below(&Vec::from_iter(self.centred(half / 2).map(|x| sign(half) * x)), MAJORITY)
        };
        highest(halves, BENT_HALVES).into_iter().map(rows).collect()
    }
}
