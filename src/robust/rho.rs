//! The rho families, and their constants at the normal distribution.

use serde::{Deserialize, Serialize};

use super::bounded::BoundedRho;
use super::numeric::{bisect, normal_expectation};
use crate::error::{Error, Result, invalid, require, require_positive};

/// The shape of a rho function.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Default, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum RhoFamily {
    /// Tukey's `1 - (1 - (t/c)^2)^3`, which is 1 from `c` on.
    #[default]
    Bisquare,
    /// `1 - (1 - (t/c)^2)^4`, which is 1 from `c` on.
    Quartic,
    /// The Yohai-Zamar polynomial: quadratic up to `2c`, and 1 from `3c` on.
    Optimal,
    /// `t^2 / 2` up to `c`, then linear. It is unbounded, so it has no breakdown point.
    Huber,
}

/// A rho function with its tuning constant.
///
/// ```
/// use steadfit::robust::{Rho, RhoFamily};
///
/// let rho = Rho::with_efficiency(RhoFamily::Bisquare, 0.95)?;
/// assert!((rho.tuning() - 4.685).abs() < 1e-3);
/// assert_eq!(rho.weight(5.0), 0.0);
/// # Ok::<(), steadfit::Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "UncheckedRho")]
pub struct Rho {
    family: RhoFamily,
    tuning: f64,
}

#[derive(Deserialize)]
#[serde(rename = "Rho")]
struct UncheckedRho {
    family: RhoFamily,
    tuning: f64,
}

impl TryFrom<UncheckedRho> for Rho {
    type Error = Error;

    fn try_from(stored: UncheckedRho) -> Result<Self> {
        Self::new(stored.family, stored.tuning)
    }
}

impl Rho {
    /// The member of `family` with tuning constant `c`.
    pub fn new(family: RhoFamily, tuning: f64) -> Result<Self> {
        require_positive("tuning", tuning)?;
        require((1e-6..=1e6).contains(&tuning), "tuning", "between 1e-6 and 1e6", tuning)?;
        Ok(Self { family, tuning })
    }

    /// The member whose M-scale with this breakdown point estimates the SD of normal data.
    pub fn with_breakdown(family: RhoFamily, breakdown: f64) -> Result<Self> {
        require_breakdown(breakdown)?;
        Self { family, tuning: 1.0 }.bounded()?;
        Ok(Self::solve(family, |rho| breakdown - rho.breakdown()))
    }

    /// The member whose M-estimate of regression has this efficiency for normal errors.
    pub fn with_efficiency(family: RhoFamily, efficiency: f64) -> Result<Self> {
        // Huber's estimate tends to the median, whose efficiency is 2 / pi.
        let lowest = if family == RhoFamily::Huber { 0.64 } else { 0.01 };
        let range = format_args!("at least {lowest} and below 1");
        require((lowest..1.0).contains(&efficiency), "efficiency", range, efficiency)?;
        Ok(Self::solve(family, |rho| rho.efficiency() - efficiency))
    }

    /// The member at which `excess`, which grows with the tuning constant, is zero.
    pub(crate) fn solve(family: RhoFamily, excess: impl Fn(Self) -> f64) -> Self {
        let member = |log: f64| Self { family, tuning: log.exp() };
        member(bisect(-7.0, 9.0, |log| excess(member(log))))
    }

    /// The family.
    pub fn family(&self) -> RhoFamily {
        self.family
    }

    /// The tuning constant `c`.
    pub fn tuning(&self) -> f64 {
        self.tuning
    }

    /// `rho(t)`, scaled to a maximum of 1 in the bounded families.
    pub fn rho(&self, t: f64) -> f64 {
        let inner = t.abs().min(self.tuning);
        self.polynomial().map_or(inner * (t.abs() - inner / 2.0), |rho| rho.value(t))
    }

    /// The derivative of [`rho`](Self::rho).
    pub fn psi(&self, t: f64) -> f64 {
        self.polynomial().map_or(t.clamp(-self.tuning, self.tuning), |rho| rho.psi(t))
    }

    /// The derivative of [`psi`](Self::psi).
    pub fn psi_derivative(&self, t: f64) -> f64 {
        self.polynomial().map_or(f64::from(t.abs() <= self.tuning), |rho| rho.slopes(t).1)
    }

    /// The robustness weight `psi(t) / t`, scaled to 1 at 0.
    pub fn weight(&self, t: f64) -> f64 {
        self.polynomial().map_or((self.tuning / t.abs()).min(1.0), |rho| rho.weight(t))
    }

    /// The mean of rho at the normal: the breakdown point that this tuning is consistent with.
    pub fn breakdown(&self) -> f64 {
        self.at_normal(|t| self.rho(t))
    }

    /// The efficiency of the M-estimate of regression for normal errors.
    pub fn efficiency(&self) -> f64 {
        self.at_normal(|t| t * self.psi(t)).powi(2) / self.at_normal(|t| self.psi(t).powi(2))
    }

    pub(crate) fn at_normal(&self, even_function: impl Fn(f64) -> f64) -> f64 {
        normal_expectation([1.0, 2.0, 3.0].map(|k| k * self.tuning), even_function)
    }

    pub(crate) fn bounded(&self) -> Result<BoundedRho> {
        self.polynomial().ok_or_else(|| invalid("rho", "bisquare, quartic or optimal", "huber"))
    }

    fn polynomial(&self) -> Option<BoundedRho> {
        let (reach, knot, linear, cubic, quartic) = match self.family {
            RhoFamily::Bisquare => (1.0, 0.0, 3.0, 1.0, 0.0),
            RhoFamily::Quartic => (1.0, 0.0, 4.0, 0.0, 1.0),
            RhoFamily::Optimal => (3.0, 4.0 / 9.0, 4.5 / 3.25, 14.58 / 3.25, -13.122 / 3.25),
            RhoFamily::Huber => return None,
        };
        let rate = (reach * self.tuning).powi(-2);
        Some(BoundedRho { rate, knot, linear, cubic, quartic })
    }
}

pub(crate) fn require_breakdown(breakdown: f64) -> Result<()> {
    let range = "between 1e-6 and 0.5";
    require((1e-6..=0.5).contains(&breakdown), "breakdown", range, breakdown)
}

#[cfg(test)]
mod tests {
    use super::RhoFamily::*;
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn constants_match_the_literature() -> Result<()> {
        assert_close(Rho::with_breakdown(Bisquare, 0.5)?.tuning(), 1.547645, 1e-6);
        assert_close(Rho::with_breakdown(Bisquare, 0.25)?.tuning(), 2.937015, 1e-6);
        assert_close(Rho::with_efficiency(Bisquare, 0.95)?.tuning(), 4.685061, 1e-6);
        assert_close(Rho::with_efficiency(Optimal, 0.95)?.tuning(), 1.060158, 1e-4);
        assert_close(Rho::with_efficiency(Huber, 0.95)?.tuning(), 1.345, 1e-4);
        Ok(())
    }

    #[test]
    fn derivatives_match_differences() -> Result<()> {
        for family in [Bisquare, Quartic, Optimal, Huber] {
            let rho = Rho::new(family, 1.3)?;
            for t in (-50..50).map(|i| 0.1 * f64::from(i) + 0.013) {
                assert_close(rho.psi(t), (rho.rho(t + 1e-6) - rho.rho(t - 1e-6)) / 2e-6, 1e-7);
                assert_close(
                    rho.psi_derivative(t),
                    (rho.psi(t + 1e-6) - rho.psi(t - 1e-6)) / 2e-6,
                    1e-7,
                );
                assert_close(rho.weight(t) * t * rho.psi_derivative(0.0), rho.psi(t), 1e-12);
            }
        }
        Ok(())
    }
}
