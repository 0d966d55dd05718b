//! The wording of each warning, which names its remedy.

use std::fmt;

use super::{FeatureList, NAMED, Warning, breakdown_for_ties};
use crate::data::distribution::Distribution;
use crate::data::table::quoted;
use crate::model::segment::Condition;

impl FeatureList {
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
        Some(name) => quoted(name),
        None => format!("x{feature}"),
    }
}

impl Warning {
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
            Self::DoubtfulCells => "many cells disagree with the rest of their row, and y tends to \
                 ignore them, but too few are in the chosen features to be sure that they are faults, \
                 so they were kept; look at them with CellCleaner, and if they are, put it before \
                 this estimator in a pipeline"
                .into(),
            Self::Imploded { share } => format!(
                "the fit passes through the rows that it keeps: its scale is {} of the held-out \
                 scale, which the flags use instead, and many of its features are noise; with this \
                 many features per row, use PENSEMCV, SteadyRegressor or a lower breakdown",
                percent(share)
            ),
            Self::Underfit { ratio } => format!(
                "errors on regular held-out rows are {ratio:.1} times those of a classical elastic \
                 net, so the fit misses effects and its scale is too large; with this many features \
                 per row, use PENSEMCV, SteadyRegressor or a lower breakdown"
            ),
            Self::DrawnToGroup { row, share } => format!(
                "the fit seems to follow a group of leverage points ({} of the rows, such as the one \
                 at position {row}): the other rows clearly prefer a fit that rejects them; check \
                 those rows, and compare with a fit without them",
                percent(share)
            ),
            Self::TiedResiduals { share, step } => format!(
                "{} of the residuals are tied at 0, since y takes few values: estimates move in \
                 jumps of {step:.3}, and intervals are only rough; use HuberNet, or add uniform \
                 noise of that width to y",
                percent(share)
            ),
            Self::FractionalCounts { share, distribution } if distribution.has_trials() => format!(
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
                    _ if distribution.has_trials() => "give a smaller shape, or use a tuned estimator with \
                          shape=None, which estimates it; or add the features that are missing"
                        .into(),
                    _ => "use MTNet with family=\"negative_binomial\" and shape=None, or add the \
                          features or offset that are missing"
                        .into(),
                }
            ),
            Self::Separated { features } => format!(
                "the data are separated by {}: the rows on one side, or at one level, have only \
                 zero counts, only successes or only one class, so nothing but a penalty keeps \
                 these coefficients finite, and their size and standard errors mean nothing; for \
                 those, merge such a level with another, drop the feature, or in a penalized \
                 estimator use l1_ratio below 1",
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
                "the noise is about {ratio:.1} times as large in one range of {}. Flags and \
                 intervals allow for that, but it may hide a subgroup with another effect; look at \
                 the residuals there, or fit the two ranges separately",
                feature_name(feature, names)
            ),
            Self::Saturated => "there are no more rows than coefficients, so the fit passes through \
                 every row by its leading features, and says nothing about new ones; drop features, \
                 or use a penalized estimator such as AdaptiveMTNetCV"
                .into(),
            Self::RareClass { count } => format!(
                "one class has only {count:.0} trusted row(s), too few to tell which features matter \
                 or which labels are wrong; collect more of that class, or if it is a misspelling or \
                 stands for unknown, correct it or make it a gap"
            ),
            Self::ManyMislabelled { share } => format!(
                "{} of the labels of one class look wrong, which may rather be a second kind of \
                 rows or an effect that is not linear, and effects may be understated; look at the \
                 flagged rows, and add a feature that tells them apart",
                percent(share)
            ),
            Self::TwoSizesOfError { share } => format!(
                "{} of the rows were set aside although their values of y are ordinary, because the \
                 others follow the fit far more exactly. Intervals hold only for rows like those \
                 others; look for values that were carried over, capped or computed, and fit the \
                 two kinds of rows separately",
                percent(share)
            ),
            Self::TwoModels { share } => format!(
                "about {} of the rows seem to follow another model than the rest, such as a shifted \
                 or a reversed one. They overlap too much to be set aside, so the fit is a \
                 compromise; look for two bands in plot.residuals, and fit each kind separately or \
                 add a feature that tells them apart",
                percent(share)
            ),
            Self::Curved { feature, share } => format!(
                "the effect of {} is not linear: a curve in it would remove about {} of the error \
                 that is left, and flagged rows may be no outliers; use SteadyGAMRegressor or \
                 SteadyGAMClassifier, which fit curves, or add its logarithm or square as a feature",
                feature_name(feature, names),
                percent(share)
            ),
            Self::AgainstConstraint { feature } => format!(
                "the data clearly show an effect of {} in the direction that monotonic_cst forbids, \
                 so the model leaves that effect out; check the sign of the constraint",
                feature_name(feature, names)
            ),
            Self::OutliersAtOneLevel { feature, value, share } => format!(
                "nearly all flagged rows have the value {value} in {}, and they are {} of such rows. \
                 They may be a real subgroup, such as those who respond to a treatment, which the \
                 coefficients leave out; look at them, and add a feature that tells them apart",
                feature_name(feature, names),
                percent(share)
            ),
            Self::OutliersInBox { conditions, share } => format!(
                "the rows with {} ({} of all) were set aside, although they agree among themselves. \
                 They may be a batch of mistakes, or a real subgroup that the coefficients leave out; \
                 for a subgroup use a GAM estimator, or add a feature that tells them apart",
                Condition::text(&Vec::from_iter(conditions.into_iter().flatten()), |j| feature_name(j, names), |_| false),
                percent(share)
            ),
            Self::SerialDependence { correlation } => format!(
                "consecutive rows have similar residuals (autocorrelation {correlation:.2}) and similar \
                 features. Probabilities, discoveries and intervals allow for that. The held-out \
                 error is that of rows between known ones, and is too small for a later stretch or \
                 a new block; to measure that, add the column of dates, or pass the blocks as groups"
            ),
            Self::GapsInConfounder { feature } => format!(
                "{} has gaps, and goes with a forced feature, which takes over part of its effect \
                 on those rows. The forced effect may be off by more than its interval says; compare \
                 with a fit to the rows without those gaps, or use multiple imputation",
                feature_name(feature, names)
            ),
            Self::DoubtfulColumn { column } => format!(
                "column {column} of the table was left out, or may have been misread; the fit's \
                 column_notes say why, and what to do"
            ),
            Self::WorseThanPlain { ratio } => format!(
                "on held-out rows that are no outliers, this fit has {ratio:.1} times the squared error \
                 or deviance of a plain ridge or a constant. It was kept for its forced features, or since \
                 only its folds failed, as they can under many outliers. Compare it with PENSECV(l1_ratio=0) or RobustLogisticNetCV(l1_ratio=0), and \
                 transform skewed columns and y"
            ),
            Self::Confounded { feature } => format!(
                "other columns all but determine the forced feature {}, or more of them drive it than \
                 the rows allow for. Not all could be kept as controls, so its effect may be partly \
                 theirs; drop columns that repeat it or follow from it, or collect more rows",
                feature_name(feature, names)
            ),
            Self::Overshoot { ratio } => format!(
                "the fitted means add up to {ratio:.1} times the total of y, because some rows, most \
                 likely flagged ones, are far below their fit. If those rows are real, an effect \
                 levels off where this fit goes on rising, and new rows like them will be predicted \
                 far too high; use SteadyGAMRegressor, or the logarithms of skewed columns"
            ),
            Self::NotPoisson { dispersion } => format!(
                "y is overdispersed: it varies about {dispersion:.1} times as much as Poisson counts. \
                 Intervals and flags allow for that, but family=\"negative_binomial\" is more precise; \
                 use that, or add the features or the offset, which is the log of an exposure"
            ),
            Self::FewEvents { count } => format!(
                "only {count:.0} trusted row(s) have a y that is informative (above 0 with the \
                 log link, or not censored), too few to tell which features matter; collect more"
            ),
            Self::OtherFamily { distribution, share } => {
                let (kind, family) = match distribution {
                    Distribution::Gamma { .. } => ("skewed positive amounts", "gamma"),
                    Distribution::Tweedie { .. } => ("zeros and skewed amounts", "tweedie"),
                    _ => ("counts", "negative_binomial"),
                };
                format!(
                    "y looks like {kind}. A robust linear fit predicts typical values, which add up \
                     to {} of the total here; for means, use family=\"{family}\"",
                    percent(share)
                )
            }
            Self::HeapAtBound { value, share, upper } => format!(
                "{} of y is at its {} value, {value}. If that is a {}, the fit takes it for a true \
                 value and understates the effects; mark those rows with censored={}",
                percent(share),
                if upper { "highest" } else { "lowest" },
                if upper { "top code or the end of a study" } else { "detection limit" },
                if upper { 1 } else { -1 }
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
