//! The reasons for caution that a result can carry.

mod text;

use crate::data::distribution::Distribution;
use crate::model::segment::Condition;

/// How many features a warning names.
const NAMED: usize = 12;

/// A reason for caution about a result. Its text names the remedy.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Warning {
    /// Some fits stopped before they met the tolerance.
    NotConverged {
        /// At how many penalties.
        failed: usize,
        /// Out of how many.
        total: usize,
    },
    /// So many responses are equal that a robust fit tends to that constant.
    TiedResponse {
        /// Their value.
        value: f64,
        /// Their share.
        share: f64,
    },
    /// Nearly all counts are 0.
    MostlyZeros {
        /// Their share.
        share: f64,
    },
    /// A fit with the breakdown point 0.5 rejects rows that have swayed this one.
    #[non_exhaustive]
    BrokenDown {
        /// Their share.
        share: f64,
    },
    /// The fit is empty, or rejects most rows, only because its penalty is too large.
    #[non_exhaustive]
    PenaltyTooLarge {
        /// A penalty with a clearly better fit.
        better: f64,
    },
    /// A cross-validated fit passes through the rows that it keeps, so its scale is too small. Its
    /// flags use the held-out scale instead.
    #[non_exhaustive]
    Imploded {
        /// Its scale over the held-out one.
        share: f64,
    },
    /// A classical elastic net predicts the regular held-out rows far better.
    #[non_exhaustive]
    Underfit {
        /// The fit's held-out scale over that one's.
        ratio: f64,
    },
    /// An MT fit passes through a group of rows, and the other rows clearly prefer one that rejects it.
    #[non_exhaustive]
    DrawnToGroup {
        /// A row of the group.
        row: usize,
        /// Its share of the rows.
        share: f64,
    },
    /// The response takes few values, so a quantile fit moves in jumps from sample to sample.
    #[non_exhaustive]
    TiedResiduals {
        /// The share of the residuals that are 0.
        share: f64,
        /// The size of a jump.
        step: f64,
    },
    /// Counts or successes are not whole numbers.
    #[non_exhaustive]
    FractionalCounts {
        /// The share of such rows.
        share: f64,
        /// The distribution that was assumed.
        distribution: Distribution,
    },
    /// The regular rows vary more than their distribution allows.
    #[non_exhaustive]
    Overdispersed {
        /// Their variance over the distribution's.
        dispersion: f64,
        /// The distribution that was assumed.
        distribution: Distribution,
    },
    /// Features set apart rows that are all at one end of the response's range.
    #[non_exhaustive]
    Separated {
        /// Those features.
        features: FeatureList,
    },
    /// Features whose coefficients are wanted one by one depend linearly on each other.
    #[non_exhaustive]
    Collinear {
        /// Those features.
        features: FeatureList,
    },
    /// One row has more of the weight than the fit can reject.
    #[non_exhaustive]
    HeavyRow {
        /// That row.
        row: usize,
        /// Its share of the weight.
        share: f64,
    },
    /// Most chosen features are quiet apart from a few spikes, which the penalty hardly restrains.
    #[non_exhaustive]
    SpikyFeatures {
        /// Those features.
        features: FeatureList,
    },
    /// More rows were set aside than the fit is sure to withstand.
    #[non_exhaustive]
    ManySetAside {
        /// Their share.
        share: f64,
    },
    /// The errors on held-out rows are far larger than the residuals.
    #[non_exhaustive]
    Overfit {
        /// The held-out scale over the residual scale.
        ratio: f64,
    },
    /// The noise is much larger in one range of a feature.
    #[non_exhaustive]
    UnequalNoise {
        /// That feature.
        feature: usize,
        /// The SD there over the SD elsewhere.
        ratio: f64,
    },
    /// Very different sets of features fit about equally well, and the seed decided between them.
    Unsettled,
    /// An estimator that has no penalty was given as many coefficients as rows, or more.
    Saturated,
    /// One class has too few rows to learn from.
    #[non_exhaustive]
    RareClass {
        /// The observations that it counts for.
        count: f64,
    },
    /// Most labels of one class are in doubt, or a fifth of all.
    #[non_exhaustive]
    ManyMislabelled {
        /// Their share of that class.
        share: f64,
    },
    /// Many rows were set aside although their errors are within the usual spread of the response.
    #[non_exhaustive]
    TwoSizesOfError {
        /// The share of the rows that were set aside.
        share: f64,
    },
    /// The kept rows follow two different models, and the fit is a compromise between them.
    #[non_exhaustive]
    TwoModels {
        /// The share of the smaller kind.
        share: f64,
    },
    /// A feature acts through a curve.
    #[non_exhaustive]
    Curved {
        /// That feature.
        feature: usize,
        /// The share of the remaining deviance that a curve in it would explain.
        share: f64,
    },
    /// The data clearly show that a monotone column acts in the other direction.
    #[non_exhaustive]
    AgainstConstraint {
        /// The feature of that column.
        feature: usize,
    },
    /// Nearly all flagged rows have the same value of a feature.
    #[non_exhaustive]
    OutliersAtOneLevel {
        /// That feature.
        feature: usize,
        /// That value.
        value: f64,
        /// The share of the rows with that value that are flagged.
        share: f64,
    },
    /// A linear fit has set aside the rows in a box, although they agree among themselves.
    #[non_exhaustive]
    OutliersInBox {
        /// The sides of that box. There is at least one.
        conditions: [Option<Condition>; 3],
        /// The share of all rows that are in it.
        share: f64,
    },
    /// Consecutive rows have similar residuals and similar features, as in a time series.
    #[non_exhaustive]
    SerialDependence {
        /// The correlation between consecutive residuals.
        correlation: f64,
    },
    /// Gaps in a feature that goes with a forced one bias the latter's effect.
    #[non_exhaustive]
    GapsInConfounder {
        /// The feature with the gaps.
        feature: usize,
    },
    /// A column of a [`Table`](crate::Table) was left out, or may have been misread.
    /// [`SteadyFit::column_notes`](crate::SteadyFit::column_notes) has the cause and the remedy.
    #[non_exhaustive]
    DoubtfulColumn {
        /// Its position in the table.
        column: usize,
    },
    /// Many cells deviate from the rest of their row. The response tends to ignore them, but too few are
    /// in the chosen features to be sure, so they were kept.
    DoubtfulCells,
    /// Other features all but determine a forced one, or too many drive it to control for them all.
    #[non_exhaustive]
    Confounded {
        /// The forced feature.
        feature: usize,
    },
    /// With the log link, the fitted means add up to far more than the responses.
    #[non_exhaustive]
    Overshoot {
        /// Their total over that of the responses, flagged rows included.
        ratio: f64,
    },
    /// Counts vary clearly more than Poisson ones.
    #[non_exhaustive]
    NotPoisson {
        /// Their variance over their mean.
        dispersion: f64,
    },
    /// Too few responses are positive, or are not censored, to learn from.
    #[non_exhaustive]
    FewEvents {
        /// The observations that they count for.
        count: f64,
    },
    /// A linear fit was given counts or skewed amounts, for which there is a [`Family`](crate::Family).
    #[non_exhaustive]
    OtherFamily {
        /// One of that family, with any shape.
        distribution: Distribution,
        /// The total of the fitted values over that of the responses.
        share: f64,
    },
    /// Many responses are at one end of their range, as at a detection limit.
    #[non_exhaustive]
    HeapAtBound {
        /// That end.
        value: f64,
        /// Their share.
        share: f64,
        /// Whether it is the upper end.
        upper: bool,
    },
    /// A plain ridge or a constant predicts the regular held-out rows clearly better. The fit was kept for
    /// the sake of its forced features.
    #[non_exhaustive]
    WorseThanPlain {
        /// The fit's deviance over that of the better of those.
        ratio: f64,
    },
}

/// The features that a [`Warning`] is about.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct FeatureList {
    first: [usize; NAMED],
    count: usize,
}

impl FeatureList {
    /// `None` if there are none.
    pub(crate) fn new(features: &[usize]) -> Option<Self> {
        let first = std::array::from_fn(|at| features.get(at).copied().unwrap_or(0));
        (!features.is_empty()).then_some(Self { first, count: features.len() })
    }

    /// The columns of up to twelve of them, ascending.
    pub fn first(&self) -> &[usize] {
        &self.first[..self.count.min(NAMED)]
    }

    /// How many there are in all.
    pub fn count(&self) -> usize {
        self.count
    }
}

/// A breakdown point at which a fit and its folds cannot reject all rows but a tied `share`.
pub(crate) fn breakdown_for_ties(share: f64) -> f64 {
    let half = (1.0 - share) / 2.0;
    let digit = 10_f64.powf(-half.log10().floor());
    (half * digit + 1e-9).floor() / digit
}

impl Warning {
    /// The row that it names, if it names one.
    pub(crate) fn row_mut(&mut self) -> Option<&mut usize> {
        match self {
            Self::HeavyRow { row, .. } | Self::DrawnToGroup { row, .. } => Some(row),
            _ => None,
        }
    }

    /// The features that it names.
    pub(crate) fn features_mut(&mut self) -> Vec<&mut usize> {
        match self {
            Self::Separated { features }
            | Self::Collinear { features }
            | Self::SpikyFeatures { features } => {
                features.first.iter_mut().take(features.count).collect()
            }
            Self::OutliersInBox { conditions, .. } => {
                conditions.iter_mut().flatten().map(|condition| &mut condition.feature).collect()
            }
            Self::UnequalNoise { feature, .. }
            | Self::Curved { feature, .. }
            | Self::AgainstConstraint { feature }
            | Self::OutliersAtOneLevel { feature, .. }
            | Self::GapsInConfounder { feature, .. }
            | Self::Confounded { feature, .. } => vec![feature],
            _ => Vec::new(),
        }
    }

    pub(crate) fn unconverged(converged: impl Iterator<Item = bool>) -> Option<Self> {
        let (failed, total) =
            converged.fold((0, 0), |(failed, total), ok| (failed + usize::from(!ok), total + 1));
        (failed > 0).then_some(Self::NotConverged { failed, total })
    }
}
