"""Type aliases."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
# Single precision, where that is how the numbers came or loses nothing.
StoredFloats: TypeAlias = Floats | NDArray[np.float32]
Codes: TypeAlias = NDArray[np.uint32]
Bools: TypeAlias = NDArray[np.bool_]
Ints: TypeAlias = NDArray[np.int64]
# Arrays, lists, pandas and polars objects, and SciPy sparse matrices share no static type.
Table: TypeAlias = Any
Column: TypeAlias = Any
Seed: TypeAlias = int | np.random.RandomState | None
