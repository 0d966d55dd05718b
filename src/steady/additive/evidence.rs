//! Score tests for the curves and pairs that a fit lacks.

use super::basis::Basis;
use super::block::Block;
use crate::control::Control;
use crate::data::columns::Columns;
use crate::data::dataset::Dataset;
use crate::error::Result;
use crate::linalg::{Matrix, dot, product};
use crate::steady::observations::Observations;
use crate::steady::regression::{Levels, times};

/// The products of a pair that are tested.
const PRODUCTS: usize = 8;
/// Two columns that correlate more are no pair. Their rows lie along a line, on which a pair is one
/// more curve, and off which it could be anything.
const NEAR_COPIES: f64 = 0.9;
/// Scores are bounded at this many scales.
const BOUND: f64 = 2.5;

pub(super) struct Scores<'a> {
    x: &'a dyn Columns,
    rows: &'a [usize],
    /// By row: its count times its bounded score, the variance of that, and its share of the counts.
    pulls: Vec<f64>,
    variances: Vec<f64>,
    shares: Vec<f64>,
    groups: Option<Levels>,
}

/// What the squared z statistic of a feature has beyond chance. A smaller one needs more.
fn excess(square: f64, size: f64) -> f64 {
    (square - 1.0 + size.ln()).max(0.0)
}

impl<'a> Scores<'a> {
    /// Of all `rows`, since those that a missing curve has put in doubt show it best.
    pub fn new(
        data: &'a Dataset<'_>,
        rows: &'a Observations,
        residuals: &[f64],
        scale: f64,
    ) -> Self {
        let mut scores = Vec::from_iter(residuals.iter().map(|r| (r / scale).clamp(-BOUND, BOUND)));
        let shares = rows.shares();
        let mean = dot(&scores, &shares);
        scores.iter_mut().for_each(|score| *score -= mean);
        let pulls = times(&scores, &rows.counts);
        Self {
            x: data.features(),
            rows: &rows.rows,
            variances: times(&times(&pulls, &scores), &rows.each),
            groups: data.groups.map(|labels| Levels::new(rows.rows.iter().map(|&row| labels[row]))),
            pulls,
            shares,
        }
    }

    /// For each basis, in deviance.
    pub fn of_curves(&self, bases: &[Basis], control: &Control) -> Result<Vec<f64>> {
        let variance = self.variances.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        let of_basis = |basis: &Basis| {
            if basis.bends().is_empty() {
                return 0.0;
            }
            if let Some(groups) = &self.groups {
                let values = basis.evaluate(self.x, self.rows, usize::MAX);
                let of_bend = |at: usize| {
                    excess(self.clustered(groups, &values[at]), basis.functions[at].size)
                };
                return basis.bends().map(of_bend).sum();
            }
            let mut sums = vec![0.0; basis.axis.nodes()];
            basis
                .axis
                .visit(self.x, self.rows, |i, node, weight| sums[node] += weight * self.pulls[i]);
            let functions = basis.functions[basis.bends()].iter();
            functions.map(|own| excess(dot(&own.values, &sums).powi(2) / variance, own.size)).sum()
        };
        Ok(control
            .map(bases.chunks(256), |batch| Ok(Vec::from_iter(batch.iter().map(of_basis))))?
            .concat())
    }

    /// For each two of `bases`, by their positions.
    pub fn of_pairs(&self, bases: &[&Basis]) -> Vec<([usize; 2], f64)> {
        let sides = Vec::from_iter(bases.iter().map(|basis| basis.evaluate(self.x, self.rows, 4)));
        let columns = Vec::from_iter(sides.iter().flatten());
        let mut firsts = vec![0];
        sides.iter().for_each(|side| firsts.push(firsts[firsts.len() - 1] + side.len()));
        let cross = |power: i32, weights: &[f64]| {
            let mut plain = Matrix::zeros(self.rows.len(), columns.len());
            let mut weighted = plain.clone();
            for (at, values) in columns.iter().enumerate() {
                let values = if power == 1 { (*values).clone() } else { times(values, values) };
                weighted.column_mut(at).copy_from_slice(&times(&values, weights));
                plain.column_mut(at).copy_from_slice(&values);
            }
            product(plain.t(), weighted.view())
        };
        let (scores, variances) = (cross(1, &self.pulls), cross(2, &self.variances));
        let of_pair = |[a, b]: [usize; 2]| {
            let features = Block::pair([bases[a], bases[b]], PRODUCTS).features.into_iter();
            let tested =
                features.filter(|own| own.0[0] < sides[a].len() && own.0[1] < sides[b].len());
            let of_feature = |([i, l], size): ([usize; 2], f64)| {
                let at = (firsts[a] + i, firsts[b] + l);
                let square = match &self.groups {
                    Some(groups) => self.clustered(groups, &times(columns[at.0], columns[at.1])),
                    None => scores[at].powi(2) / variances[at].max(f64::MIN_POSITIVE),
                };
                excess(square, size)
            };
            ([a, b], tested.map(of_feature).sum())
        };
        let lines = Vec::from_iter(sides.iter().map(|side| times(&side[0], &self.shares)));
        let differ = |&[a, b]: &[usize; 2]| dot(&lines[a], &sides[b][0]).abs() < NEAR_COPIES;
        (0..bases.len())
            .flat_map(|b| (0..b).map(move |a| [a, b]))
            .filter(differ)
            .map(of_pair)
            .collect()
    }

    /// The squared z statistic of a feature, where the rows of a group share an error.
    fn clustered(&self, groups: &Levels, values: &[f64]) -> f64 {
        let sums = groups.sums(values, &self.pulls);
        sums.iter().sum::<f64>().powi(2) / dot(&sums, &sums).max(f64::MIN_POSITIVE)
    }
}
