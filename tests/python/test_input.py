"""Data as users bring it."""

import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
import steadfit
from scipy import sparse
from sklearn.model_selection import KFold
from steadfit._input.arrays import About, Data
from steadfit._input.new_rows import Rows
from steadfit._parallel.runtime import Runtime
from support import ADAPTIVE, ALL, FAMILIES, LINEAR, TUNED, data, make

NAMES = list("abcdef")
LINEAR_ALL = [name for name in ALL if "MT" not in name]


def read_only(x):
    x = x.copy()
    x.flags.writeable = False
    return x


FORMS = {
    "list": lambda x: x.tolist(),
    "int8": lambda x: x.astype(np.int8),
    "float32": lambda x: x.astype(np.float32),
    "big-endian": lambda x: x.astype(">f8"),
    "object": lambda x: x.astype(object),
    "fortran": np.asfortranarray,
    "strided": lambda x: np.repeat(x[::-1], 2, axis=1)[::-1, ::2],
    "read-only": read_only,
    "masked": np.ma.masked_invalid,
    "csr": sparse.csr_array,
    "coo": sparse.coo_matrix,
    "pandas": lambda x: pd.DataFrame(x, columns=NAMES).astype(
        {"a": "Int64", "b": "Float32", "f": bool}
    ),
    "categories": lambda x: pd.DataFrame(x, columns=NAMES).astype(
        {"a": "category", "f": "boolean"}
    ),
    "polars": lambda x: pl.DataFrame(x, schema=NAMES).cast({"a": pl.Int32, "f": pl.Boolean}),
    "polars-float": lambda x: pl.DataFrame(x, schema=NAMES),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_fit(form):
    x, y = data()
    x = np.round(5 * x)
    x[:, 5] = x[:, 5] > 0
    expected, given = steadfit.PENSE().fit(x, y), FORMS[form](x)
    column = {
        "list": list,
        "pandas": lambda y: pd.Series(y, dtype="Float64"),
        "polars": pl.Series,
    }.get(form, read_only)
    model = steadfit.PENSE().fit(given, column(y))
    np.testing.assert_array_equal(model.predict(given), expected.predict(x))
    if hasattr(given, "columns"):
        assert model.feature_names_in_.tolist() == NAMES
        with pytest.raises(ValueError, match="feature names"):
            model.predict(given[NAMES[::-1]])


@pytest.mark.parametrize(
    ("x", "cause"),
    [
        (
            pd.DataFrame({"a": [1, 2, 3], "b": pd.array([1, None, None], "Int64")}),
            r"'b' of X has a missing.*row 1",
        ),
        (
            pd.DataFrame({"a": [1, 2, np.inf]}, index=list("uvw")),
            r"'a'.*infinite.*row 2 \(index 'w'\)",
        ),
        (
            pd.DataFrame({"a": [1, 2, 3], "b": ["1", "2", "n/a"]}),
            r"'b' of X is not numeric: row 2 holds 'n/a'",
        ),
        (pd.DataFrame({"a": [1, 2, 3], "b": pd.Categorical(list("xyx"))}), r"'b'.*row 0"),
        (
            pd.DataFrame({"a": [1, 2, 3], "b": pd.date_range("2020", periods=3)}),
            r"'b' of X is not numeric",
        ),
        (pl.DataFrame({"a": [1.0, 2, 3], "b": [1, None, 2]}), r"'b' of X has a missing.*row 1"),
        (
            pl.DataFrame({"a": [True, False, None], "b": [1, 2, 2]}),
            r"'a' of X has a missing.*row 2",
        ),
        (pl.DataFrame({"a": [1.0, 2, 3], "b": list("xyz")}), r"'b'.*row 0 holds 'x'"),
        ([[1, 2], [3, "x"], [4, 5]], r"column 1 of X is not numeric: row 1"),
        ([[1, 2], [3, None], [4, 5]], r"column 1 of X has a missing.*row 1"),
        (np.ma.masked_equal([[1, 2], [3, 4], [9, 5]], 9), r"column 0 of X has a missing.*row 2"),
        (sparse.csr_array([[1, 0], [0, np.nan], [0, 0]]), r"column 1.*row 1"),
        ([[1, 2], [3], [4, 5]], "different lengths"),
        ([[1], [2]], "X has 2 rows, y has 3"),
        ([[1e-300], [2e-300], [1e300]], "column 0 of X"),
    ],
)
def test_bad_values_are_located(x, cause):
    with pytest.raises(ValueError, match=cause):
        steadfit.PENSE().fit(x, [1.0, 2.0, 4.0])


@pytest.mark.parametrize(
    "params",
    [
        *({"alphas": value} for value in (0, [], [-1.0], [np.nan], 10**9, "auto")),
        *({"l1_ratio": value} for value in (1.5, [0.5, -1], [], "lasso", np.nan)),
        *({"cv": value} for value in (1, "five", [([0, 1], [99])], [], 2.5)),
        *({"penalty_weights": value} for value in ([1, 2], [-1] * 6, [np.nan] * 6)),
        *({"n_repeats": value} for value in (0, 10**6)),
        *({"breakdown": value} for value in (0, 0.6, None)),
        *({"criterion": value} for value in ("r2", "ris")),
        *(
            {name: -1}
            for name in (
                "tol",
                "max_iter",
                "tuning",
                "scale",
                "n_se",
                "exponent",
                "n_solutions",
                "verbose",
            )
        ),
        {"efficiency": 1.0},
        {"rho": "huber"},
        {"n_jobs": 0},
        {"standardize": "no"},
        {"scaling": "sd"},
        {"random_state": "x"},
        {"starts": [1]},
    ],
    ids=str,
)
def test_bad_parameters_are_named(params):
    cause = next(iter(params))
    with pytest.raises(ValueError, match={"alphas": "alpha", "cv": "cv"}.get(cause, cause)):
        make("AdaptivePENSEMCV", **params).fit(*data())


@pytest.mark.parametrize("name", ALL)
def test_dummies_rare_levels_constants_and_duplicates(name):
    x, y = data(name)
    x = np.column_stack(
        [
            x,
            x[:, 0],
            np.full(60, 7.1),
            np.arange(60) == 3,
            np.arange(60) % 3 == 0,
            np.arange(60) % 3 > 0,
        ]
    )
    model = make(name).fit(x, y)
    assert model.coef_[7] == 0
    assert model.score(x, y) > 0.6
    if name in FAMILIES:
        full = make(name, alpha=0).fit(x, y)
        distinct = make(name, alpha=0).fit(x[:, [0, 1, 2, 3, 4, 5, 8, 9]], y)
        assert name == "PENSEM" or full.objective_ == pytest.approx(distinct.objective_, rel=1e-6)


@pytest.mark.parametrize("name", ALL)
def test_huge_offsets_and_tiny_units(name):
    x, y = data(name, bad=3)
    units, unit = 10.0 ** np.array([-150, -9, 0, 9, 100, 3]), 1.0 if "MT" in name else 1e-120
    plain = make(name).fit(x, y)
    moved = make(name).fit((x + 1e7) * units, y if "MT" in name else (y - 1e7) * unit)
    np.testing.assert_allclose(moved.coef_ * units / unit, plain.coef_, atol=1e-5)
    np.testing.assert_array_equal(moved.outliers_, plain.outliers_)


@pytest.mark.parametrize("name", LINEAR_ALL)
@pytest.mark.parametrize("outlier", [False, True])
def test_points_exactly_on_a_line(name, outlier):
    outlier &= "LeastSquares" not in name
    x = np.arange(20.0)[:, None] / 7
    y = 3 * x[:, 0] - 2 + 50 * outlier * (np.arange(20) == 8)
    model = make(name, **({"alpha": 0} if name in LINEAR else {})).fit(x, y)
    np.testing.assert_allclose(
        [model.intercept_, *model.coef_, model.scale_], [-2, 3, 0], atol=1e-9
    )
    assert "LeastSquares" in name or model.scale_ == 0
    assert np.flatnonzero(model.outliers_).tolist() == [8] * outlier
    np.testing.assert_allclose(model.weights_, ~model.outliers_, atol=1e-6)


@pytest.mark.parametrize("name", LINEAR_ALL)
@pytest.mark.parametrize("untied", [0, 6])
def test_tied_response(name, untied):
    untied *= "LeastSquares" not in name
    x, y = data()
    y[untied:] = 4.2
    with pytest.warns(
        steadfit.DataWarning, match=r"90% of y is tied at 4.2.*breakdown" if untied else "constant"
    ):
        model = make(name).fit(x, y)
    np.testing.assert_allclose(model.predict(x), 4.2, atol=1e-8)
    assert not model.coef_.any()
    assert model.outliers_.sum() == untied


@pytest.mark.parametrize("name", ALL)
def test_small_and_wide_shapes(name):
    wide = make(name, **({"cv": 4} if name.endswith("CV") else {})).fit(*data(name, n=40, p=100))
    assert wide.coef_[0] > 0
    assert make(name).fit(*data(name, p=1)).coef_[0] > 0
    if name in FAMILIES:
        assert np.isfinite(make(name).fit(*data(name, n=3)).coef_).all()
    else:
        with pytest.raises(ValueError, match="at least 5 rows, got 3"):
            make(name).fit(*data(name, n=3))
    if name in FAMILIES:
        with pytest.raises(
            ValueError, match=r"101 unpenalized coefficients needs at least \d+ rows"
        ):
            make(name, alpha=0).fit(*data(name, n=40, p=100))


@pytest.mark.parametrize("name", TUNED + ADAPTIVE)
def test_ridge_and_extreme_penalty_weights(name):
    x, y = data(name)
    family = name.removeprefix("Adaptive").removesuffix("CV")
    fits = [
        make(name, **params).fit(x, y)
        for params in ({"l1_ratio": 0}, *({"penalty_weights": [w] * 6} for w in (0, np.inf)))
    ]
    assert all(np.isfinite(fit.path_.alphas).all() and (fit.path_.alphas > 0).all() for fit in fits)
    assert fits[0].coef_.all()
    np.testing.assert_allclose(fits[1].coef_, make(family, alpha=0).fit(x, y).coef_, atol=1e-5)
    assert not fits[2].coef_.any()


@pytest.mark.parametrize("name", ALL)
def test_whole_weights_act_as_repeated_rows(name):
    (x, y), weights = data(name, bad=3), np.random.default_rng(1).integers(0, 4, 60)
    rows, folds = np.repeat(np.arange(60), weights), list(KFold(4).split(x))
    copies = [[np.flatnonzero(np.isin(rows, part)) for part in fold] for fold in folds]
    x[weights == 0] = 1e200
    weighted = make(name, **({"cv": folds} if name.endswith("CV") else {})).fit(x, y, weights)
    repeated = make(name, **({"cv": copies} if name.endswith("CV") else {})).fit(x[rows], y[rows])
    np.testing.assert_array_equal(weighted.coef_, repeated.coef_)
    np.testing.assert_array_equal(weighted.outliers_[rows], repeated.outliers_)
    if name.endswith("CV"):
        np.testing.assert_array_equal(weighted.path_.alphas, repeated.path_.alphas)


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on address space")
def test_work_that_would_not_fit_in_memory_is_refused():
    script = """
import resource, numpy as np, psutil, pytest, steadfit
rng = np.random.default_rng(0)
x, y = rng.standard_normal((400_000, 50)), rng.standard_normal(400_000)
steadfit.PENSECV().fit(x[:50, :3], y[:50])
for room in (50, 250, 400):
    limit = psutil.Process().memory_info().vms + room * 2**20
    resource.setrlimit(resource.RLIMIT_AS, (limit, resource.RLIM_INFINITY))
    with pytest.raises(MemoryError):
        steadfit.PENSECV().fit(x, y)
with pytest.raises(MemoryError, match="MB of work space"):
    steadfit.PENSECV(alphas=10_000, n_repeats=1000).fit(x[:500, :3], y[:500])
assert steadfit.PENSECV().fit(x[:50, :3], y[:50]).converged_
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize(
    "name", ["PENSECV", "SteadyRegressor", "StabilitySelection", "CellCleaner"]
)
def test_input_too_large_to_copy_is_refused_before_it_is_copied(name):
    shape, y = (10**6, 10**7), np.arange(10.0**6)
    if name != "SteadyRegressor":  # It keeps a sparse table sparse.
        with pytest.raises(MemoryError, match=r"sparse input.* 80,000,000 MB|MB of work space"):
            getattr(steadfit, name)().fit(sparse.csr_array(shape), y)
    for value in (np.int8(1), 1.0):
        with pytest.raises(MemoryError, match="more than is free"):
            getattr(steadfit, name)().fit(np.broadcast_to(value, shape), y)


def test_the_extension_reads_misaligned_arrays():
    def packed(values):
        """Nine bytes apart, so that no view of floats can describe them."""
        records = np.zeros(values.shape, [("flag", "u1"), ("value", "f8")])
        records["value"] = values
        return records["value"]

    def shifted(values):
        return np.frombuffer(b"-" + values.tobytes(), offset=1).reshape(values.shape)

    core, (x, y) = steadfit._core, data()
    settings = steadfit.HuberNet()._settings(1.0)

    def results(x, y):
        model = core.fit(Data(x, y), About(), settings, Runtime(1), 0.1)[0]
        prediction = model.values(Rows(x))[0]
        return [
            *model.attributes()["coef_"][0],
            *prediction,
            core.tau_scale(y, np.full(60, 1 / 60)),
        ]

    for misalign in (packed, shifted):
        assert not misalign(x).flags.aligned
        np.testing.assert_allclose(results(misalign(x), misalign(y)), results(x, y), atol=1e-12)
