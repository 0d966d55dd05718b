"""Whether the fitted state read from a file is of one piece."""

from typing import Any

import numpy as np

from .._results.path import RegularizationPath

_SCALARS = {"scale_": float, "objective_": float, "n_iter_": int, "converged_": bool}
_CHOICE = {
    "alpha_": float,
    "l1_ratio_": float,
    "best_index_": int,
    "path_": RegularizationPath,
    "cv_results_": dict,
}
_ROW_SCALARS = (
    "residual_sd_",
    "prediction_scale_",
    "robust_r2_",
    "degrees_of_freedom_",
    "sample_size_",
)
_ROW_ARRAYS = {"fitted_values_": "f", "residuals_": "f", "weights_": "f", "outliers_": "b"}
_PATH_ARRAYS = {
    "alphas": "f",
    "intercepts": "f",
    "scales": "f",
    "objectives": "f",
    "converged": "b",
    "n_iter": "i",
    "skimmed": "b",
}
_RESULTS = {
    "alpha": "f",
    "l1_ratio": "f",
    "mean_score": "f",
    "std_error": "f",
    "n_nonzero": "i",
    "converged": "b",
}


def check_state(state: dict[str, Any]) -> None:
    _check_types(state, _SCALARS)
    _check_types(state, {"warnings_": list})
    if not all(isinstance(text, str) for text in state["warnings_"]):
        raise ValueError("warnings_ is not a list of texts")
    _check_diagnostics(state)
    if "path_" in state:
        _check_choice(state)
    if "inclusion_probabilities_" in state:
        _check_decisions(state)
    if "selection_path_" in state and not _has_many_classes(state):
        _check_posterior(state)
    if "error_freedom_" in state:
        _check_errors(state)
    if "suspect_cells_" in state:
        _check_table(state)
    if "terms_" in state:
        _check_rugs(state)
    if "classes_" in state:
        _check_classes(state)
    for name in ("shape_", "power_", "dispersion_", "held_out_log_loss_"):
        if state.get(name) is not None:
            _check_types(state, {name: float})
    if state.get("feature_spreads_") is not None:
        _check_arrays(state, {"feature_spreads_": "f"}, state["coef_"].shape)
    if "exponent_" in state:
        _check_types(state, {"exponent_": float})
        _check_arrays(state, {"penalty_weights_": "f"}, state["coef_"].shape)


def _check_diagnostics(state: dict[str, Any]) -> None:
    inference = ("covariance_", "standard_errors_")
    names = (*_ROW_SCALARS, *_ROW_ARRAYS, *inference, "outlier_labels_", "outlier_bounds_")
    if all(state[name] is None for name in names):
        return
    _check_types(state, {**dict.fromkeys(_ROW_SCALARS, float), "outlier_labels_": list})
    _check_arrays(state, _ROW_ARRAYS, (np.size(state["outliers_"]),))
    _check_arrays(state, {"outlier_bounds_": "f"}, (2,))
    if len(state["outlier_labels_"]) != state["outliers_"].sum():
        raise ValueError("outlier_labels_ does not match outliers_")
    if _has_many_classes(state):
        if state["standard_errors_"] is not None:
            shape = len(state["classes_"]), 1 + len(state["coef_"])
            _check_arrays(state, {"standard_errors_": "f"}, shape)
    elif any(state[name] is not None for name in inference):
        _check_arrays(state, {"covariance_": "f"}, (_order(state),) * 2)
        _check_arrays(state, {"standard_errors_": "f"}, (1 + len(state["coef_"]),))


def _check_choice(state: dict[str, Any]) -> None:
    _check_types(state, _CHOICE)
    path, results = state["path_"], state["cv_results_"]
    n_alphas, n_results = path.alphas.size, np.size(results["alpha"])
    _check_arrays(vars(path), _PATH_ARRAYS, (n_alphas,))
    _check_arrays(vars(path), {"coefs": "f"}, (n_alphas, len(state["coef_"])))
    optional = {name: "b" if name == "skimmed" else "f" for name in results}
    _check_arrays(results, optional | _RESULTS, (n_results,))
    positions = np.flatnonzero(path.alphas == state["alpha_"])
    first = state["best_index_"] - int(positions[0]) if positions.size else -1
    if first < 0 or not np.array_equal(results["alpha"][first : first + n_alphas], path.alphas):
        raise ValueError("alpha_, best_index_, path_ and cv_results_ do not match")
    if not np.array_equal(path.coefs[positions[0]], state["coef_"]):
        raise ValueError("coef is not the point of path_ at alpha_")


def _check_table(state: dict[str, Any]) -> None:
    types = {
        "suspect_cells_": dict,
        "coef_names_": list,
        "dropped_rows_": list,
        "filled_cells_": int,
    }
    _check_types(state, types)
    cells, kinds = (
        state["suspect_cells_"],
        {"row": "i", "column": "i", "value": "f", "replacement": "f"},
    )
    _check_arrays(cells, kinds, (np.size(cells["row"]),))
    gaps, kinds = (
        state["gap_effects_"],
        dict.fromkeys(("effect", "standard_error", "probability", "share"), "f"),
    )
    _check_arrays(gaps, kinds | {"column": "i"}, (np.size(gaps["column"]),))
    for name in ("suspect_cells_", "gap_effects_"):
        if not np.isin(state[name]["column"], np.arange(state["n_features_in_"])).all():
            raise ValueError(f"{name} has columns that the model does not")
    if len(state["coef_names_"]) not in (0, len(state["coef_"])):
        raise ValueError("coef_names_ does not match coef")


def _check_rugs(state: dict[str, Any]) -> None:
    _check_types(state, {"terms_": list, "rugs_": list})
    if len(state["rugs_"]) != len(state["terms_"]):
        raise ValueError("rugs_ does not match terms_")
    for term, rug in zip(state["terms_"], state["rugs_"], strict=True):
        for name in ("regular", "flagged"):
            _check_arrays(rug, {name: "f"}, (len(rug[name]), len(term["columns"])))


def _check_classes(state: dict[str, Any]) -> None:
    _check_types(state, {"classes_": np.ndarray})
    count = len(set(state["classes_"].ravel().tolist())) if _has_many_classes(state) else 2
    _check_arrays(state, {"class_weight_": "f"}, (count,))
    if state["classes_"].shape != (count,) or len(set(state["classes_"].tolist())) != count:
        raise ValueError("classes_ is not two labels, or for a default estimator more")
    if count > 2:
        gaps = state["gap_effects_"]
        _check_arrays(gaps, {"class": "i"}, gaps["column"].shape)


def _has_many_classes(state: dict[str, Any]) -> bool:
    return "held_out_log_loss_" in state and np.size(state["classes_"]) > 2


def _check_errors(state: dict[str, Any]) -> None:
    _check_types(state, {"error_freedom_": float, "family_": str, "n_censored_": int})
    if state["prediction_covariance_"] is not None:
        _check_arrays(state, {"prediction_covariance_": "f"}, (_order(state),) * 2)
    if state["relative_noise_"] is not None:
        _check_arrays(state, {"relative_noise_": "f"}, state["residuals_"].shape)
    for term in state["noise_terms_"] or []:
        _check_arrays(term, {"knots": "f", "log_spreads": "f"}, (max(np.size(term["knots"]), 1),))
        if term["feature"] is not None and term["feature"] not in range(_width(state)):
            raise ValueError("noise_terms_ has a feature that the model does not")


def _width(state: dict[str, Any]) -> int:
    """The number of coefficients before those of any column with many levels."""
    many = [own for own in state.get("encoding_") or [] if own["kind"] == "many_levels"]
    return len(state["coef_"]) - sum(len(own["levels"]) for own in many)


def _order(state: dict[str, Any]) -> int:
    """That of a covariance."""
    return 1 + int(np.count_nonzero(state["coef_"][: _width(state)]))


def _check_decisions(state: dict[str, Any]) -> None:
    _check_types(state, {"weights_": np.ndarray, "controls_": list})
    known = set(state.get("feature_names_in_", range(state["n_features_in_"])))
    if not known.issuperset(state["controls_"]):
        raise ValueError("controls_ has columns that the model does not")
    _check_arrays(state, {"inclusion_probabilities_": "f"}, state["coef_"].shape)
    if state["weight_type_"] not in (None, "frequency", "sampling", "precision"):
        raise ValueError("weight_type_ is no type of weights")
    _check_types(state, {"response_name_": str | None})
    if state["held_out_"] is not None:
        _check_held_out(state)


def _check_held_out(state: dict[str, Any]) -> None:
    held_out, classes = state["held_out_"], np.shape(state.get("classes_", 0))
    count = np.size(held_out["actual"])
    kinds = {"actual": "f", "weight": "f", "flagged": "b"} | ({} if classes else {"constant": "f"})
    _check_arrays(held_out, kinds, (count,))
    _check_arrays(held_out, {"predicted": "f"}, (count, *classes))
    _check_arrays(state, {"outlier_responses_": "f"}, (len(state["outlier_labels_"]),))
    labels = np.append(held_out["actual"], state["outlier_responses_"])
    if classes and not np.isin(labels, range(classes[0])).all():
        raise ValueError("held_out_ or outlier_responses_ has classes that the model does not")


def _check_posterior(state: dict[str, Any]) -> None:
    _check_types(state, {"selection_path_": dict})
    path = state["selection_path_"]
    n_steps, n_features = np.size(path["n_features"]), np.size(path["features"])
    _check_arrays(path, {"n_features": "i", "excess_error": "f"}, (n_steps,))
    _check_arrays(path, {"features": "i"}, (n_features,))
    _check_arrays(path, {"coefs": "f"}, (n_steps, n_features))
    if not np.isin(path["features"], np.arange(len(state["coef_"]))).all():
        raise ValueError("selection_path_ has features that the model does not")
    if (draws := state["posterior_"]) is not None:
        _check_arrays(draws, {"intercepts": "f", "sizes": "i"}, (np.size(draws["sizes"]),))
        _check_arrays(draws, {"features": "i", "coefs": "f"}, (int(draws["sizes"].sum()),))


def _check_types(state: dict[str, Any], types: dict[str, Any]) -> None:
    for name, kind in types.items():
        # Other JSON writers drop the ".0" of a whole number.
        if kind is float and type(state[name]) is int:
            state[name] = float(state[name])
        if not isinstance(state[name], kind) or (kind is float and np.isnan(state[name])):
            raise ValueError(f"{name} is not a {getattr(kind, '__name__', kind)}")


def _check_arrays(state: dict[str, Any], kinds: dict[str, str], shape: tuple[int, ...]) -> None:
    for name, kind in kinds.items():
        array = state[name]
        if not isinstance(array, np.ndarray) or array.dtype.kind != kind or array.shape != shape:
            raise ValueError(f"{name} is not an array of the right type with shape {shape}")
        if np.isnan(array).any():
            raise ValueError(f"{name} has missing values")
