//! The log of a gamma variable, which is a location family: `m(eta)` is linear in `eta`.

use statrs::function::gamma::ln_gamma;

use crate::error::Result;
use crate::robust::bounded::BoundedRho;
use crate::robust::numeric::integrate;
use crate::robust::{Rho, RhoFamily};

/// The efficiency, relative to maximum likelihood, that the default tuning aims for.
const EFFICIENCY: f64 = 0.875;
/// Skewed shapes cannot reach it with any tuning, and get this share of the most that they can.
const SHARE_OF_PEAK: f64 = 0.95;

/// The factor that gives `log(y)` a standard deviation of 1/2.
pub(super) fn stabilizer(shape: f64) -> f64 {
    // The variance is the trigamma function: its recurrence, then its asymptotic series.
    let near: f64 = (0..12).map(|k| (shape + f64::from(k)).powi(-2)).sum();
    let x = (shape + 12.0).recip();
    let far = x + x * x * (0.5 + x * (1.0 / 6.0 - x * x * (1.0 / 30.0 - x * x / 42.0)));
    0.5 / (near + far).sqrt()
}

/// Expectations at the M-location of the transformed response, when its mean is 1.
pub(super) struct Moments {
    pub location: f64,
    /// One less the mean of rho.
    pub headroom: f64,
    slope: f64,
    psi_square: f64,
}

impl Moments {
    pub fn new(shape: f64, rho: &BoundedRho) -> Self {
        let factor = stabilizer(shape);
        let constant = shape * shape.ln() - shape - ln_gamma(shape) - factor.ln();
        let density = |t: f64| (shape * (t / factor - (t / factor).exp_m1()) + constant).exp();
        let expect = |centre: f64, function: &dyn Fn(f64) -> f64| {
            let edges = [-1.0, -2.0 / 3.0, 2.0 / 3.0, 1.0]
                .map(|edge| (edge * rho.reach()).clamp(-12.0, 12.0));
            let term = |z: f64| function(z) * density(centre + z);
            edges
                .windows(2)
                .map(|piece| integrate(piece[0], piece[1], factor.min(0.4), term))
                .sum::<f64>()
        };
        let (mut location, mut slope) = (0.0, 1.0);
        for _ in 0..100 {
            slope = expect(location, &|z| rho.slopes(z).1);
            let step = expect(location, &|z| rho.psi(z))
                / slope.max(0.3 * expect(location, &|z| rho.slopes(z).0));
            location += step;
            if step.abs() < 1e-12 {
                break;
            }
        }
        let headroom = expect(location, &|z| 1.0 - rho.value(z));
        Self { location, headroom, slope, psi_square: expect(location, &|z| rho.psi(z).powi(2)) }
    }

    pub fn likelihood_factor(&self) -> f64 {
        self.slope / self.psi_square
    }

    fn efficiency(&self, shape: f64) -> f64 {
        (stabilizer(shape) * self.slope).powi(2) / (shape * self.psi_square)
    }
}

/// The smallest tuning constant, to two decimals, that reaches the default efficiency.
pub(super) fn default_rho(shape: f64, family: RhoFamily) -> Result<Rho> {
    let unit = Rho::new(family, 1.0)?.bounded()?.reach();
    let member = |hundredths: u32| Rho::new(family, f64::from(hundredths) / 100.0);
    let efficiency =
        |hundredths| Ok(Moments::new(shape, &member(hundredths)?.bounded()?).efficiency(shape));
    let (mut peak, mut high) = (0.0, 1);
    for reach in [40.0, 80.0, 120.0, 160.0, 200.0, 250.0, 320.0, 500.0] {
        let reached: f64 = efficiency((reach / unit) as u32)?;
        if reached > peak {
            (peak, high) = (reached, (reach / unit) as u32);
        }
    }
    let (target, mut low) = (EFFICIENCY.min(SHARE_OF_PEAK * peak), 1);
    while high - low > 1 {
        let middle = u32::midpoint(low, high);
        if efficiency(middle)? < target { low = middle } else { high = middle }
    }
    member(high)
}
