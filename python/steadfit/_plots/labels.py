"""Labels that find their places whenever the figure is drawn, as only then are sizes known.

This module imports matplotlib, so the others import it inside their functions.
"""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.path import Path
from matplotlib.text import Annotation, Text
from matplotlib.transforms import Bbox
from sklearn.isotonic import isotonic_regression

from .._types import Floats
from .canvas import literal, make_room, shortened

# Distances are in points.
_GAPS = (4, 12, 22, 34, 50)
_LEADER = 14
_DIRECTIONS = ((1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1))


class _Labels(Artist):
    """Draws nothing, but moves its labels just before they are drawn."""

    def __init__(self, ax: Axes, points: Floats, names: Sequence[object], **leader: Any) -> None:
        super().__init__()
        self.ax = ax
        self.labels = [
            ax.annotate(
                shortened(name),
                tuple(point),
                xytext=(0, 0),
                textcoords="offset points",
                ha="center",
                va="center",
                fontsize="small",
                arrowprops={"arrowstyle": "-", "color": "0.6", "lw": 0.5, "shrinkA": 1, **leader},
                in_layout=False,
                **literal(),
            )
            for point, name in zip(points, names, strict=True)
        ]
        self.set(zorder=-1, in_layout=False)
        ax.add_artist(self)

    def _anchor(self, label: Annotation) -> Floats:
        return np.asarray(self.ax.transData.transform(label.xy))

    def _size(self, label: Annotation, renderer: Any) -> Floats:
        label.set_visible(True)
        # That of the text alone, without its leader line.
        return np.asarray(Text.get_window_extent(label, renderer).size)

    def _move(self, label: Annotation, centre: Floats, point: float, leader: bool) -> None:
        label.xyann = tuple((centre - self._anchor(label)) / point)
        if label.arrow_patch is not None:
            label.arrow_patch.set_visible(leader)


class PointLabels(_Labels):
    """Each label takes the nearest free place, in turn. One that finds none is left out."""

    def __init__(self, ax: Axes, points: Floats, names: Sequence[object], avoid: Floats) -> None:
        super().__init__(ax, points, names)
        self.avoid = avoid
        backing = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 0.5}
        for rank, label in enumerate(self.labels):
            # Above the guides, and the leader lines of the labels that are placed after it.
            label.set(bbox=dict(backing), zorder=3 + 1 / (1 + rank))

    def draw(self, renderer: Any) -> None:
        point, legend = renderer.points_to_pixels(1.0), self.ax.get_legend()
        frame = self.ax.bbox.padded(-2 * point)
        taken = [] if legend is None else [legend.get_window_extent(renderer)]
        markers, leaders = self.ax.transData.transform(self.avoid), list[Path]()
        for label in self.labels:
            anchor, half = self._anchor(label), self._size(label, renderer) / 2
            # Far-off markers cannot matter, and a tall table has many.
            near = markers[(np.abs(markers - anchor) < 2 * half + 60 * point).all(axis=1)]
            others = near[(near != anchor).any(axis=1)]
            places: list[tuple[int, int, Floats, Bbox]] = []
            for gap, direction in product(_GAPS, np.array(_DIRECTIONS)):
                if any(place[0] <= gap for place in places):  # None further out can cost less.
                    break
                centre = anchor + direction * (half + gap * point / np.hypot(*direction))
                centre = np.clip(centre, frame.min + half, frame.max - half)
                box = Bbox(np.array([centre - half, centre + half])).padded(point)
                if box.count_overlaps(taken):
                    continue
                crossed = _crosses([Path([anchor, centre])], taken) or _crosses(leaders, [box])
                covered = int(np.sum(_clearance(near, centre, half) < 2.5 * point))
                # Without a leader line, a label seems to belong to any marker beside it.
                unclear = gap == _GAPS[0] and (_clearance(others, centre, half) < 6 * point).any()
                places.append((gap + 25 * covered + 15 * unclear + 60 * crossed, gap, centre, box))
            if not places or (2 * half > frame.size).any():
                label.set_visible(False)
                continue
            _, gap, centre, box = min(places, key=lambda place: place[0])
            self._move(label, centre, point, leader=gap > _GAPS[0])
            taken.append(box)
            leaders.append(Path([anchor, centre]))


class EndLabels(_Labels):
    """The names of curves, stacked in a margin to the right of their ends."""

    def __init__(self, ax: Axes, ends: Floats, names: Sequence[str], colours: list[Any]) -> None:
        super().__init__(ax, ends, names, relpos=(0, 0.5), patchA=None)
        for label, colour in zip(self.labels, colours, strict=True):
            label.set_color(colour)
            if label.arrow_patch is not None:
                label.arrow_patch.set(color=colour, linestyle=":", linewidth=0.8)
        self.font = self.labels[0].get_fontproperties().get_size_in_points()
        widest = max(self._size(label, None)[0] for label in self.labels)
        make_room(ax.xaxis, min((widest + _LEADER * ax.figure.dpi / 72) / ax.bbox.width, 0.45))

    def draw(self, renderer: Any) -> None:
        point = renderer.points_to_pixels(1.0)
        frame = self.ax.bbox.padded(-2 * point)
        labels = sorted(self.labels, key=lambda label: self._anchor(label)[1])
        anchors = np.array([self._anchor(label) for label in labels])
        left = anchors[:, 0].max() + _LEADER * point
        for font in np.linspace(self.font, self.font / 2, 9):
            for label in labels:
                label.set_fontsize(font)
            sizes = np.array([self._size(label, renderer) for label in labels])
            step = sizes[:, 1].max() + point
            if sizes[:, 0].max() <= frame.x1 - left and step * len(labels) <= frame.height:
                break
        heights = _spread(anchors[:, 1], step, frame.y0 + step / 2, frame.y1 - step / 2)
        for label, width, height in zip(labels, sizes[:, 0], heights, strict=True):
            centre = np.array([min(left, frame.x1 - width) + width / 2, height])
            self._move(label, centre, point, leader=True)


def _crosses(lines: list[Path], boxes: list[Bbox]) -> bool:
    return any(line.intersects_bbox(box, filled=False) for line in lines for box in boxes)


def _clearance(markers: Floats, centre: Floats, half: Floats) -> Floats:
    """How far each marker is outside a box."""
    distances: Floats = (np.abs(markers - centre) - half).max(axis=1)
    return distances


def _spread(wanted: Floats, step: float, low: float, high: float) -> Floats:
    """The heights nearest to the ascending `wanted` that are `step` apart and within the limits."""
    offsets = step * np.arange(len(wanted))
    heights: Floats = np.clip(isotonic_regression(wanted - offsets), low, high - offsets[-1])
    return heights + offsets
