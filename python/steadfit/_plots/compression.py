"""An axis that is linear for the ordinary values and logarithmic beyond them."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .._types import Floats
from .canvas import set_limits

if TYPE_CHECKING:
    from matplotlib.axis import Axis

# Values up to this many half-widths from the middle of the ordinary range leave it readable.
_TOLERATED = 5
_MARGIN = 0.1


@dataclass(frozen=True)
class _Scale:
    """Maps the ordinary range to -1..1, and the furthest value to 2 or -2."""

    centre: float
    half: float
    log_reach: float

    def forward(self, values: Floats) -> Floats:
        units = (values - self.centre) / self.half
        beyond = np.log(np.maximum(np.abs(units), 1)) / self.log_reach
        positions: Floats = np.clip(units, -1, 1) + np.sign(units) * beyond
        return positions

    def inverse(self, positions: Floats) -> Floats:
        logs = np.clip((np.abs(positions) - 1) * self.log_reach, 0, 700 - max(np.log(self.half), 0))
        values: Floats = self.centre + self.half * np.clip(positions, -1, 1) * np.exp(logs)
        return values


def ordinary_range(values: Floats) -> tuple[float, float]:
    """The range of the values that are not far outside the central four fifths."""
    low, high = np.quantile(values, [0.1, 0.9], method="nearest")
    near = values[(values >= low - 2 * (high - low)) & (values <= high + 2 * (high - low))]
    return float(near.min()), float(near.max())


def shown_range(values: Floats) -> tuple[float, float]:
    """The ordinary range, unless it is one value."""
    low, high = ordinary_range(values)
    return (low, high) if low < high else (float(values.min()), float(values.max()))


def compress(axis: "Axis", values: Floats, low: float, high: float) -> None:
    """If some values would flatten the range from `low` to `high`, squeeze and shade the rest."""
    from matplotlib.ticker import MaxNLocator

    values = values[np.isfinite(values)]
    centre, half = (low + high) / 2, 0.55 * (high - low)
    furthest = np.abs(values - centre).max(initial=0)
    # A range that is only rounding error has nothing to show.
    if furthest <= _TOLERATED * half or half <= 1e-12 * abs(centre) or half < 1e-300 * furthest:
        return
    ax, scale = axis.axes, _Scale(centre, half, float(np.log(furthest / half)))
    horizontal = axis is ax.xaxis
    (ax.set_xscale if horizontal else ax.set_yscale)(
        "function", functions=(scale.forward, scale.inverse)
    )
    positions = scale.forward(np.append(values, [low, high]))
    ends = np.array([positions.min() - 2 * _MARGIN, positions.max() + 2 * _MARGIN])
    near = np.array(MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(low, high))
    ticks = near[np.abs(near - centre) <= half].tolist()
    for side, end in zip((-1, 1), (positions.min(), positions.max()), strict=True):
        if side * end <= 1:
            continue
        # Far enough to fill any room that is made later, and cut off by the limits.
        span = scale.inverse(np.array([side, 4.0 * side]))
        (ax.axvspan if horizontal else ax.axhspan)(*span, color="0.95", linewidth=0, zorder=0)
        for value in scale.inverse(np.array([end, (side + end) / 2])):
            digits = -int(np.floor(np.log10(abs(value - centre))))
            tick = round(float(value), digits)
            at = scale.forward(np.array([tick, *ticks]))
            if np.abs(at[1:] - at[0]).min(initial=1) > 0.35:
                ticks.append(tick)
    axis.set_ticks(
        sorted(ticks), [f"{tick:g}".replace("-", "\N{MINUS SIGN}") for tick in sorted(ticks)]
    )
    set_limits(axis, *scale.inverse(ends))
    axis.set_label_text(f"{axis.get_label_text()}\n(log scale where shaded)")
