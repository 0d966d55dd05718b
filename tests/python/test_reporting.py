"""Summaries, intervals, plots and the simulated designs."""

import io
import json
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import steadfit
from scipy import stats
from sklearn.dummy import DummyRegressor
from steadfit import datasets, plot
from support import ADAPTIVE, ALL, LINEAR, data, hc3, make, shared_data

NAMES = ["<script>&", r"$\broken{$", "_hidden", "d", "e", "f"]


def fitted(name):
    x, y = data(name, bad=3)
    x[:3, 0], y[:3] = 0, 200
    frame = pd.DataFrame(x, columns=NAMES, index=[f"$row{i}" for i in range(60)])
    return make(name).fit(frame, y), frame


@pytest.mark.parametrize("name", [name for name in ALL if "LeastSquares" not in name])
def test_summary_names_features_and_rows(name):
    model, _ = fitted(name)
    summary = model.summary()
    assert all(part in str(summary) for part in (NAMES[0], "robust R²", "converged"))
    worst = str(summary).partition("worst first:\n\n")[2].splitlines()[1:4]
    assert sorted(line.split()[0] for line in worst) == ["$row0", "$row1", "$row2"]
    assert "&lt;script&gt;&amp;" in summary._repr_html_()
    assert "<script>" not in summary._repr_html_()
    assert ("conditional on the selection" in " ".join(str(summary).split())) == (name in ADAPTIVE)
    frame = summary.to_frame()
    # A GAM's curve has a line in the table, and no coefficient.
    assert frame["coef"].dropna().tolist() == [model.intercept_, *model.coef_[model.coef_ != 0]]
    assert frame.attrs["outliers"][:3] == ["$row0", "$row1", "$row2"]
    assert model.robust_r2_ > 0.6


def test_flagged_rows_come_worst_first_with_their_residuals():
    x, y = data(n=300)
    y[:50] += np.random.default_rng(0).permutation(50) * 10 + 20
    model = make("PENSE", alpha=0).fit(pd.DataFrame(x, index=np.arange(300) + 1000), y)
    summary = model.summary()
    frame = summary.outlier_frame()
    assert summary.outliers == sorted(frame.index) == model.outlier_labels_
    assert frame["residual"].abs().is_monotonic_decreasing
    np.testing.assert_allclose(frame["fitted"] + frame["residual"], y[frame.index - 1000])
    np.testing.assert_allclose(frame["standardized"] * model.residual_sd_, frame["residual"])
    table, rest = str(summary).split("\n\n")[-2:]
    assert [int(line.split()[0]) for line in table.splitlines()[1:]] == list(frame.index[:10])
    assert rest.startswith(f"Then: {frame.index[10]}, ")
    assert rest.endswith(f"{len(frame) - 40} more")
    assert f"<td>{frame['residual'].iloc[0]:.4g}</td>" in summary._repr_html_()


def test_a_summary_from_an_earlier_release_still_prints():
    summary = fitted("PENSE")[0].summary()
    del vars(summary)["outlier_columns"]
    old = pickle.loads(pickle.dumps(summary))
    assert "Flagged rows: $row0, $row1, $row2" in str(old)
    assert "Flagged rows: $row0, $row1, $row2" in old._repr_html_()
    with pytest.raises(ValueError, match="no residuals"):
        old.outlier_frame()


def test_a_comparison_prints_as_a_table_and_is_still_a_dict():
    estimators = {"<huber>": make("HuberNet"), "mean": DummyRegressor()}
    table = steadfit.compare_estimators(estimators, *data())
    header, first, second = (line.split() for line in str(table).splitlines())
    assert header == list(table) == list(pd.DataFrame(table).columns)
    assert (first[:2], second[0]) == (["<huber>", f"{table['tau'][0]:.4g}"], "mean")
    assert "<td>&lt;huber&gt;</td>" in table._repr_html_()
    assert json.loads(json.dumps(table)) == pickle.loads(pickle.dumps(table)) == table
    assert b"steadfit" not in pickle.dumps(table)
    table["note"] = 1
    assert "'note': 1" in repr(table)


def test_a_penalized_fit_explains_why_it_has_no_intervals():
    with pytest.raises(ValueError, match="alpha=0"):
        make("PENSE").fit(*data()).confidence_intervals()


@pytest.mark.parametrize("name", LINEAR)
def test_intervals_cover_about_95_percent(name):
    covered, predicted = [], []
    for seed in range(200):
        x, y = data(n=200, p=2, seed=seed)
        model = make(name, alpha=0).fit(x[:100], y[:100])
        lower, upper = model.confidence_intervals().T
        covered.append((lower <= [1, 2, -1]) & (upper >= [1, 2, -1]))
        lower, upper = model.predict_interval(x[100:]).T
        predicted.append((lower <= y[100:]) & (y[100:] <= upper))
    assert 0.92 <= np.mean(covered) <= 0.98
    assert 0.93 <= np.mean(predicted) <= 0.965


@pytest.mark.parametrize("name", [*LINEAR, "AdaptivePENSECV", "AdaptiveHuberNetCV"])
@pytest.mark.filterwarnings("ignore::steadfit.DataWarning")
def test_intervals_hold_when_the_noise_grows_with_a_feature(name):
    covered = []
    for seed in range(1000, 1150):
        rng = np.random.default_rng(seed)
        x = np.column_stack([rng.lognormal(0, 0.7, 200), rng.normal(size=200)])
        y = 1 + 2 * x[:, 0] + 0.5 * x[:, 0] * rng.normal(size=200)
        model = make(name, **({"alpha": 0} if name in LINEAR else {})).fit(x, y)
        lower, upper = model.confidence_intervals()[1]
        covered.append(lower < 2 < upper)
    assert 0.86 <= np.mean(covered) <= 0.99


def test_intervals_allow_for_the_shrinkage_of_an_adaptive_fit():
    x, y = data(n=200)
    model = make("AdaptiveLeastSquaresNetCV", alphas=[0.05]).fit(x, y)
    assert model.coef_.nonzero()[0].tolist() == [0, 1]
    design = np.column_stack([np.ones(200), x[:, :2]])
    shrinkage = np.linalg.lstsq(design, model.residuals_, rcond=None)[0]
    expected = hc3(design, model.residuals_, np.ones(200)) + np.outer(shrinkage, shrinkage)
    np.testing.assert_allclose(model.covariance_, expected, rtol=1e-5)


@pytest.mark.parametrize("name", LINEAR)
def test_a_level_with_one_row_is_as_uncertain_as_that_row(name):
    x, y = data(n=100, p=2)
    model = make(name, alpha=0).fit(np.column_stack([x, np.arange(100) == 5]), y)
    assert 0.3 < model.standard_errors_[-1] < 5


@pytest.mark.parametrize("name", ["HuberNet", "PENSEM"])
def test_standard_errors_on_boston_match_the_bootstrap(name):
    x, y = shared_data("boston")
    weights = np.random.default_rng(0).multinomial(len(y), np.full(len(y), 1 / len(y)), 100)
    draws = [make(name, alpha=0).fit(x, y, copies).coef_ for copies in weights]
    spread = stats.iqr(draws, axis=0, scale="normal")
    ratios = make(name, alpha=0).fit(x, y).standard_errors_[1:] / spread
    assert 0.5 < ratios.min() < ratios.max() < 2


@pytest.mark.parametrize("name", ADAPTIVE)
def test_plots_render_and_show_names_literally(name):
    model, frame = fitted(name)
    figure, axes = plt.subplots(1, 4)
    drawn = [
        plot.coefficient_path(model, ax=axes[0]),
        plot.tuning_curve(model, ax=axes[1]),
        plot.residuals(model, ax=axes[2]),
        plot.outlier_map(model, frame, ax=axes[3]),
    ]
    figure.savefig(io.BytesIO())
    plt.close(figure)
    assert drawn == list(axes)
    assert {text.get_text() for text in axes[0].findobj(plt.Text)} >= set(
        model.feature_names_in_[model.coef_ != 0]
    )
    assert {text.get_text() for text in axes[2].texts} <= set(model.outlier_labels_)
    assert axes[2].texts
    assert len(axes[3].collections[1].get_offsets()) == model.outliers_.sum()


@pytest.mark.parametrize(("p", "l1_ratio"), [(4, 0.75), (100, 0.0)])
def test_outlier_map_puts_leverage_points_to_the_right(p, l1_ratio):
    x, y = data(p=p)
    x[:4] += 8
    ax = plot.outlier_map(steadfit.PENSE(l1_ratio=l1_ratio).fit(x, y), x)
    distances = np.concatenate([points.get_offsets()[:, 0] for points in ax.collections])
    assert (distances > 2 * ax.lines[-1].get_xdata()[0]).sum() == 4
    plt.close("all")


def test_selection_frequencies_and_bare_paths():
    x, y = data()
    selector = steadfit.StabilitySelection(steadfit.HuberNet(), n_subsamples=5).fit(
        pd.DataFrame(x, columns=NAMES), y
    )
    ax = plot.selection_frequencies(selector)
    ax.figure.savefig(io.BytesIO())
    assert [label.get_text() for label in ax.get_yticklabels()][-2:] == NAMES[1::-1]
    assert plot.coefficient_path(steadfit.LADNet().path(x, y)).get_xscale() == "log"
    with pytest.raises(ValueError, match="tuned estimator"):
        plot.tuning_curve(steadfit.LADNet().fit(x, y))
    plt.close("all")


@pytest.mark.parametrize(
    ("setting", "shape", "noise"),
    [("a", (50, 40), 15), ("b", (50, 400), 15), ("c", (100, 81), 6), ("d", (100, 995), 1)],
)
def test_pense_settings(setting, shape, noise):
    sim, clean = (
        datasets.make_pense(setting),
        datasets.make_pense(setting, n_samples=3000, contamination=0),
    )
    assert (sim.X.shape, sim.outliers.mean()) == (shape, 0.1)
    np.testing.assert_array_equal(sim.X, datasets.make_pense(setting).X)
    assert np.std(clean.y - clean.X @ sim.coef) == pytest.approx(noise, rel=0.05)
    assert np.corrcoef(clean.X[:, :2].T)[0, 1] == pytest.approx(
        {"c": 0.75, "d": 0.5}.get(setting, 1), abs=0.04
    )


def test_other_designs_follow_their_models():
    for model, noise in [(1, 2), (2, 2), (3, 9.67), (4, 9.67)]:
        sim = datasets.make_huber(model, 50_000)
        assert np.std(sim.y - sim.intercept - sim.X @ sim.coef) == pytest.approx(noise, rel=0.03)
    for sim in (
        datasets.make_mt(2, 20_000),
        datasets.make_avy(20_000),
        datasets.make_amr(20_000, 6),
    ):
        ratios = sim.y / np.exp(sim.intercept + sim.X @ sim.coef)
        assert ratios[~sim.outliers].mean() == pytest.approx(1, abs=0.03)
        assert abs(ratios[sim.outliers].mean() - 1) > 0.9
    sim = datasets.make_adaptive_pense(50_000, 32, contamination=0)
    assert np.var(sim.X @ sim.coef) / np.var(sim.y) == pytest.approx(0.25, abs=0.03)


def test_summary_cautions_against_a_fit_that_may_follow_the_noise():
    x, y = data(n=30, p=40)
    assert "Caution" in str(make("PENSE", alpha=1e-4).fit(x, y).summary())
    model = make("PENSECV").fit(*data(n=200))
    summary = model.summary()
    assert "Caution" not in str(summary)
    assert summary.facts["held-out scale"] == pytest.approx(model.residual_sd_, rel=0.2)


@pytest.mark.parametrize("name", ["PENSE", "MTNet"])
def test_rows_in_another_order_do_not_pass_silently(name):
    sim = datasets.make_mt(2, response=3000)
    x, y = pd.DataFrame(sim.X).add_prefix("x"), pd.Series(sim.y)
    model = make(name).fit(x, y)
    plt.close(plot.outlier_map(model, x).figure)
    with pytest.raises(ValueError, match="same order"):
        plot.outlier_map(model, x[::-1])
    with pytest.warns(UserWarning, match="paired by position"):
        model.fit(x[::-1], y)


def test_a_frequency_table_gets_no_caution_for_its_few_rows():
    x, y = data(n=12, p=5)
    assert "Caution" in steadfit.HuberNet(alpha=0).fit(x, y).summary().note
    assert "Caution" not in steadfit.HuberNet(alpha=0).fit(x, y, np.full(12, 50)).summary().note
