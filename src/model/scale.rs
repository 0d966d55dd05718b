//! The scale on which the response is a sum of terms: three of the powers of Box and Cox (1964), or
//! the logit of a share.

use serde::{Deserialize, Serialize};

use crate::data::distribution::logistic;

/// Below its positive `floor` a transformation follows its tangent, and below 0 its mirror image, so
/// that it takes any number. The logit follows its tangent from that share of either end on.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
pub(crate) enum Scale {
    #[default]
    Plain,
    Sqrt {
        floor: f64,
    },
    Log {
        floor: f64,
    },
    /// Of y over the `whole`, which is 1 or 100.
    Logit {
        whole: f64,
        floor: f64,
    },
}

impl Scale {
    pub fn apply(self, y: f64) -> f64 {
        match self {
            Self::Plain => y,
            Self::Logit { whole, floor } => {
                let share = (y / whole).clamp(floor, 1.0 - floor);
                (share / (1.0 - share)).ln() + self.slope(y) * (y - whole * share)
            }
            _ if y < 0.0 => 2.0 * self.apply(0.0) - self.apply(-y),
            Self::Sqrt { floor } => y.max(floor).sqrt() + self.slope(y) * (y - floor).min(0.0),
            Self::Log { floor } => y.max(floor).ln() + self.slope(y) * (y - floor).min(0.0),
        }
    }

    pub fn slope(self, y: f64) -> f64 {
        match self {
            Self::Plain => 1.0,
            Self::Sqrt { floor } => 0.5 / y.abs().max(floor).sqrt(),
            Self::Log { floor } => y.abs().max(floor).recip(),
            Self::Logit { whole, floor } => {
                let share = (y / whole).clamp(floor, 1.0 - floor);
                (whole * share * (1.0 - share)).recip()
            }
        }
    }

    pub fn invert(self, value: f64) -> f64 {
        let y = match self {
            Self::Plain => value,
            Self::Logit { whole, floor } => {
                let reach = ((1.0 - floor) / floor).ln();
                let inner = value.clamp(-reach, reach);
                whole * logistic(inner) + (value - inner) / self.slope(0.0)
            }
            _ if value < self.apply(0.0) => {
                -self.invert((2.0 * self.apply(0.0) - value).max(self.apply(0.0)))
            }
            Self::Sqrt { floor } | Self::Log { floor } if value < self.apply(floor) => {
                floor + (value - self.apply(floor)) / self.slope(floor)
            }
            Self::Sqrt { .. } => value * value,
            Self::Log { .. } => value.exp(),
        };
        y.clamp(f64::MIN, f64::MAX)
    }

    pub fn is_valid(self) -> bool {
        match self {
            Self::Plain => true,
            Self::Sqrt { floor } | Self::Log { floor } => floor > 0.0,
            Self::Logit { whole, floor } => whole > 0.0 && (1e-12..0.5).contains(&floor),
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::assert_close;

    proptest! {
        #![proptest_config(crate::testing::seeded(64))]

        #[test]
        fn a_scale_has_its_slope_and_its_inverse(y in -20.0..20.0, floor in 0.1..5.0) {
            for scale in [Scale::Plain, Scale::Sqrt { floor }, Scale::Log { floor }, Scale::Logit { whole: 12.0, floor: floor / 12.0 }] {
                assert_close(scale.invert(scale.apply(y)), y, 1e-10);
                assert_close((scale.apply(y + 1e-6) - scale.apply(y - 1e-6)) / 2e-6, scale.slope(y), 1e-5);
            }
        }
    }
}
