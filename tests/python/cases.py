"""One small table, and every kind of default model on it. Golden and stored fits use these."""

import numpy as np
import pandas as pd
import steadfit
from scipy import special

RESPONSES = ["linear", "skewed", "censored", "poisson", "negative_binomial", "gamma", "tweedie"]
RESPONSES += ["binary", "multinomial"]
# Each estimator with each response, and then what else a fit can be given.
CASES = [f"{shape}-{response}" for shape in ("straight", "gam") for response in RESPONSES]
CASES += [
    f"{shape}-{response}-{extra}"
    for shape in ("straight", "gam")
    for response, extra in [
        ("linear", "weights"),
        ("linear", "groups"),
        ("linear", "forced"),
        ("linear", "cells"),
        ("linear", "array"),
        ("poisson", "groups"),
        ("binary", "weights"),
    ]
]


def table(n, seed):
    """With gaps, a rare level, a factor of many levels, and two columns without an effect."""
    rng = np.random.default_rng(seed)
    x = pd.DataFrame(rng.standard_normal((n, 4)).round(3), columns=["dose", "age", "heat", "noise"])
    x["site"] = rng.choice(["north", "south", "west", "isle"], n, p=[0.4, 0.35, 0.245, 0.005])
    x["batch"] = rng.choice(["red", "green", "blue"], n)
    shops = rng.integers(0, 120, n)
    x["shop"] = [f"shop {number}" for number in shops]
    is_unknown = rng.random(n) < 0.1
    signal = (
        0.8 * x["dose"]
        + np.sin(2 * x["age"])
        + 0.6 * x["dose"] * x["heat"]
        + 0.8 * (x["site"] == "south")
        + 0.7 * np.sin(shops)
        + is_unknown
    )
    x["heat"] = x["heat"].mask(is_unknown)
    x["site"] = x["site"].mask(rng.random(n) < 0.04)
    return x, signal.to_numpy(), rng


def response(kind, signal, rng):
    """y, and any further arguments of `fit`."""
    n = len(signal)
    offset = rng.uniform(-0.5, 0.5, n).round(2)
    mean, noise = np.exp(1 + 0.5 * signal + offset), rng.standard_normal(n)
    match kind:
        case "linear":
            return signal + 0.3 * noise * (1 + np.abs(signal + 3) / 3), {}
        case "skewed":
            return np.exp(0.6 * signal + 0.2 * noise), {}
        case "censored":
            y = signal + 0.4 * noise
            return np.minimum(y, 1.5), {"censored": y > 1.5}
        case "poisson":
            return rng.poisson(mean) * 1.0, {"offset": offset}
        case "negative_binomial":
            return rng.poisson(mean * rng.gamma(4, 1 / 4, n)) * 1.0, {"offset": offset}
        case "gamma":
            return mean * rng.gamma(6, 1 / 6, n), {}
        case "tweedie":
            return rng.gamma(2.0 * rng.poisson(mean / 2), 0.5), {}
        case "binary":
            return np.where(rng.random(n) < special.expit(2 * signal - 1), "yes", "no"), {}
    scores = np.outer(signal, [-1.5, 0, 1.5]) + rng.gumbel(size=(n, 3))
    return np.array(["low", "middle", "high"])[scores.argmax(axis=1)], {}


def problem(case, n=400):
    """The estimator, and the arguments of its `fit`."""
    shape, kind, extra = [*case.split("-"), None][:3]
    x, signal, rng = table(n, seed=0)
    y, given = response(kind, signal, rng)
    is_class = kind in ("binary", "multinomial")
    options = {} if is_class or kind in RESPONSES[:3] else {"family": kind}
    if not is_class:
        y[:8] += 200
        y[8] = np.nan
    if extra == "weights":
        given["sample_weight"] = rng.uniform(0.5, 2, n)
        options |= {"class_weight": {"yes": 2}} if is_class else {}
    elif extra == "groups":
        given["groups"] = np.arange(n) // 4
    elif extra == "forced":
        options["forced_features"] = ["dose", "batch"]
    elif extra == "cells":
        x.loc[rng.random(n) < 0.05, "dose"] = 60.0
        x.loc[rng.random(n) < 0.05, "age"] = -99.0
    elif extra == "array":
        x = x.iloc[:, :4].to_numpy()
    name = f"Steady{'GAM' * (shape == 'gam')}{'Classifier' if is_class else 'Regressor'}"
    return getattr(steadfit, name)(n_jobs=1, **options), x, y, given


def new_rows(model):
    """With gaps, and levels that no fit has seen."""
    x = table(8, seed=1)[0]
    x.loc[0, "dose"] = x.loc[1, "heat"] = x.loc[2, "site"] = x.loc[3, "shop"] = np.nan
    x.loc[4, "site"], x.loc[5, "shop"] = "moon", "shop 999"
    return x if hasattr(model, "feature_names_in_") else x.iloc[:, :4].to_numpy()


def answers(model, x):
    """What a model says of the rows `x`, and its findings, as plain values."""
    known = {"offset": np.linspace(-0.3, 0.3, len(x))} if getattr(model, "has_offset_", 0) else {}
    methods = ["predict", "predict_interval", "predict_mean", "predict_proba"]
    found = {name: getattr(model, name)(x, **known) for name in methods if hasattr(model, name)}
    if hasattr(model, "terms_"):
        found["predict_terms"] = model.predict_terms(x)
        found["terms"] = [f"{term['kind']} {term['columns']}" for term in model.terms_]
    if hasattr(model, "discoveries"):
        found["discoveries"] = model.discoveries()
        found["credible_sets"] = list(map(str, model.credible_sets()))
    summary = model.summary()
    found["summary"] = summary.terms
    for name in {"coef", "lower", "upper", "probability"} & set(summary.columns):
        found[name] = [value for value in summary.columns[name] if value is not None]
    return {name: np.asarray(found[name]).tolist() for name in sorted(found)}


def assert_same_answers(found, expected, tolerance):
    assert found.keys() == expected.keys()
    for name, values in expected.items():
        if np.asarray(values).dtype.kind == "f":
            np.testing.assert_allclose(found[name], values, tolerance, tolerance, err_msg=name)
        else:
            assert found[name] == values, name
