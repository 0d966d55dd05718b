"""What a fit says about its own faults, that the remedy works, and that sound fits say nothing."""

import re

import numpy as np
import pandas as pd
import pytest
import steadfit
from scipy import special
from steadfit import DataWarning
from support import LINEAR, PENALIZED, data, linear, make, shared_data

pytestmark = pytest.mark.filterwarnings("error::steadfit.DataWarning")
ROBUST = ["PENSE", "PENSEM", "HuberNet", "LADNet"]


def warned(model, pattern, *args, **columns):
    """Fit, and return the one warning that matches, which the summary must repeat."""
    with pytest.warns(DataWarning) as caught:
        model.fit(*args, **columns)
    assert [str(warning.message) for warning in caught] == model.warnings_
    (text,) = (text for text in model.warnings_ if re.search(pattern, text))
    assert text in " ".join(str(model.summary()).split())
    assert steadfit.from_json(model.to_json()).warnings_ == model.warnings_
    return text


def counts(seed, n=120, level=2.0):
    x, eta, _ = linear(seed, n, 3, [0.5, 0.3], 0)
    return x, np.exp(level + eta), np.random.default_rng([seed, 1])


@pytest.mark.parametrize("name", ROBUST)
@pytest.mark.parametrize(("source", "bad"), [("hbk", range(10)), ("phones", range(14, 20))])
def test_breakdown_on_real_data(name, source, bad):
    x, y = shared_data(source)
    warned(make(name, alpha=0), "breakdown=0.5", x, y)
    assert steadfit.PENSEM(alpha=0, breakdown=0.5).fit(x, y).outliers_[bad].all()


@pytest.mark.parametrize("name", [name for name in PENALIZED if not re.search("MT|Least", name)])
@pytest.mark.parametrize("dirt", ["response", "leverage"])
def test_breakdown_under_two_fifths_of_outliers(name, dirt):
    x, y = data(n=100, bad=38 if dirt == "leverage" else 0)
    y[:38] += 40 * (dirt == "response")
    model = make(name, **({"alpha": 0} if name in ROBUST else {}))
    if (name, dirt) == ("AdaptiveLADNetCV", "response"):
        # This one holds, and so has nothing to say.
        np.testing.assert_array_equal(model.fit(x, y).outliers_, np.arange(100) < 38)
        return
    if getattr(model, "breakdown", None) == "auto":
        assert model.fit(x, y).breakdown_ == 0.5
        assert model.outliers_[:38].all()
        model.set_params(breakdown=0.25)
    warned(model, "rejects 3[89]%", x, y)
    np.testing.assert_allclose(
        make("PENSECV", breakdown=0.5).fit(x, y).coef_[:2], [2, -1], atol=0.4
    )


@pytest.mark.parametrize("name", ["HuberNet", "LADNet"])
def test_one_leverage_point_breaks_a_convex_fit(name):
    x, y = data()
    x[0, 0] = 500
    warned(make(name), "rejects 2% of the rows", x, y)


@pytest.mark.parametrize("name", ROBUST)
def test_false_alarms_are_rare(name, recwarn):
    alarms = 0
    for seed in range(40):
        rng = np.random.default_rng(seed)
        x = rng.lognormal(size=(50, 3))
        for noise in (
            rng.normal(size=50),
            rng.standard_t(3, 50),
            0.5 * x[:, 0] * rng.normal(size=50),
        ):
            alarms += bool(make(name, alpha=0).fit(x, x[:, 0] + noise).warnings_)
        alarms += bool(make(name, alpha=0).fit(*data(n=25, p=3, seed=seed)).warnings_)
    assert alarms <= 0.04 * 160


@pytest.mark.parametrize("alpha", [0.1, 0.6, 10.0])
def test_shrinkage_is_no_breakdown(alpha):
    x, y = data(n=100)
    x[:8, 0] += 8
    assert not steadfit.PENSE(alpha=alpha).fit(x, y).warnings_


@pytest.mark.parametrize("name", ["PENSEM", "MTNet"])
@pytest.mark.parametrize("p", [5, 80])
def test_a_fit_that_is_empty_only_because_of_alpha(name, p):
    x, y, coef = linear(0, 60, p, [0.6, 0.5], 0.02 if name == "PENSEM" else 0)
    y = np.random.default_rng(0).poisson(np.exp(8 + y)) if name == "MTNet" else y
    model = getattr(steadfit, name)(alpha=1.0 if name == "MTNet" else 0.1)
    text = warned(model, "alpha is too large", x, y)
    model.set_params(alpha=float(re.search(r"alpha=(\S+)", text)[1]))
    np.testing.assert_allclose(model.fit(x, y).coef_, coef, atol=0.05)


def test_an_empty_fit_of_noise_says_nothing():
    x, y, _ = linear(0, 80, 10, [])
    assert not steadfit.PENSEM(alpha=0.5).fit(x, y).coef_.any()
    assert not steadfit.MTNet().fit(x, np.random.default_rng(0).poisson(5, 80)).coef_.any()


@pytest.mark.parametrize("name", ["PENSECV", "PENSEMCV", "HuberNetCV", "LADNetCV"])
def test_the_advice_for_ties_works(name):
    x, latent, _ = linear(0, 300, 4, [0.25, 0.2], 0.25)
    y = np.round(latent)
    text = warned(make(name), "tied at -?0", x, y)
    breakdown = float(re.search(r"breakdown=([\d.]+\d)", text)[1])
    assert make("PENSECV", breakdown=breakdown).fit(x, y).coef_[0] > 0.1


@pytest.mark.parametrize("name", ["MTNet", "AdaptiveMTNetCV"])
def test_fractions_are_no_counts(name):
    x, mean, rng = counts(0)
    warned(make(name), "offset.*gamma", x, rng.poisson(100 * mean) / 100)
    shares = rng.binomial(40, special.expit(x[:, 0])) / 40
    warned(make(name, family="binomial"), "successes; multiply", x, shares, trials=40)
    make(name, family="binomial").fit(x, shares.astype(np.float32) * 40, trials=40)
    make(name, family="gamma", shape=5).fit(x, rng.gamma(5, mean / 5))
    with pytest.warns(DataWarning, match="whole number"):
        steadfit.MTNet().path(x, mean, 3)


@pytest.mark.parametrize("name", ["MTNet", "MTNetCV"])
def test_overdispersion_in_every_family(name):
    x, mean, rng = counts(1, n=300, level=3)
    warned(make(name), "overdispersed", x, rng.poisson(mean * rng.gamma(3, 1 / 3, 300)))
    successes = rng.binomial(50, special.expit(x[:, 0] + rng.normal(size=300)))
    warned(make(name, family="binomial", shape=np.inf), "overdispersed", x, successes, trials=50)
    y = rng.gamma(3, mean / 3)
    text = warned(make(name, family="gamma", shape=12), "overdispersed", x, y)
    shape = float(text.split()[-1])
    assert shape == pytest.approx(3, rel=0.25)
    make(name, family="gamma", shape=shape).fit(x, y)


@pytest.mark.parametrize("level", [-0.5, 2, 6])
def test_outliers_and_shrinkage_are_no_overdispersion(level):
    for seed in range(10):
        x, mean, rng = counts(seed, level=level)
        y = rng.poisson(mean)
        y[:12] = 10 * y[:12] + 30
        assert not steadfit.MTNet(alpha=0).fit(x, y).warnings_
        assert not steadfit.MTNet(alpha=0.01 * np.exp(level / 2)).fit(x, y).warnings_


@pytest.mark.parametrize("name", ["MTNet", "MTNetCV", "AdaptiveMTNetCV"])
@pytest.mark.parametrize(("silent", "named"), [(2, "'c'"), (0, "'b', 'c', 'd'")])
def test_a_level_with_only_zero_counts(name, silent, named):
    x, mean, rng = counts(2)
    level = np.arange(120) % 4
    frame = pd.DataFrame(np.column_stack([np.eye(4)[level, 1:], x]), columns=list("bcduvw"))
    model = make(name, **({"alpha": 0} if name == "MTNet" else {}))
    warned(model, f"separated by {named}:", frame, rng.poisson(mean) * (level != silent))


@pytest.mark.parametrize("name", ["MTNet", "MTNetCV"])
def test_complete_separation(name):
    x = counts(3)[0]
    model = make(name, family="binomial", **({"alpha": 0} if name == "MTNet" else {}))
    warned(model, "separated by x0", x, 8 * (x[:, 0] + x[:, 1] > 0), trials=8)


@pytest.mark.parametrize("name", [*LINEAR, "MTNet"])
@pytest.mark.parametrize("forced", [False, True])
def test_collinear_columns_are_named(name, forced):
    x, y = data(name, p=4)
    frame = pd.DataFrame(x, columns=list("abcd")).assign(total=lambda f: f.a + 1000 * f.c)
    frame[["north", "south"]] = np.eye(2)[np.arange(60) % 2]
    params = {"penalty_weights": [0, 1, 0, 1, 0, 0, 0]} if forced else {"alpha": 0}
    model = make(name, **params)
    warned(model, "collinear.*: 'a', 'c', 'total', 'north', 'south'. ", frame, y)
    if not forced:
        reduced = make(name, alpha=0).fit(frame.drop(columns=["total", "south"]), y)
        np.testing.assert_allclose(model.coef_[model.coef_ != 0], reduced.coef_, atol=1e-5)
        np.testing.assert_allclose(model.covariance_, reduced.covariance_, rtol=1e-3, atol=1e-7)


def test_collinear_columns_matter_only_where_coefficients_are_read_one_by_one():
    x, y = data()
    x = np.column_stack([x, x[:, 0]])
    make("PENSECV").fit(x, y)
    warned(make("AdaptivePENSECV"), "collinear.*: x0, x6. ", x, y)
    warned(steadfit.HuberNet(alpha=0), "x11 and 3 more", x[:, [0] * 15], y)


@pytest.mark.parametrize("name", [*ROBUST, "MTNet", "AdaptivePENSECV"])
def test_a_row_with_too_much_weight(name):
    (x, y), weights = data(name), np.ones(60)
    weights[7] = 10
    make(name).fit(x, y, weights)
    weights[7] = 30 if "PENSE" in name else 70
    warned(make(name), "row 7 holds (34|54)% .*breakdown", x, y, weights)


def spiky(seed):
    """Feature 0 matters, among columns that are quiet apart from a few spikes."""
    x, y, coef = linear(seed, 60, 300, [2], 1.0)
    x[:, 1:] = 0.02 * x[:, 1:] + (np.random.default_rng([seed, 1]).random((60, 299)) < 0.1)
    return x, y, coef


@pytest.mark.parametrize("name", ["PENSE", "HuberNet", "LADNet"])
def test_spiky_features_and_the_scaling_that_restrains_them(name):
    x, y, _ = spiky(0)
    warned(make(name), 'scaling="inlier_sd"', x, y)
    assert make(f"{name}CV", scaling="inlier_sd", alphas=25).fit(x, y).coef_[0] > 1.2


def test_spikes_no_longer_crowd_out_the_gene_that_matters():
    x, y = shared_data("genes")
    default = steadfit.PENSECV(n_repeats=1, breakdown=0.25, scaling="robust")
    warned(default, "spikes", x, y)
    model = steadfit.PENSECV(n_repeats=1, scaling="inlier_sd").fit(x, y)
    best = np.abs([np.corrcoef(column, y)[0, 1] for column in x.T]).argmax()
    assert np.abs(model.coef_ * x.std(axis=0)).argmax() == best
    assert model.prediction_scale_ < 0.6 * default.prediction_scale_


@pytest.mark.parametrize("name", ["PENSECV", "AdaptivePENSEMCV", "MTNetCV"])
def test_the_inlier_sd_resists_outliers_and_ignores_units(name):
    x, y = data(name, n=100, p=12)
    x[:10, :2] *= 1e4
    model = make(name, scaling="inlier_sd").fit(x, y)
    assert model.coef_[0] == pytest.approx(0.5 if "MT" in name else 2, rel=0.15)
    np.testing.assert_allclose(model.coef_, make(name).fit(x, y).coef_, atol=0.1 * model.coef_[0])
    units = 10.0 ** np.arange(-6, 6)
    moved = make(name, scaling="inlier_sd").fit((x + 50) * units, y)
    np.testing.assert_allclose(moved.coef_ * units, model.coef_, atol=1e-4)


def test_another_penalty_is_examined_afresh():
    x, y = data(n=100)
    y[:38] += 40
    model = make("PENSECV", breakdown=0.25)
    warned(model, "broken down", x, y)
    assert model.at_penalty(model.alpha_).warnings_ == model.warnings_
    other = model.path_.alphas[model.best_index_ - 1]
    assert model.at_penalty(other).warnings_ == []
    with pytest.warns(DataWarning, match="broken down"):
        assert model.at_penalty(other, X=x, y=y).warnings_


@pytest.mark.parametrize("name", ROBUST)
def test_a_cluster_that_is_tied_in_the_response_still_counts_as_outliers(name):
    x, y, _ = linear(0, 100, 1, [2], 0.5)
    x[:30], y[:30] = x[:30] + 8, 0
    warned(make(name, alpha=0), "broken down", x, y)


@pytest.mark.parametrize("name", ["PENSEM", "LeastSquaresNet"])
@pytest.mark.parametrize("rounded", [np.float32, lambda x: x.round(6), lambda x: x.round(4)])
def test_rounding_does_not_hide_collinear_columns(name, rounded):
    x, y = data(p=3)
    x = rounded(np.column_stack([x, x[:, 0] + x[:, 2]]))
    warned(make(name, alpha=0), "collinear.*: x0, x2, x3. ", x, y)


def test_copies_of_a_weighted_row_count_together():
    (x, y), rows = data(), np.append(np.arange(60), 7)
    model = steadfit.PENSE()
    warned(model, "holds 34%", x[rows], y[rows], np.where(rows == 7, 15, 1))
    assert len(model.warnings_) == 1
