//! Groups of rows that stand apart in one feature. Such a group stands or falls whole: if it follows
//! another model, the few of its rows that fit by chance would draw the fit to the others.

use crate::linalg::dot;
use crate::robust::univariate::normalized;
use crate::steady::regression::{sum_of_squares, times};
use crate::steady::response::DOUBTED;
use crate::steady::working::Working;

/// In working units: where a valley in a feature begins, and where a group beyond it does.
const VALLEY: (f64, f64) = (3.0, 4.5);
/// A group has this many observations, and this many times those in the valley.
const LEAST_SIZE: f64 = 5.0;
const DENSER: f64 = 4.0;

/// The rows of the groups, in any of a fit's `columns`, that it mostly distrusts. It has these `errors`.
pub(crate) fn fallen_rows(
    working: &Working,
    columns: &[usize],
    (trust, errors): (&[f64], &[f64]),
) -> Vec<usize> {
    let (counts, mut fallen) = (working.counts(), Vec::new());
    // Without an intercept, the columns are not centred.
    for &j in columns.iter().filter(|_| working.has_intercept()) {
        let x = working.design.column(j);
        let far = Vec::from_iter((0..x.len()).filter(|&i| x[i].abs() > VALLEY.0));
        for side in [1.0, -1.0] {
            let (group, valley): (Vec<usize>, Vec<usize>) =
                far.iter().filter(|&&i| side * x[i] > 0.0).partition(|&&i| side * x[i] > VALLEY.1);
            let size = |rows: &[usize]| rows.iter().map(|&i| counts[i]).sum::<f64>();
            let doubted = Vec::from_iter(group.iter().copied().filter(|&i| trust[i] < DOUBTED));
            // A rare level is no such group.
            let varies = group.iter().any(|&i| x[i] != x[group[0]]);
            let is_apart = varies && size(&group) >= LEAST_SIZE.max(DENSER * size(&valley));
            let is_doubted = is_apart && 2.0 * size(&doubted) > size(&group);
            if is_doubted && !end_a_curve(working, x, &doubted, errors, &times(counts, trust)) {
                fallen.extend(group);
            }
        }
    }
    fallen
}

/// Whether the central rows of a column `x` bend towards the `errors` of some far `rows`.
pub(crate) fn end_a_curve(
    working: &Working,
    x: &[f64],
    rows: &[usize],
    errors: &[f64],
    counts: &[f64],
) -> bool {
    let direction: f64 = rows.iter().map(|&i| errors[i].signum()).sum();
    direction.signum() * bend(x, errors, counts) > working.rules.bend
}

/// The z statistic of the square of `x` in the `errors` of its central rows, beside its line.
fn bend(x: &[f64], errors: &[f64], counts: &[f64]) -> f64 {
    let central = (0..x.len()).filter(|&i| counts[i] > 0.0 && x[i].abs() <= VALLEY.1);
    let at = |values: &[f64]| Vec::from_iter(central.clone().map(|i| values[i]));
    let (x, errors, counts) = (at(x), at(errors), at(counts));
    let (shares, mut squares) = (normalized(&counts[..]), times(&x, &x));
    let mean = dot(&x, &shares);
    let centred = Vec::from_iter(x.iter().map(|x| x - mean));
    let slope = dot(&times(&squares, &centred), &shares) / sum_of_squares(&centred, &shares);
    let level = dot(&squares, &shares);
    squares.iter_mut().zip(&centred).for_each(|(square, x)| *square -= level + slope * x);
    let scores = times(&squares, &errors);
    dot(&scores, &counts) / sum_of_squares(&scores, &counts).sqrt()
}
