"""How far each row lies from the others in the features."""

import numpy as np

from .. import _core
from .._input.arrays import Data
from .._parallel.runtime import running
from .._types import Floats


def robust_distances(x: Floats) -> tuple[Floats, int]:
    """The distances, and the number of dimensions that they are measured in."""
    try:
        squares, dimension = _squares(_leading_components(x) if 5 * x.shape[1] > len(x) else x)
    except ValueError:
        squares, dimension = _squares(_leading_components(x))
    return np.sqrt(squares), dimension


def _squares(x: Floats) -> tuple[list[float], int]:
    if not x.shape[1]:
        return [0.0] * len(x), 0
    with running(None) as runtime:
        return _core.leverage_distances(Data(x, np.zeros(len(x))), runtime, list(range(x.shape[1])))


def _leading_components(x: Floats) -> Floats:
    """Spherical principal components, on which no row has more say than another."""
    centred = x - np.median(x, axis=0)
    spread = np.median(np.abs(centred), axis=0)
    scaled = centred[:, spread > 0] / spread[spread > 0]
    lengths = np.maximum(np.linalg.norm(scaled, axis=1, keepdims=True), 1e-300)
    _, sizes, axes = np.linalg.svd(scaled / lengths, full_matrices=False)
    components: Floats = (
        scaled @ axes[sizes > 1e-6 * sizes.max(initial=0)][: max(min(len(x) // 10, 10), 1)].T
    )
    return components
