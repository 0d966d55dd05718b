"""The same data give the same fit, whatever holds them and however their text is spelt."""

import unicodedata
from types import SimpleNamespace

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import steadfit
from scipy import sparse
from sklearn.model_selection import GroupKFold
from steadfit import DataWarning, SteadyClassifier, SteadyGAMRegressor, SteadyRegressor
from support import linear, make

pytestmark = pytest.mark.filterwarnings("ignore::steadfit.DataWarning")
COMPOSED, DECOMPOSED = (unicodedata.normalize(form, "Orléans") for form in ("NFC", "NFD"))


def towns(n=120):
    rng = np.random.default_rng(0)
    x = pd.DataFrame(
        {"a": rng.integers(-9, 9, n), "town": rng.choice([COMPOSED, "Nice", "Pau"], n)}
    )
    return x, (0.5 * x["a"] + 3 * (x["town"] == COMPOSED)).to_numpy() + rng.standard_normal(n)


def as_string_views(x):
    return pa.table({"a": x["a"].to_numpy(), "town": pa.array(list(x["town"]), pa.string_view())})


def as_strings(values):
    if not hasattr(np.dtypes, "StringDType"):
        pytest.skip("NumPy 1 has no StringDType")
    return np.array(values, np.dtypes.StringDType(na_object=None))


@pytest.mark.parametrize(
    "convert",
    [
        lambda x: pl.from_pandas(x).lazy(),
        pa.RecordBatch.from_pandas,
        lambda x: pl.from_pandas(x).with_columns(pl.col("a").cast(pl.Int128)),
        as_string_views,
        lambda x: x.set_axis(pd.MultiIndex.from_product([range(40), range(3)])),
        lambda x: x.assign(town=x["town"].mask((x["town"] == COMPOSED) & (x["a"] > 0), DECOMPOSED)),
    ],
    ids=["lazy", "batch", "Int128", "string_view", "MultiIndex", "accents"],
)
def test_any_frame_gives_the_same_fit_score_and_report(convert):
    x, y = towns()
    y[3] = np.nan
    plain, model = SteadyRegressor().fit(x, y), SteadyRegressor().fit(convert(x), pd.Series(y))
    np.testing.assert_array_equal(model.coef_, plain.coef_)
    np.testing.assert_array_equal(plain.predict(convert(x)), plain.predict(x))
    assert model.score(convert(x), y) == plain.score(x, y)
    assert "What matters" in model.report(convert(x))


@pytest.mark.parametrize("convert", [lambda x: x.lazy(), lambda x: x.cast(pl.Int128)])
def test_the_other_estimators_take_such_frames_of_numbers(convert):
    x, y = towns()
    x = pl.from_pandas(x[["a"]].assign(b=x["a"] % 4))
    for model, method in (make("HuberNetCV"), "predict"), (steadfit.CellCleaner(), "transform"):
        found = [getattr(model.fit(table, y), method)(table) for table in (x, convert(x))]
        np.testing.assert_array_equal(*found)


LABEL_COLUMNS = {
    "dictionary": lambda labels: pa.table({"y": pd.Categorical(labels)})["y"],
    "dictionary array": lambda labels: pa.array(labels).dictionary_encode(),
    "one column": lambda labels: pa.table({"y": pd.Categorical(labels)}),
    "string_view": lambda labels: pa.array(labels, pa.string_view()),
    "polars": lambda labels: pl.Series(labels, dtype=pl.Categorical),
    "masked": lambda labels: np.ma.masked_equal([label or "?" for label in labels], "?"),
    "StringDType": as_strings,
}


@pytest.mark.filterwarnings("ignore:A column-vector")
@pytest.mark.parametrize("convert", LABEL_COLUMNS.values(), ids=LABEL_COLUMNS)
def test_a_null_label_or_group_is_a_gap(convert):
    x, y = towns()
    labels = [None] * 9 + np.where(y[9:] > 1, "ill", "well").tolist()
    model, plain = (SteadyClassifier().fit(x, given) for given in (convert(labels), labels))
    assert model.dropped_rows_ == list(range(9))
    np.testing.assert_array_equal(model.predict_proba(x), plain.predict_proba(x))
    assert model.score(x, convert(labels)) == np.mean(plain.predict(x[9:]) == labels[9:])
    with pytest.raises(ValueError, match="y has no label in row 0"):
        make("RobustLogisticNet").fit(x[["a"]], convert(labels))
    for grouped in SteadyRegressor(), make("HuberNetCV"), make("HuberNetCV", cv=GroupKFold(2)):
        with pytest.raises(ValueError, match="groups has no label in row 0"):
            grouped.fit(x[["a"]], y, groups=convert(labels))


def test_null_numbers_in_arrow_are_gaps():
    x, y = towns()
    amounts = pa.array([None, *y[1:]])
    for column in amounts, pa.chunked_array([amounts.dictionary_encode()]):
        assert SteadyRegressor().fit(x, column).dropped_rows_ == [0]
        with pytest.raises(ValueError, match=r"sample_weight has a missing value .* row 0"):
            SteadyRegressor().fit(x, y, column)


def test_flags_with_blanks_are_flags():
    x, y = towns()
    flags = pd.Series([None, *(y[1:] > 1).tolist()])
    model = SteadyClassifier().fit(x, flags)
    assert model.classes_.dtype == bool
    assert model.score(x, flags) == np.mean(model.predict(x[1:]) == (y[1:] > 1))


def test_labels_and_groups_in_two_unicode_forms_are_one():
    x, y = towns()
    labels = np.where(y > 1, COMPOSED, "Nice")
    mixed = np.where((y > 1) & (x["a"] > 2), DECOMPOSED, labels)
    model, plain = (SteadyClassifier().fit(x, given) for given in (mixed, labels))
    assert len(model.classes_) == 2
    assert model.score(x, mixed) == model.score(x, labels) == plain.score(x, labels)
    fits = [SteadyRegressor().fit(x, y, groups=given).coef_ for given in (mixed, labels)]
    np.testing.assert_array_equal(*fits)


@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
def test_a_masked_entry_is_a_gap_for_a_model_with_levels():
    x, y = towns()
    model = SteadyRegressor().fit(x, y)
    rows = np.ma.masked_array([[-999, "Nice"], [1, "Pau"]], [[1, 0], [0, 1]], object)
    expected = model.predict(pd.DataFrame({"a": [np.nan, 1], "town": ["Nice", None]}))
    np.testing.assert_array_equal(model.predict(rows), expected)


@pytest.mark.parametrize("index", [np.arange(120), np.arange(120) / 7, np.repeat(list("abc"), 40)])
@pytest.mark.parametrize("read", [lambda table: table, pl.from_arrow])
def test_the_index_that_arrow_saved_is_left_out(read, index):
    x, y = towns()
    x = x.set_axis(index[np.argsort(np.argsort(y))])
    with pytest.warns(DataWarning, match="'__index_level_0__' was left out"):
        model = SteadyRegressor().fit(read(pa.Table.from_pandas(x)), y)
    assert model.coef_[-1] == 0


@pytest.mark.parametrize(
    "pattern",
    ["+44 7700 900{:03}", "+34 612 345 {:03}", "+1415555{:04}", "06.12.34.{0:02}.{0:02}",
     "07700 900{:03}", "(020) 7946 0{:03}", "10.0.1.{}", "192.168.100.{}"],
)  # fmt: skip
def test_telephone_numbers_and_addresses_are_identifiers(pattern):
    x, y = towns()
    with pytest.warns(DataWarning, match="'contact' was left out: it looks like an identifier"):
        SteadyRegressor().fit(x.assign(contact=list(map(pattern.format, range(120)))), y)


@pytest.mark.parametrize("pattern", ["1.234.{:03},5", "1 234 {:03}", "1,23,{:03}.5", "1'{:03}.25"])
def test_numbers_with_separators_are_no_identifiers(pattern):
    x, y = towns()
    with pytest.raises(ValueError, match="holds numbers with"):
        SteadyRegressor().fit(x.assign(sales=list(map(pattern.format, range(120)))), y)


def test_class_weight_may_name_an_absent_class_but_not_a_misspelt_one():
    x, y = towns()
    model = SteadyClassifier(class_weight={0: 1, 1: 2, 2: 5}).fit(x, 1 * (y > 1))
    assert model.class_weight_.tolist() == [1, 2]
    with pytest.raises(ValueError, match="names 'yse'"):
        SteadyClassifier(class_weight={"yse": 2}).fit(x, np.where(y > 1, "yes", "no"))


@pytest.mark.parametrize("name", ["SteadyRegressor", "PENSE"])
@pytest.mark.parametrize(
    ("shape", "cause"), [((9, 10**8 + 1), "features"), ((10**9 + 1, 2), "rows")]
)
def test_a_table_past_the_limits_is_refused_before_it_is_read(name, shape, cause):
    with pytest.raises(ValueError, match=f"the number of {cause} must be between 1 and"):
        make(name).fit(sparse.coo_array(shape), np.arange(9.0))


@pytest.mark.parametrize("estimator", [SteadyRegressor, SteadyGAMRegressor])
def test_empty_columns_change_nothing(estimator):
    x, y, _ = linear(0, 300, 10, [1, -1])
    padded = sparse.hstack([sparse.csr_array((300, 2**17)), sparse.csr_array(x)])
    found = estimator().fit(padded, y).predict(padded)
    np.testing.assert_allclose(found, estimator().fit(x, y).predict(x), atol=1e-9)


def test_a_fit_is_stopped_while_its_text_is_read():
    read = []

    class Remark(str):
        def __hash__(self):
            read.append(None)
            return super().__hash__()

    x = pd.DataFrame({"remark": pd.Series([Remark("late")] * 200_000, dtype=object)})
    flag = SimpleNamespace(is_set=lambda: len(read) > 0)
    with pytest.raises(steadfit.FitCancelledError), steadfit.fit_control(cancel=flag):
        SteadyRegressor().fit(x, np.arange(200_000.0))
    assert len(read) < 100_000
