"""Names for the arrays that pass between modules, with a safe division and a cache-friendly loop."""

import os
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
"""A NumPy array: float64 unless its name or docstring says otherwise."""

Lazy: TypeAlias = Any
"""A NumPy or a dask array."""

TILE = 8_192 if "MALLOC_TRIM_THRESHOLD_" in os.environ else 32_768
"""How many values are worked on at a time where speed matters.

dask's workers set that variable. The C library then maps fresh pages for every array of 128 kB or more.
"""


def divide(top: Array | float, bottom: Array | float) -> Array:
    """The quotient, NaN where the divisor is zero, without a warning."""
    return np.asarray(top / np.where(bottom == 0, np.nan, bottom))


def tiles(array: Array) -> Iterator[slice]:
    """The array's rows, a few at a time.

    Temporaries of that size stay in the processor's cache and need no fresh memory, which halves the time.
    """
    if array.size <= TILE:
        yield slice(None)
        return
    step = max(TILE * len(array) // array.size, 1)
    for start in range(0, len(array), step):
        yield slice(start, start + step)


def tiled(function: Callable[..., tuple[Array, ...]], *arrays: Array) -> tuple[Array, ...]:
    """Apply a row-by-row function to each of the `tiles`, and join its results."""
    if arrays[0].size <= 2 * TILE:
        return function(*arrays)
    length, results = len(arrays[0]), list[Array]()
    for rows in tiles(arrays[0]):
        parts = function(*(array[rows] for array in arrays))
        results = results or [np.empty((length, *part.shape[1:]), part.dtype) for part in parts]
        for result, part in zip(results, parts, strict=True):
            result[rows] = part
    return tuple(results)
