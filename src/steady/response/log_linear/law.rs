//! What each family has of its own: its density, its natural parameter, and how a row's law widens.

use std::f64::consts::TAU;

use statrs::function::gamma::ln_gamma;

use crate::data::distribution::{Distribution, SHAPES};

/// The terms of a Tweedie series that are tabulated.
const TERMS: usize = 200;

pub(super) fn is_of_counts(law: Distribution) -> bool {
    matches!(law, Distribution::Poisson | Distribution::NegativeBinomial { .. })
}

/// That of a row with this known `precision`, whose log mean is in `doubt` by this SD.
pub(super) fn widened(law: Distribution, eta: f64, precision: f64, doubt: f64) -> Distribution {
    if precision == 1.0 && doubt == 0.0 {
        return law;
    }
    let relative = (doubt * doubt).min(3.0).exp_m1();
    let shape = (law.shape().unwrap_or(SHAPES.1) * precision).recip() + relative;
    match law {
        Distribution::Poisson => Distribution::NegativeBinomial { shape: shape.recip() },
        Distribution::Tweedie { power, dispersion } => {
            let dispersion =
                dispersion / precision + relative * law.mean(eta, 1.0).powf(2.0 - power);
            Distribution::Tweedie { power, dispersion }
        }
        _ => law.with_shape(shape.recip()),
    }
}

/// The natural parameter at the mean `y` less that at `mean`, over the dispersion.
pub(super) fn tilt(law: Distribution, y: f64, mean: f64) -> f64 {
    match law {
        Distribution::NegativeBinomial { shape } => (shape / mean).ln_1p() - (shape / y).ln_1p(),
        Distribution::Gamma { shape } => shape / mean - shape / y,
        Distribution::Tweedie { power, dispersion } => {
            (mean.powf(1.0 - power) - y.powf(1.0 - power)) / (dispersion * (power - 1.0))
        }
        _ => y.ln() - mean.ln(),
    }
}

/// The part of a log-likelihood that does not depend on the mean. It serves all laws of one power.
pub(super) struct Peaks {
    /// For each number of parts of a Tweedie sum, the log of the divisor of its term.
    divisors: Vec<f64>,
}

impl Peaks {
    pub fn new(law: Distribution) -> Self {
        let Distribution::Tweedie { power, .. } = law else { return Self { divisors: Vec::new() } };
        let divisor =
            |parts: f64| ln_gamma(parts + 1.0) + ln_gamma(parts * (2.0 - power) / (power - 1.0));
        Self { divisors: (1..=TERMS).map(|parts| divisor(parts as f64)).collect() }
    }

    /// The log of the probability or the density of `y`, at the mean `y`.
    pub fn log(&self, law: Distribution, y: f64) -> f64 {
        let Distribution::Tweedie { power, dispersion } = law else { return law.log_peak(y) };
        if y == 0.0 {
            return 0.0;
        }
        let (information, each) = (y.powf(2.0 - power) / dispersion, (2.0 - power) / (power - 1.0));
        let parts = information / (2.0 - power);
        if parts > 10.0 && information > 10.0 {
            // The saddlepoint density, with its first correction.
            return (information / TAU).ln() / 2.0
                - y.ln()
                - power * (3.0 - power) / (24.0 * information);
        }
        // The series of Dunn and Smyth (2005), outwards from its largest terms.
        let growth = parts.ln() + each * (parts * each).ln();
        let term = |at: usize| (at + 1) as f64 * growth - self.divisors[at];
        let middle = (parts as usize).clamp(1, TERMS) - 1;
        let relative = |at: usize| (term(at) - term(middle)).exp();
        let matters = |term: &f64| *term > 1e-7;
        let total = (middle..TERMS).map(relative).take_while(matters).sum::<f64>()
            + (0..middle).rev().map(relative).take_while(matters).sum::<f64>();
        term(middle) + total.ln() - y.ln() - parts * (1.0 + each)
    }
}
