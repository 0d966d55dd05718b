//! The inverse of the members' matrix in product form: a sum of signed terms of rank one.
//!
//! A column that enters or leaves adds a term, and only reads the others.

use ndarray::linalg::general_mat_mul;
use ndarray::{ArrayView2, ArrayViewMut2, ShapeBuilder, s};

use crate::linalg::{Factor, Matrix, Padded, add_multiples, add_products, axpy, outer_product};

/// Terms that one matrix product gives. Those of a triangular root need only the earlier members.
const BLOCK: usize = 48;

/// The inverse is the sum of `sign root root'`. The coefficients of all columns in their regressions on
/// the members, the *loadings*, are the sum of `sign root image'`.
pub(super) struct Inverse {
    width: usize,
    signs: Vec<f64>,
    /// By term and member. Entries past the end are 0.
    roots: Vec<Vec<f64>>,
    /// By term and column, in whole cache lines.
    images: Padded,
    pub diagonal: Vec<f64>,
}

impl Inverse {
    /// Without members, among this many columns.
    pub fn new(width: usize) -> Self {
        let (signs, roots, diagonal) = Default::default();
        Self { width, signs, roots, images: Padded::default(), diagonal }
    }

    /// From the `factor` of the members' matrix, and the `gram` of each member with all columns.
    pub fn reset(&mut self, factor: &Factor, gram: &[f64]) {
        let (k, stride) = (gram.len() / self.width, self.stride());
        let root = factor.inverse_root(k);
        (self.signs, self.diagonal) = (vec![1.0; k], root.row_squares());
        self.roots = (0..k).map(|l| root.column(l)[..=l].to_vec()).collect();
        self.images.grow(k * stride);
        let shape = (self.width, k);
        let (Ok(gram), Ok(mut images)) = (
            ArrayView2::from_shape(shape.f(), gram),
            ArrayViewMut2::from_shape(shape.strides((1, stride)), &mut self.images),
        ) else {
            unreachable!("the entries fill the shape")
        };
        for first in (0..k).step_by(BLOCK) {
            let end = k.min(first + BLOCK);
            let (left, right) =
                (gram.slice(s![.., ..end]), root.view().slice_move(s![..end, first..end]));
            general_mat_mul(1.0, &left, &right, 0.0, &mut images.slice_mut(s![.., first..end]));
        }
    }

    pub fn terms(&self) -> usize {
        self.signs.len()
    }

    fn stride(&self) -> usize {
        self.width.next_multiple_of(8)
    }

    fn image(&self, term: usize) -> &[f64] {
        &self.images[term * self.stride()..][..self.width]
    }

    /// Takes from each column's square the part that the members explain. Through the images, since
    /// the inverse itself would round away the remainders of smooth spectra.
    pub fn subtract_explained(&self, squares: &mut [f64]) {
        for (term, sign) in self.signs.iter().enumerate() {
            add_products(-sign, self.image(term), self.image(term), squares);
        }
    }

    /// The multiple of each term that gives a member's row.
    fn of_member(&self, slot: usize) -> Vec<f64> {
        let entries = self.roots.iter().map(|root| root.get(slot).copied().unwrap_or(0.0));
        entries.zip(&self.signs).map(|(entry, sign)| sign * entry).collect()
    }

    fn by_member(&self, multiples: &[f64]) -> Vec<f64> {
        let mut sum = vec![0.0; self.diagonal.len()];
        for (root, &multiple) in self.roots.iter().zip(multiples).filter(|term| *term.1 != 0.0) {
            axpy(multiple, root, &mut sum[..root.len()]);
        }
        sum
    }

    fn by_column(&self, multiples: &[f64]) -> Padded {
        let (mut sum, images) = (Padded::zeros(self.width), self.images.chunks(self.stride()));
        add_multiples(multiples.iter().copied().zip(images), &mut sum);
        sum
    }

    /// A member's row of the loadings.
    pub fn loadings(&self, slot: usize) -> Padded {
        self.by_column(&self.of_member(slot))
    }

    /// The rows and columns of some members.
    pub fn block(&self, slots: &[usize]) -> Matrix {
        let [mut sum, negative] = [1.0, -1.0].map(|sign| {
            let own = self.roots.iter().zip(&self.signs).filter(|term| *term.1 == sign);
            let own = Vec::from_iter(own.map(|term| term.0));
            let entry = |i: usize, l: usize| own[l].get(slots[i]).copied().unwrap_or(0.0);
            outer_product(&Matrix::from_fn(slots.len(), own.len(), entry))
        });
        sum.columns_mut().enumerate().for_each(|(l, own)| axpy(-1.0, negative.column(l), own));
        sum
    }

    /// Takes in a `column` with these `products` with all, and this `pivot`. Returns its shares in
    /// the earlier members, and the products of its part outside them.
    pub fn push(&mut self, column: usize, products: &[f64], pivot: f64) -> (Vec<f64>, Padded) {
        let multiple = |term: usize| self.signs[term] * self.image(term)[column];
        let multiples = Vec::from_iter((0..self.terms()).map(multiple));
        let (shares, mut outside) = (self.by_member(&multiples), self.by_column(&multiples));
        outside.iter_mut().zip(products).for_each(|(inside, whole)| *inside = whole - *inside);
        self.diagonal.push(0.0);
        let direction = shares.iter().map(|share| -share).chain([1.0]).collect();
        self.add_term(direction, &outside, pivot);
        (shares, outside)
    }

    /// Takes out a member, whose slot the last one gets. Returns its row of the inverse and of the loadings.
    pub fn swap_remove(&mut self, slot: usize) -> (Vec<f64>, Padded) {
        let multiples = self.of_member(slot);
        let (row, loadings) = (self.by_member(&multiples), self.by_column(&multiples));
        self.add_term(row.clone(), &loadings, -row[slot]);
        self.diagonal.swap_remove(slot);
        for root in self.roots.iter_mut().filter(|root| root.len() > slot) {
            match root.len() > self.diagonal.len() {
                true => _ = root.swap_remove(slot),
                false => root[slot] = 0.0,
            }
        }
        (row, loadings)
    }

    /// Adds `root root' / pivot` to the inverse.
    fn add_term(&mut self, mut root: Vec<f64>, image: &[f64], pivot: f64) {
        add_products(pivot.recip(), &root, &root, &mut self.diagonal);
        let (scale, first) = (pivot.abs().sqrt().recip(), self.terms() * self.stride());
        root.iter_mut().for_each(|entry| *entry *= scale);
        self.images.grow(first + self.stride());
        self.images[first..].iter_mut().zip(image).for_each(|(out, entry)| *out = scale * entry);
        self.roots.push(root);
        self.signs.push(pivot.signum());
    }
}
