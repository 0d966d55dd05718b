//! The rows with the smallest errors.

use crate::linalg::dot;

/// Sets `kept` to the weights of the smallest `errors` that have `share` of all `weights`, scaled to
/// sum to 1. The row at the boundary keeps a part of its weight, and a tie goes to the earlier row.
pub(crate) fn trim(errors: &[f64], weights: &[f64], share: f64, kept: &mut Vec<f64>) {
    let (cutoff, mut room) = boundary(errors, weights, share);
    let unit = share.recip();
    kept.clear();
    let below = errors
        .iter()
        .zip(weights)
        .map(|(error, weight)| if error.abs() < cutoff { weight * unit } else { 0.0 });
    kept.extend(below);
    for (i, _) in errors.iter().enumerate().filter(|row| row.1.abs() == cutoff) {
        let taken = if room > 1e-12 * share { room.min(weights[i]) } else { 0.0 };
        (kept[i], room) = (taken * unit, room - taken);
    }
}

/// The size of the largest error that is kept, and the weight that is left for errors of that size.
fn boundary(errors: &[f64], weights: &[f64], share: f64) -> (f64, f64) {
    // The bits of positive numbers are in their order, and quicker to compare.
    let mut sizes = Vec::from_iter(errors.iter().map(|error| error.abs().to_bits()));
    let mut members = vec![0.0; errors.len()];
    // Equal weights need only the first guess, and others a bisection on the rank.
    let (mut low, mut high) = (0, sizes.len() - 1);
    let mut rank = ((share * sizes.len() as f64 - 1e-9) as usize).min(high);
    loop {
        let cutoff = f64::from_bits(*sizes[low..=high].select_nth_unstable(rank - low).1);
        members
            .iter_mut()
            .zip(errors)
            .for_each(|(member, error)| *member = f64::from(error.abs() < cutoff));
        let room = share - dot(&members, weights);
        members
            .iter_mut()
            .zip(errors)
            .for_each(|(member, error)| *member = f64::from(error.abs() == cutoff));
        if room <= 1e-12 * share && rank > low {
            high = rank - 1;
        } else if room > dot(&members, weights) + 1e-9 * share && rank < high {
            low = rank + 1;
        } else {
            return (cutoff, room);
        }
        rank = low.midpoint(high);
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::{assert_close, seeded};

    proptest! {
        #![proptest_config(seeded(256))]

        #[test]
        fn weights_act_as_copies_in_a_sorted_list(
            rows in prop::collection::vec((-9..9i32, 0..4usize), 1..40),
            share in 0.01..1.0_f64,
        ) {
            let copies = rows.iter().flat_map(|&(error, count)| vec![error * error; count]);
            let mut squares = Vec::from_iter(copies);
            squares.sort_unstable();
            let (total, count) = (squares.len() as f64, (share * squares.len() as f64).ceil());
            prop_assume!(total > 0.0);
            let (errors, weights): (Vec<f64>, Vec<f64>) =
                rows.iter().map(|&(error, count)| (f64::from(error), count as f64 / total)).unzip();
            let mut kept = Vec::new();
            trim(&errors, &weights, count / total, &mut kept);
            let found = errors.iter().zip(&kept).map(|(error, weight)| error * error * weight).sum();
            assert_close(found, f64::from(squares[..count as usize].iter().sum::<i32>()) / count, 1e-9);
            assert_close(kept.iter().sum(), 1.0, 1e-12);
        }
    }
}
