"""Responses that are only bounds."""

import numpy as np
import pytest
import steadfit
from scipy import optimize, stats
from steadfit import DataWarning, SteadyGAMRegressor, SteadyRegressor, plot
from support import assert_same_state, fitted_state, linear

pytestmark = pytest.mark.filterwarnings("error::steadfit.DataWarning")


def tobit(x, y, sides):
    """The intercept and coefficients by maximum likelihood, their standard errors, and the SD."""
    design = np.column_stack([np.ones(len(y)), x])

    def loss(theta):
        z = (y - design @ theta[1:]) / np.exp(theta[0])
        return -np.where(sides, stats.norm.logsf(sides * z), stats.norm.logpdf(z) - theta[0]).sum()

    best = optimize.minimize(loss, np.zeros(1 + design.shape[1])).x
    steps = 1e-3 * np.eye(len(best))
    hessian = [
        [
            loss(best + a + b) - loss(best + a - b) - loss(best - a + b) + loss(best - a - b)
            for a in steps
        ]
        for b in steps
    ]
    return best[1:], np.sqrt(np.diag(np.linalg.inv(np.array(hessian) / 4e-6)))[1:], np.exp(best[0])


@pytest.mark.parametrize(("low", "high"), [(-1, np.inf), (-np.inf, -1.2), (-1, 1.5)])
def test_forced_features_match_maximum_likelihood(low, high):
    x, y, _ = linear(0, 2000, 2, [2, -1])
    sides, y = (y > high) * 1 - (y < low), np.clip(y, low, high)
    model = SteadyRegressor(forced_features=[0, 1]).fit(x, y, censored=sides)
    estimates, errors, sd = tobit(x, y, sides)
    assert np.abs((np.append(model.intercept_, model.coef_) - estimates) / errors).max() < 0.5
    np.testing.assert_allclose(model.standard_errors_, errors, rtol=0.15)
    assert (model.residual_sd_, model.prediction_scale_) == pytest.approx((sd, sd), rel=0.06)


def test_intervals_are_for_the_true_value():
    x, y, _ = linear(0, 4500, 10, [2, -1])
    model = SteadyRegressor().fit(x[:500], np.maximum(y[:500], 0), censored=-1 * (y[:500] < 0))
    lower, upper = model.predict_interval(x[500:], 0.9).T
    assert np.mean((lower <= y[500:]) & (y[500:] <= upper)) == pytest.approx(0.9, abs=0.035)
    assert model.summary().facts["censored rows"] == np.sum(y[:500] < 0)
    assert not model.residuals_[(y[:500] < 0) & (model.fitted_values_ < 0)].any()
    assert plot.outlier_map(model, x[:500]).has_data()


@pytest.mark.usefixtures("leverage_box")
@pytest.mark.parametrize("n", [300, 3000])
def test_wrong_bounds_and_leverage_points_are_set_aside(n):
    x, y, coef = linear(1, n, 30, [2, -1, 1])
    sides, y, bad = y > 1, np.minimum(y, 1), n // 10
    y[:bad], sides[:bad] = 15, True
    x[bad : 2 * bad, 0] += 8
    y[bad : 2 * bad], sides[bad : 2 * bad] = -np.abs(y[-bad:]), False
    model = SteadyRegressor().fit(x, y, censored=sides)
    np.testing.assert_allclose(model.coef_, coef, atol=0.25)
    assert model.outliers_[: 2 * bad].all()
    assert model.outliers_[2 * bad :].mean() < 0.01


def test_no_bounds_change_nothing_and_a_sign_changes_only_that():
    x, y, _ = linear(0, 200, 8, [2, -1])
    plain, marked = (SteadyRegressor().fit(x, y, censored=sides) for sides in (None, 0))
    assert_same_state(fitted_state(marked), fitted_state(plain))
    up = SteadyRegressor().fit(x, np.minimum(y, 1), censored=y > 1)
    down = SteadyRegressor().fit(x, -np.minimum(y, 1), censored=-1 * (y > 1))
    np.testing.assert_allclose(down.coef_, -up.coef_, atol=0.03)
    assert_same_state(
        fitted_state(steadfit.from_json(up.to_json(include_rows=True))), fitted_state(up)
    )


def test_frequency_weights_are_copies_with_their_own_true_values():
    rng = np.random.default_rng(0)
    x = rng.integers(0, 3, (6000, 2))
    y = x @ [1.0, -0.5] + rng.standard_normal(6000)
    rows, counts = np.unique(
        np.column_stack([x, np.minimum(y, 0.5).round(1), y > 0.5]), axis=0, return_counts=True
    )
    model = SteadyRegressor(weight_type="frequency").fit(
        rows[:, :2], rows[:, 2], counts, censored=rows[:, 3]
    )
    np.testing.assert_allclose([*model.coef_, model.residual_sd_], [1, -0.5, 1], atol=0.06)


def test_an_assay_gets_its_curve_and_its_logarithm_below_the_limit():
    rng = np.random.default_rng(0)
    x = rng.uniform(-2, 2, (900, 5))
    log_median = np.sin(1.5 * x[:, 0]) + 0.7 * x[:, 1]
    y = np.exp(log_median + 0.4 * rng.standard_normal(900))
    model = SteadyGAMRegressor().fit(x, np.maximum(y, 0.5), censored=-1 * (y < 0.5))
    assert model.response_scale_ == "log"
    assert np.median(np.abs(np.log(model.predict(x)) - log_median)) < 0.08
    assert (model.predict(x) > 0).all()


@pytest.mark.parametrize(("side", "name"), [(1, "top code"), (-1, "detection limit")])
def test_a_heap_at_a_bound_names_the_option(side, name):
    x, y, _ = linear(0, 500, 5, [2, -1])
    with pytest.warns(DataWarning, match=f"{name}.*censored={side}"):
        SteadyRegressor().fit(x, side * np.minimum(y, 2))


@pytest.mark.parametrize(
    ("sides", "cause"),
    [
        (np.ones(40), "all rows censored"),
        (np.arange(40) > 1, "only 2"),
        (np.full(40, 2), "-1 .*but row 0 holds 2"),
        (np.zeros(3), "40 rows, censored has 3"),
    ],
)
def test_bad_sides_name_their_cause(sides, cause):
    with pytest.raises(ValueError, match=cause):
        SteadyRegressor().fit(*linear(0, 40, 3, [1])[:2], censored=sides)


@pytest.mark.usefixtures("doubtful_data")
@pytest.mark.parametrize("exact", [3, 6])
@pytest.mark.parametrize("estimator", [SteadyRegressor, SteadyGAMRegressor])
def test_hardly_any_exact_values_give_a_finite_fit(estimator, exact):
    x, y, _ = linear(0, 900, 4, [1])
    model = estimator().fit(x, np.minimum(y, np.sort(y)[exact]), censored=y >= np.sort(y)[exact])
    assert np.isfinite(model.predict_interval(x)).all()
    assert model.warnings_


@pytest.mark.parametrize("share", [0.02, 0.1, 0.4])
def test_the_limits_of_weibull_lifetimes_hold_however_few_are_censored(share):
    rng = np.random.default_rng(0)
    x = rng.standard_normal((1500, 4))
    log_times, ends = x[:, 0] + np.log(rng.exponential(size=1500)), rng.standard_normal(1500)
    ends += np.quantile(log_times - ends, 1 - share)
    model = SteadyRegressor().fit(x, np.minimum(log_times, ends), censored=log_times > ends)
    limits = (model.predict_interval(x, 0.9) - x[:, :1]).mean(axis=0)
    np.testing.assert_allclose(limits, np.log(-np.log([0.95, 0.05])), atol=0.25)
    assert model.standard_errors_[0] < 0.06
    assert not model.warnings_
