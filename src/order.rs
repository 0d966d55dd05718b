//! Sorting by a number. All callers share one compiled sort, since each copy lengthens the build.

/// Ascending and stable, in the total order of floats.
pub(crate) fn sort_by_value<T>(items: &mut [T], value: impl Fn(&T) -> f64) {
    for (at, from) in swaps(items.iter().map(value).collect()).into_iter().enumerate() {
        items.swap(at, from);
    }
}

/// For each position in turn, the one to swap it with.
fn swaps(values: Vec<f64>) -> Vec<usize> {
    let mut order: Vec<usize> = (0..values.len()).collect();
    order.sort_by(|&a, &b| values[a].total_cmp(&values[b]));
    for at in 0..order.len() {
        // An item that stood at an earlier position has been swapped away from it.
        while order[at] < at {
            order[at] = order[order[at]];
        }
    }
    order
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(128))]

        #[test]
        fn it_is_the_standard_stable_sort(keys in prop::collection::vec(-5..5_i32, 0..60)) {
            let mut found: Vec<(usize, i32)> = keys.into_iter().enumerate().collect();
            let mut expected = found.clone();
            expected.sort_by_key(|item| item.1);
            super::sort_by_value(&mut found, |item| item.1.into());
            assert_eq!(found, expected);
        }
    }
}
