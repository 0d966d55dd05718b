"""The type and the meaning of each fitted attribute."""

ATTRIBUTES = {
    "coef_": (
        "ndarray of shape (n_features,)",
        "The coefficients, in the units of the data. Read-only.",
    ),
    "intercept_": ("float", "The intercept."),
    "scale_": (
        "float",
        "The family's residual scale in the units of y: 0 for LAD, 1 unless linear.",
    ),
    "shape_": ("float or None", "The given or estimated `shape`, if the family has one."),
    "family_": ("str", "The `family` that was fitted."),
    "power_": ("float or None", "The estimated power of the tweedie family, from 1.1 to 1.9."),
    "dispersion_": ("float or None", "The tweedie family's variance over ``mean**power_``."),
    "n_censored_": ("int", "How many responses were only bounds."),
    "class_domains_": ("list of str", "With more than two classes, the `domain_` of each."),
    "classes_": (
        "ndarray of shape (n_classes,)",
        "The labels, in order. Of two, the model is of the second.",
    ),
    "class_weight_": ("ndarray of shape (n_classes,)", "The weights of those classes."),
    "held_out_log_loss_": (
        "float or None",
        "The mean log loss on rows that the fit had not seen, without those that it sets aside and "
        "before any class weights. None if no row could be held out.",
    ),
    "thresholds_": (
        "ndarray of shape (n_classes - 1,) or None",
        "For ordered labels with a cumulative logit model, from the lowest grade up. The log odds "
        "of a grade above each are the one row of `coef_` times X, plus `intercept_`, less that "
        "threshold.",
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
    "breakdown_": ("float", "The given or chosen `breakdown`."),
    "scaling_": ("str", "The given or chosen `scaling`."),
    "en_correction_": ("bool", "The given or chosen `en_correction`."),
    "leverage_weights_": ("bool", "The given or chosen `leverage_weights`."),
    "n_set_aside_": (
        "int",
        "The number of outliers that an automatic `breakdown` or `leverage_weights` left out of "
        "the loss, since they drew its lowest minimum. Usually 0.",
    ),
    "n_repeats_": (
        "int or None",
        "The repeats of cross-validation: 0 for an information criterion, and None in an older "
        "stored model.",
    ),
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
        "can be more than `n_features_in_`; one that the model does not use has a single entry. "
        "All attributes with an entry per feature follow these.",
    ),
    "encoding_": (
        "list of dict or None",
        "How each column became features, unless all are numbers. The cycles of any dates follow "
        "the columns of X.",
    ),
    "cell_rules_": ("str", "How the chosen features of new rows are filled and cleaned, as JSON."),
    "domain_": (
        "str or None",
        "The ranges of the chosen features, what a gap or an unseen level does to a prediction, "
        "and the evidence for each column, as JSON. None in an older stored model.",
    ),
    "gap_effects_": (
        "dict of ndarray",
        "For each column in X whose gaps matter: its position, the effect that a gap adds, its "
        "standard_error and probability, and the share of the rows that have the gap.",
    ),
    "weight_type_": ("str or None", "How `sample_weight` was read; None without one."),
    "controls_": (
        "list",
        "The columns that are in the model because they predict a forced one, by name or position.",
    ),
    "response_name_": ("str or None", "The name of y, if it had one."),
    "outlier_responses_": (
        "ndarray or None",
        "The y of each of `outlier_labels_`; of a classifier, its position in `classes_`. None in "
        "an older stored model.",
    ),
    "training_offset_": ("ndarray of shape (n_samples,) or None", "The `offset` of the fit."),
    "held_out_": (
        "dict of ndarray, or None",
        "For up to 2,000 uncensored rows, or more where events are rare: the actual y, what was "
        "predicted by a fit without that row, "
        " its weight, and whether it is flagged. A regressor flags only the gross errors that "
        "its stated error leaves out, and adds a constant guess. A classifier has positions in "
        "`classes_`, and predicts the probability of each. With a date in the model these are the "
        "latest rows, each predicted from earlier ones. None in an older stored model.",
    ),
    "has_offset_": (
        "bool or None",
        "Whether the fit had an offset; None in an older stored model.",
    ),
    "posterior_": (
        "dict of ndarray, or None",
        "Up to 200 sampled sets of features: the intercepts and sizes of the sets, and one set "
        "after another their features and expected coefs. None in an older stored model.",
    ),
    "noise_terms_": (
        "list of dict, or None",
        "How the noise varies. Each adds to the log of a row's SD: its log_spreads, interpolated "
        "between the knots in one feature, or in the prediction if that is None.",
    ),
    "relative_noise_": (
        "ndarray of shape (n_samples,) or None",
        "The SD of each training row's error over a typical row's, with any gaps and precision "
        "weight.",
    ),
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
        "The probability that each feature has an effect that is large enough to show. Near copies "
        "share theirs.",
    ),
    "error_freedom_": (
        "float",
        "The degrees of freedom of the t distribution that the kept rows' errors follow. From "
        "about 12 up they are as good as normal.",
    ),
    "prediction_covariance_": (
        "ndarray or None",
        "With z as 1 followed by a new row's chosen features, ``z @ matrix @ z`` is the variance "
        "of its error. None where rounding would swamp that, and where levels without dummies "
        "have large effects.",
    ),
    "selection_path_": (
        "dict of ndarray",
        "The models that it chose among, one entry each in n_features, excess_error (what it adds "
        "to the squared error of the averaged fit, over the noise's variance) and coefs, whose "
        "columns are those in features.",
    ),
    "terms_": (
        "list of dict",
        'The chosen terms, most important first. Each has its columns, its kind ("line", "curve", '
        '"factor", "gap", "pair" or "segment"), its importance (the SD of what it adds to the '
        "regular rows) and the probability that it has an effect. A segment also has its "
        'conditions, in words. A term in the cycle of a date also has "cycles", with "year", '
        '"week", "day" or None for each column.',
    ),
    "rugs_": (
        "list of dict",
        "For each term, the values in its columns of up to 200 regular and 100 flagged training "
        "rows, which `plot.effects` draws. A level is given by its position.",
    ),
    "response_scale_": (
        "str",
        'What of y the terms add up to: "plain", "sqrt", "log" or "logit". For another family '
        'than the linear it is "log", and that of the mean.',
    ),
}
