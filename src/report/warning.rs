//! The reasons for caution that a result can carry, and their wording.

use std::fmt;

use crate::data::distribution::Distribution;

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
    /// Most labels of one class are in doubt.
    #[non_exhaustive]
    ManyMislabelled {
        /// Their share of that class.
        share: f64,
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

    fn text(&self, names: Option<&[String]>) -> String {
        let listed =
            Vec::from_iter(self.first().iter().map(|&j| feature_name(j, names))).join(", ");
        match self.count.saturating_sub(NAMED) {
            0 => listed,
            more => format!("{listed} and {more} more"),
        }
    }
}

fn feature_name(feature: usize, names: Option<&[String]>) -> String {
    match names.and_then(|names| names.get(feature)) {
        Some(name) => format!("'{}'", name.escape_debug()),
        None => format!("x{feature}"),
    }
}

/// A breakdown point at which a fit and its folds cannot reject all rows but a tied `share`.
pub(crate) fn breakdown_for_ties(share: f64) -> f64 {
    let half = (1.0 - share) / 2.0;
    let digit = 10_f64.powf(-half.log10().floor());
    (half * digit + 1e-9).floor() / digit
}

impl Warning {
    pub(crate) fn unconverged(converged: impl Iterator<Item = bool>) -> Option<Self> {
        let (failed, total) =
            converged.fold((0, 0), |(failed, total), ok| (failed + usize::from(!ok), total + 1));
        (failed > 0).then_some(Self::NotConverged { failed, total })
    }

    /// The text, with the features' `names` in place of `x0`, `x1` and so on.
    pub(crate) fn text(&self, names: Option<&[String]>) -> String {
        let percent = |share: f64| match 100.0 * share {
            small if small < 1.0 => "under 1%".into(),
            percent => format!("{percent:.0}%"),
        };
        match *self {
            Self::NotConverged { failed, total } => format!(
                "the solver did not converge at {failed} of {total} penalties; raise max_iter or tol"
            ),
            Self::TiedResponse { value, share } if share > 1.0 - 1e-9 => format!(
                "y is constant (all rows are tied at {value}), so the fit is that constant; check \
                 the response column"
            ),
            Self::TiedResponse { value, share } => format!(
                "{} of y is tied at {value}, which draws a robust fit to that constant and makes \
                 outliers of the other rows; use PENSE with breakdown={}, or MTNet for counts, or \
                 fit the untied rows separately",
                percent(share),
                breakdown_for_ties(share)
            ),
            Self::MostlyZeros { share } => format!(
                "{} of y is zero; the MT-estimator loses its robustness at such small means, so \
                 aggregate rows to larger counts if you can",
                percent(share)
            ),
            Self::BrokenDown { share } => format!(
                "the fit seems to have broken down: a more resistant one rejects {} of the rows by \
                 a wide margin, and this one is swayed by them; use PENSE or PENSEM with \
                 breakdown=0.5, and compare the flagged rows",
                percent(share)
            ),
            Self::PenaltyTooLarge { better } => format!(
                "the fit is empty or rejects most rows only because alpha is too large for this \
                 loss; alpha={better:.1e} fits clearly better, so use that or a tuned estimator"
            ),
            Self::FractionalCounts { share, distribution: Distribution::Binomial } => format!(
                "{} of y is not a whole number, but the binomial family takes y as the number of \
                 successes; multiply proportions by trials",
                percent(share)
            ),
            Self::FractionalCounts { share, .. } => format!(
                "{} of y is not a whole number, but this family takes y as counts, and is \
                 biased otherwise; for rates pass the counts with offset=log(exposure), for \
                 proportions pass the successes with the binomial loss and trials, and for \
                 amounts use the gamma loss",
                percent(share)
            ),
            Self::Overdispersed { dispersion, distribution } => format!(
                "y is overdispersed: it varies about {dispersion:.1} times as much as the family \
                 allows, so regular rows are flagged and lose their weight; {}",
                match (distribution, distribution.gamma_shape()) {
                    (_, Some(shape)) => format!(
                        "use the gamma family with shape=None to estimate it, or with a shape near \
                         {:.2}",
                        shape / dispersion
                    ),
                    (Distribution::Binomial, _) => "add the features that are missing, or fit \
                                                    PENSEM to log((y + 0.5) / (trials - y + 0.5))"
                        .into(),
                    _ => "use MTNet with family=\"negative_binomial\" and shape=None, or add the \
                          features or offset that are missing"
                        .into(),
                }
            ),
            Self::Separated { features } => format!(
                "the data are separated by {}: the rows on one side, or at one level, have only \
                 zero counts, only successes or only one class, so nothing but a penalty keeps \
                 these coefficients finite, and their size and standard errors mean nothing; merge \
                 such a level with another, drop the feature, or use a penalty with l1_ratio below 1",
                features.text(names)
            ),
            Self::Collinear { features } => format!(
                "these columns are collinear, among themselves or with the intercept: {}. Their \
                 coefficients cannot be told apart, and without a penalty the redundant ones get \
                 0; drop one column of each group, such as one dummy of each category",
                features.text(names)
            ),
            Self::HeavyRow { row, share } => format!(
                "row {row} holds {} of the sample_weight, which is past the fit's breakdown point, \
                 so it cannot be rejected however wrong it is; cap the weights, or check that row",
                percent(share)
            ),
            Self::SpikyFeatures { features } => format!(
                "most chosen features are quiet apart from a few spikes ({}). Scaled by their quiet \
                 rows they nearly escape the penalty, and can crowd out better ones; compare with \
                 scaling=\"inlier_sd\"",
                features.text(names)
            ),
            Self::ManySetAside { share } => format!(
                "{} of the rows were set aside, which is too near half to be sure that the others \
                 are the good ones; look for two kinds of rows, and fit each separately or add a \
                 feature that tells them apart",
                percent(share)
            ),
            Self::Overfit { ratio } => format!(
                "errors on held-out rows are {ratio:.1} times the residuals, so the fit depends on \
                 which rows or groups it sees, and its R² and confidence intervals are too good; \
                 judge it by the held-out scale, and its features by StabilitySelection"
            ),
            Self::UnequalNoise { feature, ratio } => format!(
                "the noise is about {ratio:.1} times as large in one range of {}. The coefficients \
                 allow for that, but flags and prediction intervals use one size for all rows; \
                 transform y, as by a logarithm, or fit the two ranges separately",
                feature_name(feature, names)
            ),
            Self::Saturated => "there are no more rows than coefficients, so the fit passes through \
                 every row by its leading features, and says nothing about new ones; drop features, \
                 or use a penalized estimator such as AdaptiveMTNetCV"
                .into(),
            Self::RareClass { count } => format!(
                "one class has only {count:.0} trusted row(s), too few to tell which features matter \
                 or which labels are wrong; collect more of that class"
            ),
            Self::ManyMislabelled { share } => format!(
                "{} of the labels of one class look wrong, which may rather be a second kind of \
                 rows or an effect that is not linear; look at the flagged rows, and add a feature \
                 that tells them apart",
                percent(share)
            ),
            Self::Unsettled => {
                "very different sets of features fit about equally well, and chance \
                 decided between them; compare fits at several values of random_state, and drop \
                 columns that nearly repeat others"
                    .into()
            }
        }
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text(None))
    }
}
