//! Tight clusters of rows, in the features and the response together.

use std::cell::OnceCell;

use super::{DOUBTED, Kind};
use crate::data::sample::even_steps;
use crate::linalg::{Matrix, outer_product};
use crate::robust::univariate::{median, normalized, quantile};
use crate::steady::working::Working;

/// Distances are measured in the response and up to this many features.
const MOST_COLUMNS: usize = 128;
/// A few observations are this many, or one in a hundred times as many if that is more.
pub(crate) const FEW: f64 = 4.0;
/// On all rows of a table, clusters are found among this many, and are known by this many members.
const MOST_ROWS: usize = 600;
const MOST_MEMBERS: usize = 50;

/// The clusters that a few of all rows show. They are sought only once a fit doubts enough rows.
pub(crate) struct Clusters<'a> {
    working: &'a Working,
    kind: Kind,
    found: OnceCell<Members<'a>>,
}

struct Members<'a> {
    space: Space<'a>,
    rows: Vec<usize>,
    /// The squared distance within which rows are in one cluster.
    limit: f64,
}

impl<'a> Clusters<'a> {
    pub(super) fn new(working: &'a Working, kind: Kind) -> Self {
        Self { working, kind, found: OnceCell::new() }
    }

    /// The rows in clusters that have less than full `trust`.
    pub fn among_doubted(&self, trust: &[f64]) -> Vec<usize> {
        let (working, counts) = (self.working, self.working.counts());
        let doubted = Vec::from_iter((0..trust.len()).filter(|&i| trust[i] < DOUBTED));
        let size: f64 = doubted.iter().map(|&i| counts[i]).sum();
        if working.observations.discrete || size < few_of(working.size()) {
            return Vec::new();
        }
        let Members { space, rows, limit } = self.found.get_or_init(|| {
            let few = Vec::from_iter(even_steps(trust.len(), MOST_ROWS));
            let space = Space::new(working, self.kind);
            let (sizes, limit) = space.cluster_sizes(working, &few);
            let rows =
                few.into_iter().zip(sizes).filter(|row| row.1 > 0.0).map(|row| row.0).collect();
            Members { space, rows, limit }
        });
        let members = Vec::from_iter(rows.iter().copied().filter(|&i| trust[i] < DOUBTED));
        let members = Vec::from_iter(even_steps(members.len(), MOST_MEMBERS).map(|at| members[at]));
        // One doubted row in a dense part of the table is no cluster.
        let is_inside = |&i: &usize| {
            let near = members.iter().filter(|&&member| space.distance(i, member) <= *limit);
            near.map(|&member| counts[member]).sum::<f64>() >= FEW
        };
        doubted.into_iter().filter(is_inside).collect()
    }
}

/// By row of some amounts, the observations in its cluster, or 0 if it is in none.
pub(crate) fn sizes_by_row(working: &Working) -> Vec<f64> {
    Space::new(working, Kind::Amounts).cluster_sizes(working, &Vec::from_iter(0..working.y.len())).0
}

/// The number of observations that count as a few of this many.
pub(crate) fn few_of(size: f64) -> f64 {
    FEW * (size / 100.0).max(1.0)
}

/// The columns in which distances are measured.
struct Space<'a> {
    features: Vec<&'a [f64]>,
    response: Vec<f64>,
}

impl<'a> Space<'a> {
    fn new(working: &'a Working, kind: Kind) -> Self {
        let width = working.design.columns();
        let columns = (0..width).step_by(width.div_ceil(MOST_COLUMNS).max(1));
        let features = columns.map(|j| working.design.column(j)).collect();
        let response = working.y.iter().map(|&y| if kind == Kind::LogLink { y.ln_1p() } else { y });
        Self { features, response: response.collect() }
    }

    fn columns(&self) -> impl Iterator<Item = &[f64]> {
        self.features.iter().copied().chain([&self.response[..]])
    }

    /// It is squared.
    fn distance(&self, one: usize, other: usize) -> f64 {
        self.columns().map(|column| (column[one] - column[other]).powi(2)).sum()
    }

    fn cluster_sizes(&self, working: &Working, rows: &[usize]) -> (Vec<f64>, f64) {
        let counts = Vec::from_iter(rows.iter().map(|&i| working.counts()[i]));
        let (mut points, shares) =
            (Matrix::zeros(rows.len(), 1 + self.features.len()), normalized(&counts[..]));
        for (values, column) in points.columns_mut().zip(self.columns()) {
            values.iter_mut().zip(rows).for_each(|(value, &i)| *value = column[i]);
            let centre = if working.has_intercept() { 0.0 } else { median(values, &shares) };
            // Products of larger values would round the distances away.
            values.iter_mut().for_each(|value| *value = (*value - centre).clamp(-1e3, 1e3));
        }
        cluster_sizes(&points, &counts, working.rules.tightness)
    }
}

/// For each of some `points`, the observations in its cluster, or 0 if it is in none. Also the squared
/// distance within which points are in one cluster.
fn cluster_sizes(points: &Matrix, counts: &[f64], tightness: f64) -> (Vec<f64>, f64) {
    let (n, size, shares) = (counts.len(), counts.iter().sum(), normalized(counts));
    let products = outer_product(points);
    let lengths = Vec::from_iter((0..n).map(|i| products[(i, i)]));
    let squares = |i: usize| {
        let length = lengths[i];
        products
            .column(i)
            .iter()
            .zip(&lengths)
            .map(move |(product, other)| length + other - 2.0 * product)
    };
    let share = (few_of(size) / size).min(0.5);
    let reaches = Vec::from_iter((0..n).map(|i| quantile(squares(i), &shares, share)));
    let limit = tightness.powi(2) * median(&reaches, &shares);
    let size = |i: usize| match reaches[i] < limit - 1e-9 {
        true => squares(i).zip(counts).filter(|row| row.0 <= limit).map(|row| row.1).sum(),
        false => 0.0,
    };
    ((0..n).map(size).collect(), limit)
}
