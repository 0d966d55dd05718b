import copy
import io
import json
import pickle
import re

import joblib
import numpy as np
import pandas as pd
import pytest
import steadfit
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import KFold
from support import EVERY, PENALIZED, ROOT, assert_same_state, data, fitted_state, make

FIXTURES = ROOT / "tests" / "fixtures" / "v1"
STORED = (FIXTURES / "AdaptivePENSECV.json").read_text()


@pytest.mark.parametrize("name", EVERY)
def test_every_way_of_copying_is_exact(name):
    x, y = data(name, bad=4)
    frame = pd.DataFrame(
        x, columns=["a", "é", "<b>", '"', "$x$", "f"], index=pd.date_range("2020", periods=60)
    )
    given = {
        "penalty_weights": np.array([1, 1, np.inf, 0, 1, 1]),
        "forced_features": ["é", 3],
        "class_weight": {"yes": 2},
    }
    model = make(name)
    model.set_params(**{key: value for key, value in given.items() if key in model.get_params()})
    model.fit(frame, y)
    file = io.BytesIO()
    joblib.dump(model, file)
    file.seek(0)
    copies = [
        pickle.loads(pickle.dumps(model)),
        joblib.load(file),
        copy.deepcopy(model),
        clone(model).fit(frame, y),
    ]
    for other in [
        *copies,
        type(model).from_json(model.to_json(include_rows=True)),
        steadfit.from_json(model.to_json(include_rows=True).encode("utf-16")),
    ]:
        assert_same_state(other, model)
    assert b"steadfit._" not in pickle.dumps(model)


@pytest.mark.parametrize("name", [name for name in PENALIZED if "LTS" not in name])
def test_version_1_files_still_open_whole(name):
    expected = json.loads((FIXTURES / "expected.json").read_text())
    frame = pd.DataFrame(expected["X"], columns=list("abc"))
    from_json = steadfit.from_json((FIXTURES / f"{name}.json").read_text())
    from_pickle = pickle.loads((FIXTURES / f"{name}.pickle").read_bytes())
    assert_same_state(from_json, from_pickle)
    assert (
        fitted_state(from_json).keys()
        == fitted_state(make(name).fit(frame, np.arange(len(frame)))).keys()
    )
    np.testing.assert_allclose(from_json.predict(frame), expected["predictions"][name], rtol=1e-13)
    assert name in str(from_pickle.summary())
    for old in (from_json, from_pickle):
        assert (getattr(old, "scaling_", old.scaling), old.warnings_) == ("robust", [])
        assert (vars(old)["penalty"], vars(old)["positive"]) == ("l1", False)
        assert getattr(old, "shape_", None) == getattr(old, "shape", None)
        assert_same_state(steadfit.from_json(old.to_json(include_rows=True)), old)
        assert repr(clone(old)) == repr(old)
    x, y = data(name, p=3)
    known = {"trials": 100} if getattr(from_json, "family", "") == "binomial" else {}
    assert_same_state(from_pickle.fit(x, y + 1, **known), clone(from_json).fit(x, y + 1, **known))


def test_a_parameter_that_json_cannot_hold_is_reported():
    model = make("HuberNetCV", cv=KFold(3)).fit(*data())
    with pytest.warns(UserWarning, match="value of cv"):
        assert_same_state(
            fitted_state(steadfit.from_json(model.to_json(include_rows=True))), fitted_state(model)
        )


def edited(**changes):
    return json.dumps(json.loads(STORED) | changes)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (edited(version=5, layout="new"), "version 5, newer.*upgrade"),
        (STORED[:-40], "truncated"),
        ("", "not a JSON object"),
        (edited(format="other"), "format"),
        (edited(coef=[1.0, 2.0]), "3 feature names for 2 coefficients"),
        (edited(coef=[9.0, 9.0, 0.0]), "covariance|path"),
        (edited(family="poisson"), "family"),
        (edited(intercept=float("nan")), "expected value"),
        (edited(estimator=None), "only the Rust crate"),
        (STORED.replace("AdaptivePENSECV", "os.system"), "no estimator"),
        (STORED.replace('"scale_"', '"other"'), "fit.scale: invalid type: null"),
        (
            STORED.replace('"params": {', '"params": {"x": ' + "[" * 10_000),
            "recursion|truncated|expected",
        ),
    ],
    ids=lambda value: value if len(value) < 40 else "text",
)
def test_a_bad_file_gets_a_clear_error(text, cause):
    with pytest.raises(ValueError, match=f"cannot read the model: .*({cause})"):
        steadfit.from_json(text)


def test_other_misuse():
    with pytest.raises(ValueError, match="not a HuberNet"):
        steadfit.HuberNet.from_json(STORED)
    with pytest.raises(NotFittedError):
        steadfit.PENSE().to_json()
    with pytest.raises(ValueError, match="upgrade"):
        steadfit.PENSE().__setstate__({"_steadfit_format": 3})


VALUES = [
    match.span()
    for match in re.finditer(r'(?<=: )("[^"]*"|[-\d.e]+|true|false|null|\[[^][]*\])', STORED)
]


@settings(max_examples=400)
@given(
    st.sampled_from(VALUES),
    st.sampled_from(["null", "-1", "1e308", "9" * 30, '"x"', "[]", "[[1]]", "{}", "true"]),
)
def test_any_one_wrong_value_is_refused_or_harmless(span, value):
    try:
        model = steadfit.from_json(STORED[: span[0]] + value + STORED[span[1] :])
    except ValueError:
        return
    assert np.isfinite(
        model.predict(
            pd.DataFrame(np.ones((1, 3)), columns=getattr(model, "feature_names_in_", None))
        )
    ).all()
    assert "alpha" in str(model.summary())
