import inspect

import numpy as np
import pandas as pd
import pytest
import sklearn
import steadfit
from sklearn.base import is_classifier
from sklearn.compose import make_column_transformer
from sklearn.exceptions import UnsetMetadataPassedError
from sklearn.model_selection import GridSearchCV, GroupKFold, LeaveOneGroupOut, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, RobustScaler
from sklearn.utils.estimator_checks import (
    _enforce_estimator_tags_y,
    check_dataframe_column_names_consistency,
    check_estimator,
)
from support import EVERY, FAMILIES, data, make


def merges_classes_by_row_order(model):
    """Older checks do, and so give a weighted fit and a repeated one different labels."""
    y = np.arange(3)
    forward, backward = (_enforce_estimator_tags_y(model, labels) for labels in (y, y[::-1]))
    return not np.array_equal(forward, backward[::-1])


@pytest.mark.filterwarnings(
    "ignore::steadfit.DataWarning", "ignore::sklearn.exceptions.SkipTestWarning"
)
@pytest.mark.parametrize("name", [*EVERY, "StabilitySelection"])
def test_check_estimator(name):
    if name in EVERY:
        estimator = getattr(steadfit, name)()
    else:
        estimator = steadfit.StabilitySelection(steadfit.HuberNet(), n_subsamples=4)
    results = check_estimator(estimator, on_fail=None)
    if is_classifier(estimator) and merges_classes_by_row_order(estimator):
        results = [r for r in results if "sample_weight_equivalence" not in r["check_name"]]
    assert len(results) > 40
    assert {r["check_name"]: r["exception"] for r in results if r["status"] == "failed"} == {}
    # The default and the tuned estimators match columns by name, where this check wants an error.
    if not hasattr(estimator, "report"):
        check_dataframe_column_names_consistency(name, estimator)


@pytest.mark.parametrize("name", EVERY)
def test_parameters_are_keywords_and_everything_is_documented(name):
    model = make(name).fit(*data(name))
    parameters = inspect.signature(type(model)).parameters
    assert {parameter.kind for parameter in parameters.values()} == {inspect.Parameter.KEYWORD_ONLY}
    assert all(f"\n{entry} : " in type(model).__doc__ for entry in vars(model) if entry != "_model")


def test_default_l1_ratios():
    assert [getattr(steadfit, name)().l1_ratio for name in FAMILIES] == [
        0.75,
        0.75,
        0.75,
        1,
        1,
        1,
        0.75,
    ]
    assert steadfit.AdaptivePENSECV().l1_ratio == steadfit.AdaptiveMTNetCV().l1_ratio == 0.75


@pytest.mark.parametrize("name", ["PENSECV", "AdaptiveHuberNetCV", "MTNetCV", "AdaptiveMTNetCV"])
def test_groups_reach_the_splitter_directly_and_through_routing(name):
    (x, y), groups = data(name), np.arange(60) % 4
    expected = (
        make(name, cv=list(LeaveOneGroupOut().split(x, y, groups)))
        .fit(x, y)
        .cv_results_["mean_score"]
    )
    fits = [make(name, cv=cv).fit(x, y, groups=groups) for cv in (LeaveOneGroupOut(), 4)]
    with sklearn.config_context(enable_metadata_routing=True):
        pipeline = make_pipeline(FunctionTransformer(), make(name, cv=GroupKFold(4)))
        fits.append(pipeline.fit(x, y, groups=groups)[-1])
        renamed = make(name, cv=GroupKFold(4).set_split_request(groups="site"))
        fits.append(make_pipeline(FunctionTransformer(), renamed).fit(x, y, site=groups)[-1])
        counted = make(name, cv=4).set_fit_request(groups=True)
        fits.append(make_pipeline(FunctionTransformer(), counted).fit(x, y, groups=groups)[-1])
        # Unless it asks for them, the groups of an outer splitter pass it by.
        cross_validate(
            make(name), x, y, cv=GroupKFold(2), params={"groups": groups}, error_score="raise"
        )
    for fit in fits:
        np.testing.assert_allclose(fit.cv_results_["mean_score"], expected, rtol=1e-10)


def test_offsets_and_weights_are_routed():
    (x, y), offset, weights = data("MT"), np.linspace(0, 1, 60), np.arange(60) % 3
    direct = make("MTNetCV").fit(x, y, weights, offset=offset)
    with sklearn.config_context(enable_metadata_routing=True):
        model = (
            make("MTNetCV")
            .set_fit_request(offset=True, sample_weight=True)
            .set_predict_request(offset=True)
        )
        pipeline = make_pipeline(FunctionTransformer(), model).fit(
            x, y, offset=offset, sample_weight=weights
        )
        np.testing.assert_array_equal(
            pipeline.predict(x, offset=offset), direct.predict(x, offset=offset)
        )


@pytest.mark.parametrize("name", ["offset", "sample_weight", "groups"])
def test_metadata_reach_the_fits_of_stability_selection(name):
    x, y = data("MT")
    values = {"offset": x[:, 3], "sample_weight": x[:, 1] > 0, "groups": np.arange(60) % 7}[name]

    def selector(estimator=None):
        return steadfit.StabilitySelection(estimator or make("MTNetCV"), n_subsamples=6)

    def piped(selector, **metadata):
        return make_pipeline(FunctionTransformer(), selector).fit(x, y, **metadata)[-1]

    expected = selector().fit(x, y, **{name: values}).frequencies_
    assert not np.array_equal(selector().fit(x, y).frequencies_, expected)
    with sklearn.config_context(enable_metadata_routing=True):
        for fit in (
            selector().fit(x, y, **{name: values}),
            piped(selector().set_fit_request(**{name: True}), **{name: values}),
            piped(selector(make("MTNetCV").set_fit_request(**{name: True})), **{name: values}),
            piped(selector(make("MTNetCV").set_fit_request(**{name: "alias"})), alias=values),
        ):
            np.testing.assert_array_equal(fit.frequencies_, expected)
        with pytest.raises(TypeError if name == "groups" else UnsetMetadataPassedError, match=name):
            piped(selector(), **{name: values})


def test_compared_pipelines_see_the_configuration_of_the_caller():
    x, y = data()
    frame = pd.DataFrame(x, columns=list("abcdef"))
    chosen = make_column_transformer(("passthrough", ["a", "b"]))
    pipelines = {"piped": make_pipeline(RobustScaler(), chosen, make("HuberNet", alpha=0))}
    with sklearn.config_context(transform_output="pandas"):
        found = steadfit.compare_estimators(pipelines, frame, y)
    expected = steadfit.compare_estimators({"plain": make("HuberNet", alpha=0)}, x[:, :2], y)
    np.testing.assert_allclose(found["tau"], expected["tau"], rtol=1e-5)


def test_robust_scorers_prefer_the_robust_model_where_r2_does_not():
    x, y = data(n=120, bad=12)
    order = np.random.default_rng(0).permutation(120)
    x, y = x[order], y[order]
    scoring = {
        "r2": "r2",
        "tau": steadfit.metrics.tau_scorer,
        "trimmed": steadfit.metrics.trimmed_scorer,
    }
    robust, classical = (
        cross_validate(make(name), x, y, scoring=scoring) for name in ("PENSE", "LeastSquaresNet")
    )
    wins = {
        name: robust[f"test_{name}"].mean() > classical[f"test_{name}"].mean() for name in scoring
    }
    assert wins == {"r2": False, "tau": True, "trimmed": True}
    search = GridSearchCV(steadfit.PENSE(), {"alpha": [0.02, 5.0]}, scoring=scoring["tau"]).fit(
        x, y
    )
    assert search.best_params_ == {"alpha": 0.02}
