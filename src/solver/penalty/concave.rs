//! Penalties whose slope falls to 0: MCP (Zhang 2010) and SCAD (Fan and Li 2001).

use serde::{Deserialize, Serialize};

use crate::error::{Result, require};

/// How the lasso part of the penalty grows with a coefficient.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum PenaltyShape {
    /// The lasso, whose slope `l` is the same for every size.
    #[default]
    L1,
    /// The minimax concave penalty. Its slope falls evenly, to 0 at the size `concavity * l`.
    Mcp,
    /// The smoothly clipped absolute deviation. Its slope starts to fall at the size `l`.
    Scad,
}

/// The sizes between which the slope falls to 0, in units of the slope at 0.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Taper {
    start: f64,
    end: f64,
}

impl PenaltyShape {
    /// `None` for the lasso.
    pub(crate) fn taper(self, concavity: Option<f64>) -> Result<Option<Taper>> {
        let (start, default, least) = match self {
            Self::L1 => {
                let expected = "left out unless the penalty is mcp or scad";
                require(concavity.is_none(), "concavity", expected, concavity.unwrap_or(0.0))?;
                return Ok(None);
            }
            Self::Mcp => (0.0, 3.0, 1.0),
            Self::Scad => (1.0, 3.7, 2.0),
        };
        let end = concavity.unwrap_or(default);
        let expected = format_args!("above {least} and finite");
        require(end > least && end.is_finite(), "concavity", expected, end)?;
        Ok(Some(Taper { start, end }))
    }
}

impl Taper {
    /// The share of the slope that is left at `size`.
    pub(super) fn share(self, size: f64) -> f64 {
        if size > self.start { ((self.end - size) / (self.end - self.start)).max(0.0) } else { 1.0 }
    }

    /// Its mean from 0 to `size`.
    pub(super) fn mean_share(self, size: f64) -> f64 {
        let (width, inside) = (self.end - self.start, size.min(self.end) - self.start);
        if size > self.start {
            (self.start + inside * (1.0 - inside / (2.0 * width))) / size
        } else {
            1.0
        }
    }

    /// How fast it falls there.
    pub(super) fn fall(self, size: f64) -> f64 {
        f64::from(size > self.start && size < self.end) / (self.end - self.start)
    }
}
