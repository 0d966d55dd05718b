//! Location and scale of one sample. Weights are positive and sum to 1.

use super::bounded::BoundedRho;
use super::numeric::concave_root;
use crate::simd::vectorized;

/// The 75% point of the standard normal distribution.
pub(crate) const NORMAL_QUARTILE: f64 = 0.674_489_750_196_081_7;
/// Residuals beyond this many robust standard deviations mark outliers.
pub(crate) const OUTLIER_CUTOFF: f64 = 2.5;
/// The bisquare with 95% efficiency.
pub(crate) const LOCATION_RHO: BoundedRho = BoundedRho::bisquare(4.685_061);
/// The bisquare that is consistent at a breakdown point of one half.
pub(crate) const HALF_RHO: BoundedRho = BoundedRho::bisquare(1.547_645);

pub(crate) fn equal_weights(n: usize) -> Vec<f64> {
    vec![1.0 / n as f64; n]
}

/// The same weights with a sum of 1.
pub(crate) fn normalized(weights: impl Into<Vec<f64>>) -> Vec<f64> {
    let mut weights = weights.into();
    let total: f64 = weights.iter().sum();
    weights.iter_mut().for_each(|weight| *weight /= total);
    weights
}

/// The value below which `share` of the weight lies; the midpoint where two values tie for it.
pub(crate) fn quantile(values: impl Iterator<Item = f64>, weights: &[f64], share: f64) -> f64 {
    quantile_of(values.collect(), weights, share)
}

fn quantile_of(mut values: Vec<f64>, weights: &[f64], share: f64) -> f64 {
    let slack = 1e-11;
    if weights.iter().all(|&w| w == weights[0]) {
        let position = share * values.len() as f64;
        let index = ((position + slack) as usize).min(values.len() - 1);
        let (below, &mut value, _) = values.select_nth_unstable_by(index, f64::total_cmp);
        let tied = index > 0 && (position - index as f64).abs() <= slack;
        return if tied {
            value.midpoint(below.iter().copied().fold(f64::MIN, f64::max))
        } else {
            value
        };
    }
    let mut pairs: Vec<(f64, f64)> = values.into_iter().zip(weights.iter().copied()).collect();
    pairs.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let mut covered = 0.0;
    for pair in pairs.windows(2) {
        covered += pair[0].1;
        if covered >= share - slack {
            return if covered <= share + slack {
                pair[0].0.midpoint(pair[1].0)
            } else {
                pair[0].0
            };
        }
    }
    pairs[pairs.len() - 1].0
}

pub(crate) fn median(values: &[f64], weights: &[f64]) -> f64 {
    quantile(values.iter().copied(), weights, 0.5)
}

/// The median absolute deviation from `centre`, scaled to estimate the SD of normal data.
pub(crate) fn mad(values: &[f64], weights: &[f64], centre: f64) -> f64 {
    quantile(values.iter().map(|value| (value - centre).abs()), weights, 0.5) / NORMAL_QUARTILE
}

pub(crate) fn mean(values: &[f64], weights: &[f64]) -> f64 {
    values.iter().zip(weights).map(|(value, weight)| value * weight).sum()
}

/// The root mean square about `centre`, without overflow or underflow.
pub(crate) fn root_mean_square(values: &[f64], weights: &[f64], centre: f64) -> f64 {
    let unit = values.iter().fold(0.0_f64, |top, value| top.max((value - centre).abs()));
    if unit == 0.0 || unit.is_infinite() {
        return unit;
    }
    let squares =
        values.iter().zip(weights).map(|(value, w)| w * ((value - centre) / unit).powi(2));
    unit * squares.sum::<f64>().sqrt()
}

/// The `s` with `mean(rho(r / s)) = breakdown`, searched from `guess`; 0 if it is below `floor`.
///
/// Where `breakdown * n` is a whole number, that many rejected rows meet the equation by themselves,
/// and the scale has a cusp at an exact fit of the others, which no descent converges to. Aiming
/// just below `breakdown` rounds the cusp off, and moves any other scale by about 1e-9 of itself.
pub(crate) fn solve_scale(
    rho: &BoundedRho,
    breakdown: f64,
    (residuals, weights): (&[f64], &[f64]),
    guess: f64,
    floor: f64,
) -> f64 {
    let limit = floor.powi(-2);
    let start = if guess > 0.0 { guess.powi(-2).max(1e-280) } else { 1.0 };
    let mut slope = 0.0;
    let precision = concave_root(breakdown * (1.0 - 1e-9), start, limit, |precision| {
        let sums = rho.sums(residuals, weights, precision);
        slope = sums.1;
        sums
    });
    // At the cusp itself a range of scales would do, and the smallest is 0.
    let exact = slope < 1e-3 && rho.sums(residuals, weights, limit).0 <= breakdown + 1e-13;
    if precision >= limit || exact { 0.0 } else { precision.sqrt().recip() }
}

/// The M-scale about `centre` of values of any magnitude. `unit` is positive and of its order.
pub(crate) fn m_scale(
    rho: &BoundedRho,
    breakdown: f64,
    (values, weights): (&[f64], &[f64]),
    centre: f64,
    unit: f64,
) -> f64 {
    let relative: Vec<f64> = values.iter().map(|value| (value - centre) / unit).collect();
    unit * solve_scale(rho, breakdown, (&relative, weights), 1.0, 1e-100)
}

/// The M-location at a fixed positive `scale`, from `start`. `slopes(t)` is `psi(t) / t` and
/// `psi'(t)`. Newton's step is taken where it is not much longer than the reweighted mean's.
pub(crate) fn m_location(
    slopes: impl Fn(f64) -> (f64, f64),
    (values, weights): (&[f64], &[f64]),
    start: f64,
    scale: f64,
) -> f64 {
    let relative: Vec<f64> =
        values.iter().map(|v| ((v - start) / scale).clamp(-1e150, 1e150)).collect();
    let mut shift = 0.0;
    for _ in 0..200 {
        let [pull, weight, curvature] = vectorized(
            #[inline(always)]
            || {
                let mut lanes = [[0.0; 8]; 3];
                let (values, value_tail) = relative.as_chunks::<8>();
                let (weights, weight_tail) = weights.as_chunks::<8>();
                let mut tail = ([0.0; 8], [0.0; 8]);
                tail.0[..value_tail.len()].copy_from_slice(value_tail);
                tail.1[..weight_tail.len()].copy_from_slice(weight_tail);
                for (values, weights) in values.iter().zip(weights).chain([(&tail.0, &tail.1)]) {
                    for lane in 0..8 {
                        let (t, w) = (values[lane] - shift, weights[lane]);
                        let (weight, curvature) = slopes(t);
                        lanes[0][lane] += w * weight * t;
                        lanes[1][lane] += w * weight;
                        lanes[2][lane] += w * curvature;
                    }
                }
                lanes.map(|lane| lane.iter().sum::<f64>())
            },
        );
        if weight == 0.0 {
            break;
        }
        let step = pull / curvature.max(0.55 * weight);
        shift += step;
        if step.abs() < 1e-10 {
            break;
        }
    }
    start + scale * shift
}

/// The uncentred tau-scale of Maronna and Zamar with cutoff 3, consistent at the normal.
pub(crate) fn tau_scale(values: &[f64], weights: &[f64]) -> f64 {
    tau_scale_from(values, weights, mad(values, weights, 0.0))
}

/// The tau-scale with `initial` in place of the MAD.
pub(crate) fn tau_scale_from(values: &[f64], weights: &[f64], initial: f64) -> f64 {
    let typical = NORMAL_QUARTILE * initial;
    if typical == 0.0 || typical.is_infinite() {
        return typical;
    }
    let capped = values.iter().zip(weights).map(|(v, w)| w * (v.abs() / typical).min(3.0).powi(2));
    typical * capped.sum::<f64>().sqrt() / 0.961
}

/// The SD of the normal core of a sample about 0. Unlike the M-scale and the MAD, it is not
/// inflated by the share of gross outliers.
pub(crate) fn core_scale(values: &[f64], weights: &[f64]) -> f64 {
    core_scale_from(values, weights, mad(values, weights, 0.0))
}

/// The core scale that is reached from `scale`.
pub(crate) fn core_scale_from(values: &[f64], weights: &[f64], scale: f64) -> f64 {
    Core { cutoff: 3.0, sd: 0.986_578_4 }.scale(values, weights, scale)
}

/// The standard normal distribution within `cutoff` of 0, and its SD.
pub(crate) struct Core {
    pub cutoff: f64,
    pub sd: f64,
}

impl Core {
    /// The scale at which the values inside this core have its SD, reached from `scale`.
    pub fn scale(&self, values: &[f64], weights: &[f64], mut scale: f64) -> f64 {
        for _ in 0..10 {
            if scale == 0.0 || scale.is_infinite() {
                break;
            }
            let standardized = values.iter().map(|v| v / scale).zip(weights);
            let core = standardized.filter(|(t, _)| t.abs() <= self.cutoff);
            let (squares, share) = core.fold((0.0, 0.0), |(s, n), (t, w)| (s + w * t * t, n + w));
            scale *= (squares / share).sqrt() / self.sd;
        }
        scale
    }
}
