"""Pickles of earlier releases, which held the fitted attributes and no model.

They are turned into the JSON of format version 3, which Rust reads as it does any old file.
"""

import json
from collections.abc import Collection
from dataclasses import MISSING, fields
from typing import Any

import numpy as np

from .._input.frames import printable
from .._results.path import RegularizationPath
from . import values


def later_parameters(estimator: Any) -> dict[str, Any]:
    """The defaults of a dataclass, for the parameters that were added since it was pickled."""
    return {
        field.name: field.default for field in fields(estimator) if field.default is not MISSING
    }


def as_version_3(state: dict[str, Any], declared: Collection[str]) -> str:
    """Only the `declared` attributes are the fit's. A user may have added others."""
    coefs, intercepts = (
        np.atleast_2d(state["coef_"]).tolist(),
        np.ravel(state["intercept_"]).tolist(),
    )
    others = zip(intercepts[1:], coefs[1:], state.get("class_domains_", [])[1:], strict=True)
    names, texts = state.get("feature_names_in_"), {"cells": "cell_rules_", "domain": "domain_"}
    attributes = {
        name: values.encode(vars(value) if isinstance(value, RegularizationPath) else value)
        for name, value in state.items()
        if name in declared
    }
    document = {
        "format": "steadfit-model",
        "version": 3,
        **_family(state),
        "intercept": intercepts[0],
        "coef": coefs[0],
        "feature_names": None if names is None else names.tolist(),
        "columns": state.get("encoding_"),
        **{key: json.loads(state[name]) for key, name in texts.items() if state.get(name)},
        "classes": [
            {"intercept": intercept, "coef": coef, "domain": json.loads(domain)}
            for intercept, coef, domain in others
        ],
        "estimator": {"state": attributes},
    }
    return printable(json.dumps(document, ensure_ascii=False))


def _family(state: dict[str, Any]) -> dict[str, Any]:
    if "classes_" in state:
        return {"family": "multinomial" if len(state["classes_"]) > 2 else "binomial"}
    # The default estimators had no other family before they recorded theirs.
    is_default = "inclusion_probabilities_" in state
    family = state.get("family_", "linear") if is_default else state.get("family", "linear")
    if family == "tweedie":
        return {"family": family, "power": state["power_"], "dispersion": state["dispersion_"]}
    has_shape = family in ("gamma", "negative_binomial")
    shape = float(state.get("shape_") or state["shape"]) if has_shape else None
    return {"family": family, "shape": shape}
