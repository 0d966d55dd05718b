"""Forecasts of the last fifth of public series, beside mgcv and boosting.

steadfit gets the raw column of dates. The peers get calendar columns that were made for them. mgcv
is left out unless R has it.
"""

import time
import warnings

import numpy as np
import pandas as pd
import r_peer
from common import Floats, geometric_mean, header, print_hardware, row
from series import series
from sklearn.ensemble import HistGradientBoostingRegressor
from steadfit import DataWarning, SteadyGAMRegressor

# mgcv pools the rarer levels of a text column.
MOST_LEVELS = 50


def with_calendar(x: pd.DataFrame) -> pd.DataFrame:
    """Text becomes categories, and the dates become the columns that an analyst would make."""
    dates = x["date"].dt
    calendar = pd.DataFrame(
        {
            "trend": (x["date"] - x["date"].min()).dt.total_seconds() / 86_400,
            "day_of_year": dates.day_of_year,
            "hour": dates.hour,
            "weekday": dates.day_name(),
        }
    )
    # A monthly series has no weekdays.
    calendar = calendar.drop(columns=["weekday"] * bool((dates.day == 1).all()))
    table = pd.concat([calendar, x.drop(columns="date")], axis=1)
    for name in table.select_dtypes(exclude="number"):
        common = table[name].isin(table[name].value_counts().index[:MOST_LEVELS])
        table[name] = table[name].where(common, "other").astype("category")
    return table.loc[:, table.nunique() > 1]


def by_boosting(x: pd.DataFrame, y: Floats) -> Floats:
    """`x` goes on beyond `y`, and its further rows are predicted."""
    model = HistGradientBoostingRegressor(random_state=0).fit(x[: len(y)], y)
    return np.asarray(model.predict(x[len(y) :]))


def by_mgcv(x: pd.DataFrame, y: Floats) -> Floats | None:
    numbers, kinds = x.copy(), []
    for name, column in x.items():
        if column.dtype == "category":
            numbers[name] = column.cat.codes
            kinds.append("factor")
        else:
            numbers[name] = column.fillna(column[: len(y)].median())
            kinds.append(name if name in ("day_of_year", "hour") else "number")
    answer = r_peer.ask("mgcv", "bam", x=numbers, y=y, kinds=kinds, once=True)
    return None if answer is None else np.array(answer["predicted"])


def miss(predicted: Floats | None, actual: Floats, power: int) -> float:
    if predicted is None:
        return np.nan
    return float(np.mean(np.abs(predicted - actual) ** power) ** (1 / power))


def scored(name: str, table: pd.DataFrame) -> list[float]:
    """The two errors over the better peer's, the coverage, and the stated over the true error."""
    x, y = table.iloc[:, 1:], table.iloc[:, 0].to_numpy(float)
    known = int((x["date"] <= x["date"].quantile(0.8)).sum())
    started = time.perf_counter()
    model = SteadyGAMRegressor(n_jobs=1).fit(x[:known], y[:known])
    seconds, new, actual = time.perf_counter() - started, x[known:], y[known:]
    low, high = model.predict_interval(new, 0.9).T
    held_out = model.held_out_ or {}
    stated = miss(held_out["predicted"], held_out["actual"], 1)

    peers = [peer(with_calendar(x), y[:known]) for peer in (by_mgcv, by_boosting)]
    absolute = [miss(predicted, actual, 1) for predicted in (model.predict(new), *peers)]
    squared = [miss(predicted, actual, 2) for predicted in (model.predict_mean(new), *peers)]
    ratios = [float(errors[0] / np.nanmin(errors[1:])) for errors in (absolute, squared)]
    figures = [*ratios, float(np.mean((low <= actual) & (actual <= high))), stated / absolute[0]]
    row(name.split("/")[1], len(y), *absolute, *figures, seconds)
    return figures


def main() -> None:
    print_hardware()
    warnings.simplefilter("ignore", DataWarning)
    print("\nMean absolute errors; then steadfit's over the better peer's, also for the RMSE")
    names = "steadfit", "mgcv", "Boosting", "Ratio", "RMSE ratio", "Coverage", "Stated / true"
    header("Series", "Rows", *names, "Seconds")
    ratio, squared, coverage, stated = np.transpose([scored(*found) for found in series()])
    means = geometric_mean(ratio), geometric_mean(squared), coverage.mean(), geometric_mean(stated)
    row("Mean", "", "", "", "", *means, "")


if __name__ == "__main__":
    main()
