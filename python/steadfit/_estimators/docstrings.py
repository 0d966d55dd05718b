"""The documentation of parameters and attributes, written once for all estimators."""

import inspect
import textwrap
from dataclasses import fields
from typing import Any

PARAMETERS = {
    "forced_features": (
        "list of int or str",
        "Columns, by position or name, that are always in the model and are not shrunk.",
    ),
    "class_weight": (
        'dict or "balanced"',
        'A weight for each label; "balanced" gives both classes the same total. Only their ratio '
        "matters. `SteadyClassifier` multiplies its predicted odds by that ratio, and the "
        "others weight the rows of their loss, to about the same effect.",
    ),
    "alpha": ("float", "The penalty; 0 gives the unpenalized estimator."),
    "alphas": (
        "int or array-like",
        "The penalties to compare, or their number, log-spaced down from the smallest at which "
        "the empty model is stationary. A number reaches further down while the score improves.",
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
        "How often a number of folds is drawn afresh. None is 3, or 1 above 2,000 rows unless "
        "there are groups.",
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
    "random_state": (
        "int, RandomState or None",
        "Seeds the folds, the averaging over sets of features, and MTNet's outlier rule.",
    ),
    "breakdown": ("float", "The share of outliers that the fit withstands, up to 0.5."),
    "rho": ("str", 'The shape of the loss: "bisquare", "quartic" or "optimal".'),
    "tuning": (
        "float",
        "The constant c of rho. None takes it from `breakdown` (PENSE), `efficiency` (PENSEM) "
        "or `family` (MTNet).",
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
        "whose variance is that plus the mean. None estimates it.",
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

ATTRIBUTES = {
    "coef_": ("ndarray of shape (n_features,)", "The coefficients, in the units of the data."),
    "intercept_": ("float", "The intercept."),
    "scale_": (
        "float",
        "The family's residual scale in the units of y: 0 for LAD, 1 unless linear.",
    ),
    "shape_": ("float or None", "The given or estimated `shape`, if the family has one."),
    "classes_": ("ndarray of shape (2,)", "The labels, in order. The model is of the second."),
    "class_weight_": ("ndarray of shape (2,)", "The weights of those classes."),
    "held_out_log_loss_": (
        "float or None",
        "The mean log loss on rows that the fit had not seen, without those that it sets aside and "
        "before any class weights. None if no row could be held out.",
    ),
    "objective_": ("float", "The minimum found, on the standardized scale if `standardize`."),
    "n_iter_": ("int", "Newton steps on the last leg to that minimum."),
    "converged_": ("bool", "Whether `tol` was met."),
    "fitted_values_": ("ndarray of shape (n_samples,)", "The fitted means."),
    "residuals_": (
        "ndarray of shape (n_samples,)",
        "y minus the fit in a linear model, and otherwise deviance residuals.",
    ),
    "weights_": ("ndarray of shape (n_samples,)", "Robustness weights, from 0 (rejected) to 1."),
    "outliers_": (
        "ndarray of shape (n_samples,)",
        "Whether each residual is outside `outlier_bounds_`.",
    ),
    "outlier_labels_": ("list", "The index labels of the outliers, or their positions."),
    "outlier_bounds_": (
        "ndarray of shape (2,)",
        "2.5 times `residual_sd_` either way in a linear model, and otherwise about the 1/n and "
        "1 - 1/n quantiles that the model expects.",
    ),
    "residual_sd_": ("float", "A robust standard deviation of the residuals; 1 unless linear."),
    "prediction_scale_": (
        "float",
        "The standard deviation behind prediction intervals; 1 unless linear.",
    ),
    "robust_r2_": (
        "float",
        "R squared, or the share of the deviance explained, on the rows that are not outliers.",
    ),
    "degrees_of_freedom_": ("float", "Effective degrees of freedom, intercept included."),
    "sample_size_": (
        "float",
        "The sum of the row weights, or the number of weighted rows if that is more.",
    ),
    "covariance_": (
        "ndarray or None",
        "Of the intercept and the nonzero coefficients. Only unpenalized fits have one, and "
        "adaptive fits conditional on the features that they chose.",
    ),
    "standard_errors_": (
        "ndarray of shape (1 + n_features,) or None",
        "From `covariance_`: of the intercept, then of each coefficient; 0 for a feature left out.",
    ),
    "warnings_": ("list of str", "The text of each `DataWarning` that the fit gave."),
    "n_features_in_": ("int", "The number of features."),
    "feature_names_in_": ("ndarray of shape (n_features,)", "Their names, if X had names."),
    "alpha_": ("float", "The chosen penalty."),
    "l1_ratio_": ("float", "The chosen `l1_ratio`."),
    "path_": ("RegularizationPath", "The path on which the chosen fit lies."),
    "cv_results_": (
        "dict of ndarray",
        "One entry per point of the grid in: alpha, l1_ratio, exponent (if adaptive), mean_score, "
        "std_error, n_nonzero, converged, skimmed (as in `path_`), and holdout_scale or "
        "degrees_of_freedom.",
    ),
    "best_index_": ("int", "The chosen entry of `cv_results_`."),
    "feature_spreads_": (
        "ndarray of shape (n_features,) or None",
        "The SD of each feature on up to 1,000 unflagged rows, by which plots scale coefficients. "
        "It is 0 for a feature that is nowhere on the path, and None in an older stored model.",
    ),
    "exponent_": ("float", "The chosen `exponent`."),
    "penalty_weights_": (
        "ndarray of shape (n_features,)",
        "The penalty weights of the second stage.",
    ),
    "coef_names_": (
        "list of str",
        'One per coefficient. A text column has one per level, such as "Fuel = Diesel", so there '
        "can be more than `n_features_in_`. All attributes with an entry per feature follow these.",
    ),
    "encoding_": (
        "list of dict or None",
        "How each column became features, unless all are numbers.",
    ),
    "cell_rules_": ("str", "How the chosen features of new rows are filled and cleaned, as JSON."),
    "suspect_cells_": (
        "dict of ndarray",
        "The row and column positions in X, value and replacement of each cell that was replaced. "
        "There are none unless y shows that far values are faults.",
    ),
    "filled_cells_": ("int", "How many gaps in X were filled."),
    "dropped_rows_": (
        "list of int",
        "The positions of the rows without a response. The attributes by row skip these.",
    ),
    "inclusion_probabilities_": (
        "ndarray of shape (n_features,)",
        "The probability that each feature has an effect. Near copies share theirs.",
    ),
    "error_freedom_": (
        "float",
        "The degrees of freedom of the t distribution that the kept rows' errors follow. From "
        "about 12 up they are as good as normal.",
    ),
    "prediction_covariance_": (
        "ndarray or None",
        "With z as 1 followed by a new row's chosen features, ``z @ matrix @ z`` is the variance "
        "of its error. None where rounding would swamp that.",
    ),
    "selection_path_": (
        "dict of ndarray",
        "The models that it chose among, one entry each in n_features, excess_error (what it adds "
        "to the squared error of the averaged fit, over the noise's variance) and coefs, whose "
        "columns are those in features.",
    ),
}

_CLASSIFIER_KINDS = {
    "leverage_weights": 'bool or "auto"',
    "coef_": "ndarray of shape (1, n_features)",
    "intercept_": "ndarray of shape (1,)",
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
    "_Steady": {
        "scale_": "The same as `residual_sd_`.",
        "objective_": "The chosen model's entry of excess_error in `selection_path_`.",
        "n_iter_": "How many sets of features were averaged.",
        "converged_": "Whether the two halves of those sets agree.",
        "weights_": "Robustness weights, from 0 (set aside) to 1.",
        "covariance_": "Of the intercept and the nonzero coefficients, with the doubt about which "
        "features belong.",
        "standard_errors_": "Of the intercept, then of each coefficient, with that doubt. A "
        "feature that was left out has one too.",
    },
    "SteadyRegressor": {
        "outlier_bounds_": "3 times `residual_sd_` either way.",
        "prediction_scale_": "The SD of the errors on regular rows that were held out.",
    },
    "SteadyClassifier": {
        "weights_": "The probability that each label follows the model, or 0 if it is set aside.",
        "fitted_values_": "The fitted probability of the second class, before any class weights.",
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


def document(cls: Any) -> str:
    """The class's own docstring, followed by its parameters and attributes."""
    defaults = {field.name: field.default for field in fields(cls)}
    meanings = [_OWN_MEANINGS.get(base.__name__, {}) for base in reversed(cls.__mro__)]
    own = {name: text for meaning in meanings for name, text in meaning.items()}
    kinds = _CLASSIFIER_KINDS if "classes_" in cls._attributes else {}
    parameters = [
        _entry(name, f"{kinds.get(name, kind)}, default={defaults[name]!r}", own.get(name, text))
        for name, (kind, text) in PARAMETERS.items()
        if name in defaults
    ]
    attributes = [
        _entry(name, kinds.get(name, kind), own.get(name, text))
        for name, (kind, text) in ATTRIBUTES.items()
        if name in cls._attributes
    ]
    sections = ["Parameters\n----------", *parameters, "\nAttributes\n----------", *attributes]
    return inspect.cleandoc(cls.__doc__ or "") + "\n\n" + "\n".join(sections) + "\n"


def _entry(name: str, kind: str, text: str) -> str:
    return f"{name} : {kind}\n" + textwrap.fill(
        text, 88, initial_indent="    ", subsequent_indent="    "
    )
