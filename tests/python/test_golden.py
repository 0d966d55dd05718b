"""The default fits, as they were recorded. Run this file as a script to record them again."""

import json
import warnings

import numpy as np
import pytest
from cases import CASES, answers, assert_same_answers, new_rows, problem
from support import ROOT

RECORD = ROOT / "tests" / "golden.json"


def outcome(case):
    model, x, y, given = problem(case)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        found = answers(model.fit(x, y, **given), new_rows(model))
    return found | {
        "flagged": np.flatnonzero(model.outliers_).tolist(),
        "replaced": model.suspect_cells_["row"].tolist(),
        "scales": [model.residual_sd_, model.prediction_scale_, model.degrees_of_freedom_],
        "held_out": model.held_out_["predicted"][:5].tolist(),
    }


@pytest.mark.parametrize("case", CASES)
def test_a_fit_is_as_it_was_recorded(case):
    # Processors round sums in different orders.
    assert_same_answers(outcome(case), json.loads(RECORD.read_text())[case], tolerance=1e-6)


def record():
    lines = []
    for case in CASES:
        rounded = json.loads(
            json.dumps(outcome(case)), parse_float=lambda x: float(f"{float(x):.9g}")
        )
        fields = (f"  {json.dumps(name)}: {json.dumps(value)}" for name, value in rounded.items())
        lines.append(f" {json.dumps(case)}: {{\n" + ",\n".join(fields) + "\n }")
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    record()
