//! Half the deviance of Poisson counts or of labels, in vectorized loops. These two are most fits by
//! maximum likelihood, and their time goes into exponentials.

use crate::data::distribution::{Distribution, MAX_PREDICTOR};
use crate::family::glm::likelihood::Likelihood;
use crate::linalg::{dot, exp_and_excess, ln_1p_of_share};
use crate::simd::vectorized;
use crate::solver::{Expansion, Rows};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Canonical {
    /// It expects the log of each positive count in `rows.y`, and 0 for the others.
    Poisson,
    Bernoulli,
}

#[inline(always)]
fn held(eta: f64) -> f64 {
    let eta = if eta < MAX_PREDICTOR { eta } else { MAX_PREDICTOR };
    if eta > -MAX_PREDICTOR { eta } else { -MAX_PREDICTOR }
}

impl Canonical {
    pub fn of(likelihood: &Likelihood, rows: &Rows) -> Option<Self> {
        let labels = || rows.y.iter().all(|&y| y == 0.0 || y == 1.0);
        match likelihood.distribution {
            Distribution::Poisson => Some(Self::Poisson),
            Distribution::Binomial if likelihood.trials == [1.0] && labels() => {
                Some(Self::Bernoulli)
            }
            _ => None,
        }
    }

    pub fn value(self, rows: &Rows, fit: &[f64], terms: &mut Vec<f64>) -> f64 {
        terms.resize(fit.len(), 0.0);
        let each = terms.iter_mut().zip(fit).zip(&rows.glm).zip(&rows.y);
        vectorized(
            #[inline(always)]
            || match self {
                Self::Poisson => {
                    for (((term, fit), row), log_y) in each {
                        let gap = held(fit + row.offset) - log_y;
                        let (ratio, excess) = exp_and_excess(gap);
                        let half =
                            if row.observed > 0.0 { row.observed * (excess - gap) } else { ratio };
                        *term = row.leverage_weight * half;
                    }
                }
                Self::Bernoulli => {
                    for (((term, fit), row), _) in each {
                        let against = (1.0 - 2.0 * row.observed) * (fit + row.offset);
                        let rest = ln_1p_of_share(exp_and_excess(held(-against.abs())).0);
                        *term = row.leverage_weight
                            * (rest + if against > 0.0 { against } else { 0.0 });
                    }
                }
            },
        );
        dot(terms, &rows.weight)
    }

    pub fn expand(self, rows: &Rows, fit: &[f64], out: &mut Expansion) {
        out.resize(fit.len());
        let outputs = out.neg_gradient.iter_mut().zip(&mut out.curvature);
        let each = outputs.zip(fit).zip(&rows.glm).zip(&rows.weight);
        vectorized(
            #[inline(always)]
            || match self {
                Self::Poisson => {
                    for ((((neg_gradient, curvature), fit), row), weight) in each {
                        let (mean, share) = (
                            exp_and_excess(held(fit + row.offset)).0,
                            weight * row.leverage_weight,
                        );
                        (*neg_gradient, *curvature) = (share * (row.observed - mean), share * mean);
                    }
                }
                Self::Bernoulli => {
                    for ((((neg_gradient, curvature), fit), row), weight) in each {
                        let (sign, share) =
                            (2.0 * row.observed - 1.0, weight * row.leverage_weight);
                        let odds = exp_and_excess(held(sign * (fit + row.offset))).0;
                        let other = 1.0 / (1.0 + odds);
                        (*neg_gradient, *curvature) =
                            (share * sign * other, share * other * (odds * other));
                    }
                }
            },
        );
        out.surrogate.copy_from_slice(&out.curvature);
    }
}
