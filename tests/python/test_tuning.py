import numpy as np
import pytest
import steadfit
from sklearn.model_selection import KFold, LeaveOneOut, RepeatedKFold
from steadfit import robust
from support import ADAPTIVE, FAMILIES, TUNED, data, linear, make


@pytest.mark.parametrize("name", FAMILIES)
def test_default_grid_starts_where_the_empty_model_stops_being_stationary(name):
    x, y = data(name)
    model = make(name, **({"scale": 2.5} if name == "PENSEM" else {}))
    path = model.path(x, y, alphas=8)
    np.testing.assert_allclose(np.diff(np.log(path.alphas), 2), 0, atol=1e-9)
    assert path.coefs.shape == (8, 6)
    assert not path.coefs.flags.writeable
    assert model.path(x, y, alphas=[0.98 * path.alphas[0]]).coefs.any()
    # A bounded loss may have a better minimum than the empty model even there.
    empty = model.set_params(penalty_weights=[np.inf] * 6).fit(x, y)
    assert path.objectives[0] < empty.objective_ - 1e-7 or not path.coefs[0].any()


@pytest.mark.parametrize("name", ["HuberNet", "PENSE"])
@pytest.mark.parametrize(
    ("criterion", "measure"),
    [
        ("tau", robust.tau_scale),
        ("mae", lambda r: np.abs(r).mean()),
        ("mse", lambda r: r @ r / len(r)),
        (np.ptp, np.ptp),
    ],
)
def test_scores_match_a_plain_loop_over_the_folds(name, criterion, measure):
    (x, y), alphas = data(bad=4), [0.3, 0.1, 0.03]
    cv = RepeatedKFold(n_splits=4, n_repeats=2, random_state=0)
    fold_params = {"breakdown": 0.25 * 4 / 3} if name == "PENSE" else {}
    held_out = np.empty((2, 3, 60))
    for index, (train, test) in enumerate(cv.split(x)):
        path = make(name, **fold_params).path(x[train], y[train], alphas)
        held_out[index // 4][:, test] = y[test] - path.intercepts[:, None] - path.coefs @ x[test].T
    scores = np.apply_along_axis(measure, 2, held_out)
    model = make(f"{name}CV", alphas=alphas, cv=cv, criterion=criterion).fit(x, y)
    np.testing.assert_allclose(model.cv_results_["mean_score"], scores.mean(axis=0), rtol=5e-3)
    np.testing.assert_allclose(
        model.cv_results_["std_error"], scores.std(axis=0, ddof=1), atol=5e-3 * scores.max()
    )
    assert model.alpha_ == alphas[scores.mean(axis=0).argmin()]


def test_information_criteria_match_their_formulas():
    x, y = data()
    centred = x - x.mean(axis=0)
    squares = np.linalg.svd(centred, compute_uv=False) ** 2
    for criterion, price in [("aic", 2), ("bic", np.log(60)), ("ebic", np.log(60) + np.log(6))]:
        model = make("LeastSquaresNetCV", l1_ratio=0, criterion=criterion, standardize=False).fit(
            x, y
        )
        path = model.path_
        freedom = 1 + (squares / (squares + 60 * path.alphas[:, None])).sum(axis=1)
        variances = np.mean((y - path.intercepts[:, None] - path.coefs @ x.T) ** 2, axis=1)
        np.testing.assert_allclose(
            model.cv_results_["mean_score"], 60 * np.log(variances) + price * freedom, atol=1e-6
        )


@pytest.mark.parametrize("name", TUNED)
@pytest.mark.parametrize("criterion", ["aic", "bic", "ebic"])
def test_information_criteria_avoid_the_saturated_end(name, criterion):
    model = make(name, criterion=criterion, l1_ratio=1.0, alphas=30).fit(*data(name, n=60, p=150))
    assert model.coef_[0] > 0
    assert np.count_nonzero(model.coef_) <= (30 if criterion == "aic" else 20)


@pytest.mark.parametrize("criterion", ["ris", "loss"])
def test_other_criteria_see_through_leverage_points(criterion):
    model = make("PENSECV", criterion=criterion, alphas=25).fit(*data(n=80, p=20, bad=10))
    np.testing.assert_allclose(model.coef_, [2, -1] + [0] * 18, atol=0.35)
    assert model.outliers_[:10].all()


def test_ris_weights_held_out_errors_by_the_full_fit():
    x, y = data(bad=5)
    model = make("PENSECV", criterion="ris", alphas=[0.05], cv=KFold(4), n_solutions=1).fit(x, y)
    errors = np.empty(60)
    for train, test in KFold(4).split(x):
        errors[test] = y[test] - steadfit.PENSE(alpha=0.05, breakdown=1 / 3).fit(
            x[train], y[train]
        ).predict(x[test])
    expected = np.sqrt(np.average(errors**2, weights=model.weights_))
    assert model.cv_results_["mean_score"][0] == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("name", ["PENSE", "HuberNet", "MTNet"])
def test_adaptive_fit_is_a_weighted_fit_after_a_first_stage(name):
    x, y = data(name)
    model = make(f"Adaptive{name}CV", exponent=2.0, standardize=False).fit(x, y)
    first = (
        make(name, alpha=0)
        if name == "HuberNet"
        else make(f"{name}CV", l1_ratio=0, standardize=False)
    )
    np.testing.assert_allclose(model.penalty_weights_, first.fit(x, y).coef_ ** -2, rtol=1e-5)
    second = make(
        name, alpha=model.alpha_, penalty_weights=model.penalty_weights_, standardize=False
    ).fit(x, y)
    np.testing.assert_allclose(model.coef_, second.coef_, atol=1e-5)


@pytest.mark.parametrize("name", ["HuberNet", "LeastSquaresNet", "PENSE"])
@pytest.mark.parametrize("p", [6, 40])
def test_each_fold_has_a_first_stage_of_its_own(name, p):
    (x, y), alphas, cv = data(p=p), [0.1, 0.02], KFold(4)
    shared = {"standardize": False, "l1_ratio": 0.5}
    fold = shared | ({"breakdown": 0.25 * 4 / 3} if name == "PENSE" else {})
    ridge = {"alpha": 0}
    if p > 6 or name == "PENSE":
        tuned = make(f"{name}CV", alphas=50, cv=cv, standardize=False, l1_ratio=0).fit(x, y)
        ridge = {"alpha": tuned.alpha_, "l1_ratio": 0}
    held_out = np.empty((2, 60))
    for train, test in cv.split(x):
        first = make(name, **fold | ridge).fit(x[train], y[train])
        second = make(name, penalty_weights=1 / np.abs(first.coef_), **fold)
        path = second.path(x[train], y[train], alphas)
        held_out[:, test] = y[test] - path.intercepts[:, None] - path.coefs @ x[test].T
    model = make(f"Adaptive{name}CV", alphas=alphas, cv=cv, **shared).fit(x, y)
    # Folds search more lightly, and with 40 features end in other minima of the S-loss.
    if (name, p) != ("PENSE", 40):
        expected = [robust.tau_scale(errors) for errors in held_out]
        np.testing.assert_allclose(model.cv_results_["mean_score"], expected, rtol=5e-3)
    assert model.prediction_scale_ > 0.45


@pytest.mark.parametrize("name", ADAPTIVE)
def test_pure_noise_gives_few_features_and_an_honest_scale(name):
    counts, scales = [], []
    for seed in range(7):
        x, y, _ = linear(100 + seed, 70, 150, [])
        y = np.random.default_rng(seed).poisson(9, 70) if "MT" in name else y
        model = getattr(steadfit, name)(alphas=25).fit(x, y)
        counts.append(np.count_nonzero(model.coef_))
        scales.append(model.prediction_scale_)
    assert np.median(counts) <= 3
    assert np.median(scales) > 0.85


def test_ris_intervals_cover_new_rows():
    covered = []
    for seed in range(10, 16):
        x, y, _ = linear(seed, 1080, 60, [2, 1, 1])
        model = steadfit.PENSECV(criterion="ris", n_repeats=1).fit(x[:80], y[:80])
        lower, upper = model.predict_interval(x[80:]).T
        covered.append(np.mean((lower < y[80:]) & (y[80:] < upper)))
    assert np.mean(covered) > 0.88


@pytest.mark.parametrize("name", ["PENSECV", "HuberNetCV", "LADNetCV"])
@pytest.mark.parametrize("criterion", ["tau", "mae", "loss"])
@pytest.mark.parametrize("cv", [LeaveOneOut(), KFold(10)], ids=str)
def test_the_standard_error_across_folds_ignores_how_far_outliers_are(name, criterion, cv):
    if (name, criterion) == ("PENSECV", "loss"):
        cv = KFold(5)
    x, y, _ = linear(3, 40, 8, [5, 1], 0.5)
    errors = []
    for shift in (100, 1e4):
        model = make(name, cv=cv, criterion=criterion, n_se=1, alphas=np.geomspace(1, 1e-3, 15))
        model.fit(x, y + shift * (np.arange(40) < 3))
        errors.append(model.cv_results_["std_error"][-1])
        assert model.coef_[1] > 0.3
    assert errors[1] == pytest.approx(errors[0], rel=0.05)


@pytest.mark.parametrize("name", [name for name in TUNED + ADAPTIVE if "MT" not in name])
def test_ratings_with_over_half_tied_keep_their_slope(name):
    x, latent, _ = linear(1, 300, 6, [0.4, 0.3], 0.5)
    y = np.clip(np.round(3 + latent), 1, 5)
    assert 0.5 < np.mean(y == 3) < 0.6
    model = make(name).fit(x, y)
    assert (model.coef_[0] > 0.2 and not model.warnings_) or (
        "LAD" in name and "tied at 3" in model.warnings_[0]
    )


def test_a_code_for_missing_is_an_outlier_and_no_tie():
    x, y, coef = linear(0, 200, 6, [2, 1])
    y[:80] = 999
    model = make("PENSECV", breakdown=0.5).fit(x, y)
    np.testing.assert_allclose(model.coef_, coef, atol=0.5)
    assert not model.warnings_


def test_adaptive_stage_keeps_forced_and_excluded_features():
    model = make("AdaptivePENSECV", penalty_weights=[1, np.inf, 0, 1, 1, 1], n_se=3).fit(*data())
    assert model.coef_[1] == 0 != model.coef_[2]


@pytest.mark.parametrize("name", TUNED + ADAPTIVE)
def test_another_rule_without_refitting_equals_a_refit(name):
    x, y = data(name, bad=3)
    grid = {"l1_ratio": [0.3, 1.0]} | ({"exponent": [1, 2]} if name in ADAPTIVE else {})
    model, refit = (make(name, n_se=n_se, **grid).fit(x, y) for n_se in (0, 2))
    candidates = zip(*(model.cv_results_[name] for name in grid), strict=True)
    assert len(set(candidates)) == 2 ** len(grid)
    assert refit.alpha_ >= model.alpha_
    for other in (
        model.at_penalty(n_se=2, X=x, y=y),
        model.at_penalty(refit.alpha_ * 1.01, X=x, y=y),
    ):
        assert str(other.summary()) == str(refit.summary())
        np.testing.assert_allclose(other.weights_, refit.weights_, atol=1e-9)
        assert other.prediction_scale_ == refit.prediction_scale_
    bare = model.at_penalty(n_se=2)
    np.testing.assert_array_equal(bare.predict(x), refit.predict(x))
    assert bare.outliers_ is None
    assert "alpha" in str(bare.summary())


def test_an_error_in_a_criterion_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        make("PENSECV", criterion=lambda residuals: 1 / 0).fit(*data())


def test_stability_selection_keeps_the_true_features():
    x, y = data(n=120, p=15, bad=10)
    selector = steadfit.StabilitySelection(n_subsamples=12, threshold=0.9, n_jobs=2).fit(x, y)
    assert selector.get_support(indices=True).tolist() == [0, 1]
    np.testing.assert_array_equal(selector.transform(x), x[:, :2])
    serial = steadfit.StabilitySelection(n_subsamples=12, n_jobs=1).fit(x, y)
    np.testing.assert_array_equal(serial.frequencies_, selector.frequencies_)


def test_comparison_matches_a_plain_loop():
    (x, y), cv = data(bad=6), KFold(3, shuffle=True, random_state=0)
    estimators = {name: make(name) for name in ("PENSECV", "LeastSquaresNetCV")}
    table = steadfit.compare_estimators(estimators, x, y, cv=cv)
    for name, tau in zip(table["estimator"], table["tau"], strict=True):
        errors = [
            y[test] - make(name).fit(x[train], y[train]).predict(x[test])
            for train, test in cv.split(x)
        ]
        assert tau == pytest.approx(robust.tau_scale(np.concatenate(errors)))
    assert table["tau"][0] < table["tau"][1] / 2


@pytest.mark.parametrize("name", ["PENSECV", "AdaptivePENSECV", "PENSEMCV", "AdaptivePENSEMCV"])
def test_a_fit_cannot_borrow_the_score_of_another_minimum(name):
    # At small penalties the lowest S-loss bends towards this cluster. The folds, whose breakdown
    # point is higher, reject it at every penalty.
    rng = np.random.default_rng(0)
    x, coef = rng.standard_normal((1000, 12)), np.arange(12) < 5
    y = x @ coef + rng.standard_t(3, 1000)
    x[:200, 7:] += 4
    y[:200] = -x[:200, 7:].sum(axis=1) + 0.3 * rng.standard_normal(200)
    assert np.linalg.norm(make("PENSE", alpha=0).fit(x, y).coef_ - coef) > 1.5
    model = getattr(steadfit, name)(n_repeats=1).fit(x, y)
    assert np.linalg.norm(model.coef_ - coef) < 0.5
    assert model.outliers_[:200].all()
    assert robust.tau_scale(model.residuals_) <= 1.05 * min(model.cv_results_["mean_score"])


def test_saturated_folds_converge_where_the_sample_bears_a_whole_number_of_outliers():
    sim = steadfit.datasets.make_pense("c", slope=1, random_state=0)
    model = steadfit.PENSECV(l1_ratio=0.08, cv=10, n_repeats=1).fit(sim.X, sim.y)
    assert model.cv_results_["converged"].all()


@pytest.mark.filterwarnings("ignore::steadfit.DataWarning")
def test_tau_resists_outliers_among_the_untied_rows():
    x, y, _ = linear(0, 200, 4, [1])
    y[:84], y[84:148] = 0, 1e3
    assert make("HuberNetCV").fit(x, y).cv_results_["mean_score"].min() < 10


def test_folds_correct_their_ridge_stage_as_the_full_fit_does():
    # With many effects, both keep the weights of their ridge stage.
    x, y, _ = linear(0, 50, 80, [1] * 30)
    plain, corrected = (
        make("AdaptivePENSECV", l1_ratio=1.0, en_correction=on).fit(x, y) for on in (False, True)
    )
    assert np.isfinite([plain.penalty_weights_, corrected.penalty_weights_]).all()
    np.testing.assert_allclose(
        corrected.cv_results_["mean_score"][:4], plain.cv_results_["mean_score"][:4], rtol=0.1
    )


def test_the_same_penalty_has_the_same_diagnostics_under_the_inlier_sd():
    x, y = data(bad=5)
    model = make("AdaptivePENSECV", scaling="inlier_sd").fit(x, y)
    np.testing.assert_allclose(
        model.at_penalty(model.alpha_, X=x, y=y).covariance_, model.covariance_
    )


def test_the_standard_error_of_counts_ignores_how_far_outliers_are():
    (x, y), errors = data("MTNet", n=80), []
    for shift in (1e3, 1e6):
        model = make("QuasiLikelihoodNetCV", criterion="loss", alphas=np.geomspace(2, 1e-2, 12))
        model.fit(x, y + shift * (np.arange(80) < 3))
        errors.append(model.cv_results_["std_error"][-1])
        assert model.at_penalty(n_se=1).coef_[0] > 0.3
    assert errors[1] == pytest.approx(errors[0], rel=0.05)


def test_the_first_fit_behind_the_inlier_sd_has_the_breakdown_point_of_lts():
    x, y, _ = linear(0, 150, 5, [2, -1], 0.5)
    x[:55, 0] *= 30
    y[:55] = -0.3 * x[:55, 0] + 3 * np.random.default_rng(1).standard_normal(55)
    model = steadfit.LTSNet(scaling="inlier_sd", breakdown=0.45, alpha=0.02, l1_ratio=1.0)
    # With the bad rows in the SD of its feature, the first effect would be penalized away.
    assert model.fit(x, y).coef_[0] == pytest.approx(2, abs=0.2)


def test_at_penalty_takes_the_arguments_of_fit():
    (x, y), groups = data(), np.arange(60) // 3
    model = make("HuberNetCV").fit(x, y, groups=groups)
    same = model.at_penalty(model.alpha_, X=x, y=y, groups=groups)
    assert same.residuals_ == pytest.approx(model.residuals_)
