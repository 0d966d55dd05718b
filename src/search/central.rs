//! Subsets of the rows that their features alone suggest to be free of leverage points.

use crate::linalg::{add_products, dot};
use crate::robust::univariate::{equal_weights, mad, median, quantile};
use crate::solver::Objective;

/// The share of the rows in a subset.
const SHARE: f64 = 0.55;
/// In mean sizes of its column. One wild cell must not pass for a long tail.
const LARGEST_CELL: f64 = 4.0;

/// The rows nearest to the centre: in all columns, and in those with unusually long tails. Among
/// hundreds of columns, a row that is far out in five is hardly farther than any other.
pub(super) fn subsets(objective: &Objective<'_>) -> Vec<Vec<bool>> {
    let Objective { design, rows, penalty, .. } = *objective;
    let columns = (0..design.columns()).filter(|&j| penalty.threshold(j).is_finite());
    let (mut cells, mut tails) = (Cells::new(&rows.weight), Vec::new());
    let (mut everywhere, mut in_tails) = (vec![0.0; design.rows()], vec![0.0; design.rows()]);
    for j in columns {
        add_products(1.0, design.column(j), design.column(j), &mut everywhere);
        tails.extend(cells.tail_length(design.column(j)).map(|length| (j, length)));
    }
    let outstanding = outstanding(&tails);
    for &(j, weight) in &outstanding {
        cells.read(design.column(j));
        add_products(weight, &cells.sizes, &cells.sizes, &mut in_tails);
    }
    let nearest = |distances: Vec<f64>| {
        let limit = quantile(distances.iter().copied(), &rows.weight, SHARE);
        distances.iter().map(|&distance| distance <= limit).collect()
    };
    let in_tails = (!outstanding.is_empty()).then_some(in_tails);
    [everywhere].into_iter().chain(in_tails).map(nearest).collect()
}

/// The columns whose tails are longer than usual, with weights under which a few that stand out
/// count for more than thousands that are long by chance.
fn outstanding(tails: &[(usize, f64)]) -> Vec<(usize, f64)> {
    if tails.is_empty() {
        return Vec::new();
    }
    let (lengths, equal) = (Vec::from_iter(tails.iter().map(|t| t.1)), equal_weights(tails.len()));
    let usual = median(&lengths, &equal);
    let limit = usual + mad(&lengths, &equal, usual) + 1e-9;
    let long = tails.iter().filter(|tail| tail.1 > limit);
    long.map(|&(j, length)| (j, (length - usual).powi(4))).collect()
}

/// The cells of one column at a time.
struct Cells<'a> {
    weights: &'a [f64],
    /// Over their mean, and capped.
    sizes: Vec<f64>,
    scratch: Vec<f64>,
}

impl<'a> Cells<'a> {
    fn new(weights: &'a [f64]) -> Self {
        Self { weights, sizes: Vec::new(), scratch: Vec::new() }
    }

    /// Returns the share of the cells that are not 0. Only those count, or else any rare dummy
    /// would have the longest tail of all.
    fn read(&mut self, column: &[f64]) -> f64 {
        self.sizes.clear();
        self.sizes.extend(column.iter().map(|x| x.abs()));
        let filled = self.mean(|size| f64::from(size > 0.0));
        let factor = filled / dot(&self.sizes, self.weights).max(f64::MIN_POSITIVE);
        self.sizes.iter_mut().for_each(|size| *size = (*size * factor).min(LARGEST_CELL));
        filled
    }

    /// The mean square over the squared mean size, which is `pi / 2` for normal values. `None` if
    /// the column has only one size.
    fn tail_length(&mut self, column: &[f64]) -> Option<f64> {
        let filled = self.read(column);
        let length =
            filled * self.mean(|size| size * size) / dot(&self.sizes, self.weights).powi(2);
        (length.is_finite() && length > 1.0 + 1e-9).then_some(length)
    }

    fn mean(&mut self, term: impl Fn(f64) -> f64) -> f64 {
        self.scratch.clear();
        self.scratch.extend(self.sizes.iter().map(|&size| term(size)));
        dot(&self.scratch, self.weights)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, noise};

    #[test]
    fn tails_do_not_depend_on_units_or_zeros() {
        let (normal, weights) = (noise(20_000, 1, 1), equal_weights(20_000));
        let length = |value: &dyn Fn(usize, f64) -> f64| {
            let column = normal.column(0).iter().enumerate().map(|(i, &x)| value(i, x));
            Cells::new(&weights).tail_length(&Vec::from_iter(column))
        };
        let sparse = length(&|i, x| if i % 3 == 0 { 1e-30 * x } else { 0.0 });
        for found in [length(&|_, x| x), length(&|_, x| 1e30 * x), sparse] {
            assert_close(found.unwrap(), std::f64::consts::FRAC_PI_2, 0.015);
        }
        assert_eq!(length(&|i, _| f64::from(i % 50 == 0)), None);
        assert_eq!(length(&|_, _| 0.0), None);
    }
}
