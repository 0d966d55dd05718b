"""CellCleaner."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_dataframe_column_names_consistency, check_estimator
from steadfit import CellCleaner, LeastSquaresNet


def factor_table(seed, n=400, p=8, noise=0.4):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(n, 1)) * np.where(np.arange(p) % 3, 1, -1) + noise * rng.normal(
        size=(n, p)
    ), rng


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
def test_check_estimator():
    check_estimator(CellCleaner())
    check_dataframe_column_names_consistency("CellCleaner", CellCleaner())


@pytest.mark.parametrize("shape", [lambda x: x, np.exp, lambda x: 3 - np.exp(0.6 * x)])
@pytest.mark.parametrize("noise", [0.4, 50])
def test_about_1_percent_of_regular_cells_are_flagged_also_in_skewed_tails(shape, noise):
    x = factor_table(0, 2000, noise=noise)[0]
    x /= x.std(axis=0)
    flagged = CellCleaner().fit(shape(x)).outlier_cells_
    assert 0.003 < flagged.mean() < 0.016


def test_gaps_are_filled_nearly_as_well_as_by_the_true_regression():
    clean, rng = factor_table(1, 1400)
    x = np.where(rng.random(clean.shape) < 0.1, np.nan, clean)
    filled = CellCleaner(cutoff=np.inf).fit(x[:400]).transform(x[400:])
    gaps, best = np.isnan(x[400:]), np.sqrt(0.16 + 1 / (1 + 7 / 0.16))
    np.testing.assert_array_equal(filled[~gaps], x[400:][~gaps])
    assert np.std((filled - clean[400:])[gaps]) < 1.08 * best


def test_a_cell_is_judged_by_its_row_and_a_good_leverage_point_is_left_alone():
    x, _ = factor_table(2)
    x[:5] += 7 * np.where(np.arange(8) % 3, 1, -1)
    x[5] = np.where(np.arange(8) % 3, 1.2, -1.2) * [1, 1, 1, 1, -1, 1, 1, 1]
    cleaner = CellCleaner().fit(x)
    assert not cleaner.outlier_cells_[:5].any()
    assert np.flatnonzero(cleaner.outlier_cells_[5]).tolist() == [4]
    assert cleaner.transform(x)[5, 4] == pytest.approx(1.2, abs=0.2)
    assert cleaner.cell_residuals_[5, 4] == pytest.approx(-2.4 / 0.43, rel=0.2)


def test_a_far_group_of_faults_does_not_pass_for_a_skewed_tail():
    x = np.random.default_rng(3).normal(size=(300, 20))
    x[:36] += 8
    assert CellCleaner(min_correlation=1).fit(x).outlier_cells_[:36].mean() > 0.95


def test_discrete_constant_and_empty_columns_are_only_filled():
    rare, zeros = np.arange(100) < 3, np.where(np.arange(100) < 70, 0, np.arange(100.0) ** 2)
    x = np.column_stack(
        [rare, 50 * rare + np.arange(100) % 2, zeros, np.full((100, 2), [7, np.nan])]
    )
    x[99] = np.nan
    cleaned = CellCleaner().fit_transform(x)
    np.testing.assert_array_equal(cleaned[:99, :4], x[:99, :4])
    np.testing.assert_allclose(cleaned[99], [*x[:99, :4].mean(axis=0), 0])


def test_in_a_pipeline_of_frames_and_after_pickling():
    clean, rng = factor_table(4)
    x = pd.DataFrame(clean + 20 * (rng.random(clean.shape) < 0.03), columns=list("abcdefgh"))
    pipeline = make_pipeline(CellCleaner(), LeastSquaresNet(alpha=0)).set_output(transform="pandas")
    pipeline.fit(x, clean.sum(axis=1))
    assert list(pipeline[-1].feature_names_in_) == list(x)
    y, stored = clean.sum(axis=1), pickle.loads(pickle.dumps(pipeline))
    assert 1 - stored.score(x, y) < (1 - LeastSquaresNet(alpha=0).fit(x, y).score(x, y)) / 10


@settings(max_examples=10)
@given(st.integers(0, 999), st.floats(-100, 100))
def test_units_signs_and_order_change_nothing(seed, power):
    x, rng = factor_table(seed, 61, 300)
    x[:, ::2] = np.exp(x[:, ::2])
    x[rng.random(x.shape) < 0.03] = np.nan
    rows, units = rng.permutation(61), rng.choice([-1, 1], 300) * 10 ** (power * rng.random(300))
    moved = CellCleaner(n_jobs=1).fit_transform((x * units)[rows, ::-1])
    np.testing.assert_allclose(
        moved[:, ::-1] / units, CellCleaner().fit_transform(x)[rows], atol=1e-7
    )


@given(
    arrays(
        float,
        st.tuples(st.integers(1, 25), st.integers(1, 4)),
        elements=st.floats(allow_infinity=False) | st.just(np.nan),
    )
)
def test_any_table_comes_out_finite(x):
    cleaner = CellCleaner()
    assert np.isfinite(cleaner.fit_transform(x)).all()
    assert np.isfinite(cleaner.cell_residuals_).all()
    assert np.isfinite(cleaner.transform(x[::-1, ::-1])).all()


@pytest.mark.parametrize(
    ("params", "value", "cause"),
    [
        ({"cutoff": 0}, 1, "cutoff must be positive"),
        ({"min_correlation": 2}, 1, "min_correlation must be above 0 and at most 1"),
        ({}, np.inf, "column 1 of X has an infinite value"),
    ],
)
def test_bad_input_names_its_cause(params, value, cause):
    with pytest.raises(ValueError, match=cause):
        CellCleaner(**params).fit([[1, 2], [3, value]])
