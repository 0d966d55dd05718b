"""Dates and their cycles as a reader knows them."""

from typing import TYPE_CHECKING

import numpy as np

from .terms import cycles_of

if TYPE_CHECKING:
    from matplotlib.axis import Axis

    from .._estimators.base import Estimator

_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_MINUTES_PER_DAY = 24 * 60
# Dates that span fewer days are written with their time of day.
_FEW_DAYS = 10


def unit_of(fitted: "Estimator", column: int) -> str | None:
    """For a column of the model: "date", the cycle that it is, or None."""
    encoding = getattr(fitted, "encoding_", None)
    is_date = encoding and encoding[column]["kind"] == "date"
    return "date" if is_date else cycles_of(fitted).get(column)


def moment(days: float) -> np.datetime64:
    """From days since 1970, to the minute."""
    return np.datetime64(round(days * _MINUTES_PER_DAY), "m")


def written(unit: str, value: float, spread: float = 0.0) -> str:
    """Days since 1970, months since the new year or hours, beside others within this `spread`."""
    if unit == "year":
        month = min(int(value), 11)
        return f"{1 + int(30 * (value - month))} {_MONTHS[month]}"
    if unit == "day":
        return "{:02}:{:02}".format(*divmod(round(60 * value), 60))
    return str(moment(value).astype("M8[m]" if spread < _FEW_DAYS else "M8[D]")).replace("T", " ")


def mark(axis: "Axis", unit: str | None) -> None:
    """Give an axis the ticks of the calendar, if its `unit` is one of the calendar's."""
    from matplotlib import dates

    limits = axis.get_view_interval()
    if unit == "date":
        # Matplotlib counts days since 1970 too.
        locator = dates.AutoDateLocator(minticks=3, maxticks=6)  # type: ignore[no-untyped-call]
        axis.set_major_locator(locator)
        axis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    elif unit == "year":
        axis.set_ticks(range(0, 12, 2), _MONTHS[::2])
    elif unit == "day":
        axis.set_ticks(range(0, 25, 6), [written(unit, hour) for hour in range(0, 25, 6)])
    axis.set_view_interval(limits[0], limits[1], ignore=True)
