//! One-dimensional integrals and roots.

use std::f64::consts::PI;

/// The 8-point Gauss-Legendre rule on [-1, 1]: positive nodes and their weights.
const RULE: [(f64, f64); 4] = [
    (0.183_434_642_495_649_8, 0.362_683_783_378_362),
    (0.525_532_409_916_329, 0.313_706_645_877_887_3),
    (0.796_666_477_413_626_7, 0.222_381_034_453_374_5),
    (0.960_289_856_497_536_3, 0.101_228_536_290_376_3),
];

/// The integral of a smooth function, in panels no wider than `width`.
pub(crate) fn integrate(from: f64, to: f64, width: f64, function: impl Fn(f64) -> f64) -> f64 {
    let panels = ((to - from) / width).ceil().max(1.0);
    let half = (to - from) / panels / 2.0;
    let panel = |index: usize| {
        let middle = from + half * (2 * index + 1) as f64;
        let pair =
            |&(x, w): &(f64, f64)| w * (function(middle - half * x) + function(middle + half * x));
        RULE.iter().map(pair).sum::<f64>()
    };
    half * (0..panels as usize).map(panel).sum::<f64>()
}

/// `E[f(Z)]` for standard normal `Z` and an even `f` that is smooth between ascending `knots`.
pub(crate) fn normal_expectation(knots: [f64; 3], function: impl Fn(f64) -> f64) -> f64 {
    let edges = [0.0, knots[0], knots[1], knots[2], f64::INFINITY].map(|edge| edge.min(8.5));
    let weighted = |t: f64| function(t) * (-t * t / 2.0).exp();
    let pieces = edges.windows(2).map(|piece| integrate(piece[0], piece[1], 1.0, weighted));
    pieces.sum::<f64>() * (2.0 / PI).sqrt()
}

/// Where an increasing function crosses zero, or the end of the interval that is closest to it.
pub(crate) fn bisect(mut low: f64, mut high: f64, function: impl Fn(f64) -> f64) -> f64 {
    for _ in 0..48 {
        let middle = (low + high) / 2.0;
        if function(middle) < 0.0 { low = middle } else { high = middle }
    }
    (low + high) / 2.0
}

/// Where a smooth log-likelihood is highest within `bounds`, by Newton's steps of at most 1 from `at`.
pub(crate) fn peak(mut at: f64, bounds: (f64, f64), mut function: impl FnMut(f64) -> f64) -> f64 {
    const WIDTH: f64 = 0.05;
    at = at.max(bounds.0).min(bounds.1);
    for _ in 0..20 {
        let [below, here, above] = [at - WIDTH, at, at + WIDTH].map(&mut function);
        let slope = (above - below) / (2.0 * WIDTH);
        let step = slope / ((2.0 * here - above - below) / WIDTH.powi(2)).max(slope.abs());
        if !step.is_finite() {
            break;
        }
        let before = at;
        at = (at + step).clamp(bounds.0, bounds.1);
        if (at - before).abs() < 2.0 * WIDTH || slope.abs() < 0.01 {
            break;
        }
    }
    at
}

/// Where a function falls through zero between two points, each given with its value there: until
/// `close` accepts a step and the value after it. It is the Illinois form of the secant method.
pub(crate) fn falling_root(
    [mut low, mut high]: [(f64, f64); 2],
    close: impl Fn(f64, f64) -> bool,
    mut function: impl FnMut(f64) -> f64,
) -> f64 {
    let (mut at, mut raised) = (f64::INFINITY, None);
    for _ in 0..100 {
        let share = Some(low.1 / (low.1 - high.1)).filter(|share| *share > 0.0 && *share < 1.0);
        let before = std::mem::replace(&mut at, low.0 + (high.0 - low.0) * share.unwrap_or(0.5));
        let value = function(at);
        if value == 0.0 || close((at - before).abs(), value) {
            break;
        }
        let (moved, other) =
            if value > 0.0 { (&mut low, &mut high) } else { (&mut high, &mut low) };
        *moved = (at, value);
        if raised.replace(value > 0.0) == Some(value > 0.0) {
            other.1 /= 2.0;
        }
    }
    at
}

/// The `t > 0` at which an increasing, concave `h` with `h(0) = 0` reaches `target`, or `limit`
/// if it has not by then. `evaluate(t)` is `(h(t), t h'(t))`.
///
/// Newton's steps converge from the left; a bracket on the log scale takes over where they crawl
/// or overshoot.
pub(crate) fn concave_root(
    target: f64,
    start: f64,
    limit: f64,
    mut evaluate: impl FnMut(f64) -> (f64, f64),
) -> f64 {
    let (mut low, mut high) = (0.0_f64, f64::INFINITY);
    let (mut t, mut leap) = (start.min(limit), 4.0_f64);
    for round in 0..200 {
        let (value, slope) = evaluate(t);
        if value <= target {
            low = t
        } else {
            high = t
        }
        if low >= limit || high - low <= 1e-15 * low || high <= 1e-300 {
            break;
        }
        let change = (target - value) / slope;
        if change.abs() < 1e-8 {
            return (t * (1.0 + change)).min(limit);
        }
        let newton = t * (1.0 + change);
        let crawling = round > 5 && round % 2 == 0;
        t = if newton > low && newton < high && !crawling {
            newton
        } else if low > 0.0 && high.is_finite() {
            low.sqrt() * high.sqrt()
        } else {
            leap = (leap * leap).min(1e30);
            if low > 0.0 { t * leap.sqrt() } else { t / leap.sqrt() }
        }
        .min(limit);
    }
    t
}
