//! The choice among scores.

/// The index of the best of `scores`, which belong to descending penalties; with `n_se` above 0,
/// of the largest penalty within that many of the best one's standard errors.
pub(crate) fn choose(scores: &[f64], std_errors: &[f64], n_se: f64) -> usize {
    let best = lowest(scores.iter().copied());
    let margin = if n_se > 0.0 { n_se * std_errors[best] } else { 0.0 };
    (0..best).find(|&index| scores[index] <= scores[best] + margin).unwrap_or(best)
}

/// The index of the first lowest score. Differences within rounding error count as ties.
pub(crate) fn lowest(scores: impl Iterator<Item = f64>) -> usize {
    let mut best = (0, f64::INFINITY);
    for (index, score) in scores.enumerate() {
        if score + 1e-10 * score.abs() < best.1 {
            best = (index, score);
        }
    }
    best.0
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn standard_error_rule_moves_to_larger_penalties_only() {
        let (scores, errors) = ([9.0, 2.4, 2.2, 2.0, 2.1], [0.0, 0.0, 0.0, 0.25, 0.0]);
        assert_eq!([0.0, 1.0, 2.0].map(|n_se| choose(&scores, &errors, n_se)), [3, 2, 1]);
    }
}
