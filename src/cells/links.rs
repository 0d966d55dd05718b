//! Which columns predict each other: robust correlations, by wrapping (Raymaekers and Rousseeuw 2021).

use crate::linalg::{Matrix, dot, product};

/// The most columns that predict one.
const MOST_LINKS: usize = 100;
/// Wrapping leaves standardized values alone up to the first of these, and takes them to 0 at the second.
const WRAP: (f64, f64) = (1.5, 4.0);
/// Between those it is this height times the tanh of this rate times the distance to the end.
const DESCENT: (f64, f64) = (1.540_793, 0.862_273_1);

/// Columns, each with its correlation.
pub(super) type Links = Vec<(usize, f64)>;

/// Columns of length 1, whose inner products are the correlations.
pub(super) struct Wrapped(Matrix);

impl Wrapped {
    /// From standardized columns. Only `continuous` columns are wrapped. A gap counts as the centre.
    pub fn new(mut matrix: Matrix, weights: &[f64], continuous: impl Fn(usize) -> bool) -> Self {
        let roots = Vec::from_iter(weights.iter().map(|weight| weight.sqrt()));
        for (j, column) in matrix.columns_mut().enumerate() {
            let wraps = continuous(j);
            for z in column.iter_mut() {
                *z = match z.abs() {
                    size if size <= WRAP.0 || (!wraps && size.is_finite()) => *z,
                    size if size < WRAP.1 => {
                        (DESCENT.0 * (DESCENT.1 * (WRAP.1 - size)).tanh()).copysign(*z)
                    }
                    _ => 0.0,
                };
            }
            let centre = dot(column, weights);
            column.iter_mut().zip(&roots).for_each(|(z, root)| *z = root * (*z - centre));
            let length = dot(column, column).sqrt();
            column.iter_mut().for_each(|z| *z = if length > 1e-9 { *z / length } else { 0.0 });
        }
        Self(matrix)
    }

    /// For each column of `targets`, those of this block with a correlation of `least` or more in size,
    /// and that. The block has these `columns` of the table.
    pub fn links(&self, columns: &[usize], targets: &Self, least: f64) -> Vec<Links> {
        let correlations = product(self.0.t(), targets.0.view());
        let links = |at: usize| {
            let all = columns.iter().copied().zip(correlations.column(at).iter().copied());
            all.filter(|link| link.1.abs() >= least).collect()
        };
        (0..targets.0.ncols()).map(links).collect()
    }
}

/// Those of a `target` that it keeps, out of the links to all blocks.
pub(super) fn strongest(target: usize, all: impl Iterator<Item = (usize, f64)>) -> Links {
    let mut links = Vec::from_iter(all.filter(|link| link.0 != target));
    if links.len() > MOST_LINKS {
        links.select_nth_unstable_by(MOST_LINKS, |a, b| b.1.abs().total_cmp(&a.1.abs()));
        links.truncate(MOST_LINKS);
        links.shrink_to_fit();
    }
    links
}
