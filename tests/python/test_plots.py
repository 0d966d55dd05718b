"""What the plots show, and that it can be read."""

import io
import itertools
import json
import os
import pickle
import warnings
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import steadfit
from matplotlib import font_manager
from matplotlib.text import Text
from sklearn.compose import make_column_transformer
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder, StandardScaler
from steadfit import plot
from support import ROOT, data, linear, make

WITH_PATHS = ["SteadyRegressor", "AdaptivePENSECV"]
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::steadfit.DataWarning")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def crowded():
    """Eight equal effects, one far row, and a tight cluster of outliers in a corner."""
    x, y, _ = linear(0, 150, 12, [1] * 8, noise=0.3)
    x[:12] = 1.5 + 0.02 * x[:12]
    y[:12], y[7] = 40 + 0.1 * y[:12], 1e9
    columns = [f"measurement number {j}" for j in range(12)]
    return pd.DataFrame(x, columns=columns, index=[f"patient {i}" for i in range(150)]), y


def labels(ax, draw=True):
    if draw:
        ax.figure.draw_without_rendering()
    return {
        text.get_text(): Text.get_window_extent(text) for text in ax.texts if text.get_visible()
    }


def drawn_points(ax):
    lines = [line.get_transform().transform(line.get_xydata()) for line in ax.lines]
    dots = [ax.transData.transform(dots.get_offsets()) for dots in ax.collections]
    return np.concatenate(lines + dots)


@pytest.mark.parametrize("name", WITH_PATHS)
def test_labels_and_legends_stay_clear_at_any_size(name):
    x, y = crowded()
    model = make(name).fit(x, y)
    figure = plot.overview(model, x)
    every = [*figure.axes, plot.qq(model)]
    labels(every[-1])
    for size in [(11, 8), (8, 6), (16, 7)]:
        figure.set_size_inches(size)
        figure.draw_without_rendering()
        shown = [labels(ax, draw=False) for ax in every]
        for ax, texts in zip(every, shown, strict=True):
            boxes = list(texts.values())
            if legend := ax.get_legend():
                boxes.append(legend.get_window_extent())
                assert not boxes[-1].count_contains(drawn_points(ax))
            assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
            assert all(ax.bbox.count_contains(box.corners()) == 4 for box in boxes)
        assert set(shown[0]) == set(x.columns[:8])
        assert all("patient 7" in texts and len(texts) >= 6 for texts in shown[2:])
    pickle.loads(pickle.dumps(figure)).savefig(io.BytesIO(), format="pdf", bbox_inches="tight")


@pytest.mark.parametrize("draw", [plot.residuals, plot.qq])
def test_one_huge_residual_does_not_flatten_the_rest(draw):
    x, y = data()
    assert draw(make("PENSE").fit(x, y)).get_yscale() == "linear"
    y[0], x[1, 0] = 1e12, 1e7
    ax = draw(make("PENSE").fit(x, y))
    labels(ax)
    regular, flagged = (ax.transData.transform(dots.get_offsets()) for dots in ax.collections)
    assert (np.ptp(regular, axis=0) > 0.25 * ax.bbox.size).all()
    assert ax.bbox.count_contains(flagged) == len(flagged)
    assert "log scale" in ax.get_ylabel()


@pytest.mark.parametrize("name", WITH_PATHS)
def test_effects_do_not_depend_on_units(name):
    x, y = data(n=100)
    plain, scaled = (make(name).fit(x * units, y) for units in (1, [1e4, 1e-4, 1, 1, 1, 1]))
    axes = [plot.coefficient_path(model, max_labels=1) for model in (plain, scaled)]
    assert list(labels(axes[1])) == ["x0"]
    np.testing.assert_allclose(*(ax.lines[-2].get_ydata() for ax in axes), atol=1e-3)
    ax = plot.coefficients(scaled, level=0.9)
    assert [text.get_text() for text in ax.get_yticklabels()][-2:] == ["x1", "x0"]
    expected = scaled.confidence_intervals(0.9)[1] * 1e4 * x[~scaled.outliers_, 0].std()
    np.testing.assert_allclose(ax.collections[0].get_segments()[-1][:, 0], expected)
    assert scaled.coef_[1] in plot.coefficients(scaled, standardize=False).lines[0].get_xdata()


@pytest.mark.parametrize("alphas", [12, [1, 0.1, 0.01, 0]])
def test_the_top_axis_counts_features_and_the_mark_is_that_of_n_se(alphas):
    model = make("HuberNetCV", alphas=alphas).fit(*data())
    for ax in (plot.coefficient_path(model), plot.tuning_curve(model)):
        labels(ax)
        (top,) = ax.child_axes
        assert len(top.get_xticks()) >= 4
        for tick, text in zip(top.get_xticks(), top.get_xticklabels(), strict=True):
            at = np.abs(model.path_.alphas - tick).argmin()
            assert int(text.get_text()) == np.count_nonzero(model.path_.coefs[at])
            pixels = [each.transData.transform((tick, 0))[0] for each in (ax, top)]
            assert pixels[0] == pytest.approx(pixels[1])
    (mark,) = (line for line in ax.lines if line.get_label() == "within one SE")
    assert mark.get_xdata()[0] == model.at_penalty(n_se=1).alpha_
    ax = plot.tuning_curve(make("HuberNetCV", criterion="bic").fit(*data()))
    assert ax.get_legend_handles_labels()[1] == ["chosen"]


@pytest.mark.parametrize("n", [80, 3000])
def test_spreads_ignore_outliers_row_order_and_how_copies_are_given(n):
    x, y = data(n=n, bad=4)
    x[:, 5], weights = 3, np.arange(n) % 3
    fit = make("LeastSquaresNetCV", criterion="bic", alphas=[0.1, 0.01]).fit
    spreads = fit(x, y).feature_spreads_
    np.testing.assert_allclose(spreads[[0, 5]], [x[4:, 0].std(), 0], rtol=0.08)
    np.testing.assert_allclose(fit(x[::-1], y[::-1]).feature_spreads_, spreads)
    copies = fit(x.repeat(weights, axis=0), y.repeat(weights)).feature_spreads_
    np.testing.assert_allclose(fit(x, y, weights).feature_spreads_, copies, rtol=0.01)


def test_stored_models_without_spreads_show_plain_coefficients():
    document = json.loads(make("SteadyRegressor").fit(*data()).to_json())
    document["fit"]["feature_spreads"] = [1.0]
    with pytest.raises(ValueError, match="feature_spreads"):
        steadfit.from_json(json.dumps(document))
    old = pickle.loads((ROOT / "tests/fixtures/v1/AdaptivePENSECV.pickle").read_bytes())
    for model in (old, steadfit.from_json(old.to_json())):
        assert "per unit" in plot.coefficient_path(model).get_ylabel()
        assert "per unit" in plot.coefficients(model).get_xlabel()


def test_pipelines_lend_their_names_and_transform_x():
    x, y = data(n=100, p=2, bad=3)
    frame = pd.DataFrame(x, columns=["a", "b"]).assign(kind=["u", "v"] * 50)
    y += 3 * (frame["kind"] == "v")
    encode = make_column_transformer(
        (OneHotEncoder(drop="first"), ["kind"]),
        remainder="passthrough",
        verbose_feature_names_out=False,
    )
    inner = make_pipeline(StandardScaler(), "passthrough", steadfit.SteadyRegressor())
    pipeline = make_pipeline(encode, inner).fit(frame, y)
    path, *_, distances = plot.overview(pipeline, frame).axes
    assert set(labels(path)) == {"a", "b", "kind_v"}
    assert {"0", "1", "2"} <= set(labels(distances))
    with pytest.raises(ValueError, match="same order"):
        plot.outlier_map(pipeline, frame[::-1])
    nameless = make_pipeline(FunctionTransformer(np.negative), make("HuberNetCV")).fit(x, y)
    assert "x0" in labels(plot.coefficient_path(nameless))


@pytest.mark.parametrize("name", ["PENSE", "MTNet", "SteadyClassifier", "RobustLogisticNetCV"])
def test_the_overview_has_four_panels_for_any_model(name):
    x, y = data(name, n=100, bad=3)
    figure = plot.overview(make(name).fit(x, y), x)
    figure.draw_without_rendering()
    assert [ax.has_data() for ax in figure.axes] == [True] * 4


@pytest.mark.parametrize("name", [*WITH_PATHS, "LADNet"])
@pytest.mark.parametrize("slope", [0, 2])
def test_exact_and_empty_fits_can_be_drawn(name, slope):
    x, _ = data()
    y = 1 + slope * x[:, 0] + 50 * (np.arange(60) == 3)
    model = make(name).fit(x, y)
    for ax in [*plot.overview(model, x).axes[2:], plot.qq(model)]:
        assert "3" in labels(ax)
    labels(plot.coefficients(model))
    assert model.summary().outlier_frame().index[0] == 3


def test_the_cell_map_takes_a_cleaner_or_an_estimator():
    far = np.zeros((40, 3))
    far[5, 2], far[9, 2], far[9, 0] = 20, -4, 5
    columns = {"n_features_in_": 3, "feature_names_in_": ["a", "b", "$c{$"]}
    cleaner = SimpleNamespace(outlier_cells_=far != 0, cell_residuals_=far, **columns)
    cells = {"row": [5, 9, 9], "column": [2, 2, 0], "value": [7, 1, 3], "replacement": [2, 2, 2]}
    model = SimpleNamespace(suspect_cells_=cells, coef_names_=list("vwxyz"), **columns)
    frame = pd.DataFrame(far, index=[f"row {i}" for i in range(40)])
    for source in (cleaner, model, make_pipeline(cleaner, make("PENSE"))):
        ax = plot.cell_map(source, frame)
        labels(ax)
        assert [text.get_text() for text in ax.get_yticklabels()] == ["row 9", "row 5"]
        assert [text.get_text() for text in ax.get_xticklabels()] == ["$c{$", "a"]
        assert np.sign(ax.collections[0].get_array()).ravel().tolist() == [-1, 1, 1, 0]
        assert "2 of 3" in plot.cell_map(source, max_rows=1).get_title()
        with pytest.raises(ValueError, match="training data"):
            plot.cell_map(source, frame[:8])
    cleaner.outlier_cells_[:] = False
    assert plot.cell_map(cleaner).get_title() == "no suspect cells"


def test_bad_arguments_get_clear_errors():
    model = make("PENSE").fit(*data())
    for draw in (plot.coefficient_path, plot.tuning_curve, plot.coefficients, plot.qq):
        with pytest.raises(NotFittedError):
            draw(make_pipeline(StandardScaler(), steadfit.SteadyRegressor()))
    with pytest.raises(ValueError, match="CellCleaner"):
        plot.cell_map(model)
    with pytest.raises(ValueError, match="max_labels"):
        plot.residuals(model, max_labels=-1)
    with pytest.raises(ValueError, match="level"):
        plot.coefficients(model, level=95)


def test_the_tuning_curve_names_the_criterion_of_a_quantile():
    model = make("LADNetCV", quantile=0.8).fit(*data())
    named = make("LADNetCV", quantile=0.8, criterion="loss").fit(*data())
    assert np.array_equal(model.cv_results_["mean_score"], named.cv_results_["mean_score"])
    assert plot.tuning_curve(model).get_ylabel() == "criterion (loss)"


def test_the_cell_map_refuses_another_table():
    x, y = data()
    with pytest.raises(ValueError, match="training data"):
        plot.cell_map(steadfit.SteadyRegressor().fit(x, y), np.vstack([x, x]))


def test_east_asian_names_have_glyphs_where_a_font_has_them():
    if "Noto Sans CJK JP" not in font_manager.get_font_names():
        assert not os.environ.get("CI"), "CI needs the package fonts-noto-cjk"
        pytest.skip("no East Asian font is installed")
    x, y = data(p=3)
    model = steadfit.SteadyGAMRegressor().fit(pd.DataFrame(x, columns=["面積", "ねん", "서울"]), y)
    with warnings.catch_warnings(action="error"):
        for figure in plot.effects(model), plot.inclusion(model).figure:
            figure.savefig(io.BytesIO())
