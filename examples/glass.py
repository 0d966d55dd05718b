"""The analysis of archaeological glass in Kepplinger (2021), section 5.2.

Takes a CSV file with a header row and the response in its first column.
"""

import argparse
import codecs
import io
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from steadfit import AdaptivePENSECV

_HEADER_RULE = "the header must be the first line, and name every column"


def read_table(path: str) -> pd.DataFrame:
    """Takes what spreadsheets export: commas, semicolons or tabs, in UTF-8 or UTF-16."""
    content = Path(path).read_bytes()
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = content.decode("utf-16" if wide else "utf-8-sig")
    separator = max(",;\t", key=text.partition("\n")[0].count)
    try:
        table = pd.read_csv(io.StringIO(text), sep=separator, skipinitialspace=True)
    except pd.errors.ParserError as error:
        raise ValueError(f"{_HEADER_RULE} ({str(error).strip()})") from None
    table = table.dropna(how="all")
    if table.empty:
        raise ValueError("the file has no rows of data")
    if table.shape[1] < 2 or not isinstance(table.index[0], int | np.integer):
        raise ValueError(_HEADER_RULE)
    padding = table.columns.str.startswith("Unnamed: ") & table.isna().all()
    return table.loc[:, ~padding]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("csv")
    path = parser.parse_args().csv
    model = AdaptivePENSECV(
        breakdown=0.28, cv=6, n_repeats=10, l1_ratio=[0.5, 0.75, 1], exponent=[1, 2], verbose=1
    )
    try:
        table = read_table(path)
        x, y = table.iloc[:, 1:], table.iloc[:, 0]
        started = time.perf_counter()
        model.fit(x, y)
    except (OSError, ValueError) as error:
        sys.exit(f"{path}: {error}")

    print(f"Fitted in {time.perf_counter() - started:.1f} s", file=sys.stderr)
    if sys.platform == "linux":
        import resource

        print(
            f"Peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB",
            file=sys.stderr,
        )
    print(f"Response: {y.name}")
    print(f"Chosen: l1_ratio {model.l1_ratio_:g}, exponent {model.exponent_:g}")
    for rule, fit in [
        ("Best score", model),
        ("One standard error", model.at_penalty(n_se=1, X=x, y=y)),
    ]:
        far = np.sum(np.abs(fit.residuals_) > 3 * fit.scale_)
        print(
            f"{rule}: {np.count_nonzero(fit.coef_)} features; "
            f"{fit.outliers_.sum()} rows flagged, {far} beyond 3 scales"
        )
    print("The paper: 43 features; about 14 rows beyond 3 scales")
    print("Features:", *x.columns[model.coef_ != 0])
    print("Flagged rows:", *model.outlier_labels_)


if __name__ == "__main__":
    main()
