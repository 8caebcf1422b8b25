"""Names for the arrays that pass between modules, and division that expects holes."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
"""A NumPy array: float64 unless its name or docstring says otherwise."""

Lazy: TypeAlias = Any
"""A NumPy or a dask array."""


def divide(top: Array | float, bottom: Array | float) -> Array:
    """The quotient, NaN where the divisor is zero, without a warning."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(bottom == 0, np.nan, np.divide(top, bottom))
