//! A ridge regression on some columns, its *members*, which knows what each other column would add.
//! Columns enter and leave by the rank-one updates of the sweep operator (Goodnight 1979).

mod inverse;
mod weights;

use std::ops::Range;

use super::passes::in_column_batches;
use super::{Coefficients, Metric, times};
use crate::control::Control;
use crate::error::Result;
use crate::linalg::{
    Design, Factor, Gram, Matrix, add_multiples, add_products, axpy, dot, product,
};
use inverse::Inverse;

/// A column with less than this share of its squared length outside the members depends on them.
const DEPENDENT: f64 = 1e-11;
/// Rows that are multiplied at once.
const ROW_BLOCK: usize = 4096;
/// The inverse is formed afresh when it has this many terms more than twice its members.
const SPARE_TERMS: usize = 8;

/// The partial regression on one column, given the members.
#[derive(Clone, Copy)]
pub(crate) struct Partial {
    /// Its product with the residuals.
    pub score: f64,
    /// Its squared length outside the other members.
    pub remainder: f64,
}

impl Partial {
    /// The fall in the penalized sum of squares if it came in with this ridge.
    pub fn gain(self, ridge: f64) -> f64 {
        self.score * self.score / (self.remainder + ridge)
    }
}

pub(crate) struct ActiveSet<'a> {
    design: &'a Design,
    control: &'a Control,
    columns: Vec<usize>,
    metric: Metric,
    y: Vec<f64>,
    /// The products of all columns, once that is cheaper than a pass for each one that enters.
    all_products: Option<Gram>,
    /// The passes for those since the weights last changed throughout.
    passes: usize,

    // By column
    squares: Vec<f64>,
    targets: Vec<f64>,
    scores: Vec<f64>,
    remainders: Vec<f64>,
    slots: Vec<Option<usize>>,

    // By member
    pub members: Vec<usize>,
    pub coefs: Vec<f64>,
    pub ridges: Vec<f64>,
    /// Of the members' Gram matrix plus their ridges.
    inverse: Inverse,
    /// Each member's products with all columns.
    gram: Vec<f64>,
}

impl<'a> ActiveSet<'a> {
    /// Without members.
    pub fn new(design: &'a Design, y: &[f64], metric: Metric, control: &'a Control) -> Self {
        let mut set = Self {
            design,
            control,
            columns: (0..design.columns()).collect(),
            metric: Metric::new([]),
            y: Vec::new(),
            all_products: None,
            passes: 0,
            squares: Vec::new(),
            targets: Vec::new(),
            scores: Vec::new(),
            remainders: Vec::new(),
            slots: vec![None; design.columns()],
            members: Vec::new(),
            coefs: Vec::new(),
            ridges: Vec::new(),
            inverse: Inverse::new(design.columns()),
            gram: Vec::new(),
        };
        set.reweigh(y, metric);
        set.clear();
        set
    }

    /// For a column outside, the fall in the penalized sum of squares if it came in.
    pub fn gain(&self, column: usize, ridge: f64) -> Option<f64> {
        let partial = self.partial(column, ridge).filter(|_| self.slots[column].is_none());
        partial.map(|partial| partial.gain(ridge))
    }

    /// Makes the `ridge` of later members pull towards `centres` rather than 0.
    pub fn pull_towards(&mut self, centres: &[f64], ridge: f64) {
        axpy(ridge, centres, &mut self.targets);
        self.refit();
    }

    /// Fails if the fit is to stop.
    pub(super) fn check(&self) -> Result<()> {
        self.control.check()
    }

    pub fn metric(&self) -> &Metric {
        &self.metric
    }

    pub fn coefficients(&self) -> Coefficients {
        Coefficients { columns: self.members.clone(), values: self.coefs.clone() }
    }

    pub fn slot(&self, column: usize) -> Option<usize> {
        self.slots[column]
    }

    /// For a column outside. `None` if it depends on the members, and `ridge` is too small to help.
    #[inline]
    pub fn partial(&self, column: usize, ridge: f64) -> Option<Partial> {
        self.independent((column, ridge), self.scores[column], self.remainders[column])
    }

    /// For any column outside, if it took the place of a member.
    pub fn partials_in_place(&self, slot: usize) -> impl Fn(usize) -> Option<Partial> {
        let (loadings, pivot) = (self.inverse.loadings(slot), self.inverse.diagonal[slot].recip());
        move |column| {
            let share = loadings[column] * pivot;
            self.independent(
                (column, self.ridges[slot]),
                self.scores[column] + share * self.coefs[slot],
                self.remainders[column] + share * loadings[column],
            )
        }
    }

    /// What a member brings.
    pub fn own_partial(&self, slot: usize) -> Partial {
        let pivot = self.inverse.diagonal[slot].recip();
        Partial { score: self.coefs[slot] * pivot, remainder: (pivot - self.ridges[slot]).max(0.0) }
    }

    /// The rise in the penalized sum of squares if the members among `columns` left.
    pub fn loss_without(&self, columns: &[usize]) -> f64 {
        let slots = Vec::from_iter(columns.iter().filter_map(|&j| self.slots[j]));
        if let [slot] = slots[..] {
            return self.own_partial(slot).gain(self.ridges[slot]);
        }
        let block = self.inverse.block(&slots);
        let coefs = Vec::from_iter(slots.iter().map(|&slot| self.coefs[slot]));
        Factor::new(&block, 0.0).map_or(0.0, |factor| dot(&coefs, &factor.solve(&coefs)))
    }

    #[inline]
    fn independent(
        &self,
        (column, ridge): (usize, f64),
        score: f64,
        remainder: f64,
    ) -> Option<Partial> {
        let remainder = remainder.max(0.0);
        (remainder + ridge > DEPENDENT * self.squares[column])
            .then_some(Partial { score, remainder })
    }

    /// The trace of the hat matrix.
    pub fn freedom(&self) -> f64 {
        self.ridges
            .iter()
            .zip(&self.inverse.diagonal)
            .map(|(ridge, inverse)| 1.0 - ridge * inverse)
            .sum()
    }

    /// Takes in a column, unless it depends on the members.
    pub fn add(&mut self, column: usize, ridge: f64) {
        let Some(Partial { score, remainder }) = self.partial(column, ridge) else { return };
        let (pivot, first) = (remainder + ridge, self.gram.len());
        self.join_gram(column);
        let (shares, outside) = self.inverse.push(column, &self.gram[first..], pivot);
        axpy(-score / pivot, &outside[..self.columns.len()], &mut self.scores);
        add_products(-pivot.recip(), &outside, &outside, &mut self.remainders);
        axpy(-score / pivot, &shares, &mut self.coefs);
        self.coefs.push(score / pivot);
        self.slots[column] = Some(self.members.len());
        self.members.push(column);
        self.ridges.push(ridge);
    }

    /// Takes in each of `columns` in turn.
    pub fn add_all(&mut self, columns: impl Iterator<Item = usize>, ridge: f64) {
        let columns = Vec::from_iter(columns);
        self.expect_passes(columns.len());
        columns.into_iter().for_each(|column| self.add(column, ridge));
    }

    /// Stores the products of `column` with all columns.
    fn join_gram(&mut self, column: usize) {
        if let Some(known) = self.known_products(column) {
            return self.gram.extend_from_slice(&known[..self.columns.len()]);
        }
        let weighted = times(&self.metric.within(self.design.column(column)), &self.metric.weights);
        let of_batch =
            |batch: Range<usize>| self.design.correlate_sparsely(&self.columns[batch], &weighted);
        self.gram.extend(in_column_batches(self.design, self.control, of_batch).concat());
    }

    /// The last member moves into the slot that becomes free.
    pub fn remove(&mut self, slot: usize) {
        let (width, last) = (self.columns.len(), self.gram.len() - self.columns.len());
        self.gram.copy_within(last.., slot * width);
        self.gram.truncate(last);
        let (mut shares, loadings) = self.inverse.swap_remove(slot);
        let (pivot, coef) = (shares.swap_remove(slot).recip(), self.coefs.swap_remove(slot));
        axpy(coef * pivot, &loadings[..width], &mut self.scores);
        add_products(pivot, &loadings, &loadings, &mut self.remainders);
        axpy(-coef * pivot, &shares, &mut self.coefs);
        self.ridges.swap_remove(slot);
        self.slots[self.members.swap_remove(slot)] = None;
        if let Some(&moved) = self.members.get(slot) {
            self.slots[moved] = Some(slot);
        }
        if self.inverse.terms() > 2 * self.members.len() + SPARE_TERMS
            && let Some(factor) = self.factor()
        {
            self.solve_with(&factor);
        }
    }

    /// Solves for other `ridges`, which have this `factor`. All but the coefficients are stale until
    /// the next [`refit`](Self::refit).
    pub fn set_ridges(&mut self, ridges: Vec<f64>, factor: &Factor) {
        (self.ridges, self.coefs) = (ridges, factor.solve(&self.member_targets()));
    }

    /// Solves afresh for the current weights and ridges, which also ends any drift from updates.
    /// Returns the members that had to leave because they now depend on the others.
    pub fn refit(&mut self) -> Vec<usize> {
        let Some(factor) = self.factor() else {
            let (mut members, ridges) = (self.members.clone(), self.ridges.clone());
            self.clear();
            members.iter().zip(ridges).for_each(|(&column, ridge)| self.add(column, ridge));
            members.retain(|&column| self.slots[column].is_none());
            return members;
        };
        self.solve_with(&factor);
        Vec::new()
    }

    fn solve_with(&mut self, factor: &Factor) {
        if self.members.is_empty() {
            return self.clear();
        }
        self.coefs = factor.solve(&self.member_targets());
        self.inverse.reset(factor, &self.gram);
        self.remainders.copy_from_slice(&self.squares);
        self.inverse.subtract_explained(&mut self.remainders);
        self.scores.copy_from_slice(&self.targets);
        let products = self.gram.chunks(self.columns.len());
        add_multiples(self.coefs.iter().map(|coef| -coef).zip(products), &mut self.scores);
    }

    /// Of the members' Gram matrix plus their ridges.
    pub fn factor(&self) -> Option<Factor> {
        self.factor_with(&self.ridges)
    }

    /// With other `ridges`, and the factors before and after: the change in the log determinant of
    /// that matrix, and in the penalized sum of squares.
    pub fn change_with_ridges(&self, ridges: &[f64], [before, after]: [&Factor; 2]) -> (f64, f64) {
        let ratios = (0..ridges.len()).map(|l| (after.diagonal(l) / before.diagonal(l)).ln());
        // From the change alone, which the rounding of the whole sums would swamp in a precise fit.
        let pulls =
            Vec::from_iter((0..ridges.len()).map(|l| (ridges[l] - self.ridges[l]) * self.coefs[l]));
        (2.0 * ratios.sum::<f64>(), dot(&pulls, &self.coefs) - dot(&pulls, &after.solve(&pulls)))
    }

    pub fn factor_with(&self, ridges: &[f64]) -> Option<Factor> {
        let (k, width) = (self.members.len(), self.columns.len());
        let mut matrix = Matrix::zeros(k, k);
        for (l, column) in matrix.columns_mut().enumerate() {
            let (products, lower) = (&self.gram[l * width..], column.iter_mut().zip(&self.members));
            lower.skip(l).for_each(|(entry, &member)| *entry = products[member]);
            column[l] += ridges[l];
        }
        Factor::new(&matrix, DEPENDENT / 100.0)
    }

    pub fn inverse(&self) -> Matrix {
        self.inverse.block(&Vec::from_iter(0..self.members.len()))
    }

    /// For each row, the variance of its fitted value over that of an observation.
    pub fn leverages(&self) -> Vec<f64> {
        let (n, k) = (self.design.rows(), self.members.len());
        let (inverse, mut leverages) = (self.inverse(), vec![0.0; n]);
        for (block, out) in leverages.chunks_mut(ROW_BLOCK).enumerate() {
            let part = |l: usize| &self.design.column(self.members[l])[block * ROW_BLOCK..];
            let mut x = Matrix::zeros(out.len(), k);
            x.columns_mut().enumerate().for_each(|(l, x)| x.copy_from_slice(&part(l)[..x.len()]));
            let images = product(x.view(), inverse.view());
            (0..k).for_each(|l| add_products(1.0, x.column(l), images.column(l), out));
        }
        leverages
    }

    /// The sum over all columns of the share of their squared length that is outside the members.
    pub fn unexplained_features(&self) -> f64 {
        let shares = self.remainders.iter().zip(&self.squares);
        shares.map(|(remainder, square)| remainder.max(0.0) / square.max(f64::MIN_POSITIVE)).sum()
    }

    /// The part of the weighted sum of squares that the fit explains.
    pub fn explained(&self) -> f64 {
        dot(&self.coefs, &self.member_targets())
    }

    fn member_targets(&self) -> Vec<f64> {
        self.members.iter().map(|&j| self.targets[j]).collect()
    }

    fn clear(&mut self) {
        self.members.drain(..).for_each(|column| self.slots[column] = None);
        for by_member in [&mut self.coefs, &mut self.ridges, &mut self.gram] {
            by_member.clear();
        }
        self.inverse = Inverse::new(self.columns.len());
        (self.scores, self.remainders) = (self.targets.clone(), self.squares.clone());
    }
}
