"""Every kind of model as format version 3 stored it, with the answers that it gave then."""

import json
import pickle
import re
import unicodedata
import zipfile
from datetime import date

import numpy as np
import pandas as pd
import pytest
import steadfit
from cases import CASES, answers, assert_same_answers, problem
from sklearn.base import clone
from support import ROOT, data

pytestmark = pytest.mark.filterwarnings("ignore::steadfit.DataWarning")
STORED = zipfile.ZipFile(ROOT / "tests" / "fixtures" / "v3" / "models.zip")
NAMES = [name[:-7] for name in STORED.namelist() if name.endswith(".pickle") and "/" not in name]
FORMS = pytest.mark.parametrize("form", ["json", "pickle"])


def stored(name, form):
    return (steadfit.from_json if form == "json" else pickle.loads)(STORED.read(f"{name}.{form}"))


def expected(name):
    return json.loads(STORED.read(f"{name}.expected.json"))


@FORMS
@pytest.mark.parametrize("name", NAMES)
def test_a_model_answers_and_prints_as_it_did(name, form):
    model, then = stored(name, form), expected(name)
    x = pd.DataFrame(then["rows"], columns=then["columns"])
    x = x if then["columns"] else x.to_numpy(float)
    for copy in (model, pickle.loads(pickle.dumps(model)), steadfit.from_json(model.to_json())):
        found = answers(copy, x)
        if name.endswith("tweedie"):
            # The recorded limits come from 20 bisections of a range of 45 in the log.
            limits = found["predict_interval"], then["answers"]["predict_interval"]
            np.testing.assert_allclose(*limits, rtol=45 / 2**20)
            found["predict_interval"] = limits[1]
        # The quantiles of SciPy's releases differ by this much.
        assert_same_answers(found, then["answers"], tolerance=1e-8)
    # The summary of an empty tuned fit also says why it is empty.
    why = re.compile(r" No model on the path beat a constant\. The first to enter .*?'\.")
    title, opening, rest = str(model.summary()).split("\n\n", 2)
    before = then["text"].split("\n\n", 2)
    # No sentence begins with a number any more.
    expected_opening = re.sub(
        r"(\d+) of (\d+ rows) (do|does) not", r"Of its \2, \1 \3 not", before[1].replace("\n", " ")
    )
    assert why.sub("", opening.replace("\n", " ")) == expected_opening
    assert [title, rest] == before[::2]
    assert repr(clone(model)) == repr(model)


@FORMS
@pytest.mark.parametrize("name", ["gam-linear", "straight-multinomial", "gam-poisson", "PENSECV"])
def test_a_model_reports_and_is_refitted(name, form):
    model, (x, y), given = stored(name, form), data(p=3), {}
    if name in CASES:
        _, x, y, given = problem(name, n=300)
        assert "What matters" in model.report(x)
        assert set(model.effects_table()["term"]) == set(model.explain(x))
    refitted = model.fit(x, y, **given)
    np.testing.assert_array_equal(refitted.coef_, clone(model).fit(x, y, **given).coef_)


@FORMS
def test_a_level_is_found_in_either_unicode_form(form):
    cities = [unicodedata.normalize(kind, "Orléans") for kind in ("NFC", "NFD")]
    found = stored("accent", form).predict(pd.DataFrame({"city": cities, "x": 0.5}))
    np.testing.assert_allclose(found, expected("accent")["answers"]["predict"][0], rtol=1e-12)


def test_a_pickle_keeps_attributes_that_its_user_added():
    class Unpickler(pickle.Unpickler):
        def find_class(self, module, name):
            return Labelled if name == "PENSECV" else super().find_class(module, name)

    class Labelled(steadfit.PENSECV):
        def __setstate__(self, state):
            super().__setstate__(state | {"trained_on_": date(2020, 1, 1)})

    model = Unpickler(STORED.open("PENSECV.pickle")).load()
    assert model.trained_on_ == date(2020, 1, 1)
    np.testing.assert_array_equal(model.coef_, stored("PENSECV", "json").coef_)


@FORMS
def test_a_point_of_a_path_without_its_rows(form):
    model, then = stored("other/at_penalty", form), expected("other/at_penalty")
    x = pd.DataFrame(np.eye(3), columns=list("abc"))
    np.testing.assert_allclose(model.predict(x), then["predict"], rtol=1e-12)
    assert str(model.summary()) == then["text"]


@pytest.mark.parametrize("name", ["other/CellCleaner", "other/StabilitySelection"])
def test_a_transformer_transforms_as_it_did(name):
    then = expected(name)
    np.testing.assert_allclose(stored(name, "pickle").transform(then["rows"]), then["transform"])


def test_a_summary_prints_as_it_did():
    assert str(stored("other/Summary", "pickle")) == STORED.read("other/Summary.txt").decode()
