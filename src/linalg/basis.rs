//! An orthonormal basis for columns that are nearly or wholly collinear.
//!
//! A Gram matrix squares the condition number, so it cannot tell the powers of a calendar year
//! apart. Coefficients without a penalty can be fitted in any basis of their columns.

use super::{Design, Factor, Matrix, add_products, axpy, dot, weighted_gram};
use crate::control::Control;
use crate::error::Result;

/// A Gram matrix whose pivots keep this share of their entries can be used as it is.
const WELL_CONDITIONED: f64 = 1e-6;
/// A column with less than this share of its length outside the earlier ones depends on them.
const DEPENDENT: f64 = 1e-9;
/// A column takes part in a dependence from this share of the largest term on.
const INVOLVED: f64 = 1e-5;

/// `X = Q R` for some columns of a design. `Q` has zeros in place of a dependent column.
pub(crate) struct Basis {
    columns: Vec<usize>,
    /// Upper triangular, with 0 on the diagonal for a dependent column.
    r: Matrix,
}

impl Basis {
    /// Replaces `columns` of the design by `Q`, unless they are well conditioned under `weights`.
    /// The first one stays as it is, so an intercept does.
    pub fn install(
        design: &mut Design,
        columns: Vec<usize>,
        weights: &[f64],
        control: &Control,
    ) -> Result<Option<Self>> {
        let k = columns.len();
        if k < 2 {
            return Ok(None);
        }
        let weights = tempered(design, &columns, weights);
        if is_proved_by_some_rows(design, &columns, &weights) {
            return Ok(None);
        }
        let gram = weighted_gram(design, &columns, &weights);
        if Factor::new(&gram, WELL_CONDITIONED).is_some() || !gram.is_finite() {
            return Ok(None);
        }
        let weighted = |column: &[f64]| -> Vec<f64> {
            column.iter().zip(&weights).map(|(x, weight)| x * weight).collect()
        };
        let (mut r, mut squares) = (Matrix::zeros(k, k), vec![1.0; k]);
        for (slot, &j) in columns.iter().enumerate() {
            control.check()?;
            let mut column = design.column(j).to_vec();
            // Gram-Schmidt twice over is accurate however close the columns are.
            for _ in 0..2 {
                let measured = weighted(&column);
                for (earlier, &other) in columns[..slot].iter().enumerate() {
                    let share = dot(design.column(other), &measured) / squares[earlier];
                    axpy(-share, design.column(other), &mut column);
                    r[(earlier, slot)] += share;
                }
            }
            let square = dot(&column, &weighted(&column));
            if square <= DEPENDENT.powi(2) * gram[(slot, slot)] {
                column.fill(0.0);
            } else if slot == 0 {
                (r[(0, 0)], squares[0]) = (1.0, square);
            } else {
                r[(slot, slot)] = square.sqrt();
                column.iter_mut().for_each(|x| *x /= square.sqrt());
            }
            design.set_column(j, &column);
        }
        Ok(Some(Self { columns, r }))
    }

    /// Turns coefficients in the basis into those of the columns. A dependent column gets 0.
    pub fn expand(&self, coefs: &mut [f64]) {
        for (slot, &j) in self.columns.iter().enumerate().rev() {
            let pivot = self.r[(slot, slot)];
            coefs[j] =
                if pivot > 0.0 { (coefs[j] - self.later_terms(slot, coefs)) / pivot } else { 0.0 };
        }
    }

    /// Turns coefficients of the columns into those in the basis.
    pub fn reduce(&self, coefs: &mut [f64]) {
        for (slot, &j) in self.columns.iter().enumerate() {
            coefs[j] = self.r[(slot, slot)] * coefs[j] + self.later_terms(slot, coefs);
        }
    }

    fn later_terms(&self, slot: usize, coefs: &[f64]) -> f64 {
        (slot + 1..self.columns.len()).map(|at| self.r[(slot, at)] * coefs[self.columns[at]]).sum()
    }

    /// Whether a column is close to the earlier ones without depending on them. The columns are
    /// taken to have lengths near 1.
    pub fn is_nearly_collinear(&self) -> bool {
        let squares = (0..self.columns.len()).map(|slot| self.r[(slot, slot)].powi(2));
        squares.filter(|&square| square > 0.0).any(|square| square < WELL_CONDITIONED)
    }

    /// The columns that take part in a linear dependence, ascending. A column is also dependent if
    /// its part outside the earlier ones is within its `rounding`.
    pub fn collinear(&self, rounding: impl Fn(usize) -> f64) -> Vec<usize> {
        let mut involved = vec![false; self.columns.last().map_or(0, |last| last + 1)];
        for (slot, &j) in self.columns.iter().enumerate() {
            let pivot = self.r[(slot, slot)];
            if pivot > 0.0 && (pivot * pivot > WELL_CONDITIONED || pivot > rounding(j)) {
                continue;
            }
            let mut terms = vec![0.0; involved.len()];
            terms[j] = 1.0;
            self.reduce(&mut terms);
            terms[j] = 0.0;
            self.expand(&mut terms);
            let largest = terms.iter().fold(0.0_f64, |top, term| top.max(term.abs()));
            involved[j] = true;
            for (involved, term) in involved.iter_mut().zip(terms) {
                *involved |= term.abs() > INVOLVED.max(pivot) * largest;
            }
        }
        (0..involved.len()).filter(|&j| involved[j]).collect()
    }
}

/// Further rows can only raise a pivot, so a few more rows than columns may show that all is well.
fn is_proved_by_some_rows(design: &Design, columns: &[usize], weights: &[f64]) -> bool {
    let step = weights.len() / (columns.len() + 20);
    if step < 2 {
        return false;
    }
    let thinned = |(i, &weight): (usize, &f64)| if i.is_multiple_of(step) { weight } else { 0.0 };
    let some = Vec::from_iter(weights.iter().enumerate().map(thinned));
    Factor::new(&weighted_gram(design, columns, &some), 0.0).is_some_and(|factor| {
        columns.iter().enumerate().all(|(slot, &j)| {
            let square = design.weighted_squares(j..j + 1, weights)[0];
            factor.diagonal(slot).powi(2) > WELL_CONDITIONED * square
        })
    })
}

/// Row weights under which a few far rows cannot make the columns look alike.
fn tempered(design: &Design, columns: &[usize], weights: &[f64]) -> Vec<f64> {
    let mut squares = vec![0.0; weights.len()];
    for &j in columns {
        add_products(1.0, design.column(j), design.column(j), &mut squares);
    }
    let usual = 10.0 * columns.len() as f64;
    weights.iter().zip(squares).map(|(weight, square)| weight / (square / usual).max(1.0)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::robust::univariate::equal_weights;
    use crate::testing::{assert_close, noise};

    #[test]
    fn the_basis_gives_the_same_fits_and_finds_the_dependence() -> Result<()> {
        let mut x = noise(30, 6, 3);
        for i in 0..30 {
            x[(i, 2)] = x[(i, 0)] + 1e-6 * x[(i, 2)];
            x[(i, 5)] = x[(i, 1)] - 2.0 * x[(i, 4)];
        }
        let fit = |design: &Design, coefs: &[f64]| {
            let mut fit = vec![0.0; 30];
            design.accumulate(&[0, 1, 2, 3, 4, 5], coefs, &mut fit);
            fit
        };
        let (plain, mut design) = (Design::new(x.clone()), Design::new(x));
        let (columns, control) = (vec![0, 1, 2, 4, 5], Control::default());
        let basis = Basis::install(&mut design, columns, &equal_weights(30), &control)?.unwrap();
        assert_eq!(basis.collinear(|_| 0.0), [1, 4, 5]);
        let mut coefs = [0.5, -1.0, 2.0, 3.0, 0.25, 4.0];
        let expected = fit(&plain, &coefs);
        basis.reduce(&mut coefs);
        let reduced = fit(&design, &coefs);
        basis.expand(&mut coefs);
        for found in [reduced, fit(&plain, &coefs)] {
            found.iter().zip(&expected).for_each(|(&a, &b)| assert_close(a, b, 1e-8));
        }
        Ok(())
    }
}
