//! The one test for a valley in a density. The tail of one population thins out steadily, however long it
//! is. So values that are denser than those nearer to the centre are a group of their own.

/// Values are counted in this many ranges, each this many times as far out as the last.
const RANGES: usize = 48;
const RATIO: f64 = 1.25;
/// A group spans up to this many ranges.
const WIDEST: usize = 5;
/// The deviance that it costs to choose where a valley begins.
const LATER_START: f64 = 6.0;

/// The middle of the clearest valley among the `distances` from a centre that are beyond `start`, if the
/// group beyond it is `depth` times as dense, and shows that by this much deviance. Equal distances count once, since a lattice has valleys everywhere.
pub(crate) fn valley(
    distances: impl Iterator<Item = f64>,
    start: f64,
    depth: f64,
    least_evidence: f64,
) -> Option<f64> {
    let mut far = Vec::from_iter(distances.filter(|&distance| distance > start));
    far.sort_unstable_by(f64::total_cmp);
    far.dedup_by(|next, last| *next <= *last * (1.0 + 1e-9));
    let range_of = |distance: f64| ((distance / start).log(RATIO) as usize).min(RANGES - 1);
    let ranges = 1 + range_of(*far.last()?);
    let ends = Vec::from_iter((0..=ranges).map(|at| start * RATIO.powi(at as i32)));
    let mut below = Vec::from_iter(ends.iter().map(|&end| far.partition_point(|&x| x < end)));
    below[ranges] = far.len();

    let stretch =
        |from: usize, to: usize| ((below[to] - below[from]) as f64, ends[to] - ends[from]);
    let fit =
        |(count, length): (f64, f64)| if count > 0.0 { count * (count / length).ln() } else { 0.0 };
    let mut best = (least_evidence, None);
    for middle in (1..ranges).filter(|&middle| below[middle + 1] > below[middle]) {
        for (from, to) in (0..middle)
            .flat_map(|from| (middle + 1..=ranges.min(middle + WIDEST)).map(move |to| (from, to)))
        {
            let (near, group) = (stretch(from, middle), stretch(middle, to));
            if group.0 < 3.0 || group.0 * near.1 <= depth * near.0 * group.1 {
                continue;
            }
            let deviance = 2.0 * (fit(near) + fit(group) - fit(stretch(from, to)))
                - if from > 0 { LATER_START } else { 0.0 };
            if deviance > best.0 + 1e-6 {
                best = (deviance, Some(ends[from].midpoint(ends[middle])));
            }
        }
    }
    best.1
}
