//! The score test, by which every search asks whether a column would help.

/// The z statistic of a slope in `x` beside an intercept. Each row has its `x`, its score, and the variance
/// of that score. It is 0 where `x` does not vary.
///
/// ```text
/// z = sum of score (x - mean) / sqrt(sum of variance (x - mean)^2)
/// ```
#[inline]
pub(crate) fn score_test(rows: impl Iterator<Item = (f64, f64, f64)>) -> f64 {
    let [mut weight, mut sum, mut squares, mut scores, mut products] = [0.0; 5];
    for (x, score, variance) in rows {
        weight += variance;
        sum += variance * x;
        squares += variance * x * x;
        scores += score;
        products += score * x;
    }
    let (mean, spread) = (sum / weight, squares - sum * sum / weight);
    if spread > 1e-9 * squares { (products - mean * scores) / spread.sqrt() } else { 0.0 }
}

/// The squared z statistic by which `x` tells some rows from the others. Each row has its `x`, whether it is
/// one of those, and its count. Where they or the values of `x` are rare, either the expected or the
/// observed variance is far too small, so the larger one counts.
pub(crate) fn membership_test(rows: impl Iterator<Item = (f64, bool, f64)> + Clone) -> f64 {
    let size: f64 = rows.clone().map(|row| row.2).sum();
    let rate = rows.clone().filter(|row| row.1).map(|row| row.2).sum::<f64>() / size;
    let test = |is_observed: bool| {
        let row = |(x, is_member, count): (f64, bool, f64)| {
            let score = f64::from(is_member) - rate;
            (
                x,
                count * score,
                count * if is_observed { score * score } else { rate * (1.0 - rate) },
            )
        };
        score_test(rows.clone().map(row)).powi(2)
    };
    test(false).min(test(true))
}
