"""Tall tables in memory, fitted by passes. Plain fits to the regular rows are the reference."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import steadfit
from scipy.special import expit
from support import rms

ROWS = 240_000
EFFECTS = np.array([1, -0.5, 0.25, 0.02])


def passes(model):
    return (model._model.totals()["passes"] or (0, 0))[1]


def table(seed=0, width=30):
    """The last effect is too weak for a sample."""
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((ROWS, width))
    return rng, x, x[:, :4] @ EFFECTS


def assert_matches(model, reference):
    """Its lines are the true ones, within a third of a standard error of the reference."""
    coef, errors = np.ravel(model.coef_), model.standard_errors_
    assert passes(model) > 0
    assert np.flatnonzero(np.abs(coef) > 3 * errors[1:]).tolist() == [0, 1, 2, 3]
    found = np.r_[model.intercept_, coef[:4]]
    np.testing.assert_array_less(np.abs(found - reference.params), reference.bse / 3)
    np.testing.assert_allclose(errors[:5], reference.bse, rtol=0.05)


def test_amounts_get_least_squares_on_the_regular_rows():
    rng, x, signal = table()
    y, is_bad = signal + rng.standard_normal(ROWS), np.arange(ROWS) % 10 == 3
    y[is_bad] += 15
    model = steadfit.SteadyRegressor().fit(x, y)
    assert_matches(model, sm.OLS(y[~is_bad], sm.add_constant(x[~is_bad, :4])).fit())
    assert set(model.discoveries(0.01)) == {0, 1, 2, 3}
    assert model.residual_sd_ == pytest.approx(1, abs=0.01)
    assert model.prediction_scale_ == pytest.approx(1, abs=0.06)
    assert (model.weights_[is_bad] == 0).all()
    np.testing.assert_array_equal(model.outliers_, model.is_outlier(x, y))
    np.testing.assert_allclose(model.residuals_, y - model.predict(x), atol=1e-12)
    assert steadfit.from_json(model.to_json(include_rows=True)).report(x) == model.report(x)


@pytest.mark.usefixtures("leverage_box")
def test_many_weak_effects_are_estimated_as_well_as_by_least_squares():
    rng, x, _ = table(12, 90)
    effects = rng.normal(0, 0.006, 90)
    y = x @ effects + rng.standard_normal(ROWS)
    model = steadfit.SteadyRegressor().fit(x, y)
    assert passes(model) > 0
    assert rms(model.coef_ - effects) < 1.1 * rms(np.linalg.lstsq(x, y, rcond=None)[0] - effects)


def test_a_far_cluster_near_the_fit_stays_aside_in_all_rows():
    rng, x, signal = table(1)
    y, is_bad = signal + rng.standard_normal(ROWS), rng.random(ROWS) < 0.1
    x[is_bad, 0] += 12
    y[is_bad] += 12 - 7
    model = steadfit.SteadyRegressor().fit(x, y)
    assert (model.weights_[is_bad] == 0).all()
    assert_matches(model, sm.OLS(y[~is_bad], sm.add_constant(x[~is_bad, :4])).fit())


def test_counts_with_an_offset_get_the_poisson_fit():
    rng, x, signal = table(2)
    offset = rng.uniform(-1, 1, ROWS)
    y, is_bad = rng.poisson(np.exp(signal + offset)), rng.random(ROWS) < 0.01
    y[is_bad] = 5000
    model = steadfit.SteadyRegressor(family="poisson").fit(x, y, offset=offset)
    regular = y[~is_bad], sm.add_constant(x[~is_bad, :4]), sm.families.Poisson(), offset[~is_bad]
    assert_matches(model, sm.GLM(*regular).fit())


def test_a_rare_class_gets_the_logistic_fit():
    rng, x, signal = table(3)
    y = rng.random(ROWS) < expit(signal + 0.1 * x[:, 3] - 5)
    model = steadfit.SteadyClassifier().fit(x, y)
    assert_matches(model, sm.Logit(y, sm.add_constant(x[:, :4])).fit(disp=False))
    assert model.weight_type_ is None
    np.testing.assert_allclose(model.fitted_values_, model.predict_proba(x)[:, 1])


@pytest.mark.parametrize("kind", ["sampling", "precision", "frequency"])
def test_weights_keep_their_meaning(kind):
    rng, x, signal = table(4, 4)
    weights = rng.integers(1, 9, ROWS).astype(float)
    y = signal + rng.standard_normal(ROWS) / (np.sqrt(weights) if kind == "precision" else 1)
    model = steadfit.SteadyRegressor(weight_type=kind).fit(x, y, weights)
    design = sm.add_constant(x[:, :4])
    if kind == "frequency":
        reference = sm.GLM(y, design, freq_weights=weights).fit()
    else:
        reference = sm.WLS(y, design, weights).fit(cov_type="HC0")
    assert_matches(model, reference)


def test_a_line_within_levels_has_only_the_evidence_of_the_levels():
    rng, x, signal = table(5, 4)
    shop = rng.integers(8000, size=ROWS)
    X = pd.DataFrame(x).add_prefix("x").assign(shop=pd.Categorical(shop))
    X[["size", "age"]] = rng.standard_normal((8000, 2))[shop]
    mean = signal + 0.5 * X["size"] + rng.normal(0, 2, 8000)[shop]
    model = steadfit.SteadyRegressor().fit(X, mean + rng.standard_normal(ROWS))
    assert passes(model) > 0
    assert abs(model.coef_[model.coef_names_.index("age")]) < 3 * 2 / np.sqrt(8000)
    error = model.standard_errors_[1 + model.coef_names_.index("size")]
    assert error == pytest.approx(2 / np.sqrt(8000), rel=0.15)
    # Each shop has 30 rows.
    assert rms(model.predict(X) - mean) < 1.03 / np.sqrt(30)


@pytest.mark.parametrize("seed", range(3))
def test_rare_levels_and_flags_keep_their_large_effects_beside_outliers(seed):
    rng, x, signal = table(seed, 4)
    level, flag = rng.zipf(1.7, ROWS) % 300, 1.0 * (rng.random(ROWS) < 2e-4)
    X = pd.DataFrame(x).add_prefix("x").assign(level=pd.Categorical(level), flag=flag)
    mean = signal + rng.normal(0, 5, 300)[level] + 20 * flag
    y = np.where(rng.random(ROWS) < 0.1, 999, mean + rng.standard_normal(ROWS))
    model = steadfit.SteadyRegressor().fit(X, y)
    assert passes(model) > 0
    assert np.abs(model.predict(X) - mean).max() < 1.5


def test_a_weak_curve_and_a_weak_pair_are_found_on_all_rows():
    rng = np.random.default_rng(6)
    x = rng.uniform(-2, 2, (1_050_000, 6))
    mean = np.sin(2 * x[:, 0]) + 0.021 * np.cos(3 * x[:, 1]) + 0.011 * x[:, 2] * x[:, 3]
    model = steadfit.SteadyGAMRegressor().fit(x, mean + rng.standard_normal(len(x)))
    shapes = [term["columns"] for term in model.terms_ if term["kind"] in ("curve", "pair")]
    assert passes(model) > 0
    assert sorted(shapes) == [[0], [1], [2, 3]]


def test_an_exact_fit_stays_exact():
    _, x, signal = table(7)
    model = steadfit.SteadyRegressor().fit(x, np.where(np.arange(ROWS) % 7, signal, 50))
    assert passes(model) > 0
    np.testing.assert_allclose(model.coef_, np.pad(EFFECTS, (0, 26)), atol=1e-9)
    np.testing.assert_array_equal(model.outliers_, np.arange(ROWS) % 7 == 0)


def test_threads_change_nothing_and_the_order_of_the_rows_next_to_nothing():
    rng, x, signal = table(8)
    y = signal + rng.standard_t(3, ROWS)
    one, two = (steadfit.SteadyRegressor(n_jobs=threads).fit(x, y) for threads in (1, 2))
    assert one._model == two._model
    other = steadfit.SteadyRegressor().fit(x[::-1], y[::-1])
    np.testing.assert_array_less(np.abs(other.coef_ - one.coef_)[:4], one.standard_errors_[1:5] / 2)


def test_without_an_intercept_and_without_any_effect():
    rng, x, signal = table(9)
    noise = rng.standard_normal(ROWS)
    model = steadfit.SteadyRegressor(fit_intercept=False).fit(x + 1, signal + EFFECTS.sum() + noise)
    assert (passes(model) > 0, model.intercept_) == (True, 0)
    np.testing.assert_allclose(model.coef_, np.pad(EFFECTS, (0, 26)), atol=0.007)
    empty = steadfit.SteadyRegressor(fit_intercept=False).fit(x[:, :3], noise)
    assert (passes(empty) > 0, empty.coef_.any()) == (True, False)


@pytest.mark.parametrize("trait", ["copies", "serial", "forced", "groups"])
def test_tables_whose_evidence_needs_all_rows_get_no_passes(trait):
    rng, x, signal = table(10, 4)
    y, groups = signal + rng.standard_normal(ROWS), np.arange(ROWS) // 100
    if trait == "copies":
        x, y = np.tile(x[::2], (2, 1)), np.tile(y[::2], 2)
    elif trait == "serial":
        y += rng.standard_normal(ROWS // 100)[groups]
    model = steadfit.SteadyRegressor(forced_features=[0] if trait == "forced" else None)
    assert passes(model.fit(x, y, groups=groups if trait == "groups" else None)) == 0


@pytest.mark.parametrize("bearing", [0, 0.1])
def test_ancestry_takes_all_rows_only_if_it_bears_on_the_response(bearing):
    rng, x, _ = table(11, 100)
    ancestry = rng.standard_normal(ROWS)
    x += np.outer(ancestry, rng.normal(0, 0.4, 100))
    y = x[:, 0] + bearing * ancestry + rng.standard_normal(ROWS)
    model = steadfit.SteadyRegressor().fit(x, y)
    assert model.discoveries() == [0]
    assert (passes(model) == 0) == (bearing > 0)


def test_an_error_names_its_row_in_the_whole_table():
    rng, x, signal = table(11, 4)
    y = rng.poisson(np.exp(signal)).astype(float)
    y[200_001] = -1
    with pytest.raises(ValueError, match="row 200001 holds -1"):
        steadfit.SteadyRegressor(family="poisson").fit(x, y)
