use proptest::prelude::*;

use super::*;
use crate::linalg::inverse_of_definite;
use crate::testing::{assert_close, noise};

/// The coefficients, the penalized sum of squares and the log determinant, solved directly.
fn solved(
    x: &Matrix,
    y: &[f64],
    w: &[f64],
    members: &[usize],
    ridges: &[f64],
) -> (Vec<f64>, f64, f64) {
    let k = members.len();
    let inner = |a: &[f64], b: &[f64]| (0..y.len()).map(|i| w[i] * a[i] * b[i]).sum::<f64>();
    let column = |l: usize| x.column(members[l]);
    let gram =
        Matrix::from_fn(k, k, |i, l| inner(column(i), column(l)) + f64::from(i == l) * ridges[l]);
    let targets = Vec::from_iter((0..k).map(|l| inner(column(l), y)));
    let inverse = inverse_of_definite(&gram).unwrap();
    let coefs = Vec::from_iter((0..k).map(|l| dot(inverse.column(l), &targets)));
    let factor = Factor::new(&gram, 0.0).unwrap();
    let determinant = (0..k).map(|l| 2.0 * factor.diagonal(l).ln()).sum();
    let squares = inner(y, y) - dot(&coefs, &targets);
    (coefs, squares, determinant)
}

proptest! {
    #![proptest_config(crate::testing::seeded(64))]

    #[test]
    fn updates_agree_with_solving_afresh(moves in prop::collection::vec((0..12_usize, 0.0..3.0), 1..40)) {
        let (x, extra) = (noise(21, 10, 1), noise(21, 41, 2));
        let (design, y, mut w) = (Design::new(x.clone()), extra.column(40), vec![1.0; 21]);
        let control = Control::default();
        let mut subset = Subset::new(&design, y, &w, &control);
        for (step, (column, ridge)) in moves.into_iter().enumerate() {
            if column >= 10 {
                w = extra.column(step).iter().map(|value| 0.1 + value.abs()).collect();
                subset.reweigh(y, &w);
                subset.refit();
            } else if let Some(slot) = subset.slot(column) {
                subset.remove(slot);
            } else {
                subset.add(column, ridge);
            }
        }
        let (members, ridges) = (&subset.members, &subset.ridges);
        let (coefs, squares, determinant) = solved(&x, y, &w, members, ridges);
        subset.coefs.iter().zip(coefs).for_each(|(&found, expected)| assert_close(found, expected, 1e-9));
        let with = |members: &[usize], ridges: &[f64], j: usize| {
            solved(&x, y, &w, &[members, &[j]].concat(), &[ridges, &[0.7]].concat()).1
        };
        for j in (0..10).filter(|&j| subset.slot(j).is_none()) {
            assert_close(subset.offer(j).unwrap().gain(0.7), squares - with(members, ridges, j), 1e-9);
            if !members.is_empty() {
                let without = solved(&x, y, &w, &members[1..], &ridges[1..]).1;
                assert_close(subset.own_offer(0).gain(ridges[0]), without - squares, 1e-9);
                let gain = subset.offer_in_place(j, 0).unwrap().gain(0.7);
                assert_close(gain, without - with(&members[1..], &ridges[1..], j), 1e-9);
            }
        }
        let tripled = solved(&x, y, &w, members, &Vec::from_iter(ridges.iter().map(|ridge| 3.0 * ridge)));
        let change = subset.change_with_ridges(3.0).unwrap();
        assert_close(change.0, tripled.2 - determinant, 1e-9);
        assert_close(change.1, tripled.1 - squares, 1e-9);
        assert_close(dot(&subset.leverages(), &w), subset.freedom(), 1e-9);
    }
}
