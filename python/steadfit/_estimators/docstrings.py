"""The documentation of parameters and attributes, written once for all estimators."""

import inspect
import textwrap
from dataclasses import fields
from typing import Any

from .attribute_docs import ATTRIBUTES

PARAMETERS = {
    "forced_features": (
        "list of int or str",
        "Columns, by position or name, that are always in the model and are not shrunk. Other "
        "columns that predict a forced column are kept too, as `controls_`, so that the forced "
        "effect holds after selection.",
    ),
    "monotonic_cst": (
        "dict or list of int",
        "Columns of numbers, by name or position, each with 1 if a higher value never lowers the "
        "prediction, or -1 if it never raises it. That holds with any pairs, and beyond the data.",
    ),
    "interaction_cst": (
        "str or list of sets",
        "`'no_interactions'`, or sets of columns. Two columns may then interact only if they are "
        "in the same set, or both in none. A column in a set by itself interacts with no other.",
    ),
    "weight_type": (
        "str",
        'What `sample_weight` is. "frequency": a number of identical rows. "sampling": the inverse '
        'chance of being in the sample, as in a survey. "precision": the inverse variance of the '
        'row, such as the size of the group behind a mean. "auto" is "frequency" for a table of '
        'counts, whose rows are distinct cells of discrete columns, and otherwise "sampling".',
    ),
    "class_weight": (
        'dict or "balanced"',
        'A weight for each label; "balanced" gives all classes the same total. Only their ratios '
        "matter. A default estimator multiplies its predicted odds by the weights, and the "
        "other estimators weight the rows of their loss, to about the same effect.",
    ),
    "alpha": ("float", "The penalty; 0 gives the unpenalized estimator."),
    "alphas": (
        "int or array-like",
        "The penalties to compare, or their number, log-spaced down from the smallest at which "
        "the empty model is stationary. `eps` says how far down.",
    ),
    "l1_ratio": (
        "float",
        "From 0 (ridge) to 1 (lasso). A tuned estimator also takes a list to choose from.",
    ),
    "penalty": (
        "str",
        'The shape of the lasso part: "l1", or "mcp" or "scad", which level off and so leave large '
        "effects unshrunk.",
    ),
    "concavity": (
        "float",
        'The size at which "mcp" or "scad" has levelled off, over its slope at 0. None is 3 for '
        "the first, and 3.7 for the second.",
    ),
    "positive": (
        "bool or array-like of shape (n_features,)",
        "Whether a coefficient must not be negative: for all features, or for each.",
    ),
    "feature_groups": (
        "array-like of shape (n_features,)",
        "A label for each feature. Those with the same label, such as the dummies of one category, "
        "enter the model together.",
    ),
    "eps": (
        "float",
        "The smallest of a number of `alphas`, over the largest. None ends the grid once its score "
        "has clearly risen, and lets it go on while there is more to gain.",
    ),
    "exponent": (
        "float or list",
        "Each penalty weight is ``|b| ** -exponent`` for the first stage's ``b``.",
    ),
    "cv": (
        "int, splitter or list of (train, test) indices",
        "The folds. Consecutive splits count as one repeat until a row is held out again.",
    ),
    "n_repeats": (
        "int",
        "How often a number of folds is drawn afresh. None is once, and on up to 2,000 rows again "
        'while the choice is unsettled, up to 10 times. With groups or "ris" it is 3.',
    ),
    "criterion": (
        "str or callable",
        'By resampling: "tau", "mae", "mse", "loss", "ris" (PENSE only), or a function of the '
        'held-out residuals that is lower for a better fit. Without: "bic", "ebic", "aic". None '
        'is "tau" in a linear model of the middle of y, and "loss" otherwise.',
    ),
    "n_se": (
        "float",
        "Take the largest penalty within this many standard errors of the best score.",
    ),
    "average": (
        '"mean" or "median"',
        "How the scores of the repeats are combined: by their mean and SD, or their median and "
        "MAD. The PENSE paper's rule is the median with ``n_se=1.5`` and many repeats.",
    ),
    "random_state": (
        "int, RandomState or None",
        "Seeds the folds, the averaging over sets of features, and MTNet's outlier rule.",
    ),
    "breakdown": ("float", "The share of outliers that the fit withstands, up to 0.5."),
    "rho": ("str", 'The shape of the loss: "bisquare", "quartic" or "optimal".'),
    "tuning": (
        "float",
        "The constant c of rho. None takes it from `breakdown` (PENSE), `efficiency` (PENSEM) "
        "or `family` (MTNet). In MTNet, inf is least squares on the transformed response.",
    ),
    "n_solutions": ("int", "How many local minima are kept per penalty."),
    "starts": (
        "list of (intercept, coefficients)",
        "More starts for the search, in the units of the data.",
    ),
    "exact_sensitivity": (
        "bool",
        "Make starts from one refit per row rather than from the closed form.",
    ),
    "en_correction": ("bool", "Multiply the coefficients by ``sqrt(1 + (1 - l1_ratio) * alpha)``."),
    "efficiency": ("float", "The efficiency of the M-step for normal errors."),
    "scale": (
        "float",
        "A known residual scale in the units of y. None takes it from a tuned PENSE fit.",
    ),
    "quantile": ("float", "The quantile of y that it fits, between 0 and 1."),
    "reweight": (
        "bool",
        "Refit at the same penalty on the rows within 2.24 scales, which is more efficient.",
    ),
    "epsilon": ("float", "Where the loss turns linear, in units of the scale. Up to 1 it is LAD."),
    "family": ("str", '"poisson", "negative_binomial", "binomial", "exponential" or "gamma".'),
    "shape": (
        "float",
        "Of the gamma family, whose variance is ``mean**2 / shape``, or of the negative binomial, "
        "whose variance is that plus the mean. None estimates it. Binomial successes with a shape "
        "are beta-binomial, with ``1 + (trials - 1) / (shape + 1)`` times the variance. For them, "
        "None is inf, unless a tuned estimator finds that the data clearly call for a shape.",
    ),
    "leverage_weights": (
        "bool",
        "Down-weight rows with outlying continuous features. It needs two rows per feature.",
    ),
    "penalty_weights": (
        "array-like of shape (n_features,)",
        "A factor on each feature's penalty: 0 forces it in, and inf keeps it out.",
    ),
    "fit_intercept": ("bool", "Whether there is an intercept, which is never penalized."),
    "standardize": (
        "bool",
        "Penalize on the scale of robustly standardized data, so that units do not matter.",
    ),
    "scaling": (
        "str",
        'How `standardize` scales a column: "robust" by a 50% M-scale, or "inlier_sd" by its SD on '
        "the rows that a first, cross-validated fit predicts well, which also restrains columns "
        "that are quiet apart from a few spikes. Least squares always uses the SD.",
    ),
    "tol": (
        "float",
        "The relative duality gap of a convex family, or the relative gain of the last "
        "step of another.",
    ),
    "max_iter": ("int", "The most Newton steps towards one minimum."),
    "n_jobs": (
        "int",
        "Threads. None is every core, capped by RAYON_NUM_THREADS or else OMP_NUM_THREADS. "
        "Results do not depend on it.",
    ),
    "verbose": ("int", "1 shows a progress bar on long fits."),
}

_CLASSIFIER_KINDS = {
    "leverage_weights": 'bool or "auto"',
    "coef_": "ndarray of shape (1, n_features) or (n_classes, n_features)",
    "intercept_": "ndarray of shape (1,) or (n_classes,)",
}

# Where a name means something else to a class, or to the classes that derive from it.
_OWN_MEANINGS = {
    "Classifier": {
        "coef_": "In log odds per unit of each feature.",
        "fitted_values_": "The fitted probability of the second class.",
        "outliers_": "Whether each row looks mislabelled.",
        "outlier_bounds_": "The residuals beyond which the odds against a label are over 19 to 1; "
        "for the rarer class, over 19 times its usual odds.",
    },
    "DefaultEstimator": {
        "scale_": "The same as `residual_sd_`.",
        "objective_": "What the chosen model adds to the squared error of the averaged fit, over "
        "the noise's variance.",
        "n_iter_": "How many sets of features were averaged.",
        "converged_": "Whether the two halves of those sets agree.",
        "weights_": "Robustness weights, from 0 (set aside) to 1.",
        "covariance_": "Of the intercept and the nonzero coefficients, with the doubt about which "
        "features belong. Levels that got no dummies are no part of it.",
        "standard_errors_": "Of the intercept, then of each coefficient, with that doubt. A "
        "feature that was left out has one too.",
    },
    "DefaultRegressor": {
        "family": '"linear" for any number. The others model the log of the mean: "poisson" and '
        '"negative_binomial" for counts, "gamma" for positive amounts, and "tweedie" for amounts '
        "with zeros.",
        "shape_": "The estimated shape of the gamma or negative binomial family. A poisson fit "
        "to overdispersed counts has a negative binomial shape too. Its coefficients remain "
        "Poisson ones, and the shape serves its outlier flags and prediction intervals.",
        "outliers_": "Whether each residual is outside `outlier_bounds_`; with the log link, "
        "whether its weight is below a half.",
        "outlier_bounds_": "3 times `residual_sd_` either way, and for each row times its "
        "`relative_noise_`. With the log link, the range of the unflagged residuals.",
        "prediction_scale_": "The SD of the errors on regular rows that were held out. With the "
        "log link, the size of the held-out residuals over the size of the fitted ones.",
    },
    "DefaultClassifier": {
        "weights_": "The probability that each label follows the model, or 0 if it is set aside.",
        "fitted_values_": "The fitted probability of the second class, or with more than two of "
        "each row's own, before any class weights.",
        "coef_": "In log odds per unit of each feature. More than two classes have a row each, and "
        "these sum to 0. Grades with `thresholds_` share one row.",
        "standard_errors_": "Of the intercept, then of each coefficient, with the doubt about "
        "which features belong. More than two classes have a row each, and no `covariance_`, "
        "`posterior_` or `selection_path_`.",
    },
    "Additive": {
        "coef_": "Those of the lines and the levels, on the model's scale. A column with a curve "
        "has 0, so predictions need `predict_terms` too.",
        "inclusion_probabilities_": "The probability that each feature has an effect of any kind.",
    },
    "SteadyGAMRegressor": {
        "fitted_values_": "The fitted medians, in the units of y.",
        "residuals_": "y minus the fit, on `response_scale_` like all scales and bounds.",
        "prediction_covariance_": "None, since curves have no coefficients.",
    },
    "_LogisticFamily": {
        "leverage_weights": '"auto" down-weights only rows with far values, for any number of '
        "features. True weights by robust distance, which needs two rows per feature. False gives "
        "every row the weight 1.",
    },
    "_HuberFamily": {
        "scale": "A known residual scale in the units of y. The loss is then ``r**2 / 2`` up to "
        "``epsilon * scale``. None estimates it along with the fit.",
    },
    "_LADFamily": {
        "outlier_bounds_": "2.5 times `residual_sd_` either way from the median residual.",
    },
    "_LTSFamily": {
        "objective_": "The minimum found before any refit, on the standardized scale if "
        "`standardize`.",
        "weights_": "1 for a row within 2.24 scales, or without `reweight` for a kept one; else 0.",
    },
    "_QuasiFamily": {"tuning": "Where Pearson residuals are clipped; inf is maximum likelihood."},
    "CUBIF": {
        "family": '"poisson" or "binomial".',
        "tuning": "The bound on a row's influence, over the root of the number of coefficients. It "
        "is above 1.",
        "tol": "It stops once a step moves the linear predictor by under ``sqrt(tol) / 100``.",
        "objective_": "Half the mean deviance, which it does not minimize.",
    },
}


_AUTO = '"auto" is the published setting, unless another is clearly better on the data.'


def document(cls: Any) -> str:
    """The class's own docstring, followed by its parameters and attributes."""
    defaults = {field.name: field.default for field in fields(cls)}
    meanings = [_OWN_MEANINGS.get(base.__name__, {}) for base in reversed(cls.__mro__)]
    class_texts = {name: text for meaning in meanings for name, text in meaning.items()}
    kinds = _CLASSIFIER_KINDS if "classes_" in cls._attributes else {}
    for name in defaults:
        if defaults[name] == "auto" and f"{name}_" in ATTRIBUTES and name != "weight_type":
            kinds = kinds | {name: kinds.get(name, f'{PARAMETERS[name][0]} or "auto"')}
            class_texts.setdefault(name, f"{PARAMETERS[name][1]} {_AUTO}")
    parameters = [
        _entry(
            name,
            f"{kinds.get(name, kind)}, default={defaults[name]!r}",
            class_texts.get(name, text),
        )
        for name, (kind, text) in PARAMETERS.items()
        if name in defaults
    ]
    attributes = [
        _entry(name, kinds.get(name, kind), class_texts.get(name, text))
        for name, (kind, text) in ATTRIBUTES.items()
        if name in cls._attributes
    ]
    sections = ["Parameters\n----------", *parameters, "\nAttributes\n----------", *attributes]
    return inspect.cleandoc(cls.__doc__ or "") + "\n\n" + "\n".join(sections) + "\n"


def _entry(name: str, kind: str, text: str) -> str:
    return f"{name} : {kind}\n" + textwrap.fill(
        text, 88, initial_indent="    ", subsequent_indent="    "
    )
