//! Densities and tails against direct sums.

use proptest::prelude::*;
use statrs::distribution::{Continuous, Discrete, Gamma, Poisson};

use super::density;
use super::law::Peaks;
use crate::data::distribution::Distribution;
use crate::steady::contamination::Extreme;
use crate::testing::{assert_close, seeded};

fn extreme(law: Distribution, y: f64, eta: f64) -> Extreme {
    density::extreme(law, y, eta, law.half_deviance(y, eta, 1.0))
}

proptest! {
    #![proptest_config(seeded(64))]

    #[test]
    fn a_tweedie_density_is_that_of_a_poisson_sum_of_gammas(
        power in 1.1..1.9_f64, log_dispersion in -3.0..2.0_f64, eta in -1.0..3.0_f64, ratio in 0.5..2.0_f64,
    ) {
        let (dispersion, mean) = (log_dispersion.exp(), eta.exp());
        let (law, y) = (Distribution::Tweedie { power, dispersion }, ratio * mean);
        let (rate, each) = (mean.powf(2.0 - power) / dispersion / (2.0 - power), (2.0 - power) / (power - 1.0));
        let term = |parts: u64| {
            let amount = Gamma::new(parts as f64 * each, rate * each / mean).unwrap();
            (Poisson::new(rate).unwrap().ln_pmf(parts) + amount.ln_pdf(y)).exp()
        };
        let found = Peaks::new(law).log(law, y) - law.half_deviance(y, eta, 1.0);
        prop_assert!((found - (1..3000).map(term).sum::<f64>().ln()).abs() < 2e-3);
        assert_close(law.half_deviance(0.0, eta, 1.0), rate, 1e-9);
    }

    #[test]
    fn a_surprise_is_the_log_of_the_exact_tail(kind in 0..3_usize, eta in -3.0..6.0_f64, distance in 2.0..9.0_f64, above: bool) {
        let law = [Distribution::Poisson, Distribution::NegativeBinomial { shape: 0.8 }, Distribution::Gamma { shape: 1.5 }][kind];
        let moments = law.moments(eta, 1.0);
        let step = (1.0 + distance * moments.variance.sqrt() / moments.mean).powi(if above { 1 } else { -1 });
        let y = moments.mean * step;
        let y = if kind == 2 { y } else if above { y.ceil() } else { y.floor() };
        let exact = -law.smaller_tail(y, eta, 1.0).ln();
        prop_assume!((2.0..25.0).contains(&exact));
        prop_assert!((extreme(law, y, eta).surprise - exact).abs() < 0.15);
        assert_close(law.log_peak(y) - law.half_deviance(y, eta, 1.0), law.mass(y, eta, 1.0).ln(), 1e-9);
    }
}
