"""Array types that the whole package shares."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

Floats = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]
Integers = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]
Range = tuple[float, float]


def read_only(values: ArrayLike, dtype: DTypeLike = float) -> NDArray[Any]:
    """A copy that cannot be written to, so that a frozen object stays frozen."""
    array = np.array(values, dtype=dtype)
    array.setflags(write=False)
    return array
