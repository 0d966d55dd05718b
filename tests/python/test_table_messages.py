"""Messages about a table point to the place, and to a remedy that helps."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from steadfit import DataWarning, SteadyClassifier, SteadyRegressor


def table():
    rng = np.random.default_rng(0)
    x = pd.DataFrame({"row 1": rng.normal(size=60), "kind": rng.choice(["a", "b"], 60)})
    return x, pd.Series(rng.poisson(3, 60).astype(float))


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.integers(3, 58), min_size=1, max_size=12, unique=True))
def test_an_error_names_the_given_row_although_others_have_no_response(rows):
    (x, y), (bad, *blank) = table(), rows
    y.iloc[blank] = np.nan
    is_bad = x.index == bad
    for cell in ("?", np.inf):
        column = x["row 1"].astype(object).mask(is_bad, cell)
        with pytest.raises(ValueError, match=rf"column 'row 1' .*row {bad}\b"):
            SteadyRegressor().fit(x.assign(**{"row 1": column}), y)
    with pytest.raises(ValueError, match=rf"row {bad}\b"):
        SteadyRegressor(family="poisson").fit(x, y.mask(is_bad, -1))


def test_a_word_in_the_last_row_may_be_a_total():
    x, y = table()
    with pytest.raises(ValueError, match=r"row 59 holds 'Total'.*drop that row"):
        SteadyRegressor().fit(x.assign(number=[*range(100, 159), "Total"]), y)


@pytest.mark.parametrize("misspelt", ["yes", "Yes "])
def test_labels_that_are_spelt_in_two_ways_are_named(misspelt):
    x, _ = table()
    with pytest.warns(DataWarning) as caught:
        model = SteadyClassifier().fit(x, ["Yes", "No", misspelt] * 20)
    assert len(model.classes_) == 3
    assert any(f"'Yes' and {misspelt!r}" in str(own.message) for own in caught)


@pytest.mark.parametrize("family", ["poisson", "negative_binomial", "gamma", "tweedie"])
def test_a_mean_far_above_every_response_warns_although_each_value_is_in_range(family):
    rng = np.random.default_rng(0)
    x = 2 * rng.normal(size=(600, 1)) + 0.2 * rng.normal(size=(600, 2))
    exposure = np.log(rng.uniform(500, 1000, 600))
    mean = np.exp(exposure - 4 + 2 * (x[:, 0] - x[:, 1]))
    y = rng.gamma(20, mean / 20) if family == "gamma" else rng.poisson(mean).astype(float)
    y[:5] = 1e12
    with warnings.catch_warnings(action="ignore"):
        model = SteadyRegressor(family=family).fit(x, y, offset=exposure)
    with warnings.catch_warnings(action="error"):
        model.predict(x, offset=exposure + 10)
    for own in (model, pickle.loads(pickle.dumps(model))):
        with pytest.warns(DataWarning, match=r"1 prediction.* row 1, are over 10 times"):
            own.predict([[2, 2], [2, -2]], offset=0)
