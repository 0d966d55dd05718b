//! The centre and scale of one column.

use serde::{Deserialize, Serialize};

use super::univariate::{
    HALF_RHO, LOCATION_RHO, equal_weights, m_location, m_scale, mad, mean, median, root_mean_square,
};
use crate::linalg::dot;

/// Rows that a [`Method::Rough`] estimate looks at.
const ROUGH_ROWS: usize = 15;

/// How the robust families scale each column before the penalty applies.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Scaling {
    /// By a 50% M-scale, as the papers do. It ignores a column's spikes as it does outliers, so a
    /// column that is quiet apart from a few spikes is hardly penalized.
    #[default]
    Robust,
    /// By the SD on the rows that a first, cross-validated fit predicts well. Spikes in those rows
    /// count, and outliers do not.
    InlierSd,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Method {
    /// Bisquare M-location, and M-scale with breakdown point one half.
    Robust,
    /// Mean and standard deviation.
    Classical,
    /// Median and MAD of a few rows: enough where the units only condition the arithmetic.
    Rough,
}

impl Method {
    pub fn of_family(robust: bool, standardize: bool) -> Self {
        match (robust, standardize) {
            (false, _) => Self::Classical,
            (true, true) => Self::Robust,
            (true, false) => Self::Rough,
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Units {
    pub centre: f64,
    /// Zero for a constant column, or without centring for a column of zeros.
    pub scale: f64,
}

impl Units {
    pub const IDENTITY: Self = Self { centre: 0.0, scale: 1.0 };

    /// The median and the MAD, unless that is 0.
    pub fn of_quartiles(values: &[f64], weights: &[f64], centred: bool) -> Option<Self> {
        let centre = if centred { median(values, weights) } else { 0.0 };
        Some(Self { centre, scale: mad(values, weights, centre) }).filter(|units| units.scale > 0.0)
    }

    /// The mean and SD by vector sums, unless squares overflow or underflow.
    fn of_moments(values: &[f64], weights: &[f64], centred: bool) -> Option<Self> {
        let centre = if centred { dot(values, weights) } else { 0.0 };
        let squares = Vec::from_iter(values.iter().map(|value| (value - centre).powi(2)));
        let variance = dot(&squares, weights);
        (1e-200..1e200).contains(&variance).then(|| Self { centre, scale: variance.sqrt() })
    }

    /// A column whose robust scale is 0, such as a dummy, gets the classical estimates.
    pub fn estimate(values: &[f64], weights: &[f64], method: Method, centred: bool) -> Self {
        let level = if centred { values[0] } else { 0.0 };
        if values.iter().all(|&value| value == level) {
            return Self { centre: level, scale: 0.0 };
        }
        let quartiles =
            |values: &[f64], weights: &[f64]| Self::of_quartiles(values, weights, centred);
        let robust = || {
            let Self { mut centre, scale } = quartiles(values, weights)?;
            if centred {
                centre = m_location(|t| LOCATION_RHO.slopes(t), (values, weights), centre, scale);
            }
            let scale = m_scale(&HALF_RHO, 0.5, (values, weights), centre, scale);
            (scale > 0.0).then_some(Self { centre, scale })
        };
        let found = match method {
            Method::Classical => Self::of_moments(values, weights, centred),
            Method::Robust => robust(),
            Method::Rough => {
                let stride = values.len().div_ceil(ROUGH_ROWS);
                let few: Vec<f64> =
                    values.iter().copied().skip(stride / 2).step_by(stride).collect();
                quartiles(&few, &equal_weights(few.len())).or_else(robust)
            }
        };
        found.unwrap_or_else(|| {
            let centre = if centred { mean(values, weights) } else { 0.0 };
            Self { centre, scale: root_mean_square(values, weights, centre) }
        })
    }
}
