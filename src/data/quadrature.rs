//! Expectations of smooth functions of a gamma or negative binomial variable, from few values.

use super::distribution::Distribution;

/// Values whose half deviance is larger are too rare to count.
const NEGLIGIBLE: f64 = 24.0;
/// The counts up to this one always stand for themselves.
const LEAST_EXACT: f64 = 4.0;

impl Distribution {
    /// Values that are up to about `step` SDs apart, with probabilities that sum to 1. For counts
    /// they do not move with `eta`, so an expectation is as smooth in it as the true one.
    pub(crate) fn quadrature(self, eta: f64, step: f64) -> Vec<(f64, f64)> {
        let (shape, mean) = (self.shape().unwrap_or(1.0), self.mean(eta, 1.0));
        let (lattice, log_step) = (CountLattice::new(shape, step), (step / shape.sqrt()).min(0.3));
        let continuous = self.gamma_shape().is_some();
        let node = |index: f64| {
            let (y, width) = match continuous {
                true => (mean * (index * log_step).exp(), mean * (index * log_step).exp()),
                false => lattice.node(index)?,
            };
            let likely = self.half_deviance(y, eta, 1.0) < NEGLIGIBLE || y == 1.0;
            (likely && y > -f64::from(!continuous)).then(|| (y, width * self.mass(y, eta, 1.0)))
        };
        let middle = if continuous { 0.0 } else { lattice.index_below(mean) };
        let down = (0..).map_while(|away| node(middle - f64::from(away)));
        let up = (1..).map_while(|away| node(middle + f64::from(away)));
        let mut nodes: Vec<(f64, f64)> = down.chain(up).collect();
        let total: f64 = nodes.iter().map(|node| node.1).sum();
        nodes.iter_mut().for_each(|node| node.1 /= total);
        nodes
    }
}

/// Every count up to `exact`, then even steps in `asinh(sqrt(y / shape))` that start at the width 1.
struct CountLattice {
    shape: f64,
    exact: f64,
    start: f64,
    step: f64,
}

impl CountLattice {
    fn new(shape: f64, sd_step: f64) -> Self {
        // Where one count is `sd_step` SDs.
        let exact = shape / 2.0 * ((1.0 + 4.0 / (shape * sd_step * sd_step)).sqrt() - 1.0);
        let exact = exact.ceil().max(LEAST_EXACT);
        let step = 0.5 / (exact * (shape + exact)).sqrt();
        Self { shape, exact, start: (exact / shape).sqrt().asinh(), step }
    }

    fn index_below(&self, y: f64) -> f64 {
        let beyond = ((y / self.shape).sqrt().asinh() - self.start) / self.step;
        if beyond > 0.0 { self.exact + beyond } else { y }.floor()
    }

    /// The value, and how many counts it stands for.
    fn node(&self, index: f64) -> Option<(f64, f64)> {
        if index <= self.exact {
            // The Euler-Maclaurin term for the bend where the two parts meet.
            let bend = (self.shape + 2.0 * self.exact) * self.step * self.step / 6.0;
            return (index >= 0.0).then_some((index, 1.0 + f64::from(index == self.exact) * bend));
        }
        let y = self.shape * (self.start + (index - self.exact) * self.step).sinh().powi(2);
        Some((y, 2.0 * self.step * y.sqrt() * (self.shape + y).sqrt()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn means_and_variances_come_out_at_any_size() {
        for shape in [0.05, 0.7, 5.0, 300.0, 1e6] {
            for distribution in
                [Distribution::Gamma { shape }, Distribution::NegativeBinomial { shape }]
            {
                for eta in [-5.0, 0.3, 2.0, 6.0, 14.0, 29.0] {
                    let (nodes, exact) =
                        (distribution.quadrature(eta, 0.1), distribution.moments(eta, 1.0));
                    let moment = |power: i32| {
                        let standardized = |y: f64| (y - exact.mean) / exact.variance.sqrt();
                        nodes.iter().map(|(y, mass)| mass * standardized(*y).powi(power)).sum()
                    };
                    assert_close(moment(1), 0.0, 1e-5);
                    assert_close(moment(2), 1.0, 1e-4);
                }
            }
        }
    }
}
