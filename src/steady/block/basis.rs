//! The prior of a block: a few functions of its nodes, with independent normal coefficients.
//!
//! ```text
//! f = sum over k of theta_k phi_k,        theta_k ~ N(0, sum over parts q of variance_q share_qk)
//! ```
//!
//! A number's functions are cosines of its position, whose shares fall with their frequency as in a
//! Gaussian process (Solin and Särkkä 2020). A pair of numbers has their products. Each level of a text
//! column is a *section*, with its own coefficients on the same functions.

use std::f64::consts::{PI, TAU};

use ndarray::ArrayView2;

use super::tables::{Sides, Tables, node_pairs};
use crate::linalg::{Matrix, axpy, dot, product};
use crate::robust::univariate::normalized;
use crate::steady::design::Grid;
use crate::steady::regression::ranking::highest;

/// The parts of a prior, whose variances the data choose.
pub(crate) type Parts = [f64; 5];
/// A curve's line as far as the bulk goes, or the product of two such lines.
const LINE: usize = 0;
pub(super) const SMOOTH: usize = 1;
const ROUGH: usize = 2;
/// Levels, and the point masses of a number.
pub(super) const ALONE: usize = 3;
const JUMP: usize = 4;

/// The share of a smooth and of a rough function falls with these powers of its frequency.
const CURVE_DECAY: [f64; 2] = [4.0, 2.0];
const PAIR_DECAY: [f64; 2] = [5.0, 2.4];
/// A block keeps at least this many functions, so that the data can show a need for more; and at most
/// this many.
const FUNCTIONS: (usize, usize) = (16, 1000);

pub(super) struct Basis {
    /// By knot, the functions of each side that is a number.
    outer: Option<Matrix>,
    inner: Option<Matrix>,
    /// By coefficient of a section: its outer and its inner function, and its share of each part.
    orders: Vec<[usize; 2]>,
    pub shares: Vec<Parts>,
    /// For two numbers: by product of knots, the product of each two functions.
    squares: Option<[Matrix; 2]>,
    /// For a text column beside a number, the weight of each level. Their coefficients have the
    /// weighted sum 0, which leaves what the levels have in common to the number's own term.
    pub level_weights: Vec<f64>,
}

/// `B' W B` on the coefficients.
pub(super) enum Gram {
    /// Where each section has one coefficient.
    Diagonal(Vec<f64>),
    BySection(Vec<Matrix>),
}

/// The functions of one number, each with its shares or its frequency.
type Functions<T> = Vec<(Vec<f64>, T)>;

fn only(part: usize, share: f64) -> Parts {
    std::array::from_fn(|at| if at == part { share } else { 0.0 })
}

fn by_frequency(frequency: f64, decay: [f64; 2]) -> Parts {
    let mut shares = only(SMOOTH, frequency.powf(-decay[0]));
    shares[ROUGH] = frequency.powf(-decay[1]);
    shares
}

impl Basis {
    /// One effect for each level, or for each two.
    pub fn of_levels() -> Self {
        Self {
            outer: None,
            inner: None,
            orders: vec![[0, 0]],
            shares: vec![only(ALONE, 1.0)],
            squares: None,
            level_weights: Vec::new(),
        }
    }

    /// With the functions whose prior variance, under these `variances`, is at least `least`.
    pub fn new(sides: &Sides, tables: &Tables<'_>, variances: &Parts, least: f64) -> Self {
        let margins = margins(sides, tables);
        let mut basis = Self::of_levels();
        let Some(grid) = sides.inner.grid() else { return basis };
        if sides.outer.as_ref().is_some_and(|outer| outer.grid().is_none()) {
            let shares = normalized(&margins[0][..]);
            let length = dot(&shares, &shares).sqrt();
            basis.level_weights = shares.iter().map(|share| share / length).collect();
        }
        let (outer, inner, all) = match &sides.outer {
            None => {
                let (functions, shares): (_, Vec<_>) = bends(grid, &margins[1]).into_iter().unzip();
                let all = shares.into_iter().enumerate().map(|(at, shares)| ([0, at], shares));
                (Vec::new(), functions, all.collect())
            }
            Some(outer) => {
                let across = outer.grid().map_or(Vec::new(), |grid| waves(grid, &margins[0]));
                let down = waves(grid, &margins[1]);
                let all = pair_shares(&across, &down);
                let values = |side: Functions<f64>| side.into_iter().map(|wave| wave.0).collect();
                (values(across), values(down), all)
            }
        };
        let sizes = Vec::from_iter(all.iter().map(|function| dot(&function.1, variances)));
        let count = sizes.iter().filter(|&&size| size >= least).count();
        let mut kept =
            highest(sizes.into_iter().enumerate(), count.clamp(FUNCTIONS.0, FUNCTIONS.1));
        kept.sort_unstable();
        (basis.orders, basis.shares) = kept.into_iter().map(|at| all[at]).unzip();
        basis.outer = (!outer.is_empty()).then(|| basis.used_functions(0, &outer));
        basis.inner = Some(basis.used_functions(1, &inner));
        if let (Some(outer), Some(inner)) = (&basis.outer, &basis.inner) {
            basis.squares = Some([outer, inner].map(squares));
        }
        basis
    }

    /// Those of the `functions` of one `side` that a coefficient has. The orders are numbered anew.
    fn used_functions(&mut self, side: usize, functions: &[Vec<f64>]) -> Matrix {
        let mut used = Vec::from_iter(self.orders.iter().map(|orders| orders[side]));
        used.sort_unstable();
        used.dedup();
        for orders in &mut self.orders {
            orders[side] = used.partition_point(|&order| order < orders[side]);
        }
        Matrix::from_fn(functions[0].len(), used.len(), |knot, at| functions[used[at]][knot])
    }

    pub fn gram(&self, tables: &Tables<'_>) -> Gram {
        let Some(inner) = &self.inner else { return Gram::Diagonal(tables.weights.clone()) };
        let products = 2 * inner.nrows() - 1;
        let Some([across, down]) = &self.squares else {
            let sections = tables.weights.chunks(products).map(|weights| {
                let mut weighted = inner.clone();
                weighted.columns_mut().for_each(|function| multiply(weights, function));
                product(inner.t(), weighted.view())
            });
            return Gram::BySection(sections.collect());
        };
        let along_inner = product(table(&tables.weights, products), down.view());
        let sums = product(across.t(), along_inner.view());
        let entry = |i: usize, l: usize| {
            let [first, second] = [self.orders[i], self.orders[l]];
            sums[(packed(first[0], second[0]), packed(first[1], second[1]))]
        };
        Gram::BySection(vec![Matrix::from_fn(self.orders.len(), self.orders.len(), entry)])
    }

    /// From `scores` by node to those by section and coefficient.
    pub fn project(&self, scores: &[f64]) -> Vec<f64> {
        let Some(inner) = &self.inner else { return scores.to_vec() };
        let Some(outer) = &self.outer else {
            let section = |scores| (0..inner.ncols()).map(move |at| dot(scores, inner.column(at)));
            return scores.chunks(inner.nrows()).flat_map(section).collect();
        };
        let sums = product(outer.t(), product(table(scores, inner.nrows()), inner.view()).view());
        self.orders.iter().map(|&[a, b]| sums[(a, b)]).collect()
    }

    /// From `coefficients` to values by node.
    pub fn expand(&self, coefficients: &[f64]) -> Vec<f64> {
        let along_inner = |inner: &Matrix, coefficients: &mut dyn Iterator<Item = f64>| {
            let mut values = vec![0.0; inner.nrows()];
            coefficients.enumerate().for_each(|(at, by)| axpy(by, inner.column(at), &mut values));
            values
        };
        match (&self.outer, &self.inner) {
            (Some(outer), Some(inner)) => {
                let mut grid = Matrix::zeros(outer.ncols(), inner.ncols());
                self.orders.iter().zip(coefficients).for_each(|(&[a, b], &by)| grid[(a, b)] = by);
                let values = product(product(outer.view(), grid.view()).view(), inner.t());
                values.view().iter().copied().collect()
            }
            (None, Some(inner)) => (coefficients.chunks(inner.ncols()))
                .flat_map(|section| along_inner(inner, &mut section.iter().copied()))
                .collect(),
            _ => coefficients.to_vec(),
        }
    }

    /// By knot, the functions of a curve.
    pub fn curve_functions(&self) -> Option<&Matrix> {
        self.inner.as_ref().filter(|_| self.outer.is_none() && self.level_weights.is_empty())
    }
}

/// For each side, its weights by product, whatever the other side is.
fn margins(sides: &Sides, tables: &Tables<'_>) -> [Vec<f64>; 2] {
    let (products, is_number) = (
        sides.products(),
        [sides.outer.as_ref(), Some(&sides.inner)]
            .map(|side| side.is_some_and(|side| side.grid().is_some())),
    );
    let entries = |side: usize| {
        Vec::from_iter((0..products[side]).map(|at| node_pairs(at, is_number[side]).count() as f64))
    };
    let (across, down, mut inner) = (entries(0), entries(1), vec![0.0; products[1]]);
    let rows = tables.weights.chunks(products[1]);
    rows.clone().zip(across).for_each(|(weights, by)| axpy(by, weights, &mut inner));
    [rows.map(|weights| dot(weights, &down)).collect(), inner]
}

/// Multiplies a `function` by the tridiagonal matrix that has these `weights` by product.
fn multiply(weights: &[f64], function: &mut [f64]) {
    let mut from_before = 0.0;
    for knot in 0..function.len() {
        let (value, beside) = (function[knot], weights.get(2 * knot + 1).copied().unwrap_or(0.0));
        let next = function.get(knot + 1).copied().unwrap_or(0.0);
        function[knot] = from_before + weights[2 * knot] * value + beside * next;
        from_before = beside * value;
    }
}

/// For each knot, the weighted sum over the rows of a `function`, from the `weights` of a curve's tables.
pub(crate) fn by_knot(weights: &[f64], mut function: Vec<f64>) -> Vec<f64> {
    multiply(weights, &mut function);
    function
}

/// Takes from each of some `functions` its weighted regression on `other`.
fn residualize<'f>(
    functions: impl Iterator<Item = &'f mut Vec<f64>>,
    other: &[f64],
    weights: &[f64],
) {
    let mut weighted = other.to_vec();
    multiply(weights, &mut weighted);
    let square = dot(other, &weighted);
    for function in functions.filter(|_| square.is_normal()) {
        axpy(-dot(function, &weighted) / square, other, function);
    }
}

/// Of the orders from 1 up, by Chebyshev's recurrence.
pub(crate) fn cosines(positions: &[f64]) -> Vec<Vec<f64>> {
    let first = Vec::from_iter(positions.iter().map(|position| (PI * position).cos()));
    let mut all = vec![vec![1.0; first.len()], first.clone()];
    while all.len() < positions.len() {
        let [before, last] = [&all[all.len() - 2], &all[all.len() - 1]];
        all.push((0..first.len()).map(|at| 2.0 * first[at] * last[at] - before[at]).collect());
    }
    all.split_off(1)
}

/// The cosines of a number, or the sines and cosines of a cycle, each with its frequency.
pub(crate) fn oscillations(grid: &Grid) -> Functions<f64> {
    if !grid.is_round {
        return cosines(&grid.positions).into_iter().zip((1..).map(f64::from)).collect();
    }
    let wave = |at: usize| {
        let (frequency, shift) = ((1 + at / 2) as f64, (at % 2) as f64 / 4.0);
        let value = |position: &f64| (TAU * (frequency * position + shift)).cos();
        (grid.positions.iter().map(value).collect(), frequency)
    };
    (0..grid.knots.len().next_multiple_of(2)).map(wave).collect()
}

/// What a curve has beside its line, which is a feature of its own. A cycle has no line.
fn bends(grid: &Grid, weights: &[f64]) -> Functions<Parts> {
    let waves = oscillations(grid).into_iter();
    let mut functions =
        Vec::from_iter(waves.map(|(wave, order)| (wave, by_frequency(order, CURVE_DECAY))));
    let indicator = |holds: &dyn Fn(f64) -> bool| {
        Vec::from_iter(grid.knots.iter().map(|&knot| f64::from(holds(knot))))
    };
    functions
        .extend(grid.point_masses.iter().map(|&at| (indicator(&|x| x == at), only(ALONE, 1.0))));
    functions.extend(grid.jumps.iter().map(|&at| (indicator(&|x| x >= at), only(JUMP, 1.0))));
    let ones = vec![1.0; grid.knots.len()];
    if grid.is_round {
        residualize(functions.iter_mut().map(|function| &mut function.0), &ones, weights);
        return functions;
    }
    let clipped = grid.clipped_line();
    // Cosines flatten at both ends, where a parabola is steepest.
    functions.push((clipped.iter().map(|x| x * x / 2.0).collect(), only(SMOOTH, 1.0)));
    functions.extend((clipped != grid.line).then_some((clipped, only(LINE, 1.0))));

    let mut line = grid.line.clone();
    let with_line = functions.iter_mut().map(|function| &mut function.0).chain([&mut line]);
    residualize(with_line, &ones, weights);
    residualize(functions.iter_mut().map(|function| &mut function.0), &line, weights);
    functions
}

/// One side of a pair: the line of its bulk and its cosines, without their means.
fn waves(grid: &Grid, weights: &[f64]) -> Functions<f64> {
    let mut functions = Vec::from_iter((!grid.is_round).then(|| (grid.clipped_line(), 1.0)));
    if grid.knots.len() > 2 || grid.is_round {
        functions.extend(oscillations(grid));
    }
    let ones = vec![1.0; grid.knots.len()];
    residualize(functions.iter_mut().map(|function| &mut function.0), &ones, weights);
    functions
}

/// Of each product of two functions. Levels have none `across`, and count as the lowest frequency.
fn pair_shares(across: &Functions<f64>, down: &Functions<f64>) -> Vec<([usize; 2], Parts)> {
    let of_product = |[a, b]: [usize; 2]| {
        let first = across.get(a).map_or(1.0, |wave| wave.1);
        let mut shares = by_frequency(first.hypot(down[b].1) / 2_f64.sqrt(), PAIR_DECAY);
        shares[LINE] = f64::from([a, b] == [0, 0]);
        ([a, b], shares)
    };
    let orders = (0..across.len().max(1)).flat_map(|a| (0..down.len()).map(move |b| [a, b]));
    orders.map(of_product).collect()
}

/// By product of two knots, and by each two of the `functions`: what that product weighs in theirs.
fn squares(functions: &Matrix) -> Matrix {
    let count = functions.ncols();
    let mut squares = Matrix::zeros(2 * functions.nrows() - 1, packed(count, 0));
    for (i, l) in (0..count).flat_map(|i| (0..=i).map(move |l| (i, l))) {
        let (first, second) = (functions.column(i), functions.column(l));
        for (at, square) in squares.column_mut(packed(i, l)).iter_mut().enumerate() {
            *square = node_pairs(at, true).map(|(a, b)| first[a] * second[b]).sum();
        }
    }
    squares
}

/// The place of an entry of a symmetric matrix among those of its lower triangle.
#[inline]
fn packed(i: usize, l: usize) -> usize {
    i.max(l) * (i.max(l) + 1) / 2 + i.min(l)
}

fn table(entries: &[f64], width: usize) -> ArrayView2<'_, f64> {
    ArrayView2::from_shape((entries.len() / width, width), entries)
        .unwrap_or_else(|_| unreachable!("the entries fill the shape"))
}
