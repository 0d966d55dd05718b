"""What the default estimators decided and why, in words."""

from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import ArrayLike

from .._types import Bools
from . import calendar, constraints, findings
from .opening import duration
from .terms import column_names, feature_names, grade_labels, is_listed, terms_of, used_features

if TYPE_CHECKING:
    from .._core import Totals
    from .._estimators.base import Estimator
    from .._estimators.default import DefaultClassifier, DefaultEstimator, DefaultRegressor

# From these degrees of freedom on, a t distribution is as good as normal.
_NORMAL_FREEDOM = 12
# In residual scales. A nearer row can only have been set aside with its group.
_LEAST_FAR = 2
_LEAST_MENTIONED = 0.2
_MOST_MENTIONED = 5
_MOST_THRESHOLDS = 11
SCALES = {"plain": "plain", "sqrt": "square root", "log": "logarithm", "logit": "log odds"}
_WEIGHTS = {
    "frequency": "each a number of identical rows, so the evidence is that of their sum",
    "sampling": "each the inverse chance of being sampled, so the evidence is that of the rows",
    "precision": "each the inverse variance of its row, so the evidence is that of the rows",
}


def described(fitted: "Estimator") -> tuple[str, ...]:
    """Any other estimator decides nothing."""
    if hasattr(fitted, "held_out_log_loss_"):
        classifier = cast("DefaultClassifier", fitted)
        rows = _grades(classifier) if fitted._model.grades else (_labels(classifier),)
        return _in_order(classifier, rows, _log_loss(classifier))
    if not hasattr(fitted, "family_"):
        return ()
    regressor = cast("DefaultRegressor", fitted)
    if regressor.family_ != "linear":
        return _in_order(regressor, (_tails(regressor),), (_deviance(regressor),))
    return _in_order(regressor, (*_bounds(regressor), _rows(regressor)), (_error(regressor),))


def regression_facts(model: "DefaultRegressor") -> dict[str, Any]:
    is_linear, scale = model.family_ == "linear", getattr(model, "response_scale_", "")
    errors = "heavy-tailed" if model.error_freedom_ < _NORMAL_FREEDOM else "close to normal"
    errors = "skewed" if model._model.is_skewed else errors
    return {
        "scale of y": SCALES.get(scale) if is_linear else None,
        "censored rows": model.n_censored_ or None,
        "set-aside rows": totals_of(model)["set_aside"],
        "errors": errors if is_linear else None,
        "power": model.power_,
        "dispersion": model.dispersion_,
    }


def totals_of(model: "Estimator") -> "Totals":
    """A fit that has been described on its rows has them."""
    return cast("Totals", model._model.totals())


def _in_order(
    model: "DefaultEstimator", rows: tuple[str, ...], error: tuple[str, ...]
) -> tuple[str, ...]:
    choices = *_choices(model), *constraints.described(model), *_levels(model), *_ends(model)
    error = *error, *_forecasts(model)
    table = *_input(model), *_replicates(model), *_passes(model)
    return *table, *rows, *choices, *error, *findings.described(model)


def _ends(model: "DefaultEstimator") -> tuple[str, ...]:
    if model._is_additive or getattr(model, "family_", "linear") == "linear":
        return ()
    names, ends = feature_names(model), model._model.line_ends()
    listed = [f"{names[j]!r} at {min(low, high, key=abs):.4g}" for j, low, high in ends]
    text = (
        "Ends: the rows show that some effects level off, so these lines end, and a value beyond "
        f"counts as that end: {', '.join(listed)}."
    )
    return (text,) if ends else ()


def _forecasts(model: "DefaultEstimator") -> tuple[str, ...]:
    if not (forecast := totals_of(model)["forecast"]):
        return ()
    text = (
        f"Forecasts: {column_names(model)[forecast[0]]!r} is in the model, so the error at the top "
        f"comes from fits to the earlier rows, which predicted up to {duration(forecast[1])} ahead."
    )
    if hasattr(model, "family_"):
        text += " Prediction intervals widen beyond the last date."
    return (text,)


def _choices(model: "DefaultEstimator") -> tuple[str, ...]:
    if lead := model._model.ridge_lead:
        return *_scale(model), _ridge(lead)
    return (*_scale(model), _terms(model)) if model._is_additive else (_features(model),)


def _ridge(lead: float) -> str:
    return (
        f"Features: on held-out rows a sparse model had {lead:.2g} times the error of a ridge, so "
        "this model is that ridge. Every feature adds a little, and no coefficient is a finding or "
        "has an interval. The probabilities are those of the sparse model."
    )


def _scale(model: "DefaultEstimator") -> tuple[str, ...]:
    if (
        scale := getattr(model, "response_scale_", "plain")
    ) == "plain" or model._model.family != "linear":
        return ()
    percent = " An effect of 0.1 is about 10% more." * (scale == "log")
    return (
        f"Scale: the terms add up to the {SCALES[scale]} of y, which explains y best. Effects, "
        f"residuals and their scales are in those units.{percent} Predictions are in the units of "
        "y: predict gives the typical one, and predict_mean the one that adds up to totals.",
    )


def _terms(model: "DefaultEstimator") -> str:
    text = "Terms: none predicts clearly better than a constant."
    if terms := terms_of(model):
        text = (
            "Terms: these predict about as well as an average over all plausible sets of terms. "
            f"The probability of each is {_meaning(model)}, and its importance is the SD of what "
            "it adds to the rows. plot.effects draws them."
        )
    if any(term.conditions for term in terms):
        text += (
            " A segment adds one constant to the rows in its box, which agree among themselves and "
            "would otherwise be outliers."
        )
    return text + _doubts(model, [term.probability for term in terms], used_features(model))


def _input(model: "DefaultEstimator") -> tuple[str, ...]:
    if model.weight_type_ is None:
        return _cells(model)
    guessed = " That was assumed; set weight_type if it is wrong." * (model.weight_type == "auto")
    if model.weight_type == "frequency" != model.weight_type_:
        guessed = " Copies of rows with continuous columns are no evidence for a curve."
    text = f"Weights: read as {model.weight_type_} weights, {_WEIGHTS[model.weight_type_]}."
    return text + guessed, *_cells(model)


def _replicates(model: "DefaultEstimator") -> tuple[str, ...]:
    groups, _ = model._model.allowances()
    text = (
        f"Replicates: rows with the same measured features share an error, so they are read as "
        f"{groups:,} groups and are held out together. The stated error is that of a new group. "
        "Pass groups to fit if the rows belong together in another way."
    )
    return (text,) if groups else ()


def _levels(model: "DefaultEstimator") -> tuple[str, ...]:
    names, sources, texts = column_names(model), model._model.sources(), []
    for column in np.unique(sources[~is_listed(model)]):
        effects = np.atleast_2d(model.coef_)[:, sources == column]
        found = f"whose effects have an SD of {effects.std():.3g}; coef_ has them"
        texts.append(
            f"Levels: {names[column]!r} has {effects.shape[1]}, "
            f"{found if effects.any() else 'which do not clearly differ'}."
        )
    return tuple(texts)


def _cells(model: "DefaultEstimator") -> tuple[str, ...]:
    totals, parts, names = totals_of(model), [], column_names(model)
    codes = model._model.gap_codes()
    if strays := [(j, day) for j, day in codes if calendar.unit_of(model, j)]:
        days = (f"{calendar.written('date', day, np.inf)} in {names[j]!r}" for j, day in strays)
        parts.append(
            "These dates are far from all others, so they are read as gaps, in new rows too: "
            f"{', '.join(days)}."
        )
    if codes := [code for code in codes if code not in strays]:
        listed = ", ".join(f"{value:g} in {names[j]!r}" for j, value in codes[:_MOST_MENTIONED])
        others = len(codes) - _MOST_MENTIONED
        parts.append(
            "These far values repeat and y ignores them, so they are read as codes for a gap, in "
            f"new rows too: {listed}{f' and {others} more' * (others > 0)}."
        )
    if model.filled_cells_:
        parts.append(f"{model.filled_cells_} gaps were filled, from correlated columns if any.")
    if count := sum(count for _, count in totals["replaced_cells"]):
        worst = totals["replaced_cells"][:_MOST_MENTIONED]
        where = ", ".join(f"{names[j]!r} ({cells})" for j, cells in worst)
        parts.append(
            f"{count} values in {totals['replaced_rows']} rows were replaced, because they are far "
            "from the rest of their row and column, and y does not follow them. Most are in "
            f"{where}; suspect_cells_ lists all. New rows are cleaned in the same way."
        )
    return ("Cells: " + " ".join(parts),) if parts else ()


def _labels(model: "DefaultEstimator") -> str:
    totals = totals_of(model)
    doubted = totals["doubted"]
    text = (
        f"Rows: {doubted} of {totals['rows']} are outlying, with labels that go against the "
        "other rows, so they count for little or nothing."
        if doubted
        else "Rows: no outlying row or group goes against the others, so all are used."
    )
    if others := totals["flagged_but_kept"]:
        text += (
            f" {others} {'more ' if doubted else ''}are flagged because the odds "
            "against their label are over 19 to 1. Chance produces some such rows, so they still "
            "count; check their labels."
        )
    return text


def _grades(model: "DefaultClassifier") -> tuple[str, ...]:
    totals, steps = totals_of(model), zip(grade_labels(model), model.thresholds_, strict=False)  # type: ignore[arg-type]
    thresholds = [f"{threshold:.3g} above {grade!r}" for grade, threshold in steps]
    return (
        "Grades: y is ordered, so one score serves all grades. The log odds of a higher grade are "
        f"that score less a threshold: {', '.join(thresholds[:_MOST_THRESHOLDS])}"
        f"{', and so on' * (len(thresholds) > _MOST_THRESHOLDS)}.",
        f"Rows: {totals['doubted']} of {totals['rows']} have a grade so far from the fit that they "
        f"count for little or nothing. {totals['flagged_but_kept']} more are flagged because a "
        "grade as far out has a chance of under 1%. Chance produces some such rows, so they still "
        "count; check their grades.",
    )


def _log_loss(model: "DefaultClassifier") -> tuple[str, ...]:
    if model.held_out_log_loss_ is None:
        return ()
    if (guess := totals_of(model)["constant_log_loss"]) is None:
        baseline = f"and {np.log(len(model.classes_)):.3g} from equal chances for all classes"
    else:
        baseline = f"where the share of each class alone would give {guess:.3g}"
    return (
        f"Error: expect a log loss of about {model.held_out_log_loss_:.3g} on new regular rows, "
        f"{baseline}; lower is better. It comes from {_held_out(model)}.",
    )


def _passes(model: "DefaultEstimator") -> tuple[str, ...]:
    if not (passes := totals_of(model)["passes"]):
        return ()
    return (
        f"Passes: a sample of {passes[0]:,} rows gave the start and the rule for outliers. Then "
        f"{passes[1]} passes over all rows gave the terms, their effects and their intervals.",
    )


def _held_out(model: "DefaultEstimator") -> str:
    if totals_of(model)["forecast"] and hasattr(model, "classes_"):
        return "fitting the earlier rows, and predicting the later ones"
    if totals_of(model)["passes"]:
        return "rows of the sample, each predicted without its own pull on the fit"
    if model._is_additive:
        return "choosing among the same candidate terms without some rows, and predicting those"
    return "repeating all of these decisions without some rows, and predicting those"


def _rows(model: "DefaultRegressor") -> str:
    totals = totals_of(model)
    if totals["set_aside"]:
        nearest = totals["nearest_set_aside"]
        how_far = (
            f"at least {nearest:.2g} residual scales from the fit"
            if nearest is not None
            else "off a fit that the others follow exactly"
        )
        is_in_group = nearest is not None and nearest < _LEAST_FAR
        why = "singly or as a group that stands apart" if is_in_group else f"each {how_far}"
        text = f"Rows: {totals['set_aside']} of {totals['rows']} were set aside, {why}."
    else:
        text = "Rows: none was set aside, since none is far from the fit or draws it away."
    if model._model.is_skewed:
        return text + " The kept rows have skewed errors, as the logs of Weibull lifetimes do."
    if model.error_freedom_ >= _NORMAL_FREEDOM:
        return text + " The kept rows have errors close to normal, and count about equally."
    return text + (
        " The kept rows have heavy-tailed errors (a t distribution with about "
        f"{model.error_freedom_:.1f} degrees of freedom), so large residuals count for less."
    )


def _bounds(model: "DefaultRegressor") -> tuple[str, ...]:
    if (pile := model._model.pile) is not None:
        return (
            f"Bound: y piles up at {pile:g}, so those rows are fitted as if their true values were "
            "at or beyond it. The terms add up to such a value, and predictions keep to the bound.",
        )
    text = (
        f"Censoring: {model.n_censored_} responses are only bounds. Predictions are of the true "
        "value, and the residual of a bound is 0 where the fit is on its side."
    )
    return (text,) if model.n_censored_ else ()


def _tails(model: "DefaultRegressor") -> str:
    totals = totals_of(model)
    if not (count := totals["flagged"]):
        return "Rows: none is beyond the tail of the others, so the fitted means add up to y."
    return (
        f"Rows: {count} of {totals['rows']} count for little or nothing, because they are "
        "beyond the tail of the others, share a far value, or are remote and go against the fit. "
        "The fitted means add up to the total of the other rows. If these are real, such as very "
        "large claims, allow for them separately."
    )


def _deviance(model: "DefaultRegressor") -> str:
    return (
        f"Error: the residuals of new regular rows are about {model.prediction_scale_ - 1:.0%} "
        "larger than those of the fit, and prediction intervals allow for that. It comes from "
        f"{_held_out(model)}."
    )


def _features(model: "DefaultEstimator") -> str:
    probabilities, chosen = model.inclusion_probabilities_, used_features(model)
    if not chosen.any():
        text = "Features: none predicts clearly better than a constant."
    else:
        text = (
            "Features: these predict about as well as an average over all plausible sets of "
            f"features. The probability of each is {_meaning(model)}."
        )
    return text + _doubts(model, probabilities[chosen], chosen)


def _meaning(model: "DefaultEstimator") -> str:
    """What its probabilities are. Those of an older stored model were not tested again."""
    if model._model.allowances()[1] is None:
        return "the share of those sets that have it"
    return "that of a clear effect beside the others"


def _doubts(model: "DefaultEstimator", probabilities: ArrayLike, chosen: Bools) -> str:
    """About the `probabilities` of what was chosen, and about the features that were not."""
    text = ""
    if np.any(np.less(probabilities, 0.5)):
        text += (
            " One below 0.5 is there for the prediction, often in place of similar features, and "
            "is no finding by itself."
        )
    left_out = np.where(chosen | ~is_listed(model), 0.0, model.inclusion_probabilities_)
    best = np.argsort(-left_out, kind="stable")[:_MOST_MENTIONED]
    names = feature_names(model)
    near = [f"{names[j]!r} ({left_out[j]:.2f})" for j in best if left_out[j] >= _LEAST_MENTIONED]
    return text + (f" Most probable of those left out: {', '.join(near)}." if near else "")


def _error(model: "DefaultRegressor") -> str:
    rows = "new regular rows" + " between known dates" * bool(totals_of(model)["forecast"])
    text = (
        f"Error: expect {rows} to miss by about {model.prediction_scale_:.3g}. That "
        f"held-out scale comes from {_held_out(model)}."
    )
    if not model.noise_terms_ or not (noise := totals_of(model)["noise_range"]):
        return text
    names, features = feature_names(model), [term["feature"] for term in model.noise_terms_]
    causes = " and ".join("the prediction" if j is None else repr(names[j]) for j in features)
    low, high = noise
    return text + (
        f" The noise varies with {causes}, mostly from {low:.2g} to {high:.2g} times that. Flags "
        "and prediction intervals follow it."
    )
