//! The rows with the smallest errors.

use super::univariate::median;
use crate::linalg::dot;
use crate::order::sort_by_value;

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

/// The mean of the run of sorted `values` with the least variance, among those that have `share` of the
/// weight, which is at least half.
pub(crate) fn trimmed_location(values: &[f64], weights: &[f64], share: f64) -> f64 {
    let centre = median(values, weights);
    let mut rows = Vec::from_iter(values.iter().map(|value| value - centre).zip(weights));
    sort_by_value(&mut rows, |row| row.0);
    // Every run has the median, so sums taken outwards from it keep gross values out of the others.
    let middle = rows.partition_point(|row| row.0 < 0.0);
    let outwards = |rows: &mut dyn Iterator<Item = &(f64, &f64)>| {
        let mut sums = vec![[0.0; 3]];
        for &(value, weight) in rows {
            let [mass, sum, squares] = sums[sums.len() - 1];
            sums.push([mass + weight, sum + weight * value, squares + weight * value * value]);
        }
        sums
    };
    let (lower, upper) =
        (outwards(&mut rows[..middle].iter().rev()), outwards(&mut rows[middle..].iter()));
    let runs = lower.iter().filter_map(|left| {
        let right = upper.get(upper.partition_point(|right| left[0] + right[0] < share - 1e-9))?;
        let [mass, sum, squares] = std::array::from_fn(|at| left[at] + right[at]);
        Some((squares / mass - (sum / mass).powi(2), sum / mass))
    });
    centre + runs.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(0.0, |run| run.1)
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
        fn no_constant_has_lower_trimmed_squares_than_the_location(
            values in prop::collection::vec(-9.0..9.0_f64, 4..30),
            other in -9.0..9.0,
        ) {
            let (n, mut values) = (values.len(), values);
            values[0] = -1e60;
            let (weights, share) = (vec![1.0 / n as f64; n], (3 * n / 4) as f64 / n as f64);
            let loss = |centre: f64| {
                let (errors, mut kept) = (Vec::from_iter(values.iter().map(|value| value - centre)), Vec::new());
                trim(&errors, &weights, share, &mut kept);
                errors.iter().zip(kept).map(|(error, weight)| weight * error * error).sum::<f64>()
            };
            prop_assert!(loss(trimmed_location(&values, &weights, share)) <= loss(other) + 1e-12);
        }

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
