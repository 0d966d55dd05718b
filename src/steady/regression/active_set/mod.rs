//! A ridge regression on some columns, its *members*, which knows what each other column would add.
//! Columns enter and leave by the rank-one updates of the sweep operator (Goodnight 1979).

mod weights;

use std::ops::Range;

use ndarray::linalg::general_mat_mul;
use ndarray::{ArrayView2, ArrayViewMut2, ShapeBuilder};

use super::passes::in_column_batches;
use super::{Coefficients, Metric, times};
use crate::control::Control;
use crate::linalg::{
    Design, Factor, Gram, Matrix, add_products, axpy, dot, outer_product, product,
};

/// A column with less than this share of its squared length outside the members depends on them.
const DEPENDENT: f64 = 1e-11;
/// Rows that are multiplied at once.
const ROW_BLOCK: usize = 4096;
/// From this many columns on, the threads share the updates of the members.
const SHARED_COLUMNS: usize = 1 << 14;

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
    inverse: Vec<Vec<f64>>,
    /// Each member's products with all columns.
    gram: Vec<f64>,
    /// Each member's coefficient in the regressions of all columns on the members.
    loadings: Vec<f64>,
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
            inverse: Vec::new(),
            gram: Vec::new(),
            loadings: Vec::new(),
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

    /// For a column outside, if it took the place of a member.
    #[inline]
    pub fn partial_in_place(&self, column: usize, slot: usize) -> Option<Partial> {
        let loading = self.loadings[slot * self.columns.len() + column];
        let share = loading / self.inverse[slot][slot];
        let score = self.scores[column] + share * self.coefs[slot];
        self.independent(
            (column, self.ridges[slot]),
            score,
            self.remainders[column] + share * loading,
        )
    }

    /// What a member brings.
    pub fn own_partial(&self, slot: usize) -> Partial {
        let pivot = self.inverse[slot][slot].recip();
        Partial { score: self.coefs[slot] * pivot, remainder: (pivot - self.ridges[slot]).max(0.0) }
    }

    /// The rise in the penalized sum of squares if the members among `columns` left.
    pub fn loss_without(&self, columns: &[usize]) -> f64 {
        let slots = Vec::from_iter(columns.iter().filter_map(|&j| self.slots[j]));
        if let [slot] = slots[..] {
            return self.own_partial(slot).gain(self.ridges[slot]);
        }
        let block =
            Matrix::from_fn(slots.len(), slots.len(), |i, l| self.inverse[slots[l]][slots[i]]);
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
        self.ridges.iter().enumerate().map(|(l, ridge)| 1.0 - ridge * self.inverse[l][l]).sum()
    }

    /// Takes in a column, unless it depends on the members.
    pub fn add(&mut self, column: usize, ridge: f64) {
        let Some(Partial { score, remainder }) = self.partial(column, ridge) else { return };
        let (width, pivot) = (self.columns.len(), remainder + ridge);
        let shares: Vec<f64> = self.loadings.chunks(width).map(|member| member[column]).collect();
        let products = self.join_gram(column, &shares);
        self.subtract_from_loadings(shares.iter().map(|share| share / pivot), &products);
        self.loadings.extend(products.iter().map(|product| product / pivot));
        axpy(-score / pivot, &products, &mut self.scores);
        add_products(-pivot.recip(), &products, &products, &mut self.remainders);

        for (row, share) in self.inverse.iter_mut().zip(&shares) {
            axpy(share / pivot, &shares, row);
            row.push(-share / pivot);
        }
        self.inverse.push(shares.iter().chain([&-1.0]).map(|share| -share / pivot).collect());
        axpy(-score / pivot, &shares, &mut self.coefs);
        self.coefs.push(score / pivot);
        self.slots[column] = Some(self.members.len());
        self.members.push(column);
        self.ridges.push(ridge);
    }

    /// Stores the products of `column` with all columns, and returns those of its part outside the
    /// members, which have these `shares` in it.
    fn join_gram(&mut self, column: usize, shares: &[f64]) -> Vec<f64> {
        let known = self.known_products(column);
        let weighted = match known {
            Some(_) => Vec::new(),
            None => times(&self.metric.within(self.design.column(column)), &self.metric.weights),
        };
        let of_batch = |batch: Range<usize>| {
            let whole = match &known {
                Some(known) => known[batch.clone()].to_vec(),
                None => self.design.correlate_sparsely(&self.columns[batch.clone()], &weighted),
            };
            let mut outside = whole.clone();
            for (member, share) in self.gram.chunks(self.columns.len()).zip(shares) {
                axpy(-share, &member[batch.clone()], &mut outside);
            }
            (whole, outside)
        };
        let batches = match known {
            Some(_) => vec![of_batch(0..self.columns.len())],
            None => in_column_batches(self.design, self.control, of_batch),
        };
        let (whole, outside): (Vec<_>, Vec<_>) = batches.into_iter().unzip();
        whole.iter().for_each(|batch| self.gram.extend_from_slice(batch));
        outside.concat()
    }

    fn subtract_from_loadings(&mut self, multiples: impl Iterator<Item = f64>, term: &[f64]) {
        let members = self.loadings.chunks_mut(term.len()).zip(multiples);
        let subtract = |(member, multiple): (&mut [f64], f64)| axpy(-multiple, term, member);
        match term.len() < SHARED_COLUMNS {
            true => members.for_each(subtract),
            false => _ = self.control.map_briefly(members, subtract),
        }
    }

    /// The last member moves into the slot that becomes free.
    pub fn remove(&mut self, slot: usize) {
        let width = self.columns.len();
        let take = |matrix: &mut Vec<f64>| {
            let (taken, last) = (matrix[slot * width..][..width].to_vec(), matrix.len() - width);
            matrix.copy_within(last.., slot * width);
            matrix.truncate(last);
            taken
        };
        take(&mut self.gram);
        let loadings = take(&mut self.loadings);
        let mut shares = self.inverse.swap_remove(slot);
        let (pivot, coef) = (shares.swap_remove(slot).recip(), self.coefs.swap_remove(slot));
        self.subtract_from_loadings(shares.iter().map(|share| share * pivot), &loadings);
        axpy(coef * pivot, &loadings, &mut self.scores);
        add_products(pivot, &loadings, &loadings, &mut self.remainders);

        for (row, share) in self.inverse.iter_mut().zip(&shares) {
            row.swap_remove(slot);
            axpy(-share * pivot, &shares, row);
        }
        axpy(-coef * pivot, &shares, &mut self.coefs);
        self.ridges.swap_remove(slot);
        self.slots[self.members.swap_remove(slot)] = None;
        if let Some(&moved) = self.members.get(slot) {
            self.slots[moved] = Some(slot);
        }
    }

    /// Solves for other `ridges`. All but the coefficients are stale until the
    /// next [`refit`](Self::refit).
    pub fn set_ridges(&mut self, ridges: Vec<f64>) {
        self.ridges = ridges;
        if let Some(factor) = self.factor() {
            self.coefs = factor.solve(&self.member_targets());
        }
    }

    /// Solves afresh for the current weights and ridges, which also ends any drift from updates.
    /// Returns the members that had to leave because they now depend on the others.
    pub fn refit(&mut self) -> Vec<usize> {
        let (k, width) = (self.members.len(), self.columns.len());
        let Some(factor) = self.factor().filter(|_| k > 0) else {
            let (mut members, ridges) = (self.members.clone(), self.ridges.clone());
            self.clear();
            members.iter().zip(ridges).for_each(|(&column, ridge)| self.add(column, ridge));
            members.retain(|&column| self.slots[column].is_none());
            return members;
        };
        self.coefs = factor.solve(&self.member_targets());
        let root = factor.inverse_root(k);
        let inverse = outer_product(&root);
        self.inverse
            .iter_mut()
            .enumerate()
            .for_each(|(l, row)| row.copy_from_slice(inverse.column(l)));
        // Through the root: the inverse itself would round away the remainders of smooth spectra.
        let mut whitened = vec![0.0; self.gram.len()];
        let gram = by_member(&self.gram, k);
        general_mat_mul(1.0, &gram, &root.view(), 0.0, &mut by_member_mut(&mut whitened, k));
        let mut loadings = by_member_mut(&mut self.loadings, k);
        general_mat_mul(1.0, &by_member(&whitened, k), &root.t(), 0.0, &mut loadings);
        self.scores.copy_from_slice(&self.targets);
        self.remainders.copy_from_slice(&self.squares);
        for (l, (gram, whitened)) in self.gram.chunks(width).zip(whitened.chunks(width)).enumerate()
        {
            axpy(-self.coefs[l], gram, &mut self.scores);
            add_products(-1.0, whitened, whitened, &mut self.remainders);
        }
        Vec::new()
    }

    /// Of the members' Gram matrix plus their ridges.
    pub fn factor(&self) -> Option<Factor> {
        self.factor_with(&self.ridges)
    }

    /// With other `ridges`: the change in the log determinant of that matrix,
    /// and in the penalized sum of squares.
    pub fn change_with_ridges(&self, ridges: &[f64]) -> Option<(f64, f64)> {
        let (before, after) = (self.factor()?, self.factor_with(ridges)?);
        let ratios = (0..ridges.len()).map(|l| (after.diagonal(l) / before.diagonal(l)).ln());
        // From the change alone, which the rounding of the whole sums would swamp in a precise fit.
        let pulls =
            Vec::from_iter((0..ridges.len()).map(|l| (ridges[l] - self.ridges[l]) * self.coefs[l]));
        Some((
            2.0 * ratios.sum::<f64>(),
            dot(&pulls, &self.coefs) - dot(&pulls, &after.solve(&pulls)),
        ))
    }

    fn factor_with(&self, ridges: &[f64]) -> Option<Factor> {
        let (k, width) = (self.members.len(), self.columns.len());
        let ridge = |i: usize, l: usize| if i == l { ridges[l] } else { 0.0 };
        let entry = |i: usize, l: usize| self.gram[l * width + self.members[i]] + ridge(i, l);
        Factor::new(&Matrix::from_fn(k, k, entry), DEPENDENT / 100.0)
    }

    pub fn inverse(&self) -> Matrix {
        Matrix::from_fn(self.members.len(), self.members.len(), |i, l| self.inverse[l][i])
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
        for by_member in [&mut self.coefs, &mut self.ridges, &mut self.gram, &mut self.loadings] {
            by_member.clear();
        }
        self.inverse.clear();
        (self.scores, self.remainders) = (self.targets.clone(), self.squares.clone());
    }
}

fn by_member(entries: &[f64], members: usize) -> ArrayView2<'_, f64> {
    ArrayView2::from_shape((entries.len() / members, members).f(), entries)
        .unwrap_or_else(|_| unreachable!("the entries fill the shape"))
}

fn by_member_mut(entries: &mut [f64], members: usize) -> ArrayViewMut2<'_, f64> {
    ArrayViewMut2::from_shape((entries.len() / members, members).f(), entries)
        .unwrap_or_else(|_| unreachable!("the entries fill the shape"))
}
