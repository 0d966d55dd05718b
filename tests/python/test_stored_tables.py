"""The default estimators read a table as it is stored: sparse, in single precision, or on disk."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse, special
from steadfit import SteadyClassifier, SteadyGAMRegressor, SteadyRegressor
from support import assert_same_state, fitted_state

pytestmark = pytest.mark.filterwarnings("ignore::steadfit.DataWarning")


def large(n=3000, p=700):
    """Large enough to be read in place, and exact in single precision."""
    rng = np.random.default_rng(0)
    x = rng.standard_normal((n, p), np.float32).astype(float)
    y = x[:, :3] @ [1, -1, 1] + rng.standard_normal(n) + 20 * (np.arange(n) < n // 10)
    return x, y


def python_peak(call):
    """NumPy's arrays count, and those of the extension do not."""
    tracemalloc.start()
    try:
        return call(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def on_disk(x, folder):
    np.save(folder / "x.npy", x)
    return np.load(folder / "x.npy", mmap_mode="r")


@pytest.fixture(scope="module")
def reference():
    x, y = large()
    x[5, 0] = x[7, 9] = np.nan
    return x, y, SteadyRegressor().fit(np.asfortranarray(x), y)


@pytest.mark.parametrize(
    "stored",
    [
        lambda x, _: x,
        lambda x, _: x.astype(np.float32),
        lambda x, _: np.asfortranarray(x, np.float32),
        lambda x, _: np.repeat(x[::-1], 2, axis=1)[::-1, ::2],
        on_disk,
    ],
)
def test_a_large_table_is_not_copied_and_gives_the_same_bits(reference, stored, tmp_path):
    x, y, expected = reference
    table = stored(x, tmp_path)
    model, peak = python_peak(lambda: SteadyRegressor().fit(table, y))
    assert peak < x.nbytes / 4
    assert_same_state(fitted_state(model), fitted_state(expected))
    np.testing.assert_array_equal(model.predict_interval(table), expected.predict_interval(x))
    np.testing.assert_array_equal(table, x)


def test_small_whole_numbers_give_the_fit_of_their_doubles():
    rng = np.random.default_rng(1)
    genotypes = rng.binomial(2, 0.2, (300, 7000)).astype(np.int8)
    y = genotypes[:, :2] @ [1.5, -1.5] + rng.standard_normal(300)
    models = [SteadyRegressor().fit(x, y) for x in (genotypes, genotypes.astype(float))]
    assert_same_state(*map(fitted_state, models))
    assert list(np.flatnonzero(np.abs(models[0].coef_) > 0.5)) == [0, 1]


def test_infinity_in_a_large_table_is_named():
    x, y = large()
    x[11, 4] = np.inf
    with pytest.raises(ValueError, match=r"column 4 of X.*inf.*row 11|column 4 of X.*row 11.*inf"):
        SteadyRegressor().fit(x.astype(np.float32), y)
    with pytest.raises(ValueError, match="column 'x4' of X has an infinite value"):
        SteadyRegressor().fit(pd.DataFrame(x).add_prefix("x"), y)


@settings(max_examples=12)
@given(
    st.sampled_from([SteadyRegressor, SteadyGAMRegressor, SteadyClassifier]),
    st.sampled_from([sparse.csr_array, sparse.csc_matrix, sparse.coo_array]),
    st.integers(0, 100),
    st.booleans(),
)
def test_sparse_tables_give_the_fit_and_predictions_of_dense_ones(estimator, kind, seed, gaps):
    rng = np.random.default_rng(seed)
    x = rng.integers(-2, 4, (300, 40)) * (rng.random((300, 40)) < 0.1) * 1.0
    y = np.round(2 * x[:, 0] - 2 * x[:, 1] + rng.standard_normal(300))
    y = y > 0 if estimator is SteadyClassifier else y
    x[:4, 0] = np.nan if gaps else x[:4, 0]
    dense, model = (estimator().fit(own, y) for own in (x, kind(x)))
    np.testing.assert_allclose(model.coef_, dense.coef_, atol=1e-8)
    method = "predict_proba" if estimator is SteadyClassifier else "predict_interval"
    np.testing.assert_allclose(getattr(model, method)(kind(x)), getattr(model, method)(x))


@pytest.mark.parametrize("estimator", [SteadyRegressor, SteadyClassifier])
def test_a_sparse_table_is_never_made_dense(estimator):
    rng, (n, p) = np.random.default_rng(0), (6000, 6000)
    cells = rng.integers(0, n, 60_000), rng.integers(0, p, 60_000)
    x = sparse.coo_array((np.ones(60_000), cells), (n, p)).tolil()
    x[:, :2] = rng.random((n, 2)) < 0.05
    x = x.tocsr()
    eta = x @ np.pad([3.0, -3.0], (0, p - 2))
    y = (
        eta + rng.standard_normal(n)
        if estimator is SteadyRegressor
        else rng.random(n) < special.expit(eta)
    )
    (model, score), peak = python_peak(lambda: (own := estimator().fit(x, y), own.score(x, y)))
    assert peak < n * p
    assert np.ravel(model.coef_)[:2] == pytest.approx([3, -3], abs=0.7)
    assert score > 0.4


@pytest.mark.parametrize("seed", range(2))
def test_features_that_only_act_together_are_found_among_thousands(seed):
    """The second has no correlation of its own with the response, so no first screening has it."""
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((150, 6000))
    x[:, 1] = 0.6 * x[:, 0] + 0.8 * x[:, 1]
    y = 3 * x[:, 0] - 1.8 * x[:, 1] + 0.5 * rng.standard_normal(150)
    x[:15, -3:] += 6
    y[:15] = -x[:15, -3:].sum(axis=1)
    one, two = (SteadyRegressor(n_jobs=n).fit(x, y) for n in (1, 2))
    assert_same_state(fitted_state(one), fitted_state(two))
    assert np.linalg.norm(one.coef_ - np.pad([3, -1.8], (0, 5998))) < 0.25
    assert one.outliers_[:15].all()
