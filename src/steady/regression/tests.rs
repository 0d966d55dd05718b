use proptest::prelude::*;

use super::*;
use crate::control::Control;
use crate::linalg::{Factor, Matrix, dot, inverse_of_definite};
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
        let mut set = ActiveSet::new(&design, y, Metric::new(&w[..]), &control);
        for (step, (column, ridge)) in moves.into_iter().enumerate() {
            if column >= 10 {
                w = extra.column(step).iter().map(|value| 0.1 + value.abs()).collect();
                set.reweigh(y, Metric::new(&w[..]));
                set.refit();
            } else if let Some(slot) = set.slot(column) {
                set.remove(slot);
            } else {
                set.add(column, ridge);
            }
        }
        let (members, ridges) = (&set.members, &set.ridges);
        let (coefs, squares, determinant) = solved(&x, y, &w, members, ridges);
        set.coefs.iter().zip(coefs).for_each(|(&found, expected)| assert_close(found, expected, 1e-9));
        let with = |members: &[usize], ridges: &[f64], j: usize| {
            solved(&x, y, &w, &[members, &[j]].concat(), &[ridges, &[0.7]].concat()).1
        };
        for j in (0..10).filter(|&j| set.slot(j).is_none()) {
            assert_close(set.gain(j, 0.7).unwrap(), squares - with(members, ridges, j), 1e-9);
            if !members.is_empty() {
                let without = solved(&x, y, &w, &members[1..], &ridges[1..]).1;
                assert_close(set.own_partial(0).gain(ridges[0]), without - squares, 1e-9);
                let gain = set.partials_in_place(0)(j).unwrap().gain(0.7);
                assert_close(gain, without - with(&members[1..], &ridges[1..], j), 1e-9);
            }
        }
        let larger = Vec::from_iter(ridges.iter().map(|ridge| 3.0 * ridge));
        let tripled = solved(&x, y, &w, members, &larger);
        let factors = [&set.factor().unwrap(), &set.factor_with(&larger).unwrap()];
        let change = set.change_with_ridges(&larger, factors);
        assert_close(change.0, tripled.2 - determinant, 1e-9);
        assert_close(change.1, tripled.1 - squares, 1e-9);
        assert_close(dot(&set.leverages(), &w), set.freedom(), 1e-9);
    }
}

#[test]
fn random_intercepts_are_ridges_on_their_dummies() {
    let (x, control) = (noise(24, 5, 3), Control::default());
    let w = Vec::from_iter(x.column(4).iter().map(|value| 0.2 + value.abs()));
    let (y, design) = (x.column(3), Design::new(x.clone()));
    let all = [(7, 1.3), (5, 0.4), (3, 2.0)].map(|(modulus, ridge)| InterceptTerm {
        levels: Levels::new((0..24).map(|i| i * i % modulus)),
        ridge,
    });
    for terms in (1..=3).map(|count| &all[..count]) {
        let metric = Metric::new(&w[..]).with_intercepts(terms.to_vec());
        let mut set = ActiveSet::new(&design, y, metric.clone(), &control);
        (0..2).for_each(|column| set.add(column, 0.5));

        let levels = terms.iter().flat_map(|term| (0..term.levels.count).map(move |at| (term, at)));
        let levels = Vec::from_iter(levels);
        let entry = |i: usize, j: usize| match j.checked_sub(3).map(|at| levels[at]) {
            Some((term, level)) => f64::from(term.levels.codes[i] as usize == level),
            None => x[(i, j)],
        };
        let dummies = Matrix::from_fn(24, 3 + levels.len(), entry);
        let with = |lines: &[usize]| {
            let members = Vec::from_iter(lines.iter().copied().chain(3..dummies.ncols()));
            let ridge = |&j: &usize| if j < 3 { 0.5 } else { levels[j - 3].0.ridge };
            solved(&dummies, y, &w, &members, &Vec::from_iter(members.iter().map(ridge)))
        };
        let (coefs, squares, _) = with(&[0, 1]);
        let intercepts = metric.intercepts_of(y).concat();
        let pairs = set.coefs.iter().zip(coefs).chain(intercepts.iter().zip(with(&[]).0));
        pairs.for_each(|(&found, expected)| assert_close(found, expected, 1e-10));
        assert_close(set.gain(2, 0.5).unwrap(), squares - with(&[0, 1, 2]).1, 1e-10);
        assert_close(metric.square(y), with(&[]).1, 1e-10);
        assert_close(metric.gram(&design, &[3])[(0, 0)], with(&[]).1, 1e-10);
    }
}

#[test]
fn the_remainders_of_smooth_columns_survive_rounding() {
    let (signals, errors, control) = (noise(80, 4, 1), noise(80, 30, 2), Control::default());
    let smooth = |i: usize, j: usize| {
        (0..4).map(|k| signals[(i, k)] * (j as f64 / 30.0).powi(k as i32)).sum::<f64>()
    };
    let design = Design::new(Matrix::from_fn(80, 30, |i, j| smooth(i, j) + 1e-5 * errors[(i, j)]));
    let mut set = ActiveSet::new(&design, signals.column(0), Metric::new([1.0; 80]), &control);
    (0..30).step_by(2).for_each(|column| set.add(column, 1e-8));
    set.refit();
    // What is left of a column is its own noise, less a part, plus some of its neighbours'.
    for column in (1..28).step_by(2) {
        let share = set.partial(column, 1e-8).unwrap().remainder / (80.0 * 1e-10);
        assert!((0.4..3.0).contains(&share), "{share}");
    }
}

#[test]
fn a_few_rows_are_reweighed_as_all_would_be() {
    let (mut x, y, control) = (noise(200, 4, 1), noise(200, 1, 2), Control::default());
    x.column_mut(1)[7] = 1e9;
    let (design, y, mut w) = (Design::new(x.clone()), y.column(0), vec![1.0; 200]);
    let mut set = ActiveSet::new(&design, y, Metric::new(&w[..]), &control);
    (0..3).for_each(|column| set.add(column, 0.1));
    for (row, weight) in [(7, 0.0), (3, 0.0), (90, 2.5), (3, 1.0)] {
        w[row] = weight;
        set.reweigh(y, Metric::new(&w[..]));
        set.refit();
        let expected = solved(&x, y, &w, &set.members, &set.ridges).0;
        set.coefs.iter().zip(expected).for_each(|(&found, coef)| assert_close(found, coef, 1e-10));
    }
}
